//! Every kind of bench under seeded faults. `PLANTE_SEEDS=17..18` replays one.

use std::time::Duration;

use plante_control::sequencer::Request;
use plante_equipment::simulator::instruments::{Mishap, Touch};
use plante_records::events::{EventKind, StopCause, TripCause};
use plante_records::state::Status;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;

use crate::world::{KINDS, Kind, Promised, World};

const DISCHARGES: &str = "'Discharge at 3 A for 40 s', 'Rest for 10 s', 'Discharge at 4 A until 1.85 V/cell', 'Rest for 20 s'";
const CHARGES: &str = "'Charge at 2 A for 60 s', 'Hold at 2.1 V/cell limited to 2 A for 60 s', 'Charge at 1 A until 0.01 Ah'";

struct History {
    kind: Kind,
    world: World,
    /// Whether anything happened that may rightly trip the run.
    was_handled: bool,
}

fn simulate(seed: u64, tamper: fn(&mut Vec<u8>)) -> History {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let kind = KINDS[seed as usize % KINDS.len()];
    let steps =
        if kind.charge.is_some() { format!("{DISCHARGES}, {CHARGES}") } else { DISCHARGES.into() };
    let limits = "[limits]\nmax_current = '5 A'";
    let mut world =
        World::new(&format!("lorica:capacity=20,soc=27,{}", kind.options), &steps, limits, seed);
    world.tamper = tamper;
    let mut was_handled = false;
    for _ in 0..random.random_range(1..=8) {
        // Faults often come in bursts, so that one lands in the recovery from another.
        world.pass(if random.random_ratio(1, 3) {
            random.random_range(0.0..4.0)
        } else {
            random.random_range(0.0..150.0)
        });
        let (place, for_s) =
            (random.random_range(0..world.rack.slots.len()), 0.3 * 200f64.powf(random.random()));
        let mishap = match random.random_range(0..20) {
            0..5 => {
                world.kill();
                world.pass(if random.random_ratio(1, 4) { 20.0 * for_s } else { for_s });
                None
            }
            5..7 => {
                world.stall(for_s);
                None
            }
            7..9 => {
                let _ = world.request(Request::Pause);
                world.pass(for_s);
                None
            }
            9..12 => Some(Mishap::Stall(Duration::from_secs_f64(for_s))),
            12..14 => Some(Mishap::Garble { answers: random.random_range(1..8) }),
            14..17 => Some(Mishap::Disconnect(Duration::from_secs_f64(for_s))),
            17 => Some(Mishap::PowerCycle),
            // A hand that switches an output on is beyond every promise, and has a test of its own.
            _ if !world.rack.slots[place].is_on() || !world.is_alive() => None,
            _ => Some(Mishap::Touch(if random.random() {
                Touch::Switch
            } else {
                Touch::HalveCurrent
            })),
        };
        if let Some(mishap) = mishap {
            was_handled |= matches!(mishap, Mishap::PowerCycle | Mishap::Touch(_));
            world.rack.suffer(place, mishap);
        }
        go_on(&mut world);
    }
    for _ in 0..6 {
        world.finish();
        go_on(&mut world);
    }
    world.finish().pass(1.0);
    History { kind, world, was_handled }
}

/// Plays the operator, who resumes whatever a passing fault has stopped.
fn go_on(world: &mut World) {
    let is_refused = matches!(world.state.stopped, Some((StopCause::Unexpected, _)));
    let can_go_on = match world.state.status(false) {
        Status::Interrupted => !is_refused,
        Status::Tripped => matches!(
            world.state.trip_cause,
            Some(TripCause::InstrumentChanged | TripCause::BenchFault)
        ),
        _ => false,
    };
    if !world.is_alive() && can_go_on {
        world.start(true);
    }
    let _ = world.request(Request::Resume);
}

fn require(holds: bool, complaint: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(complaint()) }
}

fn promise(History { kind, world, .. }: &mut History) -> Result<(), String> {
    let (cells, mut alive_s) = (f64::from(world.state.plan().battery.cells), 0.0);
    for at in &world.instants {
        alive_s = if at.is_host_alive { at.time_s() } else { alive_s };
        let is_kept =
            match if at.truth.current_a > 0.0 { kind.charge } else { Some(kind.discharge) } {
                _ if !at.flows() => true,
                // A stalled instrument hears the host's last command late, and its watchdog starts from there.
                Some(Promised::OffWithin(most_s)) => {
                    at.time_s() - alive_s <= most_s + 0.3
                        || (most_s > 3.0 && at.time_s() - alive_s < 2.0 * most_s + 0.3)
                }
                _ => true,
            };
        let floor_v =
            if world.state.steps.iter().any(|step| step.index == 2 && step.start_s < at.time_s()) {
                1.83
            } else {
                1.7
            };
        require(is_kept && at.truth.voltage_v / cells > floor_v, || {
            format!("the promise was broken: {at:?}")
        })?;
    }
    Ok(())
}

fn count(history: &mut History) -> Result<(), String> {
    history.world.check_count()
}

fn ending(History { world, .. }: &mut History) -> Result<(), String> {
    let is_on = world.rack.slots.iter().any(|slot| slot.is_on()) || world.rack.truth().outputs_on;
    require(world.state.status(false) == Status::Completed && !is_on, || {
        format!("it ended {}: {:?}", world.state.status(false), world.state.why_stopped())
    })
}

fn false_alarms(history: &mut History) -> Result<(), String> {
    let has_tripped =
        history.world.events.iter().any(|event| matches!(event.kind, EventKind::Tripped { .. }));
    require(!has_tripped || history.was_handled, || "it tripped with no cause".into())
}

fn end_voltage(History { world, .. }: &mut History) -> Result<(), String> {
    let lowest_v = world.instants.iter().map(|at| at.lowest_cell_v).fold(f64::MAX, f64::min);
    let has_ended = world.state.discharges.iter().any(|discharge| discharge.cutoff.is_some());
    require(!has_ended || lowest_v < 1.86, || {
        format!("a capacity was taken at {lowest_v:.3} V/cell")
    })
}

type Checker = fn(&mut History) -> Result<(), String>;
const CHECKERS: [(&str, Checker); 5] = [
    ("promise", promise),
    ("count", count),
    ("ending", ending),
    ("false alarms", false_alarms),
    ("end voltage", end_voltage),
];

#[test]
fn every_bench_keeps_its_promise_and_its_count() {
    let seeds = crate::seed_range::seeds();
    let is_one = seeds.clone().count() == 1;
    let broken = seeds.into_par_iter().flat_map_iter(|seed| {
        let mut history = simulate(seed, |_| {});
        if is_one {
            println!("{}", history.world.story());
        }
        CHECKERS.map(|(name, check)| {
            check(&mut history).err().map(|why| format!("seed {seed}, {name}: {why}"))
        })
    });
    let broken: Vec<String> = broken.flatten().collect();
    assert!(broken.is_empty(), "{} failures: {:#?}", broken.len(), &broken[..broken.len().min(30)]);
}

fn replace(bytes: &mut Vec<u8>, old: &str, new: &str) {
    if let Some(text) = std::str::from_utf8(bytes).ok().filter(|text| text.contains(old)) {
        *bytes = text.replace(old, new).into();
    }
}

#[test]
#[ignore = "slow"]
fn each_checker_catches_the_bug_planted_for_it() {
    let bugs: [fn(&mut Vec<u8>); 5] = [
        // The watchdog is never armed, and another setting is read back in its place.
        |bytes| replace(bytes, "SYST:COMM:MON:ACT", "SYST:LOCK"),
        |bytes| replace(bytes, ":BATT:CAP?", ":BATT:TIM?"),
        |bytes| replace(bytes, ":INP OFF", ":INP ON"),
        |bytes| replace(bytes, "MEAS:CURR?", ":INP?"),
        |bytes| replace(bytes, ":MEAS:VOLT?", ":MEAS:CURR?"),
    ];
    for ((name, check), bug) in CHECKERS.into_iter().zip(bugs) {
        assert!(
            (0..100).any(|seed| check(&mut simulate(seed, bug)).is_err()),
            "{name} misses its bug"
        );
    }
}
