//! Fitting many spectra alike, and choosing one circuit for them all.

mod choice;
mod request;
mod treatment;

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::fit::{try_out, with_intervals};
use super::kramers_kronig::{self, Check};
use super::{Circuit, Fit, FitOptions, Result, Spectrum};
pub use choice::{Choice, Trial};
pub use request::{AUTO, Fits, Fitted, Method, Request};
pub use treatment::{Omission, Place, Treatment};

/// Spectra that share one circuit.
///
/// [`Series::push`] each spectrum, [`Series::choose`] a circuit, then take each spectrum's
/// [`Series::fit`] to it. A run does so after every spectrum. The series keeps the fits that it has
/// made, so that this is cheap; what it has kept never changes the choice.
pub struct Series {
    options: FitOptions,
    /// In place of a choice.
    named: Option<Circuit>,
    members: Vec<Member>,
}

struct Member {
    spectrum: Spectrum,
    check: OnceLock<Arc<Check>>,
    /// One for each candidate, and then one for the named circuit.
    fits: Vec<Kept>,
}

#[derive(Default)]
struct Kept {
    tried: OnceLock<Result<Arc<Fit>>>,
    with_intervals: OnceLock<Result<Arc<Fit>>>,
}

impl From<Spectrum> for Member {
    fn from(spectrum: Spectrum) -> Self {
        let fits = (0..=choice::CANDIDATES.len()).map(|_| Kept::default()).collect();
        Self { spectrum, check: OnceLock::new(), fits }
    }
}

impl Default for Series {
    fn default() -> Self {
        Self::new(&FitOptions::default())
    }
}

impl Series {
    /// Takes the weighting and the effort from `options`. Outliers are always left out, since one
    /// wild point would decide the choice.
    pub fn new(&FitOptions { weighting, effort, part_deviations, .. }: &FitOptions) -> Self {
        let options = FitOptions {
            weighting,
            effort,
            part_deviations,
            robust: true,
            ..FitOptions::default()
        };
        Self { options, named: None, members: Vec::new() }
    }

    /// With the circuit and options of `treatment`. The caller applies it to the spectra.
    pub fn treated(treatment: &Treatment) -> Result<Self> {
        Ok(Self { options: treatment.options(), named: treatment.check()?, members: Vec::new() })
    }

    /// Becomes the series of `spectra` under `treatment`, and keeps the fits that still hold.
    pub fn renew(&mut self, treatment: &Treatment, spectra: Vec<Spectrum>) -> Result<()> {
        let old = std::mem::replace(self, Self::treated(treatment)?);
        let is_alike = (&old.options, &old.named) == (&self.options, &self.named);
        let mut known = old.members.into_iter();
        for spectrum in spectra {
            match known.next().filter(|member| member.spectrum.points == spectrum.points) {
                Some(member) if is_alike => self.members.push(member),
                Some(Member { check, .. }) => {
                    self.members.push(Member { check, ..spectrum.into() })
                }
                None => self.push(spectrum),
            }
        }
        Ok(())
    }

    /// The named circuit, or else the choice with its reason.
    pub fn circuit(&self) -> Result<(Circuit, Option<String>)> {
        match &self.named {
            Some(named) => Ok((named.clone(), None)),
            None => self.choose().map(|choice| (choice.circuit, Some(choice.reason))),
        }
    }

    pub fn push(&mut self, spectrum: Spectrum) {
        self.members.push(spectrum.into());
    }

    pub fn remove(&mut self, place: usize) {
        self.members.remove(place);
    }

    pub fn check(&self, place: usize) -> &Arc<Check> {
        let Member { spectrum, check, .. } = &self.members[place];
        check.get_or_init(|| Arc::new(kramers_kronig::check(spectrum)))
    }

    /// The fit of the spectrum that was pushed at `place`.
    pub fn fit(&self, place: usize, circuit: &Circuit) -> Result<Arc<Fit>> {
        let fit = || {
            let tried = (*self.try_out(place, circuit)?).clone();
            let (spectrum, check) = (&self.members[place].spectrum, self.check(place));
            with_intervals(tried, spectrum, check, circuit, &self.options).map(Arc::new)
        };
        self.kept(place, circuit)
            .map_or_else(fit, |kept| kept.with_intervals.get_or_init(fit).clone())
    }

    fn try_out(&self, place: usize, circuit: &Circuit) -> Result<Arc<Fit>> {
        let (spectrum, check) = (&self.members[place].spectrum, self.check(place));
        let fit = || try_out(spectrum, check, circuit, &self.options).map(Arc::new);
        self.kept(place, circuit).map_or_else(fit, |kept| kept.tried.get_or_init(fit).clone())
    }

    /// None for a circuit that is neither a candidate nor the named one.
    fn kept(&self, place: usize, circuit: &Circuit) -> Option<&Kept> {
        let nth = choice::CANDIDATES.iter().chain(&self.named).position(|one| one == circuit)?;
        Some(&self.members[place].fits[nth])
    }

    /// The circuits that are worth trying on a spectrum: the candidates, and then the presets.
    pub fn rivals() -> Vec<Circuit> {
        let presets = super::PRESETS.iter().filter_map(|preset| preset.circuit.parse().ok());
        let others = presets.filter(|preset| !choice::CANDIDATES.contains(preset));
        choice::CANDIDATES.iter().cloned().chain(others).collect()
    }

    /// The fits of the spectra at `places`, made on every core.
    fn fits(&self, places: &[usize], circuit: &Circuit) -> Vec<Option<Arc<Fit>>> {
        places.par_iter().map(|&place| self.try_out(place, circuit).ok()).collect()
    }
}
