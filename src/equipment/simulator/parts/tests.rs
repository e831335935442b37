use std::f64::consts::TAU;

use super::*;

fn part(spec: &str) -> Box<dyn Part> {
    model(spec).unwrap().part
}

fn lowest_cell(part: &dyn Part) -> (usize, f64) {
    (0..part.cells())
        .map(|c| (c, part.cell_voltage_v(c)))
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap()
}

fn prepared(spec: &str) -> Box<dyn Part> {
    let mut part = part(spec);
    part.advance(7.5, 10.0 * 3600.0);
    part.advance(0.3, 24.0 * 3600.0);
    part.advance(0.0, 24.0 * 3600.0);
    part
}

fn capacity_ah(part: &mut dyn Part, current_a: f64) -> f64 {
    let mut seconds = 0.0;
    while lowest_cell(part).1 > 1.75 {
        part.advance(-current_a, 1.0);
        seconds += 1.0;
    }
    current_a * seconds / 3600.0
}

#[test]
fn the_lorica_gives_its_published_capacity_and_cell_two_ends_it() {
    let mut part = prepared("lorica");
    let ah = capacity_ah(&mut *part, 15.0);
    assert!((ah / 81.3 - 1.0).abs() < 0.005, "{ah}");
    assert_eq!(lowest_cell(&*part).0, 1);
}

#[test]
fn capacity_falls_with_rate() {
    let ah = [7.5, 15.0, 30.0].map(|amps| capacity_ah(&mut *prepared("lorica"), amps));
    assert!(ah[0] > 1.05 * ah[1] && ah[1] > 1.1 * ah[2], "{ah:?}");
}

#[test]
fn a_discharge_opens_with_a_dip_and_a_recovery() {
    let mut part = prepared("lorica");
    let mut volts = Vec::new();
    for _ in 0..360 {
        part.advance(-15.0, 10.0);
        volts.push(part.cell_voltage_v(1));
    }
    let dip = volts[..30].iter().copied().fold(f64::MAX, f64::min);
    let peak = volts[30..].iter().copied().fold(f64::MIN, f64::max);
    assert!((0.008..0.06).contains(&(peak - dip)), "{dip} {peak}");
}

#[test]
fn series_capacitance_follows_the_measured_line_and_leaves_it_when_full() {
    let cs_f = |part: &dyn Part| {
        let reactance: f64 = (0..3).map(|cell| part.cell_impedance_ohm(cell, 10.0).im).sum();
        -3.0 / (TAU * 10.0 * reactance)
    };
    let mut part = prepared("lorica");
    assert!((45.0..70.0).contains(&cs_f(&*part)), "{}", cs_f(&*part));
    let misses: Vec<f64> = (1..10)
        .map(|tenth| {
            part.advance(-15.0, 8.13 / 15.0 * 3600.0);
            part.advance(0.0, 8.0 * 3600.0);
            0.5541 * cs_f(&*part) - 0.32 - (100.0 - 10.0 * f64::from(tenth))
        })
        .collect();
    assert!(misses.iter().all(|points| points.abs() < 6.0), "{misses:?}");
}

#[test]
fn the_stated_impedance_is_what_a_small_sine_meets() {
    for spec in [
        "lorica",
        "lorica:soc=8",
        "vrla",
        "vrla:soc=50,ambient=0",
        "unformed",
        "supercap-25f:volts=1",
    ] {
        for frequency_hz in [0.002, 0.1, 10.0, 300.0] {
            let (mut driven, mut idle) = (part(spec), part(spec));
            let dt_s = 1.0 / frequency_hz / 2000.0;
            let mut response = Complex64::default();
            for step in 0..2000 * 12 {
                let phase = TAU * f64::from(step + 1) / 2000.0;
                driven.advance(0.02 * (phase - TAU / 4000.0).cos(), dt_s);
                driven.advance(0.02 * phase.cos(), 0.0);
                idle.advance(0.0, dt_s);
                if step >= 2000 * 10 {
                    let volts = driven.cell_voltage_v(0) - idle.cell_voltage_v(0);
                    response += Complex64::from_polar(volts / 2000.0 / 0.02, -phase);
                }
            }
            response.im += TAU * frequency_hz * driven.cell_inductance_h();
            let stated = driven.cell_impedance_ohm(0, frequency_hz);
            assert!(
                (response / stated - 1.0).norm() < 0.003,
                "{spec} {frequency_hz}: {response} {stated}"
            );
        }
    }
}

#[test]
fn charging_ends_in_gas_and_heat() {
    let mut part = part("lorica");
    part.advance(7.5, 3600.0);
    assert!(part.cell_voltage_v(0) < 2.15);
    part.advance(7.5, 9.0 * 3600.0);
    assert!((2.55..2.75).contains(&part.cell_voltage_v(0)), "{}", part.cell_voltage_v(0));
    assert!((28.0..38.0).contains(&part.temperature_c()), "{}", part.temperature_c());
}

#[test]
fn the_starter_holds_25_amps_for_about_310_minutes() {
    let mut part = prepared("starter");
    let mut minutes = 0.0;
    while part.voltage_v() > 10.5 {
        part.advance(-25.0, 6.0);
        minutes += 0.1;
    }
    assert!((305.0..315.0_f64).contains(&minutes), "{minutes}");
}

#[test]
fn every_listed_model_exists_and_mistakes_are_named() {
    assert!(MODELS.iter().all(|(name, _)| model(name).is_ok()));
    let error = |spec| model(spec).err().unwrap().to_string();
    assert!(error("lorca").contains("Did you mean `lorica`"));
    assert!(error("lorica:soc=140").contains("from 0 to 100"));
    assert!(error("lorica:volts=1").contains("no option `volts`"));
}

fn cs_f(spec: &str) -> f64 {
    let part = part(spec);
    let reactance: f64 = (0..6).map(|cell| part.cell_impedance_ohm(cell, 10.0).im).sum();
    -1.0 / (TAU * 10.0 * reactance)
}

#[test]
fn the_sealed_battery_keeps_the_trends_that_it_was_fitted_to() {
    let at = |soc: u32, celsius: i32| format!("vrla:capacity=9,soc={soc},ambient={celsius}");
    let fall_v = part(&at(93, 25)).voltage_v() - part(&at(40, 25)).voltage_v();
    assert!((1.0..1.25).contains(&fall_v), "{fall_v}");
    for (soc, celsius, measured_f) in [(93, 25, 1.5), (40, 25, 2.65), (73, 25, 2.01), (73, 0, 0.56)]
    {
        let found_f = cs_f(&at(soc, celsius));
        assert!((found_f / measured_f - 1.0).abs() < 0.2, "{soc} % at {celsius} °C: {found_f}");
    }
    let ohm = 6.0 * part(&at(70, 25)).cell_impedance_ohm(1, 100.0).norm();
    assert!((0.021..0.03).contains(&ohm), "{ohm}");

    let (mut part, mut lowest_v, mut recovery_v) = (part("vrla"), f64::MAX, 0.0_f64);
    for _ in 0..720 {
        part.advance(-10.0, 5.0);
        lowest_v = lowest_v.min(part.voltage_v());
        recovery_v = recovery_v.max(part.voltage_v() - lowest_v);
    }
    assert!((0.002..0.015).contains(&recovery_v), "{recovery_v}");
}

#[test]
fn a_sealed_battery_holds_ten_hours_when_new_and_two_thirds_of_that_when_aged() {
    let hours = |spec: &str, current_a: f64| {
        let mut part = part(spec);
        let minutes = (0..).take_while(|_| {
            part.advance(-current_a, 60.0);
            part.voltage_v() > 10.8
        });
        minutes.count() as f64 / 60.0
    };
    for found in [hours("vrla", 10.0), hours("vrla:capacity=7", 0.7)] {
        assert!((10.3..11.0).contains(&found), "{found}");
    }
    assert!((6.4..7.0).contains(&hours("vrla-aged", 10.0)));
}
