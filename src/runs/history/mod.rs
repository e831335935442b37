//! One battery's runs over time.

mod rank;
mod trend;

pub use rank::{MATCH_PERCENT, Ranked, rank};
pub use trend::{Entry, Sweep, Trend};

use crate::analysis::battery::prediction::{Calibration, MAX_CURVES};
use crate::config::Config;
use crate::events::{Baseline, Header};
use crate::procedure::{Plan, Test};
use crate::runlog::{Log, LogError};
use crate::runner::registry;
use crate::state::Status;
use crate::summary::prediction::whole_curves;

/// Every known run, opened one at a time.
pub fn runs(config: &Config) -> impl Iterator<Item = Result<Log, LogError>> {
    registry::all(config).into_iter().map(|path| Log::open(&path))
}

/// Gives a run that is about to start what its battery's earlier runs have shown.
pub fn recall(header: &mut Header, config: &Config) {
    header.baselines = baselines(header, config);
    if header.capacity_calibration.is_none() {
        header.capacity_calibration = whole_discharges(header, config);
    }
}

fn whole_discharges(header: &Header, config: &Config) -> Option<Calibration> {
    let id = header.battery_id.as_ref().filter(|_| header.plan.test == Some(Test::Prediction))?;
    let is_own = |log: &Log| {
        let state = log.state();
        state.header.battery_id.as_ref() == Some(id)
            && state.plan().battery.cells == header.plan.battery.cells
    };
    let mut logs = Vec::from_iter(runs(config).flatten().filter(is_own));
    logs.sort_by(|a, b| {
        b.state().header.started_unix_s.total_cmp(&a.state().header.started_unix_s)
    });
    let curves =
        logs.iter().flat_map(|log| whole_curves(log, id).unwrap_or_default().into_iter().rev());
    Calibration::learn(curves.take(MAX_CURVES).collect(), None, &mut Vec::new()).ok()
}

/// The first health check of the battery that `header` is about to check: its first real one and
/// its first simulated one, since whether a port leads to a simulator shows only once it answers.
fn baselines(header: &Header, config: &Config) -> Vec<Baseline> {
    if header.plan.test != Some(Test::Health) || header.battery_id.is_none() {
        return Vec::new();
    }
    let kind = |plan: &Plan| (plan.test, plan.battery.to_string(), plan.battery.taps);
    let as_baseline = |log: Log| {
        let state = log.state();
        let alike = state.header.battery_id == header.battery_id
            && kind(state.plan()) == kind(&header.plan);
        Baseline::of(state).filter(|_| alike && log.status() == Status::Completed)
    };
    let mut checks: Vec<Baseline> = runs(config).flatten().filter_map(as_baseline).collect();
    checks.sort_by(|a, b| {
        a.simulated.cmp(&b.simulated).then(a.started_unix_s.total_cmp(&b.started_unix_s))
    });
    checks.dedup_by_key(|check| check.simulated);
    checks
}
