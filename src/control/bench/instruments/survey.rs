//! Finding out what is at an address. It only asks, so a run on that instrument is not disturbed.

use serde::Serialize;

use super::description::BUILT_IN;
use super::line::Failure;
use super::meter::{self, Meter};
use super::part::{METER, Make, Part};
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
    Task::new(1, |context| async move {
        let part = Part { place: 0, ..part };
        at_each_rate(&context, &part, async || look(&context, part.clone()).await).await
    })
}

/// A line that stays silent is opened again at the next of its baud rates.
pub(super) async fn at_each_rate<T>(
    context: &Context,
    part: &Part,
    ask: impl AsyncFn() -> Result<T, Failure>,
) -> Result<T, Failure> {
    for _ in 1..part.bauds().len() {
        match ask().await {
            Err(Failure::Lost(_)) => context.with(|world| world.wires[0].wants_reopening = true),
            found => return found,
        }
        context.sleep(0.1).await;
    }
    ask().await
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
        let part = Part { place: 0, ..part };
        let identify = async || {
            let mut line = part.line(&context);
            line.open().await?;
            line.identify().await
        };
        let identity = at_each_rate(&context, &part, identify).await?;
        model_of(&identity).ok_or_else(|| {
            Failure::Refused(format!("{} is `{identity}`, which plante does not know. You can add it with a description file", part.name()))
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
