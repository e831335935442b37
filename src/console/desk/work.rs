//! What the desk's two threads work out: one the whole series, and one the spectrum on the screen.

use std::sync::Arc;

use super::worker::Report;
use crate::analysis::drt::{Distribution, distribution};
use crate::analysis::kramers_kronig::Check;
use crate::analysis::series::{Place, Series, Treatment};
use crate::analysis::{Error, Fit};
use crate::study::Subject;

pub enum Found {
    /// With its reason, if it was chosen.
    Circuit(String, Option<String>),
    Fit(Place, Result<Arc<Fit>, Error>, Arc<Check>),
    Relaxations(Result<Distribution, Error>),
    Rival(Arc<Fit>),
}

/// What a view needs of one spectrum, beside its fit.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Wants {
    pub check: bool,
    pub relaxations: bool,
    pub rivals: bool,
}

pub struct Closer {
    pub subject: Subject,
    /// The circuit that the series had last, which serves until the next is chosen.
    pub circuit: Option<String>,
    pub wants: Wants,
}

/// `series` holds what earlier jobs found, so that a change to one spectrum costs one fit.
pub fn fit_all(
    series: &mut Series,
    subjects: Vec<Subject>,
    report: Report<'_, Found>,
) -> Option<()> {
    let kept = subjects.iter().map(Subject::kept).collect();
    let chosen = series.renew(&subjects.first()?.treatment, kept).and_then(|()| series.circuit());
    if let Ok((circuit, reason)) = &chosen {
        report(Found::Circuit(circuit.to_string(), reason.clone()))?;
    }
    subjects.iter().enumerate().rev().try_for_each(|(member, subject)| {
        let fit = chosen.clone().and_then(|(circuit, _)| series.fit(member, &circuit));
        report(Found::Fit(subject.place, fit, Arc::clone(series.check(member))))
    })
}

pub fn look_closer(
    Closer { subject, circuit, wants }: Closer,
    report: Report<'_, Found>,
) -> Option<()> {
    let series_of = |treatment: &Treatment| {
        let mut series = Series::treated(treatment).ok()?;
        series.push(subject.kept());
        Some(series)
    };
    let robust = subject.treatment.options().robust;
    let circuit = subject.treatment.circuit.clone().or(circuit);
    let series = series_of(&Treatment { circuit, robust, ..(*subject.treatment).clone() })?;
    let fit = subject.fit.clone().map_or_else(|| series.fit(0, &series.circuit()?.0), Ok);
    report(Found::Fit(subject.place, fit.clone(), Arc::clone(series.check(0))))?;
    if wants.relaxations {
        report(Found::Relaxations(distribution(&subject.kept(), None)))?;
    }
    if !wants.rivals {
        return None;
    }
    let own = fit.ok();
    own.iter().try_for_each(|fit| report(Found::Rival(Arc::clone(fit))))?;
    // Circuits are ranked on the same points and weights.
    let (Treatment { weighting, part_deviations, .. }, circuit) =
        (&*subject.treatment, Some("R0".into()));
    let (weighting, part_deviations) = (*weighting, *part_deviations);
    let free = series_of(&Treatment {
        circuit,
        robust,
        weighting,
        part_deviations,
        ..Treatment::default()
    })?;
    let others = Series::rivals()
        .into_iter()
        .filter(|rival| own.iter().all(|own| own.circuit != rival.to_string()));
    others
        .filter_map(|rival| free.fit(0, &rival).ok())
        .try_for_each(|fit| report(Found::Rival(fit)))
}
