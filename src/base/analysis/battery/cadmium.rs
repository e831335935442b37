//! The cadmium electrode, which splits a cell's voltage between its plates: cell = Cd(+) − Cd(−).

use serde::{Deserialize, Serialize};

use crate::analysis::statistics::{Line, range};

/// How far a pair may miss its cell's voltage: three readings, taken one after another.
pub const SUM_TOLERANCE_V: f64 = 0.03;
/// The published bands are those of one design of battery, read to 10 mV.
const BAND_MARGIN_V: f64 = 0.03;
/// Until a cell is this low under load, neither plate has reached its knee.
const END_OF_DISCHARGE_V: f64 = 1.90;
/// The workshop rule: at this cell voltage, Cd(+) below the second or Cd(−) above the third is weak.
const WORKSHOP_V: (f64, f64, f64) = (1.80, 2.05, 0.25);
/// A smaller bend at the end of a discharge is a straight line.
const MIN_KNEE_V: f64 = 0.015;

/// One cell's plates against cadmium.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reading {
    /// How far the test had come, in any unit that grows: charge drawn, or time under load.
    pub progress: f64,
    pub positive_v: f64,
    pub negative_v: f64,
    pub cell_v: f64,
    /// Readings on open circuit are checked, but say nothing about the plates.
    pub under_load: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Fault {
    BothReversed,
    PositiveReversed,
    NegativeReversed,
    Swapped,
    DoesNotAddUp,
}

impl Fault {
    pub fn description(self) -> &'static str {
        match self {
            Self::BothReversed => "the leads look reversed: both readings have the wrong sign",
            Self::PositiveReversed => "the leads look reversed for Cd(+): it has the wrong sign",
            Self::NegativeReversed => "the leads look reversed for Cd(−): it has the wrong sign",
            Self::Swapped => "Cd(+) and Cd(−) look swapped",
            Self::DoesNotAddUp => {
                "Cd(+) − Cd(−) does not add up to the cell's voltage; check the rod, its contacts, and which cell it is in"
            }
        }
    }
}

impl Reading {
    /// What is wrong with the pair, if it does not give the cell's voltage.
    pub fn fault(&self) -> Option<Fault> {
        self.repaired().1
    }

    /// The reading with its leads put right, where that makes it add up.
    fn repaired(&self) -> (Option<Self>, Option<Fault>) {
        let (positive, negative) = (self.positive_v, self.negative_v);
        let readings = [
            (positive, negative, None),
            (positive, -negative, Some(Fault::NegativeReversed)),
            (-positive, -negative, Some(Fault::BothReversed)),
            (-positive, negative, Some(Fault::PositiveReversed)),
            (negative, positive, Some(Fault::Swapped)),
            (-negative, -positive, Some(Fault::Swapped)),
        ];
        let sound = |&(positive, negative, _): &(f64, f64, _)| {
            (positive - negative - self.cell_v).abs() <= SUM_TOLERANCE_V
                && positive.abs() > negative.abs()
        };
        match readings.into_iter().find(sound) {
            Some((positive_v, negative_v, fault)) => {
                (Some(Self { positive_v, negative_v, ..*self }), fault)
            }
            None => (None, Some(Fault::DoesNotAddUp)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Regime {
    Discharge,
    Formation,
}

/// The least and the greatest published value of each.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bands {
    pub positive_v: (f64, f64),
    pub negative_v: (f64, f64),
    pub temperature_c: (f64, f64),
}

impl Regime {
    pub fn bands(self) -> Bands {
        match self {
            Self::Discharge => Bands {
                positive_v: (1.98, 2.17),
                negative_v: (0.15, 0.28),
                temperature_c: (20.0, 30.0),
            },
            Self::Formation => Bands {
                positive_v: (2.10, 2.35),
                negative_v: (-0.19, 0.04),
                temperature_c: (20.0, 45.0),
            },
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Plate {
    Positive,
    Negative,
    /// They give out together.
    Both,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Diagnosis {
    /// The plate that ends the discharge. `None` in formation, and if the readings stop too early.
    pub limiting: Option<Plate>,
    /// How many readings were under load and added up, as they were or with their leads put right.
    pub used: usize,
    /// Whether all of those kept to the published band.
    pub positive_in_band: bool,
    pub negative_in_band: bool,
    /// Each fault, and how many readings had it.
    pub faults: Vec<(Fault, usize)>,
    /// All of the above in sentences, the conclusion first.
    pub findings: Vec<String>,
}

/// From one cell's readings, in order, through one discharge (in stages or not) or one formation.
pub fn diagnose(readings: &[Reading], regime: Regime) -> Diagnosis {
    let mut faults: Vec<(Fault, usize)> = Vec::new();
    for fault in readings.iter().filter_map(Reading::fault) {
        match faults.iter_mut().find(|entry| entry.0 == fault) {
            Some(entry) => entry.1 += 1,
            None => faults.push((fault, 1)),
        }
    }
    let sound: Vec<Reading> =
        readings.iter().filter(|r| r.under_load).filter_map(|r| r.repaired().0).collect();
    let mut findings = Vec::new();
    let limiting = match regime {
        _ if sound.is_empty() => {
            findings.push(
                "there is no sound reading under load, so the plates cannot be judged".to_owned(),
            );
            None
        }
        Regime::Discharge => limiting_plate(&sound, &mut findings),
        Regime::Formation => None,
    };
    let mut in_band = |name: &str, read: fn(&Reading) -> f64, (low, high): (f64, f64)| {
        let Some((least, most)) = range(sound.iter().map(read)) else { return false };
        let inside = least >= low - BAND_MARGIN_V && most <= high + BAND_MARGIN_V;
        let verb = match inside {
            true if least >= low && most <= high => "keeps to".to_owned(),
            true => format!("keeps within {:.0} mV of", 1e3 * BAND_MARGIN_V),
            false => "leaves".to_owned(),
        };
        findings.push(format!("{name} runs between {least:.3} and {most:.3} V, and {verb} its band of {low:.2} to {high:.2} V"));
        inside
    };
    let positive_in_band =
        in_band("Cd(+)", |reading| reading.positive_v, regime.bands().positive_v);
    let negative_in_band =
        in_band("Cd(−)", |reading| reading.negative_v, regime.bands().negative_v);
    for &(fault, count) in &faults {
        let fate = if fault == Fault::DoesNotAddUp { "left out" } else { "put right" };
        findings.push(format!(
            "{} ({count} of {} readings, {fate})",
            fault.description(),
            readings.len()
        ));
    }
    Diagnosis { limiting, used: sound.len(), positive_in_band, negative_in_band, faults, findings }
}

fn limiting_plate(readings: &[Reading], findings: &mut Vec<String>) -> Option<Plate> {
    let end =
        (0..readings.len()).min_by(|&a, &b| readings[a].cell_v.total_cmp(&readings[b].cell_v))?;
    let (first, last) = (readings[0], readings[end]);
    if last.cell_v > END_OF_DISCHARGE_V {
        findings.push(format!(
            "the readings go down to {:.2} V, where neither plate has given out",
            last.cell_v
        ));
        return None;
    }
    // Each plate's knee is how far it ends from the line that it followed along the plateau.
    let plateau_end = first.progress + 0.7 * (last.progress - first.progress);
    let knee = |read: fn(&Reading) -> f64| {
        let plateau = readings[..end].iter().filter(|reading| reading.progress <= plateau_end);
        let points: Vec<(f64, f64)> =
            plateau.map(|reading| (reading.progress, read(reading))).collect();
        Some(read(&last) - Line::through(&points)?.at(last.progress))
    };
    let knees = knee(|reading| -reading.positive_v).zip(knee(|reading| reading.negative_v));
    let (plate, evidence) = match knees
        .filter(|(positive, negative)| positive.max(*negative) > MIN_KNEE_V)
    {
        Some((positive, negative)) => {
            let spare = if negative < MIN_KNEE_V {
                "; a straight Cd(−) means that the negative plate has material to spare"
            } else {
                ""
            };
            let evidence = format!(
                "at the end Cd(+) falls by {:.0} mV and Cd(−) rises by {:.0} mV{spare}",
                1e3 * positive.max(0.0),
                1e3 * negative.max(0.0)
            );
            (worse(positive, negative)?, evidence)
        }
        None => {
            let (cell_v, positive_v, negative_v) = WORKSHOP_V;
            let near = readings
                .iter()
                .min_by(|a, b| (a.cell_v - cell_v).abs().total_cmp(&(b.cell_v - cell_v).abs()))?;
            let Some(plate) = worse(positive_v - near.positive_v, near.negative_v - negative_v)
            else {
                findings.push("neither plate has given out by the last reading".to_owned());
                return None;
            };
            let Reading { positive_v, negative_v, cell_v, .. } = near;
            (
                plate,
                format!(
                    "by the workshop rule, with Cd(+) {positive_v:.3} V and Cd(−) {negative_v:.3} V at {cell_v:.2} V"
                ),
            )
        }
    };
    let subject = match plate {
        Plate::Positive => "the positive plate limits",
        Plate::Negative => "the negative plate limits",
        Plate::Both => "both plates limit",
    };
    findings.push(format!("{subject} the capacity: {evidence}"));
    Some(plate)
}

/// The plate whose shortfall is clearly the larger, if either has one.
fn worse(positive_v: f64, negative_v: f64) -> Option<Plate> {
    match (positive_v, negative_v) {
        _ if positive_v.max(negative_v) <= 0.0 => None,
        _ if positive_v > 1.5 * negative_v => Some(Plate::Positive),
        _ if negative_v > 1.5 * positive_v => Some(Plate::Negative),
        _ => Some(Plate::Both),
    }
}
