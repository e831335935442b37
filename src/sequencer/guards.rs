//! Judgements over time that the bench cannot make: a settled charge, and one that runs away.

use crate::procedure::{Limits, Plan, Power, Stability};
use crate::runlog::{Lows, Output, Sample};
use crate::text::duration;

/// A hold's current needs this long to find its level, after a charge or a break.
const SETTLING_S: f64 = 900.0;
const WINDOW_S: f64 = 60.0;

/// A step that has gone on too long, or put in too much.
pub fn overrun(power: &Power, limits: &Limits, elapsed_s: f64, moved_ah: f64) -> Option<String> {
    if moved_ah > limits.max_step_charge_ah {
        return Some(format!(
            "this step has put in {moved_ah:.2} Ah, past the limit of {:.2} Ah. Check the part for a shorted cell, or raise `max_charge` under [limits]",
            limits.max_step_charge_ah
        ));
    }
    (elapsed_s > power.guard_s).then(|| {
        format!(
            "this step has not reached its end in {}. Check the part and its stated capacity, or give the step a time with `for`",
            duration(power.guard_s)
        )
    })
}

#[derive(Default)]
struct Mean {
    sum: f64,
    count: u32,
}

impl Mean {
    fn add(&mut self, value: f64) {
        self.sum += value;
        self.count += 1;
    }

    fn take(&mut self) -> f64 {
        let Self { sum, count } = std::mem::take(self);
        sum / f64::from(count.max(1))
    }
}

/// The readings toward `until stable`. A break in the current starts them afresh.
pub struct Plateau {
    last_s: f64,
    recent: Mean,
    earlier_v: [Option<f64>; 2],
}

impl From<f64> for Plateau {
    fn from(last_s: f64) -> Self {
        Self { last_s, recent: Mean::default(), earlier_v: [None; 2] }
    }
}

impl Plateau {
    /// When a reading falls due, gives it, and whether it is the third that agrees.
    pub fn read(
        &mut self,
        rule: &Stability,
        voltage_v: f64,
        elapsed_s: f64,
    ) -> Option<(f64, bool)> {
        let due_s = self.last_s + rule.every_s;
        if elapsed_s >= due_s - WINDOW_S.min(rule.every_s / 4.0) {
            self.recent.add(voltage_v);
        }
        if elapsed_s < due_s {
            return None;
        }
        let now_v = self.recent.take();
        let stable = self.earlier_v[0].zip(self.earlier_v[1]).is_some_and(|(first_v, second_v)| {
            let (low_v, high_v) =
                (now_v.min(first_v).min(second_v), now_v.max(first_v).max(second_v));
            low_v >= rule.above_v && high_v - low_v <= rule.within_v
        });
        (self.last_s, self.earlier_v) = (due_s, [self.earlier_v[1], Some(now_v)]);
        Some((now_v, stable))
    }
}

/// At constant voltage a sound battery's current falls. One that climbs is heating itself.
pub struct RunawayWatch {
    window_end_s: f64,
    current: Mean,
    at_voltage: bool,
    lowest_a: Option<f64>,
    coolest_c: Option<f64>,
}

impl RunawayWatch {
    /// `earlier` is from before a break in the same step.
    pub fn new(started_s: f64, earlier: Option<Lows>) -> Self {
        Self {
            window_end_s: started_s + SETTLING_S,
            current: Mean::default(),
            at_voltage: false,
            lowest_a: earlier.map(|lows| lows.current_a),
            coolest_c: earlier.and_then(|lows| lows.temperature_c),
        }
    }

    /// The low points, if they are enough below the `stored` ones to be worth an event.
    pub fn new_lows(&self, stored: Option<Lows>, limits: &Limits) -> Option<Lows> {
        let lows = Lows { current_a: self.lowest_a?, temperature_c: self.coolest_c };
        let is_lower = |stored: Lows| {
            let cooler_k =
                stored.temperature_c.zip(lows.temperature_c).map_or(0.0, |(was, is)| was - is);
            stored.current_a - lows.current_a > limits.current_rise_a / 10.0
                || cooler_k > limits.temperature_rise_k / 10.0
        };
        stored.is_none_or(is_lower).then_some(lows)
    }

    pub fn watch(
        &mut self,
        power: &Power,
        plan: &Plan,
        sample: &Sample,
        elapsed_s: f64,
    ) -> Option<String> {
        let hold_v = power.hold_v?;
        // A battery still above the setpoint draws nothing, and that is no low point to rise from.
        self.at_voltage |= sample.output == Output::Voltage && sample.voltage_v <= hold_v * 1.001;
        if !self.at_voltage {
            self.window_end_s = self.window_end_s.max(elapsed_s + SETTLING_S);
        }
        if elapsed_s > self.window_end_s - WINDOW_S {
            self.current.add(sample.current_a);
        }
        if elapsed_s < self.window_end_s {
            return None;
        }
        self.window_end_s = elapsed_s + WINDOW_S;
        let advice = "at constant voltage, a sign of thermal runaway. Let the battery cool, and check it for a shorted cell";
        let current_a = self.current.take();
        let lowest_a = *self.lowest_a.insert(self.lowest_a.map_or(current_a, |a| a.min(current_a)));
        if current_a - lowest_a > plan.limits.current_rise_a {
            return Some(format!(
                "the current has risen from {lowest_a:.2} A to {current_a:.2} A {advice}"
            ));
        }
        let now_c = sample.temperature_c?;
        let coolest_c = *self.coolest_c.insert(self.coolest_c.map_or(now_c, |c| c.min(now_c)));
        (now_c - coolest_c > plan.limits.temperature_rise_k).then(|| {
            format!("the temperature has risen from {coolest_c:.1} °C to {now_c:.1} °C {advice}")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hours_to_stable(volts_at: impl Fn(f64) -> f64) -> Option<f64> {
        let rule = Stability { every_s: 3600.0, within_v: 0.015, above_v: 7.05 };
        let mut plateau = Plateau::from(0.0);
        let mut seconds = (1..20 * 3600).map(f64::from);
        seconds
            .find(|&s| plateau.read(&rule, volts_at(s / 3600.0), s).is_some_and(|r| r.1))
            .map(|s| s / 3600.0)
    }

    #[test]
    fn only_a_flat_top_ends_a_charge() {
        assert_eq!(hours_to_stable(|hours| if hours < 5.5 { 6.4 } else { 7.9 }), Some(8.0));
        assert_eq!(hours_to_stable(|hours| 7.5 + 0.01 * hours), None);
    }
}
