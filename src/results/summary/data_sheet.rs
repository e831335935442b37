//! A capacitor's results in words.

use super::{CapacitorCycle, Table, or_dash};
use super::{Section, Supercap};
use crate::analysis::battery::cycles::spread;
use crate::analysis::supercap::Band;
use crate::text::si;

pub(super) fn with_margin(value: f64, margin: f64, unit: &str) -> String {
    // Two figures of a margin are all that mean anything.
    let margin: f64 = format!("{margin:.1e}").parse().unwrap_or(margin);
    let shown = si(margin, unit);
    let (digits, prefixed) = shown.split_once(' ').unwrap_or_default();
    let digits = if digits.contains('.') {
        digits.trim_end_matches('0').trim_end_matches('.')
    } else {
        digits
    };
    format!("{} ± {digits} {prefixed}", si(value, unit))
}

const MAX_CYCLES: usize = 12;

/// How the capacitance varies with the voltage, and from cycle to cycle.
pub fn add_spread(
    section: &mut Section,
    bands: &[Band],
    cycles: &[CapacitorCycle],
    max_rows: usize,
) {
    let each = bands.iter().map(|band| {
        format!("{} at {:.2} V", si(band.capacitance_f, "F"), band.from_v.midpoint(band.to_v))
    });
    if bands.len() > 1 {
        section.row("By voltage", each.collect::<Vec<_>>().join(", "));
    }
    let row = |cycle: &CapacitorCycle| {
        vec![
            cycle.number.to_string(),
            si(cycle.capacitance_f, "F"),
            or_dash(cycle.esr_ohm, |ohm| si(ohm, "Ω")),
        ]
    };
    let rows = spread(cycles.len(), max_rows).map(|place| row(&cycles[place]));
    section.table = (cycles.len() > 1).then(|| Table::new(&["Cycle", "Capacitance", "ESR"], rows));
}

pub fn section(results: &Supercap) -> Section {
    let mut section = Section::new("Supercapacitor");
    for (label, value, margin, unit, method) in [
        ("Capacitance", results.capacitance_f, results.capacitance_margin_f, "F", &results.method),
        ("ESR", results.esr_ohm, results.esr_margin_ohm, "Ω", &results.esr_method),
    ] {
        if let (Some(value), Some(margin), Some(method)) = (value, margin, method) {
            section.row(label, format!("{}, from {method}", with_margin(value, margin, unit)));
        }
    }
    if let Some(check) = &results.constant_voltage {
        let farads = with_margin(check.capacitance_f, check.capacitance_margin_f, "F");
        section.row(
            "Cross-check",
            format!("{farads}, from a time constant of {}", si(check.tau_s, "s")),
        );
    }
    if let Some(leakage) = &results.leakage {
        let bound = format!("above {}", si(leakage.at_least_ohm, "Ω"));
        let ohm =
            leakage.resistance_ohm.map_or(bound, |ohm| with_margin(ohm.value, ohm.margin(), "Ω"));
        section.row(
            "Leakage",
            format!("{ohm}, falling from {:.3} to {:.3} V", leakage.start_v, leakage.end_v),
        );
    }
    for (label, value, unit) in
        [("Energy", results.energy_j, "J"), ("Peak power", results.peak_power_w, "W")]
    {
        if let Some(value) = value {
            section.row(label, format!("{} at the rated voltage", si(value, unit)));
        }
    }
    add_spread(&mut section, &results.by_voltage, &results.cycles, MAX_CYCLES);
    results.notes.iter().for_each(|note| section.row("Note", note));
    section
}
