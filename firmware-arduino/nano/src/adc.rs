//! The Nano's own 10-bit converter, against its supply, at 125 kHz: 104 µs a conversion.

use crate::chip;

pub const BASIC_VOLTAGE: u8 = 0;
pub const BASIC_CURRENT: u8 = 1;
pub const AMPLIFIER: u8 = 6;
pub const EXCITER_SENSE: u8 = 7;

/// Polls before a conversion is given up: about 1 ms.
const PATIENCE: u16 = 2_000;

/// Also ends automatic conversions.
pub fn init() {
    chip().ADC.adcsra().write(|w| w.aden().set_bit().adif().set_bit().adps().prescaler_128());
}

#[inline(always)]
pub fn select(input: u8) {
    // SAFETY: inputs 0 to 7 are the pins.
    chip().ADC.admux().write(|w| unsafe { w.refs().avcc().mux().bits(input & 7) });
}

/// A converter that hangs reads as an open lead.
pub fn convert(input: u8) -> u16 {
    let adc = chip().ADC;
    let finishes = || (0..PATIENCE).any(|_| adc.adcsra().read().adsc().bit_is_clear());
    // A capture's last conversion may still be running.
    finishes();
    select(input);
    adc.adcsra().modify(|_, w| w.adsc().set_bit());
    if finishes() { adc.adc().read().bits() } else { 1023 }
}
