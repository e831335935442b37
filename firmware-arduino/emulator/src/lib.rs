//! The Nano's image in simavr, with models of the chips on its pins, on the simulator's circuit.
#![cfg(feature = "simavr")]

mod adc;
mod ads1115;
mod cpu;
mod filters;
mod flash;
pub mod line;
mod mcp4725;
mod twi;
mod wiring;

use std::collections::VecDeque;
use std::time::Duration;

use plante::simulator::Rig;
use plante::simulator::circuit::Circuit;
use plante_protocol::BAUD;

use adc::Adc;
use cpu::Cpu;
use cpu::register::{DDRC, WDTCSR};
pub use flash::Flash;
use line::Received;
pub use twi::BusError;
use twi::Twi;
use wiring::Wiring;

const CYCLES_PER_S: f64 = 16e6;
/// Relay contacts are looked at this often.
const LONGEST_RUN_CYCLES: u64 = 16_000;
/// With no real bootloader, a reset is this long with floating pins.
const BOOTLOADER_TIME: Duration = Duration::from_millis(1500);
const POWER_ON_FLAG: u8 = 0x01;
const EXTERNAL_FLAG: u8 = 0x02;
const BROWN_OUT_FLAG: u8 = 0x04;
const WATCHDOG_FLAG: u8 = 0x08;
/// WDIF, WDIE and WDE.
const WATCHDOG_WAITING: u8 = 0xc8;
/// Where `cpu.c` puts a loop that goes nowhere.
const ENDLESS_LOOP: u32 = 0x7ffc;

pub struct Emulator {
    cpu: Cpu,
    twi: Twi,
    adc: Adc,
    wiring: Wiring,
    time: Duration,
    has_bootloader: bool,
    /// Set while the stand-in for a bootloader runs.
    boots_at: Option<Duration>,
    host_baud: u32,
    incoming: VecDeque<Received>,
    next_byte_at: u64,
    /// The frame that is being sent.
    outgoing: Vec<u8>,
    clock_line_low: bool,
    watchdog_served_at: u64,
}

impl Emulator {
    /// A bench that has just been powered, with the circuit's calibration in its EEPROM.
    pub fn new(flash: &Flash, circuit: Circuit, seed: u64) -> Self {
        let memory = circuit.tolerances.memory();
        Self::with_eeprom(flash, circuit, seed, memory.as_flattened())
    }

    pub fn with_eeprom(flash: &Flash, circuit: Circuit, seed: u64, eeprom: &[u8]) -> Self {
        let mut cpu = Cpu::new(flash, eeprom);
        cpu.reset(POWER_ON_FLAG);
        let mut wiring = Wiring::new(circuit, seed);
        wiring.drive(cpu.data(), Duration::ZERO);
        Self {
            cpu,
            twi: Twi::default(),
            adc: Adc::default(),
            wiring,
            time: Duration::ZERO,
            has_bootloader: flash.start != 0,
            boots_at: None,
            host_baud: BAUD,
            incoming: VecDeque::new(),
            next_byte_at: 0,
            outgoing: Vec::new(),
            clock_line_low: false,
            watchdog_served_at: 0,
        }
    }

    /// Sends the program somewhere it should never be.
    pub fn jump(&mut self, address: u32) {
        self.cpu.jump(address, true);
    }

    pub fn hang(&mut self, interrupts_on: bool) {
        self.cpu.jump(ENDLESS_LOOP, interrupts_on);
    }

    /// A dip in the Nano's own supply, too short to lose its RAM.
    pub fn brown_out(&mut self) {
        self.reset(BROWN_OUT_FLAG);
    }

    fn reset(&mut self, flag: u8) {
        self.cpu.reset(flag);
        self.twi.disable();
        self.adc = Adc::default();
        self.incoming.clear();
        self.wiring.drive(self.cpu.data(), self.time);
    }

    /// The length of the chip's bit, in the host's bits.
    fn bit_ratio(&mut self) -> f64 {
        f64::from(self.cpu.byte_cycles()) / 10.0 * f64::from(self.host_baud) / self.cycles_per_s()
    }

    /// Resets one ADS1115, as a dip in its supply would.
    pub fn brown_out_converter(&mut self, chip: usize) {
        self.wiring.converters[chip].reset();
    }

    /// Spoils the byte on the I²C bus that comes after so many more.
    pub fn spoil_bus(&mut self, error: BusError, after_bytes: u32) {
        self.wiring.planned_error = Some((error, after_bytes));
    }

    /// Conversions that timer 1 asked for while the converter was busy.
    pub fn triggers_lost(&self) -> u32 {
        self.adc.triggers_lost
    }

    /// Whether a chip is sending on the I²C bus at this instant.
    pub fn chip_is_talking(&self) -> bool {
        self.twi.is_reading()
    }

    /// Bytes from the host that the firmware was too slow to take.
    pub fn bytes_overrun(&mut self) -> u32 {
        self.cpu.shared().bytes_overrun
    }

    fn cycles_per_s(&self) -> f64 {
        CYCLES_PER_S * self.wiring.circuit.tolerances.clock_rate
    }

    fn cycle_at(&self, time: Duration) -> u64 {
        (time.as_secs_f64() * self.cycles_per_s()) as u64 + 1
    }

    /// Runs the CPU to the next thing that happens, and lets everything else answer.
    fn step(&mut self, until: Duration) {
        let from = self.cpu.shared().cycle;
        let events = [
            Some(self.cycle_at(until)),
            self.wiring.next_conversion_event_at().map(|time| self.cycle_at(time)),
            self.twi.done_at,
            self.adc.next_event_at(),
            (!self.incoming.is_empty()).then_some(self.next_byte_at),
        ];
        let is_bus_free = self.twi.is_line_free(&self.wiring, self.time);
        let inputs = self.wiring.inputs(self.cpu.data(), is_bus_free, self.time);
        (self.cpu.shared().pinc, self.cpu.shared().pind) = inputs;
        self.cpu.run(
            events.into_iter().flatten().fold(from + LONGEST_RUN_CYCLES, u64::min).max(from + 1),
        );
        assert!(self.cpu.shared().crashed == 0, "the emulated CPU crashed");
        let cycle = self.cpu.shared().cycle;
        self.time = Duration::from_secs_f64(cycle as f64 / self.cycles_per_s());
        self.serve_peripherals(cycle);
        self.serve_line(cycle);
        self.serve_watchdog(cycle);
        self.wiring.run_converters(self.time);
        self.wiring.drive(self.cpu.data(), self.time);
    }

    fn serve_peripherals(&mut self, cycle: u64) {
        let shared = self.cpu.shared();
        let (twcr, adcsra, matched, fell_asleep) = (
            shared.twcr_written,
            shared.adcsra_written,
            shared.timer1_matched_b,
            shared.fell_asleep,
        );
        let data = self.cpu.data();
        if let Ok(value) = u8::try_from(twcr) {
            self.twi.write_control(value, data, cycle);
        }
        if self.twi.done_at.is_some_and(|due| due <= cycle) {
            self.twi.finish(data, &mut self.wiring, self.time);
        }
        let clock_line_low = data[DDRC] & 0x20 != 0;
        if std::mem::replace(&mut self.clock_line_low, clock_line_low) && !clock_line_low {
            self.twi.clock();
        }
        if self.adc.next_event_at().is_some_and(|due| due <= cycle) {
            self.adc.act(data, |pin| self.wiring.analog_level(pin, self.time));
        }
        if let Ok(value) = u8::try_from(adcsra) {
            self.adc.write_control(value, data, cycle);
        }
        if matched != 0 {
            self.adc.timer_matched(data, cycle);
        }
        if fell_asleep != 0 {
            self.adc.fell_asleep(data, cycle);
        }
    }

    /// The chip resets if the watchdog's interrupt is still waiting at the next time-out.
    /// simavr leaves that out.
    fn serve_watchdog(&mut self, cycle: u64) {
        let control = self.cpu.data()[WDTCSR];
        let period_cycles = 256_000 << (control & 7 | control >> 2 & 8);
        if control & WATCHDOG_WAITING != WATCHDOG_WAITING {
            self.watchdog_served_at = cycle;
        } else if cycle - self.watchdog_served_at > period_cycles {
            self.cpu.reset(WATCHDOG_FLAG);
        }
    }

    fn serve_line(&mut self, cycle: u64) {
        if let Ok(byte) = u8::try_from(self.cpu.shared().byte_sent) {
            let is_understood = line::is_understood(self.bit_ratio());
            self.outgoing.push(if is_understood { byte } else { byte ^ 0x55 });
        }
        if cycle >= self.next_byte_at
            && let Some(byte) = self.incoming.pop_front()
        {
            self.cpu.receive(byte);
            self.next_byte_at = cycle + u64::from(self.cpu.byte_cycles());
        }
    }
}

impl Rig for Emulator {
    fn receive(&mut self, bytes: &[u8]) {
        if self.boots_at.is_none() {
            let ratio = self.bit_ratio();
            self.incoming.extend(line::receive(bytes, ratio));
        }
    }

    fn set_host_baud(&mut self, baud: u32) {
        self.host_baud = baud;
    }

    fn advance(&mut self, until: Duration, out: &mut Vec<u8>) -> Duration {
        if let Some(boots_at) = self.boots_at {
            self.time = self.time.max(until.min(boots_at));
            if self.time == boots_at {
                self.boots_at = None;
                self.cpu.shared().cycle = self.cycle_at(boots_at);
                self.cpu.reset(EXTERNAL_FLAG);
            }
        }
        while self.time < until && !matches!(self.outgoing[..], [.., 1..=255, 0]) {
            self.step(until);
        }
        out.append(&mut self.outgoing);
        self.time
    }

    fn reboot(&mut self) {
        self.reset(EXTERNAL_FLAG);
        self.boots_at = (!self.has_bootloader).then_some(self.time + BOOTLOADER_TIME);
    }

    fn circuit(&mut self) -> &mut Circuit {
        self.wiring.advance(self.time);
        &mut self.wiring.circuit
    }
}
