//! A finished run against its procedure's criteria.

use serde::Serialize;

use super::{
    StepSummary, Summary, capacity, cycles, data_sheet, health, laboratory, plates, reserve,
    resistance,
};
use crate::events::EndReason;
use crate::procedure::Test;
use crate::state::{RunState, Status};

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

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Verdict {
    pub result: VerdictKind,
    pub checks: Vec<Check>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Check {
    pub criterion: String,
    pub found: String,
    pub result: VerdictKind,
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
}

impl Check {
    /// `found` is what was measured and whether it passes, or why nothing can be said.
    pub(super) fn new(criterion: String, found: Result<(String, bool), String>) -> Self {
        let (found, result) = match found {
            Ok((found, true)) => (found, VerdictKind::Pass),
            Ok((found, false)) => (found, VerdictKind::Fail),
            Err(why) => (why, VerdictKind::Invalid),
        };
        Self { criterion, found, result }
    }
}

pub fn judge(summary: &Summary, state: &RunState) -> Option<Verdict> {
    if summary.status != Status::Completed {
        return None;
    }
    let criteria = &state.plan().criteria;
    let mut checks = Vec::from_iter(capacity::check(state));
    checks.extend(reserve::check(state));
    checks.extend(resistance::check(state));
    checks.extend(laboratory::checks(state));
    if let Some(why) = laboratory::outside_window(state) {
        for check in checks.iter_mut().filter(|check| check.result != VerdictKind::Invalid) {
            (check.found, check.result) =
                (format!("{}, but {why}", check.found), VerdictKind::Invalid);
        }
    }
    checks.extend(cycles::check(summary, state));
    checks.extend(data_sheet::checks(summary.supercap.as_ref(), criteria));
    match state.plan().test {
        Some(Test::Formation) => {
            checks.extend(plates::formation_checks(summary.plates.as_ref()));
            let is_cut_short = |step: &&StepSummary| {
                step.end_reason == Some(EndReason::Skipped) && step.kind == "charge"
            };
            checks.extend(summary.steps.iter().find(is_cut_short).map(|step| {
                Check::new(
                    "the whole charge".into(),
                    Err(format!("step {} was skipped", step.number)),
                )
            }));
        }
        Some(Test::Health) => checks.push(health::check(summary.health.as_ref(), state)),
        _ => {}
    }
    let any = |kind| checks.iter().any(|check| check.result == kind);
    let result = [
        VerdictKind::Fail,
        VerdictKind::Invalid,
        VerdictKind::NoBaseline,
        VerdictKind::TooClose,
        VerdictKind::Pass,
    ]
    .into_iter()
    .find(|kind| any(*kind))?;
    Some(Verdict { result, checks })
}
