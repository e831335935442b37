//! Enables, relays, the multiplexer the two safety inputs and the guardian's strap.
//!
//! Every output is active high and has a pull-down, so a floating pin is off. D13 is left alone:
//! the bootloader blinks it.

use plante_firmware::Output;

use crate::chip;

pub fn init() {
    let chip = chip();
    all_off();
    chip.PORTD.ddrd().write(|w| {
        w.pd3().set_bit().pd4().set_bit().pd5().set_bit().pd6().set_bit().pd7().set_bit()
    });
    chip.PORTB.ddrb().write(|w| {
        w.pb0().set_bit().pb1().set_bit().pb2().set_bit().pb3().set_bit().pb4().set_bit()
    });
    // The inputs are loops to ground, so a broken wire reads as the unsafe case.
    chip.PORTD.portd().modify(|_, w| w.pd2().set_bit());
    chip.PORTC.portc().write(|w| w.pc2().set_bit().pc3().set_bit());
}

/// It calls nothing, so that an interrupt handler has few registers to save.
#[inline(always)]
pub fn all_off() {
    let chip = chip();
    chip.PORTD
        .portd()
        .modify(|_, w| w.pd4().clear_bit().pd5().clear_bit().pd6().clear_bit().pd7().clear_bit());
    chip.PORTB.portb().modify(|_, w| w.pb0().clear_bit().pb1().clear_bit());
}

/// D4, D5 and D6.
pub fn set_enable(output: Option<Output>) {
    let is = |which| output == Some(which);
    chip().PORTD.portd().modify(|_, w| {
        w.pd4().bit(is(Output::Source)).pd5().bit(is(Output::Sink)).pd6().bit(is(Output::Exciter))
    });
}

/// D7, D8 and D9.
pub fn set_relay(output: Option<Output>) {
    let is = |which| output == Some(which);
    chip().PORTD.portd().modify(|_, w| w.pd7().bit(is(Output::Source)));
    chip()
        .PORTB
        .portb()
        .modify(|_, w| w.pb0().bit(is(Output::Sink)).pb1().bit(is(Output::Exciter)));
}

/// D10, D11 and D12.
pub fn select_channel(channel: u8) {
    chip().PORTB.portb().modify(|_, w| {
        w.pb2().bit(channel & 1 != 0).pb3().bit(channel & 2 != 0).pb4().bit(channel & 4 != 0)
    });
}

/// D2.
#[inline(always)]
pub fn emergency_stop() -> bool {
    chip().PORTD.pind().read().pd2().bit_is_set()
}

/// A2.
pub fn has_guardian_strap() -> bool {
    chip().PORTC.pinc().read().pc2().bit_is_clear()
}

/// A3.
pub fn relays_open() -> bool {
    chip().PORTC.pinc().read().pc3().bit_is_clear()
}
