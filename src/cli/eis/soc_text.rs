//! Calibrations and estimates of state of charge as readable text.

use super::plot;
use super::results::{or_dash, table, titled};
use crate::analysis::soc::{
    Calibration, CsLine, Estimate, Input, Made, Model, Regression, State, Tracking,
};
use crate::analysis::statistics::range;
use crate::analysis::with_unit;
use crate::text::si;

pub fn calibration(made: &Made) -> Vec<String> {
    match &made.calibration {
        Calibration::Line(found) => line(found, made.tracking.as_deref().unwrap_or_default()),
        Calibration::Auto(found) => regression(found),
    }
}

pub fn estimate(label: &str, found: &Estimate, calibration: &Calibration) -> String {
    let source = match (calibration, found.cs_f) {
        (Calibration::Line(line), Some(cs_f)) => {
            format!(", from Cs {} at {}", si(cs_f, "F"), si(line.frequency_hz, "Hz"))
        }
        _ if found.inputs.is_empty() => String::new(),
        _ => format!(", from {}", Input::list(&found.inputs)),
    };
    let notes = found.notes.iter().map(|note| format!("Note: {note}"));
    titled(label, [format!("State of charge {}{source}", found.text())].into_iter().chain(notes))
}

fn regression(found: &Regression) -> Vec<String> {
    let row = |model: &Model| {
        vec![
            Input::list(&model.inputs),
            format!("{:.2} points", model.loo_rmse_percent),
            or_dash(model.gain_percent, |points| format!("{points:+.2} points")),
            if Some(model) == found.best() { "used" } else { "" }.into(),
        ]
    };
    let models = table(
        &["Inputs", "RMS error", "Gain over voltage alone", ""],
        found.models.iter().map(row),
    );
    let method = "\nEach error is measured on states of charge that were left out, one at a time."
        .to_owned();
    let ranges = [
        ("State of charge", Some(found.range.soc_percent.text(0, "%"))),
        ("Rested voltage", found.range.open_circuit_v.map(|span| span.text(3, "V a cell"))),
        ("Temperature", found.range.temperature_c.map(|span| span.text(0, "°C"))),
        ("Frequency", found.band_text()),
    ];
    let ranges =
        ranges.map(|(name, range)| format!("{name:17}{}", range.unwrap_or("not recorded".into())));
    let nodes = found.best().into_iter().flat_map(|model| &model.nodes).map(|node| {
        let place = node.temperature_c.map(|celsius| format!(" at {celsius:.0} °C"));
        format!("± {:.1} points{}", node.margin_percent, place.unwrap_or_default())
    });
    let origin = if found.simulated { " (simulated)" } else { "" };
    vec![
        titled(&format!("State of charge from what the spectra carry{origin}"), [models, method]),
        titled("95 % interval", nodes),
        titled("Calibrated range", ranges),
    ]
}

fn line(line: &CsLine, tracking: &[Tracking]) -> Vec<String> {
    let row = |state: &State| {
        let remark = match state {
            State { used: true, .. } => "",
            State { cs_f: Some(_), .. } => "left out by --max-soc",
            _ => "left out: not capacitive at this frequency, or not measured there",
        };
        let predicted = or_dash(state.cs_f, |cs| format!("{:.1} %", line.at(cs)));
        vec![
            format!("{:.2} %", state.soc_percent),
            or_dash(state.cs_f, |cs| si(cs, "F")),
            predicted,
            remark.into(),
        ]
    };
    let used = line.states.iter().filter(|state| state.used).count();
    let figures = vec![
        used.to_string(),
        format!("{:.4}", line.r2),
        format!("{} %/F", with_unit(line.slope_percent_per_f, "")),
        format!("{:.2} %", line.intercept_percent),
        format!("{:.2} points", line.loo_rmse_percent),
    ];
    let dots: Vec<(f64, f64)> =
        line.states.iter().filter_map(|state| Some((state.cs_f?, state.soc_percent))).collect();
    let (low, high) = range(dots.iter().map(|dot| dot.0)).unwrap_or_default();
    let parts = [
        table(&["States", "R²", "Slope", "Intercept", "Leave-one-out RMS error"], [figures]) + "\n",
        table(&["State", "Cs", "By the line", ""], line.states.iter().map(row)),
        plot::linear(
            "State of charge against Cs",
            &dots,
            &[low, high].map(|cs| (cs, line.at(cs))),
            &|cs| si(cs, "F"),
            &|soc| format!("{soc:.0} %"),
        ),
    ];
    let rivals = tracking.iter().map(|row| {
        vec![
            row.quantity.into(),
            row.states.to_string(),
            format!("{:.4}", row.r2),
            format!("{:.2} points", row.loo_rmse_percent),
        ]
    });
    let made_at =
        line.temperature_c.map(|span| format!(" and {}", span.text(0, "°C"))).unwrap_or_default();
    let origin = if line.simulated { " (simulated)" } else { "" };
    vec![
        titled(
            &format!("State of charge from Cs at {}{made_at}{origin}", si(line.frequency_hz, "Hz")),
            parts,
        ),
        titled(
            "How well each quantity tracks it",
            [table(&["Quantity", "States", "R²", "Leave-one-out RMS error"], rivals)],
        ),
    ]
}
