//! A Riden RD60xx with its stock firmware, and the battery on its green post.

use rand_pcg::Pcg32;

use super::device::{Demand, Device, Error, Touch, View};
use super::slot::Mishap;

const REGISTERS: usize = 120;
/// Requests that come closer than this fail on some firmware.
const SHORTEST_GAP_S: f64 = 0.08;

const SEES_BATTERY_V: f64 = 0.5;
const END_CURRENT_DELAY_S: f64 = 5.0;

#[derive(Clone, Copy)]
pub struct Model {
    pub number: u16,
    pub rated_a: f64,
    /// Register 14 and the battery's voltage always count 10 mV.
    pub per_volt: f64,
    pub per_amp: f64,
    /// The green post ends a charge below this. No source gives the figure.
    pub end_a: f64,
}

pub const RD6018: Model =
    Model { number: 60181, rated_a: 18.0, per_volt: 1e2, per_amp: 1e2, end_a: 0.1 };
pub const RD6030: Model = Model { number: 60301, rated_a: 30.0, ..RD6018 };
pub const RK6006: Model = Model { number: 60066, rated_a: 6.0, per_amp: 1e3, end_a: 0.0, ..RD6018 };
pub const RD6006P: Model =
    Model { number: 60065, rated_a: 6.0, per_volt: 1e3, per_amp: 1e4, end_a: 0.01 };

pub struct Riden {
    model: Model,
    /// It looks for a battery only while it is off, and the green post stays dead without one.
    sees_battery: bool,
    low_s: f64,
    registers: [u16; REGISTERS],
    most_a: f64,
    counted_ah: f64,
    /// Of its regulator and its meter: for the voltage, then for the current.
    errors: [Error; 4],
}

fn crc(bytes: &[u8]) -> [u8; 2] {
    let shift = |crc: u16, _| (crc >> 1) ^ if crc & 1 == 1 { 0xa001 } else { 0 };
    bytes.iter().fold(0xffff, |crc, byte| (0..8).fold(crc ^ u16::from(*byte), shift)).to_le_bytes()
}

impl Riden {
    pub fn new(model: Model, random: &mut Pcg32) -> Self {
        let mut registers = [0; REGISTERS];
        let (volts, amps) = (model.per_volt, model.per_amp);
        let settings =
            [(8, 5.0 * volts), (9, amps), (82, 62.0 * volts), (83, (model.rated_a + 0.2) * amps)];
        let settings = settings.map(|(address, value)| (address, value as u16));
        for (address, value) in
            [(0, model.number), (3, 136), (14, 6807)].into_iter().chain(settings)
        {
            registers[address] = value;
        }
        let errors = [(0.05, 0.03), (0.05, 0.02), (0.1, 0.01), (0.1, 0.01)]
            .map(|(percent, offset)| Error::draw(random, percent, offset));
        let most_a = model.rated_a + 0.1;
        Self { model, sees_battery: false, low_s: 0.0, registers, most_a, counted_ah: 0.0, errors }
    }

    fn setting(&self, address: usize) -> f64 {
        let is_voltage = matches!(address, 8 | 82);
        f64::from(self.registers[address])
            / if is_voltage { self.model.per_volt } else { self.model.per_amp }
    }

    fn measure(&mut self, view: &View<'_>) {
        let count = |value: f64, per_unit: f64| (per_unit * value).round() as u16;
        let (is_on, volts) = (self.registers[18] != 0, self.errors[1].apply(view.terminal_v));
        let amps = if view.current_a > 0.0 { self.errors[3].apply(view.current_a) } else { 0.0 };
        let (has_battery, mah) = (self.sees_battery, (1e3 * self.counted_ah) as u32);
        let is_limiting = amps > 0.99 * self.setting(9);
        let measured = [
            // No real one has this serial number.
            (1, 0xffff),
            (2, 0xffff - u16::from(view.rack)),
            (10, if is_on { count(volts, self.model.per_volt) } else { 0 }),
            (11, count(amps, self.model.per_amp)),
            (17, is_limiting.into()),
            (32, has_battery.into()),
            (33, if has_battery { count(volts, 100.0) } else { 0 }),
            (34, (view.temperature_c < 0.0).into()),
            (35, view.temperature_c.abs().round() as u16),
            (38, (mah >> 16) as u16),
            (39, mah as u16),
        ];
        measured.into_iter().for_each(|(address, value)| self.registers[address] = value);
    }

    fn write(&mut self, address: usize, value: u16) {
        self.registers[address] = match address {
            8 => value.min((61.0 * self.model.per_volt) as u16),
            9 => value.min((self.model.per_amp * self.most_a) as u16),
            _ => value,
        };
        if address == 18 && value != 0 {
            (self.registers[16], self.low_s) = (0, 0.0);
        }
    }
}

impl Device for Riden {
    fn frame(&self, bytes: &[u8]) -> Option<usize> {
        let length = match bytes {
            [1, 3 | 6, ..] => 8,
            [1, 16, _, _, _, _, count, ..] => 9 + usize::from(*count),
            [1] | [1, 16, ..] | [] => return None,
            _ => bytes.len(),
        };
        (bytes.len() >= length).then_some(length)
    }

    fn latency_s(&self, _: &[u8], _: &mut Pcg32) -> f64 {
        0.09
    }

    fn is_overrun(&self, _: usize, quiet_s: f64) -> bool {
        quiet_s < SHORTEST_GAP_S
    }

    fn handle(&mut self, request: &[u8], view: &View<'_>) -> Vec<u8> {
        let (body, sum) = request.split_at(request.len().saturating_sub(2));
        let word = |at: usize| u16::from_be_bytes([body[at], body[at + 1]]);
        if body.len() < 6 || body[0] != 1 || sum != crc(body) {
            return Vec::new();
        }
        let (first, count) =
            (usize::from(word(2)), if body[1] == 6 { 1 } else { usize::from(word(4)) });
        self.measure(view);
        let mut answer = match body[1] {
            _ if first + count > REGISTERS => vec![1, body[1] | 0x80, 2],
            3 => {
                let values = self.registers[first..first + count]
                    .iter()
                    .flat_map(|value| value.to_be_bytes());
                [1, 3, 2 * count as u8].into_iter().chain(values).collect()
            }
            6 => {
                self.write(first, word(4));
                body.into()
            }
            16 if body.len() == 7 + 2 * count => {
                (0..count).for_each(|place| self.write(first + place, word(7 + 2 * place)));
                body[..6].into()
            }
            function => vec![1, function | 0x80, 1],
        };
        answer.extend(crc(&answer));
        answer
    }

    fn tick(&mut self, view: &View<'_>, dt_s: f64) {
        if self.registers[18] == 0 {
            self.sees_battery = view.terminal_v > SEES_BATTERY_V;
            return;
        }
        let is_low = self.sees_battery && view.current_a < self.model.end_a;
        self.low_s = if is_low { self.low_s + dt_s } else { 0.0 };
        if self.low_s > END_CURRENT_DELAY_S {
            self.registers[18] = 0;
        }
        self.counted_ah += self.errors[3].apply(view.current_a).max(0.0) * dt_s / 3600.0;
        let protections =
            [(1, view.terminal_v > self.setting(82)), (2, view.current_a > self.setting(83))];
        if let Some((code, _)) = protections.into_iter().find(|(_, has_tripped)| *has_tripped) {
            (self.registers[16], self.registers[18]) = (code, 0);
        }
    }

    fn demand(&self) -> Option<Demand> {
        (self.registers[18] != 0).then(|| Demand {
            voltage_v: Some(self.errors[0].apply(self.setting(8))),
            source_a: if self.sees_battery {
                self.errors[2].apply(self.setting(9)).max(0.0)
            } else {
                0.0
            },
            sink_a: 0.0,
            senses_battery: false,
        })
    }

    fn suffer(&mut self, mishap: Mishap) {
        match mishap {
            Mishap::Touch(Touch::Switch) => self.registers[18] ^= 1,
            Mishap::Touch(Touch::HalveCurrent) => self.registers[9] /= 2,
            Mishap::Clamp { amps } => self.most_a = amps,
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    /// The first is the check value of CRC-16/MODBUS.
    #[test]
    fn the_checksum_is_that_of_modbus() {
        assert_eq!(super::crc(b"123456789"), 0x4b37_u16.to_le_bytes());
    }
}
