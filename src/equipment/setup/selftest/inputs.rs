//! The checks of the chips and the measuring channels.

use eyre::eyre;
use plante_firmware::Dac;
use plante_protocol::{CHIP_ADDRESSES, Command, Reading, Trip};

use super::{Builder, Checked, Selftest, Stop, Task, require, whole};
use crate::bench::nano::messages::describe_trip;
use crate::setup::Line;

/// More than any offset, and less than any battery.
const EMPTY_V: f64 = 0.05;
const ROOM_C: std::ops::RangeInclusive<f64> = 0.0..=45.0;

impl<L: Line, B: Builder> Selftest<'_, L, B> {
    pub(super) fn chips(&mut self) -> Checked {
        let (abilities, answered) =
            (self.session.identity.abilities, self.session.diagnostics()?.chips);
        if abilities.max_voltage_uv == 0 {
            // An incomplete bench trips with the cause.
            self.reading_after(2.0)?;
        }
        for place in [Dac::Null as usize, CHIP_ADDRESSES.len() - 1] {
            let address = CHIP_ADDRESSES[place];
            if abilities.taps > 0 && answered >> place & 1 == 0 {
                let is_fitted = self.is_done(Task::ConfirmFitted { address })?;
                require(!is_fitted, || describe_trip(Trip::ChipMissing { address }))?;
            }
        }
        let found = (0..).zip(CHIP_ADDRESSES).filter(|(bit, _)| answered >> bit & 1 != 0);
        let addresses: Vec<_> = found.map(|(_, address)| format!("{address:#04x}")).collect();
        Ok(format!("answers from {}", addresses.join(", ")))
    }

    pub(super) fn rest(&mut self) -> Checked {
        if !self.is_done(Task::ConnectResistor)? {
            let advice = "the self-test needs the resistor. If it is connected, give --yes";
            return Err(eyre!(advice).into());
        }
        self.session.ask(Command::ClearTrip)?;
        let reading = self.reading_after(1.5)?;
        require(reading.measured, || describe_trip(Trip::OpenSenseLead { cell: 0 }))?;
        let volts = whole(reading.voltage_uv);
        require(volts.abs() < EMPTY_V, || {
            format!(
                "there is {volts:.2} V across the sense leads, but a resistor has none. Disconnect \
                 the battery. If there is none, look at the voltage amplifier and its rails"
            )
        })?;
        self.has_ladder = reading.taps > 0;
        Ok(format!("{:.1} mV, and no output is on", volts * 1e3))
    }

    pub(super) fn temperature(&mut self) -> Checked {
        let Some(cdeg) = self.reading_after(0.0)?.temperature_cdeg else {
            return Err(Stop::Failed(describe_trip(Trip::TemperatureProbe)));
        };
        let celsius = f64::from(cdeg) / 100.0;
        require(ROOM_C.contains(&celsius), || {
            format!(
                "the probe reads {celsius:.0} °C, which is no room's temperature. Check that it is a \
                 TMP36, that it is the right way round, and that it has at least 2.7 V across it"
            )
        })?;
        Ok(format!("{celsius:.1} °C"))
    }

    pub(super) fn taps(&mut self) -> Checked {
        let taps = self.session.identity.abilities.taps;
        if !self.has_ladder {
            self.need(Task::ConnectLadder { taps })?;
            self.has_ladder = true;
        }
        let (reading, share_v) = self.drive_ladder()?;
        for (cell, &cell_uv) in (1..=taps).zip(&reading.cell_uv) {
            compare(&format!("cell {cell}"), cell_uv, share_v)?;
        }
        Ok(format!("{taps} cells read {share_v:.3} V each"))
    }

    pub(super) fn cadmium(&mut self) -> Checked {
        let (reading, share_v) = self.drive_ladder()?;
        let Some([positive_uv, negative_uv]) = reading.cadmium_uv else {
            let advice = "the cadmium rod reads as open. Look at its lead and its two clips";
            return Err(Stop::Failed(advice.into()));
        };
        compare("Cd(+), which is the positive clip against the rod,", positive_uv, 2.0 * share_v)?;
        compare("Cd(−), which is the negative clip against the rod,", negative_uv, share_v)?;
        Ok(format!("{:.3} V and {:.3} V", whole(positive_uv), whole(negative_uv)))
    }

    /// A reading with current in the ladder, and what each of its resistors should have.
    fn drive_ladder(&mut self) -> Checked<(Reading, f64)> {
        if !self.has_ladder || !self.has_source {
            return Err(Stop::Skipped("it needs the ladder of resistors, and a current".into()));
        }
        let reading = self.charge(true)?;
        Ok((reading, whole(reading.voltage_uv) / f64::from(reading.taps)))
    }
}

fn compare(channel: &str, read_uv: i32, expected_v: f64) -> Checked<()> {
    let volts = whole(read_uv);
    require((volts - expected_v).abs() < 0.15 * expected_v + 0.005, || {
        format!(
            "{channel} reads {volts:.3} V, and should read {expected_v:.3} V. Look at the order \
             and the polarity of the leads, and then at that channel's buffers and amplifier"
        )
    })
}
