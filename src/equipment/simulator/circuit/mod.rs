//! Everything outside the chips: power stages, relays, amplifiers, leads and the part.
//!
//! The simulated board and the emulator both drive this one model.

mod lag;
mod relay;
mod sensors;

use std::time::Duration;

use plante_firmware::design::STAGE_BIAS_MV;
use plante_firmware::{Dac, Output};
use plante_protocol::{BenchKind, CHIP_ADDRESSES};

use super::parts::Part;
use super::{Fault, Tolerances};
use lag::Follower;
pub use lag::Lag;
use relay::Relay;
pub use relay::RelayTimes;
pub use sensors::{MID_RAIL_V, SUPPLY_V};

pub const OUTPUTS: [Output; 3] = [Output::Source, Output::Sink, Output::Exciter];
/// The source's transistor saturates with this much across the part.
const BASIC_COMPLIANCE_V: f64 = 8.8;
const BATTERY_COMPLIANCE_V: f64 = 19.0;
/// The sink's transistor, shunt and leads when fully on.
const SINK_OHM: f64 = 0.03;
const UNTRIMMED_EXCITER_A: f64 = 0.028;
/// A stage's current is held for this long at a time while it moves.
const RAMP_STEP: Duration = Duration::from_millis(2);

/// What is really so. Only tests and traces may look.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Truth {
    pub time: Duration,
    pub current_a: f64,
    pub voltage_v: f64,
    /// Net charge into the part since the bench was built.
    pub charge_as: f64,
    /// Whether any enable or relay coil is driven.
    pub outputs_on: bool,
    /// How often two stages were connected or enabled at once.
    pub clashes: u32,
}

/// What the chips put out. Arrays follow [`OUTPUTS`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Controls {
    pub enables: [bool; 3],
    pub coils: [bool; 3],
    pub source_dac_v: f64,
    pub sink_dac_v: f64,
    pub null_dac_v: f64,
    pub multiplexer: u8,
}

pub struct Circuit {
    pub kind: BenchKind,
    pub part: Box<dyn Part>,
    pub tolerances: Tolerances,
    controls: Controls,
    faults: Vec<Fault>,
    relays: [Relay; 3],
    /// The source or the sink, whichever is enabled.
    stage: Follower,
    exciter_a: f64,
    instrument_a: f64,
    current_a: f64,
    charge_as: f64,
    clashes: u32,
    time: Duration,
    /// The part has not yet been told of the present current.
    stale: bool,
}

impl Circuit {
    pub fn new(kind: BenchKind, part: Box<dyn Part>, tolerances: Tolerances) -> Self {
        Self {
            kind,
            part,
            tolerances,
            controls: Controls::default(),
            faults: Vec::new(),
            relays: Default::default(),
            stage: Follower::at(0.0),
            exciter_a: 0.0,
            instrument_a: 0.0,
            current_a: 0.0,
            charge_as: 0.0,
            clashes: 0,
            time: Duration::ZERO,
            stale: false,
        }
    }

    /// Lets the present current flow until `time`, and leaves the part's voltages up to date.
    pub fn advance(&mut self, time: Duration) {
        if time <= self.time && !self.stale {
            return;
        }
        self.switch_and_flow_until(time);
        self.limit_by_compliance();
    }

    /// A contact that moves late is all that stops an instrument or a shorted stage.
    fn switch_and_flow_until(&mut self, time: Duration) {
        while self.time < time {
            let ramps_to = self.stage.is_moving().then(|| time.min(self.time + RAMP_STEP));
            let moves = self.relays.iter().filter_map(|relay| relay.next_move_after(self.time));
            let Some(next) = moves.chain(ramps_to).min().filter(|next| *next <= time) else {
                break;
            };
            self.flow_until(next);
            self.update_current();
        }
        self.flow_until(time);
    }

    fn flow_until(&mut self, time: Duration) {
        let dt_s = time.saturating_sub(self.time).as_secs_f64();
        self.time = self.time.max(time);
        if self.stage.is_moving() {
            let Tolerances { source_lag, sink_lag, .. } = self.tolerances;
            self.stage.advance(if self.controls.enables[0] { source_lag } else { sink_lag }, dt_s);
        }
        self.part.advance(self.current_a * self.polarity(), dt_s);
        self.charge_as += self.current_a * dt_s;
        self.stale = false;
    }

    pub fn controls(&self) -> Controls {
        self.controls
    }

    pub fn set_controls(&mut self, controls: Controls, time: Duration) {
        if controls == self.controls {
            return;
        }
        if time > self.time {
            self.switch_and_flow_until(time);
        }
        self.controls = controls;
        self.drive_relays(time);
        let in_use = (0..3).filter(|&n| controls.enables[n] || self.relays[n].is_engaged(time));
        self.clashes += u32::from(in_use.count() > 1);
        self.update_current();
    }

    fn drive_relays(&mut self, time: Duration) {
        let welds = self.has(Fault::WeldedRelay);
        for output in OUTPUTS {
            let pulls = self.controls.coils[output as usize] && !self.has(Fault::DeadCoil(output));
            self.relays[output as usize].drive(pulls, welds, self.tolerances.relays, time);
        }
    }

    /// Sets what the exciter is asked for, after its input filter.
    pub fn set_exciter(&mut self, amperes: f64, time: Duration) {
        if time > self.time {
            self.flow_until(time);
        }
        self.exciter_a = amperes;
        self.update_current();
    }

    /// Sets what a guardian's bought instruments drive, from the circuit's present time. A charge
    /// flows only through the source's relay, and a discharge only through the sink's.
    pub fn set_instrument_current(&mut self, amperes: f64) {
        self.instrument_a = amperes;
        self.update_current();
    }

    /// Whether a relay's contact is closed at the circuit's present time.
    pub fn is_closed(&self, output: Output) -> bool {
        self.relays[output as usize].is_closed(self.time)
    }

    /// Whether a chip is fitted at this I²C address, and works.
    pub fn has_chip(&self, address: u8) -> bool {
        let [source, sink] = [Dac::Source, Dac::Sink].map(|dac| CHIP_ADDRESSES[dac as usize]);
        let fitted = match self.kind {
            BenchKind::Basic => address == source,
            BenchKind::Guardian => address != source && address != sink,
            _ => true,
        };
        fitted && !self.has(Fault::MissingChip(address))
    }

    pub fn inject(&mut self, fault: Fault) {
        self.faults.push(fault);
        self.drive_relays(self.time);
        self.update_current();
    }

    pub fn undo(&mut self, fault: Fault) {
        self.faults.retain(|other| *other != fault);
        self.update_current();
    }

    /// Undoes every fault.
    pub fn repair(&mut self) {
        self.faults.clear();
        self.relays.iter_mut().for_each(Relay::free);
        self.update_current();
    }

    pub fn has(&self, fault: Fault) -> bool {
        self.faults.contains(&fault)
    }

    /// What the mirror contacts, wired in series, say.
    pub fn relays_open(&self, time: Duration) -> bool {
        let is_broken = self.has(Fault::NoSupply) || self.has(Fault::OpenMirrors);
        self.kind == BenchKind::Basic
            || self.has(Fault::BridgedMirrors)
            || !is_broken && !self.relays.iter().any(|relay| relay.is_closed(time))
    }

    pub fn is_stop_open(&self) -> bool {
        self.has(Fault::EmergencyStop) || self.has(Fault::NoSupply)
    }

    pub fn is_bus_stuck(&self) -> bool {
        self.has(Fault::StuckBus) || self.has(Fault::NoSupply)
    }

    pub fn truth(&self) -> Truth {
        Truth {
            time: self.time,
            current_a: self.current_a,
            voltage_v: self.part.voltage_v(),
            charge_as: self.charge_as,
            outputs_on: self.controls.enables.contains(&true)
                || self.controls.coils.contains(&true),
            clashes: self.clashes,
        }
    }

    fn polarity(&self) -> f64 {
        if self.has(Fault::ReversedPart) { -1.0 } else { 1.0 }
    }

    /// What each stage would deliver into a part that it can drive.
    fn demand_a(&self, output: Output) -> f64 {
        let basic = self.kind == BenchKind::Basic;
        let connected = if basic { output == Output::Source } else { self.is_closed(output) };
        if !connected || self.has(Fault::OpenCircuit) {
            return 0.0;
        }
        let shorted_a = self.faults.iter().find_map(|fault| match fault {
            Fault::ShortedStage { amperes } => Some(*amperes),
            _ => None,
        });
        match (output, shorted_a) {
            (Output::Sink, Some(amperes)) => -amperes,
            (_, Some(amperes)) => amperes,
            (Output::Source, _) if self.kind == BenchKind::Guardian => self.instrument_a.max(0.0),
            (Output::Sink, _) if self.kind == BenchKind::Guardian => self.instrument_a.min(0.0),
            _ if !self.controls.enables[output as usize] => 0.0,
            (Output::Source, _) => self.stage.current_a(),
            (Output::Sink, _) => -self.stage.current_a(),
            (Output::Exciter, _) => self.exciter_output_a(self.exciter_a),
        }
    }

    fn exciter_output_a(&self, asked_a: f64) -> f64 {
        let offset_a = if self.has(Fault::UntrimmedExciter) { UNTRIMMED_EXCITER_A } else { 0.0 };
        self.tolerances.exciter.apply(asked_a) + offset_a
    }

    /// What the enabled stage's programming input asks for, as a magnitude.
    fn programmed_a(&self) -> Option<f64> {
        let (tolerances, controls) = (&self.tolerances, &self.controls);
        let (deviation, dac, dac_v, a_per_v) = match controls.enables {
            // The basic bench's op-amp holds the DAC's voltage across 0.33 Ω.
            [true, ..] if self.kind == BenchKind::Basic => {
                (tolerances.source, Dac::Source, controls.source_dac_v, 1.0 / 0.33)
            }
            [true, ..] => {
                (tolerances.source, Dac::Source, controls.source_dac_v, 16.384 / SUPPLY_V)
            }
            [_, true, _] => (tolerances.sink, Dac::Sink, controls.sink_dac_v, 32.768 / SUPPLY_V),
            _ => return None,
        };
        let input_v =
            dac_v + tolerances.dac_offsets_v[dac as usize] - f64::from(STAGE_BIAS_MV) / 1e3;
        Some(deviation.apply(input_v * a_per_v).max(0.0))
    }

    fn update_current(&mut self) {
        match self.programmed_a() {
            Some(amperes) if self.kind == BenchKind::Basic => self.stage = Follower::at(amperes),
            Some(amperes) => self.stage.aim(amperes),
            None => self.stage = Follower::at(0.0),
        }
        let current_a = OUTPUTS.into_iter().map(|output| self.demand_a(output)).sum();
        self.stale |= current_a != self.current_a;
        self.current_a = current_a;
    }

    /// A source cannot push past its supply, and a sink cannot pull a part below zero.
    fn limit_by_compliance(&mut self) {
        let [source, sink, _] = self.controls.enables;
        if !source && !sink {
            return;
        }
        let polarity = self.polarity();
        let compliance_v =
            if self.kind == BenchKind::Basic { BASIC_COMPLIANCE_V } else { BATTERY_COMPLIANCE_V };
        let headroom_v = |part: &dyn Part, current_a: f64| {
            let across_v = part.voltage_v() * polarity;
            if source { compliance_v - across_v } else { across_v + SINK_OHM * current_a }
        };
        let loaded_v = headroom_v(&*self.part, self.current_a);
        if loaded_v < 0.0 {
            self.part.advance(0.0, 0.0);
            let unloaded_v = headroom_v(&*self.part, 0.0).max(0.0);
            self.current_a *= unloaded_v / (unloaded_v - loaded_v);
            self.part.advance(self.current_a * polarity, 0.0);
        }
    }
}
