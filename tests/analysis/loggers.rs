//! `plante analyze` on records with the faults that real loggers and set-ups have.

use tempfile::TempDir;

use super::commands::{Ran, file, run};
use super::made::assert_near;

/// Seconds, volts and amperes.
type Row = [f64; 3];

const HEADINGS: &str = "Time (s),Voltage (V),Current (A)";

fn analyze(command: &str, headings: &str, rows: impl IntoIterator<Item = String>) -> Ran {
    let folder = TempDir::new().unwrap();
    let text = [headings.to_owned()].into_iter().chain(rows).collect::<Vec<_>>().join("\n") + "\n";
    run(&format!("analyze {command} {} --json", file(&folder, "log.csv", &text)))
}

fn line([time_s, volts, amperes]: &Row) -> String {
    format!("{time_s:.3},{volts:.5},{amperes:.4}")
}

#[track_caller]
fn result(ran: &Ran, pointer: &str) -> Option<f64> {
    assert_eq!(ran.code, 0, "{}", ran.err);
    serde_json::from_str::<serde_json::Value>(&ran.out).unwrap().pointer(pointer).unwrap().as_f64()
}

#[track_caller]
fn assert_says(ran: &Ran, code: i32, words: &str) {
    assert!(ran.code == code && ran.err.contains(words), "{}: {}", ran.code, ran.err);
}

/// A row a minute from a battery that gives 50 Ah to 10.8 V. Each stage is amperes and minutes.
fn battery(stages: &[(f64, u32)]) -> Vec<Row> {
    let (mut rows, mut drawn) = (Vec::new(), 0.0f64);
    for &(amperes, minutes) in stages {
        for minute in 0..minutes {
            let volts = match amperes {
                0.0 => 12.8 - drawn,
                ..0.0 => 12.5 - 0.9 * drawn - 0.8 * drawn.powi(8),
                _ => 13.0 + 1.4 * f64::from(minute) / f64::from(minutes),
            };
            rows.push([60.0 * rows.len() as f64, volts, amperes]);
            drawn = (drawn - amperes / 60.0 / 50.0).max(0.0);
        }
    }
    rows
}

const PLAIN: [(f64, u32); 3] = [(0.0, 10), (-10.0, 302), (0.0, 100)];
const TWICE: [(f64, u32); 6] =
    [(0.0, 10), (-10.0, 120), (0.0, 10), (5.0, 400), (0.0, 10), (-10.0, 302)];

fn capacity(rows: &[Row], flags: &str) -> Ran {
    analyze(&format!("capacity --cutoff 10.8V {flags}"), HEADINGS, rows.iter().map(line))
}

#[track_caller]
fn assert_fifty(ran: &Ran) {
    assert_near(result(ran, "/capacity/ah").unwrap(), 50.0, 0.005);
}

#[test]
fn a_glitch_is_bridged_and_named() {
    for (column, value, count) in [(1, 0.0, 1), (1, 0.0, 20), (1, 6.0, 2), (2, -9999.0, 1)] {
        let mut rows = battery(&PLAIN);
        rows[100..100 + count].iter_mut().for_each(|row| row[column] = value);
        let ran = capacity(&rows, "");
        assert_fifty(&ran);
        assert_says(&ran, 0, " 102");
    }
    let mut pulsed = battery(&PLAIN);
    pulsed[100] = [pulsed[100][0], 11.2, -310.0];
    assert_near(result(&capacity(&pulsed, ""), "/capacity/ah").unwrap(), 55.0, 0.005);
}

#[test]
fn a_current_without_a_sign_takes_one_from_its_mode_or_is_refused() {
    let sized = |row: &Row| [row[0], row[1], row[2].abs()];
    let worded = |row: &Row| {
        format!(
            "{},{}",
            line(&sized(row)),
            ["CC_DChg", "Rest", "CC_Chg"][(row[2].clamp(-1.0, 1.0) + 1.0) as usize]
        )
    };
    let rows = battery(&TWICE);
    assert_fifty(&analyze(
        "capacity --cutoff 10.8V",
        &format!("{HEADINGS},Step Type"),
        rows.iter().map(worded),
    ));
    let unsigned: Vec<Row> = rows.iter().map(sized).collect();
    assert_says(&capacity(&unsigned, "--discharge-sign positive"), 2, "--columns mode=");
}

#[test]
fn a_hole_in_the_record_is_not_counted_in_silence() {
    let mut recharged = battery(&TWICE);
    recharged.retain(|row| row[2] <= 0.0);
    assert_fifty(&capacity(&recharged, ""));

    let mut paused = battery(&[(-10.0, 150), (0.0, 960), (-10.0, 152)]);
    paused.retain(|row| row[2] < 0.0);
    assert_says(&capacity(&paused, ""), 2, "--gaps rest");
    assert_fifty(&capacity(&paused, "--gaps rest"));
    assert_near(result(&capacity(&paused, "--gaps load"), "/capacity/ah").unwrap(), 210.0, 0.005);
}

#[test]
fn noise_after_the_load_does_not_move_the_end() {
    let mut rows = battery(&[(-10.0, 241), (0.0, 100)]);
    rows[330][2] = -0.3;
    let ran = capacity(&rows, "");
    assert_eq!(result(&ran, "/capacity/end_s"), Some(240.0 * 60.0));
    assert_near(result(&ran, "/capacity/end_v").unwrap(), rows[240][1], 1e-5);
}

#[test]
fn a_standby_load_under_pulses_is_named_and_can_be_counted() {
    let rows = battery(&[[(-0.3, 100), (-20.0, 6)]; 21].concat());
    assert_says(&capacity(&rows, ""), 0, "--idle");
    assert_fifty(&capacity(&rows, "--idle 10mA"));
}

#[test]
fn pulses_of_charge_are_netted_and_a_pulse_of_load_can_reach_the_cutoff() {
    assert_fifty(&capacity(&battery(&[[(-20.0, 8), (10.0, 2)]; 23].concat()), ""));

    let mut rows = battery(&PLAIN);
    rows[250] = [rows[250][0], 10.8, -80.0];
    assert_eq!(result(&capacity(&rows, ""), "/capacity/end_s"), Some(rows[250][0]));
}

#[test]
fn small_pulses_that_the_voltage_answers_are_no_glitches() {
    let mut rows = battery(&[(-1.0, 2000)]);
    for row in rows.iter_mut().skip(50).step_by(400) {
        *row = [row[0], row[1] - 0.04, -10.0];
    }
    let ran = capacity(&rows, "");
    assert_near(result(&ran, "/capacity/ah").unwrap(), (1999.0 + 5.0 * 9.0) / 60.0, 1e-6);
}

#[test]
fn recovery_is_neither_a_recharge_nor_a_coup_de_fouet() {
    let rows = battery(&[(0.0, 10), (-10.0, 330), (0.0, 30), (-10.0, 60)]);
    let rested = rows.iter().map(|row| {
        if row[0] < 20_400.0 { line(row) } else { line(&[row[0], 11.9 + row[2] / 20.0, row[2]]) }
    });
    let ran = analyze("capacity --cutoff 10V", HEADINGS, rested);
    assert!(ran.code == 0 && ran.out.matches("\"reached_cutoff\"").count() == 2, "{}", ran.out);

    let mut stepped = battery(&[(-30.0, 20), (-12.0, 220)]);
    (stepped.iter_mut().zip(0..))
        .for_each(|(row, minute)| row[1] -= 0.3 * 0.7f64.powi(0.max(minute - 20)));
    assert_eq!(result(&capacity(&stepped, ""), "/capacity/coup_de_fouet"), None);
}

#[test]
fn only_the_batterys_own_temperature_corrects_its_capacity() {
    let with = |headings: &str, cells: &str| {
        let rows = battery(&PLAIN).into_iter().map(|row| format!("{},{cells}", line(&row)));
        analyze("capacity --cutoff 10.8V", &format!("{HEADINGS},{headings}"), rows)
    };
    let both = with("Ambient temperature (C),Battery temperature (C)", "15,35");
    assert_near(result(&both, "/capacity/corrected_ah").unwrap(), 50.0 / 1.06, 0.001);
    let fahrenheit = with("Temp", "95");
    assert_eq!(result(&fahrenheit, "/capacity/corrected_ah"), None);
    assert_says(&fahrenheit, 0, "--unit degF");
    assert_says(&capacity(&battery(&PLAIN), "--temperature-coefficient 0.6"), 2, "0.006");
}

/// Seconds, and the current that flows at a stored voltage.
type Stage = (f64, fn(f64) -> f64);

const REST: Stage = (5.0, |_| 0.0);

/// An ideal part of 25 F and 30 mΩ, with half a millivolt of ripple.
fn capacitor(mut stored_v: f64, step_s: f64, stages: &[Stage]) -> Vec<Row> {
    let mut rows = Vec::new();
    for (seconds, current) in stages {
        for _ in 0..(seconds / step_s) as usize {
            let (count, amperes) = (rows.len() as f64, current(stored_v));
            rows.push([
                count * step_s,
                stored_v + 0.03 * amperes + 5e-4 * (count * count).sin(),
                amperes,
            ]);
            stored_v += amperes * step_s / 25.0;
        }
    }
    rows
}

fn by_voltage(rows: &[Row]) -> Ran {
    let lines = rows.iter().map(|row| format!("{:.3},{:.5}", row[0], row[1]));
    analyze("supercap --rated-voltage 3V --current 3A", "Time (s),Voltage (V)", lines)
}

fn by_both(rows: &[Row], flags: &str) -> Ran {
    analyze(&format!("supercap --rated-voltage 3V {flags}"), HEADINGS, rows.iter().map(line))
}

#[test]
fn what_follows_a_charge_is_no_part_of_its_ramp() {
    let slow = by_voltage(&capacitor(0.0, 1.0, &[REST, (22.0, |_| 3.0), (60.0, |_| 0.0)]));
    assert_near(result(&slow, "/supercap/capacitance_f").unwrap(), 25.0, 0.005);
    for seconds in [25.0, 30.0, 300.0] {
        let supply: Stage = (seconds, |volts| ((3.0 - volts) / 0.03).min(3.0));
        let held = by_voltage(&capacitor(0.0, 0.01, &[REST, supply, REST]));
        assert_near(result(&held, "/supercap/capacitance_f").unwrap(), 25.0, 0.005);
        assert_eq!(result(&held, "/supercap/esr_ohm"), None);
    }
}

#[test]
fn a_curve_through_a_resistor_is_refused() {
    let charge = capacitor(0.0, 0.01, &[REST, (80.0, |volts| 3.0 - volts)]);
    let discharge = capacitor(3.0, 0.01, &[REST, (80.0, |volts| -volts)]);
    for rows in [charge, discharge] {
        assert_says(&by_voltage(&rows), 1, "no straight ramp");
        assert_says(&by_both(&rows, ""), 1, "the current goes from");
    }
}

#[test]
fn a_ramp_with_a_pause_in_it_is_refused() {
    let pause: Stage = (1.0, |_| 0.0);
    let discharge = capacitor(3.0, 0.01, &[REST, (9.0, |_| -3.0), pause, (12.0, |_| -3.0)]);
    let charge = capacitor(0.0, 0.01, &[REST, (10.0, |_| 3.0), pause, (11.0, |_| 3.0), REST]);
    assert_says(&by_both(&discharge, ""), 1, "the current goes from");
    for rows in [discharge, charge] {
        assert_says(&by_voltage(&rows), 1, "with a pause");
    }
}

#[test]
fn the_cut_is_found_through_a_coarse_converter() {
    let mut rows = capacitor(0.0, 0.01, &[REST, (22.0, |_| 3.0), REST]);
    rows.iter_mut().for_each(|row| row[1] = (row[1] / 0.0195).round() * 0.0195);
    let ran = by_voltage(&rows);
    let [esr, margin] =
        ["esr_ohm", "esr_margin_ohm"].map(|key| result(&ran, &format!("/supercap/{key}")).unwrap());
    assert!((esr - 0.03).abs() < margin && margin < 0.01, "{esr} ± {margin}");
}

#[test]
fn esr_is_taken_over_the_whole_step_in_current() {
    let rows = capacitor(0.0, 0.01, &[(24.0, |_| 3.0), (22.0, |_| -3.0)]);
    assert_near(result(&by_both(&rows, ""), "/supercap/esr_ohm").unwrap(), 0.03, 0.03);
    assert_eq!(result(&by_voltage(&rows), "/supercap/esr_ohm"), None);
}

#[test]
fn flags_that_the_record_contradicts_are_not_passed_over() {
    let rows = capacitor(3.0, 0.01, &[REST, (22.0, |_| -3.0)]);
    assert_says(&by_both(&rows, "--current 1A"), 0, "own current is 3.000 A");
    let fitted_to_s = result(&by_both(&rows, "--esr-window 10:100"), "/supercap/esr_window_s/1");
    assert_near(fitted_to_s.unwrap(), (2.91 - 1.2) * 25.0 / 3.0, 0.01);
}

#[test]
fn the_correction_takes_the_first_and_last_temperature_and_is_printed() {
    let folder = TempDir::new().unwrap();
    // It stays near 20 °C and warms only at the end, so that the mean of all rows is another figure.
    let warmed = |row: &Row| format!("{},{}\n", line(row), if row[0] < 18_000.0 { 20 } else { 40 });
    let rows: String = battery(&PLAIN).iter().map(warmed).collect();
    let log = file(&folder, "log.csv", &format!("{HEADINGS},Temp (C)\n{rows}"));
    let ran = run(&format!("analyze capacity {log} --cutoff 10.8V"));
    assert!(ran.out.contains("48.54 Ah, corrected from 30.0 °C by 0.006 per °C"), "{}", ran.out);
}
