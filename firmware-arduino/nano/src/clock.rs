//! Milliseconds, from timer 0.

use core::cell::Cell;

use avr_device::interrupt::{self, Mutex};
use plante_firmware::design::CLOCK_AT_RESET_MS;

use crate::chip;

static NOW_MS: Mutex<Cell<u32>> = Mutex::new(Cell::new(CLOCK_AT_RESET_MS));

pub fn init() {
    let timer = chip().TC0;
    timer.tccr0a().write(|w| w.wgm0().ctc());
    timer.tccr0b().write(|w| w.cs0().prescale_64());
    timer.ocr0a().write(|w| w.set(249));
    timer.timsk0().write(|w| w.ocie0a().set_bit());
}

pub fn now_ms() -> u32 {
    interrupt::free(|cs| NOW_MS.borrow(cs).get())
}

/// A moment, for spans of under half a minute.
#[derive(Clone, Copy)]
pub struct Moment(u16);

impl Moment {
    pub fn now() -> Self {
        Self(now_ms() as u16)
    }

    pub fn after(self, milliseconds: u16) -> Self {
        Self(self.0.wrapping_add(milliseconds))
    }

    pub fn has_come(self) -> bool {
        Self::now().0.wrapping_sub(self.0) as i16 >= 0
    }
}

#[avr_device::interrupt(atmega328p)]
fn TIMER0_COMPA() {
    interrupt::free(|cs| NOW_MS.borrow(cs).update(|now_ms| now_ms.wrapping_add(1)));
}
