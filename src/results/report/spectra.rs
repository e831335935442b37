//! The spectra across the states, each one with its fit, and the Cs line.

use super::Block;
use crate::analysis::battery::cycles::spread;
use crate::analysis::{Described, Point, with_unit};
use crate::plot::impedance::{Projection, relaxations, residuals, traces};
use crate::plot::trend::{Against, Followed, followable, parameters, trend};
use crate::plot::{Chart, Hue, Stroke};
use crate::state::{RunState, SweepRecord};
use crate::study::{Study, Subject};
use crate::summary::Table;
use crate::text::duration;

/// More states than this in one chart are thinned evenly.
const MAX_STATES: usize = 16;

pub fn trends(study: &Study) -> Vec<Chart> {
    let titled = |(title, followed): (&str, &Followed)| Chart {
        title: title.into(),
        ..trend(&[study], followed, Against::Soc, None)
    };
    let has_states = study.sweeps().nth(1).is_some();
    ["The Cs line", "Series resistance"]
        .into_iter()
        .zip(&followable(study))
        .filter(|_| has_states)
        .map(titled)
        .collect()
}

fn numbered(state: &RunState) -> impl Iterator<Item = (usize, &SweepRecord)> {
    (1..).zip(state.sweeps.iter().filter(|sweep| !sweep.abandoned))
}

/// The states of one cell together. It is the cell `lead`, if that was swept.
pub fn across_states(study: &Study, lead: Option<usize>) -> Block {
    let mut block = Block::new("Spectra across the states");
    let complete = || study.subjects.iter().filter(|one| one.is_complete);
    let Some(first) = complete().find(|one| one.measured.cell == lead).or(complete().next()) else {
        return block;
    };
    let own = Vec::from_iter(complete().filter(|one| one.measured.cell == first.measured.cell));
    let chosen = Vec::from_iter(spread(own.len(), MAX_STATES).map(|place| (study, own[place])));
    let whose =
        first.measured.cell.map_or("The whole battery".into(), |cell| format!("Cell {cell}"));
    let caption = format!("{whose}, in {} of its {} sweeps", chosen.len(), own.len());
    let traces = traces(&chosen);
    let nyquist = Chart { notes: study.notes(), ..Projection::Nyquist.chart(&traces) };
    block.figure(&caption, 300.0, Some(nyquist).filter(|_| own.len() > 1));
    block.figure(&caption, 200.0, residuals(&traces));
    block.figure(&caption, 220.0, [relaxations(&traces)]);
    block
}

pub fn plots(state: &RunState, study: &Study) -> Block {
    let mut block = Block::new("Spectra: measured points, and the fit as a line");
    let baseline = state.header.baselines.iter().find(|first| first.simulated == state.simulated());
    let baseline = baseline
        .iter()
        .flat_map(|baseline| &baseline.points)
        .map(|point| study.treatment.without_leads(Point::from(point)));
    let baseline =
        Vec::from_iter(baseline.filter(|point| study.treatment.is_in_band(point.frequency_hz)));
    for cells in study.sweeps() {
        let (Subject { place, sweep: number, measured, time_s, .. }, complete) =
            (&cells[0], cells.iter().filter(|one| one.is_complete));
        let traces = traces(&Vec::from_iter(complete.map(|one| (study, one))));
        let charts = Projection::ALL.map(|projection| {
            let mut chart = projection.chart(&traces);
            let points =
                baseline.iter().map(|point| projection.place(point.frequency_hz, point.z_ohm));
            chart.add("baseline", Hue::Faint, Stroke::Dashed, points);
            chart
        });
        let facts = [
            time_s.map(|time_s| format!(", at {}", duration(time_s))),
            measured.soc_percent.map(|percent| {
                format!(", state of charge {percent:.1} % of the {} capacity", state.soc_basis())
            }),
            state.sweeps[place.0].file.as_ref().map(|name| format!(", imported from {name}")),
        ];
        block.figure(
            &format!("Sweep {number}{}", String::from_iter(facts.into_iter().flatten())),
            190.0,
            charts,
        );
    }
    block
}

pub fn fits(state: &RunState, study: &Study) -> Block {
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
        let parameters = parameters(study);
        for row in parameters.chunks(if parameters.len() % 3 == 1 { 2 } else { 3 }) {
            let titled = |followed: &Followed| Chart {
                title: followed.name.clone(),
                ..trend(&[study], followed, Against::Soc, None)
            };
            block.figure("", 190.0, row.iter().map(titled));
        }
    }
    block
}
