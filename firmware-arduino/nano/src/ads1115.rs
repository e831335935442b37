//! The ADS1115, a 16-bit converter, used one shot at a time against the reference on AIN3.

use plante_firmware::Pace;
use plante_protocol::Trip;

use crate::i2c;

const CONVERSION_REGISTER: u8 = 0;
const CONFIG_REGISTER: u8 = 1;
/// Written, it starts a conversion. Read, it says that none is running.
const START_OR_IDLE: u8 = 0x80;
const RANGE_2048_MV: u8 = 0b010 << 1;
const SINGLE_SHOT: u8 = 1;
const RATE_8_SPS: u8 = 0b000 << 5;
const RATE_475_SPS: u8 = 0b110 << 5;
const COMPARATOR_OFF: u8 = 0b11;

/// The config's first byte for AIN`input` less AIN3.
fn selection(input: u8) -> u8 {
    START_OR_IDLE | (input + 1) << 4 | RANGE_2048_MV | SINGLE_SHOT
}

/// The time after which a conversion is worth asking about.
pub fn conversion_ms(pace: Pace) -> u16 {
    if pace == Pace::Slow { 125 } else { 2 }
}

pub fn start(address: u8, input: u8, pace: Pace) -> Result<(), Trip> {
    let rate = if pace == Pace::Slow { RATE_8_SPS } else { RATE_475_SPS };
    i2c::write(address, &[CONFIG_REGISTER, selection(input), rate | COMPARATOR_OFF])
}

pub fn is_idle(address: u8) -> Result<bool, Trip> {
    Ok(read(address, CONFIG_REGISTER)?[0] & START_OR_IDLE != 0)
}

/// None while the conversion runs.
pub fn result(address: u8, input: u8) -> Result<Option<i16>, Trip> {
    if !is_idle(address)? {
        return Ok(None);
    }
    let code = i16::from_be_bytes(read(address, CONVERSION_REGISTER)?);
    // Read last, the config shows a loss of power at any time up to the result.
    let [config, _] = read(address, CONFIG_REGISTER)?;
    if config == selection(input) { Ok(Some(code)) } else { Err(Trip::ChipMissing { address }) }
}

fn read(address: u8, register: u8) -> Result<[u8; 2], Trip> {
    let mut bytes = [0; 2];
    i2c::write(address, &[register])?;
    i2c::read(address, &mut bytes)?;
    Ok(bytes)
}
