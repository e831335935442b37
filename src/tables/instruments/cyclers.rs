//! The cyclers whose exports need only a few words of their own.

use super::{Maker, Opening, rewrite_lines};
use crate::table::dialect::{Dialect, Logger};

type Names = &'static [(&'static str, &'static str, &'static str)];

pub const fn cycler(name: &'static str, marked: fn(&Opening) -> bool, names: Names) -> Maker {
    Maker { dialect: Dialect { names, ..Dialect::CYCLER }, ..Maker::plain(name, marked) }
}

/// Older exports give no units.
pub const ARBIN: Maker = cycler(
    "Arbin",
    |opening| {
        opening.has_any(&["data_point", "data point"])
            && opening.has_any(&["test_time", "test time"])
    },
    &[
        ("testtime", "testtime", "s"),
        ("current", "current", "A"),
        ("voltage", "voltage", "V"),
        ("dischargecapacity", "ah", "Ah"),
        ("dischargeenergy", "wh", "Wh"),
        ("zphz", "phase", "deg"),
    ],
);

/// Its `State` is a number, and its `Command` says what the step does.
pub const BASYTEC: Maker = cycler(
    "Basytec",
    |opening| opening.has_any(&["basytec battery test", "~time["]),
    &[("tstep", "steptime", ""), ("command", "mode", ""), ("t1", "temperature", "")],
);

/// Its `mode` is a number, and `control/V/mA` holds either of two set values.
pub const BIOLOGIC: Maker = cycler(
    "BioLogic",
    |opening| {
        opening.has("-lab ascii file")
            || opening.has_all(&["freq/hz", "-im(z)/ohm"])
            || opening.has("time/s") && opening.has_any(&["ewe/v", "<ewe>/v", "ecell/v"])
    },
    &[("qdischarge", "ah", ""), ("qqo", "ah", ""), ("mode", "", ""), ("controlv", "", "")],
);

pub const BITRODE: Maker = cycler(
    "Bitrode",
    |opening| {
        opening.has("total time")
            && opening.has_any(&["loop counter", "amp-hours", "data acquisition flag"])
    },
    &[
        ("totaltime", "totaltime", "s"),
        ("current", "current", "A"),
        ("voltage", "voltage", "V"),
        ("amphoursdischarge", "ah", "Ah"),
        ("watthoursdischarge", "wh", "Wh"),
    ],
);

/// Its other text export copies Maccor's headings, and is read as Maccor's.
pub const LANDT: Maker = cycler(
    "Landt",
    |opening| opening.has_all(&["test_time_s", "channel_index"]) || opening.has("testtime/"),
    &[("datetimeisostring", "timestamp", "")],
);

/// The protocol above `[Data]` may be one very long line.
pub const NOVONIX: Maker = Maker {
    rewrite: Some(|text, _| {
        let is_start = |line: &str| line.trim_matches([',', ';', '"', '\t', ' ']) == "[Data]";
        let mut inside = !text.lines().any(is_start);
        Ok(rewrite_lines(text, |line| {
            inside =
                is_start(line) || inside && !line.trim_start_matches('"').starts_with("[Summary");
            if inside { line.into() } else { "".into() }
        }))
    }),
    ..cycler(
        "Novonix",
        |opening| {
            opening.has("novonix") && opening.has("[summary]")
                || opening.has_all(&["run time (h)", "potential (v)"])
        },
        &[],
    )
};

pub const PEC: Maker =
    cycler("PEC", |opening| opening.has_any(&["testregime name", "position start time"]), &[]);

/// The steps' results stand above and between the readings. The current has no sign.
pub const ZKETECH: Maker = Maker {
    dialect: Dialect {
        names: &[("time", "steptime", "s")],
        skips: |row| {
            let is_reading = |index| row.cell(index).starts_with(|c: char| c.is_ascii_digit());
            let is_heading = row.cells.iter().any(|cell| cell.eq_ignore_ascii_case("cur(a)"));
            !is_heading
                && (!is_reading(0)
                    || row.cell(1).starts_with(char::is_alphabetic)
                    || row.cell(1) == "*")
        },
        logger: Logger::UnsignedCycler,
    },
    ..Maker::plain("ZKETECH", |opening| opening.has_all(&["time(s)", "cur(a)", "vol(v)"]))
};
