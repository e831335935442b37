//! Fitting one or more circuits to each of many spectra, and ranking them.

use std::sync::Arc;

use rayon::prelude::*;

use super::{Choice, Series};
use crate::analysis::evolution::{Repeats, evolve};
use crate::analysis::fit::fit_checked;
use crate::analysis::{Circuit, Fit, FitOptions, Measurement, Result, refuse};

/// The word that asks for a choice, in place of a circuit.
pub const AUTO: &str = "auto";
pub(super) const NEEDS_CIRCUIT: &str =
    "a guess, a fixed value or a bound needs a named circuit; give the circuit that `auto` chose";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Search,
    Evolution { repeats: usize },
}

/// What to fit. [`Request::new`] finds every mistake that needs no data, and [`Request::fit`] does the work.
pub struct Request {
    /// Each circuit with its own options; `None` stands for the one that is to be chosen.
    plans: Vec<(Option<Circuit>, FitOptions)>,
    method: Method,
}

/// One circuit on one spectrum.
pub struct Fitted {
    /// The spectrum's place among those given.
    pub place: usize,
    pub fit: Arc<Fit>,

    /// Set if the circuit misses the data by much more than the noise.
    pub warning: Option<String>,
    /// Among the circuits fitted to this spectrum, from 1.
    pub rank: usize,
    pub delta_aicc: f64,
    pub evolution: Option<Repeats>,
}

impl Fitted {
    /// The warning of a poor fit, then the fit's own notes.
    pub fn notes(&self) -> Vec<&str> {
        self.warning.iter().chain(&self.fit.notes).map(String::as_str).collect()
    }
}

pub struct Fits {
    pub choice: Option<Choice>,
    /// By spectrum, then by circuit.
    pub fits: Vec<Fitted>,
    pub errors: Vec<String>,
}

impl Request {
    /// Each circuit gets those of the guesses, fixed values and bounds that name its parameters.
    pub fn new(circuits: &[String], options: &FitOptions, method: Method) -> Result<Self> {
        let parse = |text: &String| match text.trim().eq_ignore_ascii_case(AUTO) {
            true => Ok(None),
            false => text.parse().map(Some),
        };
        let circuits: Vec<Option<Circuit>> = circuits.iter().map(parse).collect::<Result<_>>()?;
        let FitOptions { guesses, fixed, bounds, .. } = options;
        if circuits.iter().all(Option::is_none) && guesses.len() + fixed.len() + bounds.len() > 0 {
            return refuse(NEEDS_CIRCUIT);
        }
        let has = |circuit: &Circuit, name: &String| circuit.parameter_names().contains(name);
        let plan = |circuit: &Option<Circuit>| {
            // A name that no circuit has is kept, to be refused with a suggestion.
            let applies = |name: &String| {
                let is_unknown = !circuits.iter().flatten().any(|other| has(other, name));
                circuit.as_ref().is_some_and(|circuit| has(circuit, name) || is_unknown)
            };
            let mut own = options.clone();
            own.guesses.retain(|guess| applies(&guess.0));
            own.fixed.retain(|fixed| applies(&fixed.0));
            own.bounds.retain(|bounds| applies(&bounds.0));
            // A choice leaves the outliers out, and circuits are ranked on the same points.
            own.robust |= circuits.contains(&None);
            circuit.iter().try_for_each(|circuit| own.check(circuit))?;
            Ok((circuit.clone(), own))
        };
        Ok(Self { plans: circuits.iter().map(plan).collect::<Result<_>>()?, method })
    }

    /// How often [`Self::fit`] calls `on_step` for each spectrum.
    pub fn steps(&self) -> usize {
        match self.method {
            Method::Search => self.plans.len(),
            Method::Evolution { repeats } => repeats * self.plans.len(),
        }
    }

    pub fn fit(&self, measurements: &[Measurement], on_step: impl Fn() + Sync) -> Fits {
        let to_choose = self.plans.iter().find(|plan| plan.0.is_none());
        let mut series = to_choose.map(|plan| Series::new(&plan.1)).unwrap_or_default();
        measurements.iter().for_each(|measured| series.push(measured.spectrum.clone()));
        let mut errors = Vec::new();
        let choice = (to_choose.filter(|_| !measurements.is_empty()))
            .and_then(|_| series.choose().map_err(|error| errors.push(error.to_string())).ok());

        let jobs: Vec<_> = (0..measurements.len())
            .flat_map(|place| self.plans.iter().map(move |plan| (place, plan)))
            .collect();
        let one = |&(place, (named, options)): &(usize, &(Option<Circuit>, FitOptions))| {
            let circuit = named.as_ref().or(choice.as_ref().map(|choice| &choice.circuit))?;
            let (spectrum, check) = (&measurements[place].spectrum, series.check(place));
            let found = match self.method {
                Method::Evolution { repeats } => {
                    evolve(spectrum, circuit, options, repeats, &on_step)
                        .map(|(fit, runs)| (Arc::new(fit), Some(runs)))
                }
                Method::Search => match named {
                    Some(_) => fit_checked(spectrum, Some(check), circuit, options).map(Arc::new),
                    None => series.fit(place, circuit),
                }
                .inspect(|_| on_step())
                .map(|fit| (fit, None)),
            };
            let fitted = found.map(|(fit, evolution)| Fitted {
                place,
                warning: fit.misfit_warning(Some(check)),
                fit,

                rank: 1,
                delta_aicc: 0.0,
                evolution,
            });
            Some(fitted.map_err(|error| format!("{}: {error}", spectrum.label)))
        };
        let results: Vec<_> = jobs.par_iter().filter_map(one).collect();
        let mut fits: Vec<Fitted> = results
            .into_iter()
            .filter_map(|fit| fit.map_err(|why| errors.push(why)).ok())
            .collect();
        fits.chunk_by_mut(|a, b| a.place == b.place).for_each(rank);
        Fits { choice, fits, errors }
    }
}

fn rank(rivals: &mut [Fitted]) {
    let scores: Vec<f64> = rivals.iter().map(|fitted| fitted.fit.aicc).collect();
    for Fitted { fit, rank, delta_aicc, .. } in rivals {
        *rank += scores.iter().filter(|&&score| score < fit.aicc).count();
        *delta_aicc = scores.iter().fold(0.0, |delta, score| (fit.aicc - score).max(delta));
    }
}
