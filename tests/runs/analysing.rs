//! An analysis that a run keeps.

use serde_json::{Value, json};

use crate::home::{Home, near, read, wait_until};

const TWO_SWEEPS: &str = "steps = ['Sweep from 700 Hz to 100 mHz', 'Discharge at 15 A for 1 h', 'Rest for 100 h', 'Sweep from 700 Hz to 100 mHz']
battery = { capacity = '75 Ah', cells = 3, full = true }";
const FLAGS: &str =
    "--circuit R0-p(R1,CPE1) --max-frequency 100 --leave-out 2:5 --leads 0.5mohm --fix CPE1_1=0.8";

fn best_fits(summary: &Value) -> Vec<Value> {
    let states = summary["impedance"]["states"].as_array().unwrap().iter();
    states
        .flat_map(|state| state["fits"].as_array().unwrap())
        .map(|fit| fit["best"].clone())
        .collect()
}

#[track_caller]
fn has_the_fits_of_the_command(home: &Home) {
    let kept = best_fits(&home.json("summary r.plante"));
    let asked = home.json(&format!("eis fit r.plante {FLAGS}"));
    assert_eq!(kept.len(), 6);
    for (kept, asked) in kept.iter().zip(asked["fits"].as_array().unwrap()) {
        assert_eq!(kept["circuit"], "R0-p(R1,CPE1)");
        for at in 0..4 {
            near(
                &kept["parameters"][at]["value"],
                asked["parameters"][at]["value"].as_f64().unwrap(),
                1e-4,
            );
        }
    }
}

#[test]
fn a_kept_analysis_reaches_every_result_and_can_be_taken_back() {
    let home = Home::new();
    let automatic = home.try_procedure(TWO_SWEEPS, "--sim=lorica:soc=100", 0);
    let measured = home.json("eis show r.plante");
    home.plante(&format!("eis fit r.plante {FLAGS} --keep")).expect(0).says("keeps this analysis");
    has_the_fits_of_the_command(&home);
    assert_eq!(home.json("eis show r.plante"), measured);

    let all_hz = measured["spectra"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|one| one["frequency_hz"].as_array().unwrap());
    let left_out = all_hz
        .filter_map(Value::as_f64)
        .filter(|hz| *hz > 100.0 || (2.0..5.0).contains(hz))
        .count();
    assert_eq!(home.json("summary r.plante")["impedance"]["analysis"]["points_left_out"], left_out);
    let spectra = home.plante("export r.plante --what spectra").expect(0).out;
    assert_eq!(spectra.lines().filter(|row| row.ends_with(",1,1")).count(), left_out);
    for line in ["summary r.plante", "report r.plante", "export r.plante --what fits"] {
        home.plante(line).expect(0).says("above 100.0 Hz; 2.000 Hz to 5.000 Hz of every spectrum");
    }
    home.plante("plot residuals r.plante -o f.svg").expect(0);
    assert!(read(&home.path("f.svg")).contains("Fitted to R0-p(R1,CPE1). POOR FIT"));

    home.plante("eis fit r.plante --restore").expect(0);
    let restored = home.json("summary r.plante");
    assert_eq!(restored["impedance"]["analysis"], json!(null));
    assert_eq!(best_fits(&restored), best_fits(&automatic));
    assert_eq!(restored["duration_s"], automatic["duration_s"]);
}

#[test]
fn later_sweeps_use_it_also_after_a_restart() {
    let home = Home::new();
    home.write("p.toml", TWO_SWEEPS);
    let run = home.spawn("run p.toml --sim=lorica:soc=100 --speed 2000 --headless --out r.plante");
    home.wait_for("r.plante", "the first sweep is over", |state| state.steps.len() > 1);
    home.plante(&format!("eis fit r.plante {FLAGS} --keep")).expect(0);
    wait_until("the live run has fitted again", || {
        best_fits(&home.json("summary r.plante"))
            .iter()
            .all(|fit| fit["circuit"] == "R0-p(R1,CPE1)")
    });
    drop(run);
    home.plante("resume r.plante --speed max --headless").expect(0);
    has_the_fits_of_the_command(&home);
}

#[test]
fn only_one_analysis_of_a_run_can_be_kept() {
    let (home, table) =
        (Home::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/examples/inductive-loop.csv"));
    home.plante(&format!("eis fit {table} --keep")).expect(2).says("`plante import`");
    home.plante(&format!("import {table} -o r.plante")).expect(0);
    home.plante("eis fit r.plante -c randles -c battery --keep").expect(2).says("one circuit");
    home.plante("eis fit r.plante --leave-out 1n:1G --keep").expect(1).says("Nothing is kept");
    home.plante("eis fit r.plante -c R0-C1 --leads 1Mohm --keep")
        .expect(1)
        .says("more than the resistance");
    assert_eq!(home.json("summary r.plante")["impedance"]["analysis"], json!(null));
}
