//! Which bench this is, from the chips that answer.

use plante_protocol::{BenchKind, CHIP_ADDRESSES, ResetCause, Trip};

use crate::Hardware;

// Bits follow `CHIP_ADDRESSES`.
const BASIC: u8 = 0b000_0001;
const BATTERY: u8 = 0b011_1011;
const NULL_DAC: u8 = 0b000_0100;
const MORE_TAPS: u8 = 0b100_0000;

#[derive(Clone, Copy, Debug, Default)]
pub struct Chips {
    pub answered: u8,
    bus_stuck: bool,
}

impl Chips {
    /// `greet` is given each place in [`CHIP_ADDRESSES`].
    pub fn find(mut greet: impl FnMut(usize) -> Result<(), Trip>) -> Self {
        let mut chips = Self::default();
        for place in 0..CHIP_ADDRESSES.len() {
            let greeting = greet(place);
            chips.answered |= u8::from(greeting.is_ok()) << place;
            chips.bus_stuck |= matches!(greeting, Err(Trip::BusStuck));
        }
        chips
    }

    pub fn hardware(self, reset_cause: ResetCause) -> Hardware {
        let (kind, taps) = match self.answered {
            _ if self.bus_stuck => (BenchKind::Incomplete, 0),
            BASIC => (BenchKind::Basic, 0),
            chips if chips & BATTERY != BATTERY => (BenchKind::Incomplete, 0),
            chips => (BenchKind::Battery, if chips & MORE_TAPS == 0 { 3 } else { 6 }),
        };
        let impedance = kind == BenchKind::Battery && self.answered & NULL_DAC != 0;
        Hardware { kind, taps, impedance, simulated: false, reset_cause }
    }

    /// Why an incomplete bench cannot scan.
    pub fn fault(self) -> Trip {
        let place = (BATTERY & !self.answered).trailing_zeros() as usize;
        match CHIP_ADDRESSES.get(place) {
            Some(&address) if !self.bus_stuck => Trip::ChipMissing { address },
            _ => Trip::BusStuck,
        }
    }
}
