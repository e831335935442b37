//! The simulated side of any bench, and the lines to its instruments.

use std::time::Duration;

use plante::bench::Wire;
use plante::simulator::instruments::Rack;
use plante::simulator::parts::{self, Part};
use plante::simulator::{Bench, Fault, Truth};
use plante_protocol::BenchKind;

use crate::script::Scenario;

pub enum Rig {
    Nano(Box<Bench>),
    /// With what each instrument has sent and no host has read.
    Rack(Box<Rack>, Vec<Vec<u8>>),
}

impl Rig {
    pub fn new(scenario: &Scenario, seed: u64) -> Self {
        let mut model = parts::model(&scenario.model).unwrap();
        model.part.advance(-15.0, scenario.drained_as / 15.0);
        match model.rack {
            Some(choice) => {
                Self::Rack(Rack::new(&choice, model.part, seed).into(), vec![Vec::new(); 3])
            }
            None => Self::Nano(Bench::new(BenchKind::Battery, model.part, seed).into()),
        }
    }

    /// The Nano's own bench, or the guardian.
    pub fn nano(&mut self) -> Option<&mut Bench> {
        match self {
            Self::Nano(bench) => Some(bench),
            Self::Rack(rack, _) => rack.guardian(),
        }
    }

    pub fn rack(&mut self) -> Option<&mut Rack> {
        match self {
            Self::Nano(_) => None,
            Self::Rack(rack, _) => Some(rack),
        }
    }

    pub fn reboot_nano(&mut self) {
        self.nano().into_iter().for_each(Bench::reboot);
    }

    pub fn part(&self) -> &dyn Part {
        match self {
            Self::Nano(bench) => bench.part(),
            Self::Rack(rack, _) => rack.part(),
        }
    }

    /// With whether an output that plante could call off is on.
    pub fn truth(&mut self) -> (Truth, bool) {
        match self {
            Self::Nano(bench) => (bench.truth(), bench.truth().outputs_on),
            Self::Rack(rack, _) => (rack.truth(), rack.slots.iter().any(|slot| slot.is_on())),
        }
    }

    pub fn set_faults(&mut self, faults: impl Iterator<Item = Fault>) {
        match self {
            Self::Nano(bench) => {
                bench.repair();
                faults.for_each(|fault| bench.inject(fault));
            }
            Self::Rack(rack, _) => {
                rack.repair();
                faults.for_each(|fault| rack.inject(fault));
            }
        }
    }

    /// The Nano's bytes go to `out`.
    pub fn advance(&mut self, until: Duration, out: &mut Vec<u8>) -> Duration {
        match self {
            Self::Nano(bench) => bench.advance(until, out),
            Self::Rack(rack, unread) => {
                let now = rack.advance(until, out);
                rack.slots
                    .iter_mut()
                    .zip(unread)
                    .for_each(|(slot, bytes)| bytes.append(&mut slot.outgoing));
                now
            }
        }
    }

    /// Gives `wires`, which lead to the instruments from `first` on, what has come for them.
    pub fn read(&mut self, wires: &mut [Wire], first: usize) {
        let Self::Rack(rack, unread) = self else { return };
        for (place, wire) in (first..).zip(wires) {
            let slot = &rack.slots[place];
            let is_closed = slot.make.is_on_network() && slot.is_away(rack.time());
            (wire.trouble, wire.wants_reopening) = (is_closed.then(|| "no route".into()), false);
            wire.incoming.append(&mut unread[place]);
        }
    }

    /// Gives whether there was anything to write.
    pub fn write(&mut self, wires: &mut [Wire], first: usize) -> bool {
        let Some(rack) = self.rack() else { return false };
        let (now, has_bytes) = (rack.time(), wires.iter().any(|wire| !wire.outgoing.is_empty()));
        for (slot, wire) in rack.slots[first..].iter_mut().zip(wires) {
            slot.receive(&std::mem::take(&mut wire.outgoing), now);
        }
        has_bytes
    }

    /// A new process gets nothing that was sent to an earlier one.
    pub fn forget_unread(&mut self) {
        if let Self::Rack(_, unread) = self {
            unread.iter_mut().for_each(Vec::clear);
        }
    }
}
