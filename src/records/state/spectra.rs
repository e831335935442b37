//! The sweeps of a run, and their spectra as the analysis takes them.

use std::sync::Arc;

use super::RunState;
use crate::analysis::equivalents::{Equivalents, QUANTITIES};
use crate::analysis::kramers_kronig::Check;
use crate::analysis::series::{Place, Treatment};
use crate::analysis::soc::DEFAULT_FREQUENCY_HZ;
use crate::analysis::{Fit, Measurement, Point, Spectrum};
use crate::events::{Baseline, EventKind, MeasuredPoint, Sample};
use crate::text::si;

/// Every seek in a replay gathers all spectra again, and growing their lists would slow it.
const USUAL_POINTS: usize = 32;

/// One state of the battery, swept cell by cell.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SweepRecord {
    pub step: usize,
    pub time_s: f64,
    /// In an imported log, a voltage that no file gives is 0.
    pub at_rest: Sample,
    /// Since the battery was last full, if this run has filled it.
    pub drawn_ah: Option<f64>,
    #[doc(hidden)]
    pub given_soc_percent: Option<f64>,
    /// The external analyser's file that it came from.
    pub file: Option<String>,
    /// Broken off, and so left out of every result.
    pub abandoned: bool,
    /// Whether the leads' coupling was taken off every spectrum. None for an analyser's sweep.
    pub leads_corrected: Option<bool>,
    pub spectra: Vec<SpectrumRecord>,
}

#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SpectrumRecord {
    /// From 1; none for the whole battery.
    pub cell: Option<u8>,
    pub points: Vec<MeasuredPoint>,
    /// Measured again at the end.
    repeats: Vec<MeasuredPoint>,
    pub complete: bool,
    /// Whether a fit has been tried.
    pub analysed: bool,
    /// The fit to [`Circuit::porous_randles`](crate::analysis::Circuit::porous_randles).
    pub fit: Option<Arc<Fit>>,
    /// The fit to the run's own circuit, which results lead with. See [`crate::runlog::Log::with_circuit`].
    pub best: Option<Arc<Fit>>,
    #[doc(hidden)]
    pub check: Option<Arc<Check>>,
    /// The run's kept analysis, and the place that this spectrum has in it.
    pub(super) treatment: Option<(Arc<Treatment>, Place)>,
}

impl SweepRecord {
    pub(super) fn new(
        step: usize,
        time_s: f64,
        at_rest: Sample,
        drawn_ah: Option<f64>,
        file: Option<String>,
    ) -> Self {
        Self {
            step,
            time_s,
            at_rest,
            drawn_ah,
            given_soc_percent: None,
            file,
            abandoned: false,
            leads_corrected: None,
            spectra: Vec::new(),
        }
    }

    pub(super) fn apply(&mut self, event: &EventKind) {
        let open = self.spectra.last_mut().filter(|spectrum| !spectrum.complete);
        match (event, open) {
            (EventKind::SpectrumDone { .. }, Some(open)) => open.complete = true,
            (EventKind::PointRepeated { point, .. }, Some(open)) => open.repeats.push(*point),
            (EventKind::SweepAbandoned, _) => self.abandoned = true,
            _ => {}
        }
    }

    /// The spectrum of all the cells in series, at the frequencies that each of them has.
    pub fn whole_battery(&self) -> Option<Spectrum> {
        let mut cells = self.finished().map(SpectrumRecord::to_spectrum);
        let is_of_all = self.finished().any(|spectrum| spectrum.cell.is_none());
        let is_whole = |count: usize| is_of_all || count >= self.at_rest.each_cell().count();
        let mut whole = cells.next().filter(|_| is_whole(self.finished().count()))?;
        for cell in cells {
            whole.points.retain_mut(|point| {
                point.uncertainty_ohm = None;
                cell.at(point.frequency_hz).map(|ohm| point.z_ohm += ohm).is_some()
            });
        }
        Some(whole)
    }

    /// The spectra that count.
    pub fn finished(&self) -> impl Iterator<Item = &SpectrumRecord> {
        self.spectra.iter().filter(|spectrum| spectrum.complete && !self.abandoned)
    }
}

impl SpectrumRecord {
    /// The points alone; [`RunState::spectrum`] adds where they were measured.
    pub fn to_spectrum(&self) -> Spectrum {
        Spectrum::new("", self.points.iter().map(Point::from).collect())
    }

    /// The largest change of a point that was measured again, in percent of its |Z|, and its frequency.
    #[doc(hidden)]
    pub fn drift(&self) -> Option<(f64, f64)> {
        let change = |again: Point| {
            let is_same =
                |first: &Point| (first.frequency_hz / again.frequency_hz - 1.0).abs() < 0.02;
            let first = self.points.iter().map(Point::from).find(is_same)?;
            Some((
                100.0 * (again.z_ohm - first.z_ohm).norm() / first.z_ohm.norm(),
                first.frequency_hz,
            ))
        };
        self.repeats.iter().map(Point::from).filter_map(change).max_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// What the run's kept analysis leaves of [`Self::to_spectrum`].
    #[doc(hidden)]
    pub fn treated(&self) -> Spectrum {
        match &self.treatment {
            Some((treatment, place)) => treatment.apply(*place, self.to_spectrum()),
            None => self.to_spectrum(),
        }
    }

    #[doc(hidden)]
    pub fn keeps(&self, frequency_hz: f64) -> bool {
        self.treatment.iter().all(|(treatment, place)| treatment.keeps(*place, frequency_hz))
    }

    /// Cs, Rs, Cp and Rp at the usual frequency, each with its unit and, where it is defined, its value.
    #[doc(hidden)]
    pub fn equivalents(&self) -> [(&'static str, &'static str, Option<f64>); 4] {
        let at = Equivalents::at([&self.treated()], DEFAULT_FREQUENCY_HZ);
        [0, 1, 2, 3]
            .map(|nth| QUANTITIES[nth])
            .map(|one| (one.name, one.unit, at.as_ref().and_then(one.read)))
    }

    /// A parameter of the run's circuit, if the spectrum fixes it, or else one of the equivalents.
    #[doc(hidden)]
    pub fn determined(&self, name: &str) -> Option<f64> {
        match self.best.iter().flat_map(|fit| &fit.parameters).find(|one| one.name == name) {
            Some(fitted) => fitted.is_determined().then_some(fitted.value),
            None => self.equivalents().into_iter().find(|found| found.0 == name)?.2,
        }
    }

    /// A warning if the run's circuit misses this spectrum by much more than its noise.
    pub fn misfit_warning(&self) -> Option<String> {
        self.best.as_ref()?.misfit_warning(self.check.as_deref())
    }

    pub(super) fn findings(&self) -> String {
        let mut findings = Vec::new();
        if let Some(at) = Equivalents::at([&self.treated()], DEFAULT_FREQUENCY_HZ) {
            findings.push(format!("Rs {}", si(at.rs_ohm.value, "Ω")));
            findings.extend(at.cs_f.map(|cs| format!("Cs {} at 10 Hz", si(cs.value, "F"))));
        }
        findings.push(match self.best.as_ref().or(self.fit.as_ref()) {
            Some(fit) => format!("fit within {:.2} %", fit.rms_error_percent),
            None => "too few points to fit".into(),
        });
        findings.extend(
            self.check.as_ref().map(|check| format!("Kramers-Kronig: {}", check.verdict.word())),
        );
        findings.join(", ")
    }
}

impl Baseline {
    /// What later checks need of this run's first spectrum of the whole battery.
    #[doc(hidden)]
    pub fn of(state: &RunState) -> Option<Self> {
        let Measurement { spectrum, temperature_c, simulated } = state.first_whole_measurement()?;
        Some(Self {
            started_unix_s: state.header.started_unix_s,
            simulated,
            points: spectrum.points.into_iter().map(Into::into).collect(),
            temperature_c,
            soc_percent: spectrum.soc_percent,
            open_circuit_v: spectrum.open_circuit_v,
        })
    }

    #[doc(hidden)]
    pub fn measurement(&self) -> Measurement {
        let &Self { simulated, temperature_c, soc_percent, open_circuit_v, .. } = self;
        let spectrum = Spectrum::new("", self.points.iter().map(Point::from).collect());
        Measurement {
            spectrum: Spectrum { soc_percent, open_circuit_v, ..spectrum },
            temperature_c,
            simulated,
        }
    }
}

impl RunState {
    pub(crate) fn add_point(&mut self, time_s: f64, cell: Option<u8>, point: &MeasuredPoint) {
        self.time_s = self.time_s.max(time_s);
        let count = self.sweeps.len();
        let Some(sweep) = self.sweeps.last_mut() else { return };
        match sweep.spectra.last_mut().filter(|open| !open.complete && open.cell == cell) {
            Some(open) => open.points.push(*point),
            None => {
                let mut points = Vec::with_capacity(USUAL_POINTS);
                points.push(*point);
                let place = (count - 1, sweep.spectra.len());
                let treatment = self.analysis.treatment.clone().map(|kept| (kept, place));
                sweep.spectra.push(SpectrumRecord {
                    cell,
                    points,
                    treatment,
                    ..Default::default()
                });
            }
        }
    }

    /// Every complete spectrum, in the order measured.
    pub fn spectra(&self) -> Vec<Spectrum> {
        self.sweeps.iter().flat_map(|sweep| self.sweep_spectra(sweep)).collect()
    }

    /// The same, each with its temperature.
    #[doc(hidden)]
    pub fn measurements(&self) -> Vec<Measurement> {
        self.sweeps.iter().flat_map(|sweep| self.sweep_measurements(sweep)).collect()
    }

    /// The same, as the kept analysis leaves them.
    #[doc(hidden)]
    pub fn treated_measurements(&self) -> Vec<Measurement> {
        let mut all = self.measurements();
        for (one, (_, record)) in all.iter_mut().zip(self.complete_spectra()) {
            one.spectrum.points = record.treated().points;
        }
        all
    }

    #[doc(hidden)]
    pub fn sweep_measurements(&self, sweep: &SweepRecord) -> Vec<Measurement> {
        self.sweep_spectra(sweep)
            .into_iter()
            .map(|spectrum| self.measured(sweep, spectrum))
            .collect()
    }

    #[doc(hidden)]
    pub fn first_whole_measurement(&self) -> Option<Measurement> {
        self.sweeps.iter().find_map(|sweep| self.whole_measurement(sweep))
    }

    /// The spectrum of all of a sweep's cells in series, with its conditions.
    #[doc(hidden)]
    pub fn whole_measurement(&self, sweep: &SweepRecord) -> Option<Measurement> {
        let whole = self.spectrum(sweep, &SpectrumRecord::default());
        Some(self.measured(sweep, Spectrum { points: sweep.whole_battery()?.points, ..whole }))
    }

    fn measured(&self, sweep: &SweepRecord, spectrum: Spectrum) -> Measurement {
        Measurement {
            spectrum,
            temperature_c: sweep.at_rest.temperature_c,
            simulated: self.simulated(),
        }
    }

    /// The spectra that count, each with the place of its sweep and its place in that sweep.
    #[doc(hidden)]
    pub fn complete_spectra(&self) -> impl Iterator<Item = ((usize, usize), &SpectrumRecord)> {
        let sweeps = self.sweeps.iter().enumerate().filter(|(_, sweep)| !sweep.abandoned);
        let all = sweeps.flat_map(|(i, sweep)| {
            sweep.spectra.iter().enumerate().map(move |(j, record)| ((i, j), record))
        });
        all.filter(|(_, record)| record.complete)
    }

    pub fn sweep_spectra(&self, sweep: &SweepRecord) -> Vec<Spectrum> {
        sweep.finished().map(|record| self.spectrum(sweep, record)).collect()
    }

    /// A spectrum with its label, cell, state of charge and voltage.
    pub fn spectrum(&self, sweep: &SweepRecord, record: &SpectrumRecord) -> Spectrum {
        let soc_percent = self.sweep_soc_percent(sweep);
        let number = self.sweeps.iter().filter(|s| !s.abandoned && s.step < sweep.step).count() + 1;
        let label = [
            Some(format!("sweep {number}")),
            soc_percent.map(|percent| format!("{percent:.1} % of {}", self.soc_basis())),
            record.cell.map(|cell| format!("cell {cell}")),
            self.simulated().then(|| "simulated".into()),
        ];
        let mean_cell_v = sweep.at_rest.voltage_v / f64::from(self.plan().battery.cells);
        let mut spectrum = record.to_spectrum();
        spectrum.label = label.into_iter().flatten().collect::<Vec<_>>().join(", ");
        spectrum.cell = record.cell.map(usize::from);
        spectrum.soc_percent = soc_percent;
        spectrum.open_circuit_v = record
            .cell
            .map_or(Some(mean_cell_v), |cell| sweep.at_rest.cell(cell))
            .filter(|volts| *volts != 0.0);
        spectrum
    }

    /// As its file gives it, or else by the charge that the run had drawn.
    #[doc(hidden)]
    pub fn sweep_soc_percent(&self, sweep: &SweepRecord) -> Option<f64> {
        sweep.given_soc_percent.or_else(|| self.soc_percent(sweep.drawn_ah))
    }
}
