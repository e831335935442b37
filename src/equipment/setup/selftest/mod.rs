//! The first power-up of a bench, on a power resistor. It stops at the first check that fails,
//! because the later ones would drive current through a faulty bench.

mod exciter;
mod inputs;
pub mod rehearsal;
mod relays;
mod stages;
mod task;

use std::time::Duration;

use eyre::{Report, Result};
use plante_protocol::{Activity, BenchKind, Command, Limits, Reading, Trip};

use super::{Line, Session};
pub use crate::bench::instruments::selftest::{Check, Outcome};
use crate::bench::nano::messages::describe_trip;
pub use task::Task;

/// No check drives more than these.
const TEST_V: f64 = 3.0;
const TEST_A: f64 = 1.0;
pub const RESISTOR_OHM: std::ops::RangeInclusive<f64> = 0.1..=10.0;

/// Whoever has built the bench.
pub trait Builder {
    fn ask(&mut self, task: Task);
    /// Whether the task was done, once that is known. It must not wait, or the link would die.
    fn answer(&mut self) -> Option<bool>;
    fn show(&mut self, check: &Check);
}

/// Why a check did not pass.
enum Stop {
    Failed(String),
    Skipped(String),
    Link(Report),
}

impl From<Report> for Stop {
    fn from(error: Report) -> Self {
        Self::Link(error)
    }
}

type Checked<T = String> = Result<T, Stop>;

struct Selftest<'a, L, B> {
    session: &'a mut Session<L>,
    builder: &'a mut B,
    /// As the builder states it.
    label_ohm: Option<f64>,
    /// As the source's check measured it, or on a guardian the exciter's.
    measured_ohm: Option<f64>,
    has_ladder: bool,
    /// A current flows when the source's relay closes. On a guardian that takes a bought supply.
    has_source: bool,
    /// The voltage of the bench supply that stands in for a battery, once it is there.
    stand_in_v: Option<f64>,
    program: u16,
}

/// Runs every check that the bench has the hardware for, and leaves its outputs off.
pub fn run<L: Line, B: Builder>(
    session: &mut Session<L>,
    builder: &mut B,
    label_ohm: Option<f64>,
) -> Result<Vec<Check>> {
    let (kind, abilities) = (session.identity.kind, session.identity.abilities);
    let mut test = Selftest {
        session,
        builder,
        label_ohm,
        measured_ohm: None,
        has_ladder: false,
        has_source: kind != BenchKind::Guardian,
        stand_in_v: None,
        program: 0,
    };
    let sweeps = abilities.max_frequency_hz > 0;
    let plan: [(_, _, fn(&mut _) -> Checked); _] = [
        ("chips", true, Selftest::chips),
        ("at rest", true, Selftest::rest),
        ("temperature", abilities.temperature, Selftest::temperature),
        ("relays", kind == BenchKind::Guardian, Selftest::relays),
        ("source", true, Selftest::source),
        ("taps", abilities.taps > 0, Selftest::taps),
        ("cadmium", abilities.cadmium, Selftest::cadmium),
        ("watchdog", true, Selftest::watchdog),
        ("emergency stop", true, Selftest::emergency_stop),
        // An offset would hold the amplifier at its rail, and fail the next check for the wrong reason.
        ("exciter zero", sweeps, Selftest::exciter_zero),
        ("exciter", sweeps, Selftest::exciter),
        ("polarity", true, Selftest::polarity),
        ("sink", abilities.max_discharge_ua > 0, Selftest::sink),
    ];
    let mut checks = Vec::new();
    for (name, _, check) in plan.into_iter().filter(|(_, applies, _)| *applies) {
        let (result, detail) = match check(&mut test) {
            Ok(detail) => (Outcome::Passed, detail),
            Err(Stop::Failed(detail)) => (Outcome::Failed, detail),
            Err(Stop::Skipped(detail)) => (Outcome::Skipped, detail),
            Err(Stop::Link(error)) => return Err(error),
        };
        test.session.ask(Command::Off)?;
        let check = Check { name: name.into(), result, detail };
        test.builder.show(&check);
        checks.push(check);
        if result == Outcome::Failed {
            break;
        }
    }
    Ok(checks)
}

impl<L: Line, B: Builder> Selftest<'_, L, B> {
    fn is_done(&mut self, task: Task) -> Result<bool> {
        self.builder.ask(task);
        loop {
            self.session.reports.clear();
            self.session.listen(Duration::from_millis(50))?;
            if let Some(done) = self.builder.answer() {
                return Ok(done);
            }
        }
    }

    fn need(&mut self, task: Task) -> Checked<()> {
        if self.is_done(task)? {
            return Ok(());
        }
        Err(Stop::Skipped(format!("it needs {}", task.in_short())))
    }

    /// A reading from at least `seconds` from now. A trip meanwhile fails the check.
    fn reading_after(&mut self, seconds: f64) -> Checked<Reading> {
        let until = self.session.now() + Duration::from_secs_f64(seconds);
        loop {
            let reading = self.session.next_reading()?;
            if let Activity::Tripped(trip) = reading.activity {
                return Err(Stop::Failed(advice(trip, &reading)));
            }
            if self.session.now() >= until {
                return Ok(reading);
            }
        }
    }

    /// Sets limits for a resistor, with its ladder if `tapped`, and gives a new program's id.
    fn prepare(&mut self, tapped: bool) -> Result<u16> {
        let limit_ua = (1.5 * TEST_A * 1e6) as i32;
        self.session.ask(Command::SetLimits(Limits {
            cells: if tapped { self.session.identity.abilities.taps } else { 1 },
            tapped,
            min_cell_uv: -300_000,
            max_cell_uv: (1.5 * TEST_V * 1e6) as i32,
            max_charge_ua: limit_ua,
            max_discharge_ua: limit_ua,
            max_temperature_cdeg: None,
        }))?;
        self.program += 1;
        Ok(self.program)
    }
}

fn require(holds: bool, otherwise: impl FnOnce() -> String) -> Checked<()> {
    if holds { Ok(()) } else { Err(Stop::Failed(otherwise())) }
}

fn whole(micro: i32) -> f64 {
    f64::from(micro) / 1e6
}

const NO_CURRENT: &str = "no current flows. Look at the fuse and the power leads first. Then look \
                          at this stage's relay and its mirror contact, its enable and its supply";

/// As a run would say it, except where a resistor lets the cause be named more closely.
fn advice(trip: Trip, reading: &Reading) -> String {
    let amperes = whole(reading.current_ua);
    match trip {
        _ if amperes.abs() > 1.5 * TEST_A => format!(
            "{amperes:.1} A flows, which nothing asked for. Turn the power off. Look at the power \
             stage for a short, and at the scale of its programming input"
        ),
        Trip::SetpointUnreachable => NO_CURRENT.into(),
        Trip::ReversedPart => {
            "the voltage is negative. Swap the two sense leads, or the two power leads".into()
        }
        Trip::WeldedRelay => "a relay is closed that should be open. Check that the 24 V supply \
                              is on. Then look for a welded contact, and at the loop of mirror \
                              contacts on A3"
            .into(),
        _ => describe_trip(trip),
    }
}
