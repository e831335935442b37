//! The chip's EEPROM.

use avr_device::{asm, interrupt};

use crate::chip;

pub fn read(from: u16, bytes: &mut [u8]) {
    for (address, byte) in (from..).zip(bytes) {
        *byte = read_byte(address);
    }
}

/// Takes 3.4 ms for each byte that changes.
pub fn write(from: u16, bytes: &[u8]) {
    let eeprom = chip().EEPROM;
    for (address, &byte) in (from..).zip(bytes) {
        asm::wdr();
        if read_byte(address) != byte {
            eeprom.eedr().write(|w| w.set(byte));
            // The second write must follow the first within four cycles.
            interrupt::free(|_| {
                eeprom.eecr().write(|w| w.eempe().set_bit());
                eeprom.eecr().write(|w| w.eempe().set_bit().eepe().set_bit());
            });
        }
    }
}

/// Leaves `address` selected. The wait is timed by the chip itself, with the watchdog behind it.
fn read_byte(address: u16) -> u8 {
    let eeprom = chip().EEPROM;
    while eeprom.eecr().read().eepe().bit_is_set() {}
    eeprom.eear().write(|w| w.set(address));
    eeprom.eecr().write(|w| w.eere().set_bit());
    eeprom.eedr().read().bits()
}
