//! Reading a row of the table `events`.

use rusqlite::Row;
use serde::Deserialize;

use crate::events::{Event, EventKind};

pub(super) fn read_event(row: &Row<'_>) -> rusqlite::Result<Event> {
    parse(row.get(1)?, row.get_ref(2)?.as_str()?, row.get_ref(3)?.as_str()?)
}

#[expect(non_camel_case_types, reason = "each field's type is inferred, under the field's name")]
pub(super) fn parse(time_s: f64, kind: &str, json: &str) -> rusqlite::Result<Event> {
    // serde copies all of the JSON to find its kind. Most of a log is of a few kinds, which skip that.
    macro_rules! directly {
        ($variant:ident: $($field:ident),*) => {{
            #[derive(Deserialize)]
            struct Fields<$($field),*> { $($field: $field),* }
            serde_json::from_str(json).map(|Fields { $($field),* }| EventKind::$variant { $($field),* })
        }};
    }
    let kind = match kind {
        "point_measured" => directly!(PointMeasured: cell, point),
        "fitted" => directly!(Fitted: sweep, spectrum, fit, check),
        "circuit_fitted" => directly!(CircuitFitted: update),
        "step_ended" => directly!(StepEnded: end),
        _ => serde_json::from_str(json),
    };
    Ok(Event { time_s, kind: kind.map_err(|_| rusqlite::Error::InvalidQuery)? })
}
