//! What every simulated instrument has in common, as the rack sees it.

use rand::Rng;
use rand_pcg::Pcg32;

use super::slot::Mishap;
use crate::simulator::parts::Part;

/// What is at an instrument's terminals.
pub struct View<'a> {
    pub time_s: f64,
    /// Tells apart the racks that are served at one time. The first is 0.
    pub rack: u8,
    pub part: &'a dyn Part,
    pub temperature_c: f64,
    /// At the battery, where sense leads go.
    pub battery_v: f64,
    /// At its power terminals, behind its leads and any relay.
    pub terminal_v: f64,
    /// Its own current, positive when charging.
    pub current_a: f64,
}

impl View<'_> {
    /// A run on an instrument with such a serial number is marked as simulated.
    pub fn serial(&self) -> String {
        if self.rack == 0 { "SIMULATED".into() } else { format!("SIMULATED{}", self.rack) }
    }
}

/// What an output tries to do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Demand {
    /// None for a load, which draws `sink_a` at any voltage.
    pub voltage_v: Option<f64>,
    pub source_a: f64,
    pub sink_a: f64,
    pub senses_battery: bool,
}

/// What a hand does at the front panel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Touch {
    Switch,
    HalveCurrent,
}

pub trait Device: Send {
    /// The length of the first request in `bytes`, once it is whole.
    fn frame(&self, bytes: &[u8]) -> Option<usize> {
        memchr::memchr(b'\n', bytes).map(|at| at + 1)
    }

    /// How long it works on a request before that takes effect.
    fn latency_s(&self, request: &[u8], random: &mut Pcg32) -> f64;

    /// Whether a request is lost or garbled, with `waiting` others before it and `quiet_s` since the last.
    fn is_overrun(&self, _waiting: usize, _quiet_s: f64) -> bool {
        false
    }

    fn handle(&mut self, request: &[u8], view: &View<'_>) -> Vec<u8>;

    /// Counts, and acts on its own stops.
    fn tick(&mut self, _view: &View<'_>, _dt_s: f64) {}

    /// None while its output is off.
    fn demand(&self) -> Option<Demand> {
        None
    }

    /// What it sends unasked.
    fn report(&mut self, _view: &View<'_>) -> Vec<u8> {
        Vec::new()
    }

    /// Takes those mishaps that are its own, and not its line's.
    fn suffer(&mut self, _mishap: Mishap) {}
}

/// The error of one of an instrument's converters, drawn from within its specification.
#[derive(Clone, Copy, Debug, Default)]
pub struct Error {
    gain: f64,
    offset: f64,
}

impl Error {
    pub fn draw(random: &mut Pcg32, percent: f64, offset: f64) -> Self {
        let mut within = |bound: f64| bound * random.random_range(-1.0..=1.0);
        Self { gain: 1.0 + within(percent / 100.0), offset: within(offset) }
    }

    pub fn apply(self, value: f64) -> f64 {
        value * self.gain + self.offset
    }
}
