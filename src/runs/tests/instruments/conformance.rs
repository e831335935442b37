//! What every kind of bench must do, each held to its own promise, against the simulator's truth.

use std::time::Duration;

use plante_equipment::simulator::Fault;
use plante_equipment::simulator::instruments::{Mishap, Touch};
use plante_records::events::{EndReason, TripCause};
use plante_records::state::Status;

use crate::kinds::{KINDS, Kind, Promised};
use crate::world::{Instant, World};

/// Small, so that its discharge takes minutes.
fn world(kind: &Kind, soc: u8, steps: &str) -> World {
    let limits = "[limits]\nmax_current = '9 A'";
    World::new(&format!("lorica:capacity=20,soc={soc},{}", kind.options), steps, limits, 7)
}

fn cells(world: &World) -> f64 {
    world.state.plan().battery.cells.into()
}

fn reason(world: &World, step: usize) -> EndReason {
    world.state.steps[step].end.as_ref().unwrap().1.reason
}

fn active(world: &World) -> usize {
    world.rack.slots.iter().position(|slot| slot.is_on()).unwrap()
}

const TO_EMPTY: &str = "'Discharge at 4 A until 1.8 V/cell'";

#[test]
fn a_discharge_ends_at_its_voltage_and_is_counted() {
    for kind in &KINDS {
        let mut world = world(kind, 15, TO_EMPTY);
        world.assert_ends(Status::Completed, "");
        assert_eq!(reason(&world, 0), EndReason::Voltage, "{}", world.story());
        let last = world.instants.iter().rfind(|at| at.flows()).unwrap();
        let cell_v = if world.state.plan().battery.taps {
            last.lowest_cell_v
        } else {
            last.truth.voltage_v / cells(&world)
        };
        assert!((cell_v - 1.8).abs() < 0.012, "for {kind:?} ended at {cell_v} V/cell");
    }
}

#[test]
fn a_step_takes_its_time_or_its_charge() {
    for kind in &KINDS {
        let mut world = world(
            kind,
            80,
            "'Discharge at 8 A for 20 s', 'Rest for 15 s', 'Discharge at 2 A until 0.05 Ah'",
        );
        world.assert_ends(Status::Completed, "");
        let pulse_s = world.time_s(|at| at.truth.current_a < -7.9);
        assert!((pulse_s - 20.0).abs() < 0.4, "for {kind:?} took {pulse_s} s");
        let slow_s = world.time_s(|at| (-2.1..-1.9).contains(&at.truth.current_a));
        assert!((89.5..94.0).contains(&slow_s), "for {kind:?} took {slow_s} s");
        assert!(
            (world.state.steps[0].end.as_ref().unwrap().1.last.unwrap().current_a + 8.0).abs()
                < 0.03
        );
    }
}

#[test]
fn a_charge_reaches_its_voltage_holds_it_and_tapers() {
    for kind in KINDS.iter().filter(|kind| kind.charge.is_some()) {
        let mut world = world(
            kind,
            85,
            "'Charge at 2 A until 2.3 V/cell', 'Hold at 2.35 V/cell limited to 2 A until 0.8 A'",
        );
        world.assert_ends(Status::Completed, "");
        assert_eq!(
            [reason(&world, 0), reason(&world, 1)],
            [EndReason::Voltage, EndReason::Current],
            "{}",
            world.story()
        );
        let (last, hold_v) =
            (world.instants.iter().rfind(|at| at.flows()).unwrap(), 2.35 * cells(&world));
        assert!((last.truth.voltage_v - hold_v).abs() < 0.03, "for {kind:?}: {last:?}");
        assert!(
            world.instants.iter().all(|at| at.truth.voltage_v < hold_v + 0.02 * cells(&world)),
            "for {kind:?}"
        );
        assert!(
            world.rack.worst_closing_v < 0.1 * cells(&world),
            "for {kind:?}: {} V",
            world.rack.worst_closing_v
        );
    }
}

#[test]
fn a_dead_host_leaves_what_the_bench_promises() {
    for kind in &KINDS {
        let charge = kind
            .charge
            .map(|promised| (promised, "'Hold at 2.35 V/cell limited to 1 A for 10 min'"));
        let discharges =
            [TO_EMPTY, "'Discharge at 4 A for 100 s'"].map(|steps| (kind.discharge, steps));
        for (promised, steps) in discharges.into_iter().chain(charge) {
            let mut world = world(kind, 15, steps);
            world.wait_for_current();
            world.pass(20.0);
            world.kill();
            world.pass(3000.0);
            let (alone_s, sentence) = (
                world.time_s(|at| at.flows() && !at.is_host_alive),
                world.state.header.promise.clone().unwrap().sentence,
            );
            let lowest_v =
                world.instants.iter().map(|at| at.truth.voltage_v).fold(f64::MAX, f64::min)
                    / cells(&world);
            let (is_kept, words) = match promised {
                Promised::OffWithin(most_s) => {
                    (alone_s <= most_s, format!("within {} s", most_s.floor()))
                }
                Promised::OwnStops if steps == TO_EMPTY => {
                    ((1.79..1.805).contains(&lowest_v), "at the step's end voltage".into())
                }
                Promised::OwnStops => {
                    let due_s = if kind.is_zketech() { 99.5 } else { 80.0 };
                    ((due_s..due_s + 3.0).contains(&alone_s), "its time".into())
                }
                Promised::Nothing if kind.is_zketech() => {
                    (alone_s > 2990.0, "until the current has fallen".into())
                }
                Promised::Nothing => (alone_s > 2990.0, "NOTHING ENDS A CHARGE".into()),
            };
            assert!(
                is_kept && sentence.contains(&words),
                "for {kind:?}, {steps}: {alone_s} s, {lowest_v} V/cell, {sentence}"
            );
            assert_eq!(
                world.state.output_may_be_on(false),
                !matches!(promised, Promised::OffWithin(_))
            );
            world.start(false);
            world.assert_ends(Status::Completed, "");
        }
    }
}

#[test]
fn a_loads_counter_gives_the_charge_of_a_discharge_that_ended_unseen() {
    for kind in
        KINDS.iter().filter(|kind| kind.discharge == Promised::OwnStops && !kind.has_guardian())
    {
        let mut world = world(kind, 30, TO_EMPTY);
        world.wait_for_current();
        world.pass(20.0);
        world.kill();
        world.pass(7200.0);
        let stopped_ah = -world.true_ah();
        world.start(false);
        world.assert_ends(Status::Completed, "gives no reason");
        let (story, true_ah) = (world.story(), -world.true_ah());
        let told_ah: f64 =
            story.split("the load stopped at ").nth(1).unwrap()[..5].parse().unwrap();
        assert!((told_ah / stopped_ah - 1.0).abs() < 0.005, "{story}");
        let capacity_ah = world.state.discharges[0].capacity_ah().unwrap();
        assert!(
            (capacity_ah / true_ah - 1.0).abs() < 0.005
                && world.state.unobserved_bound_ah < 0.02 * true_ah,
            "{}",
            world.story()
        );
    }
}

#[test]
fn each_mishap_ends_safely_with_its_cause_named() {
    let seconds = Duration::from_secs;
    let cases = [
        (Mishap::Touch(Touch::Switch), Status::Tripped, "by hand"),
        (Mishap::Touch(Touch::HalveCurrent), Status::Tripped, "by hand"),
        (Mishap::Garble { answers: 2 }, Status::Completed, "retries"),
        (Mishap::Garble { answers: 12 }, Status::Completed, "Link lost: the "),
        (Mishap::Stall(seconds(3)), Status::Completed, "retries"),
        (Mishap::Stall(seconds(20)), Status::Completed, "does not answer"),
        (Mishap::Disconnect(seconds(30)), Status::Completed, "Link lost: the "),
        (Mishap::PowerCycle, Status::Completed, "Link lost: the "),
    ];
    for kind in &KINDS {
        let charge = kind.charge.map(|_| "'Charge at 1 A for 100 s'");
        for steps in ["'Discharge at 4 A for 100 s'"].into_iter().chain(charge) {
            for (mishap, status, words) in cases {
                let mut world = world(kind, 30, steps);
                world.wait_for_current();
                world.pass(20.0);
                world.rack.suffer(active(&world), mishap);
                println!("case {kind:?} {steps} {mishap:?}");
                world.finish();
                // On a serial line, a short power cycle shows only in the settings that are gone.
                match (mishap, world.state.trip_cause) {
                    (Mishap::PowerCycle, Some(TripCause::InstrumentChanged)) => {
                        world.assert_ends(Status::Tripped, "lost its power")
                    }
                    // It reports by itself, so there is nothing to ask again.
                    (Mishap::Stall(_), _)
                        if words == "retries" && kind.options.contains("zketech") =>
                    {
                        world.assert_ends(status, "")
                    }
                    (Mishap::Garble { answers: 2 }, _) => world.assert_ends(status, ""),
                    _ => world.assert_ends(status, words),
                }
            }
        }
    }
}

#[test]
fn a_clamped_setting_is_refused_before_any_current() {
    for kind in &KINDS {
        let mut world = world(kind, 30, TO_EMPTY);
        world.rack.suffer(0, Mishap::Clamp { amps: 3.0 });
        if kind.is_zketech() {
            world.assert_ends(Status::Tripped, "it shows 3 A");
            continue;
        }
        world.assert_ends(Status::Interrupted, "clamped");
        assert_eq!(world.time_s(Instant::flows), 0.0);
    }
}

#[test]
fn an_output_that_is_switched_on_by_hand_is_switched_off() {
    for kind in &KINDS {
        let mut world = world(kind, 30, "'Discharge at 1 A for 10 s', 'Rest for 10 min'");
        world.pass(60.0);
        world.rack.suffer(0, Mishap::Touch(Touch::Switch));
        world.finish();
        assert!(
            world.story().contains("switched on by hand")
                && !world.rack.slots[0].is_on()
                && world.now_s() < 66.0,
            "{}",
            world.story()
        );
    }
}

#[test]
fn the_host_enforces_the_limits_that_instruments_do_not() {
    for kind in &KINDS {
        let mut world = world(kind, 2, "'Discharge at 4 A for 1 h'");
        world.assert_ends(Status::Tripped, "fell below its limit");
        let limit_v = world.state.plan().limits.min_cell_v;
        assert!(
            world.instants.iter().all(|at| at.truth.voltage_v / cells(&world) > limit_v - 0.06),
            "for {kind:?}"
        );
        if kind.charge.is_none() {
            continue;
        }
        self::world(kind, 100, "'Charge at 5 A for 20 min'")
            .assert_ends(Status::Tripped, "rose above its limit");
        let mut world = self::world(kind, 50, "'Charge at 1 A for 1 h'");
        if world.state.plan().limits.max_temperature_c.is_none() {
            continue;
        }
        world.pass(60.0);
        world.rack.inject(Fault::Heat { kelvin: 40.0 });
        world.assert_ends(Status::Tripped, "temperature passed");
        assert!(world.instants.iter().all(|at| !at.flows() || at.time_s() < 64.0), "for {kind:?}");
    }
}

#[test]
fn a_string_of_sixty_cells_ends_on_its_weakest() {
    let mut world = World::new(
        "lorica:cells=60,capacity=20,soc=25",
        TO_EMPTY,
        "[limits]\nmax_current = '5 A'",
        3,
    );
    world.pass(30.0);
    let sample = world.state.sample.unwrap();
    assert!(
        (0..60)
            .all(|cell| (sample.cell_v()[cell] - world.rack.part().cell_voltage_v(cell)).abs()
                < 0.003)
    );
    world.assert_ends(Status::Completed, "");
    let lowest_v = world.instants.iter().map(|at| at.lowest_cell_v).fold(f64::MAX, f64::min);
    assert!(
        (1.78..1.8).contains(&lowest_v)
            && world.state.steps[0].end.as_ref().unwrap().1.cell.is_some(),
        "{lowest_v}"
    );
}

#[test]
fn a_moving_setpoint_holds_its_power() {
    for kind in KINDS.iter().filter(|kind| !kind.options.contains("korad")) {
        let mut world = world(kind, 80, "'Discharge at 12 W/cell for 5 min'");
        world.assert_ends(Status::Completed, "");
        let wanted_w = 12.0 * cells(&world);
        let held_s = world
            .time_s(|at| (-at.truth.current_a * at.truth.voltage_v / wanted_w - 1.0).abs() < 0.01);
        assert!(held_s > 290.0, "for {kind:?}: {held_s} s");
    }
}

#[test]
fn a_voltage_that_falls_below_its_end_at_once_is_measured() {
    for kind in &KINDS {
        let mut world = world(kind, 30, "'Discharge at 9 A until 1.93 V/cell', 'Rest for 5 s'");
        world.assert_ends(Status::Completed, "");
        assert_eq!(reason(&world, 0), EndReason::Voltage, "{}", world.story());
        assert!((0.01..8.0).contains(&world.time_s(Instant::flows)), "{}", world.story());
    }
}
