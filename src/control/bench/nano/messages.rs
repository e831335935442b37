//! Why a bench stopped or refused, in words that name the cause and the fix.

use plante_protocol::{Refusal, Trip};

use crate::analysis::Direction;
use crate::bench::{Alarm, OVER_TEMPERATURE, STRAY_CURRENT, voltage_alarm};
use crate::events::TripCause;

pub fn alarm(trip: Trip) -> Alarm {
    let cause = match trip {
        Trip::OverVoltage { .. } => TripCause::OverVoltage,
        Trip::UnderVoltage { .. } => TripCause::UnderVoltage,
        Trip::OverCurrent => TripCause::OverCurrent,
        Trip::OverTemperature => TripCause::OverTemperature,
        Trip::EmergencyStop => TripCause::EmergencyStop,
        Trip::StrayCurrent => TripCause::StrayCurrent,
        _ => TripCause::BenchFault,
    };
    Alarm::new(cause, describe_trip(trip))
}

pub fn describe_trip(trip: Trip) -> String {
    let tap = |cell: u8| (cell > 0).then(|| format!("cell {cell}"));
    match trip {
        Trip::OverVoltage { cell } => voltage_alarm(Direction::Charge, tap(cell)).text,
        Trip::UnderVoltage { cell } => voltage_alarm(Direction::Discharge, tap(cell)).text,
        Trip::OverCurrent => "the current passed its limit. Check the power stages for a short, \
                              then run `plante calibrate`"
            .into(),
        Trip::OverTemperature => OVER_TEMPERATURE.into(),
        Trip::EmergencyStop => "the emergency stop is pressed, or its loop is open. Release it, \
                                and check that a guardian's 24 V supply is on. A basic bench with \
                                no stop needs a wire from D2 to ground"
            .into(),
        Trip::BusStuck => "the I²C bus is stuck. Check that the 24 V supply is on, and the wires \
                           and pull-ups on A4 and A5, then switch the bench off and on"
            .into(),
        Trip::ChipMissing { address } => format!(
            "{} does not answer at I²C address {address:#04x}. Check its power, wires and address pin, \
             then run `plante probe`",
            chip_name(address)
        ),
        Trip::ReversedPart => {
            "the battery or capacitor is connected backwards. Disconnect it, and check the \
                               polarity of the power and sense leads"
                .into()
        }
        Trip::OpenSenseLead { cell: 0 } => {
            "one of the two main sense leads is open, or the voltage is \
                                            beyond the bench's range. Check both leads"
                .into()
        }
        Trip::OpenSenseLead { cell } => format!(
            "a sense lead of cell {cell} is open. Check its taps, and that the cell count is right"
        ),
        Trip::TapsDisagree => {
            "the cells do not add up to the whole battery. Check the cell count, \
                               and the order of the taps"
                .into()
        }
        Trip::TemperatureProbe => "the temperature probe is unplugged, or reads the impossible. \
                                   Check its cable"
            .into(),
        Trip::WeldedRelay => "a relay did not open, and may be welded. Disconnect the battery. \
                              Check that the 24 V supply is on, since without it every relay reads \
                              as closed. If it is on, replace the relay"
            .into(),
        Trip::StrayCurrent => STRAY_CURRENT.into(),
        Trip::SetpointUnreachable => "the output cannot reach its setpoint. Check the fuse, the \
                                      power leads and the supply. `plante selftest` finds a relay \
                                      that does not close"
            .into(),
    }
}

pub fn chip_name(address: u8) -> &'static str {
    match address {
        0x62 => "the source's MCP4725",
        0x63 => "the sink's MCP4725",
        0x60 => "the impedance amplifier's MCP4725",
        0x48 => "the ADS1115 for current and temperature",
        0x49 => "the ADS1115 for the battery and cadmium",
        0x4a => "the ADS1115 for cells 1 to 3",
        0x4b => "the ADS1115 for cells 4 to 6",
        _ => "a chip",
    }
}

pub fn describe_refusal(refusal: Refusal) -> &'static str {
    match refusal {
        Refusal::NoSession => "the bench has reset since it was greeted",
        Refusal::NoLimits => "the bench has been given no limits",
        Refusal::Tripped => "the bench has tripped; `plante probe` shows why",
        Refusal::BeyondLimits => "that is beyond the limits that the bench was given",
        Refusal::BeyondAbilities => "this bench cannot do that; `plante probe` shows what it can",
        Refusal::OutputsOn => "that needs the outputs off",
        Refusal::UnknownCommand => {
            "the firmware does not know that command; update it with `plante flash`"
        }
    }
}
