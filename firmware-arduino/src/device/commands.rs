//! Requests: what is refused, what is done, and what is only answered again.

use plante_protocol::{
    Activity, Command, Drive, EndVoltages, Excitation, FrameError, Glitches, LeadTrim, Limits,
    MAX_DECIMATION, Program, Refusal, Reply, Report, Request, Wire, parse,
};

use super::run::{Job, Stage};
use super::{Device, IDLE_READING_PERIOD_MS};
use crate::design::MAX_EXCITATION_UA;
use crate::raw::RawStream;
use crate::storage::{self, Slot};
use crate::{Board, Output};

/// Readings closer together than this would crowd raw samples off the line.
const MIN_READING_PERIOD_MS: u16 = 20;

/// What to say to a frame. It is small, so that the request can leave the stack first.
#[derive(Clone, Copy)]
pub enum Answer {
    Booted,
    Reply { sequence: u8, topic: Result<Topic, Refusal> },
}

#[derive(Clone, Copy)]
pub enum Topic {
    Done,
    Identity,
    Calibration,
    Diagnostics,
    Timing,
    Glitches,
    Leads { channel: u8 },
}

impl<B: Board> Device<B> {
    #[cfg_attr(target_arch = "avr", inline(never))]
    pub(super) fn serve_byte(&mut self, byte: u8) -> Option<Answer> {
        match self.decoder.push_frame(byte)? {
            Ok(message) => {
                let sequence = *message.first()?;
                let request = parse::<Request>(message);
                self.heard_at_ms = self.now_ms;
                let topic = match &request {
                    Ok(request) => self.serve_request(request),
                    Err(_) => Err(Refusal::UnknownCommand),
                };
                Some(Answer::Reply { sequence, topic })
            }
            // Any frame at all tells a host of another version which one this is.
            Err(FrameError::Version(_)) => Some(Answer::Booted),
            Err(_) => {
                self.bad_frames = self.bad_frames.wrapping_add(1);
                None
            }
        }
    }

    fn serve_request(&mut self, request: &Request) -> Result<Topic, Refusal> {
        // A new host knows nothing of the last one's numbers, and `Off` is never to be ignored.
        let (topic, must_act) = match request.command {
            Command::Hello { session } => (Topic::Identity, session != self.session),
            Command::ReadCalibration => (Topic::Calibration, false),
            Command::Diagnose => (Topic::Diagnostics, false),
            Command::ReadTiming => (Topic::Timing, false),
            Command::ReadGlitches => (Topic::Glitches, false),
            Command::ReadLeads { channel } => (Topic::Leads { channel }, false),
            Command::Off => (Topic::Done, true),
            _ => (Topic::Done, false),
        };
        let result = match self.last_reply {
            Some((last, result)) if last == request.sequence && !must_act => result,
            _ => self.obey(&request.command),
        };
        self.last_reply = Some((request.sequence, result));
        result.map(|()| topic)
    }

    #[inline(never)]
    pub(super) fn answer(&mut self, answer: Answer) {
        let report = match answer {
            Answer::Booted => Report::Booted,
            Answer::Reply { sequence, topic } => Report::Reply {
                sequence,
                reply: match topic {
                    Ok(Topic::Done) => Reply::Done,
                    Ok(Topic::Identity) => Reply::Identity(self.identity()),
                    Ok(Topic::Calibration) => Reply::Calibration(self.calibration),
                    Ok(Topic::Diagnostics) => Reply::Diagnostics(self.diagnostics()),
                    Ok(Topic::Timing) => Reply::Timing(self.timing),
                    Ok(Topic::Glitches) => Reply::Glitches(self.count_glitches()),
                    Ok(Topic::Leads { channel }) => Reply::Leads(self.load_leads(channel)),
                    Err(refusal) => Reply::Refused(refusal),
                },
            },
        };
        self.send(&report);
    }

    #[inline(never)]
    fn obey(&mut self, command: &Command) -> Result<(), Refusal> {
        match command {
            Command::Hello { session } => {
                self.forget_program();
                if self.session != 0 && self.session != *session {
                    self.glitches = Glitches::default();
                }
                self.session = *session;
                self.limits = None;
                self.raw = None;
                self.timing.program = 0;
            }
            Command::Off => self.forget_program(),
            _ if self.session == 0 => return Err(Refusal::NoSession),
            Command::Ping
            | Command::ReadCalibration
            | Command::Diagnose
            | Command::ReadTiming
            | Command::ReadGlitches
            | Command::ReadLeads { .. } => {}
            Command::SetDuration { program, duration_ms } => self.timer = (*program, *duration_ms),
            Command::SetLimits(limits) => self.set_limits(limits)?,
            Command::Start(program) => self.start(program)?,
            Command::SetDrive { program, drive } => self.set_drive(*program, drive)?,
            Command::Excite(excitation) => self.excite(excitation)?,
            Command::ClearTrip if self.is_tripped() => self.outcome = Activity::Off,
            Command::ClearTrip => {}
            _ if self.is_running() && self.output.is_some() => return Err(Refusal::OutputsOn),
            Command::Zero => {
                // Zeroing takes slow scans, which would leave a hole in the stream.
                self.raw = None;
                self.sensing.forget_zero();
            }
            Command::WriteCalibration(calibration) => {
                self.store(Slot::CALIBRATION, calibration);
                self.calibration = *calibration;
                self.calibration_damaged = false;
                self.sensing.forget_zero();
            }
            Command::WriteLeads { channel, trim } => {
                self.store(Slot::of_leads(*channel).ok_or(Refusal::BeyondAbilities)?, trim)
            }
        }
        Ok(())
    }

    fn forget_program(&mut self) {
        self.stop();
        (self.program, self.timer.0) = (0, 0);
        self.owes_reading = true;
        self.reading_period_ms = IDLE_READING_PERIOD_MS;
        if !self.is_tripped() {
            self.outcome = Activity::Off;
        }
    }

    fn set_limits(&mut self, limits: &Limits) -> Result<(), Refusal> {
        let abilities = self.abilities();
        let possible = (limits.cells > 0 || self.design.is_guardian())
            && (!limits.tapped || limits.cells <= abilities.taps)
            && (limits.max_temperature_cdeg.is_none() || abilities.temperature)
            && limits.max_charge_ua >= 0
            && limits.max_discharge_ua >= 0;
        require(possible, Refusal::BeyondAbilities)?;
        self.limits = Some(*limits);
        Ok(())
    }

    /// The limits for a new program, or none when `id` is the program already known.
    fn admit(&self, id: u16) -> Result<Option<&Limits>, Refusal> {
        require(!self.is_tripped(), Refusal::Tripped)?;
        require(id != 0, Refusal::UnknownCommand)?;
        let limits = self.limits.as_ref().ok_or(Refusal::NoLimits)?;
        Ok((id != self.program).then_some(limits))
    }

    /// The stage that a drive needs, if the drive is allowed.
    #[inline(never)]
    fn stage_for(&self, drive: &Drive, limits: &Limits) -> Result<Option<Output>, Refusal> {
        let current_ua = drive.current_ua();
        if let Drive::Voltage { voltage_uv, .. } = *drive {
            require(current_ua > 0 && voltage_uv >= 0, Refusal::BeyondAbilities)?;
            if limits.cells > 0 {
                require(voltage_uv <= self.design.max_voltage_uv, Refusal::BeyondAbilities)?;
                let cell_uv = voltage_uv / i32::from(limits.cells);
                require(cell_uv <= limits.max_cell_uv, Refusal::BeyondLimits)?;
            }
        }
        let possible = -self.design.max_discharge_ua..=self.design.max_charge_ua;
        require(possible.contains(&current_ua), Refusal::BeyondAbilities)?;
        let allowed = -limits.max_discharge_ua..=limits.max_charge_ua;
        require(allowed.contains(&current_ua), Refusal::BeyondLimits)?;
        Ok(match current_ua {
            0 => None,
            1.. => Some(Output::Source),
            _ => Some(Output::Sink),
        })
    }

    fn set_drive(&mut self, program: u16, drive: &Drive) -> Result<(), Refusal> {
        // The program may have ended while this command was on its way.
        let is_current = program == self.program && self.is_running();
        let Some(limits) = self.limits.as_ref().filter(|_| is_current) else { return Ok(()) };
        let output = self.stage_for(drive, limits)?;
        let possible =
            matches!(self.job, Job::Direct(_)) && (output.is_none() || output == self.output);
        require(possible, Refusal::BeyondAbilities)?;
        self.job = Job::Direct(*drive);
        if let Stage::Regulating(regulator) = &mut self.stage
            && !self.design.is_guardian()
        {
            regulator.aim(*drive);
        }
        Ok(())
    }

    fn start(&mut self, program: &Program) -> Result<(), Refusal> {
        let Some(limits) = self.admit(program.id)? else { return Ok(()) };
        let output = self.stage_for(&program.drive, limits)?;
        self.begin(program.id, output, program.reading_period_ms);
        self.job = Job::Direct(program.drive);
        self.end = program.end;
        if program.raw {
            self.raw = Some(RawStream::new(program.id, self.design.fast_scan_ms));
        }
        Ok(())
    }

    fn excite(&mut self, excitation: &Excitation) -> Result<(), Refusal> {
        let Some(limits) = self.admit(excitation.id)? else { return Ok(()) };
        let hardware = self.board.hardware();
        let possible = hardware.impedance
            && limits.cells > 0
            && excitation.channel <= hardware.taps
            && (1..=MAX_EXCITATION_UA).contains(&excitation.peak_ua)
            && (1..=MAX_EXCITATION_UA).contains(&excitation.tone_ua)
            && (1..=MAX_DECIMATION).contains(&excitation.decimation)
            && excitation.blocks > 0;
        require(possible, Refusal::BeyondAbilities)?;
        let allowed_ua = limits.max_charge_ua.min(limits.max_discharge_ua);
        require(excitation.peak_ua <= allowed_ua, Refusal::BeyondLimits)?;
        self.begin(excitation.id, Some(Output::Exciter), IDLE_READING_PERIOD_MS);
        self.job = Job::Excite(*excitation);
        self.end = EndVoltages::default();
        Ok(())
    }

    fn begin(&mut self, id: u16, output: Option<Output>, reading_period_ms: u16) {
        self.stop();
        self.program = id;
        self.output = output;
        self.outcome = Activity::Off;
        self.reading_period_ms = reading_period_ms.max(MIN_READING_PERIOD_MS);
        self.owes_reading = true;
        self.stage = Stage::Resting;
        if output.is_some() {
            self.stage = Stage::Breaking;
            // The last program's tail may run on into a rest, but not into another current.
            self.raw = None;
        }
    }

    #[inline(never)]
    fn store(&mut self, slot: Slot, value: &impl Wire) {
        let mut record = [0; size_of::<storage::Record>()];
        storage::write(value, &mut record);
        self.board.store(slot, &record);
    }

    /// Only the host uses them, so they take no RAM. A damaged record reads as not measured.
    #[inline(never)]
    fn load_leads(&mut self, channel: u8) -> Option<LeadTrim> {
        let mut record = [0; size_of::<storage::Record>()];
        self.board.load(Slot::of_leads(channel)?, &mut record);
        storage::read(&mut record)
    }
}

fn require(condition: bool, refusal: Refusal) -> Result<(), Refusal> {
    if condition { Ok(()) } else { Err(refusal) }
}
