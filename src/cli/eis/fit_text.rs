//! Fits as readable text.

use super::fit::Fitted;
use super::inputs::Entry;
use super::plot;
use super::results::{or_dash, quantity, table, titled};
use crate::analysis::evolution::Repeats;
use crate::analysis::{Fit, Parameter, Spectrum};

/// Pairs that are correlated at least this strongly are named.
const STRONG: f64 = 0.9;

/// Each frequency, and |Z − model|/|Z| there.
pub fn errors_percent(spectrum: &Spectrum, fit: &Fit) -> Vec<(f64, f64)> {
    let frequencies_hz: Vec<f64> = spectrum.points.iter().map(|point| point.frequency_hz).collect();
    let model = fit.impedance(&frequencies_hz).unwrap_or_default();
    spectrum
        .points
        .iter()
        .zip(model)
        .map(|(point, z)| (point.frequency_hz, 100.0 * (z / point.z_ohm - 1.0).norm()))
        .collect()
}

/// A table for each circuit, with a row for each spectrum.
pub fn overview(entries: &[Entry], fits: &[Fitted]) -> Vec<String> {
    let mut circuits: Vec<&Fit> = Vec::new();
    for Fitted { fit, .. } in fits {
        if circuits.iter().all(|known| known.circuit != fit.circuit) {
            circuits.push(fit);
        }
    }
    let ranked = circuits.len() > 1;
    let of_circuit = |first: &&Fit| {
        let mut headings = vec!["Spectrum", "χ²"];
        headings.extend(ranked.then_some("Rank"));
        headings.extend(
            first.parameters.iter().map(|parameter| parameter.name.as_str()).chain(["Outliers"]),
        );
        let row = |Fitted { place, fit, rank, .. }: &Fitted| {
            let mut row = vec![entries[*place].spectrum.label.clone(), quantity(fit.chi2, "")];
            row.extend(ranked.then(|| rank.to_string()));
            let doubt = |found: &Parameter| {
                if found.stderr.is_some_and(|error| error < found.value) { "" } else { "*" }
            };
            row.extend(
                fit.parameters
                    .iter()
                    .map(|found| quantity(found.value, &found.unit) + doubt(found)),
            );
            row.push(fit.outliers_hz.len().to_string());
            row
        };
        titled(
            &first.circuit,
            [table(
                &headings,
                fits.iter().filter(|fitted| fitted.fit.circuit == first.circuit).map(row),
            )],
        )
    };
    let mut paragraphs: Vec<String> = circuits.iter().map(of_circuit).collect();
    let mut advice = "* Fixed, on a bound, or not determined by the data. --detail gives each fit's errors, notes and plot.".to_owned();
    if fits.iter().any(|Fitted { place, fit, .. }| {
        !fit.outliers_hz.is_empty() && fit.points == entries[*place].spectrum.points.len()
    }) {
        advice += "\nThe outliers are in these fits; --robust leaves them out.";
    }
    paragraphs.push(advice);
    paragraphs
}

/// Every circuit that was fitted to one spectrum, with a plot of the best and then their ranking.
pub fn in_full(spectrum: &Spectrum, rivals: &[Fitted]) -> Vec<String> {
    let mut paragraphs: Vec<String> = rivals.iter().map(|fitted| one(spectrum, fitted)).collect();
    if rivals.len() > 1 {
        let mut ranked: Vec<&Fitted> = rivals.iter().collect();
        ranked.sort_by_key(|fitted| fitted.rank);
        let row = |Fitted { fit, rank, delta_aicc, .. }: &Fitted| {
            vec![
                rank.to_string(),
                fit.circuit.clone(),
                fit.parameters.len().to_string(),
                quantity(fit.chi2, ""),
                format!("{delta_aicc:.1}"),
            ]
        };
        let ranking =
            table(&["Rank", "Circuit", "Parameters", "χ²", "ΔAICc"], ranked.into_iter().map(row));
        let advice = "A ΔAICc under 2 is a tie, and one over 10 rules a circuit out.".to_owned();
        paragraphs.push(titled(&format!("{}: ranking", spectrum.label), [ranking, advice]));
    }
    paragraphs
}

fn one(spectrum: &Spectrum, Fitted { fit, rank, evolution, .. }: &Fitted) -> String {
    let row = |Parameter { name, value, stderr, unit }: &Parameter| {
        let share = or_dash(*stderr, |error| {
            if error < 10.0 * value {
                format!("{:.2} %", 100.0 * error / value)
            } else {
                "> 1000 %".into()
            }
        });
        vec![
            name.clone(),
            quantity(*value, unit),
            or_dash(*stderr, |error| quantity(error, unit)),
            share,
        ]
    };
    let mut parts = vec![
        format!(
            "χ² {} over {} points, RMS error {:.2} %\n",
            quantity(fit.chi2, ""),
            fit.points,
            fit.rms_error_percent
        ),
        table(&["Parameter", "Value", "Standard error", ""], fit.parameters.iter().map(row)),
    ];
    let name = |index: usize| &fit.parameters[index].name;
    let pairs =
        (0..fit.parameters.len()).flat_map(|a| (a + 1..fit.parameters.len()).map(move |b| (a, b)));
    let mut strong: Vec<_> = pairs
        .filter_map(|(a, b)| Some((a, b, fit.correlations[a][b].filter(|r| r.abs() >= STRONG)?)))
        .collect();
    strong.sort_by(|a, b| b.2.abs().total_cmp(&a.2.abs()));
    if !strong.is_empty() {
        let listed: Vec<String> = strong
            .iter()
            .take(4)
            .map(|&(a, b, r)| format!("{} with {} ({r:+.2})", name(a), name(b)))
            .collect();
        parts.push(format!("\nMost correlated: {}", listed.join(", ")));
    }
    parts.extend(fit.notes.iter().map(|note| format!("Note: {note}")));
    if let Some(repeats) = evolution {
        parts.push(statistics(fit, repeats));
        parts.push(plot::semilog(
            "Error against frequency",
            &errors_percent(spectrum, fit),
            &[],
            "Hz",
            &|percent| format!("{percent:.2} %"),
        ));
    }
    if let Some((low, high)) = spectrum.band_hz().filter(|_| *rank == 1) {
        let frequencies_hz: Vec<f64> =
            (0..=300).map(|step| low * (high / low).powf(f64::from(step) / 300.0)).collect();
        parts.push(plot::nyquist(spectrum, &fit.impedance(&frequencies_hz).unwrap_or_default()));
    }
    titled(&format!("{}: {}", spectrum.label, fit.circuit), parts)
}

fn statistics(
    fit: &Fit,
    Repeats { repeats, near_best, best_chi2, worst_chi2, chi2, parameters }: &Repeats,
) -> String {
    let scatters = fit
        .parameters
        .iter()
        .map(|found| (found.name.as_str(), found.unit.as_str()))
        .zip(parameters);
    let rows = [(("χ²", ""), chi2)].into_iter().chain(scatters).map(|((name, unit), scatter)| {
        vec![
            name.to_owned(),
            quantity(scatter.mean, unit),
            or_dash(scatter.deviation, |spread| quantity(spread, unit)),
        ]
    });
    let (best, worst) = (quantity(*best_chi2, ""), quantity(*worst_chi2, ""));
    format!(
        "\nDifferential evolution: best χ² {best}, worst {worst}; {near_best} of {repeats} repeats within 1 % of the best\n{}",
        table(&["Over the repeats", "Mean", "Deviation"], rows)
    )
}
