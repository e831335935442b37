//! A health check against the same battery's first one.

use serde::Serialize;

use super::{Check, Section, Table, VerdictKind, or_dash};
use crate::analysis::Measurement;
use crate::analysis::battery::cycles::spread;
use crate::analysis::health::{COMPARISON_HZ, Change, Criteria, Finding, change, phase_minimum};
use crate::judging::{Condition, Doubt, Judge, Trial};
use crate::procedure::Criterion;
use crate::state::{RunState, SweepRecord};
use crate::text::{elapsed, si, utc};

const MAX_ROWS: usize = 12;
/// The share by which a kelvin lowers an impedance, beyond the second figure.
const SHARE_PER_K: (f64, f64) = (0.01, 5.0);

/// Of the sweep that is judged, which is the worst.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Health {
    /// None where the phase has no minimum in the band.
    pub f_min_hz: Option<f64>,
    /// None also where that minimum is not a double layer's.
    pub cdl_f: Option<f64>,
    pub frequency_hz: f64,
    pub impedance_ohm: Option<f64>,
    pub baseline_started: Option<String>,
    pub change: Option<Change>,
    pub sweeps: Vec<Swept>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Swept {
    pub time_s: f64,
    pub impedance_ohm: Option<f64>,
    /// From the baseline, or with none from the run's first sweep.
    pub impedance_percent: Option<f64>,
    pub f_min_hz: Option<f64>,
    pub cdl_f: Option<f64>,
    pub finding: Option<Finding>,
}

/// A run's whole sweeps, and what they are compared with.
struct Sweeps<'a> {
    state: &'a RunState,
    all: Vec<(&'a SweepRecord, Measurement)>,
    /// When the baseline's run began. Without one, the first sweep stands in for it.
    baseline_unix_s: Option<f64>,
    baseline: Measurement,
}

impl<'a> Sweeps<'a> {
    fn of(state: &'a RunState) -> Option<Self> {
        let all = Vec::from_iter(
            state.sweeps.iter().filter_map(|sweep| Some((sweep, state.whole_measurement(sweep)?))),
        );
        let (_, first) = all.first()?;
        let earlier =
            state.header.baselines.iter().find(|baseline| baseline.simulated == first.simulated);
        let baseline = earlier.map_or_else(|| first.clone(), |earlier| earlier.measurement());
        Some(Self {
            state,
            baseline_unix_s: earlier.map(|earlier| earlier.started_unix_s),
            baseline,
            all,
        })
    }

    fn change(&self, number: usize) -> Option<Change> {
        let limit_percent = self.state.plan().criteria.max_impedance_rise_percent;
        let (_, now) =
            self.all.get(number).filter(|_| number > 0 || self.baseline_unix_s.is_some())?;
        change(now, &self.baseline, Criteria { limit_percent, ..Criteria::default() })
    }

    fn place(&self, number: usize) -> Option<usize> {
        self.state.place_in_steps(self.all[number].0.step)
    }

    fn trial(&self, judge: &Judge<'a>, number: usize) -> Option<Trial<'a>> {
        let (change, place) = (self.change(number)?, self.place(number)?);
        let limit = self.state.plan().criteria.max_impedance_rise_percent;
        let (rise, merit) = (
            format!("{:+.1} %", change.impedance_percent),
            judge.merit(100.0 + 1e-6 + change.impedance_percent),
        );
        // Nobody has touched the leads since the run's first sweep.
        let since_first = crate::analysis::health::change(
            &self.all[number].1,
            &self.all[0].1,
            Criteria::default(),
        );
        let found = match change.finding {
            Finding::CheckContacts
                if since_first.is_some_and(|own| own.impedance_percent >= limit) =>
            {
                Ok((rise, merit))
            }
            Finding::CheckContacts | Finding::OtherConditions if merit < 1.0 => {
                Err(format!("{rise}; {}", change.advice(limit)))
            }
            Finding::CheckContacts | Finding::EarlyWarning => {
                Ok((format!("{rise}; {}", change.advice(limit)), merit))
            }
            _ => Ok((rise, merit)),
        };
        let mut trial = judge.trial(place..=place, found);
        let warmer_k = self.all[number]
            .1
            .temperature_c
            .zip(self.baseline.temperature_c)
            .map(|(now, then)| now - then);
        trial.doubts.extend(warmer_k.filter(|kelvins| *kelvins > SHARE_PER_K.1).map(|kelvins| {
            let text = format!("it is {kelvins:.0} K warmer than its baseline was. Measure again at that temperature");
            Doubt::remark(Condition::Temperature, text).helps(SHARE_PER_K.0 * kelvins)
        }));
        Some(trial)
    }

    /// The check, and the number of the sweep that it is about.
    fn rule(&self) -> (Check, Option<usize>) {
        let (judge, numbers) = (Judge::new(self.state, Criterion::Impedance), 0..self.all.len());
        let ruling =
            judge.rule(numbers.clone().filter_map(|number| self.trial(&judge, number)).collect());
        let place = ruling.subject.map(|subject| *subject.places.end());
        (
            ruling.check,
            place.and_then(|place| numbers.rev().find(|number| self.place(*number) == Some(place))),
        )
    }
}

pub fn health(state: &RunState) -> Option<Health> {
    let sweeps = Sweeps::of(state)?;
    let judged = sweeps.rule().1.unwrap_or(0);
    let size_ohm = |now: &Measurement| now.spectrum.at(COMPARISON_HZ).map(|ohm| ohm.norm());
    let (now, change) = (&sweeps.all[judged].1, sweeps.change(judged));
    let minimum = phase_minimum(&now.spectrum);
    let each = sweeps.all.iter().enumerate().map(|(number, (sweep, now))| {
        let (change, minimum) = (sweeps.change(number), phase_minimum(&now.spectrum));
        Swept {
            time_s: sweep.time_s,
            impedance_ohm: size_ohm(now),
            impedance_percent: change.as_ref().map(|change| change.impedance_percent),
            f_min_hz: minimum.map(|minimum| minimum.f_min_hz),
            cdl_f: minimum.and_then(|minimum| minimum.cdl_f),
            finding: change.map(|change| change.finding),
        }
    });
    Some(Health {
        f_min_hz: minimum.map(|minimum| minimum.f_min_hz),
        cdl_f: minimum.and_then(|minimum| minimum.cdl_f),
        frequency_hz: COMPARISON_HZ,
        impedance_ohm: size_ohm(now),
        baseline_started: sweeps
            .baseline_unix_s
            .or(change.as_ref().map(|_| state.header.started_unix_s))
            .map(utc),
        change,
        sweeps: each.collect(),
    })
}

pub fn check(state: &RunState) -> Check {
    let Some(sweeps) = Sweeps::of(state) else {
        return Judge::new(state, Criterion::Impedance).rule(Vec::new()).check;
    };
    let (check, judged) = sweeps.rule();
    let found = match (&state.header.battery_id, sweeps.baseline_unix_s) {
        (_, Some(_)) if check.steps.is_none() => {
            return Check { found: "the baseline shares no frequency with it".into(), ..check };
        }
        (_, Some(_)) => return check,
        // A rise within the run is a rise, whatever came before it.
        _ if judged.is_some() && check.result != VerdictKind::Pass => {
            return Check {
                found: format!("from this run's first sweep, {}", check.found),
                ..check
            };
        }
        (Some(id), _) => format!(
            "this is the first check of {id} as this type of battery, and later ones are judged against it"
        ),
        (None, _) => {
            "name the battery with --battery, and later checks are judged against its first".into()
        }
    };
    Check { found, result: VerdictKind::NoBaseline, ..check }
}

pub fn section(health: &Health) -> Section {
    let mut section = Section::new("Health");
    let mut row =
        |label: &str, value: Option<f64>, unit: &str, percent: fn(&Change) -> Option<f64>| {
            let since =
                health.change.as_ref().and_then(percent).map_or(String::new(), |percent| {
                    format!(", {percent:+.1} % from the baseline")
                });
            section.row(
                label,
                value.map_or("not found in this band".into(), |value| si(value, unit) + &since),
            );
        };
    row("f_min", health.f_min_hz, "Hz", |change| change.f_min_percent);
    row("Cdl", health.cdl_f, "F", |change| change.cdl_percent);
    row(&format!("|Z| at {} Hz", health.frequency_hz), health.impedance_ohm, "Ω", |change| {
        Some(change.impedance_percent)
    });
    if let Some(started) = &health.baseline_started {
        section.row("Baseline", started);
    }
    health
        .change
        .iter()
        .flat_map(|change| &change.notes)
        .for_each(|note| section.row("Note", note));
    let rows = spread(health.sweeps.len(), MAX_ROWS).map(|number| {
        let Swept { time_s, impedance_ohm, impedance_percent, f_min_hz, cdl_f, finding } =
            health.sweeps[number];
        let (size, rise) = (
            or_dash(impedance_ohm, |ohm| si(ohm, "Ω")),
            or_dash(impedance_percent, |percent| format!("{percent:+.1} %")),
        );
        let remark = if finding == Some(Finding::EarlyWarning) { "early warning" } else { "" };
        vec![
            (number + 1).to_string(),
            elapsed(time_s),
            size,
            rise,
            or_dash(f_min_hz, |hz| si(hz, "Hz")),
            or_dash(cdl_f, |farads| si(farads, "F")),
            remark.into(),
        ]
    });
    section.table = (health.sweeps.len() > 1)
        .then(|| Table::new(&["Sweep", "Time", "|Z|", "Change", "f_min", "Cdl", ""], rows));
    section
}
