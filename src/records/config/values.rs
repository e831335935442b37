//! Config values that carry units.

use std::collections::BTreeMap;

use serde::de::Error;
use serde::{Deserialize, Deserializer};

use crate::input::{Flaw, flaw};
use crate::procedure::quantity::{Quantity, Unit};

macro_rules! measured_in {
    ($($unit:ident),*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
        #[serde(try_from = "toml::Value")]
        pub struct $unit(pub f64);

        impl TryFrom<toml::Value> for $unit {
            type Error = Flaw;

            fn try_from(value: toml::Value) -> Result<Self, Flaw> {
                positive(&value, Unit::$unit).map(Self)
            }
        }
    )*};
}

measured_in!(Seconds, Amps, AmpHours);

fn positive(value: &toml::Value, unit: Unit) -> Result<f64, Flaw> {
    let text = value.as_str().ok_or_else(|| flaw!("write, in quotes, {}", unit.example()))?;
    Some(Quantity::parse_in(text, unit)?)
        .filter(|value| *value > 0.0)
        .ok_or("write a value above zero".into())
}

pub fn command_words<'de, D: Deserializer<'de>>(source: D) -> Result<Vec<String>, D::Error> {
    Vec::deserialize(source).map_err(|_| {
        D::Error::custom(
            r#"no shell splits the command, so write a list of words, such as ["mail", "-s", "plante", "root"]"#,
        )
    })
}

/// A named part's values, as procedure parameters.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(from = "BTreeMap<String, toml::Value>")]
pub struct PartFacts(pub Vec<(String, String)>);

impl PartFacts {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }
}

impl From<BTreeMap<String, toml::Value>> for PartFacts {
    fn from(table: BTreeMap<String, toml::Value>) -> Self {
        let text =
            |value: toml::Value| value.as_str().map_or_else(|| value.to_string(), String::from);
        Self(table.into_iter().map(|(key, value)| (key, text(value))).collect())
    }
}
