//! The emulated ATmega328P, over `cpu.c`.

use std::ffi::c_int;
use std::ptr::NonNull;
use std::sync::Mutex;

use crate::Flash;
use crate::line::Received;

/// Addresses in the data space, from the data sheet's register summary.
pub mod register {
    pub const DDRB: usize = 0x24;
    pub const DDRC: usize = 0x27;
    pub const PORTC: usize = 0x28;
    pub const DDRD: usize = 0x2a;
    pub const PORTD: usize = 0x2b;
    pub const WDTCSR: usize = 0x60;
    pub const ADCL: usize = 0x78;
    pub const ADCH: usize = 0x79;
    pub const ADCSRA: usize = 0x7a;
    pub const ADCSRB: usize = 0x7b;
    pub const ADMUX: usize = 0x7c;
    pub const TCCR2A: usize = 0xb0;
    pub const TCCR2B: usize = 0xb1;
    pub const OCR2B: usize = 0xb4;
    pub const TWBR: usize = 0xb8;
    pub const TWSR: usize = 0xb9;
    pub const TWDR: usize = 0xbb;
    pub const TWCR: usize = 0xbc;
}

#[repr(C)]
pub struct Shared {
    data: *mut u8,
    pub cycle: u64,
    pub twcr_written: i32,
    pub adcsra_written: i32,
    pub byte_sent: i32,
    pub bytes_overrun: u32,
    pub timer1_matched_b: u8,
    pub fell_asleep: u8,
    pub crashed: u8,
    pub pinc: u8,
    pub pind: u8,
}

unsafe extern "C" {
    fn cpu_new(flash: *const u8, start: u32, eeprom: *const u8, eeprom_bytes: u32) -> *mut Shared;
    fn cpu_free(cpu: *mut Shared);
    fn cpu_reset(cpu: *mut Shared, flags: u8);
    fn cpu_run(cpu: *mut Shared, until: u64);
    fn cpu_receive(cpu: *mut Shared, byte: u16);
    fn cpu_byte_cycles(cpu: *mut Shared) -> u32;
    fn cpu_jump(cpu: *mut Shared, address: u32, interrupts_on: c_int);
}

/// Every `unsafe` below passes the one pointer that `cpu_new` gave, which lives until the drop.
pub struct Cpu(NonNull<Shared>);

impl Cpu {
    pub fn new(flash: &Flash, eeprom: &[u8]) -> Self {
        // simavr's set-up writes to globals.
        static SET_UP: Mutex<()> = Mutex::new(());
        let _guard = SET_UP.lock();
        let (bytes, start) = (flash.bytes.as_ptr(), flash.start as u32);
        let cpu = unsafe { cpu_new(bytes, start, eeprom.as_ptr(), eeprom.len() as u32) };
        Self(NonNull::new(cpu).expect("out of memory"))
    }

    pub fn shared(&mut self) -> &mut Shared {
        unsafe { self.0.as_mut() }
    }

    /// The registers, by address.
    pub fn data(&mut self) -> &mut [u8; 0x100] {
        unsafe { &mut *self.shared().data.cast() }
    }

    /// Runs to a cycle, or to the first thing that [`Shared`] reports or that moves an output.
    pub fn run(&mut self, until: u64) {
        unsafe { cpu_run(self.0.as_ptr(), until) }
    }

    /// Resets, and goes on from [`Shared::cycle`].
    pub fn reset(&mut self, mcusr: u8) {
        unsafe { cpu_reset(self.0.as_ptr(), mcusr) }
    }

    pub fn receive(&mut self, Received { byte, framing_error }: Received) {
        unsafe { cpu_receive(self.0.as_ptr(), u16::from(framing_error) << 8 | u16::from(byte)) }
    }

    pub fn byte_cycles(&mut self) -> u32 {
        unsafe { cpu_byte_cycles(self.0.as_ptr()) }
    }

    pub fn jump(&mut self, address: u32, interrupts_on: bool) {
        unsafe { cpu_jump(self.0.as_ptr(), address, interrupts_on.into()) }
    }
}

impl Drop for Cpu {
    fn drop(&mut self) {
        unsafe { cpu_free(self.0.as_ptr()) }
    }
}
