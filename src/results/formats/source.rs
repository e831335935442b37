//! From a file's bytes to its tables, whatever wrote it.

use super::table::{self, Purpose, Request, Table};
use super::{ReadError, ReadOptions, Result, binary, instruments, refuse, text, xlsx};

pub const MAX_BYTES: u64 = 256 << 20;

pub struct Source {
    pub format: &'static str,
    /// At least one, and none is empty.
    pub tables: Vec<Table>,
    pub warnings: Vec<String>,
}

pub fn read(bytes: &[u8], purpose: Purpose, options: &ReadOptions) -> Result<Source> {
    binary::refuse_by_content(bytes)?;
    if bytes.starts_with(b"PK\x03\x04") {
        return workbook(bytes, purpose, options);
    }
    let mut warnings = Vec::new();
    let (format, tables) =
        tables_in(&text::decode_export(bytes)?, purpose, options, &mut warnings)?;
    Ok(Source { format, tables, warnings })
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
    let maker = instruments::recognise(text, purpose);
    let plain = maker.rewrite.map(|rewrite| rewrite(text, purpose)).transpose()?;
    let request = Request { purpose, options, dialect: &maker.dialect };
    Ok((maker.name, table::read(plain.as_deref().unwrap_or(text), request, warnings)?))
}

/// Every sheet that holds such a table. Others hold notes and charts, and are named in a warning.
fn workbook(bytes: &[u8], purpose: Purpose, options: &ReadOptions) -> Result<Source> {
    let sheets = xlsx::sheets(bytes, options.sheet.as_deref())?;
    let (mut tables, mut warnings, mut failures) = (Vec::new(), Vec::new(), Vec::new());
    for (name, text) in sheets.iter().filter(|(_, text)| !text.trim().is_empty()) {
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
    Ok(Source { format: "xlsx", tables, warnings })
}
