//! The sheets of an OpenDocument workbook, as tab-separated text with one line for each row.
//!
//! calamine builds each sheet whole, and a few bytes can repeat one cell a billion times. This streams.

use std::io::{BufReader, Cursor};

use calamine::DataRef;
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use super::source::MAX_BYTES;
use super::table::rows::MAX_COLUMNS;
use super::xlsx::{MAX_SHEET_ROWS, damaged, too_large, write_cell};
use super::{Result, refuse};

const CONTENT: &str = "content.xml";

pub fn is_ods(archive: &mut ZipArchive<Cursor<&[u8]>>) -> bool {
    archive.by_name(CONTENT).is_ok()
}

/// A list whose items may be repeated, and whose empty items count only before a filled one.
#[derive(Default)]
struct Joined {
    text: String,
    count: usize,
    waiting: usize,
}

impl Joined {
    fn add(&mut self, item: &str, times: usize, (end, most): (char, usize)) -> Result<()> {
        self.count = self.count.saturating_add(times);
        if item.is_empty() {
            self.waiting = self.waiting.saturating_add(times);
            return Ok(());
        }
        if self.count > most {
            return refuse(format!(
                "a sheet has more than the limit of {MAX_COLUMNS} columns or {MAX_SHEET_ROWS} rows"
            ));
        }
        if self.text.len() as u64 + item.len() as u64 * times as u64 > MAX_BYTES {
            return too_large();
        }
        self.text.extend(std::iter::repeat_n(end, std::mem::take(&mut self.waiting)));
        for _ in 0..times {
            self.text.push_str(item);
            self.text.push(end);
        }
        Ok(())
    }
}

pub fn sheets(bytes: &[u8]) -> Result<Vec<(String, String)>> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut xml =
        quick_xml::Reader::from_reader(BufReader::new(archive.by_name(CONTENT).map_err(damaged)?));
    xml.config_mut().expand_empty_elements = true;
    let (mut sheets, mut buffer, mut size) = (Vec::new(), Vec::new(), 0);
    let (mut name, mut sheet, mut row) = (String::new(), Joined::default(), Joined::default());
    let (mut value, mut words, mut in_comment) = (None, String::new(), false);
    let (mut rows, mut columns) = (1, 1);
    loop {
        buffer.clear();
        match xml.read_event_into(&mut buffer).map_err(damaged)? {
            Event::Start(tag) => match tag.local_name().as_ref() {
                "table" => name = attribute(&tag, "name").unwrap_or_default(),
                "table-row" => rows = repeats(&tag, "number-rows-repeated"),
                "table-cell" | "covered-table-cell" => {
                    (columns, value) = (repeats(&tag, "number-columns-repeated"), typed(&tag));
                    words.clear();
                }
                "annotation" => in_comment = true,
                "p" | "s" if !in_comment => words.push(' '),
                _ => {}
            },
            Event::Text(text) if !in_comment => words.push_str(&text),
            Event::GeneralRef(entity) if !in_comment => words.push_str(
                &quick_xml::escape::unescape(&format!("&{};", &*entity)).map_err(damaged)?,
            ),
            Event::End(tag) => match tag.local_name().as_ref() {
                "annotation" => in_comment = false,
                "table-cell" | "covered-table-cell" => {
                    let mut cell = String::new();
                    write_cell(
                        &mut cell,
                        &value.take().unwrap_or_else(|| DataRef::String(words.trim().into())),
                    );
                    row.add(&cell, columns, ('\t', MAX_COLUMNS))?;
                }
                "table-row" => sheet.add(
                    std::mem::take(&mut row).text.trim_end(),
                    rows,
                    ('\n', MAX_SHEET_ROWS as usize),
                )?,
                "table" => {
                    size += sheet.text.len() as u64;
                    if size > MAX_BYTES {
                        return too_large();
                    }
                    sheets.push((std::mem::take(&mut name), std::mem::take(&mut sheet).text));
                }
                _ => {}
            },
            Event::Eof => return Ok(sheets),
            _ => {}
        }
    }
}

fn attribute(tag: &BytesStart<'_>, name: &str) -> Option<String> {
    let found = tag.attributes().flatten().find(|one| one.key.local_name().as_ref() == name)?;
    Some(quick_xml::escape::unescape(&found.value).ok()?.into())
}

fn repeats(tag: &BytesStart<'_>, name: &str) -> usize {
    attribute(tag, name).and_then(|count| count.parse().ok()).unwrap_or(1)
}

/// A cell's own number or time, where its text is only how the sheet shows that.
fn typed(tag: &BytesStart<'_>) -> Option<DataRef<'static>> {
    let number = attribute(tag, "value").and_then(|number| number.parse().ok()).map(DataRef::Float);
    // Such as PT26H03M10S.
    let duration = || {
        Some(attribute(tag, "time-value")?.trim_matches(['P', 'T', 'S']).replace(['H', 'M'], ":"))
    };
    number.or_else(|| attribute(tag, "date-value").or_else(duration).map(DataRef::String))
}
