//! Finding out what is at an address. It only asks, so a run on that instrument is not disturbed.

use serde::Serialize;

use super::description::BUILT_IN;
use super::layout::{METER, Make, Part};
use super::line::Failure;
use super::meter::{self, Meter};
use super::stage::{Measurement, Ratings, Stage};
use super::task::{Context, Task};
use crate::config::{Channels, Instrument, Role};

#[derive(Clone, Debug, Serialize)]
pub struct Found {
    pub role: Role,
    pub model: String,
    pub address: String,
    pub identity: String,
    pub ratings: Option<Ratings>,
    pub reading: Option<Measurement>,
}

/// Checks that `part` is there. Its wire is the task's only one.
pub fn survey(part: Part) -> Task<Result<Found, Failure>> {
    Task::new(1, |context| async move { look(&context, Part { place: 0, ..part }).await })
}

async fn look(context: &Context, part: Part) -> Result<Found, Failure> {
    let (identity, ratings, reading) = match part.make {
        Make::Meter => {
            (Meter::find(context, &part, &Channels::default()).await?.identity, None, None)
        }
        _ => {
            let mut stage = Stage::find(context, &part, false).await?;
            let reading = stage.measure().await?;
            (stage.identity, Some(stage.ratings), Some(reading))
        }
    };
    Ok(Found {
        role: part.role,
        model: part.model,
        address: part.address,
        identity,
        ratings,
        reading,
    })
}

/// Asks for the identity in SCPI, on the line of `part`, and gives the built-in model that it fits.
pub fn recognise(part: Part) -> Task<Result<&'static str, Failure>> {
    Task::new(1, |context| async move {
        let mut line = Part { place: 0, ..part }.line(&context);
        line.open().await?;
        let identity = line.identify().await?;
        model_of(&identity).ok_or_else(|| {
            Failure::Refused(format!("{} is `{identity}`, which plante does not know. You can add it with a description file", line.name))
        })
    })
}

pub fn model_of(identity: &str) -> Option<&'static str> {
    let fits = |text: &str| {
        super::description::Description::parse(text).is_ok_and(|one| one.model(identity).is_some())
    };
    BUILT_IN
        .iter()
        .find(|(_, text)| fits(text))
        .map(|(name, _)| *name)
        .or(meter::is_meter(identity).then_some(METER))
}

/// The built-in `model` at `address`, in the role that it usually has.
pub fn built_in(model: &str, address: &str) -> Option<Part> {
    let part = |role| {
        Part::new(
            0,
            &Instrument { role, model: model.into(), address: address.into(), description: None },
        )
        .ok()
    };
    [Role::Supply, Role::Load, Role::Meter].into_iter().find_map(part)
}
