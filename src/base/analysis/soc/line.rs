//! The thesis's line of state of charge on the series capacitance at one frequency.

use serde::{Deserialize, Serialize};

use super::range::{Distance, Span, check_temperature};
use super::{Calibration, Estimate, FULL_PERCENT, Input, Made, Options, SAME_STATE_PERCENT};
use crate::analysis::equivalents::{Equivalents, QUANTITIES, Quantity};
use crate::analysis::statistics::{Line, mean};
use crate::analysis::{Error, Measurement, Result, Spectrum, refuse};
use crate::text::si;

/// A rested cell above this is taken as full, when the calibration holds no voltages.
const ASSUMED_FULL_V: f64 = 2.04;
const MIN_STATES: usize = 3;
/// One line cannot hold for temperatures that are further apart than this.
const MAX_SPAN_K: f64 = 10.0;
/// Beyond these factors outside its range, Cs gives a warning, and then no estimate.
const CS_OUTSIDE: (f64, f64) = (1.1, 2.0);

/// The cells measured at one state of charge.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub soc_percent: f64,
    /// `None` where the mean phase is not capacitive, or the band lacks the frequency.
    pub cs_f: Option<f64>,
    /// Whether the line goes through it.
    pub used: bool,
    pub open_circuit_v: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CsLine {
    pub frequency_hz: f64,
    pub slope_percent_per_f: f64,
    pub intercept_percent: f64,
    pub r2: f64,
    pub loo_rmse_percent: f64,
    /// From the fullest down. They also give the range of Cs.
    pub states: Vec<State>,
    /// Whether the spectra came from a simulated battery.
    #[serde(default)]
    pub simulated: bool,
    /// Whether the spectra were of single cells, rather than of a whole battery or of nothing stated.
    #[serde(default)]
    pub per_cell: bool,
    #[serde(default)]
    pub temperature_c: Option<Span>,
}

/// The spectra that have a state of charge, grouped by it, from the fullest down.
pub fn by_state(cells: &[Measurement]) -> Vec<(f64, Vec<&Spectrum>)> {
    let spectra = cells.iter().map(|cell| &cell.spectrum);
    let known = spectra.filter_map(|s| Some((s.soc_percent.filter(|p| p.is_finite())?, s)));
    let mut known: Vec<(f64, &Spectrum)> = known.collect();
    known.sort_by(|a, b| b.0.total_cmp(&a.0));
    let groups = known.chunk_by(|a, b| a.0 - b.0 < SAME_STATE_PERCENT);
    groups.map(|group| (group[0].0, group.iter().map(|entry| entry.1).collect())).collect()
}

pub(super) fn make(cells: &[Measurement], options: &Options) -> Result<Made> {
    let &Options { frequency_hz, max_soc_percent, .. } = options;
    let line = CsLine::through(cells, frequency_hz, max_soc_percent)
        .map_err(|error| Error(format!("{error}; try another --frequency")))?;
    let mut warnings = Vec::new();
    let full = line.states.iter().find(|state| state.soc_percent > FULL_PERCENT);
    let below_full = CsLine::through(cells, frequency_hz, max_soc_percent.min(FULL_PERCENT));
    if let (Some(&State { cs_f: Some(cs_f), used, .. }), Ok(below)) = (full, below_full)
        && below.at(cs_f) < 100.0 - 3.0 * below.loo_rmse_percent
    {
        let advice = match used {
            true => "--max-soc 99 leaves it out of the line",
            false => "an estimate needs the open-circuit voltage to tell the two apart",
        };
        warnings.push(format!(
            "the line is ambiguous at full charge: Cs there is {}, as at {:.0} %; {advice}",
            si(cs_f, "F"),
            below.at(cs_f)
        ));
    }
    warnings.extend(line.mixed_temperatures());
    let tracking = Some(tracking(cells, frequency_hz, max_soc_percent));
    Ok(Made { calibration: Calibration::Line(line), tracking, warnings })
}

impl CsLine {
    /// Regresses state of charge on Cs, over the states up to `max_soc_percent`.
    pub fn through(cells: &[Measurement], frequency_hz: f64, max_soc_percent: f64) -> Result<Self> {
        let state = |(soc_percent, cells): (f64, Vec<&Spectrum>)| {
            let cs_f = series_capacitance(cells.iter().copied(), frequency_hz).ok();
            let used = cs_f.is_some() && soc_percent <= max_soc_percent;
            let volts: Vec<f64> = cells.iter().filter_map(|cell| cell.open_circuit_v).collect();
            State { soc_percent, cs_f, used, open_circuit_v: mean(&volts) }
        };
        let states: Vec<State> = by_state(cells).into_iter().map(state).collect();
        let points = used_points(&states);
        let line = Line::through(&points);
        let Some((line, loo_rmse_percent)) =
            line.and_then(|line| Some((line, line.leave_one_out_error(&points)?)))
        else {
            return refuse(format!(
                "a line needs {MIN_STATES} different states of charge that are capacitive at {}, and {} of {} are usable",
                si(frequency_hz, "Hz"),
                points.len(),
                states.len()
            ));
        };
        let is_used = |cell: &&Measurement| {
            cell.spectrum.soc_percent.is_some_and(|soc| soc <= max_soc_percent)
        };
        Ok(Self {
            frequency_hz,
            slope_percent_per_f: line.slope,
            intercept_percent: line.intercept,
            r2: line.r2,
            loo_rmse_percent,
            states,
            simulated: cells.iter().any(|cell| cell.simulated),
            per_cell: cells.iter().all(|cell| cell.spectrum.cell.is_some()),
            temperature_c: Span::of(
                cells.iter().filter(is_used).filter_map(|cell| cell.temperature_c),
            ),
        })
    }

    /// The states that the line does not go through, and what they would have done to it.
    #[doc(hidden)]
    pub fn left_out(&self) -> Option<String> {
        let each = self.states.iter().filter(|state| !state.used).map(|state| {
            let why = if state.cs_f.is_some() {
                "Cs near full charge does not follow the line"
            } else {
                "it has no Cs"
            };
            format!("{:.1} %, since {why}", state.soc_percent)
        });
        let named = each.reduce(|all, one| format!("{all}; {one}"))?;
        let all: Vec<State> = self
            .states
            .iter()
            .map(|state| State { used: state.cs_f.is_some(), ..*state })
            .collect();
        let points = used_points(&all);
        let whole = Line::through(&points).filter(|_| all != self.states);
        Some(
            named
                + &whole.map_or(String::new(), |line| {
                    format!(". With all {}, R² is {:.3}", points.len(), line.r2)
                }),
        )
    }

    pub fn at(&self, cs_f: f64) -> f64 {
        self.intercept_percent + self.slope_percent_per_f * cs_f
    }

    fn mixed_temperatures(&self) -> Option<String> {
        let span = self.temperature_c.filter(|span| span.width() > MAX_SPAN_K)?;
        Some(format!(
            "the line mixes temperatures from {}, so its error is larger than it states; --method auto allows for temperature",
            span.text(0, "°C")
        ))
    }

    /// The rested voltage, where known, tells a full battery from the partly charged one it looks like.
    pub fn estimate(&self, cells: &[Measurement]) -> Result<Estimate> {
        let points = used_points(&self.states);
        let line = Line::through(&points).filter(|line| line.count >= MIN_STATES);
        let Some((line, made_f)) = line.zip(Span::of(points.iter().map(|point| point.0))) else {
            return refuse(format!(
                "the calibration has fewer than {MIN_STATES} usable states; make it again"
            ));
        };
        let cs_f = series_capacitance(cells.iter().map(|cell| &cell.spectrum), self.frequency_hz)?;
        let mut estimate = Estimate { cs_f: Some(cs_f), ..Estimate::default() };
        let temperature_c = Measurement::mean_temperature_c(cells);
        let by_temperature = check_temperature(self.temperature_c, temperature_c, &mut estimate);
        let by_cs = Distance::of((made_f.min / cs_f).max(cs_f / made_f.max), CS_OUTSIDE);
        if by_cs != Distance::Inside {
            let [now, min, max] = [cs_f, made_f.min, made_f.max].map(|farads| si(farads, "F"));
            estimate.warn_of_range(format!(
                "Cs of {now} is outside the calibrated range, which is {min} to {max}"
            ));
        }
        if by_temperature.max(by_cs) == Distance::Far {
            return Ok(estimate);
        }
        let (centre, margin) = (line.at(cs_f), line.prediction_margin(cs_f));
        estimate.set(centre, margin);
        estimate.inputs.push(Input::Impedance);
        estimate.notes.extend(self.mixed_temperatures());
        let full = self.states.iter().find(|state| state.soc_percent > FULL_PERCENT);
        let mimicked = full.and_then(|state| state.cs_f).map(|cs| line.at(cs));
        if centre + margin < 100.0
            && mimicked.is_none_or(|soc| (soc - centre).abs() <= 2.0 * margin)
        {
            self.settle_full_charge(&mut estimate, Measurement::mean_rested_v(cells), mimicked);
        }
        Ok(estimate)
    }

    fn settle_full_charge(
        &self,
        estimate: &mut Estimate,
        volts: Option<f64>,
        mimicked: Option<f64>,
    ) {
        let Some(volts) = volts else {
            estimate.ambiguous = true;
            let like = mimicked
                .map_or("a partly charged one".to_owned(), |soc| format!("one at {soc:.0} %"));
            return estimate.notes.push(format!(
                "ambiguous: at full charge a battery has the Cs of {like}; its open-circuit voltage tells the two apart"
            ));
        };
        let by_cs = estimate.soc_percent.unwrap_or_default();
        let rested: Vec<_> =
            self.states.iter().filter_map(|s| Some((s.soc_percent, s.open_circuit_v?))).collect();
        let (threshold, source) = match Line::through(&rested).filter(|line| line.slope > 0.0) {
            Some(line) => (line.at((100.0 + by_cs) / 2.0), "from the calibration"),
            None => (ASSUMED_FULL_V, "assumed, since the calibration has no voltages"),
        };
        let limit = format!("{threshold:.3} V ({source})");
        if volts < threshold {
            return estimate
                .notes
                .push(format!("not at full charge: {volts:.3} V a cell is below {limit}"));
        }
        estimate.notes.push(format!(
            "taken as at full charge: Cs alone says {by_cs:.0} %, but {volts:.3} V a cell is above {limit}"
        ));
        let on_line =
            self.states.iter().filter(|state| state.used && state.soc_percent <= FULL_PERCENT);
        estimate.low_percent = Some(on_line.map(|state| state.soc_percent).fold(by_cs, f64::max));
        estimate.inputs.insert(0, Input::Voltage);
        (estimate.soc_percent, estimate.high_percent) = (Some(100.0), Some(100.0));
    }
}

/// How well one quantity follows state of charge.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Tracking {
    pub quantity: &'static str,
    pub states: usize,
    pub r2: f64,
    pub loo_rmse_percent: f64,
}

/// The line of state of charge on each quantity in turn, the best first.
pub fn tracking(spectra: &[Measurement], frequency_hz: f64, max_soc_percent: f64) -> Vec<Tracking> {
    let groups = by_state(spectra).into_iter().filter(|group| group.0 <= max_soc_percent);
    let measured: Vec<_> = groups
        .filter_map(|(soc, cells)| Some((Equivalents::at(cells, frequency_hz)?, soc)))
        .collect();
    let mut rows: Vec<Tracking> = (QUANTITIES.into_iter())
        .filter_map(|Quantity { name: quantity, read, .. }| {
            let points: Vec<_> =
                measured.iter().filter_map(|(e, soc)| Some((read(e)?, *soc))).collect();
            let line = Line::through(&points)?;
            Some(Tracking {
                quantity,
                states: line.count,
                r2: line.r2,
                loo_rmse_percent: line.leave_one_out_error(&points)?,
            })
        })
        .collect();
    rows.sort_by(|a, b| b.r2.total_cmp(&a.r2));
    rows
}

fn used_points(states: &[State]) -> Vec<(f64, f64)> {
    states
        .iter()
        .filter(|state| state.used)
        .filter_map(|state| Some((state.cs_f?, state.soc_percent)))
        .collect()
}

pub(super) fn series_capacitance<'a>(
    cells: impl Iterator<Item = &'a Spectrum>,
    frequency_hz: f64,
) -> Result<f64> {
    let frequency = si(frequency_hz, "Hz");
    match Equivalents::at(cells, frequency_hz).map(|found| found.cs_f) {
        Some(Some(cs)) => Ok(cs.value),
        Some(None) => {
            refuse(format!("the phase at {frequency} is not capacitive, so there is no Cs"))
        }
        None => refuse(format!("the measured band does not reach {frequency}")),
    }
}
