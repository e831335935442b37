//! Numbers as people and spreadsheets spell them.

use std::borrow::Cow;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
}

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
    matches!(cell.as_bytes(), [b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..])
        || cell
            .trim_start_matches(['+', '-', '−', '–', '.', ',', ':', '\'', '=', '"', ' '])
            .starts_with(|c: char| c.is_ascii_digit())
}

/// Which decimal marks some cells prove, by being readable in only one way.
#[derive(Clone, Copy, Default)]
pub struct Marks {
    pub point: bool,
    pub comma: bool,
}

impl Marks {
    /// `cells` has one on each line.
    pub fn proved_by(cells: &str) -> Self {
        let proves = |sign: char, mark: Decimal, other: Decimal| {
            let is_proof = |cell: &str| {
                cell.contains(sign) && parse(cell, mark).is_some() && parse(cell, other).is_none()
            };
            cells.contains(sign) && cells.lines().any(is_proof)
        };
        Self {
            point: proves('.', Decimal::Point, Decimal::Comma),
            comma: proves(',', Decimal::Comma, Decimal::Point),
        }
    }

    pub fn or(self, other: Self) -> Self {
        Self { point: self.point || other.point, comma: self.comma || other.comma }
    }

    pub fn only(self) -> Option<Decimal> {
        let mark = if self.point { Decimal::Point } else { Decimal::Comma };
        (self.point != self.comma).then_some(mark)
    }
}

/// The quick way: the value and the length of a number at the start, such as `-12.345`. Its digits and
/// their power of ten are both exact, so the quotient is rounded as `parse` would round it.
#[inline]
pub fn plain_prefix(text: &[u8], decimal: Decimal) -> Option<(f64, usize)> {
    const POWERS: [f64; 16] =
        [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
    let mark = if decimal == Decimal::Point { b'.' } else { b',' };
    let start = usize::from(*text.first()? == b'-');
    let (mut at, mut digits) = (start, 0u64);
    let mut take_digits = |at: &mut usize| {
        while let Some(digit @ 0..=9) = text.get(*at).map(|byte| byte.wrapping_sub(b'0')) {
            digits = digits.wrapping_mul(10).wrapping_add(digit.into());
            *at += 1;
        }
    };
    take_digits(&mut at);
    let whole_end = at;
    if text.get(at) == Some(&mark) {
        at += 1;
        take_digits(&mut at);
    }
    if whole_end == start || at - start > 15 {
        return None;
    }
    let size = digits as f64 / POWERS[(at - whole_end).saturating_sub(1)];
    Some((if start == 1 { -size } else { size }, at))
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
