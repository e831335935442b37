//! A battery or a capacitor known only by its label. It gives the first estimate of a plan's times,
//! and tells the warnings and the choice of bench what a step would do.

use super::{Played, StandIn};
use crate::analysis::Direction::{self, Charge, Discharge};
use crate::events::{EndReason, Sample};
use crate::procedure::{
    Battery, End, Mistakes, Plan, Power, Progress, Removal, Settings, Source, Terminals,
    discharging_cell_v, whole_charge_ah,
};

/// A battery that a procedure begins by charging is assumed to lack this share of its charge.
const ASSUMED_DISCHARGED: f64 = 0.3;
/// A healthy battery gives a little more than its label says.
const USABLE_SHARE: f64 = 1.05;
/// A charge's voltage rises from empty to full between these.
const CHARGING_CELL_V: (f64, f64) = (2.0, 2.35);
/// A full battery in good health draws about this C-rate at the float voltage, and twice as much
/// for each step of voltage above it.
const FLOAT_RATE_C: f64 = 0.0006;
const FLOAT_CELL_V: f64 = 2.25;
const GASSING_DOUBLES_V: f64 = 0.06;
/// How long the current of a hold takes to fall, in a battery and in a capacitor.
const TAPER_S: (f64, f64) = (3.0 * 3600.0, 30.0);
const ROOM_C: f64 = 25.0;

impl Source {
    /// Checks the procedure, and works out its steps for these settings.
    pub fn plan(&self, settings: &Settings) -> Result<Plan, Mistakes> {
        let mut plan = self.untimed_plan(settings)?;
        let mut sketch = Sketch::new(&plan.battery, plan.assumed_discharged());
        super::time(&mut plan, &mut sketch);
        Ok(plan)
    }
}

impl Plan {
    /// The share of its charge that the part is taken to lack at the start, if nobody says.
    #[doc(hidden)]
    pub fn assumed_discharged(&self) -> f64 {
        match self.powers().next().map(Power::direction).filter(|_| !self.battery.full) {
            Some(Charge) => self.battery.capacity_ah.map_or(1.0, |_| ASSUMED_DISCHARGED),
            Some(Discharge) | None => 0.0,
        }
    }
}

pub struct Sketch {
    battery: Battery,
    whole_ah: f64,
    held_ah: f64,
}

impl Sketch {
    /// It lacks the share `discharged` of its charge.
    pub(super) fn new(battery: &Battery, discharged: f64) -> Self {
        let whole_ah = USABLE_SHARE * whole_charge_ah(battery);
        Self { battery: battery.clone(), whole_ah, held_ah: (1.0 - discharged) * whole_ah }
    }

    /// Whether a step is meant to leave the battery full, however empty it was.
    pub fn is_filled_by(power: &Power, battery: &Battery) -> bool {
        let fills = |removed_ah| {
            let power = Removal { removed_ah, returned_ah: 0.0 }.settled(power);
            Self::new(battery, 1.0).play(&power).moved_ah >= 0.9999 * removed_ah
        };
        power.direction() == Charge
            && (power.ends.each().any(End::awaits_full) || battery.capacity_ah.is_none_or(fills))
    }

    /// The step lasts until the run's own rules find an end in the sketch's readings.
    pub(super) fn play(&mut self, power: &Power) -> Played {
        let met_at = |seconds: f64| {
            let now = self.progress(power, seconds);
            power.ends.each().find(|end| end.is_met(power.direction(), &now))
        };
        let limit_s = power.time_limit_s().min(power.guard_s);
        // An end that is met stays met, so halving finds its first millisecond.
        let (mut low_ms, mut high_ms) = (0, (1e3 * limit_s).ceil() as u64);
        while low_ms < high_ms {
            let middle_ms = low_ms.midpoint(high_ms);
            match met_at(middle_ms as f64 / 1e3) {
                Some(_) => high_ms = middle_ms,
                None => low_ms = middle_ms + 1,
            }
        }
        let reason = met_at(high_ms as f64 / 1e3).map_or(EndReason::Time, End::reason);
        let seconds = limit_s.min(high_ms as f64 / 1e3);
        let Progress { terminals, mut moved_ah, .. } = self.progress(power, seconds);
        if reason == EndReason::Current {
            // A hold that ends on its current forces nothing into a full battery.
            moved_ah = moved_ah.min(self.room_ah(power));
        }
        self.held_ah = (self.held_ah + moved_ah).clamp(0.0, self.whole_ah);
        // The voltage jumps where a battery is full or empty, and the bench stops it on the way.
        let met_v = power.end_cell_v(&self.battery).filter(|_| reason == EndReason::Voltage);
        let voltage_v = met_v.unwrap_or(terminals.leading_cell_v) * f64::from(terminals.cells);
        let (current_a, temperature_c) = (terminals.current_a, Some(ROOM_C));
        let last = Sample { current_a, voltage_v, temperature_c, ..Sample::default() };
        Played { seconds, moved_ah, reason, last: Some(last) }
    }

    /// What a bench would read after `seconds` of this step. A label tells no temperature.
    fn progress(&self, power: &Power, seconds: f64) -> Progress {
        let (set_a, cells) = (power.typical_a(&self.battery), self.battery.cells);
        let full_s = seconds - 3600.0 * self.room_ah(power) / set_a.abs();
        // Once it is full, a held battery takes only what it turns into gas.
        let held_v = power.hold_v.map(|volts| volts / f64::from(cells));
        let full_a = held_v.filter(|_| full_s >= 0.0).map(|cell_v| self.full_a(cell_v).min(set_a));
        let current_a = full_a.unwrap_or(set_a);
        let moved_ah = (set_a * seconds - (set_a - current_a) * full_s) / 3600.0;
        let cell_v = self.cell_v(self.held_ah + moved_ah, set_a).min(held_v.unwrap_or(f64::MAX));
        let voltage_v = cell_v * f64::from(cells);
        let plateau = power.ends.stable.filter(|rule| full_s >= 4.0 * rule.every_s);
        Progress {
            terminals: Terminals { current_a, voltage_v, leading_cell_v: cell_v, cells },
            powered_s: seconds,
            moved_ah,
            moved_wh: moved_ah * power.typical_v(&self.battery),
            temperature_c: None,
            is_steady: full_s >= self.battery.capacity_ah.map_or(TAPER_S.1, |_| TAPER_S.0),
            plateau_v: plateau.map(|rule| [voltage_v.max(rule.above_v); 3]),
        }
    }

    /// The charge that the part takes before this step has filled it.
    fn room_ah(&self, power: &Power) -> f64 {
        let whole_v = self.battery.rated_voltage_v.map(|v| v * f64::from(self.battery.cells));
        let share = power.hold_v.zip(whole_v).map_or(1.0, |(hold_v, whole_v)| hold_v / whole_v);
        (share * self.whole_ah - self.held_ah).max(0.0)
    }

    /// What it draws at this voltage when it is full.
    fn full_a(&self, cell_v: f64) -> f64 {
        let rate_c = FLOAT_RATE_C * ((cell_v - FLOAT_CELL_V) / GASSING_DOUBLES_V).exp2();
        self.battery.capacity_ah.map_or(0.0, |ah| rate_c * ah)
    }

    /// `held_ah` may lie beyond full or empty.
    fn cell_v(&self, held_ah: f64, current_a: f64) -> f64 {
        let share = held_ah / self.whole_ah;
        let between = |empty_v: f64, full_v: f64| empty_v + (full_v - empty_v) * share;
        let gassing_v =
            || FLOAT_CELL_V + GASSING_DOUBLES_V * (current_a / self.full_a(FLOAT_CELL_V)).log2();
        match (self.battery.rated_voltage_v, Direction::of(current_a)) {
            (Some(rated_v), _) => between(0.0, rated_v),
            (None, Charge) if share >= 1.0 => gassing_v(),
            (None, Charge) => between(CHARGING_CELL_V.0, CHARGING_CELL_V.1).min(gassing_v()),
            (None, Discharge) if share <= 0.0 => 0.0,
            (None, Discharge) => discharging_cell_v(share),
        }
    }
}

impl StandIn for Sketch {
    fn drive(&mut self, power: &Power, _: &str) -> Played {
        self.play(power)
    }

    fn rest(&mut self, seconds: f64, _: &dyn Fn(&Sample) -> bool) -> f64 {
        seconds
    }

    fn temperature_c(&self) -> f64 {
        ROOM_C
    }
}
