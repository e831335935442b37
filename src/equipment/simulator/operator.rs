//! A simulated operator, with a hydrometer and a voltmeter.

use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg32;

use super::parts::Part;
use crate::events::{Answer, Ask};
use crate::procedure::Battery;
use crate::sequencer::Request;
use crate::state::RunState;

const HYDROMETER_SCATTER_G_PER_L: f64 = 1.5;
const CHARGER_CELL_V: f64 = 2.45;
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
        while let Some(record) =
            state.prompts.get(self.seen).filter(|_| !state.header.attendance.by_hand)
        {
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
                    taken: None,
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
        #[deny(clippy::wildcard_enum_match_arm)]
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
            _ => None,
        }
    }
}

/// Puts a jumper in place of the cell or block with this number.
pub fn bypass(part: &mut dyn Part, battery: &Battery, number: u8) {
    let (each, number) = (usize::from(battery.cells_per_tap()), usize::from(number));
    ((number - 1) * each..number * each).for_each(|cell| part.bypass(cell));
}

/// What the operator's own charger does in a day, followed by some hours of rest.
pub fn recharge(part: &mut dyn Part, battery: &Battery) {
    let (mut current_a, step_s, full_v) =
        match (battery.capacity_ah, battery.capacitance_f.zip(battery.rated_voltage_v)) {
            (None, Some((farads, volts))) => (0.01 * farads, 0.1, volts),
            (ah, _) => {
                (0.15 * ah.unwrap_or_default(), 10.0, CHARGER_CELL_V * f64::from(battery.cells))
            }
        };
    for _ in 0..8640 {
        part.advance(current_a, step_s);
        current_a *= if part.voltage_v() > full_v { 0.5 } else { 1.0 };
    }
    part.advance(0.0, 1440.0 * step_s);
}
