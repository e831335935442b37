//! What a run asks of its operator, and the answers.

use serde::{Deserialize, Serialize};

use super::{Output, Sample};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Prompt {
    /// From 1, in the order of asking.
    pub id: u32,
    pub step: usize,
    pub ask: Ask,
    /// The bench's readings when it asked. In a [`PromptRecord`], this and `step` are those of the
    /// moment that the reading is filed under.
    pub sample: Sample,
    /// The procedure waits for this reading.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub waits: bool,
}

/// When a reading was really taken, with the step and the bench's last reading at that time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Taken {
    pub time_s: f64,
    pub step: usize,
    pub sample: Sample,
}

impl Prompt {
    #[doc(hidden)]
    pub fn new(id: u32, step: usize, ask: Ask, sample: Sample) -> Self {
        Self { id, step, ask, sample, waits: false }
    }

    /// Whether the run waits for the answer.
    pub fn blocks(&self) -> bool {
        self.waits || self.ask.blocks()
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Ask {
    Confirm { question: String },
    Density { cells: u8 },
    Cadmium { cell: u8, under_load: bool },
    SpectrumFile,
}

impl Ask {
    /// Whether the run always waits for such an answer.
    pub fn blocks(&self) -> bool {
        matches!(self, Self::Confirm { .. } | Self::SpectrumFile)
    }

    pub fn question(&self) -> String {
        match self {
            Self::Confirm { question } => format!("Confirm {question}"),
            Self::Density { cells: 1 } => "Read the cell's density".into(),
            Self::Density { cells } => format!("Read the density of cells 1 to {cells}"),
            Self::Cadmium { cell, under_load } => {
                let state = if *under_load { "under load" } else { "on open circuit" };
                format!("Read Cd(+) and Cd(−) in cell {cell}, {state}")
            }
            Self::SpectrumFile => "Sweep with the external analyser, and give its file".into(),
        }
    }

    /// The form of an answer, with placeholders and no values.
    pub fn form(&self) -> String {
        match self {
            Self::Confirm { .. } => "yes".into(),
            Self::Density { cells } => {
                (1..=*cells).map(|cell| format!("CELL{cell}")).collect::<Vec<_>>().join(" ")
            }
            Self::Cadmium { .. } => "POSITIVE NEGATIVE".into(),
            Self::SpectrumFile => "FILE".into(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Answer {
    Confirmed,
    /// As read, with no temperature correction.
    Density {
        g_per_l: Vec<f64>,
    },
    Cadmium {
        positive_v: f64,
        negative_v: f64,
    },
    File {
        name: String,
    },
}

impl std::fmt::Display for Answer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Confirmed => write!(f, "confirmed"),
            Self::Density { g_per_l } => {
                let each: Vec<_> = g_per_l.iter().map(|density| format!("{density:.0}")).collect();
                write!(f, "density {} g/L", each.join(", "))
            }
            Self::Cadmium { positive_v, negative_v } => {
                write!(f, "Cd(+) {positive_v:.3} V, Cd(−) {negative_v:+.3} V")
            }
            Self::File { name } => write!(f, "file {name}"),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PromptRecord {
    pub prompt: Prompt,
    pub time_s: f64,
    /// Each answer and its time. The last one counts.
    pub answers: Vec<(f64, Answer)>,
    pub lapsed: bool,
    /// When the operator says that it was taken.
    pub taken_s: Option<f64>,
}

impl PromptRecord {
    pub fn is_open(&self) -> bool {
        self.answers.is_empty() && !self.lapsed
    }

    pub(crate) fn file_under(&mut self, taken: &Taken) {
        (self.taken_s, self.prompt.step, self.prompt.sample) =
            (Some(taken.time_s), taken.step, taken.sample);
        if let Ask::Cadmium { under_load, .. } = &mut self.prompt.ask {
            *under_load = matches!(taken.sample.output, Output::Current | Output::Voltage);
        }
    }

    pub fn density_g_per_l(&self) -> Option<&[f64]> {
        match self.answers.last() {
            Some((_, Answer::Density { g_per_l })) => Some(g_per_l),
            _ => None,
        }
    }
}
