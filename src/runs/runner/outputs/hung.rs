//! A run's process that holds an output on and has stopped working. It holds the line too.

use std::path::PathBuf;
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::Record;
use crate::runlog::Log;

impl Record {
    /// A run with a lost link stores nothing either, so it has hung only if it takes no order.
    pub fn has_hung(&self, takes_no_order: bool) -> bool {
        let is_silent = |log: Log| {
            let state = log.state();
            state.is_stuck_after(log.quiet_s()) && (takes_no_order || state.link_lost_s.is_none())
        };
        self.entry().is_on()
            && self.is_held_by_its_process()
            && self.owner.find_log().map_or(takes_no_order, is_silent)
    }
}

/// Kills the processes of these records, and gives their logs.
pub fn end_processes(mut hung: Vec<Record>) -> Vec<PathBuf> {
    hung.retain(|record| {
        kill(Pid::from_raw(record.owner.process_id as i32), Signal::SIGKILL).is_ok()
    });
    for _ in (0..100).take_while(|_| hung.iter().any(Record::is_held_by_its_process)) {
        std::thread::sleep(Duration::from_millis(20));
    }
    hung.into_iter().map(|record| record.owner.log).collect()
}
