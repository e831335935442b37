//! What a run takes over from an earlier one on the same battery.

use eyre::{Result, bail};

use super::{BenchChoices, RunChoices};
use crate::config::NamedBench;
use crate::simulator::parts::{self, spec};
use crate::state::RunState;

const FACTS: [&str; 6] =
    ["capacity", "cells", "taps", "cadmium_cell", "capacitance", "rated_voltage"];

impl RunChoices {
    /// Adds the battery of `earlier` and the charge that it lacks, and its bench unless another is chosen.
    pub fn after(mut self, earlier: &RunState) -> Result<Self> {
        let (header, battery) = (&earlier.header, &earlier.plan().battery);
        if let Some(number) =
            battery.bypassed.first().filter(|_| self.set.iter().all(|(name, _)| name != "cells"))
        {
            bail!(
                "{} {number} was bypassed in that run. Say what is connected now: --set cells={} with it, or cells={} without it",
                battery.tap_noun(),
                header.plan.battery.cells,
                battery.cells
            );
        }
        let given = header.plan.parameters.iter().filter(|one| FACTS.contains(&one.name.as_str()));
        let later = [
            ("blocks", battery.blocks.map(|blocks| blocks.to_string())),
            ("construction", battery.construction.map(|kind| kind.name().into())),
            ("removed", battery.capacity_ah.map(|_| format!("{:.3} Ah", earlier.owed_ah()))),
        ];
        let later = later.into_iter().filter_map(|(name, value)| Some((name.into(), value?)));
        self.set.splice(..0, given.map(|one| (one.name.clone(), one.value.clone())).chain(later));
        self.hours = self.hours.or(header.attendance.hours.clone());
        self.battery = self.battery.or(header.battery_id.clone());
        let BenchChoices { name, given, .. } = &self.bench;
        let is_chosen =
            name.is_some() || given.port.is_some() || given.instruments().next().is_some();
        match (&header.simulation, &self.simulate) {
            (Some(_), None) if is_chosen => bail!(
                "that run was simulated, so it says nothing of a real battery. Leave out --after"
            ),
            (Some(simulation), None | Some(None)) => {
                self.simulate = Some(Some(simulation.model.clone()))
            }
            (None, None) if !is_chosen => self.bench = self.bench.same_as(earlier),
            _ => {}
        }
        if header.simulation.is_some() {
            self.bench.name = self.bench.name.or(header.bench_name.clone());
        }
        if let Some(wiring) = earlier.wiring().filter(|_| !is_chosen) {
            self.bench.accepts_overcharge |= wiring.accepts_overcharge;
            self.bench.accepts_deep_discharge |= wiring.accepts_deep_discharge;
        }
        Ok(self)
    }

    /// A simulated battery ends with its run, so the next one starts with as much out.
    pub fn as_left_by(mut self, earlier: &RunState) -> Self {
        if let (Some(Some(model)), Some(whole_ah)) =
            (&mut self.simulate, earlier.plan().battery.capacity_ah)
        {
            // A model's `soc` is a share of what it holds, which wear has made less.
            let design = parts::model(model)
                .ok()
                .and_then(|found| found.battery)
                .map(|battery| battery.design);
            let held_ah = design.map_or(whole_ah, |design| design.usable * design.nominal_ah);
            let percent = (100.0 * (1.0 - earlier.owed_ah() / held_ah)).max(0.0);
            *model = spec::with_option(model, &format!("soc={percent:.0}"));
        }
        self
    }
}

impl BenchChoices {
    fn same_as(self, earlier: &RunState) -> Self {
        let lacks_probe = earlier.header.plan.limits.max_temperature_c.is_none()
            && earlier.sample.is_some_and(|sample| sample.temperature_c.is_none());
        let given = NamedBench {
            port: earlier.port().cloned(),
            temperature_probe: lacks_probe.then_some(false),
            ..self.given
        };
        Self {
            name: earlier.header.bench_name.clone(),
            given,
            wired: Some(earlier.wiring().cloned()),
            ..self
        }
    }
}
