//! Readings in Battery Data Format.

use eyre::Result;

use super::sheet::{Cell, Sheet, rounded};
use crate::analysis::battery::temperature::{Correction, REFERENCE_C, Rule, capacity_per_k};
use crate::events::{Channel, Sample, update};
use crate::runlog::Log;
use crate::state::RunState;

const LATE_AH: f64 = 1e-3;
const REQUIRED: [&str; 3] = ["Test Time / s", "Voltage / V", "Current / A"];
const COUNTED: [&str; 9] = [
    "Unix Time / s",
    "Cycle Count / 1",
    "Step Count / 1",
    "Charging Capacity / Ah",
    "Discharging Capacity / Ah",
    "Net Capacity / Ah",
    "Charging Energy / Wh",
    "Discharging Energy / Wh",
    "Power / W",
];

/// Charge and energy since the start, into the part and out of it.
#[derive(Default)]
struct Totals {
    last: Option<Sample>,
    ah: [f64; 2],
    wh: [f64; 2],
}

impl Totals {
    /// By the bench's own count of charge, which sees far more than one reading a second.
    fn add(&mut self, sample: &Sample) {
        let last = self.last.replace(*sample);
        let moved_ah = sample.charge_ah - last.map_or(0.0, |last| last.charge_ah);
        let mean_v = (sample.voltage_v + last.unwrap_or(*sample).voltage_v) / 2.0;
        let way = usize::from(moved_ah < 0.0);
        self.ah[way] += moved_ah.abs();
        self.wh[way] += (moved_ah * mean_v).abs();
    }
}

/// The other channels that the run measured at any time, and their columns' names.
fn measured(log: &Log) -> Result<Vec<(Channel, String)>> {
    let (battery, end_s) = (&log.state().plan().battery, log.state().time_s + 1.0);
    let whole = log.curve(0.0..end_s, 1, end_s)?[0];
    let cells = (1..=battery.tap_count())
        .map(|cell| (Channel::Cell(cell), format!("{} {cell} / V", battery.tap_label())));
    let channels = [(Channel::Temperature, "Surface Temperature T1 / degC".into())].into_iter();
    let channels = channels.chain(cells).chain([
        (Channel::CadmiumPositive, "Cadmium Positive / V".into()),
        (Channel::CadmiumNegative, "Cadmium Negative / V".into()),
    ]);
    Ok(channels.filter(|(channel, _)| whole.range(*channel).is_some()).collect())
}

/// The start of each discharge that the run corrects in another way than `analyze` would, latest first.
fn own_rules(state: &RunState) -> Vec<(f64, String)> {
    let each = state.deliveries().filter_map(|delivery| {
        let Correction { per_k, reference_c, .. } = delivery.correction?;
        let rule =
            Rule { per_k, reference_c, from_start: state.plan().criteria.corrects_from_start };
        let usual = Rule {
            per_k: capacity_per_k(delivery.loaded_s),
            reference_c: REFERENCE_C,
            from_start: false,
        };
        (rule != usual).then(|| (delivery.discharge.start_s, rule.to_string()))
    });
    let mut rules: Vec<_> = each.collect();
    rules.reverse();
    rules
}

pub fn samples(log: &Log, sheet: &mut Sheet<'_>) -> Result<()> {
    let (state, channels) = (log.state(), measured(log)?);
    let mut rules = own_rules(state);
    let has_rules = !rules.is_empty();
    let names = channels
        .iter()
        .map(|(_, name)| name.as_str())
        .chain(has_rules.then_some("Correction Rule"));
    sheet.header(REQUIRED.into_iter().chain(COUNTED).chain(names))?;
    let (mut totals, mut written) = (Totals::default(), Ok(()));
    log.each_sample(0.0, f64::MAX, |sample| {
        if written.is_err() {
            return;
        }
        totals.add(&sample);
        // A step ends on a sample, which is its own and not the next step's.
        let step = state.steps.partition_point(|record| record.start_s < sample.time_s).max(1);
        let record = state.steps.get(step - 1);
        // The sample may belong to a step whose record is lost.
        let span_s = record.and_then(|record| Some(record.start_s..=record.end.as_ref()?.0));
        let is_known =
            !log.is_damaged() || span_s.is_some_and(|span| span.contains(&sample.time_s));
        let cycle = record.map_or(1, |record| record.latest_cycle.max(1)) as usize;
        let cells: [Cell; 12] = [
            sample.time_s.into(),
            sample.voltage_v.into(),
            sample.current_a.into(),
            ((state.unix_s(sample.time_s) * 1e3).round() / 1e3).into(),
            is_known.then_some(cycle).into(),
            is_known.then_some(step).into(),
            rounded(totals.ah[0]),
            rounded(totals.ah[1]),
            sample.charge_ah.into(),
            rounded(totals.wh[0]),
            rounded(totals.wh[1]),
            rounded(sample.voltage_v * sample.current_a),
        ];
        let others = channels.iter().map(|(channel, _)| sample.value(*channel).into());
        let rule = rules.pop_if(|(start_s, _)| *start_s < sample.time_s && sample.current_a < 0.0);
        let rule = has_rules.then(|| rule.map_or(Cell::Empty, |(_, text)| Cell::Text(text)));
        written = sheet.row(cells.into_iter().chain(others).chain(rule));
    })?;
    written?;
    // Charge that was found after the last reading gets a row with no reading.
    let late = totals.last.filter(|last| (state.charge_ah - last.charge_ah).abs() > LATE_AH);
    if let Some(last) = late.filter(|_| !log.is_damaged()) {
        totals.add(&update!(Sample { charge_ah: state.charge_ah, ..last }));
        let Totals { ah: [in_ah, out_ah], wh: [in_wh, out_wh], .. } = totals;
        let mut cells = vec![Cell::Empty; 12 + channels.len() + usize::from(has_rules)];
        cells[0] = state.duration_s().max(last.time_s + 1e-3).into();
        cells.splice(6..11, [in_ah, out_ah, state.charge_ah, in_wh, out_wh].map(rounded));
        sheet.row(cells)?;
    }
    Ok(())
}

/// Each step's stream has its own clock, which is laid here at the step's start.
pub fn raw(log: &Log, sheet: &mut Sheet<'_>) -> Result<()> {
    sheet.header(REQUIRED.into_iter().chain(["Step Count / 1"]))?;
    let mut free_s = 0.0_f64;
    for (count, record) in (1_usize..).zip(&log.state().steps) {
        let start_s = record.start_s.max(free_s);
        for sample in log.raw_samples(record.index)? {
            let time = rounded(start_s + sample.time_s);
            sheet.row([time, sample.voltage_v.into(), sample.current_a.into(), count.into()])?;
            free_s = start_s + sample.time_s + 1e-3;
        }
    }
    Ok(())
}
