//! The order of every message's fields, and the number of every variant.

use crate::wire::{Reader, Wire, Writer};
use crate::*;

macro_rules! records {
    ($($type:ident { $($field:ident),* })*) => {$(
        impl Wire for $type {
            fn put(&self, writer: &mut Writer) {
                $(self.$field.put(writer);)*
            }

            fn take(reader: &mut Reader) -> Self {
                Self { $($field: Wire::take(reader)),* }
            }
        }
    )*};
}

/// The variant after `else` stands in for a number that is not known.
macro_rules! choices {
    ($($type:ident else $other:ident {
        $($number:literal $variant:ident $({ $($field:ident),* })? $(($inner:ident))?),*
    })*) => {$(
        impl Wire for $type {
            #[cfg_attr(target_arch = "avr", inline(never))]
            fn put(&self, writer: &mut Writer) {
                writer.byte(match self { $(Self::$variant { .. } => $number),* });
                match self {$(
                    Self::$variant $({ $($field),* })? $(($inner))? => {
                        $($($field.put(writer);)*)?
                        $($inner.put(writer);)?
                    }
                )*}
            }

            #[cfg_attr(target_arch = "avr", inline(never))]
            fn take(reader: &mut Reader) -> Self {
                match reader.byte() {
                    $($number => {
                        $($(let $field = Wire::take(reader);)*)?
                        $(let $inner = Wire::take(reader);)?
                        Self::$variant $({ $($field),* })? $(($inner))?
                    })*
                    _ => {
                        reader.failed = true;
                        Self::$other
                    }
                }
            }
        }
    )*};
}

records! {
    Request { sequence, command }
    Limits {
        cells, tapped, min_cell_uv, max_cell_uv, max_charge_ua, max_discharge_ua,
        max_temperature_cdeg
    }
    Program { id, drive, end, reading_period_ms, raw }
    EndVoltages { any_cell_below_uv, any_cell_above_uv, total_below_uv, total_above_uv }
    Excitation { id, channel, tone_ua, peak_ua, decimation, blocks, tones }
    Tone { step, phase }
    Calibration { serial, trims, front_end }
    Trim { gain, offset }
    FrontEndTrim { gain, delay_ns }
    LeadTrim { resistance_nohm, inductance_ph }

    Identity {
        session, firmware_version, serial, kind, simulated, calibrated, reset_cause, uptime_ms,
        abilities, front_end
    }
    Abilities {
        max_charge_ua, max_discharge_ua, max_voltage_uv, taps, cadmium, temperature,
        max_frequency_hz, raw_voltage_step_uv, raw_current_step_ua
    }
    FrontEnd { max_current_ua, tick_us, voltage_step_nv, current_step_na, skew_ns, calibrated }
    Diagnostics {
        chips, dacs_cleared, open_channels, calibration_damaged, current_zero_ua, bad_frames,
        stack_used_bytes, stack_room_bytes
    }
    Reading {
        session, time_ms, program, activity, current_ua, voltage_uv, taps, cell_uv, cadmium_uv,
        temperature_cdeg, charge_mas, measured
    }
    Timing { program, on_ms, off_ms }
    Glitches { bus, stop_loop, mirror_loop }
    RawBlock { program, index, period_us, samples }
    CaptureBlock { program, index, clipped, samples }
}

choices! {
    Command else Ping {
        0 Hello { session }, 1 Ping, 2 Off, 3 SetLimits(limits), 4 Start(program), 5 Zero,
        6 ClearTrip, 7 Excite(excitation), 8 ReadCalibration, 9 WriteCalibration(calibration),
        10 Diagnose, 11 SetDuration { program, duration_ms }, 12 ReadTiming,
        13 SetDrive { program, drive }, 14 ReadGlitches, 15 ReadLeads { channel },
        16 WriteLeads { channel, trim }
    }
    Drive else Rest { 0 Rest, 1 Current { current_ua }, 2 Voltage { voltage_uv, limit_ua } }

    Report else Booted {
        0 Reply { sequence, reply }, 1 Reading(reading), 2 Raw(block), 3 Booted, 4 Capture(block),
        5 Glitches(glitches)
    }
    Reply else Done {
        0 Identity(identity), 1 Done, 2 Refused(refusal), 3 Calibration(calibration),
        4 Diagnostics(diagnostics), 5 Timing(timing), 6 Glitches(glitches), 7 Leads(trim)
    }
    Refusal else UnknownCommand {
        0 NoSession, 1 NoLimits, 2 Tripped, 3 BeyondLimits, 4 BeyondAbilities, 5 OutputsOn,
        6 UnknownCommand
    }
    BenchKind else Incomplete { 0 Incomplete, 1 Basic, 2 Battery, 3 Guardian }
    ResetCause else Unknown { 0 Unknown, 1 PowerOn, 2 External, 3 BrownOut, 4 Watchdog, 5 Panic }
    Activity else Off {
        0 Off, 1 Starting, 2 HoldingCurrent, 3 HoldingVoltage, 4 Exciting, 5 Ended(cause),
        6 Tripped(trip)
    }
    EndCause else HostSilent {
        0 CellVoltage { cell }, 1 TotalVoltage, 2 HostSilent, 3 ExcitationDone, 4 TimeUp
    }
    Trip else EmergencyStop {
        0 OverVoltage { cell }, 1 UnderVoltage { cell }, 2 OverCurrent, 3 OverTemperature,
        4 EmergencyStop, 5 BusStuck, 6 ChipMissing { address }, 7 ReversedPart,
        8 OpenSenseLead { cell }, 9 TapsDisagree, 10 TemperatureProbe, 11 WeldedRelay,
        12 StrayCurrent, 13 SetpointUnreachable
    }
}
