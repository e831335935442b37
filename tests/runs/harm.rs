//! Procedures that would harm a battery, and the way through for those who mean it.

use crate::home::Home;

#[test]
fn a_wrong_number_of_cells_gets_no_current() {
    let home = Home::new();
    home.write(
        "p.toml",
        "steps = ['Discharge at 5 A for 1 min']\nlimits.min_voltage = '0.5 V/cell'",
    );
    for (procedure, model, cells, advice) in [
        ("reserve-capacity", "lorica", 6, "--set cells=3"),
        ("p.toml", "starter", 5, "--set cells=6"),
        ("p.toml", "starter:soc=0", 5, "--set cells=6"),
        ("p.toml", "starter:cells=5", 6, "--set cells=5"),
        ("p.toml", "vrla", 3, "--set cells=6"),
    ] {
        let line = format!("run {procedure} --sim={model} --set taps=false --set cells={cells}");
        home.plante(&format!("{line} --headless --yes --out r.plante")).expect(1).says(advice);
        assert!(!home.path("r.plante").exists());
    }
}

#[test]
fn a_flat_battery_is_charged_once_it_is_declared() {
    let home = Home::new();
    // Five cells of six read as a battery with no charge at all.
    let options = "--sim=starter:cells=5,soc=0 --set cells=6 --set taps=false";
    home.write("p.toml", "steps = ['Charge at 5 A for 10 min']");
    home.plante(&format!("run p.toml {options} --headless")).expect(1).says("--set flat=true");
    let summary = home.simulate(&format!("p.toml {options} --set flat=true"), 0);
    assert!(summary["charged_ah"].as_f64().unwrap() > 0.8);
}

#[test]
fn a_smaller_battery_that_is_declared_flat_is_soon_found_out() {
    let options = "--sim=lorica --set taps=false --set cells=6 --set flat=true --yes";
    let summary = Home::new().simulate(&format!("reserve-capacity {options}"), 3);
    assert_eq!(summary["trip_cause"], "under_voltage");
    assert!(summary["charged_ah"].as_f64().unwrap() < 7.6);
}

#[test]
fn charge_adds_up_across_steps() {
    let home = Home::new();
    let five = "steps = [{ repeat = 5, steps = ['Charge at 0.1 C for 10 h', 'Discharge at 1 A for 1 s'] }]";
    let summary = home.try_procedure(five, "--sim=lorica:soc=100", 3);
    assert!((summary["charged_ah"].as_f64().unwrap() - 187.5).abs() < 0.1, "{summary}");
    assert!(summary["detail"].as_str().unwrap().contains("max_total_charge"));
    home.plante("check p.toml").expect(0).says("will stop at the limit of 188 Ah");

    home.write("raised.toml", format!("{five}\nlimits.max_total_charge = '600 %'"));
    assert_eq!(home.plante("check raised.toml --set construction=vented").expect(0).err, "");
    let cycles = "steps = [{ repeat = 50, steps = ['Charge at 0.1 C for 10 h', 'Discharge at 0.2 C for 3 h'] }]";
    home.write("cycles.toml", cycles);
    assert_eq!(home.plante("check cycles.toml --set construction=vented").expect(0).err, "");
    home.write("float.toml", "steps = [{ repeat = 12, steps = ['Hold at 2.27 V/cell for 30 d'] }]");
    home.plante("check float.toml").expect(0).says("max_total_charge");
}

#[test]
fn clearing_that_trip_lets_the_run_finish() {
    let home = Home::new();
    let text = "steps = [{ repeat = 3, steps = ['Charge at 6 A for 10 min'] }]\nlimits.max_total_charge = '2 Ah'";
    home.try_procedure(text, "--sim", 3);
    let resumed = home.plante("resume r.plante --clear-trip --headless --json").expect(0).json();
    assert!((resumed["charged_ah"].as_f64().unwrap() - 3.0).abs() < 0.02);
}

#[test]
fn no_built_in_procedure_earns_a_warning() {
    let home = Home::new();
    for name in plante::procedure::Source::built_in_names() {
        let removed = if name == "recharge" { " --set removed=50Ah" } else { "" };
        let said =
            home.plante(&format!("check {name} --set construction=vented{removed}")).expect(0);
        assert_eq!(said.err, "", "{name}");
        assert!(!said.out.contains("not marked"), "{}", said.out);
    }
}

#[test]
#[ignore = "slow"]
fn runaway_is_seen_at_the_current_limit_and_across_steps() {
    for steps in [
        "'Hold at 2.4 V/cell limited to 2 A for 3 d'",
        "'Charge at 2.8 A for 3 d'",
        "{ repeat = 400, steps = ['Hold at 2.4 V/cell limited to 2.8 A for 10 min', 'Rest for 10 s'] }",
    ] {
        let home = Home::new();
        let summary = home.try_procedure(
            &format!("steps = [{steps}]"),
            "--sim=runaway --set allow_gassing=true",
            3,
        );
        assert!(summary["detail"].as_str().unwrap().contains("thermal runaway"), "{summary}");
        let last = home.log("r.plante").state().sample.unwrap();
        assert!(last.temperature_c.unwrap() < 36.0, "{steps}: {last:?}");
    }
}

#[test]
fn heat_at_rest_raises_the_alarm_and_a_notification() {
    let home = Home::new();
    home.write("c.toml", "notify.command = ['sh', '-c', 'cat >> told']");
    let summary = home.try_procedure(
        "steps = ['Rest for 1 h']",
        "--sim=lorica:ambient=75 --config c.toml",
        3,
    );
    assert!(summary["detail"].as_str().unwrap().contains("raise `max_temperature`"));
    assert!(crate::home::read(&home.path("told")).contains("tripped"));
}

#[test]
fn no_pass_starts_after_one_that_emptied_the_battery() {
    let pass = "'Discharge at 15 A for 3 h or until 1.8 V/cell', 'Charge at 5 A for 10 min'";
    let repeat = format!("{{ repeat = 4, until = 'empty', steps = [{pass}] }}");
    let summary = Home::new().try_procedure(
        &format!("steps = [{repeat}, {repeat}]"),
        "--sim=lorica:soc=5",
        0,
    );
    // The second repeat follows a charge, so its first pass does start.
    let numbers: Vec<_> =
        summary["steps"].as_array().unwrap().iter().map(|step| &step["number"]).collect();
    assert_eq!(numbers, [1, 2, 9, 10]);
}
