//! Cadmium readings against their reference bands, and densities.

use super::{Axis, AxisKind, Chart, Hue, Stroke};
use crate::analysis::battery::cadmium::Regime;
use crate::events::CadmiumReading;
use crate::procedure::Test;
use crate::state::RunState;
use crate::summary::TableRow;

/// Cd(+) and Cd(−) through the formation, or through the latest discharge that has readings.
pub fn cadmium(state: &RunState) -> [Chart; 2] {
    let is_formation = state.plan().test == Some(Test::Formation);
    let bands = if is_formation { Regime::Formation } else { Regime::Discharge }.bands();
    let last_s = state.cadmium.last().map_or(0.0, |reading| reading.time_s);
    let place = state.discharges.iter().rposition(|discharge| discharge.start_s <= last_s);
    let discharge = place.filter(|_| !is_formation).map(|place| &state.discharges[place]);
    // The first discharge also takes the readings at full charge before it.
    let from_s = discharge.filter(|_| place > Some(0)).map_or(0.0, |discharge| discharge.start_s);
    let along = |reading: &CadmiumReading| {
        discharge.map_or(reading.time_s, |d| (d.start_charge_ah - reading.charge_ah).max(0.0))
    };
    let x = match discharge {
        Some(_) => discharged(),
        None => Axis::new("Run time", "", AxisKind::RunTime).between(0.0, last_s.max(60.0)),
    };
    let plate = |name: &str, band: (f64, f64), read: fn(&CadmiumReading) -> f64| {
        let mut chart = Chart::new(name, x.clone(), Axis::plain(name, "V"));
        chart.band = Some(band);
        for (name, under_load, hue) in [("at rest", false, 1), ("under load", true, 0)] {
            let chosen = |r: &&CadmiumReading| r.under_load == under_load && r.time_s >= from_s;
            let points = state.cadmium.iter().filter(chosen).map(|r| (along(r), read(r)));
            chart.add(name, Hue::Nth(hue), Stroke::Marks, points);
        }
        chart
    };
    [
        plate("Cd(+)", bands.positive_v, |reading| reading.positive_v),
        plate("Cd(−)", bands.negative_v, |reading| reading.negative_v),
    ]
}

pub fn discharged() -> Axis {
    Axis::plain("Discharged", "Ah").spanning(0.1)
}

/// Each cell's density, corrected for temperature where that was measured.
pub fn density(readings: &[TableRow]) -> Chart {
    let y = Axis::plain("Density", "g/L").spanning(10.0);
    let mut chart = Chart::new("Density", discharged(), y);
    let visits: Vec<(f64, &Vec<f64>)> = (readings.iter())
        .filter_map(|row| {
            let densities = row.corrected_density_g_per_l.as_ref().or(row.density_g_per_l.as_ref());
            row.discharged_ah.zip(densities)
        })
        .collect();
    for cell in 0..visits.iter().map(|visit| visit.1.len()).max().unwrap_or(0) {
        let points = visits.iter().filter_map(|(ah, densities)| Some((*ah, *densities.get(cell)?)));
        chart.add(format!("cell {}", cell + 1), Hue::Nth(cell), Stroke::Marks, points);
    }
    chart
}
