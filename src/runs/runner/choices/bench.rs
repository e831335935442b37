//! Which bench a run is on, and how its plan is fitted to a bench of instruments.

use std::path::{Path, PathBuf};

use eyre::{Result, bail, eyre};

use crate::analysis::Direction;
use crate::bench::Abilities;
use crate::bench::instruments::description;
use crate::bench::instruments::layout::{Layout, Part};
use crate::config::{Config, Instrument, NamedBench, Role, Wiring};
use crate::events::Promise;
use crate::procedure::{Action, Battery, Plan, Power, Step};
use crate::rehearsal::Sketch;
use crate::runner::wires::Address;
use crate::sequencer::can_run;
use crate::text::closest;

/// What becomes of the sweeps on a bench that cannot make them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Sweeps {
    /// Leave them out
    Omit,
    /// Wait at each one for the file of an external analyser
    Import,
}

#[derive(Clone, Debug, Default)]
pub struct BenchChoices {
    /// A `[benches.NAME]` table, whose values the others replace.
    pub name: Option<String>,
    pub given: NamedBench,
    pub sweeps: Option<Sweeps>,
    /// The instruments of an earlier run on this bench, or `Some(None)` if it had none.
    pub wired: Option<Option<Wiring>>,
    pub accepts_overcharge: bool,
    pub accepts_deep_discharge: bool,
}

impl BenchChoices {
    /// The named bench with the flags over it. Its paths are whole.
    pub fn resolve(&self, config: &Config) -> Result<NamedBench> {
        let named = match &self.name {
            None => NamedBench::default(),
            Some(name) => config.benches.get(name).cloned().ok_or_else(|| {
                let guess = closest(name, config.benches.keys().map(String::as_str))
                    .map_or(String::new(), |near| format!(" Did you mean `{near}`?"));
                eyre!(
                    "the config has no [benches.{name}].{guess} `plante probe` prints such a table"
                )
            })?,
        };
        let beside_config = |what: String| match what.rsplit_once('@') {
            Some((model, address)) if is_file(model) => {
                format!("{}@{address}", config.resolve(model.as_ref()).display())
            }
            _ => what,
        };
        let given = self.given.clone();
        let mut bench = NamedBench {
            port: given.port.or(named.port.map(|port| config.resolve(&port))),
            load: given.load.or(named.load.map(beside_config)),
            supply: given.supply.or(named.supply.map(beside_config)),
            meter: given.meter.or(named.meter),
            remote_sense: given.remote_sense.or(named.remote_sense),
            max_current: named.max_current.or(config.bench.max_current),
            temperature_probe: given
                .temperature_probe
                .or(named.temperature_probe)
                .or(Some(config.bench.temperature_probe)),
            channels: named.channels,
        };
        // The usual port is a whole bench, and no guardian of instruments that the flags name.
        if bench.instruments().next().is_none() && bench.port.is_none() {
            bench.port = config.bench.port.as_ref().map(|port| config.resolve(port));
        }
        Ok(bench)
    }

    pub fn accept_risks(&self, wiring: Wiring) -> Wiring {
        Wiring {
            accepts_overcharge: self.accepts_overcharge,
            accepts_deep_discharge: self.accepts_deep_discharge,
            ..wiring
        }
    }
}

fn is_file(model: &str) -> bool {
    model.contains(['.', '/'])
}

/// None for a Nano's own bench.
pub fn wiring(bench: &NamedBench) -> Result<Option<Wiring>> {
    let instruments = bench
        .instruments()
        .map(|(role, what)| instrument(role, what))
        .collect::<Result<Vec<_>>>()?;
    let is_shared = |one: &&Instrument| {
        instruments.iter().filter(|other| other.address == one.address).count() > 1
    };
    if let Some(shared) = instruments.iter().find(is_shared) {
        bail!(
            "{} is named twice. Name each instrument once: a two-way supply also serves as the load",
            shared.address
        );
    }
    Ok((!instruments.is_empty()).then(|| Wiring {
        instruments,
        guardian: bench.port.is_some(),
        remote_sense: bench.remote_sense.unwrap_or(true),
        channels: bench.channels.clone(),
        ..Wiring::default()
    }))
}

/// Reads `MODEL@ADDRESS`, and the description file if the model is one.
pub fn instrument(role: Role, what: &str) -> Result<Instrument> {
    let Some((model, address)) = what.rsplit_once('@') else {
        bail!(
            "write the {role} as MODEL@HOST:PORT or MODEL@/dev/…, not `{what}`. `plante probe --{role} ADDRESS` finds the model"
        );
    };
    let read = || crate::input::text::read(Path::new(model), description::MAX_BYTES);
    let description = is_file(model).then(read).transpose()?;
    let model = if is_file(model) {
        std::path::absolute(model)?.display().to_string()
    } else {
        model.into()
    };
    let instrument = Instrument { role, model, address: whole_path(address), description };
    Address::of(&Part::new(0, &instrument).map_err(|why| eyre!(why))?)?;
    Ok(instrument)
}

/// A run may be resumed from another folder.
pub fn whole_path(address: &str) -> String {
    let whole = address.contains('/').then(|| std::path::absolute(address).ok()).flatten();
    whole.unwrap_or(PathBuf::from(address)).display().to_string()
}

/// Takes out of the plan what the instruments cannot do, and checks what is left.
pub fn fit_plan(
    plan: &mut Plan,
    wiring: &Wiring,
    sweeps: Option<Sweeps>,
    warnings: &mut Vec<String>,
) -> Result<Promise> {
    let layout = Layout::new(wiring, &plan.battery).map_err(|why| eyre!(why))?;
    let abilities = layout.best_abilities();
    warnings.extend(fit_taps(&mut plan.battery, &abilities));
    if plan.limits.max_temperature_c.take_if(|_| !abilities.temperature).is_some() {
        warnings.push("this bench has no temperature input, so nothing guards against heat".into());
    }
    if sweeps.is_some() || abilities.max_frequency_hz == 0.0 {
        warnings.extend(replace_sweeps(plan, sweeps.unwrap_or(Sweeps::Omit)));
    }
    if layout.charger.is_none() {
        warnings.extend(replace_charges(plan));
    }
    let promise = layout.promise();
    can_run(plan, &abilities).map_err(|why| eyre!("{why}.\n{}", promise.sentence))?;
    Ok(promise)
}

pub fn fit_taps(battery: &mut Battery, abilities: &Abilities) -> Option<String> {
    (battery.taps && abilities.taps_for(battery) < battery.tap_count()).then(|| {
        battery.taps = false;
        format!("this bench cannot measure single {}s, so the limits and end voltages apply to the mean cell", battery.tap_noun())
    })
}

fn replace(step: &mut Step, action: Action, text: String) {
    (step.action, step.text, step.expected_s) = (action, text, 0.0);
}

pub fn replace_sweeps(plan: &mut Plan, how: Sweeps) -> Option<String> {
    let mut found = false;
    for step in plan.steps.iter_mut().filter(|step| matches!(step.action, Action::Sweep(_))) {
        found = true;
        match how {
            Sweeps::Omit => replace(step, Action::LeftOut, format!("Left out: {}", step.text)),
            Sweeps::Import => replace(step, Action::ImportSpectrum, "Import a spectrum".into()),
        }
    }
    found.then(|| match how {
        Sweeps::Omit => "this bench makes no sweeps, so they are left out. To import each spectrum from an external analyser instead, add --sweeps import".into(),
        Sweeps::Import => "this bench makes no sweeps, so the run waits at each one for an analyser's file. To leave them out instead, add --sweeps omit".into(),
    })
}

/// One prompt stands for charges that follow each other and end with the battery full. Any other
/// charge is part of what is tested, and is left to be refused.
fn replace_charges(plan: &mut Plan) -> Option<String> {
    let way = |step: &Step| step.action.direction();
    plan.steps.iter().find(|step| way(step) == Some(Direction::Discharge))?;
    let (noun, battery, mut found) = (plan.battery.noun(), plan.battery.clone(), false);
    let mut steps: Vec<_> = plan.list_openers().into_iter().zip(&mut plan.steps).collect();
    for group in steps.chunk_by_mut(|(_, a), (opens_list, b)| !opens_list && way(a) == way(b)) {
        let powers = || group.iter().filter_map(|(_, step)| step.action.power());
        if powers().any(Power::is_profile)
            || !powers().any(|power| Sketch::is_filled_by(power, &battery))
        {
            continue;
        }
        found = true;
        let text = format!("Charge the {noun} fully with your own charger");
        replace(group[0].1, Action::Recharge, text);
        for (_, step) in &mut group[1..] {
            replace(step, Action::LeftOut, format!("Left out: {}", step.text));
        }
    }
    found.then(|| format!("this bench cannot charge, so the run asks you to charge the {noun}, and takes your word that it is full"))
}
