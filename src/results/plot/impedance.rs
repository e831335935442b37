//! Nyquist, Bode and residual charts, and any parameter against state of charge.

use super::{Axis, AxisKind, Chart, Hue, Stroke};
use crate::analysis::statistics::range;
use crate::analysis::{Complex64, Point};
use crate::state::{RunState, SpectrumRecord, SweepRecord};
use crate::summary::Impedance;

const FIT_POINTS: u8 = 80;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Projection {
    Nyquist,
    Modulus,
    Phase,
}

impl Projection {
    pub fn chart(self) -> Chart {
        let ohms = |name| Axis::new(name, "Ω", AxisKind::Prefixed);
        match self {
            Self::Nyquist => {
                Chart { equal_scales: true, ..Chart::new("Nyquist", ohms("Re Z"), ohms("−Im Z")) }
            }
            Self::Modulus => {
                Chart::new("Bode", frequency(), Axis::new("|Z|", "Ω", AxisKind::Logarithmic))
            }
            Self::Phase => Chart::new("Bode", frequency(), Axis::plain("Phase", "°").spanning(1.0)),
        }
    }

    fn place(self, frequency_hz: f64, z_ohm: Complex64) -> (f64, f64) {
        match self {
            Self::Nyquist => (z_ohm.re, -z_ohm.im),
            Self::Modulus => (frequency_hz, z_ohm.norm()),
            Self::Phase => (frequency_hz, z_ohm.arg().to_degrees()),
        }
    }

    pub fn measured(self, record: &SpectrumRecord) -> impl Iterator<Item = (f64, f64)> {
        let points = record.points.iter().map(Point::from);
        points.map(move |point| self.place(point.frequency_hz, point.z_ohm))
    }

    pub fn fitted(self, record: &SpectrumRecord) -> impl Iterator<Item = (f64, f64)> {
        fitted(record).into_iter().map(move |(hz, z_ohm)| self.place(hz, z_ohm))
    }

    /// Adds a spectrum's points, over its fit in the same hue.
    pub fn add(self, chart: &mut Chart, name: &str, hue: Hue, record: &SpectrumRecord) {
        chart.add("", hue, Stroke::Line, self.fitted(record));
        chart.add(name, hue, Stroke::Marks, self.measured(record));
    }

    /// Adds the only spectrum that matters, over its fit in another hue.
    pub fn add_alone(self, chart: &mut Chart, record: &SpectrumRecord) {
        chart.add("fit", Hue::Nth(1), Stroke::Line, self.fitted(record));
        chart.add(cell_name(record.cell), Hue::Nth(0), Stroke::Marks, self.measured(record));
    }
}

fn frequency() -> Axis {
    Axis::new("Frequency", "Hz", AxisKind::Logarithmic)
}

/// The fitted circuit's impedance across the measured band.
fn fitted(record: &SpectrumRecord) -> Vec<(f64, Complex64)> {
    let band = range(record.points.iter().map(|point| point.frequency_hz));
    let Some((fit, (low, high))) = record.best.as_ref().zip(band) else { return Vec::new() };
    let shares = (0..=FIT_POINTS).map(|n| f64::from(n) / f64::from(FIT_POINTS));
    let frequencies_hz: Vec<f64> = shares.map(|share| low * (high / low).powf(share)).collect();
    let ohms = fit.impedance(&frequencies_hz).unwrap_or_default();
    frequencies_hz.into_iter().zip(ohms).collect()
}

/// Measured less fitted, as a share of |Z|.
pub fn residuals(record: &SpectrumRecord) -> Chart {
    let y = Axis::plain("Residuals", "% of |Z|").spanning(0.1);
    let mut chart = Chart::new("Residuals", frequency(), y);
    let points: Vec<Point> = record.points.iter().map(Point::from).collect();
    let frequencies_hz: Vec<f64> = points.iter().map(|point| point.frequency_hz).collect();
    let model = record.best.as_ref().and_then(|fit| fit.impedance(&frequencies_hz).ok());
    let errors: Vec<(f64, Complex64)> = (points.iter().zip(model.unwrap_or_default()))
        .map(|(point, z)| (point.frequency_hz, 100.0 * (point.z_ohm - z) / point.z_ohm.norm()))
        .collect();
    chart.add("", Hue::Faint, Stroke::Dashed, errors.iter().map(|(hz, _)| (*hz, 0.0)));
    chart.add("Re", Hue::Nth(0), Stroke::Marks, errors.iter().map(|(hz, e)| (*hz, e.re)));
    chart.add("Im", Hue::Nth(1), Stroke::Marks, errors.iter().map(|(hz, e)| (*hz, e.im)));
    chart
}

pub fn cell_name(cell: Option<u8>) -> String {
    cell.map_or_else(|| "battery".into(), |cell| format!("cell {cell}"))
}

pub fn cell_hue(cell: Option<u8>) -> Hue {
    Hue::Nth(usize::from(cell.unwrap_or(1)).saturating_sub(1))
}

/// Something that [`trend`] can follow.
pub struct Followed {
    pub name: String,
    pub description: String,
    pub unit: String,
}

/// The equivalents, Cs and Rs first, then the parameters of the run's circuit.
pub fn followable(state: &RunState) -> Vec<Followed> {
    let descriptions =
        ["series capacitance", "series resistance", "parallel capacitance", "parallel resistance"];
    let equivalents = SpectrumRecord::default().equivalents().into_iter().zip(descriptions);
    let equivalents = equivalents.map(|((name, unit, _), description)| Followed {
        name: name.into(),
        description: description.into(),
        unit: unit.into(),
    });
    let mut records = state.sweeps.iter().rev().flat_map(SweepRecord::finished);
    let fitted = records.find_map(|record| record.best.as_ref()).map(|fit| fit.described());
    let fitted = fitted.into_iter().flatten().map(|found| Followed {
        name: found.parameter.name,
        description: found.description,
        unit: found.parameter.unit,
    });
    equivalents.chain(fitted).collect()
}

/// One parameter of each cell against state of charge, or against time where that is unknown.
/// Values that the data does not determine are left out.
pub fn trend(state: &RunState, Followed { name, description, unit }: &Followed) -> Chart {
    let by_soc = state.sweeps.iter().any(|sweep| state.sweep_soc_percent(sweep).is_some());
    let x = match by_soc {
        true => {
            // A battery can give more than its nominal capacity.
            let states = state.sweeps.iter().filter_map(|sweep| state.sweep_soc_percent(sweep));
            let unit = format!("% of {}", state.soc_basis());
            Axis::plain("State of charge", &unit).between(states.fold(0.0, f64::min), 100.0)
        }
        false => Axis::new("Run time", "", AxisKind::RunTime).between(0.0, state.time_s.max(1.0)),
    };
    let y = Axis::new(&format!("{name}, {description}"), unit, AxisKind::Prefixed);
    let mut chart = Chart::new("Trend", x, y);
    for cell in [None].into_iter().chain((1..=state.plan().battery.tap_count()).map(Some)) {
        let points = state.sweeps.iter().filter_map(|sweep| {
            let x = if by_soc { state.sweep_soc_percent(sweep)? } else { sweep.time_s };
            Some((x, sweep.finished().find(|record| record.cell == cell)?.determined(name)?))
        });
        chart.add(cell_name(cell), cell_hue(cell), Stroke::Marks, points);
    }
    chart
}

pub fn state_of_charge() -> Axis {
    Axis::plain("State of charge", "%").between(0.0, 100.0)
}

/// The ends of the run's line of state of charge on Cs, as (%, F).
pub fn cs_line(impedance: &Impedance) -> Vec<(f64, f64)> {
    let Some(line) = &impedance.soc_line else { return Vec::new() };
    let used = line.states.iter().filter(|state| state.used).map(|state| state.soc_percent);
    let ends = range(used).into_iter().flat_map(<[f64; 2]>::from);
    ends.map(|soc| (soc, (soc - line.intercept_percent) / line.slope_percent_per_f)).collect()
}
