//! A load or a supply, whatever its protocol.

use std::rc::Rc;
use std::time::Duration;

use super::book::{Entry, Finding, Page};
use super::line::{Failure, Line};
use super::part::{Make, Part};
use super::riden::Riden;
use super::scpi::Scpi;
use super::task::Context;
use super::zketech::{self, Zketech};
use crate::events::{Accuracy, Counter};

/// Long enough for a stall of the PC or the network, and for one retry.
pub const WATCHDOG_S: f64 = 5.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize)]
pub struct Ratings {
    pub max_voltage_v: f64,
    pub max_current_a: f64,
    pub max_power_w: f64,
}

/// What a load or a supply is set to for one output.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Order {
    /// Positive when charging.
    pub current_a: f64,
    /// What a supply holds, or the voltage at which a load stops.
    pub voltage_v: f64,
    /// The most that the run can need, which chooses the ranges and the protection.
    pub max_voltage_v: f64,
    pub max_current_a: f64,
    pub stop_s: Option<f64>,
    pub stop_ah: Option<f64>,
    /// The current below which a charger that can end a charge is to do so.
    pub stop_a: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Measurement {
    pub is_on: bool,
    pub voltage_v: f64,
    /// Positive when charging.
    pub current_a: f64,
    pub temperature_c: Option<f64>,
}

pub struct Stage {
    pub line: Line,
    pub identity: String,
    pub ratings: Ratings,
    protocol: Protocol,
    /// None while it is only looked at.
    page: Option<Rc<dyn Page>>,
    /// What the page's time is ahead of the task's.
    offset_s: f64,
    /// The latest reading since it was switched on, in the page's time.
    pub last: Option<(f64, Measurement)>,
}

enum Protocol {
    Scpi(Scpi),
    Riden(Riden),
    Zketech(Zketech),
}

macro_rules! either {
    ($stage:ident, $device:ident => $call:expr) => {
        match &mut $stage.protocol {
            Protocol::Scpi($device) => $call.await,
            Protocol::Riden($device) => $call.await,
            Protocol::Zketech($device) => $call.await,
        }
    };
}

impl Stage {
    /// Checks its identity and finds its ratings. It changes nothing.
    pub async fn find(context: &Context, part: &Part, remote_sense: bool) -> Result<Self, Failure> {
        let mut line = part.line(context);
        line.open().await?;
        let (protocol, identity, ratings) = match &part.make {
            Make::Scpi(description) => {
                let (scpi, identity, ratings) =
                    Scpi::find(&mut line, description, remote_sense).await?;
                (Protocol::Scpi(scpi), identity, ratings)
            }
            Make::Zketech => {
                let (zketech, identity, ratings) = Zketech::find(&mut line).await?;
                (Protocol::Zketech(zketech), identity, ratings)
            }
            Make::Riden | Make::Meter => {
                let (riden, identity, ratings) = Riden::find(&mut line).await?;
                (Protocol::Riden(riden), identity, ratings)
            }
        };
        Ok(Self { line, identity, ratings, protocol, page: None, offset_s: 0.0, last: None })
    }

    /// Switches it off, and gives how its latest output ended. From now on it is recorded in `page`.
    pub async fn take_over(
        &mut self,
        page: Rc<dyn Page>,
        offset_s: f64,
    ) -> Result<Finding, Failure> {
        (self.page, self.offset_s) = (Some(page), offset_s);
        let measured = self.measure().await;
        if let Entry::Off(earlier) = self.entry() {
            return self.switch_off().await.and(measured).map(|_| earlier);
        }
        let mut finding = self.finding();
        self.switch_off().await?;
        finding.off_s = self.now_s();
        finding.counter = measured.and(self.counter().await)?;
        self.note(Entry::Off(finding));
        Ok(finding)
    }

    fn now_s(&self) -> f64 {
        self.line.context.now().as_secs_f64() + self.offset_s
    }

    fn entry(&self) -> Entry {
        self.page.as_ref().map_or(Entry::Blank, |page| page.read())
    }

    /// A full disk must not stand in the way of switching off.
    fn note(&self, entry: Entry) {
        let _ = self.page.as_ref().map(|page| page.write(entry, self.now_s()));
    }

    fn finding(&self) -> Finding {
        let on_s = if let Entry::On(on_s) = self.entry() { on_s } else { None };
        Finding { on_s, last: self.last, off_s: self.now_s(), counter: None }
    }

    /// Sends the commands that switch it off, and waits for no answer.
    pub async fn switch_off_blindly(context: &Context, part: &Part) -> Result<(), Failure> {
        let mut line = part.line(context);
        match &part.make {
            Make::Scpi(description) => {
                for command in description.off.iter().flat_map(|setting| &setting.send) {
                    line.send(command).await?;
                }
            }
            Make::Zketech => line.send_bytes(&zketech::off_frame()).await?,
            Make::Riden | Make::Meter => line.send_bytes(&super::riden::off_frame()).await?,
        }
        context.sleep(line.pause.as_secs_f64().max(0.1)).await;
        Ok(())
    }

    /// Of the voltage and the current, in the ranges that `order` needs.
    pub fn accuracy(&self, order: &Order) -> [Accuracy; 2] {
        match &self.protocol {
            Protocol::Scpi(scpi) => scpi.accuracy(order),
            Protocol::Riden(riden) => riden.accuracy(),
            Protocol::Zketech(_) => zketech::ACCURACY,
        }
    }

    /// Makes the settings that hold between steps.
    pub async fn set_up(&mut self) -> Result<(), Failure> {
        either!(self, device => device.set_up(&mut self.line))
    }

    pub async fn measure(&mut self) -> Result<Measurement, Failure> {
        let measured = either!(self, device => device.measure(&mut self.line))?;
        self.last = Some((self.now_s(), measured));
        if measured.is_on && !self.entry().is_on() {
            self.note(Entry::On(None));
        }
        Ok(measured)
    }

    pub async fn counter(&mut self) -> Result<Option<Counter>, Failure> {
        either!(self, device => device.counter(&mut self.line))
    }

    /// Makes every setting and stop, and reads each back. Gives the stops as they were set.
    pub async fn arm(&mut self, order: &Order) -> Result<Order, Failure> {
        match either!(self, device => device.arm(&mut self.line, order)) {
            // A stall can let a watchdog end remote control in the middle.
            Err(Failure::Refused(_)) => either!(self, device => device.arm(&mut self.line, order)),
            armed => armed,
        }
    }

    /// Moves the current and the voltage of an armed output, and gives the time of that.
    pub async fn adjust(&mut self, order: &Order) -> Result<Duration, Failure> {
        either!(self, device => device.adjust(&mut self.line, order))
    }

    /// Says which armed setting has changed, if one has. Unless `is_thorough`, each call looks at a few.
    pub async fn changed_setting(&mut self, is_thorough: bool) -> Result<Option<String>, Failure> {
        either!(self, device => device.changed_setting(&mut self.line, is_thorough))
    }

    /// Gives the time at which the command went out. The caller reads the result back.
    pub async fn switch_on(&mut self) -> Result<Duration, Failure> {
        self.last = None;
        if let Some(page) = self.page.as_ref().filter(|page| !page.read().is_on()) {
            page.write(Entry::On(Some(self.now_s())), self.now_s()).map_err(|error| {
                Failure::Refused(format!(
                    "{} stays off, because its output cannot be put on record: {error}. Check the free space in your home folder",
                    self.line.name
                ))
            })?;
        }
        either!(self, device => device.switch(&mut self.line, true))
    }

    /// Switches off, and makes sure of it.
    pub async fn switch_off(&mut self) -> Result<Duration, Failure> {
        for _ in 0..super::line::TRIES {
            let off_at = either!(self, device => device.switch(&mut self.line, false))?;
            if !either!(self, device => device.is_on(&mut self.line))? {
                if self.entry().is_on() {
                    self.note(Entry::Off(self.finding()));
                }
                return Ok(off_at);
            }
        }
        Err(Failure::Lost(format!(
            "{} does not switch off. Switch it off by hand NOW",
            self.line.name
        )))
    }
}
