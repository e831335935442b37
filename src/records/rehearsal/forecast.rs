//! How long each step will take, by following a plan through a model of the battery.

use std::collections::HashMap;

use super::{Played, Sketch, StandIn};
use crate::analysis::Direction;
use crate::events::{EndReason, Sample};
use crate::model::approach::{Approach, Goal};
use crate::model::forecast::Forecast;
use crate::model::{Battery, BatteryModel};
use crate::procedure::{End, Ends, Plan, Power, Progress};

/// After this many solver steps, a sentence is taken to last as long as it did the last time.
const MAX_SOLVER_STEPS: u32 = 30_000;
const MAX_APPROACHES: usize = 24;
const APPROACH_POINTS: u32 = 100;
const MAX_STRIDE_S: f64 = 1200.0;
const TAPER_STRIDE_S: f64 = 180.0;
/// The cells of a longer string only repeat these.
const DISTINCT_CELLS: usize = 6;

impl Forecast {
    /// Replaces the rough time of each of `plan`'s steps with the time that `model` takes.
    pub fn follow(&mut self, plan: &mut Plan, model: &BatteryModel) {
        let model = BatteryModel { cells: model.cells.min(DISTINCT_CELLS), ..*model };
        let (walk, sketch) = (Walk::new(plan, model), Sketch::new(&plan.battery, model.discharged));
        super::time(plan, &mut Modelled { forecast: self, walk, sketch, latest: HashMap::new() });
    }
}

/// A model, with a sketch for the steps that it cannot play.
struct Modelled<'a> {
    forecast: &'a mut Forecast,
    walk: Walk,
    sketch: Sketch,
    /// How the model last played each sentence.
    latest: HashMap<String, Played>,
}

impl StandIn for Modelled<'_> {
    fn drive(&mut self, power: &Power, sentence: &str) -> Played {
        let (forecast, rough) = (&mut *self.forecast, self.sketch.play(power));
        let is_new = power.load.is_none() && forecast.approach(power).is_none();
        if is_new && forecast.approaches.len() < MAX_APPROACHES {
            forecast.approaches.extend(self.walk.approach(power));
        }
        // That a model of another battery never gets to the end says little about this one.
        let is_telling = |played: &Played| forecast.is_own_model || played.seconds < power.guard_s;
        let played = self.walk.run(power);
        forecast.is_extrapolated |= played.is_none();
        if let Some(played) = played.filter(is_telling) {
            self.latest.insert(sentence.into(), played);
            return played;
        }
        // Only the sketch still counts the charge, so it says when a timed discharge runs out.
        let empties = |played: &Played| {
            power.direction() == Direction::Discharge && played.reason == EndReason::Voltage
        };
        *self
            .latest
            .get(sentence)
            .filter(|latest| empties(latest) || !empties(&rough))
            .unwrap_or(&rough)
    }

    fn rest(&mut self, seconds: f64, is_over: &dyn Fn(&Sample) -> bool) -> f64 {
        let strides = (seconds / MAX_STRIDE_S).ceil().min(200.0);
        for stride in (1..=strides as u32)
            .take(MAX_SOLVER_STEPS.saturating_sub(self.walk.solver_steps) as usize)
        {
            self.walk.pass(0.0, (seconds / strides).min(3.0 * MAX_STRIDE_S));
            if self.forecast.is_own_model && is_over(&self.walk.sample()) {
                return seconds * f64::from(stride) / strides;
            }
        }
        seconds
    }

    fn temperature_c(&self) -> f64 {
        self.walk.battery.temperature_c()
    }
}

/// A model on its way through a plan.
#[derive(Clone)]
struct Walk {
    battery: Battery,
    current_a: f64,
    cells: u8,
    taps: bool,
    solver_steps: u32,
}

impl Walk {
    fn new(plan: &Plan, model: BatteryModel) -> Self {
        let (cells, taps) = (plan.battery.cells, plan.battery.has_cell_taps());
        Self { battery: Battery::new(model), current_a: 0.0, cells, taps, solver_steps: 0 }
    }

    fn restarted(&self, discharged: f64) -> Self {
        let model = BatteryModel { discharged, on_float: false, ..*self.battery.model() };
        Self { battery: Battery::new(model), solver_steps: 0, ..*self }
    }

    /// None if the work allowed is used up.
    fn run(&mut self, power: &Power) -> Option<Played> {
        let (direction, limit_s) = (power.direction(), power.time_limit_s());
        // Strides land on these, and are shortened to close in on the others.
        let is_by_clock = |end: &End| match end {
            End::AmpHours(_) => power.is_constant_current(),
            other => matches!(other, End::Seconds(_) | End::Stable(_)),
        };
        let (mut done, mut stride_s) = (Progress::default(), self.stride_s(power));
        let (mut plateau_v, mut met) = (Vec::new(), None);
        while met.is_none() && done.powered_s < limit_s {
            if self.solver_steps >= MAX_SOLVER_STEPS {
                return None;
            }
            let reading_s = power.ends.stable.map(|r| r.every_s * (plateau_v.len() + 1) as f64);
            let until_s =
                (done.powered_s + stride_s).min(limit_s).min(reading_s.unwrap_or(f64::MAX));
            let (before, dt_s) = (self.battery.clone(), until_s - done.powered_s);
            self.drive(power, dt_s);
            let (sample, moved_ah) = (self.sample(), self.current_a * dt_s / 3600.0);
            let mut now = Progress {
                terminals: sample.terminals(direction, self.cells),
                powered_s: until_s,
                moved_ah: done.moved_ah + moved_ah,
                moved_wh: done.moved_wh + moved_ah * sample.voltage_v,
                temperature_c: sample.temperature_c,
                // A battery above its setpoint draws nothing, and that is no end current.
                is_steady: self.current_a != 0.0,
                plateau_v: None,
            };
            met = power.ends.each().find(|end| !is_by_clock(end) && end.is_met(direction, &now));
            if met.is_some() && stride_s >= 2.0 {
                (self.battery, stride_s, met) = (before, stride_s / 4.0, None);
                continue;
            }
            if reading_s == Some(until_s) {
                plateau_v.push(sample.voltage_v);
                now.plateau_v = plateau_v.last_chunk().copied();
            }
            (met, done) = (met.or(power.ends.each().find(|end| end.is_met(direction, &now))), now);
        }
        let (reason, last) = (met.map_or(EndReason::Time, End::reason), Some(self.sample()));
        Some(Played { seconds: done.powered_s, moved_ah: done.moved_ah, reason, last })
    }

    fn approach(&self, power: &Power) -> Option<Approach> {
        self.gap(power)?;
        let Ends { cell_v, total_v, current_a, .. } = power.ends;
        let nominal_ah = self.battery.model().design.nominal_ah;
        let endless = Power {
            ends: Ends { cell_v, total_v, current_a, ..Ends::default() },
            guard_s: 3600.0 * (48.0 + 4.0 * nominal_ah / power.current_a.abs()),
            ..power.clone()
        };
        let mut walk = self.restarted(power.direction().pick(1.0, 0.0));
        let played = walk.clone().run(&endless)?;
        let duration_s = Some(played.seconds).filter(|s| (10.0..endless.guard_s).contains(s))?;
        let between_s = duration_s / f64::from(APPROACH_POINTS);
        let strides = (between_s / walk.stride_s(power)).ceil();
        let mut gaps = Vec::new();
        for _ in 0..APPROACH_POINTS {
            (0..strides as u32).for_each(|_| walk.drive(power, between_s / strides));
            gaps.push(walk.gap(power).filter(|gap| gap.is_finite())? as f32);
        }
        // The first moments of a step are a transient, which says nothing of its end.
        gaps.insert(0, gaps[0]);
        Some(Approach { goal: Goal::of(power), duration_s, gaps })
    }

    fn stride_s(&self, power: &Power) -> f64 {
        let percent_s = 36.0 * self.battery.model().design.nominal_ah / power.current_a.abs();
        match (power.hold_v, power.ends.current_a) {
            (Some(_), Some(_)) => TAPER_STRIDE_S,
            (Some(_), None) => MAX_STRIDE_S,
            (None, _) => percent_s.min(MAX_STRIDE_S),
        }
    }

    /// Passes the step's current, or the lesser one that ends `dt_s` at its constant voltage.
    fn drive(&mut self, power: &Power, dt_s: f64) {
        let before = self.battery.clone();
        self.pass(power.mean_a(self.voltage_v()), dt_s);
        let Some(hold_v) = power.setpoint_v(Some(before.temperature_c())) else { return };
        let is_past = |walk: &Self| power.direction().sign() * (walk.voltage_v() - hold_v) > 0.0;
        if !is_past(self) {
            return;
        }
        // Squares give a float current its share of the search.
        let (mut low, mut high) = (0.0, 1.0_f64);
        for _ in 0..10 {
            let middle = (low + high) / 2.0;
            self.battery.clone_from(&before);
            self.pass(power.current_a * middle * middle, dt_s);
            *(if is_past(self) { &mut high } else { &mut low }) = middle;
        }
        self.battery = before;
        self.pass(power.current_a * low * low, dt_s);
    }

    fn pass(&mut self, current_a: f64, dt_s: f64) {
        self.battery.step(current_a, dt_s);
        self.current_a = current_a;
        self.solver_steps += 1;
    }

    fn voltage_v(&self) -> f64 {
        self.battery.voltage_v() * f64::from(self.cells) / self.battery.cells().len() as f64
    }

    fn sample(&self) -> Sample {
        let tapped = self.battery.cells().iter().filter(|_| self.taps);
        Sample {
            current_a: self.current_a,
            voltage_v: self.voltage_v(),
            temperature_c: Some(self.battery.temperature_c()),
            ..Sample::with_cells(
                tapped.map(|cell| cell.voltage_v()).cycle().take(self.cells.into()),
            )
        }
    }

    fn gap(&self, power: &Power) -> Option<f64> {
        Goal::of(power).gap(&self.sample().terminals(power.direction(), self.cells))
    }
}
