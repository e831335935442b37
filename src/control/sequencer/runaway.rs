//! The guard against thermal runaway.
//!
//! A battery that takes its charge well shows it by a rising voltage. Once the voltage has stopped
//! rising, at the setpoint or at the current limit, a sound battery draws less and stays cool. One
//! that draws more or grows warmer is heating itself.

use super::guards::Mean;
use crate::bench::Alarm;
use crate::events::{ChargeWatch, Sample, TripCause};
use crate::procedure::{Limits, Plan, Power, Test};
use crate::state::RunState;

/// A hold's current needs this long to find its level.
const SETTLING_S: f64 = 900.0;
/// After a short break it needs this many times the break, and at least a minute.
const SETTLING_PER_BREAK: f64 = 5.0;
/// After a longer break the current is learnt again, and warming in the break does not count.
const LONG_BREAK_S: f64 = 3600.0;
/// An empty battery may draw more as it starts to charge. Its current is judged below this C-rate.
const TAPERED_RATE_C: f64 = 0.1;
/// The guard judges the mean of this many readings.
const WINDOW: u32 = 30;
/// The voltage is still rising when it passes its highest by this much.
const RISING_CELL_V: f64 = 0.005;
const ADVICE: &str =
    "a sign of thermal runaway. Let the battery cool, and check it for a shorted cell";

/// Lives as long as the process. What must outlive that goes into the log as a [`ChargeWatch`].
#[derive(Default)]
pub struct RunawayGuard {
    watch: ChargeWatch,
    /// The setpoint of the last charging output in this process.
    last_hold_v: Option<Option<f64>>,
    settling_s: f64,
    last_s: f64,
    voltage: Mean,
    temperature: Mean,
    /// Only of readings after the current has settled.
    current: Mean,
}

impl RunawayGuard {
    /// Called as a charging output starts, after `powered_s` of its step.
    pub fn begin(&mut self, power: &Power, state: &RunState, now_s: f64, powered_s: f64) {
        let break_s = now_s - state.charging_stopped_s;
        if break_s > LONG_BREAK_S || state.watch == ChargeWatch::default() {
            (self.voltage, self.temperature) = Default::default();
        }
        (self.watch, self.current, self.last_s) = (state.watch.clone(), Mean::default(), now_s);
        let watch = &mut self.watch;
        // A higher voltage draws more.
        watch.lowest.take_if(|(at_v, _)| break_s > LONG_BREAK_S || power.hold_v > Some(*at_v));
        let now_c = state.sample.and_then(|sample| sample.temperature_c);
        if let (Some(coolest_c), Some((then_c, now_c))) =
            (&mut watch.coolest_c, watch.latest_c.zip(now_c))
            && break_s > LONG_BREAK_S
        {
            *coolest_c += (now_c - then_c).max(0.0);
            watch.latest_c = Some(now_c);
        }
        let owed_s = match self.last_hold_v.replace(power.hold_v) {
            None => SETTLING_S - powered_s,
            Some(last_v) if last_v == power.hold_v && state.watch != ChargeWatch::default() => {
                self.settling_s
            }
            Some(_) => SETTLING_S,
        };
        self.settling_s = owed_s.max((SETTLING_PER_BREAK * break_s).clamp(60.0, SETTLING_S));
    }

    /// What the guard remembers, if that differs enough from what is `stored` to be worth an event.
    pub fn news(&self, stored: &ChargeWatch, limits: &Limits) -> Option<ChargeWatch> {
        let differ = |one: Option<f64>, other: Option<f64>, by: f64| match one.zip(other) {
            Some((one, other)) => (one - other).abs() > by,
            None => one != other,
        };
        let (watch, by_k) = (&self.watch, limits.temperature_rise_k / 20.0);
        let [lowest_a, stored_a] = [watch, stored].map(|watch| watch.lowest.map(|(_, amps)| amps));
        let is_news = differ(lowest_a, stored_a, limits.current_rise_a / 10.0)
            || differ(watch.coolest_c, stored.coolest_c, by_k)
            || differ(watch.latest_c, stored.latest_c, by_k)
            || watch.top_v > 1.02 * stored.top_v;
        is_news.then(|| watch.clone())
    }

    /// Takes a reading under charge, and gives the alarm if there is one.
    pub fn read(&mut self, power: &Power, plan: &Plan, sample: &Sample) -> Option<Alarm> {
        let error_v = power.voltage_error_v(sample);
        let passed_s = sample.time_s - std::mem::replace(&mut self.last_s, sample.time_s);
        match error_v {
            // A battery still above the setpoint draws nothing, and that is no low point to rise from.
            Some(error_v) if error_v > 0.0 => self.settling_s = SETTLING_S,
            Some(error_v) if error_v == 0.0 || self.watch.lowest.is_some() => {
                self.settling_s -= passed_s
            }
            _ => {}
        }
        if error_v.is_some() && self.settling_s <= 0.0 {
            self.current.add(sample.current_a);
        }
        // At the setpoint the voltage has stopped rising, and noise must not say otherwise later.
        if let Some(hold_v) =
            power.hold_v.filter(|hold_v| error_v == Some(0.0) && *hold_v > self.watch.top_v)
        {
            (self.watch.top_v, self.watch.coolest_c) = (hold_v, None);
        }
        self.voltage.add(sample.voltage_v);
        sample.temperature_c.into_iter().for_each(|celsius| self.temperature.add(celsius));
        let by_current = power.hold_v.filter(|_| self.current.count >= WINDOW);
        let by_current = by_current.and_then(|hold_v| self.judge_current(hold_v, plan));
        // Forming plates warm up while their voltage falls.
        let is_forming = plan.test == Some(Test::Formation) && power.hold_v.is_none();
        let by_heat = (self.voltage.count >= WINDOW).then(|| self.judge_heat(plan, is_forming));
        by_current.or(by_heat.flatten()).map(|text| Alarm::new(TripCause::Runaway, text))
    }

    fn judge_current(&mut self, hold_v: f64, plan: &Plan) -> Option<String> {
        let (current_a, limits) = (self.current.take(), &plan.limits);
        let is_bulk = plan.battery.capacity_ah.is_some_and(|ah| current_a > TAPERED_RATE_C * ah);
        if is_bulk && self.watch.lowest.is_none() {
            return None;
        }
        let lowest = self.watch.lowest.filter(|(_, lowest_a)| *lowest_a < current_a);
        let (_, lowest_a) = *self.watch.lowest.insert(lowest.unwrap_or((hold_v, current_a)));
        (current_a - lowest_a > limits.current_rise_a).then(|| {
            format!("the current has risen from {lowest_a:.2} A to {current_a:.2} A at constant voltage, {ADVICE}. If this rise is expected, raise `current_rise` under [limits]")
        })
    }

    fn judge_heat(&mut self, plan: &Plan, is_forming: bool) -> Option<String> {
        let (voltage_v, watch) = (self.voltage.take(), &mut self.watch);
        if voltage_v > watch.top_v + RISING_CELL_V * f64::from(plan.battery.cells) || is_forming {
            (watch.top_v, watch.coolest_c) = (voltage_v, None);
        }
        let now_c = (self.temperature.count > 0).then(|| self.temperature.take())?;
        let coolest_c = watch.coolest_c.map_or(now_c, |coolest_c| coolest_c.min(now_c));
        (watch.coolest_c, watch.latest_c) = (Some(coolest_c), Some(now_c));
        (now_c - coolest_c > plan.limits.temperature_rise_k).then(|| {
            format!("the temperature has risen from {coolest_c:.1} °C to {now_c:.1} °C since the voltage stopped rising, {ADVICE}. If this rise is expected, raise `temperature_rise` under [limits]")
        })
    }
}
