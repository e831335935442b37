//! One measurement against a limit, and whether its conditions let it decide.

use std::ops::RangeInclusive;

use serde::Serialize;

use crate::state::Delivery;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum VerdictKind {
    Pass,
    Fail,
    /// The test could not decide: it is not the part's fault.
    Invalid,
    /// A first health check, which has nothing to be compared with.
    NoBaseline,
    /// The limit lies within the result's uncertainty.
    TooClose,
}

impl VerdictKind {
    pub fn word(self) -> &'static str {
        match self {
            Self::Pass => "PASS",
            Self::Fail => "FAIL",
            Self::Invalid => "INVALID",
            Self::NoBaseline => "NO BASELINE",
            Self::TooClose => "TOO CLOSE",
        }
    }

    /// Of several results, the least decides.
    pub fn rank(self) -> u8 {
        match self {
            Self::Fail => 0,
            Self::Invalid => 1,
            Self::NoBaseline => 2,
            Self::TooClose => 3,
            Self::Pass => 4,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Check {
    pub criterion: String,
    pub found: String,
    pub result: VerdictKind,
    /// The first and the last step of what was judged, from 1.
    pub steps: Option<[usize; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    Full,
    Rate,
    EndVoltage,
    /// The measurement went on to its end.
    Whole,
    Temperature,
    SenseLeads,
    Accuracy,
    Undisturbed,
}

/// A condition that was not met, or of which there is no evidence.
#[derive(Clone, Debug, PartialEq)]
pub struct Doubt {
    pub condition: Condition,
    pub text: String,
    /// At most this share of the result is owed to it. Infinite where nothing bounds it.
    pub helped: f64,
    /// The true result is at most this share better. With both at zero, it is only a remark.
    pub hurt: f64,
}

impl Doubt {
    pub fn remark(condition: Condition, text: impl Into<String>) -> Self {
        Self { condition, text: text.into(), helped: 0.0, hurt: 0.0 }
    }

    pub fn helps(self, share: f64) -> Self {
        Self { helped: share.max(0.0), ..self }
    }

    pub fn hurts(self, share: f64) -> Self {
        Self { hurt: share.max(0.0), ..self }
    }

    /// It may have done anything.
    pub fn spoils(self) -> Self {
        self.helps(f64::INFINITY).hurts(f64::INFINITY)
    }

    pub fn is_unbounded(&self) -> bool {
        self.helped.is_infinite() || self.hurt.is_infinite()
    }
}

#[derive(Clone, Debug)]
pub struct Trial<'a> {
    /// Its steps, by their places in the state.
    pub places: RangeInclusive<usize>,
    pub is_marked: bool,
    /// The result in words and its merit, or why there is none. A merit of 1 just passes.
    pub found: Result<(String, f64), String>,
    pub doubts: Vec<Doubt>,
    /// The limit lies within the result's own margin.
    pub is_close: bool,
    pub delivery: Option<Delivery<'a>>,
}

impl Trial<'_> {
    pub fn merit(&self) -> f64 {
        self.found.as_ref().map_or(0.0, |(_, merit)| *merit)
    }

    fn passes(&self) -> bool {
        self.merit() >= 1.0
    }

    /// How far a doubt could have brought about this result.
    fn share(&self, doubt: &Doubt) -> f64 {
        if self.passes() { doubt.helped } else { doubt.hurt }
    }

    pub fn result(&self) -> VerdictKind {
        let factor: f64 = self.doubts.iter().map(|doubt| 1.0 + self.share(doubt)).product();
        match self.passes() {
            _ if self.found.is_err() || factor.is_infinite() => VerdictKind::Invalid,
            _ if self.is_close => VerdictKind::TooClose,
            true if self.merit() >= factor => VerdictKind::Pass,
            false if self.merit() * factor < 1.0 => VerdictKind::Fail,
            _ => VerdictKind::Invalid,
        }
    }

    pub fn is_decided(&self) -> bool {
        self.result() != VerdictKind::Invalid
    }

    /// Whether it was written as the test is meant to be, whatever happened while it ran.
    pub fn fits(&self) -> bool {
        use Condition::*;
        let is_other = |doubt: &Doubt| {
            matches!(doubt.condition, Full | Rate | EndVoltage) && doubt.is_unbounded()
        };
        !self.doubts.iter().any(is_other)
    }

    /// The result in words, with its remarks, and with what keeps it from deciding.
    pub fn told(&self) -> String {
        let mut told = match &self.found {
            Ok((text, _)) => text.clone(),
            Err(why) => return why.clone(),
        };
        let remarks = self.doubts.iter().filter(|doubt| doubt.helped + doubt.hurt == 0.0);
        let remarks: Vec<&str> = remarks.map(|doubt| doubt.text.as_str()).collect();
        if !remarks.is_empty() {
            told += &format!(" ({})", remarks.join("; "));
        }
        if self.is_decided() {
            return told;
        }
        let worst = self.doubts.iter().map(|doubt| self.share(doubt)).fold(0.0, f64::max);
        let weighty = self.doubts.iter().filter(|doubt| self.share(doubt) >= worst / 4.0);
        let why = weighty.map(|doubt| match (self.share(doubt), doubt.text.split_once(". ")) {
            (f64::INFINITY, _) => doubt.text.clone(),
            (share, parts) => {
                let (cause, advice) = parts
                    .map_or((&*doubt.text, String::new()), |(cause, advice)| {
                        (cause, format!(". {advice}"))
                    });
                format!(
                    "{cause}, which may move the result by {:.1} % of itself{advice}",
                    100.0 * share
                )
            }
        });
        format!("{told}, but {}", why.collect::<Vec<_>>().join(". Also, "))
    }
}
