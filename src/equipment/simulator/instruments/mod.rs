//! Bought instruments on a simulated battery, written from their manuals and their owners' notes.

mod choice;
mod device;
mod ea;
mod korad;
mod load;
mod meter;
mod riden;
mod rigol;
mod scpi;
pub mod serve;
mod siglent;
mod slot;
mod zketech;

use std::time::Duration;

use plante_firmware::Output;
use plante_protocol::BenchKind;

use super::parts::Part;
use super::{Bench, Fault, Rig, Truth};
use crate::bench::Wire;
pub use choice::Choice;
pub use device::Touch;
use device::{Demand, View};
pub use slot::{MISHAPS, Mishap, Slot};

const STEP: Duration = Duration::from_millis(250);
/// Both power leads of one instrument.
const LEADS_OHM: f64 = 0.012;
/// A load's transistors when fully on.
const OPEN_LOAD_OHM: f64 = 0.03;

enum Battery {
    Bare { part: Box<dyn Part>, charge_as: f64 },
    Guarded(Box<Bench>),
}

/// The instruments, any guardian, and the battery between them, in virtual time.
pub struct Rack {
    pub slots: Vec<Slot>,
    /// Part of the instruments' serial numbers.
    pub number: u8,
    battery: Battery,
    time: Duration,
    /// When the battery and the instruments' own stops were last brought up to date.
    stepped_at: Duration,
    battery_v: f64,
    /// Whether the source's relay, and the sink's, let current through.
    is_closed: [bool; 2],
    /// What the battery's voltage does in one step, for each ampere, and when that was worked out.
    response_ohm: (f64, Duration),
    heat_k: f64,
    /// The largest difference between a supply and the battery as a relay closed between them.
    pub worst_closing_v: f64,
}

impl Rack {
    pub fn new(choice: &Choice, part: Box<dyn Part>, seed: u64) -> Self {
        let slot = |(place, make): (u64, &choice::Make)| {
            Slot::new(*make, seed.wrapping_mul(8).wrapping_add(place))
        };
        let mut rack = Self {
            slots: (0..).zip(&choice.makes).map(slot).collect(),
            battery: match choice.has_guardian {
                true => Battery::Guarded(Bench::new(BenchKind::Guardian, part, seed).into()),
                false => Battery::Bare { part, charge_as: 0.0 },
            },
            number: 0,
            time: Duration::ZERO,
            stepped_at: Duration::ZERO,
            battery_v: 0.0,
            is_closed: [!choice.has_guardian; 2],
            response_ohm: (0.0, Duration::ZERO),
            heat_k: 0.0,
            worst_closing_v: 0.0,
        };
        rack.step();
        rack
    }

    pub fn time(&self) -> Duration {
        self.time
    }

    pub fn guardian(&mut self) -> Option<&mut Bench> {
        match &mut self.battery {
            Battery::Guarded(bench) => Some(bench),
            Battery::Bare { .. } => None,
        }
    }

    pub fn part(&self) -> &dyn Part {
        self.battery.part()
    }

    pub fn part_mut(&mut self) -> &mut dyn Part {
        match &mut self.battery {
            Battery::Bare { part, .. } => &mut **part,
            Battery::Guarded(bench) => &mut **bench.part_mut(),
        }
    }

    pub fn truth(&mut self) -> Truth {
        let (current_a, outputs_on) = (self.current_a(), self.slots.iter().any(Slot::is_on));
        match &mut self.battery {
            Battery::Guarded(bench) => bench.truth(),
            Battery::Bare { part, charge_as } => {
                let charge_as =
                    *charge_as + current_a * (self.time - self.stepped_at).as_secs_f64();
                Truth {
                    time: self.time,
                    current_a,
                    voltage_v: part.voltage_v(),
                    charge_as,
                    outputs_on,
                    clashes: 0,
                }
            }
        }
    }

    pub fn suffer(&mut self, place: usize, mishap: Mishap) {
        self.step();
        let meter = self.slots.iter().position(|slot| slot.make.is_meter());
        let place = meter.filter(|_| matches!(mishap, Mishap::OpenTap(_))).unwrap_or(place);
        self.slots[place].suffer(mishap, self.time);
        self.step();
    }

    /// A fault of the guardian or its wiring. Heat also reaches the instruments' own probes.
    pub fn inject(&mut self, fault: Fault) {
        if let Fault::Heat { kelvin } = fault {
            self.heat_k += kelvin;
        }
        self.guardian().into_iter().for_each(|guardian| guardian.inject(fault));
    }

    pub fn repair(&mut self) {
        self.heat_k = 0.0;
        self.guardian().into_iter().for_each(Bench::repair);
    }

    /// Takes the bytes of a host in this process, runs as [`Self::advance`] does, and gives the
    /// host its answers. `bytes` carries the guardian's, both ways.
    pub fn turn(&mut self, bytes: &mut Vec<u8>, wires: &mut [Wire], until: Duration) -> Duration {
        self.guardian().into_iter().for_each(|guardian| guardian.receive(bytes));
        bytes.clear();
        self.exchange(wires);
        let now = self.advance(until, bytes);
        self.exchange(wires);
        now
    }

    fn exchange(&mut self, wires: &mut [Wire]) {
        for (slot, wire) in self.slots.iter_mut().zip(wires) {
            // A serial line stays open when the instrument has gone.
            let is_closed = slot.make.is_on_network() && slot.is_away(self.time);
            wire.trouble = is_closed.then(|| "the connection was refused".into());
            wire.wants_reopening = false;
            wire.incoming.append(&mut slot.outgoing);
            slot.receive(&wire.outgoing, self.time);
            wire.outgoing.clear();
        }
    }

    /// Runs until `until`, or until something has answered. The guardian's bytes go to `out`.
    pub fn advance(&mut self, until: Duration, out: &mut Vec<u8>) -> Duration {
        while out.is_empty() && self.slots.iter().all(|slot| slot.outgoing.is_empty()) {
            let request = (0..)
                .zip(&self.slots)
                .filter_map(|(place, slot)| Some((slot.due_at()?, place)))
                .min();
            let event_at = request.map_or(Duration::MAX, |(at, _)| at).min(self.stepped_at + STEP);
            let target = event_at.min(until).max(self.time);
            self.time = self.guardian().map_or(target, |guardian| guardian.advance(target, out));
            if self.time < event_at {
                break;
            }
            if self.time >= self.stepped_at + STEP {
                self.step();
            }
            if let Some((_, place)) = request.filter(|(at, _)| *at <= self.time) {
                self.serve(place);
            }
        }
        self.time
    }

    fn serve(&mut self, place: usize) {
        // An instrument counts up to the request that may switch it.
        if self.slots[place].is_to_be_set() {
            self.step();
        }
        let (terminals, slot) = (self.terminals(), &mut self.slots[place]);
        let before = slot.device.demand();
        slot.serve(&terminals.view(slot, self.battery.part()), self.time);
        if slot.device.demand() != before {
            self.step();
        }
    }

    fn current_a(&self) -> f64 {
        self.slots.iter().map(|slot| slot.current_a).sum()
    }

    fn terminals(&self) -> Terminals {
        Terminals {
            time_s: self.time.as_secs_f64(),
            rack: self.number,
            battery_v: self.battery_v,
            is_closed: self.is_closed,
            heat_k: self.heat_k,
        }
    }

    /// Lets the currents flow up to now, and then lets each instrument choose its next.
    fn step(&mut self) {
        let dt_s = (self.time - std::mem::replace(&mut self.stepped_at, self.time)).as_secs_f64();
        let (flowed_a, was_closed) = (self.current_a(), self.is_closed);
        match &mut self.battery {
            Battery::Bare { part, charge_as } => {
                part.advance(flowed_a, dt_s);
                *charge_as += flowed_a * dt_s;
            }
            Battery::Guarded(bench) => {
                let circuit = bench.circuit();
                self.is_closed = [Output::Source, Output::Sink]
                    .map(|output| circuit.is_closed(output) && !circuit.has(Fault::OpenCircuit));
            }
        }
        let part = self.battery.part();
        self.battery_v = part.voltage_v();
        if self.time >= self.response_ohm.1 {
            let frequency_hz = 1.0 / (std::f64::consts::TAU * STEP.as_secs_f64());
            let ohm = part.cells() as f64 * part.cell_impedance_ohm(0, frequency_hz).norm();
            self.response_ohm = (ohm, self.time + 40 * STEP);
        }
        let terminals = self.terminals();
        for slot in &mut self.slots {
            let view = terminals.view(slot, part);
            slot.device.tick(&view, dt_s);
            slot.report(&view, self.time);
            if self.is_closed[0]
                && !was_closed[0]
                && slot.make.is_supply()
                && !slot.make.has_relay()
            {
                let supply_v =
                    slot.device.demand().and_then(|demand| demand.voltage_v).unwrap_or(0.0);
                self.worst_closing_v = self.worst_closing_v.max((supply_v - self.battery_v).abs());
            }
            (slot.current_a, slot.error_v) = match slot.device.demand() {
                Some(demand) => terminals.regulate(demand, slot, self.response_ohm.0),
                None => (0.0, 0.0),
            };
        }
        let current_a = self.current_a();
        if current_a != flowed_a {
            match &mut self.battery {
                Battery::Bare { part, .. } => part.advance(current_a, 0.0),
                Battery::Guarded(bench) => {
                    bench.circuit().set_instrument_current(current_a);
                    bench.circuit();
                }
            }
            // Readings that come before the next step must already show a switch.
            if (current_a - flowed_a).abs() > 0.2 * current_a.abs() {
                self.battery_v = self.battery.part().voltage_v();
            }
        }
    }
}

impl Battery {
    fn part(&self) -> &dyn Part {
        match self {
            Self::Bare { part, .. } => &**part,
            Self::Guarded(bench) => bench.part(),
        }
    }
}

#[derive(Clone, Copy)]
struct Terminals {
    time_s: f64,
    rack: u8,
    battery_v: f64,
    is_closed: [bool; 2],
    heat_k: f64,
}

impl Terminals {
    fn view<'a>(self, slot: &Slot, part: &'a dyn Part) -> View<'a> {
        let is_connected =
            self.is_closed[usize::from(!slot.make.is_supply())] || slot.current_a != 0.0;
        let own_v = || slot.device.demand().and_then(|demand| demand.voltage_v).unwrap_or(0.0);
        View {
            time_s: self.time_s,
            rack: self.rack,
            part,
            temperature_c: part.temperature_c() + self.heat_k,
            battery_v: self.battery_v,
            terminal_v: if is_connected {
                self.battery_v + LEADS_OHM * slot.current_a
            } else {
                own_v()
            },
            current_a: slot.current_a,
        }
    }

    /// The next current and voltage error. A voltage is held by a PI loop that is tuned to the battery.
    fn regulate(self, demand: Demand, slot: &Slot, response_ohm: f64) -> (f64, f64) {
        let source_a = if self.is_closed[0] { demand.source_a } else { 0.0 };
        let most_a = self.battery_v.max(0.0) / (LEADS_OHM + OPEN_LOAD_OHM);
        let sink_a = if self.is_closed[1] { demand.sink_a.min(most_a) } else { 0.0 };
        let Some(voltage_v) = demand.voltage_v else { return (-sink_a, 0.0) };
        let leads_ohm = if demand.senses_battery { 0.0 } else { LEADS_OHM };
        let error_v = voltage_v - self.battery_v - leads_ohm * slot.current_a;
        let change_a = (0.9 * error_v - 0.6 * slot.error_v) / (2.0 * (response_ohm + leads_ohm));
        ((slot.current_a + change_a).clamp(-sink_a, source_a), error_v)
    }
}
