//! What breaks, trips, skips and changes can have done to a measurement.

use super::conditions::{RATE_EFFECT, off_end};
use super::{Condition, Doubt, Judge, Trial};
use crate::analysis::Direction::Charge;
use crate::events::EndReason;
use crate::procedure::{Action, Criterion, Plan, Power, Rate};
use crate::state::{Mishap, StepRecord};
use crate::text::{duration, si};

const ANY: f64 = f64::INFINITY;
/// The relays and a reading take this long between two steps.
const SWITCHING_S: f64 = 15.0;
/// A break gives back at most this many times its own length of discharge.
const RECOVERY: f64 = 5.0;
/// And at most half of the C-rate as a share, between these, since a faster discharge leaves more behind.
const MOST_RECOVERED: (f64, f64) = (0.03, 0.5);
/// A rest of this length has given back all that a longer one would.
const RECOVERED_S: f64 = 2.0 * 3600.0;
/// IEEE 450 allows one pause to bypass a cell: this long, and this share of the test.
const BYPASS_PAUSE: (f64, f64) = (360.0, 0.1);
/// What leaving out a rest can save a battery: at once, and for each day.
const SAVED: (f64, f64) = (0.01, 0.005);
/// What more charge can add to a battery that is full already.
const EQUALIZED: f64 = 0.1;
/// What another rule of correction can do.
const RECORRECTED: f64 = 0.15;

fn doubt(text: String) -> Doubt {
    Doubt::remark(Condition::Undisturbed, text)
}

pub fn doubts(judge: &Judge<'_>, trial: &Trial<'_>) -> Option<Vec<Doubt>> {
    let (state, (first, last)) = (judge.state, trial.places.clone().into_inner());
    // Its preparation began when the discharge before it was over.
    let earlier = match judge.criterion {
        Criterion::Acceptance => {
            judge.discharge_by(first).and_then(|(_, own)| own.steps.first().copied())
        }
        _ => Some(first),
    };
    let earlier = earlier.and_then(|place| judge.discharge_by(place.checked_sub(1)?));
    let from = earlier
        .and_then(|(_, discharge)| discharge.steps.last())
        .map_or(0, |place| place + 1)
        .min(first);
    let mut doubts = Vec::new();
    for (place, record) in state.steps.iter().enumerate().take(last + 1).skip(from) {
        doubts.extend(cut_short(judge, record, place >= first));
    }
    let mut has_bypass = false;
    for incident in state
        .incidents
        .iter()
        .filter(|one| (from..=last).contains(&one.place) || one.place + 1 == from)
    {
        let (number, is_inside) = (state.steps[incident.place].index + 1, incident.place >= first);
        let noun = judge.plan.battery.tap_noun();
        match incident.what {
            Mishap::Jump { .. } if incident.place == last => {}
            Mishap::Jump { seconds, has_cycles, has_charge, .. } => {
                let jump = left_out(
                    judge,
                    format!("a jump from step {number} left out steps"),
                    seconds,
                    has_charge,
                );
                doubts.push(if has_cycles && judge.criterion != Criterion::Reserve {
                    jump.helps(ANY)
                } else {
                    jump
                });
            }
            Mishap::Trip(_) if is_inside => {
                doubts.push(doubt(format!("the run tripped in step {number}")))
            }
            Mishap::Weak(cell) if is_inside => doubts.push(doubt(format!("{noun} {cell} is weak"))),
            Mishap::Bypass(_) => has_bypass |= is_inside,
            Mishap::Trip(_) | Mishap::Weak(_) => {}
        }
    }
    let battery = state.battery_of(&state.steps[last]);
    doubts.extend(
        battery
            .bypassed
            .iter()
            .map(|cell| doubt(format!("{} {cell} was bypassed", battery.tap_noun()))),
    );
    doubts.extend(breaks(judge, trial, has_bypass));
    doubts.extend(waited(judge, &state.steps[from..=last]));
    doubts.extend(changed_criteria(judge, state.plan_at(&state.steps[first])));
    doubts.extend(changed_steps(judge, trial).into_iter().flatten());
    doubts.dedup_by(|a, b| a.text == b.text);
    Some(doubts)
}

fn is_of_discharge(judge: &Judge<'_>) -> bool {
    use Criterion::*;
    matches!(judge.criterion, Capacity | Reserve | Time | Rate | Service)
}

fn left_out(judge: &Judge<'_>, text: String, seconds: f64, has_charge: bool) -> Doubt {
    match judge.criterion {
        // Its own charge is counted, and the charge before it is another condition.
        _ if is_of_discharge(judge) => doubt(text)
            .helps(SAVED.0 + SAVED.1 * seconds / 86_400.0)
            .hurts(if has_charge { EQUALIZED } else { 0.0 }),
        Criterion::Resistance => doubt(text).helps(SAVED.0).hurts(2.0 * EQUALIZED),
        // A sweep is compared by its own conditions.
        Criterion::Impedance => doubt(text),
        _ => doubt(text).spoils(),
    }
}

/// A step that was skipped, or that a change ended early.
fn cut_short(judge: &Judge<'_>, record: &StepRecord, is_inside: bool) -> Option<Doubt> {
    let (step, begun) = (judge.state.step(record), judge.state.step_as_begun(record));
    let is_skipped = record.end_reason() == Some(EndReason::Skipped);
    let is_shortened = record.end_reason() == Some(EndReason::Time)
        && step.time_s() < begun.time_s().or(Some(f64::MAX))
        && step.time_s() != begun.time_s();
    let is_timed = matches!(step.action, Action::Rest { .. } | Action::Power(_) | Action::Recharge);
    if !((is_skipped || is_shortened) && is_timed) {
        return None;
    }
    let text = format!(
        "step {} was {}",
        record.index + 1,
        if is_skipped { "skipped" } else { "shortened" }
    );
    if is_inside && is_of_discharge(judge) && step.action.power().is_some() {
        return Some(if judge.criterion == Criterion::Service {
            doubt(text).helps(ANY)
        } else {
            doubt(text)
        });
    }
    let missing_s =
        (begun.time_s().unwrap_or(begun.expected_s) - judge.state.step_elapsed_s(record)).max(0.0);
    Some(left_out(judge, text, missing_s, step.action.direction() == Some(Charge)))
}

/// A battery loses charge while its rests are lengthened for the operator.
fn waited(judge: &Judge<'_>, records: &[StepRecord]) -> Option<Doubt> {
    let lengthened = records.iter().filter(|record| record.lengthened_to_s.is_some());
    let more_s = |record| {
        (judge.state.step_elapsed_s(record) - judge.state.step(record).time_s().unwrap_or(0.0))
            .max(0.0)
    };
    let waited_s = Some(lengthened.map(more_s).sum::<f64>())
        .filter(|seconds| *seconds > 0.0 && is_of_discharge(judge))?;
    Some(
        doubt(format!(
            "it waited {} for the operator, and lost charge meanwhile",
            duration(waited_s)
        ))
        .hurts(SAVED.1 * waited_s / 86_400.0),
    )
}

/// A battery recovers while no current flows.
fn breaks(judge: &Judge<'_>, trial: &Trial<'_>, has_bypass: bool) -> Option<Doubt> {
    let (state, records) =
        (judge.state, Some(judge.records(trial)).filter(|_| is_of_discharge(judge))?);
    let end_s =
        |record: &StepRecord| record.end.as_ref().map_or(state.duration_s(), |(end_s, _)| *end_s);
    let loaded = records.iter().filter(|record| state.step(record).discharge().is_some());
    let (ah, loaded_s) = loaded.fold((0.0, 0.0), |(ah, seconds), one| {
        (ah - state.step_charge_ah(one), seconds + one.powered_s)
    });
    let inside = records.iter().map(|record| match &state.step(record).action {
        Action::Power(_) if record.interruptions > 0 => {
            end_s(record) - record.start_s - record.powered_s
        }
        Action::Rest { duration_s: RECOVERED_S.. } if record.lengthened_to_s.is_some() => 0.0,
        Action::Rest { duration_s } => end_s(record) - record.start_s - duration_s - SWITCHING_S,
        _ => 0.0,
    });
    let between = records.windows(2).map(|two| two[1].start_s - end_s(&two[0]) - SWITCHING_S);
    let broken_s: f64 = inside.chain(between).map(|seconds| seconds.max(0.0)).sum();
    let text = format!("it was interrupted for {}", duration(broken_s));
    if has_bypass && broken_s <= BYPASS_PAUSE.0.min(BYPASS_PAUSE.1 * loaded_s) {
        return Some(doubt(text));
    }
    let c_rate = 3600.0 * ah / loaded_s / judge.plan.battery.capacity_ah?;
    let most = (c_rate / 2.0).max(MOST_RECOVERED.0).min(MOST_RECOVERED.1);
    (broken_s > 0.0).then(|| {
        doubt(text + ", and a break lets a battery recover")
            .helps((RECOVERY * broken_s / loaded_s).min(most))
    })
}

/// Once a measurement has begun, a change may follow from what it shows. So both limits must be met.
fn changed_criteria(judge: &Judge<'_>, then: &Plan) -> Option<Doubt> {
    let (old, new) = (&then.criteria, &judge.plan.criteria);
    let ratio = judge.criterion.merit(judge.criterion.limit(then)?, judge.limit());
    let [old_rule, new_rule] = [old, new].map(|one| {
        (
            one.reference_c,
            one.capacity_per_k,
            one.corrects_from_start,
            one.celsius_rule,
            one.time_factor,
        )
    });
    let has_new_table =
        old.rating_table != new.rating_table && then.battery.cells == judge.plan.battery.cells;
    let more = match is_of_discharge(judge) {
        true if has_new_table => ANY,
        true if old_rule != new_rule => RECORRECTED,
        _ => 0.0,
    };
    let changed = doubt("the criterion was changed after the measurement had begun".into());
    (ratio != 1.0 || more > 0.0).then(|| {
        changed.helps((ratio - 1.0).max(0.0) + more).hurts((1.0 / ratio - 1.0).max(0.0) + more)
    })
}

/// The last step's load and end voltage, against what they were when the measurement began.
fn changed_steps(judge: &Judge<'_>, trial: &Trial<'_>) -> [Option<Doubt>; 2] {
    let (state, records) = (judge.state, judge.records(trial));
    let (then, last) = (state.plan_at(&records[0]), &records[records.len() - 1]);
    let is_revised = !std::ptr::eq(then, judge.plan);
    let (step, begun) = (state.step(last), state.step_as_begun(last));
    let planned = || {
        then.steps
            .iter()
            .find(|one| one.line == step.line && one.action.kind() == step.action.kind())
    };
    let old = if std::ptr::eq(then, state.plan_at(last)) { Some(begun) } else { planned() };
    let Some((old, new)) =
        old.filter(|_| is_revised).and_then(|old| old.action.power().zip(step.action.power()))
    else {
        return [None, None];
    };
    let (battery, number) = (state.battery_of(last), last.index + 1);
    if !is_of_discharge(judge) {
        let settings = |power: &Power, cells: u8| {
            (power.current_a, power.hold_v.map(|volts| (1e3 * volts / f64::from(cells)).round()))
        };
        let is_changed = settings(old, then.battery.cells) != settings(new, battery.cells);
        return [
            is_changed.then(|| doubt(format!("step {number} was changed while it ran")).spoils()),
            None,
        ];
    }
    let end =
        old.end_cell_v(&then.battery).zip(new.end_cell_v(battery)).and_then(|(old_v, new_v)| {
            let text = format!(
                "the end voltage was changed from {old_v:.2} to {new_v:.2} V/cell during the test"
            );
            off_end(Condition::Undisturbed, text, new_v, old_v)
        });
    let (old_a, new_a) = (-old.typical_a(&then.battery), -new.typical_a(battery));
    let load =
        ((old_a / new_a - 1.0).abs() > 0.01 && judge.criterion != Criterion::Capacity).then(|| {
            let is_far = !Rate::exactly(old_a).includes(new_a);
            let share = |ratio: f64| {
                if is_far && ratio > 1.0 { ANY } else { ratio.powf(1.0 + RATE_EFFECT) - 1.0 }
            };
            let text = format!(
                "the load was changed from {} to {} during the test",
                si(old_a, "A"),
                si(new_a, "A")
            );
            doubt(text).helps(share(old_a / new_a)).hurts(share(new_a / old_a))
        });
    [end, load]
}
