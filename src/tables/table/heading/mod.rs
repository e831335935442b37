//! Splitting a heading into its sign, its name and its unit.

mod numbered;

use super::dialect::Dialect;
use super::names::Quantity::{self, *};
use super::names::key;
use super::unit::{Dimension, Spelling};

const MAX_HEADING_BYTES: usize = 100;
/// Ranks below this belong to a maker's own names.
const GENERAL: usize = 100;
/// Added to the rank of a numbered probe, of a mean as in `<I>`, and of a unit used as a name.
const SECOND_CHOICE: usize = 100;
/// Ranks from here on are guesses, which any column with a known name and unit beats.
pub const GUESSED: usize = 1000;
/// Words that mark a setting or a statistic, which stands beside the measured column.
const NEIGHBOURS: [&str; 14] = [
    "set", "setpoint", "control", "limit", "target", "range", "min", "max", "delta", "ripple",
    "step", "cycle", "aux", "circuit",
];

#[derive(Clone, Debug, PartialEq)]
pub struct Heading {
    pub quantity: Quantity,
    /// As in `-Im(Z)`.
    pub negated: bool,
    /// As written; empty if there is none.
    pub unit: String,
    /// The unit that the name or the maker implies, as in `mAmps`. A written one beats it.
    pub implied_unit: String,
    /// Another unit that the same letters can be read as.
    pub other_unit: Option<String>,
    /// The lower, the surer.
    pub rank: usize,
    /// Of a cell or block, from 1. 0 for none.
    pub number: u8,
}

impl Heading {
    pub fn bare(quantity: Quantity) -> Self {
        let (unit, implied_unit) = (String::new(), String::new());
        Self { quantity, negated: false, unit, implied_unit, other_unit: None, rank: 0, number: 0 }
    }

    pub fn recognise(cell: &str, dialect: &Dialect) -> Option<Self> {
        if cell.len() > MAX_HEADING_BYTES || super::number::looks_numeric(cell) {
            return None;
        }
        let cell = with_plain_brackets(cell);
        let (sign, cell) = split_sign(without_ornaments(&cell));
        let is_hidden = |(name, _): (&str, &str)| {
            dialect.names.iter().any(|&(theirs, ours, _)| ours.is_empty() && theirs == key(name))
        };
        let is_rate = ["dtdt", "dvdt", "didt"].iter().any(|rate| key(cell).contains(rate));
        if is_rate || splits(cell, false).any(is_hidden) {
            return None;
        }
        let mut heading = by_name(cell, dialect).or_else(|| by_unit(cell))?;
        heading.negated |= negates(sign, heading.quantity);
        if cell.starts_with('|') && matches!(heading.quantity, Voltage | Current) {
            heading.rank += 2 * GUESSED;
        } else if cell.starts_with('<') {
            heading.rank += SECOND_CHOICE;
        }
        Some(heading)
    }

    /// What the heading says of a column that the user has named as `quantity`.
    pub fn chosen(cell: &str, quantity: Quantity, dialect: &Dialect) -> Self {
        let known = Self::recognise(cell, dialect).filter(|known| known.quantity == quantity);
        let cell = with_plain_brackets(cell);
        let (sign, cell) = split_sign(without_ornaments(&cell));
        let fits = |unit: &&str| Spelling::of(unit).dimension() == Some(quantity.dimension());
        let negated = negates(sign, quantity);
        let mut heading = known.unwrap_or(Self { negated, ..Self::bare(quantity) });
        if !fits(&heading.unit.as_str()) && heading.implied_unit.is_empty() {
            // One letter inside a heading more often names a channel than a unit.
            let words = cell.split(|c: char| !c.is_alphabetic()).filter(|word| word.len() > 1);
            let glued = splits(cell, true).map(|(_, unit)| bare_unit(unit));
            let mut units = words.chain(glued.filter(|unit| unit.len() > 1)).filter(fits);
            if let Some(unit) = Some(trailing_unit(cell)).filter(fits).or_else(|| units.next()) {
                unit.clone_into(&mut heading.unit);
            }
        }
        Self { rank: 0, ..heading }
    }
}

/// A Chinese or Japanese keyboard gives wide ones.
fn with_plain_brackets(cell: &str) -> String {
    cell.replace('（', "(").replace('）', ")")
}

/// Without marks of comment before it, and a count after it as in `Zreal.1` or `Temp (C)_1`.
fn without_ornaments(cell: &str) -> &str {
    let cell = cell.trim_start_matches(['#', '%', '~', '*', ' ', '\'']);
    match cell.rsplit_once(['.', '_']) {
        Some((name, count))
            if count.parse::<u8>().is_ok()
                && (cell[name.len()..].starts_with('.') || name.ends_with(')')) =>
        {
            name
        }
        _ => cell,
    }
}

fn split_sign(cell: &str) -> (&str, &str) {
    let signs = ["-", "−", "–", "minus", "menos", "negative", "neg"];
    let starts = |sign: &&str| cell.get(..sign.len()).is_some_and(|s| s.eq_ignore_ascii_case(sign));
    let sign = signs.into_iter().find(starts).unwrap_or("");
    (sign, cell[sign.len()..].trim_start_matches(['.', ' ', '_']))
}

/// `Negative plate (V)` names an electrode, and negates nothing.
fn negates(sign: &str, quantity: Quantity) -> bool {
    let is_word = sign.starts_with(char::is_alphabetic);
    !sign.is_empty() && (!is_word || matches!(quantity, Real | Imaginary | Phase | Current))
}

/// Each way to cut the heading in two, the longest name first: between its words, or else `glued`,
/// next to a capital within a word. No cut is inside brackets.
fn splits(cell: &str, glued: bool) -> impl Iterator<Item = (&str, &str)> {
    let is_cut = move |&at: &usize| {
        let (name, rest) = cell.split_at(at);
        let is_closed =
            name.matches(['(', '[', '{']).count() <= name.matches([')', ']', '}']).count();
        let at_capital = || rest.chars().take(2).any(char::is_uppercase);
        is_closed
            && match glued {
                true => {
                    name.ends_with(|c: char| c.is_lowercase() || c.is_numeric()) && at_capital()
                }
                false => rest.is_empty() || rest.starts_with(|c| " ([{/_,#\n-".contains(c)),
            }
    };
    let places = cell.char_indices().map(|(at, _)| at).chain([cell.len()]);
    places.rev().filter(is_cut).map(|at| cell.split_at(at))
}

/// A heading with this name and no unit.
fn named(name: &str, dialect: &Dialect) -> Option<Heading> {
    let key = key(name);
    if let Some(rank) = dialect.names.iter().position(|own| own.0 == key) {
        let (_, ours, unit) = dialect.names[rank];
        let (quantity, _) = Quantity::named(ours.trim_start_matches('-'))?;
        let (negated, implied_unit) = (ours.starts_with('-'), unit.to_owned());
        return Some(Heading { negated, implied_unit, rank, ..Heading::bare(quantity) });
    }
    let probe = || {
        let stem = key.strip_suffix(char::is_numeric)?.trim_end_matches(char::is_numeric);
        let found =
            Quantity::named(stem).or(Quantity::named(stem.strip_suffix(['a', 't']).unwrap_or("")));
        found.filter(|found| found.0 == Temperature).map(|(q, rank)| (q, rank + SECOND_CHOICE))
    };
    let unit = name.trim();
    let measures = quantity_in(unit).filter(|_| is_plainly_a_unit(unit));
    let (quantity, rank) =
        Quantity::named(&key).or_else(probe).or(measures.map(|q| (q, SECOND_CHOICE)))?;
    let implied_unit = match key.as_str() {
        "omega" | "angularfrequency" => "rad/s",
        _ if measures == Some(quantity) => unit,
        _ => "",
    };
    let (implied_unit, rank) = (implied_unit.to_owned(), GENERAL + rank);
    Some(Heading { implied_unit, rank, ..Heading::bare(quantity) })
}

/// Whether a name that spells a unit means that unit. `Ns`, `Min` and `ADC` mean other things.
fn is_plainly_a_unit(name: &str) -> bool {
    let other_meanings = ["min", "day", "days", "dia", "dias", "hora", "adc", "nah"];
    ["s", "ms", "A", "mA", "uA", "mV", "Ah", "AH", "Wh", "WH", "Hz"].contains(&name)
        || name.len() > 2 && !other_meanings.iter().any(|word| name.eq_ignore_ascii_case(word))
}

/// The quantity that a unit alone points to.
fn quantity_in(unit: &str) -> Option<Quantity> {
    let dimension = Spelling::of(unit).dimension()?;
    let plain = [Frequency, Time, Voltage, Current, Temperature, AmpHours, WattHours];
    plain.into_iter().find(|quantity| quantity.dimension() == dimension)
}

fn by_name(cell: &str, dialect: &Dialect) -> Option<Heading> {
    let mut doubtful = None;
    for glued in [false, true] {
        let mut readings: Vec<(Heading, bool)> = Vec::new();
        for (name, rest) in splits(cell, glued) {
            let Some(mut heading) = named(name, dialect) else { continue };
            let is_marked = rest.trim_start().starts_with(['(', '[', '/']);
            heading.unit = stated_unit(rest, heading.quantity).to_owned();
            let dimension = Spelling::of(&heading.unit).dimension();
            // PEC heads its energy `Discharge Capacity (mWh)`.
            if (heading.quantity, dimension) == (AmpHours, Some(Dimension::Energy)) {
                heading.quantity = WattHours;
            }
            match dimension {
                _ if heading.unit.is_empty() => readings.push((heading, false)),
                Some(own) if own == heading.quantity.dimension() => {
                    readings.push((heading, is_marked));
                }
                None if key(name).len() > 1 && is_marked => {
                    doubtful.get_or_insert(Heading { rank: GUESSED + heading.rank, ..heading });
                }
                // `f (Hz)` is a frequency, but `T (°C)` is no time.
                _ => {}
            }
        }
        if let Some((first, _)) = readings.iter().find(|(_, marked)| *marked).or(readings.first()) {
            let scale = |unit: &str| unit.parse::<super::unit::Unit>().ok();
            let same = readings.iter().filter(|(other, _)| other.quantity == first.quantity);
            let other_unit = same
                .map(|(other, _)| other.unit_or_implied())
                .find(|unit| !unit.is_empty() && scale(unit) != scale(first.unit_or_implied()));
            return Some(Heading { other_unit: other_unit.map(str::to_owned), ..first.clone() });
        }
    }
    // As in `Z real (measured) / mΩ`, or `Current (mA) CH1`.
    let mut found = doubtful?;
    let fits = |unit: &&str| Spelling::of(unit).dimension() == Some(found.quantity.dimension());
    let bracketed = cell.split(['(', ')', '[', ']']).skip(1).step_by(2);
    if let Some(unit) = [trailing_unit(cell)].into_iter().chain(bracketed).find(fits) {
        found.unit = unit.to_owned();
    } else if is_remark(&found.unit) {
        found.unit.clear();
    }
    Some(found)
}

/// Whether what stands in brackets is a word such as `Calibrated`, which could be no unit.
fn is_remark(text: &str) -> bool {
    let scales = [
        "mil", "micro", "kilo", "mega", "centi", "deci", "tenth", "volt", "amp", "ohm", "count",
        "code", "tick", "index", "percent", "norm", "scaled", "week", "month", "year",
    ];
    let word = text.to_lowercase();
    let is_long = word.len() > 3
        && word.chars().all(|c| c.is_alphabetic() || c == ' ')
        && !word.ends_with('s');
    let is_channel =
        word.strip_prefix("ch").is_some_and(|number| number.trim().parse::<u8>().is_ok());
    (is_long || is_channel || ["avg", "dc"].contains(&word.as_str()))
        && !scales.iter().any(|scale| word.contains(scale))
        && !word
            .split(' ')
            .any(|word| NEIGHBOURS.contains(&word) || Spelling::of(word).dimension().is_some())
}

impl Heading {
    pub fn unit_or_implied(&self) -> &str {
        if self.unit.is_empty() { &self.implied_unit } else { &self.unit }
    }
}

/// A guess from the unit that ends an unknown name.
fn by_unit(cell: &str) -> Option<Heading> {
    let last_word = cell.rsplit_once(' ').map(|(_, word)| word).filter(|word| word.len() > 1);
    let unit = match trailing_unit(cell) {
        "" => last_word.filter(|word| is_plainly_a_unit(word))?,
        // Under an unknown name, this is a length.
        "m" => return None,
        unit => unit,
    };
    let quantity = quantity_in(unit).filter(|found| !matches!(found, AmpHours | WattHours))?;
    let words: Vec<String> =
        cell[..cell.rfind(unit)?].split(|c: char| !c.is_alphabetic()).map(key).collect();
    let names_it = |word: &String| {
        word.len() > 1 && Quantity::named(word).is_some_and(|found| found.0 == quantity)
    };
    let is_neighbour = words.iter().any(|word| NEIGHBOURS.contains(&word.as_str()));
    let rank = 2 * GUESSED
        + usize::from(!words.iter().any(names_it)) * SECOND_CHOICE
        + usize::from(is_neighbour) * GUESSED;
    Some(Heading { unit: unit.to_owned(), rank, ..Heading::bare(quantity) })
}

/// The unit in what follows a name. A pattern such as `h:m:s` is none, nor is a `?` for a lost `℃`.
pub fn stated_unit(rest: &str, quantity: Quantity) -> &str {
    let unit = bare_unit(rest);
    match quantity.dimension() {
        Dimension::Time if unit.matches(':').count() > 1 => "",
        Dimension::Temperature if unit == "?" => "",
        _ => unit,
    }
}

/// The unit that ends any heading, or nothing.
pub fn trailing_unit(cell: &str) -> &str {
    let bracket = cell.rfind(['(', '[']).filter(|_| cell.ends_with([')', ']']));
    bracket.or(cell.rfind(['/', '_', '#', ','])).map_or("", |at| bare_unit(&cell[at..]))
}

pub fn bare_unit(text: &str) -> &str {
    let text = text.trim_matches(|c: char| c.is_whitespace() || "()[]{}<>/_,#-".contains(c));
    text.strip_prefix("in ").or(text.strip_prefix("em ")).unwrap_or(text)
}

#[cfg(test)]
mod tests;
