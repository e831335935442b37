//! Fits as readable text.

use super::plot;
use super::results::{or_dash, table, titled};
use crate::analysis::Measurement;
use crate::analysis::evolution::Repeats;
use crate::analysis::series::{Choice, Fitted};
use crate::analysis::{Described, Fit, Parameter, Spectrum, with_unit};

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

pub fn choice(choice: &Choice) -> String {
    let sentences = choice.reason.split_inclusive(". ").map(String::from);
    titled(&format!("Chosen from {} circuits: {}", choice.trials.len(), choice.circuit), sentences)
}

/// A table for each circuit, with a row for each spectrum.
pub fn overview(measurements: &[Measurement], fits: &[Fitted], was_chosen: bool) -> Vec<String> {
    let mut circuits: Vec<&Fit> = Vec::new();
    for Fitted { fit, .. } in fits {
        if circuits.iter().all(|known| known.circuit != fit.circuit) {
            circuits.push(fit);
        }
    }
    let ranked = circuits.len() > 1;
    let of_circuit = |first: &&Fit| {
        let own: Vec<&Fitted> =
            fits.iter().filter(|fitted| fitted.fit.circuit == first.circuit).collect();
        let mut headings = vec!["Spectrum", "RMS error", "χ²"];
        headings.extend(ranked.then_some("Rank"));
        headings.extend(
            first.parameters.iter().map(|parameter| parameter.name.as_str()).chain(["Outliers"]),
        );
        let row = |Fitted { place, fit, rank, warning, .. }: &Fitted| {
            let poor = if warning.is_some() { "poor: " } else { "" };
            let label = measurements[*place].spectrum.label.clone();
            let mut row = vec![
                label,
                format!("{poor}{:.2} %", fit.rms_error_percent),
                with_unit(fit.chi2, ""),
            ];
            row.extend(ranked.then(|| rank.to_string()));
            row.extend(fit.parameters.iter().map(Parameter::value_text));
            row.push(fit.outliers_hz.len().to_string());
            row
        };
        let poor = own.iter().filter(|fitted| fitted.warning.is_some()).count();
        let warning = (poor > 0).then(|| {
            format!(
                "Poor fit: this circuit misses {poor} of {} spectra by much more than their noise.",
                own.len()
            )
        });
        let names = first
            .described()
            .into_iter()
            .map(|found| format!("{:8}{}", found.parameter.name, found.description));
        let values = format!("\n{}", table(&headings, own.into_iter().map(row)));
        titled(&first.circuit, warning.into_iter().chain(names).chain([values]))
    };
    let mut paragraphs: Vec<String> = circuits.iter().map(of_circuit).collect();
    let mut advice = "--detail gives each fit's standard errors, notes and plot.".to_owned();
    if fits.iter().any(|Fitted { place, fit, .. }| {
        !fit.outliers_hz.is_empty() && fit.points == measurements[*place].spectrum.points.len()
    }) {
        advice += "\nThe outliers are in these fits; --robust leaves them out.";
    }
    let is_sound = |fitted: &&Fitted| fitted.fit.is_determined() && fitted.warning.is_none();
    if !was_chosen && 2 * fits.iter().filter(is_sound).count() < fits.len() {
        advice += "\n--circuit auto looks for a circuit that these spectra determine.";
    }
    if was_chosen && 2 * fits.iter().filter(|fitted| fitted.warning.is_some()).count() > fits.len()
    {
        advice += "\nNo circuit follows the whole band; narrow it with --min-frequency and --max-frequency.";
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
                with_unit(fit.chi2, ""),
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

fn one(spectrum: &Spectrum, fitted: &Fitted) -> String {
    let Fitted { fit, rank, evolution, warning, .. } = fitted;
    let row = |Described { parameter, description, determined }| {
        let stderr = or_dash(parameter.stderr.filter(|_| determined), |error| {
            with_unit(error, &parameter.unit)
        });
        vec![
            parameter.name.clone(),
            description,
            parameter.value_text(),
            stderr,
            parameter.error_text(),
            parameter.interval_text(),
        ]
    };
    let mut parts: Vec<String> =
        warning.iter().map(|warning| format!("Warning: {warning}")).collect();
    let (chi2, points) = (with_unit(fit.chi2, ""), fit.points);
    parts.push(format!(
        "χ² {chi2} over {points} points, RMS error {:.2} %\n",
        fit.rms_error_percent
    ));
    parts.push(table(
        &["Parameter", "", "Value", "Standard error", "", "95 % interval"],
        fit.described().into_iter().map(row),
    ));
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
            with_unit(scatter.mean, unit),
            or_dash(scatter.deviation, |spread| with_unit(spread, unit)),
        ]
    });
    let (best, worst) = (with_unit(*best_chi2, ""), with_unit(*worst_chi2, ""));
    format!(
        "\nDifferential evolution: best χ² {best}, worst {worst}; {near_best} of {repeats} repeats within 1 % of the best\n{}\nThe parameters are of those {near_best} repeats, and χ² is of all.",
        table(&["Over the repeats", "Mean", "Deviation"], rows)
    )
}
