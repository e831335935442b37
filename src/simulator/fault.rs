//! What can go wrong on a bench.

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
}
