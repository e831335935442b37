//! The figures that have a name.

use eyre::{Result, bail};

use super::Figure;
use crate::analysis::equivalents::QUANTITIES;
use crate::analysis::kramers_kronig;
use crate::plot::impedance::{self, Projection, all_traces};
use crate::plot::timeline::{self, Pane};
use crate::plot::trend::{Against, MINIMUM, followable, parameters, trend};
use crate::plot::{self, Chart, cells, cycles, discharge, electrodes, equivalents, traits};
use crate::runlog::Log;
use crate::study::Study;
use crate::summary::Summary;

const MAX_PANELS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Name {
    /// Voltage against Ah, without the rests
    Discharge,
    /// The same for each cell or block
    Cells,
    /// The voltage of each cell of a long string, at the end of the discharge
    Bars,
    /// dQ/dV of a discharge, against the voltage
    DqDv,
    /// The resistance of each pulse against state of charge
    Pulses,
    /// Rested voltage against state of charge
    Rested,
    /// The predicted capacity as its discharge went on
    Prediction,
    /// Density against Ah
    Density,
    /// Both plates against the cadmium electrode
    Cadmium,
    /// Voltage, current and temperature against time
    Timeline,
    /// Each cycle's capacity, efficiency, end voltage and temperature
    Cycles,
    /// A capacitor's curve over the predicted one
    Capacitor,
    /// −Im Z against Re Z
    Nyquist,
    /// |Z| and phase against frequency
    Bode,
    /// What the fit misses, by part
    Residuals,
    /// The fit's relative error by frequency
    Error,
    /// The residuals of the Kramers-Kronig test
    KramersKronig,
    /// The distribution of relaxation times
    Drt,
    /// Parameters against state of charge or time, with their intervals
    Trend,
    /// The mean cell's Cs against state of charge, with its line
    CsLine,
    /// State of charge against Cs, phase or another equivalent, with R²
    Soc,
    /// Rs, Cs, Rp and Cp against frequency
    Equivalents,
    /// 1/(ωCs) against Rs
    Reactance,
    /// Cs against ω⁻²
    CsOmega2,
    /// Cs against ω^(−3/4), with its line
    Porous,
    /// The real and imaginary parts against ω^(−1/2)
    Randles,
}

/// What some figures of spectra take.
#[derive(Clone, Debug, Default)]
pub struct Choices {
    pub quantities: Vec<String>,
    pub frequencies_hz: Vec<f64>,
    pub max_soc_percent: f64,
    pub against: Against,
}

impl Name {
    pub fn is_of_spectra(self) -> bool {
        self as usize >= Self::Nyquist as usize
    }

    pub fn is_of_the_mean_cell(self) -> bool {
        self as usize >= Self::CsLine as usize
    }

    /// Over the points, if there are any.
    pub fn shows_fits(self) -> bool {
        matches!(self, Self::Nyquist | Self::Bode)
    }

    pub fn needs_fits(self, choices: &Choices) -> bool {
        let is_fitted = |name: &String| {
            QUANTITIES
                .iter()
                .map(|one| one.name)
                .chain(MINIMUM.map(|one| one.0))
                .all(|own| !own.eq_ignore_ascii_case(name))
        };
        matches!(self, Self::Residuals | Self::Error)
            || self == Self::Trend
                && (choices.quantities.is_empty() || choices.quantities.iter().any(is_fitted))
    }

    /// The first run's charts, with those of the others laid over them.
    pub fn of_runs(self, runs: &[(String, &Log)]) -> Result<Figure> {
        let charts = match (self, runs) {
            (_, [(_, log)]) => self.of_run(log, false)?,
            (Self::Discharge, _) => {
                let runs = Vec::from_iter(
                    runs.iter().map(|(name, log)| (name.clone(), *log, log.state())),
                );
                vec![discharge::compared(&runs, false)?]
            }
            _ => {
                let mut charts = Vec::new();
                for (nth, (name, log)) in runs.iter().enumerate() {
                    lay_over(&mut charts, self.of_run(log, true)?, nth, name);
                }
                charts
            }
        };
        self.figure(charts, runs.iter().map(|(name, log)| (&**name, log.state().simulated())))
    }

    fn of_run(self, log: &Log, is_compared: bool) -> Result<Vec<Chart>> {
        let state = log.state();
        Ok(match self {
            Self::Discharge => vec![discharge::battery(log, state)?],
            Self::Cells => vec![discharge::cells(log, state)?],
            Self::Bars => Vec::from_iter(cells::bars(state)),
            Self::Density => vec![electrodes::density(&Summary::of(log)?.readings)],
            Self::DqDv => vec![discharge::differential(log, state)?],
            Self::Pulses => vec![traits::pulses(&Summary::of(log)?.traits)],
            Self::Rested => vec![traits::rested(&Summary::of(log)?.traits)],
            Self::Prediction => {
                Vec::from_iter(Summary::of(log)?.prediction.as_ref().map(traits::prediction))
            }
            Self::Cadmium => electrodes::cadmium(state).into(),
            Self::Capacitor => {
                Vec::from_iter(Summary::of(log)?.overlay.as_ref().map(plot::overlay))
            }
            Self::Cycles => {
                let summary = Summary::of(log)?;
                cycles::CHARTS.map(|chart| chart(&summary)).into()
            }
            _ if is_compared => {
                timeline::whole(log, &[Pane::Voltage, Pane::Current, Pane::Temperature])?
            }
            _ => timeline::whole(log, &Vec::from_iter(Pane::of(state).into_iter().take(3)))?,
        })
    }

    /// A figure of the mean cell takes the [`Study::means`].
    pub fn of_spectra(self, studies: &mut [Study], choices: &Choices) -> Result<Figure> {
        for subject in studies
            .iter_mut()
            .flat_map(|study| &mut study.subjects)
            .filter(|one| self == Self::KramersKronig && one.check.is_none())
        {
            subject.check = Some(kramers_kronig::check(&subject.kept()).into());
        }
        let traces = &all_traces(studies);
        let mut charts = match self {
            Self::Nyquist => vec![Projection::Nyquist.chart(traces)],
            Self::Bode => vec![Projection::Modulus.chart(traces), Projection::Phase.chart(traces)],
            Self::Residuals => impedance::residuals(traces),
            Self::Error => vec![impedance::relative_error(traces)],
            Self::KramersKronig => impedance::kramers_kronig(traces),
            Self::Drt => vec![impedance::relaxations(traces)],
            Self::Trend => trends(studies, &choices.quantities, choices.against)?,
            Self::CsLine => trends(studies, &["Cs".into()], Against::Soc)?,
            Self::Soc => states_of_charge(studies, choices)?,
            Self::Equivalents => equivalents::against_frequency(traces),
            Self::Reactance => vec![equivalents::reactance(traces)],
            Self::CsOmega2 => vec![equivalents::cs_by_inverse_square(traces)],
            Self::Porous => vec![equivalents::porous(traces)],
            _ => equivalents::randles(traces),
        };
        let shows_fits = self.needs_fits(choices) || self.shows_fits();
        for chart in &mut charts {
            for study in studies.iter() {
                let fit =
                    study.subjects.iter().find_map(|one| one.fit.as_ref()).filter(|_| shows_fits);
                let notes = [
                    study.subject_note(),
                    fit.map(|fit| format!("Fitted to {}", fit.circuit)),
                    fit.and(study.misfit_note()),
                ]
                .into_iter()
                .flatten()
                .chain(study.notes());
                let whose =
                    if studies.len() > 1 { format!("{}: ", study.name) } else { String::new() };
                chart.notes.extend(notes.map(|note| format!("{whose}{note}")));
            }
        }
        self.figure(charts, studies.iter().map(|study| (&*study.name, study.simulated)))
    }

    /// `sources` are named, and say whether they are simulated.
    fn figure<'a>(
        self,
        mut charts: Vec<Chart>,
        sources: impl Iterator<Item = (&'a str, bool)>,
    ) -> Result<Figure> {
        let (made, measured): (Vec<_>, Vec<_>) = sources.partition(|source| source.1);
        let simulated = (made.is_empty() || measured.is_empty()).then_some(measured.is_empty());
        for chart in charts.iter_mut().filter(|_| simulated.is_none()) {
            chart.notes.insert(
                0,
                format!(
                    "SIMULATED: {}",
                    Vec::from_iter(made.iter().map(|source| source.0)).join(", ")
                ),
            );
        }
        let notes =
            Vec::from_iter(charts.iter().flat_map(|chart| chart.notes.first().cloned()).take(1));
        let figure = Figure::new(charts, simulated);
        let needs = match self {
            _ if !figure.charts.is_empty() => return Ok(figure),
            Self::Discharge | Self::DqDv => "a discharge",
            Self::Pulses => "pulses of at most 2 min",
            Self::Rested => "rests of 30 min or more",
            Self::Prediction => "a run with a predicted capacity",
            Self::Cells => "a discharge with the voltage of each cell or block",
            Self::Bars => "a string of more than six tapped cells or blocks",
            Self::Density => "densities read during a discharge",
            Self::Cadmium => "readings of the cadmium electrode",
            Self::Timeline => "readings of voltage",
            Self::Cycles => "a whole cycle",
            Self::Capacitor => "the test of a capacitor",
            Self::Soc => "spectra with a state of charge, and points at that frequency",
            _ => "more points than are left",
        };
        bail!(
            "there is nothing to draw: this figure needs {needs}{}",
            notes.iter().map(|note| format!(". {note}")).collect::<String>()
        )
    }
}

/// Adds each of a run's charts to the one with the same axes, in that run's hue.
pub fn lay_over(charts: &mut Vec<Chart>, own: Vec<Chart>, nth: usize, name: &str) {
    for own in own.into_iter().filter(|own| !own.series.is_empty()) {
        // The unit of a state of charge names the capacity that it refers to, and those must not mix.
        let is_like = |chart: &Chart| {
            (&chart.x.name, &chart.x.unit, &chart.y.name) == (&own.x.name, &own.x.unit, &own.y.name)
        };
        let place = charts.iter().position(is_like).unwrap_or(charts.len());
        charts.extend((place == charts.len()).then(|| own.emptied()));
        charts[place].lay_over(own, nth, name);
    }
}

/// Of `names`, or else of every parameter of the circuit.
fn trends(studies: &[Study], names: &[String], against: Against) -> Result<Vec<Chart>> {
    let [all, fitted] =
        [followable, parameters].map(|list| studies.first().map(list).unwrap_or_default());
    let studies = Vec::from_iter(studies);
    let mut chosen = Vec::from_iter(fitted.iter().filter(|_| names.is_empty()));
    for name in names {
        let Some(followed) = all.iter().find(|one| one.name.eq_ignore_ascii_case(name)) else {
            bail!(
                "--of {name}: choose among {}",
                Vec::from_iter(all.iter().map(|one| &*one.name)).join(", ")
            );
        };
        chosen.push(followed);
    }
    let titled = |followed: &&plot::trend::Followed| {
        let mut chart = trend(&studies, followed, against, None);
        chart.title = std::mem::replace(&mut chart.y.name, followed.name.clone());
        chart
    };
    Ok(chosen.iter().map(titled).collect())
}

fn states_of_charge(means: &[Study], choices: &Choices) -> Result<Vec<Chart>> {
    let (mut charts, usual) = (Vec::new(), ["Cs".to_owned()]);
    let names = if choices.quantities.is_empty() { &usual[..] } else { &choices.quantities };
    if names.len() * choices.frequencies_hz.len() > MAX_PANELS {
        bail!("a figure has at most {MAX_PANELS} charts; give fewer frequencies");
    }
    for name in names {
        let is_meant = |one: &&crate::analysis::equivalents::Quantity| {
            [one.name, one.description].iter().any(|own| own.eq_ignore_ascii_case(name))
        };
        let Some(quantity) = QUANTITIES.iter().find(is_meant) else {
            bail!("--of {name}: choose among Cs, Rs, Cp, Rp, modulus and phase");
        };
        charts.extend(choices.frequencies_hz.iter().map(|hz| {
            equivalents::state_of_charge(means, *quantity, *hz, choices.max_soc_percent)
        }));
    }
    Ok(charts)
}
