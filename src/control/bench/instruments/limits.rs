//! The limits and end voltages that the host must judge, because bought instruments do not.

use crate::bench::{Alarm, End, OVER_TEMPERATURE, Program, Status};
use crate::events::{Sample, TripCause};
use crate::procedure::{Battery, Limits};

/// What the straps between cells may drop, beside a thirty-second of the whole.
const STRAP_DROP_V: f64 = 0.2;
const REVERSED_V: f64 = -0.3;
/// A setpoint may equal its limit.
pub const CURRENT_MARGIN: f64 = 0.06;

/// Why `program` cannot go on after this reading. `current_error_a` is that of the instrument.
pub fn judge(
    sample: &Sample,
    program: &Program,
    (battery, limits): (&Battery, &Limits),
    current_error_a: f64,
) -> Option<Status> {
    let trip = |cause, text: &str| Some(Status::Tripped(Alarm::new(cause, text)));
    let (is_charge, cells_v) = (program.current_a > 0.0, sample.cell_v());
    if sample.voltage_v < REVERSED_V {
        return trip(
            TripCause::BenchFault,
            "the battery is connected backwards. Check the polarity of the power and sense leads",
        );
    }
    let straps_v = (cells_v.iter().sum::<f64>() - sample.voltage_v).abs();
    if !cells_v.is_empty() && straps_v > STRAP_DROP_V + sample.voltage_v / 32.0 {
        return trip(
            TripCause::BenchFault,
            "the cells do not add up to the whole battery. Check the cell count, the taps, and the sense leads",
        );
    }
    let limit_a = if is_charge { limits.max_charge_a } else { limits.max_discharge_a };
    if sample.current_a.abs() > (1.0 + CURRENT_MARGIN) * limit_a + current_error_a {
        return trip(
            TripCause::OverCurrent,
            "the current passed its limit. Check the instrument and its leads",
        );
    }
    if sample
        .temperature_c
        .zip(limits.max_temperature_c)
        .is_some_and(|(celsius, limit_c)| celsius > limit_c)
    {
        return trip(TripCause::OverTemperature, OVER_TEMPERATURE);
    }
    // With this sign, a larger voltage is always the one that the program moves toward.
    let sign = program.current_a.signum();
    let furthest = (1..).zip(cells_v).max_by(|a, b| (sign * a.1).total_cmp(&(sign * b.1)));
    let (cell, cell_v) = furthest
        .map_or((None, sample.voltage_v / f64::from(battery.cells)), |(cell, volts)| {
            (Some(cell), *volts)
        });
    if program.end_cell_v.is_some_and(|end_v| sign * cell_v >= sign * end_v) {
        return Some(Status::Ended(End::Voltage { cell }));
    }
    if program.end_total_v.is_some_and(|end_v| sign * sample.voltage_v >= sign * end_v) {
        return Some(Status::Ended(End::Voltage { cell: None }));
    }
    let limit_v = if is_charge { limits.max_cell_v } else { limits.min_cell_v };
    (sign * cell_v > sign * limit_v).then(|| Status::Tripped(voltage_alarm(is_charge, cell)))
}

pub fn voltage_alarm(is_charge: bool, cell: Option<u8>) -> Alarm {
    let which = cell.map_or("the voltage".into(), |cell| format!("cell {cell}"));
    match is_charge {
        true => Alarm::new(
            TripCause::OverVoltage,
            format!(
                "{which} rose above its limit. Check the cell count and the limit, and charge more gently"
            ),
        ),
        false => Alarm::new(
            TripCause::UnderVoltage,
            format!(
                "{which} fell below its limit. Recharge soon, and give the step an end voltage above the limit"
            ),
        ),
    }
}
