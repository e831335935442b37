//! Puts a drawn scenario on one of the kinds of bench, with that bench's own mishaps.

use std::time::Duration;

use plante::config::Wiring;
use plante::procedure::Action;
use plante::runner::choices::fit_plan;
use plante::simulator::instruments::{Mishap as Upset, Touch};
use plante::simulator::parts;
use rand::Rng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64Mcg;

use crate::cycling::Revise;
use crate::kinds::{KINDS, Kind};
use crate::script::{self, Mishap, Scenario, Scheduled, Wired};
use crate::{cycling, drawn};

/// Any procedure on any bench, with an operator who also acts during lost links and after crashes.
pub fn scenario(random: &mut Pcg64Mcg) -> Scenario {
    let kind = KINDS.get(random.random_range(0..=KINDS.len()));
    let choice = random.random_range(0..10);
    let draw = |random: &mut Pcg64Mcg| match (choice, kind) {
        (0, _) => drawn::scenario(random),
        (1 | 2, _) => cycling::scenario(random),
        (_, None) => script::short(random),
        (_, Some(kind)) => short(random, kind),
    };
    // A bench refuses some procedures, and long ones have their own test.
    let usable = |_| {
        let drawn = Some(draw(random))
            .filter(|one| one.plan.step_count() < 100 && one.plan.expected_s() < 6000.0)?;
        match kind {
            Some(kind) => {
                fit(drawn, kind).filter(|_| !kind.options.contains("cells") || choice > 2)
            }
            None => Some(drawn),
        }
    };
    let mut scenario = (0..30)
        .find_map(usable)
        .unwrap_or_else(|| fit(short(random, kind.unwrap()), kind.unwrap()).unwrap());
    scenario.is_meddled = true;
    let mut orders = Vec::new();
    for scheduled in &mut scenario.mishaps {
        if let Some(kind) = kind {
            for_instruments(scheduled, kind, random);
        }
        let is_link = matches!(
            scheduled.mishap,
            Mishap::Instrument(_) | Mishap::Unplug | Mishap::Silence { .. }
        );
        if is_link && random.random_ratio(1, 2) {
            let jump = Mishap::Change(Revise::Back);
            let all =
                [Mishap::Pause, Mishap::Skip, Mishap::Skip, Mishap::Terminate, Mishap::Abort, jump];
            let at_s = scheduled.at_s + scheduled.for_s * random.random::<f64>();
            orders.push(Scheduled {
                at_s,
                for_s: 20.0 * random.random::<f64>(),
                mishap: *all.choose(random).unwrap(),
            });
        }
    }
    scenario.mishaps.extend(orders);
    scenario.mishaps.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));
    scenario
}

/// Every kind of end, at currents that the smallest instrument takes.
fn short(random: &mut Pcg64Mcg, kind: &Kind) -> Scenario {
    let end = if random.random_ratio(1, 6) { "" } else { "or until 1.85 V/cell" };
    let charges = "'Charge at 2 A for 60 s', 'Hold at 2.1 V/cell limited to 2 A for 60 s', 'Charge at 1 A until 0.01 Ah'";
    let text = format!(
        "steps = ['Discharge at 3 A for 40 s', 'Rest for 10 s', 'Discharge at 4 A for 400 s {end}', 'Rest for 20 s', {}]
        battery = {{ capacity = '20 Ah', cells = {}, taps = true }}
        limits = {{ max_current = '5 A', min_voltage = '1.83 V/cell', max_temperature = '45 °C' }}",
        if kind.charge.is_some() { charges } else { "" },
        if kind.options.contains("cells=12") { 12 } else { 3 }
    );
    Scenario {
        true_ah: 20.0,
        mishaps: script::mishaps(random, 1.0..400.0),
        tick: Duration::from_millis(250),
        ..Scenario::new(text, "lorica:capacity=20,soc=22".into())
    }
}

/// None if `check` would refuse it, or if it would wait for the operator's own charger.
fn fit(mut scenario: Scenario, kind: &Kind) -> Option<Scenario> {
    let model = format!("{},{}", scenario.model, kind.options);
    let found = parts::model(&model).ok()?;
    let wiring =
        Wiring { accepts_overcharge: true, ..found.rack?.wiring(|place| format!("slot-{place}")) };
    let promise = fit_plan(&mut scenario.plan, &wiring, None, &mut Vec::new()).ok()?;
    let waits = scenario.plan.steps.iter().any(|step| matches!(step.action, Action::Recharge));
    (!waits).then_some(Scenario {
        model,
        wired: Some(Wired { kind: *kind, wiring, promise }),
        ..scenario
    })
}

/// Most mishaps of a Nano and its cable become those of an instrument.
fn for_instruments(scheduled: &mut Scheduled, kind: &Kind, random: &mut Pcg64Mcg) {
    match scheduled.mishap {
        // No bound can hold if the calendar is all that tells how long an output was on.
        Mishap::PowerCut { .. } => {
            scheduled.mishap = Mishap::PowerCut { calendar_error_s: 0.0 };
            scheduled.for_s *= 10.0;
        }
        Mishap::Unplug
        | Mishap::UnplugForGood
        | Mishap::BoardReset
        | Mishap::Noise { .. }
        | Mishap::Silence { .. }
        | Mishap::EmergencyStop
            if !kind.has_guardian() || random.random_ratio(2, 3) =>
        {
            scheduled.for_s *= 4.0;
            let time = Duration::from_secs_f64(scheduled.for_s);
            scheduled.mishap = Mishap::Instrument(match random.random_range(0..13) {
                0..4 => Upset::Stall(time),
                4..8 => Upset::Disconnect(time),
                8 | 9 => Upset::Garble { answers: random.random_range(1..8) },
                10 => Upset::PowerCycle,
                11 => Upset::Touch(Touch::Switch),
                _ => Upset::Touch(Touch::HalveCurrent),
            });
        }
        _ => {}
    }
}
