//! A simulated operator, with a hydrometer and a voltmeter.

use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg32;

use super::parts::Part;
use crate::runlog::{Answer, Ask, RunState};
use crate::sequencer::Request;

const HYDROMETER_SCATTER_G_PER_L: f64 = 1.5;
const METER_SCATTER_V: f64 = 0.002;

pub struct Operator {
    random: Pcg32,
    /// How many of the run's prompts it has looked at.
    seen: usize,
}

impl Operator {
    pub fn new(seed: u64) -> Self {
        Self { random: Pcg32::seed_from_u64(seed), seen: 0 }
    }

    /// The answer to the next open prompt. It has no analyser, and cannot open a sealed battery.
    pub fn answer(&mut self, state: &RunState, part: &dyn Part) -> Option<Request> {
        while let Some(record) = state.prompts.get(self.seen) {
            self.seen += 1;
            if let Some(answer) =
                record.is_open().then(|| self.read(&record.prompt.ask, part)).flatten()
            {
                let by = "the simulated operator".into();
                return Some(Request::Answer {
                    prompt: record.prompt.id,
                    answer,
                    by,
                    spectra: Vec::new(),
                });
            }
        }
        None
    }

    fn read(&mut self, ask: &Ask, part: &dyn Part) -> Option<Answer> {
        let mut measure = |value: f64, scatter: f64, steps_per_unit: f64| {
            let error: f64 = StandardNormal.sample(&mut self.random);
            ((value + scatter * error) * steps_per_unit).round() / steps_per_unit
        };
        match ask {
            Ask::Confirm { .. } => Some(Answer::Confirmed),
            Ask::Density { .. } => {
                let read = |cell| {
                    Some(measure(part.density_g_per_l(cell)?, HYDROMETER_SCATTER_G_PER_L, 1.0))
                };
                Some(Answer::Density {
                    g_per_l: (0..part.cells()).map(read).collect::<Option<_>>()?,
                })
            }
            Ask::Cadmium { .. } => {
                let [positive_v, negative_v] =
                    part.cadmium_v()?.map(|volts| measure(volts, METER_SCATTER_V, 1e3));
                Some(Answer::Cadmium { positive_v, negative_v })
            }
            Ask::SpectrumFile => None,
        }
    }
}
