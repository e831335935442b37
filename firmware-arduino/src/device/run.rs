//! A program's course: break, make, then regulate or excite, judged at every scan.

use plante_protocol::{
    Activity, BLOCK_SAMPLES, CaptureBlock, Drive, EndCause, Excitation, Report, Timing, Tone, Trip,
    channel,
};

use super::Device;
use crate::design::{BREAK_MS, MAKE_MS, RETRY_MS};
use crate::guard::{self, Extremes};
use crate::nulling::Nulling;
use crate::regulator::Regulator;
use crate::{Board, Dac, Output, Pace};

pub enum Job {
    Direct(Drive),
    Excite(Excitation),
}

pub enum Stage {
    Idle,
    Resting,
    /// Waiting for every relay to be open, and for a scan that allows the program.
    Breaking,
    /// Waiting for the relay to close, with the enable still off.
    Making,
    Regulating(Regulator),
    Nulling(Nulling),
    /// The exciter wakes with a pulse at its current limit, which the capture must not see.
    Waking,
    Capturing {
        next_block: u16,
    },
}

impl<B: Board> Device<B> {
    /// Whether a relay has been told to close.
    pub(super) fn is_connected(&self) -> bool {
        !matches!(self.stage, Stage::Idle | Stage::Resting | Stage::Breaking)
    }

    #[inline(never)]
    pub(super) fn activity(&self) -> Activity {
        match &self.stage {
            Stage::Idle => self.outcome,
            Stage::Resting => Activity::Off,
            Stage::Breaking | Stage::Making | Stage::Nulling(_) | Stage::Waking => {
                Activity::Starting
            }
            Stage::Regulating(regulator) => regulator.activity(),
            Stage::Capturing { .. } => Activity::Exciting,
        }
    }

    pub(super) fn stage_needs_fast_scans(&self) -> bool {
        match &self.stage {
            Stage::Idle | Stage::Resting | Stage::Capturing { .. } => false,
            Stage::Breaking | Stage::Making | Stage::Nulling(_) | Stage::Waking => true,
            Stage::Regulating(regulator) => {
                // The basic bench's sensor is too coarse to trim against twice a second.
                self.design.is_basic()
                    || self.slope.is_steep()
                    || regulator.is_busy(self.sensing.latest[channel::TOTAL])
            }
        }
    }

    pub(super) fn use_scan(&mut self) -> Result<(), Trip> {
        self.count_charge();
        // One scan alone stops nothing: it may be a spike.
        let verdict = self.judge().unwrap_or_else(|trip| Some(Activity::Tripped(trip)));
        let confirmed = self.suspicious;
        self.suspicious = verdict.is_some() && !self.is_tripped();
        match verdict {
            Some(outcome) if confirmed => self.finish(outcome),
            Some(_) => {}
            None => self.proceed()?,
        }
        Ok(())
    }

    /// Whether every relay has had time to open.
    pub(super) fn relays_have_opened(&self) -> bool {
        !self.is_connected() && self.since(self.switched_at_ms) >= BREAK_MS
    }

    fn judge(&mut self) -> Result<Option<Activity>, Trip> {
        if self.relays_have_opened() {
            let sensed_ua = self.sensing.latest[channel::CURRENT] + self.sensing.zero_ua;
            // Whatever flows when it should not is still counted.
            self.counts_charge = sensed_ua.abs() >= self.design.stray_current_ua;
            if !self.board.relays_open() {
                self.mirror_was_open = !self.is_tripped();
                return Err(Trip::WeldedRelay);
            }
            if core::mem::take(&mut self.mirror_was_open) && !self.is_tripped() {
                self.glitches.mirror_loop = self.glitches.mirror_loop.wrapping_add(1);
                self.owes_glitches = true;
            }
            if self.counts_charge {
                return Err(Trip::StrayCurrent);
            }
        }
        let Some(limits) = self.limits.as_ref().filter(|_| self.is_running()) else {
            return Ok(None);
        };
        let senses_voltage = limits.cells > 0;
        if senses_voltage {
            guard::wiring(&self.sensing, limits)?;
        }
        guard::current_and_temperature(&self.sensing, limits, self.design)?;
        // Until then the voltages may still be those of the last program's current.
        if !senses_voltage || !self.is_connected() && !self.relays_have_opened() {
            return Ok(None);
        }
        let extremes = Extremes::of(&self.sensing, limits);
        if let Some(cause) = extremes.end(&self.end) {
            return Ok(Some(Activity::Ended(cause)));
        }
        if let Some(output) = self.output {
            extremes.voltage_limits(limits, output)?;
        }
        Ok(None)
    }

    fn proceed(&mut self) -> Result<(), Trip> {
        if self.relays_have_opened() && self.pace == Pace::Slow {
            self.sensing.follow_zero(self.design);
        }
        match &mut self.stage {
            Stage::Breaking => self.close_relay()?,
            Stage::Making | Stage::Waking => self.energize()?,
            Stage::Nulling(nulling) => {
                let done = nulling.step(self.board.read_amplifier());
                if let Err(trip) = self.board.set_dac(Dac::Null, nulling.code) {
                    // The next step would judge a code that the DAC may not have.
                    self.stage = Stage::Breaking;
                    return Err(trip);
                }
                if done {
                    self.switched_at_ms = self.now_ms;
                    self.board.set_relay(self.output);
                    self.stage = Stage::Making;
                }
            }
            _ => {}
        }
        if let Stage::Regulating(regulator) = &mut self.stage {
            if !self.design.is_guardian() {
                let code = regulator.step(&self.sensing, self.design, self.now_ms)?;
                let dac = if self.output == Some(Output::Sink) { Dac::Sink } else { Dac::Source };
                self.board.set_dac(dac, code.unwrap_or(0))?;
                self.board.set_enable(code.and(self.output));
                if !regulator.has_arrived {
                    self.timing.on_ms = self.now_ms.wrapping_sub(self.booted_at_ms);
                    self.timing.off_ms = self.timing.on_ms;
                }
            }
            let cells = self.limits.as_ref().map_or(1, |limits| limits.cells);
            let moving_uv = regulator.moving_voltage_uv(self.sensing.latest[channel::TOTAL]);
            self.slope.update(moving_uv, cells, self.now_ms);
        }
        Ok(())
    }

    fn close_relay(&mut self) -> Result<(), Trip> {
        let raw_is_ready = self.raw.as_ref().is_none_or(|raw| raw.has_lead());
        if !(self.relays_have_opened()
            && self.pace == Pace::Fast
            && self.sensing.is_zeroed()
            && raw_is_ready)
        {
            return Ok(());
        }
        if let Job::Excite(excitation) = &self.job {
            let nulling = Nulling::new();
            self.board.select_channel(excitation.channel);
            self.board.set_dac(Dac::Null, nulling.code)?;
            self.stage = Stage::Nulling(nulling);
        } else {
            self.switched_at_ms = self.now_ms;
            self.board.set_relay(self.output);
            self.stage = Stage::Making;
        }
        Ok(())
    }

    fn energize(&mut self) -> Result<(), Trip> {
        let making_ms = self.since(self.switched_at_ms);
        if making_ms < MAKE_MS {
            return Ok(());
        }
        // A dead coil, or a bridge across the mirror contacts that would hide a welded relay.
        if !self.design.is_basic() && self.board.relays_open() {
            let is_late = making_ms >= MAKE_MS + u32::from(RETRY_MS);
            return if is_late { Err(Trip::SetpointUnreachable) } else { Ok(()) };
        }
        match &self.job {
            Job::Direct(drive) => {
                let on_ms = self.uptime_ms();
                self.timing = Timing { program: self.program, on_ms, off_ms: on_ms };
                self.counts_charge = true;
                let mut regulator = Regulator::new(self.output == Some(Output::Sink), self.now_ms);
                if self.design.is_guardian() {
                    // The host waits for this reading before it turns an instrument on.
                    self.owes_reading = true;
                    regulator.settled = true;
                } else {
                    regulator.aim(*drive);
                }
                self.stage = Stage::Regulating(regulator);
                self.slope.restart(self.sensing.latest[channel::TOTAL], self.now_ms);
                self.sensing.reset_filter();
            }
            Job::Excite(_) if matches!(self.stage, Stage::Making) => {
                self.board.set_enable(self.output);
                self.stage = Stage::Waking;
            }
            Job::Excite(excitation) => {
                // Slow scans follow tones under 0.25 Hz. A faster one would alias, and its whole
                // cycles move no charge, so it is left out of the count.
                let is_slow = |tone: &Tone| u32::from(tone.step) <= excitation.decimation * 2;
                self.counts_charge = excitation.tones.iter().all(is_slow);
                self.board.start_capture(excitation);
                self.stage = Stage::Capturing { next_block: 0 };
            }
        }
        Ok(())
    }

    pub(super) fn serve_capture(&mut self) {
        if self.send_block() {
            self.finish(Activity::Ended(EndCause::ExcitationDone));
        }
    }

    /// True when the capture is over.
    #[inline(never)]
    fn send_block(&mut self) -> bool {
        let (Stage::Capturing { next_block }, Job::Excite(excitation)) =
            (&mut self.stage, &self.job)
        else {
            return false;
        };
        let mut samples = [[0; 2]; BLOCK_SAMPLES];
        if let Some(clipped) = self.board.take_block(&mut samples) {
            let index = *next_block;
            *next_block += 1;
            let done = *next_block >= excitation.blocks;
            self.send(&Report::Capture(CaptureBlock {
                program: self.program,
                index,
                clipped,
                samples,
            }));
            done
        } else {
            self.board.capture_overran()
        }
    }
}
