//! A plan as a log holds it: each step once, however a [`Plan`] lists them.

use std::borrow::Borrow;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::procedure::Plan;

#[derive(Serialize, Deserialize)]
struct StoredPlan {
    #[serde(flatten)]
    plan: Plan,
    /// The forecast of each pass of a short plan, where passes can differ.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    expected_s: Vec<f64>,
}

pub fn serialize<S: Serializer>(plan: &impl Borrow<Plan>, out: S) -> Result<S::Ok, S::Error> {
    let mut plan: Plan = plan.borrow().clone();
    let written = plan.written_steps();
    let listed = std::mem::replace(&mut plan.steps, written);
    let each = listed.iter().filter(|_| listed.len() > plan.steps.len());
    StoredPlan { expected_s: each.map(|step| step.expected_s).collect(), plan }.serialize(out)
}

pub fn deserialize<'de, D: Deserializer<'de>, P: From<Plan>>(stored: D) -> Result<P, D::Error> {
    let StoredPlan { mut plan, expected_s } = StoredPlan::deserialize(stored)?;
    plan.write_out();
    for (step, seconds) in plan.steps.iter_mut().zip(expected_s) {
        step.expected_s = seconds;
    }
    Ok(plan.into())
}
