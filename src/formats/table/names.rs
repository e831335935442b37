//! What a heading says: its quantity, sign and unit, in English or Portuguese.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::unit::{Dimension, Spelling};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Quantity {
    Frequency,
    Real,
    Imaginary,
    Modulus,
    Phase,
    Uncertainty,
    StateOfCharge,
    OpenCircuit,
    Cell,
    Sweep,
    Label,
    Simulated,
    Time,
    Date,
    Voltage,
    Current,
    Temperature,
    /// Words such as `Charge` and `Discharge`.
    Mode,
}

use Quantity::*;

/// In the order of [`Quantity`]. Names are as [`key`] leaves them. The first is the one that
/// `--columns` takes, and an earlier name wins over a later one.
const NAMES: [(Quantity, Dimension, &str); 18] = [
    (
        Frequency,
        Dimension::Frequency,
        "frequency freq frequencia frequ?ncia frequencies f fr frq frequenz omega angularfrequency",
    ),
    (
        Real,
        Dimension::Impedance,
        "real realimpedance zreal zre z' z'a z'real rez realz re zr zprime realpart impedancereal partereal impedanciareal resistance resistencia r",
    ),
    (
        Imaginary,
        Dimension::Impedance,
        "imag imaginaryimpedance zimag zim zimg z'' z''b z''imag imz imagz imgz im img zi zimaginary imaginary imaginaryz imaginarypart imagimpedance impedanceimag impedanceimaginary parteimaginaria impedanciaimaginaria imaginaria imaginario zimaginario zimaginaria reactance reatancia x",
    ),
    (
        Modulus,
        Dimension::Impedance,
        "modulus absoluteimpedance z zmod modz zabs absz zmag magz magnitude mag mod modulo modulodez modulodaimpedancia impedancemodulus impedancemagnitude impedance impedancia",
    ),
    (
        Phase,
        Dimension::Angle,
        "phase phasez zphz zphase phaseangle phaseofz fase angulodefase angulo angle phi theta φ θ",
    ),
    (
        Uncertainty,
        Dimension::Impedance,
        "uncertainty impedanceuncertainty standarduncertainty sigma stderr stdev incerteza",
    ),
    (StateOfCharge, Dimension::Share, "soc stateofcharge estadodecarga estadodacarga"),
    (
        OpenCircuit,
        Dimension::Voltage,
        "ocv opencircuitvoltage opencircuit voc tensaodecircuitoaberto tensaoemaberto",
    ),
    (Cell, Dimension::Count, "cell cellnumber celula elemento vaso"),
    (
        Sweep,
        Dimension::Count,
        "sweep sweepnumber spectrum varredura espectro cyclenumber cyclecount cycleindex cycle ciclo",
    ),
    (Label, Dimension::Count, "label name sample battery rotulo nome amostra bateria"),
    (Simulated, Dimension::Count, "simulated simulado"),
    (
        Time,
        Dimension::Time,
        "time testtime totaltime progtime elapsedtime elapsed tempodecorrido tempo timestamp datetime datahora dataehora unixtime hora horario seconds minutes hours segundos minutos horas t",
    ),
    (Date, Dimension::Time, "date data"),
    (
        Voltage,
        Dimension::Voltage,
        "voltage tensao tens?o voltagem batteryvoltage terminalvoltage potential potencial ecell ewe vbat vbatt ubat volts volt vdc edc vf v u e value valor eisvoltage",
    ),
    (Current, Dimension::Current, "current corrente batterycurrent ibat ibatt amps amperes curr i"),
    (
        Temperature,
        Dimension::Temperature,
        "temperature temperatura temp batterytemperature batterytemp celltemperature celltemp temperaturadabateria electrolytetemperature surfacetemperature temperaturet1 surfacetemperaturet1 ambienttemperature",
    ),
    (Mode, Dimension::Count, "mode steptype state status md modo estado"),
];

/// Times from the start of the test. They beat a plain `Time`, which may be each step's own.
const ELAPSED: [&str; 7] =
    ["eisvoltage", "testtime", "totaltime", "progtime", "elapsedtime", "elapsed", "tempodecorrido"];

const MAX_HEADING_BYTES: usize = 100;
/// Ranks from here on are guesses, which any column with a known name and unit beats.
pub const GUESSED: usize = 1000;

impl Quantity {
    pub fn all() -> impl Iterator<Item = Self> {
        NAMES.iter().map(|entry| entry.0)
    }

    pub fn word(self) -> &'static str {
        NAMES[self as usize].2.split(' ').next().unwrap_or_default()
    }

    pub fn dimension(self) -> Dimension {
        NAMES[self as usize].1
    }
}

pub struct Heading {
    pub quantity: Quantity,
    /// As in `-Im(Z)`.
    pub negated: bool,
    /// As written; empty if there is none.
    pub unit: String,
    /// The lower, the surer.
    pub rank: usize,
}

pub fn recognise(cell: &str) -> Option<Heading> {
    static KNOWN: LazyLock<HashMap<&str, (Quantity, usize)>> = LazyLock::new(|| {
        let ranked = |&(quantity, _, names): &(_, _, &'static str)| {
            let rank = |name, place| {
                if name == "eisvoltage" {
                    0
                } else if ELAPSED.contains(&name) {
                    place
                } else {
                    ELAPSED.len() + 1 + place
                }
            };
            names
                .split(' ')
                .zip(0..)
                .map(move |(name, place)| (name, (quantity, rank(name, place))))
        };
        NAMES.iter().flat_map(ranked).collect()
    });
    if cell.len() > MAX_HEADING_BYTES || super::number::looks_numeric(cell) {
        return None;
    }
    let cell = cell.trim_start_matches(['#', '%', ' ', '\'']);
    // pandas tells a repeated heading apart as `Zreal.1`.
    let is_count = |end: &str| end.parse::<u8>().is_ok();
    let cell =
        cell.rsplit_once('.').filter(|(_, end)| is_count(end)).map_or(cell, |(name, _)| name);
    let minus = ["-", "−", "–", "minus", "neg"]
        .iter()
        .find(|sign| cell.get(..sign.len()).is_some_and(|start| start.eq_ignore_ascii_case(sign)));
    let cell = &cell[minus.map_or(0, |sign| sign.len())..];
    let heading = |quantity, unit: &str, rank| Heading {
        quantity,
        negated: minus.is_some(),
        unit: unit.to_owned(),
        rank,
    };

    // The name may end wherever a unit could begin. The longest name that fits is the one meant.
    let starts_unit = |&(at, c): &(usize, char)| {
        " ([{/_,\n-".contains(c) || (c.is_uppercase() && cell[..at].ends_with(char::is_lowercase))
    };
    let breaks = cell.char_indices().filter(starts_unit).map(|(at, _)| at).chain([cell.len()]);
    let mut doubtful = None;
    for at in breaks.rev() {
        let name = key(&cell[..at]);
        let Some(&(quantity, rank)) = KNOWN.get(name.as_str()) else { continue };
        let unit = bare_unit(&cell[at..]);
        match Spelling::of(unit).dimension() {
            _ if unit.is_empty() => return Some(heading(quantity, implied_unit(&name), rank)),
            Some(dimension) if dimension == quantity.dimension() => {
                return Some(heading(quantity, unit, rank));
            }
            // `f (Hz)` is a frequency, but `T (°C)` is no time.
            Some(_) => {}
            None if name.len() > 1 && cell[at..].trim_start().starts_with(['(', '[', '/']) => {
                doubtful.get_or_insert(heading(quantity, unit, GUESSED + rank));
            }
            None => {}
        }
    }
    let unit = trailing_unit(cell);
    let by_unit = [Frequency, Time, Voltage, Current, Temperature]
        .into_iter()
        .find(|q| Spelling::of(unit).dimension() == Some(q.dimension()));
    match (doubtful, by_unit) {
        // As in `Z real (measured) / mΩ`.
        (Some(found), _) if Spelling::of(unit).dimension() == Some(found.quantity.dimension()) => {
            Some(Heading { unit: unit.to_owned(), ..found })
        }
        (None, Some(quantity)) => Some(heading(quantity, unit, 2 * GUESSED)),
        (doubtful, _) => doubtful,
    }
}

/// Whether a heading of time counts from the start of the test, whatever the date.
pub fn is_elapsed(heading: &str) -> bool {
    ELAPSED.iter().any(|name| key(heading).starts_with(name))
}

/// The unit that ends any heading, or nothing.
pub fn trailing_unit(cell: &str) -> &str {
    let at =
        cell.rfind(['(', '[']).filter(|_| cell.ends_with([')', ']'])).or(cell.rfind(['/', '_']));
    at.map_or("", |at| bare_unit(&cell[at..]))
}

pub fn bare_unit(text: &str) -> &str {
    let text = text.trim_matches(|c: char| c.is_whitespace() || "()[]{}<>/_,-".contains(c));
    text.strip_prefix("in ").or(text.strip_prefix("em ")).unwrap_or(text)
}

fn implied_unit(name: &str) -> &'static str {
    match name {
        "omega" | "angularfrequency" => "rad/s",
        "seconds" | "segundos" => "s",
        "minutes" | "minutos" => "min",
        "hours" | "horas" => "h",
        _ => "",
    }
}

/// Letters, digits, primes and the signs of units only, in lower case and without accents.
pub fn key(name: &str) -> String {
    let mut key = String::new();
    for c in name.to_lowercase().replace("ãª", "e").replace("ã£", "a").replace("ã³", "o").chars()
    {
        match c {
            'á' | 'à' | 'â' | 'ã' => key.push('a'),
            'é' | 'ê' | 'ˆ' => key.push('e'),
            'í' => key.push('i'),
            'ó' | 'ô' | 'õ' => key.push('o'),
            'ú' | 'ü' => key.push('u'),
            'ç' => key.push('c'),
            '\'' | '′' | '’' | '‘' | '´' | '`' => key.push('\''),
            '"' | '″' | '”' | '“' => key.push_str("''"),
            '\u{fffd}' => key.push('?'),
            c if c.is_alphanumeric() || "°%?¡℃".contains(c) => key.push(c),
            _ => {}
        }
    }
    key
}
