//! Other people's files, in and out.

pub mod analyze;
pub mod calibration;
pub mod destination;
pub mod export;
pub mod import;
mod record;
pub mod spectra;

pub use plante_tables::table::unit::Unit;
pub use plante_tables::{ColumnChoice, DateOrder, Decimal, ReadOptions};
pub use record::{Record, parse_record, read_record};
pub use spectra::{Imported, parse_spectra, read_spectra};

pub use crate::input::{ReadError, text};
use crate::input::{Result, refuse};
use plante_tables::{source, table};
