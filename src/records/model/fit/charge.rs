//! A model on the charger that made a record: at its currents, and at the voltages that it held.

use serde::Serialize;

use super::discharge::Step;
use super::problem::Started;
use super::{follow, one_cell};
use crate::model::{Battery, BatteryModel};

/// A charger holds a cell above this, and within the second figure from one step to the next.
const HELD_V: (f64, f64) = (2.2, 0.002);
const USUAL_MISS_V: f64 = 0.01;
const USUAL_MISS_SHARE: f64 = 0.03;
/// How many independent points the constant current counts as, and the held voltage.
const WEIGHTS: (f64, f64) = (20.0, 40.0);
/// How far the times of the two may miss, as a share, and the efficiency in points.
const USUAL_MISS_OF_WHOLE: (f64, f64) = (0.01, 0.5);
const STRIDES: f64 = 40.0;
/// A model that takes this many times as long as the battery has no time.
const PATIENCE: f64 = 5.0;

/// Steps in a row in which the charger does one thing.
struct Stage<'a> {
    steps: &'a [Step],
    is_held: bool,
}

impl Stage<'_> {
    fn seconds(&self) -> f64 {
        self.steps.iter().map(|step| step.dt_s).sum()
    }
}

fn stages(steps: &[Step]) -> Vec<Stage<'_>> {
    let top_a = steps.iter().map(|step| step.mean_a).fold(0.0, f64::max);
    let is_held = |at: usize| {
        let own = &steps[at];
        let is_level =
            |other: &Step| (other.cell_v - own.cell_v).abs() < HELD_V.1 && other.end_a > 0.0;
        let mut beside =
            [at.wrapping_sub(1), at + 1].into_iter().filter_map(|other| steps.get(other));
        own.cell_v > HELD_V.0
            && (f64::MIN_POSITIVE..0.97 * top_a).contains(&own.end_a)
            && beside.any(is_level)
    };
    let kinds = Vec::from_iter((0..steps.len()).map(|at| (is_held(at), steps[at].end_a > 0.0)));
    let mut from = 0;
    let stage = |own: &[(bool, bool)]| {
        from += own.len();
        Stage { steps: &steps[from - own.len()..from], is_held: own[0].0 }
    };
    kinds.chunk_by(|a, b| a == b).map(stage).collect()
}

/// The cell as the discharge leaves it, and the energy that it gave in watt-seconds.
fn emptied(model: &BatteryModel, (discharge, start): Started<'_>) -> (Battery, f64) {
    let mut battery = one_cell(model, discharge.temperature_c, start);
    let given = discharge
        .steps
        .iter()
        .map(|step| -follow(&mut battery, step) * step.mean_a * step.dt_s)
        .sum();
    (battery, given)
}

/// Passes the current that ends `dt_s` at `volts`, and gives it.
fn hold(battery: &mut Battery, volts: f64, dt_s: f64) -> f64 {
    let before = battery.clone();
    let mut excess = |current_a: f64| {
        battery.clone_from(&before);
        battery.step(current_a, dt_s);
        battery.voltage_v() - volts
    };
    let most_a = 2.0 * before.model().design.nominal_ah;
    let (mut low, mut high) = ((0.0, excess(0.0)), (most_a / 64.0, f64::MIN));
    while low.1 < 0.0 && high.1 < 0.0 && high.0 < most_a {
        high = (2.0 * high.0, excess(2.0 * high.0));
    }
    if low.1 >= 0.0 || high.1 < 0.0 {
        return if low.1 >= 0.0 { 0.0 } else { high.0 };
    }
    // False position, by the Illinois rule. A fit takes differences, so this must be exact.
    for _ in 0..40 {
        let current_a = (low.0 * high.1 - high.0 * low.1) / (high.1 - low.1);
        let now = (current_a, excess(current_a));
        (low, high) =
            (if (now.1 < 0.0) == (high.1 < 0.0) { (low.0, low.1 / 2.0) } else { high }, now);
        if now.1.abs() < 1e-9 {
            break;
        }
    }
    high.0
}

pub fn misses(model: &BatteryModel, started: Started<'_>, misses: &mut Vec<f64>) {
    let (stages, (mut battery, _)) = (stages(&started.0.charge), emptied(model, started));
    let whole_as: f64 = started.0.charge.iter().map(|step| step.mean_a.abs() * step.dt_s).sum();
    // By the root of its current, so that a long float does not outweigh the hold before it.
    let held = |step: &Step| step.dt_s * step.mean_a.abs().sqrt();
    let all_held: f64 =
        stages.iter().filter(|stage| stage.is_held).flat_map(|stage| stage.steps).map(held).sum();
    for (stage, step) in
        stages.iter().flat_map(|stage| stage.steps.iter().map(move |step| (stage, step)))
    {
        misses.push(if stage.is_held {
            let floor_a = 1e-3 * model.design.nominal_ah;
            let ratio = (hold(&mut battery, step.cell_v, step.dt_s.min(3600.0)) + floor_a)
                / (step.mean_a.max(0.0) + floor_a);
            (WEIGHTS.1 * held(step) / all_held).sqrt() * (ratio.ln() / USUAL_MISS_SHARE).asinh()
        } else {
            let miss_v = follow(&mut battery, step) - step.cell_v;
            (WEIGHTS.0 * step.mean_a.abs() * step.dt_s / whole_as).sqrt()
                * (miss_v / USUAL_MISS_V).asinh()
        });
    }
    // These are what a forecast is asked for, and small misses on the way add up in them.
    let Some((real, own)) = Charge::measured(started).zip(Charge::of(model, started)) else {
        return;
    };
    for (real_s, own_s) in [(real.bulk_s, own.bulk_s), (real.hold_s, own.hold_s)] {
        misses.extend(real_s.map(|real_s| {
            (own_s.map_or(PATIENCE, |own_s| own_s / real_s)).ln() / USUAL_MISS_OF_WHOLE.0
        }));
    }
    misses.push(
        ((own.energy_efficiency_percent - real.energy_efficiency_percent) / USUAL_MISS_OF_WHOLE.1)
            .asinh(),
    );
}

/// A charge at constant current, then at a held voltage. Each time is none without that stage.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Charge {
    pub bulk_s: Option<f64>,
    pub hold_s: Option<f64>,
    /// The energy of the discharge before it, over that of the whole charge.
    pub energy_efficiency_percent: f64,
}

/// The place of the first long stage at a held voltage, and of the constant current before it.
fn main_stages(stages: &[Stage<'_>]) -> (Option<usize>, Option<usize>) {
    let hold = stages.iter().position(|stage| stage.is_held && stage.steps.len() > 3);
    let charges = (0..hold.unwrap_or(0))
        .filter(|at| !stages[*at].is_held && stages[*at].steps[0].end_a > 0.0);
    (charges.max_by(|a, b| stages[*a].seconds().total_cmp(&stages[*b].seconds())), hold)
}

impl Charge {
    pub fn measured((discharge, _): Started<'_>) -> Option<Self> {
        let stages = Some(stages(&discharge.charge)).filter(|stages| !stages.is_empty())?;
        let energy = |steps: &[Step]| {
            let earlier_v = steps.iter().take(1).chain(steps).map(|step| step.cell_v);
            steps
                .iter()
                .zip(earlier_v)
                .map(|(step, volts)| step.mean_a * step.dt_s * (step.cell_v + volts) / 2.0)
                .sum::<f64>()
        };
        let (bulk, hold) = main_stages(&stages);
        Some(Self {
            bulk_s: bulk.map(|at| stages[at].seconds()),
            hold_s: hold.map(|at| stages[at].seconds()),
            energy_efficiency_percent: -100.0 * energy(&discharge.steps)
                / energy(&discharge.charge),
        })
    }

    /// The bulk charge ends at the voltage at which the battery's did, and the hold at its current.
    pub fn of(model: &BatteryModel, started: Started<'_>) -> Option<Self> {
        let stages = Some(stages(&started.0.charge)).filter(|stages| !stages.is_empty())?;
        let ((mut battery, given), (bulk, held)) = (emptied(model, started), main_stages(&stages));
        let (mut found, mut taken) = (Self::default(), 0.0);
        for (at, stage) in stages.iter().enumerate() {
            let start = battery.clone();
            let mut pass = |step: &Step, dt_s: f64| {
                let current_a = match stage.is_held {
                    true => hold(&mut battery, step.cell_v, dt_s.min(3600.0)),
                    false => step.mean_a,
                };
                if !stage.is_held {
                    follow(&mut battery, &Step { dt_s, ..*step });
                }
                taken += current_a * battery.voltage_v() * dt_s;
                (current_a, battery.voltage_v())
            };
            if ![bulk, held].contains(&Some(at)) {
                stage.steps.iter().for_each(|step| _ = pass(step, step.dt_s));
                continue;
            }
            let (usual, last) =
                (stage.steps[stage.steps.len() / 2], stage.steps[stage.steps.len() - 1]);
            let top_v = stage.steps.iter().map(|step| step.cell_v).fold(0.0, f64::max);
            let stride_s = stage.seconds() / STRIDES;
            let mut gap = || match pass(&usual, stride_s) {
                (current_a, _) if stage.is_held => current_a - last.end_a,
                (_, volts) => top_v - volts,
            };
            // The current dips for a moment where a hold begins below the voltage before it.
            let (mut before, mut strides) = (gap(), 1.0);
            let ends_s = loop {
                let now = gap();
                if now <= 0.0 {
                    break Some(stride_s * (strides + before.max(0.0) / (before - now).max(1e-12)));
                } else if strides > PATIENCE * STRIDES {
                    break None;
                }
                (before, strides) = (now, strides + 1.0);
            };
            // The last stride has gone past the end.
            let past_s = ends_s.map_or(0.0, |ends_s| stride_s * (strides + 1.0) - ends_s);
            if !stage.is_held {
                battery.clone_from(&start);
                let count = strides as u32 + 1;
                (0..count).for_each(|nth| {
                    battery.step(usual.mean_a, stride_s - if nth == 0 { past_s } else { 0.0 })
                });
            }
            taken -= past_s * last.end_a * top_v;
            *(if stage.is_held { &mut found.hold_s } else { &mut found.bulk_s }) = ends_s;
        }
        Some(Self { energy_efficiency_percent: 100.0 * given / taken, ..found })
    }
}
