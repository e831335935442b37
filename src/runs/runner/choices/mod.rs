//! The user's choices for a run, resolved against the config into a plan.

mod after;
mod bench;
mod model;

use std::path::{Path, PathBuf};

use eyre::{Result, bail};

pub(super) use bench::whole_path;
pub use bench::{BenchChoices, Sweeps, fit_plan, instrument, wiring};

use crate::bench::Abilities;
use crate::calendar::{Hours, Zone};
use crate::config::{Config, NamedBench, Wiring};
use crate::events::update;
use crate::events::{Attendance, Promise};
use crate::model::forecast::Forecast;
use crate::procedure::{Plan, Settings, Source};
use crate::simulator::parts::{self, spec};
use crate::summary::Schedule;
use crate::text::closest;

#[derive(Clone, Debug, Default)]
pub struct RunChoices {
    /// A built-in's name, or a path.
    pub procedure: String,
    pub battery: Option<String>,
    pub set: Vec<(String, String)>,
    /// `Some(None)` for the procedure's own model.
    pub simulate: Option<Option<String>>,
    pub bench: BenchChoices,
    pub start_unix_s: Option<f64>,
    /// In place of the config's.
    pub hours: Option<Hours>,
    /// No simulated operator answers.
    pub by_hand: bool,
}

pub struct Prepared {
    pub source: Source,
    pub plan: Plan,
    /// The simulated part, with its options.
    pub model: Option<String>,
    pub model_text: Option<String>,
    /// What the steps' expected times rest on. None if they are only rough.
    pub forecast: Option<Forecast>,
    pub soc_calibration: Option<PathBuf>,
    pub capacity_calibration: Option<PathBuf>,
    pub warnings: Vec<String>,
    pub bench_name: Option<String>,
    /// The Nano's port, and the instruments with what they do if the PC dies.
    pub port: Option<PathBuf>,
    pub wiring: Option<Wiring>,
    pub promise: Option<Promise>,
    pub attendance: Attendance,
}

impl Prepared {
    /// As it would go if it were started now.
    pub fn schedule(&self) -> Schedule {
        Schedule::new(&self.plan, &self.attendance, super::clock::unix_s())
    }
}

impl RunChoices {
    pub fn prepare(&self, config: &Config) -> Result<Prepared> {
        let source = Source::find(&self.procedure)?;
        let mut settings = update!(Settings { set: self.set.clone(), ..Settings::default() });
        let (mut warnings, bench) = (Vec::new(), self.bench.resolve(config)?);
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
                    soc_calibration = facts.get("soc_calibration").map(PathBuf::from);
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
        // A model is one sealed box, unless the procedure says that its sealed cells are separate.
        let has_label = matches!(self.simulate, Some(Some(_)));
        let label_taps = settings.part.iter().position(|(key, _)| key == "taps");
        if let Some(place) =
            label_taps.filter(|_| has_label && plan.battery.is_sealed() && !plan.battery.taps)
        {
            settings.part.remove(place);
            plan = source.plan(&settings)?;
        }
        if let Some(label) = self.rest_of_label(config, &plan) {
            settings.part.extend(label);
            // A label refuses what would harm. It does not tighten the limit of a procedure that ran before.
            let max_cell_v = plan.limits.max_cell_v;
            plan = source.plan(&settings)?;
            plan.limits.max_cell_v = max_cell_v;
        }
        warnings.extend(self.unused_facts(config, &plan));
        if self.simulate.is_none() {
            warnings.extend(fit_to_bench(&mut plan, &bench)?);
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
        let named = self.named_model(config, &plan);
        let mut has_rod = false;
        let (model, model_text, forecast, wiring) = match &self.simulate {
            Some(_) if bench.instruments().next().is_some() => {
                bail!(
                    "a simulation takes no real instruments. Leave out --sim, or simulate them with --sim=lorica:bench=instruments"
                )
            }
            Some(chosen) => {
                let spec = model::to_simulate(chosen.as_deref(), named.as_deref(), &plan);
                let found = parts::model(&spec)?;
                let forecast = model::forecast_simulated(&mut plan, &spec, &found);
                has_rod = found.rack.is_none() && found.part.cadmium_v().is_some();
                let wiring = found.rack.map(|rack| Wiring {
                    remote_sense: bench.remote_sense.unwrap_or(true),
                    ..rack.wiring(|place| format!("simulated-{}", place + 1))
                });
                (Some(spec), found.file_text, forecast, wiring)
            }
            None => (
                None,
                None,
                model::forecast_real(&mut plan, named.as_deref(), &mut warnings),
                self.bench.wired.clone().map_or_else(|| bench::wiring(&bench), Ok)?,
            ),
        };
        let wiring = wiring.map(|wiring| self.bench.accept_risks(wiring));
        let promise = match &wiring {
            Some(wiring) => {
                Some(bench::fit_plan(&mut plan, wiring, self.bench.sweeps, &mut warnings)?)
            }
            None => {
                // Which Nano it is shows only when it answers, but none takes a block.
                let any_nano = Abilities { taps: u8::MAX, ..Abilities::default() };
                warnings.extend(bench::fit_taps(&mut plan.battery, &any_nano));
                warnings.extend(
                    self.bench.sweeps.and_then(|how| bench::replace_sweeps(&mut plan, how)),
                );
                None
            }
        };
        for one in wiring.iter().filter(|_| model.is_none()).flat_map(|wiring| &wiring.instruments)
        {
            let failed =
                super::selftest::remembered(one).filter(|report| report.failed().next().is_some());
            warnings.extend(
                failed.map(|report| {
                    format!("the {} at {} {}", one.role, one.address, report.verdict())
                }),
            );
        }
        plan.refuse_harm()?;
        warnings.extend(plan.cautions_on(wiring.as_ref()));
        let soc_calibration = soc_calibration.map(|path| config.resolve(&path));
        let facts = self.battery.as_ref().and_then(|id| config.batteries.get(id));
        let capacity_calibration = facts
            .and_then(|facts| facts.get("capacity_calibration"))
            .map(|path| config.resolve(path.as_ref()));
        let hours = self.hours.clone().or(config.operator.hours.clone());
        let attendance = Attendance {
            start_unix_s: self.start_unix_s,
            hours,
            zone: Zone::here(),
            has_rod,
            by_hand: self.by_hand,
        };
        if attendance.hours.is_some() {
            warnings.extend(Schedule::new(&plan, &attendance, super::clock::unix_s()).warnings());
        }
        Ok(Prepared {
            attendance,
            source,
            plan,
            model,
            model_text,
            forecast,
            soc_calibration,
            capacity_calibration,
            warnings,
            bench_name: self.bench.name.clone(),
            port: bench.port.filter(|_| wiring.as_ref().is_none_or(|wiring| wiring.guardian)),
            wiring,
            promise,
        })
    }

    /// What a simulated battery's label adds, once the plan shows what nobody has declared.
    fn rest_of_label(&self, config: &Config, plan: &Plan) -> Option<Vec<(String, String)>> {
        let (chosen, battery) = (self.simulate.as_ref()?.as_deref(), &plan.battery);
        battery.capacity_ah?;
        let model = parts::model(&model::to_simulate(
            chosen,
            self.named_model(config, plan).as_deref(),
            plan,
        ))
        .ok()?;
        let is_own = |name: &str| plan.parameters.iter().any(|one| one.name == name);
        let construction =
            (!is_own("construction")).then(|| ("construction", model.construction()));
        // A sealed model has no taps, until the procedure puts it in blocks.
        let is_named = self.battery.as_ref().is_some_and(|id| {
            config.batteries.get(id).is_some_and(|facts| facts.get("taps").is_some())
        });
        let taps =
            (chosen.is_some() && battery.blocks > Some(1) && !is_named).then_some(("taps", "true"));
        let label =
            construction.into_iter().chain(taps).map(|(key, value)| (key.into(), value.into()));
        Some(Vec::from_iter(label)).filter(|label| !label.is_empty())
    }

    /// The model that the config gives this battery, or else the procedure's own.
    fn named_model(&self, config: &Config, plan: &Plan) -> Option<String> {
        let usual = &config.battery;
        let is_usual = self.simulate.is_none()
            && (plan.battery.capacity_ah, plan.battery.cells)
                == (Some(usual.capacity.0), usual.cells);
        let configured = match self.battery.as_ref().and_then(|id| config.batteries.get(id)) {
            Some(facts) => facts.get("model"),
            None => usual.model.as_deref().filter(|_| is_usual),
        };
        let beside_procedure =
            |path: &Path| Path::new(&self.procedure).with_file_name("").join(path);
        configured
            .map(|model| spec::resolved(model, |path| config.resolve(path)))
            .or_else(|| Some(spec::resolved(plan.model.as_ref()?, beside_procedure)))
    }

    /// A named battery's keys that this procedure has no parameter for, which may be misspelt limits.
    fn unused_facts(&self, config: &Config, plan: &Plan) -> Vec<String> {
        let Some((id, facts)) =
            self.battery.as_ref().and_then(|id| config.batteries.get_key_value(id))
        else {
            return Vec::new();
        };
        let known = || {
            plan.parameters.iter().map(|parameter| parameter.name.as_str()).chain([
                "soc_calibration",
                "capacity_calibration",
                "model",
            ])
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

fn fit_to_bench(plan: &mut Plan, bench: &NamedBench) -> Result<Option<String>> {
    if let Some(max_a) = bench.max_current.map(|amps| amps.0) {
        let over = plan
            .steps
            .iter()
            .find(|step| step.action.power().is_some_and(|p| p.current_a.abs() > max_a));
        if let Some(step) = over {
            bail!(
                "line {}, `{}`, needs more than the {max_a} A that the config allows this bench. Lower the current",
                step.line,
                step.text
            );
        }
        plan.limits.bench_max_a = Some(max_a);
        plan.limits.max_charge_a = plan.limits.max_charge_a.min(max_a);
        plan.limits.max_discharge_a = plan.limits.max_discharge_a.min(max_a);
    }
    let unguarded =
        plan.limits.max_temperature_c.take_if(|_| bench.temperature_probe == Some(false));
    Ok(unguarded.map(|_| "there is no temperature probe, so nothing guards against heat".into()))
}
