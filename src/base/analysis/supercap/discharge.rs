//! The 80-40 % method: a discharge at constant current from the rated voltage.

use serde::{Deserialize, Serialize};

use super::Measured;
use super::level::{between, current, level, voltage_at, voltage_line};
use super::steady::check_steady;
use crate::analysis::statistics::{median, range, roughness, step_of};
use crate::analysis::{Result, Sample, refuse};

/// The shares of the rated voltage between which the line for ESR is fitted, unless told otherwise.
const ESR_WINDOW: (f64, f64) = (0.9, 0.7);
/// Where the capacitance changes more than this between 80 and 40 %, a long line misses the start.
const STRAIGHT: f64 = 1.2;
/// The window for ESR then ends once the voltage has fallen by this share of the rated one.
const SHORT_FALL: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct EightyForty {
    pub capacitance_f: Measured,
    /// `None` if the record does not show a step in voltage where the load came on.
    pub esr_ohm: Option<Measured>,
    /// Positive.
    pub current_a: f64,
    /// When the load came on, and the voltage until then.
    pub start_s: f64,
    pub start_v: f64,
    /// When the voltage passed 80 and 40 % of the rated one.
    pub at_80_s: f64,
    pub at_40_s: f64,
    /// The stretch that was extended back for the ESR, in seconds after `start_s`. The ESR of a real
    /// part depends on it, so show the two together.
    pub esr_window_s: (f64, f64),
}

/// The first sample at 40 % of the rated voltage, after one near all of it.
pub fn reaches_forty(samples: &[Sample], rated_v: f64) -> Option<usize> {
    reaches(samples, rated_v, 0.4)
}

fn reaches(samples: &[Sample], rated_v: f64, share: f64) -> Option<usize> {
    let charged = samples.iter().position(|sample| sample.voltage_v > 0.85 * rated_v)?;
    Some(
        charged
            + samples[charged..].iter().position(|sample| sample.voltage_v <= share * rated_v)?,
    )
}

/// From samples that hold the end of the hold and the discharge. `current_a` stands in for the
/// samples' own. `esr_window_s` is by default the time from 90 to 70 % of the rated voltage.
pub fn eighty_forty(
    samples: &[Sample],
    rated_v: f64,
    current_a: Option<f64>,
    esr_window_s: Option<(f64, f64)>,
) -> Result<EightyForty> {
    from_eighty(samples, rated_v, 0.4, current_a, esr_window_s)
}

/// The same, with `end_share` in place of 40 %.
#[doc(hidden)]
pub fn from_eighty(
    samples: &[Sample],
    rated_v: f64,
    end_share: f64,
    current_a: Option<f64>,
    esr_window_s: Option<(f64, f64)>,
) -> Result<EightyForty> {
    let (window_v, end_percent) = ((0.8 - end_share) * rated_v, (100.0 * end_share).round());
    let below = |from: usize, share: f64| {
        Some(from + samples[from..].iter().position(|s| s.voltage_v <= share * rated_v)?)
    };
    let Some(end) = reaches(samples, rated_v, end_share) else {
        let (low, high) = range(samples.iter().map(|sample| sample.voltage_v)).unwrap_or_default();
        return refuse(format!(
            "the voltage never falls from near the rated {rated_v} V to {end_percent} % of it: it stays between {low:.3} and {high:.3} V"
        ));
    };
    let top =
        samples[..end].iter().rposition(|sample| sample.voltage_v > 0.85 * rated_v).unwrap_or(0);
    let begin = below(top, 0.8).unwrap_or(end);
    let step_v = step_of(samples[top..=end].iter().map(|sample| sample.voltage_v));
    let rate = window_v / (samples[end].time_s - samples[begin].time_s);
    if end - begin < 3 || !rate.is_finite() {
        return refuse(format!(
            "there are too few samples between 80 and {end_percent} % of the rated voltage; use a smaller current"
        ));
    }
    let amperes = match current_a {
        Some(given) => Some(Measured { value: given.abs(), uncertainty: 0.0 }),
        None => {
            current(&samples[begin..end], step_of(samples.iter().map(|sample| sample.current_a)))
        }
    };
    let Some(amperes) =
        amperes.map(|a| a.times(a.value.signum())).filter(|a| a.value > 3.0 * a.uncertainty)
    else {
        return refuse("no current flows while the voltage falls");
    };
    check_steady(&samples[begin..end], current_a.is_none())?;

    // Each crossing comes from a short line about it, not from one noisy sample.
    let crossing = |index: usize, share: f64| {
        let reach = ((end - begin) / 40).max(2);
        let near =
            &samples[index.saturating_sub(reach).max(top)..(index + reach).min(samples.len())];
        // The load may stop at the end, so nothing after that counts.
        let near = if share < 0.8 { &near[..near.len().min(reach + 1)] } else { near };
        let there = voltage_at(near, samples[index].time_s, step_v)?;
        let slope = voltage_line(near)?.slope.min(-0.5 * rate);
        Some(Measured {
            value: samples[index].time_s + (share * rated_v - there.value) / slope,
            uncertainty: there.uncertainty / rate,
        })
    };
    let (Some(at_80), Some(at_40)) = (crossing(begin, 0.8), crossing(end, end_share)) else {
        return refuse("the samples of the discharge repeat their times; log with a finer clock");
    };
    let capacitance_f =
        amperes.over(Measured { value: window_v, uncertainty: 0.0 }.over(at_40.less(at_80)));

    let start = load_start(&samples[..=begin], rate, current_a.is_none().then_some(amperes.value));
    let (start_s, gap_s) =
        (samples[start].time_s, samples[start + 1].time_s - samples[start].time_s);
    let (held_v, step_share) = before_load(&samples[..=start], &samples[begin], rate, step_v);
    let time_at = |share: f64| samples[below(start + 1, share).unwrap_or(end)].time_s - start_s;
    let half_s = time_at((0.8 + end_share) / 2.0);
    let bend = (half_s - time_at(0.8)) / (time_at(end_share) - half_s);
    let window = esr_window_s.unwrap_or_else(|| {
        match (STRAIGHT.recip()..STRAIGHT).contains(&bend) || end - begin < 20 {
            true => (time_at(ESR_WINDOW.0), time_at(ESR_WINDOW.1)),
            false => {
                let [first, fifth] = [2, 6].map(|count| samples[(start + count).min(end)]);
                (
                    first.time_s - start_s,
                    time_at(first.voltage_v / rated_v - SHORT_FALL).max(fifth.time_s - start_s),
                )
            }
        }
    });
    let fitted = between(&samples[start + 1..=end], start_s + window.0, start_s + window.1);
    let (Some(held_v), Some(extended_v)) = (held_v, voltage_at(fitted, start_s, step_v)) else {
        return refuse(format!(
            "the discharge has fewer than two samples from {} to {} s, the window for ESR",
            window.0, window.1
        ));
    };
    // The load came on anywhere between two samples.
    let timing = Measured { value: 0.0, uncertainty: rate * gap_s / 3f64.sqrt() };
    let esr = held_v.less(extended_v).less(timing).over(amperes.times(step_share.unwrap_or(1.0)));
    let first_fall_v = samples[start].voltage_v - samples[(start + 2).min(end)].voltage_v;
    let loaded_already =
        start == 0 && first_fall_v < 2.0 * rate * gap_s + 0.25 * esr.value * amperes.value;
    Ok(EightyForty {
        capacitance_f,
        esr_ohm: Some(esr)
            .filter(|esr| esr.value > esr.margin() && !loaded_already && step_share.is_some()),
        current_a: amperes.value,
        start_s,
        start_v: held_v.value,
        at_80_s: at_80.value,
        at_40_s: at_40.value,
        esr_window_s: (window.0, window.1.min(samples[end].time_s - start_s)),
    })
}

/// The capacitance between two voltages of a discharge.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Band {
    pub from_v: f64,
    pub to_v: f64,
    pub capacitance_f: f64,
}

/// For each tenth of the rated voltage that the discharge which was `found` went through at its current.
pub fn by_voltage(samples: &[Sample], rated_v: f64, found: &EightyForty) -> Vec<Band> {
    // The first samples hold the step across the ESR.
    let after = between(samples, found.start_s, f64::MAX).get(2..).unwrap_or_default();
    let load_a =
        between(after, found.at_80_s, f64::MAX).first().map_or(0.0, |sample| sample.current_a);
    let is_loaded = |sample: &&Sample| {
        (sample.current_a - load_a).abs() <= 0.15 * load_a.abs() || sample.time_s < found.at_40_s
    };
    let own = &after[..after.iter().take_while(is_loaded).count()];
    let passes_s = |volts: f64| {
        let place =
            own.iter().position(|sample| sample.voltage_v <= volts).filter(|place| *place > 0)?;
        let (a, b) = (own[place - 1], own[place]);
        Some((
            place,
            a.time_s + (b.time_s - a.time_s) * (a.voltage_v - volts) / (a.voltage_v - b.voltage_v),
        ))
    };
    let band = |tenth: u8| {
        let [from_v, to_v] =
            [tenth + 1, tenth].map(|tenths| (1e5 * rated_v * f64::from(tenths)).round() / 1e6);
        let ((first, from_s), (last, to_s)) = (passes_s(from_v)?, passes_s(to_v)?);
        let capacitance_f = found.current_a * (to_s - from_s) / (from_v - to_v);
        // Without a logged current, a far longer time means that the load had stopped.
        (last > first && capacitance_f < 3.0 * found.capacitance_f.value).then_some(Band {
            from_v,
            to_v,
            capacitance_f,
        })
    };
    (1..=9).rev().filter_map(band).collect()
}

/// The voltage at the last of `samples`, and the step in current from there as a share of `loaded`'s.
/// That is more than 1 if a charge turned straight into the discharge, and unknown if it was not logged.
fn before_load(
    samples: &[Sample],
    loaded: &Sample,
    rate: f64,
    step_v: f64,
) -> (Option<Measured>, Option<f64>) {
    let last_s = samples[samples.len() - 1].time_s;
    let lead = between(samples, last_s - 0.2, last_s);
    // Long enough for a charge to show above the noise.
    let approach = between(samples, last_s - 0.02 * loaded.voltage_v / rate, last_s);
    let is_charging = voltage_line(approach)
        .is_some_and(|line| line.count > 2 && line.slope - 3.0 * line.slope_error() > 0.1 * rate);
    if !is_charging {
        return (
            level(&lead.iter().map(|sample| sample.voltage_v).collect::<Vec<_>>(), step_v),
            Some(1.0),
        );
    }
    let share = current(approach, 0.0).map(|before| 1.0 - before.value / loaded.current_a);
    (voltage_at(approach, last_s, step_v), share.filter(|share| share.is_finite()))
}

/// The last sample before the load came on: by the current if it was logged, else by the voltage.
/// The samples end well into the discharge, which lowers the voltage at `rate`.
fn load_start(samples: &[Sample], rate: f64, logged_a: Option<f64>) -> usize {
    let last = samples.len() - 1;
    let sign = samples[last].current_a.signum();
    if let Some(amperes) = logged_a {
        let start = samples[..last]
            .iter()
            .rposition(|sample| sign * sample.current_a < amperes / 2.0)
            .unwrap_or(0);
        // The voltage may have been read just after the load came on, and the current just before.
        let fall = |index: usize| samples[index].voltage_v - samples[index + 1].voltage_v;
        return if start > 0 && fall(start - 1) > fall(start) { start - 1 } else { start };
    }
    // With the ramp added back, the hold rises to a peak at the load and the discharge lies below it.
    let levelled = |index: usize| samples[index].voltage_v + 0.5 * rate * samples[index].time_s;
    let recent = samples.partition_point(|sample| {
        sample.time_s < samples[last].time_s - samples[last].voltage_v / rate
    });
    let peak = (recent.min(last - 1)..last)
        .max_by(|&a, &b| levelled(a).total_cmp(&levelled(b)))
        .unwrap_or(0);
    // Noise puts that peak a little early, so go on while the voltage stays at the held level.
    let volts: Vec<f64> =
        samples[peak.saturating_sub(50)..=peak].iter().map(|sample| sample.voltage_v).collect();
    let floor_v = median(volts[volts.len().saturating_sub(9)..].iter().copied()).unwrap_or(0.0)
        - 3.0 * roughness(&volts);
    peak + samples[peak + 1..last].iter().take_while(|sample| sample.voltage_v >= floor_v).count()
}
