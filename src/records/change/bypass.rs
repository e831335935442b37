//! Going on without a cell or block that has been taken out of the string.

use crate::events::{RevisedPlan, Revision, Sample};
use crate::input::{Flaw, flaw};
use crate::procedure::outline::{Item, Outline};
use crate::procedure::{Action, Battery, Condition, Load, Plan, Step, Watched};
use crate::state::RunState;

impl RunState {
    pub(super) fn bypass(&self, cell: u8, revision: &mut Revision) -> Result<String, Flaw> {
        let (mut plan, old) = (self.plan().clone(), &self.plan().battery);
        let (noun, count) = (old.tap_noun(), old.tap_count());
        if old.capacity_ah.is_none() || old.cells == old.cells_per_tap() {
            return Err(flaw!("nothing would be left of the {}", old.noun()));
        }
        if !(1..=count).contains(&cell) {
            return Err(flaw!("the battery has {noun}s 1 to {count}"));
        }
        if old.bypassed.contains(&cell) {
            return Err(flaw!("{noun} {cell} is bypassed already"));
        }
        let current = self.current();
        if !self.paused
            && self.outcome.is_none()
            && self.stopped.is_none()
            && current.is_none_or(|(_, step)| step.action.drives_current())
        {
            return Err(flaw!(
                "the string must not be opened under current. Run `plante pause`, bypass the {noun}, and give this change again"
            ));
        }
        let mut battery = Battery { cells: old.cells - old.cells_per_tap(), ..old.clone() };
        battery.bypassed.push(cell);
        // A Nano adds its taps up from the first, and cannot leave one out.
        if old.has_cell_taps() && self.wiring().is_none_or(|wiring| wiring.guardian_senses(old)) {
            battery.taps = false;
            revision.warnings.push("a Nano cannot leave out one tap, so from now on the limits and end voltages apply to the mean cell".into());
        }
        let ratio = f64::from(battery.cells) / f64::from(old.cells);
        revision.step = current
            .filter(|(_, step)| step.action.power().is_some() || step.until.is_some())
            .map(|(_, step)| {
                let mut step = step.clone();
                step.scale(ratio);
                step
            });
        let end_v = revision.step.as_ref().and_then(|step| step.action.power()?.ends.total_v);
        let end =
            end_v.map_or(String::new(), |volts| format!(", and the step ends at {volts:.2} V"));
        let what = format!(
            "{noun} {cell} is bypassed, so the voltages are for {} cells{end}",
            battery.cells
        );
        plan.fit_to(battery);
        revision.plan = Some(RevisedPlan(plan.into()));
        Ok(what)
    }

    /// The last reading before a bypass, as it would have been without the `cell`.
    #[doc(hidden)]
    pub fn reading_without(&self, cell: u8) -> Option<Sample> {
        let (mut sample, battery) = (self.left_at.or(self.sample)?, &self.plan().battery);
        let mean_v =
            sample.voltage_v * f64::from(battery.cells_per_tap()) / f64::from(battery.cells);
        // The operator may have taken it out before this reading.
        if sample.cell(cell).is_none_or(|volts| volts.abs() > 0.1) {
            sample.voltage_v -= sample.cell(cell).unwrap_or(mean_v);
        }
        sample.forget_cells(&[cell]);
        Some(sample)
    }
}

impl Plan {
    /// Makes every figure that is for the whole string one for `battery`, which may have fewer cells.
    pub(super) fn fit_to(&mut self, battery: Battery) {
        let ratio = f64::from(battery.cells) / f64::from(self.battery.cells);
        self.battery = battery;
        self.steps.iter_mut().for_each(|step| step.scale(ratio));
        scale_repeats(&mut self.outline, ratio);
        let table = self.criteria.rating_table.iter_mut().filter(|table| table.is_watts);
        table.flat_map(|table| &mut table.rows).for_each(|(_, watts)| *watts *= ratio);
    }
}

fn scale_repeats(outline: &mut Outline, ratio: f64) {
    for item in &mut outline.0 {
        let Item::Repeat(repeat) = item else { continue };
        repeat.until.iter_mut().for_each(|when| when.scale(ratio));
        scale_repeats(&mut repeat.body, ratio);
        scale_repeats(&mut repeat.checkup, ratio);
    }
}

impl Condition {
    fn scale(&mut self, ratio: f64) {
        if let Self::Voltage(volts) = self {
            *volts *= ratio;
        }
    }
}

impl Step {
    /// Each cell keeps its voltages and its share of a power.
    fn scale(&mut self, ratio: f64) {
        self.skips.iter_mut().for_each(|skip| skip.when.scale(ratio));
        let mut figures = Vec::from_iter(
            self.until
                .iter_mut()
                .filter(|until| until.watched == Watched::Voltage)
                .map(|until| &mut until.value),
        );
        if let Action::Power(power) = &mut self.action {
            let ends = &mut power.ends;
            figures.extend(
                [&mut power.hold_v, &mut ends.total_v, &mut ends.energy_wh].into_iter().flatten(),
            );
            figures.extend(
                ends.stable.iter_mut().flat_map(|rule| [&mut rule.above_v, &mut rule.within_v]),
            );
            figures.extend(power.compensation.iter_mut().map(|by| &mut by.v_per_k));
            if let Some(Load::Watts(size) | Load::Ohms(size)) = &mut power.load {
                figures.push(size);
            }
        }
        figures.into_iter().for_each(|figure| *figure *= ratio);
    }
}
