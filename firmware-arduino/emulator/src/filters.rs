//! The analog filters of the impedance front end, in continuous time.

use std::time::Duration;

use plante::simulator::circuit::{Circuit, SUPPLY_V};

/// Each of the two poles after the PWM.
const EXCITER_TAU_S: f64 = 160e-6;
/// The one pole before each of the converter's two pins.
const ANTI_ALIAS_TAU_S: f64 = 100e-6;
/// A disabled exciter has no feedback, so it wakes at its current limit. This is the longest
/// pulse that the circuit's check allows.
const WAKING_TIME: Duration = Duration::from_micros(500);
const WAKING_A: f64 = 2.5;
/// The amplifier swings further than the pin, which diodes hold after its filter.
const AMPLIFIER_RAILS_V: (f64, f64) = (-4.0, 23.0);
const DIODE_V: f64 = 0.3;
const LONGEST_STEP: Duration = Duration::from_micros(32);

#[derive(Default)]
pub struct Filters {
    time: Duration,
    /// What the PWM's duty asks of the exciter.
    pub demand_a: f64,
    poles_a: [f64; 2],
    awake_at: Duration,
    /// The amplifier's and the current sensor's pins.
    pub pins_v: [f64; 2],
}

impl Filters {
    /// Brings the filters, and the circuit with them, up to `time`.
    pub fn advance(&mut self, time: Duration, circuit: &mut Circuit) {
        let span = time.saturating_sub(self.time);
        if !circuit.controls().enables[2] {
            // Nothing moves quickly, so every filter has settled.
            circuit.advance(time);
            self.poles_a = [self.demand_a; 2];
            self.awake_at = time + WAKING_TIME;
            self.pins_v = [circuit.amplifier_v(0.0, 0.0), circuit.exciter_sense_v(0.0)];
        } else if !span.is_zero() {
            let steps = span.as_nanos().div_ceil(LONGEST_STEP.as_nanos()) as u32;
            for step in 0..steps {
                self.step(self.time + span * step / steps, span / steps, circuit);
            }
        }
        self.time = self.time.max(time);
    }

    /// Holds the current, and the filters' inputs, at their values in the middle of the step.
    fn step(&mut self, from: Duration, length: Duration, circuit: &mut Circuit) {
        let half_s = length.as_secs_f64() / 2.0;
        self.relax_poles(half_s);
        let [first_a, current_a] = if from < self.awake_at { [WAKING_A; 2] } else { self.poles_a };
        let slope_a_per_s = (first_a - current_a) / EXCITER_TAU_S;
        circuit.set_exciter(current_a, from);
        circuit.advance(from + length / 2);
        // The voltage's delay in its amplifier is the same as a current seen that much sooner.
        let sooner_a = current_a + slope_a_per_s * circuit.tolerances.amplifier_delay_s;
        let inputs_v = [circuit.amplifier_v(slope_a_per_s, 0.0), circuit.exciter_sense_v(sooner_a)];
        let share = 1.0 - (-2.0 * half_s / ANTI_ALIAS_TAU_S).exp();
        for (pin_v, input_v) in self.pins_v.iter_mut().zip(inputs_v) {
            let input_v = input_v.clamp(AMPLIFIER_RAILS_V.0, AMPLIFIER_RAILS_V.1);
            *pin_v = (*pin_v + (input_v - *pin_v) * share).clamp(-DIODE_V, SUPPLY_V + DIODE_V);
        }
        self.relax_poles(half_s);
    }

    fn relax_poles(&mut self, seconds: f64) {
        let taus = seconds / EXCITER_TAU_S;
        let [first, second] = self.poles_a.map(|pole_a| pole_a - self.demand_a);
        self.poles_a =
            [first, second + first * taus].map(|left| self.demand_a + left * (-taus).exp());
    }
}
