//! Released firmware speaks these bytes. A change here needs a new protocol version.

use std::fmt::Debug;

use plante_protocol::*;

use crate::framed;

/// Every number is `fill`, cut to its size.
struct Samples {
    fill: u32,
}

impl Samples {
    /// Counts up from `fill`, unless that is the largest, so that swapped fields show.
    fn next(&mut self) -> u32 {
        self.fill = self.fill.saturating_add(37);
        self.fill
    }

    fn signed(&mut self) -> i32 {
        match self.next() {
            u32::MAX => i32::MIN,
            number => number as i32 * if number % 2 == 0 { 1000 } else { -1 },
        }
    }

    fn short(&mut self) -> i16 {
        self.signed().clamp(i16::MIN.into(), i16::MAX.into()) as i16
    }

    fn calibration(&mut self) -> Calibration {
        Calibration {
            serial: self.next(),
            trims: std::array::from_fn(|_| Trim { gain: self.short(), offset: self.short() }),
            front_end: Some(FrontEndTrim { gain: self.short(), delay_ns: self.short() }),
        }
    }

    fn commands(&mut self) -> Vec<Command> {
        let end = EndVoltages {
            any_cell_below_uv: Some(self.signed()),
            any_cell_above_uv: Some(self.signed()),
            total_below_uv: Some(self.signed()),
            total_above_uv: Some(self.signed()),
        };
        let program = Program {
            id: self.next() as u16,
            drive: Drive::Rest,
            end,
            reading_period_ms: self.next() as u16,
            raw: true,
        };
        vec![
            Command::Hello { session: self.next() },
            Command::Ping,
            Command::Off,
            Command::SetLimits(Limits {
                cells: 3,
                tapped: true,
                min_cell_uv: self.signed(),
                max_cell_uv: self.signed(),
                max_charge_ua: self.signed(),
                max_discharge_ua: self.signed(),
                max_temperature_cdeg: Some(self.short()),
            }),
            Command::Start(Program { end: EndVoltages::default(), raw: false, ..program }),
            Command::Start(Program {
                drive: Drive::Current { current_ua: self.signed() },
                ..program
            }),
            Command::Start(Program {
                drive: Drive::Voltage { voltage_uv: self.signed(), limit_ua: self.signed() },
                ..program
            }),
            Command::Zero,
            Command::ClearTrip,
            Command::Excite(Excitation {
                id: self.next() as u16,
                channel: 2,
                tone_ua: self.signed(),
                peak_ua: self.signed(),
                decimation: self.next(),
                blocks: self.next() as u16,
                tones: std::array::from_fn(|_| Tone {
                    step: self.next() as u16,
                    phase: self.next() as u8,
                }),
            }),
            Command::ReadCalibration,
            Command::WriteCalibration(self.calibration()),
            Command::Diagnose,
            Command::SetDuration { program: self.fill as u16, duration_ms: self.fill },
            Command::ReadTiming,
            Command::SetDrive {
                program: self.fill as u16,
                drive: Drive::Current { current_ua: self.fill as i32 },
            },
        ]
    }

    fn identity(&mut self) -> Identity {
        Identity {
            session: self.next(),
            firmware_version: [1, 2, 3],
            serial: self.next(),
            kind: BenchKind::Battery,
            simulated: false,
            calibrated: true,
            reset_cause: ResetCause::Watchdog,
            uptime_ms: self.next(),
            abilities: Abilities {
                max_charge_ua: self.signed(),
                max_discharge_ua: self.signed(),
                max_voltage_uv: self.signed(),
                taps: 6,
                cadmium: true,
                temperature: false,
                max_frequency_hz: self.next() as u16,
                raw_voltage_step_uv: self.next() as u16,
                raw_current_step_ua: self.next(),
            },
            front_end: FrontEnd {
                max_current_ua: self.signed(),
                tick_us: self.next() as u16,
                voltage_step_nv: self.next(),
                current_step_na: self.next(),
                skew_ns: self.next(),
                calibrated: true,
            },
        }
    }

    fn reports(&mut self) -> Vec<Report> {
        let replies = [
            Reply::Identity(self.identity()),
            Reply::Done,
            Reply::Refused(Refusal::Tripped),
            Reply::Calibration(self.calibration()),
            Reply::Diagnostics(Diagnostics {
                chips: 0x7f,
                dacs_cleared: 3,
                open_channels: self.next() as u16,
                calibration_damaged: true,
                current_zero_ua: self.signed(),
                bad_frames: self.next() as u16,
                stack_used_bytes: self.next() as u16,
                stack_room_bytes: self.next() as u16,
            }),
            Reply::Timing(Timing { program: self.fill as u16, on_ms: self.fill, off_ms: !0 }),
        ];
        let others = [
            Report::Reading(Reading {
                session: self.next(),
                time_ms: self.next(),
                program: self.next() as u16,
                activity: Activity::Tripped(Trip::OverVoltage { cell: 2 }),
                current_ua: self.signed(),
                voltage_uv: self.signed(),
                taps: 6,
                cell_uv: std::array::from_fn(|_| self.signed()),
                cadmium_uv: Some([self.signed(), self.signed()]),
                temperature_cdeg: Some(self.short()),
                charge_mas: self.signed(),
                measured: true,
            }),
            Report::Raw(RawBlock {
                program: self.next() as u16,
                index: self.next(),
                period_us: self.next() as u16,
                samples: std::array::from_fn(|_| (self.signed(), self.signed())),
            }),
            Report::Booted,
            Report::Capture(CaptureBlock {
                program: self.next() as u16,
                index: self.next() as u16,
                clipped: true,
                samples: std::array::from_fn(|_| [0; 2].map(|_| self.next() as u16 & 0x3fff)),
            }),
        ];
        replies
            .map(|reply| Report::Reply { sequence: 7, reply })
            .into_iter()
            .chain(others)
            .collect()
    }
}

fn line<T: Wire + Debug + PartialEq>(message: &T) -> String {
    let frame = framed(message);
    let mut decoder = Decoder::new();
    assert_eq!(
        frame.iter().find_map(|&byte| decoder.push::<T>(byte)).unwrap().as_ref(),
        Ok(message)
    );
    let hex: Vec<String> = frame.iter().map(|byte| format!("{byte:02x}")).collect();
    format!("{message:?}\n    {}\n", hex.join(" "))
}

fn listing(fill: u32) -> String {
    let mut samples = Samples { fill };
    let requests =
        samples.commands().into_iter().map(|command| line(&Request { sequence: 7, command }));
    let earlier: String = requests.chain(samples.reports().iter().map(line)).collect();
    // These came later, and take their numbers last so that the lines above stay as released.
    let trim = LeadTrim { resistance_nohm: samples.signed(), inductance_ph: samples.signed() };
    let [bus, stop_loop, mirror_loop] = [(); 3].map(|()| samples.next() as u16);
    let glitches = Glitches { bus, stop_loop, mirror_loop };
    let commands = [
        Command::ReadGlitches,
        Command::ReadLeads { channel: 2 },
        Command::WriteLeads { channel: 3, trim },
    ];
    let replies = [Reply::Glitches(glitches), Reply::Leads(Some(trim))];
    earlier
        + &commands.map(|command| line(&Request { sequence: 7, command })).concat()
        + &replies.map(|reply| line(&Report::Reply { sequence: 7, reply })).concat()
        + &line(&Report::Glitches(glitches))
}

/// Every variant that a number stands for.
fn numbering<T: Wire + Debug>() -> String {
    let variant = |number| Some(format!("{number} {:?}\n", parse::<T>(&[number, 1]).ok()?));
    (0..=255).filter_map(variant).collect()
}

#[test]
fn every_message_has_its_recorded_bytes() {
    let numberings = [
        numbering::<Refusal>(),
        numbering::<BenchKind>(),
        numbering::<ResetCause>(),
        numbering::<Activity>(),
        numbering::<EndCause>(),
        numbering::<Trip>(),
    ];
    let all = listing(0) + &numberings.concat();
    assert!(all == include_str!("golden.txt"), "the wire format has changed to:\n{all}");
}

#[test]
fn the_largest_of_each_message_fits_a_frame() {
    assert_eq!(listing(u32::MAX).lines().count(), listing(0).lines().count());
}
