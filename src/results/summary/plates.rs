//! What the cadmium readings say of the two plates.

use serde::Serialize;

use super::{Check, Section};
use crate::analysis::battery::cadmium::{Diagnosis, Plate, Reading, Regime, diagnose};
use crate::analysis::statistics::range;
use crate::events::CadmiumReading;
use crate::judging::Judge;
use crate::procedure::Test;
use crate::state::RunState;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Plates {
    pub regime: Regime,
    /// The cell that holds the rod.
    pub cell: u8,
    /// Whether that cell has a tap, against which each pair is checked.
    pub checked: bool,
    /// Lowest and highest, at the readings under load.
    pub temperature_c: Option<(f64, f64)>,
    #[serde(flatten)]
    pub diagnosis: Diagnosis,
    #[serde(skip)]
    latest: CadmiumReading,
}

/// From the formation, or from the last discharge that has readings.
pub fn plates(state: &RunState) -> Option<Plates> {
    let latest = *state.cadmium.last()?;
    let regime = if state.plan().test == Some(Test::Formation) {
        Regime::Formation
    } else {
        Regime::Discharge
    };
    let discharge = state.discharges.iter().rfind(|discharge| discharge.start_s <= latest.time_s);
    let since_s = discharge
        .filter(|_| regime == Regime::Discharge)
        .map_or(0.0, |discharge| discharge.start_s);
    let sign = if regime == Regime::Formation { 1.0 } else { -1.0 };
    let taken = || state.cadmium.iter().filter(|reading| reading.time_s >= since_s);
    let loaded = |reading: &CadmiumReading| reading.under_load && sign * reading.current_a > 0.0;
    let readings = taken().map(|reading| Reading {
        progress: sign * reading.charge_ah,
        positive_v: reading.positive_v,
        negative_v: reading.negative_v,
        cell_v: reading.cell_v.unwrap_or(reading.positive_v - reading.negative_v),
        under_load: loaded(reading),
    });
    let cell = state.plan().battery.cadmium_cell;
    // One such pair may be a slip. Two in a row put the others in doubt too, since all the cells
    // have much the same voltage until one gives out.
    let is_misplaced = taken().zip(taken().skip(1)).any(|(a, b)| !a.adds_up() && !b.adds_up());
    let mut diagnosis = diagnose(&readings.collect::<Vec<_>>(), regime);
    if is_misplaced {
        let finding = format!(
            "the plates are not judged, because Cd(+) − Cd(−) missed the voltage of cell {cell} in {} of {} readings. The rod or its clips may be on another cell than `cadmium_cell` names",
            taken().filter(|reading| !reading.adds_up()).count(),
            taken().count()
        );
        diagnosis = Diagnosis {
            faults: diagnosis.faults,
            findings: vec![finding],
            ..diagnose(&[], regime)
        };
    }
    Some(Plates {
        regime,
        cell,
        checked: taken().all(|reading| reading.cell_v.is_some()),
        temperature_c: range(
            taken().filter(|reading| loaded(reading)).filter_map(|reading| reading.temperature_c),
        ),
        diagnosis,
        latest,
    })
}

pub fn formation_checks(plates: Option<&Plates>, judge: &Judge<'_>) -> Vec<Check> {
    let check = |criterion: String, found: Result<(String, bool), String>| {
        // A band is kept or it is left, with no margin.
        let found = found.map(|(text, kept)| (text, f64::from(u8::from(kept))));
        Check {
            criterion,
            ..judge.rule(Vec::from_iter(judge.span().map(|span| judge.trial(span, found)))).check
        }
    };
    let bands = Regime::Formation.bands();
    let read = plates
        .filter(|plates| plates.diagnosis.used > 0)
        .ok_or("there is no valid reading under load");
    let plate = |name: &str, (low_v, high_v): (f64, f64), kept: fn(&Diagnosis) -> bool| {
        let found = read.map(|plates| kept(&plates.diagnosis)).map_err(String::from);
        let worded = found.map(|kept| {
            (if kept { "stayed inside the band" } else { "left the band" }.into(), kept)
        });
        check(format!("{name} between {low_v:.2} and {high_v:.2} V"), worded)
    };
    let (low_c, high_c) = bands.temperature_c;
    let temperature =
        plates.and_then(|plates| plates.temperature_c).ok_or("it was not measured".into());
    let temperature = temperature.map(|(least, most)| {
        (format!("{least:.1} to {most:.1} °C"), least >= low_c && most <= high_c)
    });
    vec![
        plate("Cd(+)", bands.positive_v, |diagnosis| diagnosis.positive_in_band),
        plate("Cd(−)", bands.negative_v, |diagnosis| diagnosis.negative_in_band),
        check(format!("temperature between {low_c} and {high_c} °C"), temperature),
    ]
}

pub fn section(plates: &Plates) -> Section {
    let (mut section, latest) = (Section::new("Cadmium electrode"), &plates.latest);
    if let Some(plate) = plates.diagnosis.limiting {
        let name = match plate {
            Plate::Positive => "positive",
            Plate::Negative => "negative",
            Plate::Both => "both together",
        };
        section.row("Limiting plate", format!("{name}, in cell {}", plates.cell));
    }
    let load = if latest.under_load { "under load" } else { "on open circuit" };
    section.row(
        "Last reading",
        format!("Cd(+) {:.3} V, Cd(−) {:+.3} V, {load}", latest.positive_v, latest.negative_v),
    );
    for (place, finding) in plates.diagnosis.findings.iter().enumerate() {
        section.row(if place == 0 { "Findings" } else { "" }, finding);
    }
    if !plates.checked {
        section.row(
            "Caution",
            "the cell that holds the cadmium rod has no tap, so the readings could not be checked against its voltage",
        );
    }
    section
}
