use plante_base::analysis::battery::cadmium::{Fault, Plate, Reading, Regime, diagnose};

fn reading(positive_v: f64, negative_v: f64, cell_v: f64) -> Reading {
    Reading { progress: 0.0, positive_v, negative_v, cell_v, under_load: true }
}

/// Thirteen readings, along which each plate slopes gently and then bends by its knee.
fn discharge(positive_knee_v: f64, negative_knee_v: f64) -> Vec<Reading> {
    let at = |progress: f64| {
        let positive = 2.17 - 0.1 * progress - positive_knee_v * progress.powi(12);
        let negative = 0.15 + 0.03 * progress + negative_knee_v * progress.powi(12);
        Reading { progress, ..reading(positive, negative, positive - negative) }
    };
    (1..=13).map(|stage| at(f64::from(stage) / 13.0)).collect()
}

#[test]
fn the_plate_that_bends_is_the_one_that_limits() {
    let limiting = |readings: &[Reading]| diagnose(readings, Regime::Discharge).limiting;
    assert_eq!(limiting(&discharge(0.14, 0.0)), Some(Plate::Positive));
    assert_eq!(limiting(&discharge(0.01, 0.13)), Some(Plate::Negative));
    assert_eq!(limiting(&discharge(0.07, 0.07)), Some(Plate::Both));
    assert_eq!(limiting(&discharge(0.14, 0.0)[..8]), None);
    assert_eq!(limiting(&[reading(1.98, 0.18, 1.80)]), Some(Plate::Positive));
    assert_eq!(limiting(&[reading(2.10, 0.30, 1.80)]), Some(Plate::Negative));
    assert_eq!(limiting(&[Reading { under_load: false, ..reading(1.98, 0.18, 1.80) }]), None);
}

#[test]
fn wrong_leads_are_told_apart() {
    for (positive_v, negative_v, fault) in [
        (2.17, 0.15, None),
        (2.17, -0.15, Some(Fault::NegativeReversed)),
        (-2.17, -0.15, Some(Fault::BothReversed)),
        (-2.17, 0.15, Some(Fault::PositiveReversed)),
        (0.15, 2.17, Some(Fault::Swapped)),
        (2.17, 0.25, Some(Fault::DoesNotAddUp)),
    ] {
        assert_eq!(reading(positive_v, negative_v, 2.02).fault(), fault);
    }
}

#[test]
fn reversed_readings_are_put_right_and_unsound_ones_left_out() {
    let mut readings = discharge(0.01, 0.2);
    readings.iter_mut().for_each(|reading| reading.negative_v *= -1.0);
    readings[3].positive_v = 1.2;
    let found = diagnose(&readings, Regime::Discharge);
    assert_eq!(found.faults, [(Fault::NegativeReversed, 12), (Fault::DoesNotAddUp, 1)]);
    assert_eq!(
        (found.limiting, found.used, found.positive_in_band, found.negative_in_band),
        (Some(Plate::Negative), 12, true, false)
    );
}

#[test]
fn the_published_formation_keeps_to_its_bands() {
    let mut readings =
        vec![reading(2.10, -0.19, 2.29), reading(2.2, 0.04, 2.16), reading(2.35, -0.19, 2.54)];
    let found = diagnose(&readings, Regime::Formation);
    assert!(found.positive_in_band && found.negative_in_band && found.limiting.is_none());
    readings.push(reading(2.5, -0.19, 2.69));
    assert!(!diagnose(&readings, Regime::Formation).positive_in_band);
}
