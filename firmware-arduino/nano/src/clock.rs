//! Milliseconds, from timer 0.

use core::arch::asm;
use core::cell::Cell;

use avr_device::interrupt::{self, Mutex};
use plante_firmware::design::CLOCK_AT_RESET_MS;

use crate::{chip, stop};

static NOW_MS: Mutex<Cell<u32>> = Mutex::new(Cell::new(CLOCK_AT_RESET_MS));

pub fn init() {
    let timer = chip().TC0;
    timer.tccr0a().write(|w| w.wgm0().ctc());
    timer.tccr0b().write(|w| w.cs0().prescale_64());
    timer.ocr0a().write(|w| w.set(249));
    timer.timsk0().write(|w| w.ocie0a().set_bit());
}

#[inline(never)]
pub fn now_ms() -> u32 {
    interrupt::free(|cs| NOW_MS.borrow(cs).get())
}

/// Waits until the clock has ticked since the last call, on bit 0 of GPIOR0. It must not sleep: the
/// chip starts a conversion as it falls asleep, and a capture's next trigger is then lost.
pub fn await_tick() {
    // SAFETY: only the handler below shares this register.
    unsafe { asm!("1: sbis 0x1e, 0", "rjmp 1b", "cbi 0x1e, 0") };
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
    interrupt::free(|cs| {
        NOW_MS.borrow(cs).update(|now_ms| now_ms.wrapping_add(1));
        stop::tick(cs);
    });
    // SAFETY: see `await_tick`.
    unsafe { asm!("sbi 0x1e, 0") };
}
