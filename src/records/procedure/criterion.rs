//! What a plan can be judged by, and which steps can measure each of those.

use super::outline::{Exit, Repeat, What};
use super::plan::{Action, Condition, Criteria, Plan, Power, PowerKind, Step, Test};
use super::setpoint::Load;
use crate::analysis::Direction;
use crate::text::{duration, si};

/// A shorter rest is only a pause between steps.
pub const LEAKAGE_REST_S: f64 = 600.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Criterion {
    Capacity,
    Reserve,
    Resistance,
    Time,
    /// The load over the maker's load for the time reached.
    Rate,
    Service,
    Acceptance,
    Charge,
    Life,
    Capacitance,
    Esr,
    Leakage,
    Formation,
    Impedance,
}

use Criterion::*;

impl Criterion {
    /// In the order of a verdict.
    pub const ALL: [Self; 14] = [
        Capacity,
        Reserve,
        Resistance,
        Time,
        Rate,
        Service,
        Acceptance,
        Charge,
        Life,
        Capacitance,
        Esr,
        Leakage,
        Formation,
        Impedance,
    ];

    /// The figure that a result is held against, in the unit of its key. None if `plan` states none.
    pub fn limit(self, plan: &Plan) -> Option<f64> {
        let (criteria, of_test) = (&plan.criteria, |test| (plan.test == Some(test)).then_some(1.0));
        let Criteria { tolerance_percent, min_time_percent, min_rate_percent, .. } = *criteria;
        match self {
            Capacity => criteria.min_capacity_percent,
            Reserve => Some(criteria.reserve_minutes? * (1.0 - tolerance_percent / 100.0)),
            Resistance => criteria.max_resistance_ohm,
            // Each period of a service test has its own time.
            Time if plan.test == Some(Test::Service) => None,
            Time => Some(criteria.rated_time_s? * min_time_percent.unwrap_or(100.0) / 100.0),
            Rate => criteria.rating_table.as_ref().map(|_| min_rate_percent.unwrap_or(100.0)),
            Service => of_test(Test::Service),
            Acceptance => criteria.min_acceptance_a,
            Charge => of_test(Test::Charge),
            Life => criteria.min_cycles.map(f64::from),
            Capacitance => criteria.min_capacitance_f,
            Esr => criteria.max_esr_ohm,
            Leakage => criteria.min_leakage_ohm,
            Formation => of_test(Test::Formation),
            Impedance => of_test(Test::Health).map(|_| 100.0 + criteria.max_impedance_rise_percent),
        }
    }

    /// How well `found` meets `limit`: 1 is just enough, and more is better.
    pub fn merit(self, found: f64, limit: f64) -> f64 {
        match self {
            Resistance | Esr | Impedance => limit / found,
            _ if limit <= 0.0 => f64::MAX,
            _ => found / limit,
        }
    }

    pub fn wording(self, plan: &Plan) -> String {
        let (criteria, limit) = (&plan.criteria, self.limit(plan).unwrap_or_default());
        match self {
            Capacity => format!("capacity at least {limit} % of nominal"),
            Reserve => {
                let minutes = criteria.reserve_minutes.unwrap_or_default();
                format!("reserve of {minutes} min ± {} %", criteria.tolerance_percent)
            }
            Resistance => format!("resistance at most {}", si(limit, "Ω")),
            Time => {
                let rated = duration(criteria.rated_time_s.unwrap_or_default());
                format!(
                    "at least {} % of the rated {rated}",
                    criteria.min_time_percent.unwrap_or(100.0)
                )
            }
            Rate => format!("at least {limit} % of the rated load for the time reached"),
            Service => "every discharge is carried for its whole time".into(),
            Acceptance => format!("at least {} at the end of the hold", si(limit, "A")),
            Charge => "every stage reaches its end, and the battery is full".into(),
            Life => format!("a life of at least {limit} cycles"),
            Capacitance => format!("capacitance at least {}", si(limit, "F")),
            Esr => format!("ESR at most {}", si(limit, "Ω")),
            Leakage => format!("leakage resistance at least {}", si(limit, "Ω")),
            Formation => "both plates and the temperature stay in their bands".into(),
            Impedance => {
                format!(
                    "impedance less than {} % above the baseline",
                    criteria.max_impedance_rise_percent
                )
            }
        }
    }

    /// Whether `step` is of a kind that can measure this.
    pub fn fits(self, step: &Step, plan: &Plan) -> bool {
        let (power, discharge) = (step.action.power(), step.discharge());
        let is_raw = power.is_some_and(|power| power.raw);
        match self {
            Capacity | Reserve | Time | Life => discharge.is_some(),
            Rate => {
                discharge.zip(plan.criteria.rating_table.as_ref()).is_some_and(|(power, table)| {
                    table.is_watts == matches!(power.load, Some(Load::Watts(_)))
                        && !power.is_profile()
                })
            }
            Service => discharge.is_some_and(Power::has_set_length),
            Resistance => power.is_some_and(|power| power.pulse.is_some()),
            Acceptance => power.is_some_and(|power| power.hold_v.is_some() && !power.is_profile()),
            Charge | Formation => step.action.direction() == Some(Direction::Charge),
            Capacitance => is_raw,
            Esr => is_raw && power.is_some_and(|power| power.kind != PowerKind::Hold),
            Leakage => {
                matches!(step.action, Action::Rest { duration_s } if duration_s >= LEAKAGE_REST_S)
            }
            Impedance => matches!(step.action, Action::Sweep(_) | Action::ImportSpectrum),
        }
    }
}

impl Plan {
    /// The criteria that this plan states.
    #[doc(hidden)]
    pub fn judged_by(&self) -> impl Iterator<Item = Criterion> {
        Criterion::ALL.into_iter().filter(|criterion| criterion.limit(self).is_some())
    }

    /// Whether a step that can measure `criterion` is marked as judged.
    pub(crate) fn has_mark(&self, criterion: Criterion) -> bool {
        self.steps.iter().any(|step| step.judged && criterion.fits(step, self))
    }

    /// Each condition that ends the life of a battery, with its repeat.
    pub(crate) fn life_ends(&self) -> Vec<(&Repeat, Condition)> {
        let repeats = self.outline.lines().into_iter().filter_map(|line| match line.what {
            What::Repeat(repeat) => Some(repeat),
            What::Step | What::Checkup(_) => None,
        });
        let ends = repeats.flat_map(|repeat| repeat.until.iter().map(move |when| (repeat, *when)));
        let ends_life = |&(repeat, when): &(&Repeat, Condition)| {
            Exit { when, places: 0..0, since: 0, repeat: Some(repeat) }.ends_life()
        };
        ends.filter(ends_life).collect()
    }

    /// A capacitor is measured from raw samples. Where its author has asked for none, the marked
    /// ramps keep theirs, or with no mark all of them.
    pub(super) fn keep_needed_samples(&mut self) {
        let is_needed = self.judged_by().any(|criterion| matches!(criterion, Capacitance | Esr));
        if !is_needed || self.steps.iter().any(|step| Capacitance.fits(step, self)) {
            return;
        }
        let has_mark = self.steps.iter().any(|step| step.judged && step.action.power().is_some());
        for step in self.steps.iter_mut().filter(|step| step.judged || !has_mark) {
            if let Action::Power(power) = &mut step.action {
                power.raw = power.is_constant_current();
            }
        }
    }

    /// Refuses a line whose mark has no effect, since its author believes that it has one.
    pub(super) fn check_marks(&self) -> Result<(), (usize, String)> {
        // With no criterion, a mark still chooses the result that is shown.
        let stated: Vec<Criterion> = self.judged_by().collect();
        let criteria = if stated.is_empty() { &Criterion::ALL[..] } else { &stated };
        let fits = |step: &Step| criteria.iter().any(|criterion| criterion.fits(step, self));
        let mut sentences =
            self.steps.chunk_by(|a, b| (a.line, a.sentence()) == (b.line, b.sentence()));
        let Some(idle) = sentences.find(|parts| parts[0].judged && !parts.iter().any(fits)) else {
            return Ok(());
        };
        let wordings: Vec<String> =
            stated.iter().map(|criterion| criterion.wording(self)).collect();
        let what = if stated.is_empty() { "anything".into() } else { wordings.join("`, or `") };
        let fix = "Move `judged = true` to the step that does";
        Err((idle[0].line, format!("this step cannot measure `{what}`. {fix}")))
    }
}

impl Step {
    /// What the parts of one profile, or of one resistance test, have in common.
    pub(crate) fn sentence(&self) -> &str {
        self.text.split_once(": ").map_or(&self.text, |(sentence, _)| sentence)
    }
}

impl Power {
    /// Whether the procedure says how much this step must give.
    fn has_set_length(&self) -> bool {
        self.ends.duration_s.or(self.ends.charge_ah).or(self.ends.energy_wh).is_some()
    }
}
