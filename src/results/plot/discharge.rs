//! Voltage against the charge drawn, with the rests taken out. Each `state` is one of its `log`'s.

use super::electrodes::discharged;
use super::timeline::{Pane, add_channels};
use super::{Axis, Chart, GAP, Hue, Stroke};
use crate::analysis::battery::cycles::spread;
use crate::analysis::statistics::range;
use crate::events::Channel;
use crate::runlog::{Envelope, Log, LogError};
use crate::state::{Discharge, RunState};

const BUCKETS: usize = 400;
/// As many as have a colour of their own.
const MAX_CURVES: usize = 6;

/// The extremes along each step of a discharge; an empty one stands for the rest between steps.
fn under_load(
    log: &Log,
    state: &RunState,
    discharge: &Discharge,
) -> Result<Vec<Envelope>, LogError> {
    let spans = discharge.steps.iter().map(|&place| {
        let record = &state.steps[place];
        let end = record.end.as_ref();
        let last_s = end.map(|(end_s, end)| end.last.map_or(*end_s, |last| last.time_s));
        // The first second is from before the current had started.
        record.start_s + 1.0..last_s.unwrap_or(state.time_s)
    });
    let total_s: f64 = spans.clone().map(|span_s| span_s.end - span_s.start).sum();
    let mut buckets = Vec::new();
    for span_s in spans {
        let share = ((span_s.end - span_s.start) / total_s).clamp(0.0, 1.0);
        let curve = log.curve(span_s, (share * BUCKETS as f64).ceil() as usize, f64::MAX)?;
        buckets.extend(curve.into_iter().filter(|bucket| *bucket != Envelope::default()));
        buckets.push(Envelope::default());
    }
    Ok(buckets)
}

/// A channel against the charge drawn.
fn against_charge(
    discharge: &Discharge,
    buckets: &[Envelope],
    channel: Channel,
) -> Vec<(f64, f64)> {
    let mut last = f64::MAX;
    let points = buckets.iter().flat_map(|bucket| {
        let Some(((least_ah, most_ah), (low, high))) =
            bucket.range(Channel::Charge).zip(bucket.range(channel))
        else {
            last = f64::MAX;
            return [GAP; 2];
        };
        let first;
        [first, last] = if last - low <= high - last { [low, high] } else { [high, low] };
        [(most_ah, first), (least_ah, last)].map(|(ah, y)| (discharge.start_charge_ah - ah, y))
    });
    points.collect()
}

fn empty(title: &str) -> Chart {
    Chart::new(title, discharged(), Axis::plain("Voltage", "V"))
}

/// A few of the run's discharges, from the first to the last.
pub fn battery(log: &Log, state: &RunState) -> Result<Chart, LogError> {
    let mut chart = empty("Battery");
    let is_one = state.discharges.len() == 1;
    let name = |place: usize| {
        let first = &state.steps[state.discharges[place].steps.first().copied().unwrap_or(0)];
        match (state.cycle(), first.cycle, first.latest_cycle) {
            _ if is_one => String::new(),
            (None, ..) => format!("discharge {}", place + 1),
            (_, Some(number), _) => format!("cycle {number}"),
            (_, None, 0) => "before the cycles".into(),
            (_, None, number) => format!("after cycle {number}"),
        }
    };
    // Discharges to an end voltage show the wear best.
    let mut places: Vec<usize> = (0..state.discharges.len()).collect();
    let is_whole = |place: &usize| state.discharges[*place].cutoff.is_some();
    if places.len() > MAX_CURVES && places.iter().filter(|place| is_whole(place)).count() > 2 {
        places.retain(is_whole);
    }
    for (hue, place) in spread(places.len(), MAX_CURVES).map(|chosen| places[chosen]).enumerate() {
        let discharge = &state.discharges[place];
        let points =
            against_charge(discharge, &under_load(log, state, discharge)?, Channel::Voltage);
        chart.add(name(place), Hue::Nth(hue), Stroke::Line, points);
    }
    Ok(chart)
}

/// dQ/dV: the charge that each of [`battery`]'s curves gives in each volt, against the voltage.
pub fn differential(log: &Log, state: &RunState) -> Result<Chart, LogError> {
    const BINS: usize = 40;
    let mut chart = Chart::new(
        "dQ/dV",
        Axis::plain("Voltage", "V"),
        Axis::plain("Charge for each volt", "Ah/V"),
    );
    if state.discharges.iter().any(|one| one.steps.len() > 1) {
        chart.notes.push("Each rest or change of current leaves a false dip and peak".into());
    }
    for curve in battery(log, state)?.series {
        let Some((low_v, high_v)) =
            range(curve.points.iter().map(|point| point.1).filter(|volts| !volts.is_nan()))
        else {
            continue;
        };
        let (width_v, mut bins_ah) = ((high_v - low_v) / BINS as f64, [0.0; BINS]);
        // Counting the charge in each band of voltage needs no derivative of a noisy curve.
        for two in curve.points.windows(2).filter(|two| two[1].0 > two[0].0 && width_v > 0.0) {
            let [from, to] = [two[0].1.min(two[1].1), two[0].1.max(two[1].1) + 1e-9]
                .map(|volts| (volts - low_v) / width_v);
            for bin in from as usize..=to as usize {
                let share = (to.min(bin as f64 + 1.0) - from.max(bin as f64)) / (to - from);
                bins_ah[bin.min(BINS - 1)] += share * (two[1].0 - two[0].0);
            }
        }
        let points =
            (0..BINS).map(|bin| (low_v + (bin as f64 + 0.5) * width_v, bins_ah[bin] / width_v));
        chart.add(curve.name, curve.hue, Stroke::Line, points);
    }
    Ok(chart)
}

/// Each cell through the last discharge.
pub fn cells(log: &Log, state: &RunState) -> Result<Chart, LogError> {
    let mut chart = empty(&format!("{}s", state.plan().battery.tap_label()));
    if let Some(last) = state.discharges.last() {
        let (buckets, named) = (under_load(log, state, last)?, Pane::Cells.channels(state));
        let noun = state.plan().battery.tap_noun();
        let all = state.sample.iter().flat_map(|sample| sample.each_cell());
        for (cell, _) in all.filter(|(cell, _)| !named.contains(&Channel::Cell(*cell))) {
            let count = chart.series.len();
            chart.add(
                "the others",
                Hue::Faint,
                Stroke::Line,
                against_charge(last, &buckets, Channel::Cell(cell)),
            );
            chart.series[count..].iter_mut().for_each(|own| own.label = format!("{noun} {cell}"));
        }
        let limiting = super::cells::limiting(state).filter(|_| last.cutoff.is_some());
        chart.notes.extend(limiting.map(|cell| format!("The limiting {noun} is {cell}")));
        add_channels(&mut chart, state, Pane::Cells, |channel| {
            against_charge(last, &buckets, channel)
        });
    }
    Ok(chart)
}

/// The discharge that each run is judged by. Batteries that differ in their cells show as one cell.
pub fn compared(runs: &[(String, &Log, &RunState)], per_cell: bool) -> Result<Chart, LogError> {
    let cells = |state: &RunState| state.plan().battery.cells;
    let per_cell = per_cell || runs.windows(2).any(|two| cells(two[0].2) != cells(two[1].2));
    let mut chart = empty(if per_cell { "Mean cell" } else { "Battery" });
    for (nth, (name, log, state)) in runs.iter().enumerate() {
        let Some(shown) = state.headline().map(|one| one.discharge).or(state.discharges.last())
        else {
            chart.notes.push(format!("{name} has no discharge"));
            continue;
        };
        let count = if per_cell { f64::from(cells(state)) } else { 1.0 };
        let points = against_charge(shown, &under_load(log, state, shown)?, Channel::Voltage);
        chart.add(
            name,
            Hue::Nth(nth),
            Stroke::Line,
            points.into_iter().map(|(ah, volts)| (ah, volts / count)),
        );
    }
    Ok(chart)
}
