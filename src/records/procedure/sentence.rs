//! The grammar of a step: a verb, then clauses in any order.

use super::battery::Battery;
use super::mistake::unknown;
use super::quantity::{Quantity, Unit, Words};
use crate::calendar::time_of_day_s;
use crate::input::{Flaw, flaw};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verb {
    Rest,
    Charge,
    Discharge,
    Hold,
    Equalize,
    Sweep,
    ReadCadmium,
    ReadDensity,
    Confirm,
    ImportSpectrum,
    MeasureResistance,
}

const VERBS: [(&str, Verb); 13] = [
    ("Rest", Verb::Rest),
    ("Charge", Verb::Charge),
    ("Discharge", Verb::Discharge),
    ("Hold", Verb::Hold),
    ("Equalize", Verb::Equalize),
    ("Equalise", Verb::Equalize),
    ("Sweep impedance", Verb::Sweep),
    ("Sweep", Verb::Sweep),
    ("Read cadmium", Verb::ReadCadmium),
    ("Read density", Verb::ReadDensity),
    ("Measure resistance", Verb::MeasureResistance),
    ("Confirm", Verb::Confirm),
    ("Import a spectrum", Verb::ImportSpectrum),
];

/// Longer phrases come before their own beginnings.
const CLAUSES: [&str; 21] = [
    "with a sum of sines",
    "with a rest of",
    "by profile",
    "until stable",
    "until above",
    "until below",
    "compensated by",
    "compensated",
    "about",
    "and",
    "at the",
    "for at most",
    "limited to",
    "at",
    "for",
    "until",
    "within",
    "every",
    "above",
    "from",
    "to",
];

pub struct Sentence {
    pub verb: Verb,
    /// What follows `Confirm`.
    pub question: String,
    clauses: Vec<(&'static str, Option<Quantity>)>,
}

impl Sentence {
    pub fn parse(text: &str, battery: &Battery) -> Result<Self, Flaw> {
        let mut words = Words::new(text);
        let Some((_, verb)) = VERBS.into_iter().find(|(name, _)| words.eat(name)) else {
            return Err(unknown_verb(text).into());
        };
        let mut sentence = Self { verb, question: String::new(), clauses: Vec::new() };
        if verb == Verb::Confirm {
            words.eat_sign(':');
            sentence.question = words.rest().into();
            return Ok(sentence);
        }
        loop {
            words.eat_sign(',');
            if matches!(words.rest(), "" | ".") {
                return Ok(sentence);
            }
            // PyBaMM's `(1 minute period)`
            if words.eat_sign('(') {
                let period =
                    words.quantity().ok().filter(|_| words.eat("period") && words.eat_sign(')'));
                period.ok_or("only a period can stand in brackets, as in `(1 minute period)`")?;
                sentence.clauses.push(("period", period));
                continue;
            }
            // `until 1.75 V/cell or 20 Ah`
            let bare_end = words.eat("or") && words.at_quantity();
            let found =
                if bare_end { Some("until") } else { CLAUSES.into_iter().find(|c| words.eat(c)) };
            let clause = match found.ok_or_else(|| unknown_clause(words))? {
                "until" if words.eat_sign('>') => "until above",
                "until" if words.eat_sign('<') => "until below",
                "for at most" => "for",
                "compensated by" => "compensated",
                clause => clause,
            };
            let (first, later) = words.rest().split_once([' ', ',']).unwrap_or((words.rest(), ""));
            if clause == "until" && first.contains(':') && verb == Verb::Rest {
                let value =
                    time_of_day_s(first).ok_or("write a time of day as in `Rest until 08:00`")?;
                sentence
                    .clauses
                    .push(("until the time", Some(Quantity { value, unit: Unit::Seconds })));
                words = Words::new(later);
                continue;
            }
            if clause == "and" {
                words.eat("at");
            }
            let quantity = match clause {
                "with a sum of sines" | "until stable" | "by profile" => None,
                _ => {
                    let quantity = words.quantity().and_then(|quantity| quantity.on(battery));
                    Some(quantity.map_err(|why| flaw!("after `{clause}`: {why}"))?)
                }
            };
            if clause == "at"
                && quantity.is_some_and(|at| matches!(at.unit, Unit::Celsius | Unit::Kelvin))
            {
                return Err("plante cannot set a temperature. Set your chamber by hand, and wait for it with `Rest until 40 °C or for at most 16 h`".into());
            }
            let _ =
                words.eat("points a decade") || words.eat("points per decade") || words.eat("rate");
            sentence.clauses.push((clause, quantity));
        }
    }

    /// Removes the first `clause`, and gives its value.
    pub fn take(&mut self, clause: &str) -> Option<Quantity> {
        let place = self.clauses.iter().position(|(name, _)| *name == clause)?;
        self.clauses.remove(place).1
    }

    pub fn take_flag(&mut self, clause: &str) -> bool {
        let count = self.clauses.len();
        self.clauses.retain(|(name, _)| *name != clause);
        self.clauses.len() < count
    }

    /// Fails if a clause was not used, since ignoring one would run another step than was meant.
    pub fn finish(self) -> Result<(), Flaw> {
        match self.clauses.first() {
            Some((clause, _)) => {
                Err(flaw!("`{clause}` is repeated, or has no meaning in this step; remove it"))
            }
            None => Ok(()),
        }
    }
}

fn unknown_verb(text: &str) -> String {
    let mut words = Words::new(text);
    let first = words.word();
    let start = match first.to_lowercase().as_str() {
        "run" => return "a drive cycle is a profile here; write { do = \"Discharge by profile\", profile = \"cycle.csv\" }".into(),
        "read" | "import" | "measure" => format!("{first} {}", words.word()),
        "" => text.trim().into(),
        _ => first.into(),
    };
    unknown("step", &start, &VERBS.map(|(name, _)| name))
}

fn unknown_clause(mut words: Words<'_>) -> String {
    let rest = words.rest();
    match words.word() {
        "" => format!("`{rest}` needs a word before it, such as `at`, `for` or `until`"),
        word => unknown("word", word, &CLAUSES),
    }
}
