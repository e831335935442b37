//! The firmware's `Board` on the circuit: converters with noise and steps, and a clock that is off.

use std::collections::VecDeque;
use std::time::Duration;

use plante_firmware::design::{CLOCK_AT_RESET_MS, Design, SLOW_SCAN_MS};
use plante_firmware::storage::{Record, Slot};
use plante_firmware::{Board, Chips, Dac, Hardware, Output, Pace, Scan, StopLoop, persist};
use plante_protocol::{
    BLOCK_SAMPLES, BenchKind, CHIP_ADDRESSES, Diagnostics, Excitation, ResetCause, Trip, channel,
};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use super::Fault;
use super::capture::Capture;
use super::circuit::{Circuit, Controls, MID_RAIL_V, OUTPUTS, SUPPLY_V};

/// An ADS1115's slow conversion cannot be cut short, and holds up the next scan.
const SLOW_CONVERSION_MS: u32 = 125;
/// The basic bench's slow scan is the mean of this many conversions.
const SLOW_CONVERSIONS: f64 = 64.0;
/// The share of transfers that fail on a noisy bus.
const NOISY_BUS_FAILURES: f64 = 0.004;

pub struct SimulatedBoard {
    pub circuit: Circuit,
    pub time: Duration,
    pub incoming: VecDeque<u8>,
    pub outgoing: Vec<u8>,
    hardware: Hardware,
    chips: Chips,
    booted_at: Duration,
    pace: Pace,
    next_scan_at: Duration,
    capture: Option<Capture>,
    stop_loop: StopLoop,
    /// When the loop is next looked at. Only the ticks that change it are simulated.
    stop_tick_at: Duration,
    bus_glitches: u8,
    eeprom: [Record; Slot::COUNT],
    random: Pcg64Mcg,
}

impl SimulatedBoard {
    pub fn new(circuit: Circuit, seed: u64) -> Self {
        let eeprom = circuit.tolerances.memory();
        let reset_cause = ResetCause::PowerOn;
        Self {
            hardware: Hardware {
                kind: circuit.kind,
                taps: 0,
                impedance: false,
                simulated: true,
                reset_cause,
            },
            circuit,
            time: Duration::ZERO,
            incoming: VecDeque::new(),
            outgoing: Vec::new(),
            chips: Chips::default(),
            booted_at: Duration::ZERO,
            pace: Pace::Slow,
            next_scan_at: Duration::ZERO,
            capture: None,
            stop_loop: StopLoop::CLOSED,
            stop_tick_at: Duration::ZERO,
            bus_glitches: 0,
            eeprom,
            random: Pcg64Mcg::seed_from_u64(seed),
        }
    }

    /// The pins float, and their resistors turn everything off. The DACs keep their codes.
    pub fn hold_in_reset(&mut self) -> Duration {
        self.stop_capture();
        self.turn_off();
        self.hardware.reset_cause = ResetCause::External;
        Duration::from_millis(self.random.random_range(1000..2000))
    }

    /// What the Nano does before its logic starts: finds the chips, and zeroes the DACs.
    pub fn start_up(&mut self) {
        let has_strap = self.circuit.kind == BenchKind::Guardian;
        (self.stop_loop, self.bus_glitches) = (StopLoop::CLOSED, 0);
        self.chips = Chips::find(has_strap, |place| self.reach(CHIP_ADDRESSES[place]), drop);
        self.hardware =
            Hardware { simulated: true, ..self.chips.hardware(self.hardware.reset_cause) };
        self.control(|controls| *controls = Controls::default());
        self.booted_at = self.time;
        self.incoming.clear();
        self.restart_scans(Pace::Slow);
    }

    /// The true time that `milliseconds` of the board's take.
    pub fn true_span(&self, milliseconds: u32) -> Duration {
        Duration::from_nanos(
            (f64::from(milliseconds) * 1e6 / self.circuit.tolerances.clock_rate) as u64,
        )
    }

    pub fn next_event_at(&self) -> Duration {
        let block_at = self.capture.as_ref().map(Capture::next_block_at);
        block_at.into_iter().chain(self.next_stop_tick_at()).fold(self.next_scan_at, Duration::min)
    }

    fn next_stop_tick_at(&self) -> Option<Duration> {
        (!self.stop_loop.is_settled(self.circuit.is_stop_open())).then_some(self.stop_tick_at)
    }

    pub fn run_to(&mut self, time: Duration) {
        self.time = time;
        if let Some(capture) = &mut self.capture {
            capture.run(time, &mut self.circuit, &mut self.random);
        }
        if self.next_stop_tick_at().is_some_and(|due| due <= time) {
            self.stop_tick_at = time + self.true_span(1);
            if self.stop_loop.tick(self.circuit.is_stop_open()) {
                self.turn_off();
            }
        }
    }

    fn turn_off(&mut self) {
        self.control(|controls| (controls.enables, controls.coils) = Default::default());
    }

    fn control(&mut self, change: impl FnOnce(&mut Controls)) {
        let mut controls = self.circuit.controls();
        change(&mut controls);
        self.circuit.set_controls(controls, self.time);
    }

    fn reach(&mut self, address: u8) -> Result<(), Trip> {
        let Self { circuit, random, bus_glitches, .. } = self;
        persist(bus_glitches, || {
            if circuit.is_bus_stuck() {
                Err(Trip::BusStuck)
            } else if !circuit.has_chip(address)
                || circuit.has(Fault::NoisyBus) && random.random_bool(NOISY_BUS_FAILURES)
            {
                Err(Trip::ChipMissing { address })
            } else {
                Ok(())
            }
        })
    }

    fn scan_period(&self) -> Duration {
        let fast_ms = Design::of(self.hardware.kind).fast_scan_ms;
        self.true_span(if self.pace == Pace::Fast { fast_ms } else { SLOW_SCAN_MS }.into())
    }

    fn noise(&mut self, size: f64) -> f64 {
        size * self.random.sample::<f64, _>(StandardNormal)
    }

    fn scan_basic(&mut self) -> Scan {
        let count = if self.pace == Pace::Slow { SLOW_CONVERSIONS } else { 1.0 };
        let mut scan = [i16::MAX; channel::COUNT];
        for (index, noise, zero) in [(channel::CURRENT, 0.7, 512.0), (channel::TOTAL, 0.5, 0.0)] {
            let code = self.circuit.pin_v(index) / SUPPLY_V * 1024.0;
            let sum = (code * count + self.noise(noise * count.sqrt()))
                .round()
                .clamp(0.0, 1023.0 * count);
            scan[index] = ((sum / count - zero) * 32.0) as i16;
        }
        scan
    }

    fn scan_battery(&mut self) -> Result<Scan, Trip> {
        for address in 0x48..=if self.hardware.taps > 3 { 0x4b } else { 0x4a } {
            self.reach(address)?;
        }
        let noise = if self.pace == Pace::Slow { 0.4 } else { 0.8 };
        let fitted_taps = channel::FIRST_CELL + usize::from(self.hardware.taps);
        Ok(std::array::from_fn(|index| {
            if (fitted_taps..channel::CADMIUM_POSITIVE).contains(&index) {
                return i16::MAX;
            }
            let code = (self.circuit.pin_v(index) - MID_RAIL_V) * (32768.0 / 2.048);
            if code > 32768.0 {
                return i16::MAX;
            }
            // The offset makes the cast round to the nearest, faster than `round` does.
            (((code + self.noise(noise) + 65536.5) as i32) - 65536).clamp(-32768, 32767) as i16
        }))
    }
}

impl Board for SimulatedBoard {
    fn hardware(&self) -> Hardware {
        self.hardware
    }

    fn diagnostics(&self) -> Diagnostics {
        Diagnostics { chips: self.chips.answered, ..Diagnostics::default() }
    }

    fn now_ms(&self) -> u32 {
        let uptime_ms =
            (self.time - self.booted_at).as_secs_f64() * 1e3 * self.circuit.tolerances.clock_rate;
        CLOCK_AT_RESET_MS.wrapping_add(uptime_ms as u64 as u32)
    }

    fn read_byte(&mut self) -> Option<u8> {
        self.incoming.pop_front()
    }

    fn send(&mut self, frame: &[u8]) {
        self.outgoing.extend_from_slice(frame);
    }

    fn restart_scans(&mut self, pace: Pace) {
        let busy = self.pace == Pace::Slow && self.hardware.taps > 0;
        let wait_ms = if busy { self.random.random_range(0..SLOW_CONVERSION_MS) } else { 0 };
        self.pace = pace;
        self.next_scan_at = self.time + self.true_span(wait_ms) + self.scan_period();
    }

    fn take_scan(&mut self) -> Option<Result<Scan, Trip>> {
        if self.time < self.next_scan_at {
            return None;
        }
        self.next_scan_at += self.scan_period();
        self.circuit.advance(self.time);
        Some(match self.hardware.kind {
            BenchKind::Incomplete => Err(self.chips.fault()),
            BenchKind::Basic => Ok(self.scan_basic()),
            BenchKind::Battery | BenchKind::Guardian => self.scan_battery(),
        })
    }

    fn set_relay(&mut self, closed: Option<Output>) {
        self.control(|controls| controls.coils = OUTPUTS.map(|output| Some(output) == closed));
    }

    fn set_enable(&mut self, enabled: Option<Output>) {
        self.control(|controls| controls.enables = OUTPUTS.map(|output| Some(output) == enabled));
    }

    fn set_dac(&mut self, dac: Dac, code: u16) -> Result<(), Trip> {
        self.reach(CHIP_ADDRESSES[dac as usize])?;
        let volts = f64::from(code) / 4096.0 * SUPPLY_V;
        self.control(|controls| match dac {
            Dac::Source => controls.source_dac_v = volts,
            Dac::Sink => controls.sink_dac_v = volts,
            Dac::Null => controls.null_dac_v = volts,
        });
        Ok(())
    }

    fn relays_open(&self) -> bool {
        self.circuit.relays_open(self.time)
    }

    fn with_stop_loop<T>(&mut self, take: impl FnOnce(&mut StopLoop, bool) -> T) -> T {
        take(&mut self.stop_loop, self.circuit.is_stop_open())
    }

    fn take_bus_glitches(&mut self) -> u8 {
        std::mem::take(&mut self.bus_glitches)
    }

    fn select_channel(&mut self, channel: u8) {
        self.control(|controls| controls.multiplexer = channel);
    }

    fn read_amplifier(&mut self) -> u16 {
        let code = self.circuit.amplifier_v(0.0, 0.0) / SUPPLY_V * 1024.0 + self.noise(1.0);
        code.round().clamp(0.0, 1023.0) as u16
    }

    fn start_capture(&mut self, excitation: &Excitation) {
        self.capture = Some(Capture::start(excitation, &mut self.circuit, self.time));
    }

    fn stop_capture(&mut self) {
        if self.capture.take().is_some() {
            self.circuit.set_exciter(0.0, self.time);
        }
    }

    fn take_block(&mut self, samples: &mut [[u16; 2]; BLOCK_SAMPLES]) -> Option<bool> {
        let capture = self.capture.as_mut().filter(|capture| capture.has_block())?;
        for (slot, sample) in samples.iter_mut().zip(capture.samples.drain(..BLOCK_SAMPLES)) {
            *slot = sample;
        }
        Some(capture.clipped)
    }

    fn capture_overran(&self) -> bool {
        false
    }

    fn load(&mut self, slot: Slot, record: &mut Record) {
        *record = self.eeprom[usize::from(slot.0)];
    }

    fn store(&mut self, slot: Slot, record: &Record) {
        self.eeprom[usize::from(slot.0)] = *record;
    }
}
