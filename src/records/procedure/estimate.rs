//! A rough time for each step, by following the charge through the plan. A forecast by the
//! battery's model replaces it, where there is a model.

use super::action::whole_charge_ah;
use super::plan::{Action, Battery, Condition, Plan, Power};
use crate::sweep::estimated_duration_s;

/// Nothing is known of a battery before it is charged.
const STARTING_SHARE: f64 = 0.7;
/// A healthy battery gives a little more than its label says.
const USABLE_SHARE: f64 = 1.05;

/// The highest end voltage that data sheets give a capacity for.
const EMPTY_CELL_V: f64 = 1.85;
/// Above that, a cell's voltage under load falls about evenly from one of these to the other.
const SLOPE_CELL_V: (f64, f64) = (2.05, 1.8);

impl Power {
    /// The end voltage of the mean cell. Of two, the one that a discharge meets first.
    #[doc(hidden)]
    pub fn end_cell_v(&self, battery: &Battery) -> Option<f64> {
        let mean_v = self.ends.total_v.map(|volts| volts / f64::from(battery.cells));
        self.ends.cell_v.into_iter().chain(mean_v).reduce(f64::max)
    }

    /// About how much of a battery's charge a discharge leaves at its end voltage.
    pub(crate) fn share_left(&self, battery: &Battery) -> f64 {
        let (full_v, empty_v) = SLOPE_CELL_V;
        let high_v = self.end_cell_v(battery).filter(|volts| *volts > EMPTY_CELL_V + 1e-6);
        high_v.map_or(0.0, |volts| ((volts - empty_v) / (full_v - empty_v)).min(1.0))
    }
}

/// What the latest discharge removed, and what has been put back since.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Removal {
    pub removed_ah: f64,
    pub returned_ah: f64,
}

impl Removal {
    /// Takes the charge of a step that has ended, which is positive when charging.
    pub fn add(&mut self, moved_ah: f64) {
        if moved_ah < 0.0 && self.returned_ah > 0.0 {
            *self = Self::default();
        }
        *(if moved_ah < 0.0 { &mut self.removed_ah } else { &mut self.returned_ah }) +=
            moved_ah.abs();
    }

    /// The charge on which a step that starts now ends, if it ends on any.
    pub fn end_ah(&self, power: &Power) -> Option<f64> {
        let owed_ah = |share: f64| (share * self.removed_ah - self.returned_ah).max(0.0);
        power
            .ends
            .returned_share
            .map(owed_ah)
            .into_iter()
            .chain(power.ends.charge_ah)
            .reduce(f64::min)
    }

    /// `power`, with its end on the charge removed turned into a plain charge.
    pub fn settled(&self, power: &Power) -> Power {
        let mut settled = power.clone();
        settled.ends.charge_ah = self.end_ah(power);
        settled
    }
}

pub fn fill_in(plan: &mut Plan) {
    let (order, battery) = (plan.rehearsal(), &plan.battery);
    let whole_ah = USABLE_SHARE * whole_charge_ah(battery);
    let mut held_ah = battery.capacity_ah.map_or(0.0, |_| STARTING_SHARE * whole_ah);
    let (mut cycles, mut spare_until) = (0, 0);
    let mut removal = Removal::default();
    for index in order {
        let step = &mut plan.steps[index];
        for skip in &step.skips {
            if matches!(skip.when, Condition::ValidCycles(wanted) if cycles >= wanted) {
                spare_until = spare_until.max(skip.to);
            }
        }
        step.expected_s = match &step.action {
            _ if index < spare_until => 0.0,
            Action::Rest { duration_s } => *duration_s,
            Action::Sweep(sweep) => estimated_duration_s(&sweep.request(battery)),
            Action::Power(power) => {
                let seconds = power_s(&removal.settled(power), held_ah, whole_ah, battery);
                let moved_ah = power.typical_a(battery) * seconds / 3600.0;
                removal.add(moved_ah);
                held_ah = (held_ah + moved_ah).clamp(0.0, whole_ah);
                let left_ah = whole_ah * power.share_left(battery);
                cycles += u32::from(power.current_a < 0.0 && held_ah < left_ah + 1e-6);
                seconds
            }
            _ => 0.0,
        };
    }
}

fn power_s(power: &Power, held_ah: f64, whole_ah: f64, battery: &Battery) -> f64 {
    let to_move = |ah: f64| 3600.0 * ah.max(0.0) / power.typical_a(battery).abs();
    let ends = &power.ends;
    let end_v = ends.cell_v.or(ends.total_v);
    let room_ah = match (end_v.zip(battery.rated_voltage_v), power.current_a > 0.0) {
        (Some((end_v, rated_v)), _) => (whole_ah * end_v / rated_v - held_ah).abs(),
        (None, true) => whole_ah - held_ah,
        (None, false) => held_ah - whole_ah * power.share_left(battery),
    };
    let taper_s = battery.capacity_ah.map_or(30.0, |_| 3.0 * 3600.0);
    [
        ends.duration_s,
        ends.charge_ah.map(to_move),
        ends.energy_wh.map(|wh| to_move(wh / power.typical_v(battery))),
        end_v.map(|_| to_move(room_ah)),
        ends.current_a.map(|_| to_move(room_ah) + taper_s),
        ends.stable.map(|stable| to_move(room_ah) + 4.0 * stable.every_s),
    ]
    .into_iter()
    .flatten()
    .fold(power.guard_s, f64::min)
}
