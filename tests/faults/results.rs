//! Whether the figures that a run gives are true, and the same wherever they are shown.

use std::collections::{HashMap, HashSet};

use plante::formats::export::{Content, Export};
use plante::runlog::{EndReason, Log};
use plante::summary::{Summary, VerdictKind};
use plante::tui::{Console, Input, Look};

use crate::checkers::{History, Slack, Verdict, require};

/// The manual calls a battery full when it lacks at most this share of its capacity.
const FULL_WITHIN: f64 = 0.06;

/// What the start of a step may cost: a supply's lag, and a dead band of up to 0.2 A to cross.
pub fn start_s(current_a: f64) -> f64 {
    0.05 + if current_a > 0.0 { (0.05 / current_a).min(0.15) } else { 0.0 }
}

/// A step that nothing broke into has its planned time, a true end, and samples.
pub fn timing(history: &History) -> Verdict {
    let (state, steps_ah) = (history.log().state(), history.steps_ah());
    // A power cut moves the run's clock away from the simulator's, so any mishap may be this step's.
    let is_calm = history.is_calm();
    for record in state.steps.iter().filter(|record| record.interruptions == 0) {
        let (Some(power), Some((_, end))) = (state.step(record).action.power(), &record.end) else {
            continue;
        };
        let Some(planned_s) = power.ends.duration_s.filter(|_| end.reason == EndReason::Time)
        else {
            continue;
        };
        if power.hold_v.is_some()
            || power.load.is_some()
            || !(is_calm || planned_s <= 6.0 && history.log().state().link_losses == 0)
        {
            continue;
        }
        // The time is known here from the charge, which has the current's error of 0.3 % in it.
        let true_s = 3600.0 * steps_ah[&record.index] / power.current_a;
        let Slack { edge_s, offset_a, .. } = history.slack();
        let share = 0.003 + offset_a / power.current_a.abs();
        let is_on_time =
            (true_s - planned_s).abs() <= start_s(power.current_a) + edge_s + share * planned_s;
        require(is_on_time, || {
            format!("step {} of {planned_s} s took {true_s:.3} s", record.index)
        })?;
        let last_a = end.last.map_or(0.0, |last| last.current_a);
        require(
            !is_calm
                || (end.powered_s - planned_s).abs() <= 0.05 + edge_s
                    && (last_a / power.current_a - 1.0).abs() < 0.017 + share,
            || {
                format!(
                    "step {} is logged as {} s, ending at {last_a} A",
                    record.index, end.powered_s
                )
            },
        )?;
    }
    Ok(())
}

pub fn full(history: &History) -> Verdict {
    let (state, stated) = (history.log().state(), &history.scenario.plan.battery);
    for discharge in state.discharges.iter().filter(|discharge| discharge.from_full) {
        let step = Some(state.steps[discharge.steps[0]].index);
        let Some(at) = history.instants.iter().find(|at| at.step == step && at.flows()) else {
            continue;
        };
        require(
            at.missing_ah
                <= FULL_WITHIN * stated.capacity_ah.unwrap().max(history.scenario.true_ah)
                || stated.full && discharge.declared_full,
            || {
                format!(
                    "a battery that lacked {:.2} Ah was called full at {:.0} s",
                    at.missing_ah,
                    at.time_s()
                )
            },
        )?;
    }
    let summary = Summary::of(history.log()).unwrap();
    let has_failed = summary.verdict.is_some_and(|verdict| verdict.result == VerdictKind::Fail);
    let was_full = state.discharges.iter().any(|discharge| discharge.from_full);
    require(!has_failed || was_full, || "it failed without having been full".into())
}

/// Each capacity is the true net charge from the last charge or cutoff to its own end voltage.
pub fn capacity(history: &History) -> Verdict {
    let (state, steps_ah) = (history.log().state(), history.steps_ah());
    let (summary, plan) = (Summary::of(history.log()).unwrap(), &history.scenario.plan);
    let mut lowest_v: HashMap<usize, f64> = steps_ah.keys().map(|step| (*step, f64::MAX)).collect();
    for (at, step) in
        history.instants.iter().filter(|at| at.flows()).filter_map(|at| Some((at, at.step?)))
    {
        lowest_v.insert(step, lowest_v[&step].min(at.lowest_cell_v));
    }
    // What was drawn up to the end of each step, since a charge or an emptying end voltage.
    let (mut drawn_ah, mut starts_ah, mut true_ah) = (0.0, vec![0.0], Vec::new());
    for record in &state.steps {
        let Some(power) = state.step(record).action.power() else { continue };
        drawn_ah -= steps_ah[&record.index];
        if power.current_a > 0.0 {
            // A discharge may begin after any charge, but one that puts all back has ended it.
            let pulse_ah = 0.006 * plan.battery.capacity_ah.unwrap();
            starts_ah.retain(|start_ah| drawn_ah > start_ah - pulse_ah);
            starts_ah.push(drawn_ah);
        }
        true_ah.extend(starts_ah.iter().map(|start_ah| drawn_ah - start_ah));
        let Some(end_v) = power.ends.cell_v.filter(|_| power.current_a < 0.0) else { continue };
        let was_cut_short = record.end.as_ref().is_none_or(|(_, end)| {
            end.powered_s + 0.1 < power.ends.duration_s.unwrap_or(f64::MAX)
                && end.reason != EndReason::Skipped
        });
        if was_cut_short && end_v <= 1.85 {
            starts_ah = vec![drawn_ah];
        }
        let is_sudden = record.powered_s < 30.0 || record.interruptions > 0;
        let has_reached =
            record.end.as_ref().is_some_and(|(_, end)| end.reason == EndReason::Voltage);
        require(
            !has_reached || is_sudden || (lowest_v[&record.index] - end_v).abs() < 0.06,
            || {
                format!(
                    "step {} ended at {:.3} V for {end_v} V",
                    record.index, lowest_v[&record.index]
                )
            },
        )?;
    }
    let reserves = summary.reserve.iter().flat_map(|reserve| &reserve.cycles);
    let reserves_ah = reserves.map(|cycle| cycle.minutes * cycle.current_a / 60.0);
    // Minutes are a charge only at one load, and with no pulse of charge between.
    let powers = || state.steps.iter().filter_map(|record| state.step(record).action.power());
    let loads_a: HashSet<u64> = powers()
        .filter(|power| power.current_a < 0.0)
        .map(|power| power.current_a.to_bits())
        .collect();
    let is_mixed = loads_a.len() > 1
        || powers().any(|power| {
            power.current_a > 0.0 && power.ends.duration_s.is_some_and(|seconds| seconds <= 600.0)
        });
    let gross_ah: f64 = steps_ah.values().map(|ah| (-ah).max(0.0)).sum();
    // What follows a high end voltage may be counted from there, so those are left out.
    let has_stage = plan
        .steps
        .iter()
        .filter_map(|step| step.action.power())
        .any(|power| power.current_a < 0.0 && power.ends.cell_v > Some(1.85));
    for (ah, is_reserve) in summary
        .discharges
        .iter()
        .map(|found| (found.ah, false))
        .chain(reserves_ah.map(|ah| (ah, true)))
    {
        let error_ah = 0.006 * ah + state.unobserved_bound_ah + 0.003 + history.instruments_ah();
        let is_difference = |end_ah: &f64| {
            has_stage && true_ah.iter().any(|from_ah| (end_ah - from_ah - ah).abs() <= error_ah)
        };
        require(
            true_ah
                .iter()
                .any(|true_ah| (true_ah - ah).abs() <= error_ah || is_difference(true_ah))
                || is_reserve && is_mixed && ah <= gross_ah + error_ah,
            || format!("a capacity of {ah:.4} Ah is none of the true {true_ah:.4?}"),
        )?;
    }
    let valid =
        summary.reserve.iter().flat_map(|reserve| &reserve.cycles).filter(|cycle| cycle.valid);
    let (rated_a, has_failed) = (
        plan.criteria.reserve_current_a.unwrap(),
        summary.verdict.is_some_and(|v| v.result == VerdictKind::Fail),
    );
    let is_unfair = |current_a: f64| {
        if has_failed { current_a > 1.25 * rated_a } else { current_a < 0.8 * rated_a }
    };
    require(
        !valid
            .filter(|cycle| cycle.minutes > 10.0 && (cycle.minutes > 66.0) != has_failed)
            .any(|cycle| is_unfair(cycle.current_a)),
        || "a reserve was judged at another rate".into(),
    )
}

pub fn agreement(history: &History) -> Verdict {
    let (log, mut table) = (history.log(), Vec::new());
    let summary = Summary::of(log).unwrap();
    Export { content: Content::Samples, decimal_comma: false, spectrum: None }
        .write(log, &mut table)
        .unwrap();
    let table = String::from_utf8(table).unwrap();
    let column = table
        .lines()
        .next()
        .unwrap()
        .split(',')
        .position(|name| name == "Discharging Capacity / Ah");
    let exported_ah = table
        .lines()
        .last()
        .unwrap()
        .split(',')
        .nth(column.unwrap())
        .unwrap()
        .parse()
        .unwrap_or(0.0);
    let error_ah = summary.unobserved_bound_ah + 0.002 * exported_ah + 0.005;
    require((exported_ah - summary.discharged_ah).abs() <= error_ah, || {
        format!("the export has {exported_ah} Ah out, and the summary {}", summary.discharged_ah)
    })?;
    let delivered_ah: f64 = summary.discharges.iter().map(|found| found.ah).sum();
    require(delivered_ah <= summary.discharged_ah + 1e-4, || {
        "the capacities exceed the charge taken out".into()
    })?;
    let Some(capacity) = &summary.capacity else { return Ok(()) };
    let (figure, screen) =
        (format!("Delivered {}{:.2} ", capacity.bound(), capacity.ah), results_screen(log));
    require(screen.contains(&figure), || format!("the screen lacks `{figure}`: {screen}"))
}

fn results_screen(log: &Log) -> String {
    let mut console = Console::live(Log::open(log.path()).unwrap());
    console.input(Input::Key(crossterm::event::KeyCode::Char('7').into()));
    let frame = console.frame((120, 60), Look { ascii: false, no_color: false });
    let text: String = frame.content.iter().map(|cell| cell.symbol()).collect();
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}
