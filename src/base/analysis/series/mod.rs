//! Fitting many spectra alike, and choosing one circuit for them all.

mod choice;
mod request;

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::fit::fit_checked;
use super::kramers_kronig::{self, Check};
use super::{Circuit, Fit, FitOptions, Result, Spectrum};
pub use choice::{Choice, Trial};
pub use request::{AUTO, Fits, Fitted, Method, Request};

/// Spectra that share one circuit.
///
/// [`Series::push`] each spectrum, [`Series::choose`] a circuit, then take each spectrum's
/// [`Series::fit`] to it. A run does so after every spectrum. The series keeps the fits that it has
/// made, so that this is cheap; what it has kept never changes the choice.
pub struct Series {
    options: FitOptions,
    members: Vec<Member>,
}

struct Member {
    spectrum: Spectrum,
    check: OnceLock<Arc<Check>>,
    /// One for each candidate.
    fits: Vec<OnceLock<Result<Arc<Fit>>>>,
}

impl Default for Series {
    fn default() -> Self {
        Self::new(&FitOptions::default())
    }
}

impl Series {
    /// Takes the weighting and the effort from `options`. Outliers are always left out, since one
    /// wild point would decide the choice.
    pub fn new(&FitOptions { weighting, effort, .. }: &FitOptions) -> Self {
        let options = FitOptions { weighting, effort, robust: true, ..FitOptions::default() };
        Self { options, members: Vec::new() }
    }

    pub fn push(&mut self, spectrum: Spectrum) {
        let fits = choice::CANDIDATES.iter().map(|_| OnceLock::new()).collect();
        self.members.push(Member { spectrum, check: OnceLock::new(), fits });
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
        let (Member { spectrum, fits, .. }, check) = (&self.members[place], self.check(place));
        let fit = || fit_checked(spectrum, Some(check), circuit, &self.options).map(Arc::new);
        match choice::CANDIDATES.iter().position(|candidate| candidate == circuit) {
            Some(candidate) => fits[candidate].get_or_init(fit).clone(),
            None => fit(),
        }
    }

    /// The fits of the spectra at `places`, made on every core.
    fn fits(&self, places: &[usize], circuit: &Circuit) -> Vec<Option<Arc<Fit>>> {
        places.par_iter().map(|&place| self.fit(place, circuit).ok()).collect()
    }
}
