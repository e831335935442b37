//! A made-up run, written record by record, so that what is drawn of it never depends on the
//! simulator's tuning.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Once};

use plante_base::analysis::{Circuit, Complex64};
use plante_records::events::{Event, EventKind, Header, Sample};
use plante_records::procedure::{Settings, Source};
use plante_records::runlog::{Record, Writer};
use serde_json::{Value, json};

/// Monday 2 March 2026, 07:00 UTC.
pub const START_UNIX_S: f64 = 1_772_434_800.0;
pub const BATTERY: &str = "=lab <b>3</b>\x1b[2J";
pub const NOTE: &str = "@topped up <script>alert(1)</script> \x1b]0;owned\x07 \u{9b}31m cell 2";
/// The one sample at which cell 2 reads 2.3 V.
pub const SPIKE_S: f64 = 1234.0;
pub const LINK_LOST_S: f64 = 3500.0;
pub const END_S: f64 = 7200.0;
pub const CIRCUIT: &str = "L0-R0-p(R1,C1)";

const PROCEDURE: &str = r#"
name = "stages"
test = "capacity"
steps = [{ repeat = 4, steps = [
  "Discharge at 15 A for 20 min or until 1.75 V/cell",
  "Rest for 8 min",
  "Read density",
  "Sweep from 700 Hz to 100 mHz",
] }]
[battery]
capacity = "20 Ah"
cells = 3
[criteria]
min_capacity = "80 %"
"#;

#[derive(Default)]
struct Story {
    records: Vec<Record>,
    time_s: f64,
    charge_ah: f64,
    last: Value,
    step: usize,
}

pub fn time_s(record: &Record) -> f64 {
    match record {
        Record::Event(event) => event.time_s,
        Record::Sample(sample) => sample.time_s,
        _ => unreachable!(),
    }
}

pub fn event(time_s: f64, mut fields: Value) -> Record {
    fields["time_s"] = time_s.into();
    Record::Event(serde_json::from_value(fields).unwrap())
}

impl Story {
    fn event(&mut self, fields: Value) {
        self.records.push(event(self.time_s, fields));
    }

    fn pass(&mut self, seconds: u32, current_a: f64) {
        for _ in 0..seconds {
            self.time_s += 1.0;
            self.charge_ah += current_a / 3600.0;
            let depth = -self.charge_ah / 20.0;
            let cell_v = 2.1 - 0.14 * depth + current_a * (0.005 + 0.008 * depth.powi(6));
            let spike_v = if self.time_s == SPIKE_S { 2.3 } else { cell_v - 0.015 };
            let negative_v = 0.15 + 0.04 * depth - 0.002 * current_a;
            let round = |value: f64| (value * 1e6).round() / 1e6;
            self.last = json!({
                "time_s": self.time_s, "output": if current_a == 0.0 { "off" } else { "current" },
                "current_a": current_a, "voltage_v": round(2.0 * cell_v + 0.01 + spike_v),
                "charge_ah": round(self.charge_ah), "temperature_c": (2500.0 + 300.0 * depth).round() / 100.0,
                "cadmium_v": [round(cell_v + negative_v), round(negative_v)], "taps": 3,
                "tap_v": [round(cell_v), round(spike_v), round(cell_v + 0.01), 0, 0, 0],
            });
            let sample: Sample = serde_json::from_value(self.last.clone()).unwrap();
            self.records.push(Record::Sample(sample));
        }
    }

    fn begin(&mut self, step: usize) {
        self.step = step;
        let celsius = self.last["temperature_c"].clone();
        self.event(json!({ "kind": "step_started", "step": step, "charge_ah": self.charge_ah, "temperature_c": celsius }));
    }

    fn end(&mut self, reason: &str, powered_s: f64) {
        let end = json!({ "step": self.step, "reason": reason, "charge_ah": self.charge_ah, "powered_s": powered_s, "cell": 2, "last": self.last, "clock_ratio": 1 });
        self.event(json!({ "kind": "step_ended", "end": end }));
    }

    fn connect(&mut self) {
        let bench = json!({
            "kind": "battery", "serial": 7, "firmware": "0.1.0", "simulated": true, "calibrated": true,
            "reset_cause": "poweron", "raw_voltage_step_v": 0.001, "raw_current_step_a": 0.001,
            "calibration": { "serial": 7, "trims": vec![json!({ "gain": 262, "offset": -5 }); 11], "front_end": null },
        });
        self.event(json!({ "kind": "connected", "bench": bench }));
    }

    fn discharge(&mut self, stage: usize) {
        self.begin(4 * stage);
        self.event(json!({ "kind": "output_started" }));
        for _ in 0..4 {
            self.pass(300, -15.0);
            let last = &self.last;
            self.event(json!({ "kind": "cadmium_read", "reading": {
                "time_s": self.time_s, "step": 4 * stage, "charge_ah": self.charge_ah, "current_a": -15,
                "positive_v": last["cadmium_v"][0], "negative_v": last["cadmium_v"][1],
                "cell_v": last["tap_v"][0], "temperature_c": 25, "under_load": true, "prompt": null,
            }}));
        }
        self.end(if stage == 3 { "voltage" } else { "time" }, 1200.0);
    }

    fn rest(&mut self, stage: usize) {
        self.begin(4 * stage + 1);
        self.pass(420, 0.0);
        if stage == 1 {
            self.time_s += 80.0;
            assert_eq!(self.time_s, LINK_LOST_S);
            self.event(json!({ "kind": "link_lost", "cause": "unplugged" }));
            self.time_s += 10.0;
            self.connect();
            self.event(json!({ "kind": "note", "text": NOTE }));
            self.pass(10, 0.0);
        }
        self.pass(if stage == 1 { 0 } else { 60 }, 0.0);
        self.end("time", 0.0);
    }

    fn sweep(&mut self, stage: usize) {
        let id = stage + 1;
        self.begin(4 * stage + 2);
        let prompt = json!({ "id": id, "step": 4 * stage + 2, "ask": { "density": { "cells": 3 } }, "sample": self.last });
        self.event(json!({ "kind": "prompted", "prompt": prompt }));
        self.end("done", 0.0);
        self.begin(4 * stage + 3);
        self.event(json!({ "kind": "sweep_started", "at_rest": self.last, "file": null }));
        let start_s = self.time_s;
        for cell in 1..=3 {
            self.spectrum(stage, cell);
        }
        let g_per_l = [0, -4, 2].map(|offset| 1190 - 22 * stage as i32 + offset);
        let answer = |g_per_l| json!({ "kind": "answered", "prompt": id, "answer": { "density": { "g_per_l": g_per_l } }, "by": "the operator" });
        if stage == 0 {
            self.event(answer([1290, 1186, 1192]));
            self.pass(1, 0.0);
        }
        self.event(answer(g_per_l));
        self.pass((1800.0 * id as f64 - self.time_s) as u32, 0.0);
        self.end("done", self.time_s - start_s);
    }

    fn spectrum(&mut self, stage: usize, cell: usize) {
        let values = values(stage, cell);
        for place in 0..20 {
            let hz = 700.0 * 10f64.powf(-f64::from(place) / 5.0);
            let z = impedance(&values, hz) * (1.0 + 0.004 * f64::from(place % 3 - 1));
            self.pass(1, 0.0);
            let point = json!({ "frequency_hz": hz, "real_ohm": z.re, "imag_ohm": z.im, "uncertainty_ohm": 1e-5, "amplitude_a": 1 });
            self.event(json!({ "kind": "point_measured", "cell": cell, "point": point }));
        }
        self.event(json!({ "kind": "spectrum_done", "cell": cell }));
        let parameters: Vec<_> = ([("L0", "H"), ("R0", "Ω"), ("R1", "Ω"), ("C1", "F")].iter().zip(values))
            .map(|((name, unit), value)| json!({ "name": name, "value": value, "stderr": 0.02 * value, "unit": unit }))
            .collect();
        let fit = json!({
            "circuit": CIRCUIT, "chi2": 2e-4, "parameters": parameters, "weighting": "modulus", "points": 20,
            "rms_error_percent": 0.33, "aicc": 0, "correlations": [], "outliers_hz": [], "notes": [],
        });
        let update = json!({
            "circuit": { "circuit": CIRCUIT, "reason": "The procedure names this circuit." }, "changed": (stage, cell) == (0, 1),
            "fits": [{ "sweep": stage, "spectrum": cell - 1, "fit": fit }],
        });
        self.event(json!({ "kind": "circuit_fitted", "update": update }));
        self.event(json!({ "kind": "fitted", "sweep": stage, "spectrum": cell - 1, "fit": fit, "check": null }));
    }
}

pub fn values(stage: usize, cell: usize) -> [f64; 4] {
    [1e-7, 2e-3 + 1e-4 * cell as f64, 2e-3 + 4e-4 * stage as f64, 80.0 - 15.0 * stage as f64]
}

pub fn impedance(values: &[f64], hz: f64) -> Complex64 {
    CIRCUIT.parse::<Circuit>().unwrap().impedance(values, &[hz]).unwrap()[0]
}

/// Four half-hour stages of 5 Ah, each with a sweep of three cells.
pub fn records() -> Vec<Record> {
    static IN_UTC: Once = Once::new();
    // SAFETY: every test that reads the time zone comes through here first.
    IN_UTC.call_once(|| unsafe { std::env::set_var("TZ", "UTC") });
    let mut plan = Source::new("stages", PROCEDURE).plan(&Settings::default()).unwrap();
    plan.steps.iter_mut().skip(3).step_by(4).for_each(|sweep| sweep.expected_s = 120.0);
    let mut header = Header::new(plan, PROCEDURE, START_UNIX_S);
    header.battery_id = Some(BATTERY.into());
    let started = Event { time_s: 0.0, kind: EventKind::Started { header: Arc::new(header) } };
    let mut story = Story { records: vec![Record::Event(started)], ..Story::default() };
    story.connect();
    for stage in 0..4 {
        story.discharge(stage);
        story.rest(stage);
        story.sweep(stage);
    }
    assert_eq!(story.time_s, END_S);
    story.event(json!({ "kind": "finished", "outcome": "completed", "detail": "" }));
    story.records
}

/// The story up to `until_s`, in a log that stays live for as long as the writer is kept.
pub fn write(folder: &Path, until_s: f64) -> (PathBuf, Writer) {
    let path = folder.join("story.plante");
    let mut writer = Writer::create(&path).unwrap();
    for record in records().iter().filter(|record| time_s(record) <= until_s) {
        writer.append(record).unwrap();
    }
    writer.commit().unwrap();
    (path, writer)
}

pub fn stored(folder: &Path, until_s: f64) -> PathBuf {
    let (path, writer) = write(folder, until_s);
    writer.close().unwrap();
    path
}
