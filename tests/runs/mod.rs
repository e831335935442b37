//! The real binary, as a user or a script would drive it.

mod built_ins;
mod cycling;
mod guards;
mod harm;
mod history;
mod install;
mod instruments;
mod logs;
mod metrics;
mod names;
mod operating;
mod outputs;
mod released;
mod surviving;
mod tutorial;
mod verdicts;
