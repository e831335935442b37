//! What a seed decides: the procedure, the battery, and what goes wrong when.

use std::ops::Range;
use std::time::Duration;

use plante::config::Wiring;
use plante::procedure::{Plan, Settings, Source};
use plante::runlog::Promise;
use plante::simulator::instruments;
use rand::Rng;
use rand_pcg::Pcg64Mcg;

use crate::kinds::Kind;

pub const RECONNECT_S: f64 = 60.0;

pub struct Scenario {
    pub text: String,
    pub plan: Plan,
    pub model: String,
    /// The capacity of the model, where the procedure may state another.
    pub true_ah: f64,
    /// Drawn from the battery before the run.
    pub drained_as: f64,
    pub mishaps: Vec<Scheduled>,
    /// How often the truth is noted while nothing goes wrong.
    pub tick: Duration,
    /// None on a Nano's own bench.
    pub wired: Option<Wired>,
    /// Whether commands are given, and logs are lost, while the run has no process.
    pub is_meddled: bool,
}

pub struct Wired {
    pub kind: Kind,
    pub wiring: Wiring,
    pub promise: Promise,
}

impl Scenario {
    pub fn new(text: String, model: String) -> Self {
        let plan = Source::new("seeded", &text).plan(&Settings::default());
        let plan = plan.unwrap_or_else(|mistakes| panic!("{mistakes}"));
        let tick = Duration::from_secs(1);
        Self {
            text,
            plan,
            model,
            true_ah: 0.0,
            drained_as: 0.0,
            mishaps: Vec::new(),
            tick,
            wired: None,
            is_meddled: false,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mishap {
    /// `kill -9`, between storing and sending if `unsent`, else before storing.
    Kill {
        unsent: bool,
    },
    /// The host and the board both die, and the calendar comes back wrong by this much.
    PowerCut {
        calendar_error_s: f64,
    },
    Terminate,
    FullDisk,
    /// The host's process is frozen, and bytes wait for it.
    Stall,
    /// The board loses its power with the cable.
    Unplug,
    UnplugForGood,
    BoardReset,
    Noise {
        share: f64,
    },
    Silence {
        to_bench: bool,
        to_host: bool,
    },
    /// Of the instrument that is on, or of another.
    Instrument(instruments::Mishap),
    Overheat,
    EmergencyStop,
    Pause,
    /// A pause in which somebody connects a battery of another voltage.
    Swap,
    Skip,
    Abort,
    Change(crate::cycling::Revise),
}

#[derive(Clone, Copy, Debug)]
pub struct Scheduled {
    pub at_s: f64,
    pub for_s: f64,
    pub mishap: Mishap,
}

/// Every kind of step, on a battery so nearly empty that its end voltage comes within minutes.
pub fn short(random: &mut Pcg64Mcg) -> Scenario {
    // One run in six has no end voltage, and meets its limit instead.
    let end = if random.random_ratio(1, 6) { "" } else { "or until 1.78 V/cell" };
    let text = format!(
        r#"
        steps = [
          "Confirm the leads are on",
          "Charge at 7.5 A for 30 s",
          "Hold at 1.96 V/cell limited to 5 A for 15 s",
          "Rest for 12 s",
          "Read density",
          "Sweep from 100 Hz to 10 Hz at 1 points a decade",
          {{ repeat = 4, until = "empty", steps = [
            {{ do = "Discharge at 25 A for 60 s {end}", cadmium = "at the end" }},
            "Rest for 5 s",
          ] }},
          "Charge at 5 A until 0.02 Ah",
        ]
        [limits]
        min_voltage = "1.74 V/cell"
        max_temperature = "45 °C"
        "#
    );
    Scenario {
        drained_as: 2400.0,
        mishaps: mishaps(random, 1.0..260.0),
        tick: Duration::from_millis(100),
        ..Scenario::new(text, "lorica:soc=0".into())
    }
}

pub fn mishaps(random: &mut Pcg64Mcg, span_s: Range<f64>) -> Vec<Scheduled> {
    let mut all: Vec<Scheduled> = Vec::new();
    for _ in 0..random.random_range(1..=9) {
        // Faults often come in bursts, so that one lands in the recovery from another.
        let at_s = match all.last() {
            Some(last) if random.random_ratio(1, 3) => {
                last.at_s + random.random_range(0.0..last.for_s + 3.0)
            }
            _ => random.random_range(span_s.clone()),
        };
        let mishap = match random.random_range(0..48) {
            0..8 => Mishap::Kill { unsent: random.random() },
            8..12 => Mishap::PowerCut {
                calendar_error_s: [0.0, -3600.0, 3600.0][random.random_range(0..3)],
            },
            12..15 => Mishap::Terminate,
            15..17 => Mishap::FullDisk,
            17..20 => Mishap::Stall,
            20..24 => Mishap::Unplug,
            24 => Mishap::UnplugForGood,
            25..29 => Mishap::BoardReset,
            29..34 => Mishap::Noise { share: random.random_range(0.001..0.05) },
            34..40 => {
                let (to_bench, to_host) =
                    [(true, true), (true, false), (false, true)][random.random_range(0..3)];
                Mishap::Silence { to_bench, to_host }
            }
            40..42 => Mishap::Overheat,
            42 => Mishap::EmergencyStop,
            43..45 => Mishap::Pause,
            45..47 => Mishap::Skip,
            _ => Mishap::Abort,
        };
        let for_s = 0.3 * 100f64.powf(random.random());
        all.push(Scheduled { at_s, for_s, mishap });
    }
    all.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));
    all
}
