//! The choice of one circuit: the one that is determined most often, among those near the noise.

use std::sync::LazyLock;

use rayon::prelude::*;
use serde::Serialize;

use super::Series;
use crate::analysis::kramers_kronig::Verdict;
use crate::analysis::statistics::median;
use crate::analysis::{Circuit, Result, refuse};

/// What follows the ohmic resistance. The arcs of one circuit are alike, so that they keep their
/// order from one spectrum to the next. Distributed inductance is absent: it trades places with an
/// arc part of the way through a discharge, which breaks every trend.
const ELECTRODES: [&str; 18] = [
    "",
    "-Pe1",
    "-C1",
    "-CPE1",
    "-TLMQ1",
    "-p(R1,C1)",
    "-p(R1,CPE1)",
    "-p(R1-W1,C1)",
    "-p(R1,C1)-Pe2",
    "-p(R1,C1)-CPE2",
    "-p(R1,CPE1)-CPE2",
    "-p(R1,C1)-p(R2,C2)",
    "-p(R1,CPE1)-p(R2,CPE2)",
    "-p(R1,C1)-p(R2,C2)-W3",
    "-p(R1,C1)-p(R2,C2)-CPE3",
    "-p(R1,C1)-p(R2,C2)-p(R3,C3)",
    "-p(R1,C1)-p(R2,C2)-p(R3,C3)-CPE4",
    "-p(R1,C1)-p(R2,C2)-p(R3,C3)-p(R4,C4)",
];
const INDUCTIVE_LOOPS: [&str; 2] = ["R0-p(CPE1,R1,R2-L1)", "R0-p(CPE1,R1,R2-La1)"];

pub(super) static CANDIDATES: LazyLock<Vec<Circuit>> = LazyLock::new(|| {
    let chains = ELECTRODES.iter().flat_map(|rest| [format!("L0-R0{rest}"), format!("R0{rest}")]);
    let texts = chains.chain(INDUCTIVE_LOOPS.map(String::from));
    texts.map(|text| text.parse().expect("the candidates are well formed")).collect()
});

/// A median error is near the noise up to this percentage, or up to this many times the noise.
const NEAR_NOISE: (f64, f64) = (0.6, 1.5);
/// What a circuit's faults cost, in shares of the spectra on which it is not determined: for each
/// factor of e in its error beyond [`NEAR_NOISE`], for each one beyond the noise alone, and for each parameter.
const FAR_COST: f64 = 0.5;
const ERROR_COST: f64 = 0.02;
const PARAMETER_COST: f64 = 0.002;
/// The choice is made on at most this many spectra, spread over the series.
const MAX_JUDGES: usize = 100;
/// The sound spectra decide alone if there are this many, or if they are a third of all.
const ENOUGH_SOUND: usize = 8;
const SPECTRA_A_TURN: usize = 2;

#[derive(Clone, Debug, Serialize)]
pub struct Choice {
    #[serde(serialize_with = "as_text")]
    pub circuit: Circuit,
    /// In full sentences.
    pub reason: String,
    /// The median Kramers-Kronig residual.
    pub noise_percent: Option<f64>,
    /// Every candidate, the chosen one first.
    pub trials: Vec<Trial>,
}

/// How one circuit fared. A circuit that cannot win is not tried on every spectrum.
#[derive(Clone, Debug, Serialize)]
pub struct Trial {
    #[serde(serialize_with = "as_text")]
    pub circuit: &'static Circuit,
    pub spectra: usize,
    /// On how many of them every parameter is determined.
    pub determined: usize,
    pub median_error_percent: Option<f64>,
    #[serde(skip)]
    errors_percent: Vec<f64>,
}

fn as_text<S: serde::Serializer>(circuit: &Circuit, to: S) -> std::result::Result<S::Ok, S::Error> {
    to.collect_str(circuit)
}

impl Trial {
    fn size(&self) -> usize {
        self.circuit.parameter_names().len()
    }

    fn extend(&mut self, series: &Series, places: &[usize]) {
        // With fewer points than parameters, a circuit follows the noise too.
        let size = self.size();
        for fit in series.fits(places, self.circuit).iter().flatten().filter(|f| f.points >= size) {
            self.determined += usize::from(fit.is_determined());
            self.errors_percent.push(fit.rms_error_percent);
        }
        self.spectra += places.len();
        self.median_error_percent = median(self.errors_percent.iter().copied());
    }

    /// The cost over `judges` spectra, if those that are still untried go well.
    fn hoped_cost(&self, judges: usize, noise_percent: f64) -> f64 {
        let Some(error) = self.median_error_percent else {
            return if self.spectra == judges { f64::INFINITY } else { self.spectra as f64 };
        };
        let untried = 1.0 - self.spectra as f64 / judges as f64;
        let hoped_error = error / (1.0 + 1.5 * untried / (self.spectra as f64).sqrt());
        let near = NEAR_NOISE.0.max(NEAR_NOISE.1 * noise_percent);
        (self.spectra - self.determined) as f64 / judges as f64
            + FAR_COST * (hoped_error / near).ln().max(0.0)
            + ERROR_COST * (error / (NEAR_NOISE.1 * noise_percent).max(1e-3)).ln().max(0.0)
            + PARAMETER_COST * self.size() as f64
    }
}

impl Series {
    /// The same spectra in the same order give the same choice.
    pub fn choose(&self) -> Result<Choice> {
        let (judges, are_sound) = self.judges();
        let noise_percent =
            median(judges.iter().filter_map(|&place| self.check(place).rms_percent));
        let untried = |circuit| Trial {
            circuit,
            spectra: 0,
            determined: 0,
            median_error_percent: None,
            errors_percent: Vec::new(),
        };
        let mut trials: Vec<Trial> = CANDIDATES.iter().map(untried).collect();
        // The most promising circuit takes the next spectra, until one has had them all.
        loop {
            let cost = |trial: &Trial| trial.hoped_cost(judges.len(), noise_percent.unwrap_or(0.0));
            trials.sort_by(|a, b| cost(a).total_cmp(&cost(b)));
            let rest = &judges[trials[0].spectra..];
            if rest.is_empty() {
                break;
            }
            trials[0].extend(self, &rest[..rest.len().min(SPECTRA_A_TURN)]);
        }
        let circuit = trials[0].circuit.clone();
        if trials[0].median_error_percent.is_none() {
            return match judges.first().map(|&place| self.fit(place, &circuit)) {
                Some(Err(error)) => Err(error),
                _ => refuse("there is no spectrum to choose a circuit for"),
            };
        }
        let which = if are_sound && judges.len() < self.members.len() { "sound " } else { "" };
        Ok(Choice { circuit, reason: reason(&trials, which, noise_percent), noise_percent, trials })
    }

    /// The places of the spectra that decide, and whether they all pass the Kramers-Kronig test.
    /// The first few of them are spread over the series, and change little as it grows.
    fn judges(&self) -> (Vec<usize>, bool) {
        const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
        let turn = |place: usize| (0.5 + place as f64 * GOLDEN_RATIO).fract();
        let mut all: Vec<usize> = (0..self.members.len()).collect();
        all.sort_by(|&a, &b| turn(a).total_cmp(&turn(b)));
        all.truncate(MAX_JUDGES);
        // No circuit can follow a spectrum that fails the test, so it says little about circuits.
        let passes = |&place: &usize| self.check(place).verdict == Verdict::Pass;
        let sound: Vec<usize> = all.par_iter().copied().filter(passes).collect();
        if sound.len() >= ENOUGH_SOUND.min(all.len().div_ceil(3)) {
            (sound, true)
        } else {
            (all, false)
        }
    }
}

fn reason(trials: &[Trial], which: &str, noise_percent: Option<f64>) -> String {
    let error = |trial: &Trial| trial.median_error_percent.unwrap_or(f64::INFINITY);
    let (chosen, rivals) = (&trials[0], &trials[1..]);
    let Trial { determined, spectra, .. } = chosen;
    let noise = noise_percent.map(|noise| format!(", and the noise is {noise:.2} %"));
    let count = match (determined, spectra) {
        (1, 1) if which.is_empty() => "Every parameter is determined. The error".to_owned(),
        (0, 1) if which.is_empty() => {
            "No circuit near the noise has every parameter determined. The error".to_owned()
        }
        _ => format!(
            "Every parameter is determined on {determined} of {spectra} {which}spectra. The median error"
        ),
    };
    let mut reason = format!("{count} is {:.2} %{}.", error(chosen), noise.unwrap_or_default());
    let simpler = rivals.iter().find(|rival| {
        rival.size() < chosen.size() && error(rival) > error(chosen) && error(rival).is_finite()
    });
    if let Some(rival) = simpler {
        reason += &format!(" The simpler {} misses by {:.2} %.", rival.circuit, error(rival));
    }
    let closer = rivals.iter().find(|rival| {
        error(rival) < error(chosen) && rival.determined * spectra < determined * rival.spectra
    });
    if let Some(Trial { circuit, determined, spectra, .. }) = closer {
        reason += &format!(
            " {circuit} fits more closely, but leaves a parameter undetermined on {} of the {spectra} spectra that it was tried on.",
            spectra - determined
        );
    }
    reason
}
