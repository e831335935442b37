//! A record cut into discharges, each thinned to a few hundred steps that a model can follow.

use crate::analysis::Sample;

/// Below this share of the largest discharge current, the battery is at rest.
const IDLE_SHARE: f64 = 0.02;
/// In nominal capacities: a charge that ends a discharge, and the least that counts as a discharge.
const MIN_CHARGE: f64 = 0.01;
const MIN_DEPTH: f64 = 0.05;
/// Only a charge that puts back this share of a discharge comes near enough to full.
const MIN_RETURNED: f64 = 0.7;
const MAX_CHARGE_S: f64 = 48.0 * 3600.0;
const MAX_STEPS: usize = 1500;
const MAX_FINAL_REST_S: f64 = 10.0 * 3600.0;
/// After a rest this long, the voltage before a discharge tells of the acid.
const SETTLED_S: f64 = 3600.0;

/// One reading. Current and charge are positive when charging.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub time_s: f64,
    pub current_a: f64,
    /// Net, from any origin.
    pub charge_ah: f64,
    /// Of the mean cell.
    pub cell_v: f64,
    pub temperature_c: Option<f64>,
}

impl Reading {
    /// A logger's samples, with the charge counted by trapezoids.
    pub fn from_samples(
        samples: &[Sample],
        cells: usize,
        temperature_c: impl Fn(f64) -> Option<f64>,
    ) -> Vec<Self> {
        let (mut charge_ah, mut before) = (0.0, samples.first().copied().unwrap_or_default());
        let reading = |&Sample { time_s, voltage_v, current_a }: &Sample| {
            charge_ah += (time_s - before.time_s) * (current_a + before.current_a) / 7200.0;
            before = Sample { time_s, voltage_v, current_a };
            let (cell_v, temperature_c) = (voltage_v / cells as f64, temperature_c(time_s));
            Self { time_s, current_a, charge_ah, cell_v, temperature_c }
        };
        samples.iter().map(reading).collect()
    }
}

/// A stretch of time at one mean current, and the reading at its end.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub dt_s: f64,
    pub mean_a: f64,
    pub end_a: f64,
    pub cell_v: f64,
}

impl Step {
    pub fn drawn_ah(&self) -> f64 {
        -self.mean_a * self.dt_s / 3600.0
    }

    pub fn is_loaded(&self) -> bool {
        self.end_a < 0.0 && self.drawn_ah() > 0.0
    }
}

/// The loads and rests between two charges.
#[derive(Clone, Debug)]
pub struct Discharge {
    pub name: String,
    /// At its start.
    pub temperature_c: Option<f64>,
    pub steps: Vec<Step>,
    /// The charge that follows, with its rests. Empty if it puts back too little to tell anything.
    pub charge: Vec<Step>,
}

impl Discharge {
    pub fn drawn_ah(&self) -> f64 {
        self.steps.iter().map(Step::drawn_ah).sum()
    }

    pub fn loaded(&self) -> impl DoubleEndedIterator<Item = &Step> {
        self.steps.iter().filter(|step| step.is_loaded())
    }

    /// Its mean size under load.
    pub fn current_a(&self) -> f64 {
        3600.0 * self.drawn_ah() / self.loaded().map(|step| step.dt_s).sum::<f64>()
    }

    /// The least and the greatest current that lasts for a tenth of the charge drawn.
    pub fn currents_a(&self) -> [f64; 2] {
        let (mut steps, mut sum_ah) = (Vec::from_iter(self.loaded()), 0.0);
        steps.sort_by(|a, b| b.mean_a.total_cmp(&a.mean_a));
        let summed = Vec::from_iter(steps.iter().map(|step| {
            sum_ah += step.drawn_ah();
            (sum_ah, -step.mean_a)
        }));
        [0.1, 0.9]
            .map(|share| summed.iter().find(|one| one.0 >= share * sum_ah).map_or(0.0, |one| one.1))
    }

    /// The lowest voltage under load.
    pub fn end_cell_v(&self) -> f64 {
        self.loaded().map(|step| step.cell_v).fold(f64::MAX, f64::min)
    }
}

/// The discharges among `readings`, which are in order of time.
pub fn discharges(name: &str, readings: &[Reading], nominal_ah: f64) -> Vec<Discharge> {
    let peak_a = readings.iter().map(|reading| -reading.current_a).fold(0.0, f64::max);
    // One hard pulse must not turn a slow discharge into a rest.
    let idle_a = IDLE_SHARE * peak_a.min(0.2 * nominal_ah);
    let mut found: Vec<Discharge> = Vec::new();
    let mut from = 0;
    while let Some(first) = (from..readings.len()).find(|&i| readings[i].current_a < -idle_a) {
        let end = first + length(&readings[first..], idle_a, nominal_ah);
        let mut steps = Vec::from_iter(rested_start(&readings[from..first], idle_a));
        let mut thinned = (0..60).map(|doublings| {
            thin(&readings[first..end], idle_a, nominal_ah, 2_f64.powi(doublings))
        });
        steps.extend(thinned.find(|steps| steps.len() <= MAX_STEPS).unwrap_or_default());
        let temperature_c = readings[first..end].iter().find_map(|reading| reading.temperature_c);
        let mut discharge =
            Discharge { name: name.into(), temperature_c, steps, charge: Vec::new() };
        discharge.charge = charge(&readings[end - 1..], idle_a, nominal_ah, discharge.drawn_ah());
        if discharge.drawn_ah() > MIN_DEPTH * nominal_ah && discharge.loaded().count() >= 5 {
            found.push(discharge);
        }
        from = end;
    }
    if found.len() > 1 {
        (1..)
            .zip(&mut found)
            .for_each(|(number, one)| one.name += &format!(", discharge {number}"));
    }
    found
}

/// The first of `readings` is the last of a discharge that drew `drawn_ah`.
fn charge(readings: &[Reading], idle_a: f64, nominal_ah: f64, drawn_ah: f64) -> Vec<Step> {
    let is_before_load =
        |now: &&Reading| now.current_a >= -idle_a && now.time_s - readings[0].time_s < MAX_CHARGE_S;
    let own = &readings[..1 + readings[1..].iter().take_while(is_before_load).count()];
    let own = &own[..own.iter().rposition(|now| now.current_a > idle_a).map_or(1, |last| last + 1)];
    if own[own.len() - 1].charge_ah - own[0].charge_ah < MIN_RETURNED * drawn_ah {
        return Vec::new();
    }
    let mut thinned = (1..60).map(|doublings| thin(own, idle_a, nominal_ah, 2_f64.powi(doublings)));
    thinned.find(|steps| steps.len() <= MAX_STEPS / 3).unwrap_or_default()
}

/// How many of `readings` come before the next charge. The first is under load.
fn length(readings: &[Reading], idle_a: f64, nominal_ah: f64) -> usize {
    let (mut last_load, mut charged_ah) = (0, 0.0);
    for (index, pair) in (1..).zip(readings.windows(2)) {
        if pair[1].current_a > idle_a {
            charged_ah += pair[1].charge_ah - pair[0].charge_ah;
        } else if pair[1].current_a < -idle_a {
            (last_load, charged_ah) = (index, 0.0);
        }
        if charged_ah > MIN_CHARGE * nominal_ah {
            break;
        }
    }
    let is_final_rest = |reading: &&Reading| {
        reading.current_a.abs() <= idle_a
            && reading.time_s - readings[last_load].time_s < MAX_FINAL_REST_S
    };
    last_load + 1 + readings[last_load + 1..].iter().take_while(is_final_rest).count()
}

fn rested_start(before: &[Reading], idle_a: f64) -> Option<Step> {
    // The very last reading may already have seen the load.
    let last = before.iter().rfind(|r| before.last().is_some_and(|l| l.time_s - r.time_s > 5.0))?;
    let first =
        before.iter().rev().take_while(|reading| reading.current_a.abs() <= idle_a).last()?;
    let step = Step { dt_s: 0.0, mean_a: 0.0, end_a: 0.0, cell_v: last.cell_v };
    (last.time_s - first.time_s > SETTLED_S).then_some(step)
}

/// Steps are short after each change of current, and grow from there. `coarseness` starts at 1.
fn thin(readings: &[Reading], idle_a: f64, nominal_ah: f64, coarseness: f64) -> Vec<Step> {
    let current_a = |r: &Reading| if r.current_a.abs() > idle_a { r.current_a } else { 0.0 };
    let mut steps = Vec::new();
    let (mut start, mut edge_s) = (&readings[0], readings[0].time_s);
    for (index, reading) in readings.iter().enumerate().skip(1) {
        let is_edge = |other: &Reading| {
            (current_a(other) - current_a(reading)).abs() > 0.02 * nominal_ah * coarseness
                || (coarseness < 4.0 && (current_a(other) == 0.0) != (current_a(reading) == 0.0))
        };
        let (dt_s, moved_ah) = (reading.time_s - start.time_s, reading.charge_ah - start.charge_ah);
        let follows_edge = is_edge(&readings[index - 1]);
        let is_due = follows_edge
            || readings.get(index + 1).is_none_or(is_edge)
            || moved_ah.abs() > 0.005 * nominal_ah * coarseness
            || dt_s > coarseness * (0.4 * (start.time_s - edge_s)).clamp(20.0, 3600.0);
        if follows_edge {
            edge_s = reading.time_s;
        }
        if is_due {
            if dt_s > 0.0 {
                let mean_a = 3600.0 * moved_ah / dt_s;
                let mean_a = if mean_a.abs() > idle_a { mean_a } else { 0.0 };
                steps.push(Step {
                    dt_s,
                    mean_a,
                    end_a: current_a(reading),
                    cell_v: reading.cell_v,
                });
            }
            start = reading;
        }
    }
    steps
}
