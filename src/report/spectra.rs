//! Every spectrum with its fit, and the Cs line.

use super::{Block, Run};
use crate::plot::impedance::{
    Projection, cell_hue, cell_name, cs_line, relative_error, trend, with_unit,
};
use crate::plot::{Chart, Hue, Stroke};
use crate::runlog::{RunState, SpectrumRecord, SweepRecord};
use crate::summary::Table;
use crate::text::duration;

pub const PROJECTIONS: [Projection; 3] =
    [Projection::Nyquist, Projection::Modulus, Projection::Phase];

pub fn trends(run: &Run<'_>) -> Vec<Chart> {
    let Some(impedance) = run.summary.impedance.as_ref().filter(|found| found.states.len() > 1)
    else {
        return Vec::new();
    };
    let titled = |title: &str, name, unit| Chart {
        title: title.into(),
        ..trend(run.log.state(), name, unit)
    };
    let mut cs = titled("The Cs line", "Cs", "F");
    cs.add("line through the mean cell", Hue::Faint, Stroke::Line, cs_line(impedance));
    vec![cs, titled("Series resistance", "Rs", "Ω")]
}

fn numbered(state: &RunState) -> impl Iterator<Item = (usize, &SweepRecord)> {
    (1..).zip(state.sweeps.iter().filter(|sweep| !sweep.abandoned))
}

pub fn plots(state: &RunState) -> Block {
    let mut block = Block::new("Spectra: measured points, and the fit as a line");
    let baseline = state.header.baselines.iter().find(|first| first.simulated == state.simulated());
    let points = baseline.map(|baseline| baseline.points.clone()).unwrap_or_default();
    let first = SpectrumRecord { points, ..SpectrumRecord::default() };
    for (number, sweep) in numbered(state) {
        let charts = PROJECTIONS.map(|projection| {
            let mut chart = projection.chart();
            chart.add("baseline", Hue::Faint, Stroke::Dashed, projection.measured(&first));
            for record in sweep.finished() {
                projection.add(&mut chart, &cell_name(record.cell), cell_hue(record.cell), record);
            }
            chart
        });
        let soc = state
            .soc_percent(sweep.drawn_ah)
            .map(|percent| format!(", state of charge {percent:.1} %"));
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
        records.filter_map(|(number, r)| Some((number, r, r.fit.as_ref()?))).collect();
    let Some((_, _, model)) = fitted.first() else { return block };
    block.section.row("Circuit", &model.circuit);
    block.section.row(
        "Errors",
        "standard errors; ± ? marks a value on its bound, or one that the data does not determine",
    );
    let is_compound = |unit: &str| unit.chars().count() > 1;
    let names = model.parameters.iter().map(|p| match is_compound(&p.unit) {
        true => format!("{}, {}", p.name, p.unit),
        false => p.name.clone(),
    });
    let header = ["Sweep".into(), "Cell".into()].into_iter().chain(names);
    let rows = fitted.iter().map(|(number, record, fit)| {
        let values = fit.parameters.iter().map(|p| {
            let value = with_unit(p.value, if is_compound(&p.unit) { "" } else { &p.unit });
            [value, relative_error(p)].map(|part| part.replace(' ', "\u{a0}")).join(" ")
        });
        let place = [number.to_string(), record.cell.map_or("all".into(), |cell| cell.to_string())];
        let verdict = record.check.as_ref().map_or("-", |check| check.verdict.word());
        let quality = [format!("{:.2}\u{a0}%", fit.rms_error_percent), verdict.into()];
        place.into_iter().chain(values).chain(quality).collect()
    });
    let header = header.chain(["RMS error".into(), "Kramers-Kronig".into()]).collect();
    block.section.table = Some(Table { header, rows: rows.collect() });
    block
}
