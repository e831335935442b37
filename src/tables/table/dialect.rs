//! What a maker's tables do in their own way.

use super::rows::Row;

pub struct Dialect {
    /// The maker's own names, which beat the general ones, and each other in this order. Each is the
    /// name as `names::key` leaves it, the general name that it stands for, and its unit where the
    /// file gives none. A `-` before the general name negates it, and an empty one hides the column.
    pub names: &'static [(&'static str, &'static str, &'static str)],
    /// Whether a row is something other than a reading or the readings' headings.
    pub skips: fn(&Row) -> bool,
    pub logger: Logger,
}

/// What is known of the instrument that wrote a record.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Logger {
    #[default]
    Unknown,
    /// It counts discharge as negative, and counts charge more often than it writes a row.
    Cycler,
    /// A cycler that may write the size of the current alone.
    UnsignedCycler,
}

impl Dialect {
    pub const PLAIN: Self = Self { names: &[], skips: |_| false, logger: Logger::Unknown };
    pub const CYCLER: Self = Self { logger: Logger::Cycler, ..Self::PLAIN };
}
