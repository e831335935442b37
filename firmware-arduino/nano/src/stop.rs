//! The emergency stop, judged in the clock's interrupt, where no wait on the bus can delay it.

use core::cell::Cell;

use avr_device::interrupt::{self, CriticalSection, Mutex};
use plante_firmware::StopLoop;

use crate::pins;

static LOOP: Mutex<Cell<StopLoop>> = Mutex::new(Cell::new(StopLoop::CLOSED));

/// A pin that the main loop was just writing may come on again, until the next tick.
#[inline(always)]
pub fn tick(cs: CriticalSection) {
    if lend(cs, StopLoop::tick) {
        pins::all_off();
    }
}

pub fn with_loop<T>(take: impl FnOnce(&mut StopLoop, bool) -> T) -> T {
    interrupt::free(|cs| lend(cs, take))
}

#[inline(always)]
fn lend<T>(cs: CriticalSection, take: impl FnOnce(&mut StopLoop, bool) -> T) -> T {
    let mut state = LOOP.borrow(cs).get();
    let taken = take(&mut state, pins::emergency_stop());
    LOOP.borrow(cs).set(state);
    taken
}
