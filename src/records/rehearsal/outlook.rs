//! What a plan will judge, and what would leave its verdict invalid, told before days are spent.

use serde::Serialize;

use super::MAX_PLAYED;
use crate::config::Wiring;
use crate::judging::{Condition, HOW_TO_MARK, Judge, Trial};
use crate::procedure::{Criterion, Plan};
use crate::state::RunState;

/// A longer list of lines is cut short.
const MAX_LINES: usize = 4;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Outlook {
    pub criterion: String,
    /// The lines of the file that will be judged.
    pub lines: Vec<usize>,
    /// The sentence of the last of them.
    pub step: Option<String>,
    pub marked: bool,
    pub warning: Option<String>,
}

impl std::fmt::Display for Outlook {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let how = if self.marked { "marked" } else { "not marked" };
        match (&self.step, self.lines.len()) {
            (None, _) => write!(f, "{}: by no step", self.criterion),
            (Some(step), 1) => {
                write!(f, "{}: by {} ({how}), {step}", self.criterion, lines(&self.lines))
            }
            _ => write!(f, "{}: by {} ({how})", self.criterion, lines(&self.lines)),
        }
    }
}

fn lines(all: &[usize]) -> String {
    let shown: Vec<String> = all.iter().take(MAX_LINES).map(usize::to_string).collect();
    let more = if all.len() > MAX_LINES { " and more" } else { "" };
    format!("line{} {}{more}", if all.len() == 1 { "" } else { "s" }, shown.join(", "))
}

impl Plan {
    #[doc(hidden)]
    pub fn outlook(&self, wiring: Option<&Wiring>) -> Vec<Outlook> {
        match self.judged_by().next() {
            Some(_) => of(&self.rehearsed(wiring, |_| {})),
            None => Vec::new(),
        }
    }
}

pub(super) fn of(rehearsed: &RunState) -> Vec<Outlook> {
    rehearsed.plan().judged_by().map(|criterion| outlook(rehearsed, criterion)).collect()
}

fn outlook(rehearsed: &RunState, criterion: Criterion) -> Outlook {
    let (plan, judge) = (rehearsed.plan(), Judge::new(rehearsed, criterion));
    let marked = plan.has_mark(criterion);
    let unseen = |(place, _)| judge.trial(place..=place, Ok((String::new(), 1.0)));
    let mut trials = judge.trials().unwrap_or_else(|| judge.candidates().map(unseen).collect());
    // A sketch has no temperature.
    trials
        .iter_mut()
        .for_each(|trial| trial.doubts.retain(|doubt| doubt.condition != Condition::Temperature));
    let standing = judge.standing(trials.clone());
    let is_subject = |place: &usize| standing.iter().any(|trial| trial.places.contains(place));
    let steps: Vec<_> = match marked {
        true => {
            plan.steps.iter().filter(|step| step.judged && criterion.fits(step, plan)).collect()
        }
        false => judge
            .candidates()
            .filter(|(place, _)| standing.len() > MAX_LINES.pow(4) || is_subject(place))
            .map(|(_, record)| rehearsed.step(record))
            .collect(),
    };
    let mut numbers: Vec<usize> = steps.iter().map(|step| step.line).collect();
    numbers.sort_unstable();
    numbers.dedup();
    let wording = criterion.wording(plan);
    let each_counts = marked || matches!(criterion, Criterion::Impedance | Criterion::Formation);
    let is_guess = !each_counts && standing.iter().filter(|trial| trial.fits()).count() > 1;
    let subject = judge.rule(trials).subject;
    let warning = match subject
        .iter()
        .chain(standing.iter().filter(|_| marked))
        .find_map(|trial| trouble(rehearsed, criterion, trial))
    {
        _ if subject.is_none() => {
            Some(format!("the verdict will be invalid, since no step measures this: {wording}"))
        }
        _ if is_guess => Some(format!(
            "{} measurements fit `{wording}` ({}). If they disagree, the verdict will be invalid. {HOW_TO_MARK}",
            standing.len(),
            lines(&numbers)
        )),
        trouble => trouble,
    };
    let step = steps.last().map(|step| step.sentence().to_string());
    Outlook { criterion: wording, lines: numbers, step, marked, warning }
}

fn trouble(rehearsed: &RunState, criterion: Criterion, trial: &Trial<'_>) -> Option<String> {
    let line = rehearsed.step(&rehearsed.steps[*trial.places.end()]).line;
    if let Err(why) = &trial.found {
        // Of the other results, a sketch knows nothing.
        let is_known = criterion == Criterion::Life && rehearsed.steps.len() < MAX_PLAYED;
        return is_known.then(|| format!("the verdict cannot be a pass: {why}"));
    }
    // A test that ends on time reaches its end voltage if the battery is bad.
    let is_timed = |doubt: &&crate::judging::Doubt| {
        doubt.condition == Condition::Whole && doubt.helped == 0.0 && trial.merit() >= 1.0
    };
    let is_weighty = |doubt: &&crate::judging::Doubt| {
        doubt.is_unbounded() || doubt.helped > 0.0 && doubt.condition == Condition::EndVoltage
    };
    let doubt = trial.doubts.iter().filter(|doubt| !is_timed(doubt)).find(is_weighty)?;
    let which = if doubt.helped > 0.0 { "pass" } else { "fail" };
    Some(format!("line {line}: a {which} may end as invalid, with this reason: {}", doubt.text))
}

/// What a result loses when the battery's temperature is not measured.
pub(super) fn unknown_temperature(plan: &Plan) -> Option<String> {
    let (criteria, is_stated) =
        (&plan.criteria, |criterion: Criterion| criterion.limit(plan).is_some());
    (plan.limits.max_temperature_c.is_none() && plan.battery.thermometer_c.is_none())
        .then_some(())?;
    let is_corrected = criteria.capacity_per_k > 0.0
        && (is_stated(Criterion::Capacity)
            || criteria.time_factor.is_none()
                && (is_stated(Criterion::Time) || is_stated(Criterion::Rate)));
    let loss = match criteria.temperature_window_c.is_some() || is_stated(Criterion::Reserve) {
        true => "the verdict will be invalid",
        false => is_corrected.then_some(
            "the result has no correction for it, and one near its limit will be invalid",
        )?,
    };
    Some(format!(
        "the temperature is not measured, so {loss}. Read a thermometer, and give it as --set thermometer=22C"
    ))
}
