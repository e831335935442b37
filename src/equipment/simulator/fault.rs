//! What can go wrong on a bench.

use crate::input::{Flaw, flaw};
use std::str::FromStr;
use std::time::Duration;

use plante_firmware::Output;

/// A fault lasts until the circuit is repaired.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    EmergencyStop,
    /// A chip holds the I²C bus low.
    StuckBus,
    /// The chip at this I²C address stops answering.
    MissingChip(u8),
    ReversedPart,
    /// A cell's tap from 1, or with 0 the leads across the whole part.
    OpenSenseLead(u8),
    /// The next relay to close, or the one now closed, never opens again.
    WeldedRelay,
    /// A blown fuse or a loose power lead.
    OpenCircuit,
    /// The power transistor fails short: this much flows whenever its path is closed.
    ShortedStage {
        amperes: f64,
    },
    /// The probe is this much hotter than the part's model says.
    Heat {
        kelvin: f64,
    },
    ProbeUnplugged,
    CadmiumRodOut,
    /// The Nano runs on USB alone: the bus is low, and both loops read as open.
    NoSupply,
    /// Now and then a transfer on the I²C bus fails.
    NoisyBus,
    /// This relay never closes.
    DeadCoil(Output),
    /// The mirror contacts always say that every relay is open.
    BridgedMirrors,
    /// A break in their loop: they always say that a relay is closed.
    OpenMirrors,
    /// The trimmer for the exciter's zero is at the end of its travel.
    UntrimmedExciter,
}

impl Fault {
    pub const NAMED: [(&str, Fault); 17] = [
        ("emergency-stop", Fault::EmergencyStop),
        ("stuck-bus", Fault::StuckBus),
        ("missing-chip", Fault::MissingChip(0x49)),
        ("reversed", Fault::ReversedPart),
        ("open-lead", Fault::OpenSenseLead(0)),
        ("welded-relay", Fault::WeldedRelay),
        ("blown-fuse", Fault::OpenCircuit),
        ("shorted-stage", Fault::ShortedStage { amperes: 35.0 }),
        ("overheat", Fault::Heat { kelvin: 50.0 }),
        ("no-probe", Fault::ProbeUnplugged),
        ("no-cadmium", Fault::CadmiumRodOut),
        ("no-supply", Fault::NoSupply),
        ("noisy-bus", Fault::NoisyBus),
        ("dead-coil", Fault::DeadCoil(Output::Sink)),
        ("bridged-mirrors", Fault::BridgedMirrors),
        ("open-mirrors", Fault::OpenMirrors),
        ("untrimmed-exciter", Fault::UntrimmedExciter),
    ];
}

impl FromStr for Fault {
    type Err = Flaw;

    fn from_str(name: &str) -> Result<Self, Flaw> {
        let found = Self::NAMED.into_iter().find(|(known, _)| *known == name);
        let names = || Self::NAMED.map(|(name, _)| name).join(", ");
        found.map(|(_, fault)| fault).ok_or_else(|| flaw!("the faults are {}", names()))
    }
}

/// A fault and when it strikes, written `NAME@SECONDS`, or `NAME` for one there from the start.
#[derive(Clone, Copy, Debug)]
pub struct TimedFault {
    pub fault: Fault,
    pub at: Duration,
}

impl FromStr for TimedFault {
    type Err = Flaw;

    fn from_str(text: &str) -> Result<Self, Flaw> {
        let (name, seconds) = text.split_once('@').unwrap_or((text, "0"));
        let fault = name.parse()?;
        let at = seconds.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        Ok(Self { fault, at: at.ok_or(flaw!("give the time in seconds, as in {name}@30"))? })
    }
}
