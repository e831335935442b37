//! A record's steps as the plan and the events of a run, so that one account serves both.

use std::sync::Arc;

use super::Part;
use crate::analysis::battery::cycles::Turns;
use crate::analysis::battery::steps::{Ending, Step as Cut};
use crate::analysis::statistics::{median, range};
use crate::analysis::{self, Direction};
use crate::events::{
    EndReason, Event, EventKind, Header, Outcome, Output, Provenance, Sample, StepEnd, Tally,
    update,
};
use crate::formats::Record;
use crate::procedure::{
    Action, Battery, Load, Plan, Power, PowerKind, Recording, Settings, Source, Step,
};
use crate::state::RunState;
use crate::text::{duration, si};

/// A procedure that says nothing, for the criteria that a run has by default.
pub const BLANK: &str = "name = \"import\"\nsteps = [\"Rest for 1 s\"]\n";
const USUAL_CELLS: [u8; 19] =
    [1, 2, 3, 4, 6, 12, 18, 24, 30, 36, 48, 54, 60, 96, 108, 120, 180, 204, 240];
pub const USUAL_CELL_V: f64 = 2.05;
/// Above this, the mean cell is not what ended a discharge.
const EMPTY_CELL_V: f64 = 1.85;
/// A temperature that was read longer ago says nothing of a step.
const TEMPERATURE_LASTS_S: f64 = 7200.0;

pub fn usual_v(record: &Record) -> f64 {
    median(
        record
            .samples
            .iter()
            .step_by(record.samples.len() / 1000 + 1)
            .map(|sample| sample.voltage_v),
    )
    .unwrap_or(0.0)
}

/// Of the usual numbers of lead-acid cells, the one nearest to this voltage.
pub fn likely_cells(volts: f64) -> u8 {
    let miss = |cells: &u8| (f64::from(*cells) * USUAL_CELL_V / volts).ln().abs();
    USUAL_CELLS.into_iter().min_by(|a, b| miss(a).total_cmp(&miss(b))).unwrap_or(1)
}

/// About what the battery of these records holds.
pub fn rough_ah<'a>(parts: impl Iterator<Item = &'a Part>) -> f64 {
    let each =
        parts.map(|part| match part.discharges.iter().map(|(one, _)| one.ah).reduce(f64::max) {
            Some(ah) => ah,
            None => part.steps.all.iter().map(|step| step.ah.abs()).sum(),
        });
    each.fold(1e-9, f64::max)
}

/// The account of one record, of a battery that nobody has described.
pub fn account(part: &Part, opens_with: Option<Direction>) -> Option<(RunState, Vec<usize>)> {
    let mut plan = Source::new("import", BLANK).untimed_plan(&Settings::default()).ok()?;
    let (cells, capacity_ah) =
        (likely_cells(usual_v(&part.record)), Some(rough_ah([part].into_iter())));
    plan.battery = update!(Battery { cells, capacity_ah, is_unrated: true, ..Battery::default() });
    let mut story = Story::new(plan, opens_with);
    let indices = story.add(part);
    let header = Arc::new(story.into_header(Provenance::default(), "", 0.0));
    let (mut state, mut charge_ah) = (RunState::new(header), 0.0);
    for (step, index) in part.steps.all.iter().zip(&indices) {
        let telling = Telling { part, offset_s: 0.0 };
        telling.opening(step, *index, charge_ah).for_each(|event| state.apply(&event));
        charge_ah += step.ah;
        state.apply(&telling.ending(step, *index, charge_ah));
    }
    state.apply(&finish(state.time_s));
    Some((state, indices))
}

pub fn finish(time_s: f64) -> Event {
    Event {
        time_s,
        kind: EventKind::Finished { outcome: Outcome::Completed, detail: String::new() },
    }
}

/// A plan that grows by what the files show.
pub struct Story {
    pub plan: Plan,
    turns: Turns,
    cycle_starts: Vec<usize>,
}

impl Story {
    pub fn new(mut plan: Plan, opens_with: Option<Direction>) -> Self {
        (plan.steps, plan.outline) = Default::default();
        Self { plan, turns: Turns::opening_with(opens_with), cycle_starts: Vec::new() }
    }

    /// Gives the index of each of the part's steps.
    pub fn add(&mut self, part: &Part) -> Vec<usize> {
        let (cycles, mut discharges) =
            (part.steps.cycles(&mut self.turns), part.steps.discharges.iter().peekable());
        let add = |(place, (cut, cycle)): (usize, (&Cut, Option<u32>))| {
            while discharges.next_if(|places| places.end <= place).is_some() {}
            let is_inside = discharges.peek().is_some_and(|places| places.contains(&place));
            let line = part.record.lines[cut.rows.clone()]
                .iter()
                .copied()
                .find(|line| *line > 0)
                .unwrap_or(0);
            if cut.follows_unseen_charge {
                self.plan.steps.push(Step::new(
                    "A charge that the file does not show".into(),
                    line,
                    Action::Recharge,
                ));
            }
            if cycle.is_some_and(|cycle| cycle as usize > self.cycle_starts.len()) {
                self.cycle_starts.push(self.plan.steps.len());
            }
            let (text, action) = describe(part, cut, &self.plan.battery, is_inside);
            let rows = &part.record.samples[cut.rows.start.saturating_sub(1)
                ..(cut.rows.end + 1).min(part.record.samples.len())];
            let every_s = rows
                .windows(2)
                .map(|two| two[1].time_s - two[0].time_s)
                .fold(0.0, f64::max)
                .min(part.steps.hole_s);
            self.plan.steps.push(update!(Step {
                expected_s: cut.end_s - cut.start_s,
                recording: Some(update!(Recording { every_s, ..Recording::default() })),
                ..Step::new(text, line, action)
            }));
            self.plan.steps.len() - 1
        };
        part.steps.all.iter().zip(cycles).enumerate().map(add).collect()
    }

    pub fn into_header(self, from: Provenance, text: &str, started_unix_s: f64) -> Header {
        let imported = Some(Provenance { cycle_starts: self.cycle_starts, ..from });
        update!(Header { imported, ..Header::new(self.plan, text, started_unix_s) })
    }
}

/// The sentence and the action that would have given this step.
fn describe(part: &Part, cut: &Cut, battery: &Battery, is_in_discharge: bool) -> (String, Action) {
    let Some(direction) = cut.direction else {
        let duration_s = cut.end_s - cut.start_s;
        return (format!("Rest for {}", duration(duration_s)), Action::Rest { duration_s });
    };
    let (own, last) = (&part.record.samples[cut.rows.clone()], cut.last);
    let size_a = if cut.powered_s > 0.0 { 3600.0 * cut.ah / cut.powered_s } else { last.current_a }
        .abs()
        .max(1e-12);
    let mut power = Power::new(
        direction.pick(PowerKind::Charge, PowerKind::Discharge),
        direction.sign() * size_a,
    );
    (power.ends.duration_s, power.guard_s) = (Some(cut.powered_s), cut.powered_s);
    // The first and the last rows may belong to the edges.
    let spread = |from: usize, value: fn(&analysis::Sample) -> f64| {
        let middle = own[from.max(own.len() / 20)..own.len() - own.len() / 20]
            .iter()
            .step_by(own.len() / 200 + 1);
        range(middle.map(|sample| value(sample).abs())).map_or(0.0, |(low, high)| 1.0 - low / high)
    };
    let peak_a = || own.iter().map(|sample| sample.current_a.abs()).fold(0.0, f64::max);
    let is_held = || {
        spread(own.len() * 3 / 4, |sample| sample.voltage_v) < 0.005
            && last.current_a < 0.9 * peak_a()
    };
    let mut text = match direction {
        Direction::Charge if !is_in_discharge && battery.capacity_ah.is_some() && is_held() => {
            (power.kind, power.hold_v, power.current_a) =
                (PowerKind::Hold, Some(last.voltage_v), peak_a());
            format!("Hold at {:.2} V limited to {}", last.voltage_v, si(power.current_a, "A"))
        }
        Direction::Charge => format!("Charge at {}", si(size_a, "A")),
        Direction::Discharge
            if spread(0, |sample| sample.current_a * sample.voltage_v)
                < spread(0, |sample| sample.current_a).min(0.06) / 2.0 - 0.005
                && cut.wh < 0.0 =>
        {
            let watts = -3600.0 * cut.wh / cut.powered_s;
            (power.load, power.current_a) = (Some(Load::Watts(watts)), -peak_a());
            format!("Discharge at {}", si(watts, "W"))
        }
        Direction::Discharge => format!("Discharge at {}", si(size_a, "A")),
    };
    if cut.ending != Ending::Empty {
        return (format!("{text} for {}", duration(cut.powered_s)), Action::Power(power));
    }
    let (cells, taps) = (f64::from(battery.cells), part.record.taps.columns.len() as f64);
    let lowest_v = part.record.taps.at(last.time_s).fold(f64::NAN, f64::min) * taps;
    let (total_v, on_each_tap) = match part.cutoff {
        Some(cutoff) => (cutoff.volts, cutoff.on_each_tap),
        None if last.voltage_v / cells > EMPTY_CELL_V && lowest_v > 0.0 => (lowest_v, true),
        None => (last.voltage_v, false),
    };
    if on_each_tap {
        power.ends.cell_v = Some(total_v / cells);
        text += &format!(" until {:.2} V/cell", total_v / cells);
    } else {
        power.ends.total_v = Some(total_v);
        text += &format!(" until {total_v:.2} V");
    }
    (text, Action::Power(power))
}

/// Gives the events of a part that begins `offset_s` into its run.
#[derive(Clone, Copy)]
pub struct Telling<'a> {
    pub part: &'a Part,
    pub offset_s: f64,
}

impl Telling<'_> {
    fn temperatures_c(&self, from_s: f64, to_s: f64) -> impl DoubleEndedIterator<Item = f64> {
        let all = &self.part.record.temperatures;
        let all = &all[..all.partition_point(|(time_s, _)| *time_s <= to_s)];
        all[all.partition_point(|(time_s, _)| *time_s < from_s)..]
            .iter()
            .map(|(_, celsius)| *celsius)
    }

    /// As the bench would have read it.
    pub fn reading(&self, at: &analysis::Sample, step: &Cut, charge_ah: f64) -> Sample {
        let mut sample = Sample::with_cells(self.part.record.taps.at(at.time_s));
        sample.forget_cells(&[]);
        (sample.time_s, sample.charge_ah) = (self.offset_s + at.time_s, charge_ah);
        (sample.voltage_v, sample.current_a) = (at.voltage_v, at.current_a);
        sample.output = if step.direction.is_some() { Output::Current } else { Output::Off };
        sample.temperature_c =
            self.temperatures_c(at.time_s - TEMPERATURE_LASTS_S, at.time_s).next_back();
        sample
    }

    pub fn opening(
        &self,
        step: &Cut,
        index: usize,
        charge_ah: f64,
    ) -> impl Iterator<Item = Event> + use<> {
        let earlier =
            || self.temperatures_c(step.start_s - TEMPERATURE_LASTS_S, step.start_s).next_back();
        let temperature_c = self.temperatures_c(step.start_s, step.end_s).next().or_else(earlier);
        let started = |step: usize| EventKind::StepStarted { step, charge_ah, temperature_c };
        let unseen = step.follows_unseen_charge.then(|| {
            let last =
                Some(self.reading(&self.part.record.samples[step.rows.start], step, charge_ah));
            [
                started(index - 1),
                EventKind::StepEnded {
                    end: update!(StepEnd {
                        charge_ah,
                        last,
                        tally: Some(Tally::default()),
                        ..StepEnd::new(index - 1, EndReason::Time)
                    }),
                },
            ]
        });
        let (time_s, powered) =
            (self.offset_s + step.start_s, step.direction.map(|_| EventKind::OutputStarted));
        unseen
            .into_iter()
            .flatten()
            .chain([started(index)])
            .chain(powered)
            .map(move |kind| Event { time_s, kind })
    }

    pub fn ending(&self, step: &Cut, index: usize, charge_ah: f64) -> Event {
        let reason = match step.ending {
            Ending::Plain => EndReason::Time,
            Ending::Empty => EndReason::Voltage,
            Ending::Unfinished => EndReason::Aborted,
        };
        let last = self.reading(&step.last, step, charge_ah);
        let (min_temperature_c, max_temperature_c) =
            range(self.temperatures_c(step.start_s, step.end_s)).unzip();
        let end = update!(StepEnd {
            charge_ah,
            powered_s: step.powered_s,
            cell: last.lowest_cell().filter(|_| step.ending == Ending::Empty).map(|(cell, _)| cell),
            last: Some(last),
            tally: Some(update!(Tally {
                energy_wh: step.wh,
                min_temperature_c,
                max_temperature_c,
                ..Tally::default()
            })),
            ..StepEnd::new(index, reason)
        });
        Event { time_s: self.offset_s + step.end_s, kind: EventKind::StepEnded { end } }
    }
}
