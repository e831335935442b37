//! Real exports, against what other readers find in them.

use std::path::{Path, PathBuf};

use plante::analysis::{Point, Spectrum};
use plante::formats::{ReadOptions, read_spectra};
use serde_json::Value;

use super::commands::{assert_results, run};
use super::support::matches;

fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data").join(name)
}

fn expected(section: &str) -> serde_json::Map<String, Value> {
    let all: Value =
        serde_json::from_slice(&std::fs::read(data("expected.json")).unwrap()).unwrap();
    all[section].as_object().unwrap().clone()
}

#[test]
#[ignore = "needs ../shared"]
fn every_export_gives_its_expected_points() {
    for (name, sweeps) in expected("spectra") {
        let read = read_spectra(&data(&name), &ReadOptions::default()).unwrap();
        assert_eq!(read.spectra.len(), sweeps.as_array().unwrap().len(), "{name}");
        assert!(
            read.warnings.iter().all(|warning| warning.contains("no headings")),
            "{name}: {:?}",
            read.warnings
        );
        for (spectrum, sweep) in read.spectra.iter().zip(sweeps.as_array().unwrap()) {
            let mut points: Vec<Point> = spectrum.points.clone();
            points.sort_by(|a, b| a.frequency_hz.total_cmp(&b.frequency_hz));
            let ends = Spectrum::new("", vec![points[0], points[points.len() - 1]]);
            let wanted = ["lowest", "highest"]
                .map(|end| serde_json::from_value(sweep[end].clone()).unwrap());
            assert!(
                sweep["points"] == points.len() && matches(&ends, &wanted),
                "{name}: {} points, {ends:?}",
                points.len()
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn faulty_exports_are_refused_or_warned_of() {
    for (name, word) in expected("refused") {
        let error = read_spectra(&data(&name), &ReadOptions::default()).unwrap_err();
        assert!(error.to_string().contains(word.as_str().unwrap()), "{error}");
    }
    for (name, word) in expected("warned") {
        let read = read_spectra(&data(&name), &ReadOptions::default()).unwrap();
        assert!(read.warnings.concat().contains(word.as_str().unwrap()), "{name}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn cyclers_exports_give_what_their_own_counters_say() {
    let cases: Value =
        serde_json::from_slice(&std::fs::read(data("cyclers/expected.json")).unwrap()).unwrap();
    for (name, right) in cases.as_object().unwrap() {
        let command = if name.contains("eis") { "eis show" } else { "analyze capacity" };
        assert_results(
            name,
            &run(&format!("{command} ../shared/data/cyclers/{name} --json")),
            right,
        );
    }
}
