//! Measured data that the project does not carry.

use plante::analysis::{Complex64, FitOptions, Point, Spectrum, fit};
use serde_json::Value;

use super::commands::json;
use super::made::assert_near;

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/data");

#[test]
#[ignore = "needs ../shared"]
fn every_spectrum_of_the_corpus_reaches_its_best_known_fit() {
    let corpus = std::fs::read_to_string(format!("{DATA}/fit-corpus.jsonl")).unwrap();
    assert_eq!(corpus.lines().count(), 54);
    for line in corpus.lines() {
        let case: Value = serde_json::from_str(line).unwrap();
        let [hz, re, im] = ["frequency_hz", "real_ohm", "imag_ohm"]
            .map(|key| serde_json::from_value::<Vec<f64>>(case[key].clone()).unwrap());
        let points =
            (0..hz.len()).map(|i| Point::new(hz[i], Complex64::new(re[i], im[i]))).collect();
        let circuit = case["circuit"].as_str().unwrap().parse().unwrap();
        let found = fit(&Spectrum::new("", points), &circuit, &FitOptions::default()).unwrap();
        assert!(
            found.chi2 <= 1.01 * case["best_chi2"].as_f64().unwrap(),
            "{}: {}",
            case["name"],
            found.chi2
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn other_loggers_records_give_their_expected_results() {
    let expected: Value =
        serde_json::from_slice(&std::fs::read(format!("{DATA}/expected.json")).unwrap()).unwrap();
    for (name, case) in expected["capacity"].as_object().unwrap() {
        let found =
            json(&format!("analyze capacity ../shared/data/{name} --cutoff {}V", case["cutoff_v"]));
        assert_near(found["capacity"]["ah"].as_f64().unwrap(), case["ah"].as_f64().unwrap(), 0.005);
    }
    for (name, case) in expected["supercap"].as_object().unwrap() {
        let found = json(&format!(
            "analyze supercap ../shared/data/{name} --current {}A --rated-voltage {}V",
            case["current_a"], case["rated_v"]
        ));
        assert_near(
            found["supercap"]["capacitance_f"].as_f64().unwrap(),
            case["capacitance_f"].as_f64().unwrap(),
            0.005,
        );
        assert_near(found["supercap"]["esr_ohm"].as_f64().unwrap(), 0.025, 0.2);
    }
}
