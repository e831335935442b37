//! The conditions of every test, in one table, and how far each can move a result.

use super::{Condition, Doubt, Judge, Trial};
use crate::analysis::Direction;
use crate::analysis::statistics::range;
use crate::procedure::Criterion::{self, *};
use crate::procedure::{Rate as Rating, SAME_CELL_V};
use crate::state::{Discharge, MINOR_SHARE, StepRecord};
use crate::text::si;

type Examine = fn(&Judge<'_>, &Trial<'_>) -> Option<Vec<Doubt>>;

const DISCHARGES: &[Criterion] = &[Capacity, Reserve, Time, Rate];
#[rustfmt::skip]
const TABLE: [(Examine, &[Criterion]); 11] = [
    (full,        &[Capacity, Reserve, Time, Rate, Service, Resistance]),
    (prepared,    &[Acceptance]),
    (rate,        &[Capacity, Reserve, Time]),
    (other_loads, &[Reserve, Time, Rate]),
    (pulses,      &[Reserve, Time, Rate]),
    (end_voltage, DISCHARGES),
    (window,      &Criterion::ALL),
    (correction,  &[Capacity, Reserve, Time, Rate, Resistance]),
    (sense_leads, &[Capacity, Reserve, Time, Rate, Service, Resistance, Acceptance, Esr]),
    (accuracy,    DISCHARGES),
    (super::disturbance::doubts, &Criterion::ALL),
];

const ANY: f64 = f64::INFINITY;
/// A battery that lacks less than this share of its capacity is still full.
const FULL_WITHIN: f64 = 0.05;
/// Sulphate is scarce in the top few percent. Once the first share is out, a resistance can be lower by the second.
const FULL_RESISTANCE: (f64, f64) = (0.02, 0.3);
/// Peukert's exponent less one, for a battery that suffers more from its rate than most.
pub(super) const RATE_EFFECT: f64 = 0.3;
/// The usual end voltage, which a reserve is rated to.
pub(super) const USUAL_END_CELL_V: f64 = 1.75;
/// The share of the capacity that lies in a volt a cell near the end, as far as the second figure.
const SHARE_PER_V: (f64, f64) = (3.0, 0.15);
/// The temperatures that a room is taken to lie between, if nobody has measured it.
const ROOM_C: (f64, f64) = (5.0, 40.0);
/// A discharge warms a battery by itself, and the usual corrections include this much of that.
const DRIFT_K: f64 = 10.0;
/// The share by which a kelvin moves a result that is not corrected, beyond the second figure.
const SHARE_PER_K: (f64, f64) = (0.01, 5.0);
/// The most that a pair of power leads is taken to have.
const LEADS_OHM: f64 = 0.05;

impl Judge<'_> {
    pub(super) fn doubts(&self, trial: &Trial<'_>) -> Vec<Doubt> {
        let rows = TABLE.iter().filter(|(_, criteria)| criteria.contains(&self.criterion));
        rows.filter_map(|(examine, _)| examine(self, trial)).flatten().collect()
    }

    pub(super) fn records(&self, trial: &Trial<'_>) -> &[StepRecord] {
        &self.state.steps[trial.places.clone()]
    }

    /// The latest discharge that had begun by the step at `place`, and its number from 0.
    pub(super) fn discharge_by(&self, place: usize) -> Option<(usize, &Discharge)> {
        let all = &self.state.discharges;
        let number =
            all.partition_point(|one| one.steps.first().is_some_and(|first| *first <= place));
        number.checked_sub(1).map(|number| (number, &all[number]))
    }

    /// The lowest and the highest temperature of these steps.
    fn temperatures_c(&self, records: &[StepRecord]) -> Option<(f64, f64)> {
        let each = records.iter().flat_map(|record| {
            let end = record.end.as_ref().map(|(_, end)| end);
            let tally = end.and_then(|end| end.tally).unwrap_or_default();
            let last_c = end.and_then(|end| end.last.as_ref()?.temperature_c);
            [record.start_temperature_c, tally.min_temperature_c, tally.max_temperature_c, last_c]
        });
        range(each.flatten())
    }
}

fn one(doubt: Doubt) -> Option<Vec<Doubt>> {
    Some(vec![doubt])
}

fn not_full(number: usize, what: &str) -> Doubt {
    let advice = if number == 0 { ". If it was full, say so with --set full=true" } else { "" };
    Doubt::remark(
        Condition::Full,
        format!("the battery was not charged full just before {what}{advice}"),
    )
}

fn full(judge: &Judge<'_>, trial: &Trial<'_>) -> Option<Vec<Doubt>> {
    let (number, discharge) = judge.discharge_by(*trial.places.start())?;
    let drawn_ah = discharge.start_charge_ah - judge.records(trial)[0].start_charge_ah;
    let (within, helped) =
        if judge.criterion == Resistance { FULL_RESISTANCE } else { (FULL_WITHIN, 0.0) };
    if !discharge.from_full || drawn_ah > within * judge.plan.battery.capacity_ah? {
        let number = if discharge.from_full { 1 } else { number };
        return one(not_full(number, "this discharge").hurts(ANY).helps(helped));
    }
    one(Doubt::remark(Condition::Full, "the operator declared the battery full"))
        .filter(|_| discharge.declared_full)
}

/// An emptier battery takes more current, so the discharge before the hold must start from full.
fn prepared(judge: &Judge<'_>, trial: &Trial<'_>) -> Option<Vec<Doubt>> {
    match judge.discharge_by(*trial.places.start()) {
        None => one(Doubt::remark(Condition::Full, "this run did not set the state of charge")),
        Some((_, discharge)) if discharge.from_full => None,
        Some((number, _)) => one(not_full(number, "its discharge").helps(ANY)),
    }
}

fn rate(judge: &Judge<'_>, trial: &Trial<'_>) -> Option<Vec<Doubt>> {
    let (plan, delivery) = (judge.plan, trial.delivery?);
    let (rating, (slowest_a, fastest_a), advice) = match judge.criterion {
        Capacity => (
            plan.capacity_rate(),
            delivery.currents_a,
            "the capacity is rated at this current, say so with `rated_at`",
        ),
        Reserve => (
            plan.reserve_rate(),
            delivery.currents_a,
            "the reserve is rated at this current, say so with `reserve_current`",
        ),
        _ => {
            let rated_a = plan.battery.rated_current_a?;
            let same_a = 3600.0 * plan.battery.capacity_ah? / plan.criteria.rated_time_s?;
            let rating = Some(Rating::exactly(rated_a))
                .filter(|rating| rating.includes(same_a) && !trial.is_marked)?;
            (
                rating,
                (delivery.main.current_a, delivery.main.current_a),
                "this is the load of the rated time, mark it with `judged = true`",
            )
        }
    };
    // A time follows its load, beside the effect of the rate on the capacity.
    let power = RATE_EFFECT + if judge.criterion == Capacity { 0.0 } else { 1.0 };
    let doubt = |amps: f64, how: &str| {
        Doubt::remark(
            Condition::Rate,
            format!("{} is {how} than {rating}. If {advice}", si(amps, "A")),
        )
    };
    let share = |ratio: Option<f64>, is_out: bool| match is_out {
        true => Some(ANY),
        false => ratio.filter(|ratio| *ratio > 1.01).map(|ratio| ratio.powf(power) - 1.0),
    };
    let slower =
        share(rating.stated_a().map(|amps| amps / slowest_a), rating.is_missed_by(slowest_a));
    let faster =
        share(rating.stated_a().map(|amps| fastest_a / amps), rating.is_exceeded_by(fastest_a));
    let doubts = [
        slower.map(|share| doubt(slowest_a, "slower").helps(share)),
        faster.map(|share| doubt(fastest_a, "faster").hurts(share)),
    ];
    Some(doubts.into_iter().flatten().collect())
}

/// Only the main load counts as time, so the charge that others took is missing from it.
fn other_loads(_: &Judge<'_>, trial: &Trial<'_>) -> Option<Vec<Doubt>> {
    let delivery = trial.delivery?;
    let share = Some(delivery.main.other_ah / delivery.ah).filter(|share| *share > 1e-4)?;
    let text = format!(
        "steps at other loads than {} took {:.2} Ah. For a duty cycle, write test = \"service\"",
        si(delivery.main.current_a, "A"),
        delivery.main.other_ah
    );
    one(Doubt::remark(Condition::Whole, text).hurts(if share > MINOR_SHARE { ANY } else { share }))
}

/// A capacity is net of its pulses of charge, but a time is lengthened by them.
fn pulses(judge: &Judge<'_>, trial: &Trial<'_>) -> Option<Vec<Doubt>> {
    let charges = judge
        .records(trial)
        .iter()
        .filter(|record| judge.state.step(record).action.direction() == Some(Direction::Charge));
    let returned_ah: f64 = charges.map(|record| judge.state.step_charge_ah(record)).sum();
    let share = Some(returned_ah / trial.delivery?.ah).filter(|share| *share > 0.0)?;
    one(Doubt::remark(
        Condition::Whole,
        format!("pulses of charge put {returned_ah:.2} Ah back during it"),
    )
    .helps(share))
}

/// What a discharge gains by going on to `cell_v`, where `rated_v` is asked, or loses by stopping there.
pub(super) fn off_end(
    condition: Condition,
    text: String,
    cell_v: f64,
    rated_v: f64,
) -> Option<Doubt> {
    let (doubt, above_v) = (Doubt::remark(condition, text), cell_v - rated_v);
    match above_v {
        _ if above_v.abs() <= SAME_CELL_V => None,
        ..0.0 => Some(doubt.helps(-SHARE_PER_V.0 * above_v)),
        _ => Some(doubt.hurts(if above_v > SHARE_PER_V.1 { ANY } else { SHARE_PER_V.0 * above_v })),
    }
}

fn end_voltage(judge: &Judge<'_>, trial: &Trial<'_>) -> Option<Vec<Doubt>> {
    let delivery = trial.delivery?;
    let (battery, power) = (
        judge.state.battery_of(delivery.record),
        judge.state.step(delivery.record).action.power()?,
    );
    let (set_v, deepest_v) = (power.end_cell_v(battery), power.deepest_cell_v(battery));
    let stated_v =
        battery.rated_end_cell_v.or((judge.criterion == Reserve).then_some(USUAL_END_CELL_V));
    let rated_v = stated_v.or(set_v.map(|volts| volts.max(deepest_v))).unwrap_or(USUAL_END_CELL_V);
    let cell_v = match delivery.at_least {
        true => (delivery.last?.voltage_v / f64::from(battery.cells)).min(rated_v),
        false => set_v?,
    };
    let advice = "If the rating is for that end voltage, say so with `rated_to`";
    let rated = if stated_v.is_some() { "the rating is for" } else { "no usual rating goes below" };
    let text = format!("it ended at {cell_v:.2} V/cell, and {rated} {rated_v:.2} V/cell. {advice}");
    let mut doubts = Vec::from_iter(off_end(Condition::EndVoltage, text, cell_v, rated_v));
    // A maker's time belongs to the end voltage of the step that is marked for it.
    let is_meant = trial.is_marked && stated_v.is_none() && matches!(judge.criterion, Time | Rate);
    if delivery.discharge.ends_high && !is_meant {
        let text = format!("this end voltage leaves charge behind. {advice}");
        doubts = vec![Doubt::remark(Condition::EndVoltage, text).hurts(ANY)];
    }
    if delivery.at_least {
        doubts.push(
            Doubt::remark(Condition::Whole, "the discharge stopped before its end voltage")
                .hurts(ANY),
        );
    }
    Some(doubts)
}

fn window(judge: &Judge<'_>, trial: &Trial<'_>) -> Option<Vec<Doubt>> {
    let (state, first) = (judge.state, &judge.records(trial)[0]);
    let windows = [judge.plan, state.plan_at(first)].map(|plan| plan.criteria.temperature_window_c);
    let (low_c, high_c) =
        windows.into_iter().flatten().reduce(|a, b| (a.0.max(b.0), a.1.min(b.1)))?;
    // All of the cycles make a life, whichever step shows its end.
    let cycles = state
        .steps
        .iter()
        .position(|record| record.cycle.is_some())
        .filter(|_| judge.criterion == Life);
    let records =
        &state.steps[cycles.unwrap_or(usize::MAX).min(*trial.places.start())..=*trial.places.end()];
    let doubt = |text: String| Doubt::remark(Condition::Temperature, text);
    let read_c = judge.plan.battery.thermometer_c;
    let Some((least_c, most_c)) = judge.temperatures_c(records).or(read_c.map(|c| (c, c))) else {
        return one(unmeasured().spoils());
    };
    let outside = |verb: &str, celsius: f64| {
        doubt(format!("it {verb} {celsius:.1} °C, outside {low_c} to {high_c} °C"))
    };
    if let Some(start_c) =
        records[0].start_temperature_c.or(read_c).filter(|c| !(low_c..=high_c).contains(c))
    {
        return one(outside("started at", start_c).spoils());
    }
    // A standard that corrects from the start expects the battery to warm up.
    let share = |kelvins: f64| {
        if judge.plan.criteria.corrects_from_start { SHARE_PER_K.0 * kelvins } else { ANY }
    };
    let warmth_helps =
        [Capacity, Reserve, Time, Rate, Service, Resistance, Acceptance].contains(&judge.criterion);
    let warm = (most_c > high_c).then(|| outside("reached", most_c).helps(share(most_c - high_c)));
    let cold = (least_c < low_c).then(|| outside("reached", least_c).hurts(share(low_c - least_c)));
    Some(
        warm.into_iter()
            .chain(cold)
            .map(|doubt| if warmth_helps { doubt } else { doubt.spoils() })
            .collect(),
    )
}

pub(super) fn unmeasured() -> Doubt {
    let text = "the temperature was not measured. Read a thermometer, and give it as --set thermometer=22C";
    Doubt::remark(Condition::Temperature, text)
}

/// What the correction for temperature leaves out, where no window holds the temperature.
fn correction(judge: &Judge<'_>, trial: &Trial<'_>) -> Option<Vec<Doubt>> {
    let (criteria, read_c) = (&judge.plan.criteria, judge.plan.battery.thermometer_c);
    let probed_c = judge.temperatures_c(judge.records(trial));
    let doubt = |text: String| Doubt::remark(Condition::Temperature, text);
    let by_hand =
        read_c.filter(|_| probed_c.is_none()).map(|c| doubt(format!("the operator read {c} °C")));
    let is_settled = match judge.criterion {
        Reserve | Resistance => false,
        Capacity => criteria.capacity_per_k == 0.0,
        _ => criteria.capacity_per_k == 0.0 || criteria.time_factor.is_some(),
    };
    if is_settled || criteria.temperature_window_c.is_some() {
        return Some(by_hand.into_iter().collect());
    }
    let correction = trial.delivery.and_then(|delivery| delivery.correction);
    let (per_k, free_k) =
        correction.map_or(SHARE_PER_K, |correction| (correction.per_k.max(SHARE_PER_K.0), DRIFT_K));
    let used_c = correction.map_or(criteria.reference_c, |correction| correction.temperature_c);
    let Some((least_c, most_c)) = probed_c.or(read_c.map(|c| (c, c))) else {
        let per_k = if judge.criterion == Resistance { per_k } else { criteria.capacity_per_k };
        let cold = per_k * (used_c - ROOM_C.0);
        return one(unmeasured()
            .helps(per_k * (ROOM_C.1 - used_c))
            .hurts(cold / (1.0 - cold).max(0.0)));
    };
    if judge.criterion != Reserve
        && correction.is_some_and(|correction| correction.apply(1.0).is_none())
    {
        return one(doubt(format!(
            "{used_c:.1} °C is too far from {} °C to correct the result",
            criteria.reference_c
        ))
        .spoils());
    }
    let off = |celsius: f64| {
        doubt(format!(
            "it reached {celsius:.1} °C, and the result is for {used_c:.1} °C. For a test at another temperature, give `temperature_window`"
        ))
    };
    let warm = (most_c > used_c + free_k).then(|| off(most_c).helps(per_k * (most_c - used_c)));
    let cold = (least_c < used_c - free_k).then(|| off(least_c).hurts(per_k * (used_c - least_c)));
    Some([warm, cold, by_hand].into_iter().flatten().collect())
}

fn sense_leads(judge: &Judge<'_>, trial: &Trial<'_>) -> Option<Vec<Doubt>> {
    let (state, records) = (judge.state, judge.records(trial));
    let battery = state.battery_of(records.last()?);
    state.wiring().filter(|wiring| !wiring.remote_sense && !wiring.guardian_senses(battery))?;
    let text = "the voltage was measured without sense leads, so it includes the drop in the power leads. Connect sense leads";
    if matches!(judge.criterion, Resistance | Acceptance | Esr) {
        return one(Doubt::remark(Condition::SenseLeads, text).hurts(ANY));
    }
    // A tap reads the cell itself.
    let last = records.last()?;
    last.end
        .as_ref()
        .filter(|(_, end)| end.cell.is_none() || end.reason != crate::events::EndReason::Voltage)?;
    let drop_v =
        LEADS_OHM * -state.step(last).action.power()?.typical_a(battery) / f64::from(battery.cells);
    one(off_end(Condition::SenseLeads, text.into(), drop_v, 0.0)?)
}

fn accuracy(_: &Judge<'_>, trial: &Trial<'_>) -> Option<Vec<Doubt>> {
    let delivery = trial.delivery.filter(|delivery| delivery.ah > 0.0)?;
    // A timed discharge has an allowance for this already.
    let allowance = if delivery.at_least { super::discharges::REGULATION } else { 0.0 };
    let share = Some(delivery.uncertainty_ah? / delivery.ah).filter(|share| *share > allowance)?;
    one(Doubt::remark(Condition::Accuracy, "the measured charge is uncertain")
        .helps(share)
        .hurts(share))
}
