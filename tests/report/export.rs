use std::collections::HashMap;
use std::path::Path;

use plante::formats::{ReadOptions, read_record, read_spectra};
use plante::runlog::Log;
use tempfile::tempdir;

use super::{plante, printed, simulate};
use crate::home::Home;
use crate::story;

type Row = HashMap<String, String>;

fn table(folder: &Path, log: &str, options: &[&str]) -> Vec<Row> {
    let text = printed(folder, &[&["export", log], options].concat());
    let separator = if options.contains(&"--decimal-comma") { b';' } else { b',' };
    let mut reader = csv::ReaderBuilder::new().delimiter(separator).from_reader(text.as_bytes());
    reader.deserialize().map(Result::unwrap).collect()
}

fn of_the_story(options: &[&str]) -> Vec<Row> {
    let folder = tempdir().unwrap();
    story::stored(folder.path(), story::END_S);
    table(folder.path(), "story.plante", options)
}

fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

#[test]
fn samples_have_the_right_values() {
    let rows = of_the_story(&[]);
    assert_eq!(rows.len(), 7200 - 90);
    let (first, last) = (&rows[0], &rows[rows.len() - 1]);
    assert_eq!((number(first, "Test Time / s"), number(first, "Current / A")), (1.0, -15.0));
    assert_eq!(number(first, "Unix Time / s"), story::START_UNIX_S + 1.0);
    assert!((number(first, "Power / W") + 15.0 * number(first, "Voltage / V")).abs() < 1e-5);
    assert_eq!(number(&rows[story::SPIKE_S as usize - 1], "Cell 2 / V"), 2.3);
    assert_eq!([1199, 1200].map(|place| number(&rows[place], "Step Count / 1")), [1.0, 2.0]);
    let totals =
        ["Charging Capacity / Ah", "Discharging Capacity / Ah", "Net Capacity / Ah", "Simulated"];
    assert_eq!(totals.map(|column| number(last, column)), [0.0, 20.0, -20.0, 1.0]);
    let watt_hours: f64 = rows.iter().map(|row| -number(row, "Power / W") / 3600.0).sum();
    assert!((number(last, "Discharging Energy / Wh") / watt_hours - 1.0).abs() < 1e-4);
}

#[test]
fn a_charge_is_positive_and_opens_the_next_cycle() {
    let folder = tempdir().unwrap();
    let steps = r#"steps = [{ repeat = 2, steps = ["Charge at 6 A for 1 min", "Discharge at 3 A for 1 min"] }]"#;
    std::fs::write(folder.path().join("cycles.toml"), steps).unwrap();
    let rows = table(folder.path(), &simulate(folder.path(), "cycles.toml", &[]), &[]);
    for (time_s, amps, cycle) in [(30.0, 6.0, 1.0), (90.0, -3.0, 1.0), (150.0, 6.0, 2.0)] {
        let row = rows.iter().find(|row| number(row, "Test Time / s") > time_s).unwrap();
        assert_eq!(
            (number(row, "Current / A").round(), number(row, "Cycle Count / 1")),
            (amps, cycle)
        );
    }
    assert!((number(rows.last().unwrap(), "Charging Capacity / Ah") - 0.2).abs() < 0.003);
}

#[test]
fn our_own_readers_get_back_what_was_written() {
    let folder = tempdir().unwrap();
    let spectra = Log::open(&story::stored(folder.path(), story::END_S)).unwrap().state().spectra();
    for comma in [&[][..], &["--decimal-comma"]] {
        let export = |what| {
            printed(
                folder.path(),
                &[&["export", "story.plante", "--what", what, "-o", what], comma].concat(),
            );
            folder.path().join(what)
        };
        let read = read_spectra(&export("spectra"), &ReadOptions::default()).unwrap();
        assert!(read.simulated && read.spectra.len() == 12, "{:?}", read.warnings);
        for (read, written) in read.spectra.iter().zip(&spectra) {
            assert_eq!((&read.points, read.cell), (&written.points, written.cell));
        }
        let record = read_record(&export("samples"), &ReadOptions::default()).unwrap();
        assert!(
            record.simulated && record.samples.len() == 7110 && record.samples[0].voltage_v > 6.0
        );
    }
}

#[test]
fn a_folder_takes_a_file_for_each_spectrum() {
    let folder = tempdir().unwrap();
    story::stored(folder.path(), story::END_S);
    printed(folder.path(), &["export", "story.plante", "--what", "spectra", "-o", "each/"]);
    assert_eq!(folder.path().join("each").read_dir().unwrap().count(), 12);
    let text = std::fs::read_to_string(folder.path().join("each/sweep-03-cell-2.csv")).unwrap();
    let lines: Vec<&str> = text.lines().collect();
    assert!(lines.len() == 21 && lines[0].starts_with('#'));
    let values: Vec<f64> =
        lines[20].split(',').take(3).map(|value| value.parse().unwrap()).collect();
    let expected = story::impedance(&story::values(2, 2), values[0]);
    assert!((values[1] - expected.re).abs() + (values[2] - expected.im).abs() < 1e-9);
}

#[test]
fn fits_steps_and_readings_are_listed() {
    let fits = of_the_story(&["--what", "fits", "--decimal-comma"]);
    assert_eq!(fits.len(), 12 * 8);
    let shown =
        ["Parameter", "Value", "Standard error", "Unit"].map(|column| fits[3][column].as_str());
    assert_eq!(shown, ["C1", "80", "1,6", "F"]);

    let steps = of_the_story(&["--what", "steps"]);
    assert_eq!((steps.len(), number(&steps[12], "Charge / Ah")), (16, -5.0));
    assert_eq!(steps[12]["End reason"], "end voltage, cell 2 first");

    let readings = of_the_story(&["--what", "readings"]);
    let first = readings.iter().filter(|row| row["Prompt"] == "1" && row["Cell"] == "1");
    let first: Vec<_> = first
        .map(|row| ["Value", "Temperature-corrected", "Superseded"].map(|c| number(row, c)))
        .collect();
    assert_eq!(first, [[1290.0, 1290.525, 1.0], [1190.0, 1190.525, 0.0]]);
    assert_eq!(readings.iter().filter(|row| row["Quantity"] == "cadmium negative").count(), 16);
}

#[test]
fn users_text_is_no_formula_and_no_escape() {
    let folder = tempdir().unwrap();
    story::stored(folder.path(), 4000.0);
    printed(folder.path(), &["note", "story.plante", "fine;=1+1"]);
    let rows = table(folder.path(), "story.plante", &["--what", "events"]);
    assert_eq!(rows.last().unwrap()["Event"], "Note: fine;'=1+1");
    assert!(rows.iter().any(|row| row["Event"].contains("topped up")));
    assert!(!rows.iter().any(|row| row["Event"].contains(char::is_control)));
}

#[test]
fn raw_samples_hold_a_capacitors_ramp() {
    let folder = tempdir().unwrap();
    let rows = table(folder.path(), &simulate(folder.path(), "supercap", &[]), &["--what", "raw"]);
    let [time, volts] =
        ["Test Time / s", "Voltage / V"].map(|c| number(&rows[2500], c) - number(&rows[500], c));
    assert!((time - 10.0).abs() < 0.1 && volts > 0.5, "{volts} V in {time} s");
}

#[test]
fn a_run_log_is_never_written_over() {
    let folder = tempdir().unwrap();
    let log = story::stored(folder.path(), 60.0);
    let before = std::fs::read(&log).unwrap();
    for (target, cause) in [
        ("story.plante", "never overwritten"),
        ("story.plante-wal", "never overwritten"),
        ("no/such.csv", "cannot write no/such.csv"),
    ] {
        for command in ["export", "report"] {
            let output = plante(folder.path(), &[command, "story.plante", "-o", target]);
            assert_eq!(output.status.code(), Some(1));
            assert!(String::from_utf8_lossy(&output.stderr).contains(cause));
        }
    }
    assert_eq!(std::fs::read(&log).unwrap(), before);
}

#[test]
fn a_name_that_promises_another_format_gets_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    let log = simulate(folder.path(), "health-check", &[]);
    let said = |command, name| {
        String::from_utf8(plante(folder.path(), &[command, &log, "-o", name]).stderr).unwrap()
    };
    assert!(said("export", "run.XLSX").contains("ends in .xlsx, the file is CSV"));
    assert!(said("report", "run.pdf").contains("ends in .pdf, the file is HTML"));
    assert!(!said("export", "run.csv").contains("warning"));
}

#[test]
fn the_samples_count_the_cycles_that_the_summary_does() {
    let cycle = "'Charge at 6 A until 2.4 V/cell', 'Discharge at 3 A for 1 min'";
    let reversed =
        "'Discharge at 3 A for 1 min', 'Charge at 6 A for 1 min', 'Discharge at 3 A for 1 min'";
    for (steps, sim) in [(cycle, "--sim=lorica:bench=load"), (reversed, "--sim")] {
        let home = Home::new();
        let text = format!("steps = [{{ repeat = 3, steps = [{steps}] }}]");
        let summary = home.try_procedure(&text, sim, 0);
        let rows = table(&home.path(""), "r.plante", &[]);
        for row in &rows {
            let step = &summary["steps"][number(row, "Step Count / 1") as usize - 1];
            assert_eq!(Some(number(row, "Cycle Count / 1")), step["cycle"].as_f64());
        }
        assert_eq!(number(rows.last().unwrap(), "Cycle Count / 1"), 3.0);
    }
}
