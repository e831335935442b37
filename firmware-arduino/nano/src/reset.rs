//! The watchdog, panics, why the chip last reset, and how deep the stack has been.

use core::sync::atomic::{AtomicU8, Ordering};

use plante_protocol::ResetCause;

use crate::{chip, pins};

const RUNNING: u8 = 0xa5;
const PANICKED: u8 = 0x5a;
const HUNG: u8 = 0xc3;
const PAINT: u8 = 0xe7;
const RAM_END: usize = 0x900;

/// Outlives a reset. Some bootloaders clear the chip's own record of the cause.
#[unsafe(link_section = ".noinit")]
static LAST_STATE: AtomicU8 = AtomicU8::new(0);

unsafe extern "C" {
    /// The first byte past the statics.
    static mut __heap_start: u8;
}

/// Starts the watchdog, and says why the chip reset. Interrupts must be off.
pub fn init() -> ResetCause {
    let chip = chip();
    let flags = chip.CPU.mcusr().read();
    chip.CPU.mcusr().reset();
    avr_device::asm::wdr();
    // After 250 ms it interrupts, and 250 ms later it resets.
    chip.WDT.wdtcsr().write(|w| w.wdce().set_bit().wde().set_bit());
    chip.WDT.wdtcsr().write(|w| w.wdie().set_bit().wde().set_bit().wdpl().cycles_32k());
    paint_stack();

    // SAFETY: volatile, because the compiler takes the static to hold its initial value.
    let last_state = unsafe { LAST_STATE.as_ptr().read_volatile() };
    record(RUNNING);
    match last_state {
        _ if flags.porf().bit_is_set() => ResetCause::PowerOn,
        _ if flags.borf().bit_is_set() => ResetCause::BrownOut,
        PANICKED => ResetCause::Panic,
        HUNG => ResetCause::Watchdog,
        RUNNING if flags.wdrf().bit_is_set() && flags.extrf().bit_is_clear() => {
            ResetCause::Watchdog
        }
        RUNNING if flags.extrf().bit_is_set() => ResetCause::External,
        // Optiboot has erased the flags, and RAM outlasts both a brown-out and the reset line.
        RUNNING => ResetCause::Unknown,
        _ => ResetCause::PowerOn,
    }
}

fn record(state: u8) {
    LAST_STATE.store(state, Ordering::SeqCst);
}

fn stack_floor() -> *mut u8 {
    &raw mut __heap_start
}

fn paint_stack() {
    let unused = RAM_END - stack_floor().addr() - avr_device::asm::get_stack_size() - 16;
    for offset in 0..unused {
        // SAFETY: nothing lives between the statics and the stack, and interrupts are off.
        unsafe { stack_floor().wrapping_add(offset).write_volatile(PAINT) };
    }
}

/// The most stack ever used, and the room it has.
pub fn stack_bytes() -> (u16, u16) {
    let room = RAM_END - stack_floor().addr();
    // SAFETY: these addresses are RAM.
    let is_painted =
        |offset: &usize| unsafe { stack_floor().wrapping_add(*offset).read_volatile() } == PAINT;
    ((room - (0..room).take_while(is_painted).count()) as u16, room as u16)
}

/// Turns everything off, and waits for the watchdog's reset. The old bootloader never comes back
/// from that one, and the pull-downs then keep everything off.
fn halt(state: u8) -> ! {
    avr_device::interrupt::disable();
    pins::all_off();
    record(state);
    chip().WDT.wdtcsr().write(|w| w.wde().set_bit().wdpl().cycles_32k());
    loop {
        avr_device::asm::nop();
    }
}

#[avr_device::interrupt(atmega328p)]
fn WDT() {
    halt(HUNG)
}

/// Has a name so that the emulator's tests can jump to it.
#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn plante_panic() -> ! {
    halt(PANICKED)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    plante_panic()
}
