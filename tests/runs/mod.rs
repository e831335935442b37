//! The real binary, as a user or a script would drive it.

mod analysing;
mod built_ins;
mod cycling;
mod declared;
mod guards;
mod harm;
mod history;
mod install;
mod instruments;
mod judging;
mod logs;
mod metrics;
mod names;
mod operating;
mod operator;
mod outputs;
mod released;
mod strings;
mod surviving;
mod traits;
mod tutorial;
mod verdicts;
