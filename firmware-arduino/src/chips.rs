//! Which bench this is, from the chips that answer.

use plante_protocol::{BenchKind, CHIP_ADDRESSES, ResetCause, Trip};

use crate::Hardware;
use crate::design::RETRY_MS;

// Bits follow `CHIP_ADDRESSES`.
const BASIC: u8 = 0b000_0001;
const STAGE_DACS: u8 = 0b000_0011;
const CONVERTERS: u8 = 0b011_1000;
const NULL_DAC: u8 = 0b000_0100;
const MORE_TAPS: u8 = 0b100_0000;
const ALL: u8 = 0b111_1111;
const PAUSE_MS: u8 = 20;

#[derive(Clone, Copy, Debug, Default)]
pub struct Chips {
    pub answered: u8,
    /// Some chip answered only when it was asked again.
    pub glitched: bool,
    bus_stuck: bool,
    is_guardian: bool,
}

impl Chips {
    /// `greet` is given each place in [`CHIP_ADDRESSES`], and `pause` some milliseconds to wait.
    /// A chip is absent only if it stays silent for [`RETRY_MS`], since a glitch here would make
    /// this another bench. Only its strap tells a guardian from a battery bench whose DACs have failed.
    pub fn find(
        has_strap: bool,
        mut greet: impl FnMut(usize) -> Result<(), Trip>,
        mut pause: impl FnMut(u8),
    ) -> Self {
        let (mut chips, mut ignored) = (Self::default(), 0);
        for round in 0..=RETRY_MS / PAUSE_MS {
            if round > 0 && chips.answered != ALL {
                pause(PAUSE_MS);
            }
            for place in 0..CHIP_ADDRESSES.len() {
                let bit = 1 << place;
                if chips.answered & bit == 0 {
                    match greet(place) {
                        Ok(()) => {
                            chips.answered |= bit;
                            chips.glitched |= round > 0;
                        }
                        Err(Trip::BusStuck) => {}
                        Err(_) => ignored |= bit,
                    }
                }
            }
        }
        chips.bus_stuck = chips.answered | ignored != ALL;
        chips.is_guardian = has_strap && chips.answered & STAGE_DACS == 0;
        chips
    }

    fn missing(self) -> u8 {
        (if self.is_guardian { CONVERTERS } else { CONVERTERS | STAGE_DACS }) & !self.answered
    }

    pub fn hardware(self, reset_cause: ResetCause) -> Hardware {
        let taps = if self.answered & MORE_TAPS == 0 { 3 } else { 6 };
        let (kind, taps) = match self.answered {
            _ if self.bus_stuck => (BenchKind::Incomplete, 0),
            BASIC => (BenchKind::Basic, 0),
            _ if self.missing() != 0 => (BenchKind::Incomplete, 0),
            _ if self.is_guardian => (BenchKind::Guardian, taps),
            _ => (BenchKind::Battery, taps),
        };
        let impedance = taps > 0 && self.answered & NULL_DAC != 0;
        Hardware { kind, taps, impedance, simulated: false, reset_cause }
    }

    /// Why an incomplete bench cannot scan.
    pub fn fault(self) -> Trip {
        let place = self.missing().trailing_zeros() as usize;
        match CHIP_ADDRESSES.get(place) {
            Some(&address) if !self.bus_stuck => Trip::ChipMissing { address },
            _ => Trip::BusStuck,
        }
    }
}
