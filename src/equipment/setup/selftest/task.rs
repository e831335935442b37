//! What the builder is asked to do.

use std::fmt;

use super::{TEST_A, TEST_V};
use crate::bench::nano::messages::chip_name;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Task {
    /// Say whether an optional chip that does not answer is meant to be there.
    ConfirmFitted {
        address: u8,
    },
    ConnectResistor,
    ConnectLadder {
        taps: u8,
    },
    TurnSupplyOn,
    PressStop,
    ReleaseStop,
    TurnTrimmer {
        offset_ma: f64,
    },
    /// `load_a` is what to set a guardian's bought load to.
    InsertSupply {
        load_a: Option<f64>,
    },
}

impl Task {
    pub(super) fn in_short(self) -> &'static str {
        match self {
            Self::ConfirmFitted { .. } => "an optional chip",
            Self::ConnectResistor => "the resistor",
            Self::ConnectLadder { .. } => "a ladder of resistors on the taps",
            Self::TurnSupplyOn => "the bought supply to be turned on by hand",
            Self::PressStop | Self::ReleaseStop => "a hand on the button",
            Self::TurnTrimmer { .. } => "a hand on the trimmer",
            Self::InsertSupply { .. } => "a bench supply in series with the resistor",
        }
    }
}

impl fmt::Display for Task {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::ConfirmFitted { address } => write!(
                f,
                "There is no answer from {}, which is optional. Skip this if you left it out.",
                chip_name(address)
            ),
            Self::ConnectResistor => write!(
                f,
                "Disconnect any battery or capacitor. In its place, connect a resistor of about \
                 1 Ω and at least 5 W, with the power leads and both main sense leads."
            ),
            Self::ConnectLadder { taps } => write!(
                f,
                "Connect {taps} resistors of 100 Ω in series across the power resistor. Clip the \
                 taps to their joints in order, with tap {taps} on the positive end. Clip the \
                 cadmium rod's lead to the negative end, its negative clip beside tap 1, and its \
                 positive clip beside tap 2."
            ),
            Self::TurnSupplyOn => write!(
                f,
                "Set the bought supply to {TEST_V} V and {TEST_A} A, and turn its output on."
            ),
            Self::PressStop => write!(f, "Press the emergency stop, and leave it pressed."),
            Self::ReleaseStop => write!(f, "Release the emergency stop."),
            Self::TurnTrimmer { offset_ma } => write!(
                f,
                "The exciter drives {offset_ma:+.0} mA of direct current, and should drive none. Turn \
                 the trimmer marked ZERO a little. The current is then measured again."
            ),
            Self::InsertSupply { load_a } => {
                write!(
                    f,
                    "Put a bench supply in series with the resistor, so that the two act as a \
                     battery. Its positive terminal takes the positive leads. Set it to {TEST_V} V \
                     and {TEST_A} A."
                )?;
                load_a.map_or(Ok(()), |amperes| {
                    write!(f, " Set the bought load to {amperes} A, and turn its input on.")
                })
            }
        }
    }
}
