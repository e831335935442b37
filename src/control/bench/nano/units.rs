//! SI units to the wire's whole numbers, and back.

use plante_firmware::design::Design;
use plante_protocol::{self as wire, Activity, Drive, EndVoltages, Identity, Leads};

use super::HOST_LOSS;
use crate::bench::{Abilities, Program};
use crate::events::update;
use crate::events::{BenchInfo, LeadCoupling, Output, Sample};
use crate::procedure::{Battery, Limits};
use crate::sweep::Coupling;

fn micro(value: f64) -> i32 {
    (value * 1e6).round() as i32
}

pub fn whole(micro: i32) -> f64 {
    f64::from(micro) / 1e6
}

pub fn abilities(identity: &Identity) -> Abilities {
    let declared = &identity.abilities;
    Abilities {
        max_charge_a: whole(declared.max_charge_ua),
        max_discharge_a: whole(declared.max_discharge_ua),
        max_voltage_v: whole(declared.max_voltage_uv),
        taps: declared.taps,
        temperature: declared.temperature,
        max_frequency_hz: crate::sweep::max_frequency_hz(identity),
        stray_current_a: whole(Design::of(identity.kind).stray_current_ua),
        host_loss: HOST_LOSS,
        retimes: true,
        ..Abilities::default()
    }
}

/// The channels that have been calibrated.
pub fn couplings(identity: &Identity, leads: &Leads) -> Vec<LeadCoupling> {
    let coupling = |(channel, trim): (u8, &Option<_>)| {
        let Coupling { resistance_ohm, inductance_h } = Coupling::of((*trim)?, &identity.front_end);
        let cell = (channel > 0).then_some(channel);
        Some(update!(LeadCoupling {
            cell,
            resistance_ohm,
            inductance_h,
            ..LeadCoupling::default()
        }))
    };
    (0..)
        .zip(leads)
        .filter_map(coupling)
        .filter(|_| identity.abilities.max_frequency_hz > 0)
        .collect()
}

pub fn info(
    identity: &Identity,
    calibration: serde_json::Value,
    leads: &Leads,
    counts_glitches: bool,
) -> BenchInfo {
    let [major, minor, patch] = identity.firmware_version;
    update!(BenchInfo {
        kind: format!("{:?}", identity.kind).to_lowercase(),
        serial: identity.serial,
        firmware: format!("{major}.{minor}.{patch}"),
        simulated: identity.simulated,
        calibrated: identity.calibrated,
        reset_cause: format!("{:?}", identity.reset_cause).to_lowercase(),
        raw_voltage_step_v: f64::from(identity.abilities.raw_voltage_step_uv) / 1e6,
        raw_current_step_a: f64::from(identity.abilities.raw_current_step_ua) / 1e6,
        calibration,
        counts_glitches,
        leads: couplings(identity, leads),
        ..BenchInfo::default()
    })
}

pub fn limits(battery: &Battery, limits: &Limits) -> wire::Limits {
    wire::Limits {
        cells: battery.cells,
        tapped: battery.has_cell_taps(),
        min_cell_uv: micro(limits.trip_cell_v()),
        max_cell_uv: micro(limits.max_cell_v),
        max_charge_ua: micro(limits.max_charge_a),
        max_discharge_ua: micro(limits.max_discharge_a),
        max_temperature_cdeg: limits
            .max_temperature_c
            .map(|celsius| (celsius * 1e2).round() as i16),
    }
}

pub fn drive(current_a: f64, hold_v: Option<f64>) -> Drive {
    match hold_v {
        Some(hold_v) => Drive::Voltage { voltage_uv: micro(hold_v), limit_ua: micro(current_a) },
        None => Drive::Current { current_ua: micro(current_a) },
    }
}

pub fn program(program: &Program, id: u16) -> wire::Program {
    let (cell_uv, total_uv) = (program.end_cell_v.map(micro), program.end_total_v.map(micro));
    let (current_ua, none) = (micro(program.current_a), EndVoltages::default());
    let end = match current_ua > 0 {
        true => EndVoltages { any_cell_above_uv: cell_uv, total_above_uv: total_uv, ..none },
        false => EndVoltages { any_cell_below_uv: cell_uv, total_below_uv: total_uv, ..none },
    };
    let drive = drive(program.current_a, program.hold_v);
    let reading_period_ms = (program.reading_period_s * 1e3) as u16;
    wire::Program { id, drive, end, reading_period_ms, raw: program.raw }
}

/// With at most `taps` cells.
pub fn sample(reading: &wire::Reading, taps: u8) -> Sample {
    let cells_uv = reading.cell_uv.iter().take(reading.taps.min(taps).into());
    update!(Sample {
        output: match reading.activity {
            Activity::Starting => Output::Starting,
            Activity::HoldingCurrent => Output::Current,
            Activity::HoldingVoltage => Output::Voltage,
            Activity::Exciting => Output::Exciting,
            Activity::Off | Activity::Ended(_) | Activity::Tripped(_) => Output::Off,
        },
        current_a: whole(reading.current_ua),
        voltage_v: whole(reading.voltage_uv),
        temperature_c: reading.temperature_cdeg.map(|cdeg| f64::from(cdeg) / 1e2),
        cadmium_v: reading.cadmium_uv.map(|plates| plates.map(whole)),
        ..Sample::with_cells(cells_uv.copied().map(whole))
    })
}
