//! The sweep that both of the front end's stages make, of a part with no voltage.

use std::time::Duration;

use eyre::{Result, bail};
use plante_protocol::{Command, Leads, channel};

use super::{Calibrator, Operator};
use crate::setup::Line;
use crate::sweep::{Measured, Method, Output, SkipReason, Sweep, SweepRequest, measure};

/// The bench's clock is in the skew, so its rate must be known first.
const CLOCK_TIME: Duration = Duration::from_secs(8);

impl<L: Line, O: Operator> Calibrator<'_, L, O> {
    /// `part` names what should be connected.
    pub(super) fn prepare_to_sweep(&mut self, part: &str) -> Result<()> {
        let across_v = self.mean(channel::TOTAL)?;
        if across_v.abs() > 0.1 {
            bail!(
                "there is {across_v:.2} V across the sense leads, but a {part} has no voltage. Disconnect the battery"
            );
        }
        while self.session.now() < CLOCK_TIME {
            self.session.next_reading()?;
        }
        self.set_limits(0.5, 2.0)
    }

    /// The top decade of one channel, less `leads`. A short's response is mostly noise, and counts too.
    pub(super) fn sweep(&mut self, part: &str, channel: u8, leads: Leads) -> Result<Vec<Measured>> {
        let highest_hz = f64::from(self.session.identity.abilities.max_frequency_hz);
        let request = SweepRequest {
            channels: vec![channel],
            // Earns the largest response that the amplifier takes.
            cells: 2,
            highest_hz,
            lowest_hz: highest_hz / 10.0,
            points_per_decade: 8,
            method: Method::Stepped,
            capacity_ah: f64::INFINITY,
            max_current_a: 2.0,
        };
        let mut sweep = Sweep::new(request, &self.session.identity, leads, self.last_program + 1)?;
        let mut points = Vec::new();
        loop {
            self.session.check_not_tripped()?;
            let ratio = self.session.clock_ratio();
            self.session.reports.drain(..).for_each(|report| sweep.take(&report, ratio));
            if let Some(command @ Command::Excite(_)) = sweep.tick(self.session.now(), ratio) {
                self.session.ask(command)?;
            }
            self.last_program = sweep.next_program();
            while let Some(output) = sweep.next_output() {
                match output {
                    Output::Capture(capture) => points.extend(measure(&capture)),
                    Output::Skipped { reason, .. } if reason != SkipReason::TooNoisy => {
                        bail!("the {part} could not be measured: {reason}")
                    }
                    Output::Finished => return Ok(points),
                    _ => {}
                }
            }
            self.session.listen(Duration::from_millis(200))?;
        }
    }
}
