//! A step at constant current or voltage: its program, its ends and its readings.

use super::guards::{Plateau, Taper, Tapered, overrun, stays_flat};
use super::moving::Setpoint;
use super::stopping::{After, Ending};
use super::{Phase, Sequencer};
use crate::analysis::Direction::{Charge, Discharge};
use crate::bench::{Alarm, Command, End, Program};
use crate::events::{Ask, EndReason, EventKind, Output, RawSample, Sample, TripCause};
use crate::procedure::{Power, Progress};
use crate::runlog::Record;
use crate::state::{CADMIUM_NOTICE_S, Mishap};

/// A step gets at least ten readings, within these periods.
const READING_PERIOD_S: (f64, f64) = (0.1, 1.0);
/// The plates need a moment under load before a cadmium reading means anything.
const FIRST_CADMIUM_S: f64 = 60.0;
const NOTICE_CELL_V: f64 = 0.04;

pub struct Powering {
    pub power: Power,
    pub setpoint: Setpoint,
    pub last_driven: Option<Sample>,
    taper: Taper,
    plateau: Plateau,
    /// Powered times: of the last table reading, and of the next cadmium reading.
    read_at_s: Option<f64>,
    cadmium_due_s: Option<f64>,
}

impl Sequencer {
    /// Starts the output, unless the step was already done when it was interrupted.
    pub(super) fn begin_power(&mut self, power: &Power) -> Option<EndReason> {
        let (record, planned) = self.state.current()?;
        let (step, powered_s, recording) = (record.index, record.powered_s, planned.recording);
        let (power, at_rest) =
            (&self.state.removal().settled(power), self.state.sample.unwrap_or_default());
        let moved_ah = self.state.step_charge_ah(record);
        let (moved_wh, temperature_c) = (self.tally().energy_wh, at_rest.temperature_c);
        let so_far =
            Progress { powered_s, moved_ah, moved_wh, temperature_c, ..Progress::default() };
        // A voltage counts only under load.
        if let Some(reason) = met_end(power, &so_far, &[EndReason::Voltage]) {
            return Some(reason);
        }
        if !self.may_drive() {
            return None;
        }
        let (shortest_s, longest_s) = READING_PERIOD_S;
        // A capacitor's whole charge takes seconds.
        let is_quick = self.state.plan().battery.capacitance_f.is_some() && power.hold_v.is_none();
        let period_s =
            if is_quick { 0.0 } else { power.ends.duration_s.map_or(longest_s, |s| s / 10.0) };
        let period_s = recording.map_or(period_s, |rule| period_s.min(rule.every_s));
        let setpoint = Setpoint::of(power, &at_rest, powered_s);
        self.commands.push_back(Command::Start(Program {
            current_a: setpoint.current_a,
            hold_v: setpoint.hold_v,
            end_cell_v: power.ends.cell_v,
            end_total_v: power.ends.total_v,
            duration_s: power.ends.duration_s.map(|duration_s| duration_s - powered_s),
            charge_ah: power.ends.charge_ah.map(|end_ah| end_ah - moved_ah.abs()),
            end_current_a: power.ends.current_a,
            reading_period_s: period_s.clamp(shortest_s, longest_s),
            raw: power.raw,
        }));
        self.raw_stream = power.raw.then_some((step, self.now_s));
        if power.direction() == Charge {
            self.runaway.begin(power, &self.state, self.now_s, powered_s);
            self.store_watch();
        }
        self.emit(EventKind::OutputStarted);
        self.phase = Phase::Powering(Box::new(Powering {
            setpoint,
            last_driven: None,
            taper: Taper::default(),
            plateau: Plateau::from(powered_s),
            read_at_s: (powered_s > 0.0).then_some(powered_s),
            cadmium_due_s: power
                .cadmium_every_s
                .map(|every_s| powered_s + every_s.min(FIRST_CADMIUM_S)),
            power: power.clone(),
        }));
        None
    }

    fn store_watch(&mut self) {
        if let Some(watch) = self.runaway.news(&self.state.watch, &self.state.plan().limits) {
            self.emit(EventKind::ChargeWatched { watch });
        }
    }

    pub(super) fn end_power(&mut self, end: End) {
        let Phase::Powering(powering) = &self.phase else { return };
        if end == End::Time && powering.power.ends.stable.is_some() {
            self.warn("the voltage never settled, so the charge ends on its time limit");
        }
        self.stop_output(match end {
            End::Voltage { cell } => After::End(Ending { reason: EndReason::Voltage, cell }),
            End::Time => EndReason::Time.into(),
            End::Current => EndReason::Current.into(),
            End::HostSilent => After::Interrupt,
        });
    }

    pub(super) fn power_reading(&mut self, sample: Option<&Sample>, end: Option<End>) {
        let Phase::Powering(powering) = &mut self.phase else { return };
        // The reading that tells of an end was taken under load, unless it is a later one.
        let flowing_a = powering
            .last_driven
            .as_ref()
            .map(|last| last.current_a)
            .filter(|amps| amps.abs() > 0.05);
        let loaded = |sample: &&Sample| {
            matches!(sample.output, Output::Current | Output::Voltage)
                || sample.current_a / flowing_a.unwrap_or(powering.setpoint.current_a) > 0.5
        };
        let sample = sample.filter(loaded);
        if let Some(sample) = sample {
            powering.last_driven = Some(*sample);
        }
        match (end, sample) {
            (Some(end), _) => self.end_power(end),
            (None, Some(sample)) => self.judge(sample),
            (None, None) => {}
        }
    }

    fn judge(&mut self, sample: &Sample) {
        let energy_wh = self.tally().energy_wh;
        let (Phase::Powering(powering), Some((record, _))) =
            (&mut self.phase, self.state.current())
        else {
            return;
        };
        let (elapsed_s, moved_ah) =
            (self.state.step_elapsed_s(record), self.state.step_charge_ah(record));
        let (power, plan) = (&powering.power, self.state.plan());
        let is_charging = power.direction() == Charge;
        let danger = overrun(power, &self.state, elapsed_s, moved_ah).or_else(|| {
            is_charging.then(|| {
                stays_flat(&self.state, sample).or_else(|| self.runaway.read(power, plan, sample))
            })?
        });
        let is_blind = sample.temperature_c.is_none()
            && (power.compensation.is_some() || power.ends.temperature_c.is_some());
        let blind = || {
            Alarm::new(
                TripCause::BenchFault,
                "this step needs the temperature, and the probe reads nothing. Check its cable",
            )
        };
        if let Some(danger) = danger.or(is_blind.then(blind)) {
            return self.trip(danger);
        }
        let tapered =
            powering.taper.read(power, plan.battery.capacity_ah.is_some(), sample, elapsed_s);
        let every_s = power.ends.stable.map(|rule| rule.every_s);
        let read_v =
            every_s.and_then(|every_s| powering.plateau.read(every_s, sample.voltage_v, elapsed_s));
        let now = Progress {
            terminals: sample.terminals(power.direction(), plan.battery.cells),
            powered_s: elapsed_s,
            moved_ah,
            moved_wh: energy_wh,
            temperature_c: sample.temperature_c,
            is_steady: tapered == Some(Tapered::Done),
            plateau_v: read_v.and(powering.plateau.last_three_v()),
        };
        // The bench judges these by itself, and sooner.
        let mut reason = met_end(power, &now, &[EndReason::Time, EndReason::Voltage]);
        if reason.is_none() && tapered == Some(Tapered::NeverHeld) {
            self.warn(format!("the voltage stays at {:.3} V by itself, above this hold's voltage, so the hold ends with no charge", sample.voltage_v));
            reason = Some(EndReason::Done);
        }
        if is_charging {
            self.store_watch();
        } else {
            self.warn_of_weak_cells(sample);
        }
        if let Some(voltage_v) = read_v {
            self.emit(EventKind::PlateauRead { voltage_v });
        }
        match reason {
            Some(reason) => self.stop_output(reason.into()),
            None => self.periodic_readings(sample, elapsed_s),
        }
    }

    /// Once for each cell in a run.
    fn warn_of_weak_cells(&mut self, sample: &Sample) {
        let cells_per_tap = self.state.plan().battery.cells_per_tap();
        let is_weak = |(_, volts): &(u8, f64)| sample.is_weak(*volts, cells_per_tap);
        let Some(usual_v) =
            sample.lowest_cell().filter(is_weak).and_then(|_| sample.usual_cell_v())
        else {
            return;
        };
        for (cell, voltage_v) in sample.each_cell().filter(is_weak) {
            if self.state.incidents.iter().all(|known| known.what != Mishap::Weak(cell)) {
                self.emit(EventKind::CellWeak { cell, voltage_v, usual_v });
            }
        }
    }

    fn periodic_readings(&mut self, sample: &Sample, elapsed_s: f64) {
        let Phase::Powering(powering) = &mut self.phase else { return };
        let power = &powering.power;
        let mean_cell_v = sample.voltage_v / f64::from(self.state.plan().battery.cells);
        let lowest_v = sample.terminals(Discharge, self.state.plan().battery.cells).leading_cell_v;

        let rule = power
            .readings
            .iter()
            .find(|rule| rule.down_to_cell_v.is_none_or(|floor_v| lowest_v > floor_v));
        let table_due_s =
            rule.map(|rule| powering.read_at_s.map_or(0.0, |at_s| at_s + rule.every_s));
        let table = table_due_s.filter(|due_s| elapsed_s >= *due_s);
        if let Some(due_s) = table {
            // Keep to the round hour, unless a shorter period has just made the reading overdue.
            powering.read_at_s = Some(if elapsed_s - due_s < 10.0 { due_s } else { elapsed_s });
        }
        let cadmium = powering.cadmium_due_s.is_some_and(|due_s| elapsed_s >= due_s);
        if cadmium {
            powering.cadmium_due_s = power
                .cadmium_every_s
                .map(|every_s| ((elapsed_s / every_s).floor() + 1.0) * every_s);
        }
        let cells = f64::from(self.state.plan().battery.cells);
        let ending_soon = power
            .ends
            .duration_s
            .is_some_and(|duration_s| duration_s - elapsed_s <= CADMIUM_NOTICE_S)
            || power.ends.cell_v.is_some_and(|end_v| (lowest_v - end_v).abs() <= NOTICE_CELL_V)
            || power
                .ends
                .total_v
                .is_some_and(|end_v| (mean_cell_v - end_v / cells).abs() <= NOTICE_CELL_V);
        let call_operator =
            power.cadmium && ending_soon && sample.cadmium_v.is_none() && !self.was_just_called();
        if table.is_some() {
            self.ask_density(sample);
        }
        if cadmium || call_operator {
            self.read_cadmium(sample, true);
        }
    }

    /// Whether the operator has been asked for cadmium in this step, and recently enough.
    fn was_just_called(&self) -> bool {
        let Some((record, step)) = self.state.current() else { return false };
        let periodic = step.action.power().is_some_and(|power| power.cadmium_every_s.is_some());
        let last = self
            .state
            .prompts
            .iter()
            .rfind(|asked| matches!(asked.prompt.ask, Ask::Cadmium { .. }));
        last.is_some_and(|asked| {
            asked.prompt.step == record.index
                && (!periodic || self.now_s - asked.time_s < 2.0 * CADMIUM_NOTICE_S)
        })
    }

    /// The readings of a step's last moment under load.
    pub(super) fn last_readings(&mut self, power: &Power, reason: EndReason, last: Option<Sample>) {
        let loaded =
            |last: &Sample| last.output != Output::Off || last.current_a / power.current_a > 0.5;
        let Some(last) = last.filter(loaded).filter(|_| reason != EndReason::Aborted) else {
            return;
        };
        if power.cadmium && last.cadmium_v.is_some() {
            self.read_cadmium(&last, true);
        }
        if !power.readings.is_empty() {
            self.ask_density(&last);
        }
    }

    /// Raw samples go on arriving after their step's output is off.
    pub(super) fn store_raw(&mut self, bench_s: f64, voltage_v: f64, current_a: f64) {
        let Some((step, stream_s)) = self.raw_stream else { return };
        let sample = RawSample { time_s: bench_s, voltage_v, current_a };
        self.records.push(Record::Raw { step, stream_s, sample });
    }
}

fn met_end(power: &Power, now: &Progress, except: &[EndReason]) -> Option<EndReason> {
    let met = power.ends.each().filter(|end| end.is_met(power.direction(), now));
    met.map(|end| end.reason()).find(|reason| !except.contains(reason))
}
