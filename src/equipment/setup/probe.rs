//! What a bench is, what it reads, and how good its link is.

use eyre::Result;
use plante_protocol::{
    Activity, BenchKind, CHIP_ADDRESSES, Calibration, Identity, Reading, ResetCause,
};
use serde::Serialize;

use super::{Line, Session};
use crate::bench::nano::{couplings, messages};
use crate::events::LeadCoupling;

const ROUND_TRIPS: usize = 50;

#[derive(Serialize)]
pub struct Facts {
    pub firmware: String,
    pub bench: &'static str,
    #[serde(skip)]
    pub kind: BenchKind,
    pub simulated: bool,
    pub serial: Option<String>,
    pub last_reset: &'static str,
    pub calibrated: bool,
    pub max_charge_a: f64,
    pub max_discharge_a: f64,
    pub max_voltage_v: f64,
    pub taps: u8,
    pub max_frequency_hz: u16,
    pub chips: Vec<Chip>,
    pub stack_used_bytes: u16,
    pub stack_room_bytes: u16,
    pub calibration: Calibration,
    pub leads: Vec<LeadCoupling>,
    /// Things to put right that do not stop the bench.
    pub warnings: Vec<String>,
}

#[derive(Serialize)]
pub struct Chip {
    pub address: u8,
    pub name: &'static str,
    pub answers: bool,
}

/// What was not measured is none.
#[derive(Serialize)]
pub struct Live {
    pub time_s: f64,
    pub voltage_v: Option<f64>,
    pub current_a: Option<f64>,
    pub temperature_c: Option<f64>,
    pub cell_v: Vec<f64>,
    pub cadmium_v: Option<[f64; 2]>,
    pub trip: Option<String>,
}

#[derive(Serialize)]
pub struct LinkFigures {
    pub round_trip_ms: f64,
    pub longest_round_trip_ms: f64,
    pub frames: u64,
    pub corrupt_frames: u64,
    pub retries: u64,
    pub corrupt_frames_at_bench: u16,
}

pub fn facts(session: &mut Session<impl Line>) -> Result<Facts> {
    let (identity, diagnostics) = (session.identity, session.diagnostics()?);
    let abilities = identity.abilities;
    let leads = couplings(&identity, &session.leads()?.unwrap_or_default());
    let [major, minor, patch] = identity.firmware_version;
    let chip = |(bit, address): (u8, u8)| Chip {
        address,
        name: messages::chip_name(address),
        answers: diagnostics.chips >> bit & 1 != 0,
    };
    let expected = match identity.kind {
        BenchKind::Basic => 0..1,
        BenchKind::Guardian => 2..CHIP_ADDRESSES.len(),
        _ => 0..CHIP_ADDRESSES.len(),
    };
    let warnings = [
        (
            diagnostics.calibration_damaged,
            "the stored calibration is damaged, so the bench does not use it. Run `plante calibrate`",
        ),
        (
            !identity.calibrated && !diagnostics.calibration_damaged,
            "the bench is not calibrated. Run `plante calibrate`, and complete the voltage stage, and the current stage if it has one",
        ),
        (
            abilities.max_frequency_hz > 0 && !identity.front_end.calibrated,
            "the impedance amplifier is not calibrated. Run `plante calibrate impedance`",
        ),
        (
            abilities.max_frequency_hz > 0 && leads.is_empty(),
            "sweeps are not corrected for the coupling between the leads. Run `plante calibrate short`",
        ),
        (
            diagnostics.dacs_cleared != 0,
            "a DAC started with an output other than zero, as a new one does. It is now set to start at zero",
        ),
    ];
    Ok(Facts {
        firmware: format!("{major}.{minor}.{patch}"),
        bench: match identity.kind {
            BenchKind::Incomplete => "incomplete",
            BenchKind::Basic => "basic",
            BenchKind::Battery => "battery",
            BenchKind::Guardian => "guardian",
        },
        kind: identity.kind,
        simulated: identity.simulated,
        serial: (identity.serial != 0).then(|| identity.serial.to_string()),
        last_reset: reset_cause(&identity),
        calibrated: identity.calibrated,
        max_charge_a: whole(abilities.max_charge_ua),
        max_discharge_a: whole(abilities.max_discharge_ua),
        max_voltage_v: whole(abilities.max_voltage_uv),
        taps: abilities.taps,
        max_frequency_hz: abilities.max_frequency_hz,
        chips: (0..)
            .zip(CHIP_ADDRESSES)
            .take(expected.end)
            .skip(expected.start)
            .map(chip)
            .collect(),
        stack_used_bytes: diagnostics.stack_used_bytes,
        stack_room_bytes: diagnostics.stack_room_bytes,
        calibration: session.calibration()?,
        leads,
        warnings: warnings
            .into_iter()
            .filter(|(applies, _)| *applies)
            .map(|(_, text)| text.into())
            .collect(),
    })
}

fn reset_cause(identity: &Identity) -> &'static str {
    match identity.reset_cause {
        ResetCause::Unknown => {
            "the reset line, as when the port is opened, or a dip in its supply. Its bootloader hides which"
        }
        ResetCause::PowerOn => "power-on",
        ResetCause::External => "the reset line, as when the port is opened",
        ResetCause::BrownOut => "a dip in its supply",
        ResetCause::Watchdog => "its watchdog, after a hang",
        ResetCause::Panic => "a panic in the firmware",
    }
}

fn whole(micro: i32) -> f64 {
    f64::from(micro) / 1e6
}

impl Live {
    pub fn new(reading: Reading, kind: BenchKind) -> Self {
        let measured = |value: f64| reading.measured.then_some(value);
        let taps = if reading.measured { reading.taps.into() } else { 0 };
        Self {
            time_s: f64::from(reading.time_ms) / 1e3,
            voltage_v: measured(whole(reading.voltage_uv)),
            // A guardian has no current sensor, so the zero that it reports is no measurement.
            current_a: measured(whole(reading.current_ua)).filter(|_| kind != BenchKind::Guardian),
            temperature_c: reading
                .temperature_cdeg
                .and_then(|cdeg| measured(f64::from(cdeg) / 100.0)),
            cell_v: reading.cell_uv.into_iter().take(taps).map(whole).collect(),
            cadmium_v: reading
                .cadmium_uv
                .filter(|_| reading.measured)
                .map(|plates| plates.map(whole)),
            trip: match reading.activity {
                Activity::Tripped(cause) => Some(messages::describe_trip(cause)),
                _ => None,
            },
        }
    }
}

pub fn link_figures(session: &mut Session<impl Line>) -> Result<LinkFigures> {
    let bad_before = session.diagnostics()?.bad_frames;
    let (mut times_ms, mut bad_after) = (Vec::new(), bad_before);
    for _ in 0..ROUND_TRIPS {
        let asked_at = session.now();
        bad_after = session.diagnostics()?.bad_frames;
        times_ms.push((session.now() - asked_at).as_secs_f64() * 1e3);
    }
    times_ms.sort_by(f64::total_cmp);
    let quality = session.quality();
    Ok(LinkFigures {
        round_trip_ms: times_ms[ROUND_TRIPS / 2],
        longest_round_trip_ms: times_ms[ROUND_TRIPS - 1],
        frames: quality.frames,
        corrupt_frames: quality.corrupt_frames,
        retries: quality.retries,
        corrupt_frames_at_bench: bad_after.wrapping_sub(bad_before),
    })
}
