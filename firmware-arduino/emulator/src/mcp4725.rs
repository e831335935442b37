//! The MCP4725 as its data sheet describes it.

use std::time::Duration;

use crate::twi::Chip;

pub const FACTORY_CODE: u16 = 0x800;
const EEPROM_WRITE_TIME: Duration = Duration::from_millis(25);

/// A code and the two power-down bits.
#[derive(Clone, Copy)]
struct Setting {
    code: u16,
    power_down: u8,
}

pub struct Mcp4725 {
    register: Setting,
    eeprom: Setting,
    busy_until: Duration,
    written: Vec<u8>,
    bytes_read: usize,
}

impl Mcp4725 {
    /// At power-up it loads what its EEPROM holds.
    pub fn new(stored_code: u16) -> Self {
        let eeprom = Setting { code: stored_code, power_down: 0 };
        Self {
            register: eeprom,
            eeprom,
            busy_until: Duration::ZERO,
            written: Vec::new(),
            bytes_read: 0,
        }
    }

    /// As a share of the supply.
    pub fn output(&self) -> f64 {
        if self.register.power_down == 0 { f64::from(self.register.code) / 4096.0 } else { 0.0 }
    }
}

impl Chip for Mcp4725 {
    fn addressed(&mut self) {
        self.written.clear();
        self.bytes_read = 0;
    }

    fn write(&mut self, byte: u8, time: Duration) {
        self.written.push(byte);
        let (setting, stores) = match self.written[..] {
            [first @ 0x00..=0x3f, low] => (
                Setting { code: u16::from_be_bytes([first & 0x0f, low]), power_down: first >> 4 },
                false,
            ),
            [command @ 0x40..=0x7f, high, low] => {
                let code = u16::from_be_bytes([high, low]) >> 4;
                (Setting { code, power_down: command >> 1 & 3 }, command & 0x20 != 0)
            }
            _ => return,
        };
        self.written.clear();
        if time >= self.busy_until {
            self.register = setting;
            if stores {
                self.eeprom = setting;
                self.busy_until = time + EEPROM_WRITE_TIME;
            }
        }
    }

    fn read(&mut self, time: Duration) -> u8 {
        let status = u8::from(time >= self.busy_until) << 7 | 0x40 | self.register.power_down << 1;
        let [high, low] = (self.register.code << 4).to_be_bytes();
        let [stored_high, stored_low] = self.eeprom.code.to_be_bytes();
        let bytes = [status, high, low, self.eeprom.power_down << 5 | stored_high, stored_low];
        self.bytes_read += 1;
        bytes[(self.bytes_read - 1) % bytes.len()]
    }
}
