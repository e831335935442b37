//! How one bench differs from its nominal design.

use std::f64::consts::{PI, TAU};
use std::time::Duration;

use plante_firmware::design::Design;
use plante_firmware::storage::{self, Record, Slot};
use plante_protocol::{BenchKind, Calibration, FrontEndTrim, LeadTrim, MAX_TAPS, Trim, channel};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::circuit::{Lag, RelayTimes};
use super::front_end::{
    DELAY_S, DELAY_SPREAD_S, FLICKER_V, Flicker, GAIN_SPREAD, LEFT_H, LEFT_OHM,
};
use crate::sweep::Coupling;

const MAX_DAC_OFFSET_V: f64 = 0.0375;
/// How far a thermostat moves the temperature inside a closed box, either way.
const ROOM_SWING_K: f64 = 0.25;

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
    /// The outputs at code 0 of the source's, the sink's and the null's DAC.
    pub dac_offsets_v: [f64; 3],
    pub source_lag: Lag,
    pub sink_lag: Lag,
    pub relays: RelayTimes,
    /// What the mains induces in the sense leads. Only the impedance amplifier can resolve it.
    pub hum_v: Wave,
    /// As a share of the null's voltage.
    pub null_drift: Wave,
    pub null_noise: Flicker,
    /// Of the whole part, and then of each cell.
    pub leads: [LeadErrors; 1 + MAX_TAPS],
    /// What is in the board's memory: by default, the result of calibrating it against a good meter.
    pub calibration: Option<Calibration>,
}

/// What the power leads add to the voltage of one pair of sense leads.
#[derive(Clone, Copy, Debug, Default)]
pub struct LeadErrors {
    pub shorted: Coupling,
    /// What comes with any other part, and no calibration removes: the leads have moved, and the
    /// board lets some of the common mode through.
    pub left: Coupling,
}

/// A small, steady wave that adds to a signal.
#[derive(Clone, Copy, Debug)]
pub struct Wave {
    pub peak: f64,
    pub frequency_hz: f64,
}

impl Wave {
    /// The mean over `window_s` about `time`.
    pub fn mean(self, time: Duration, window_s: f64) -> f64 {
        let half_angle = PI * self.frequency_hz * window_s;
        let kept = if half_angle > 0.0 { half_angle.sin() / half_angle } else { 1.0 };
        self.peak * kept * (TAU * (self.frequency_hz * time.as_secs_f64()).fract()).sin()
    }
}

impl Tolerances {
    pub fn draw(kind: BenchKind, seed: u64) -> Self {
        let mut random = Pcg64Mcg::seed_from_u64(seed ^ 0x746f_6c65);
        Self::choose(kind, |low, high| random.random_range(low..high))
    }

    /// Every error at the top of its range, or every one at the bottom.
    pub fn corner(kind: BenchKind, top: bool) -> Self {
        Self::choose(kind, |low, high| if top { high } else { low })
    }

    /// The manual's page on the simulator gives the source of each range.
    fn choose(kind: BenchKind, mut between: impl FnMut(f64, f64) -> f64) -> Self {
        let clock_rate = 1.0 + between(-0.005, 0.005);
        let mut deviation = |gain: f64, offset: f64| Deviation {
            gain: 1.0 + between(-gain, gain),
            offset: between(-offset, offset),
        };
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
            source: deviation(0.03, 0.025),
            sink: deviation(0.03, 0.05),
            exciter: deviation(0.02, 0.001),
            amplifier: deviation(GAIN_SPREAD, 0.001),
            exciter_sense: deviation(0.01, 0.005),
            amplifier_delay_s: DELAY_S + between(-DELAY_SPREAD_S, DELAY_SPREAD_S),
            dac_offsets_v: [(); 3].map(|()| between(0.0, MAX_DAC_OFFSET_V)),
            source_lag: Lag::new(between(0.01, 0.08), between(0.001, 0.05)),
            sink_lag: Lag::new(between(0.0002, 0.005), between(0.001, 0.05)),
            relays: RelayTimes {
                closing: Duration::from_secs_f64(between(0.005, 0.02)),
                bounces: between(0.0, 4.99) as u32,
                opening: Duration::from_secs_f64(between(0.01, 0.05)),
            },
            hum_v: Wave {
                peak: between(10e-6, 50e-6),
                frequency_hz: if between(-1.0, 1.0) < 0.0 { 50.0 } else { 60.0 }
                    + between(-0.05, 0.05),
            },
            null_drift: Wave {
                peak: between(-13e-6, 13e-6) * ROOM_SWING_K,
                frequency_hz: 1.0 / between(1200.0, 3600.0),
            },
            null_noise: Flicker::default(),
            leads: Default::default(),
            calibration: None,
        };
        tolerances.calibration = Some(tolerances.calibrate(Design::of(kind), &mut between));
        tolerances.leads = std::array::from_fn(|_| LeadErrors {
            shorted: Coupling {
                resistance_ohm: between(-5e-6, 5e-6),
                inductance_h: between(-50e-9, 50e-9),
            },
            left: Coupling {
                resistance_ohm: between(-LEFT_OHM, LEFT_OHM),
                inductance_h: between(-2e-9, 2e-9) + between(-LEFT_H, LEFT_H),
            },
        });
        tolerances.null_noise = Flicker { seed: between(1.0, 2.0).to_bits(), size_v: FLICKER_V };
        tolerances
    }

    /// The board's EEPROM. A board that has been calibrated has also had its leads on a short.
    pub fn memory(&self) -> [Record; Slot::COUNT] {
        let mut records = [storage::BLANK; Slot::COUNT];
        let Some(calibration) = &self.calibration else { return records };
        let [first, of_leads @ ..] = &mut records;
        storage::write(calibration, first);
        let gain = self.amplifier.gain / self.exciter_sense.gain;
        for (record, LeadErrors { shorted, .. }) in of_leads.iter_mut().zip(self.leads) {
            let trim = LeadTrim {
                resistance_nohm: (shorted.resistance_ohm * gain * 1e9).round() as i32,
                inductance_ph: (shorted.inductance_h * gain * 1e12).round() as i32,
            };
            storage::write(&trim, record);
        }
        records
    }

    /// The meter is taken to be right within 0.02 %.
    fn calibrate(&self, design: &Design, between: &mut impl FnMut(f64, f64) -> f64) -> Calibration {
        let mut gain_trim = |gain: f64| {
            let correction = (1.0 + between(-2e-4, 2e-4)) / gain - 1.0;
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
