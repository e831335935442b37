//! What the user can say to settle a file that is ambiguous.

use super::table::names::Quantity;
use super::table::unit::{Dimension, Unit};
use super::{ReadError, Result};
pub use crate::input::number::Decimal;
use clap::builder::{PossibleValuesParser, TypedValueParser};

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Reading files")]
pub struct ReadOptions {
    /// Which column holds what: in order (frequency,real,-imag; `_` skips one), or by heading or
    /// number (voltage=CH1,current=4)
    #[arg(long, value_name = "LIST", value_delimiter = ',', allow_hyphen_values = true)]
    pub columns: Vec<ColumnChoice>,
    /// The unit of a column, whatever its heading says: kHz, mOhm, deg, rad, min, mV, mA…
    #[arg(long = "unit", value_name = "UNIT", value_delimiter = ',')]
    pub units: Vec<Unit>,
    /// The decimal mark, where numbers such as 1,234 leave it open
    #[arg(long, value_name = "MARK", value_parser = decimal_marks())]
    pub decimal: Option<Decimal>,
    /// The order of day and month, where dates such as 03/04/2025 leave it open
    #[arg(long, value_name = "ORDER")]
    pub date_order: Option<DateOrder>,
    /// Read only this sheet of a workbook
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
    /// The file counts capacitive phase as positive: negate it
    #[arg(long)]
    pub flip_sign: bool,
}

impl ReadOptions {
    /// The unit that `--unit` gives to a dimension.
    pub fn unit_of(&self, dimension: Dimension) -> Option<Unit> {
        self.units.iter().rfind(|unit| unit.dimension == dimension).copied()
    }

    /// Whether `--columns` says where this quantity is.
    pub fn chooses(&self, quantity: Quantity) -> bool {
        self.columns.iter().any(|choice| choice.quantity == Some(quantity))
    }
}

fn decimal_marks() -> impl TypedValueParser<Value = Decimal> {
    let mark = |word: String| if word == "point" { Decimal::Point } else { Decimal::Comma };
    PossibleValuesParser::new(["point", "comma"]).map(mark)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DateOrder {
    /// Day first
    Dmy,
    /// Month first
    Mdy,
    /// Year first, in two digits
    Ymd,
}

/// One item of `--columns`.
#[derive(Clone, Debug)]
pub struct ColumnChoice {
    /// `None` skips a column.
    pub quantity: Option<Quantity>,
    pub negated: bool,
    /// A heading, or a number from 1. Without it, the item's place in the list counts.
    pub column: Option<String>,
}

impl std::str::FromStr for ColumnChoice {
    type Err = ReadError;

    fn from_str(text: &str) -> Result<Self> {
        let (name, column) = match text.split_once('=') {
            Some((name, column)) => (name.trim(), Some(column.trim().to_owned())),
            None => (text.trim(), None),
        };
        let word = name.trim_start_matches('-');
        let quantity = Quantity::all().find(|quantity| quantity.word().eq_ignore_ascii_case(word));
        if quantity.is_none() && !matches!(word, "" | "_") {
            let words: Vec<&str> = Quantity::all().map(Quantity::word).collect();
            return Err(ReadError(format!("a column holds one of: {}", words.join(", "))));
        }
        if column.as_deref().is_some_and(|column| matches!(column, "" | "0")) {
            return Err(ReadError(
                "after `=` give a heading, or a column's number from 1".to_owned(),
            ));
        }
        Ok(Self { quantity, negated: name.starts_with('-'), column })
    }
}
