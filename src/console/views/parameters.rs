//! A spectrum's equivalents and fitted parameters, in brief and in full.

use ratatui::text::Span;

use crate::analysis::soc::DEFAULT_FREQUENCY_HZ;
use crate::analysis::{Described, Parameter, with_unit};
use crate::canvas::{Canvas, Text, span};
use crate::look::{BOLD, FAINT, PLAIN, WARNING};
use crate::state::SpectrumRecord;

fn equivalent_items(record: &SpectrumRecord) -> Vec<Text> {
    let [cs, rs, cp, rp] = record.equivalents().map(|(name, unit, value)| {
        let value = value.map_or("-".into(), |value| with_unit(value, unit));
        vec![span(format!("{name} "), FAINT), span(value, BOLD)].into()
    });
    vec![rs, cs, rp, cp]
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
    span(parameter.value_text(), if parameter.is_determined() { PLAIN } else { WARNING })
}

/// The warning of a poor fit, which goes before its values.
fn misfit(canvas: &Canvas<'_>, record: &SpectrumRecord, width: u16) -> Vec<Text> {
    record.misfit_warning().map(|text| canvas.paragraph(&text, width, WARNING)).unwrap_or_default()
}

pub fn brief(canvas: &Canvas<'_>, record: &SpectrumRecord, width: u16) -> Vec<Text> {
    let fitted = record.best.iter().flat_map(|fit| fit.described()).map(|found| {
        let Described { parameter, description, .. } = found;
        vec![span(format!("{} {description} ", parameter.name), FAINT), value(&parameter)].into()
    });
    let mut equivalents = equivalent_items(record);
    equivalents.push(span(format!("at {DEFAULT_FREQUENCY_HZ} Hz"), FAINT).into());
    [
        misfit(canvas, record, width),
        flow(canvas, fitted.collect(), width),
        flow(canvas, equivalents, width),
    ]
    .concat()
}

/// Paragraphs, the most important first. If `is_tall`, each parameter's plain name gets a line of its own.
pub fn full(
    canvas: &Canvas<'_>,
    record: &SpectrumRecord,
    width: u16,
    is_tall: bool,
) -> Vec<Vec<Text>> {
    let title = vec![span(format!("At {DEFAULT_FREQUENCY_HZ} Hz"), BOLD).into()];
    let equivalents = [title, flow(canvas, equivalent_items(record), width)].concat();
    let Some(fit) = &record.best else {
        let why = match (record.complete, record.analysed) {
            (false, _) => format!("Measuring: {} points so far", record.points.len()),
            (true, false) => "Fitting…".into(),
            (true, true) => "Too few points to fit".into(),
        };
        return vec![vec![span(why, FAINT).into()], equivalents];
    };
    let mut lines = misfit(canvas, record, width);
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
    lines.extend(record.check.iter().map(|c| pair("Kramers-Kronig ", c.verdict.word().into())));
    let notes = fit.notes.iter().map(|note| canvas.paragraph(note, width, FAINT));
    [lines, equivalents].into_iter().chain(notes).collect()
}
