//! ZPlot's formats, which Autolab writes too. The headings may be one quoted run of words, above
//! rows that are separated by commas.

use super::{Maker, rewrite_lines};

pub const ZPLOT: Maker = Maker {
    rewrite: Some(|text, _| Ok(table(text))),
    ..Maker::plain("ZPlot", |opening| {
        opening.begins("zplot") || opening.begins("zview") || opening.has("z''(b)")
    })
};
pub const AUTOLAB: Maker =
    Maker { name: "Autolab", marked: |opening| opening.begins("z60w"), ..ZPLOT };

const HEADINGS: [&str; 9] =
    ["Freq(Hz)", "Ampl", "Bias", "Time(Sec)", "Z'(a)", "Z''(b)", "GD", "Err", "Range"];

fn table(text: &str) -> String {
    let is_row = |line: &str| line.trim_start().starts_with(|c: char| c.is_ascii_digit());
    let is_headings =
        |line: &str| line.to_lowercase().contains("freq") && line.to_lowercase().contains("z''");
    let is_end = |line: &str| line.trim().eq_ignore_ascii_case("end comments");
    let last_row = text
        .lines()
        .rev()
        .filter(|line| is_row(line))
        .take(2)
        .max_by_key(|line| line.len())
        .unwrap_or("");
    let separator =
        ["\t", ";", ", ", ","].into_iter().find(|sign| last_row.contains(sign)).unwrap_or("\t");
    let (named, mut inside) = (text.lines().any(is_headings), false);
    rewrite_lines(text, |line| {
        if !is_row(line) && is_headings(line) {
            inside = true;
            let words = line.split(|c: char| c.is_whitespace() || "\",;".contains(c));
            let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
            words.join(separator).replace(&format!("{separator}("), "(").into()
        } else if !named && is_end(line) {
            inside = true;
            HEADINGS.join(separator).into()
        } else {
            // A second export may follow, with a title and settings of its own.
            inside &= is_row(line)
                || !["zplot", "z60w"].iter().any(|mark| line.to_lowercase().contains(mark));
            if inside { line.into() } else { "".into() }
        }
    })
}
