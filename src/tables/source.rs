//! From a file's bytes to its tables, whatever wrote it.

use super::table::{self, Purpose, Request, Table};
use super::{ReadError, ReadOptions, Result, binary, instruments, ods, refuse, xlsx};
use crate::input::text;

pub const MAX_BYTES: u64 = 256 << 20;

pub struct Source {
    pub format: &'static str,
    /// At least one, and none is empty.
    pub tables: Vec<Table>,
    pub warnings: Vec<String>,
    /// The start of the test, if the lines above the table give it.
    pub started: Option<jiff::civil::DateTime>,
}

pub fn read(bytes: &[u8], purpose: Purpose, options: &ReadOptions) -> Result<Source> {
    binary::refuse_by_content(bytes)?;
    if is_workbook(bytes) {
        return workbook(bytes, purpose, options);
    }
    let mut warnings = Vec::new();
    let text = text::decode_export(bytes)?;
    let (format, tables) = tables_in(&text, purpose, options, &mut warnings)?;
    let started = table::stated_start(&text, tables[0].lines[0], options.date_order);
    Ok(Source { format, tables, warnings, started })
}

fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// A text file's text, or that of a workbook's only sheet.
pub fn text_of(bytes: &[u8]) -> Result<String> {
    if !is_workbook(bytes) {
        return text::decode(bytes);
    }
    match <[_; 1]>::try_from(sheets(bytes, None)?.1) {
        Ok([(_, text)]) => Ok(text),
        Err(all) => {
            refuse(format!("the workbook has {} sheets that hold anything; keep one", all.len()))
        }
    }
}

/// The workbook's format, and the name and text of each sheet that holds anything.
fn sheets(bytes: &[u8], wanted: Option<&str>) -> Result<(&'static str, Vec<(String, String)>)> {
    let is_wanted = |name: &str| wanted.is_none_or(|wanted| name.eq_ignore_ascii_case(wanted));
    let (format, mut sheets) = match ods::is_ods(&mut xlsx::checked_archive(bytes)?) {
        true => ("ods", ods::sheets(bytes)?),
        false => ("xlsx", xlsx::sheets(bytes, is_wanted)?),
    };
    if let Some(wanted) = wanted.filter(|_| !sheets.iter().any(|(name, _)| is_wanted(name))) {
        let names = Vec::from_iter(sheets.iter().map(|(name, _)| name.as_str()));
        return refuse(format!("there is no sheet {wanted}, only {}", names.join(", ")));
    }
    sheets.retain(|(name, text)| is_wanted(name) && !text.trim().is_empty());
    Ok((format, sheets))
}

fn tables_in(
    text: &str,
    purpose: Purpose,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<(&'static str, Vec<Table>)> {
    if text.trim().is_empty() {
        return refuse("the file is empty");
    }
    let kind = if purpose == Purpose::Spectra { purpose } else { Purpose::Record };
    let maker = instruments::recognise(text, kind);
    let plain = maker.rewrite.map(|rewrite| rewrite(text, kind)).transpose()?;
    let request = Request { purpose, options, dialect: &maker.dialect };
    Ok((maker.name, table::read(plain.as_deref().unwrap_or(text), request, warnings)?))
}

/// Every sheet that holds such a table. Others hold notes and charts, and are named in a warning.
fn workbook(bytes: &[u8], purpose: Purpose, options: &ReadOptions) -> Result<Source> {
    let (format, sheets) = sheets(bytes, options.sheet.as_deref())?;
    let (mut tables, mut warnings, mut failures) = (Vec::new(), Vec::new(), Vec::new());
    for (name, text) in &sheets {
        let mut own = Vec::new();
        match tables_in(text, purpose, options, &mut own) {
            Ok((_, found)) => tables.extend(found.into_iter().map(|table| table.on_sheet(name))),
            Err(error) => failures.push(format!("sheet {name}: {error}")),
        }
        warnings.extend(own.into_iter().map(|warning| format!("sheet {name}: {warning}")));
    }
    if tables.is_empty() {
        return Err(ReadError(match failures.is_empty() {
            true => "the workbook is empty".to_owned(),
            false => failures.join("\n"),
        }));
    }
    warnings.extend(failures.into_iter().map(|failure| format!("left out {failure}")));
    Ok(Source { format, tables, warnings, started: None })
}
