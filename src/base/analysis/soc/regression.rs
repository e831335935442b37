//! A calibration on whatever the spectra carry: rested voltage, impedance and temperature.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::inputs::Input::{self, FMin, Impedance, Temperature, Voltage};
use super::inputs::{Grid, Reading, sound_points};
use super::model::{MIN_STATES, Model};
use super::range::{Distance, Span, check_temperature};
use super::{Calibration, Estimate, Made, Method, Options, known_state, line};
use crate::analysis::statistics::deviation;
use crate::analysis::{Measurement, Result, refuse};
use crate::text::si;

/// A later battery may lack an input, so each of these gets a model of its own.
const INPUT_SETS: [&[Input]; 10] = [
    &[Voltage],
    &[Voltage, Temperature],
    &[Voltage, Impedance],
    &[Voltage, Impedance, Temperature],
    &[Impedance],
    &[Impedance, Temperature],
    &[FMin],
    &[Voltage, FMin],
    &[Voltage, Impedance, FMin],
    &[Voltage, Impedance, Temperature, FMin],
];
const MAX_BATTERIES: usize = 5000;
/// Temperatures that span less than this show nothing of temperature's effect.
const MIN_SPAN_K: f64 = 5.0;
/// An error above this share of the states' own spread is hardly better than a guess.
const USELESS_SHARE: f64 = 0.6;
/// How far outside its range an input is doubtful, and how far useless, as shares of that range.
const VOLTAGE_OUTSIDE: (f64, f64) = (0.05, 0.25);
const IMPEDANCE_OUTSIDE: (f64, f64) = (0.25, 1.0);
/// No range counts as narrower than the scatter between two measurements.
const MIN_WIDTH_V: f64 = 0.02;
const MIN_IMPEDANCE_WIDTH: f64 = 0.1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Regression {
    pub simulated: bool,
    pub per_cell: bool,
    /// Where an estimate's Cs is taken, for the record.
    pub frequency_hz: f64,
    /// Of the model that a battery with every input gets.
    pub loo_rmse_percent: f64,
    pub range: Ranges,
    pub grid: Option<Grid>,
    pub models: Vec<Model>,
}

/// What the calibration was made from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ranges {
    pub soc_percent: Span,
    pub open_circuit_v: Option<Span>,
    pub temperature_c: Option<Span>,
    /// Of ln |Z| and the phase at each frequency of the grid.
    impedance: Vec<Span>,
}

pub(super) fn make(batteries: &[&[Measurement]], options: &Options) -> Result<Made> {
    let states = batteries.iter().filter_map(|cells| Some((known_state(cells)?, *cells)));
    let mut states: Vec<_> = states.filter(|(soc, _)| *soc <= options.max_soc_percent).collect();
    if states.len() > MAX_BATTERIES {
        return refuse(format!(
            "{} measurements are more than the {MAX_BATTERIES} that a calibration takes",
            states.len()
        ));
    }
    states.sort_by(|a, b| a.0.total_cmp(&b.0));
    let points: Vec<_> = states.par_iter().map(|(_, cells)| sound_points(cells)).collect();
    let grid = Grid::shared_by(&points.iter().flatten().collect::<Vec<_>>());
    let mut known: Vec<(f64, Reading)> = (states.iter().zip(&points))
        .map(|((soc, cells), points)| {
            (
                *soc,
                Reading::of(
                    cells,
                    grid.as_ref().and_then(|g| g.read(points)),
                    options.method == Method::AutoWithFMin,
                ),
            )
        })
        .collect();

    // Errors can be compared only on the same batteries.
    let given = known.len();
    known.retain(|(_, reading)| {
        options.method != Method::AutoWithFMin || reading.ln_f_min.is_some()
    });
    let span =
        |read: &dyn Fn(&Reading) -> Option<f64>| Span::of(known.iter().filter_map(|k| read(&k.1)));
    let temperature_c = span(&|reading| reading.temperature_c);
    let temperature_varies = temperature_c.is_some_and(|span| span.width() >= MIN_SPAN_K);
    let mut models: Vec<Model> = (INPUT_SETS.par_iter())
        .filter(|inputs| temperature_varies || !inputs.contains(&Temperature))
        .filter_map(|inputs| Model::make(inputs, &known))
        .collect();
    let by_voltage =
        models.iter().find(|model| model.inputs == [Voltage]).map(|model| model.loo_rmse_percent);
    for model in models.iter_mut().filter(|model| model.inputs != [Voltage]) {
        model.gain_percent = by_voltage.map(|error| error - model.loo_rmse_percent);
    }
    let (Some(best), Some(soc_percent)) =
        (best(models.iter()), Span::of(known.iter().map(|k| k.0)))
    else {
        return refuse(format!(
            "this method needs {MIN_STATES} different states of charge that have a rested voltage or share a band of frequencies; give more states"
        ));
    };
    let numbers = 0..grid.as_ref().map_or(0, Grid::polar_size);
    let regression = Regression {
        simulated: batteries[0][0].simulated,
        per_cell: batteries.iter().copied().flatten().all(|cell| cell.spectrum.cell.is_some()),
        frequency_hz: options.frequency_hz,
        loo_rmse_percent: best.loo_rmse_percent,
        range: Ranges {
            soc_percent,
            open_circuit_v: span(&|reading| reading.rested_v),
            temperature_c,
            impedance: numbers.filter_map(|i| span(&|r| Some(r.impedance.as_ref()?[i]))).collect(),
        },
        grid,
        models,
    };
    let lacking = given - known.len();
    let mut warnings =
        Vec::from_iter((lacking > 0).then(|| {
            format!("{lacking} of the {given} measurements have no f_min, and are left out")
        }));
    if by_voltage.is_none() {
        warnings.push("the spectra carry no rested voltage, which is usually the best input; add an `Open Circuit Voltage / V` column if you have it".into());
    }
    let guessing = deviation(&known.iter().map(|k| k.0).collect::<Vec<_>>()).unwrap_or_default();
    if regression.loo_rmse_percent > USELESS_SHARE * guessing {
        warnings.push(format!(
            "this calibration tells little: its error is {:.1} points, and always guessing the mean state gives {guessing:.1}",
            regression.loo_rmse_percent
        ));
    }
    Ok(Made { calibration: Calibration::Auto(regression), tracking: None, warnings })
}

/// The model with the most inputs. Its penalty mutes an input that does not help, which is steadier
/// than choosing among errors that were measured on a few batteries.
fn best<'a>(models: impl Iterator<Item = &'a Model>) -> Option<&'a Model> {
    models.min_by(|a, b| {
        b.inputs.len().cmp(&a.inputs.len()).then(a.loo_rmse_percent.total_cmp(&b.loo_rmse_percent))
    })
}

impl Regression {
    /// The model that a battery with every input gets.
    pub fn best(&self) -> Option<&Model> {
        best(self.models.iter())
    }

    /// Such as `5.000 Hz to 3.000 kHz`.
    pub fn band_text(&self) -> Option<String> {
        let hz = &self.grid.as_ref()?.frequencies_hz;
        Some(format!("{} to {}", si(*hz.first()?, "Hz"), si(*hz.last()?, "Hz")))
    }

    /// Refuses a saved calibration whose parts do not belong together.
    pub(super) fn validated(self) -> Result<Self> {
        let size = |input: &Input| {
            if *input == Impedance { self.grid.as_ref().map_or(0, Grid::size) } else { 1 }
        };
        let is_whole = |Model { inputs, nodes, .. }: &Model| {
            let size: usize = inputs.iter().map(size).sum();
            !nodes.is_empty()
                && nodes
                    .iter()
                    .all(|node| node.plane.slopes.len() == size && node.margin_percent >= 0.0)
        };
        match !self.models.is_empty() && self.models.iter().all(is_whole) {
            true => Ok(self),
            false => refuse("its models are incomplete"),
        }
    }

    pub(super) fn estimate(&self, cells: &[Measurement]) -> Estimate {
        let spectra = cells.iter().map(|cell| &cell.spectrum);
        let cs_f = line::series_capacitance(spectra, self.frequency_hz).ok();
        let mut estimate = Estimate { cs_f, ..Estimate::default() };
        let mut reading = Reading::of(
            cells,
            self.grid.as_ref().and_then(|g| g.read(&sound_points(cells))),
            self.models.iter().any(|model| model.inputs.contains(&FMin)),
        );
        if let Some(band) = self.band_text().filter(|_| reading.impedance.is_none()) {
            estimate.warn_of_range(format!(
                "the spectrum's sound points do not cover the calibrated band, {band}"
            ));
        }
        // Voltage depends little on temperature, so it can still serve where the impedance cannot.
        if check_temperature(self.range.temperature_c, reading.temperature_c, &mut estimate)
            == Distance::Far
        {
            (reading.temperature_c, reading.impedance) = (None, None);
        }
        reading
            .impedance
            .take_if(|numbers| self.check_impedance(numbers, &mut estimate) == Distance::Far);
        // Nothing else tells whether f_min is within what was calibrated.
        reading.ln_f_min.take_if(|_| reading.impedance.is_none());
        if reading
            .rested_v
            .is_some_and(|volts| self.check_voltage(volts, &mut estimate) == Distance::Far)
        {
            return estimate;
        }
        let usable = best(self.models.iter().filter(|model| model.predict(&reading).is_some()));
        let Some((model, (centre, margin))) = usable.and_then(|m| Some((m, m.predict(&reading)?)))
        else {
            estimate.notes.push("nothing that the calibration can use is left".into());
            return estimate;
        };
        estimate.set(centre, margin);
        estimate.inputs.clone_from(&model.inputs);
        if estimate.out_of_range && !model.inputs.contains(&Impedance) {
            estimate.notes.push(
                "the estimate does not use the impedance, and its interval may be too narrow"
                    .into(),
            );
        }
        if self.range.soc_percent.excess(centre.clamp(0.0, 100.0)) > margin {
            estimate.warn_of_range(format!(
                "the estimate is outside the calibrated range, which is {}",
                self.range.soc_percent.text(0, "%")
            ));
        }
        estimate
    }

    fn check_voltage(&self, volts: f64, estimate: &mut Estimate) -> Distance {
        let Some(made) = self.range.open_circuit_v else { return Distance::Inside };
        let distance =
            Distance::of(made.excess(volts) / made.width().max(MIN_WIDTH_V), VOLTAGE_OUTSIDE);
        if distance != Distance::Inside {
            estimate.warn_of_range(format!(
                "the rested voltage of {volts:.3} V a cell is outside the calibrated range, which is {}",
                made.text(3, "V")
            ));
        }
        distance
    }

    fn check_impedance(&self, numbers: &[f64], estimate: &mut Estimate) -> Distance {
        let excess = |(made, &number): (&Span, &f64)| {
            made.excess(number) / made.width().max(MIN_IMPEDANCE_WIDTH)
        };
        let worst = self.range.impedance.iter().zip(numbers).map(excess).fold(0.0, f64::max);
        let distance = Distance::of(worst, IMPEDANCE_OUTSIDE);
        if distance != Distance::Inside {
            estimate.warn_of_range("the impedance is outside the calibrated range; the battery may be of another type, at another temperature, frozen or badly connected".into());
        }
        distance
    }
}
