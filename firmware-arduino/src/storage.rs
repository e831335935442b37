//! What lies in EEPROM. Each record is one protocol frame, so it has a version and a checksum.

use plante_protocol::{MAX_FRAME_BYTES, MAX_TAPS, Wire, encode, parse, unseal};

pub type Record = [u8; MAX_FRAME_BYTES];

/// A record's place, counted from address 0.
#[derive(Clone, Copy)]
pub struct Slot(pub u8);

impl Slot {
    pub const CALIBRATION: Self = Self(0);
    pub const COUNT: usize = 2 + MAX_TAPS;

    /// None for a channel that no bench has.
    pub fn of_leads(channel: u8) -> Option<Self> {
        (usize::from(channel) <= MAX_TAPS).then(|| Self(1 + channel))
    }
}

/// What a new chip's EEPROM holds.
pub const BLANK: Record = [0xff; MAX_FRAME_BYTES];

pub fn write(value: &impl Wire, record: &mut Record) {
    // The largest of each fits a frame, as the protocol's tests show.
    let _ = encode(value, record);
}

/// None for a blank or damaged record. Decodes in place.
pub fn read<T: Wire>(record: &mut Record) -> Option<T> {
    parse(message(record)).ok()
}

/// Empty if it is damaged.
#[inline(never)]
fn message(record: &mut Record) -> &[u8] {
    let frame = record[1..].split_mut(|&byte| byte == 0).next();
    frame.and_then(|frame| unseal(frame).ok()).unwrap_or_default()
}

pub fn is_blank(record: &Record) -> bool {
    record.iter().all(|&byte| byte == 0xff)
}
