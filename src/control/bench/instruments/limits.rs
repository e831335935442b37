//! The limits and end voltages that the host must judge, because bought instruments do not.

use super::meter::OPEN_V;
use crate::analysis::Direction;
use crate::bench::{Alarm, End, OVER_TEMPERATURE, Program, Status, voltage_alarm};
use crate::events::{Sample, TripCause};
use crate::procedure::End::{CellVolts, Volts};
use crate::procedure::{self, Battery, Limits};

/// What the straps between cells may drop, beside a thirty-second of the whole.
const STRAP_DROP_V: f64 = 0.2;
/// A cell this far from the mean ends a step only if the whole battery's voltage agrees.
const OUTLIER_V: f64 = 0.2;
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
    let (direction, noun) = (program.direction(), battery.tap_noun());
    if sample.voltage_v < REVERSED_V {
        return trip(
            TripCause::BenchFault,
            "the battery is connected backwards. Check the polarity of the power and sense leads",
        );
    }
    let straps_v = (taps_v(sample) - sample.voltage_v).abs();
    if !sample.cell_v().is_empty() && straps_v > STRAP_DROP_V + sample.voltage_v / 32.0 {
        return trip(
            TripCause::BenchFault,
            &format!(
                "the {noun}s do not add up to the whole battery. Check the {noun} count, the taps, and the sense leads"
            ),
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
    let limit_v = direction.pick(limits.max_cell_v, limits.trip_cell_v());
    let met_v = program.end_cell_v.into_iter().chain([limit_v]).find(|v| gap(CellVolts(*v)) <= 0.0);
    // Under load, the drop in the straps can hide what is missing from the sum.
    let is_blank = met_v > Some(5.0 * OPEN_V) && terminals.leading_cell_v.abs() < OPEN_V;
    if let Some(cell) = cell.filter(|_| met_v.is_some())
        && (is_blank || unconfirmed_cell(sample, direction, OUTLIER_V).is_some())
    {
        let text = format!(
            "{noun} {cell} reads {:.2} V, which the whole battery's voltage does not bear out. Check its tap, and measure the {noun} by hand",
            terminals.leading_cell_v * f64::from(battery.cells_per_tap())
        );
        return trip(TripCause::BenchFault, &text);
    }
    if program.end_cell_v.is_some_and(|end_v| gap(CellVolts(end_v)) <= 0.0) {
        return Some(Status::Ended(End::Voltage { cell }));
    }
    if program.end_total_v.is_some_and(|end_v| gap(Volts(end_v)) <= 0.0) {
        return Some(Status::Ended(End::Voltage { cell: None }));
    }
    (gap(CellVolts(limit_v)) < 0.0).then(|| {
        Status::Tripped(voltage_alarm(direction, cell.map(|cell| format!("{noun} {cell}"))))
    })
}

/// The first cell that is ahead of the mean by `least_v`, while the whole battery shows no sign of it.
///
/// Straps, leads and a scan's delay all move the sum the other way, so this holds at any number of cells.
pub fn unconfirmed_cell(sample: &Sample, direction: Direction, least_v: f64) -> Option<u8> {
    let (mean_v, sign) = (sample.voltage_v / sample.each_cell().count() as f64, direction.sign());
    let excess_v = sign * (taps_v(sample) - sample.voltage_v);
    let mut leads_v = sample.each_cell().map(|(cell, volts)| (cell, sign * (volts - mean_v)));
    let (cell, lead_v) = leads_v.find(|(_, lead_v)| *lead_v > least_v)?;
    let meters_differ_v = 0.1 + 0.002 * sample.voltage_v;
    (mean_v > 0.5 && excess_v > meters_differ_v.max(lead_v / 2.0)).then_some(cell)
}

fn taps_v(sample: &Sample) -> f64 {
    sample.each_cell().map(|(_, volts)| volts).sum()
}

/// In words, if a battery's voltage would be right with its decimal point one place off.
pub fn wrong_voltage_scale(volts: f64, battery: &Battery) -> Option<String> {
    let fits = |factor: &f64| (1.7..2.5).contains(&(factor * volts / f64::from(battery.cells)));
    let factor = [0.1, 10.0]
        .into_iter()
        .find(fits)
        .filter(|_| battery.capacity_ah.is_some() && !battery.flat)?;
    Some(format!(
        "reports {volts:.3} V, and this battery ({battery}) would fit {:.2} V. Check the number of cells. \
         If the display shows another voltage, this unit's scale is not the one that plante knows, and it cannot be used",
        factor * volts
    ))
}
