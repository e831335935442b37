//! Maccor's text exports. Which columns they have, and their units, are the operator's choice.

use super::Maker;
use crate::table::dialect::{Dialect, Logger};

pub const RECORDS: Maker = Maker {
    dialect: Dialect {
        names: &[
            ("test", "testtime", ""),
            ("dpttime", "timestamp", ""),
            ("dpt", "timestamp", ""),
            ("md", "mode", ""),
            ("ener", "wh", ""),
        ],
        logger: Logger::UnsignedCycler,
        ..Dialect::PLAIN
    },
    ..Maker::plain("Maccor", |opening| {
        opening.has_any(&["rec#", "cyc#", "dpt time", "dpt-time"])
            || opening.has_all(&["today's date", "date of test"])
    })
};

/// It borrows ZPlot's headings. `IMag` and `VMag` are the sizes of the current and the voltage.
pub const IMPEDANCE: Maker = Maker {
    dialect: Dialect { names: &[("imag", "", ""), ("polar", "", "")], ..Dialect::PLAIN },
    ..Maker::plain("Maccor", |opening| opening.has_all(&["z''(b)", "polar(v)", "vmag"]))
};
