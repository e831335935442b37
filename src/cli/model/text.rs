//! A fitted model in words, a table and plots.

use std::path::Path;

use eyre::Result;

use crate::cli::eis::plot;
use crate::cli::{output, sections};
use crate::model::fit::{Charge, Comparison, Fitted, Judged, JudgedCharge};
use crate::summary::{Section, Table, or_dash};

pub fn print(fitted: &Fitted, out: Option<&Path>) -> Result<()> {
    let mut facts = Section::new(if fitted.simulated { "Model (SIMULATED data)" } else { "Model" });
    let model = &fitted.model;
    let kind = if model.vented { "vented" } else { "sealed" };
    let (ah, cells, celsius) = (model.design.nominal_ah, model.cells, model.ambient_c);
    facts.row("Battery", format!("{ah} Ah, {cells} cells, {kind}, at {celsius:.0} °C"));
    facts.row(
        "Error",
        match fitted.left_out_error_mv() {
            Some(mv) => {
                format!("{mv:.0} mV RMS on a discharge left out, over the first 90 % of its charge")
            }
            None => "not known, since no discharge can be left out. Give two or more".into(),
        },
    );
    facts.row(
        "Impedance",
        match fitted.impedance_error_percent {
            Some(percent) => format!(
                "{percent:.1} % from the spectra that it was fitted to (median of {})",
                fitted.spectra
            ),
            None => "not fitted, since there is no spectrum".into(),
        },
    );
    let charges = Vec::from_iter(fitted.discharges.iter().flat_map(charge_rows));
    facts.row(
        "Charging",
        match charges.is_empty() {
            false => "fitted",
            true if model.design.charging() == [0.0; 4] => {
                "not fitted, and a guess, since no discharge is followed by a charge"
            }
            true => "that of other AGM batteries, since no discharge is followed by a charge",
        },
    );
    facts.row(
        "Saved",
        match out {
            Some(path) => format!("{0}; use it with --sim={0}", path.display()),
            None => "no; name a file with -o".into(),
        },
    );
    let header = ["Record", "Current", "Drawn", "Error in the fit", "Left out", "Predicted"];
    let table = Some(Table::new(&header, fitted.discharges.iter().map(row)));
    let mut all = vec![facts, Section { table, ..Section::new("Discharges") }];
    if !charges.is_empty() {
        let table = Some(Table::new(
            &["Charge after", "", "Constant current", "Hold", "Energy efficiency"],
            charges,
        ));
        all.push(Section { table, ..Section::new("Charges") });
    }
    sections::print(&all)?;

    let error_mv = |one: &&Judged| one.left_out.as_ref().unwrap_or(&one.fitted).rms_error_mv;
    match fitted.discharges.iter().max_by(|a, b| error_mv(a).total_cmp(&error_mv(b))) {
        Some(Judged { name, left_out: Some(comparison), .. }) => {
            output::print(&plots(&format!("{name}, the worst when left out"), comparison))
        }
        Some(only) => output::print(&plots(&format!("{}, in the fit", only.name), &only.fitted)),
        None => Ok(()),
    }
}

fn row(one: &Judged) -> Vec<String> {
    let left_out = one.left_out.as_ref();
    let capacity = |ah: f64| format!("{ah:.2} Ah ({:+.1} %)", 100.0 * (ah / one.drawn_ah - 1.0));
    vec![
        one.name.clone(),
        format!("{:.2} A", one.current_a),
        format!("{:.2} Ah", one.drawn_ah),
        format!("{:.0} mV", one.fitted.rms_error_mv),
        left_out.map_or("-".into(), |comparison| format!("{:.0} mV", comparison.rms_error_mv)),
        left_out.and_then(|comparison| comparison.capacity_ah).map_or("-".into(), capacity),
    ]
}

fn charge_rows(one: &Judged) -> Vec<Vec<String>> {
    let Some(JudgedCharge { measured, fitted, left_out }) = one.charge else { return Vec::new() };
    let kinds = [
        (&*one.name, "measured", Some(measured)),
        ("", "in the fit", Some(fitted)),
        ("", "left out", left_out),
    ];
    let hours =
        |seconds: Option<f64>| or_dash(seconds, |seconds| format!("{:.2} h", seconds / 3600.0));
    let row = |(name, kind, charge): (&str, &str, Option<Charge>)| {
        let Charge { bulk_s, hold_s, energy_efficiency_percent } = charge?;
        Some(vec![
            name.into(),
            kind.into(),
            hours(bulk_s),
            hours(hold_s),
            format!("{energy_efficiency_percent:.1} %"),
        ])
    };
    kinds.into_iter().filter_map(row).collect()
}

fn plots(title: &str, comparison: &Comparison) -> String {
    let points = &comparison.points;
    let lowest_v = points.iter().map(|point| point.measured_v).fold(f64::MAX, f64::min);
    let measured: Vec<_> =
        points.iter().step_by(1 + points.len() / 60).map(|p| (p.drawn_ah, p.measured_v)).collect();
    let shown = points.iter().take_while(|point| point.model_v > 0.99 * lowest_v);
    let model: Vec<_> = shown.map(|point| (point.drawn_ah, point.model_v)).collect();
    let errors = comparison.plateau().map(|p| (p.drawn_ah, 1e3 * (p.model_v - p.measured_v)));
    let ah = |ah: f64| format!("{ah:.1} Ah");
    let voltage = format!("{title}: measured (dots) and model (line)");
    let error = "Model minus measured, over the first 90 %";
    plot::linear(&voltage, &measured, &model, &ah, &|volts| format!("{volts:.2} V"))
        + "\n"
        + &plot::linear(error, &[], &errors.collect::<Vec<_>>(), &ah, &|mv| format!("{mv:+.0} mV"))
}
