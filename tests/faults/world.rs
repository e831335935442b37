//! A bench, a cable, and a host process that dies and comes back, all in virtual time.

use std::cell::RefCell;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use plante::bench::nano::Nano;
use plante::runlog::{
    Event, EventKind, Header, Log, RunState, Status, StopCause, TripCause, WallClock, Writer,
};
use plante::runner::{Run, clock};
use plante::sequencer::{Controller, Options, Request, Sequencer};
use plante::simulator::{Bench, Fault, parts};
use plante_protocol::{BenchKind, Command, Decoder, MAX_FRAME_BYTES, encode};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::bugs::Bug;
use crate::checkers::{History, Instant};
use crate::script::{Mishap, RECONNECT_S, Scenario, Scheduled};

const TICK: Duration = Duration::from_millis(100);
/// The operator gives a run up after clearing this many trips.
const MAX_CLEARS: u32 = 30;

struct World<'a> {
    random: Pcg64Mcg,
    bug: Option<Bug>,
    path: &'a Path,
    now: Duration,
    tick: Duration,
    time_limit: Duration,
    clears: u32,
    is_disk_full: bool,
    bench: Bench,
    to_come: Vec<Scheduled>,
    active: Vec<Scheduled>,
    /// Bytes from the bench that the host has not read.
    unread: Vec<u8>,
    sniffer: Decoder,
    boots: u32,
    calendar_error_s: f64,
    history: History,
}

pub fn simulate(seed: u64, draw: impl Fn(&mut Pcg64Mcg) -> Scenario, bug: Option<Bug>) -> History {
    let memory = Path::new("/dev/shm");
    let folder =
        if memory.is_dir() { tempfile::tempdir_in(memory) } else { tempfile::tempdir() }.unwrap();
    let path = folder.path().join("run.plante");
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let scenario = draw(&mut random);
    let mut plan = scenario.plan.clone();
    bug.inspect(|bug| bug.bend(&mut plan));
    let header = Arc::new(Header::new(plan, &scenario.text, 0.0));
    let mut part = parts::model(&scenario.model).unwrap().part;
    part.advance(-15.0, scenario.drained_as / 15.0);
    let lost_s: f64 = scenario.mishaps.iter().map(|scheduled| scheduled.for_s).sum();
    let mut world = World {
        to_come: scenario.mishaps.clone(),
        tick: scenario.tick,
        time_limit: Duration::from_secs_f64(scenario.plan.longest_s().min(1e6) + lost_s + 1200.0),
        clears: 0,
        is_disk_full: false,
        random,
        bug,
        path: &path,
        now: Duration::ZERO,
        bench: Bench::new(BenchKind::Battery, part, seed),
        active: Vec::new(),
        unread: Vec::new(),
        sniffer: Decoder::new(),
        boots: 0,
        calendar_error_s: 0.0,
        history: History::new(scenario),
    };

    let mut sequencer = Sequencer::new(RunState::new(header.clone()), world.options(false));
    sequencer.emit(EventKind::Started { header });
    sequencer.start(0.0, false);
    world.live(sequencer, Writer::create(&path).unwrap());
    while let Some((sequencer, writer)) = world.wait_and_resume() {
        world.live(sequencer, writer);
    }
    world.idle(Duration::from_secs(4));
    world.history.log = Some((Log::open(&path).unwrap(), folder));
    world.history
}

impl World<'_> {
    fn options(&self, clear_trip: bool) -> Options {
        let patience_s = if self.bug == Some(Bug::NeverGivesUp) { 1e6 } else { RECONNECT_S };
        Options {
            greeting_s: patience_s,
            reconnect_s: patience_s,
            confirm_opening: true,
            clear_trip,
            accept_changes: false,
        }
    }

    fn wall_clock(&self) -> WallClock {
        let now_s = self.now.as_secs_f64();
        WallClock {
            unix_s: now_s + self.calendar_error_s,
            boot_id: Some(self.boots.to_string()),
            uptime_s: now_s,
        }
    }

    fn is(&self, matches: impl Fn(Mishap) -> bool) -> bool {
        self.active.iter().any(|active| matches(active.mishap))
    }

    /// One process, from its start to its exit or death.
    fn live(&mut self, mut sequencer: Sequencer, writer: Writer) {
        sequencer.emit(EventKind::Clock { clock: self.wall_clock() });
        let (born, run_time) = (self.now, Duration::from_secs_f64(sequencer.state().time_s));
        let shown = RefCell::new(Vec::<Event>::new());
        let mut watcher =
            |_: &RunState, events: &[Event]| shown.borrow_mut().extend_from_slice(events);
        let mut run = Run::new(
            Controller::new(sequencer, Nano::new(self.random.random())),
            writer,
            Vec::new(),
            &mut watcher,
        );
        run.publish(run_time);
        // Opening the port resets a Nano.
        self.bench.reboot();
        self.unread.clear();
        self.is_disk_full = false;
        let mut death = None;
        while death.is_none() && !run.controller.sequencer.is_over() && self.now < self.time_limit {
            let due = (run.controller.deadline() + born).saturating_sub(run_time);
            let stalled = self.is(|mishap| mishap == Mishap::Stall);
            let started = self.advance(if stalled { Duration::MAX } else { due });
            let now = self.now - born + run_time;
            for mishap in started {
                death = death.or(self.strike(mishap, &mut run, now));
            }
            if death.is_some() || !self.is(|mishap| mishap == Mishap::Stall) {
                self.serve(&mut run, now, death);
            }
        }
        let Run { writer, failure, .. } = run;
        match (death, failure) {
            (Some(_), _) => drop(writer),
            (None, Some(failure)) => writer.close_after_failure(EventKind::Stopped {
                cause: StopCause::Storage,
                detail: failure.to_string(),
            }),
            (None, None) => writer.close().unwrap(),
        }
        self.history.shown.append(&mut shown.borrow_mut());
    }

    /// Gives `Some(unsent)` if the process dies of it.
    fn strike(&mut self, mishap: Mishap, run: &mut Run<'_>, now: Duration) -> Option<bool> {
        let step = run.state().current().map(|(record, _)| record.index);
        let request = match mishap {
            Mishap::Kill { unsent } => return Some(unsent),
            Mishap::PowerCut { .. } => return Some(false),
            Mishap::Terminate => {
                run.controller.leave(StopCause::Terminate, "SIGTERM", now);
                return None;
            }
            Mishap::FullDisk => {
                run.writer.limit_growth(0).unwrap();
                self.is_disk_full = true;
                return None;
            }
            Mishap::Pause | Mishap::Swap => Request::Pause,
            Mishap::Skip => Request::Skip { step: step? },
            Mishap::Abort => Request::Abort,
            Mishap::Change(how) => {
                Request::Change { change: how.of(run.state())?, by: "seed".into() }
            }
            _ => return None,
        };
        self.history.skips_asked += usize::from(matches!(mishap, Mishap::Skip | Mishap::Change(_)));
        let _ = run.controller.request(request, now);
        None
    }

    /// One turn of the runner's loop.
    fn serve(&mut self, run: &mut Run<'_>, now: Duration, death: Option<bool>) {
        let unplugged = self.is(|mishap| matches!(mishap, Mishap::Unplug | Mishap::UnplugForGood));
        run.controller.set_port_trouble(unplugged.then(|| "no such port".into()));
        if run.failure.is_none()
            && now.as_secs_f64() > run.state().time_s + 0.002
            && self.random.random_ratio(1, 100)
        {
            self.history.live_states.push(run.state().clone());
        }
        run.controller.step(&std::mem::take(&mut self.unread), now);
        if run.state().paused
            && run.state().outcome.is_none()
            && !run.controller.sequencer.is_over()
            && !self.is(|mishap| matches!(mishap, Mishap::Pause | Mishap::Swap))
        {
            self.end_pause(run, now);
        }
        if let Some(bug) = self.bug {
            run.controller.sequencer.records().retain_mut(|record| bug.stores(record));
        }
        run.store(now, true);
        self.history.is_paused = run.state().paused && run.failure.is_none();
        if death == Some(false) {
            return;
        }
        // Committing every turn would take most of the time, and matters only near a mishap.
        let is_calm =
            self.to_come.first().is_none_or(|next| next.at_s > self.now.as_secs_f64() + 3.0);
        if !is_calm
            || !self.active.is_empty()
            || self.is_disk_full
            || self.tick == TICK
            || run.controller.sequencer.is_over()
        {
            run.publish(now);
        }
        let bytes = std::mem::take(run.controller.outgoing());
        if death.is_none() {
            let step = run.state().steps.last().map(|record| record.index);
            self.deliver(bytes, step);
        }
    }

    /// Told that the battery has changed, the operator gives up, or insists.
    fn end_pause(&mut self, run: &mut Run<'_>, now: Duration) {
        if let Err(why) = run.controller.request(Request::Resume, now) {
            self.history.refusals.push(why);
            let request =
                if self.random.random() { Request::Abort } else { Request::ResumeChanged };
            if run.controller.request(request, now).is_err() {
                let _ = run.controller.request(Request::Abort, now);
            }
        }
    }

    fn deliver(&mut self, mut bytes: Vec<u8>, step: Option<usize>) {
        self.damage(&mut bytes, true);
        for byte in bytes.clone() {
            let Some(Ok(mut request)) = self.sniffer.push::<plante_protocol::Request>(byte) else {
                continue;
            };
            self.history.heard_s = self.now.as_secs_f64();
            match &mut request.command {
                Command::Start(_) | Command::Excite(_) => self.history.powered_step = step,
                Command::SetLimits(limits) if self.bug == Some(Bug::LimitsAreWidened) => {
                    (limits.min_cell_uv, limits.max_temperature_cdeg) = (0, None);
                    bytes = encode(&request, &mut [0; MAX_FRAME_BYTES]).unwrap().into();
                }
                Command::SetDuration { duration_ms, .. }
                    if self.bug == Some(Bug::PulsesRunLong) =>
                {
                    *duration_ms += 100;
                    bytes = encode(&request, &mut [0; MAX_FRAME_BYTES]).unwrap().into();
                }
                Command::SetDrive { program, .. } if self.bug == Some(Bug::SetpointNeverMoves) => {
                    *program = 0;
                    bytes = encode(&request, &mut [0; MAX_FRAME_BYTES]).unwrap().into();
                }
                _ => {}
            }
        }
        self.bench.receive(&bytes);
    }

    /// What the cable does to bytes on their way.
    fn damage(&mut self, bytes: &mut Vec<u8>, is_to_bench: bool) {
        for active in &self.active {
            match active.mishap {
                Mishap::Unplug | Mishap::UnplugForGood | Mishap::PowerCut { .. } => bytes.clear(),
                Mishap::Silence { to_bench, to_host }
                    if (is_to_bench && to_bench) || (!is_to_bench && to_host) =>
                {
                    bytes.clear()
                }
                Mishap::Noise { share } => {
                    bytes.retain_mut(|byte| match self.random.random_bool(share) {
                        true => {
                            *byte ^= 1 << self.random.random_range(0..8);
                            self.random.random()
                        }
                        false => true,
                    })
                }
                _ => {}
            }
        }
    }

    /// Runs the bench a little, notes the truth, and gives the mishaps that have just begun.
    fn advance(&mut self, due: Duration) -> Vec<Mishap> {
        let next =
            self.to_come.first().map_or(Duration::MAX, |next| Duration::from_secs_f64(next.at_s));
        let mut bytes = Vec::new();
        let is_troubled = self.is(|mishap| !matches!(mishap, Mishap::Pause | Mishap::Swap));
        let tick = if is_troubled { TICK } else { self.tick };
        self.now = self.bench.advance(due.min(next).min(self.now + tick).max(self.now), &mut bytes);
        self.damage(&mut bytes, false);
        self.unread.extend(bytes);
        let (truth, hot) = (self.bench.truth(), self.is(|mishap| mishap == Mishap::Overheat));
        let part = self.bench.part();
        let cells_v = || (0..part.cells()).map(|cell| part.cell_voltage_v(cell));
        let mean_cell_v = truth.voltage_v / part.cells() as f64;
        let taps = self.history.scenario.plan.battery.taps;
        self.history.instants.push(Instant {
            truth,
            cells: part.cells(),
            lowest_cell_v: if taps { cells_v().fold(f64::MAX, f64::min) } else { mean_cell_v },
            highest_cell_v: if taps { cells_v().fold(0.0, f64::max) } else { mean_cell_v },
            missing_ah: part.missing_ah().unwrap(),
            temperature_c: part.temperature_c() + if hot { 40.0 } else { 0.0 },
            stop_pressed: self.active.iter().any(|active| active.mishap == Mishap::EmergencyStop),
            heard_s: self.history.heard_s,
            step: self.history.powered_step,
            held_by_trip: self.history.held_by_trip,
        });

        let now_s = self.now.as_secs_f64() + 1e-6;
        let begun: Vec<Scheduled> =
            self.to_come.extract_if(.., |next| next.at_s <= now_s).collect();
        let is_over = |active: &mut Scheduled| {
            active.at_s + active.for_s < now_s && active.mishap != Mishap::UnplugForGood
        };
        let ended: Vec<Scheduled> = self.active.extract_if(.., is_over).collect();
        self.active.extend(&begun);
        for mishap in begun.iter().chain(&ended).map(|changed| changed.mishap) {
            self.change(mishap);
        }
        // The swap takes a while, and is done only if the pause has taken hold.
        let is_due =
            |active: &Scheduled| active.mishap == Mishap::Swap && active.at_s + 15.0 < now_s;
        if self.history.swapped_s.is_none()
            && self.history.is_paused
            && self.active.iter().any(is_due)
        {
            let cells = if self.bench.part().cells() > 3 { 2 } else { 6 };
            *self.bench.part_mut() = parts::model(&format!("lorica:cells={cells}")).unwrap().part;
            self.history.swapped_s = Some(now_s);
        }
        begun.iter().map(|begun| begun.mishap).collect()
    }

    /// What a mishap does to the bench, as it begins and again as it ends.
    fn change(&mut self, mishap: Mishap) {
        match mishap {
            Mishap::PowerCut { calendar_error_s } => {
                (self.boots, self.calendar_error_s) = (self.boots + 1, calendar_error_s);
                self.bench.reboot();
            }
            Mishap::Unplug | Mishap::BoardReset => self.bench.reboot(),
            Mishap::Overheat | Mishap::EmergencyStop => {
                self.bench.repair();
                for (mishap, fault) in [
                    (Mishap::Overheat, Fault::Heat { kelvin: 40.0 }),
                    (Mishap::EmergencyStop, Fault::EmergencyStop),
                ] {
                    if self.is(|active| active == mishap) {
                        self.bench.inject(fault);
                    }
                }
            }
            _ => {}
        }
    }

    fn idle(&mut self, time: Duration) {
        let until = self.now + time;
        while self.now < until || self.is(|mishap| matches!(mishap, Mishap::PowerCut { .. })) {
            let second = self.now.as_secs();
            self.advance(Duration::MAX);
            if self.bug == Some(Bug::DeadHostPings) && self.now.as_secs() > second {
                let ping = plante_protocol::Request { sequence: 0, command: Command::Ping };
                self.bench.receive(encode(&ping, &mut [0; MAX_FRAME_BYTES]).unwrap());
            }
        }
    }

    /// Plays the operator, who resumes every run that can go on.
    fn wait_and_resume(&mut self) -> Option<(Sequencer, Writer)> {
        let log = Log::open(self.path).unwrap();
        let for_good = self.is(|mishap| mishap == Mishap::UnplugForGood);
        let gave_up = matches!(log.state().stopped, Some((StopCause::LinkLost, _)));
        let passes = matches!(
            log.state().trip_cause,
            Some(TripCause::OverTemperature | TripCause::EmergencyStop)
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
        self.history.held_by_trip = tripped;
        let away = Duration::from_secs_f64(0.2 * 100f64.powf(self.random.random()));
        self.idle(away);
        // Half the time a reboot's unit comes first, with nobody there to clear the trip.
        let clear_trip =
            tripped && (self.random.random() || self.bug == Some(Bug::TripsClearThemselves));
        self.history.held_by_trip =
            tripped && (!clear_trip || self.bug == Some(Bug::TripsClearThemselves));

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
        let mut sequencer = Sequencer::new(state, self.options(clear_trip));
        sequencer.start(now_s, true);
        Some((sequencer, writer))
    }
}
