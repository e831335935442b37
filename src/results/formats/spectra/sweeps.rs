//! Telling where one sweep ends and the next begins, when nothing in the file says so.

use std::collections::HashSet;
use std::ops::Range;

use crate::analysis::Point;

/// Frequencies this close, in their logarithm, are the same one measured again.
const SAME: f64 = 0.002;
/// Runs this long that share a band are separate sweeps, even on different frequencies.
const LONG_RUN: usize = 6;

/// A new sweep begins where the frequency turns back and covers the same ground again.
pub fn split(points: &[Point], warnings: &mut Vec<String>) -> Vec<Range<usize>> {
    let logs: Vec<f64> = points.iter().map(|point| point.frequency_hz.ln()).collect();
    let bin = |log: f64| (log / SAME).round() as i64;
    let runs = monotone_runs(&logs);
    let shuffled = logs.len() > 12 && 3 * runs.len() > logs.len();

    let mut sweeps: Vec<Range<usize>> = Vec::new();
    let (mut seen, mut low, mut high) = (HashSet::new(), f64::INFINITY, f64::NEG_INFINITY);
    let mut repeats = false;
    for run in runs {
        let own = &logs[run.clone()];
        let again = own
            .iter()
            .filter(|&&log| (-1..=1).any(|near| seen.contains(&(bin(log) + near))))
            .count();
        let within = own.iter().filter(|log| (low..=high).contains(*log)).count();
        let same_sweep = |sweep: &&mut Range<usize>| {
            let shorter = sweep.len().min(own.len());
            // One point is a sweep only if it starts where the last one did.
            let restarts = own.len() > 1 || (own[0] - logs[sweep.start]).abs() < SAME;
            let repeated = 2 * again > shorter && restarts;
            shuffled || !(repeated || (shorter >= LONG_RUN && 2 * within > shorter))
        };
        match sweeps.last_mut().filter(same_sweep) {
            Some(sweep) => sweep.end = run.end,
            None => {
                sweeps.push(run);
                (seen, low, high) = (HashSet::new(), f64::INFINITY, f64::NEG_INFINITY);
            }
        }
        for &log in own {
            // Some instruments measure the last frequency twice.
            let is_last = bin(log) == bin(own[own.len() - 1]) && own.len() > 1;
            repeats |= !seen.insert(bin(log)) && !is_last && logs.len() < 1000;
            (low, high) = (low.min(log), high.max(log));
        }
    }
    let warning = "a frequency appears more than once within a sweep; if the rows are several sweeps, add a Sweep column";
    if repeats && !warnings.iter().any(|earlier| earlier == warning) {
        warnings.push(warning.to_owned());
    }
    sweeps
}

fn monotone_runs(logs: &[f64]) -> Vec<Range<usize>> {
    let mut runs = Vec::new();
    let (mut start, mut direction) = (0, 0.0);
    for next in 1..logs.len() {
        let step = logs[next] - logs[next - 1];
        if step * direction < 0.0 {
            // A sweep down and up again measures its turning point twice.
            let turn = if logs[next - 1] == logs[next - 2]
                && next - 2 > start
                && step.abs() < 0.6 * (logs[start] - logs[next - 1]).abs()
            {
                next - 1
            } else {
                next
            };
            runs.push(start..turn);
            (start, direction) = (turn, 0.0);
        } else if step != 0.0 {
            direction = step;
        }
    }
    runs.push(start..logs.len());
    runs
}
