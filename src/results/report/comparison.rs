//! Several runs laid over each other, one line or set of marks for each.

use eyre::Result;

use super::{Block, Run};
use crate::analysis::statistics::mean;
use crate::figure::catalogue::lay_over;
use crate::plot::electrodes::{cadmium, discharged};
use crate::plot::impedance::{Projection, traces};
use crate::plot::timeline::{self, Pane};
use crate::plot::{self, Axis, AxisKind, Chart, Hue, Stroke, discharge};
use crate::study::Study;
use crate::summary::{Summary, Table};
use crate::text::{local_time, si};

/// The figures' titles and heights, in the order of [`figures`].
const FIGURES: [(&str, f64); 6] = [
    ("Discharge", 260.0),
    ("Capacitor curves", 260.0),
    ("Each run's first spectrum", 220.0),
    ("The Cs line, and density", 220.0),
    ("Cadmium under load", 220.0),
    ("The whole runs", 200.0),
];

pub fn blocks(runs: &[Run<'_>]) -> Result<Vec<Block>> {
    let mut list = Block::new("Runs");
    list.section.table = Some(table(runs));
    if runs.iter().any(|run| run.summary.simulated != runs[0].summary.simulated) {
        list.section.row("Caution", "this report shows simulated and measured runs together");
    }
    let mut merged: [Vec<Chart>; FIGURES.len()] = Default::default();
    for (place, run) in runs.iter().enumerate() {
        for (charts, own) in merged.iter_mut().zip(figures(run)?) {
            let simulated = if run.summary.simulated { " (simulated)" } else { "" };
            lay_over(charts, own, place, &format!("run {}{simulated}", place + 1));
        }
    }
    let blocks = FIGURES.into_iter().zip(merged).map(|((title, height), charts)| {
        let mut block = Block::new(title);
        for row in charts.chunks(if charts.len() == 4 { 2 } else { 3 }) {
            block.figure("", height, row.to_vec());
        }
        block
    });
    Ok([list].into_iter().chain(blocks).collect())
}

fn figures(run: &Run<'_>) -> Result<[Vec<Chart>; FIGURES.len()]> {
    let (state, summary) = (run.log.state(), &run.summary);
    let is_battery = state.plan().battery.capacity_ah.is_some();
    let discharge = is_battery
        .then(|| discharge::compared(&[(String::new(), run.log, state)], true))
        .transpose()?;
    let only = |mut chart: Chart, name: &str| {
        chart.series.retain(|series| series.name == name);
        chart
    };
    let measured = summary
        .overlay
        .iter()
        .map(|o| Chart { title: "Measured".into(), ..only(plot::overlay(o), "measured") });
    let study = Study::of_run("", &run.log.with_circuit(state));
    let first =
        Vec::from_iter(study.subjects.iter().find(|one| one.is_complete).map(|one| (&study, one)));
    let spectrum = Projection::ALL.map(|projection| projection.chart(&traces(&first)));
    let states = summary.impedance.iter().flat_map(|impedance| &impedance.states);
    // A battery can give more than its nominal capacity, which takes the axis below zero.
    let lowest_percent = states.clone().filter_map(|state| state.soc_percent).fold(0.0, f64::min);
    let soc = Axis::plain("State of charge", &study.soc_unit);
    let mut cs = Chart::new(
        "Mean cell",
        soc.between(lowest_percent, 100.0),
        Axis::new("Cs", "F", AxisKind::Prefixed),
    );
    cs.add(
        "",
        Hue::Faint,
        Stroke::Marks,
        states.filter_map(|state| state.soc_percent.zip(state.cs_f)),
    );
    let mut density =
        Chart::new("Mean cell", discharged(), Axis::plain("Density", "g/L").spanning(10.0));
    let readings = summary.readings.iter().filter_map(|row| {
        let densities = row.corrected_density_g_per_l.as_ref().or(row.density_g_per_l.as_ref())?;
        row.discharged_ah.zip(mean(densities))
    });
    density.add("", Hue::Faint, Stroke::Marks, readings);
    Ok([
        Vec::from_iter(discharge),
        measured.collect(),
        spectrum.into(),
        vec![cs, density],
        cadmium(state).map(|chart| only(chart, "under load")).into(),
        timeline::whole(run.log, &[Pane::Voltage, Pane::Current])?,
    ])
}

fn table(runs: &[Run<'_>]) -> Table {
    type Result = fn(&Summary) -> Option<String>;
    let results: [(&str, Result); 8] = [
        ("Capacity", |s| s.capacity.as_ref().map(|c| format!("{}{:.2} Ah", c.bound(), c.ah))),
        ("At", |s| Some(si(-s.capacity.as_ref()?.current_a, "A"))),
        ("Limiting cell", |s| Some(s.capacity.as_ref()?.limiting_cell?.to_string())),
        ("Reserve", |s| {
            let reserve = s.reserve.as_ref()?;
            Some(format!("{}{:.1} min", reserve.bound(), reserve.corrected_minutes?))
        }),
        ("C", |s| Some(si(s.supercap.as_ref()?.capacitance_f?, "F"))),
        ("ESR", |s| Some(si(s.supercap.as_ref()?.esr_ohm?, "Ω"))),
        ("|Z|", |s| Some(si(s.health.as_ref()?.impedance_ohm?, "Ω"))),
        ("f_min", |s| Some(si(s.health.as_ref()?.f_min_hz?, "Hz"))),
    ];
    let found =
        || results.iter().filter(|(_, of)| runs.iter().any(|run| of(&run.summary).is_some()));
    let rows = (1..).zip(runs).map(|(number, run): (usize, _)| {
        let simulated = if run.summary.simulated { " (simulated)" } else { "" };
        let started = local_time(run.log.state().header.started_unix_s, "%F");
        let facts = [number.to_string(), run.name() + simulated, started, run.stamp()];
        facts
            .into_iter()
            .chain(found().map(|(_, of)| of(&run.summary).unwrap_or("-".into())))
            .collect()
    });
    let header: Vec<&str> =
        ["Run", "Test", "Started", "Verdict"].into_iter().chain(found().map(|r| r.0)).collect();
    Table::new(&header, rows)
}
