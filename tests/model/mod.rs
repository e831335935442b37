//! Models of a user's battery: fitting them, running them, and forecasting with them.

mod files;
mod fitting;
mod forecasts;
mod shared_data;

use plante::runlog::Log;

/// A procedure file for a 12 V battery without taps.
fn procedure(capacity_ah: f64, steps: &[&str]) -> String {
    format!(
        "steps = {steps:?}\nbattery = {{ capacity = '{capacity_ah} Ah', cells = 6, taps = false }}"
    )
}

/// The RMS distance in mV of a run's voltage from `truth`, a voltage for each charge drawn.
fn rms_mv(log: &Log, up_to_ah: f64, truth: impl Fn(f64) -> f64) -> f64 {
    let mut squares = Vec::new();
    let compare = |sample: plante::runlog::Sample| {
        if sample.current_a < -0.1 && (0.01..up_to_ah).contains(&-sample.charge_ah) {
            squares.push((sample.voltage_v - truth(-sample.charge_ah)).powi(2));
        }
    };
    log.each_sample(0.0, f64::MAX, compare).unwrap();
    assert!(-log.state().charge_ah > up_to_ah, "the run ended at {} Ah", log.state().charge_ah);
    1e3 * (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}
