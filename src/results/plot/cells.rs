//! The cells of a long string: a bar for each, and the weakest few for curves.

use super::{Axis, Chart, GAP, Hue, Stroke};
use crate::analysis::statistics::range;
use crate::events::Sample;
use crate::state::RunState;

/// A string of more cells than this shows curves of only its weakest.
const MAX_CURVES: usize = 6;
const WEAKEST: usize = 4;
/// Keeps noise from filling the bars.
const LEAST_SPAN_V: f64 = 0.02;
const HALF_WIDTH: f64 = 0.3;

pub fn is_long(sample: &Sample) -> bool {
    sample.cell_v().len() > MAX_CURVES
}

/// The reading that shows weak cells best: the end of the latest discharge, or else the latest one.
pub fn telling_sample(state: &RunState) -> Option<Sample> {
    let ended = state
        .discharges
        .last()
        .and_then(|discharge| state.steps[*discharge.steps.last()?].end.as_ref()?.1.last);
    ended.filter(is_long).or(state.sample)
}

/// The cell that ended the latest discharge, or else the lowest one.
pub fn limiting(state: &RunState) -> Option<u8> {
    let ended = state
        .discharges
        .last()
        .and_then(|last| state.steps[*last.steps.last()?].end.as_ref()?.1.cell);
    ended.or_else(|| Some(state.sample?.each_cell().min_by(|a, b| a.1.total_cmp(&b.1))?.0))
}

/// The cells that get a curve, from 1 and in order.
pub fn with_curves(state: &RunState) -> Vec<u8> {
    let sample = state
        .sample
        .filter(|sample| !is_long(sample))
        .or(telling_sample(state))
        .unwrap_or_default();
    let mut cells: Vec<(u8, f64)> = sample.each_cell().collect();
    if is_long(&sample) {
        cells.sort_by(|a, b| a.1.total_cmp(&b.1));
        cells.truncate(WEAKEST);
        cells.sort_by_key(|(cell, _)| *cell);
    }
    cells.into_iter().map(|(cell, _)| cell).collect()
}

/// The voltages at the foot and at the top of the bars. The lowest cell still has a short bar.
pub fn bar_range(sample: &Sample) -> Option<(f64, f64)> {
    let (low_v, high_v) = range(sample.each_cell().map(|(_, volts)| volts))?;
    Some((low_v.min(high_v - LEAST_SPAN_V) - 0.15 * (high_v - low_v), high_v))
}

pub fn bars(state: &RunState) -> Option<Chart> {
    let sample = telling_sample(state).filter(is_long)?;
    let ((foot_v, _), weakest) = (bar_range(&sample)?, with_curves(state));
    let battery = &state.plan().battery;
    let mut chart = Chart::new(
        format!("Each {}", battery.tap_noun()),
        Axis::plain(battery.tap_label(), ""),
        Axis::plain("Voltage", "V"),
    );
    for (is_weak, name, hue) in [(false, "others", Hue::Faint), (true, "weakest", Hue::Nth(1))] {
        let chosen = sample.each_cell().filter(|(cell, _)| weakest.contains(cell) == is_weak);
        let outlines = chosen.flat_map(|(cell, volts)| {
            let (left, right) = (f64::from(cell) - HALF_WIDTH, f64::from(cell) + HALF_WIDTH);
            [(left, foot_v), (left, volts), (right, volts), (right, foot_v), GAP]
        });
        chart.add(name, hue, Stroke::Line, outlines);
    }
    Some(chart)
}
