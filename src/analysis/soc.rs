//! State of charge from the series capacitance at one frequency.

use serde::{Deserialize, Serialize};

use super::equivalents::Equivalents;
use super::statistics::{Line, mean, range};
use super::{Result, Spectrum, refuse};
use crate::text::si;

pub const DEFAULT_FREQUENCY_HZ: f64 = 10.0;
/// The line fails above this, so calibrations usually stop here.
pub const FULL_PERCENT: f64 = 99.0;
/// A rested cell above this is taken as full, when the calibration holds no voltages.
const ASSUMED_FULL_V: f64 = 2.04;
const MIN_STATES: usize = 3;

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

/// The line of state of charge on Cs. Saved, it estimates the state of later spectra.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Calibration {
    pub frequency_hz: f64,
    pub slope_percent_per_f: f64,
    pub intercept_percent: f64,
    pub r2: f64,
    pub loo_rmse_percent: f64,
    /// From the fullest down.
    pub states: Vec<State>,
    /// Whether the spectra came from a simulated battery.
    #[serde(default)]
    pub simulated: bool,
    /// Whether the spectra were of single cells, rather than of a whole battery or of nothing stated.
    #[serde(default)]
    pub per_cell: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    pub cs_f: f64,
    /// From 0 to 100, as are the ends of its 95 % prediction interval.
    pub soc_percent: f64,
    pub low_percent: f64,
    pub high_percent: f64,
    /// A full battery could give the same Cs, and no voltage tells the two apart.
    pub ambiguous: bool,
    pub notes: Vec<String>,
}

/// The spectra that have a state of charge, grouped by it, from the fullest down.
pub fn by_state(spectra: &[Spectrum]) -> Vec<(f64, Vec<&Spectrum>)> {
    let known = spectra.iter().filter_map(|s| Some((s.soc_percent.filter(|p| p.is_finite())?, s)));
    let mut known: Vec<(f64, &Spectrum)> = known.collect();
    known.sort_by(|a, b| b.0.total_cmp(&a.0));
    // Each cell's sweep moves a trace of charge, which makes no new state.
    let groups = known.chunk_by(|a, b| a.0 - b.0 < 0.1);
    groups.map(|group| (group[0].0, group.iter().map(|entry| entry.1).collect())).collect()
}

/// Cs at each state. This works from the first sweep on, before there is a line.
pub fn states(spectra: &[Spectrum], frequency_hz: f64, max_soc_percent: f64) -> Vec<State> {
    let state = |(soc_percent, cells): (f64, Vec<&Spectrum>)| {
        let cs_f = series_capacitance(&cells, frequency_hz).ok();
        let used = cs_f.is_some() && soc_percent <= max_soc_percent;
        State { soc_percent, cs_f, used, open_circuit_v: mean_voltage(&cells) }
    };
    by_state(spectra).into_iter().map(state).collect()
}

/// Regresses state of charge on Cs, over the states up to `max_soc_percent`.
pub fn calibrate(
    spectra: &[Spectrum],
    frequency_hz: f64,
    max_soc_percent: f64,
) -> Result<Calibration> {
    let states = states(spectra, frequency_hz, max_soc_percent);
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
    Ok(Calibration {
        frequency_hz,
        slope_percent_per_f: line.slope,
        intercept_percent: line.intercept,
        r2: line.r2,
        loo_rmse_percent,
        states,
        simulated: false,
        per_cell: spectra.iter().all(|spectrum| spectrum.cell.is_some()),
    })
}

impl Calibration {
    /// The state of a battery from the spectra of one or more of its cells. Their open-circuit
    /// voltage, where known, tells a full battery from the partly charged one it looks like.
    pub fn estimate<'a>(&self, cells: impl IntoIterator<Item = &'a Spectrum>) -> Result<Estimate> {
        let cells: Vec<&Spectrum> = cells.into_iter().collect();
        let points = used_points(&self.states);
        let Some(line) = Line::through(&points).filter(|line| line.count >= MIN_STATES) else {
            return refuse(format!(
                "the calibration has fewer than {MIN_STATES} usable states; make it again"
            ));
        };
        let cs_f = series_capacitance(&cells, self.frequency_hz)?;
        let (centre, margin) = (line.at(cs_f), line.prediction_margin(cs_f));
        let percent = |value: f64| value.clamp(0.0, 100.0);
        let mut estimate = Estimate {
            cs_f,
            soc_percent: percent(centre),
            low_percent: percent(centre - margin),
            high_percent: percent(centre + margin),
            ambiguous: false,
            notes: Vec::new(),
        };
        if range(points.iter().map(|point| point.0))
            .is_some_and(|(low, high)| cs_f < 0.9 * low || cs_f > 1.1 * high)
        {
            estimate
                .notes
                .push("Cs is outside the calibrated range, so this is an extrapolation".to_owned());
        }
        let full = self.states.iter().find(|state| state.soc_percent > FULL_PERCENT);
        let mimicked = full.and_then(|state| state.cs_f).map(|cs| line.at(cs));
        if estimate.high_percent < 100.0
            && mimicked.is_none_or(|soc| (soc - centre).abs() <= 2.0 * margin)
        {
            self.settle_full_charge(&mut estimate, mean_voltage(&cells), mimicked);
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
        let rested: Vec<_> =
            self.states.iter().filter_map(|s| Some((s.soc_percent, s.open_circuit_v?))).collect();
        let (threshold, source) = match Line::through(&rested).filter(|line| line.slope > 0.0) {
            Some(line) => (line.at((100.0 + estimate.soc_percent) / 2.0), "from the calibration"),
            None => (ASSUMED_FULL_V, "assumed, since the calibration has no voltages"),
        };
        let limit = format!("{threshold:.3} V ({source})");
        if volts < threshold {
            return estimate
                .notes
                .push(format!("not at full charge: {volts:.3} V a cell is below {limit}"));
        }
        estimate.notes.push(format!(
            "taken as at full charge: Cs alone says {:.0} %, but {volts:.3} V a cell is above {limit}",
            estimate.soc_percent
        ));
        let on_line =
            self.states.iter().filter(|state| state.used && state.soc_percent <= FULL_PERCENT);
        estimate.low_percent =
            on_line.map(|state| state.soc_percent).fold(estimate.soc_percent, f64::max);
        (estimate.soc_percent, estimate.high_percent) = (100.0, 100.0);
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
pub fn tracking(spectra: &[Spectrum], frequency_hz: f64, max_soc_percent: f64) -> Vec<Tracking> {
    type Reading = fn(&Equivalents) -> Option<f64>;
    let quantities: [(&str, Reading); 6] = [
        ("Cs", |e| Some(e.cs_f?.value)),
        ("Cp", |e| Some(e.cp_f?.value)),
        ("Rs", |e| Some(e.rs_ohm.value)),
        ("Rp", |e| Some(e.rp_ohm.value)),
        ("|Z|", |e| Some(e.modulus_ohm.value)),
        ("phase", |e| Some(e.phase_deg.value)),
    ];
    let groups = by_state(spectra).into_iter().filter(|group| group.0 <= max_soc_percent);
    let measured: Vec<_> = groups
        .filter_map(|(soc, cells)| Some((Equivalents::at(cells, frequency_hz)?, soc)))
        .collect();
    let mut rows: Vec<Tracking> = (quantities.into_iter())
        .filter_map(|(quantity, read)| {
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

fn mean_voltage(cells: &[&Spectrum]) -> Option<f64> {
    mean(&cells.iter().filter_map(|cell| cell.open_circuit_v).collect::<Vec<_>>())
}

fn series_capacitance(cells: &[&Spectrum], frequency_hz: f64) -> Result<f64> {
    let frequency = si(frequency_hz, "Hz");
    match Equivalents::at(cells.iter().copied(), frequency_hz).map(|found| found.cs_f) {
        Some(Some(cs)) => Ok(cs.value),
        Some(None) => {
            refuse(format!("the phase at {frequency} is not capacitive, so there is no Cs"))
        }
        None => refuse(format!("the measured band does not reach {frequency}")),
    }
}
