//! What real units do and their manuals leave out, as their owners and other drivers tell it.

use plante_equipment::simulator::instruments::Mishap;
use plante_records::events::EndReason;
use plante_records::state::Status;

use crate::world::{Instant, World};

fn world(options: &str, steps: &str) -> World {
    World::new(&format!("lorica:capacity=20,{options}"), steps, "", 5)
}

fn last_reason(world: &World) -> EndReason {
    world.state.steps.last().unwrap().end.as_ref().unwrap().1.reason
}

#[test]
fn an_open_tap_is_no_empty_cell_at_any_number_of_cells() {
    for (cells, at_s) in
        [1, 2, 6, 24, 29, 40, 60].into_iter().flat_map(|cells| [(cells, 0.0), (cells, 40.0)])
    {
        for steps in ["'Discharge at 4 A until 1.8 V/cell'", "'Charge at 2 A for 5 min'"] {
            let mut world = world(&format!("soc=60,load=none,supply=ea-psb,cells={cells}"), steps);
            world.pass(at_s);
            world.rack.suffer(0, Mishap::OpenTap(cells / 2 + 1));
            let status = if at_s == 0.0 { Status::Interrupted } else { Status::Tripped };
            world.assert_ends(status, &format!("for cell {}, is open", cells / 2 + 1));
            assert!(world.state.discharges.iter().all(|discharge| discharge.cutoff.is_none()));
        }
    }
}

#[test]
fn a_query_that_the_instrument_does_not_know_is_refused_by_name() {
    let mut world = world("bench=load,load=siglent-sdl1000x", "'Discharge at 4 A for 1 min'");
    world.tamper = |bytes| {
        if bytes.starts_with(b":BATT:VOLT:STAT?") {
            *bytes = b":WHAT?\n".into();
        }
    };
    world.assert_ends(Status::Interrupted, "never `:BATT:VOLT:STAT?`");
    assert!(world.time_s(Instant::flows) == 0.0 && world.state.link_losses == 0);
}

#[test]
fn every_riden_reads_its_battery_and_sets_its_current() {
    for model in ["rd60xx", "rd6006p", "rd6030", "rk6006"] {
        let options = format!("soc=50,load=none,meter=none,supply=riden-{model}");
        let mut world = world(&options, "'Charge at 3 A for 20 s', 'Rest for 10 s'");
        world.assert_ends(Status::Completed, "");
        assert!(
            (world.state.sample.unwrap().voltage_v - world.rack.truth().voltage_v).abs() < 0.04
        );
        assert!(world.time_s(|at| (at.truth.current_a - 3.0).abs() < 0.03) > 19.0);
    }
}

#[test]
fn a_float_goes_on_when_its_charger_ends_it() {
    for supply in ["riden-rd60xx", "zketech-ebc-a20"] {
        let options = format!("soc=100,load=none,meter=none,supply={supply}");
        let mut world = world(&options, "'Hold at 2.2 V/cell limited to 2 A for 30 min'");
        world.assert_ends(Status::Completed, "ends a charge by itself");
        assert_eq!(last_reason(&world), EndReason::Time);
        let is_start = |pair: &&[Instant]| pair[1].truth.outputs_on && !pair[0].truth.outputs_on;
        assert!((2..31).contains(&world.instants.windows(2).filter(is_start).count()));
    }
}

#[test]
fn a_hold_to_the_chargers_own_end_current_ends_there() {
    let steps = "'Hold at 2.25 V/cell limited to 2 A until 0.1 A'";
    let mut world = world("soc=99,supply=zketech-ebc-a20", steps);
    world.assert_ends(Status::Completed, "");
    assert_eq!(last_reason(&world), EndReason::Current, "{}", world.story());
}

#[test]
fn a_rigol_that_ignores_its_mode_draws_no_other_current() {
    for (changes, status) in [(1, Status::Completed), (99, Status::Interrupted)] {
        let mut world = world("soc=80,bench=load,load=rigol-rs232", "'Discharge at 2 A for 10 s'");
        world.rack.suffer(0, Mishap::WrongMode { changes });
        world.assert_ends(status, if changes == 1 { "" } else { "`:FUNC?` gives `CV`" });
        assert!(world.instants.iter().all(|at| at.truth.current_a > -2.1));
    }
}

#[test]
fn a_limit_on_power_stops_only_a_step_that_needs_more() {
    for (watts, status) in [(100.0, Status::Completed), (10.0, Status::Interrupted)] {
        let steps = "'Discharge at 2 A for 10 s', 'Charge at 2 A for 10 s'";
        let mut world = world("soc=50,load=none,supply=ea-psb", steps);
        world.rack.suffer(0, Mishap::LimitPower { watts });
        world.assert_ends(status, "");
    }
}

#[test]
fn a_zketech_with_another_scale_is_refused_before_any_current() {
    let mut world = world("soc=50,supply=zketech-ebc-a20", "'Discharge at 2 A for 10 s'");
    world.rack.suffer(0, Mishap::WrongScale);
    world.assert_ends(Status::Interrupted, "scale");
    assert!(world.time_s(Instant::flows) == 0.0 && world.state.sample.is_none());
}
