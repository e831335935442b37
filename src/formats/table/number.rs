//! Numbers as people and spreadsheets spell them.

use std::borrow::Cow;

use crate::formats::Decimal;

/// What stands in for a value that was not measured.
pub fn is_missing(cell: &str) -> bool {
    const WORDS: [&str; 16] = [
        "", "-", "--", "---", "—", "?", "na", "n/a", "n/d", "nan", "-nan", "null", "none", "inf",
        "-inf", "ovld",
    ];
    WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word))
        || (cell.starts_with('#') && (cell.ends_with(['!', '?']) || cell.starts_with("#N/")))
}

/// Whether the cell starts as a number, a date or a time does.
pub fn looks_numeric(cell: &str) -> bool {
    cell.trim_start_matches(['+', '-', '−', '–', '.', ',', '\'', '=', '"', ' '])
        .starts_with(|c: char| c.is_ascii_digit())
}

/// The decimal mark that this cell proves, if it can be read in only one way.
pub fn evidence(cell: &str) -> Option<Decimal> {
    if !cell.contains(['.', ',']) {
        return None;
    }
    match (parse(cell, Decimal::Point), parse(cell, Decimal::Comma)) {
        (Some(_), None) => Some(Decimal::Point),
        (None, Some(_)) => Some(Decimal::Comma),
        _ => None,
    }
}

/// The other mark, a space or an apostrophe may group thousands.
pub fn parse(cell: &str, decimal: Decimal) -> Option<f64> {
    let plain = |byte: u8| {
        byte.is_ascii_digit()
            || b"+-eE".contains(&byte)
            || (byte == b'.' && decimal == Decimal::Point)
    };
    let spelled: Cow<str> =
        if cell.bytes().all(plain) { cell.into() } else { respell(cell, decimal)?.into() };
    spelled.parse().ok().filter(|number: &f64| number.is_finite())
}

fn respell(cell: &str, decimal: Decimal) -> Option<String> {
    let (mark, grouping) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    // Spreadsheets keep a number as text with '1.5 or ="1.5".
    let cell = cell.trim_start_matches(['\'', '=']).trim_matches('"');
    let unsigned = cell.trim_start_matches(['+', '-', '−', '–']);
    let sign = match &cell[..cell.len() - unsigned.len()] {
        "" | "+" => "",
        "-" | "−" | "–" => "-",
        _ => return None,
    };
    let (mantissa, exponent) =
        unsigned.trim_start().split_once(['e', 'E', 'D']).unwrap_or((unsigned.trim_start(), "0"));
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    let groups: Vec<&str> = whole
        .split(|c: char| c == grouping || c.is_whitespace() || matches!(c, '\'' | '’'))
        .collect();
    let grouped_well = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3)
        && mantissa.len() == unsigned.len();
    let digits =
        groups.iter().chain([&fraction]).all(|part| part.bytes().all(|byte| byte.is_ascii_digit()));
    (digits && (groups.len() == 1 || grouped_well))
        .then(|| format!("{sign}{}.{fraction}e{}", groups.concat(), exponent.replace('−', "-")))
}
