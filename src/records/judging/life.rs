//! How many cycles a battery has been shown to last.

use super::{Judge, Trial};
use crate::analysis::battery::life::END_OF_LIFE_PERCENT;
use crate::events::EndReason;
use crate::procedure::{Condition, Power};
use crate::state::{Discharge, EndOfLife};

impl<'a> Judge<'a> {
    pub(super) fn life(&self) -> Option<Trial<'a>> {
        let (state, least) = (self.state, self.limit() as u32);
        let last = state.steps.iter().rposition(|record| record.cycle.is_some())?;
        let skipped =
            state.steps.iter().filter(|record| record.end_reason() == Some(EndReason::Skipped));
        let mut spoiled: Vec<u32> = skipped.filter_map(|record| record.cycle).collect();
        spoiled.dedup();
        let whole = |cycle: u32| cycle - spoiled.partition_point(|one| *one <= cycle) as u32;
        let trial = |places, found| Some(Trial { is_marked: true, ..self.trial(places, found) });
        let failed = |cycle: u32, why: &str| {
            let first = state
                .steps
                .partition_point(|record| record.latest_cycle < cycle.saturating_sub(1).max(1));
            let last =
                state.steps.partition_point(|record| record.latest_cycle <= cycle).max(1) - 1;
            let merit = f64::from(cycle.saturating_sub(1)) / f64::from(least);
            trial(
                first.min(last)..=last,
                Ok((format!("its life ended at cycle {cycle}: {why}"), merit)),
            )
        };
        if let Some(EndOfLife { cycle, why }) =
            state.end_of_life.as_ref().filter(|end| end.cycle <= least)
        {
            return failed(*cycle, why);
        }
        let tests = self.capacity_tests();
        let place = |discharge: &Discharge| discharge.steps[discharge.steps.len() - 1];
        let cycle_of = |discharge: &Discharge| state.steps[place(discharge)].latest_cycle;
        let good = tests.iter().flatten().take_while(|(_, is_good)| *is_good).map(|(one, _)| *one);
        let worn = tests.iter().flatten().find(|(one, is_good)| !is_good && one.from_full);
        if let Some((worn, _)) = worn.filter(|(worn, _)| cycle_of(worn) <= least) {
            return failed(
                cycle_of(worn),
                &format!("the capacity is below {END_OF_LIFE_PERCENT} % of the first"),
            );
        }
        let done = whole(state.steps[last].latest_cycle);
        let (shown, places) = match (&tests, good.last()) {
            (None, _) => {
                (state.end_of_life.as_ref().map_or(done, |end| whole(end.cycle - 1)), last..=last)
            }
            (Some(_), Some(good)) => (whole(cycle_of(good)), good.steps[0]..=place(good)),
            (Some(_), None) => (0, last..=last),
        };
        let found = match &state.end_of_life {
            _ if done < least => Err(format!("the run had only {done} cycles")),
            _ if shown < least => Err(format!(
                "no capacity test at or after cycle {least} shows that the battery was still good. \
                 Let a check-up follow that cycle"
            )),
            Some(EndOfLife { cycle, why }) => Ok(format!("its life ended at cycle {cycle}: {why}")),
            None => Ok(format!("{done} cycles, and its life had not ended by cycle {shown}")),
        };
        trial(places, found.map(|text| (text, self.merit(shown.into()))))
    }

    /// Each capacity test that can show wear, and whether the battery was still good in it. None if
    /// only a voltage ends the life, since every cycle tests that.
    fn capacity_tests(&self) -> Option<Vec<(&'a Discharge, bool)>> {
        let (state, ends) = (self.state, self.plan.life_ends());
        let on_capacity = ends
            .iter()
            .find(|(_, when)| matches!(when, Condition::Capacity(_) | Condition::CapacityShare(_)));
        if on_capacity.is_none() && !ends.is_empty() {
            return None;
        }
        let last_measure = || -> Option<&Power> {
            let mut ended = self
                .candidates()
                .filter(|(_, record)| record.end_reason() == Some(EndReason::Voltage));
            state.step(ended.next_back()?.1).discharge()
        };
        let measure =
            on_capacity.map_or_else(last_measure, |(repeat, _)| self.plan.measure_of(repeat));
        let tests = measure.and_then(|measure| {
            let first = state.first_measure(measure)?;
            let (least_ah, after_s) = match on_capacity.map(|(_, when)| *when) {
                Some(Condition::Capacity(ah)) => (ah, f64::MIN),
                Some(Condition::CapacityShare(share)) => {
                    (share * first.capacity_ah()?, first.start_s)
                }
                _ => (END_OF_LIFE_PERCENT / 100.0 * first.capacity_ah()?, first.start_s),
            };
            let later = state.measures(measure).filter(|one| one.start_s > after_s);
            Some(later.map(|one| (one, one.capacity_ah() >= Some(least_ah))).collect())
        });
        Some(tests.unwrap_or_default())
    }
}
