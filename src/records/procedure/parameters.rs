//! Named values, where each comes from, and how they fill `{name}` in a procedure.

use super::document::{Node, Table, Value};
use super::mistake::{Mistake, unknown};
use super::plan::{Parameter, Plan};
use super::quantity::{Quantity, Unit};
use super::tables::flag;
use crate::input::{Flaw, flaw};

const MAX_PARAMETERS: usize = 200;
const MAX_TEXT_BYTES: usize = 1000;

/// The parameters that describe the part, each with a sample of its form.
const BATTERY_KEYS: [(&str, &str, &str); 16] = [
    ("capacity", "75 Ah", "Nominal capacity, which C-rates refer to"),
    ("cells", "3", "Cells in series"),
    ("blocks", "4", "How many monoblocs the cells are in"),
    ("construction", "", "vented, agm or gel"),
    ("chemistry", "", "Only lead-acid"),
    ("taps", "true", "Whether each cell or block is wired to the bench"),
    ("cadmium_cell", "2", "The cell that holds the cadmium rod"),
    ("rated_at", "", "The time or current at which the battery has its nominal capacity"),
    ("rated_to", "", "The end voltage at which the battery has its rating"),
    ("thermometer", "25 °C", "The battery's temperature as you read it, for a bench with no probe"),
    ("removed", "50 Ah", "The charge that was taken out before this run"),
    ("allow_gassing", "false", "A sealed battery may get a gassing charge"),
    ("full", "false", "The operator declares the battery fully charged"),
    ("flat", "false", "The battery is flat or unformed, so a low voltage is expected"),
    ("capacitance", "25 F", "Nominal capacitance"),
    ("rated_voltage", "2.7 V", "The capacitor's rated voltage"),
];

/// Procedures older than these keys may have parameters of their own by the same names.
const LATER_KEYS: [&str; 7] =
    ["blocks", "construction", "chemistry", "rated_to", "thermometer", "removed", "allow_gassing"];

/// Whether a parameter describes the part for good, and not just on the day of one run.
#[doc(hidden)]
pub fn is_fact_of_part(name: &str) -> bool {
    BATTERY_KEYS.iter().any(|key| key.0 == name)
        && !["thermometer", "removed", "allow_gassing", "full", "flat"].contains(&name)
}

impl Plan {
    /// For a form: the facts of the part, also those that nobody has given, and then the procedure's own.
    #[doc(hidden)]
    pub fn all_parameters(&self) -> Vec<Parameter> {
        let is_asked = |name: &str| {
            self.battery.capacity_ah.is_some()
                && !["chemistry", "capacitance", "rated_voltage"].contains(&name)
        };
        let blank = |&(name, sample, help): &(&str, &str, &str)| {
            let value = match name {
                "taps" => self.battery.taps.to_string(),
                _ if sample == "false" => sample.into(),
                _ => String::new(),
            };
            Parameter { name: name.into(), value, help: help.into() }
        };
        let facts = BATTERY_KEYS.iter().filter_map(|key| {
            self.parameters
                .iter()
                .find(|one| one.name == key.0)
                .cloned()
                .or_else(|| is_asked(key.0).then(|| blank(key)))
        });
        // What few tests need comes last.
        let (first, last): (Vec<_>, Vec<_>) = facts.partition(|one| {
            !one.value.is_empty() && one.value != "false"
                || ["construction", "taps"].contains(&one.name.as_str())
        });
        first.into_iter().chain(self.own_parameters()).chain(last).collect()
    }

    /// Those that a run under way can be given.
    #[doc(hidden)]
    pub fn changeable_parameters(&self) -> Vec<Parameter> {
        self.own_parameters()
            .chain(self.all_parameters().into_iter().filter(|one| one.name == "thermometer"))
            .collect()
    }

    fn own_parameters(&self) -> impl Iterator<Item = Parameter> {
        self.parameters
            .iter()
            .filter(|one| BATTERY_KEYS.iter().all(|key| key.0 != one.name))
            .cloned()
    }
}

type Pairs = Vec<(String, String)>;

/// Values from outside a procedure file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The battery of a file that names none. The Lórica by default.
    pub usual_battery: Pairs,
    /// Facts of a chosen part. They replace the file's, and those it has no use for are ignored.
    pub part: Pairs,
    /// These replace everything else, and must name parameters of the procedure.
    pub set: Pairs,
}

impl Default for Settings {
    fn default() -> Self {
        let lorica = [("capacity", "75 Ah"), ("cells", "3")];
        let usual_battery = lorica.map(|(key, value)| (key.into(), value.into())).into();
        Self { usual_battery, part: Vec::new(), set: Vec::new() }
    }
}

impl Settings {
    /// Sets a parameter, as `--set NAME=VALUE` does.
    pub fn with(mut self, name: &str, value: &str) -> Self {
        self.set.push((name.into(), value.into()));
        self
    }
}

/// Each parameter, with the line that gave its value.
pub struct Parameters {
    all: Vec<(Parameter, Option<usize>)>,
    /// Names such as `full` that the procedure uses for a value of its own.
    own: Vec<String>,
}

impl Parameters {
    pub fn gather(root: &Table, settings: &Settings) -> Result<Self, Mistake> {
        let (battery, declared) = (root.table("battery")?, root.table("parameters")?);
        if let Some(node) = battery.get("voltage").or(battery.get("nominal_voltage")) {
            return Err(Mistake::at(
                node.line,
                "give a battery's `cells`, as in cells = 6 for 12 V, or a capacitor's `rated_voltage`",
            ));
        }
        battery.allow_only(&BATTERY_KEYS.map(|(key, ..)| key))?;
        if let Some((_, node)) = declared.0.get(MAX_PARAMETERS) {
            return Err(Mistake::at(node.line, format!("keep to {MAX_PARAMETERS} parameters")));
        }
        let mut gathered = Self { all: Vec::new(), own: Vec::new() };
        for (name, node) in &battery.0 {
            gathered.set(name, node.text(name)?, Some(node.line))?;
        }
        for (name, node) in &declared.0 {
            gathered.declare(name, node)?;
        }
        if !gathered.all.iter().any(|(p, _)| p.name == "capacity" || p.name == "capacitance") {
            for (name, value) in &settings.usual_battery {
                if gathered.get(name).is_none() {
                    gathered.set(name, value, None)?;
                }
            }
        }
        // A chosen capacitor takes the place of the usual battery.
        let chosen = |key: &str| settings.part.iter().chain(&settings.set).any(|(k, _)| k == key);
        if chosen("capacitance") {
            gathered.all.retain(|(_, line)| line.is_some());
        }
        for (name, value) in &settings.part {
            if gathered.sample(name).is_some() {
                gathered.set(name, value, None)?;
            }
        }
        for (name, value) in &settings.set {
            gathered.set(name, value, None)?;
        }
        Ok(gathered)
    }

    fn declare(&mut self, name: &str, node: &Node) -> Result<(), Mistake> {
        let (value, help) = match &node.value {
            Value::Table(table) => {
                table.allow_only(&["default", "help"])?;
                let missing = || Mistake::at(node.line, format!("give `{name}` a default = \"…\""));
                let help = table.get("help").map(|help| help.text("help")).transpose()?;
                (table.get("default").ok_or_else(missing)?.text("default")?, help)
            }
            _ => (node.text(name)?, None),
        };
        let is_own = ["full", "flat"].contains(&name) && flag(value).is_err();
        if is_own || LATER_KEYS.contains(&name) && self.get(name).is_none() {
            self.own.push(name.into());
        } else if self.sample(name).is_some() {
            return self.set(name, value, Some(node.line));
        }
        let help = help.unwrap_or_default().into();
        self.all
            .push((Parameter { name: name.into(), value: value.into(), help }, Some(node.line)));
        Ok(())
    }

    fn sample(&self, name: &str) -> Option<&str> {
        let battery_key = BATTERY_KEYS.iter().find(|(key, ..)| *key == name);
        self.get(name).map(|(value, _)| value).or(battery_key.map(|(_, sample, _)| *sample))
    }

    fn set(&mut self, name: &str, value: &str, line: Option<usize>) -> Result<(), Mistake> {
        let mistake = |message| Mistake { line, message };
        let sample = self.sample(name).ok_or_else(|| mistake(self.unknown(name)))?;
        // A rate is a time or a current.
        let value = like(value.trim(), if name == "rated_at" { "" } else { sample })
            .map_err(|why| mistake(format!("`{name}` cannot be `{value}`: {why}")))?;
        match self.all.iter_mut().find(|(parameter, _)| parameter.name == name) {
            Some((parameter, origin)) => (parameter.value, *origin) = (value, line),
            None => {
                let key = BATTERY_KEYS.iter().find(|(key, ..)| *key == name);
                let help = key.map_or("", |(.., help)| help).into();
                self.all.push((Parameter { name: name.into(), value, help }, line));
            }
        }
        Ok(())
    }

    fn unknown(&self, name: &str) -> String {
        let names: Vec<&str> =
            self.all.iter().map(|(parameter, _)| parameter.name.as_str()).collect();
        unknown("parameter", name, &names)
    }

    pub fn get(&self, name: &str) -> Option<(&str, Option<usize>)> {
        let found = self.all.iter().find(|(parameter, _)| parameter.name == name);
        found.map(|(parameter, line)| (parameter.value.as_str(), *line))
    }

    /// The value of one of the keys that describe the battery or capacitor.
    pub fn of_battery(&self, key: &str) -> Option<(&str, Option<usize>)> {
        self.get(key).filter(|_| !self.own.iter().any(|own| own == key))
    }

    /// The value of `node`, with each `{name}` replaced.
    pub fn fill(&self, node: &Node, key: &str) -> Result<String, Mistake> {
        let mistake = |message: String| Mistake::at(node.line, message);
        let (mut filled, mut rest) = (String::new(), node.text(key)?);
        while let Some((before, after)) = rest.split_once('{')
            && filled.len() <= MAX_TEXT_BYTES
        {
            let unclosed = || mistake("a `{` is never closed; write a parameter as {name}".into());
            let (name, after) = after.split_once('}').ok_or_else(unclosed)?;
            let (value, _) = self.get(name.trim()).ok_or_else(|| mistake(self.unknown(name)))?;
            filled.extend([before, value]);
            rest = after;
        }
        if filled.len() + rest.len() > MAX_TEXT_BYTES {
            return Err(mistake(format!("this text is over {MAX_TEXT_BYTES} bytes; shorten it")));
        }
        Ok(filled + rest)
    }

    pub fn into_list(self) -> Vec<Parameter> {
        self.all.into_iter().map(|(parameter, _)| parameter).collect()
    }
}

/// `value`, if it is the same kind of quantity as `sample`. A bare number takes the sample's unit.
fn like(value: &str, sample: &str) -> Result<String, Flaw> {
    let is_word = ["none", "auto"].contains(&value);
    let Some(expected) = Quantity::parse(sample).ok().filter(|_| !is_word) else {
        return Ok(value.into());
    };
    let found = Quantity::parse(value)?;
    let unit = sample.trim_start_matches(|c: char| c.is_ascii_digit() || "+-., ".contains(c));
    let simple_unit = !unit.contains(|c: char| c.is_ascii_digit());
    match (found.unit, expected.unit) {
        (found, expected) if found.example() == expected.example() => Ok(value.into()),
        (Unit::CRate, Unit::Celsius) => Ok(value.into()),
        (Unit::None, Unit::MeanVoltsPerCell) => Ok(format!("{value} V")),
        // A bare 15 for 0.2 C would mean seventy-five times the intended current.
        (Unit::None, expected) if simple_unit && expected != Unit::CRate => {
            Ok(format!("{value} {unit}"))
        }
        (_, expected) => Err(flaw!("expected {}", expected.example())),
    }
}
