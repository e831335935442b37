//! One output from its start to its end: what it is set to, what it has moved, and why it stopped.

use std::time::Duration;

use super::limits::CURRENT_MARGIN;
use super::stage::Order;
use crate::analysis::Direction::{self, Charge, Discharge};
use crate::bench::{Alarm, End, Program, Status, TIMER_MARGIN_S};
use crate::events::{Accuracy, Output, Sample, TripCause};
use crate::procedure::{Battery, Limits};

/// A supply at constant current is set this far above the voltage that the host waits for.
const HEADROOM_CELL_V: f64 = 0.01;
/// The most that is added to a supply's voltage, for the drop in its leads and for its own error.
const TRIM_CELL_V: f64 = 0.04;
const TRIM_V: f64 = 0.15;
/// A battery follows its supply slowly. Small corrections that came sooner would make it swing.
const TRIM_SETTLES: Duration = Duration::from_secs(20);
/// A supply under this share of its current limit is holding its voltage.
const HOLDING_SHARE: f64 = 0.98;
/// A nearly empty cell may fall this far between its first two readings.
const FIRST_FALL_CELL_V: f64 = 0.1;
const UNREACHABLE: Duration = Duration::from_secs(8);

impl Order {
    /// An order with only the ranges of a run filled in.
    pub fn ranges((battery, limits): (&Battery, &Limits), direction: Direction) -> Self {
        let cells = f64::from(battery.cells);
        Self {
            max_voltage_v: (limits.max_cell_v + TRIM_CELL_V + 2.0 * HEADROOM_CELL_V) * cells
                + TRIM_V,
            max_current_a: direction.pick(limits.max_charge_a, limits.max_discharge_a),
            ..Self::default()
        }
    }
}

#[derive(Clone, Copy)]
struct Seen {
    at: Duration,
    voltage_v: f64,
    current_a: f64,
}

pub struct Running {
    pub program: Program,
    pub stage: usize,
    pub order: Order,
    pub accuracy: [Accuracy; 2],
    pub on_at: Duration,
    /// The battery's voltage that a supply aims at, or at which a load stops.
    target_v: f64,
    cells: f64,
    last: Option<Seen>,
    /// None until there are two readings.
    fall_v_per_s: Option<f64>,
    moved_ah: f64,
    missing_since: Option<Duration>,
    trimmed_at: Option<Duration>,
    pub has_sample: bool,
    /// The load stopped before its first reading, and is on again with its stop at the limit.
    pub is_trial: bool,
    /// When the charger ended the charge by itself, until it is switched on again.
    pub resting_since: Option<Duration>,
    pub has_rested: bool,
}

/// The step's end voltage for the whole battery.
fn end_v(program: &Program, cells: f64) -> Option<f64> {
    let ends =
        [program.end_cell_v.map(|volts| volts * cells), program.end_total_v].into_iter().flatten();
    ends.reduce(program.direction().pick(f64::min as fn(f64, f64) -> f64, f64::max))
}

impl Running {
    pub fn new(program: Program, stage: usize, battery: (&Battery, &Limits)) -> Self {
        let (cells, limits, direction) =
            (f64::from(battery.0.cells), battery.1, program.direction());
        let target_v = match (direction, end_v(&program, cells)) {
            (Charge, end_v) => program.hold_v.unwrap_or(
                end_v.unwrap_or(f64::MAX).min(limits.max_cell_v * cells) + HEADROOM_CELL_V * cells,
            ),
            (Discharge, end_v) => end_v.unwrap_or(f64::MIN).max(limits.min_cell_v * cells),
        };
        let order = Order {
            current_a: program.current_a,
            voltage_v: target_v,
            stop_s: program.duration_s.map(|duration_s| duration_s + TIMER_MARGIN_S),
            stop_ah: program
                .charge_ah
                .map(|ah| 1.005 * ah + 3.0 * TIMER_MARGIN_S * program.current_a.abs() / 3600.0),
            // The host sees the step's own end first.
            stop_a: match program.hold_v {
                Some(_) => program.end_current_a.map_or(0.0, |end_a| 0.8 * end_a),
                None => end_v(&program, cells).map_or(0.0, |_| 0.5 * program.current_a),
            },
            ..Order::ranges(battery, direction)
        };
        Self {
            program,
            stage,
            order,
            accuracy: Default::default(),
            on_at: Duration::ZERO,
            target_v,
            cells,
            last: None,
            fall_v_per_s: None,
            moved_ah: 0.0,
            missing_since: None,
            trimmed_at: None,
            has_sample: false,
            is_trial: false,
            resting_since: None,
            has_rested: false,
        }
    }

    pub fn direction(&self) -> Direction {
        self.program.direction()
    }

    pub fn ends_at(&self) -> Option<Duration> {
        self.program
            .duration_s
            .map(|seconds| self.on_at + Duration::from_secs_f64(seconds.clamp(0.0, 1e9)))
    }

    /// When the instrument's own timer ends it.
    pub fn timer_ends_at(&self) -> Duration {
        self.order.stop_s.map_or(Duration::MAX, |seconds| {
            self.on_at + Duration::from_secs_f64(seconds.clamp(0.0, 1e9))
        })
    }

    pub fn seen_at(&self) -> Duration {
        self.last.map_or(self.on_at, |last| last.at)
    }

    pub fn last_current_a(&self) -> Option<f64> {
        self.last.map(|last| last.current_a)
    }

    /// Moves the setpoint, and keeps the trim.
    pub fn retarget(&mut self, current_a: f64, hold_v: Option<f64>) {
        (self.program.current_a, self.program.hold_v, self.order.current_a) =
            (current_a, hold_v, current_a);
        if let Some(hold_v) = hold_v {
            self.order.voltage_v += hold_v - std::mem::replace(&mut self.target_v, hold_v);
        }
    }

    /// Takes a reading under current, and gives the charge since the one before.
    pub fn see(&mut self, at: Duration, voltage_v: f64, current_a: f64) -> f64 {
        let ah =
            self.count(at, self.last.map_or(current_a, |last| (last.current_a + current_a) / 2.0));
        if let Some(last) = self.last.filter(|last| at > last.at + Duration::from_millis(90)) {
            self.fall_v_per_s = Some((last.voltage_v - voltage_v) / (at - last.at).as_secs_f64());
        }
        self.last = Some(Seen { at, voltage_v, current_a });
        ah
    }

    /// The charge from the last reading until `at`. None of it was measured if there was no reading.
    pub fn count_until(&mut self, at: Duration) -> f64 {
        let unseen_a = if self.program.hold_v.is_some() { 0.0 } else { self.program.current_a };
        let ah = self.count(at, self.last_current_a().unwrap_or(unseen_a));
        self.last.iter_mut().for_each(|last| last.at = last.at.max(at));
        ah
    }

    /// The current has just been set to `current_a`, so the next reading must not be averaged with the last.
    pub fn step_to(&mut self, at: Duration, current_a: f64) -> f64 {
        let ah = self.count_until(at);
        if let Some(last) = self.last.as_mut().filter(|_| self.program.hold_v.is_none()) {
            last.current_a = current_a;
        }
        ah
    }

    /// The charger has stopped by itself at `at`, and the step goes on.
    pub fn rest(&mut self, at: Duration) -> f64 {
        let ah = self.count_until(at);
        self.last = Some(Seen { at, voltage_v: self.target_v, current_a: 0.0 });
        (self.resting_since, self.missing_since) = (Some(at), None);
        ah
    }

    fn count(&mut self, at: Duration, current_a: f64) -> f64 {
        let ah = current_a * at.saturating_sub(self.seen_at()).as_secs_f64() / 3600.0;
        self.moved_ah += ah.abs();
        ah
    }

    fn is_holding(&self, current_a: f64) -> bool {
        self.direction() == Charge
            && current_a < HOLDING_SHARE * self.program.current_a - self.accuracy[1].of(current_a)
    }

    pub fn output(&self, current_a: f64) -> Output {
        if self.program.hold_v.is_some() && self.is_holding(current_a) {
            Output::Voltage
        } else {
            Output::Current
        }
    }

    /// Corrects a supply's voltage by the battery's own, and says whether that changed it.
    pub fn trim(&mut self, sample: &Sample, now: Duration) -> bool {
        let (error_v, step_v) = (self.target_v - sample.voltage_v, self.accuracy[0].resolution);
        let can_move = match error_v > 0.0 {
            true => self.is_holding(sample.current_a),
            // With no current, the battery is above the target by itself.
            false => self.direction() == Charge && sample.current_a > self.accuracy[1].resolution,
        };
        let is_settling = self.trimmed_at.is_some_and(|at| now < at + TRIM_SETTLES);
        let band_v = (0.75 * step_v).max(3e-4 * self.target_v);
        if !can_move || error_v.abs() < if is_settling { 3.0 * band_v } else { band_v } {
            return false;
        }
        self.trimmed_at = Some(now);
        let most_v = TRIM_V + TRIM_CELL_V * self.cells;
        let steps = (0.5 * error_v.abs() / step_v).round().max(1.0).copysign(error_v);
        let trimmed_v = (self.order.voltage_v + steps * step_v)
            .clamp(self.target_v - most_v, self.target_v + most_v);
        std::mem::replace(&mut self.order.voltage_v, trimmed_v) != trimmed_v
    }

    pub fn misses_setpoint(&self, sample: &Sample) -> bool {
        let wanted_a = self.program.current_a.abs();
        let band_a = CURRENT_MARGIN * wanted_a + self.accuracy[1].of(wanted_a) + 0.01;
        let flowing_a = sample.current_a * self.program.current_a.signum();
        let is_at_voltage =
            self.program.hold_v.is_some_and(|hold_v| sample.voltage_v > hold_v - 0.02 * self.cells);
        flowing_a > wanted_a + band_a || (flowing_a < wanted_a - band_a && !is_at_voltage)
    }

    /// Whether the current has missed its setpoint for too long.
    pub fn is_unreachable(&mut self, is_missing: bool, now: Duration) -> bool {
        self.missing_since = is_missing.then(|| self.missing_since.unwrap_or(now));
        self.missing_since.is_some_and(|since| now > since + UNREACHABLE)
    }

    /// Whether the first reading shows the set current with its decimal point one place off.
    pub fn has_wrong_scale(&self, voltage_v: f64, current_a: f64) -> bool {
        let ratio = current_a / self.program.current_a;
        let is_limited = self.direction() == Charge && voltage_v > 0.97 * self.target_v;
        !self.has_sample
            && ((9.0..11.0).contains(&ratio) || !is_limited && (0.09..0.11).contains(&ratio))
    }

    /// Whether a charger that ends a charge below `least_a` has done so. It now reads `rest_v`.
    pub fn has_tapered_off(&self, least_a: f64, rest_v: f64) -> bool {
        let (volts, amps, slack_v) = self
            .last
            .filter(|last| last.current_a > 0.0)
            .map_or((rest_v, 0.0, 0.4), |last| (last.voltage_v, last.current_a, 0.03));
        self.direction() == Charge
            && volts > self.target_v - slack_v * self.cells
            && amps < 1.5 * least_a.max(self.order.stop_a) + 0.05
    }

    /// The step's end, if the last reading before such a stop was as good as there.
    pub fn tapered_end(&self) -> Option<End> {
        let last = self.last.filter(|last| last.current_a > 0.0)?;
        let is_there = |end_v| last.voltage_v > end_v - HEADROOM_CELL_V * self.cells;
        match self.program.end_current_a {
            Some(end_a) => (last.current_a < 1.2 * end_a + 0.02).then_some(End::Current),
            None => end_v(&self.program, self.cells)
                .is_some_and(is_there)
                .then_some(End::Voltage { cell: None }),
        }
    }

    /// An instrument gives no reason for a stop. This is the one of its own stops that explains it.
    pub fn own_stop(&self, now: Duration, stops_on_voltage: bool) -> Option<Status> {
        let unseen_s = now.saturating_sub(self.seen_at()).as_secs_f64();
        let on_s = (now - self.on_at).as_secs_f64();
        let most_ah =
            1.005 * self.moved_ah + self.program.current_a.abs() * (unseen_s + 1.0) / 3600.0;
        let fall_v = self
            .fall_v_per_s
            .map_or(FIRST_FALL_CELL_V * self.cells, |v_per_s| 3.0 * v_per_s.max(0.0) * unseen_s);
        let reach_v = fall_v + self.accuracy[0].of(self.target_v);
        let is_used_up = self.order.stop_s.is_some_and(|stop_s| 1.001 * on_s + 1.0 >= stop_s)
            || self.order.stop_ah.is_some_and(|stop_ah| most_ah >= stop_ah);
        // With a limit of 0 V, a flat battery is always close to it.
        let may_be_flat = is_used_up && self.target_v <= 0.0;
        if stops_on_voltage
            && !may_be_flat
            && self.last.is_some_and(|last| last.voltage_v - reach_v <= self.target_v)
        {
            return Some(match end_v(&self.program, self.cells) == Some(self.target_v) {
                true => Status::Ended(End::Voltage { cell: None }),
                false if self.fall_v_per_s.is_none() => Status::Tripped(Alarm::new(
                    TripCause::UnderVoltage,
                    "the load stopped after one reading. Either the voltage fell below its limit, or the load was switched off by hand",
                )),
                false => Status::Tripped(crate::bench::voltage_alarm(Discharge, None)),
            });
        }

        // The sequencer starts what is left of the step, if anything is.
        is_used_up.then_some(Status::Ended(End::HostSilent))
    }
}
