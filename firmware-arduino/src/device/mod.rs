//! The device: one state machine, driven by bytes, scans and the clock.
//!
//! Functions that hold a message are never inlined, so that the Nano's stack holds one at a time.

mod commands;
mod reports;
mod run;
mod scans;

use plante_protocol::{
    Activity, Calibration, Decoder, EndCause, EndVoltages, Glitches, Limits, Refusal, Timing, Trip,
    channel,
};

use crate::charge::ChargeCounter;
use crate::design::{Design, HOST_SILENCE_MS, LIMIT_DELAY_MS, SLOW_SCAN_MS};
use crate::pacing::SlopeWatch;
use crate::raw::RawStream;
use crate::sensing::Sensing;
use crate::storage::{self, Slot};
use crate::{Board, Dac, Output, Pace, StopLoop};
use commands::Answer;
use run::{Job, Stage};

const IDLE_READING_PERIOD_MS: u16 = 1_000;
/// Bytes handled in one poll, so that a flood cannot starve the limits.
const BYTES_PER_POLL: u8 = 128;

pub struct Device<B> {
    // The Nano reaches the first 64 bytes of a struct cheaply, so small, busy fields come first.
    now_ms: u32,
    design: &'static Design,
    pace: Pace,
    program: u16,
    /// The stage that the running program uses; none in a rest.
    output: Option<Output>,
    /// What the last program came to, while none runs.
    outcome: Activity,
    /// The last scan showed a reason to stop, and the next one decides.
    suspicious: bool,
    /// A command changed the program, and the host waits for a reading that shows it.
    owes_reading: bool,
    sensors_work: bool,
    /// The last scan found the mirror contacts open with every relay off.
    mirror_was_open: bool,
    owes_glitches: bool,
    counts_charge: bool,
    reading_period_ms: u16,
    reading_due_ms: u32,
    heard_at_ms: u32,
    scanned_at_ms: u32,
    /// When a relay was last told to move.
    switched_at_ms: u32,
    booted_at_ms: u32,
    session: u32,
    last_reply: Option<(u8, Result<(), Refusal>)>,
    bad_frames: u16,
    glitches: Glitches,
    /// Set from a failure on the bus until a scan has worked: when the bench stops trying again.
    retry_until_ms: Option<u32>,
    calibration_damaged: bool,
    /// The program that has a duration, and that duration.
    timer: (u16, u32),
    timing: Timing,
    limits: Option<Limits>,
    stage: Stage,
    end: EndVoltages,
    job: Job,
    slope: SlopeWatch,
    charge: ChargeCounter,
    raw: Option<RawStream>,
    sensing: Sensing,
    calibration: Calibration,
    decoder: Decoder,
    pub board: B,
}

impl<B: Board> Device<B> {
    /// Does no I/O, so that the Nano can build it in place. Call [`Device::boot`] next.
    #[inline(always)]
    pub fn new(board: B) -> Self {
        Self {
            now_ms: 0,
            design: Design::of(board.hardware().kind),
            pace: Pace::Slow,
            program: 0,
            output: None,
            outcome: Activity::Off,
            suspicious: false,
            owes_reading: false,
            sensors_work: false,
            mirror_was_open: false,
            owes_glitches: false,
            counts_charge: false,
            reading_period_ms: IDLE_READING_PERIOD_MS,
            reading_due_ms: 0,
            heard_at_ms: 0,
            scanned_at_ms: 0,
            switched_at_ms: 0,
            booted_at_ms: 0,
            session: 0,
            last_reply: None,
            bad_frames: 0,
            glitches: Glitches::default(),
            retry_until_ms: None,
            calibration_damaged: false,
            timer: (0, 0),
            timing: Timing::default(),
            limits: None,
            stage: Stage::Idle,
            end: EndVoltages::default(),
            job: Job::Direct(plante_protocol::Drive::Rest),
            slope: SlopeWatch::default(),
            charge: ChargeCounter::default(),
            raw: None,
            sensing: Sensing::default(),
            calibration: Calibration::default(),
            decoder: Decoder::new(),
            board,
        }
    }

    pub fn boot(&mut self) {
        self.now_ms = self.board.now_ms();
        self.booted_at_ms = self.now_ms;
        self.scanned_at_ms = self.now_ms;
        self.switched_at_ms = self.now_ms;
        self.load_calibration();
        self.answer(Answer::Booted);
    }

    #[inline(never)]
    fn load_calibration(&mut self) {
        let mut record = [0; size_of::<storage::Record>()];
        self.board.load(Slot::CALIBRATION, &mut record);
        let is_blank = storage::is_blank(&record);
        match storage::read(&mut record) {
            Some(calibration) => self.calibration = calibration,
            None => self.calibration_damaged = !is_blank,
        }
    }

    /// Does whatever is due. Call it again when the board has a byte, a scan or a block, when the
    /// emergency stop moves, and at the latest after the milliseconds returned.
    pub fn poll(&mut self) -> u32 {
        self.now_ms = self.board.now_ms();
        if self.board.with_stop_loop(StopLoop::take_press) {
            self.trip(Trip::EmergencyStop);
        }
        if self.is_running() && self.since(self.heard_at_ms) >= HOST_SILENCE_MS {
            self.finish(Activity::Ended(EndCause::HostSilent));
        }
        if self.time_left_ms() <= 0 {
            self.finish(Activity::Ended(EndCause::TimeUp));
        }
        self.serve_scan();
        self.serve_capture();
        for _ in 0..BYTES_PER_POLL {
            let Some(byte) = self.board.read_byte() else { break };
            if let Some(answer) = self.serve_byte(byte) {
                self.answer(answer);
            }
        }
        self.choose_pace();
        if self.is_running() {
            let silence_ms = HOST_SILENCE_MS.saturating_sub(self.since(self.heard_at_ms));
            silence_ms.min(self.time_left_ms().max(0) as u32)
        } else {
            LIMIT_DELAY_MS
        }
    }

    #[inline(never)]
    fn since(&self, then_ms: u32) -> u32 {
        self.now_ms.wrapping_sub(then_ms)
    }

    fn uptime_ms(&self) -> u32 {
        self.since(self.booted_at_ms)
    }

    /// Until the running output's duration is over.
    #[inline(never)]
    fn time_left_ms(&self) -> i32 {
        let (program, duration_ms) = self.timer;
        if program != self.program || !matches!(self.stage, Stage::Regulating(_)) {
            return i32::MAX;
        }
        self.timing.on_ms.wrapping_add(duration_ms).wrapping_sub(self.uptime_ms()) as i32
    }

    fn is_running(&self) -> bool {
        !matches!(self.stage, Stage::Idle)
    }

    fn count_charge(&mut self) {
        let current_ua = if self.counts_charge { self.sensing.latest[channel::CURRENT] } else { 0 };
        self.charge.count(current_ua, self.now_ms);
    }

    fn choose_pace(&mut self) {
        let wanted = self.suspicious
            || self.retry_until_ms.is_some() && !self.is_tripped()
            || self.owes_reading
            || self.raw.is_some()
            || self.reading_period_ms < SLOW_SCAN_MS
            // So that the reading which tells of the end is a fresh one.
            || self.time_left_ms() < 2 * i32::from(SLOW_SCAN_MS)
            || self.stage_needs_fast_scans();
        // Only slow scans are quiet enough to zero on.
        let awaits_zero = !self.sensing.is_zeroed() && !self.suspicious;
        let pace =
            if wanted && !awaits_zero && self.sensors_work { Pace::Fast } else { Pace::Slow };
        if pace != self.pace {
            self.pace = pace;
            self.board.restart_scans(pace);
        }
    }

    /// Turns everything off. The enable goes first, so that the relay breaks no current.
    fn stop(&mut self) {
        self.board.set_enable(None);
        self.board.set_relay(None);
        self.board.stop_capture();
        if matches!(self.stage, Stage::Regulating(_)) {
            self.timing.off_ms = self.uptime_ms();
        }
        if self.is_connected() {
            let dac = if self.output == Some(Output::Sink) { Dac::Sink } else { Dac::Source };
            // The enable is off already, and a dead bus shows in the next scan.
            let _ = self.board.set_dac(dac, 0);
            self.count_charge();
            self.counts_charge = false;
            self.switched_at_ms = self.now_ms;
            self.sensing.reset_filter();
            if self.pace == Pace::Slow {
                self.board.restart_scans(Pace::Slow);
            }
        }
        if let Some(raw) = &mut self.raw {
            raw.stop(self.now_ms);
        }
        self.stage = Stage::Idle;
        self.suspicious = false;
    }

    /// Stops, and reports why with the unfiltered voltages that decided it.
    fn finish(&mut self, outcome: Activity) {
        self.stop();
        self.outcome = outcome;
        self.sensing.filtered[channel::TOTAL..]
            .copy_from_slice(&self.sensing.latest[channel::TOTAL..]);
        self.send_reading();
    }

    /// The first cause is the one kept.
    fn trip(&mut self, trip: Trip) {
        if !self.is_tripped() {
            self.finish(Activity::Tripped(trip));
        }
    }

    fn is_tripped(&self) -> bool {
        matches!(self.outcome, Activity::Tripped(_))
    }
}
