//! Every spectrum with its fit, and the Cs line.

use super::{Block, Run};
use crate::analysis::{Described, with_unit};
use crate::events::update;
use crate::plot::impedance::{
    Followed, Projection, cell_hue, cell_name, cs_line, followable, trend,
};
use crate::plot::{Chart, Hue, Stroke};
use crate::state::{RunState, SpectrumRecord, SweepRecord};
use crate::summary::Table;
use crate::text::duration;

pub const PROJECTIONS: [Projection; 3] =
    [Projection::Nyquist, Projection::Modulus, Projection::Phase];

pub fn trends(run: &Run<'_>) -> Vec<Chart> {
    let Some(impedance) = run.summary.impedance.as_ref().filter(|found| found.states.len() > 1)
    else {
        return Vec::new();
    };
    let (state, followable) = (run.log.state(), followable(run.log.state()));
    let titled = |title: &str, place: usize| Chart {
        title: title.into(),
        ..trend(state, &followable[place])
    };
    let mut cs = titled("The Cs line", 0);
    cs.add("line through the mean cell", Hue::Faint, Stroke::Line, cs_line(impedance));
    vec![cs, titled("Series resistance", 1)]
}

fn numbered(state: &RunState) -> impl Iterator<Item = (usize, &SweepRecord)> {
    (1..).zip(state.sweeps.iter().filter(|sweep| !sweep.abandoned))
}

pub fn plots(state: &RunState) -> Block {
    let mut block = Block::new("Spectra: measured points, and the fit as a line");
    let baseline = state.header.baselines.iter().find(|first| first.simulated == state.simulated());
    let points = baseline.map(|baseline| baseline.points.clone()).unwrap_or_default();
    let first = update!(SpectrumRecord { points, ..SpectrumRecord::default() });
    for (number, sweep) in numbered(state) {
        let charts = PROJECTIONS.map(|projection| {
            let mut chart = projection.chart();
            chart.add("baseline", Hue::Faint, Stroke::Dashed, projection.measured(&first));
            for record in sweep.finished() {
                projection.add(&mut chart, &cell_name(record.cell), cell_hue(record.cell), record);
            }
            chart
        });
        let soc = state.sweep_soc_percent(sweep).map(|percent| {
            format!(", state of charge {percent:.1} % of the {} capacity", state.soc_basis())
        });
        let source = sweep.file.as_ref().map(|name| format!(", imported from {name}"));
        let (soc, source) = (soc.unwrap_or_default(), source.unwrap_or_default());
        block.figure(
            &format!("Sweep {number}, at {}{soc}{source}", duration(sweep.time_s)),
            190.0,
            charts,
        );
    }
    block
}

pub fn fits(state: &RunState) -> Block {
    let mut block = Block::new("Fitted parameters");
    let records =
        numbered(state).flat_map(|(number, sweep)| sweep.finished().map(move |r| (number, r)));
    let fitted: Vec<_> =
        records.filter_map(|(number, r)| Some((number, r, r.best.as_ref()?))).collect();
    let Some((_, _, model)) = fitted.first() else { return block };
    block.section.row("Circuit", &model.circuit);
    let mut header = vec!["Sweep, cell".to_owned(), "RMS error, K-K".to_owned()];
    for Described { parameter, description, .. } in model.described() {
        // A compound unit is too wide for the table.
        let unit = if parameter.unit.chars().count() > 1 {
            format!(", in {}", parameter.unit)
        } else {
            String::new()
        };
        block.section.row(&parameter.name, description + &unit);
        header.push(parameter.name);
    }
    block.section.row(
        "Table",
        "Each value is followed by its standard error. K-K is the Kramers-Kronig test.",
    );
    let rows = fitted.iter().map(|(number, record, fit)| {
        let values = fit.parameters.iter().map(|p| match p.is_determined() {
            true => {
                let unit = if p.unit.chars().count() > 1 { "" } else { &p.unit };
                [with_unit(p.value, unit), p.error_text()]
                    .map(|part| part.replace(' ', "\u{a0}"))
                    .join(" ")
            }
            false => p.value_text(),
        });
        let poor = if record.misfit_warning().is_some() { "poor fit: " } else { "" };
        let verdict = record.check.as_ref().map_or("-", |check| check.verdict.word());
        let first = [
            format!("{number},\u{a0}{}", record.cell.map_or("all".into(), |cell| cell.to_string())),
            format!("{poor}{:.2}\u{a0}% {verdict}", fit.rms_error_percent),
        ];
        first.into_iter().chain(values).collect()
    });
    block.section.table = Some(Table { header, rows: rows.collect() });
    if numbered(state).nth(1).is_some() {
        let followable = followable(state);
        let count = model.parameters.len();
        for row in followable[followable.len().saturating_sub(count)..].chunks(if count % 3 == 1 {
            2
        } else {
            3
        }) {
            let titled = |followed: &Followed| Chart {
                title: followed.name.clone(),
                ..trend(state, followed)
            };
            block.figure("", 190.0, row.iter().map(titled));
        }
    }
    block
}
