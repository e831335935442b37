//! Finds the DAC code that cancels a cell's direct voltage, by successive approximation.

const MID_SCALE: u16 = 512;
/// Half of what one step of the DAC moves the amplifier's output by.
const HALF_STEP_CODES: u16 = 82;

pub struct Nulling {
    pub code: u16,
    trial_bit: u16,
}

impl Nulling {
    pub const fn new() -> Self {
        Self { code: 1 << 11, trial_bit: 1 << 11 }
    }

    /// Takes the amplifier's output at the present code. True once `code` is final.
    pub fn step(&mut self, output: u16) -> bool {
        if output < MID_SCALE - HALF_STEP_CODES {
            self.code &= !self.trial_bit;
        }
        self.trial_bit >>= 1;
        self.code |= self.trial_bit;
        self.trial_bit == 0
    }
}
