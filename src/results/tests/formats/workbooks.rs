use std::io::{Cursor, Write};

use crate::support::{assert_refused, assert_usual, record, spectra};

/// A workbook from comma-separated sheets. A cell that starts with `@` is a date, in Excel's days.
pub fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    let mut parts = vec![
        ("_rels/.rels".to_owned(), r#"<Relationships><Relationship Id="r" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument" Target="xl/workbook.xml"/></Relationships>"#.to_owned()),
        ("xl/styles.xml".to_owned(), r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>"#.to_owned()),
    ];
    let (mut names, mut links) = (String::new(), String::new());
    for (id, (name, text)) in sheets.iter().enumerate() {
        names += &format!(r#"<sheet name="{name}" sheetId="{id}" r:id="s{id}"/>"#);
        links += &format!(
            r#"<Relationship Id="s{id}" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet" Target="worksheets/{id}.xml"/>"#
        );
        let mut rows = String::new();
        for (line, row) in text.lines().zip(1..) {
            rows += &format!(r#"<row r="{row}">"#);
            for (cell, column) in line.split(',').zip('B'..).filter(|(cell, _)| !cell.is_empty()) {
                rows += &match cell.strip_prefix('@') {
                    Some(days) => format!(r#"<c r="{column}{row}" s="1"><v>{days}</v></c>"#),
                    None if cell.parse::<f64>().is_ok() => {
                        format!(r#"<c r="{column}{row}"><v>{cell}</v></c>"#)
                    }
                    None => {
                        format!(r#"<c r="{column}{row}" t="inlineStr"><is><t>{cell}</t></is></c>"#)
                    }
                };
            }
            rows += "</row>";
        }
        parts.push((
            format!("xl/worksheets/{id}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        ));
    }
    parts.push((
        "xl/workbook.xml".to_owned(),
        format!(r#"<workbook xmlns:r="r"><sheets>{names}</sheets></workbook>"#),
    ));
    parts.push((
        "xl/_rels/workbook.xml.rels".to_owned(),
        format!("<Relationships>{links}</Relationships>"),
    ));
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, xml) in parts {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(xml.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub const SHEET: &str = "Cell 4\n\nf (kHz),Z' (mΩ),Z'' (mΩ)\n2,11,-1\n0.02,15,-4\n0.0002,25,-12.5";

#[test]
fn every_sheet_with_a_spectrum_is_read() {
    let book = workbook(&[("Notes", "by,me"), ("Full", SHEET), ("Empty", SHEET)]);
    let read = spectra(&book, "").unwrap();
    assert_eq!(
        read.spectra.iter().map(|s| s.label.as_str()).collect::<Vec<_>>(),
        ["file, Full", "file, Empty"]
    );
    assert!(read.warnings[0].starts_with("left out sheet Notes"));
    assert_eq!(assert_usual(&book, "--sheet full").format, "xlsx");
    assert_refused(spectra(&book, "--sheet Half"), "only Notes, Full, Empty");
}

#[test]
fn dates_become_times() {
    let log = "Time,Voltage\n@45000.75,12.345\n@45001.25,11.999";
    let last = record(workbook(&[("Log", log)]), "").unwrap().samples[1];
    assert_eq!((last.time_s, last.voltage_v), (43_200.0, 11.999));
    assert_refused(record(workbook(&[("A", log), ("B", log)]), ""), "--sheet");
}

#[test]
fn a_damaged_or_oversized_workbook_is_refused() {
    let mut book = workbook(&[("Data", SHEET)]);
    assert_refused(spectra(&book[..book.len() / 2], ""), "not a sound xlsx");
    // The unpacked size of the first part, in the archive's directory.
    let entry = book.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    book[entry + 24..entry + 28].copy_from_slice(&(1u32 << 30).to_le_bytes());
    assert_refused(spectra(&book, ""), "more than the limit of 256 MiB");
}

#[test]
fn a_cell_shown_as_a_percentage_holds_a_fraction() {
    let book = workbook(&[("a", "SoC / %,f,re,im\n0.8,100,1,-1\n0.8,10,2,-2\n0.8,1,3,-3")]);
    let soc = |flags| spectra(&book, flags).unwrap().spectra[0].soc_percent;
    assert_eq!((soc(""), soc("--unit %")), (Some(80.0), Some(0.8)));
}
