//! Files that users will try and that hold no text, and what to do with each.

use std::path::Path;

use super::{Result, refuse};

/// Its first bytes where they are known, its extensions, and the advice.
const BINARY: [(&[u8], &str, &str); 12] = [
    (
        b"BIO-LOGIC MODULAR FILE",
        "mpr",
        "BioLogic's binary format (.mpr); export it as text (.mpt) from EC-Lab or BT-Lab",
    ),
    (
        b"NEWARE",
        "nda ndax",
        "Neware's binary format (.nda or .ndax); export its records as CSV or xlsx from BTSDA",
    ),
    (
        b"\0\x01\0\0Standard Jet DB",
        "res",
        "an Access database, as Arbin writes (.res); export it as CSV or xlsx from MITS Pro",
    ),
    (
        b"",
        "ism isc isw",
        "Zahner's binary format (.ism); export it as a text list from Zahner Analysis or Thales",
    ),
    (b"", "pssession", "a PalmSens session (.pssession); export it as CSV from PSTrace"),
    (b"", "cex ccs", "Landt's binary format (.cex or .ccs); export its records as CSV or text"),
    (b"", "nox", "Autolab's binary format (.nox); export it as ASCII text from NOVA"),
    (b"\xd0\xcf\x11\xe0", "", "an old or encrypted Excel workbook; save it as xlsx or CSV"),
    (
        b"SQLite format 3\0",
        "",
        "a database, not a table; if it is a run log, `plante summary` reads it",
    ),
    (b"\x1f\x8b", "", "compressed; unpack it with gunzip"),
    (b"PAR1", "", "Parquet; save it as CSV"),
    (b"MATLAB 5.0 MAT-file", "mat", "a MATLAB file; save its table as CSV"),
];

/// Whether the file's start holds bytes that no text in UTF-8 or a code page has.
fn is_binary(bytes: &[u8]) -> bool {
    bytes.iter().take(4096).any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace())
}

pub fn refuse_by_content(bytes: &[u8]) -> Result<()> {
    // `NEWARE` may open a title in a text file too.
    let opens = |start: &[u8]| {
        !start.is_empty() && bytes.starts_with(start) && (start != b"NEWARE" || is_binary(bytes))
    };
    match BINARY.iter().find(|(start, ..)| opens(start)) {
        Some((.., advice)) => refuse(format!("this is {advice}")),
        None => Ok(()),
    }
}

/// A text export that has kept the binary file's extension is let through.
pub fn refuse_by_name(path: &Path, bytes: &[u8]) -> Result<()> {
    let extension = path.extension().unwrap_or_default();
    let is_own = |known: &str| extension.eq_ignore_ascii_case(known);
    let is_json = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).starts_with(b"{");
    match BINARY.iter().find(|(_, known, _)| known.split_whitespace().any(is_own)) {
        Some((.., advice)) if is_binary(bytes) || is_json => refuse(format!("this is {advice}")),
        _ => Ok(()),
    }
}
