//! Events in words, for the headless output, the screen and the report.

use super::RunState;
use crate::events::{EndReason, Event, EventKind, Outcome, StepEnd};
use crate::text::{duration, local_time, si, signed};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Too frequent or too dull for a list of what happened.
    Detail,
    Info,
    /// An interruption, a warning, or a call for the operator.
    Attention,
    Alarm,
}

impl Event {
    #[doc(hidden)]
    pub fn severity(&self) -> Severity {
        use EventKind::*;
        match &self.kind {
            Clock { .. } | Port { .. } | Speed { .. } | OutputStarted | PointMeasured { .. } => {
                Severity::Detail
            }
            SpectrumDone { .. } | LinkNoise { .. } | LowsSeen { .. } | Glitched { .. } => {
                Severity::Detail
            }
            CircuitFitted { update } if !update.is_news() => Severity::Detail,
            ChargeWatched { .. } | BatteryLeft { .. } | Tripped { .. } => Severity::Detail,
            CounterRead { .. } | Rewired { .. } | PointRepeated { .. } => Severity::Detail,
            OutputLeftOn { .. } => Severity::Alarm,
            InputCountRestarted { .. } | ChangeFound | OutputFound { .. } => Severity::Attention,
            Prompted { prompt } if prompt.blocks() => Severity::Attention,
            Unobserved { .. } | OutputInterrupted { .. } | PointSkipped { .. } | SweepAbandoned => {
                Severity::Attention
            }
            Warning { .. } | CellWeak { .. } | Paused | Restarted { .. } => Severity::Attention,
            LinkLost { .. } | Stopped { .. } => Severity::Alarm,
            Finished { outcome, .. } if *outcome != Outcome::Completed => Severity::Alarm,
            _ => Severity::Info,
        }
    }

    /// One line, which may hold users' text. `state` is the run's state at this event or later.
    #[doc(hidden)]
    pub fn describe(&self, state: &RunState) -> String {
        use EventKind::*;
        match &self.kind {
            Started { header } if header.imported.is_some() => {
                format!("Imported the readings of {}", header.plan.battery)
            }
            Started { header } => {
                let simulated = header.simulation.as_ref().map_or(String::new(), |simulation| {
                    format!(", SIMULATED ({}, seed {})", simulation.model, simulation.seed)
                });
                format!("Started {} on {}{simulated}", header.plan.name, header.plan.battery)
            }
            Clock { .. } => "Noted the calendar time".into(),
            Port { names } => {
                format!(
                    "Opened {}",
                    names.last().map(|name| name.display().to_string()).unwrap_or_default()
                )
            }
            Speed { factor: Some(factor) } => format!("Simulating at {factor:.0} times real time"),
            Speed { factor: None } => "Simulating at full speed".into(),
            Connected { bench } if !bench.instruments.is_empty() => {
                let each =
                    bench.instruments.iter().map(|one| format!("{} {}", one.role, one.identity));
                let simulated = if bench.simulated { "SIMULATED " } else { "" };
                format!(
                    "Connected to {simulated}instruments: {}",
                    each.collect::<Vec<_>>().join("; ")
                )
            }
            Rewired { .. } => "Noted the instruments' new addresses".into(),
            CounterRead { counter, .. } => {
                format!("The instrument has counted {:.3} Ah", counter.ah)
            }
            OutputLeftOn { output } => {
                format!("The output may still be on, at {:+.2} A", output.current_a)
            }
            OutputFound { was_on: true, ran_s, .. } => {
                format!("The output was still on after {}, and is now off", duration(*ran_s))
            }
            OutputFound { was_on: false, .. } => "The output had ended".into(),
            Connected { bench } => format!(
                "Connected to {} {} bench {:08x}, firmware {}, last reset: {}",
                if bench.simulated { "SIMULATED" } else { "the" },
                bench.kind,
                bench.serial,
                bench.firmware,
                bench.reset_cause
            ),
            LinkLost { cause } => format!("Link lost: {cause}"),
            Glitched { glitches } => format!("The bench rode out glitches: {glitches}"),
            LinkNoise { corrupt_frames, retries } => {
                format!("Link noise so far: {corrupt_frames} corrupt frames, {retries} retries")
            }
            Unobserved { estimate_ah, bound_ah, .. } => {
                format!(
                    "Charge that flowed unobserved: {} ± {bound_ah:.4} Ah",
                    signed(*estimate_ah, 4)
                )
            }
            StepStarted { step, .. } => {
                let text = state.step_numbered(*step).map_or("", |step| &step.text);
                match state
                    .record(*step)
                    .and_then(|record| record.cycle)
                    .filter(|_| state.cycle().is_some())
                {
                    Some(cycle) => format!("Cycle {cycle}, step {}: {text}", step + 1),
                    None => format!("Step {} of {}: {text}", step + 1, state.step_count()),
                }
            }
            OutputStarted => "Output on".into(),
            OutputInterrupted { powered_s } => {
                format!("The step was interrupted after {}", duration(*powered_s))
            }
            StepEnded { end } => self.describe_end(end, state),
            StepsSkipped { to, why } if *to >= state.step_count() => {
                format!("No more repeats: {why}")
            }
            StepsSkipped { to, why } => format!("On to step {}: {why}", to + 1),
            LowsSeen { lows } => format!("Lowest current so far: {:.2} A", lows.current_a),
            ChargeWatched { .. } => "Noted the lowest current and temperature of the charge".into(),
            InputCountRestarted { .. } => "The count toward `max_total_charge` starts again".into(),
            BatteryLeft { sample: Some(sample) } => format!("Left at {:.3} V", sample.voltage_v),
            BatteryLeft { sample: None } => "Checked the battery".into(),
            Changed { revision } => {
                let warnings =
                    revision.warnings.iter().map(|warning| format!(". Warning: {warning}"));
                format!(
                    "Changed by {}: {}{}",
                    revision.by,
                    revision.what,
                    warnings.collect::<String>()
                )
            }
            Enqueued { run } => {
                format!("Queued {}, to be logged in {}", run.header.plan.name, run.out.display())
            }
            Dequeued { name, .. } => format!("Took {name} out of the queue"),
            LifeEnded { why } => format!("End of life: {why}"),
            ChangeFound => "The bench or the battery is not the one expected".into(),
            Tripped { cause } => format!("Cause of the trip: {cause:?}"),
            PlateauRead { voltage_v } => format!("Charge reading: {voltage_v:.3} V"),
            CadmiumRead { reading } => format!(
                "Cd(+) {:.3} V, Cd(−) {:+.3} V, {}",
                reading.positive_v,
                reading.negative_v,
                if reading.under_load { "under load" } else { "on open circuit" }
            ),
            SweepStarted { file: Some(name), .. } => format!("Sweep imported from {name}"),
            StateGiven { soc_percent } => {
                format!("Its file gives a state of charge of {soc_percent} %")
            }
            SweepStarted { at_rest, .. } if at_rest.voltage_v == 0.0 => "Sweep begun".into(),
            SweepStarted { at_rest, .. } => format!("Sweep begun at {:.3} V", at_rest.voltage_v),
            PointMeasured { cell, point } | PointRepeated { cell, point } => {
                let modulus = si(point.real_ohm.hypot(point.imag_ohm), "Ω");
                let again =
                    if matches!(self.kind, PointRepeated { .. }) { ", measured again" } else { "" };
                format!("{}: {modulus} at {}{again}", place(*cell), si(point.frequency_hz, "Hz"))
            }
            PointSkipped { cell, frequency_hz, why } => {
                format!("{}: no point at {}: {why}", place(*cell), si(*frequency_hz, "Hz"))
            }
            SpectrumDone { cell } => format!("{}: spectrum complete", place(*cell)),
            SweepReplaced { file, .. } => format!("An imported sweep is replaced by {file}"),
            SweepAbandoned => "Sweep broken off; its points are not used".into(),
            Fitted { sweep, spectrum, .. } => {
                let record =
                    state.sweeps.get(*sweep).and_then(|sweep| sweep.spectra.get(*spectrum));
                record.map_or_else(
                    || "Spectrum fitted".into(),
                    |r| format!("{}: {}", place(r.cell), r.findings()),
                )
            }
            CircuitFitted { update } => update.describe(),
            AnalysisKept { treatment: None, by } => {
                format!("The automatic analysis of the spectra is restored, by {by}")
            }
            AnalysisKept { treatment: Some(treatment), by } => {
                let circuit = treatment.circuit.as_deref().unwrap_or("a circuit to be chosen");
                let lines = treatment.lines(|place| state.spectrum_name(place));
                let more = lines.iter().map(|(label, text)| format!(". {label}: {text}"));
                format!("Analysis kept by {by}: {circuit}{}", more.collect::<String>())
            }
            Prompted { prompt } => format!("Prompt {}: {}", prompt.id, prompt.ask.question()),
            Answered { prompt, answer, by } => {
                let first = state.prompt(*prompt).and_then(|record| record.answers.first());
                let corrects =
                    first.is_some_and(|(time_s, first)| *time_s < self.time_s || first != answer);
                let verb = if corrects { "corrected" } else { "answered" };
                format!("Prompt {prompt} {verb} by {by}: {answer}")
            }
            ReadingTimed { prompt, taken } => format!(
                "The reading of prompt {prompt} was taken {}, and is filed there, in step {}",
                when(state, taken.time_s),
                taken.step + 1
            ),
            RestLengthened { until_s } => format!(
                "The rest goes on until {}, to wait for the operator",
                when(state, *until_s)
            ),
            VisitDue { at_s, what, .. } => {
                format!("You are needed at about {}: {what}", when(state, *at_s))
            }
            PromptLapsed { prompt } => format!("Prompt {prompt} passed with no answer"),
            Note { text } => format!("Note: {text}"),
            Warning { text } => format!("Warning: {text}"),
            CellWeak { cell, voltage_v, usual_v } => format!(
                "Warning: {} {cell} is weak: {voltage_v:.2} V, and the others have {usual_v:.2} V. \
                 To go on without it, pause, bypass it, and run `plante change --bypass {cell}`",
                state.plan().battery.tap_noun()
            ),
            Paused => "Paused".into(),
            Unpaused => "Pause ended".into(),
            Stopped { detail, .. } => format!("Stopped, resumable: {detail}"),
            Restarted { outage_s } => format!("Resumed after {} away", duration(*outage_s)),
            Finished { outcome: Outcome::Completed, .. } => "Completed".into(),
            Finished { outcome: Outcome::Aborted, detail } => format!("Aborted {detail}"),
            Finished { outcome: Outcome::Tripped, detail } => format!("TRIPPED: {detail}"),
        }
    }

    fn describe_end(&self, end: &StepEnd, state: &RunState) -> String {
        let ended = state.record(end.step).filter(|record| record.end.is_some());
        let Some(record) = ended else { return format!("Step ended: {}", end.why()) };
        let charge = match state.step(record).action.drives_current() {
            true => format!(", {} Ah", signed(state.step_charge_ah(record), 3)),
            false => String::new(),
        };
        let elapsed = duration(state.step_elapsed_s(record));
        let why = end.why().replace("cell", state.plan().battery.tap_noun());
        format!("Step {} ended after {elapsed}{charge}: {why}", record.index + 1)
    }
}

impl StepEnd {
    /// Why the step ended, in a few words.
    pub fn why(&self) -> String {
        match (self.reason, self.cell) {
            (EndReason::Voltage, Some(cell)) => format!("end voltage, cell {cell} first"),
            (EndReason::Voltage, None) => "end voltage".into(),
            (EndReason::Time, _) => "time".into(),
            (EndReason::Current, _) => "end current".into(),
            (EndReason::Charge, _) => "charge moved".into(),
            (EndReason::Energy, _) => "energy moved".into(),
            (EndReason::Temperature, _) => "temperature".into(),
            (EndReason::Stable, _) => "voltage stable".into(),
            (EndReason::Done, _) => "done".into(),
            (EndReason::Skipped, _) => "skipped".into(),
            (EndReason::Aborted, _) => "aborted".into(),
        }
    }
}

fn when(state: &RunState, time_s: f64) -> String {
    local_time(state.unix_s(time_s) + 0.5, "%a %-d %b %R")
}

fn place(cell: Option<u8>) -> String {
    cell.map_or_else(|| "Whole battery".into(), |cell| format!("Cell {cell}"))
}
