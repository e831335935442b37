//! Instruments' exports, recognised by their content.
//!
//! Each is reduced, line for line, to a plain table, so that one reader finds every column by name
//! and its messages give the file's own line numbers.

mod digatron;
mod gamry;
mod versastudio;
mod zplot;

use std::borrow::Cow;

use super::table::Purpose;
use super::{Result, refuse};

/// How much of a file's start is searched for its maker's mark.
const OPENING_BYTES: usize = 1 << 16;

/// The exports that are plain tables already, and the words that mark each, in lower case.
const PLAIN: [(&str, &[&str]); 6] = [
    ("BioLogic", &["-lab ascii file"]),
    ("BioLogic", &["freq/hz", "-im(z)/ohm"]),
    ("CH Instruments", &["a.c. impedance", "instrument model"]),
    ("Parstat", &["elapsed time (s)", "zre (ohms)"]),
    ("PowerSuite", &["frequency\t zre\t zimg"]),
    ("Battery Data Format", &["test time / s"]),
];

/// The format's name, and the text as a plain table.
pub fn recognise(text: &str, purpose: Purpose) -> Result<(&'static str, Cow<'_, str>)> {
    let opening =
        String::from_utf8_lossy(&text.as_bytes()[..text.len().min(OPENING_BYTES)]).to_lowercase();
    let begins =
        |mark: &str| opening.trim_start_matches(|c: char| !c.is_alphanumeric()).starts_with(mark);
    let has = |mark: &str| opening.contains(mark);
    if text.trim().is_empty() {
        return refuse("the file is empty");
    }
    Ok(if (begins("explain") && has("\ntag")) || has("\nzcurve") {
        ("Gamry", gamry::tables(text, purpose)?.into())
    } else if has("<application>") || has("<segment1>") {
        ("VersaStudio", versastudio::segments(text).into())
    } else if begins("z60w") {
        ("Autolab", zplot::table(text).into())
    } else if begins("zplot") || begins("zview") || has("z''(b)") {
        ("ZPlot", zplot::table(text).into())
    } else if has("zreal1") && has("actfreq") {
        ("Digatron", digatron::table(text).into())
    } else {
        let marked = PLAIN.iter().find(|(_, marks)| marks.iter().all(|mark| has(mark)));
        (marked.map_or("table", |format| format.0), text.into())
    })
}

/// `text` with each line passed through `rewrite`. An empty result blanks the line.
fn rewrite_lines<'a>(text: &'a str, mut rewrite: impl FnMut(&'a str) -> Cow<'a, str>) -> String {
    let mut rewritten = String::with_capacity(text.len());
    for line in text.split_inclusive('\n') {
        let content = line.trim_end_matches('\n');
        rewritten.extend([&rewrite(content), &line[content.len()..]]);
    }
    rewritten
}
