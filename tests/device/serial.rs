use super::place::{Place, wait_for};

#[test]
#[ignore = "takes over a minute of real time"]
fn a_shortened_nife_runs_to_its_end_through_the_serial_port() {
    let summary = run_a_shortened_nife("--fault noisy-bus");
    assert!(summary["glitches"]["bus"].as_u64() > Some(0), "{}", summary["glitches"]);
    assert_eq!(summary["impedance"]["states"][0]["leads_corrected"], true);
}

/// `options` are for the server of the rig.
pub fn run_a_shortened_nife(options: &str) -> serde_json::Value {
    let place = Place::new();
    let _server = place.serve(&format!("--model lorica:soc=0 {options}"));
    let settings = [
        "longest_charge=5s",
        "equalize_time=4s",
        "first_rest=3s",
        "long_stages=1",
        "long_stage=4s",
        "short_stages=0",
        "rest=3s",
        "lowest_frequency=250Hz",
        "cutoff=1.85V/cell",
        "min_capacity=0%",
    ];
    let set = settings.join(" --set ");
    let summary =
        place.json(&format!("run nife --port port --headless --yes --json --out log --set {set}"));
    assert_eq!(summary["status"], "completed");
    assert_eq!(summary["spectra"], 9);
    assert_eq!(summary["capacity"]["limiting_cell"], 2);

    // The last row so far may be from the final sweep. Only a later one shows what the host left.
    let rows_at_exit = place.true_currents_a().len();
    wait_for("the trace's next row", || place.true_currents_a().len() > rows_at_exit);
    let currents_a = place.true_currents_a();
    assert_eq!(currents_a[rows_at_exit], 0.0);
    let drawn_ah =
        -currents_a.iter().filter(|amperes| **amperes < -5.0).sum::<f64>() * 0.1 / 3600.0;
    let capacity_ah = summary["capacity"]["ah"].as_f64().unwrap();
    // The trace's rows are 0.1 s apart, which blurs each end of each discharge.
    assert!((capacity_ah - drawn_ah).abs() < 15.0 * 0.3 / 3600.0, "{capacity_ah} for {drawn_ah}");
    summary
}
