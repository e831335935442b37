//! One battery's runs over time.

mod rank;
mod trend;

pub use rank::{MATCH_PERCENT, Ranked, rank};
pub use trend::{Entry, Sweep, Trend};

use crate::config::Config;
use crate::events::{Baseline, Header};
use crate::procedure::{Plan, Test};
use crate::runlog::{Log, LogError};
use crate::runner::registry;
use crate::state::Status;

/// Every known run, opened one at a time.
pub fn runs(config: &Config) -> impl Iterator<Item = Result<Log, LogError>> {
    registry::all(config).into_iter().map(|path| Log::open(&path))
}

/// The first health check of the battery that `header` is about to check: its first real one and
/// its first simulated one, since whether a port leads to a simulator shows only once it answers.
pub fn baselines(header: &Header, config: &Config) -> Vec<Baseline> {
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
