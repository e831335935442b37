//! Judgements over time that a bench cannot make: too much charge, and a charge that is done.

use crate::bench::Alarm;
use crate::events::{Output, Sample, TripCause};
use crate::procedure::Power;
use crate::state::RunState;
use crate::text::duration;

const WINDOW_S: f64 = 60.0;
/// An end current counts once it has lasted this long, so that noise cannot end a hold.
const TAPER_LASTS_S: f64 = 5.0;
/// A battery that has drawn no more than that yet may only be coming down from a higher voltage.
const FIRST_TAPER_LASTS_S: f64 = 300.0;
/// How long a battery above a hold's voltage is given to show that it is coming down.
const COMING_DOWN_S: f64 = 3600.0;
const CURRENT_NOISE_A: f64 = 0.02;
/// Any cell that has taken this share of its capacity is above this voltage while it charges.
const REVIVING_SHARE: f64 = 0.1;
const REVIVED_CELL_V: f64 = 1.85;

/// A step that has gone on too long, or put in too much.
pub fn overrun(power: &Power, state: &RunState, elapsed_s: f64, moved_ah: f64) -> Option<Alarm> {
    let (limits, input_ah) = (&state.plan().limits, state.input_ah());
    if moved_ah > limits.max_step_charge_ah {
        return Some(Alarm::new(
            TripCause::Overcharge,
            format!(
                "this step has put in {moved_ah:.2} Ah, past the limit of {:.2} Ah. Check the battery for a shorted cell, or raise `max_charge` under [limits]",
                limits.max_step_charge_ah
            ),
        ));
    }
    if let Some(limit_ah) = limits.max_total_charge_ah.filter(|ah| moved_ah > 0.0 && input_ah > *ah)
    {
        return Some(Alarm::new(
            TripCause::Overcharge,
            format!(
                "{input_ah:.2} Ah have gone in since the last discharge, past the limit of {limit_ah:.2} Ah. The battery is being overcharged. \
             For a float or overcharge test, raise `max_total_charge` under [limits]"
            ),
        ));
    }
    (elapsed_s > power.guard_s).then(|| {
        Alarm::new(TripCause::StepTooLong, format!(
            "this step has not reached its end in {}. Check the leads and the stated capacity, or give the step a time with `for`",
            duration(power.guard_s)
        ))
    })
}

/// A battery that was declared flat, and that charging does not lift, has fewer cells than stated.
pub fn stays_flat(state: &RunState, sample: &Sample) -> Option<Alarm> {
    let (battery, input_ah) = (&state.plan().battery, state.input_ah());
    let cell_v = sample.voltage_v / f64::from(battery.cells);
    (battery.flat && input_ah > REVIVING_SHARE * battery.capacity_ah? && cell_v < REVIVED_CELL_V).then(|| {
        Alarm::new(TripCause::UnderVoltage, format!(
            "the battery has taken {input_ah:.2} Ah, and still reads only {cell_v:.2} V/cell. It has fewer than {} cells, or some are shorted. Count them, and correct `cells`",
            battery.cells
        ))
    })
}

#[derive(Default)]
pub struct Mean {
    sum: f64,
    pub count: u32,
}

impl Mean {
    pub fn add(&mut self, value: f64) {
        self.sum += value;
        self.count += 1;
    }

    pub fn take(&mut self) -> f64 {
        let Self { sum, count } = std::mem::take(self);
        sum / f64::from(count.max(1))
    }
}

/// The readings toward `until stable`. A break in the current starts them afresh.
pub struct Plateau {
    last_s: f64,
    recent: Mean,
    read_v: [Option<f64>; 3],
}

impl From<f64> for Plateau {
    fn from(last_s: f64) -> Self {
        Self { last_s, recent: Mean::default(), read_v: [None; 3] }
    }
}

impl Plateau {
    /// Gives a reading when one falls due.
    pub fn read(&mut self, every_s: f64, voltage_v: f64, elapsed_s: f64) -> Option<f64> {
        let due_s = self.last_s + every_s;
        if elapsed_s >= due_s - WINDOW_S.min(every_s / 4.0) {
            self.recent.add(voltage_v);
        }
        if elapsed_s < due_s {
            return None;
        }
        let [_, second_v, third_v] = self.read_v;
        (self.last_s, self.read_v) = (due_s, [second_v, third_v, Some(self.recent.take())]);
        self.read_v[2]
    }

    pub fn last_three_v(&self) -> Option<[f64; 3]> {
        Some([self.read_v[0]?, self.read_v[1]?, self.read_v[2]?])
    }
}

/// Watches a hold for its end current. A break in the current starts it afresh.
#[derive(Default)]
pub struct Taper {
    has_drawn_more: bool,
    /// Since when the current has been low and not rising, and what it was then.
    low_since: Option<(f64, f64)>,
    /// Since when the voltage has been above the setpoint, and by how much it was then.
    above_since: Option<(f64, f64)>,
}

#[derive(PartialEq)]
pub enum Tapered {
    Done,
    /// The battery stays above the setpoint by itself, so the hold can never hold it.
    NeverHeld,
}

impl Taper {
    pub fn read(
        &mut self,
        power: &Power,
        is_battery: bool,
        sample: &Sample,
        elapsed_s: f64,
    ) -> Option<Tapered> {
        let (end_a, error_v) = power.ends.current_a.zip(power.voltage_error_v(sample))?;
        let is_held = error_v == 0.0 && sample.output == Output::Voltage;
        self.has_drawn_more |= is_held && sample.current_a > 1.5 * end_a + CURRENT_NOISE_A;
        let has_risen =
            |(_, then_a): &(f64, f64)| sample.current_a > then_a + 0.1 * end_a + CURRENT_NOISE_A;
        let is_doubtful = is_battery && !self.has_drawn_more;
        let low_since = self.low_since.filter(|since| !(is_doubtful && has_risen(since)));
        self.low_since = (is_held && sample.current_a <= end_a)
            .then(|| low_since.unwrap_or((elapsed_s, sample.current_a)));
        let lasts_s = if is_doubtful { FIRST_TAPER_LASTS_S } else { TAPER_LASTS_S };
        if self.low_since.is_some_and(|(since_s, _)| elapsed_s - since_s >= lasts_s) {
            return Some(Tapered::Done);
        }
        self.above_since =
            (error_v > 0.0).then(|| self.above_since.unwrap_or((elapsed_s, error_v)));
        let patience_s = if is_battery { COMING_DOWN_S } else { TAPER_LASTS_S };
        let (_, then_v) =
            self.above_since.take_if(|(since_s, _)| elapsed_s - *since_s >= patience_s)?;
        (error_v > 0.9 * then_v).then_some(Tapered::NeverHeld)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::Direction;
    use crate::procedure::{End, Progress};

    fn hours_to_stable(volts_at: impl Fn(f64) -> f64) -> Option<f64> {
        let rule = serde_json::json!({ "every_s": 3600, "within_v": 0.015, "above_v": 7.05 });
        let (end, mut plateau) =
            (End::Stable(serde_json::from_value(rule).unwrap()), Plateau::from(0.0));
        let is_stable = |&s: &f64| {
            let plateau_v =
                plateau.read(3600.0, volts_at(s / 3600.0), s).and(plateau.last_three_v());
            end.is_met(Direction::Charge, &Progress { plateau_v, ..Progress::default() })
        };
        (1..20 * 3600).map(f64::from).find(is_stable).map(|s| s / 3600.0)
    }

    #[test]
    fn only_a_flat_top_ends_a_charge() {
        assert_eq!(hours_to_stable(|hours| if hours < 5.5 { 6.4 } else { 7.9 }), Some(8.0));
        assert_eq!(hours_to_stable(|hours| 7.5 + 0.01 * hours), None);
    }
}
