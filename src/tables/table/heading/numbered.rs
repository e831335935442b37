//! The headings that no list of names can hold: of a cell with its number, and of a profile's load.

use super::super::names::Quantity::{self, *};
use super::super::names::key;
use super::super::unit::{Dimension, Spelling};
use super::{GUESSED, Heading, MAX_HEADING_BYTES, bare_unit, trailing_unit};

const CELLS: &str = "cell celula elemento vaso zelle block bloco bloc monobloc monoblock jar unit battery bateria batt bat tap";
/// These may as well name the channels of a logger.
const LETTERS: &str = "c b v u";
const VOLTAGE: &str = "voltage volts volt tensao v u";
const DENSITY: &str = "density densidade dichte electrolytedensity specificgravity gravity spgr sg";

fn is_among(word: &str, words: &str) -> bool {
    words.split(' ').any(|known| known == word)
}

/// Whether `name` is one of `words`, alone or with one of `beside` before or after it.
fn is_with(name: &str, words: &str, beside: &str) -> bool {
    let others =
        beside.split(' ').flat_map(|other| [name.strip_prefix(other), name.strip_suffix(other)]);
    others.flatten().chain([name]).any(|rest| is_among(rest, words))
}

impl Heading {
    /// Such as `Cell 3 (V)`, `V12`, `SG 2` or `Cd+`.
    pub fn of_cell(cell: &str) -> Option<Self> {
        let cell = Some(cell).filter(|cell| cell.len() <= MAX_HEADING_BYTES)?;
        let ends = [trailing_unit(cell), cell.rsplit(' ').next()?];
        let unit = ends.into_iter().find(|unit| {
            *unit != cell && Spelling::of(unit).dimension() == Some(Dimension::Voltage)
        });
        let name = unit.and_then(|unit| cell.rfind(unit)).map_or(cell, |at| &cell[..at]);
        let digits = name.split(|c: char| !c.is_ascii_digit()).find(|digits| !digits.is_empty());
        let number: Option<u8> = digits.and_then(|digits| digits.parse().ok());
        let letters = |name: &str| key(name).replace(|c: char| c.is_ascii_digit(), "");
        let (words, unbracketed) = (letters(name), letters(name.split(['(', '[', '/']).next()?));
        let words = words.strip_suffix("no").unwrap_or(&words);
        let heading = |quantity: Quantity, rank: usize| {
            let (unit, number) = (unit.unwrap_or_default().into(), number.unwrap_or(0));
            Some(Self { unit, number, rank, ..Self::bare(quantity) })
        };
        if let Some(plate) =
            ["cadmium", "cadmio", "cd"].into_iter().find_map(|name| words.strip_prefix(name))
        {
            return match plate {
                _ if plate.starts_with("pos") || plate.is_empty() && name.contains('+') => {
                    heading(CadmiumPositive, 0)
                }
                _ if plate.starts_with("neg")
                    || plate.is_empty() && name.contains(['-', '−', '–']) =>
                {
                    heading(CadmiumNegative, 0)
                }
                _ => None,
            };
        }
        match number {
            _ if is_with(&unbracketed, DENSITY, "cell celula elemento pilot pilotcell c") => {
                heading(Density, 0)
            }
            Some(1..) if is_with(words, CELLS, VOLTAGE) => heading(Tap, 0),
            Some(1..) if is_among(words, LETTERS) => heading(Tap, GUESSED - 1),
            _ => None,
        }
    }

    /// A profile's columns are known by their units, as in `Time [s]`, `current_a` or `Power / W/cell`.
    pub fn of_profile(cell: &str) -> Option<Self> {
        let named = cell.split_once(['/', '[', '(', '_', ' ']).map(|(_, unit)| bare_unit(unit));
        let of_unit = |unit: &str| {
            let (quantity, rank) = match (Spelling::of(unit).dimension(), key(unit).as_str()) {
                (Some(Dimension::Time), _) => (Time, 0),
                (Some(Dimension::Current), _)
                | (_, "w" | "kw" | "mw" | "watt" | "watts" | "wcell" | "wblock") => (Load, 0),
                (_, "c" | "ca" | "crate" | "i5" | "i10" | "i20")
                    if !key(cell).starts_with("temp") =>
                {
                    (Load, 1)
                }
                _ => return None,
            };
            Some(Self { unit: unit.into(), rank, ..Self::bare(quantity) })
        };
        let by_name = || {
            Quantity::named(&key(cell))
                .filter(|found| found.0 == Time)
                .map(|_| Self { rank: 1, ..Self::bare(Time) })
        };
        named
            .into_iter()
            .chain([trailing_unit(cell), bare_unit(cell)])
            .find_map(of_unit)
            .or_else(by_name)
    }
}
