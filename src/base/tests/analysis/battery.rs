use plante_base::analysis::Sample;
use plante_base::analysis::battery::discharge::{coup_de_fouet, discharge_is_positive};
use plante_base::analysis::battery::life::{end_of_life, peukert};
use plante_base::analysis::battery::reserve::{Rule, Series};
use plante_base::analysis::battery::steps::{Rules, cut};
use plante_base::analysis::battery::temperature::{
    DENSITY_PER_K, capacity_per_k, corrected_capacity, corrected_density,
};
use rand::Rng;

use crate::made::{assert_near, random};

const AT_80_F: f64 = 48.0 / 1.8;

#[test]
fn reserve_means_and_variation_match_the_published_table() {
    for (minutes, mean, cv) in [
        ([301.0, 305.0, 319.0, 310.0, 318.0], 310.6, 2.54),
        ([295.0, 294.0, 319.0, 314.0, 325.0], 309.4, 4.57),
        ([308.0, 325.0, 310.0, 327.0, 324.0], 318.8, 2.84),
        ([297.0, 305.0, 297.0, 313.0, 310.0], 304.4, 2.41),
    ] {
        let mut cycles = minutes.map(|minutes| Rule::Fahrenheit.correct(minutes, AT_80_F)).to_vec();
        cycles.push(Rule::Fahrenheit.correct(100.0, 40.0));
        let series = Series::of(&cycles).unwrap();
        assert_eq!(series.valid_cycles, 5);
        assert_near(series.mean_minutes, mean, 1e-9);
        assert_near(series.cv_percent.unwrap(), cv, 0.003);
    }
}

#[test]
fn each_reserve_rule_has_its_slope_and_window() {
    assert_near(Rule::Fahrenheit.correct(300.0, 30.0).corrected_minutes, 282.0, 1e-9);
    assert_near(Rule::Celsius.correct(300.0, 30.0).corrected_minutes, 291.9, 1e-9);
    let valid = |rule: Rule| {
        [21.0, 22.0, 24.0, 32.0, 32.1, 32.3].map(|celsius| rule.correct(300.0, celsius).valid)
    };
    assert_eq!(valid(Rule::Fahrenheit), [false, true, true, true, true, false]);
    assert_eq!(valid(Rule::Celsius), [false, false, true, true, false, false]);
}

#[test]
fn warmth_is_corrected_for() {
    assert_near(
        corrected_capacity(106.0, 35.0, 25.0, capacity_per_k(5.0 * 3600.0)).unwrap(),
        100.0,
        1e-9,
    );
    assert_near(corrected_capacity(90.0, 15.0, 25.0, capacity_per_k(3600.0)).unwrap(), 100.0, 1e-9);
    assert_near(corrected_density(1203.0, 35.0, 25.0, DENSITY_PER_K), 1210.0, 1e-9);
}

/// Steps of seconds, amperes, and the volts at their start and end, sampled every 10 s.
fn record(steps: &[(f64, f64, f64, f64)]) -> Vec<Sample> {
    let (mut samples, mut start_s) = (Vec::new(), 0.0);
    for &(seconds, current_a, from_v, to_v) in steps {
        samples.extend((0..=(seconds / 10.0) as u32).map(f64::from).map(|tick| Sample {
            time_s: start_s + 10.0 * tick,
            voltage_v: from_v + (to_v - from_v) * 10.0 * tick / seconds,
            current_a,
        }));
        start_s += seconds;
    }
    samples
}

#[test]
fn a_discharge_runs_through_rests_and_ends_at_its_cutoff_or_a_recharge() {
    let mut samples = record(&[
        (600.0, -0.01, 12.8, 12.8),
        (3600.0, -5.0, 12.5, 12.0),
        (36_000.0, -0.01, 12.3, 12.4),
        (3600.0, -5.0, 12.0, 10.0),
        (7200.0, 5.0, 12.0, 14.4),
        (1800.0, -10.0, 12.4, 11.5),
    ]);
    samples[200].voltage_v = 0.0;
    let steps = cut(&samples, &Rules { cutoff_v: Some(10.5), ..Rules::default() });
    let found = Vec::from_iter(
        steps.discharges.iter().map(|places| steps.discharge(places, &samples, true)),
    );
    assert_eq!(
        found.iter().map(|discharge| discharge.reached_cutoff).collect::<Vec<_>>(),
        [true, false]
    );
    assert_near(found[0].ah, 8.75, 1e-6);
    assert_near(found[0].mean_current_a, 5.0, 1e-6);
    assert_near(found[1].wh, 5.0 * 11.95, 1e-6);

    assert_eq!(discharge_is_positive(&samples), Some(false));
    samples.iter_mut().for_each(|sample| sample.current_a *= -1.0);
    assert_eq!(discharge_is_positive(&samples), Some(true));
    assert_eq!(discharge_is_positive(&record(&[(600.0, 1.0, 13.5, 13.5)])), None);
}

#[test]
fn the_coup_de_fouet_is_found_in_noise_and_not_invented() {
    let mut random = random(4);
    let mut noisy = |steps: &[(f64, f64, f64, f64)]| {
        let mut samples = record(steps);
        samples
            .iter_mut()
            .for_each(|sample| sample.voltage_v += random.random_range(-0.004..0.004));
        coup_de_fouet(&samples)
    };
    let dip = noisy(&[
        (120.0, -25.0, 12.5, 12.25),
        (480.0, -25.0, 12.25, 12.35),
        (18_000.0, -25.0, 12.35, 10.5),
    ])
    .unwrap();
    assert_near(dip.depth_v, 0.1, 0.1);
    assert_near(dip.trough_s, 120.0, 0.25);
    assert_eq!(noisy(&[(18_000.0, -25.0, 12.35, 12.2)]), None);
    assert_eq!(
        noisy(&[(600.0, -25.0, 12.3, 12.2), (600.0, 0.0, 12.6, 12.6), (9000.0, -25.0, 12.2, 11.0)]),
        None
    );
}

#[test]
fn peukert_needs_two_rates() {
    let law = peukert(&[2.0, 5.0, 20.0].map(|amperes: f64| (amperes, 100.0 * amperes.powf(-0.2))))
        .unwrap();
    assert_near(law.exponent, 1.2, 1e-9);
    assert_near(law.ah_at_1_a, 100.0, 1e-9);
    assert_eq!(peukert(&[(5.0, 80.0), (5.1, 78.0)]), None);
}

#[test]
fn end_of_life_is_projected_only_from_a_real_decline() {
    let ageing = [(0.0, 97.0), (100.0, 104.1), (200.0, 101.9), (300.0, 100.1), (400.0, 97.9)];
    let end = end_of_life(&ageing, 80.0).unwrap();
    assert_near(end.day, 1280.0, 0.01);
    assert!(
        end.earliest_day > 1100.0 && end.earliest_day < end.day && end.latest_day > end.day,
        "{end:?}"
    );
    assert_eq!(end_of_life(&ageing[..3], 80.0), None);
    assert_eq!(
        end_of_life(&[(0.0, 102.0), (100.0, 98.0), (200.0, 101.0), (300.0, 99.0)], 80.0),
        None
    );
}

#[test]
fn a_long_pause_is_no_coup_de_fouet() {
    let paused =
        record(&[(60.0, -10.0, 6.02, 6.0), (600.0, 0.0, 6.05, 6.07), (60.0, -10.0, 6.0, 5.99)]);
    assert_eq!(coup_de_fouet(&paused), None);
}
