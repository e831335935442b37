//! One battery's runs over time.

use crate::config::Config;
use crate::procedure::Test;
use crate::runlog::{Baseline, Header, Log, Status};
use crate::runner::registry;

/// Every readable run, oldest first.
pub fn runs(config: &Config) -> Vec<Log> {
    let mut logs: Vec<Log> =
        registry::all(config).iter().filter_map(|path| Log::open(path).ok()).collect();
    logs.sort_by(|a, b| {
        a.state().header.started_unix_s.total_cmp(&b.state().header.started_unix_s)
    });
    logs
}

/// The first health check of the battery that `header` is about to check: its first real one and
/// its first simulated one, since whether a port leads to a simulator shows only once it answers.
pub fn baselines(header: &Header, config: &Config) -> Vec<Baseline> {
    if header.plan.test != Some(Test::Health) || header.battery_id.is_none() {
        return Vec::new();
    }
    let logs = runs(config);
    let checks =
        logs.iter().filter(|log| log.status() == Status::Completed).map(Log::state).filter(
            |state| {
                let (earlier, now) = (&state.plan().battery, &header.plan.battery);
                state.header.battery_id == header.battery_id
                    && state.plan().test == Some(Test::Health)
                    && earlier.taps == now.taps
            },
        );
    let first = |simulated: bool| {
        checks.clone().filter(|state| state.simulated() == simulated).find_map(|state| {
            let points =
                state.sweeps.iter().find_map(|sweep| sweep.finished().next())?.points.clone();
            Some(Baseline { started_unix_s: state.header.started_unix_s, simulated, points })
        })
    };
    [false, true].into_iter().filter_map(first).collect()
}
