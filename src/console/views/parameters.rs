//! A spectrum's equivalents and fitted parameters, in brief and in full.

use ratatui::text::Span;

use crate::analysis::equivalents::{Equivalents, QUANTITIES, Quantity};
use crate::analysis::soc::DEFAULT_FREQUENCY_HZ;
use crate::analysis::statistics::{mean, range};
use crate::analysis::{Described, Parameter, with_unit};
use crate::canvas::{Canvas, Text, span};
use crate::look::{ACCENT, BOLD, FAINT, PLAIN, WARNING};
use crate::state::{RunState, SpectrumRecord, SweepRecord};
use crate::study::Subject;

const TREND_SWEEPS: usize = 24;
/// Three of them fit in 80 columns.
const ITEM_WIDTH: u16 = 24;

fn equivalent_items(subject: &Subject) -> Vec<Text> {
    let at = Equivalents::at([&subject.kept()], DEFAULT_FREQUENCY_HZ);
    let item = |Quantity { name, unit, read, .. }| {
        let value = at.as_ref().and_then(read).map_or("-".into(), |value| with_unit(value, unit));
        vec![span(format!("{name} "), FAINT), span(value, BOLD)].into()
    };
    [1, 0, 3, 2].map(|nth| item(QUANTITIES[nth])).into()
}

/// `items` side by side, on as many lines as they need.
fn flow(canvas: &Canvas<'_>, items: Vec<Text>, width: u16) -> Vec<Text> {
    let mut lines: Vec<Text> = Vec::new();
    for item in items {
        match lines.last_mut() {
            Some(line) if canvas.width(line) + 2 + canvas.width(&item) <= width => {
                line.extend([span("  ", PLAIN)].into_iter().chain(item));
            }
            _ => lines.push(item),
        }
    }
    lines
}

fn value(parameter: &Parameter) -> Span<'static> {
    span(
        parameter.value_text(),
        if parameter.is_determined() || parameter.fixed { PLAIN } else { WARNING },
    )
}

/// The warning of a poor fit, which goes before its values.
fn misfit(canvas: &Canvas<'_>, warning: Option<String>, width: u16) -> Vec<Text> {
    warning.map(|text| canvas.paragraph(&text, width, WARNING)).unwrap_or_default()
}

/// Each parameter of the latest sweep, with the trend of its mean over the sweeps, and a remark on
/// what is shown. If the `rows` allow it, each gets a line with its plain name and every cell.
pub fn trends(
    canvas: &Canvas<'_>,
    state: &RunState,
    width: u16,
    rows: u16,
) -> Option<(String, Vec<Text>)> {
    let fitted = |sweep: &&SweepRecord| sweep.finished().any(|record| record.analysed);
    let mut sweeps: Vec<&SweepRecord> =
        state.sweeps.iter().rev().filter(fitted).take(TREND_SWEEPS).collect();
    sweeps.reverse();
    let latest = *sweeps.last()?;
    let cells: Vec<&SpectrumRecord> = latest.finished().filter(|record| record.analysed).collect();
    let described = cells
        .iter()
        .find_map(|record| record.best.as_ref())
        .map(|fit| fit.described())
        .unwrap_or_default();
    let named = described
        .into_iter()
        .map(|found| (found.parameter.name, found.description, found.parameter.unit));
    let cs = (
        "Cs".to_string(),
        format!("series capacitance, {DEFAULT_FREQUENCY_HZ} Hz"),
        "F".to_string(),
    );
    let all: Vec<_> = [cs].into_iter().chain(named).collect();
    let is_table = all.len() <= rows.into() && usize::from(width) >= 46 + 12 * cells.len();
    let item = |(name, description, unit): &(String, String, String)| {
        let of = |record: &SpectrumRecord| record.determined(name);
        let means: Vec<Option<f64>> = sweeps
            .iter()
            .map(|sweep| mean(&Vec::from_iter(sweep.finished().filter_map(of))))
            .collect();
        let shown =
            |value: Option<f64>| value.map_or("unknown".into(), |value| with_unit(value, unit));
        let mut spans = match is_table {
            true => {
                let each =
                    cells.iter().map(|record| span(format!("{:>12.12}", shown(of(record))), PLAIN));
                [span(format!("{:36.36}", format!("{name} {description}")), FAINT)]
                    .into_iter()
                    .chain(each)
                    .collect()
            }
            false => {
                vec![span(format!("{name} "), FAINT), span(shown(means[means.len() - 1]), PLAIN)]
            }
        };
        let (used, room) =
            (canvas.width(&spans.clone().into()), if is_table { width } else { ITEM_WIDTH });
        let start = if is_table { used + 2 } else { (used + 1).max(ITEM_WIDTH / 2) };
        let bars = sparkline(
            canvas,
            &means[means.len().saturating_sub(room.saturating_sub(start).into())..],
        );
        let length = usize::from(room.saturating_sub(start));
        spans.extend([
            span(" ".repeat((start - used).into()), PLAIN),
            span(format!("{bars:length$}"), ACCENT),
        ]);
        Text::from(spans)
    };
    let misfit = cells
        .iter()
        .map(|record| misfit(canvas, record.misfit_warning(), width))
        .find(|lines| !lines.is_empty());
    let place = state
        .sweep_soc_percent(latest)
        .map(|percent| format!("at {percent:.0} %, "))
        .unwrap_or_default();
    let whose = match (cells[0].cell, cells.len()) {
        (None, _) => "whole battery".into(),
        (Some(cell), 1) => format!("cell {cell}"),
        (_, count) => format!("{} {count} cells", if is_table { "each of" } else { "mean of" }),
    };
    let so_far = if cells[0].cell.is_some() && cells.len() < latest.at_rest.each_cell().count() {
        " so far"
    } else {
        ""
    };
    let lines =
        [misfit.unwrap_or_default(), flow(canvas, all.iter().map(item).collect(), width)].concat();
    Some((format!("{place}{whose}{so_far}; trend by sweep"), lines))
}

fn sparkline(canvas: &Canvas<'_>, values: &[Option<f64>]) -> String {
    let (low, high) = range(values.iter().flatten().copied()).unwrap_or_default();
    // A change of under a percent is only noise, and must not fill the height.
    let height = (high - low).max(0.01 * high.abs()).max(f64::MIN_POSITIVE);
    values
        .iter()
        .map(|value| value.map_or(' ', |value| canvas.look.bar((value - low) / height)))
        .collect()
}

/// Paragraphs, the most important first. If `is_tall`, each parameter's plain name gets a line of its own.
pub fn full(
    canvas: &Canvas<'_>,
    subject: &Subject,
    why_unfitted: &str,
    width: u16,
    is_tall: bool,
) -> Vec<Vec<Text>> {
    let title = vec![span(format!("At {DEFAULT_FREQUENCY_HZ} Hz"), BOLD).into()];
    let equivalents = [title, flow(canvas, equivalent_items(subject), width)].concat();
    let Some(fit) = &subject.fit else {
        return vec![canvas.paragraph(why_unfitted, width, FAINT), equivalents];
    };
    let mut lines = misfit(canvas, fit.misfit_warning(subject.check.as_deref()), width);
    // The spaces let a long circuit break between its parts.
    let circuit = canvas.wrap(&fit.circuit.replace(")-", ")- "), width);
    lines.extend(circuit.iter().map(|line| span(line.replace(' ', ""), BOLD).into()));
    for Described { parameter, description, .. } in fit.described() {
        let name = span(format!("{} ", parameter.name), PLAIN);
        let mut line = Text::from(vec![name, span(description, FAINT)]);
        let room =
            width.saturating_sub(canvas.width(&line) + canvas.width(&value(&parameter).into()));
        if is_tall || room == 0 {
            lines.push(line);
            line = vec![
                span("  ", PLAIN),
                value(&parameter),
                span(format!(" {}", parameter.error_text()), FAINT),
            ]
            .into();
        } else {
            line.extend([span(" ".repeat(room.into()), PLAIN), value(&parameter)]);
        }
        lines.push(line);
    }
    let pair = |name: &str, value: String| vec![span(name, FAINT), span(value, PLAIN)].into();
    lines.push(pair("RMS error ", format!("{:.2} %", fit.rms_error_percent)));
    lines.extend(subject.check.iter().map(|c| pair("Kramers-Kronig ", c.verdict.word().into())));
    let notes = fit.notes.iter().map(|note| canvas.paragraph(note, width, FAINT));
    [lines, equivalents].into_iter().chain(notes).collect()
}
