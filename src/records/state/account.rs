//! The one account of a run's charge: what a full charge is, and what a discharge is.
//!
//! The summary, the verdict, the history and the report all read it from here.

use super::{RunState, StepRecord};
use crate::analysis::Direction;
use crate::analysis::battery::discharge::{MAX_PULSE_S, ends_discharge};
use crate::events::{EndReason, Header, Sample, StepEnd};
use crate::procedure::{Action, Plan, Power, Removal, Step, Test};

/// Below this a charger only floats a battery, and proves nothing of its charge.
const FILLING_CELL_V: f64 = 2.3;
/// A battery that takes less than this C-rate at that voltage is full.
const FULL_RATE_C: f64 = 0.03;
/// Other people's programmes often end their hold at C/20, and go on to a float.
const OTHERS_FULL_RATE_C: f64 = 0.055;
/// An old battery never tapers so far, and nor does a constant current. Once this share of the
/// nominal capacity has gone in, these pairs of a cell voltage and a C-rate also mean full.
const FILLING_SHARE: f64 = 1.25;
const FULL_WHEN_FILLED: [(f64, f64); 2] = [(2.29, 0.055), (2.5, 0.11)];
/// A charge needs this long to show the battery's state, and not that of the step before.
const SETTLING_S: f64 = 300.0;
/// Each ampere-hour taken out cancels this many of those that count toward `max_total_charge`.
/// So a real discharge starts the count again, and a short pulse does not.
const CANCELLED_PER_AH: f64 = 10.0;
/// A brief charge of less than this share of the capacity is a pulse, however little came out before.
const PULSE_SHARE: f64 = 0.005;
/// A discharge that starts with this share known to be out measures no capacity.
const LEFTOVER_SHARE: f64 = 0.1;
/// A battery that has given this share must not stand, whatever its voltage.
const EMPTY_SHARE: f64 = 0.5;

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
    /// The highest net count so far.
    peak_ah: f64,
    /// What the pulses of charge since the latest discharge step have put in, and their seconds.
    pulses: Option<(f64, f64)>,
}

impl Account {
    pub fn opening(header: &Header) -> Self {
        let battery = &header.plan.battery;
        let removed_ah = header.removed_ah.or(battery.removed_ah).unwrap_or(0.0);
        let removal = Removal { removed_ah, returned_ah: 0.0 };
        Self { is_declared_full: battery.full, removal, ..Self::default() }
    }
}

/// The discharge steps from a charge to the end voltage, with the rests, sweeps and pulses of
/// charge among them.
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
    /// It began with much of the charge taken out by this very run.
    pub(crate) is_leftover: bool,
    /// What its ended steps took out, less what the pulses among them put in.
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
    pub(super) fn account_for_start(&mut self, record: &StepRecord) {
        let step = self.step(record);
        let Some(power) = step.action.power() else { return };
        if power.direction() == Direction::Charge {
            return self.account_for_charge_start(self.is_pulse(power));
        }
        // What follows the last marked step is no part of the test.
        let is_after_test = !step.judged
            && self.discharges.last().is_some_and(|last| {
                last.stopped_short.is_some()
                    && last.steps.last().is_some_and(|at| self.step(&self.steps[*at]).judged)
            });
        let &StepRecord { start_s, start_charge_ah, start_temperature_c, .. } = record;
        let whole_ah = self.plan().battery.capacity_ah.unwrap_or(f64::MAX);
        let account = &mut self.account;
        let was_discharging = std::mem::replace(&mut account.discharging, true);
        let mut returned_ah = account.pulses.take().map_or(0.0, |(ah, _)| ah);
        account.peak_ah = account.peak_ah.max(start_charge_ah);
        if !std::mem::replace(&mut account.is_open, true) || is_after_test {
            returned_ah = 0.0;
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
                is_leftover: !from_full
                    && account.peak_ah - start_charge_ah > LEFTOVER_SHARE * whole_ah,
                delivered_ah: 0.0,
            });
        }
        if let Some(discharge) = self.discharges.last_mut() {
            discharge.steps.push(self.steps.len());
            discharge.stopped_short = None;
            discharge.delivered_ah -= returned_ah;
        }
    }

    /// Whether this charge is too small to end the discharge that is under way.
    fn is_pulse(&self, power: &Power) -> bool {
        let open = self.discharges.last().filter(|_| self.account.is_open);
        let Some((discharge, whole_ah)) = open.zip(self.plan().battery.capacity_ah) else {
            return false;
        };
        let (earlier_ah, earlier_s) = self.account.pulses.unwrap_or_default();
        let ah = earlier_ah + power.typical_a(&self.plan().battery) * power.time_limit_s() / 3600.0;
        let seconds = earlier_s + power.time_limit_s();
        !ends_discharge(ah, seconds, discharge.delivered_ah)
            || seconds <= MAX_PULSE_S && ah < PULSE_SHARE * whole_ah
    }

    fn account_for_charge_start(&mut self, is_pulse: bool) {
        let account = &mut self.account;
        account.pulses = is_pulse.then(|| account.pulses.unwrap_or_default());
        if is_pulse {
            return;
        }
        (account.is_open, account.charged_since_emptied) = (false, true);
        if std::mem::take(&mut account.discharging) {
            // Charge goes partly to gas, so counting it tells nothing of the state of charge.
            (self.full_at_ah, account.is_declared_full) = (None, false);
        }
    }

    pub(super) fn account_for_charge(&mut self, power: &Power, end: &StepEnd, moved_ah: f64) {
        let (input_ah, is_imported) =
            (end.charge_ah - self.account.input_from_ah, self.header.imported.is_some());
        let is_proved = fills(
            self.plan(),
            power,
            end,
            input_ah,
            if is_imported { OTHERS_FULL_RATE_C } else { FULL_RATE_C },
        );
        match &mut self.account.pulses {
            Some(_) if is_proved => self.account_for_charge_start(false),
            Some((ah, seconds)) => {
                (*ah, *seconds) = (*ah + moved_ah, *seconds + end.powered_s);
                let removed_ah = &mut self.account.removal.removed_ah;
                return *removed_ah = (*removed_ah - moved_ah).max(0.0);
            }
            None => {}
        }
        self.account.removal.add(moved_ah.max(0.0));
        self.account.is_declared_full &= !is_proved;
        if is_proved || self.full_at_ah.is_some() {
            self.full_at_ah = Some(end.charge_ah);
        }
        self.believe_full(end.charge_ah);
    }

    pub(super) fn account_for_unseen_charge(&mut self, charge_ah: f64) {
        self.account_for_charge_start(false);
        (self.account.removal, self.account.peak_ah) = (Removal::default(), charge_ah);
        self.believe_full(charge_ah);
    }

    /// In an import, `full` speaks of every charge, since nobody chose how the others' charges end.
    fn believe_full(&mut self, charge_ah: f64) {
        if self.full_at_ah.is_none() && self.header.imported.is_some() && self.plan().battery.full {
            (self.full_at_ah, self.account.is_declared_full) = (Some(charge_ah), true);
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
            peak_ah: charge_ah,
            ..Account::default()
        };
    }

    pub(super) fn account_for_discharge(&mut self, power: &Power, end: &StepEnd, taken_ah: f64) {
        let (plan, battery) = (self.plan(), &self.plan().battery);
        let (leaves_charge, is_cutoff) =
            (power.leaves_charge(battery), end.reason == EndReason::Voltage);
        let is_marked = self.steps.last().is_some_and(|record| self.step(record).judged);
        let is_lower = |step: &Step| {
            let end_v = |power: &Power| power.end_cell_v(battery).unwrap_or(f64::MAX);
            step.action.power().is_some_and(|later| end_v(later) < end_v(power))
        };
        let (is_last, goes_lower) = {
            let to_come = plan.steps_to_come(self.place_of(self.next_step));
            let is_recharge =
                |power: &Power| power.current_a > 0.0 && power.time_limit_s() > MAX_PULSE_S;
            let mut later = to_come
                .take_while(|step| {
                    !step.action.power().is_some_and(is_recharge) && step.action != Action::Recharge
                })
                .filter(|step| step.action.direction() == Some(Direction::Discharge));
            match is_cutoff {
                true => (
                    true,
                    (leaves_charge || plan.steps.iter().any(|step| step.judged))
                        && later.any(|step| {
                            is_lower(step) && (step.judged || leaves_charge && !is_marked)
                        }),
                ),
                false => (!later.any(|step| step.judged || !is_marked), false),
            }
        };
        let calls_it_empty = matches!(plan.test, Some(Test::Capacity | Test::Reserve));
        let account = &mut self.account;
        account.removal.add(-taken_ah.max(0.0));
        let Some(discharge) = self.discharges.last_mut() else { return };
        discharge.delivered_ah += taken_ah;
        let cancelled_ah = (CANCELLED_PER_AH - 1.0) * taken_ah;
        account.input_from_ah = end.charge_ah.min(account.input_from_ah + cancelled_ah);
        if !is_cutoff {
            discharge.stopped_short = is_last.then(|| end.clone().into());
            return;
        }
        (account.emptied_by, account.charged_since_emptied) = (Some(end.step), false);
        // The end voltage is only a stage on the way to a lower one, or was met before any load.
        if goes_lower || leaves_charge && taken_ah <= 0.0 {
            return;
        }
        account.is_open = false;
        // No current flowed. That is a result only for a battery that should have been full.
        if discharge.delivered_ah <= 0.0 && !discharge.from_full {
            return;
        }
        (discharge.cutoff, discharge.ends_high) = (Some(end.clone()), leaves_charge);
        discharge.partial = leaves_charge && !calls_it_empty;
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

    /// Whether the run has taken most of a battery's charge, and not begun to put it back.
    #[doc(hidden)]
    pub fn is_left_empty(&self) -> bool {
        let Some(whole_ah) = self.plan().battery.capacity_ah else { return false };
        let is_emptied =
            self.is_empty() && self.discharges.last().is_some_and(|last| !last.ends_high);
        is_emptied || self.account.discharging && self.owed_ah() > EMPTY_SHARE * whole_ah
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

    /// What this run, and those before it in a queue, have taken out and not put back.
    #[doc(hidden)]
    pub fn owed_ah(&self) -> f64 {
        let open_ah = self.current().filter(|(_, step)| step.action.power().is_some());
        let open_ah = open_ah.map_or(0.0, |(record, _)| self.step_charge_ah(record));
        let Removal { removed_ah, returned_ah } = self.account.removal;
        (removed_ah - returned_ah - open_ah).max(0.0)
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
                .nominal_ah()
                .map(|ah| (ah, false)))
        })
    }

    /// What a state of charge is a share of, to be written beside it: `nominal` or `measured`.
    pub fn soc_basis(&self) -> &'static str {
        if self.sweeps.first().is_some_and(|first| first.given_soc_percent.is_some()) {
            "stated"
        } else if self.soc_basis_ah().is_some_and(|(_, measured)| measured) {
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
fn fills(plan: &Plan, power: &Power, end: &StepEnd, input_ah: f64, full_c: f64) -> bool {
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
            || last.current_a <= full_c * capacity_ah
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
