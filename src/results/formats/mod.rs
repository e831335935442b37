//! Other people's files, in and out.

pub mod analyze;
pub mod calibration;
pub mod export;
mod instruments;
mod options;
mod record;
mod source;
pub mod spectra;
mod table;
mod xlsx;

pub use options::{ColumnChoice, DateOrder, Decimal, ReadOptions};
pub use record::{Record, parse_record, read_record};
pub use spectra::{Imported, parse_spectra, read_spectra};
pub use table::unit::Unit;

pub use crate::input::{ReadError, text};
use crate::input::{Result, binary, refuse};
