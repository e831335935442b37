//! The check of a guardian's relays against their mirror contacts. It needs no current.

use plante_firmware::Output;
use plante_protocol::{Activity, Command, Drive, Trip};

use super::{Builder, Checked, Selftest, Stop, advice};
use crate::setup::Line;

impl<L: Line, B: Builder> Selftest<'_, L, B> {
    pub(super) fn relays(&mut self) -> Checked {
        // The firmware that counts glitches is also the first to look at the contact of a relay that is on.
        if self.session.glitches()?.is_none() {
            return Err(Stop::Skipped("it needs newer firmware. Run `plante flash`".into()));
        }
        let mut relays = vec![(Output::Source, "source"), (Output::Sink, "sink")];
        if self.session.identity.abilities.max_frequency_hz > 0 {
            relays.push((Output::Exciter, "exciter"));
        }
        for &(output, name) in &relays {
            let id = match output {
                Output::Source => self.start(Drive::Current { current_ua: 1 }, false)?,
                Output::Sink => self.start(Drive::Current { current_ua: -1 }, false)?,
                Output::Exciter => self.excite_steadily(0.0)?,
            };
            loop {
                let reading = self.session.next_reading()?;
                match reading.activity {
                    Activity::Tripped(Trip::SetpointUnreachable) => {
                        return Err(Stop::Failed(format!(
                            "the mirror contact of the {name}'s relay stays closed while its coil is on. If \
                             the relay does not click, look at its coil and its driver. If it clicks, \
                             look for a bridge across the loop of mirror contacts"
                        )));
                    }
                    Activity::Tripped(trip) => return Err(Stop::Failed(advice(trip, &reading))),
                    Activity::Starting => {}
                    _ if reading.program == id => break,
                    _ => {}
                }
            }
            // A relay that stays closed trips the bench.
            self.session.ask(Command::Off)?;
            self.reading_after(1.0)?;
        }
        Ok(format!("{} relays move their mirror contacts", relays.len()))
    }
}
