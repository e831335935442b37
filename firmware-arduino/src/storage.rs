//! The calibration as it lies in EEPROM: one protocol frame, so it has a version and a checksum.

use plante_protocol::{Calibration, MAX_FRAME_BYTES, encode, parse, unseal};

pub type Record = [u8; MAX_FRAME_BYTES];

/// What a new chip's EEPROM holds.
pub const BLANK: Record = [0xff; MAX_FRAME_BYTES];

pub fn write(calibration: &Calibration, record: &mut Record) {
    // The largest calibration fits a frame, as the protocol's tests show.
    let _ = encode(calibration, record);
}

/// None for a blank or damaged record. Decodes in place.
pub fn read(record: &mut Record) -> Option<Calibration> {
    let frame = record[1..].split_mut(|&byte| byte == 0).next()?;
    unseal(frame).and_then(parse).ok()
}

pub fn is_blank(record: &Record) -> bool {
    record.iter().all(|&byte| byte == 0xff)
}
