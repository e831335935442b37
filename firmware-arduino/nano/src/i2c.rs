//! The I²C master at 400 kHz. Every wait has a bound, and a transfer that fails is repeated.

use core::sync::atomic::{AtomicU8, Ordering};

use avr_device::asm::delay_cycles;
use plante_firmware::persist;
use plante_protocol::Trip;

use crate::chip;

/// Polls before a step is given up: over 0.5 ms, against the 23 µs that a byte takes.
const PATIENCE: u16 = 1_000;
const HALF_CLOCK_CYCLES: u32 = 80;

// Status codes, shifted down by three bits.
const STARTED: u8 = 0x08 >> 3;
const WRITE_ADDRESSED: u8 = 0x18 >> 3;
const WRITE_IGNORED: u8 = 0x20 >> 3;
const BYTE_TAKEN: u8 = 0x28 >> 3;
const BYTE_IGNORED: u8 = 0x30 >> 3;
const READ_ADDRESSED: u8 = 0x40 >> 3;
const READ_IGNORED: u8 = 0x48 >> 3;
const BYTE_READ: u8 = 0x50 >> 3;
const LAST_BYTE_READ: u8 = 0x58 >> 3;

static GLITCHES: AtomicU8 = AtomicU8::new(0);

#[derive(Clone, Copy)]
enum Failure {
    Ignored,
    Stuck,
}

pub fn init() {
    chip().TWI.twbr().write(|w| w.set(12));
    release_bus();
}

pub fn take_glitches() -> u8 {
    let glitches = GLITCHES.load(Ordering::Relaxed);
    GLITCHES.store(0, Ordering::Relaxed);
    glitches
}

/// A chip may get the bytes twice.
pub fn write(address: u8, bytes: &[u8]) -> Result<(), Trip> {
    repeat(|| write_once(address, bytes))
}

pub fn read(address: u8, bytes: &mut [u8]) -> Result<(), Trip> {
    repeat(|| read_once(address, bytes))
}

fn repeat(transfer: impl FnMut() -> Result<(), Trip>) -> Result<(), Trip> {
    // SAFETY: no interrupt handler uses the bus.
    persist(unsafe { &mut *GLITCHES.as_ptr() }, transfer)
}

fn write_once(address: u8, bytes: &[u8]) -> Result<(), Trip> {
    let sent = begin(address << 1, WRITE_ADDRESSED)
        .and_then(|()| bytes.iter().try_for_each(|&byte| send(byte, BYTE_TAKEN)));
    end(address, sent)
}

fn read_once(address: u8, bytes: &mut [u8]) -> Result<(), Trip> {
    let mut left = bytes.len();
    let received = begin(address << 1 | 1, READ_ADDRESSED).and_then(|()| {
        bytes.iter_mut().try_for_each(|byte| {
            left -= 1;
            chip().TWI.twcr().write(|w| w.twint().set_bit().twen().set_bit().twea().bit(left > 0));
            expect(if left > 0 { BYTE_READ } else { LAST_BYTE_READ })?;
            *byte = chip().TWI.twdr().read().bits();
            Ok(())
        })
    });
    end(address, received)
}

fn begin(first_byte: u8, status: u8) -> Result<(), Failure> {
    chip().TWI.twcr().write(|w| w.twint().set_bit().twen().set_bit().twsta().set_bit());
    expect(STARTED)?;
    send(first_byte, status)
}

fn send(byte: u8, status: u8) -> Result<(), Failure> {
    chip().TWI.twdr().write(|w| w.set(byte));
    chip().TWI.twcr().write(|w| w.twint().set_bit().twen().set_bit());
    expect(status)
}

fn expect(status: u8) -> Result<(), Failure> {
    if !(0..PATIENCE).any(|_| chip().TWI.twcr().read().twint().bit_is_set()) {
        return Err(Failure::Stuck);
    }
    match chip().TWI.twsr().read().tws().bits() {
        got if got == status => Ok(()),
        WRITE_IGNORED | BYTE_IGNORED | READ_IGNORED => Err(Failure::Ignored),
        _ => Err(Failure::Stuck),
    }
}

fn end(address: u8, result: Result<(), Failure>) -> Result<(), Trip> {
    if !matches!(result, Err(Failure::Stuck)) {
        chip().TWI.twcr().write(|w| w.twint().set_bit().twen().set_bit().twsto().set_bit());
        if (0..PATIENCE).any(|_| chip().TWI.twcr().read().twsto().bit_is_clear()) {
            return result.map_err(|_| Trip::ChipMissing { address });
        }
    }
    release_bus();
    Err(Trip::BusStuck)
}

/// A chip that was cut off in the middle of a byte, as by a reset, holds the data line until it
/// has had the rest of its clocks. More would make a chip that listens take a byte of ones.
fn release_bus() {
    chip().TWI.twcr().write(|w| w.twen().clear_bit());
    for edge in 0..18 {
        if edge & 1 == 0 && chip().PORTC.pinc().read().pc4().bit_is_set() {
            return;
        }
        chip().PORTC.ddrc().write(|w| w.pc5().bit(edge & 1 == 0));
        delay_cycles(HALF_CLOCK_CYCLES);
    }
}
