//! The firmware's logic on an Arduino Nano: drivers, and the loop that runs them.
#![no_std]
#![no_main]
#![feature(abi_avr_interrupt, asm_experimental_arch)]

mod adc;
mod ads1115;
mod board;
mod capture;
mod clock;
mod eeprom;
mod i2c;
mod mcp4725;
mod pins;
mod reset;
mod ring;
mod scanner;
mod stop;
mod uart;

use core::mem::MaybeUninit;

use avr_device::atmega328p::Peripherals;
use plante_firmware::Device;

use board::Nano;

/// A static, so that the linker counts it.
static mut DEVICE: MaybeUninit<Device<Nano>> = MaybeUninit::uninit();

/// The chip's registers. Each module keeps to its own, which is what makes sharing them sound.
fn chip() -> Peripherals {
    // SAFETY: see above.
    unsafe { Peripherals::steal() }
}

#[avr_device::entry]
fn main() -> ! {
    let place = &raw mut DEVICE;
    // SAFETY: this runs once, and nothing else names the static.
    let device = start(unsafe { &mut *place });
    device.boot();
    loop {
        avr_device::asm::wdr();
        device.poll();
        if !device.board.is_busy() {
            clock::await_tick();
        }
    }
}

/// Not inlined, so that its temporaries leave the stack again.
#[inline(never)]
fn start(place: &mut MaybeUninit<Device<Nano>>) -> &mut Device<Nano> {
    pins::init();
    let reset_cause = reset::init();
    clock::init();
    uart::init();
    adc::init();
    i2c::init();
    // SAFETY: every handler's state is ready.
    unsafe { avr_device::interrupt::enable() };
    place.write(Device::new(Nano::find_chips(reset_cause)))
}
