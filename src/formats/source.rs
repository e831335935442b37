//! From a file's bytes to its tables, whatever wrote it.

use super::table::{self, Purpose, Table};
use super::{ReadError, ReadOptions, Result, instruments, refuse, text, xlsx};

pub const MAX_BYTES: u64 = 256 << 20;

pub struct Source {
    pub format: &'static str,
    /// At least one, and none is empty.
    pub tables: Vec<Table>,
    pub warnings: Vec<String>,
}

/// Files that users will try, by their first bytes, and what to do with each.
const UNREADABLE: [(&[u8], &str); 5] = [
    (b"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook; save it as xlsx or CSV"),
    (b"BIO-LOGIC MODULAR FILE", "EC-Lab's binary format; export it as text (.mpt) from EC-Lab"),
    (
        b"SQLite format 3\0",
        "a database, not a table; if it is a run log, `plante summary` reads it",
    ),
    (b"\x1f\x8b", "compressed; unpack it with gunzip"),
    (b"PAR1", "Parquet; save it as CSV"),
];

pub fn read(bytes: &[u8], purpose: Purpose, options: &ReadOptions) -> Result<Source> {
    if let Some((_, advice)) = UNREADABLE.iter().find(|(start, _)| bytes.starts_with(start)) {
        return refuse(format!("this is {advice}"));
    }
    if bytes.starts_with(b"PK\x03\x04") {
        return workbook(bytes, purpose, options);
    }
    let text = text::decode(bytes)?;
    let (format, plain) = instruments::recognise(&text, purpose)?;
    let mut warnings = Vec::new();
    let tables = table::read(&plain, purpose, options, &mut warnings)?;
    Ok(Source { format, tables, warnings })
}

/// Every sheet that holds such a table. Others hold notes and charts, and are named in a warning.
fn workbook(bytes: &[u8], purpose: Purpose, options: &ReadOptions) -> Result<Source> {
    let sheets = xlsx::sheets(bytes, options.sheet.as_deref())?;
    let (mut tables, mut warnings, mut failures) = (Vec::new(), Vec::new(), Vec::new());
    for (name, text) in sheets.iter().filter(|(_, text)| !text.trim().is_empty()) {
        let mut own = Vec::new();
        let (_, plain) = instruments::recognise(text, purpose)?;
        match table::read(&plain, purpose, options, &mut own) {
            Ok(found) => tables.extend(found.into_iter().map(|table| table.on_sheet(name))),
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
