//! The sweep as a state machine, with no I/O and no clock of its own.

use std::collections::VecDeque;
use std::f64::consts::TAU;
use std::time::Duration;

use plante_protocol::{
    Activity, BLOCK_SAMPLES, CaptureBlock, Command, EndCause, Excitation, FrontEnd, Identity,
    Leads, MAX_TONES, Report, Tone, sum_shift,
};

use super::amplitude::Amplitude;
use super::crest::low_crest;
use super::plan::Layout;
use super::transform::{Measured, measure};
use super::{Coupling, Output, RawCapture, SkipReason, SweepError, SweepPoint, SweepRequest};

const MAX_ATTEMPTS: u8 = 5;
/// A longer capture is not repeated merely for a better amplitude.
const CHEAP_S: f64 = 30.0;
/// Beyond a capture's own length: starting, the link's retries, and a clock not yet measured.
const GRACE_S: f64 = 10.0;
/// The standard uncertainty of the front end's gain and phase, as a share of |Z|.
const CALIBRATED_DOUBT: f64 = 0.001;
const UNCALIBRATED_DOUBT: f64 = 0.02;
/// The same for the leads' mutual inductance, which changes a little as they are moved. Both are estimates.
const CALIBRATED_LEADS_DOUBT_H: f64 = 1.2e-9;
const UNCALIBRATED_LEADS_DOUBT_H: f64 = 30e-9;
/// What the board's copper and tolerances leave, however small |Z| is: the spread of an even
/// ±6.7 µΩ, shared between the two parts.
const BOARD_DOUBT_OHM: f64 = 2.7e-6;
const MAX_NOISE: f64 = 0.1;

/// The capture that the device is playing.
struct Attempt {
    id: u16,
    peak_a: f64,
    tone_a: f64,
    deadline: Duration,
    samples: Vec<[u16; 2]>,
}

/// Call [`Sweep::tick`] after each report and at the deadline, and drain [`Sweep::next_output`].
/// A trip, a refusal or a lost link is the caller's to handle, by dropping the sweep.
pub struct Sweep {
    request: SweepRequest,
    front_end: FrontEnd,
    leads: Leads,
    next_id: u16,
    channels_done: usize,
    /// The present channel's captures, and how many of them are done.
    layouts: Vec<Layout>,
    layouts_done: usize,
    amplitude: Option<Amplitude>,
    attempt: Option<Attempt>,
    attempts: u8,
    /// A capture was given up while the device may still be playing it.
    abandoned: bool,
    finished: bool,
    outputs: VecDeque<Output>,
}

/// The highest frequency that a Nano can sweep at, or 0.
pub fn max_frequency_hz(identity: &Identity) -> f64 {
    if identity.front_end.tick_us == 0 { 0.0 } else { identity.abilities.max_frequency_hz.into() }
}

impl Sweep {
    pub fn new(
        request: SweepRequest,
        identity: &Identity,
        leads: Leads,
        first_program: u16,
    ) -> Result<Self, SweepError> {
        request.check_on(max_frequency_hz(identity), identity.abilities.taps)?;
        Ok(Self {
            request,
            front_end: identity.front_end,
            leads,
            next_id: first_program.max(1),
            channels_done: 0,
            layouts: Vec::new(),
            layouts_done: 0,
            amplitude: None,
            attempt: None,
            attempts: 0,
            abandoned: false,
            finished: false,
            outputs: VecDeque::new(),
        })
    }

    /// The command to send now, if any. `clock_ratio` is true seconds in one of the device's.
    pub fn tick(&mut self, now: Duration, clock_ratio: f64) -> Option<Command> {
        let tick_s = self.tick_s(clock_ratio);
        if self.attempt.as_ref().is_some_and(|attempt| now >= attempt.deadline) {
            self.retry(SkipReason::SamplesLost, tick_s);
        }
        if self.attempt.is_some() || self.finished {
            return None;
        }
        let Some(&channel) = self.request.channels.get(self.channels_done) else {
            self.finished = true;
            self.outputs.push_back(Output::Finished);
            return self.abandoned.then_some(Command::Off);
        };
        Some(Command::Excite(self.begin(channel, now, tick_s)))
    }

    pub fn take(&mut self, report: &Report, clock_ratio: f64) {
        let Some(id) = self.attempt.as_ref().map(|attempt| attempt.id) else { return };
        let tick_s = self.tick_s(clock_ratio);
        match report {
            Report::Capture(block) if block.program == id => self.take_block(block, tick_s),
            Report::Reading(reading)
                if reading.program == id
                    && reading.activity == Activity::Ended(EndCause::ExcitationDone) =>
            {
                self.retry(SkipReason::SamplesLost, tick_s);
            }
            _ => {}
        }
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.attempt.as_ref().map(|attempt| attempt.deadline)
    }

    pub fn next_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    /// The first program id that this sweep has not used.
    pub fn next_program(&self) -> u16 {
        self.next_id
    }

    fn tick_s(&self, clock_ratio: f64) -> f64 {
        f64::from(self.front_end.tick_us) * 1e-6 * clock_ratio
    }

    fn begin(&mut self, channel: u8, now: Duration, tick_s: f64) -> Excitation {
        let amplitude = self.amplitude.get_or_insert_with(|| {
            self.layouts = self.request.layouts(tick_s);
            Amplitude::new(&self.request, channel, f64::from(self.front_end.max_current_ua) / 1e6)
        });
        let layout = &self.layouts[self.layouts_done];
        let peak_a = amplitude.choose_a(lowest_hz(layout, tick_s));
        let crest = low_crest(layout);
        let mut tones = [Tone::default(); MAX_TONES];
        for ((tone, &cycles), phase) in tones.iter_mut().zip(&layout.cycles).zip(crest.phases) {
            *tone = Tone { step: layout.step(cycles), phase };
        }
        let (id, tone_a) = (self.next_id, peak_a / crest.peak);
        let deadline = now + Duration::from_secs_f64(layout.duration_s(tick_s) * 1.02 + GRACE_S);
        self.next_id = id.checked_add(1).unwrap_or(1);
        self.attempts += 1;
        self.abandoned = false;
        self.attempt = Some(Attempt { id, peak_a, tone_a, deadline, samples: Vec::new() });
        Excitation {
            id,
            channel,
            tone_ua: ((tone_a * 1e6) as i32).max(1),
            peak_ua: ((peak_a * 1e6) as i32).max(1),
            decimation: layout.decimation,
            blocks: layout.blocks() as u16,
            tones,
        }
    }

    fn take_block(&mut self, block: &CaptureBlock, tick_s: f64) {
        let (Some(attempt), Some(amplitude)) = (&mut self.attempt, &mut self.amplitude) else {
            return;
        };
        let layout = &self.layouts[self.layouts_done];
        if block.clipped {
            amplitude.clipped(attempt.peak_a);
            return self.retry(SkipReason::Clipped, tick_s);
        }
        let place = usize::from(block.index) * BLOCK_SAMPLES;
        let expected = layout.lead_in + attempt.samples.len();
        if place > expected {
            self.retry(SkipReason::SamplesLost, tick_s);
        } else if place == expected {
            attempt.samples.extend(block.samples);
            if attempt.samples.len() == layout.record {
                self.conclude(tick_s);
            }
        }
    }

    fn conclude(&mut self, tick_s: f64) {
        let Some(attempt) = self.attempt.take() else { return };
        let capture = self.raw_capture(&attempt.samples, tick_s);
        let tones = measure(&capture);
        if tones.iter().all(|tone| tone.amplitude_a < 0.2 * attempt.tone_a) {
            // The rest of the band would spend hours finding the same.
            let channel = self.channels_done;
            while self.channels_done == channel {
                self.skip(SkipReason::NoCurrent, tick_s);
            }
            return;
        }
        let layout = &self.layouts[self.layouts_done];
        let rms_ohm =
            (tones.iter().map(|t| t.z_ohm.norm_sqr()).sum::<f64>() / tones.len() as f64).sqrt();
        let may_repeat = self.attempts < MAX_ATTEMPTS - 1 && layout.duration_s(tick_s) < CHEAP_S;
        if let Some(amplitude) = &mut self.amplitude {
            if amplitude.reconsider(rms_ohm, attempt.peak_a, lowest_hz(layout, tick_s))
                && may_repeat
            {
                return;
            }
            amplitude.accept(rms_ohm);
        }
        let channel = capture.channel;
        let is_repeat = self.is_repeating();
        self.outputs.extend((!is_repeat).then_some(Output::Capture(capture)));
        for tone in tones {
            match self.point(channel, &tone) {
                Output::Point(again) if is_repeat => {
                    self.outputs.push_back(Output::Repeated(again))
                }
                other => self.outputs.extend((!is_repeat).then_some(other)),
            }
        }
        self.next_layout();
    }

    fn raw_capture(&self, samples: &[[u16; 2]], tick_s: f64) -> RawCapture {
        let (layout, front_end) = (&self.layouts[self.layouts_done], &self.front_end);
        let conversions_per_code =
            f64::from(1u32 << sum_shift(layout.decimation)) / f64::from(layout.decimation);
        let channel = self.request.channels[self.channels_done];
        RawCapture {
            channel,
            leads: self.coupling(channel),
            cycles: layout.cycles.clone(),
            sample_s: layout.sample_s(tick_s),
            // Only the tick in the skew runs on the device's clock.
            skew_s: f64::from(front_end.skew_ns) * 1e-9 - self.tick_s(1.0) + tick_s,
            volts_per_code: f64::from(front_end.voltage_step_nv) * 1e-9 * conversions_per_code,
            amperes_per_code: f64::from(front_end.current_step_na) * 1e-9 * conversions_per_code,
            voltage: samples.iter().map(|[voltage, _]| *voltage).collect(),
            current: samples.iter().map(|[_, current]| *current).collect(),
        }
    }

    fn coupling(&self, channel: u8) -> Option<Coupling> {
        Some(Coupling::of((*self.leads.get(usize::from(channel))?)?, &self.front_end))
    }

    fn point(&self, channel: u8, tone: &Measured) -> Output {
        let &Measured { frequency_hz, z_ohm, noise_ohm, distortion_ohm, amplitude_a } = tone;
        if noise_ohm < MAX_NOISE * z_ohm.norm() {
            let doubt =
                if self.front_end.calibrated { CALIBRATED_DOUBT } else { UNCALIBRATED_DOUBT };
            let leads_doubt_h = self
                .coupling(channel)
                .map_or(UNCALIBRATED_LEADS_DOUBT_H, |_| CALIBRATED_LEADS_DOUBT_H);
            let calibration_ohm = (doubt * z_ohm.norm())
                .hypot(TAU * frequency_hz * leads_doubt_h)
                .hypot(BOARD_DOUBT_OHM);
            let uncertainty_ohm = noise_ohm.hypot(distortion_ohm).hypot(calibration_ohm);
            Output::Point(SweepPoint { channel, frequency_hz, z_ohm, uncertainty_ohm, amplitude_a })
        } else {
            Output::Skipped { channel, frequency_hz, reason: SkipReason::TooNoisy }
        }
    }

    fn retry(&mut self, reason: SkipReason, tick_s: f64) {
        self.attempt = None;
        self.abandoned = true;
        if self.attempts >= MAX_ATTEMPTS {
            self.skip(reason, tick_s);
        }
    }

    fn skip(&mut self, reason: SkipReason, tick_s: f64) {
        let (channel, layout) =
            (self.request.channels[self.channels_done], &self.layouts[self.layouts_done]);
        let is_repeat = self.is_repeating();
        for &cycles in layout.cycles.iter().filter(|_| !is_repeat) {
            let frequency_hz = layout.frequency_hz(cycles, tick_s);
            self.outputs.push_back(Output::Skipped { channel, frequency_hz, reason });
        }
        self.next_layout();
    }

    fn is_repeating(&self) -> bool {
        self.layouts_done + self.request.repeats_hz().len() >= self.layouts.len()
    }

    fn next_layout(&mut self) {
        self.attempts = 0;
        self.layouts_done += 1;
        if self.layouts_done == self.layouts.len() {
            let channel = self.request.channels[self.channels_done];
            self.outputs.push_back(Output::ChannelFinished { channel });
            self.channels_done += 1;
            self.layouts_done = 0;
            self.amplitude = None;
        }
    }
}

fn lowest_hz(layout: &Layout, tick_s: f64) -> f64 {
    layout.frequency_hz(layout.cycles[layout.cycles.len() - 1], tick_s)
}
