//! Readings in a record that no battery or capacitor can have given.

use std::cell::LazyCell;

use super::Record;
use crate::analysis::Sample;
use crate::analysis::battery::discharge::survey_stride;
use crate::analysis::statistics::roughness;
use crate::formats::table::list_lines;

/// A spike lasts no longer. A reading of nothing, as from a loose lead, may last for any time.
const MAX_SPIKE_ROWS: usize = 3;
/// More spikes of current are a load's pulses, whose answer is lost in the voltage's noise.
const MAX_LONE_SPIKES: usize = 10;

impl Record {
    /// Lets the readings on either side stand in for each glitch, and adds a warning of it.
    pub fn bridge_glitches(&mut self) {
        let bridged = [
            (bridge_voltage(&mut self.samples), "the voltage leaps away and straight back"),
            (bridge_current(&mut self.samples), "a huge current leaves the voltage unmoved"),
        ];
        for (places, why) in bridged.into_iter().filter(|(places, _)| !places.is_empty()) {
            let lines: Vec<usize> =
                places.into_iter().filter_map(|place| self.lines.get(place).copied()).collect();
            self.warnings.push(format!(
                "{}: {why}, so the readings on either side stand in for it",
                list_lines(&lines)
            ));
        }
    }
}

/// Bridges each leap of voltage that comes straight back, and gives the places of those samples.
fn bridge_voltage(samples: &mut [Sample]) -> Vec<usize> {
    // Near zero, noise alone leaps by any share.
    let least_v = 0.2 * usual_size(samples, |sample| sample.voltage_v);
    let (mut bridged, mut start) = (Vec::new(), 1);
    while start < samples.len() {
        let before = samples[start - 1];
        if (samples[start].voltage_v - before.voltage_v).abs() < 0.15 * before.voltage_v.abs() {
            start += 1;
            continue;
        }
        let share = |sample: &Sample| sample.voltage_v / before.voltage_v;
        let is_steady = |sample: &Sample| {
            (sample.current_a - before.current_a).abs() <= 0.2 * before.current_a.abs()
        };
        let rest = if before.voltage_v.abs() > least_v { &samples[start..] } else { &[] };
        let dead = rest.iter().take_while(|sample| share(sample).abs() < 0.1).count();
        let spiked = (rest.iter().take(MAX_SPIKE_ROWS))
            .take_while(|sample| (share(sample) - 1.0).abs() > 0.3 && is_steady(sample));
        let end = start + dead.max(spiked.count());
        if let Some(&after) = samples.get(end).filter(|after| (share(after) - 1.0).abs() < 0.15) {
            let span_s = (after.time_s - before.time_s).max(f64::MIN_POSITIVE);
            for sample in &mut samples[start..end] {
                let progress = (sample.time_s - before.time_s) / span_s;
                sample.voltage_v =
                    before.voltage_v + progress * (after.voltage_v - before.voltage_v);
            }
            bridged.extend(start..end);
        }
        start = end + 1;
    }
    bridged
}

/// Bridges each lone, huge current that leaves the voltage where it was, and gives their places.
fn bridge_current(samples: &mut [Sample]) -> Vec<usize> {
    let usual_a = usual_size(samples, |sample| sample.current_a);
    let noise_v = LazyCell::new(|| {
        roughness(&samples.iter().take(100_000).map(|sample| sample.voltage_v).collect::<Vec<_>>())
    });
    let is_glitch = |&place: &usize| {
        if samples[place].current_a.abs() <= 5.0 * usual_a {
            return false;
        }
        let [earlier, before, this, after] =
            [place.saturating_sub(2), place - 1, place, place + 1].map(|place| samples[place]);
        let around_a = usual_a.max(before.current_a.abs()).max(after.current_a.abs());
        let moved_v = |sample: &Sample| (sample.voltage_v - before.voltage_v).abs();
        let unmoved_v = 5.0 * *noise_v + 3.0 * moved_v(&earlier) + 5e-4 * before.voltage_v.abs();
        // The voltage may be read before the current, and so answer a row later.
        around_a > 0.0
            && this.current_a.abs() > 5.0 * around_a
            && moved_v(&this).max(moved_v(&after)) < unmoved_v
    };
    let places: Vec<usize> = (1..samples.len() - 1).filter(is_glitch).collect();
    if places.len() > MAX_LONE_SPIKES {
        return Vec::new();
    }
    for &place in &places {
        samples[place].current_a =
            (samples[place - 1].current_a + samples[place + 1].current_a) / 2.0;
    }
    places
}

/// The size that nineteen samples in twenty stay within.
fn usual_size(samples: &[Sample], value: fn(&Sample) -> f64) -> f64 {
    let mut sizes: Vec<f64> =
        samples.iter().step_by(survey_stride(samples.len())).map(|s| value(s).abs()).collect();
    let place = (sizes.len() - 1) * 19 / 20;
    *sizes.select_nth_unstable_by(place, f64::total_cmp).1
}
