//! How one bench differs from its nominal design.

use plante_firmware::design::Design;
use plante_protocol::{BenchKind, Calibration, FrontEndTrim, Trim, channel};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// actual = ideal × `gain` + `offset`, in volts or amperes.
#[derive(Clone, Copy, Debug)]
pub struct Deviation {
    pub gain: f64,
    pub offset: f64,
}

impl Deviation {
    pub fn apply(self, ideal: f64) -> f64 {
        ideal * self.gain + self.offset
    }
}

#[derive(Clone, Debug)]
pub struct Tolerances {
    /// The board's seconds in a true one.
    pub clock_rate: f64,
    pub channels: [Deviation; channel::COUNT],
    pub source: Deviation,
    pub sink: Deviation,
    pub exciter: Deviation,
    pub amplifier: Deviation,
    pub exciter_sense: Deviation,
    /// How much longer the voltage takes through its amplifier than the current does.
    pub amplifier_delay_s: f64,
    /// What is in the board's memory: by default, the result of calibrating it against a good meter.
    pub calibration: Option<Calibration>,
}

impl Tolerances {
    pub fn draw(kind: BenchKind, seed: u64) -> Self {
        let mut random = Pcg64Mcg::seed_from_u64(seed ^ 0x746f_6c65);
        let mut within = |size: f64| random.random_range(-size..size);
        let clock_rate = 1.0 + within(0.005);
        let mut deviation =
            |gain: f64, offset: f64| Deviation { gain: 1.0 + within(gain), offset: within(offset) };
        let basic = kind == BenchKind::Basic;
        let channels = std::array::from_fn(|index| match (index, basic) {
            (channel::CURRENT, true) => deviation(0.015, 0.3),
            (channel::CURRENT, false) => deviation(0.01, 0.02),
            (channel::TOTAL, true) => deviation(0.015, 0.002),
            _ => deviation(0.005, 0.002),
        });
        let mut tolerances = Self {
            clock_rate,
            channels,
            source: deviation(0.03, 0.015),
            sink: deviation(0.03, 0.015),
            exciter: deviation(0.02, 0.001),
            amplifier: deviation(0.02, 0.001),
            exciter_sense: deviation(0.01, 0.005),
            amplifier_delay_s: 6e-6 + within(3e-6),
            calibration: None,
        };
        tolerances.calibration = Some(tolerances.calibrate(Design::of(kind), &mut random));
        tolerances
    }

    /// The meter is taken to be right within 0.02 %.
    fn calibrate(&self, design: &Design, random: &mut Pcg64Mcg) -> Calibration {
        let mut gain_trim = |gain: f64| {
            let correction = (1.0 + random.random_range(-2e-4..2e-4)) / gain - 1.0;
            (correction * f64::from(Trim::GAIN_UNIT)).round() as i16
        };
        let trims = std::array::from_fn(|index| {
            let Deviation { gain, offset } = self.channels[index];
            // The firmware zeroes the current by itself.
            let offset = if index == channel::CURRENT { 0.0 } else { -offset / gain };
            Trim {
                gain: gain_trim(gain),
                offset: (offset * 1e6 / f64::from(Trim::OFFSET_MICRO)).round() as i16,
            }
        });
        let front_end = (!design.is_basic()).then(|| FrontEndTrim {
            gain: gain_trim(self.amplifier.gain / self.exciter_sense.gain),
            delay_ns: (self.amplifier_delay_s * 1e9) as i16,
        });
        // One serial for all, so that a run can resume on a simulator started with another seed.
        Calibration { serial: 1859, trims, front_end }
    }
}
