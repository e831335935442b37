//! Why the sequencer says no.

use crate::input::Flaw;

/// Why a bench cannot run a plan.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Unfit {
    #[error(
        "the voltage ({battery}) may reach {highest_v:.1} V, and this bench works up to {max_voltage_v:.1} V. Use a larger bench, or correct `cells`"
    )]
    Voltage { battery: String, highest_v: f64, max_voltage_v: f64 },
    #[error(
        "the battery has {count} {noun}s and the bench {taps} taps for them. Run it without taps: --set taps=false"
    )]
    Taps { count: u8, noun: &'static str, taps: u8 },
    #[error(
        "the bench has no temperature input. To run without that guard, set `temperature_probe = false` in the config"
    )]
    Temperature,
    #[error("line {line} says `{sentence}`, and {lack}")]
    Step { line: usize, sentence: String, lack: String },
}

/// Why a request is not carried out, or an output is not started.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("the run has ended")]
    Ended,
    #[error("the step is just ending. Look at the run again, and then repeat the change")]
    StepIsEnding,
    #[error("another procedure in the queue has that log. Give --out another path")]
    LogIsQueued,
    /// The request itself is wrong.
    #[error(transparent)]
    Flaw(#[from] Flaw),
    #[error(transparent)]
    Unfit(#[from] Unfit),
    /// A sense lead or a probe reads nothing.
    #[error("{0}")]
    Blind(String),
    /// The battery that was described cannot give this reading, so nothing waives it.
    #[error("{0}")]
    Impossible(String),
    #[error(
        "{0}. Check the bench and what is connected to it. If all is right, resume with --accept-changes"
    )]
    Changed(String),
}
