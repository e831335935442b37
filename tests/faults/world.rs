//! A bench, a cable, and a host process that dies and comes back, all in virtual time.

use std::cell::{Cell, RefCell};
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use plante::bench::Wire;
use plante::bench::instruments::book::{Book, InMemory};
use plante::runlog::{
    Answer, Event, EventKind, Header, Log, RunState, StopCause, WallClock, Writer,
};
use plante::runner::outputs::{Owner, Records, RunBook};
use plante::runner::{Run, driver};
use plante::sequencer::{Controller, Options, Outputs, Request, Sequencer};
use plante::simulator::instruments::Mishap as Upset;
use plante::simulator::{Fault, parts};
use plante_protocol::{Command, Decoder, MAX_FRAME_BYTES, encode};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use tokio::sync::oneshot;

use crate::bugs::Bug;
use crate::checkers::{History, Instant, LogFate};
use crate::rig::Rig;
use crate::script::{Mishap, RECONNECT_S, Scenario, Scheduled};

const TICK: Duration = Duration::from_millis(100);
/// The host has instruments in hand again this long after a mishap.
const RECOVERY_S: f64 = 15.0;

pub struct World<'a> {
    pub random: Pcg64Mcg,
    pub bug: Option<Bug>,
    pub path: &'a Path,
    pub now: Duration,
    tick: Duration,
    pub time_limit: Duration,
    pub clears: u32,
    is_disk_full: bool,
    pub rig: Rig,
    pub records: Records,
    to_come: Vec<Scheduled>,
    active: Vec<Scheduled>,
    /// Bytes from the Nano that the host has not read.
    unread: Vec<u8>,
    sniffer: Decoder,
    clock: Rc<Cell<Clock>>,
    is_alive: bool,
    troubled_s: f64,
    /// The replies that are owed for requests which stop the output.
    replies: Vec<(Request, oneshot::Receiver<Result<String, String>>)>,
    powered_since_s: Option<f64>,
    pub history: History,
}

#[derive(Clone, Copy, Default)]
struct Clock {
    now_s: f64,
    boots: u32,
    calendar_error_s: f64,
}

impl Clock {
    fn read(self) -> WallClock {
        let boot_id = Some(self.boots.to_string());
        WallClock { unix_s: self.now_s + self.calendar_error_s, boot_id, uptime_s: self.now_s }
    }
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
    let mut header = Header::new(plan, &scenario.text, 0.0);
    if let Some(wired) = &scenario.wired {
        (header.wiring, header.promise) = (Some(wired.wiring.clone()), Some(wired.promise.clone()));
    }
    let (header, clock) = (Arc::new(header), Rc::new(Cell::new(Clock::default())));
    let lost_s: f64 = scenario.mishaps.iter().map(|scheduled| scheduled.for_s).sum();
    let mut world = World {
        to_come: scenario.mishaps.clone(),
        tick: scenario.tick,
        time_limit: Duration::from_secs_f64(
            scenario.plan.longest_s().min(1e6)
                + lost_s
                + if scenario.is_meddled { 9000.0 } else { 1200.0 },
        ),
        clears: 0,
        is_disk_full: false,
        random,
        bug,
        path: &path,
        now: Duration::ZERO,
        rig: Rig::new(&scenario, seed),
        clock: clock.clone(),
        records: Records::new(folder.path().join("outputs"), move || clock.get().read()),
        active: Vec::new(),
        unread: Vec::new(),
        sniffer: Decoder::new(),
        is_alive: false,
        troubled_s: f64::MIN,
        replies: Vec::new(),
        powered_since_s: None,
        history: History::new(scenario),
    };

    let mut sequencer = Sequencer::new(RunState::new(header.clone()), world.options(false));
    sequencer.emit(EventKind::Started { header });
    sequencer.start(0.0, false);
    let mut has_keeper = world.live(sequencer, Writer::create(&path).unwrap());
    while let Some((sequencer, writer)) = world.wait_and_resume(has_keeper) {
        has_keeper = world.live(sequencer, writer);
    }
    world.keep(Duration::from_secs(1000));
    world.idle(Duration::from_secs(4));
    let is_lost = world.history.log_fate == LogFate::Lost;
    let kept = if is_lost { path.with_extension("copy") } else { path.clone() };
    world.history.log = Some((Log::open(&kept).unwrap(), folder));
    world.history
}

impl World<'_> {
    pub fn options(&self, clear_trip: bool) -> Options {
        let patience_s = if self.bug == Some(Bug::NeverGivesUp) { 1e6 } else { RECONNECT_S };
        Options {
            greeting_s: patience_s,
            reconnect_s: patience_s,
            confirm_opening: true,
            clear_trip,
            accept_changes: false,
        }
    }

    pub fn wall_clock(&self) -> WallClock {
        self.clock.get().read()
    }

    pub fn is(&self, matches: impl Fn(Mishap) -> bool) -> bool {
        self.active.iter().any(|active| matches(active.mishap))
    }

    /// One process, from its start to its exit or death. Gives whether its keeper is still there.
    fn live(&mut self, mut sequencer: Sequencer, writer: Writer) -> bool {
        sequencer.emit(EventKind::Clock { clock: self.wall_clock() });
        let (born, run_time) = (self.now, Duration::from_secs_f64(sequencer.state().time_s));
        let shown = RefCell::new(Vec::<Event>::new());
        let mut watcher =
            |_: &RunState, events: &[Event]| shown.borrow_mut().extend_from_slice(events);
        let owner = Owner::of(sequencer.state(), self.path, &[]);
        let open = |wiring| Rc::new(RunBook::open(self.records.clone(), owner, wiring).unwrap());
        let book = sequencer.state().wiring().cloned().map(open);
        let any_book =
            book.clone().map_or(Rc::new(InMemory::default()) as Rc<dyn Book>, |book| book);
        let driver = driver(sequencer.state(), any_book, self.random.random()).unwrap();
        let mut run =
            Run::new(Controller::boxed(sequencer, driver), writer, Vec::new(), &mut watcher);
        run.publish(run_time);
        // Opening the port resets a Nano.
        self.rig.reboot_nano();
        self.rig.forget_unread();
        self.unread.clear();
        (self.is_disk_full, self.is_alive) = (false, true);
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
        let outputs = run.controller.outputs();
        if death.is_none() && outputs == Outputs::SeenOff {
            self.history.said_off = true;
            book.iter().filter(|_| run.failure.is_none()).for_each(|book| book.close());
        }
        (self.is_alive, self.replies) = (false, Vec::new());
        // The bound on a Nano's lost minutes needs a commit every second, and a true calendar.
        let Scenario { is_meddled, wired, .. } = &self.history.scenario;
        let is_timed = self.tick == TICK
            && self.clock.get().boots == 0
            && self.to_come.iter().all(|next| !matches!(next.mishap, Mishap::PowerCut { .. }));
        let may_lose_journal = *is_meddled && (wired.is_some() || is_timed);
        let Run { writer, failure, .. } = run;
        match (death, failure) {
            (Some(_), _) if may_lose_journal && self.random.random_ratio(1, 12) => {
                // As when the log is moved without its journal.
                let alone = std::fs::read(self.path).unwrap();
                drop(writer);
                std::fs::write(self.path, alone).unwrap();
                self.history.log_fate = LogFate::LostItsJournal;
            }
            (Some(_), _) => {
                // A killed process leaves its lock file, which shows that the log has not moved.
                drop(writer);
                std::fs::write(self.path.with_extension("plante.lock"), "").unwrap();
            }
            (None, Some(failure)) => writer.close_after_failure(EventKind::Stopped {
                cause: StopCause::Storage,
                detail: failure.to_string(),
            }),
            (None, None) => writer.close().unwrap(),
        }
        self.history.shown.append(&mut shown.borrow_mut());
        // This is what `status` says.
        self.history.said_off |= book.is_some_and(|book| !book.has_output_on())
            && self.records.all().iter().all(|one| !one.entry().is_on());
        death.is_none()
            || !self.is(|mishap| matches!(mishap, Mishap::PowerCut { .. })) && self.random.random()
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
        let (client, reply) = oneshot::channel();
        self.replies.extend(request.stops_output().then(|| (request.clone(), reply)));
        run.request(request, client, now);
        None
    }

    /// One turn of the runner's loop.
    fn serve(&mut self, run: &mut Run<'_>, now: Duration, death: Option<bool>) {
        let unplugged = self.is(|mishap| matches!(mishap, Mishap::Unplug | Mishap::UnplugForGood));
        let unplugged = unplugged && self.rig.nano().is_some();
        run.controller.set_port_trouble(unplugged.then(|| "no such port".into()));
        if run.failure.is_none()
            && now.as_secs_f64() > run.state().time_s + 0.002
            && self.random.random_ratio(1, 100)
        {
            self.history.live_states.push(run.state().clone());
        }
        self.rig.read(run.controller.wires(), 0);
        run.controller.step(&std::mem::take(&mut self.unread), now);
        if run.state().paused
            && run.state().outcome.is_none()
            && !run.controller.sequencer.is_over()
            && !self.is(|mishap| matches!(mishap, Mishap::Pause | Mishap::Swap))
        {
            self.end_pause(run, now);
        }
        let question = run.state().open_prompts().find(|open| open.prompt.ask.blocks());
        if let Some(prompt) = question.map(|open| open.prompt.id) {
            let (answer, by, spectra) = (Answer::Confirmed, "seed".into(), Vec::new());
            let _ = run
                .controller
                .request(Request::Answer { prompt, answer, by, spectra, taken: None }, now);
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
            || !self.replies.is_empty()
            || run.controller.sequencer.is_over()
        {
            run.publish(now);
        }
        let bytes = std::mem::take(run.controller.outgoing());
        let step = run.state().steps.last().map(|record| record.index);
        let since_s = run.state().current().and_then(|(record, _)| record.powered_since_s);
        self.hear_replies(since_s.is_some());
        if std::mem::replace(&mut self.powered_since_s, since_s) != since_s && since_s.is_some() {
            self.history.said_off = false;
            self.history.powered_step =
                if self.rig.rack().is_some() { step } else { self.history.powered_step };
        }
        if death.is_none() {
            self.deliver(bytes, step);
            self.send(run.controller.wires(), 0);
        }
    }

    /// A reply that is no error says that the output is off, unless the next step has begun.
    fn hear_replies(&mut self, is_powered: bool) {
        self.replies.retain_mut(|(request, reply)| {
            let Ok(reply) = reply.try_recv() else { return true };
            let reply = reply.or_else(|why| {
                if self.bug == Some(Bug::ReplyIsAssumed) { Ok(String::new()) } else { Err(why) }
            });
            let is_off =
                reply.is_ok_and(|said| !said.contains("by itself") && !said.contains("already"));
            self.history.said_off |= is_off && (!is_powered || *request == Request::Abort);
            false
        });
    }

    pub fn send(&mut self, wires: &mut [Wire], first: usize) {
        // A guardian is fed only by its own frames.
        if self.rig.write(wires, first) && self.rig.nano().is_none() {
            self.history.heard_s = self.history.heard_s.max(self.now.as_secs_f64());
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
        self.rig.nano().into_iter().for_each(|nano| nano.receive(&bytes));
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
    pub fn advance(&mut self, due: Duration) -> Vec<Mishap> {
        let next =
            self.to_come.first().map_or(Duration::MAX, |next| Duration::from_secs_f64(next.at_s));
        let mut bytes = Vec::new();
        let is_troubled = self.is(|mishap| !matches!(mishap, Mishap::Pause | Mishap::Swap));
        let tick = if is_troubled { TICK } else { self.tick };
        self.now = self.rig.advance(due.min(next).min(self.now + tick).max(self.now), &mut bytes);
        self.clock.update(|clock| Clock { now_s: self.now.as_secs_f64(), ..clock });
        self.damage(&mut bytes, false);
        self.unread.extend(bytes);
        let ((truth, is_on), hot) =
            (self.rig.truth(), self.is(|mishap| mishap == Mishap::Overheat));
        if !self.is_alive
            || self.is(|mishap| matches!(mishap, Mishap::Stall | Mishap::Instrument(_)))
        {
            self.troubled_s = self.now.as_secs_f64();
        }
        let has_no_nano = self.rig.nano().is_none();
        let part = self.rig.part();
        let cells_v = || (0..part.cells()).map(|cell| part.cell_voltage_v(cell));
        let mean_cell_v = truth.voltage_v / part.cells() as f64;
        let taps = self.history.scenario.plan.battery.taps;
        // The exchanges with instruments come every few milliseconds, and most change nothing.
        let is_like = |at: &Instant| {
            (at.is_on, at.said_off, at.step, at.truth.current_a)
                == (is_on, self.history.said_off, self.history.powered_step, truth.current_a)
                && truth.time < at.truth.time + 2 * TICK
        };
        let is_new = self.history.scenario.wired.is_none()
            || !self.history.instants.last().is_some_and(is_like);
        self.history.instants.extend(is_new.then(|| Instant {
            truth,
            is_on,
            said_off: self.history.said_off,
            is_unguarded: has_no_nano && self.now.as_secs_f64() < self.troubled_s + RECOVERY_S,
            cells: part.cells(),
            lowest_cell_v: if taps { cells_v().fold(f64::MAX, f64::min) } else { mean_cell_v },
            highest_cell_v: if taps { cells_v().fold(0.0, f64::max) } else { mean_cell_v },
            missing_ah: part.missing_ah().unwrap(),
            temperature_c: part.temperature_c() + if hot { 40.0 } else { 0.0 },
            stop_pressed: self.active.iter().any(|active| active.mishap == Mishap::EmergencyStop),
            heard_s: self.history.heard_s,
            step: self.history.powered_step,
            held_by_trip: self.history.held_by_trip,
        }));

        let now_s = self.now.as_secs_f64() + 1e-6;
        let begun: Vec<Scheduled> =
            self.to_come.extract_if(.., |next| next.at_s <= now_s).collect();
        let is_over = |active: &mut Scheduled| {
            active.at_s + active.for_s < now_s && active.mishap != Mishap::UnplugForGood
        };
        let ended: Vec<Scheduled> = self.active.extract_if(.., is_over).collect();
        self.active.extend(&begun);
        begun.iter().for_each(|begun| self.upset(begun));
        for mishap in begun.iter().chain(&ended).map(|changed| changed.mishap) {
            self.change(mishap);
        }
        // The swap takes a while, and is done only if the pause has taken hold.
        let is_due =
            |active: &Scheduled| active.mishap == Mishap::Swap && active.at_s + 15.0 < now_s;
        if self.history.swapped_s.is_none()
            && self.history.is_paused
            && self.active.iter().any(is_due)
            && let Rig::Nano(bench) = &mut self.rig
        {
            let cells = if bench.part().cells() > 3 { 2 } else { 6 };
            *bench.part_mut() = parts::model(&format!("lorica:cells={cells}")).unwrap().part;
            self.history.swapped_s = Some(now_s);
        }
        begun.iter().map(|begun| begun.mishap).collect()
    }

    fn upset(&mut self, Scheduled { at_s, for_s, mishap }: &Scheduled) {
        let (Mishap::Instrument(upset), Some(rack)) = (*mishap, self.rig.rack()) else { return };
        let active = rack.slots.iter().position(|slot| slot.is_on());
        let any = self.random.random_range(0..rack.slots.len());
        let place = match upset {
            // A hand that acts while nobody watches is beyond every promise.
            Upset::Touch(_) => active.filter(|_| self.troubled_s + RECOVERY_S < *at_s),
            _ => active.filter(|_| self.random.random_ratio(2, 3)).or(Some(any)),
        };
        place.into_iter().for_each(|place| rack.suffer(place, upset));
        // A stalled instrument hears the host's last command late.
        if matches!(upset, Upset::Stall(_)) && rack.guardian().is_none() {
            self.history.heard_s = self.history.heard_s.max(at_s + for_s + 1.0);
        }
    }

    /// What a mishap does to the bench, as it begins and again as it ends.
    fn change(&mut self, mishap: Mishap) {
        match mishap {
            Mishap::PowerCut { calendar_error_s } => {
                self.clock.update(|clock| Clock {
                    boots: clock.boots + 1,
                    calendar_error_s,
                    ..clock
                });
                self.rig.reboot_nano();
            }
            Mishap::Unplug | Mishap::BoardReset => self.rig.reboot_nano(),
            Mishap::Overheat | Mishap::EmergencyStop => {
                let all = [
                    (Mishap::Overheat, Fault::Heat { kelvin: 40.0 }),
                    (Mishap::EmergencyStop, Fault::EmergencyStop),
                ];
                let faults =
                    all.map(|(mishap, fault)| self.is(|active| active == mishap).then_some(fault));
                self.rig.set_faults(faults.into_iter().flatten());
            }
            _ => {}
        }
    }

    pub fn idle(&mut self, time: Duration) {
        let until = self.now + time;
        while self.now < until || self.is(|mishap| matches!(mishap, Mishap::PowerCut { .. })) {
            let second = self.now.as_secs();
            self.advance(Duration::MAX);
            if self.bug == Some(Bug::DeadHostPings) && self.now.as_secs() > second {
                let ping = plante_protocol::Request { sequence: 0, command: Command::Ping };
                self.rig.nano().unwrap().receive(encode(&ping, &mut [0; MAX_FRAME_BYTES]).unwrap());
            }
        }
    }
}
