use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn plan(text: &str) -> Result<Plan, String> {
    Source::new("p.toml", text).plan(&Settings::default()).map_err(|error| error.to_string())
}

fn step(sentence: &str) -> Result<Action, String> {
    plan(&format!("steps = [\n{sentence:?},\n]")).map(|plan| plan.steps[0].action.clone())
}

fn power(sentence: &str) -> Power {
    step(sentence).unwrap().power().unwrap().clone()
}

#[test]
fn nife_has_the_published_stages() {
    let plan = Source::built_in("nife").unwrap().plan(&Settings::default()).unwrap();
    let powers: Vec<_> = plan.steps.iter().filter_map(|step| step.action.power()).collect();
    let currents: Vec<_> = powers.iter().map(|power| power.current_a).collect();
    assert_eq!(currents, [vec![7.5, 3.75], vec![-15.0; 13]].concat());
    let minutes: Vec<_> = powers[1..].iter().map(|p| p.ends.duration_s.map(|s| s / 60.0)).collect();
    assert_eq!(
        minutes,
        [vec![Some(4320.0)], vec![Some(30.0); 6], vec![Some(20.0); 6], vec![None]].concat()
    );
    assert_eq!(plan.steps.iter().filter(|step| step.action.kind() == "sweep").count(), 14);
}

#[test]
fn every_built_in_is_sound() {
    for name in Source::built_in_names() {
        let plan = Source::built_in(name).unwrap().plan(&Settings::default()).unwrap();
        assert_eq!(plan.name, name);
        assert!(plan.expected_s() > 0.0 && plan.expected_s() <= plan.longest_s(), "{name}");
    }
}

#[test]
fn capacity_and_cells_fit_a_procedure_to_another_battery() {
    let settings = Settings::default().with("capacity", "100").with("cells", "6");
    let plan = Source::built_in("nife").unwrap().plan(&settings).unwrap();
    let equalize = plan.steps[2].action.power().unwrap();
    assert_eq!((equalize.current_a, equalize.hold_v), (5.0, Some(2.4 * 6.0)));
}

#[test]
fn a_setting_keeps_its_kind() {
    let error = |name, value| {
        let settings = Settings::default().with(name, value);
        Source::built_in("nife").unwrap().plan(&settings).unwrap_err().to_string()
    };
    assert!(error("capacty", "1").contains("did you mean `capacity`"));
    assert!(error("rest", "8 V").contains("expected a time"));
    assert!(error("discharge_current", "15").contains("15 A or 0.2 C"));
    assert!(error("rest", "8 h or until 2 V").contains("follows the value"));
}

#[test]
fn sentences_take_many_spellings() {
    for sentence in [
        "Discharge at 15 A for 90 minutes or until 1.75 V/cell",
        "discharge at C/5 for 1.5h or until 1750 mV per cell.",
        "DISCHARGE until 1,75 V a cell, at 0.2C, for 1 h 30 min",
        "Discharge at 15000 mA until 1.75V/cell or 0.0625 days",
    ] {
        let power = power(sentence);
        let found = (power.current_a, power.ends.duration_s, power.ends.cell_v);
        assert_eq!(found, (-15.0, Some(5400.0), Some(1.75)), "{sentence}");
    }
    assert_eq!(power("Hold at 7.2 V until C/50").ends.current_a, Some(1.5));
    let Ok(Action::Sweep(sweep)) = step("Sweep from 0.1 mHz to 100 Hz at 3 points a decade") else {
        panic!()
    };
    assert_eq!((sweep.lowest_hz, sweep.highest_hz, sweep.points_per_decade), (1e-4, 100.0, 3));
}

#[test]
fn mistakes_name_their_line_and_fix() {
    for (sentence, fix) in [
        ("Dischrage at 1 A for 1 h", "did you mean `Discharge`"),
        ("Discharge at 15 A", "never ends"),
        ("Discharge at 15 A untill 1.75 V/cell", "did you mean `until`"),
        ("Discharge at 15 A until 1.75 V", "did you mean 1.75 V/cell"),
        ("Discharge at 15 for 1 h", "such as 15 A"),
        ("Discharge at 1,500 A for 1 h", "could mean"),
        ("Discharge at 150 A for 1 h", "above the limit"),
        ("Discharge at -15 A for 1 h", "above zero"),
        ("Charge at 2 Ohm for 1 h", "only discharge"),
        ("Charge at 5 A until 115 %", "of the charge removed"),
        ("Charge at 5 A until 55 °C", "trip at 50 °C"),
        ("Charge at 5 A until < 7 V", "rises"),
        ("Discharge at 900 W for 1 h", "above the limit"),
        ("Hold at 6.8 V compensated -40 mV/K for 1 h", "-13.3 mV/K for each cell"),
        ("Hold at 2.27 V/cell compensated 4 mV/K for 1 h", "needs less voltage"),
        ("Measure resistance at 4 I10 for 20 s", "and 20 I10"),
        ("Discharge by profile", "profile = "),
        ("Discharge at 1C for 1 hour at 25oC", "cannot set a temperature"),
        ("Run US06 (A) for 20 seconds", "by profile"),
        ("Charge at 1 A until 3.5 V/cell", "outside the limits"),
        ("Rest for 8 huors", "did you mean `hours`"),
        ("Rest for 1 hh", "did you mean `h`"),
        ("Rest for 1:30", "1 h 30 min"),
        ("Discharge at 0.1 C10 for 1 h", "write 0.1 C"),
        ("Rest for 1 h at 2 A", "no meaning"),
        ("Rest for {nap}", "unknown parameter `nap`"),
        ("Sweep from 1 MHz to 1 Hz", "Import a spectrum"),
        ("Sweep to 10 mhz", "milli or mega"),
        ("Read cadmum", "did you mean `Read cadmium`"),
    ] {
        let error = step(sentence).unwrap_err();
        assert!(error.contains("p.toml, line 2") && error.contains(fix), "{error}");
    }
    assert!(plan("[limits]\nsteps = ['Rest for 1 s']").unwrap_err().contains("move it above"));
    assert_eq!(plan("steps = ['Rset',\n'Sweeep']").unwrap_err().matches("did you mean").count(), 2);
}

#[test]
fn habits_from_python_and_from_labels_get_their_fix() {
    for (text, fix) in [
        ("steps = [['Rest for 1 h', 'Sweep']]", "{ repeat = 2"),
        ("steps = [('Rest for 1 h', 'Sweep')] * 3", "{ repeat = 2"),
        ("steps = ['Sweep']\nbattery.voltage = '12 V'", "cells = 6"),
        ("steps = ['Sweep']\nbattery.rated_voltage = '12 V'", "cells = 6"),
    ] {
        assert!(plan(text).unwrap_err().contains(fix), "{text}");
    }
    assert!(plan("steps = ['Discharge at 5 mA for 1 h']").unwrap().cautions()[0].contains("20 mA"));
}

#[test]
fn repeats_know_where_they_end() {
    let text = "steps = ['Sweep', {repeat = 2, steps = [
        {repeat = 2, until = 'empty', steps = ['Rest for 1 s']}, 'Sweep']}]";
    let steps = plan(text).unwrap().steps;
    let ends: Vec<_> = steps.iter().map(|step| step.skips.first().map(|skip| skip.to)).collect();
    assert_eq!(ends, [None, Some(3), Some(3), None, Some(6), Some(6), None]);
}

#[test]
fn size_and_nesting_are_bounded() {
    let nested = |depth: usize, times: u32| {
        let open = format!("{{repeat = {times}, steps = [").repeat(depth);
        plan(&format!("steps = [{open}'Rest for 1 s'{}]", "]}".repeat(depth)))
    };
    assert_eq!(nested(8, 2).unwrap().steps.len(), 256);
    assert!(nested(9, 1).unwrap_err().contains("8 deep"));
    assert!(nested(5, 9999).unwrap_err().contains("1000000000 steps"));
    assert!(nested(20_000, 1).is_err());
}

#[test]
fn the_sentences_of_a_laboratory_mean_what_they_say() {
    let watts = power("Discharge at 20 W/cell until 1.67 V/cell");
    assert_eq!((watts.setpoint_a(6.0, 0.0), watts.current_a), (-10.0, -11.977));
    assert_eq!(power("Discharge at 2 Ohm for 1 h").setpoint_a(6.0, 0.0), -3.0);
    assert_eq!(power("Discharge at 10 A until 0.5 kWh").ends.energy_wh, Some(500.0));
    let half = power("Discharge at I10 until 50 % of capacity");
    assert_eq!((half.current_a, half.ends.charge_ah), (-7.5, Some(37.5)));
    assert_eq!(power("Discharge at the 20 h rate for 1 h").current_a, -3.75);
    assert_eq!(
        power("Charge at 2 I20 until 115 % of the charge removed").ends.returned_share,
        Some(1.15)
    );
    assert_eq!(
        power("Charge at 10 A until 45 °C or for at most 8 h").ends.temperature_c,
        Some(45.0)
    );
    for hold in [
        "2.27 V/cell compensated -4 mV/K",
        "6.81 V compensated −12 mV/K",
        "6.81 V compensated -4 mV/°C/cell",
    ] {
        let warm_v = power(&format!("Hold at {hold} for 24 h")).setpoint_v(Some(35.0)).unwrap();
        assert!((warm_v - 6.69).abs() < 1e-9, "{hold}");
    }
    let test = plan("steps = ['Measure resistance at 4 I10 for 20 s and 20 I10 for 5 s']").unwrap();
    let parts =
        test.steps.iter().map(|step| (step.action.power().map(|p| p.current_a), step.expected_s));
    assert_eq!(
        parts.collect::<Vec<_>>(),
        [(Some(-30.0), 20.0), (None, 300.0), (Some(-150.0), 5.0)]
    );
}

#[test]
fn the_forms_of_pybamm_are_read() {
    for sentence in [
        "Discharge at 1C for 0.5 hours",
        "Discharge at C/20 for 0.5 hours (1 minute period)",
        "Charge at 200mA for 45 minutes",
        "Charge at 200 mW for 45 minutes",
        "Discharge at 10 Ohm for 1 hour or until < 5.4V",
        "Hold at 7V until C/50",
        "Rest until 6.3 V",
        "Rest for 10 minutes (0.5 second period)",
    ] {
        step(sentence).unwrap();
    }
}

#[test]
fn a_profile_becomes_one_step_for_each_direction() {
    let text = |table: &str| {
        format!("steps = [{{ do = 'Discharge by profile until 5.4 V', profile = \"{table}\" }}]")
    };
    let steps = plan(&text(
        "Test 7\\nPower [W];Note;Time [min]\\n30;;0\\n60;up;0,5\\n0;;1\\n-12;;2\\n0;;4",
    ))
    .unwrap()
    .steps;
    let parts: Vec<_> =
        steps.iter().map(|step| (step.action.kind(), step.time_s().unwrap())).collect();
    assert_eq!(parts, [("discharge", 60.0), ("rest", 60.0), ("charge", 120.0)]);
    let first = steps[0].action.power().unwrap();
    assert_eq!([29.0, 30.0].map(|s| first.setpoint_a(6.0, s)), [-5.0, -10.0]);
    for (table, fix) in [
        ("0,5\\n1,5", "one column of time"),
        ("t/s,I/A\\n0,5\\n0.2,5", "row 3 must come at least 1 s"),
        ("t/s,I/A\\n0,NaN\\n2,5", "row 2 is not two numbers"),
        ("t/s,I/A\\n0,5", "two rows or more"),
    ] {
        assert!(plan(&text(table)).unwrap_err().contains(fix), "{table}");
    }
}

/// Steps whose times are their names, with a check-up and an inner repeat.
fn cycling(passes: usize, inner: usize) -> Plan {
    plan(&format!(
        "steps = ['Rest for 1 s', {{ repeat = {passes}, every = 3, checkup = ['Rest for 5 s'], steps = [
            'Charge at 1 A for 2 s', {{ repeat = {inner}, steps = ['Discharge at 1 A for 3 s'] }}] }}, 'Rest for 6 s']"
    ))
    .unwrap()
}

#[test]
fn a_long_repeat_is_not_written_out_and_runs_as_if_it_were() {
    let by_hand = |passes: usize| {
        let pass = |number: usize| {
            [2.0, 3.0, 3.0].into_iter().chain(number.is_multiple_of(3).then_some(5.0))
        };
        [1.0].into_iter().chain((1..=passes).flat_map(pass)).chain([6.0]).collect::<Vec<f64>>()
    };
    for (passes, listed) in [(7, 25), (100_000, 5)] {
        let (plan, times_s) = (cycling(passes, 2), by_hand(passes));
        assert_eq!((plan.steps.len(), plan.step_count()), (listed, times_s.len()));
        for place in (0..25).chain(times_s.len() - 20..times_s.len()) {
            assert_eq!(plan.step_at(place).unwrap().time_s(), Some(times_s[place]));
            assert_eq!(
                plan.likely_sum_from(place, |step| step.expected_s),
                times_s[place..].iter().sum::<f64>()
            );
        }
        assert_eq!(
            (plan.outline.cycles_from(0), plan.outline.cycles_from(2)),
            (passes, passes - 1)
        );
    }
}

#[test]
fn a_place_is_found_again_when_counts_change() {
    let moved = |place, passes, inner| {
        cycling(7, 2).outline.translate(place, &cycling(passes, inner).outline)
    };
    // The first discharge of the fourth pass, and the last step.
    assert_eq!([moved(12, 9, 4), moved(12, 3, 2), moved(24, 1, 1)], [Some(18), None, Some(3)]);
}

const PIECES: &[&str] = &[
    "Charge",
    "Discharge",
    "Hold",
    "Equalize",
    "Rest",
    "Sweep",
    "Confirm",
    "at",
    "for",
    "until",
    "stable",
    "or",
    "limited to",
    "from",
    "to",
    "at 1 A",
    "at C/5",
    "for 1 h",
    "until 2 V/cell",
    "at 7 V",
    "0",
    "-1",
    "1e9",
    "1e-300",
    "2,5",
    "C/0",
    "A",
    "V",
    "mHz",
    "é",
    "at 9 W",
    "at 2 Ohm",
    "I10",
    "until 30 °C",
    "until 1 % of capacity",
    "compensated -4 mV/K",
    "(1 minute period)",
    "{",
    "}",
    "{cells}",
];

/// `PROPTEST_CASES` makes a long run of these.
fn seeded() -> ProptestConfig {
    ProptestConfig {
        rng_seed: RngSeed::Fixed(1859),
        failure_persistence: None,
        ..Default::default()
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_accepted_sentence_ends_and_can_be_stored(
        verb in prop::sample::select(&PIECES[..7]),
        words in prop::collection::vec(prop::sample::select(PIECES), 0..5),
    ) {
        match plan(&format!("steps = ['{verb} {}']", words.join(" "))) {
            Ok(plan) => {
                prop_assert!(plan.longest_s().is_finite());
                let stored = serde_json::to_string(&plan).unwrap();
                prop_assert_eq!(serde_json::from_str::<Plan>(&stored).unwrap(), plan);
            }
            Err(error) => prop_assert!(error.contains("line 1"), "{}", error),
        }
    }

    #[test]
    fn a_mangled_built_in_is_planned_or_refused(
        which in 0..Source::built_in_names().count(),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..12usize, "[ -~\n°é]{0,4}"), 1..4),
    ) {
        let name = Source::built_in_names().nth(which).unwrap();
        let mut text: Vec<char> = Source::built_in(name).unwrap().text().chars().collect();
        for (place, cut, insert) in edits {
            let start = place.index(text.len());
            text.splice(start..(start + cut).min(text.len()), insert.chars());
        }
        match plan(&text.into_iter().collect::<String>()) {
            Ok(plan) => prop_assert!(plan.longest_s().is_finite() && !plan.steps.is_empty()),
            Err(error) => prop_assert!(error.starts_with("p.toml")),
        }
    }
}
