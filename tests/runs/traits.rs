//! Results along the way, from a run and from its export, and drift during a sweep.

use plante::runlog::{EventKind, Record, Writer};
use serde_json::Value;

use crate::home::{Home, near, read};

const BATTERY: &str = "battery = { capacity = '100 Ah', cells = 6, taps = false, full = true }\nlimits = { min_voltage = '1 V/cell' }";

/// The summary of a run, and that of an import of its samples.
fn both(home: &Home, steps: &str) -> [Value; 2] {
    let own = home.try_procedure(&format!("steps = [{steps}]\n{BATTERY}"), "--sim=vrla", 0);
    home.plante("export r.plante -o r.csv").expect(0);
    [own, home.json("summary r.csv --set capacity=100Ah --set cells=6 --set full=true")]
}

#[test]
fn each_pulse_and_each_rest_has_its_state_of_charge() {
    let home = Home::new();
    let steps = "{ repeat = 4, steps = ['Discharge at 20 A for 1 h', 'Rest for 1 h', 'Discharge at 20 A for 10 s', 'Rest for 1 min'] }";
    let [own, imported] = both(&home, steps);
    let log = home.log("r.plante");
    for summary in [&own, &imported] {
        assert_eq!(
            [&summary["pulses"], &summary["rested_voltages"]]
                .map(|all| all.as_array().unwrap().len()),
            [4, 4]
        );
        for nth in 0..4 {
            let [rest, pulse] = [1, 2]
                .map(|at| log.state().steps[4 * nth + at].end.as_ref().unwrap().1.last.unwrap());
            near(
                &summary["pulses"][nth]["resistance_ohm"],
                (rest.voltage_v - pulse.voltage_v) / 20.0,
                0.03,
            );
            near(&summary["pulses"][nth]["soc_percent"], 80.0 - 20.0 * nth as f64, 0.02);
            near(&summary["rested_voltages"][nth]["voltage_v"], rest.voltage_v, 1e-3);
        }
    }
    home.plante("report r.plante")
        .expect(0)
        .says("Pulses: Resistance")
        .says("Rested voltage: Voltage");
}

#[test]
fn a_float_a_storage_and_dq_dv_need_no_work_by_hand() {
    let home = Home::new();
    let (test, charge) = (
        "'Discharge at 20 A until 1.75 V/cell average'",
        "'Hold at 2.4 V/cell limited to 15 A for 20 h'",
    );
    let steps = format!(
        "{test}, {charge}, 'Hold at 2.27 V/cell limited to 15 A for 12 h', {{ do = 'Rest for 3 d', record = 'every 1 h' }}, {test}"
    );
    let [own, imported] = both(&home, &steps);
    let [first, second] = [0, 1].map(|nth| own["discharges"][nth]["ah"].as_f64().unwrap());

    for summary in [&own, &imported] {
        near(&summary["retention"][0]["percent"], 100.0 * second / first, 0.002);
    }
    near(&own["retention"][0]["stored_s"], 3.0 * 86_400.0, 0.001);
    let (log, mut currents_a) = (home.log("r.plante"), Vec::new());
    let end_s = log.state().steps[3].start_s;
    log.each_sample(end_s - 3600.0, end_s - 60.0, |sample| currents_a.push(sample.current_a))
        .unwrap();
    near(
        &own["floats"][0]["current_a"],
        currents_a.iter().sum::<f64>() / currents_a.len() as f64,
        0.1,
    );

    // The area under dQ/dV is the capacity.
    home.plante("plot dq-dv r.plante -o d.csv").expect(0);
    let text = read(&home.path("d.csv"));
    let rows = text.lines().filter(|row| row.contains("discharge 1")).map(|row| {
        Vec::from_iter(row.split(',').skip(3).take(2).map(|cell| cell.parse::<f64>().unwrap()))
    });
    let rows = Vec::from_iter(rows);
    near(
        &((rows[1][0] - rows[0][0]) * rows.iter().map(|row| row[1]).sum::<f64>()).into(),
        first,
        0.01,
    );
}

#[test]
fn the_bench_measures_again_and_reports_what_has_moved() {
    let home = Home::new();
    let text = format!("steps = ['Sweep from 700 Hz to 10 mHz']\n{BATTERY}");
    let steady = home.try_procedure(&text, "--sim=vrla:soc=80", 0)["impedance"]["drift"].take();
    assert!(
        steady["percent"].as_f64().unwrap() < 0.5 && steady["drifting_spectra"] == 0,
        "{steady}"
    );

    // The simulated battery does not drift, so its later readings are made 5 % larger.
    let (mut writer, mut repeats) = (Writer::create(&home.path("grown.plante")).unwrap(), 0);
    for mut event in home.log("r.plante").events().iter().cloned() {
        if let EventKind::PointRepeated { point, .. } = &mut event.kind {
            (point.real_ohm, point.imag_ohm) = (1.05 * point.real_ohm, 1.05 * point.imag_ohm);
            repeats += 1;
        }
        writer.append(&Record::Event(event)).unwrap();
    }
    writer.close().unwrap();
    assert_eq!(repeats, 3);
    near(&home.json("summary grown.plante")["impedance"]["drift"]["percent"], 5.0, 0.1);
    home.plante("summary grown.plante").expect(0).says("Rest longer before a sweep");
}
