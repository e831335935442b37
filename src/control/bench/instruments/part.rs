//! One instrument of a bench, and what is known of its make before it is reached.

use std::rc::Rc;

use super::description::{BUILT_IN, Description, Kind};
use super::line::Line;
use super::stage::Ratings;
use super::task::Context;
use super::{riden, zketech};
use crate::analysis::Direction::{self, Charge, Discharge};
use crate::config::{Instrument, Role};
use crate::input::{Flaw, flaw};

pub const RIDEN: &str = "riden-rd60xx";
pub const ZKETECH: &str = "zketech-ebc-a20";
pub const METER: &str = "keysight-34970a";
const USUAL_BAUD: u32 = 115_200;

fn model_names() -> impl Iterator<Item = &'static str> {
    BUILT_IN.iter().map(|(name, _)| *name).chain([RIDEN, ZKETECH, METER])
}

#[derive(Clone, Debug)]
pub enum Make {
    Scpi(Rc<Description>),
    Riden,
    Zketech,
    Meter,
}

/// One instrument of a bench.
#[derive(Clone, Debug)]
pub struct Part {
    /// Its wire's place.
    pub place: usize,
    pub role: Role,
    pub model: String,
    pub address: String,
    pub make: Make,
}

impl Part {
    pub fn new(place: usize, instrument: &Instrument) -> Result<Self, Flaw> {
        let Instrument { role, model, address, description } = instrument.clone();
        let built_in = BUILT_IN.iter().find(|(name, _)| *name == model).map(|(_, text)| *text);
        let make = match (description.as_deref().or(built_in), model.as_str()) {
            (Some(text), _) => {
                Make::Scpi(Description::parse(text).map_err(|why| flaw!("{model}: {why}"))?.into())
            }
            (None, RIDEN) => Make::Riden,
            (None, ZKETECH) => Make::Zketech,
            (None, METER) => Make::Meter,
            (None, _) => {
                let guess = crate::text::closest(&model, model_names())
                    .map_or(String::new(), |near| format!(" Did you mean `{near}`?"));
                let names = model_names().collect::<Vec<_>>().join(", ");
                return Err(flaw!(
                    "there is no instrument `{model}`.{guess} The models are {names}, or the path of a description file"
                ));
            }
        };
        let part = Self { place, role, model, address, make };
        if part.usual_role() != role && !(role == Role::Load && part.can(Discharge)) {
            return Err(flaw!(
                "`{}` is no {role}. Give it as the {}",
                part.model,
                part.usual_role()
            ));
        }
        Ok(part)
    }

    pub fn usual_role(&self) -> Role {
        match (self.can(Charge), self.can(Discharge)) {
            (true, _) => Role::Supply,
            (false, true) => Role::Load,
            (false, false) => Role::Meter,
        }
    }

    pub fn description(&self) -> Option<&Description> {
        match &self.make {
            Make::Scpi(description) => Some(description),
            _ => None,
        }
    }

    pub fn can(&self, direction: Direction) -> bool {
        match &self.make {
            Make::Scpi(description) => description.kind != direction.pick(Kind::Load, Kind::Supply),
            Make::Riden => direction == Charge,
            Make::Zketech => true,
            Make::Meter => false,
        }
    }

    pub fn pause_s(&self) -> f64 {
        match &self.make {
            Make::Scpi(description) => description.pause_s,
            Make::Riden => riden::PAUSE_S,
            Make::Zketech => zketech::PAUSE_S,
            Make::Meter => 0.0,
        }
    }

    pub fn settle_s(&self) -> f64 {
        self.description().map_or(riden::PAUSE_S, |description| description.settle_s)
    }

    /// How long a reading may take to come, from an instrument that sends them at its own pace.
    pub fn report_s(&self) -> f64 {
        if self.is_zketech() { zketech::REPORT_S } else { 0.0 }
    }

    pub fn is_zketech(&self) -> bool {
        matches!(self.make, Make::Zketech)
    }

    pub fn tcp_port(&self) -> Option<u16> {
        match &self.make {
            Make::Scpi(description) => description.tcp_port,
            Make::Riden | Make::Zketech => None,
            Make::Meter => Some(5025),
        }
    }

    /// The rates to try, in turn.
    pub fn bauds(&self) -> Vec<u32> {
        match &self.make {
            Make::Scpi(description) => vec![description.baud.unwrap_or(USUAL_BAUD)],
            Make::Riden => vec![USUAL_BAUD],
            Make::Zketech => vec![zketech::BAUD],
            Make::Meter => vec![9600, 57_600],
        }
    }

    pub fn name(&self) -> String {
        format!("the {} at {}", self.role, self.address)
    }

    pub fn line(&self, context: &Context) -> Line {
        let mut line = Line::new(context, self.place, self.name(), self.pause_s());
        let is_serial = self.address.starts_with('/') && !self.address.contains("usbtmc");
        if is_serial && self.description().is_some_and(|description| description.serial_crlf) {
            line.ending = "\r\n";
        }
        line
    }

    /// Those of the largest of its family. The instrument itself tells its own.
    pub fn largest_ratings(&self) -> Ratings {
        let Some(description) = self.description() else {
            return if self.is_zketech() { zketech::DISCHARGING } else { riden::LARGEST };
        };
        let most = |rating: fn(&super::description::Model) -> Option<f64>| {
            description
                .models
                .iter()
                .map(|model| rating(model).unwrap_or(f64::MAX))
                .fold(0.0, f64::max)
        };
        Ratings {
            max_voltage_v: most(|m| m.volts),
            max_current_a: most(|m| m.amps),
            max_power_w: most(|m| m.watts),
        }
    }

    /// `found` is what the instrument has told.
    pub fn ratings(&self, direction: Direction, found: Ratings) -> Ratings {
        if self.is_zketech() && direction == Charge { zketech::CHARGING } else { found }
    }

    pub fn least_current_a(&self) -> f64 {
        if self.is_zketech() { zketech::LEAST_A } else { 0.0 }
    }

    pub fn has_fixed_setpoint(&self, direction: Direction) -> bool {
        self.description()
            .map_or(self.is_zketech() && direction == Charge, |one| one.has_fixed_setpoint)
    }

    /// Such a charger has a relay of its own, and wants its battery joined while it is off. It may
    /// end a charge below this current.
    pub fn end_current_a(&self) -> Option<f64> {
        match self.make {
            Make::Riden => Some(riden::END_A),
            Make::Zketech => Some(zketech::LEAST_A),
            Make::Scpi(_) | Make::Meter => None,
        }
    }

    /// How much later than asked its timer may end.
    pub fn timer_step_s(&self) -> f64 {
        if self.is_zketech() { zketech::TIMER_STEP_S } else { 0.0 }
    }

    fn sets(&self, direction: Direction, names: &[&str]) -> bool {
        self.description().is_some_and(|description| description.sets(direction, names))
    }

    pub fn has_watchdog(&self, direction: Direction) -> bool {
        self.sets(direction, &["watchdog_seconds"])
    }

    /// A supply's voltage is no stop: it holds that voltage without end.
    pub fn stops_on_voltage(&self, direction: Direction) -> bool {
        direction == Discharge && (self.is_zketech() || self.sets(Discharge, &["stop_volts"]))
    }

    /// A two-way supply has such a stop too, a little below the step's end.
    pub fn may_stop_on_voltage(&self, direction: Direction) -> bool {
        self.stops_on_voltage(direction) || self.sets(direction, &["floor_volts"])
    }

    pub fn stops_on_time(&self, direction: Direction) -> bool {
        self.is_zketech() && direction == Discharge
            || self.sets(direction, &["stop_seconds", "stop_minutes"])
    }

    pub fn stops_on_charge(&self, direction: Direction) -> bool {
        self.sets(direction, &["stop_ah", "stop_mah"])
    }
}
