//! A finished run against its procedure's criteria.

use serde::Serialize;

use super::{Check, Summary, VerdictKind, health, plates};
use crate::judging::{HOW_TO_MARK, Judge};
use crate::procedure::Criterion;
use crate::state::{RunState, Status};

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Verdict {
    pub result: VerdictKind,
    pub checks: Vec<Check>,
}

pub fn judge(summary: &Summary, state: &RunState) -> Option<Verdict> {
    (summary.status == Status::Completed).then_some(())?;
    let checks = state.plan().judged_by().flat_map(|criterion| {
        let judge = Judge::new(state, criterion);
        let trials = match criterion {
            Criterion::Formation => {
                return plates::formation_checks(summary.plates.as_ref(), &judge);
            }
            Criterion::Impedance => return vec![health::check(state)],
            _ => judge
                .trials()
                .or_else(|| Some(summary.supercap.as_ref()?.trials(&judge, criterion))),
        };
        vec![judge.rule(trials.unwrap_or_default()).check]
    });
    let mut checks: Vec<Check> = checks.collect();
    for check in checks.iter_mut().filter(|_| summary.imported.is_some()) {
        check.found = check
            .found
            .replace(HOW_TO_MARK, "Import it again, and name the discharge with --judge N");
    }
    let result = checks.iter().map(|check| check.result).min_by_key(|result| result.rank())?;
    Some(Verdict { result, checks })
}
