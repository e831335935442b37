//! A capacitor's results in words, and against its data sheet.

use super::{Check, Section, Supercap, VerdictKind};
use crate::procedure::Criteria;
use crate::text::si;

fn with_margin(value: f64, margin: f64, unit: &str) -> String {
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

/// A capacitor passes or fails only by more than the measurement can be off. `sign` is 1 for a least value.
fn against(name: &str, measured: Option<(f64, f64)>, limit: f64, sign: f64, unit: &str) -> Check {
    let criterion =
        format!("{name} at {} {}", if sign > 0.0 { "least" } else { "most" }, si(limit, unit));
    let Some((value, margin)) = measured else {
        return Check::new(criterion, Err("it could not be measured".into()));
    };
    let check =
        Check::new(criterion, Ok((with_margin(value, margin, unit), sign * (value - limit) > 0.0)));
    if (value - limit).abs() <= margin {
        Check { result: VerdictKind::TooClose, ..check }
    } else {
        check
    }
}

pub fn checks(results: Option<&Supercap>, criteria: &Criteria) -> Vec<Check> {
    let capacitance = criteria.min_capacitance_f.map(|least_f| {
        let measured =
            results.and_then(|found| found.capacitance_f.zip(found.capacitance_margin_f));
        against("capacitance", measured, least_f, 1.0, "F")
    });
    let esr = criteria.max_esr_ohm.map(|most_ohm| {
        let measured = results.and_then(|found| found.esr_ohm.zip(found.esr_margin_ohm));
        against("ESR", measured, most_ohm, -1.0, "Ω")
    });
    let leakage = criteria.min_leakage_ohm.map(|least_ohm| {
        let leakage = results.and_then(|found| found.leakage);
        let measured =
            leakage.and_then(|found| found.resistance_ohm).map(|ohm| (ohm.value, ohm.margin()));
        let check = against("leakage resistance", measured, least_ohm, 1.0, "Ω");
        match leakage.filter(|_| measured.is_none()).map(|found| found.at_least_ohm) {
            Some(ohm) if ohm >= least_ohm => {
                Check::new(check.criterion, Ok((format!("above {}", si(ohm, "Ω")), true)))
            }
            Some(_) => Check::new(
                check.criterion,
                Err("the voltage fell too little to measure it; use a longer rest".into()),
            ),
            None => check,
        }
    });
    [capacitance, esr, leakage].into_iter().flatten().collect()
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
    results.notes.iter().for_each(|note| section.row("Note", note));
    section
}
