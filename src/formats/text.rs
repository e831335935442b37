//! Bytes to text, however the file was saved.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{ReadError, Result, refuse};

/// The text of a file of at most `limit_bytes`, as [`decode`] gives it. Errors name the file.
pub fn read(path: &Path, limit_bytes: u64) -> Result<String> {
    read_bytes(path, limit_bytes)
        .and_then(|bytes| decode(&bytes))
        .map_err(|error| error.in_file(path))
}

/// Works on pipes too, and never reads far past the limit.
pub(super) fn read_bytes(path: &Path, limit_bytes: u64) -> Result<Vec<u8>> {
    let failed = |error: std::io::Error| ReadError(format!("cannot read it: {error}"));
    let file = File::open(path).map_err(failed)?;
    let about = file.metadata().map_err(failed)?;
    if about.is_dir() {
        return refuse("this is a folder; name the files in it");
    }
    let mut bytes = Vec::new();
    if about.len() <= limit_bytes {
        bytes.reserve(about.len() as usize + 1);
        file.take(limit_bytes.saturating_add(1)).read_to_end(&mut bytes).map_err(failed)?;
    }
    if about.len().max(bytes.len() as u64) > limit_bytes {
        return refuse(match limit_bytes >> 20 {
            0 => format!("larger than the limit of {} KiB", limit_bytes >> 10),
            mebibytes => format!("larger than the limit of {mebibytes} MiB"),
        });
    }
    Ok(bytes)
}

/// UTF-8 or UTF-16, with or without a byte-order mark, or else the Western Windows code page.
/// Every line of the result ends in `\n` alone.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let (encoding, body) = match Encoding::for_bom(bytes) {
        Some((encoding, mark)) => (encoding, &bytes[mark..]),
        None => (unmarked_utf16(bytes).unwrap_or(encoding_rs::UTF_8), bytes),
    };
    let mut text = match encoding.decode_without_bom_handling(body) {
        (_, true) if encoding == encoding_rs::UTF_8 => {
            WINDOWS_1252.decode_without_bom_handling(body).0
        }
        (text, _) => text,
    };
    if text.contains('\r') {
        // A program that writes "\r\n" in Windows' text mode gives "\r\r\n".
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").into();
    }
    // DOS ends a file with ^Z, and a logger that loses power leaves zeros.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\u{1a}', '\0']);
    if text.contains('\0') {
        return refuse(
            "this is not text in UTF-8, UTF-16 or a Windows code page; save it again as UTF-8 text",
        );
    }
    Ok(text.to_owned())
}

/// In UTF-16, Latin text has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = || bytes.chunks_exact(2).take(256);
    let mostly = |zero: usize| {
        2 * pairs().filter(|pair| pair[zero] == 0 && pair[1 - zero] != 0).count() > pairs().count()
    };
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|(zero, _)| mostly(*zero))
        .map(|(_, encoding)| encoding)
}
