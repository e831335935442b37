//! Run time, which no change of the calendar can move.

use std::time::Duration;

use nix::time::{ClockId, clock_gettime};

use crate::events::WallClock;
use crate::state::RunState;

/// Unlike `Instant`, this goes on counting while the machine is suspended.
fn uptime() -> Duration {
    #[cfg(target_os = "linux")]
    let id = ClockId::CLOCK_BOOTTIME;
    #[cfg(not(target_os = "linux"))]
    let id = ClockId::CLOCK_MONOTONIC;
    clock_gettime(id).map_or(Duration::ZERO, Duration::from)
}

pub fn unix_s() -> f64 {
    jiff::Timestamp::now().as_millisecond() as f64 / 1e3
}

pub fn wall_clock() -> WallClock {
    let boot_id = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").ok();
    WallClock {
        unix_s: unix_s(),
        boot_id: boot_id.map(|id| id.trim().into()),
        uptime_s: uptime().as_secs_f64(),
    }
}

/// The run time that `now` stands for, in a run that has been away. Only after a reboot is the
/// calendar trusted, and never to turn time back.
pub fn run_time_s(state: &RunState, now: &WallClock) -> f64 {
    state.clock.as_ref().map_or(0.0, |tie| carried_on_s(tie, now)).max(state.time_s)
}

/// The run time at `now`, from an earlier one and its clock.
pub fn carried_on_s((at_s, then): &(f64, WallClock), now: &WallClock) -> f64 {
    let same_boot = then.boot_id.is_some() && then.boot_id == now.boot_id;
    let since_s = if same_boot { now.uptime_s - then.uptime_s } else { now.unix_s - then.unix_s };
    at_s + since_s.max(0.0)
}

pub struct RunClock {
    started: Duration,
    at: Duration,
}

impl RunClock {
    pub fn from(run_time: Duration) -> Self {
        Self { started: uptime(), at: run_time }
    }

    pub fn now(&self) -> Duration {
        self.at + uptime().saturating_sub(self.started)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::events::Header;
    use crate::procedure::{Settings, Source};

    #[test]
    fn an_outage_is_measured_by_uptime_where_it_can_be() {
        let clock = |unix_s, boot: &str, uptime_s| WallClock {
            unix_s,
            boot_id: Some(boot.into()),
            uptime_s,
        };
        let plan = Source::built_in("nife").unwrap().plan(&Settings::default()).unwrap();
        let mut state = RunState::new(Arc::new(Header::new(plan, "", 0.0)));
        (state.clock, state.time_s) = (Some((100.0, clock(1e9, "a", 50.0))), 400.0);
        assert_eq!(run_time_s(&state, &clock(1e9 + 86_400.0, "a", 450.0)), 500.0);
        assert_eq!(run_time_s(&state, &clock(1e9 + 900.0, "b", 20.0)), 1000.0);
        assert_eq!(run_time_s(&state, &clock(0.0, "b", 20.0)), 400.0);
    }
}
