//! Any parameter against state of charge or time, with its interval.

use super::{Axis, AxisKind, Chart, GAP, Hue, Stroke};
use crate::analysis::Measurement;
use crate::analysis::equivalents::{Equivalents, QUANTITIES};
use crate::analysis::health::phase_minimum;
use crate::analysis::soc::{CsLine, DEFAULT_FREQUENCY_HZ, FULL_PERCENT};
use crate::analysis::statistics::range;
use crate::study::{Study, Subject};

/// With more cells than this, only one has a colour.
const MAX_CELLS: usize = 6;

/// Something that [`trend`] can follow.
pub struct Followed {
    pub name: String,
    pub description: String,
    pub unit: String,
}

/// What the minimum of the phase gives, with no fit.
pub const MINIMUM: [(&str, &str, &str); 2] =
    [("f_min", "frequency of least phase", "Hz"), ("Cdl", "double layer, by f_min", "F")];

/// The parameters of the circuit that was fitted last.
pub fn parameters(study: &Study) -> Vec<Followed> {
    let fitted =
        study.subjects.iter().rev().find_map(|one| one.fit.as_ref()).map(|fit| fit.described());
    let followed = fitted.into_iter().flatten().map(|found| Followed {
        name: found.parameter.name,
        description: found.description,
        unit: found.parameter.unit,
    });
    followed.collect()
}

/// The equivalents, Cs and Rs first, then the [`parameters`], and last f_min and Cdl.
pub fn followable(study: &Study) -> Vec<Followed> {
    let equivalents = QUANTITIES[..4].iter().map(|one| Followed {
        name: one.name.into(),
        description: one.description.into(),
        unit: one.unit.into(),
    });
    let minimum = MINIMUM.map(|(name, description, unit)| Followed {
        name: name.into(),
        description: description.into(),
        unit: unit.into(),
    });
    equivalents.chain(parameters(study)).chain(minimum).collect()
}

/// A value that the spectrum determines, and its interval.
fn value(subject: &Subject, name: &str) -> Option<(f64, Option<(f64, f64)>)> {
    match subject.fit.iter().flat_map(|fit| &fit.parameters).find(|one| one.name == name) {
        Some(fitted) => fitted.is_determined().then(|| (fitted.value, fitted.interval())),
        None if name == MINIMUM[0].0 => Some((phase_minimum(&subject.kept())?.f_min_hz, None)),
        None if name == MINIMUM[1].0 => Some((phase_minimum(&subject.kept())?.cdl_f?, None)),
        None => {
            let read = QUANTITIES.iter().find(|one| one.name == name)?.read;
            Some((read(&Equivalents::at([&subject.kept()], DEFAULT_FREQUENCY_HZ)?)?, None))
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Against {
    /// State of charge, where it is known
    #[default]
    Soc,
    /// Run time, or else the sweep's number
    Time,
}

/// How a trend places each spectrum along x.
pub fn abscissa(studies: &[&Study], against: Against) -> (Axis, fn(&Subject) -> Option<f64>) {
    let all = || studies.iter().flat_map(|study| &study.subjects);
    // A battery can give more than its nominal capacity.
    match range(all().filter_map(|one| one.measured.soc_percent))
        .filter(|_| against == Against::Soc)
    {
        Some((low, high)) => {
            let mut units = Vec::from_iter(studies.iter().map(|study| study.soc_unit.as_str()));
            units.sort_unstable();
            units.dedup();
            let axis = Axis::plain("State of charge", &units.join(" or "));
            (axis.between(low.min(0.0), high.max(100.0)), |one| one.measured.soc_percent)
        }
        None if all().all(|one| one.time_s.is_some()) => {
            let last_s = all().filter_map(|one| one.time_s).fold(1.0, f64::max);
            (Axis::new("Run time", "", AxisKind::RunTime).between(0.0, last_s), |one| one.time_s)
        }
        None => (Axis::plain("Sweep", "").spanning(5.0), |one| Some(one.sweep as f64)),
    }
}

/// One parameter of each cell, or of each run. The cell `lead` is on top.
pub fn trend(
    studies: &[&Study],
    followed: &Followed,
    against: Against,
    lead: Option<usize>,
) -> Chart {
    let Followed { name, description, unit } = followed;
    let (x, along) = abscissa(studies, against);
    let is_by_soc = x.name == "State of charge";
    let mut chart = Chart::new(
        "Trend",
        x,
        Axis::new(&format!("{name}, {description}"), unit, AxisKind::Prefixed),
    );
    let (mut unknown, mut has_bars) = (0, false);
    for (run, study) in studies.iter().enumerate() {
        let mut cells = Vec::from_iter(study.subjects.iter().map(|one| one.measured.cell));
        cells.sort_by_key(|cell| (*cell == lead, *cell));
        cells.dedup();
        for &cell in &cells {
            let (label, hue) = match cell {
                _ if studies.len() > 1 => (study.name.clone(), Hue::Nth(run)),
                _ if cells.len() > MAX_CELLS && cell != lead => ("cells".into(), Hue::Faint),
                Some(cell) => (format!("cell {cell}"), Hue::Nth(cell.saturating_sub(1))),
                None => ("measured".into(), Hue::Nth(0)),
            };
            let own =
                study.subjects.iter().filter(|one| one.measured.cell == cell && one.is_complete);
            let found =
                Vec::from_iter(own.clone().filter_map(|one| along(one).zip(value(one, name))));
            unknown += own.count() - found.len();
            let bars = found.iter().filter_map(|(x, (_, interval))| {
                interval.map(|(low, high)| [(*x, low), (*x, high), GAP])
            });
            has_bars |= bars.clone().next().is_some();
            chart.add(&label, hue, Stroke::Interval, bars.flatten());
            chart.add(label, hue, Stroke::Marks, found.iter().map(|(x, (value, _))| (*x, *value)));
        }
    }
    chart.notes.extend(has_bars.then(|| "Bars are 95 % intervals".into()));
    chart.notes.extend((unknown > 0).then(|| {
        format!("{name} is left out where it is not determined: in {unknown} of the spectra")
    }));
    if let ([study], "Cs", true) = (studies, name.as_str(), is_by_soc) {
        add_cs_line(&mut chart, study);
    }
    chart
}

fn add_cs_line(chart: &mut Chart, study: &Study) {
    let complete = study.subjects.iter().filter(|one| one.is_complete);
    let kept = Vec::from_iter(complete.map(|one| Measurement::from(one.kept())));
    let Ok(line) = CsLine::through(&kept, DEFAULT_FREQUENCY_HZ, FULL_PERCENT) else { return };
    let used = line.states.iter().filter(|state| state.used).map(|state| state.soc_percent);
    let ends = range(used).into_iter().flat_map(<[f64; 2]>::from);
    let points = ends.map(|soc| (soc, (soc - line.intercept_percent) / line.slope_percent_per_f));
    chart.add("line", Hue::Faint, Stroke::Line, points);
    chart.notes.push(format!(
        "At {DEFAULT_FREQUENCY_HZ} Hz, for the mean cell: SoC = {:.4} %/F × Cs {:+.2} %, R² {:.3}",
        line.slope_percent_per_f, line.intercept_percent, line.r2
    ));
    chart.notes.extend(line.left_out().map(|text| format!("Not on the line: {text}")));
}
