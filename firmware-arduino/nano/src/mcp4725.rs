//! The MCP4725, a 12-bit DAC that wakes with the code stored in its EEPROM.

use plante_protocol::Trip;

use crate::clock::Moment;
use crate::i2c;

const WRITE_DAC_AND_EEPROM: u8 = 0x60;
const READY: u8 = 0x80;
/// The data sheet's longest EEPROM write, and a little more.
const WRITE_MS: u16 = 55;

pub fn set(address: u8, code: u16) -> Result<(), Trip> {
    i2c::write(address, &(code & 0x0fff).to_be_bytes())
}

/// Sets the output to zero, now and at every power-up. True if it was stored as something else.
pub fn clear(address: u8) -> Result<bool, Trip> {
    let mut state = [0; 5];
    i2c::read(address, &mut state)?;
    let stores_a_code = state[3] & 0x0f != 0 || state[4] != 0;
    if stores_a_code {
        i2c::write(address, &[WRITE_DAC_AND_EEPROM, 0, 0])?;
        state[0] = 0;
    }
    // It ignores writes while it stores.
    let deadline = Moment::now().after(WRITE_MS);
    while state[0] & READY == 0 && !deadline.has_come() {
        i2c::read(address, &mut state)?;
    }
    set(address, 0)?;
    Ok(stores_a_code)
}
