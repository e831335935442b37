//! The grammar of a step: a verb, then clauses in any order.

use super::mistake::unknown;
use super::quantity::{Quantity, Words};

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
}

const VERBS: [(&str, Verb); 12] = [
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
    ("Confirm", Verb::Confirm),
    ("Import a spectrum", Verb::ImportSpectrum),
];

/// Longer phrases come before their own beginnings.
const CLAUSES: [&str; 12] = [
    "with a sum of sines",
    "until stable",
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
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut words = Words::new(text);
        let Some((_, verb)) = VERBS.into_iter().find(|(name, _)| words.eat(name)) else {
            return Err(unknown_verb(text));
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
            // `until 1.75 V/cell or 20 Ah`
            let bare_end = words.eat("or") && words.at_quantity();
            let found =
                if bare_end { Some("until") } else { CLAUSES.into_iter().find(|c| words.eat(c)) };
            let clause = found.ok_or_else(|| unknown_clause(words))?;
            let quantity = match clause {
                "with a sum of sines" | "until stable" => None,
                _ => Some(words.quantity().map_err(|why| format!("after `{clause}`: {why}"))?),
            };
            let _ = words.eat("points a decade") || words.eat("points per decade");
            sentence.clauses.push((if clause == "for at most" { "for" } else { clause }, quantity));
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
    pub fn finish(self) -> Result<(), String> {
        match self.clauses.first() {
            Some((clause, _)) => {
                Err(format!("`{clause}` is repeated, or has no meaning in this step; remove it"))
            }
            None => Ok(()),
        }
    }
}

fn unknown_verb(text: &str) -> String {
    let mut words = Words::new(text);
    let first = words.word();
    let start = match first.to_lowercase().as_str() {
        "read" | "import" => format!("{first} {}", words.word()),
        "" => text.trim().into(),
        _ => first.into(),
    };
    unknown("step", &start, &VERBS.map(|(name, _)| name))
}

fn unknown_clause(mut words: Words<'_>) -> String {
    let rest = words.rest();
    match words.word() {
        "" if rest.starts_with('(') => {
            "the bench takes one reading each second, so remove the sampling period in brackets"
                .into()
        }
        "" => format!("`{rest}` needs a word before it, such as `at`, `for` or `until`"),
        word => unknown("word", word, &CLAUSES),
    }
}
