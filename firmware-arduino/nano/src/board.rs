//! The `Board` trait on the Nano's drivers.

use plante_firmware::storage::{Record, Slot};
use plante_firmware::{Board, Chips, Dac, Hardware, Output, Pace, Scan, StopLoop};
use plante_protocol::{
    BLOCK_SAMPLES, BenchKind, CHIP_ADDRESSES, Diagnostics, Excitation, ResetCause, Trip,
};

use crate::scanner::Scanner;
use crate::{adc, ads1115, capture, clock, eeprom, i2c, mcp4725, pins, reset, stop, uart};

pub struct Nano {
    hardware: Hardware,
    chips: Chips,
    dacs_cleared: u8,
    scanner: Scanner,
}

impl Nano {
    /// Asks each chip, and sets every DAC to zero.
    #[inline(never)]
    pub fn find_chips(reset_cause: ResetCause) -> Self {
        let mut dacs_cleared = 0;
        let greet = |place| {
            avr_device::asm::wdr();
            if place > Dac::Null as usize {
                return ads1115::is_idle(CHIP_ADDRESSES[place]).map(drop);
            }
            dacs_cleared |= u8::from(mcp4725::clear(CHIP_ADDRESSES[place])?) << place;
            Ok(())
        };
        let pause = |milliseconds| (0..milliseconds).for_each(|_| clock::await_tick());
        let chips = Chips::find(pins::has_guardian_strap(), greet, pause);
        let hardware = chips.hardware(reset_cause);
        if hardware.impedance {
            capture::init();
        }
        Self { hardware, chips, dacs_cleared, scanner: Scanner::new(2 + hardware.taps / 3) }
    }

    fn has_relays(&self) -> bool {
        matches!(self.hardware.kind, BenchKind::Battery | BenchKind::Guardian)
    }

    /// Whether there is work that no interrupt will announce.
    pub fn is_busy(&self) -> bool {
        self.scanner.is_due()
    }
}

impl Board for Nano {
    fn hardware(&self) -> Hardware {
        self.hardware
    }

    fn diagnostics(&self) -> Diagnostics {
        let (stack_used_bytes, stack_room_bytes) = reset::stack_bytes();
        Diagnostics {
            chips: self.chips.answered,
            dacs_cleared: self.dacs_cleared,
            stack_used_bytes,
            stack_room_bytes,
            ..Diagnostics::default()
        }
    }

    fn now_ms(&self) -> u32 {
        clock::now_ms()
    }

    fn read_byte(&mut self) -> Option<u8> {
        uart::read()
    }

    fn send(&mut self, frame: &[u8]) {
        uart::write(frame);
    }

    fn restart_scans(&mut self, pace: Pace) {
        self.scanner.restart(pace);
    }

    fn take_scan(&mut self) -> Option<Result<Scan, Trip>> {
        match self.hardware.kind {
            BenchKind::Incomplete => self.scanner.poll_idle().then(|| Err(self.chips.fault())),
            BenchKind::Basic => self.scanner.poll_basic().map(Ok),
            BenchKind::Battery | BenchKind::Guardian => self.scanner.poll_battery(),
        }
    }

    fn set_relay(&mut self, closed: Option<Output>) {
        pins::set_relay(closed.filter(|_| self.has_relays()));
    }

    fn set_enable(&mut self, enabled: Option<Output>) {
        pins::set_enable(enabled);
    }

    fn set_dac(&mut self, dac: Dac, code: u16) -> Result<(), Trip> {
        mcp4725::set(CHIP_ADDRESSES[dac as usize], code)
    }

    fn relays_open(&self) -> bool {
        !self.has_relays() || pins::relays_open()
    }

    fn with_stop_loop<T>(&mut self, take: impl FnOnce(&mut StopLoop, bool) -> T) -> T {
        stop::with_loop(take)
    }

    fn take_bus_glitches(&mut self) -> u8 {
        i2c::take_glitches().saturating_add(core::mem::take(&mut self.chips.glitched).into())
    }

    fn select_channel(&mut self, channel: u8) {
        pins::select_channel(channel);
    }

    fn read_amplifier(&mut self) -> u16 {
        adc::convert(adc::AMPLIFIER)
    }

    fn start_capture(&mut self, excitation: &Excitation) {
        capture::start(excitation);
    }

    fn stop_capture(&mut self) {
        capture::stop();
    }

    fn take_block(&mut self, samples: &mut [[u16; 2]; BLOCK_SAMPLES]) -> Option<bool> {
        capture::take_block(samples)
    }

    fn capture_overran(&self) -> bool {
        capture::overran()
    }

    fn load(&mut self, slot: Slot, record: &mut Record) {
        eeprom::read(address(slot), record);
    }

    fn store(&mut self, slot: Slot, record: &Record) {
        eeprom::write(address(slot), record);
    }
}

fn address(slot: Slot) -> u16 {
    u16::from(slot.0) * size_of::<Record>() as u16
}
