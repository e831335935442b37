//! The one account of a run's charge: what a full charge is, and what a discharge is.
//!
//! The summary, the verdict, the history and the report all read it from here.

use super::RunState;
use crate::analysis::Direction;
use crate::events::{EndReason, Sample, StepEnd};
use crate::procedure::{Plan, Power, Removal, Test};

/// Below this a charger only floats a battery, and proves nothing of its charge.
const FILLING_CELL_V: f64 = 2.3;
/// A battery that takes less than this C-rate at that voltage is full.
const FULL_RATE_C: f64 = 0.03;
/// An old battery never tapers so far, and nor does a constant current. Once this share of the
/// nominal capacity has gone in, these pairs of a cell voltage and a C-rate also mean full.
const FILLING_SHARE: f64 = 1.25;
const FULL_WHEN_FILLED: [(f64, f64); 2] = [(2.29, 0.055), (2.5, 0.11)];
/// A charge needs this long to show the battery's state, and not that of the step before.
const SETTLING_S: f64 = 300.0;
/// Each ampere-hour taken out cancels this many of those that count toward `max_total_charge`.
/// So a real discharge starts the count again, and a short pulse does not.
const CANCELLED_PER_AH: f64 = 10.0;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Account {
    /// Whether a discharge step has begun since the last charge.
    discharging: bool,
    /// Whether later steps still add to the latest discharge.
    is_open: bool,
    /// The place in the plan of the last step that reached its end voltage in a discharge.
    emptied_by: Option<usize>,
    charged_since_emptied: bool,
    /// Only the operator's word says that the battery was full.
    is_declared_full: bool,
    /// The net count from which the charge put in is measured.
    input_from_ah: f64,
    removal: Removal,
}

impl Account {
    pub fn opening(plan: &Plan) -> Self {
        Self { is_declared_full: plan.battery.full, ..Self::default() }
    }
}

/// The discharge steps from a charge to the end voltage, with the rests and sweeps among them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Discharge {
    /// Places in the state's `steps`.
    pub steps: Vec<usize>,
    pub start_s: f64,
    pub start_charge_ah: f64,
    pub start_temperature_c: Option<f64>,
    /// Whether the battery was full when it began.
    pub from_full: bool,
    /// Whether that is only the operator's word.
    pub declared_full: bool,
    /// How its last step ended, once an end voltage was reached.
    pub cutoff: Option<StepEnd>,
    /// Whether that end voltage leaves charge behind, so that the discharge measures no capacity.
    pub partial: bool,
    /// The same, even in a procedure that calls itself a capacity test.
    #[doc(hidden)]
    pub ends_high: bool,
    /// How its last step ended, if that was before any end voltage.
    pub(super) stopped_short: Option<Box<StepEnd>>,
    /// What its ended steps took out.
    pub(super) delivered_ah: f64,
}

impl Discharge {
    /// The charge delivered to the end voltage.
    pub fn capacity_ah(&self) -> Option<f64> {
        self.cutoff.as_ref().map(|_| self.delivered_ah)
    }

    pub fn end_temperature_c(&self) -> Option<f64> {
        self.cutoff.as_ref().or(self.stopped_short.as_deref())?.last?.temperature_c
    }
}

impl RunState {
    /// Called before the step's record is added.
    pub(super) fn account_for_start(
        &mut self,
        direction: Direction,
        start: (f64, f64, Option<f64>),
    ) {
        let (account, (start_s, start_charge_ah, start_temperature_c)) = (&mut self.account, start);
        let was_discharging =
            std::mem::replace(&mut account.discharging, direction == Direction::Discharge);
        if direction == Direction::Charge {
            (account.is_open, account.charged_since_emptied) = (false, true);
            if was_discharging {
                // Charge goes partly to gas, so counting it tells nothing of the state of charge.
                (self.full_at_ah, account.is_declared_full) = (None, false);
            }
            return;
        }
        if !std::mem::replace(&mut account.is_open, true) {
            let from_full = self.full_at_ah.is_some() && !was_discharging;
            self.discharges.push(Discharge {
                steps: Vec::new(),
                start_s,
                start_charge_ah,
                start_temperature_c,
                from_full,
                declared_full: from_full && account.is_declared_full,
                cutoff: None,
                partial: false,
                ends_high: false,
                stopped_short: None,
                delivered_ah: 0.0,
            });
        }
        if let Some(discharge) = self.discharges.last_mut() {
            discharge.steps.push(self.steps.len());
        }
    }

    pub(super) fn account_for_charge(&mut self, power: &Power, end: &StepEnd, moved_ah: f64) {
        self.account.removal.add(moved_ah.max(0.0));
        let is_proved = fills(self.plan(), power, end, end.charge_ah - self.account.input_from_ah);
        self.account.is_declared_full &= !is_proved;
        if is_proved || self.full_at_ah.is_some() {
            self.full_at_ah = Some(end.charge_ah);
        }
    }

    /// The operator says that the battery has been charged full, by a charger of their own.
    pub(super) fn account_for_recharge(&mut self, charge_ah: f64) {
        self.full_at_ah = self.plan().battery.capacity_ah.map(|_| charge_ah);
        self.account = Account {
            emptied_by: self.account.emptied_by,
            charged_since_emptied: true,
            is_declared_full: true,
            input_from_ah: charge_ah,
            ..Account::default()
        };
    }

    pub(super) fn account_for_discharge(&mut self, power: &Power, end: &StepEnd, taken_ah: f64) {
        let battery = &self.header.plan.battery;
        let end_v = |power: &Power| power.end_cell_v(battery).unwrap_or(f64::MAX);
        let (is_last, goes_lower) = {
            let to_come = self.plan().steps_to_come(self.place_of(self.next_step));
            let powers = to_come.filter_map(|step| step.action.power());
            let mut later =
                powers.take_while(|later| later.direction() == Direction::Discharge).peekable();
            let is_staged = end.reason == EndReason::Voltage && power.leaves_charge(battery);
            (later.peek().is_none(), is_staged && later.any(|later| end_v(later) < end_v(power)))
        };
        let (plan, account) = (&self.header.plan, &mut self.account);
        account.removal.add(-taken_ah.max(0.0));
        let Some(discharge) = self.discharges.last_mut() else { return };
        discharge.delivered_ah += taken_ah;
        let leaves_charge = power.leaves_charge(&plan.battery);
        let cancelled_ah = (CANCELLED_PER_AH - 1.0) * taken_ah;
        account.input_from_ah = end.charge_ah.min(account.input_from_ah + cancelled_ah);
        if end.reason != EndReason::Voltage {
            discharge.stopped_short = is_last.then(|| end.clone().into());
            return;
        }
        (account.emptied_by, account.charged_since_emptied) = (Some(end.step), false);
        // A high end voltage is only a stage on the way to a lower one, or was met before any load.
        if leaves_charge && (taken_ah <= 0.0 || goes_lower) {
            return;
        }
        account.is_open = false;
        // No current flowed. That is a result only for a battery that should have been full.
        if discharge.delivered_ah <= 0.0 && !discharge.from_full {
            return;
        }
        (discharge.cutoff, discharge.ends_high) = (Some(end.clone()), leaves_charge);
        // A procedure that calls itself a capacity test has the last word on where empty is.
        discharge.partial =
            leaves_charge && !matches!(plan.test, Some(Test::Capacity | Test::Reserve));
    }

    /// Adds to the last step what its output moved after that step had ended.
    pub(super) fn account_for_overrun(&mut self, moved_ah: f64, ran_s: f64) {
        let Some(record) = self.steps.last_mut() else { return };
        let Some((_, end)) = &mut record.end else { return };
        end.charge_ah += moved_ah;
        if let Some((tally, last)) = end.tally.as_mut().zip(end.last) {
            tally.energy_wh += moved_ah * last.voltage_v;
        }
        self.account.removal.add(moved_ah);
        self.account.input_from_ah = self.account.input_from_ah.min(end.charge_ah);
        if moved_ah > 0.0 {
            self.full_at_ah = self.full_at_ah.map(|_| end.charge_ah);
        }
        // What flows past an end voltage is no part of a capacity, or of its time.
        if end.reason != EndReason::Voltage {
            (end.powered_s, record.powered_s) = (end.powered_s + ran_s, record.powered_s + ran_s);
            if let Some(discharge) = self.discharges.last_mut().filter(|_| moved_ah < 0.0) {
                discharge.delivered_ah -= moved_ah;
            }
        }
    }

    pub(super) fn restart_input_count(&mut self, charge_ah: f64) {
        self.account.input_from_ah = charge_ah;
    }

    /// The charge put in since the last discharge, which `max_total_charge` limits.
    pub fn input_ah(&self) -> f64 {
        self.input_at(self.charge_ah)
    }

    pub(super) fn input_at(&self, charge_ah: f64) -> f64 {
        (charge_ah - self.account.input_from_ah).max(0.0)
    }

    /// Whether a discharge has reached its end voltage, with no charge since.
    pub fn is_empty(&self) -> bool {
        self.account.emptied_by.is_some() && !self.account.charged_since_emptied
    }

    /// Whether the battery is empty, or was emptied by the step with this index or a later one.
    pub(super) fn was_emptied_since(&self, index: usize) -> bool {
        self.is_empty() || self.account.emptied_by.is_some_and(|step| step >= index)
    }

    /// Whether a charge has shown the battery to be full, with no discharge since.
    #[doc(hidden)]
    pub fn is_proved_full(&self) -> bool {
        self.full_at_ah.is_some() && !self.account.is_declared_full && !self.account.discharging
    }

    /// As of the last step that has ended.
    #[doc(hidden)]
    pub fn removal(&self) -> Removal {
        self.account.removal
    }

    /// The charge drawn since the battery was last full.
    pub fn drawn_ah(&self) -> Option<f64> {
        self.full_at_ah.map(|full_ah| full_ah - self.charge_ah)
    }

    /// The capacity that states of charge refer to, and whether it was measured or is nominal.
    pub fn soc_basis_ah(&self) -> Option<(f64, bool)> {
        *self.soc_basis.0.get_or_init(|| {
            let whole =
                self.last_capacity().filter(|discharge| discharge.from_full && !discharge.partial);
            let measured_ah = whole.and_then(Discharge::capacity_ah).filter(|ah| *ah > 0.0);
            measured_ah.map(|ah| (ah, true)).or(self
                .plan()
                .battery
                .capacity_ah
                .map(|ah| (ah, false)))
        })
    }

    /// What a state of charge is a share of, to be written beside it: `nominal` or `measured`.
    pub fn soc_basis(&self) -> &'static str {
        if self.soc_basis_ah().is_some_and(|(_, measured)| measured) {
            "measured"
        } else {
            "nominal"
        }
    }

    /// The state of charge after drawing `drawn_ah` from full. It is negative once a battery has
    /// given more than the capacity that it refers to, so that two states never share one number.
    pub fn soc_percent(&self, drawn_ah: Option<f64>) -> Option<f64> {
        let percent = 100.0 * (1.0 - drawn_ah? / self.soc_basis_ah()?.0);
        // Sweeps move a little charge of their own.
        Some(if percent < -0.2 { percent } else { percent.clamp(0.0, 100.0) })
    }
}

/// Whether the end of a charging step proves that the battery is full.
fn fills(plan: &Plan, power: &Power, end: &StepEnd, input_ah: f64) -> bool {
    let (Some(capacity_ah), Some(last)) = (plan.battery.capacity_ah, end.last) else {
        return false;
    };
    let is_held = power.is_held_by(&last);
    let is_driven =
        is_held || last.current_a > 0.5 * power.setpoint_a(last.voltage_v, end.powered_s);
    let cell_v = last.voltage_v / f64::from(plan.battery.cells);
    let has_settled = end.powered_s >= SETTLING_S || end.reason == EndReason::Current;
    let has_plateau = end.reason == EndReason::Stable
        && power.ends.stable.is_some_and(|rule| rule.every_s >= 2.0 * SETTLING_S);
    let is_gassing =
        |(least_v, most_c)| cell_v >= least_v && last.current_a <= most_c * capacity_ah;
    is_driven
        && cell_v > FILLING_CELL_V - 0.005
        && has_settled
        && (has_plateau
            || last.current_a <= FULL_RATE_C * capacity_ah
            || input_ah >= FILLING_SHARE * capacity_ah
                && FULL_WHEN_FILLED.into_iter().any(is_gassing))
}

impl Power {
    /// How far the voltage is above this hold's setpoint, or below it if negative. It is 0 within
    /// what a bench can regulate.
    #[doc(hidden)]
    pub fn voltage_error_v(&self, sample: &Sample) -> Option<f64> {
        let hold_v = self.setpoint_v(sample.temperature_c)?;
        let (error_v, band_v) = (sample.voltage_v - hold_v, (0.001 * hold_v).max(0.012));
        Some(if error_v.abs() <= band_v { 0.0 } else { error_v })
    }

    /// Whether a reading is at this hold's voltage.
    #[doc(hidden)]
    pub fn is_held_by(&self, sample: &Sample) -> bool {
        self.voltage_error_v(sample) == Some(0.0)
    }
}
