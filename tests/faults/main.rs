//! The production sequencer, link, log and firmware logic under seeded faults and procedures.

mod aftermath;
mod benches;
mod bugs;
mod checkers;
mod cycling;
mod drawn;
mod harm;
#[path = "../../src/runs/tests/instruments/kinds.rs"]
mod kinds;
mod results;
mod rig;
mod script;
mod seed_range;
mod verdicts;
mod world;

use std::collections::BTreeMap;

use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;

use bugs::Bug;
use checkers::CHECKERS;
use script::{Mishap, Scenario, Scheduled};
use seed_range::seeds;
use world::simulate;

type Draw = fn(&mut Pcg64Mcg) -> Scenario;

/// `reached` names what the seeds must run into, so that no checker holds for want of a case.
fn check_every_seed(draw: Draw, reached: &[&str]) {
    let results: Vec<_> = seeds()
        .into_par_iter()
        .map(|seed| {
            let history = simulate(seed, draw, None);
            let broken = history.checkers().filter_map(|(name, check)| {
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
    println!("{tally:?}");
    let broken: Vec<_> = results.iter().flat_map(|(broken, _)| broken).collect();
    assert!(
        broken.is_empty(),
        "{} failures: {:#?}",
        broken.len(),
        &broken[..broken.len().min(300)]
    );
    for case in reached.iter().filter(|_| seeds().count() >= 300) {
        assert!(tally.contains_key(case), "no run had `{case}`");
    }
}

#[test]
fn every_checker_holds_under_dense_faults() {
    let endings = ["ended completed", "ended tripped", "ended interrupted", "ended aborted"];
    check_every_seed(script::short, &endings);
}

#[test]
fn every_checker_holds_under_drawn_procedures() {
    let stops =
        ["stopped: limit of", "stopped: runaway", "stopped: cells=", "stopped: should read"];
    let results = ["verdict PASS", "verdict FAIL", "verdict INVALID", "capacity from full: true"];
    check_every_seed(drawn::scenario, &[stops, results].concat());
}

#[test]
fn every_checker_holds_in_a_cycle_test_that_is_changed() {
    check_every_seed(
        cycling::scenario,
        &["ended completed", "changed: in place of", "changed: back to", "changed: on to"],
    );
}

#[test]
fn every_checker_holds_on_every_bench() {
    let benches = kinds::KINDS.map(|kind| kind.options);
    let cases = ["log Lost", "log LostItsJournal", "found on", "FullDisk", "ended aborted"];
    check_every_seed(benches::scenario, &[&benches[..], &cases].concat());
}

#[test]
#[ignore = "slow"]
fn the_seeds_of_ci_catch_a_false_off_and_a_false_total() {
    let planted = [
        (Bug::ReplyIsAssumed, "said off"),
        (Bug::SilenceIsTakenForOff, "said off"),
        (Bug::BoundIsHalved, "totals"),
        (Bug::LateChargeIsLeftOut, "totals"),
    ];
    for (bug, checker) in planted {
        let catches = |seed: u64| {
            let history = simulate(seed, benches::scenario, Some(bug));
            history.checkers().any(|(name, check)| *name == checker && check(&history).is_err())
        };
        assert!((0..300).into_par_iter().any(catches), "{checker} misses {bug:?}");
    }
}

#[test]
#[ignore = "slow"]
fn each_checker_catches_the_bug_planted_for_it() {
    let (short, drawn): (Draw, Draw) = (script::short, drawn::scenario);
    // The number is a seed that shows the bug. If a change of the draws spoils it, the search goes on.
    let planted = [
        (Bug::LimitsAreWidened, "limits", short, 4),
        (Bug::DeadHostPings, "watchdog", short, 4),
        (Bug::TripsClearThemselves, "trips", short, 11),
        (Bug::UnobservedChargeIsForgotten, "charge", short, 12),
        (Bug::ResumeRestartsTheStep, "steps", short, 0),
        (Bug::ResumeSkipsTheStep, "steps", short, 0),
        (Bug::NeverGivesUp, "ending", short, 52),
        (Bug::AnEventIsNotStored, "replay", short, 0),
        (Bug::RestIsNotJudged, "hot rest", short, 815),
        (Bug::SamplesMiscount, "agreement", short, 5),
        (Bug::CellsAreNotChecked, "cells", drawn, 13),
        (Bug::ChargeHasNoTotalLimit, "overcharge", drawn, 0),
        (Bug::RunawayGuardIsDeaf, "runaway", drawn, 82),
        (Bug::RunawayGuardIsNervous, "false alarms", drawn, 18),
        (Bug::AnyBatteryIsFull, "full", drawn, 3),
        (Bug::EndVoltageIsForgotten, "capacity", drawn, 17),
        (Bug::PulsesRunLong, "timing", drawn, 9),
        (Bug::ResumeForgetsTheEnergy, "counters", cycling::scenario, 2),
        (Bug::ReplyIsAssumed, "said off", benches::scenario, 0),
        (Bug::BoundIsHalved, "totals", benches::scenario, 0),
        (Bug::SetpointNeverMoves, "regulation", cycling::scenario, 0),
    ];
    assert!(
        CHECKERS.iter().all(|(name, _)| planted.iter().any(|(_, checker, ..)| checker == name))
    );
    for (bug, checker, draw, first) in planted {
        let (_, check) = CHECKERS.iter().find(|(name, _)| *name == checker).unwrap();
        let catches = |seed: &u64| check(&simulate(*seed, draw, Some(bug))).is_err();
        let seed = (first..first + 3000).find(catches);
        println!(
            "{bug:?} is caught at seed {}",
            seed.unwrap_or_else(|| panic!("{checker} misses {bug:?}"))
        );
    }
}

#[test]
#[ignore = "slow"]
fn no_kind_of_break_delays_the_runaway_guard() {
    let powered_at_trip_s = |breaks: &[(Mishap, f64)], every_s: f64| {
        let draw = |_: &mut Pcg64Mcg| {
            let text = "steps = ['Hold at 2.4 V/cell limited to 2.8 A for 3 d']\n\
                        battery = { capacity = '100 Ah', cells = 6, taps = false }";
            let times_s = (1..).map(|count| f64::from(count) * every_s).take_while(|s| *s < 5e4);
            let mishaps = times_s.zip(breaks.iter().cycle());
            let mishaps = mishaps.map(|(at_s, &(mishap, for_s))| Scheduled { at_s, for_s, mishap });
            Scenario { mishaps: mishaps.collect(), ..Scenario::new(text.into(), "runaway".into()) }
        };
        let history = simulate(1, draw, None);
        let state = history.log().state();
        assert!(
            state.why_stopped().unwrap().contains("thermal runaway"),
            "{:?}",
            state.why_stopped()
        );
        state.steps[0].powered_s
    };
    let unbroken_s = powered_at_trip_s(&[], 1.0);
    let every_kind =
        [(Mishap::Kill { unsent: false }, 1.0), (Mishap::Unplug, 20.0), (Mishap::Pause, 5.0)];
    for (breaks, every_s) in [(&[(Mishap::Pause, 80.0)][..], 18_000.0), (&every_kind, 600.0)] {
        let broken_s = powered_at_trip_s(breaks, every_s);
        assert!(broken_s < 1.1 * unbroken_s, "{broken_s} s against {unbroken_s} s");
    }
}
