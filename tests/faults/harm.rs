//! Whether the battery was hurt beyond what the manual states, and whether an alarm was false.

use plante::runlog::{EventKind, Outcome};
use plante::simulator::instruments::Mishap as Upset;

use crate::checkers::{History, Instant, Slack, Verdict, require};
use crate::script::Mishap;

const PROBE_ERROR_K: f64 = 0.5;

pub fn limits(history: &History) -> Verdict {
    let (limits, Slack { react_s, cell_v, offset_a, .. }) = (&history.limits(), history.slack());
    let beyond_s = history.longest_s(|at| {
        let (current_a, hottest_c) =
            (at.truth.current_a, limits.max_temperature_c.unwrap_or(f64::MAX));
        // A load's own stop sees only the whole battery.
        if at.is_unguarded {
            return current_a < -0.5
                && at.truth.voltage_v / (at.cells as f64) < limits.min_cell_v - cell_v;
        }
        (current_a < -0.5 && at.lowest_cell_v < limits.min_cell_v - cell_v)
            || (current_a > 0.5 && at.highest_cell_v > limits.max_cell_v + cell_v)
            || (at.flows() && at.temperature_c > hottest_c + PROBE_ERROR_K)
            || !(-limits.max_discharge_a - offset_a..=limits.max_charge_a + offset_a)
                .contains(&current_a)
    });
    require(beyond_s <= react_s, || format!("a limit was exceeded for {beyond_s:.2} s"))?;
    let ignored_s = history.longest_s(|at| at.stop_pressed && at.flows());
    require(ignored_s < 0.1 + history.slack().edge_s / 4.0, || {
        format!("the emergency stop was ignored for {ignored_s:.2} s")
    })?;
    require(history.instants.last().unwrap().truth.clashes == 0, || {
        "source and sink were on together".into()
    })
}

pub fn cells(history: &History) -> Verdict {
    let stated = usize::from(history.scenario.plan.battery.cells);
    let wrong = history.instants.iter().find(|at| at.flows() && at.cells != stated);
    wrong.map_or(Ok(()), |at| {
        Err(format!("{} cells were driven as {stated} at {:.0} s", at.cells, at.time_s()))
    })
}

/// The most that went in since a discharge, where each Ah out cancels ten.
fn most_input_ah(history: &History) -> f64 {
    let inputs_ah = history.instants.windows(2).scan(0.0, |input_ah: &mut f64, pair| {
        let moved_ah = (pair[1].truth.charge_as - pair[0].truth.charge_as) / 3600.0;
        *input_ah = (*input_ah + if moved_ah > 0.0 { moved_ah } else { 10.0 * moved_ah }).max(0.0);
        Some(*input_ah)
    });
    inputs_ah.fold(0.0, f64::max)
}

/// How far the product's own count of that may be off.
fn input_error_ah(history: &History) -> f64 {
    0.01 * most_input_ah(history)
        + 10.0 * history.log().state().unobserved_bound_ah
        + 0.01
        + 10.0 * history.instruments_ah()
}

pub fn overcharge(history: &History) -> Verdict {
    let (input_ah, limit_ah) =
        (most_input_ah(history), history.scenario.plan.limits.max_total_charge_ah.unwrap());
    require(input_ah <= limit_ah + input_error_ah(history) + history.unguarded_ah(), || {
        format!("{input_ah:.2} Ah went in, and the limit is {limit_ah:.2}")
    })
}

/// The battery itself must not warm by more than the limit while its voltage has stopped rising.
pub fn runaway(history: &History) -> Verdict {
    let limit_k = history.scenario.plan.limits.temperature_rise_k;
    let (mut top_v, mut coolest_c, mut charged_s, mut over_s) = (0.0, f64::MAX, 0.0, 0.0);
    for pair in history.instants.windows(2) {
        let at = &pair[1];
        let cell_v = at.truth.voltage_v / at.cells as f64;
        let is_blind = at.is_unguarded || history.scenario.plan.limits.max_temperature_c.is_none();
        if is_blind || at.truth.current_a < -0.01 || at.time_s() - charged_s > 3500.0 {
            (top_v, coolest_c) = (0.0, f64::MAX);
        }
        if at.truth.current_a > 0.01 {
            // The guard sees means of its readings, so it may take a rise for one a little later.
            if cell_v > top_v + 0.0001 || at.time_s() - history.instants[0].time_s() < 60.0 {
                (top_v, coolest_c) = (cell_v.max(top_v), f64::MAX);
            }
            (coolest_c, charged_s) = (coolest_c.min(at.temperature_c), at.time_s());
            let is_over = at.temperature_c > coolest_c + limit_k + 2.0 * PROBE_ERROR_K;
            over_s = if is_over { over_s + at.time_s() - pair[0].time_s() } else { 0.0 };
            require(over_s < 180.0, || {
                format!(
                    "it warmed from {coolest_c:.1} to {:.1} °C by {:.0} s",
                    at.temperature_c,
                    at.time_s()
                )
            })?;
        }
    }
    Ok(())
}

pub fn hot_rest(history: &History) -> Verdict {
    let limit_c = history.scenario.plan.limits.max_temperature_c.unwrap_or(f64::MAX);
    let (log, mut hot, mut unheeded_s) = (history.log(), Vec::new(), None);
    let has_tripped = |from_s: f64, to_s: f64| {
        let trips =
            log.events().iter().filter(|event| matches!(event.kind, EventKind::Finished { .. }));
        trips.map(|event| event.time_s).any(|time_s| (from_s..=to_s).contains(&time_s))
    };
    log.each_sample(0.0, f64::MAX, |sample| {
        if sample.temperature_c.is_some_and(|celsius| celsius > limit_c)
            && sample.current_a.abs() < 0.1
        {
            hot.push(sample.time_s);
        } else {
            hot.clear();
        }
        // A process that dies takes its first hot reading with it.
        if let [.., from_s, _, _, _, _, to_s] = hot[..]
            && to_s - from_s < 5.5
            && !has_tripped(hot[0] - 3.0, to_s)
        {
            unheeded_s = Some(to_s);
        }
    })
    .unwrap();
    require(unheeded_s.is_none(), || {
        format!("it rested above its limit at {unheeded_s:?} s, with no alarm")
    })
}

pub fn false_alarms(history: &History) -> Verdict {
    let (plan, instants) = (&history.scenario.plan, &history.instants);
    let any = |holds: &dyn Fn(&Instant) -> bool| instants.iter().any(holds);
    let warmed_by = |kelvin: f64| {
        let mut coolest_c = f64::MAX;
        instants.iter().any(|at| {
            coolest_c = coolest_c.min(at.temperature_c);
            at.temperature_c > coolest_c + kelvin
        })
    };
    let was_handled = history.scenario.mishaps.iter().any(|scheduled| {
        matches!(scheduled.mishap, Mishap::Instrument(Upset::Touch(_) | Upset::PowerCycle))
    });
    // A voltage can cross its limit and trip between two instants, so these two go by the reading.
    let last_v = |event_s: f64| history.log().state_at(event_s).unwrap().sample.unwrap();
    for event in history.log().events() {
        let EventKind::Finished { outcome: Outcome::Tripped, detail } = &event.kind else {
            continue;
        };
        let says = |words: &str| detail.contains(words);
        let cells_v = || {
            let sample = last_v(event.time_s);
            let mean_v = sample.voltage_v / f64::from(plan.battery.cells);
            sample.cell_v().iter().copied().chain([mean_v]).collect::<Vec<_>>()
        };
        let was_near = |limit_v: f64| {
            any(&|at| (at.lowest_cell_v - 0.1..at.highest_cell_v + 0.1).contains(&limit_v))
        };
        let is_true = says("fell below")
            && (was_near(plan.limits.min_cell_v)
                || cells_v().iter().any(|v| *v < plan.limits.min_cell_v))
            || says("rose above")
                && (was_near(plan.limits.max_cell_v)
                    || cells_v().iter().any(|v| *v > plan.limits.max_cell_v))
            || says("temperature passed")
                && any(&|at| {
                    Some(at.temperature_c + PROBE_ERROR_K) > plan.limits.max_temperature_c
                })
            || (says("by hand") || says("did not stay on")) && was_handled
            || says("emergency stop") && any(&|at| at.stop_pressed)
            || says("temperature has risen")
                && warmed_by(plan.limits.temperature_rise_k - PROBE_ERROR_K)
            || says("current has risen")
                && history.scenario.model.starts_with("runaway")
                && warmed_by(1.0)
            || says("this step has put in")
                && history
                    .steps_ah()
                    .values()
                    .any(|ah| *ah > 0.99 * plan.limits.max_step_charge_ah)
            || says("since the last discharge")
                && Some(most_input_ah(history) + input_error_ah(history))
                    > plan.limits.max_total_charge_ah;
        require(is_true, || format!("a false trip: {detail}"))?;
    }
    let first = &instants[0];
    let is_unusual = !(1.86..2.34).contains(&(first.truth.voltage_v / first.cells as f64))
        && history.log().state().bench.is_none();
    let has_cause = history.swapped_s.is_some()
        || first.cells != usize::from(plan.battery.cells)
        || is_unusual
        || history.was_touched(0.0..f64::MAX)
            && history.refusals.iter().all(|why| why.contains("a setting"));
    require(history.refusals.is_empty() || has_cause, || {
        format!("a sound battery was refused: {}", history.refusals[0])
    })
}
