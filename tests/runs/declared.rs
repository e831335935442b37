//! What follows from the declared battery: refusals, warnings, and stops that would be needless.

use super::verdicts::near;
use crate::home::Home;

#[test]
fn a_sealed_battery_gets_no_forming_or_gassing_charge() {
    let home = Home::new();
    for procedure in ["formation", "charge-iuia", "nife"] {
        for sealed in ["--sim=vrla", "--set construction=gel", "--set construction=agm"] {
            home.plante(&format!("check {procedure} {sealed}"))
                .expect(1)
                .says("allow_gassing=true");
        }
        home.plante(&format!("check {procedure}")).expect(0).says("--set construction=");
        home.plante(&format!("check {procedure} --set construction=agm --set allow_gassing=true"))
            .expect(0);
    }
    let limit_v = |kind: &str| {
        home.json(&format!("check charge-iuou --set construction={kind}"))["limits"]["max_cell_v"]
            .as_f64()
    };
    assert!(limit_v("gel") < limit_v("agm") && limit_v("agm") < limit_v("vented"));
}

#[test]
fn a_formed_battery_is_not_formed_again() {
    Home::new()
        .plante("run formation --sim=starter --speed max --headless --yes")
        .expect(1)
        .says("formed already");
}

#[test]
fn other_chemistries_are_refused_by_name() {
    let home = Home::new();
    home.plante("check nife --set chemistry=LiFePO4")
        .expect(1)
        .says("LiFePO4")
        .says("lead-acid only");
    home.plante("check nife --set chemistry=lead-acid").expect(0);
    home.plante(
        "run capacity-20h --sim=vrla --set capacity=12Ah --set cells=4 --set taps=false --headless",
    )
    .expect(1)
    .says("lead-acid only");
}

#[test]
fn a_cutoff_that_is_too_deep_for_the_cells_is_caught() {
    let home = Home::new();
    home.write("p.toml", "steps = ['Discharge at 3 A until 10.5 V']\nbattery = { capacity = '60 Ah', cells = 8 }\nlimits.min_voltage = '1 V/cell'");
    home.plante("check p.toml").expect(0).says("down to 1.31 V each");
    home.plante("check capacity-20h --set cells=8").expect(0).says("1.75 V/cell");
}

#[test]
fn a_sealed_model_needs_no_word_about_taps() {
    let text = "model = 'vrla'\nsteps = ['Discharge at 5 A for 1 min']\nbattery = { capacity = '60 Ah', cells = 6 }";
    let home = Home::new();
    assert_eq!(home.try_procedure(text, "--sim", 0)["cells"], serde_json::json!([]));
    assert_eq!(home.try_procedure(text, "--sim --set taps=true", 0)["cells"][5]["number"], 6);
}

#[test]
fn a_limit_of_zero_lets_a_battery_go_flat() {
    let text = "record = 'every 10 min'\nsteps = ['Discharge at 12 Ohm for 30 h']\nlimits.min_voltage = '0 V'";
    for bench in ["battery", "instruments"] {
        let summary =
            Home::new().try_procedure(text, &format!("--sim=vrla:capacity=10,bench={bench}"), 0);
        near(&summary["steps"][0]["end_voltage_v"], 0.0, 0.2);
    }
}

#[test]
fn a_cold_empty_model_reads_as_a_battery_does() {
    let summary = Home::new().try_procedure(
        "steps = ['Rest for 1 min']",
        "--sim=vrla:ambient=-5,soc=5,capacity=40",
        0,
    );
    near(&summary["steps"][0]["end_voltage_v"], 11.4, 0.3);
}

#[test]
fn a_profile_is_read_as_any_table_is() {
    let home = Home::new();
    let procedure = |name: &str| {
        format!(
            "steps = [{{ do = 'Discharge by profile until 1.75 V/cell', profile = '{name}' }}]\nbattery = {{ capacity = '400 Ah', cells = 24 }}"
        )
    };
    home.write("tabs.txt", "time\tpower\ns\tW\n0\t800\n60\t1,500\n120\t2,250\n180\t0\n");
    home.write("p.toml", procedure("tabs.txt"));
    home.plante("check p.toml").expect(1).says("a decimal mark or a thousands mark");
    home.write("tabs.txt", "time\tpower\ns\tW\n0\t800.0\n60\t1,500\n120\t2,250\n180\t0\n");
    let rows = &home.json("check p.toml")["steps"][0]["action"];
    assert!(rows.to_string().contains("[60.0,1500.0],[120.0,2250.0]"), "{rows}");
    home.write("logged.csv", "time / s,current / A\n0,-4\n60,-2\n120,0\n");
    home.write("p.toml", procedure("logged.csv"));
    home.plante("check p.toml").expect(1).says("would only charge");
}

#[test]
fn the_charges_of_a_profile_have_a_ceiling() {
    let text = "record = 'every 2 min'\nsteps = [{ do = 'Discharge by profile until 1.80 V/cell', profile = \"time / s, current / A\\n0, 1\\n600, -3\\n9000, 0\" }]";
    let summary = Home::new().try_procedure(text, "--sim=vrla:capacity=10", 0);
    near(&summary["steps"][1]["end_voltage_v"], 14.4, 0.1);
}

#[test]
fn sealed_cells_with_taps_keep_them_on_a_chosen_model() {
    let text = "steps = ['Discharge at 5 A for 1 min']\nbattery = { capacity = '60 Ah', cells = 12, construction = 'agm', taps = true }";
    assert_eq!(
        Home::new().try_procedure(text, "--sim=vrla:cells=12", 0)["cells"][11]["number"],
        12
    );
}

#[test]
fn a_current_beyond_the_simulated_nano_names_the_larger_bench() {
    Home::new()
        .plante("run capacity-ieee --sim --set current=40A --headless")
        .expect(1)
        .says("bench=instruments");
}
