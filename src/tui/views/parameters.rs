//! A spectrum's equivalents and fitted parameters, in brief and in full.

use crate::analysis::soc::DEFAULT_FREQUENCY_HZ;
use crate::plot::impedance::{equivalents, relative_error, with_unit};
use crate::runlog::SpectrumRecord;
use crate::tui::canvas::{Canvas, Text, span};
use crate::tui::look::{BOLD, FAINT, PLAIN, WARNING};

fn equivalent_items(record: &SpectrumRecord) -> Vec<Text> {
    let [cs, rs, cp, rp] = equivalents(record).map(|(name, unit, value)| {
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

pub fn brief(canvas: &Canvas<'_>, record: &SpectrumRecord, width: u16) -> Vec<Text> {
    let mut items = equivalent_items(record);
    items.push(span(format!("at {DEFAULT_FREQUENCY_HZ} Hz"), FAINT).into());
    let fitted = record.fit.iter().flat_map(|fit| &fit.parameters).map(|parameter| {
        let value = with_unit(parameter.value, &parameter.unit);
        let doubt = span(if parameter.stderr.is_some() { "" } else { " ± ?" }, WARNING);
        vec![span(format!("{} ", parameter.name), FAINT), span(value, PLAIN), doubt].into()
    });
    [flow(canvas, items, width), flow(canvas, fitted.collect(), width)].concat()
}

pub fn full(canvas: &Canvas<'_>, record: &SpectrumRecord, width: u16) -> Vec<Text> {
    let mut lines = vec![span(format!("At {DEFAULT_FREQUENCY_HZ} Hz"), BOLD).into()];
    lines.extend(flow(canvas, equivalent_items(record), width.min(30)));
    lines.push(Text::default());
    let Some(fit) = &record.fit else {
        let why = match (record.complete, record.analysed) {
            (false, _) => format!("Measuring: {} points so far", record.points.len()),
            (true, false) => "Fitting…".into(),
            (true, true) => "Too few points to fit".into(),
        };
        lines.push(span(why, FAINT).into());
        return lines;
    };
    lines.push(vec![span("Fit ", BOLD), span(&fit.circuit, FAINT)].into());
    for parameter in &fit.parameters {
        let name = span(format!("{:7}", parameter.name), FAINT);
        let value = canvas.look.text(&with_unit(parameter.value, &parameter.unit));
        let error = span(relative_error(parameter), parameter.stderr.map_or(WARNING, |_| FAINT));
        lines.push(vec![name, span(format!("{value:17} "), PLAIN), error].into());
    }
    let pair = |name: &str, value: String| vec![span(name, FAINT), span(value, PLAIN)].into();
    lines.push(pair("RMS error ", format!("{:.2} %", fit.rms_error_percent)));
    lines.extend(record.check.iter().map(|c| pair("Kramers-Kronig ", c.verdict.word().into())));
    for note in &fit.notes {
        lines.push(Text::default());
        lines.extend(canvas.paragraph(note, width, FAINT));
    }
    lines
}
