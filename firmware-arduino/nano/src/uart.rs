//! The serial port, with interrupts both ways.

use plante_protocol::BAUD;

use crate::chip;
use crate::ring::Ring;

static RECEIVED: Ring<u8, 128> = Ring::new();
static TO_SEND: Ring<u8, 128> = Ring::new();

pub fn init() {
    let usart = chip().USART0;
    // The bootloader may have left double speed on.
    usart.ucsr0a().write(|w| w.u2x0().clear_bit());
    usart.ubrr0().write(|w| w.set((16_000_000 / 16 / BAUD - 1) as u16));
    usart.ucsr0c().write(|w| w.ucsz0().chr8());
    usart.ucsr0b().write(|w| w.rxen0().set_bit().txen0().set_bit().rxcie0().set_bit());
}

pub fn read() -> Option<u8> {
    RECEIVED.pop()
}

/// Waits only for room, which the line makes at a byte every 40 µs whoever listens.
pub fn write(bytes: &[u8]) {
    for &byte in bytes {
        while !TO_SEND.push(byte) {
            want_room(true);
        }
    }
    want_room(true);
}

#[inline(always)]
fn want_room(wanted: bool) {
    // A whole write, since the handler changes this register too.
    chip()
        .USART0
        .ucsr0b()
        .write(|w| w.rxen0().set_bit().txen0().set_bit().rxcie0().set_bit().udrie0().bit(wanted));
}

#[avr_device::interrupt(atmega328p)]
fn USART_RX() {
    // A byte with no room is dropped, and the frame's checksum shows it.
    RECEIVED.push(chip().USART0.udr0().read().bits());
}

#[avr_device::interrupt(atmega328p)]
fn USART_UDRE() {
    match TO_SEND.pop() {
        Some(byte) => {
            chip().USART0.udr0().write(|w| w.set(byte));
        }
        None => want_room(false),
    }
}
