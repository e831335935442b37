use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::model::forecast::Forecast;
use crate::model::{BatteryModel, LORICA};
use crate::procedure::{Plan, Settings, Source};

fn sketched(steps: &str) -> Plan {
    let source = Source::new("p.toml", format!("steps = [{steps}]"));
    source.plan(&Settings::default()).unwrap_or_else(|mistakes| panic!("{mistakes}"))
}

fn modelled(steps: &str) -> Plan {
    let mut forecast = Forecast {
        model: "lorica".into(),
        is_own_model: true,
        start_soc_percent: 100.0,
        is_start_stated: true,
        approaches: Vec::new(),
        is_extrapolated: false,
        caveats: Vec::new(),
    };
    let (mut plan, model) = (sketched(steps), BatteryModel::of(LORICA));
    forecast.follow(&mut plan, &BatteryModel { cells: 3, discharged: 0.0, ..model });
    plan
}

#[test]
fn passes_after_the_battery_is_empty_add_no_time() {
    for plan in [sketched, modelled] {
        let hours = |passes: u32| {
            let pass = "'Discharge at 10 A for 1 h or until 1.75 V/cell', 'Rest for 30 min'";
            let steps = format!("{{ repeat = {passes}, until = 'empty', steps = [{pass}] }}");
            plan(&steps).expected_s() / 3600.0
        };
        assert!((11.0..16.0).contains(&hours(20)), "{}", hours(20));
        for passes in [5000, 5001, 10_000_000] {
            assert!((hours(passes) - hours(20)).abs() < 1e-9, "{passes}: {}", hours(passes));
        }
    }
}

#[test]
fn passes_too_many_to_play_still_empty_the_battery() {
    for plan in [sketched, modelled] {
        let whole_s = plan("'Discharge at 5 A until 1.75 V/cell'").expected_s();
        let pulses = |passes: u32| {
            let pass = "'Discharge at 5 A for 1 s or until 1.75 V/cell', 'Rest for 1 s'";
            plan(&format!("{{ repeat = {passes}, until = 'empty', steps = [{pass}] }}"))
                .expected_s()
        };
        assert_eq!(pulses(20_000), 40_000.0);
        let ratio = pulses(1_000_000) / (2.0 * whole_s);
        assert!((ratio - 1.0).abs() < 0.05, "{ratio}");
    }
}

fn drawn(random: &mut Pcg64Mcg, depth: u32) -> String {
    const STEPS: [&str; 6] = [
        "Rest for 10 min",
        "Discharge at 20 A for 1 h or until 1.75 V/cell",
        "Discharge at 10 A until 30 Wh or until 1.9 V/cell",
        "Charge at 10 A for 2 h or until 2.4 V/cell",
        "Charge at 10 A until 110 % of the charge removed",
        "Hold at 2.4 V/cell until 1 A",
    ];
    const ENDS: [&str; 6] = ["empty", "2 valid", "80 Ah", "90 % capacity", "5.7 V", "1.95 V/cell"];
    let items = (0..random.random_range(1..4)).map(|_| {
        if depth == 0 || random.random() {
            return format!("'{}'", STEPS.choose(random).unwrap());
        }
        let (passes, until) = (random.random_range(1..9), ENDS.choose(random).unwrap());
        let steps = drawn(random, depth - 1);
        format!("{{ repeat = {passes}, until = '{until}', steps = ['{}', {steps}] }}", STEPS[1])
    });
    items.collect::<Vec<_>>().join(", ")
}

#[test]
fn a_plan_takes_as_long_whether_or_not_it_lists_its_passes() {
    for seed in 0..25 {
        let steps = drawn(&mut Pcg64Mcg::seed_from_u64(seed), 3);
        let listed = sketched(&steps);
        let long = sketched(&format!("{steps}, {{ repeat = 10001, steps = ['Rest for 1 s'] }}"));
        assert!(listed.is_written_out() && !long.is_written_out());
        let extra_s = long.expected_s() - listed.expected_s();
        assert!((extra_s - 10_001.0).abs() < 1e-3, "seed {seed}: {extra_s} s for {steps}");
    }
}

#[test]
fn a_check_up_too_late_to_be_reached_is_still_timed() {
    let plan = sketched(
        "{ repeat = 90000, steps = ['Rest for 1 s'], every = 40000, checkup = ['Rest for 1 h'] }",
    );
    assert_eq!(plan.expected_s(), 90_000.0 + 2.0 * 3600.0);
}

#[test]
fn an_overcharge_is_foreseen_however_many_passes_it_takes() {
    let is_warned = |passes: u32, seconds: u32| {
        let pass = format!("'Charge at 5 A for {seconds} s', 'Rest for 1 s'");
        let cautions = sketched(&format!("{{ repeat = {passes}, steps = [{pass}] }}")).cautions();
        cautions.iter().any(|caution| caution.contains("max_total_charge"))
    };
    assert!(is_warned(5000, 60) && is_warned(5001, 60) && is_warned(200_000, 1));
    assert!(!is_warned(2000, 60) && !is_warned(100_000, 1));
}

#[test]
fn a_capacitor_of_any_voltage_takes_the_time_of_its_charge() {
    for volts in [2.7, 60.0] {
        let text = format!(
            "steps = ['Charge at 1 A until {} V']
            battery = {{ capacitance = '10 F', rated_voltage = '{volts} V' }}",
            0.8 * volts
        );
        let plan = Source::new("p.toml", text).plan(&Settings::default()).unwrap();
        assert!((plan.expected_s() / (8.0 * volts) - 1.0).abs() < 0.06, "{}", plan.expected_s());
    }
}

#[test]
fn a_full_battery_that_is_held_again_and_again_is_not_overcharged() {
    let plan =
        sketched("{ repeat = 5000, steps = ['Hold at 2.4 V/cell until C/50', 'Rest for 1 min'] }");
    assert_eq!(plan.cautions(), [""; 0]);
}

#[test]
fn cycles_that_put_back_less_than_they_take_empty_the_battery() {
    for plan in [sketched, modelled] {
        let whole_s = plan("'Discharge at 15 A until 1.75 V/cell'").expected_s();
        for until in ["empty", "1.75 V/cell"] {
            let pass = "'Discharge at 15 A for 4 s or until 1.75 V/cell', 'Charge at 15 A for 3 s'";
            let steps = format!("{{ repeat = 1000000, until = '{until}', steps = [{pass}] }}");
            let ratio = plan(&steps).expected_s() / (7.0 * whole_s);
            assert!((ratio - 1.0).abs() < 0.1, "{until}: {ratio}");
        }
    }
}
