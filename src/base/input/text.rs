//! Bytes to text, however the file was saved.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::os::fd::AsFd;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{ReadError, Result, refuse};

const NOT_TEXT: &str =
    "this is not text in UTF-8, UTF-16 or a Windows code page; save it again as UTF-8 text";

/// The text of a file of at most `limit_bytes`, as [`decode`] gives it. Errors name the file.
pub fn read(path: &Path, limit_bytes: u64) -> Result<String> {
    read_unnamed(path, limit_bytes).map_err(|error| error.in_file(path))
}

/// As [`read`], for a caller that names the file itself.
pub fn read_unnamed(path: &Path, limit_bytes: u64) -> Result<String> {
    decode(&read_bytes(path, limit_bytes)?)
}

/// Works on pipes too, and never reads far past the limit. `-` is standard input.
pub fn read_bytes(path: &Path, limit_bytes: u64) -> Result<Vec<u8>> {
    let failed = |error: std::io::Error| ReadError(format!("cannot read it: {error}"));
    let file = match path.as_os_str() == "-" {
        true => std::io::stdin().as_fd().try_clone_to_owned().map(File::from),
        false => File::open(path),
    };
    let file = file.map_err(failed)?;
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
    super::binary::refuse_by_name(path, &bytes)?;
    Ok(bytes)
}

/// UTF-8 or UTF-16, with or without a byte-order mark, or else the Western Windows code page.
/// Every line of the result ends in `\n` alone.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let text = characters(bytes);
    if text.contains('\0') {
        return refuse(NOT_TEXT);
    }
    Ok(text.replace("\r\n", "\n"))
}

/// As [`decode`], but a line may end in `\r\n`, so that a large file is seldom copied. Instruments
/// leave stray zeros in their text, and these become spaces.
pub fn decode_export(bytes: &[u8]) -> Result<Cow<'_, str>> {
    let text = characters(bytes);
    if !text.contains('\0') {
        return Ok(text);
    }
    let is_control = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    // Ivium's text has a block of binary settings.
    if 50 * text.bytes().filter(is_control).count() > text.len() && !text.contains("primary_data") {
        return refuse(NOT_TEXT);
    }
    Ok(text.replace('\0', " ").into())
}

fn characters(bytes: &[u8]) -> Cow<'_, str> {
    let (encoding, body) = match Encoding::for_bom(bytes) {
        Some((encoding, mark)) => (encoding, &bytes[mark..]),
        None => (unmarked_utf16(bytes).unwrap_or(encoding_rs::UTF_8), bytes),
    };
    let text = match encoding == encoding_rs::UTF_8 {
        true => encoding.decode_without_bom_handling_and_without_replacement(body),
        false => Some(encoding.decode_without_bom_handling(body).0),
    };
    let mut text = text.unwrap_or_else(|| WINDOWS_1252.decode_without_bom_handling(body).0);
    let raw = text.as_bytes();
    if memchr::memchr_iter(b'\r', raw).any(|at| raw.get(at + 1) != Some(&b'\n')) {
        // A program that writes "\r\n" in Windows' text mode gives "\r\r\n".
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").into();
    }
    // DOS ends a file with ^Z, and a logger that loses power leaves zeros.
    fn trim(text: &str) -> &str {
        text.trim_start_matches('\u{feff}').trim_end_matches(['\u{1a}', '\0'])
    }
    match text {
        Cow::Borrowed(text) => trim(text).into(),
        Cow::Owned(text) if trim(&text).len() < text.len() => trim(&text).to_owned().into(),
        whole => whole,
    }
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
