//! `analyze capacity` on the layouts of cyclers.

use serde_json::json;

use super::commands::{analyze, assert_results};
use super::layouts::{export, samples};
use super::support::record;

#[test]
fn every_makers_layout_gives_the_same_discharges_without_a_flag() {
    for (maker, text, warning) in samples() {
        let name = format!("{maker}: {:.300}", text);
        let read = record(&text, "").unwrap_or_else(|error| panic!("{name}\n{error}"));
        assert_eq!(read.format, maker, "{name}");
        let has_probe = text
            .lines()
            .nth(50)
            .into_iter()
            .any(|row| row.split([',', ' ']).any(|cell| cell == "20" || cell == "20.0"));
        assert_eq!(!read.temperatures.is_empty(), has_probe, "{name}");
        assert!(read.temperatures.iter().all(|reading| reading.1 == 20.0), "{name}");
        let ran = analyze(text.replace('\n', "\r\n"), "");
        assert_results(
            &name,
            &ran,
            &json!({ "discharges_ah": [10.0, 10.0], "first_wh": 117.5, "end_v": 11.0 }),
        );
        let warnings = usize::from(!warning.is_empty());
        assert!(
            ran.err.contains(warning) && ran.err.lines().count() == warnings,
            "{name}\n{}",
            ran.err
        );
    }
}

const PLAIN: &str = "Time (s),Voltage (V),Current (A)";

#[test]
fn a_load_is_not_ramped_across_a_sparse_rest() {
    // Nothing but the pace of the rows shows where the steps end.
    let rows = export(PLAIN, "{s},{V},{A}", [""; 3], Some(1));
    let sparse: Vec<&str> = rows.lines().filter(|row| !row.starts_with("9601.")).collect();
    assert_results("", &analyze(sparse.join("\n"), ""), &json!({ "discharges_ah": [10.0, 10.0] }));
}

#[test]
fn a_counter_that_disagrees_is_named_with_what_was_used() {
    let with = |heading: &str, row: &str| {
        analyze(export(&format!("{PLAIN},{heading}"), row, [""; 3], Some(0)), "")
    };
    for (heading, row, words) in [
        ("Capacity (Ah)", "{s},{V},{A},{m|Ah|}", "one of the units is wrong"),
        ("Capacity (Ah)", "{s},{V},{A},{|Wh|}", "the readings are used"),
        ("Energy (Wh)", "{s},{V},{A},{|Ah|}", "`Energy (Wh)` counts"),
    ] {
        let ran = with(heading, row);
        assert_results(heading, &ran, &json!({ "ah": 10.0 }));
        assert!(ran.err.contains(words), "{}", ran.err);
    }
    assert_eq!(with("Capacity", "{s},{V},{A},{m|Ah|}").err, "");
}

#[test]
fn a_second_clock_or_a_counter_settles_a_missing_unit() {
    for (head, row, words) in [
        ("Time,Voltage (V),Current (A),Date", "{min},{V},{A},{iso}", "counts minutes"),
        ("Time,Voltage (V),Current (A),Ah", "{h},{V},{A},{net}", "counts hours"),
        ("Time (s),Voltage (V),Current,Ah", "{s},{V},{mA},{net}", "it is in mA"),
        ("Time,Voltage (V),Current (A),Date", "{stepclock},{V},{A},{iso}", "joined by `Date`"),
        ("Step Time (s),Voltage (V),Current (A)", "{step},{V},{A}", "without a pause"),
    ] {
        let ran = analyze(export(head, row, [""; 3], Some(0)), "");
        assert_results(head, &ran, &json!({ "discharges_ah": [10.0, 10.0] }));
        assert!(ran.err.contains(words) && ran.err.lines().count() == 1, "{head}: {}", ran.err);
    }
}

#[test]
fn a_date_is_not_added_to_an_elapsed_time_and_a_pause_is_named() {
    let text =
        export("Voltage (V),Current (A),Time,Date", "{V},{A},{clock},{iso}", [""; 3], Some(0));
    let dates_only: Vec<&str> = text
        .lines()
        .map(|row| row.rsplit_once(" ").filter(|_| row.contains(':')).map_or(row, |split| split.0))
        .collect();
    assert_results(
        "",
        &analyze(dates_only.join("\n") + "\n", ""),
        &json!({ "discharges_ah": [10.0, 10.0] }),
    );
    let paused = analyze(text.replace("2025-03-15", "2025-03-17"), "");
    assert_results("", &paused, &json!({ "discharges_ah": [10.0, 10.0] }));
    assert!(paused.err.contains("`Time` is used"), "{}", paused.err);
}

#[test]
fn a_record_of_a_charge_has_no_discharge() {
    let rows = (0..200).map(|row| match row {
        ..100 => format!("{},{},2\n", 60 * row, 12.0 + 0.02 * f64::from(row)),
        _ => format!("{},{},-0.0001\n", 60 * row, 13.0 - 0.001 * f64::from(row)),
    });
    let ran = analyze(format!("{PLAIN}\n{}", rows.collect::<String>()), "");
    assert!(ran.code == 1 && ran.err.contains("only rests or charges"), "{}", ran.err);
}

#[test]
fn an_unsigned_current_turns_without_a_rest_but_not_with_a_lighter_load() {
    // Amperes, and the volts at the start and end of 20 rows.
    let stages = [
        (0.0, 12.8, 12.8),
        (-9.0, 12.2, 12.0),
        (-1.0, 12.3, 12.5),
        (-9.0, 11.9, 10.5),
        (3.0, 12.0, 14.4),
        (-3.0, 12.6, 11.0),
    ];
    let mut rows = Vec::new();
    for (amperes, from_v, to_v) in stages {
        rows.extend((0..20).map(|row| (amperes, from_v + (to_v - from_v) * f64::from(row) / 19.0)));
    }
    let lines =
        rows.iter().zip(0..).map(|((a, v), row)| format!("{},{},{v:.3}\n", 60 * row, f64::abs(*a)));
    let read = record(format!("Time(S),Cur(A),Vol(V)\n{}", lines.collect::<String>()), "").unwrap();
    let currents: Vec<f64> = read.samples.iter().map(|sample| sample.current_a).collect();
    assert_eq!(currents, rows.iter().map(|row| row.0).collect::<Vec<_>>());
}

#[test]
fn a_unit_or_sign_inside_a_heading_counts_in_a_chosen_column_too() {
    for heading in ["Load mAmps", "CH2_mA", "mA load", "shuntMilliamps", "Channel A (mA)", "mAmps"]
    {
        let text = format!("t (s),V,{heading}\n0,12,-2000\n1,12,-2000\n");
        assert_eq!(
            record(text, "--columns current=3").unwrap().samples[0].current_a,
            -2.0,
            "{heading}"
        );
    }
    let plate = record("t (s),Negative plate (V)\n0,0.2\n1,0.2\n", "--columns voltage=2").unwrap();
    assert_eq!(plate.samples[0].voltage_v, 0.2);
}
