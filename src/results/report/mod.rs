//! One self-contained HTML page about some runs. Every text reaches it through the template,
//! which escapes it, or through a figure, which does the same.

mod comparison;
mod curves;
mod records;
mod run;
mod spectra;

use eyre::Result;
use minijinja::{Environment, Value, context};

use crate::figure;
use crate::plot::Chart;
use crate::runlog::Log;
use crate::summary::{Section, Summary};
use crate::text::{local_time, printable, printable_lines};

const PAGE_WIDTH: f64 = 720.0;
/// So many lines can be told apart by their colours and dashes.
pub const MAX_RUNS: usize = 12;
const DATE: &str = "%F %R %Z";

/// A titled part of the page.
#[derive(Default)]
struct Block {
    section: Section,
    figures: Vec<Figure>,
    /// Text to show as it is.
    listing: Option<String>,
    /// Lines for signatures follow it.
    is_signed: bool,
}

/// Charts side by side.
struct Figure {
    caption: String,
    charts: Vec<Chart>,
    height: f64,
}

impl Block {
    fn new(title: &'static str) -> Self {
        Section::new(title).into()
    }

    /// Adds a row of the charts that have something to show.
    fn figure(&mut self, caption: &str, height: f64, charts: impl IntoIterator<Item = Chart>) {
        let charts: Vec<Chart> =
            charts.into_iter().filter(|chart| chart.ranges().is_some()).collect();
        if !charts.is_empty() {
            self.figures.push(Figure { caption: caption.into(), charts, height });
        }
    }

    fn is_empty(&self) -> bool {
        let has_table = self.section.table.as_ref().is_some_and(|table| !table.rows.is_empty());
        self.section.rows.is_empty() && !has_table && self.figures.is_empty()
    }

    fn value(&self, simulated: bool) -> Value {
        let texts = |texts: &[String]| texts.iter().map(|text| printable(text)).collect::<Value>();
        let rows =
            self.section.rows.iter().map(|(label, value)| texts(&[label.clone(), value.clone()]));
        let table =
            self.section.table.as_ref().filter(|table| !table.rows.is_empty()).map(|table| {
                let rows: Value = table.rows.iter().map(|row| texts(row)).collect();
                context! { header => texts(&table.header), rows }
            });
        let figures = self.figures.iter().map(|figure| {
            let (charts, columns) = (figure.charts.clone(), figure.charts.len());
            let svg = figure::Figure { charts, columns, simulated: Some(simulated) }
                .inline_svg(PAGE_WIDTH, figure.height);
            context! { caption => printable(&figure.caption), svg => Value::from_safe_string(svg) }
        });
        context! {
            title => self.section.title,
            is_signed => self.is_signed,
            rows => rows.collect::<Value>(),
            table,
            figures => figures.collect::<Value>(),
            listing => self.listing.as_ref().map(|text| printable_lines(&text.replace('\r', ""))),
        }
    }
}

impl From<Section> for Block {
    fn from(section: Section) -> Self {
        Self { section, ..Self::default() }
    }
}

/// A run, and its results.
struct Run<'a> {
    log: &'a Log,
    summary: Summary,
}

impl Run<'_> {
    fn name(&self) -> String {
        let id = self.summary.battery.as_ref().map_or(String::new(), |id| format!(" on {id}"));
        format!("{}{id}", self.summary.procedure)
    }

    /// The verdict of a run that has one, or else how the run stands.
    fn stamp(&self) -> String {
        let verdict = self.summary.verdict.as_ref().map(|verdict| verdict.result.word().into());
        verdict.unwrap_or_else(|| self.summary.status.to_string().to_uppercase())
    }
}

fn chapter(title: &str, stamp: Option<String>, simulated: bool, blocks: &[Block]) -> Value {
    let blocks: Value = blocks
        .iter()
        .filter(|block| !block.is_empty())
        .map(|block| block.value(simulated))
        .collect();
    context! { title => printable(title), stamp, simulated, blocks }
}

pub fn page(logs: &[Log], now_unix_s: f64) -> Result<String> {
    let runs = logs.iter().map(|log| Ok(Run { log, summary: Summary::of(log)? }));
    let runs = runs.collect::<Result<Vec<_>>>()?;
    let simulated = runs.iter().any(|run| run.summary.simulated);
    let mut chapters = Vec::new();
    if runs.len() > 1 {
        let title = format!("{} runs compared", runs.len());
        chapters.push(chapter(&title, None, simulated, &comparison::blocks(&runs)?));
    }
    for (number, run) in (1..).zip(&runs) {
        let title =
            if runs.len() > 1 { format!("Run {number}: {}", run.name()) } else { run.name() };
        chapters.push(chapter(
            &title,
            Some(run.stamp()),
            run.summary.simulated,
            &run::blocks(run)?,
        ));
    }
    let mut templates = Environment::new();

    templates.add_template("page.html", include_str!("page.html"))?;
    Ok(templates.get_template("page.html")?.render(context! {
        chapters,
        simulated,
        style => Value::from_safe_string(include_str!("style.css").into()),
        release => env!("CARGO_PKG_VERSION"),
        written => local_time(now_unix_s, DATE),
    })?)
}
