//! Discharge curves, and every channel through the whole run.

use eyre::Result;

use super::Block;
use crate::analysis::battery::cycles::spread;
use crate::events::Channel;
use crate::plot::electrodes::discharged;
use crate::plot::timeline::{Pane, Quantity};
use crate::plot::{Axis, Chart, GAP, Hue, Stroke};
use crate::runlog::{Envelope, Log};
use crate::state::Discharge;

const BUCKETS: usize = 400;
/// As many as have a colour of their own.
const MAX_CURVES: usize = 6;

/// The extremes along each step of a discharge; an empty one stands for the rest between steps.
pub fn under_load(log: &Log, discharge: &Discharge) -> Result<Vec<Envelope>> {
    let state = log.state();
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
pub fn against_charge(
    discharge: &Discharge,
    buckets: &[Envelope],
    channel: Channel,
) -> Vec<(f64, f64)> {
    let points = buckets.iter().flat_map(|bucket| {
        match bucket.range(Channel::Charge).zip(bucket.range(channel)) {
            Some(((least_ah, most_ah), (low, high))) => [(most_ah, high), (least_ah, low)]
                .map(|(ah, y)| (discharge.start_charge_ah - ah, y)),
            None => [GAP; 2],
        }
    });
    points.collect()
}

pub fn discharges(log: &Log) -> Result<Block> {
    let (state, mut block) = (log.state(), Block::new("Discharge curves"));
    let Some(last) = state.discharges.last().filter(|_| state.plan().battery.capacity_ah.is_some())
    else {
        return Ok(block);
    };
    let chart = |title: &str| Chart::new(title, discharged(), Axis::plain("Voltage", "V"));
    let (mut whole, mut cells) =
        (chart("Battery"), chart(&format!("{}s", state.plan().battery.tap_label())));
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
        let points = against_charge(discharge, &under_load(log, discharge)?, Channel::Voltage);
        whole.add(name(place), Hue::Nth(hue), Stroke::Line, points);
    }
    let buckets = under_load(log, last)?;
    let channels = Pane::Cells.channels(state);
    for &channel in &channels {
        let Quantity { name, hue, .. } = Quantity::among(state, &channels, channel);
        cells.add(name.to_lowercase(), hue, Stroke::Line, against_charge(last, &buckets, channel));
    }
    let caption = if last.steps.len() > 1 {
        "The curves show the voltage under load. Each gap is a rest."
    } else {
        ""
    };
    if is_one {
        block.figure(caption, 250.0, [whole, cells]);
    } else {
        block.figure(caption, 230.0, [whole]);
        block.figure("The last discharge.", 230.0, [cells]);
    }
    if let Some(bars) = crate::plot::cells::bars(state) {
        block.figure(
            "Each cell at the end of the last discharge. The curves show only the weakest.",
            200.0,
            [bars],
        );
    }
    Ok(block)
}

/// A chart of each of `panes` from the start to the end.
pub fn timelines(log: &Log, panes: &[Pane]) -> Result<Vec<Chart>> {
    let span_s = 0.0..log.state().duration_s().max(1.0);
    let buckets = log.curve(span_s.clone(), 2 * BUCKETS, f64::MAX)?;
    Ok(panes.iter().map(|pane| pane.chart(log.state(), &span_s, &buckets)).collect())
}

pub fn whole_run(log: &Log) -> Result<Block> {
    let (mut block, mut panes) = (Block::new("The whole run"), Pane::of(log.state()));
    panes.retain(|pane| {
        [Pane::Voltage, Pane::Cells, Pane::Current, Pane::Temperature].contains(pane)
    });
    for chart in timelines(log, &panes)? {
        block.figure("", 170.0, [chart]);
    }
    Ok(block)
}
