use plante_base::analysis::Sample;
use plante_base::analysis::supercap::{
    Measured, constant_voltage, cut, eighty_forty, energy_j, leakage, peak_power_w, ramp,
};
use rand::Rng;
use rand_distr::StandardNormal;

use crate::made::{assert_near, random};

/// Amperes, farads, ohms and the voltage at the cut, of the three published parts.
const PARTS: [(f64, f64, f64, f64); 3] =
    [(2.3, 4.67, 0.0913, 2.46), (3.4, 22.53, 0.0324, 2.70), (5.0, 346.98, 0.012, 1.60)];

/// Samples of `truth`, which gives volts and amperes at a time.
fn sampled(seconds: f64, period_s: f64, truth: impl Fn(f64) -> (f64, f64)) -> Vec<Sample> {
    let at =
        |time_s: f64| Sample { time_s, voltage_v: truth(time_s).0, current_a: truth(time_s).1 };
    (0..(seconds / period_s) as u32).map(|tick| at(f64::from(tick) * period_s)).collect()
}

/// Through the basic bench's converter, with this much noise in steps and an unknown offset of its codes.
fn digitised(mut samples: Vec<Sample>, noise: f64, seed: u64) -> Vec<Sample> {
    let mut random = random(seed);
    let offset: f64 = random.random();
    let mut convert = |value: f64, step: f64| {
        ((value / step + offset + noise * random.sample::<f64, _>(StandardNormal)).round() - offset)
            * step
    };
    for sample in &mut samples {
        (sample.voltage_v, sample.current_a) =
            (convert(sample.voltage_v, 0.004_888), convert(sample.current_a, 0.074));
    }
    samples
}

fn charge((amperes, farads, ohms, top_v): (f64, f64, f64, f64)) -> Vec<Sample> {
    let full_v = top_v - amperes * ohms;
    let cut_s = full_v * farads / amperes;
    sampled(cut_s + 1.0, 0.005, |t| {
        if t < cut_s { (amperes * (t / farads + ohms), amperes) } else { (full_v, 0.0) }
    })
}

fn covers(found: Measured, truth: f64) -> bool {
    (found.value - truth).abs() <= found.margin()
}

#[test]
fn the_published_parts_give_their_published_values() {
    for (part, (slope, after_v)) in
        PARTS.into_iter().zip([(0.4923, 2.25), (0.1509, 2.59), (0.01441, 1.54)])
    {
        let (line, step) = (ramp(&charge(part)).unwrap(), cut(&charge(part)).unwrap());
        assert_near(line.slope_v_per_s, slope, 0.001);
        assert_near(line.capacitance_f.value, part.1, 1e-6);
        assert_near(step.after_v, after_v, 0.001);
        assert_near(step.esr_ohm.value, part.2, 0.007);
    }
    assert_near(energy_j(22.53, 2.7), 82.12, 1e-4);
    assert_near(peak_power_w(2.7, 0.0324).unwrap(), 56.25, 1e-9);
}

#[test]
fn on_the_basic_bench_the_stated_margins_hold_and_are_not_padded() {
    let (mut inside, mut total) = (0, 0);
    for (seed, part) in (0..60).zip(PARTS.into_iter().cycle()) {
        let part = (part.0 * (1.0 + 0.001 * seed as f64), part.1, part.2, part.3);
        let noise = [0.15, 0.3, 0.6, 1.2][seed as usize % 4];
        let samples = digitised(charge(part), noise, seed);
        let (farads, ohms) =
            (ramp(&samples).unwrap().capacitance_f, cut(&samples).unwrap().esr_ohm);
        inside += usize::from(covers(farads, part.1)) + usize::from(covers(ohms, part.2));
        total += 2;
        assert_near(farads.value, part.1, 0.02);
        assert!(
            farads.margin() < 0.02 * part.1 && ohms.margin() < 0.15 * part.2,
            "{farads:?} {ohms:?}"
        );
    }
    assert!(inside * 100 >= total * 93, "{inside} of {total}");
}

#[test]
fn an_open_circuit_or_a_missing_cut_is_refused() {
    assert!(ramp(&digitised(sampled(5.0, 0.005, |_| (2.0, 1.0)), 0.5, 1)).is_err());
    assert!(ramp(&sampled(5.0, 0.005, |_| (2.0, 0.0))).is_err());
    assert!(cut(&charge(PARTS[0])[..500]).is_err());
    assert!(ramp(&[]).is_err() && cut(&[]).is_err());
}

#[test]
fn the_eighty_forty_method_finds_the_load_with_or_without_its_current() {
    let truth =
        |t: f64| if t < 2.0 { (3.0, 0.0) } else { (3.0 - 3.0 * (0.025 + (t - 2.0) / 25.0), -3.0) };
    let samples = digitised(sampled(20.0, 0.005, truth), 0.5, 3);
    for current_a in [None, Some(3.0)] {
        let found = eighty_forty(&samples, 3.0, current_a, None).unwrap();
        assert_near(found.capacitance_f.value, 25.0, 0.005);
        assert_near(found.esr_ohm.unwrap().value, 0.025, 0.03);
        assert_near(found.esr_window_s.1, 6.875, 0.02);
        assert_eq!(eighty_forty(&samples[500..], 3.0, current_a, None).unwrap().esr_ohm, None);
    }
    assert!(
        eighty_forty(&samples, 5.0, None, None).unwrap_err().to_string().contains("never falls")
    );
}

#[test]
fn a_charge_through_a_resistor_confirms_the_capacitance() {
    let tau = 1.0324 * 22.53;
    let samples = digitised(sampled(70.0, 0.1, |t| (2.7 - 2.6 * (-t / tau).exp(), 0.0)), 0.4, 5);
    let found = constant_voltage(&samples, 1.0, 0.0324).unwrap();
    assert!(covers(found.capacitance_f, 22.53) && found.capacitance_f.margin() < 0.2, "{found:?}");
    assert!(constant_voltage(&charge(PARTS[0])[..500], 1.0, 0.0).is_err());
}

#[test]
fn leakage_is_measured_or_else_bounded() {
    let rest = |hours: f64| {
        let truth = |t: f64| (2.6 * (-t / (40e3 * 25.0)).exp() + 0.08 * (-t / 60.0).exp(), 0.0);
        leakage(&digitised(sampled(hours * 3600.0, 10.0, truth), 0.2, 6), 25.0).unwrap()
    };
    assert!(covers(rest(24.0).resistance_ohm.unwrap(), 40e3));
    let brief = rest(0.5);
    assert!(
        brief.resistance_ohm.is_none() && (2e3..40e3).contains(&brief.at_least_ohm),
        "{brief:?}"
    );
}
