//! Noisy spectra of random batteries and electrodes, from a seed.

use std::f64::consts::TAU;

use plante::analysis::{Circuit, Complex64, Point, Spectrum};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

pub struct Case {
    pub spectrum: Spectrum,
    pub circuit: Circuit,
    /// What the spectrum was made from.
    pub values: Vec<f64>,
}

pub struct Family {
    pub circuit: &'static str,
    pub count: u64,
    /// The lowest and the highest frequency, and the number of points.
    band: (f64, f64, u32),
    draw: fn(&mut Draw) -> Vec<f64>,
}

pub const FAMILIES: [Family; 6] = [
    // Arcs from on top of each other to well apart, and the slower often unfinished at 5 Hz.
    Family {
        circuit: "La0-R0-p(R1,CPE1)-p(R2,CPE2)",
        count: 300,
        band: (5.0, 3e3, 25),
        draw: |draw| {
            let (ohm, fast_hz) = (draw.between(1e-3, 0.1), draw.between(15.0, 1500.0));
            let slow_hz = fast_hz / draw.between(1.5, 200.0);
            let leads = [ohm * draw.between(1e-5, 3e-4), draw.exponent(0.75), ohm];
            [&leads[..], &draw.arc(ohm, fast_hz), &draw.arc(2.0 * ohm, slow_hz)].concat()
        },
    },
    Family {
        circuit: "L0-R0-p(R1,CPE1)-CPE2",
        count: 60,
        band: (0.01, 1e4, 31),
        draw: |draw| {
            let (ohm, hz) = (draw.between(1e-3, 0.1), draw.between(0.1, 300.0));
            let leads = [ohm * draw.between(1e-6, 1e-4), ohm];
            [
                &leads[..],
                &draw.arc(0.3 * ohm, hz),
                &[draw.between(3.0, 100.0) / ohm, draw.exponent(0.3)],
            ]
            .concat()
        },
    },
    Family {
        circuit: "L0-R0-p(R1,CPE1)-p(R2-W1,CPE2)",
        count: 60,
        band: (0.01, 1e4, 49),
        draw: |draw| {
            let (ohm, hz) = (draw.between(0.01, 100.0), draw.between(30.0, 3e3));
            let slow_hz = hz / draw.between(3.0, 300.0);
            let (fast, [r2, q2, exponent]) = (draw.arc(ohm, hz), draw.arc(ohm, slow_hz));
            [
                &[ohm * draw.between(1e-6, 3e-5), ohm][..],
                &fast,
                &[r2, r2 * draw.between(0.03, 1.0), q2, exponent],
            ]
            .concat()
        },
    },
    Family {
        circuit: "R0-p(R1,CPE1)-p(R2,CPE2)-p(R3,CPE3)",
        count: 60,
        band: (0.1, 1e5, 43),
        draw: |draw| {
            let (ohm, mut hz) = (draw.between(1.0, 1e4), 2e5);
            let mut values = vec![0.3 * ohm];
            for _ in 0..3 {
                hz /= draw.between(5.0, 200.0);
                values.extend(draw.arc(ohm, hz));
            }
            values
        },
    },
    Family {
        circuit: "R0-p(R1-Wo1,CPE1)",
        count: 60,
        band: (0.01, 1e5, 43),
        draw: |draw| {
            let (ohm, hz) = (draw.between(0.1, 1e3), draw.between(10.0, 1e4));
            let [r1, q, exponent] = draw.arc(5.0 * ohm, hz);
            vec![ohm, r1, r1 * draw.between(0.2, 5.0), draw.between(0.05, 50.0), q, exponent]
        },
    },
    Family {
        circuit: "R0-p(CPE1,R1,R2-La1)",
        count: 60,
        band: (1e-3, 1e4, 50),
        draw: |draw| {
            let (ohm, hz) = (draw.between(1.0, 100.0), draw.between(0.5, 100.0));
            let [r1, q, exponent] = draw.arc(50.0 * ohm, hz);
            let r2 = r1 * draw.between(0.3, 5.0);
            vec![ohm, q, exponent, r1, r2, r2 * draw.between(0.3, 30.0), draw.exponent(0.6)]
        },
    },
];

impl Family {
    pub fn case(&self, seed: u64) -> Case {
        let mut draw = Draw(Pcg64Mcg::seed_from_u64(seed));
        let (values, circuit) =
            ((self.draw)(&mut draw), self.circuit.parse::<Circuit>().expect("a sound circuit"));
        let (low, high, count) = self.band;
        let frequencies_hz: Vec<f64> = (0..count)
            .map(|k| high * (low / high).powf(f64::from(k) / f64::from(count - 1)))
            .collect();
        let ohms = circuit.impedance(&values, &frequencies_hz).expect("a value for each parameter");
        let noise = draw.between(5e-4, 1e-2);
        let mut normal = || noise * draw.0.sample::<f64, _>(StandardNormal);
        let points = frequencies_hz
            .iter()
            .zip(ohms)
            .map(|(&hz, z)| Point::new(hz, z * Complex64::new(1.0 + normal(), normal())));
        Case { spectrum: Spectrum::new(format!("made {seed}"), points.collect()), circuit, values }
    }
}

struct Draw(Pcg64Mcg);

impl Draw {
    /// Evenly spread in the logarithm.
    fn between(&mut self, low: f64, high: f64) -> f64 {
        low * (high / low).powf(self.0.random())
    }

    fn exponent(&mut self, least: f64) -> f64 {
        self.0.random_range(least..1.0)
    }

    /// R, Q and α of an arc that peaks at `hz`, and whose size is within a few times `ohm`.
    fn arc(&mut self, ohm: f64, hz: f64) -> [f64; 3] {
        let (resistance, exponent) = (ohm * self.between(0.1, 3.0), self.exponent(0.55));
        [resistance, (TAU * hz).powf(-exponent) / resistance, exponent]
    }
}
