//! One result in three forms: readable text, JSON or CSV.

use clap::Args;
use eyre::Result;
use serde::Serialize;
use serde_json::Value;

use crate::cli::output::{self, Exit};
use crate::cli::sections;
use crate::summary::Table;
pub use crate::summary::or_dash;
use crate::text::printable;

/// More spectra than this are summarised, unless `--detail` asks for each.
const FEW: usize = 3;

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Form {
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
    /// Print the result as CSV
    #[arg(long, conflicts_with = "json")]
    pub csv: bool,
    /// Give every spectrum's table and plot, even when there are many
    #[arg(long, conflicts_with_all = ["json", "csv"])]
    detail: bool,
}

pub trait Results {
    /// An object.
    fn json(&self) -> Value;
    /// The headings, then the rows. Text is `Value::String`, and anything else is a number or empty.
    fn csv(&self) -> (&'static [&'static str], Vec<Vec<Value>>);
    /// Paragraphs, with each spectrum in full if `detail`.
    fn text(&self, detail: bool) -> Vec<String>;
}

impl Form {
    /// Prints the results of `count` spectra, then the `errors`. Gives the exit code that they call for.
    pub fn print(&self, results: &impl Results, count: usize, errors: &[String]) -> Result<Exit> {
        if count > 0 {
            self.print_results(results, count, errors)?;
        }
        Ok(tell_errors(errors))
    }

    fn print_results(&self, results: &impl Results, count: usize, errors: &[String]) -> Result<()> {
        if self.json {
            let mut object = results.json();
            object["errors"] = errors.into();
            return output::print_json(&object);
        }
        if !self.csv {
            return output::print(&results.text(self.detail || count <= FEW).join("\n\n"));
        }
        let (headings, rows) = results.csv();
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(headings)?;
        rows.iter().try_for_each(|row| writer.write_record(row.iter().map(csv_cell)))?;
        output::print(&String::from_utf8(writer.into_inner()?)?)
    }
}

pub fn tell_errors(errors: &[String]) -> Exit {
    errors.iter().for_each(|error| output::tell(&format!("error: {error}")));
    if errors.is_empty() { Exit::Done } else { Exit::Error }
}

fn csv_cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        // A spreadsheet would run it as a formula.
        Value::String(text) if text.trim_start().starts_with(['=', '+', '-', '@']) => {
            format!("'{}", printable(text))
        }
        Value::String(text) => printable(text),
        other => other.to_string(),
    }
}

/// One row of CSV from values of any types.
macro_rules! cells {
    ($($value:expr),* $(,)?) => { vec![$(serde_json::json!($value)),*] };
}
pub(super) use cells;

/// `details` as a JSON object, after the keys that say whose they are.
pub fn labelled(label: &str, simulated: bool, details: impl Serialize) -> Value {
    let mut object = serde_json::json!({ "label": label, "simulated": simulated });
    if let (Some(object), Ok(Value::Object(details))) =
        (object.as_object_mut(), serde_json::to_value(details))
    {
        object.extend(details);
    }
    object
}

pub fn table(headings: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    sections::table(&Table::new(headings, rows)).join("\n")
}

/// A title, and its parts indented below it.
pub fn titled(title: &str, parts: impl IntoIterator<Item = String>) -> String {
    let parts: Vec<String> = parts.into_iter().collect();
    parts
        .iter()
        .flat_map(|part| part.split('\n'))
        .fold(printable(title), |text, line| text + format!("\n  {line}").trim_end_matches(' '))
}
