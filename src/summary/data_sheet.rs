//! A capacitor's results in words, and against its data sheet.

use super::{Check, Section, Supercap};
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

/// A part fails only if it misses its limit by more than the measurement can be off.
fn against(
    measured: Option<(f64, f64)>,
    limit: f64,
    sign: f64,
    unit: &str,
) -> Result<(String, bool), String> {
    let (value, margin) = measured.ok_or("it could not be measured")?;
    let close =
        if (value - limit).abs() <= margin { ", too close to the limit to tell" } else { "" };
    Ok((with_margin(value, margin, unit) + close, sign * (value - limit) >= -margin))
}

pub fn checks(results: Option<&Supercap>, criteria: &Criteria) -> Vec<Check> {
    let capacitance = criteria.min_capacitance_f.map(|least_f| {
        let measured =
            results.and_then(|found| found.capacitance_f.zip(found.capacitance_margin_f));
        Check::new(
            format!("capacitance at least {}", si(least_f, "F")),
            against(measured, least_f, 1.0, "F"),
        )
    });
    let esr = criteria.max_esr_ohm.map(|most_ohm| {
        let measured = results.and_then(|found| found.esr_ohm.zip(found.esr_margin_ohm));
        Check::new(
            format!("ESR at most {}", si(most_ohm, "Ω")),
            against(measured, most_ohm, -1.0, "Ω"),
        )
    });
    let leakage = criteria.min_leakage_ohm.map(|least_ohm| {
        let found = match results
            .and_then(|found| found.leakage)
            .map(|leakage| (leakage.resistance_ohm, leakage.at_least_ohm))
        {
            Some((None, bound_ohm)) if bound_ohm >= least_ohm => {
                Ok((format!("above {}", si(bound_ohm, "Ω")), true))
            }
            Some((None, _)) => Err("the voltage fell too little to tell; rest for longer".into()),
            other => against(
                other.and_then(|(ohm, _)| ohm).map(|ohm| (ohm.value, ohm.margin())),
                least_ohm,
                1.0,
                "Ω",
            ),
        };
        Check::new(format!("leakage resistance at least {}", si(least_ohm, "Ω")), found)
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
