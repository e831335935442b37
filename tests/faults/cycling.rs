//! A short cycle test with every kind of moving setpoint and counted end, which is changed as it runs.

use plante::procedure::Load;
use plante::runlog::{Change, EndReason, EventKind, RunState, Status};
use plante::summary::Summary;
use rand::Rng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64Mcg;

use crate::checkers::{History, Verdict, require};
use crate::script::{self, Mishap, Scenario, Scheduled};

const DISCHARGES: [&str; 6] = [
    "'Discharge at {power} for 70 s'",
    "'Discharge at {power} until 1.2 Wh'",
    "'Discharge at 0.7 Ohm for 60 s'",
    "'Discharge at 8 I10 until 1.5 % of capacity'",
    r#"{ do = 'Discharge by profile until 1.7 V/cell', profile = "t/s,I/A\n0,4\n15,9\n30,0\n35,6\n55,0" }"#,
    "'Measure resistance at 4 I10 for 20 s and 10 I10 for 5 s with a rest of 10 s'",
];
const CHARGES: [&str; 3] = [
    "'Charge at 6 A until 105 % of the charge removed'",
    "'Charge at 40 W for 60 s'",
    "'Charge at 6 A until 50 % of the charge removed', 'Hold at 2.3 V/cell compensated -4 mV/K limited to 4 A for 30 s'",
];

pub fn scenario(random: &mut Pcg64Mcg) -> Scenario {
    let (discharge, charge) = (DISCHARGES.choose(random).unwrap(), CHARGES.choose(random).unwrap());
    let record = if random.random() { "record = 'every 20 s or 30 mV'" } else { "" };
    // Too many passes to write out, in a test that then jumps to its end.
    let passes = *[3, 4, 50_000].choose(random).unwrap();
    let text = format!(
        "{record}
        steps = [
          {{ repeat = '{{passes}}', steps = [{discharge}, {charge}, 'Rest for 8 s'],
             every = 2, checkup = ['Discharge at 3 A for 15 s'] }},
          'Rest until 60 °C or for at most 5 s',
        ]
        parameters = {{ power = '50 W', passes = {passes} }}
        battery = {{ capacity = '12 Ah', cells = 3 }}
        limits = {{ max_current = '2 C', max_temperature = '45 °C' }}"
    );
    let mut scenario =
        Scenario { true_ah: 12.0, ..Scenario::new(text, "lorica:capacity=12,soc=60".into()) };
    if !random.random_ratio(1, 5) {
        scenario.mishaps = script::mishaps(random, 1.0..450.0);
    }
    let kinds = [Revise::Extend, Revise::Shorten, Revise::Power, Revise::Passes, Revise::Back];
    let mut changes: Vec<_> = (0..random.random_range(0..3))
        .map(|_| (random.random_range(5.0..400.0), *kinds.choose(random).unwrap()))
        .collect();
    // More than once, since a run that is down takes no request.
    changes.extend(
        (0..12)
            .map(|count| (500.0 + 40.0 * f64::from(count), Revise::ToTheEnd))
            .filter(|_| passes > 4),
    );
    let changes = changes.into_iter().map(|(at_s, how)| Scheduled {
        at_s,
        for_s: 0.0,
        mishap: Mishap::Change(how),
    });
    scenario.mishaps.extend(changes);
    scenario.mishaps.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));
    scenario
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Revise {
    Extend,
    Shorten,
    Power,
    Passes,
    Back,
    ToTheEnd,
}

impl Revise {
    pub fn of(self, state: &RunState) -> Option<Change> {
        let (record, step) = state.current()?;
        let retimed = |by_s: f64| {
            let seconds = step.action.power()?.ends.duration_s? + by_s;
            Some(Change::Duration { step: record.index, seconds })
        };
        let set = |name: &str, value: &str| Some(Change::Set(vec![(name.into(), value.into())]));
        match self {
            Self::Extend => retimed(25.0),
            Self::Shorten => retimed(-20.0),
            // Above the limit of current that the bench was first given.
            Self::Power => set("power", "75 W"),
            Self::Passes => set("passes", "5"),
            Self::Back => Some(Change::Jump { to: record.index.checked_sub(1)? }),
            Self::ToTheEnd => Some(Change::Jump { to: state.step_count() - 1 })
                .filter(|_| state.next_step < state.step_count()),
        }
    }
}

/// Each step's energy is true, each counted end was met and not passed, and each cycle is whole.
pub fn counters(history: &History) -> Verdict {
    let (state, summary) = (history.log().state(), Summary::of(history.log()).unwrap());
    let (steps_ah, steps_wh) = (history.steps_ah(), history.per_step(|at| at.truth.voltage_v));
    let (mut removed_ah, mut returned_ah) = (0.0, 0.0);
    for (record, found) in state.steps.iter().zip(&summary.steps) {
        let Some(power) = state.step(record).action.power() else { continue };
        let (true_ah, true_wh) = (steps_ah[&record.index], steps_wh[&record.index]);
        // A reading's worth at each end, and whatever nobody saw.
        let slack_ah =
            state.unobserved_bound_ah + 0.006 * true_ah.abs() + 0.001 + history.instruments_ah();
        let volts = 2.5 * f64::from(state.plan().battery.cells);
        require((found.energy_wh - true_wh).abs() <= volts * slack_ah, || {
            format!("step {} has {} Wh of a true {true_wh:.4}", record.index, found.energy_wh)
        })?;
        if true_ah < -1e-4 && returned_ah > 1e-4 {
            (removed_ah, returned_ah) = (0.0, 0.0);
        }
        let owed_ah =
            power.ends.returned_share.map(|share| f64::max(share * removed_ah - returned_ah, 0.0));
        *(if true_ah < 0.0 { &mut removed_ah } else { &mut returned_ah }) += true_ah.abs();
        // A charge that may have flowed unseen parts two discharges, as a true one does.
        if true_ah.abs() <= 1e-4 && found.charge_ah > 1e-4 {
            returned_ah += 2e-4;
        }
        let short_ah = match record.end_reason() {
            Some(EndReason::Charge) => owed_ah.or(power.ends.charge_ah).unwrap() - true_ah.abs(),
            Some(EndReason::Energy) => (power.ends.energy_wh.unwrap() - true_wh.abs()) / volts,
            _ => continue,
        };
        let late_s =
            if history.is_calm() { 1.5 } else { 7.5 * (1.0 + f64::from(record.interruptions)) };
        let allowed_ah = -2.0 * slack_ah
            - history.unguarded_ah()
            - late_s * power.current_a.abs() / 3600.0..=2.0 * slack_ah;
        require(allowed_ah.contains(&short_ah), || {
            format!("step {} ended {short_ah:.4} Ah short", record.index)
        })?;
    }
    let numbers: Vec<u32> = summary.cycles.iter().map(|cycle| cycle.number).collect();
    require(numbers.iter().copied().eq(1..=numbers.len() as u32), || {
        format!("the cycles are {numbers:?}")
    })?;
    let passes = state.plan().parameters.iter().find(|parameter| parameter.name == "passes");
    let has_jumped = summary.changes.iter().any(|change| change.what.contains(" to step "));
    let is_due = passes.filter(|_| summary.status == Status::Completed && !has_jumped);
    require(is_due.is_none_or(|passes| passes.value == numbers.len().to_string()), || {
        format!("{} cycles ran, of {passes:?}", numbers.len())
    })
}

/// While all is calm, a moving load is within 1 %, and its current never stops.
pub fn regulation(history: &History) -> Verdict {
    let (log, state) = (history.log(), history.log().state());
    for record in state.steps.iter().filter(|_| history.is_calm()) {
        let Some(load) = state.step(record).action.power().and_then(|power| power.load.as_ref())
        else {
            continue;
        };
        // An instrument's step gets a new time only by starting again.
        let is_restarted = history.scenario.wired.is_some() && record.interruptions > 0;
        let Some((end_s, _)) = record.end.as_ref().filter(|_| !is_restarted) else { continue };
        let steady = history.instants.iter().filter(|at| {
            (record.start_s + 3.5 + 6.0 * history.slack().edge_s
                ..end_s - 1.5 - 5.0 * history.slack().edge_s)
                .contains(&at.time_s())
        });
        for at in steady {
            let (volts, amps) = (at.truth.voltage_v, at.truth.current_a.abs());
            let share = match load {
                Load::Watts(watts) => volts * amps / watts,
                Load::Ohms(ohms) => volts / amps / ohms,
                _ => f64::from(at.flows()),
            };
            require((share - 1.0).abs() < 0.01 + history.slack().offset_a / amps.max(1.0), || {
                format!("{load:?} is off by {share:.4} at {:.1} s", at.time_s())
            })?;
        }
        let starts = log.events().iter().filter(|event| event.kind == EventKind::OutputStarted);
        let starts =
            starts.filter(|event| (record.start_s..*end_s).contains(&event.time_s)).count();
        require(starts <= 1, || format!("step {} started {starts} times", record.index))?;
    }
    Ok(())
}
