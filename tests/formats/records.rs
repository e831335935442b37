//! One small record for each kind of fault of a sensor, a clock or a workbook. The files were made
//! for this project, after faults in real files and public reports.

use serde_json::{Value, json};

use super::commands::{Ran, analyze, assert_results, run};
use crate::home::near;

fn on(command: &str) -> Ran {
    let (before, file) = command.rsplit_once("analyze ").unwrap().1.split_once(' ').unwrap();
    run(&format!("analyze {before} tests/formats/records/{file} --json"))
}

#[test]
fn each_file_gives_its_right_result_and_names_its_fault() {
    let cases: Value = serde_json::from_str(include_str!("records/expected.json")).unwrap();
    for (name, case) in cases.as_object().unwrap() {
        let mut ran = on(case["command"].as_str().unwrap());
        let words = match name.as_str() {
            "cycles-gap.csv" => "--gaps rest",
            "stray-time.csv" => "line 118: a stray time",
            "cycles-ah-column.csv" => "`Capacity (Ah)` counts 10.00 Ah",
            "current-sentinel.csv" => "lines 52, 53, 54: the current reads 3276.6",
            "probe-85.csv" => "line 2: the temperature reads 85",
            "voltage-zeros.mpt" => "reads zero under load",
            "gcd-no-current.csv" => "rises as in a charge",
            "counter-wrap.csv" => "line 42: the counter",
            "clock-forward.csv" => "summer time begins",
            "statistics-sheet.xlsx" => "Statistics_6",
            _ => "",
        };
        assert!(ran.err.contains(words), "{name}: {}", ran.err);
        if name == "cycles-gap.csv" {
            assert_eq!(ran.code, 2);
            ran = on("analyze cycles cycles-gap.csv --gaps rest");
        }
        for (key, right) in case["right"].as_object().unwrap() {
            let column = |key: &str| {
                ran.json()["cycles"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(|cycle| cycle[key].clone())
                    .collect::<Vec<_>>()
            };
            match key.as_str() {
                "or_else" => {}
                "error" => assert_eq!(ran.code, 2),
                "warning" => assert_eq!(
                    ["wh", "end_v"].map(|key| ran.json()["capacity"][key].is_null()),
                    [true; 2]
                ),
                "farad" => near(&ran.json()["supercap"]["capacitance_f"], 15.85, 0.002),
                "complete" => assert_eq!(json!(column(key)), *right),
                "last_percent_of_first" => near(&ran.json()[key], 100.0, 0.001),
                _ if ran.json()["cycles"].is_array() => {
                    let found = column(&key.replace("discharges", "discharge"));
                    assert_eq!(found.len(), right.as_array().unwrap().len(), "{name}");
                    // That hole hides one interval of ten minutes.
                    let share = if name == "cycles-gap.csv" { 0.034 } else { 0.002 };
                    found
                        .iter()
                        .zip(right.as_array().unwrap())
                        .for_each(|(found, right)| near(found, right.as_f64().unwrap(), share));
                }
                _ => assert_results(name, &ran, &json!({ key: right })),
            }
        }
    }
}

/// 10 Ah at 2 A, with a row every five minutes.
fn table(headings: &str, row: impl Fn(u32, f64) -> String) -> String {
    let rows = (0..=60).map(|count| {
        row(
            300 * count,
            12.6 - 0.9 * f64::from(count) / 60.0 - 1.2 * (f64::from(count) / 60.0).powi(8),
        ) + "\n"
    });
    format!("{headings}\n{}", rows.collect::<String>())
}

#[test]
fn small_currents_are_read_in_any_spelling() {
    for heading in ["I/µA", "Current (μA)", "current_uA", "µA", "Current [microamps]"] {
        let text =
            table(&format!("Time (s),Voltage (V),{heading}"), |s, v| format!("{s},{v:.3},-200"));
        assert_results(heading, &analyze(text, ""), &json!({ "ah": 0.001 }));
    }
    for current in ["200uA", "200µA"] {
        let text = table("Time (s),Voltage (V)", |s, v| format!("{s},{v:.3}"));
        assert_results(
            current,
            &analyze(text, &format!("--current {current}")),
            &json!({ "ah": 0.001 }),
        );
    }
}

#[test]
fn two_columns_are_ambiguous_only_if_they_differ_and_a_scale_is_no_remark() {
    let with = |headings: &str, share: f64| {
        analyze(table(headings, |s, v| format!("{s},{v:.3},{:.0},-2", share * 1e3 * v)), "")
    };
    let twins = "Time (s),Voltage (V),Voltage (mV),Current (A)";
    assert_results("", &with(twins, 1.0), &json!({ "wh": 120.1 }));
    assert!(with(twins, 0.5).err.contains("--columns voltage=2"));
    for unit in ["raw", "counts", "centivolts", "Setpoint"] {
        assert_eq!(
            with(&format!("Time (s),Voltage ({unit}),Other,Current (A)"), 1.0).code,
            1,
            "{unit}"
        );
    }
}

#[test]
fn summer_time_is_undone_only_in_a_night_in_which_clocks_change() {
    let dated = |day: &str, shift_s: i64| {
        let text = table("Timestamp,Voltage (V),Current (A)", |s, v| {
            let s = i64::from(s) + if s >= 3 * 3600 { shift_s } else { 0 };
            format!("{day} {:02}:{:02}:00,{v:.3},-2", s / 3600, s / 60 % 60)
        });
        analyze(text, "")
    };
    let back = dated("2025-10-26", -3600);
    assert_results("", &back, &json!({ "ah": 10.0 }));
    assert!(back.err.contains("summer time ends"), "{}", back.err);
    let weekday = dated("2025-06-11", 3600);
    assert_results("", &weekday, &json!({ "ah": 12.0 }));
    assert!(weekday.err.contains("--gaps rest"), "{}", weekday.err);
}

#[test]
fn a_workbook_that_repeats_a_cell_without_end_is_refused() {
    use std::io::Write;
    let mut book = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    book.start_file("content.xml", zip::write::SimpleFileOptions::default()).unwrap();
    let cell = r#"<table:table-cell table:number-columns-repeated="2000" office:value="1.5"/>"#;
    write!(book, r#"<table:table><table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row></table:table>"#).unwrap();
    assert!(analyze(book.finish().unwrap().into_inner(), "").err.contains("limit of 256 MiB"));
}
