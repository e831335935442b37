//! From the bytes of a user's file to columns with units, whatever instrument or spreadsheet wrote it.

mod instruments;
mod ods;
mod options;
pub mod source;
pub mod table;
mod xlsx;

pub use options::{ColumnChoice, DateOrder, Decimal, ReadOptions};

use plante_base::input::{ReadError, Result, binary, refuse};
use plante_base::{analysis, input, text};
