//! The rows in a SQLite file's pages, read without the trees that lead to them.
//!
//! The layout is that of sqlite.org/fileformat2.html.

use std::collections::HashMap;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use rusqlite::types::Value;

use super::lock::beside;

const PAGE_BYTES: usize = 4096;
const FILE_HEADER_BYTES: usize = 100;
const JOURNAL_HEADER_BYTES: usize = 32;
const FRAME_HEADER_BYTES: usize = 24;
const TABLE_LEAF: u8 = 13;
const INDEX_LEAF: u8 = 10;
const INDEX_BRANCH: u8 = 2;

pub struct Pages {
    file: File,
    count: u32,
    /// The bytes that are missing from the first page, if the file's start was cut off.
    cut_bytes: u64,
    /// The journal's latest committed copy of each page.
    newer: HashMap<u32, Vec<u8>>,
}

/// The frames of the log's journal, each with its header, up to the last one that was committed.
fn frames(log: &Path) -> (Vec<u8>, Vec<Vec<u8>>) {
    let journal = std::fs::read(beside(log, "-wal")).unwrap_or_default();
    let Some((header, rest)) = journal.split_at_checked(JOURNAL_HEADER_BYTES) else {
        return Default::default();
    };
    let all = rest.chunks_exact(FRAME_HEADER_BYTES + PAGE_BYTES);
    // Frames with another salt are left from before the journal was last emptied.
    let salts = std::iter::once(&header[16..24]).chain(all.clone().map(|frame| &frame[8..16]));
    let salt = salts.into_iter().find(|salt| *salt != [0; 8]);
    let mut own: Vec<_> = all.filter(|frame| Some(&frame[8..16]) == salt).map(Vec::from).collect();
    own.truncate(own.iter().rposition(|frame| is_commit(frame)).map_or(0, |last| last + 1));
    (header.into(), own)
}

fn is_commit(frame: &[u8]) -> bool {
    frame[4..8] != [0; 4]
}

/// Whether the journal goes on after a damaged frame. SQLite ends it there, and says nothing.
pub fn has_broken_journal(log: &Path) -> bool {
    let (header, frames) = frames(log);
    let Some(magic_end) = header.get(3) else { return false };
    let word = if magic_end & 1 == 1 { u32::from_be_bytes } else { u32::from_le_bytes };
    let add = |sum: [u32; 2], bytes: &[u8]| {
        bytes.as_chunks::<4>().0.as_chunks::<2>().0.iter().fold(sum, |[a, b], [first, second]| {
            let a = a.wrapping_add(word(*first)).wrapping_add(b);
            [a, b.wrapping_add(word(*second)).wrapping_add(a)]
        })
    };
    let mut sum = add([0; 2], &header[..24]);
    let rest = frames.iter().skip_while(|frame| {
        sum = add(add(sum, &frame[..8]), &frame[FRAME_HEADER_BYTES..]);
        frame[16..24] == *sum.map(u32::to_be_bytes).as_flattened()
    });
    // A power cut may tear the last commit, which was then never shown.
    rest.filter(|frame| is_commit(frame)).count() > 1
}

impl Pages {
    pub fn open(log: &Path) -> std::io::Result<Self> {
        let file = File::open(log)?;
        let page =
            |frame: Vec<u8>| (number(&frame[..4]) as u32, frame[FRAME_HEADER_BYTES..].into());
        let (length, mut magic) = (file.metadata()?.len(), [0; 6]);
        let count = length.div_ceil(PAGE_BYTES as u64);
        let has_start = file.read_exact_at(&mut magic, 0).is_ok() && &magic == b"SQLite";
        let cut_bytes = if has_start { 0 } else { count * PAGE_BYTES as u64 - length };
        let newer = frames(log).1.into_iter().map(page).collect();
        Ok(Self { file, count: count as u32, cut_bytes, newer })
    }

    /// Shorter than a page where the file was cut.
    fn page(&self, number: u32) -> Option<Vec<u8>> {
        self.newer.get(&number).cloned().or_else(|| {
            let (mut page, place) = (vec![0; PAGE_BYTES], u64::from(number.checked_sub(1)?));
            let length = self
                .file
                .read_at(&mut page, (place * PAGE_BYTES as u64).checked_sub(self.cut_bytes)?)
                .ok()?;
            page.truncate(length);
            Some(page)
        })
    }

    /// Every whole row, of whichever table. A row's key is its first value.
    pub fn rows(&self) -> impl Iterator<Item = Vec<Value>> {
        let added = self.newer.keys().copied().filter(|number| *number > self.count);
        (1..=self.count).chain(added).flat_map(|number| self.rows_of(number).unwrap_or_default())
    }

    fn rows_of(&self, page_number: u32) -> Option<Vec<Vec<Value>>> {
        let page = self.page(page_number)?;
        let header = page.get(if page_number == 1 { FILE_HEADER_BYTES } else { 0 }..)?;
        let (kind, cells) = (*header.first()?, number(header.get(3..5)?) as usize);
        let pointers = match kind {
            TABLE_LEAF | INDEX_LEAF => header.get(8..)?,
            INDEX_BRANCH => header.get(12..)?,
            _ => return None,
        };
        let row = |pointer: &[u8]| self.row(kind, page.get(number(pointer) as usize..)?);
        Some(pointers.chunks_exact(2).take(cells).filter_map(row).collect())
    }

    fn row(&self, kind: u8, cell: &[u8]) -> Option<Vec<Value>> {
        let mut rest = cell.get(if kind == INDEX_BRANCH { 4 } else { 0 }..)?;
        let length = usize::try_from(varint(&mut rest)?).ok()?;
        let key = if kind == TABLE_LEAF { Some(varint(&mut rest)?) } else { None };
        // Only a table's rows are long enough to go on in other pages.
        let (most, least) = (PAGE_BYTES - 35, (PAGE_BYTES - 12) * 32 / 255 - 23);
        let here = match length {
            _ if length <= most => length,
            _ => Some(least + (length - least) % (PAGE_BYTES - 4))
                .filter(|here| *here <= most)
                .unwrap_or(least),
        };
        let (start, after) = rest.split_at_checked(here)?;
        // Cells lie close together, so zeros after this one have also taken its end.
        if start.ends_with(&[0]) && after.starts_with(&[0; 4]) {
            return None;
        }
        let (mut payload, mut link) = (start.to_vec(), after.get(..4).map(number));
        for _ in 0..self.count as usize + self.newer.len() {
            let missing = length - payload.len();
            if missing == 0 {
                let mut values = values(&payload)?;
                *values.first_mut()? = key.map_or(values.first()?.clone(), Value::Integer);
                return Some(values);
            }
            let page = self.page(link? as u32)?;
            payload.extend(page.get(4..4 + missing.min(PAGE_BYTES - 4))?);
            link = Some(number(&page[..4]));
        }
        None
    }
}

fn number(bytes: &[u8]) -> i64 {
    bytes.iter().fold(0, |sum, byte| sum << 8 | i64::from(*byte))
}

fn varint(bytes: &mut &[u8]) -> Option<i64> {
    let mut value = 0;
    for _ in 0..8 {
        let byte = *bytes.split_off_first()?;
        value = value << 7 | i64::from(byte & 0x7f);
        if byte < 0x80 {
            return Some(value);
        }
    }
    Some(value << 8 | i64::from(*bytes.split_off_first()?))
}

fn values(payload: &[u8]) -> Option<Vec<Value>> {
    let mut types = payload;
    let header_bytes = usize::try_from(varint(&mut types)?).ok()?;
    let mut body = payload.get(header_bytes..)?;
    types = types.get(..types.len().checked_sub(body.len())?)?;
    let mut values = Vec::new();
    while !types.is_empty() {
        let code = usize::try_from(varint(&mut types)?).ok()?;
        let length = [0, 1, 2, 3, 4, 6, 8, 8, 0, 0].get(code).copied();
        let bytes = body.split_off(..length.or(code.checked_sub(12).map(|rest| rest / 2))?)?;
        values.push(match code {
            0 => Value::Null,
            1..=6 => {
                Value::Integer(number(bytes) << (64 - 8 * bytes.len()) >> (64 - 8 * bytes.len()))
            }
            7 => Value::Real(f64::from_bits(number(bytes) as u64)),
            8 | 9 => Value::Integer(code as i64 - 8),
            _ if code % 2 == 0 => Value::Blob(bytes.into()),
            _ => Value::Text(String::from_utf8(bytes.into()).ok()?),
        });
    }
    body.is_empty().then_some(values)
}
