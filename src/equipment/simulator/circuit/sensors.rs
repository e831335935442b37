//! The voltages that the amplifiers put on the converters' pins.

use plante_firmware::Dac;
use plante_protocol::{BenchKind, MAX_TAPS, channel};

use super::Circuit;
use crate::simulator::Fault;

pub const SUPPLY_V: f64 = 5.0;
pub const MID_RAIL_V: f64 = 2.5;
const AMPLIFIER_GAIN: f64 = 200.0;
/// The null spans 16.25 V, from a little below zero.
const NULL_GAIN: f64 = 3.25;
const NULL_BIAS_V: f64 = -0.2;

impl Circuit {
    /// The pin voltage for one of [`channel`]'s, as of the last advance. A resistor pulls an input
    /// with nothing on it to the supply.
    #[inline(always)]
    pub fn pin_v(&self, index: usize) -> f64 {
        let Some(value) = self.quantity(index) else { return SUPPLY_V };
        let value = self.tolerances.channels[index].apply(value);
        let pin_v = match (index, self.kind == BenchKind::Basic) {
            (channel::CURRENT, true) => MID_RAIL_V + 0.066 * value,
            (channel::TOTAL, true) => value,
            (channel::TEMPERATURE, _) => MID_RAIL_V + value,
            (channel::CURRENT, false) => MID_RAIL_V + 0.05 * value,
            (channel::TOTAL, false) => MID_RAIL_V + 0.1 * value,
            _ => MID_RAIL_V + 0.5 * value,
        };
        pin_v.clamp(0.0, SUPPLY_V)
    }

    #[inline(always)]
    fn quantity(&self, index: usize) -> Option<f64> {
        match index {
            channel::CURRENT => (self.kind != BenchKind::Guardian).then_some(self.current_a),
            channel::TOTAL => self.lead_v(0),
            _ if self.kind == BenchKind::Basic => None,
            channel::CADMIUM_POSITIVE | channel::CADMIUM_NEGATIVE => {
                let has_rod = self.part.cells() <= MAX_TAPS && !self.has(Fault::CadmiumRodOut);
                let plates_v = self.part.cadmium_v().filter(|_| has_rod)?;
                Some(plates_v[index - channel::CADMIUM_POSITIVE])
            }
            channel::TEMPERATURE if self.has(Fault::ProbeUnplugged) => None,
            channel::TEMPERATURE => {
                let added = self.faults.iter().map(|fault| match fault {
                    Fault::Heat { kelvin } => *kelvin,
                    _ => 0.0,
                });
                Some(0.5 + 0.01 * (self.part.temperature_c() + added.sum::<f64>()))
            }
            _ => self.lead_v((index - channel::FIRST_CELL + 1) as u8),
        }
    }

    /// Across a cell from 1, or with 0 the whole part; none where no lead reaches.
    fn lead_v(&self, cell: u8) -> Option<f64> {
        let number = usize::from(cell);
        let volts = match number {
            _ if self.has(Fault::OpenSenseLead(cell)) => return None,
            0 => self.part.voltage_v(),
            _ if self.part.has_taps() && (number..=MAX_TAPS).contains(&self.part.cells()) => {
                self.part.cell_voltage_v(number - 1)
            }
            _ => return None,
        };
        Some(volts * self.polarity())
    }

    /// The impedance amplifier's output before its filter and rails, given the current's slope.
    /// The hum and the noise in it are means over `window_s`.
    pub fn amplifier_v(&self, slope_a_per_s: f64, window_s: f64) -> f64 {
        let selected = self.controls.multiplexer;
        let Some(lead_v) = self.lead_v(selected) else { return SUPPLY_V };
        let cells = if selected == 0 { self.part.cells() as f64 } else { 1.0 };
        let flowing = if self.current_a == 0.0 { 0.0 } else { self.tolerances.exciter.gain };
        let tolerances = &self.tolerances;
        let leads = tolerances.leads[usize::from(selected)];
        let left = if self.part.is_short() { Default::default() } else { leads.left };
        let inductance_h =
            cells * self.part.cell_inductance_h() + leads.shorted.inductance_h + left.inductance_h;
        let added_v = inductance_h * slope_a_per_s * flowing
            + (leads.shorted.resistance_ohm + left.resistance_ohm) * self.current_a
            + tolerances.null_noise.mean(self.time, window_s);
        let dac_v = self.controls.null_dac_v + tolerances.dac_offsets_v[Dac::Null as usize];
        let null_v =
            (dac_v * NULL_GAIN + NULL_BIAS_V) * (1.0 + tolerances.null_drift.mean(self.time, 0.0));
        let input_v = lead_v + added_v + tolerances.hum_v.mean(self.time, window_s);
        MID_RAIL_V + AMPLIFIER_GAIN * tolerances.amplifier.apply(input_v - null_v)
    }

    /// The exciter's current sensor, at 1 V/A, while the exciter is asked for `amperes`.
    pub fn exciter_sense_v(&self, amperes: f64) -> f64 {
        let flowing_a = if self.current_a == 0.0 { 0.0 } else { self.exciter_output_a(amperes) };
        MID_RAIL_V + self.tolerances.exciter_sense.apply(flowing_a)
    }
}
