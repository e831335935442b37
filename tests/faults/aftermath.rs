//! The time between two processes: the keeper, the operator's commands, and what befalls the log.

use std::time::Duration;

use plante::bench::instruments::layout::Part;
use plante::runlog::{Log, Status, StopCause, TripCause, Writer};
use plante::runner::clock;
use plante::runner::outputs::Means;
use plante::sequencer::{Request, Sequencer};
use rand::Rng;

use crate::bugs::Bug;
use crate::checkers::LogFate;
use crate::cycling::Revise;
use crate::script::Mishap;
use crate::world::World;

/// The operator gives a run up after clearing this many trips.
const MAX_CLEARS: u32 = 30;

impl World<'_> {
    /// What `plante off` and the keeper do. Gives whether plante then says that all is off.
    pub fn switch_off(&mut self) -> bool {
        let (records, mut is_off) = (self.records.clone(), true);
        for record in records.all() {
            let mut converse =
                |part: &Part, mut task: plante::bench::instruments::task::Task<_>| {
                    let wiring = &self.history.scenario.wired.as_ref().unwrap().wiring;
                    let place =
                        wiring.instruments.iter().position(|one| one.role == part.role).unwrap();
                    let born = self.now;
                    self.rig.forget_unread();
                    loop {
                        self.rig.read(&mut task.wires, place);
                        let result = task.poll(self.now - born);
                        self.send(&mut task.wires, place);
                        if let Some(result) = result {
                            return Ok(result);
                        }
                        self.advance(task.deadline() + born);
                    }
                };
            is_off &= records.switch_off(&record, Means::Instruments(&[]), &mut converse).is_ok();
        }
        let _ = records.account(self.path);
        is_off |= self.bug == Some(Bug::SilenceIsTakenForOff);
        self.history.said_off |= is_off && self.history.scenario.wired.is_some();
        is_off
    }

    /// Somebody keeps trying until it is off, or until `time` has passed.
    pub fn keep(&mut self, time: Duration) {
        let until = self.now + time;
        while !self.switch_off() && self.now < until {
            self.idle(Duration::from_secs(1));
        }
    }

    /// Plays the operator, who resumes every run that can go on.
    pub fn wait_and_resume(&mut self, has_keeper: bool) -> Option<(Sequencer, Writer)> {
        let away = Duration::from_secs_f64(0.2 * 100f64.powf(self.random.random()));
        let is_meddled = self.history.scenario.is_meddled;
        if is_meddled && self.random.random_ratio(1, 40) {
            return self.lose_log().and(None);
        }
        self.history.held_by_trip = Log::open(self.path).unwrap().status() == Status::Tripped;
        if has_keeper {
            self.keep(away);
        }
        let is_long = is_meddled && self.random.random_ratio(1, 4);
        self.idle(if is_long { 20 * away } else { away });
        if is_meddled && self.random.random_ratio(1, 3) {
            self.give_order();
        }
        let log = Log::open(self.path).unwrap();
        let for_good = self.is(|mishap| mishap == Mishap::UnplugForGood);
        let gave_up = matches!(log.state().stopped, Some((StopCause::LinkLost, _)));
        let passes = matches!(
            log.state().trip_cause,
            Some(
                TripCause::OverTemperature
                    | TripCause::EmergencyStop
                    | TripCause::InstrumentChanged
            )
        );
        let tripped = log.status() == Status::Tripped;
        self.clears += u32::from(tripped);
        let is_lasting = tripped && (self.clears > MAX_CLEARS || !passes);
        let is_refused = matches!(log.state().stopped, Some((StopCause::Unexpected, _)));
        self.history
            .refusals
            .extend(log.state().why_stopped().filter(|_| is_refused).map(Into::into));
        if matches!(log.status(), Status::Completed | Status::Aborted)
            || is_lasting
            || is_refused
            || (for_good && gave_up)
            || self.now >= self.time_limit
        {
            return None;
        }
        // Half the time a reboot's unit comes first, with nobody there to clear the trip.
        let clears_itself = self.bug == Some(Bug::TripsClearThemselves);
        let clear_trip = tripped && (self.random.random() || clears_itself);
        // Only a Nano remembers a trip. `resume` itself refuses a tripped log.
        let clear_trip = clear_trip || tripped && self.history.scenario.wired.is_some();
        self.history.held_by_trip = tripped && (!clear_trip || clears_itself);
        if self.random.random() {
            self.switch_off();
        }
        Some(self.resume(clear_trip))
    }

    fn resume(&mut self, clear_trip: bool) -> (Sequencer, Writer) {
        let lacks_journal = Log::open(self.path).unwrap().lacks_journal();
        if lacks_journal {
            // `resume` is refused until then.
            self.keep(Duration::from_secs(1000));
        }
        let (writer, log) = Writer::reopen(self.path).unwrap();
        let mut state = log.state().clone();
        if self.bug == Some(Bug::ResumeForgetsTheEnergy) {
            state = Log::open(self.path).unwrap().state().clone();
        }
        match (self.bug, state.steps.last_mut().filter(|record| record.end.is_none())) {
            (Some(Bug::ResumeRestartsTheStep), Some(open)) => {
                (open.powered_s, open.powered_since_s) = (0.0, None)
            }
            (Some(Bug::ResumeSkipsTheStep), Some(_)) => drop(state.steps.pop()),
            (Some(Bug::UnobservedChargeIsForgotten), Some(open)) => open.powered_since_s = None,
            _ => {}
        }
        let now_s = clock::run_time_s(&state, &self.wall_clock());
        let mut options = self.options(clear_trip);
        options.accept_changes = lacks_journal;
        let mut sequencer = Sequencer::new(state, options);
        self.records.catch_up(&mut sequencer, lacks_journal);
        sequencer.start(now_s, true);
        (sequencer, writer)
    }

    /// A command on a run that has no process. It switches off first, and is refused if that fails.
    fn give_order(&mut self) {
        let state = Log::open(self.path).unwrap().state().clone();
        let request = match self.random.random_range(0..8) {
            0..3 => state.current().map(|(record, _)| Request::Skip { step: record.index }),
            3 | 4 => {
                Revise::Back.of(&state).map(|change| Request::Change { change, by: "seed".into() })
            }
            5 | 6 => Some(Request::Pause),
            _ => Some(Request::Abort),
        };
        if let Some(request) = request.filter(|_| self.switch_off()) {
            self.history.skips_asked += 1;
            let _ = self.records.order(self.path, request);
        }
    }

    /// The log loses a page, or is gone. The checkers get a copy from before that.
    fn lose_log(&mut self) -> Option<()> {
        let mut bytes = std::fs::read(self.path).unwrap();
        std::fs::rename(self.path, self.path.with_extension("copy")).unwrap();
        self.history.log_fate = LogFate::Lost;
        self.random.random_ratio(2, 3).then_some(())?;
        let page = self.random.random_range(0..bytes.len() / 4096);
        bytes[4096 * page..][..4096].fill(0);
        std::fs::write(self.path, bytes).ok()
    }
}
