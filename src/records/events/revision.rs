//! A change to a run that is under way: what is asked, and the checked form that the log keeps.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::stored_plan;
use crate::procedure::{Plan, Step};

/// Steps count from 0, as a record's `index` does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Change {
    /// Gives the step under way this time in all.
    Duration { step: usize, seconds: f64 },
    /// Parameters, for the steps that have not begun, and for the end voltage of the one under way.
    Set(Vec<(String, String)>),
    /// Ends the step under way, and goes on from this one.
    Jump { to: usize },
    /// Goes on without this cell or block, from 1.
    Bypass { cell: u8 },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Revision {
    /// In words.
    pub what: String,
    pub by: String,
    pub warnings: Vec<String>,
    pub(crate) plan: Option<RevisedPlan>,
    /// The step under way, as it is from now on.
    #[doc(hidden)]
    pub step: Option<Step>,
    /// The index of the next step, and its place in the plan.
    pub(crate) next_step: usize,
    pub(crate) next_place: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RevisedPlan(#[serde(with = "stored_plan")] pub Arc<Plan>);

impl Revision {
    /// The plan from now on, if it is another.
    #[doc(hidden)]
    pub fn plan(&self) -> Option<&Plan> {
        self.plan.as_ref().map(|plan| &*plan.0)
    }
}

impl Change {
    /// Who a change is recorded under.
    pub fn author() -> String {
        std::env::var("USER").ok().filter(|name| !name.is_empty()).unwrap_or("the operator".into())
    }
}
