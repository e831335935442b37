//! The ATmega328P's two-wire master, with the data sheet's status codes and timing.

use std::time::Duration;

use crate::cpu::register::{TWBR, TWCR, TWDR, TWSR};

const TWINT: u8 = 0x80;
const TWEA: u8 = 0x40;
const TWSTA: u8 = 0x20;
const TWSTO: u8 = 0x10;
const TWEN: u8 = 0x04;
/// Every chip here is rated for 400 kHz, which is this many CPU cycles a bit.
const SHORTEST_BIT_CYCLES: u64 = 40;

/// A chip on the bus. These acknowledge every byte.
pub trait Chip {
    fn addressed(&mut self);
    fn write(&mut self, byte: u8, time: Duration);
    fn read(&mut self, time: Duration) -> u8;
}

pub trait Bus {
    fn chip(&mut self, address: u8) -> Option<&mut dyn Chip>;
    fn is_stuck(&self) -> bool;
    /// What happens to the byte that is now on the bus.
    fn next_error(&mut self) -> Option<BusError>;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum BusError {
    /// The chip misses a byte that is sent to it.
    Ignored,
    /// The chip takes the byte, and the master misses its acknowledgement.
    AcknowledgementLost,
    /// A spike that looks like a start or a stop.
    FalseStop,
    ArbitrationLost,
    /// Something holds a line low for this long.
    Held(Duration),
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Phase {
    #[default]
    Free,
    Started,
    Writing(u8),
    Reading(u8),
}

#[derive(Default)]
pub struct Twi {
    phase: Phase,
    /// The cycle at which the action in progress ends.
    pub done_at: Option<u64>,
    /// Clocks that a chip, cut off while it was sending, needs before it frees the data line.
    owed_clocks: u8,
    held_until: Duration,
}

impl Twi {
    pub fn write_control(&mut self, value: u8, data: &mut [u8; 0x100], cycle: u64) {
        // Writing a one to the flag clears it, and starts the next action.
        data[TWCR] = value & !TWINT | data[TWCR] & !value & TWINT;
        if value & TWEN == 0 {
            self.disable();
        } else if value & TWINT != 0 {
            let bits = if value & (TWSTA | TWSTO) == 0 { 9 } else { 1 };
            self.done_at = Some(cycle + bits * bit_cycles(data));
        }
    }

    pub fn disable(&mut self) {
        if self.is_reading() {
            self.owed_clocks = 8;
        }
        self.phase = Phase::Free;
        self.done_at = None;
    }

    pub fn is_reading(&self) -> bool {
        matches!(self.phase, Phase::Reading(_))
    }

    pub fn is_line_free(&self, bus: &impl Bus, time: Duration) -> bool {
        !bus.is_stuck() && self.owed_clocks == 0 && time >= self.held_until
    }

    /// A pulse that the firmware made on the clock line by hand.
    pub fn clock(&mut self) {
        self.owed_clocks = self.owed_clocks.saturating_sub(1);
    }

    /// Call it at [`Self::done_at`].
    pub fn finish(&mut self, data: &mut [u8; 0x100], bus: &mut impl Bus, time: Duration) {
        self.done_at = None;
        let control = data[TWCR];
        if !self.is_line_free(bus, time) {
            // The hardware waits for a free line for ever.
            return;
        }
        if control & TWSTO != 0 {
            self.phase = Phase::Free;
            data[TWCR] &= !TWSTO;
            return;
        }
        let status = if control & TWSTA != 0 {
            if std::mem::replace(&mut self.phase, Phase::Started) == Phase::Free {
                0x08
            } else {
                0x10
            }
        } else {
            let (is_address, is_sent) = (self.phase == Phase::Started, !self.is_reading());
            let ignored = match data[TWDR] & 1 {
                _ if !is_address => 0x30,
                0 => 0x20,
                _ => 0x48,
            };
            match bus.next_error() {
                Some(BusError::Held(span)) => return self.held_until = time + span,
                Some(BusError::FalseStop) => 0x00,
                Some(BusError::ArbitrationLost) => 0x38,
                Some(BusError::Ignored) if is_sent => ignored,
                Some(BusError::AcknowledgementLost) if is_sent => {
                    self.move_byte(data, bus, time);
                    ignored
                }
                _ => self.move_byte(data, bus, time),
            }
        };
        data[TWSR] = status | data[TWSR] & 3;
        data[TWCR] |= TWINT;
    }

    fn move_byte(&mut self, data: &mut [u8; 0x100], bus: &mut impl Bus, time: Duration) -> u8 {
        let byte = data[TWDR];
        match self.phase {
            Phase::Free => 0x00,
            Phase::Started => {
                let (address, reads) = (byte >> 1, byte & 1 != 0);
                self.phase = if reads { Phase::Reading(address) } else { Phase::Writing(address) };
                let chip = bus.chip(address).filter(|_| bit_cycles(data) >= SHORTEST_BIT_CYCLES);
                match (reads, chip.map(|chip| chip.addressed())) {
                    (false, Some(())) => 0x18,
                    (false, None) => 0x20,
                    (true, Some(())) => 0x40,
                    (true, None) => 0x48,
                }
            }
            Phase::Writing(address) => {
                bus.chip(address).map(|chip| chip.write(byte, time)).map_or(0x30, |()| 0x28)
            }
            Phase::Reading(address) => {
                data[TWDR] = bus.chip(address).map_or(0xff, |chip| chip.read(time));
                if data[TWCR] & TWEA != 0 { 0x50 } else { 0x58 }
            }
        }
    }
}

fn bit_cycles(data: &[u8; 0x100]) -> u64 {
    16 + ((2 * u64::from(data[TWBR])) << (2 * (data[TWSR] & 3)))
}
