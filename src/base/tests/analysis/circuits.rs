use std::f64::consts::TAU;

use plante_base::analysis::{Circuit, Complex64, PRESETS};

/// At 3 Hz, as impedance.py 1.7.1 computes them.
const INDEPENDENT: &[(&str, &[f64], f64, f64)] = &[
    ("R1", &[2.5], 2.5000000000e+00, 0.0000000000e+00),
    ("C1", &[0.03], 0.0000000000e+00, -1.7683882566e+00),
    ("L1", &[0.02], 0.0000000000e+00, 3.7699111843e-01),
    ("CPE1", &[0.03, 0.8], 9.8315096743e-01, -3.0258275470e+00),
    ("W1", &[1.5], 3.4549414947e-01, -3.4549414947e-01),
    ("Wo1", &[2.0, 0.1], 6.5214804808e-01, -1.1420732829e+00),
    ("Ws1", &[2.0, 0.1], 1.4011996413e+00, -8.0011469027e-01),
    ("G1", &[2.0, 0.1], 1.1732709996e+00, -7.0571547305e-01),
    ("Gs1", &[2.0, 0.1, 0.7], 1.0774491148e+00, -1.2088978054e+00),
    ("K1", &[2.0, 0.1], 4.3926525482e-01, -8.2799549850e-01),
    ("Zarc1", &[2.0, 0.1, 0.8], 6.3263873251e-01, -6.6028003385e-01),
    ("TLMQ1", &[2.0, 0.03, 0.8], 1.6399175225e+00, -3.0513603845e+00),
    ("T1", &[2.0, 1.0, 0.5, 0.1], 8.7592117758e-01, -1.5290814737e+00),
];

fn z(circuit: &str, values: &[f64], frequency_hz: f64) -> Complex64 {
    circuit.parse::<Circuit>().unwrap().impedance(values, &[frequency_hz]).unwrap()[0]
}

#[test]
fn elements_match_independent_values() {
    assert_eq!(INDEPENDENT.len(), 13);
    for &(element, values, re, im) in INDEPENDENT {
        assert!(
            (z(element, values, 3.0) / Complex64::new(re, im) - 1.0).norm() < 1e-9,
            "{element}"
        );
    }
}

#[test]
fn distributed_inductance_follows_the_paper() {
    assert!(
        (z("La1", &[1e-6, 0.5], 1.0 / TAU) - Complex64::new(7.071e-7, 7.071e-7)).norm() < 1e-10
    );
}

#[test]
fn the_porous_electrode_is_the_root_of_a_resistance_times_a_warburg() {
    let (resistance, sigma) = (0.3, 0.02);
    let line = (resistance * z("W1", &[sigma], 3.0)).sqrt();
    assert!(
        (z("Pe1", &[(resistance * sigma * 2f64.sqrt()).sqrt()], 3.0) / line - 1.0).norm() < 1e-12
    );
}

#[test]
fn branches_nest() {
    let omega = Complex64::new(0.0, TAU * 2.0);
    let expected = 1.0
        + (omega * 0.1 + 1.0 / 3.0 + (4.0 + (1.0 / 5.0 + (omega * 0.6).inv()).inv()).inv()).inv();
    let found = z("R_0 - p(C1, R1, R2-p(R3,L1))", &[1.0, 0.1, 3.0, 4.0, 5.0, 0.6], 2.0);
    assert!((found - expected).norm() < 1e-12);
}

#[test]
fn extreme_parameters_give_finite_values() {
    for symbol in "R C L CPE La W Wo Ws G Gs K Zarc TLMQ T Pe".split(' ') {
        let circuit: Circuit = format!("p({symbol}1,{symbol}2)").parse().unwrap();
        let count = circuit.parameter_names().len();
        let exponent = matches!(symbol, "CPE" | "La" | "Zarc" | "TLMQ");
        for corner in 0..1u32 << count {
            let value =
                |i: usize| match (corner >> i & 1, exponent && (i + 1).is_multiple_of(count / 2)) {
                    (0, _) => 0.0,
                    (_, true) => 1.0,
                    _ => 1e300,
                };
            let values: Vec<f64> = (0..count).map(value).collect();
            let ohms = circuit.impedance(&values, &[1e-12, 1.0, 1e15]).unwrap();
            assert!(ohms.iter().all(|z| z.is_finite()), "{circuit} at {values:?}: {ohms:?}");
        }
    }
}

#[test]
fn mistakes_are_reported_at_their_character() {
    for (text, expected) in [
        ("R0-p(R1,C1", "character 11: expected `,` or the `)`"),
        ("R0--C1", "character 4: expected an element"),
        ("R0-p(R1,Cpe1)", "character 9: Cpe is not an element; did you mean CPE?"),
        ("R0-R0", "character 4: R0 appears twice"),
        ("R0-p(R1)", "character 8: p(…) needs two branches"),
        ("R0)", "character 3: this `)` closes nothing"),
        ("R0+C1", "character 3: expected `-`"),
        ("randels", "did you mean randles?"),
        ("", "character 1: expected an element"),
        ("R0-é", "character 4"),
        (&"p(".repeat(100), "deeper than the limit"),
        (&"R1-".repeat(1000), "longer than the limit"),
    ] {
        let message = text.parse::<Circuit>().unwrap_err().to_string();
        assert!(message.contains(expected), "{text}: {message}");
    }
}

#[test]
fn presets_parse_by_name() {
    for preset in PRESETS {
        assert_eq!(preset.name.parse::<Circuit>().unwrap().to_string(), preset.circuit);
    }
    assert_eq!(
        "R0-p(R1,CPE1)".parse::<Circuit>().unwrap().parameter_names(),
        ["R0", "R1", "CPE1_0", "CPE1_1"]
    );
}
