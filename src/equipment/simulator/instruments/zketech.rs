//! A ZKETECH EBC-A20, with its sense leads on the battery.

use rand_pcg::Pcg32;

use super::device::{Demand, Device, Error, Touch, View};
use super::slot::Mishap;

const REPORT_PERIOD_S: f64 = 2.0;
/// For this long after it is connected, every other report has its firmware's version.
const INTRODUCTION_S: f64 = 15.0;
const END_CURRENT_DELAY_S: f64 = 3.0;

#[derive(Default)]
pub struct Zketech {
    connected_s: Option<f64>,
    reports: u32,
    is_charging: bool,
    /// Idle, running or finished.
    phase: u8,
    /// The current, the voltage, and the minutes or the end current.
    set: [u16; 3],
    most_a: f64,
    ran_s: f64,
    low_s: f64,
    counted_ah: f64,
    /// The current of the report before, which the first one after a stop repeats.
    last_a: Option<f64>,
    volts_scale: f64,
    has_dead_stops: bool,
    /// Of its voltage and its current. It regulates by what it measures.
    errors: [Error; 2],
}

impl Zketech {
    pub fn new(random: &mut Pcg32) -> Self {
        let errors = [Error::draw(random, 0.2, 0.005), Error::draw(random, 0.1, 0.003)];
        Self { most_a: 20.0, volts_scale: 1.0, errors, ..Self::default() }
    }

    fn setting(&self, place: usize) -> f64 {
        f64::from(self.set[place]) / 100.0
    }
}

fn digits(number: u16) -> [u8; 2] {
    [(number / 240) as u8, (number % 240) as u8]
}

fn charge_digits(ah: f64) -> [u8; 2] {
    let (flag, number) = match ah {
        ..10.0 => (0, 1e3 * ah),
        ..200.0 => (0x80, 100.0 * ah + 2048.0),
        _ => (0xc0, 10.0 * ah + 7168.0),
    };
    let [high, low] = digits(number as u16);
    [high | flag, low]
}

fn check_byte(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte) % 240
}

impl Device for Zketech {
    fn frame(&self, bytes: &[u8]) -> Option<usize> {
        if *bytes.first()? == 0xfa { (bytes.len() >= 10).then_some(10) } else { Some(1) }
    }

    fn latency_s(&self, _: &[u8], _: &mut Pcg32) -> f64 {
        0.02
    }

    fn handle(&mut self, request: &[u8], view: &View<'_>) -> Vec<u8> {
        let [0xfa, body @ .., check, 0xf8] = request else { return Vec::new() };
        let mut set = [1, 3, 5].map(|at| u16::from(body[at]) * 240 + u16::from(body[at + 1]));
        set[0] = set[0].min((100.0 * self.most_a) as u16);
        match body[0] {
            _ if *check != check_byte(body) => {}
            5 => (self.connected_s, self.reports) = (Some(view.time_s), 0),
            6 => self.connected_s = None,
            _ if self.connected_s.is_none() => {}
            2 => self.phase = 0,
            7 if self.phase == 1 && !self.is_charging => self.set = set,
            start @ (0x01 | 0x21) => {
                (self.is_charging, self.phase, self.set) = (start == 0x21, 1, set);
                (self.ran_s, self.low_s, self.counted_ah) = (0.0, 0.0, 0.0);
            }
            _ => {}
        }
        Vec::new()
    }

    fn tick(&mut self, view: &View<'_>, dt_s: f64) {
        if self.phase != 1 {
            return;
        }
        let (volts, amps) =
            (self.errors[0].apply(view.battery_v), self.errors[1].apply(view.current_a.abs()));
        (self.ran_s, self.counted_ah) =
            (self.ran_s + dt_s, self.counted_ah + amps.max(0.0) * dt_s / 3600.0);
        self.low_s = if amps < self.setting(2) { self.low_s + dt_s } else { 0.0 };
        let is_time_up = self.set[2] > 0 && self.ran_s >= 60.0 * f64::from(self.set[2]);
        let is_done = match self.is_charging {
            true => self.low_s > END_CURRENT_DELAY_S,
            false => dt_s > 0.0 && volts < self.setting(1) || is_time_up,
        };
        if is_done && !self.has_dead_stops {
            self.phase = 2;
        }
    }

    fn report(&mut self, view: &View<'_>) -> Vec<u8> {
        let Some(since_s) = self.connected_s.map(|at_s| view.time_s - at_s) else {
            return Vec::new();
        };
        let count = (since_s / REPORT_PERIOD_S + 0.75) as u32;
        if std::mem::replace(&mut self.reports, count) == count {
            return Vec::new();
        }
        let now_a = (self.phase == 1).then(|| self.errors[1].apply(view.current_a.abs()));
        let amps = now_a.or(std::mem::replace(&mut self.last_a, now_a)).unwrap_or(0.0);
        let volts = self.volts_scale * self.errors[0].apply(view.battery_v);
        let is_introduction = since_s < INTRODUCTION_S && count % 2 == 1;
        let [first, second, third] =
            if is_introduction { [302, 3005, 2104] } else { self.set }.map(digits);
        let fields = [
            digits((100.0 * amps).round() as u16),
            digits((1e3 * volts).clamp(0.0, 30_000.0).round() as u16),
            charge_digits(self.counted_ah),
            // A real one has 0 here. This marks the run as simulated.
            [239, 239],
            first,
            second,
            third,
        ];
        let state =
            100 * u8::from(is_introduction) + 10 * self.phase + 2 * u8::from(self.is_charging);
        let body = [&[state], fields.as_flattened(), &[9]].concat();
        [&[0xfa], &body[..], &[check_byte(&body), 0xf8]].concat()
    }

    fn demand(&self) -> Option<Demand> {
        let [volts, amps] = [(1, 0), (0, 1)].map(|(place, error)| {
            2.0 * self.setting(place) - self.errors[error].apply(self.setting(place))
        });
        let (source_a, sink_a) = if self.is_charging { (amps, 0.0) } else { (0.0, amps) };
        let voltage_v = self.is_charging.then_some(volts);
        (self.phase == 1).then_some(Demand { voltage_v, source_a, sink_a, senses_battery: true })
    }

    fn suffer(&mut self, mishap: Mishap) {
        match mishap {
            Mishap::Touch(Touch::Switch) => self.phase = u8::from(self.phase != 1),
            Mishap::Touch(Touch::HalveCurrent) => self.set[0] /= 2,
            Mishap::Clamp { amps } => self.most_a = amps,
            Mishap::WrongScale => self.volts_scale = 0.1,
            Mishap::DeadStops => self.has_dead_stops = true,
            _ => {}
        }
    }
}
