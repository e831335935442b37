//! A sum of sines from a table, cheap enough for an interrupt handler.

use plante_protocol::{Excitation, MAX_TONES};

use crate::design::EXCITER_STEP_UA;

/// 127 sin((n + ½) π/128).
static HALF_SINE: [u8; 128] = [
    2, 5, 8, 11, 14, 17, 20, 23, 26, 29, 32, 35, 38, 41, 44, 47, 50, 53, 56, 58, 61, 64, 67, 69,
    72, 74, 77, 79, 82, 84, 86, 89, 91, 93, 95, 97, 99, 101, 103, 105, 106, 108, 110, 111, 113,
    114, 115, 117, 118, 119, 120, 121, 122, 123, 124, 124, 125, 125, 126, 126, 127, 127, 127, 127,
    127, 127, 127, 127, 126, 126, 125, 125, 124, 124, 123, 122, 121, 120, 119, 118, 117, 115, 114,
    113, 111, 110, 108, 106, 105, 103, 101, 99, 97, 95, 93, 91, 89, 86, 84, 82, 79, 77, 74, 72, 69,
    67, 64, 61, 58, 56, 53, 50, 47, 44, 41, 38, 35, 32, 29, 26, 23, 20, 17, 14, 11, 8, 5, 2,
];

#[derive(Clone, Copy)]
struct Oscillator {
    phase: u16,
    step: u16,
}

pub struct Waveform {
    oscillators: [Oscillator; MAX_TONES],
    tones: u8,
    tone_level: i16,
    peak_level: i16,
    /// Rounds phases to the table at random. Cutting them off would favour odd or even steps, and
    /// so shift the current against the voltage by up to 0.7°.
    dither: u8,
}

impl Waveform {
    pub const SILENT: Self = Self {
        oscillators: [Oscillator { phase: 0, step: 0 }; MAX_TONES],
        tones: 0,
        tone_level: 0,
        peak_level: 0,
        dither: 1,
    };

    /// Loads in place: a second copy would not fit the Nano's stack.
    pub fn load(&mut self, excitation: &Excitation) {
        for (oscillator, tone) in self.oscillators.iter_mut().zip(&excitation.tones) {
            *oscillator = Oscillator { phase: u16::from(tone.phase) << 8, step: tone.step };
        }
        self.tones = excitation.tones.iter().take_while(|tone| tone.step != 0).count() as u8;
        self.tone_level = (excitation.tone_ua / EXCITER_STEP_UA) as i16;
        self.peak_level = (excitation.peak_ua / EXCITER_STEP_UA) as i16;
    }

    /// The next level, in units of [`EXCITER_STEP_UA`].
    #[inline]
    pub fn step(&mut self) -> i16 {
        self.dither = (self.dither >> 1) ^ if self.dither & 1 == 0 { 0 } else { 0xb8 };
        let dither = u16::from(self.dither);
        let mut sum: i16 = 0;
        for oscillator in self.oscillators.get_mut(..usize::from(self.tones)).unwrap_or_default() {
            let angle = (oscillator.phase.wrapping_add(dither) >> 8) as u8;
            oscillator.phase = oscillator.phase.wrapping_add(oscillator.step);
            let size = i16::from(HALF_SINE[usize::from(angle & 0x7f)]);
            // Flipping the bits is cheaper than negating, and makes the wave half a unit low,
            // which is put right below.
            sum += size ^ i16::from(angle as i8 >> 7);
        }
        let level = (i32::from(sum * 2 + i16::from(self.tones)) * i32::from(self.tone_level)) >> 8;
        if level.unsigned_abs() <= u32::from(self.peak_level as u16) {
            level as i16
        } else if level < 0 {
            -self.peak_level
        } else {
            self.peak_level
        }
    }
}

#[cfg(test)]
mod tests {
    use plante_protocol::Tone;

    use super::*;

    fn one_tone(tone_ua: i32, peak_ua: i32) -> Waveform {
        let mut tones = [Tone::default(); MAX_TONES];
        tones[0] = Tone { step: 256, phase: 0 };
        let mut waveform = Waveform::SILENT;
        waveform.load(&Excitation {
            id: 1,
            channel: 0,
            tone_ua,
            peak_ua,
            decimation: 1,
            blocks: 1,
            tones,
        });
        waveform
    }

    #[test]
    fn a_tone_is_a_sine_of_its_amplitude() {
        let mut waveform = one_tone(1_000_000, 1_000_000);
        for n in 0..512 {
            let wanted_ua = 1e6 * ((f64::from(n) + 0.5) * core::f64::consts::PI / 128.0).sin();
            let level_ua = f64::from(i32::from(waveform.step()) * EXCITER_STEP_UA);
            assert!((level_ua - wanted_ua).abs() < 12_000.0, "{level_ua} at {n}");
        }
    }

    #[test]
    fn the_peak_is_never_passed() {
        let mut waveform = one_tone(2_000_000, 400_000);
        assert_eq!((0..256).map(|_| waveform.step().abs()).max(), Some(5_000));
    }
}
