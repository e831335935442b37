//! How a user has chosen to analyse some spectra. It never changes the measured points.

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::analysis::statistics::median;
use crate::analysis::{Circuit, FitOptions, Point, Result, Spectrum, Weighting, refuse, with_unit};
use crate::text::si;

/// Of a sweep, and of a spectrum in it, from 0.
pub type Place = (usize, usize);

/// A frequency that is typed as a table prints it names that point, on any bench's clock.
const ROUNDING: f64 = 0.005;
const MAX_OMISSIONS: usize = 10_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Treatment {
    /// None to have one chosen.
    pub circuit: Option<String>,
    pub weighting: Weighting,
    pub part_deviations: [f64; 2],
    pub robust: bool,
    pub effort: u32,
    pub guesses: Vec<(String, f64)>,
    pub fixed: Vec<(String, f64)>,
    /// An end that is none is open.
    pub bounds: Vec<(String, Option<f64>, Option<f64>)>,
    pub min_frequency_hz: Option<f64>,
    pub max_frequency_hz: Option<f64>,
    pub left_out: Vec<Omission>,
    /// These two are taken off every point.
    pub leads_ohm: f64,
    pub leads_h: f64,
}

/// A band, or one frequency, that is left out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Omission {
    /// None for all of them.
    pub spectrum: Option<Place>,
    pub low_hz: f64,
    pub high_hz: f64,
}

impl Default for Treatment {
    fn default() -> Self {
        Self {
            circuit: None,
            weighting: Weighting::default(),
            part_deviations: [1.0; 2],
            robust: true,
            effort: 1,
            guesses: Vec::new(),
            fixed: Vec::new(),
            bounds: Vec::new(),
            min_frequency_hz: None,
            max_frequency_hz: None,
            left_out: Vec::new(),
            leads_ohm: 0.0,
            leads_h: 0.0,
        }
    }
}

impl Omission {
    pub fn covers(&self, place: Place, frequency_hz: f64) -> bool {
        let slack = 1.0 + if self.spectrum.is_some() { 1e-9 } else { ROUNDING };
        self.spectrum.is_none_or(|own| own == place)
            && (self.low_hz / slack..=self.high_hz * slack).contains(&frequency_hz)
    }

    pub fn band_text(&self) -> String {
        match self.low_hz < self.high_hz {
            true => format!("{} to {}", si(self.low_hz, "Hz"), si(self.high_hz, "Hz")),
            false => si(self.low_hz, "Hz"),
        }
    }
}

impl Treatment {
    pub fn options(&self) -> FitOptions {
        let closed = |(name, low, high): &(String, Option<f64>, Option<f64>)| {
            (name.clone(), low.unwrap_or(f64::NEG_INFINITY), high.unwrap_or(f64::INFINITY))
        };
        FitOptions {
            weighting: self.weighting,
            guesses: self.guesses.clone(),
            fixed: self.fixed.clone(),
            bounds: self.bounds.iter().map(closed).collect(),
            // One wild point would decide a choice.
            robust: self.robust || self.circuit.is_none(),
            effort: self.effort,
            part_deviations: self.part_deviations,
        }
    }

    /// Finds every mistake that needs no data, and gives the circuit that is named.
    pub fn check(&self) -> Result<Option<Circuit>> {
        if self.min_frequency_hz.zip(self.max_frequency_hz).is_some_and(|(low, high)| low > high) {
            return refuse("the lowest frequency is above the highest");
        }
        if self.left_out.len() > MAX_OMISSIONS || !(1..=1000).contains(&self.effort) {
            return refuse(format!(
                "an analysis leaves out at most {MAX_OMISSIONS} points and bands, and has an effort from 1 to 1000"
            ));
        }
        let circuit: Option<Circuit> = self.circuit.as_deref().map(str::parse).transpose()?;
        match &circuit {
            Some(circuit) => self.options().check(circuit)?,
            None if self.guesses.len() + self.fixed.len() + self.bounds.len() > 0 => {
                return refuse(super::request::NEEDS_CIRCUIT);
            }
            None => {}
        }
        Ok(circuit)
    }

    /// Refuses what would leave nothing true of `spectra`, each with its place.
    pub fn check_on(&self, spectra: impl Iterator<Item = (Place, Spectrum)>) -> Result<()> {
        let (mut count, mut most_points) = (0, 0);
        for (place, spectrum) in spectra {
            let own = self.apply(place, spectrum);
            (count, most_points) = (count + 1, most_points.max(own.points.len()));
            if self.leads_ohm > 0.0
                && median(own.points.iter().map(|point| point.z_ohm.re))
                    .is_some_and(|ohm| ohm <= 0.0)
            {
                return refuse(format!(
                    "leads of {} are more than the resistance that was measured",
                    si(self.leads_ohm, "Ω")
                ));
            }
        }
        match count > 0 && most_points < 3 {
            true => refuse("this analysis leaves no spectrum more than two points; widen the band"),
            false => Ok(()),
        }
    }

    pub fn is_in_band(&self, frequency_hz: f64) -> bool {
        // A limit typed as a table prints it should keep the point it names.
        self.min_frequency_hz.is_none_or(|low_hz| frequency_hz >= low_hz * (1.0 - 1e-6))
            && self.max_frequency_hz.is_none_or(|high_hz| frequency_hz <= high_hz * (1.0 + 1e-6))
    }

    pub fn keeps(&self, place: Place, frequency_hz: f64) -> bool {
        self.is_in_band(frequency_hz)
            && !self.left_out.iter().any(|omission| omission.covers(place, frequency_hz))
    }

    pub fn without_leads(&self, point: Point) -> Point {
        let leads_ohm = Complex64::new(self.leads_ohm, point.omega() * self.leads_h);
        Point { z_ohm: point.z_ohm - leads_ohm, ..point }
    }

    /// What is analysed of the spectrum at `place`.
    pub fn apply(&self, place: Place, mut spectrum: Spectrum) -> Spectrum {
        spectrum.points.retain(|point| self.keeps(place, point.frequency_hz));
        for point in spectrum.points.iter_mut().filter(|point| point.is_usable()) {
            *point = self.without_leads(*point);
        }
        spectrum
    }

    /// What it does beside naming a circuit, as labelled lines. `name` names a spectrum.
    pub fn lines(&self, name: impl Fn(Place) -> String) -> Vec<(&'static str, String)> {
        let limit = |side: &str, hz: Option<f64>| Some(format!("{side} {}", si(hz?, "Hz")));
        let omitted = self.left_out.iter().map(|omission| match omission.spectrum {
            Some(place) => format!("{} of {}", omission.band_text(), name(place)),
            None => format!("{} of every spectrum", omission.band_text()),
        });
        let ends = [limit("below", self.min_frequency_hz), limit("above", self.max_frequency_hz)];
        let leads = [(self.leads_ohm, "Ω"), (self.leads_h, "H")];
        let leads = leads.iter().filter(|part| part.0 != 0.0).map(|(size, unit)| si(*size, unit));
        let circuit = self.circuit.as_ref().and_then(|text| text.parse::<Circuit>().ok());
        let number = |name: &str, value: &f64| {
            with_unit(*value, circuit.as_ref().map_or("", |own| own.unit_of(name)))
        };
        let bounded = self.bounds.iter().map(|(name, low, high)| {
            let low = low.iter().map(|low| format!("{} ≤ ", number(name, low)));
            let high = high.iter().map(|high| format!(" ≤ {}", number(name, high)));
            low.chain([name.clone()]).chain(high).collect()
        });
        let weighting = format!("{:?}", self.weighting).to_lowercase();
        let [real, imaginary] = self.part_deviations;
        let parts = (self.part_deviations != [1.0; 2])
            .then(|| format!("real ÷ {real}, imaginary ÷ {imaginary}"));
        let lists: [(&str, Vec<String>); 6] = [
            ("Left out", ends.into_iter().flatten().chain(omitted).collect()),
            ("Leads subtracted", leads.collect()),
            (
                "Fixed",
                self.fixed
                    .iter()
                    .map(|(name, v)| format!("{name} = {}", number(name, v)))
                    .collect(),
            ),
            ("Bounded", bounded.collect()),
            (
                "Weights",
                Vec::from_iter(
                    (self.weighting != Weighting::default())
                        .then_some(weighting)
                        .into_iter()
                        .chain(parts),
                ),
            ),
            ("Outliers", Vec::from_iter((!self.options().robust).then(|| "included".into()))),
        ];
        let told = lists.into_iter().filter(|(_, parts)| !parts.is_empty());
        told.map(|(label, parts)| (label, parts.join("; "))).collect()
    }
}
