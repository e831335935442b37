//! Pulses and rested voltages against the state of charge, and a prediction as it narrows.

use super::{Axis, AxisKind, Chart, GAP, Hue, Stroke};
use crate::summary::prediction::Predicted;
use crate::summary::traits::{Place, Traits};

/// Each point has its place, whether it is of a charge, and its value.
fn by_state(title: &str, y: Axis, names: [&str; 2], points: Vec<(Place, bool, f64)>) -> Chart {
    let is_known = points.iter().all(|point| point.0.soc_percent.is_some());
    let x = if is_known {
        Axis::plain("State of charge", "%")
    } else {
        Axis::plain("Net charge", "Ah")
    };
    let mut chart = Chart::new(title, x, y);
    for (nth, name) in names.into_iter().enumerate() {
        let own = points.iter().filter(|point| usize::from(point.1) == nth);
        let placed = own.map(|(place, _, y)| {
            (place.soc_percent.filter(|_| is_known).unwrap_or(place.charge_ah), *y)
        });
        chart.add(name, Hue::Nth(nth), Stroke::Marks, placed);
    }
    chart
}

pub fn pulses(traits: &Traits) -> Chart {
    let points =
        traits.pulses.iter().map(|one| (one.place, one.current_a > 0.0, one.resistance_ohm));
    by_state(
        "Pulses",
        Axis::new("Resistance", "Ω", AxisKind::Prefixed),
        ["discharge", "charge"],
        points.collect(),
    )
}

pub fn rested(traits: &Traits) -> Chart {
    let points =
        traits.rested_voltages.iter().map(|one| (one.place, one.after_charge, one.voltage_v));
    by_state(
        "Rested voltage",
        Axis::plain("Voltage", "V"),
        ["after discharge", "after charge"],
        points.collect(),
    )
}

pub fn prediction(predicted: &Predicted) -> Chart {
    let mut chart = Chart::new(
        "Predicted capacity",
        Axis::plain("Discharged", "Ah"),
        Axis::plain("Predicted", "Ah"),
    );
    let all = || predicted.earlier.iter().chain(&predicted.latest);
    let bars = all().flat_map(|one| [(one.from_ah, one.low_ah), (one.from_ah, one.high_ah), GAP]);
    chart.add("predicted", Hue::Nth(0), Stroke::Interval, bars);
    chart.add("predicted", Hue::Nth(0), Stroke::Joined, all().map(|one| (one.from_ah, one.ah)));
    let usual = "Bars are 95 % intervals. These are predictions, and no measured capacities";
    chart.notes.push(
        predicted
            .withheld
            .as_ref()
            .map_or(usual.into(), |why| format!("The latest is withheld: {why}")),
    );
    chart
}
