//! A capacity from the start of a discharge.

use serde_json::Value;

use crate::home::{Home, near};

const WHOLE: &str = "steps = ['Discharge at 20 A until 1.75 V/cell average']
battery = { capacity = '100 Ah', cells = 6, taps = false, full = true }
limits = { min_voltage = '1 V/cell' }";

/// Batteries of one label, and of these true sizes.
fn with_history(sizes_ah: &[u32]) -> Home {
    let home = Home::new();
    home.write("whole.toml", WHOLE);
    for ah in sizes_ah {
        let line = format!(
            "whole.toml --sim=vrla:capacity={ah} --set capacity=100Ah --seed {ah} --battery b --out {ah}.plante"
        );
        home.simulate(&line, 0);
    }
    home
}

#[test]
fn a_fifth_of_a_discharge_predicts_it_and_what_is_unlike_the_known_is_withheld() {
    let home = with_history(&[90, 95, 100, 105, 110]);
    home.plante("analyze predict 90.plante 95.plante --save c.json").expect(1).says("there are 2");
    home.plante("analyze predict 90.plante 95.plante 105.plante 110.plante --save c.json")
        .expect(0);
    home.plante("analyze predict 90.plante 90.plante 90.plante").expect(1).says("is given twice");
    home.plante("analyze predict 100.plante --calibration c.json --cutoff 11V")
        .expect(2)
        .says("to 10.50 V");
    let found = home.json("analyze predict 100.plante --calibration c.json");
    let ([low, high], measured) = (
        ["low_ah", "high_ah"].map(|key| found["prediction"][key].as_f64().unwrap()),
        found["measured_ah"].as_f64().unwrap(),
    );
    assert!((low..high).contains(&measured) && high < 1.1 * low, "{found}");
    near(&found["prediction"]["ah"], measured, 0.01);
    home.plante("analyze predict 100.plante --calibration c.json --up-to 1Ah")
        .expect(0)
        .says("too early");

    for (sim, amperes, why) in [
        ("vrla", 10, "current"),
        ("vrla:ambient=5", 20, "temperature"),
        ("vrla:capacity=50", 20, "lower"),
        ("vrla-aged", 20, "known discharge"),
        ("vrla:soc=70", 20, "lower"),
    ] {
        let part = WHOLE.replace("20 A until", &format!("{amperes} A for 1 h or until"));
        home.try_procedure(&part, &format!("--sim={sim} --set capacity=100Ah"), 0);
        let found = home.json("analyze predict r.plante --calibration c.json");
        assert!(
            found["prediction"].is_null() && found["withheld"].as_str().unwrap().contains(why),
            "{sim}: {found}"
        );
    }
    home.plante("analyze predict r.plante --calibration whole.toml")
        .expect(1)
        .says("not a calibration");
}

#[test]
fn the_short_test_predicts_from_the_batterys_history_and_passes_nothing() {
    let home = Home::new();
    let charge = "'Hold at 2.4 V/cell limited to 15 A until 1 A', 'Rest for 4 h', 'Discharge";
    home.write("whole.toml", WHOLE.replace("'Discharge", charge));
    let summary = |line: &str, ah: u32| {
        home.simulate(
            &format!("{line} --sim=vrla:capacity={ah} --set capacity=100Ah --battery b"),
            0,
        )
    };
    assert!(
        summary("quick-capacity", 100)["prediction"]["withheld"]
            .as_str()
            .unwrap()
            .contains("nothing to predict from")
    );
    let measured =
        [104, 98, 92, 96].map(|ah| summary("whole.toml", ah)["capacity"]["ah"].as_f64().unwrap());
    let quick = summary("quick-capacity --out q.plante", 96);
    near(&quick["prediction"]["ah"], measured[3], 0.02);
    assert_eq!((&quick["verdict"], &quick["capacity"]), (&Value::Null, &Value::Null));
    assert!(quick["prediction"]["earlier"].as_array().unwrap().len() >= 2);
    home.plante("report q.plante")
        .expect(0)
        .says("This is no measured capacity")
        .says("Predicted capacity: ");
}

mod shared_data {
    use super::*;

    #[test]
    #[ignore = "reads measured data from outside the repository"]
    fn each_measured_battery_is_predicted_from_the_others() {
        let (home, data) = (Home::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/data"));
        let names = ["C01", "C03", "C05", "C07", "C08", "C10", "C12", "C14"];
        for name in names {
            home.plante(&format!("import {data}/cycling/{name}.csv -o {name}.plante")).expect(0);
        }
        near(&home.json("summary C01.plante")["floats"][1]["current_a"], 0.14, 0.1);
        let mut results = [const { Vec::new() }; 3];
        for name in names {
            let others = Vec::from_iter(
                names.iter().filter(|other| **other != name).map(|other| format!("{other}.plante")),
            );
            home.plante(&format!(
                "analyze predict {} --cutoff 10.5V --save c.json",
                others.join(" ")
            ))
            .expect(0);
            let line = format!("analyze predict {name}.plante --calibration c.json");
            let ah = home.json(&line)["measured_ah"].as_f64().unwrap();
            for (depth, results) in [0.1, 0.2, 0.5].into_iter().zip(&mut results) {
                let found = &home.json(&format!("{line} --up-to {}", depth * ah))["prediction"];
                let [likely, low, high] =
                    ["ah", "low_ah", "high_ah"].map(|key| found[key].as_f64());
                results.extend(likely.map(|likely| {
                    (
                        100.0 * (likely / ah - 1.0),
                        (low..=high).contains(&Some(ah)),
                        50.0 * (high.unwrap() - low.unwrap()) / ah,
                    )
                }));
            }
        }
        let figures = results.map(|all| {
            let mean = |of: &dyn Fn(&(f64, bool, f64)) -> f64| {
                all.iter().map(of).sum::<f64>() / all.len() as f64
            };
            (
                all.len(),
                mean(&|one| one.0 * one.0).sqrt(),
                all.iter().filter(|one| one.1).count(),
                mean(&|one| one.2),
            )
        });
        println!("at 10, 20 and 50 %: predicted, RMS error, held, half-width: {figures:.1?}");
        assert!(figures[1].0 == 8 && figures[1].1 <= 3.0 && figures[1].2 >= 7);
        for amperes in ["1.0", "2.0", "3.0"] {
            let found = home.json(&format!(
                "analyze predict {data}/discharge/lead-acid-{amperes}A.csv --calibration c.json"
            ));
            assert!(found["prediction"].is_null(), "{found}");
        }
    }
}
