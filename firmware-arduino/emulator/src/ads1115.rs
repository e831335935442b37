//! The ADS1115 as its data sheet describes it, without the comparator.

use std::time::Duration;

use crate::twi::Chip;

const OS: u16 = 0x8000;
const SINGLE_SHOT: u16 = 0x0100;
const FULL_SCALE_V: [f64; 8] = [6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256];
const SAMPLES_PER_S: [f64; 8] = [8.0, 16.0, 32.0, 64.0, 128.0, 250.0, 475.0, 860.0];
/// The positive and negative input of each multiplexer setting; none is ground.
const INPUTS: [(usize, Option<usize>); 8] = [
    (0, Some(1)),
    (0, Some(3)),
    (1, Some(3)),
    (2, Some(3)),
    (0, None),
    (1, None),
    (2, None),
    (3, None),
];
const WAKE_TIME: Duration = Duration::from_micros(25);
/// The chip averages over its whole conversion. The model looks this many times.
const LOOKS: u32 = 4;

struct Conversion {
    config: u16,
    started_at: Duration,
    length: Duration,
    looks: u32,
    sum_v: f64,
}

pub struct Ads1115 {
    /// Conversion, config, and the two thresholds.
    registers: [u16; 4],
    pointer: usize,
    conversion: Option<Conversion>,
    /// Its oscillator against the nominal one: up to 10 % off.
    speed: f64,
    written: Vec<u8>,
    latched: [u8; 2],
    bytes_read: usize,
}

impl Ads1115 {
    pub fn new(speed: f64) -> Self {
        let registers = [0, 0x0583, 0x8000, 0x7fff];
        Self {
            registers,
            pointer: 0,
            conversion: None,
            speed,
            written: Vec::new(),
            latched: [0; 2],
            bytes_read: 0,
        }
    }

    /// What a dip in its supply does.
    pub fn reset(&mut self) {
        *self = Self::new(self.speed);
    }

    /// The middle of each equal part of a conversion, then its end.
    pub fn next_event_at(&self) -> Option<Duration> {
        let conversion = self.conversion.as_ref()?;
        let halves = (2 * conversion.looks + 1).min(2 * LOOKS);
        Some(conversion.started_at + conversion.length * halves / (2 * LOOKS))
    }

    /// Call it at [`Self::next_event_at`], with a draw from the standard normal distribution.
    pub fn act(&mut self, pin_v: impl Fn(usize) -> f64, noise: f64, time: Duration) {
        let Some(conversion) = &mut self.conversion else { return };
        let field = |shift: u16| usize::from(conversion.config >> shift & 7);
        if conversion.looks < LOOKS {
            let (positive, negative) = INPUTS[field(12)];
            conversion.sum_v += pin_v(positive) - negative.map_or(0.0, pin_v);
            conversion.looks += 1;
            return;
        }
        let noise_codes = if SAMPLES_PER_S[field(5)] > 128.0 { 0.8 } else { 0.4 };
        let code = conversion.sum_v / f64::from(LOOKS) / FULL_SCALE_V[field(9)] * 32768.0;
        self.registers[0] = (code + noise * noise_codes).round() as i16 as u16;
        self.conversion = None;
        if self.registers[1] & SINGLE_SHOT == 0 {
            self.convert(time);
        }
    }

    fn convert(&mut self, time: Duration) {
        let config = self.registers[1];
        let length = Duration::from_secs_f64(
            1.0 / (SAMPLES_PER_S[usize::from(config >> 5 & 7)] * self.speed),
        );
        self.conversion =
            Some(Conversion { config, started_at: time + WAKE_TIME, length, looks: 0, sum_v: 0.0 });
    }
}

impl Chip for Ads1115 {
    fn addressed(&mut self) {
        self.written.clear();
        self.bytes_read = 0;
        let idle = if self.pointer == 1 && self.conversion.is_none() { OS } else { 0 };
        self.latched = (self.registers[self.pointer] | idle).to_be_bytes();
    }

    fn write(&mut self, byte: u8, time: Duration) {
        self.written.push(byte);
        match self.written[..] {
            [pointer] => self.pointer = usize::from(pointer & 3),
            [_, high, low] if self.pointer == 1 => {
                let config = u16::from_be_bytes([high, low]);
                self.registers[1] = config & !OS;
                // A running conversion ends with its old settings, and a start meanwhile is lost.
                if self.conversion.is_none() && (config & OS != 0 || config & SINGLE_SHOT == 0) {
                    self.convert(time);
                }
            }
            [_, high, low] if self.pointer > 1 => {
                self.registers[self.pointer] = u16::from_be_bytes([high, low])
            }
            _ => {}
        }
    }

    fn read(&mut self, _time: Duration) -> u8 {
        self.bytes_read += 1;
        self.latched.get(self.bytes_read - 1).copied().unwrap_or(0xff)
    }
}
