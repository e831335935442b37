//! Numbers with units, as people write them.

use super::Battery;
use crate::input::{Flaw, flaw};
use crate::text::closest;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    None,
    Seconds,
    Amps,
    CRate,
    Volts,
    VoltsPerCell,
    AmpHours,
    Hertz,
    Celsius,
    Kelvin,
    Percent,
    Farads,
    Ohms,
    Watts,
    WattsPerCell,
    WattHours,
    VoltsPerKelvin,
    CellVoltsPerKelvin,
    PercentOfCapacity,
    PercentOfRemoved,
    /// [`Quantity::on`] turns these four into volts or watts, of a cell or of the whole.
    VoltsPerBlock,
    WattsPerBlock,
    MeanVoltsPerCell,
    MeanVoltsPerBlock,
}

impl Unit {
    /// What to call a value of this unit in a message.
    pub fn example(self) -> &'static str {
        match self {
            Self::None => "a plain number",
            Self::Seconds => "a time, such as 30 min",
            Self::Amps | Self::CRate => "a current, such as 15 A or 0.2 C",
            Self::Volts
            | Self::VoltsPerCell
            | Self::VoltsPerBlock
            | Self::MeanVoltsPerCell
            | Self::MeanVoltsPerBlock => "a voltage, such as 10.5 V or 1.75 V/cell",
            Self::AmpHours => "a charge, such as 75 Ah",
            Self::Hertz => "a frequency, such as 10 mHz",
            Self::Celsius => "a temperature, such as 45 °C",
            Self::Kelvin => "a temperature difference, such as 10 K",
            Self::Percent => "a percentage, such as 80 %",
            Self::Farads => "a capacitance, such as 25 F",
            Self::Ohms => "a resistance, such as 27 mΩ",
            Self::Watts | Self::WattsPerCell | Self::WattsPerBlock => {
                "a power, such as 200 W or 30 W/cell"
            }
            Self::WattHours => "an energy, such as 500 Wh",
            Self::VoltsPerKelvin | Self::CellVoltsPerKelvin => "a slope, such as -4 mV/K",
            Self::PercentOfCapacity | Self::PercentOfRemoved => {
                "a share, such as 50 % of capacity or 115 % of the charge removed"
            }
        }
    }
}

const UNITS: &[(&[&str], Unit, f64)] = &[
    (&["ms"], Unit::Seconds, 1e-3),
    (&["s", "sec", "secs", "second", "seconds"], Unit::Seconds, 1.0),
    (&["min", "mins", "minute", "minutes"], Unit::Seconds, 60.0),
    (&["h", "hr", "hrs", "hour", "hours"], Unit::Seconds, 3600.0),
    (&["d", "day", "days"], Unit::Seconds, 86_400.0),
    (&["A", "amp", "amps"], Unit::Amps, 1.0),
    (&["mA"], Unit::Amps, 1e-3),
    (&["µA", "μA", "uA"], Unit::Amps, 1e-6),
    (&["C"], Unit::CRate, 1.0),
    (&["V", "volt", "volts"], Unit::Volts, 1.0),
    (&["mV"], Unit::Volts, 1e-3),
    (&["Ah"], Unit::AmpHours, 1.0),
    (&["mAh"], Unit::AmpHours, 1e-3),
    (&["W", "watt", "watts"], Unit::Watts, 1.0),
    (&["mW"], Unit::Watts, 1e-3),
    (&["kW"], Unit::Watts, 1e3),
    (&["Wh"], Unit::WattHours, 1.0),
    (&["mWh"], Unit::WattHours, 1e-3),
    (&["kWh"], Unit::WattHours, 1e3),
    (&["Hz"], Unit::Hertz, 1.0),
    (&["mHz"], Unit::Hertz, 1e-3),
    (&["kHz"], Unit::Hertz, 1e3),
    (&["MHz"], Unit::Hertz, 1e6),
    (&["°C", "ºC", "degC", "oC"], Unit::Celsius, 1.0),
    (&["K"], Unit::Kelvin, 1.0),
    (&["%"], Unit::Percent, 1.0),
    (&["F"], Unit::Farads, 1.0),
    (&["mF"], Unit::Farads, 1e-3),
    (&["Ω", "\u{2126}", "ohm", "ohms"], Unit::Ohms, 1.0),
    (&["mΩ", "m\u{2126}", "mohm", "mOhm"], Unit::Ohms, 1e-3),
    (&["kΩ", "k\u{2126}", "kohm"], Unit::Ohms, 1e3),
    (&["MΩ", "M\u{2126}", "Mohm", "MOhm"], Unit::Ohms, 1e6),
];

/// Words that may follow a plain number in a sentence.
const NOT_UNITS: [&str; 5] = ["or", "for", "until", "points", "valid"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quantity {
    pub value: f64,
    pub unit: Unit,
}

impl Quantity {
    /// Reads a text that is one quantity and nothing more.
    pub fn parse(text: &str) -> Result<Self, Flaw> {
        let mut words = Words::new(text);
        let quantity = words.quantity()?;
        match words.rest() {
            "" => Ok(quantity),
            rest => Err(flaw!("`{rest}` follows the value; remove it")),
        }
    }

    /// Reads a quantity that must be in `unit`.
    pub fn parse_in(text: &str, unit: Unit) -> Result<f64, Flaw> {
        Self::parse(text)?.of(unit)
    }

    /// The same quantity, in units that need no more than a number of cells.
    pub fn on(self, battery: &Battery) -> Result<Self, Flaw> {
        let per_cell = || match battery.blocks {
            Some(_) => Ok(self.value / f64::from(battery.cells_per_tap())),
            None => Err("say how many blocks the battery has, as in blocks = 4 under [battery]"),
        };
        let (value, unit) = match self.unit {
            Unit::VoltsPerBlock => (per_cell()?, Unit::VoltsPerCell),
            Unit::WattsPerBlock => (per_cell()?, Unit::WattsPerCell),
            Unit::MeanVoltsPerCell => (self.value * f64::from(battery.cells), Unit::Volts),
            Unit::MeanVoltsPerBlock => (per_cell()? * f64::from(battery.cells), Unit::Volts),
            unit => (self.value, unit),
        };
        Ok(Self { value, unit })
    }

    pub fn of(self, unit: Unit) -> Result<f64, Flaw> {
        match (self.unit, unit) {
            // Few keyboards have a degree sign.
            (Unit::CRate, Unit::Celsius) => Ok(self.value),
            (found, wanted) if found == wanted => Ok(self.value),
            _ => Err(flaw!("expected {}", unit.example())),
        }
    }
}

/// A place in a sentence.
#[derive(Clone, Copy)]
pub struct Words<'a>(&'a str);

impl<'a> Words<'a> {
    pub fn new(text: &'a str) -> Self {
        Self(text)
    }

    pub fn rest(&self) -> &'a str {
        self.0.trim()
    }

    pub fn word(&mut self) -> &'a str {
        let text = self.0.trim_start();
        let end = text.find(|c: char| !(c.is_alphabetic() || "°%".contains(c)));
        let (word, rest) = text.split_at(end.unwrap_or(text.len()));
        self.0 = rest;
        word
    }

    /// Passes over `phrase`, in any letter case, if it comes next.
    pub fn eat(&mut self, phrase: &str) -> bool {
        let mut ahead = *self;
        let found = phrase.split(' ').all(|word| ahead.word().eq_ignore_ascii_case(word));
        if found {
            *self = ahead;
        }
        found
    }

    pub fn eat_sign(&mut self, sign: char) -> bool {
        let rest = self.0.trim_start().strip_prefix(sign);
        self.0 = rest.unwrap_or(self.0);
        rest.is_some()
    }

    pub fn at_quantity(&self) -> bool {
        let rest = self.rest();
        let digits = rest.trim_start_matches(['-', '+', '.']);
        digits.starts_with(|c: char| c.is_ascii_digit()) || rest.starts_with("C/") || { *self }
            .hour_rate()
            .is_some()
    }

    /// Passes over a current such as `I10`, and gives it as a C-rate.
    fn hour_rate(&mut self) -> Option<f64> {
        let rest =
            self.0.trim_start().trim_start_matches(['×', '*', ' ']).strip_prefix(['I', 'i'])?;
        let mut ahead = Self(rest);
        let hours =
            rest.starts_with(|c: char| c.is_ascii_digit()).then(|| ahead.number().ok())??;
        (hours > 0.0).then(|| {
            *self = ahead;
            1.0 / hours
        })
    }

    pub fn quantity(&mut self) -> Result<Quantity, Flaw> {
        let mut ahead = *self;
        if ahead.eat("c") && ahead.eat_sign('/') {
            let hours = ahead.number()?;
            if hours <= 0.0 {
                return Err("the number after `C/` must be above zero, as in C/5".into());
            }
            *self = ahead;
            return Ok(Quantity { value: 1.0 / hours, unit: Unit::CRate });
        }
        if let Some(value) = self.hour_rate() {
            return Ok(Quantity { value, unit: Unit::CRate });
        }
        let number = self.number()?;
        if let Some(rate) = self.hour_rate() {
            return Ok(Quantity { value: number * rate, unit: Unit::CRate });
        }
        let (unit, scale) = self.unit()?;
        if unit == Unit::CRate && self.0.starts_with(|c: char| c.is_numeric()) {
            return Err(flaw!(
                "a C-rate always refers to the battery's `capacity`, so leave out the hours and write {number} C, or write I10 for the current of 10 hours"
            ));
        }
        if unit == Unit::None && self.0.starts_with(':') {
            return Err("write a time with its units, as in 1 h 30 min".into());
        }
        let mut value = number * scale;
        let unit = self.qualified(unit);
        // `1 h 30 min`
        while unit == Unit::Seconds && self.at_quantity() {
            let (number, (unit, scale)) = (self.number()?, self.unit()?);
            value += Quantity { value: number * scale, unit }.of(Unit::Seconds)?;
        }
        Ok(Quantity { value, unit })
    }

    /// `unit` with what follows it, such as `/cell` or `of capacity`.
    fn qualified(&mut self, unit: Unit) -> Unit {
        let per_kelvin =
            |words: &mut Self| ["K", "°C", "C", "degC"].iter().any(|name| words.per(name));
        let mut eat_any = |phrases: &[&str]| phrases.iter().any(|phrase| self.eat(phrase));
        match unit {
            Unit::Percent if eat_any(&["of the charge removed", "of charge removed"]) => {
                Unit::PercentOfRemoved
            }
            Unit::Percent
                if eat_any(&[
                    "of capacity",
                    "of the capacity",
                    "of nominal capacity",
                    "capacity",
                ]) =>
            {
                Unit::PercentOfCapacity
            }
            Unit::Watts if self.per("cell") => Unit::WattsPerCell,
            Unit::Watts if self.per("block") => Unit::WattsPerBlock,
            Unit::Volts if self.per("block") => match self.eat("average") {
                true => Unit::MeanVoltsPerBlock,
                false => Unit::VoltsPerBlock,
            },
            Unit::Volts => match (self.per("cell"), per_kelvin(self)) {
                (true, false) if self.eat("average") => Unit::MeanVoltsPerCell,
                (true, false) => Unit::VoltsPerCell,
                (false, false) => Unit::Volts,
                (false, true) if !self.per("cell") => Unit::VoltsPerKelvin,
                (_, true) => Unit::CellVoltsPerKelvin,
            },
            _ => unit,
        }
    }

    fn per(&mut self, what: &str) -> bool {
        let mut ahead = *self;
        let found = (ahead.eat_sign('/') || ahead.eat("per") || ahead.eat("a")) && ahead.eat(what);
        if found {
            *self = ahead;
        }
        found
    }

    fn number(&mut self) -> Result<f64, Flaw> {
        let text = self.0.trim_start();
        if let Some(rest) = text.strip_prefix('−').filter(|rest| !rest.starts_with(['−', '-']))
        {
            self.0 = rest;
            return self.number().map(|value| -value);
        }
        let bytes = text.as_bytes();
        let digit_at = |place: usize| bytes.get(place).is_some_and(u8::is_ascii_digit);
        let belongs = |place: usize| match bytes[place] {
            b'0'..=b'9' => true,
            b'.' | b',' => digit_at(place + 1),
            b'-' | b'+' => place == 0 || matches!(bytes[place - 1], b'e' | b'E'),
            b'e' | b'E' => place > 0 && (digit_at(place + 1) || digit_at(place + 2)),
            _ => false,
        };
        let (digits, rest) = text.split_at((0..bytes.len()).take_while(|&p| belongs(p)).count());
        if let Some((whole, part)) = digits.split_once(',')
            && part.len() == 3
            && !whole.trim_start_matches(['0', '-', '+']).is_empty()
        {
            return Err(flaw!(
                "`{digits}` could mean {whole}{part} or {whole}.{part}; write one of those"
            ));
        }
        match digits.replace(',', ".").parse::<f64>() {
            Ok(value) if value.abs() <= 1e9 => {
                self.0 = rest;
                Ok(value)
            }
            Ok(_) => Err(flaw!("`{digits}` is too large; the largest number allowed is 1e9")),
            Err(_) if text.is_empty() => Err("a value is missing at the end".into()),
            Err(_) => Err(flaw!("expected a number at `{text}`")),
        }
    }

    fn unit(&mut self) -> Result<(Unit, f64), Flaw> {
        let mut ahead = *self;
        let word = ahead.word();
        if word.is_empty() || NOT_UNITS.iter().any(|w| w.eq_ignore_ascii_case(word)) {
            return Ok((Unit::None, 1.0));
        }
        *self = ahead;
        let spelled = |same: fn(&str, &str) -> bool| {
            UNITS.iter().filter(move |(names, ..)| names.iter().any(|name| same(name, word)))
        };
        let exact = spelled(|a, b| a == b).next();
        let mut loose = spelled(str::eq_ignore_ascii_case);
        match (exact, loose.next(), loose.next()) {
            (Some((_, unit, scale)), ..) | (None, Some((_, unit, scale)), None) => {
                Ok((*unit, *scale))
            }
            (None, Some(_), Some(_)) => Err(flaw!(
                "`{word}` could be milli or mega; check the capital letters, as in mHz and MHz"
            )),
            _ if word == "hh" || word == "hs" => {
                Err(flaw!("unknown unit `{word}`; did you mean `h`?"))
            }
            _ if word == "m" => Err("unknown unit `m`; did you mean `min`?".into()),
            _ => Err(match closest(word, UNITS.iter().flat_map(|(names, ..)| *names).copied()) {
                Some(name) => flaw!("unknown unit `{word}`; did you mean `{name}`?"),
                None => {
                    flaw!(
                        "unknown unit `{word}`; use A, C, W, Ohm, V, V/cell, Ah, Wh, °C, Hz, s, min, h or d"
                    )
                }
            }),
        }
    }
}
