//! The sheets of an Excel workbook, as tab-separated text with one line for each row.

use std::fmt::Write;
use std::io::{Cursor, Read};

use calamine::{DataRef, Reader, Xlsx};

use super::source::MAX_BYTES;
use super::table::rows::MAX_COLUMNS;
use super::{ReadError, Result, refuse};

const MAX_PARTS: usize = 10_000;
pub const MAX_SHEET_ROWS: u32 = 1 << 20;

/// Each sheet's name, and its text if it is wanted.
pub fn sheets(bytes: &[u8], is_wanted: impl Fn(&str) -> bool) -> Result<Vec<(String, String)>> {
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut sheets = Vec::new();
    let mut room = MAX_BYTES as usize;
    for name in &book.sheet_names() {
        if !is_wanted(name) {
            sheets.push((name.clone(), String::new()));
            continue;
        }
        let mut cells = match book.worksheet_cells_reader(name) {
            Err(calamine::XlsxError::NotAWorksheet(_)) => continue,
            opened => opened.map_err(damaged)?,
        };
        let (mut text, mut at) = (String::new(), (0, 0));
        while let Some(cell) = cells.next_cell().map_err(damaged)? {
            let (row, column) = cell.get_position();
            if *cell.get_value() == DataRef::Empty {
                continue;
            }
            if (row, column) < at || row >= MAX_SHEET_ROWS {
                return Err(damaged("its cells are out of order"));
            }
            if column as usize >= MAX_COLUMNS {
                return refuse(format!(
                    "sheet {name} has more columns than the limit of {MAX_COLUMNS}"
                ));
            }
            text.extend((at.0..row).map(|_| '\n'));
            text.extend((if row == at.0 { at.1 } else { 0 }..column).map(|_| '\t'));
            at = (row, column);
            write_cell(&mut text, cell.get_value());
            if text.len() > room {
                return too_large();
            }
        }
        room -= text.len();
        sheets.push((name.clone(), text + "\n"));
    }
    Ok(sheets)
}

pub fn write_cell(text: &mut String, value: &DataRef) {
    let plain = |words: &str| words.replace(['\t', '\n', '\r'], " ");
    let _ = match value {
        DataRef::Int(number) => write!(text, "{number}"),
        DataRef::Float(number) => {
            // A fourth decimal keeps 1.234 from being taken for a thousand and more.
            let digits = number.to_string();
            let padding = if digits.rsplit_once('.').is_some_and(|(_, end)| end.len() == 3) {
                "0"
            } else {
                ""
            };
            write!(text, "{digits}{padding}")
        }
        // Less than a year after Excel's day zero, it is a time with no date.
        DataRef::DateTime(time) if time.is_duration() || time.as_f64() < 366.0 => {
            let milliseconds = (time.as_f64() * 86_400e3).round() as u64;
            let (minutes, seconds) = (milliseconds / 60_000, (milliseconds % 60_000) as f64 / 1e3);
            write!(text, "{}:{:02}:{seconds:06.3}", minutes / 60, minutes % 60)
        }
        DataRef::DateTime(time) if time.as_f64() < 2e6 => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            write!(text, "{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}")
        }
        DataRef::String(words) | DataRef::DateTimeIso(words) => text.write_str(&plain(words)),
        DataRef::SharedString(words) => text.write_str(&plain(words)),
        DataRef::Bool(truth) => write!(text, "{truth}"),
        _ => text.write_str("#N/A"),
    };
}

/// Unpacks into nothing first, since the sizes that an archive declares need not be true.
pub fn checked_archive(bytes: &[u8]) -> Result<zip::ZipArchive<Cursor<&[u8]>>> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    if archive.len() > MAX_PARTS {
        return refuse(format!("the workbook has more parts than the limit of {MAX_PARTS}"));
    }
    let mut room = MAX_BYTES;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        if part.size() > room {
            return too_large();
        }
        let size =
            std::io::copy(&mut part.take(room + 1), &mut std::io::sink()).map_err(damaged)?;
        room = room.checked_sub(size).map_or_else(too_large, Ok)?;
    }
    Ok(archive)
}

pub fn too_large<T>() -> Result<T> {
    refuse(format!(
        "the workbook unpacks to more than the limit of {} MiB; save the sheet as CSV",
        MAX_BYTES >> 20
    ))
}

pub fn damaged(cause: impl std::fmt::Display) -> ReadError {
    ReadError(format!(
        "this is not a sound xlsx or ods workbook ({cause}); save it again, or as CSV"
    ))
}
