//! The quick way through a long record in which every row is a plain reading.
//!
//! It parses numbers straight from the text. At the first row that is anything else, it gives up,
//! and the general reader starts again, so no message and no decision is made here.

use super::names::Quantity::{self, *};
use super::number::plain_prefix;
use super::start::Start;
use super::{MAX_ROWS, Request, Table};
use crate::Decimal;

/// Shorter texts gain nothing.
const MIN_BYTES: usize = 1 << 16;
const NUMERIC: [Quantity; 10] = [
    Time,
    StepTime,
    Voltage,
    Current,
    Temperature,
    AmpHours,
    WattHours,
    Tap,
    CadmiumPositive,
    CadmiumNegative,
];

pub fn read(text: &str, start: &Start, request: Request) -> Option<Table> {
    let Start { separator, layout, line } = start;
    let mut table = Table::new(layout.clone(), request.dialect.logger);
    // Beside a date, a number without a unit may be a time of day, such as 210000.
    let may_be_clock = table.has(Date) && !matches!(table.unit(Time, request.options), Ok(Some(_)));
    if text.len() < MIN_BYTES
        || !request.purpose.is_record()
        || request.options.decimal == Some(Decimal::Comma)
        || *separator == ' '
        || may_be_clock
    {
        return None;
    }
    let (bytes, separator) = (text.as_bytes(), *separator as u8);
    let breaks = || memchr::memchr_iter(b'\n', bytes);
    let mut at = if *line > 1 { breaks().nth(line - 2)? + 1 } else { 0 };
    let rows = Some(breaks().count() + 1).filter(|&rows| rows <= MAX_ROWS)?;

    // For each cell of a row, its place among the table's columns, and whether it is a number.
    let mut roles = vec![None; layout.width];
    for (place, column) in layout.columns.iter().enumerate() {
        let is_number = NUMERIC.contains(&column.quantity());
        roles.get_mut(column.index)?.replace((place, is_number)).is_none().then_some(())?;
        table.parsed[place].reserve_exact(if is_number { rows } else { 0 });
    }
    let (end, mut count) = (text.trim_ascii_end().len(), 0);
    while at < end {
        matches!(bytes[at], b'0'..=b'9' | b'-').then_some(())?;
        for (index, role) in roles.iter().enumerate() {
            let rest = bytes.get(at..)?;
            let length = if let Some((place, true)) = *role {
                let (number, length) = plain_prefix(rest, Decimal::Point)?;
                // Fourteen digits may be a date and a time.
                (number.abs() < 1e13).then(|| table.parsed[place].push(number))?;
                length
            } else {
                let ends = |&byte: &u8| byte == separator || matches!(byte, b'\n' | b'\r' | b'"');
                let length = rest.iter().position(ends).unwrap_or(rest.len());
                if let Some((place, _)) = *role {
                    table.cells[place].extend([text[at..at + length].trim(), "\n"]);
                }
                length
            };
            at += length;
            at += match (&rest[length..], index + 1 == roles.len()) {
                ([next, ..], false) if *next == separator => 1,
                ([b'\n', ..] | [], true) => 1,
                ([b'\r', b'\n', ..], true) => 2,
                _ => return None,
            };
        }
        count += 1;
    }
    table.lines = (*line..line + count).collect();
    (count > 0).then_some(table)
}
