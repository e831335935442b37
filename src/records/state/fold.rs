//! How each event changes the state. A damaged log may lack any event, so none is assumed.

use std::sync::Arc;

use super::account::Account;
use super::{EndOfLife, RunState, StepRecord, SweepRecord};
use crate::analysis::Direction::Charge;
use crate::analysis::battery::cadmium::{Fault, Reading};
use crate::events::{
    Answer, Ask, CadmiumReading, ChargeWatch, EndReason, Event, EventKind, GlitchCount, Header,
    Prompt, PromptRecord, Sample, StepEnd,
};
use crate::procedure::{Action, Power};

/// After a discharge of this share of its capacity, a battery starts a new charge.
const NEW_CHARGE_SHARE: f64 = 0.02;
/// After this share it takes more current for a while, which is no runaway.
const MORE_CURRENT_SHARE: f64 = 0.001;

impl RunState {
    #[doc(hidden)]
    pub fn new(header: Arc<Header>) -> Self {
        let battery = &header.plan.battery;
        Self {
            full_at_ah: battery.capacity_ah.filter(|_| battery.full).map(|_| 0.0),
            account: Account::opening(&header),
            header,
            end_of_life: None,
            queue: Vec::new(),
            incidents: Vec::new(),
            announced: None,
            course: Default::default(),
            open_tally: None,
            time_s: 0.0,
            sample: None,
            charge_ah: 0.0,
            clock: None,
            port_names: Vec::new(),
            speed: Some(1.0),
            bench: None,
            link_lost_s: None,
            link_losses: 0,
            corrupt_frames: 0,
            retries: 0,
            glitches: None,
            paused: false,
            stopped: None,
            outcome: None,
            trip_cause: None,
            finished_s: None,
            steps: Vec::new(),
            next_step: 0,
            discharges: Vec::new(),
            sweeps: Vec::new(),
            circuit: None,
            analysis: Default::default(),
            cadmium: Vec::new(),
            prompts: Vec::new(),
            unobserved_bound_ah: 0.0,
            watch: ChargeWatch::default(),
            charging_stopped_s: 0.0,
            left_at: None,
            change_found: false,
            instruments: Default::default(),
            charge_time_s: -1.0,
            soc_basis: Default::default(),
        }
    }

    /// Takes the latest sample. Those before it can be left out.
    #[doc(hidden)]
    #[inline]
    pub fn observe(&mut self, sample: Sample) {
        if self.sample.as_ref().is_none_or(|s| s.time_s < sample.time_s) {
            self.sample = Some(sample);
        }
        if sample.time_s > self.charge_time_s {
            (self.charge_ah, self.charge_time_s) = (sample.charge_ah, sample.time_s);
        }
        self.time_s = self.time_s.max(sample.time_s);
    }

    #[doc(hidden)]
    pub fn apply(&mut self, event: &Event) {
        let time_s = event.time_s;
        self.time_s = self.time_s.max(time_s);
        self.apply_to_instruments(time_s, &event.kind);
        self.note_incident(time_s, &event.kind);
        match &event.kind {
            EventKind::Clock { clock } => self.clock = Some((time_s, clock.clone())),
            EventKind::Port { names } => self.port_names.clone_from(names),
            EventKind::Speed { factor } => self.speed = *factor,
            EventKind::Glitched { glitches } => {
                self.glitches.iter_mut().for_each(|count| count.glitches.add(*glitches));
            }
            EventKind::Connected { bench } => {
                GlitchCount::connect(
                    &mut self.glitches,
                    self.bench.is_none(),
                    bench.counts_glitches,
                );
                (self.bench, self.link_lost_s) = (Some(bench.clone()), None);
                self.change_found = false;
            }
            EventKind::LinkLost { .. } => {
                self.link_lost_s.get_or_insert(time_s);
                self.link_losses += 1;
            }
            EventKind::LinkNoise { corrupt_frames, retries } => {
                (self.corrupt_frames, self.retries) = (*corrupt_frames, *retries);
            }
            EventKind::Unobserved { bound_ah, charge_ah, .. } => {
                self.unobserved_bound_ah += bound_ah;
                (self.charge_ah, self.charge_time_s) = (*charge_ah, time_s);
            }
            EventKind::StepStarted { step, charge_ah, temperature_c } => {
                self.begin_step(*step, time_s, *charge_ah, *temperature_c);
            }
            EventKind::OutputStarted => {
                if let Some(record) = self.open_step() {
                    record.powered_since_s = Some(time_s);
                }
            }
            EventKind::LowsSeen { lows } => {
                if let Some(hold_v) = self.current_power().and_then(|power| power.hold_v) {
                    self.watch.lowest = Some((hold_v, lows.current_a));
                    (self.watch.top_v, self.watch.coolest_c) = (hold_v, lows.temperature_c);
                }
            }
            EventKind::ChargeWatched { watch } => self.watch = watch.clone(),
            EventKind::InputCountRestarted { charge_ah } => self.restart_input_count(*charge_ah),
            EventKind::BatteryLeft { sample } => {
                (self.left_at, self.change_found) = (*sample, false)
            }
            EventKind::Tripped { cause } => self.trip_cause = Some(*cause),
            EventKind::Changed { revision } => self.apply_revision(revision),
            EventKind::Enqueued { run } => self.queue.push(Arc::clone(run)),
            EventKind::Dequeued { place, .. } => {
                if *place < self.queue.len() {
                    self.queue.remove(*place);
                }
            }
            EventKind::LifeEnded { why } => {
                let cycle = self.steps.last().map_or(0, |last| last.latest_cycle);
                self.end_of_life = Some(EndOfLife { cycle, why: why.clone() });
            }
            EventKind::ChangeFound => self.change_found = true,
            EventKind::OutputInterrupted { powered_s } => {
                self.stop_output(time_s, *powered_s);
                if let Some(record) = self.open_step() {
                    record.interruptions += 1;
                }
            }
            EventKind::StepEnded { end } => self.end_step(time_s, end),
            EventKind::StepsSkipped { to, .. } => self.next_step = *to,
            EventKind::CadmiumRead { reading } => self.cadmium.push(*reading),
            EventKind::SweepStarted { at_rest, file } => {
                let step = self.steps.last().map_or(0, |record| record.index);
                let drawn_ah = self.full_at_ah.map(|full_ah| full_ah - at_rest.charge_ah);
                let mut sweep = SweepRecord::new(step, time_s, *at_rest, drawn_ah, file.clone());
                sweep.leads_corrected = self.corrects_leads().filter(|_| file.is_none());
                self.sweeps.push(sweep);
            }
            EventKind::SweepReplaced { sweep, file } => {
                if let Some(old) = self.sweeps.get_mut(*sweep) {
                    old.abandoned = true;
                    let new = SweepRecord::new(
                        old.step,
                        old.time_s,
                        old.at_rest,
                        old.drawn_ah,
                        Some(file.clone()),
                    );
                    self.sweeps.push(new);
                }
            }
            EventKind::StateGiven { soc_percent } => self
                .sweeps
                .last_mut()
                .into_iter()
                .for_each(|sweep| sweep.given_soc_percent = Some(*soc_percent)),
            EventKind::PointMeasured { cell, point } => self.add_point(time_s, *cell, point),
            EventKind::SpectrumDone { .. }
            | EventKind::PointRepeated { .. }
            | EventKind::SweepAbandoned => {
                if let Some(sweep) = self.sweeps.last_mut() {
                    sweep.apply(&event.kind);
                }
            }
            EventKind::Fitted { sweep, spectrum, fit, check } => {
                let sweep = self.sweeps.get_mut(*sweep);
                if let Some(record) = sweep.and_then(|sweep| sweep.spectra.get_mut(*spectrum)) {
                    (record.analysed, record.fit, record.check) =
                        (true, fit.clone(), check.clone());
                }
            }
            EventKind::CircuitFitted { update } => self.apply_circuit(update),
            EventKind::AnalysisKept { treatment, by } => self.keep_analysis(treatment, by),
            EventKind::Prompted { prompt } => self.prompts.push(PromptRecord {
                prompt: prompt.clone(),
                time_s,
                answers: Vec::new(),
                lapsed: false,
                taken_s: None,
            }),
            EventKind::Answered { prompt, answer, .. } => self.answer(*prompt, time_s, answer),
            EventKind::PromptLapsed { prompt } => {
                if let Some(record) = self.prompts.iter_mut().rfind(|r| r.prompt.id == *prompt) {
                    record.lapsed = true;
                }
            }
            EventKind::ReadingTimed { prompt, taken } => {
                if let Some(record) = self.prompts.iter_mut().rfind(|r| r.prompt.id == *prompt) {
                    record.file_under(taken);
                }
            }
            EventKind::RestLengthened { until_s } => {
                if let Some(record) = self.open_step() {
                    record.lengthened_to_s = Some(*until_s);
                }
            }
            EventKind::VisitDue { step, .. } => self.announced = Some(*step),
            EventKind::Paused => self.paused = true,
            EventKind::Unpaused => self.paused = false,
            EventKind::Stopped { cause, detail } => self.stopped = Some((*cause, detail.clone())),
            EventKind::Restarted { .. } => {
                (self.stopped, self.outcome, self.finished_s) = (None, None, None);
                (self.link_lost_s, self.trip_cause) = (Some(time_s), None);
            }
            EventKind::Finished { outcome, detail } => {
                (self.outcome, self.finished_s) = (Some((*outcome, detail.clone())), Some(time_s));
            }
            EventKind::Started { .. }
            | EventKind::PlateauRead { .. }
            | EventKind::PointSkipped { .. }
            | EventKind::Rewired { .. }
            | EventKind::CounterRead { .. }
            | EventKind::OutputLeftOn { .. }
            | EventKind::OutputFound { .. }
            | EventKind::CellWeak { .. }
            | EventKind::Note { .. }
            | EventKind::Warning { .. } => {}
        }
        self.soc_basis.0.take();
    }

    /// Whether the bench corrects every channel of this battery's sweeps. None without a Nano.
    #[doc(hidden)]
    pub fn corrects_leads(&self) -> Option<bool> {
        let (bench, battery) =
            (self.bench.as_ref().filter(|bench| bench.has_nano())?, &self.plan().battery);
        Some(match battery.has_cell_taps() {
            true => (1..=battery.cells).all(|cell| bench.corrects_leads(Some(cell))),
            false => bench.corrects_leads(None),
        })
    }

    fn open_step(&mut self) -> Option<&mut StepRecord> {
        self.steps.last_mut().filter(|record| record.end.is_none())
    }

    fn current_power(&self) -> Option<&Power> {
        self.current()?.1.action.power()
    }

    fn stop_output(&mut self, time_s: f64, powered_s: f64) {
        let is_charging = self.current_power().is_some_and(|power| power.direction() == Charge);
        let Some(record) = self.open_step() else { return };
        record.powered_s = powered_s;
        if record.powered_since_s.take().is_some() && is_charging {
            self.charging_stopped_s = time_s;
        }
    }

    fn begin_step(
        &mut self,
        index: usize,
        start_s: f64,
        charge_ah: f64,
        temperature_c: Option<f64>,
    ) {
        let Some((origin, cycle)) = self.enter(index) else { return };
        let record = StepRecord {
            index,
            start_s,
            start_charge_ah: charge_ah,
            powered_s: 0.0,
            powered_since_s: None,
            interruptions: 0,
            end: None,
            start_temperature_c: temperature_c,
            cycle,
            drawn_ah: self.full_at_ah.map(|full_ah| full_ah - charge_ah),
            lengthened_to_s: None,
            latest_cycle: cycle.or(self.steps.last().map(|last| last.latest_cycle)).unwrap_or(0),
            place: self.place_of(index),
            origin,
        };
        self.account_for_start(&record);
        self.next_step = index + 1;
        self.steps.push(record);
    }

    fn end_step(&mut self, time_s: f64, end: &StepEnd) {
        let current = self.current().filter(|(record, _)| record.index == end.step);
        let Some(action) = current.map(|(_, step)| step.action.clone()) else { return };
        self.stop_output(time_s, end.powered_s);
        let Some(record) = self.open_step() else { return };
        record.end = Some((time_s, end.clone()));
        let taken_ah = record.start_charge_ah - end.charge_ah;
        match &action {
            Action::Recharge if end.reason == EndReason::Done => {
                self.account_for_recharge(end.charge_ah)
            }
            // An imported record has no rows for this charge.
            Action::Recharge if end.reason == EndReason::Time => {
                self.account_for_unseen_charge(end.charge_ah)
            }
            Action::Power(power) if power.direction() == Charge => {
                self.account_for_charge(power, end, -taken_ah)
            }
            Action::Power(power) => {
                self.account_for_discharge(power, end, taken_ah);
                self.forget_charge(end.charge_ah);
            }
            _ => {}
        }
    }

    /// Drops as much of the runaway guard's memory as the latest discharge has made useless.
    fn forget_charge(&mut self, charge_ah: f64) {
        let taken_ah = self.discharges.last().map_or(0.0, |last| last.start_charge_ah - charge_ah);
        let share = taken_ah / self.plan().battery.capacity_ah.unwrap_or(f64::MIN_POSITIVE);
        if share > NEW_CHARGE_SHARE || self.input_at(charge_ah) == 0.0 {
            self.watch = ChargeWatch::default();
        } else if share > MORE_CURRENT_SHARE {
            self.watch.lowest = None;
        }
    }

    fn answer(&mut self, id: u32, time_s: f64, answer: &Answer) {
        let Some(record) = self.prompts.iter_mut().rfind(|r| r.prompt.id == id) else { return };
        record.answers.push((time_s, answer.clone()));
        let Prompt { step, ask, sample, .. } = &record.prompt;
        if let (Ask::Cadmium { cell, under_load }, Answer::Cadmium { positive_v, negative_v }) =
            (ask, answer)
        {
            let reading =
                CadmiumReading::at(sample, *step, *cell, [*positive_v, *negative_v], *under_load);
            self.cadmium.retain(|earlier| earlier.prompt != Some(id));
            let place = self.cadmium.partition_point(|earlier| earlier.time_s <= sample.time_s);
            self.cadmium.insert(place, CadmiumReading { prompt: Some(id), ..reading });
        }
    }
}

impl CadmiumReading {
    /// False if the pair misses its cell's voltage, whichever way round its leads are.
    #[doc(hidden)]
    pub fn adds_up(&self) -> bool {
        let Self { positive_v, negative_v, under_load, .. } = *self;
        self.cell_v.is_none_or(|cell_v| {
            let reading = Reading { progress: 0.0, positive_v, negative_v, cell_v, under_load };
            reading.fault() != Some(Fault::DoesNotAddUp)
        })
    }

    #[doc(hidden)]
    pub fn at(
        sample: &Sample,
        step: usize,
        cell: u8,
        plates_v: [f64; 2],
        under_load: bool,
    ) -> Self {
        Self {
            time_s: sample.time_s,
            step,
            charge_ah: sample.charge_ah,
            current_a: sample.current_a,
            positive_v: plates_v[0],
            negative_v: plates_v[1],
            cell_v: sample.cell(cell),
            temperature_c: sample.temperature_c,
            under_load,
            prompt: None,
        }
    }
}
