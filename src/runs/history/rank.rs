//! Batteries side by side, and which of them would work well in one string.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Entry;
use crate::summary::VerdictKind;

/// How far the capacities of a matched set may differ, and their impedances.
pub const MATCH_PERCENT: (f64, f64) = (5.0, 10.0);

/// A battery's latest figures.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Ranked {
    pub battery: String,
    pub part: String,
    pub simulated: bool,
    /// From 1. Only batteries of one type that were tested in one way are ranked against each other.
    pub group: usize,
    /// From 1, in its group. None if nothing was measured to rank it by.
    pub rank: Option<usize>,
    /// From 1. The batteries with one number are a matched set.
    pub set: Option<usize>,
    /// Corrected for temperature where that was measured.
    pub capacity_ah: Option<f64>,
    pub corrected: bool,
    /// Of the rating that the test was made for.
    pub percent: Option<f64>,
    pub discharge_current_a: Option<f64>,
    pub cutoff_cell_v: Option<f64>,
    pub impedance_ohm: Option<f64>,
    pub capacitance_f: Option<f64>,
    pub esr_ohm: Option<f64>,
    /// Of the test that it is ranked by.
    pub verdict: Option<VerdictKind>,
    /// The cells or blocks that that test went on without.
    pub bypassed: Vec<u8>,
    pub tested: String,
    pub log: String,
}

impl Ranked {
    fn size(&self) -> Option<f64> {
        self.capacity_ah.or(self.capacitance_f)
    }

    fn ohm(&self) -> Option<f64> {
        self.impedance_ohm.or(self.esr_ohm)
    }

    fn matches(&self, other: &Self) -> bool {
        let within = |both: Option<(f64, f64)>, percent: f64| {
            both.map(|(a, b)| a.max(b) <= a.min(b) * (1.0 + percent / 100.0))
        };
        within(self.size().zip(other.size()), MATCH_PERCENT.0) == Some(true)
            && within(self.ohm().zip(other.ohm()), MATCH_PERCENT.1) != Some(false)
    }
}

/// `runs` are oldest first. The result has the measured groups first, and in each the best battery first.
pub fn rank(runs: &[Entry]) -> Vec<Ranked> {
    let mut by_battery = BTreeMap::<_, Vec<&Entry>>::new();
    for (run, id) in runs.iter().filter_map(|run| Some((run, run.battery.as_deref()?))) {
        by_battery.entry((run.simulated, id)).or_default().push(run);
    }
    let (mut ranked, mut groups) = (Vec::new(), Vec::<&Entry>::new());
    for ((simulated, id), mut own) in by_battery {
        let last = own[own.len() - 1];
        own.retain(|run| run.part == last.part);
        let latest = |has: fn(&Entry) -> bool| own.iter().copied().rfind(|run| has(run));
        let (sized, swept) = (
            latest(|run| run.capacity_ah.or(run.capacitance_f).is_some()),
            latest(|run| run.impedance_ohm.is_some()),
        );
        let test = sized.or(swept).unwrap_or(last);
        let is_alike = |other: &&Entry| {
            let kind = |run: &Entry| (run.simulated, run.part.clone(), run.capacity_ah.is_some());
            kind(other) == kind(test) && (test.capacity_ah.is_none() || test.is_at_rate_of(other))
        };
        let group = groups.iter().position(is_alike).unwrap_or_else(|| {
            groups.push(test);
            groups.len() - 1
        });
        ranked.push(Ranked {
            battery: id.into(),
            part: test.part.clone(),
            simulated,
            group: group + 1,
            rank: None,
            set: None,
            capacity_ah: test.corrected_capacity_ah.or(test.capacity_ah),
            corrected: test.corrected_capacity_ah.is_some(),
            percent: test.share_of_rating().map(|(percent, _)| percent),
            discharge_current_a: test.capacity_ah.and(test.discharge_current_a),
            cutoff_cell_v: test.capacity_ah.and(test.cutoff_cell_v),
            impedance_ohm: swept.and_then(|run| run.impedance_ohm),
            capacitance_f: test.capacitance_f,
            esr_ohm: test.esr_ohm,
            verdict: test.verdict,
            bypassed: test.bypassed.clone(),
            tested: test.started.clone(),
            log: test.log.clone(),
        });
    }
    let worth = |one: &Ranked| one.size().or(one.ohm().map(|ohm| -ohm)).unwrap_or(f64::MIN);
    ranked.sort_by(|a, b| a.group.cmp(&b.group).then(worth(b).total_cmp(&worth(a))));
    let mut sets = 0;
    for group in ranked.chunk_by_mut(|a, b| a.group == b.group) {
        for (rank, one) in (1..).zip(group.iter_mut()) {
            one.rank = one.size().or(one.ohm()).map(|_| rank);
        }
        match_sets(group, &mut sets);
    }
    ranked
}

/// From the best battery down, each gathers those that match every member so far.
fn match_sets(group: &mut [Ranked], sets: &mut usize) {
    for first in 0..group.len() {
        let mut members: Vec<usize> = Vec::new();
        for (place, one) in group.iter().enumerate().skip(first) {
            let is_free = one.set.is_none()
                && one.bypassed.is_empty()
                && one.verdict.is_none_or(|verdict| verdict == VerdictKind::Pass);
            if is_free
                && (place == first || !members.is_empty())
                && members.iter().all(|member| group[*member].matches(one))
            {
                members.push(place);
            }
        }
        if members.len() > 1 {
            *sets += 1;
            members.into_iter().for_each(|member| group[member].set = Some(*sets));
        }
    }
}
