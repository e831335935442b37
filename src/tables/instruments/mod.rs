//! Instruments' exports, recognised by their content.
//!
//! A maker is a mark that its files carry, and what its tables do in their own way. A file that is
//! no table is rewritten as one, line for line, so that messages give the file's own line numbers.

mod cyclers;
mod digatron;
mod gamry;
mod ivium;
mod maccor;
mod neware;
mod versastudio;
mod zplot;

use std::borrow::Cow;

use super::Result;
use super::table::Purpose;
use super::table::dialect::Dialect;

/// How much of a file's start is searched for its maker's mark.
const OPENING_BYTES: usize = 1 << 16;

pub struct Maker {
    pub name: &'static str,
    marked: fn(&Opening) -> bool,
    pub rewrite: Option<fn(&str, Purpose) -> Result<String>>,
    pub dialect: Dialect,
}

/// The first whose mark fits is the maker.
static MAKERS: [Maker; 26] = [
    gamry::GAMRY,
    versastudio::VERSASTUDIO,
    maccor::IMPEDANCE,
    zplot::AUTOLAB,
    zplot::ZPLOT,
    ivium::IDF,
    ivium::TEXT,
    digatron::IMPEDANCE,
    cyclers::BIOLOGIC,
    cyclers::NOVONIX,
    cyclers::BASYTEC,
    cyclers::PEC,
    cyclers::BITRODE,
    cyclers::ZKETECH,
    cyclers::LANDT,
    maccor::RECORDS,
    digatron::RECORDS,
    neware::LAYERED,
    neware::FLAT,
    cyclers::ARBIN,
    PALMSENS,
    Maker::plain("CH Instruments", |opening| {
        opening.has_all(&["a.c. impedance", "instrument model"])
    }),
    Maker::plain("Parstat", |opening| opening.has_all(&["elapsed time (s)", "zre (ohms)"])),
    Maker::plain("PowerSuite", |opening| opening.has("frequency\t zre\t zimg")),
    Maker {
        dialect: Dialect::CYCLER,
        ..Maker::plain("Battery Data Format", |opening| opening.has("test time / s"))
    },
    Maker::plain("table", |_| true),
];

/// Beside a negated phase, PSTrace writes −Z″ under `Z''`. Later versions head it `-Z''`.
const PALMSENS: Maker = Maker {
    dialect: Dialect {
        names: &[("z''", "-imag", ""), ("zdash", "real", "Ohm"), ("zdashneg", "-imag", "Ohm")],
        ..Dialect::PLAIN
    },
    ..Maker::plain("PalmSens", |opening| opening.has_any(&["neg. phase /", "zdashneg"]))
};

impl Maker {
    const fn plain(name: &'static str, marked: fn(&Opening) -> bool) -> Self {
        Self { name, marked, rewrite: None, dialect: Dialect::PLAIN }
    }
}

/// The start of a file, in lower case, and what is wanted from the file.
struct Opening {
    text: String,
    purpose: Purpose,
}

impl Opening {
    fn begins(&self, mark: &str) -> bool {
        self.text.trim_start_matches(|c: char| !c.is_alphanumeric()).starts_with(mark)
    }

    fn has(&self, mark: &str) -> bool {
        self.text.contains(mark)
    }

    fn has_all(&self, marks: &[&str]) -> bool {
        marks.iter().all(|mark| self.has(mark))
    }

    fn has_any(&self, marks: &[&str]) -> bool {
        marks.iter().any(|mark| self.has(mark))
    }
}

pub fn recognise(text: &str, purpose: Purpose) -> &'static Maker {
    let start = String::from_utf8_lossy(&text.as_bytes()[..text.len().min(OPENING_BYTES)]);
    let opening = Opening { text: start.to_lowercase(), purpose };
    MAKERS.iter().find(|maker| (maker.marked)(&opening)).unwrap_or(&MAKERS[MAKERS.len() - 1])
}

/// `text` with each line passed through `rewrite`. An empty result blanks the line.
fn rewrite_lines<'a>(text: &'a str, mut rewrite: impl FnMut(&'a str) -> Cow<'a, str>) -> String {
    let mut rewritten = String::with_capacity(text.len());
    for line in text.split_inclusive('\n') {
        let content = line.trim_end_matches(['\n', '\r']);
        rewritten.extend([&rewrite(content), &line[content.len()..]]);
    }
    rewritten
}
