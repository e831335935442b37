mod agm;
mod choice;
mod commands;
mod loggers;
#[allow(dead_code, reason = "its own crate's tests use the rest")]
#[path = "../../src/base/tests/analysis/made.rs"]
mod made;
mod predicting;
mod shared_data;
mod state_of_charge;
