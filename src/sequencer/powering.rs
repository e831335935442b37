//! A step at constant current or voltage: its program, its ends and its readings.

use plante_protocol::{
    Activity, Command, Drive, EndCause, EndVoltages, Program, RawBlock, Reading,
};

use super::guards::{Plateau, RunawayWatch, overrun};
use super::stopping::{After, Ending};
use super::{Phase, Sequencer, micro, reached};
use crate::procedure::Power;
use crate::runlog::{Ask, EndReason, EventKind, Output, Record, Sample};

/// An end current counts once it has lasted this long, so that noise cannot end a hold.
const TAPER_HOLDS_S: f64 = 5.0;
/// The plates need a moment under load before a cadmium reading means anything.
const FIRST_CADMIUM_S: f64 = 60.0;
/// How early the operator is called for a reading that must be taken before the step ends.
const NOTICE_S: f64 = 120.0;
const NOTICE_CELL_V: f64 = 0.04;

pub struct Powering {
    power: Power,
    program: u16,
    /// The run time at which the step's duration is used up.
    pub ends_s: Option<f64>,
    pub last_driven: Option<Sample>,
    tapered_since_s: Option<f64>,
    plateau: Plateau,
    runaway: RunawayWatch,
    /// Powered times: of the last table reading, and of the next cadmium reading.
    read_at_s: Option<f64>,
    cadmium_due_s: Option<f64>,
}

impl Powering {
    pub fn is_raw(&self) -> bool {
        self.power.raw
    }
}

/// Where raw samples belong; they go on arriving after their step's output is off.
pub struct RawStream {
    program: u16,
    step: usize,
    started_s: f64,
}

impl Sequencer {
    /// Starts the output, unless the step was already done when it was interrupted.
    pub(super) fn begin_power(&mut self, power: &Power) -> Option<EndReason> {
        let (record, _) = self.state.current()?;
        let (step, powered_s, lows) = (record.index, record.powered_s, record.lows_at(self.now_s));
        if power.ends.duration_s.is_some_and(|duration_s| reached(powered_s, duration_s)) {
            return Some(EndReason::Time);
        }
        if has_moved_enough(power, self.state.step_charge_ah(record)) {
            return Some(EndReason::Charge);
        }
        let id = self.next_program();
        // A capacitor's whole charge takes seconds.
        let quick = self.state.plan().battery.capacitance_f.is_some() && power.hold_v.is_none();
        self.commands.push_back(Command::Start(program(power, id, if quick { 100 } else { 1000 })));
        self.raw_stream =
            power.raw.then_some(RawStream { program: id, step, started_s: self.now_s });
        self.emit(EventKind::OutputStarted);
        self.phase = Phase::Powering(Powering {
            program: id,
            ends_s: power.ends.duration_s.map(|duration_s| self.now_s + duration_s - powered_s),
            last_driven: None,
            tapered_since_s: None,
            plateau: Plateau::from(powered_s),
            runaway: RunawayWatch::new(powered_s, lows),
            read_at_s: (powered_s > 0.0).then_some(powered_s),
            cadmium_due_s: power
                .cadmium_every_s
                .map(|every_s| powered_s + every_s.min(FIRST_CADMIUM_S)),
            power: power.clone(),
        });
        None
    }

    pub(super) fn tick_power(&mut self) {
        let Phase::Powering(powering) = &self.phase else { return };
        if powering.ends_s.is_some_and(|ends_s| reached(self.now_s, ends_s)) {
            if powering.power.ends.stable.is_some() {
                self.warn("the voltage never settled, so the charge ends on its time limit");
            }
            self.stop_output(EndReason::Time.into());
        }
    }

    pub(super) fn power_reading(&mut self, reading: &Reading, sample: Option<Sample>) {
        let Phase::Powering(powering) = &mut self.phase else { return };
        if reading.program != powering.program {
            return;
        }
        // The reading that tells of an end was taken under load, unless it is a later one.
        let loaded = |sample: &Sample| {
            matches!(sample.output, Output::Current | Output::Voltage)
                || sample.current_a / powering.power.current_a > 0.5
        };
        let sample = sample.filter(loaded);
        powering.last_driven = sample.or(powering.last_driven);
        let ended = |cell| After::End(Ending { reason: EndReason::Voltage, cell });
        match (reading.activity, sample) {
            (Activity::Ended(EndCause::CellVoltage { cell }), _) => {
                self.stop_output(ended((cell > 0).then_some(cell)))
            }
            (Activity::Ended(EndCause::TotalVoltage), _) => self.stop_output(ended(None)),
            (Activity::Ended(_), _) => self.stop_output(After::Interrupt),
            (_, Some(sample)) => self.judge(&sample),
            (_, None) => {}
        }
    }

    fn judge(&mut self, sample: &Sample) {
        let (Phase::Powering(powering), Some((record, _))) =
            (&mut self.phase, self.state.current())
        else {
            return;
        };
        let (elapsed_s, moved_ah) =
            (self.state.step_elapsed_s(record), self.state.step_charge_ah(record));
        let (power, plan) = (&powering.power, self.state.plan());
        let danger = overrun(power, &plan.limits, elapsed_s, moved_ah)
            .or_else(|| powering.runaway.watch(power, plan, sample, elapsed_s));
        if let Some(danger) = danger {
            return self.trip(danger);
        }
        let lows = powering.runaway.new_lows(record.lows, &plan.limits);

        let tapered = power
            .ends
            .current_a
            .is_some_and(|end_a| sample.output == Output::Voltage && sample.current_a <= end_a);
        powering.tapered_since_s = tapered.then(|| powering.tapered_since_s.unwrap_or(elapsed_s));
        let plateau = power
            .ends
            .stable
            .and_then(|rule| powering.plateau.read(&rule, sample.voltage_v, elapsed_s));
        let reason = if has_moved_enough(power, moved_ah) {
            Some(EndReason::Charge)
        } else if powering
            .tapered_since_s
            .is_some_and(|since_s| elapsed_s - since_s >= TAPER_HOLDS_S)
        {
            Some(EndReason::Current)
        } else {
            plateau.filter(|(_, stable)| *stable).map(|_| EndReason::Stable)
        };
        if let Some(lows) = lows {
            self.emit(EventKind::LowsSeen { lows });
        }
        if let Some((voltage_v, _)) = plateau {
            self.emit(EventKind::PlateauRead { voltage_v });
        }
        match reason {
            Some(reason) => self.stop_output(reason.into()),
            None => self.periodic_readings(sample, elapsed_s),
        }
    }

    fn periodic_readings(&mut self, sample: &Sample, elapsed_s: f64) {
        let Phase::Powering(powering) = &mut self.phase else { return };
        let power = &powering.power;
        let mean_cell_v = sample.voltage_v / f64::from(self.state.plan().battery.cells);
        let lowest_v = sample.lowest_cell().map_or(mean_cell_v, |(_, volts)| volts);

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
        let ending_soon =
            power.ends.duration_s.is_some_and(|duration_s| duration_s - elapsed_s <= NOTICE_S)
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
                && (!periodic || self.now_s - asked.time_s < 2.0 * NOTICE_S)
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

    pub(super) fn store_raw(&mut self, block: &RawBlock) {
        let Some(stream) =
            self.raw_stream.as_ref().filter(|stream| stream.program == block.program)
        else {
            return;
        };
        self.records.extend((i64::from(block.index)..).zip(block.samples).map(
            |(index, (voltage_uv, current_ua))| Record::Raw {
                step: stream.step,
                stream_s: stream.started_s,
                device_us: index * i64::from(block.period_us),
                voltage_uv,
                current_ua,
            },
        ));
    }
}

fn has_moved_enough(power: &Power, moved_ah: f64) -> bool {
    power.ends.charge_ah.is_some_and(|end_ah| moved_ah.abs() >= end_ah)
}

fn program(power: &Power, id: u16, reading_period_ms: u16) -> Program {
    let (cell_uv, total_uv) = (power.ends.cell_v.map(micro), power.ends.total_v.map(micro));
    let end = match power.current_a > 0.0 {
        true => EndVoltages {
            any_cell_above_uv: cell_uv,
            total_above_uv: total_uv,
            ..Default::default()
        },
        false => EndVoltages {
            any_cell_below_uv: cell_uv,
            total_below_uv: total_uv,
            ..Default::default()
        },
    };
    let drive = match power.hold_v {
        Some(hold_v) => {
            Drive::Voltage { voltage_uv: micro(hold_v), limit_ua: micro(power.current_a) }
        }
        None => Drive::Current { current_ua: micro(power.current_a) },
    };
    Program { id, drive, end, reading_period_ms, raw: power.raw }
}
