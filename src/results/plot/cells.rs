//! The cells of a long string: a bar for each, and the weakest few for curves.

use super::{Axis, Chart, Hue, Stroke};
use crate::analysis::statistics::range;
use crate::events::Sample;
use crate::state::RunState;

/// A string of more cells than this shows curves of only its weakest.
const MAX_CURVES: usize = 6;
const WEAKEST: usize = 4;
/// Keeps noise from filling the bars.
const LEAST_SPAN_V: f64 = 0.02;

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
    ended.or_else(|| Some(state.sample?.lowest_cell()?.0))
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
        let first = limiting(state);
        cells.sort_by(|a, b| {
            (Some(b.0) == first).cmp(&(Some(a.0) == first)).then(a.1.total_cmp(&b.1))
        });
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

/// A mark for each cell, so that no baseline has to be chosen.
pub fn bars(state: &RunState) -> Option<Chart> {
    let sample = telling_sample(state).filter(is_long)?;
    let (battery, limiting) = (&state.plan().battery, limiting(state));
    let (noun, y) = (battery.tap_noun(), Axis::plain("Voltage", "V").spanning(LEAST_SPAN_V));
    let mut chart = Chart::new(format!("Each {noun}"), Axis::plain(battery.tap_label(), ""), y);
    let (lowest, others): (Vec<_>, Vec<_>) =
        sample.each_cell().partition(|(cell, _)| Some(*cell) == limiting);
    let placed =
        |cells: Vec<(u8, f64)>| cells.into_iter().map(|(cell, volts)| (cell.into(), volts));
    chart.add(format!("other {noun}s"), Hue::Nth(0), Stroke::Marks, placed(others));
    chart.add(
        format!("{noun} {}, the limiting one", limiting?),
        Hue::Nth(1),
        Stroke::Marks,
        placed(lowest),
    );
    Some(chart)
}
