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
            (
                bridge_current(&mut self.samples),
                "a huge current leaves the voltage unmoved, which is impossible",
            ),
            (
                bridge_dead_current(&mut self.samples),
                "the current reads zero while the voltage goes on falling, as from a dead channel",
            ),
        ];
        for (places, why) in bridged.into_iter().filter(|(places, _)| !places.is_empty()) {
            let lines: Vec<usize> =
                places.into_iter().filter_map(|place| self.lines.get(place).copied()).collect();
            self.warnings.push(format!(
                "{}: {why}, so the readings on either side stand in for it",
                list_lines(&lines)
            ));
        }
        self.find_dead_channels();
    }

    /// Notes where a channel reads zero for good, so that nothing can stand in for it.
    fn find_dead_channels(&mut self) {
        let usual_v = usual_size(&self.samples, |sample| sample.voltage_v);
        let is_dead = |sample: &Sample| sample.voltage_v.abs() < 0.02 * usual_v;
        let (mut first, mut dead) = (0, Vec::new());
        for run in self.samples.chunk_by(|a, b| is_dead(a) == is_dead(b)) {
            let rows = first..first + run.len();
            first = rows.end;
            let beside = [rows.start.checked_sub(1), Some(rows.end)]
                .map(|row| Some(self.samples.get(row?)?.voltage_v));
            // A capacitor gets to zero and away from it gradually.
            let known_v = beside.into_iter().flatten().find(|volts| *volts > 0.6 * usual_v);
            let is_loaded = is_dead(&run[0])
                && (!self.has_current || run.iter().any(|sample| sample.current_a != 0.0));
            dead.extend(known_v.filter(|_| is_loaded).map(|volts| (rows, volts)));
        }
        for (rows, volts) in dead.into_iter().take(MAX_LONE_SPIKES) {
            self.warnings.push(format!(
"{}: the voltage reads zero under load, as from a loose lead, so the energy and the end voltage there are not known",
list_lines(&self.lines[rows.clone()])
));
            self.blind_s.push((self.samples[rows.start].time_s, self.samples[rows.end - 1].time_s));
            self.samples[rows].iter_mut().for_each(|sample| sample.voltage_v = volts);
        }
        let off = self
            .samples
            .iter()
            .rposition(|sample| sample.current_a != 0.0)
            .map_or(0, |last| last + 1);
        if let Some([before, first, .., last]) = self.samples.get(off.wrapping_sub(1)..)
            && first.voltage_v <= before.voltage_v
            && last.voltage_v < 0.98 * first.voltage_v
            && self.samples[off - 1].current_a * self.samples[off / 2].current_a > 0.0
            && self.samples[off / 2].voltage_v > before.voltage_v
        {
            self.warnings.push(format!("from line {} the current reads zero while the voltage goes on falling, as from a dead channel, so the charge from there on is not known", self.lines[off]));
            self.blind_s.push((first.time_s, last.time_s));
            self.drop_blind_samples();
        }
    }
}

/// Bridges each stretch of zeros within a steady discharge that the voltage does not answer at either end.
fn bridge_dead_current(samples: &mut [Sample]) -> Vec<usize> {
    let (mut bridged, mut from) = (Vec::new(), 2);
    // An offset flickers to zero too, while a rest's voltage falls.
    let least_a = 0.1 * usual_size(samples, |sample| sample.current_a);
    while let Some(start) = (from..samples.len())
        .find(|at| samples[*at].current_a == 0.0 && samples[at - 1].current_a.abs() > least_a)
    {
        let Some(end) = (start..samples.len()).find(|at| samples[*at].current_a != 0.0) else {
            break;
        };
        from = end + 1;
        let (before, after) = (samples[start - 1], samples[end]);
        let volts = |at: usize| samples[at].voltage_v;
        let noise_v =
            4.0 * roughness(&Vec::from_iter((start.saturating_sub(30)..start).map(volts)));
        let is_falling = |at: usize| volts(at) <= volts(at - 1) + noise_v;
        let is_steady = (after.current_a / before.current_a - 1.0).abs() < 0.1;
        let has_fallen = volts(start - 1) - volts(end - 1) > noise_v.max(1e-4 * before.voltage_v);
        if is_steady
            && has_fallen
            && samples[start - 2].voltage_v >= before.voltage_v - noise_v
            && (start..=end).all(is_falling)
            && volts(start - 1) - volts(start) < 0.01 * before.voltage_v
        {
            samples[start..end].iter_mut().for_each(|sample| sample.current_a = before.current_a);
            bridged.extend(start..end);
        }
    }
    bridged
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
    let (mut runs, mut from) = (Vec::new(), 1);
    while let Some(start) =
        (from..samples.len() - 1).find(|at| samples[*at].current_a.abs() > 5.0 * usual_a)
    {
        // A sensor that is stuck gives one value for any time.
        let is_same = |at: &usize| samples[*at].current_a == samples[start].current_a;
        let end = (start..samples.len() - 1).find(|at| !is_same(at)).unwrap_or(samples.len() - 1);
        from = end;
        let [earlier, before, this, last, after] =
            [start.saturating_sub(2), start - 1, start, end - 1, end].map(|place| samples[place]);
        let around_a = usual_a.max(before.current_a.abs()).max(after.current_a.abs());
        let moved_v = |from: &Sample, to: &Sample| (to.voltage_v - from.voltage_v).abs();
        let unmoved_v =
            5.0 * *noise_v + 3.0 * moved_v(&earlier, &before) + 5e-4 * before.voltage_v.abs();
        // The voltage may be read before the current, and so answer a row later.
        let moves = [
            moved_v(&before, &this),
            moved_v(&before, &samples[start + 1]),
            moved_v(&last, &after),
        ];
        if around_a > 0.0
            && this.current_a.abs() > 5.0 * around_a
            && moves.iter().all(|volts| *volts < unmoved_v)
        {
            runs.push(start..end);
        }
    }
    if runs.len() > MAX_LONE_SPIKES {
        return Vec::new();
    }
    for rows in &runs {
        let amperes = (samples[rows.start - 1].current_a + samples[rows.end].current_a) / 2.0;
        samples[rows.clone()].iter_mut().for_each(|sample| sample.current_a = amperes);
    }
    runs.into_iter().flatten().collect()
}

/// The size that nineteen samples in twenty stay within.
fn usual_size(samples: &[Sample], value: fn(&Sample) -> f64) -> f64 {
    let mut sizes: Vec<f64> =
        samples.iter().step_by(survey_stride(samples.len())).map(|s| value(s).abs()).collect();
    let place = (sizes.len() - 1) * 19 / 20;
    *sizes.select_nth_unstable_by(place, f64::total_cmp).1
}
