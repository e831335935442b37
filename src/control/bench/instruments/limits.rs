//! The limits and end voltages that the host must judge, because bought instruments do not.

use crate::analysis::Direction::{self, Charge, Discharge};
use crate::bench::{Alarm, End, OVER_TEMPERATURE, Program, Status};
use crate::events::{Sample, TripCause};
use crate::procedure::End::{CellVolts, Volts};
use crate::procedure::{self, Battery, Limits};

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
    let (direction, cells_v) = (program.direction(), sample.cell_v());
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
    let limit_a = direction.pick(limits.max_charge_a, limits.max_discharge_a);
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
    let cell = sample.leading_cell(direction).map(|(cell, _)| cell);
    let terminals = sample.terminals(direction, battery.cells);
    let gap = |end: procedure::End| end.gap(direction, &terminals).unwrap_or(f64::MAX);
    if program.end_cell_v.is_some_and(|end_v| gap(CellVolts(end_v)) <= 0.0) {
        return Some(Status::Ended(End::Voltage { cell }));
    }
    if program.end_total_v.is_some_and(|end_v| gap(Volts(end_v)) <= 0.0) {
        return Some(Status::Ended(End::Voltage { cell: None }));
    }
    let limit_v = direction.pick(limits.max_cell_v, limits.min_cell_v);
    (gap(CellVolts(limit_v)) < 0.0).then(|| Status::Tripped(voltage_alarm(direction, cell)))
}

pub fn voltage_alarm(direction: Direction, cell: Option<u8>) -> Alarm {
    let which = cell.map_or("the voltage".into(), |cell| format!("cell {cell}"));
    match direction {
        Charge => Alarm::new(
            TripCause::OverVoltage,
            format!(
                "{which} rose above its limit. Check the cell count and the limit, and charge more gently"
            ),
        ),
        Discharge => Alarm::new(
            TripCause::UnderVoltage,
            format!(
                "{which} fell below its limit. Recharge soon, and give the step an end voltage above the limit"
            ),
        ),
    }
}
