//! What each run says of its battery, and where those figures are heading.

use serde::Serialize;

use crate::analysis::Measurement;
use crate::analysis::battery::life::{END_OF_LIFE_PERCENT, end_of_life};
use crate::analysis::health::{self, COMPARISON_HZ, Finding, RISK_PERCENT, phase_minimum};
use crate::analysis::statistics::mean;
use crate::procedure::Rate;
use crate::runlog::{Log, LogError};
use crate::state::Status;
use crate::summary::{Summary, VerdictKind};
use crate::text::utc;

const DAY_S: f64 = 86_400.0;
/// Tests closer together than this show scatter, and no ageing.
const SHORTEST_TREND_DAYS: f64 = 30.0;
const SAME_END_V: f64 = 0.02;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Entry {
    pub log: String,
    pub started: String,
    #[serde(skip)]
    pub started_unix_s: f64,
    pub battery: Option<String>,
    pub part: String,
    pub procedure: String,
    pub status: Status,
    pub verdict: Option<VerdictKind>,
    pub simulated: bool,
    pub imported: bool,
    /// Only of a discharge that emptied the battery from full.
    pub capacity_ah: Option<f64>,
    pub corrected_capacity_ah: Option<f64>,
    /// Of nominal, corrected where there was a temperature.
    pub capacity_percent: Option<f64>,
    /// Of the maker's time, or of the maker's load for the time reached, in a test that has one.
    pub rated_percent: Option<f64>,
    /// What a discharge from full gave without reaching its end voltage.
    pub at_least_ah: Option<f64>,
    /// The current of that discharge, as a size, and its end voltage.
    pub discharge_current_a: Option<f64>,
    pub cutoff_cell_v: Option<f64>,
    /// Whether the nominal capacity is rated at that current.
    pub at_rated_rate: Option<bool>,
    pub declared_full: bool,
    pub weakest_cell: Option<u8>,
    /// The cells or blocks that the test went on without.
    pub bypassed: Vec<u8>,
    #[serde(skip)]
    pub tap_noun: &'static str,
    /// The whole battery's |Z| at 100 Hz, in the sweep that a health check judges, or else in the first.
    pub impedance_ohm: Option<f64>,
    pub f_min_hz: Option<f64>,
    /// Every sweep of a health check.
    pub sweeps: Vec<Sweep>,
    /// The mean cell, at the run's first reading.
    pub density_g_per_l: Option<f64>,
    pub corrected_density_g_per_l: Option<f64>,
    pub capacitance_f: Option<f64>,
    pub esr_ohm: Option<f64>,
    #[serde(skip)]
    wholes: Vec<Measurement>,
    #[serde(skip)]
    has_rated_load: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Sweep {
    pub time_s: f64,
    pub impedance_ohm: Option<f64>,
    pub f_min_hz: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Trend {
    pub runs: Vec<Entry>,
    pub warnings: Vec<String>,
    pub end_of_life: Option<EndOfLife>,
}

/// When the line of capacity meets 80 %, with its 95 % interval.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct EndOfLife {
    pub date: String,
    pub earliest: String,
    pub latest: String,
    pub loss_percent_per_year: f64,
}

impl Entry {
    pub fn of(log: &Log) -> Result<Self, LogError> {
        let (state, summary) = (log.state(), Summary::of(log)?);
        let from_full = summary.capacity.as_ref().filter(|capacity| capacity.from_full);
        let tested = from_full.filter(|capacity| capacity.at_least || !capacity.ends_high);
        let capacity = tested.filter(|capacity| !capacity.at_least);
        // An analyser's leads differ from the bench's, so its sweeps are not compared.
        let own =
            state.sweeps.iter().filter(|sweep| sweep.file.is_none() || summary.imported.is_some());
        let wholes = own.filter_map(|sweep| Some((sweep.time_s, state.whole_measurement(sweep)?)));
        // In any other test, a later sweep is at another state of charge.
        let wholes: Vec<_> =
            wholes.take(if summary.health.is_some() { usize::MAX } else { 1 }).collect();
        let sweeps = Vec::from_iter(wholes.iter().map(|(time_s, whole)| Sweep {
            time_s: *time_s,
            impedance_ohm: whole.spectrum.at(COMPARISON_HZ).map(|ohm| ohm.norm()),
            f_min_hz: phase_minimum(&whole.spectrum).map(|minimum| minimum.f_min_hz),
        }));
        let judged_ohm = summary.health.as_ref().and_then(|health| health.impedance_ohm);
        let leading =
            sweeps.iter().find(|sweep| sweep.impedance_ohm == judged_ohm).or(sweeps.first());
        let by_time = summary
            .runtime
            .as_ref()
            .filter(|time| !time.at_least)
            .map(|time| time.percent.unwrap_or(100.0 * time.time_s / time.rated_s));
        let by_rate =
            summary.rate_adjusted.as_ref().filter(|rate| !rate.at_least).map(|rate| rate.percent);
        let reading = summary.readings.iter().find(|row| row.density_g_per_l.is_some());
        Ok(Self {
            log: log.path().to_string_lossy().into(),
            started: summary.started.clone(),
            started_unix_s: state.header.started_unix_s,
            battery: summary.battery.clone(),
            part: summary.part.clone(),
            procedure: summary.procedure.clone(),
            status: summary.status,
            verdict: summary.verdict.as_ref().map(|verdict| verdict.result),
            simulated: summary.simulated,
            imported: summary.imported.is_some(),
            capacity_ah: capacity.map(|capacity| capacity.ah),
            corrected_capacity_ah: capacity.and_then(|capacity| capacity.corrected_ah),
            capacity_percent: capacity
                .and_then(|capacity| capacity.corrected_percent.or(capacity.percent)),
            rated_percent: by_time.or(by_rate).filter(|_| from_full.is_some()),
            at_least_ah: tested.filter(|tested| tested.at_least).map(|tested| tested.ah),
            discharge_current_a: tested.map(|tested| -tested.current_a),
            cutoff_cell_v: tested.map(|tested| tested.cutoff_cell_v),
            at_rated_rate: tested.map(|tested| tested.at_rated_rate),
            declared_full: tested.is_some_and(|tested| tested.declared_full),
            weakest_cell: capacity.and_then(|capacity| capacity.limiting_cell),
            bypassed: state.plan().battery.bypassed.clone(),
            tap_noun: state.plan().battery.tap_noun(),
            impedance_ohm: leading.and_then(|sweep| sweep.impedance_ohm),
            f_min_hz: leading.and_then(|sweep| sweep.f_min_hz),
            sweeps: if summary.health.is_some() { sweeps } else { Vec::new() },
            density_g_per_l: reading.and_then(|row| mean(row.density_g_per_l.as_ref()?)),
            corrected_density_g_per_l: reading
                .and_then(|row| mean(row.corrected_density_g_per_l.as_ref()?)),
            capacitance_f: summary.supercap.as_ref().and_then(|found| found.capacitance_f),
            esr_ohm: summary.supercap.as_ref().and_then(|found| found.esr_ohm),
            wholes: wholes.into_iter().map(|(_, whole)| whole).collect(),
            has_rated_load: summary.runtime.is_some() || summary.rate_adjusted.is_some(),
        })
    }

    /// The capacity against the rating that the test was made for, and that rating in words.
    pub fn share_of_rating(&self) -> Option<(f64, &'static str)> {
        match self.has_rated_load {
            true => Some((self.rated_percent?, "its rating")),
            // A share of the nominal capacity means something only at the rate that it is rated at.
            false => Some((
                self.capacity_percent.filter(|_| self.at_rated_rate == Some(true))?,
                "nominal",
            )),
        }
    }

    /// Whether two capacities were measured in the same way, and so can be compared.
    fn is_like(&self, other: &Self) -> bool {
        self.procedure == other.procedure && self.is_at_rate_of(other)
    }

    /// Whether two discharges had the same current and end voltage.
    pub(super) fn is_at_rate_of(&self, other: &Self) -> bool {
        let currents_a = self.discharge_current_a.zip(other.discharge_current_a);
        let ends_v = self.cutoff_cell_v.zip(other.cutoff_cell_v);
        currents_a.is_some_and(|(own_a, other_a)| Rate::exactly(own_a).includes(other_a))
            && ends_v.is_some_and(|(own_v, other_v)| (own_v - other_v).abs() < SAME_END_V)
    }
}

impl Trend {
    /// Of one battery's runs, oldest first, all measured or all simulated.
    pub fn of(runs: Vec<Entry>) -> Self {
        let mut warnings = Vec::new();
        let is_rated =
            |run: &&Entry| run.share_of_rating().is_some() || run.at_rated_rate == Some(true);
        let last_capacity = runs.iter().rfind(is_rated);
        if let Some((percent, rating)) = last_capacity
            .and_then(Entry::share_of_rating)
            .filter(|(percent, _)| *percent <= END_OF_LIFE_PERCENT)
        {
            warnings.push(format!("capacity is down to {percent:.1} % of {rating}; a battery's life ends at {END_OF_LIFE_PERCENT} %"));
        }
        let is_same_part = |run: &&Entry| runs.last().is_some_and(|last| last.part == run.part);
        if let Some(other) = runs.iter().find(|run| !is_same_part(run)) {
            warnings.push(format!("some of these runs describe another battery or capacitor ({}), and are left out of the comparisons", other.part));
        }
        let sweeps: Vec<_> = runs.iter().filter(is_same_part).flat_map(|run| &run.wholes).collect();
        if let [first, .., last] = sweeps[..]
            && let Some(change) = health::change(last, first, health::Criteria::default())
            && change.finding != Finding::UnderLimit
        {
            let (rise, advice) = (change.impedance_percent, change.advice(RISK_PERCENT));
            warnings.push(format!("impedance is {rise:.0} % above its first value; {advice}"));
            warnings.extend(change.notes);
        }
        let alike = runs
            .iter()
            .filter(is_same_part)
            .filter(|run| last_capacity.is_some_and(|last| last.is_like(run)));
        let tests: Vec<(f64, f64)> = alike
            .filter_map(|run| Some((run.started_unix_s / DAY_S, run.share_of_rating()?.0)))
            .collect();
        let long_enough =
            matches!(tests[..], [(first, _), .., (last, _)] if last - first >= SHORTEST_TREND_DAYS);
        let date = |day: f64| utc((day * DAY_S).clamp(0.0, 2.5e11)).chars().take(10).collect();
        let end_of_life =
            end_of_life(&tests, END_OF_LIFE_PERCENT).filter(|_| long_enough).map(|found| {
                EndOfLife {
                    date: date(found.day),
                    earliest: date(found.earliest_day),
                    latest: date(found.latest_day),
                    loss_percent_per_year: found.loss_percent_per_year,
                }
            });
        Self { runs, warnings, end_of_life }
    }
}
