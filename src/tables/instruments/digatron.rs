//! Digatron cyclers, with their headings in English or German.

use super::Maker;
use crate::table::Purpose;
use crate::table::dialect::Dialect;

/// A row with the status `MSG` has its message in the column of the voltage.
pub const RECORDS: Maker = Maker {
    dialect: Dialect {
        names: &[
            ("programduration", "progtime", ""),
            ("programmdauer", "progtime", ""),
            ("gesamtzeit", "progtime", ""),
            ("schrittdauer", "steptime", ""),
            ("zeit", "timestamp", ""),
            ("zustand", "mode", ""),
            ("spannung", "voltage", "V"),
            ("strom", "current", "A"),
            ("ahdch", "ah", "Ah"),
            ("ahela", "ah", "Ah"),
            ("ahaccu", "ah", "Ah"),
            ("ahakku", "ah", "Ah"),
            ("whdch", "wh", "Wh"),
            ("whaccu", "wh", "Wh"),
            ("whakku", "wh", "Wh"),
            ("t1", "temperature", "degC"),
            ("logtempmid", "temperature", "degC"),
            ("logtemp001", "temperature", "degC"),
        ],
        skips: |row| row.cells.iter().take(5).any(|cell| cell == "MSG"),
        ..Dialect::CYCLER
    },
    ..Maker::plain("Digatron", |opening| {
        opening.has_any(&["prog time", "voltage#v", "ahaccu", "ahakku"])
    })
};

/// The impedance is in milliohms, though the row of units says only `[EIS]`.
pub const IMPEDANCE: Maker = Maker {
    marked: |opening| {
        opening.purpose == Purpose::Spectra && opening.has_all(&["zreal1", "actfreq"])
    },
    dialect: Dialect {
        names: &[
            ("actfreq", "frequency", "Hz"),
            ("zreal1", "real", "mOhm"),
            ("zimg1", "imag", "mOhm"),
            ("u1", "voltage", "V"),
        ],
        ..RECORDS.dialect
    },
    ..RECORDS
};
