//! The production sequencer, link, log and firmware logic under seeded faults.
//!
//! `PLANTE_SEEDS=0..10000` chooses the seeds, and `PLANTE_SEEDS=17..18` replays one.

mod checkers;
mod script;
mod world;

use std::collections::BTreeMap;

use rayon::prelude::*;

use checkers::CHECKERS;
use world::{Bug, simulate};

fn seeds() -> std::ops::Range<u64> {
    let text = std::env::var("PLANTE_SEEDS").unwrap_or("0..300".into());
    let (first, end) = text.split_once("..").expect("write PLANTE_SEEDS as FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn every_checker_holds_under_every_seed() {
    let results: Vec<_> = seeds()
        .into_par_iter()
        .map(|seed| {
            let history = simulate(seed, None);
            let broken = CHECKERS.iter().filter_map(|(name, check)| {
                Some(format!("seed {seed}, {name}: {}", check(&history).err()?))
            });
            let broken: Vec<String> = broken.collect();
            if seeds().count() == 1 {
                history.print();
            }
            (broken, history.tally())
        })
        .collect();
    let mut tally = BTreeMap::new();
    for label in results.iter().flat_map(|(_, labels)| labels) {
        *tally.entry(label.as_str()).or_insert(0) += 1;
    }
    println!("{tally:#?}");
    let broken: Vec<_> = results.iter().flat_map(|(broken, _)| broken).collect();
    assert!(broken.is_empty(), "{} failures: {:#?}", broken.len(), &broken[..broken.len().min(20)]);
    if seeds().count() >= 300 {
        for ending in ["ended completed", "ended tripped", "ended interrupted", "ended aborted"] {
            assert!(tally.contains_key(ending), "no run {ending}");
        }
    }
}

#[test]
fn each_checker_catches_the_bug_planted_for_it() {
    for (bug, checker) in [
        (Bug::LimitsAreWidened, "limits"),
        (Bug::DeadHostPings, "watchdog"),
        (Bug::TripsClearThemselves, "trips"),
        (Bug::UnobservedChargeIsForgotten, "charge"),
        (Bug::ResumeRestartsTheStep, "steps"),
        (Bug::ResumeSkipsTheStep, "steps"),
        (Bug::NeverGivesUp, "ending"),
        (Bug::AnEventIsNotStored, "replay"),
    ] {
        let (_, check) = CHECKERS.iter().find(|(name, _)| *name == checker).unwrap();
        assert!(
            (0..200).any(|seed| check(&simulate(seed, Some(bug))).is_err()),
            "{checker} misses {bug:?}"
        );
    }
}
