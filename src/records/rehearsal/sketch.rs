//! A battery or a capacitor known only by its label. It gives the first estimate of a plan's times,
//! and tells the warnings and the choice of bench what a step would do.

use super::{Played, StandIn};
use crate::analysis::Direction::{self, Charge, Discharge};
use crate::events::{EndReason, Sample};
use crate::procedure::{
    Battery, End, Mistakes, Plan, Power, Removal, SLOPE_CELL_V, Settings, Source, share_left_at,
    whole_charge_ah,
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
        let awaits_full = |end| match end {
            End::Amps(_) | End::Stable(_) => true,
            End::ReturnedShare(share) => share >= 1.0,
            End::Seconds(_)
            | End::AmpHours(_)
            | End::WattHours(_)
            | End::Celsius(_)
            | End::CellVolts(_)
            | End::Volts(_) => false,
        };
        let fills = |removed_ah| {
            let power = Removal { removed_ah, returned_ah: 0.0 }.settled(power);
            Self::new(battery, 1.0).play(&power).moved_ah >= 0.9999 * removed_ah
        };
        power.direction() == Charge
            && (power.ends.each().any(awaits_full) || battery.capacity_ah.is_none_or(fills))
    }

    pub(super) fn play(&mut self, power: &Power) -> Played {
        let each = power.ends.each().filter_map(|end| Some((self.seconds_to(end, power)?, end)));
        let first = each.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|(s, _)| *s <= power.guard_s);
        let seconds = first.map_or(power.guard_s, |(seconds, _)| seconds);
        let reason = first.map_or(EndReason::Time, |(_, end)| end.reason());
        let (mut current_a, hours) = (power.typical_a(&self.battery), seconds / 3600.0);
        let mut moved_ah = current_a * hours;
        let held_v = power.hold_v.map(|volts| volts / f64::from(self.battery.cells));
        if let Some(cell_v) = held_v.filter(|cell_v| moved_ah > self.room_ah(*cell_v, power)) {
            let (room_ah, full_a) =
                (self.room_ah(cell_v, power), self.full_a(cell_v).min(current_a));
            // A hold that ends on its current forces nothing into a full battery.
            let full_h =
                if reason == EndReason::Current { 0.0 } else { hours - room_ah / current_a };
            (moved_ah, current_a) = (room_ah + full_a * full_h, full_a);
        }
        self.held_ah = (self.held_ah + moved_ah).clamp(0.0, self.whole_ah);
        let met_v = power.end_cell_v(&self.battery).filter(|_| reason == EndReason::Voltage);
        let cell_v = held_v.or(met_v).unwrap_or_else(|| self.cell_v(power.direction()));
        let voltage_v = cell_v * f64::from(self.battery.cells);
        let last =
            Sample { current_a, voltage_v, temperature_c: Some(ROOM_C), ..Sample::default() };
        Played { seconds, moved_ah, reason, last: Some(last) }
    }

    /// None if the step never meets this end, or if the label cannot tell.
    fn seconds_to(&self, end: End, power: &Power) -> Option<f64> {
        let (current_a, cells) = (power.typical_a(&self.battery), f64::from(self.battery.cells));
        let to_move = |ah: f64| 3600.0 * ah / current_a.abs();
        let to_reach = |cell_v: f64| {
            let gets_there = power.direction() == Discharge || current_a >= self.full_a(cell_v);
            gets_there.then(|| to_move(self.room_ah(cell_v, power)))
        };
        // A hold's current falls to that of a full battery, and counts no further than that allows.
        let held_v = power.hold_v.map(|volts| volts / cells);
        let to_count = |ah: f64| {
            let Some(cell_v) = held_v else { return Some(to_move(ah)) };
            let (quick_ah, full_a) = (self.room_ah(cell_v, power).min(ah), self.full_a(cell_v));
            let slow_s = 3600.0 * (ah - quick_ah) / full_a.min(current_a);
            Some(to_move(quick_ah) + if ah > quick_ah { slow_s } else { 0.0 })
        };
        match end {
            End::Seconds(seconds) => Some(seconds),
            End::AmpHours(ah) => to_count(ah),
            End::WattHours(wh) => to_count(wh / power.typical_v(&self.battery)),
            End::ReturnedShare(_) | End::Celsius(_) => None,
            End::CellVolts(cell_v) => to_reach(cell_v),
            End::Volts(volts) => to_reach(volts / cells),
            End::Amps(amps) => {
                let cell_v = held_v.filter(|cell_v| self.full_a(*cell_v) <= amps)?;
                let taper_s = self.battery.capacity_ah.map_or(TAPER_S.1, |_| TAPER_S.0);
                Some(to_move(self.room_ah(cell_v, power)) + taper_s)
            }
            End::Stable(rule) => Some(to_move(self.whole_ah - self.held_ah) + 4.0 * rule.every_s),
        }
    }

    /// The charge that this step moves before it gets to this voltage, or has filled the part at it.
    fn room_ah(&self, cell_v: f64, power: &Power) -> f64 {
        let (empty_v, full_v) = CHARGING_CELL_V;
        let share = match (self.battery.rated_voltage_v, power.direction()) {
            (Some(rated_v), _) => cell_v / rated_v,
            (None, Discharge) => share_left_at(cell_v),
            (None, Charge) if power.hold_v.is_some() => 1.0,
            (None, Charge) => ((cell_v - empty_v) / (full_v - empty_v)).min(1.0),
        };
        (power.direction().sign() * (share * self.whole_ah - self.held_ah)).max(0.0)
    }

    /// What it draws at this voltage when it is full.
    fn full_a(&self, cell_v: f64) -> f64 {
        let rate_c = FLOAT_RATE_C * ((cell_v - FLOAT_CELL_V) / GASSING_DOUBLES_V).exp2();
        self.battery.capacity_ah.map_or(0.0, |ah| rate_c * ah)
    }

    fn cell_v(&self, direction: Direction) -> f64 {
        let (empty_v, full_v) = match (self.battery.rated_voltage_v, direction) {
            (Some(rated_v), _) => (0.0, rated_v),
            (None, Charge) => CHARGING_CELL_V,
            (None, Discharge) => (SLOPE_CELL_V.1, SLOPE_CELL_V.0),
        };
        empty_v + (full_v - empty_v) * self.held_ah / self.whole_ah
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
