//! A plan as a log holds it: each step once, however a [`Plan`] lists them.

use std::borrow::Borrow;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};
use serde_json::Value;

use crate::procedure::{Action, Plan, take_shared_rows};

/// The forecast of each pass of a short plan, where passes can differ.
const TIMES: &str = "expected_s";

/// Each step whose long profile is stored with an earlier step, and that step.
const SHARED: &str = "shared_rows";

// Both go by way of a `Value`, so that a plan's large code is compiled once, and not for each format.

pub fn serialize<S: Serializer>(plan: &impl Borrow<Plan>, out: S) -> Result<S::Ok, S::Error> {
    to_json(plan.borrow().clone()).map_err(ser::Error::custom)?.serialize(out)
}

pub fn deserialize<'de, D: Deserializer<'de>, P: From<Plan>>(stored: D) -> Result<P, D::Error> {
    from_json(Value::deserialize(stored)?).map(P::from).map_err(de::Error::custom)
}

fn to_json(mut plan: Plan) -> serde_json::Result<Value> {
    let written = plan.written_steps();
    let listed = std::mem::replace(&mut plan.steps, written);
    let shared = take_shared_rows(&mut plan.steps);
    let mut json = serde_json::to_value(&plan)?;
    if !shared.is_empty() {
        json[SHARED] = serde_json::to_value(shared)?;
    }
    if listed.len() > plan.steps.len() {
        json[TIMES] = listed.iter().map(|step| step.expected_s).collect();
    }
    Ok(json)
}

fn from_json(mut json: Value) -> serde_json::Result<Plan> {
    let times = json.get_mut(TIMES).map(Value::take);
    let times_s: Vec<f64> = times.map_or(Ok(Vec::new()), serde_json::from_value)?;
    let shared = json.get_mut(SHARED).map(Value::take);
    let shared: Vec<(usize, usize)> = shared.map_or(Ok(Vec::new()), serde_json::from_value)?;
    let mut plan: Plan = serde_json::from_value(json)?;
    for (step, first) in shared {
        let load = plan.steps.get(first).and_then(|first| first.action.power()?.load.clone());
        if let Some(Action::Power(power)) = plan.steps.get_mut(step).map(|step| &mut step.action) {
            power.load = load;
        }
    }
    plan.write_out();
    for (step, seconds) in plan.steps.iter_mut().zip(times_s) {
        step.expected_s = seconds;
    }
    Ok(plan)
}
