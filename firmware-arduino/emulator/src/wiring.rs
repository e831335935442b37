//! The chips around the Nano, and the pins that join them to the circuit, as the manual lists them.

use std::time::Duration;

use plante::simulator::Fault;
use plante::simulator::circuit::{Circuit, Controls, MID_RAIL_V, SUPPLY_V};
use plante_protocol::{BenchKind, channel};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use crate::ads1115::Ads1115;
use crate::cpu::register::{DDRB, DDRD, OCR2B, PORTC, PORTD, TCCR2A, TCCR2B};
use crate::filters::Filters;
use crate::mcp4725::{FACTORY_CODE, Mcp4725};
use crate::twi::{Bus, BusError, Chip};

/// The exciter's current for a duty from nothing to everything.
const EXCITER_SPAN_A: f64 = 5.243;
/// The share of bytes that a noisy bus spoils, and the longest that it is held.
const NOISY_BUS_ERRORS: f64 = 0.001;
const LONGEST_HOLD_US: u64 = 700;

pub struct Wiring {
    pub circuit: Circuit,
    /// Source, sink and null.
    pub dacs: [Mcp4725; 3],
    pub converters: [Ads1115; 4],
    /// An error, and the bytes that pass before it.
    pub planned_error: Option<(BusError, u32)>,
    filters: Filters,
    random: Pcg64Mcg,
}

impl Wiring {
    /// Every DAC is as it left the factory, and the converters' clocks are at their extremes.
    pub fn new(circuit: Circuit, seed: u64) -> Self {
        Self {
            circuit,
            dacs: [FACTORY_CODE; 3].map(Mcp4725::new),
            converters: [0.9, 1.0, 1.1, 0.95].map(Ads1115::new),
            planned_error: None,
            filters: Filters::default(),
            random: Pcg64Mcg::seed_from_u64(seed),
        }
    }

    pub fn advance(&mut self, time: Duration) {
        self.filters.advance(time, &mut self.circuit);
    }

    /// Passes the Nano's pins and the DACs' outputs on. A pin that is not driven is pulled low.
    pub fn drive(&mut self, data: &[u8; 0x100], time: Duration) {
        let [port_b, port_d] = [DDRB, DDRD].map(|direction| data[direction] & data[direction + 1]);
        let digital = u16::from(port_b) << 8 | u16::from(port_d);
        let is_high = |pin: u8| digital >> pin & 1 != 0;
        let [source_dac_v, sink_dac_v, null_dac_v] =
            self.dacs.each_ref().map(|dac| dac.output() * SUPPLY_V);
        let controls = Controls {
            enables: [4, 5, 6].map(is_high),
            coils: [7, 8, 9].map(is_high),
            multiplexer: (digital >> 10 & 7) as u8,
            source_dac_v,
            sink_dac_v,
            null_dac_v,
        };
        let makes_pwm = data[DDRD] & 0x08 != 0 && data[TCCR2A] & 0x33 == 0x23 && data[TCCR2B] == 1;
        let duty = if makes_pwm {
            (f64::from(data[OCR2B]) + 1.0) / 256.0
        } else {
            f64::from(u8::from(is_high(3)))
        };
        let demand_a = (duty - 0.5) * EXCITER_SPAN_A;
        if controls != self.circuit.controls() || demand_a != self.filters.demand_a {
            self.advance(time);
            self.filters.demand_a = demand_a;
            self.circuit.set_controls(controls, time);
        }
    }

    /// Ports C and D as the Nano reads them. A loop that is open reads high only with its pull-up on.
    pub fn inputs(&self, data: &[u8; 0x100], is_bus_free: bool, time: Duration) -> (u8, u8) {
        let strapped = self.circuit.kind == BenchKind::Guardian;
        let mirrors_closed =
            self.circuit.kind != BenchKind::Basic && self.circuit.relays_open(time);
        let stop_closed = !self.circuit.is_stop_open();
        (
            data[PORTC] & !(u8::from(mirrors_closed) << 3 | u8::from(strapped) << 2)
                | u8::from(is_bus_free) << 4,
            data[PORTD] & !(u8::from(stop_closed) << 2),
        )
    }

    /// An analog pin of the Nano as a share of the supply, with its noise.
    pub fn analog_level(&mut self, pin: u8, time: Duration) -> f64 {
        self.advance(time);
        let (pin_v, noise_codes) = match (pin, self.circuit.kind) {
            (0, BenchKind::Basic) => (self.circuit.pin_v(channel::TOTAL), 0.5),
            (1, BenchKind::Basic) => (self.circuit.pin_v(channel::CURRENT), 0.7),
            (6, BenchKind::Battery | BenchKind::Guardian) => (self.filters.pins_v[0], 1.0),
            (7, BenchKind::Battery | BenchKind::Guardian) => (self.filters.pins_v[1], 0.6),
            _ => (MID_RAIL_V, 200.0),
        };
        pin_v / SUPPLY_V + noise_codes / 1024.0 * self.random.sample::<f64, _>(StandardNormal)
    }

    pub fn next_conversion_event_at(&self) -> Option<Duration> {
        self.converters.iter().filter_map(Ads1115::next_event_at).min()
    }

    pub fn run_converters(&mut self, time: Duration) {
        for chip in 0..self.converters.len() {
            if self.converters[chip].next_event_at().is_some_and(|due| due <= time) {
                self.advance(time);
                let pin_v = |input: usize| match (chip, input) {
                    (_, 3) | (0, 2) => MID_RAIL_V,
                    (0, _) => self.circuit.pin_v([channel::CURRENT, channel::TEMPERATURE][input]),
                    (1, 0) => self.circuit.pin_v(channel::TOTAL),
                    (1, _) => self.circuit.pin_v(channel::CADMIUM_POSITIVE + input - 1),
                    _ => self.circuit.pin_v(channel::FIRST_CELL + 3 * (chip - 2) + input),
                };
                self.converters[chip].act(pin_v, self.random.sample(StandardNormal), time);
            }
        }
    }
}

impl Bus for Wiring {
    fn chip(&mut self, address: u8) -> Option<&mut dyn Chip> {
        match address {
            _ if !self.circuit.has_chip(address) => None,
            0x62 => Some(&mut self.dacs[0]),
            0x63 => Some(&mut self.dacs[1]),
            0x60 => Some(&mut self.dacs[2]),
            0x48..=0x4b => Some(&mut self.converters[usize::from(address - 0x48)]),
            _ => None,
        }
    }

    fn is_stuck(&self) -> bool {
        self.circuit.is_bus_stuck()
    }

    fn next_error(&mut self) -> Option<BusError> {
        match self.planned_error.take() {
            Some((error, 0)) => return Some(error),
            later => self.planned_error = later.map(|(error, bytes)| (error, bytes - 1)),
        }
        let strikes =
            self.circuit.has(Fault::NoisyBus) && self.random.random_bool(NOISY_BUS_ERRORS);
        strikes.then(|| match self.random.random_range(0..5) {
            0 => BusError::Ignored,
            1 => BusError::AcknowledgementLost,
            2 => BusError::FalseStop,
            3 => BusError::ArbitrationLost,
            _ => {
                BusError::Held(Duration::from_micros(self.random.random_range(0..LONGEST_HOLD_US)))
            }
        })
    }
}
