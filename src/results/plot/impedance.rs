//! Spectra in one chart: Nyquist, Bode, residuals and relaxation times.

use std::ops::RangeInclusive;

use super::{Axis, AxisKind, Chart, Hue, Stroke};
use crate::analysis::Complex64;
use crate::analysis::drt::Distribution;
use crate::analysis::kramers_kronig::{Check, Residual};
use crate::analysis::soc::SAME_STATE_PERCENT;
use crate::analysis::statistics::range;
use crate::study::{Fate, Shown, Study, Subject};

const FIT_POINTS: u8 = 80;
/// More names than this have no colour each, and go on a ramp.
const MAX_HUES: usize = 6;
pub const EVERY_HZ: RangeInclusive<f64> = 0.0..=f64::MAX;

/// A spectrum as one chart shows it among others.
#[derive(Clone)]
pub struct Trace<'a> {
    pub subject: &'a Subject,
    pub name: String,
    pub label: String,
    pub hue: Hue,
    pub band_hz: RangeInclusive<f64>,
}

/// Names each spectrum by what tells it from the others. Colours follow the state of charge.
pub fn traces<'a>(chosen: &[(&'a Study, &'a Subject)]) -> Vec<Trace<'a>> {
    let Some(&(first_study, first)) = chosen.first() else { return Vec::new() };
    let has_runs = chosen.iter().any(|(study, _)| !std::ptr::eq(*study, first_study));
    let has_states = chosen
        .windows(2)
        .any(|two| std::ptr::eq(two[0].0, two[1].0) && two[0].1.sweep != two[1].1.sweep);
    let socs = range(chosen.iter().filter_map(|(_, subject)| subject.measured.soc_percent));
    let by_soc = socs.is_some_and(|(low, high)| high - low >= SAME_STATE_PERCENT);
    let has_cells = chosen.iter().any(|(_, one)| one.measured.cell != first.measured.cell);
    let name = |(study, subject): &(&Study, &Subject)| {
        let names_cell = !(has_runs || has_states) || has_cells && chosen.len() <= MAX_HUES;
        let parts = [
            has_runs.then(|| study.name.clone()),
            (has_states || by_soc).then(|| subject.state.clone()),
            subject.measured.cell.filter(|_| names_cell).map(|cell| format!("cell {cell}")),
        ];
        parts
            .into_iter()
            .flatten()
            .reduce(|all, part| format!("{all}, {part}"))
            .unwrap_or("measured".into())
    };
    let names = Vec::from_iter(chosen.iter().map(name));
    let mut distinct = names.clone();
    distinct.dedup();
    let mut nth = 0;
    let trace = |(place, &(study, subject)): (usize, &(&Study, &'a Subject))| {
        nth += usize::from(place > 0 && names[place] != names[place - 1]);
        let hue = match subject.measured.soc_percent.filter(|_| by_soc) {
            Some(percent) => Hue::Shade { percent: percent.min(100.0).round() as u8, nth },
            None if distinct.len() > MAX_HUES => {
                Hue::Shade { percent: (100 - 100 * nth / (distinct.len() - 1)) as u8, nth }
            }
            None => Hue::Nth(nth),
        };
        let run = if has_runs { format!("{}, ", study.name) } else { String::new() };
        Trace {
            subject,
            name: names[place].clone(),
            label: run + &subject.measured.label,
            hue,
            band_hz: EVERY_HZ,
        }
    };
    chosen.iter().enumerate().map(trace).collect()
}

/// Every spectrum of `studies`.
pub fn all_traces(studies: &[Study]) -> Vec<Trace<'_>> {
    let each = studies.iter().flat_map(|study| study.subjects.iter().map(move |one| (study, one)));
    traces(&Vec::from_iter(each))
}

impl Trace<'_> {
    pub fn add(
        &self,
        chart: &mut Chart,
        stroke: Stroke,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) {
        let (count, is_left_out) = (chart.series.len(), stroke == Stroke::LeftOut);
        let (name, hue) =
            if is_left_out { ("left out", Hue::Faint) } else { (&*self.name, self.hue) };
        chart.add(name, hue, stroke, points);
        chart.series[count..].iter_mut().for_each(|series| series.label = self.label.clone());
    }

    /// Adds the points that are used with `stroke`, and the others as left out.
    fn add_points(&self, chart: &mut Chart, stroke: Stroke, points: &[(Shown, (f64, f64))]) {
        for (stroke, is_used) in [(Stroke::LeftOut, false), (stroke, true)] {
            let own = points.iter().filter(|(one, _)| {
                (one.fate == Fate::Used) == is_used
                    && self.band_hz.contains(&one.point.frequency_hz)
            });
            self.add(chart, stroke, own.map(|(_, place)| *place));
        }
    }

    /// The fitted circuit's impedance, across the band that it was fitted in.
    fn fitted(&self) -> Vec<(f64, Complex64)> {
        let used = self.subject.points().into_iter().filter(|one| one.fate == Fate::Used);
        let band =
            range(used.map(|one| one.point.frequency_hz).filter(|hz| self.band_hz.contains(hz)));
        let Some((fit, (low, high))) = self.subject.fit.as_ref().zip(band) else {
            return Vec::new();
        };
        let shares = (0..=FIT_POINTS).map(|n| f64::from(n) / f64::from(FIT_POINTS));
        let frequencies_hz: Vec<f64> = shares.map(|share| low * (high / low).powf(share)).collect();
        let ohms = fit.impedance(&frequencies_hz).unwrap_or_default();
        frequencies_hz.into_iter().zip(ohms).collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Projection {
    Nyquist,
    Modulus,
    Phase,
}

impl Projection {
    pub const ALL: [Self; 3] = [Self::Nyquist, Self::Modulus, Self::Phase];

    pub fn place(self, frequency_hz: f64, z_ohm: Complex64) -> (f64, f64) {
        match self {
            Self::Nyquist => (z_ohm.re, -z_ohm.im),
            Self::Modulus => (frequency_hz, z_ohm.norm()),
            Self::Phase => (frequency_hz, z_ohm.arg().to_degrees()),
        }
    }

    /// Each spectrum's points over its fit. The last is on top.
    pub fn chart(self, traces: &[Trace<'_>]) -> Chart {
        let mut chart = match self {
            Self::Nyquist => {
                Chart { equal_scales: true, ..Chart::new("Nyquist", ohms("Re Z"), ohms("−Im Z")) }
            }
            Self::Modulus => {
                Chart::new("Bode", frequency(), Axis::new("|Z|", "Ω", AxisKind::Logarithmic))
            }
            Self::Phase => Chart::new("Bode", frequency(), Axis::plain("Phase", "°").spanning(1.0)),
        };
        for trace in traces {
            trace.add(
                &mut chart,
                Stroke::Fit,
                trace.fitted().into_iter().map(|(hz, z_ohm)| self.place(hz, z_ohm)),
            );
            let placed = |one: Shown| (one, self.place(one.point.frequency_hz, one.point.z_ohm));
            let is_joined = trace.subject.fit.is_none() && traces.len() > 1;
            let points = Vec::from_iter(trace.subject.points().into_iter().map(placed));
            trace.add_points(
                &mut chart,
                if is_joined { Stroke::Joined } else { Stroke::Marks },
                &points,
            );
        }
        chart
    }
}

pub(super) fn ohms(name: &str) -> Axis {
    Axis::new(name, "Ω", AxisKind::Prefixed)
}

pub(super) fn frequency() -> Axis {
    Axis::new("Frequency", "Hz", AxisKind::Logarithmic)
}

/// A chart of the real and imaginary parts of one spectrum, or one of each part for several.
fn by_part(
    title: &str,
    traces: &[Trace<'_>],
    errors: impl Fn(&Subject) -> Vec<(Shown, Complex64)>,
) -> Vec<Chart> {
    let errors = Vec::from_iter(traces.iter().map(|trace| errors(trace.subject)));
    let used = errors.iter().zip(traces).flat_map(|(errors, trace)| {
        let used = errors.iter().filter(|(one, _)| one.fate == Fate::Used);
        used.map(|(one, _)| one.point.frequency_hz).filter(|hz| trace.band_hz.contains(hz))
    });
    let ends_hz = range(used).map(<[f64; 2]>::from);
    let chart = |name: &str| {
        let mut chart = Chart::new(title, frequency(), Axis::plain(name, "% of |Z|").spanning(0.1));
        chart.add(
            "",
            Hue::Faint,
            Stroke::Dashed,
            ends_hz.into_iter().flatten().map(|hz| (hz, 0.0)),
        );
        chart
    };
    let mut charts =
        if traces.len() == 1 { vec![chart("Residuals")] } else { vec![chart("Re"), chart("Im")] };
    for (trace, errors) in traces.iter().zip(errors) {
        for (part, name) in ["Re", "Im"].into_iter().enumerate() {
            let placed = |(one, error): &(Shown, Complex64)| {
                (*one, (one.point.frequency_hz, [error.re, error.im][part]))
            };
            let (mut own, place) = (trace.clone(), part.min(charts.len() - 1));
            own.label = format!("{}, {name}", own.label);
            if traces.len() == 1 {
                (own.name, own.hue) = (name.into(), Hue::Nth(part));
            }
            own.add_points(
                &mut charts[place],
                Stroke::Marks,
                &Vec::from_iter(errors.iter().map(placed)),
            );
        }
    }
    charts
}

/// Measured less fitted, as a share of |Z|.
pub fn residuals(traces: &[Trace<'_>]) -> Vec<Chart> {
    by_part("Residuals", traces, Subject::residuals)
}

/// What no linear and steady system could give. The test's own outliers show as left out.
pub fn kramers_kronig(traces: &[Trace<'_>]) -> Vec<Chart> {
    let shown = |one: &Residual| {
        let point = crate::analysis::Point::new(one.frequency_hz, Complex64::ONE);
        let fate = if one.outlier { Fate::Outlier } else { Fate::Used };
        (Shown { point, fate }, Complex64::new(one.real_percent, one.imag_percent))
    };
    let errors = |check: &Check| check.residuals.iter().map(shown).collect();
    by_part("Kramers-Kronig", traces, |subject| {
        subject.check.as_deref().map(errors).unwrap_or_default()
    })
}

/// |Z − fit|/|Z| at each frequency.
pub fn relative_error(traces: &[Trace<'_>]) -> Chart {
    let mut chart = Chart::new("Relative error", frequency(), Axis::plain("|Z − fit| / |Z|", "%"));
    for trace in traces {
        let placed =
            |(one, error): (Shown, Complex64)| (one, (one.point.frequency_hz, error.norm()));
        trace.add_points(
            &mut chart,
            Stroke::Joined,
            &Vec::from_iter(trace.subject.residuals().into_iter().map(placed)),
        );
    }
    chart
}

pub fn time_constant_s(frequency_hz: f64) -> f64 {
    1.0 / (std::f64::consts::TAU * frequency_hz)
}

/// Only the times that the measured band reaches: beyond them, a distribution is extrapolated.
pub fn relaxation_times<'a>(
    each: impl IntoIterator<Item = (&'a Trace<'a>, &'a Distribution)>,
) -> Chart {
    let mut chart =
        Chart::new("DRT", Axis::new("Time constant", "s", AxisKind::Logarithmic), ohms("γ"));
    let each = Vec::from_iter(each);
    for &(trace, found) in &each {
        let (low_hz, high_hz) = trace.subject.kept().band_hz().unwrap_or_default();
        let (low_hz, high_hz) =
            (low_hz.max(*trace.band_hz.start()), high_hz.min(*trace.band_hz.end()));
        let points = found.tau_s.iter().copied().zip(found.gamma_ohm.iter().copied());
        let times_s = time_constant_s(high_hz) / 1.2..=time_constant_s(low_hz) * 1.2;
        let is_measured = |point: &(f64, f64)| times_s.contains(&point.0);
        // Several bands would hide each other.
        for edge in [&found.low_ohm, &found.high_ohm].into_iter().filter(|_| each.len() == 1) {
            let edge = found.tau_s.iter().copied().zip(edge.iter().copied());
            chart.add("95 % of repeats", Hue::Faint, Stroke::Dashed, edge.filter(is_measured));
        }
        trace.add(&mut chart, Stroke::Line, points.filter(is_measured));
    }
    chart
}

/// The distribution of each trace that has one, found on every core.
pub fn relaxations(traces: &[Trace<'_>]) -> Chart {
    use rayon::prelude::*;
    let find = |trace: &Trace<'_>| crate::analysis::drt::distribution(&trace.subject.kept(), None);
    let found: Vec<_> = traces.par_iter().map(find).collect();
    let mut chart = relaxation_times(
        traces.iter().zip(&found).filter_map(|(trace, found)| Some((trace, found.as_ref().ok()?))),
    );
    let mut failed = found.iter().filter_map(|found| found.as_ref().err());
    chart.notes.extend(
        failed.next().map(|why| format!("No DRT for {} of the spectra: {why}", 1 + failed.count())),
    );
    chart
}
