//! Units, as headings and flags spell them.

use std::collections::HashMap;
use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

use crate::ReadError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dimension {
    Frequency,
    Impedance,
    Angle,
    Time,
    Voltage,
    Current,
    Temperature,
    Charge,
    Energy,
    Share,
    Count,
}

use Dimension::*;

/// A value in this unit, times `scale` and plus `offset`, is in Hz, Ω, rad, s, V, A, °C, Ah, Wh or %.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    pub dimension: Dimension,
    pub scale: f64,
    pub offset: f64,
}

/// Dimension, scale, whether it takes a prefix, and spellings in lower case with spaces removed.
/// A code page without Ω leaves `?` for it, and the wrong code page turns ° into `ø`, `¡` or `Â°`.
pub(super) const UNITS: [(Dimension, f64, bool, &str); 19] = [
    (Frequency, 1.0, true, "hz hertz"),
    (Frequency, 1.0 / TAU, false, "rad/s rad/sec"),
    (Impedance, 1.0, true, "ohm ohms ω ? î©"),
    (Angle, PI / 180.0, false, "deg degree degrees ° º â° ø ¡ \u{fffd} grau graus"),
    (Angle, 1.0, false, "rad radian radians radianos"),
    (Time, 1.0, true, "s sec secs second seconds seg segundo segundos"),
    (Time, 1.0, false, "ss.xxx"),
    (Time, 60.0, false, "min m mins minute minutes minuto minutos mm:ss"),
    (Time, 3600.0, false, "h hr hrs hour hours hora horas hh:mm h:mm decimalhours"),
    (Time, 86_400.0, false, "d day days dia dias"),
    (Voltage, 1.0, true, "v volt volts vdc vvs.ref."),
    (Current, 1.0, true, "a amp amps ampere amperes ampère ampères adc"),
    (Temperature, 1.0, false, "c °c ºc â°c ℃ degc celsius øc ?c \u{fffd}c ¡c ¡æ degreesc"),
    (Temperature, 5.0 / 9.0, false, "f °f ºf degf fahrenheit"),
    (Temperature, 1.0, false, "k kelvin"),
    (Charge, 1.0, true, "ah a.h a·h a-h ahr amphr amp-hr amphours amp-hours ampere-hours"),
    (Energy, 1.0, true, "wh w.h w·h w-h whr watthr watt-hr watthours watt-hours"),
    (Share, 1.0, false, "% percent pct"),
    (Count, 1.0, false, "1 # ## n no nº"),
];

pub(super) const PREFIXES: [(&str, f64); 12] = [
    ("milli", 1e-3),
    ("mili", 1e-3),
    ("micro", 1e-6),
    ("kilo", 1e3),
    ("mega", 1e6),
    ("m", 1e-3),
    ("µ", 1e-6),
    ("μ", 1e-6),
    ("âµ", 1e-6),
    ("u", 1e-6),
    ("n", 1e-9),
    ("k", 1e3),
];

pub enum Spelling {
    Known(Unit),
    /// Such as MHZ or mhz, which could be milli or mega.
    MilliOrMega(Dimension),
    Unknown,
}

impl Spelling {
    pub fn of(text: &str) -> Self {
        // A heading in title case turns `m ohm` into `M Ohm`.
        let is_parted = text.trim_start().starts_with("M ");
        let text: String = text.split_whitespace().collect();
        let lower = text.to_lowercase();
        static PLACES: LazyLock<HashMap<&str, usize>> = LazyLock::new(|| {
            let names = |place: usize| UNITS[place].3.split(' ').map(move |name| (name, place));
            (0..UNITS.len()).flat_map(names).collect()
        });
        let find = |name: &str| PLACES.get(name).map(|&place| &UNITS[place]);
        if let Some(&(dimension, scale, _, names)) = find(&lower) {
            let offset = match (dimension, &names[..1]) {
                (Temperature, "f") => -32.0 * scale,
                (Temperature, "k") => -273.15,
                _ => 0.0,
            };
            return Self::Known(Unit { dimension, scale, offset });
        }
        let prefixed = PREFIXES.iter().find_map(|&(prefix, scale)| {
            find(lower.strip_prefix(prefix)?)
                .filter(|unit| unit.2)
                .map(|unit| (prefix, scale, unit.0))
        });
        let Some((prefix, mut scale, dimension)) = prefixed else { return Self::Unknown };
        // Nobody logs megavolts, but hertz and ohms come in both sizes.
        if prefix == "m" && matches!(dimension, Frequency | Impedance) {
            match text.as_str() {
                "MHz" | "MOhm" | "MOhms" | "MΩ" | "M\u{2126}" if !is_parted => scale = 1e6,
                other if other.starts_with('M') || other == "mhz" => {
                    return Self::MilliOrMega(dimension);
                }
                _ => {}
            }
        }
        Self::Known(Unit { dimension, scale, offset: 0.0 })
    }

    pub fn dimension(&self) -> Option<Dimension> {
        match self {
            Self::Known(unit) => Some(unit.dimension),
            Self::MilliOrMega(dimension) => Some(*dimension),
            Self::Unknown => None,
        }
    }
}

impl Dimension {
    /// Values of `--unit` to suggest.
    pub fn examples(self) -> &'static str {
        match self {
            Frequency => "--unit Hz, mHz, kHz or MHz",
            Impedance => "--unit Ohm, mOhm, kOhm or MOhm",
            Angle => "--unit deg or rad",
            Time => "--unit s, ms, min, h or d",
            Voltage => "--unit V or mV",
            Current => "--unit A or mA",
            Temperature => "--unit degC, degF or K",
            Charge => "--unit Ah or mAh",
            Energy => "--unit Wh or mWh",
            Share | Count => "--unit %",
        }
    }
}

impl std::str::FromStr for Unit {
    type Err = ReadError;

    fn from_str(text: &str) -> Result<Self, ReadError> {
        match Spelling::of(text) {
            Spelling::Known(unit) => Ok(unit),
            Spelling::MilliOrMega(dimension) => {
                Err(ReadError(format!("milli or mega? Write {}", dimension.examples())))
            }
            Spelling::Unknown => Err(ReadError(
                "not a unit such as kHz, mOhm, deg, rad, min, mV, mA or degF".to_owned(),
            )),
        }
    }
}
