//! The user's choices for a run, resolved against the config into a plan.

use std::path::PathBuf;

use color_eyre::eyre::{Result, bail};

use crate::config::Config;
use crate::procedure::{Plan, Settings, Source};
use crate::simulator::parts;
use crate::text::closest;

#[derive(Clone, Debug, Default)]
pub struct Recipe {
    /// A built-in's name, or a path.
    pub procedure: String,
    pub battery: Option<String>,
    pub set: Vec<(String, String)>,
    /// `Some(None)` for the procedure's own model.
    pub simulate: Option<Option<String>>,
}

pub struct Prepared {
    pub source: Source,
    pub plan: Plan,
    /// The simulated part, with its options.
    pub model: Option<String>,
    pub soc_calibration: Option<PathBuf>,
    pub warnings: Vec<String>,
}

impl Recipe {
    pub fn prepare(&self, config: &Config) -> Result<Prepared> {
        let source = Source::find(&self.procedure)?;
        let mut settings = Settings { set: self.set.clone(), ..Settings::default() };
        let mut warnings = Vec::new();
        let mut soc_calibration = config.battery.soc_calibration.clone();
        match &self.simulate {
            None => settings.usual_battery = config.battery.parameters(),
            Some(None) => {}
            Some(Some(model)) => {
                let nameplate = parts::model(model)?.nameplate;
                settings.part.extend(nameplate.into_iter().map(|(key, value)| (key.into(), value)));
            }
        }
        if let Some(id) = &self.battery {
            match config.batteries.get(id) {
                Some(facts) => {
                    settings.part.extend(facts.0.iter().cloned());
                    let line = facts.0.iter().find(|(key, _)| key == "soc_calibration");
                    soc_calibration = line.map(|(_, path)| path.into());
                }
                None if config.batteries.keys().any(|known| known.eq_ignore_ascii_case(id)) => {
                    bail!("the config spells battery `{id}` with other capitals; write it as it is there")
                }
                None => warnings.extend(closest(id, config.batteries.keys().map(String::as_str)).map(|near| {
                    format!("battery `{id}` is not in the config, so it is only a name; did you mean `{near}`?")
                })),
            }
        }
        let mut plan = source.plan(&settings)?;
        warnings.extend(self.unused_facts(config, &plan));
        warnings.extend(plan.cautions());
        if self.simulate.is_none() {
            warnings.extend(fit_to_bench(&mut plan, config)?);
            let usual = (Some(config.battery.capacity.0), config.battery.cells);
            let chosen =
                !settings.part.is_empty() || self.set.iter().any(|(key, _)| key == "capacity");
            if config.battery != Default::default()
                && !chosen
                && plan.battery.capacity_ah.is_some()
                && (plan.battery.capacity_ah, plan.battery.cells) != usual
            {
                warnings.push(format!(
                    "this procedure names its own battery ({}), so the configured one is not used; change it with --set or --battery",
                    plan.battery
                ));
            }
        }
        let model = self
            .simulate
            .as_ref()
            .map(|model| with_bench(model.clone().unwrap_or_else(|| usual_model(&plan)), &plan));
        let soc_calibration = soc_calibration.map(|path| config.resolve(&path));
        Ok(Prepared { source, plan, model, soc_calibration, warnings })
    }

    /// A named battery's keys that this procedure has no parameter for, which may be misspelt limits.
    fn unused_facts(&self, config: &Config, plan: &Plan) -> Vec<String> {
        let Some((id, facts)) =
            self.battery.as_ref().and_then(|id| config.batteries.get_key_value(id))
        else {
            return Vec::new();
        };
        let known = || {
            plan.parameters
                .iter()
                .map(|parameter| parameter.name.as_str())
                .chain(["soc_calibration"])
        };
        let unused = facts.0.iter().filter(|(key, _)| known().all(|name| name != key));
        let warning = |(key, _): &(String, String)| {
            let guess = closest(key, known())
                .map_or(String::new(), |near| format!("; did you mean `{near}`?"));
            format!(
                "`{key}` of battery `{id}` is not used, since this procedure has no such parameter{guess}"
            )
        };
        unused.map(warning).collect()
    }
}

fn fit_to_bench(plan: &mut Plan, config: &Config) -> Result<Option<String>> {
    if let Some(most_a) = config.bench.max_current.map(|amps| amps.0) {
        let over = plan
            .steps
            .iter()
            .find(|step| step.action.power().is_some_and(|p| p.current_a.abs() > most_a));
        if let Some(step) = over {
            bail!(
                "line {}, `{}`, needs more than the {most_a} A that the config allows this bench. Lower the current",
                step.line,
                step.text
            );
        }
        plan.limits.max_charge_a = plan.limits.max_charge_a.min(most_a);
        plan.limits.max_discharge_a = plan.limits.max_discharge_a.min(most_a);
    }
    let unguarded = plan.limits.max_temperature_c.take_if(|_| !config.bench.temperature_probe);
    Ok(unguarded.map(|_| {
        "the config says that there is no temperature probe, so nothing guards against heat".into()
    }))
}

/// The procedure's model, made the size of the part that the procedure is set up for.
fn usual_model(plan: &Plan) -> String {
    let battery = &plan.battery;
    let name = plan.model.as_deref().unwrap_or(if battery.capacity_ah.is_some() {
        "lorica"
    } else {
        "supercap-25f"
    });
    let label = parts::model(name).map(|model| model.nameplate).unwrap_or_default();
    let differs = |key: &str, value: String| {
        label.iter().any(|(name, label)| *name == key && *label != value)
    };
    let mut model = name.to_string();
    if let Some(ah) = battery.capacity_ah.filter(|ah| differs("capacity", format!("{ah} Ah"))) {
        model = with_option(model, &format!("capacity={ah}"));
    }
    if differs("cells", battery.cells.to_string()) {
        model = with_option(model, &format!("cells={}", battery.cells));
    }
    model
}

/// Wires a simulated capacitor as the procedure needs it, unless the user has said how.
fn with_bench(mut model: String, plan: &Plan) -> String {
    let discharges = plan
        .steps
        .iter()
        .any(|step| step.action.power().is_some_and(|power| power.current_a < 0.0));
    if plan.battery.capacitance_f.is_some() && discharges && !model.contains("bench=") {
        model = with_option(model, "bench=battery");
    }
    if plan.criteria.resistor_ohm > 0.0 && !model.contains("resistor=") {
        model = with_option(model, &format!("resistor={}", plan.criteria.resistor_ohm));
    }
    model
}

fn with_option(model: String, option: &str) -> String {
    format!("{model}{}{option}", if model.contains(':') { ',' } else { ':' })
}
