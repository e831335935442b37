//! What the logic needs from the hardware.

use plante_protocol::{
    BLOCK_SAMPLES, BenchKind, Diagnostics, Excitation, ResetCause, Trip, channel,
};

use crate::StopLoop;
use crate::storage::{Record, Slot};

/// What the board found at start-up.
#[derive(Clone, Copy, Debug)]
pub struct Hardware {
    pub kind: BenchKind,
    pub taps: u8,
    pub impedance: bool,
    pub simulated: bool,
    pub reset_cause: ResetCause,
}

/// One reading of every channel, in the order of [`channel`]. A channel that is not connected
/// or not fitted reads `i16::MAX`.
pub type Scan = [i16; channel::COUNT];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    /// Long, quiet conversions, every [`SLOW_SCAN_MS`](crate::design::SLOW_SCAN_MS).
    Slow,
    /// Short ones, every [`Design::fast_scan_ms`](crate::design::Design::fast_scan_ms).
    Fast,
}

/// The stages that can drive the part. A board connects one at most.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    Source,
    Sink,
    Exciter,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dac {
    Source,
    Sink,
    /// Sets the direct voltage that the impedance amplifier subtracts.
    Null,
}

/// A board starts with everything off, scanning slowly. No call may wait without a bound.
pub trait Board {
    fn hardware(&self) -> Hardware;
    /// Fills in the chips and the stack.
    fn diagnostics(&self) -> Diagnostics;
    /// A clock that wraps.
    fn now_ms(&self) -> u32;

    fn read_byte(&mut self) -> Option<u8>;
    fn send(&mut self, frame: &[u8]);

    /// Abandons the scan in progress, and scans at `pace` from now on.
    fn restart_scans(&mut self, pace: Pace);
    /// Yields once a period, or with the failure as soon as the sensors could not be read.
    fn take_scan(&mut self) -> Option<Result<Scan, Trip>>;

    fn set_relay(&mut self, closed: Option<Output>);
    fn set_enable(&mut self, enabled: Option<Output>);
    /// Takes a 12-bit code.
    fn set_dac(&mut self, dac: Dac, code: u16) -> Result<(), Trip>;
    /// What the relays' mirror contacts say. True on a bench with no relays.
    fn relays_open(&self) -> bool;
    /// Lends the loop that the board ticks, and says whether it is open now. The board itself turns
    /// the outputs off at a press, so that no work of the logic's can delay that.
    fn with_stop_loop<T>(&mut self, take: impl FnOnce(&mut StopLoop, bool) -> T) -> T;
    /// The transfers since the last call that worked only when they were repeated.
    fn take_bus_glitches(&mut self) -> u8;

    /// Connects the impedance amplifier to a cell from 1, or with 0 to the whole part.
    fn select_channel(&mut self, channel: u8);
    /// One 10-bit conversion of that amplifier's output, while no capture runs.
    fn read_amplifier(&mut self) -> u16;
    /// Plays the excitation's [`Waveform`](crate::Waveform), and samples until stopped.
    fn start_capture(&mut self, excitation: &Excitation);
    fn stop_capture(&mut self);
    /// Fills `samples` once a block is ready, and returns whether anything has clipped so far.
    /// After an overrun no more blocks come.
    fn take_block(&mut self, samples: &mut [[u16; 2]; BLOCK_SAMPLES]) -> Option<bool>;
    /// Whether samples were dropped because blocks were not taken in time.
    fn capture_overran(&self) -> bool;

    fn load(&mut self, slot: Slot, record: &mut Record);
    fn store(&mut self, slot: Slot, record: &Record);
}
