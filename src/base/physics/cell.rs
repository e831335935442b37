//! One lead-acid cell.
//!
//! Its voltage is the acid's equilibrium voltage, less each plate's exhaustion, plus an ohmic
//! drop, a charge-transfer arc, a diffusion ladder and the overvoltage of the double layer.
//! That layer feeds the main reaction, which runs out of sulphate near full charge, and
//! gassing. The same shortage of sulphate gives the coup de fouet.
//!
//! Call [`Cell::advance`] with each current in turn, and then [`Cell::update_voltage`]. The other
//! methods read the state that they leave.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::design::{CellDesign, LADDER_TAU_S};

/// The open-circuit voltage is the density in kg/L plus this.
const DENSITY_TO_VOLTS: f64 = 0.85;
/// Below this remaining share, a plate's voltage falls in a straight line into reversal.
const KNEE_FLOOR: f64 = 0.004;
const DEPLETION_TAU_S: f64 = 600.0;
const MAIN_SLOPE_V: f64 = 0.0125;
/// What a charger holds a cell above its rested voltage.
const USUAL_CHARGE_V: f64 = 0.15;
pub const GAS_SLOPE_V: f64 = 0.085;
/// Only a current holds an exhausted cell below zero: this far for each C of it.
const REVERSED_V_PER_C: f64 = 2.0;
const GAS_DOUBLING_K: f64 = 12.0;
const CAPACITY_PER_K: f64 = 0.006;
/// The depth by which half of a full cell's extra voltage has gone.
const TOP_DEPTH: f64 = 0.3;
const LAYER_F_PER_AH: f64 = 40.0;
/// The double layer moves at most this far in one step of its solver.
const LAYER_STEP_V: f64 = 0.004;
/// A published table for sealed batteries gives 150 cycles at full depth, 370 at a half and 3,100 at
/// a tenth. That is 150 / depth^1.31. Its end of life is taken as a fifth of the capacity lost.
const LIFE_EXPONENT: f64 = 1.31;
const LOSS_IN_A_LIFE: f64 = 0.2;
/// The usual rule for life on float, assumed for cycles too.
const WEAR_DOUBLING_K: f64 = 10.0;
/// Wear is worked out for this much charge at a time, in nominal capacities.
const WEAR_STEP: f64 = 0.002;
const LAGS: usize = LADDER_TAU_S.len() + 1;

/// How far each first-order lag closes in one time step: depletion, then the ladder.
#[derive(Clone, Copy)]
pub struct Lags {
    pub dt_s: f64,
    shares: [f64; LAGS],
}

impl Lags {
    pub fn over(dt_s: f64) -> Self {
        Self { dt_s, shares: time_constants_s().map(|tau_s| share_closed(dt_s / tau_s)) }
    }
}

fn time_constants_s() -> [f64; LAGS] {
    std::array::from_fn(|lag| if lag == 0 { DEPLETION_TAU_S } else { LADDER_TAU_S[lag - 1] })
}

/// How far a lag closes in so many of its time constants.
fn share_closed(time_constants: f64) -> f64 {
    // `exp_m1` is slow, and a simulation needs this for every cell in every step.
    match time_constants {
        x if x < 1e-3 => x * (1.0 - x * (0.5 - x * (1.0 / 6.0 - x / 24.0))),
        x if x < 40.0 => 1.0 - (-x).exp(),
        _ => 1.0,
    }
}

/// The standard one is slow, for the sake of digits far below a nanovolt.
fn asinh(x: f64) -> f64 {
    (x.abs() + (x * x + 1.0).sqrt()).ln().copysign(x)
}

fn follow(lagged_a: &mut f64, current_a: f64, share: f64) {
    *lagged_a += (current_a - *lagged_a) * share;
    // Subnormal numbers would slow a long rest a hundredfold.
    if lagged_a.abs() < 1e-30 {
        *lagged_a = 0.0;
    }
}

/// What temperature multiplies, each 1 at 25 °C.
#[derive(Clone, Copy)]
pub struct TemperatureFactors {
    gassing: f64,
    pub(super) capacity: f64,
    acid_resistance: f64,
    arc_resistance: f64,
}

impl TemperatureFactors {
    pub fn at(temperature_c: f64, design: &CellDesign) -> Self {
        let above_k = temperature_c - 25.0;
        let coldness = 1.0 / (298.15 + above_k) - 1.0 / 298.15;
        let arrhenius = |activation_k: f64| {
            if activation_k > 0.0 { (activation_k * coldness).exp() } else { 1.0 }
        };
        Self {
            gassing: (above_k / GAS_DOUBLING_K).exp2(),
            capacity: (1.0 + CAPACITY_PER_K * above_k).max(0.3),
            acid_resistance: arrhenius(design.acid_activation_k),
            arc_resistance: arrhenius(design.arc_activation_k),
        }
    }
}

#[derive(Clone)]
pub struct Cell {
    design: CellDesign,
    /// Charge drawn from the plates, in nominal capacities.
    drawn: f64,
    /// How deep a discharge has gone, less what the charge after it has worn the cell for.
    unworn_from: f64,
    /// The current as each lag has followed it.
    lagged_a: [f64; LAGS],
    /// The current through the arc's resistance.
    arc_a: f64,
    layer_v: f64,
    current_a: f64,
    equilibrium_v: f64,
    negative_v: f64,
    voltage_v: f64,
    factors: TemperatureFactors,
}

/// A current through the double layer and its slope against the layer's voltage.
struct Flow {
    current_a: f64,
    slope_s: f64,
}

/// The resistances that change with the state of charge.
struct Resistances {
    ohmic_ohm: f64,
    arc_ohm: f64,
    ladder_scale: f64,
}

impl Cell {
    pub fn new(design: CellDesign, drawn: f64, layer_v: f64, factors: TemperatureFactors) -> Self {
        let mut cell = Self {
            design,
            drawn,
            unworn_from: 0.0,
            lagged_a: [0.0; LAGS],
            arc_a: 0.0,
            layer_v,
            current_a: 0.0,
            equilibrium_v: 0.0,
            negative_v: 0.0,
            voltage_v: 0.0,
            factors,
        };
        cell.update_voltage();
        cell
    }

    pub fn advance(&mut self, current_a: f64, lags: &Lags, factors: TemperatureFactors) {
        self.current_a = current_a;
        self.factors = factors;
        for (lagged_a, share) in self.lagged_a.iter_mut().zip(lags.shares) {
            follow(lagged_a, current_a, share);
        }
        let arc_tau_s = self.design.arc_tau_s * self.slowness();
        follow(&mut self.arc_a, current_a, share_closed(lags.dt_s / arc_tau_s));
        self.advance_layer(lags.dt_s);
    }

    /// Apart from [`Self::advance`], so that the processor can work on several cells at once.
    pub fn update_voltage(&mut self) {
        let (design, polarisation_v) = (&self.design, self.polarisation_v());
        let [positive_v, negative_v] =
            [design.positive, design.negative].map(|plate| self.knee(plate).0);
        let top_v = design.top_v * self.drawn / (self.drawn + TOP_DEPTH);
        let fall_v = top_v + self.drawn * (design.slope_v + design.bend_v * self.drawn);
        self.equilibrium_v = design.full_v - fall_v;
        let reversed_v = REVERSED_V_PER_C * self.current_a.min(0.0) / design.nominal_ah;
        let plates_v = (self.equilibrium_v - positive_v - negative_v).max(reversed_v);
        self.voltage_v = plates_v + polarisation_v + self.layer_v;
        // The negative plate takes a fixed share of each effect, and all of its own exhaustion.
        let layer_share = if self.layer_v > 0.0 { 0.55 } else { 0.15 };
        self.negative_v =
            0.14 + 0.3 * fall_v - 0.2 * polarisation_v - layer_share * self.layer_v + negative_v;
    }

    /// Wears the positive plate as charge returns to it, so that a first discharge is a new cell's.
    pub fn wear(&mut self, cycle_life: f64, temperature_c: f64) {
        if self.current_a < 0.0 {
            self.unworn_from = self.unworn_from.max(self.drawn);
        }
        if self.unworn_from - self.drawn < WEAR_STEP {
            return;
        }
        let cycles = self.unworn_from.powf(LIFE_EXPONENT) - self.drawn.powf(LIFE_EXPONENT);
        let lives = cycles / cycle_life * ((temperature_c - 25.0) / WEAR_DOUBLING_K).exp2();
        let kept = (1.0 - LOSS_IN_A_LIFE).powf(lives);
        let design = &mut self.design;
        (design.positive, design.usable) = (design.positive * kept, design.usable * kept);
        design.ohmic_ohm /= kept;
        self.unworn_from = self.drawn;
    }

    /// Exponential steps, since the layer settles in milliseconds when empty and hours when full.
    fn advance_layer(&mut self, mut left_s: f64) {
        let layer_f = LAYER_F_PER_AH * self.design.nominal_ah;
        // Each step waits for the last, and a division is slower than a product.
        let (per_f, per_as) = (1.0 / layer_f, 1.0 / (3600.0 * self.design.nominal_ah));
        while left_s > 0.0 {
            let (main, mut gas) = (self.main_reaction(), self.gassing());
            if self.layer_v > 0.0 {
                // Oxygen comes off the spots that are charged already, beside those that still react.
                let per_v = self.design.charge_loss * USUAL_CHARGE_V.recip();
                gas.current_a += per_v * main.current_a * self.layer_v;
                gas.slope_s += per_v * (main.current_a + main.slope_s * self.layer_v);
            }
            let slope_s = main.slope_s + gas.slope_s;
            let settled_v = (self.current_a - main.current_a - gas.current_a) / slope_s;
            let mut dt_s = left_s;
            let mut moved_v = settled_v * share_closed(dt_s * per_f * slope_s);
            if moved_v.abs() > LAYER_STEP_V {
                moved_v = LAYER_STEP_V.copysign(moved_v);
                dt_s = -(-moved_v / settled_v).ln_1p() * layer_f / slope_s;
            }
            let gas_a = gas.current_a + gas.slope_s * moved_v / 2.0;
            let stored_as = (self.current_a - gas_a) * dt_s - layer_f * moved_v;
            self.drawn = (self.drawn - stored_as * per_as).max(0.0);
            self.layer_v += moved_v;
            left_s -= dt_s;
        }
    }

    /// Charging cannot outrun the dissolving of what sulphate is left. Discharging can also
    /// start new crystals, and the more easily it does, the smaller is the coup de fouet.
    fn main_reaction(&self) -> Flow {
        let limit_a = self.design.nominal_ah * (1e-4 + self.drawn * (0.9 + 8.0 * self.drawn));
        let backward = (-self.layer_v * MAIN_SLOPE_V.recip()).exp();
        let (mut current_a, mut slope_a) = (limit_a * (1.0 - backward), limit_a * backward);
        if backward > 1.0 {
            let nucleation_a = self.design.nucleation_c * self.design.nominal_ah;
            current_a -= nucleation_a * (backward + 1.0 / backward - 2.0);
            slope_a += nucleation_a * (backward - 1.0 / backward);
        }
        let flow = Flow { current_a, slope_s: slope_a * MAIN_SLOPE_V.recip() };
        if current_a > 0.0 && self.design.charge_slowness_h > 0.0 {
            self.through_the_pores(flow)
        } else {
            flow
        }
    }

    /// The last sulphate lies deep in the plates, and a higher voltage reaches more of it.
    /// A small current is not held back, so the impedance at rest stays the same.
    fn through_the_pores(&self, free: Flow) -> Flow {
        let design = &self.design;
        let share = self.drawn / design.usable;
        // Plates that hold less than their label says have the same area to fill it through.
        let usual_a = design.nominal_ah / design.usable
            * (1e-3 + share * (1.0 + design.charge_bend * share))
            / design.charge_slowness_h;
        let most_s = usual_a / (design.charge_onset_v + USUAL_CHARGE_V);
        let most_a = most_s * (design.charge_onset_v + self.layer_v);
        let passed = most_a / (most_a + free.current_a);
        Flow {
            current_a: free.current_a * passed,
            slope_s: free.slope_s * passed * passed + most_s * (1.0 - passed).powi(2),
        }
    }

    /// Cold slows charge transfer, and sulphate speeds it up. The arc's capacitance stays, so its
    /// resistance and its time constant both change by this factor.
    fn slowness(&self) -> f64 {
        self.factors.arc_resistance / (1.0 + self.design.arc_speedup * self.drawn)
    }

    fn gassing(&self) -> Flow {
        let at_rest_a =
            self.design.self_discharge_c * self.design.nominal_ah * self.factors.gassing;
        let current_a = at_rest_a * (self.layer_v * GAS_SLOPE_V.recip()).exp();
        Flow { current_a, slope_s: current_a * GAS_SLOPE_V.recip() }
    }

    /// Sulphate covers the plates as they empty, and is too scarce to react when they are full.
    fn resistances(&self) -> Resistances {
        let usable = (1.0 - self.drawn / self.design.usable).max(0.0);
        let area = (usable * usable + 0.012).sqrt();
        let scarcity = 1.0 + self.design.full_arc_rise / (1.0 + (self.drawn / 0.015).powi(2));
        let ladder_scale = (0.75 + 0.25 * scarcity) / (1.0 - self.design.pore_loss * (1.0 - area));
        let arc = 1.0 + self.design.empty_arc_rise * (1.0 / area - 1.0);
        let dilution = 1.0 + self.design.empty_ohmic_rise * (1.0 - usable);
        Resistances {
            ohmic_ohm: self.design.ohmic_ohm * dilution * self.factors.acid_resistance,
            arc_ohm: self.design.arc_ohm * arc * scarcity * self.slowness(),
            ladder_scale: ladder_scale * self.factors.acid_resistance,
        }
    }

    /// Material that a lasting current puts out of reach, in nominal capacities. It returns at rest.
    fn depletion(&self) -> f64 {
        let rate_c = -self.lagged_a[0] / self.design.nominal_ah;
        self.design.depletion_h * rate_c / (1.0 + rate_c * rate_c).sqrt()
    }

    /// The voltage that a plate has lost to exhaustion, and its slope against charge drawn.
    fn knee(&self, plate: f64) -> (f64, f64) {
        let size = plate * self.factors.capacity;
        let left = 1.0 - (self.drawn + self.depletion()) / size;
        let bounded = left.max(KNEE_FLOOR);
        let slope_v = self.design.knee_v / (bounded * bounded);
        let lost_v = self.design.knee_v * (1.0 / bounded - 1.0) + slope_v * (bounded - left);
        (lost_v.min(2.2), slope_v / size)
    }

    fn polarisation_v(&self) -> f64 {
        let resistances = self.resistances();
        let ladder = self.design.ladder_ohm.iter().zip(&self.lagged_a[1..]);
        let linear_v = resistances.arc_ohm * self.arc_a;
        let butler_volmer = |tafel_v: f64| tafel_v * asinh(linear_v / tafel_v);
        resistances.ohmic_ohm * self.current_a
            + self.design.tafel_v.map_or(linear_v, butler_volmer)
            + resistances.ladder_scale * ladder.map(|(ohm, amps)| ohm * amps).sum::<f64>()
    }

    /// How fast the equilibrium voltage falls with the charge drawn.
    fn equilibrium_slope_v(&self) -> f64 {
        let (design, drawn) = (&self.design, self.drawn);
        let top_v = design.top_v * TOP_DEPTH / (drawn + TOP_DEPTH).powi(2);
        top_v + design.slope_v + 2.0 * design.bend_v * drawn
    }

    pub fn voltage_v(&self) -> f64 {
        self.voltage_v
    }

    /// The charge that the plates lack from full.
    pub fn missing_ah(&self) -> f64 {
        self.drawn * self.design.nominal_ah
    }

    pub fn density_g_per_l(&self) -> f64 {
        1e3 * (self.equilibrium_v - DENSITY_TO_VOLTS)
    }

    pub fn heat_w(&self) -> f64 {
        // A sealed cell recombines its gas, and so turns that whole current into heat.
        let recombined_w =
            if self.design.recombines { 2.0 * self.gassing().current_a } else { 0.0 };
        (self.current_a * (self.voltage_v - self.equilibrium_v)).abs() + recombined_w
    }

    /// The positive and the negative plate against a cadmium rod.
    pub fn cadmium_v(&self) -> [f64; 2] {
        [self.voltage_v + self.negative_v, self.negative_v]
    }

    /// [`Self::voltage_v`] linearised about the present state, at rest.
    pub fn impedance_ohm(&self, frequency_hz: f64) -> Complex64 {
        let jw = Complex64::new(0.0, TAU * frequency_hz);
        let lag = time_constants_s().map(|tau_s| 1.0 / (1.0 + jw * tau_s));
        let resistances = self.resistances();
        let ladder: Complex64 =
            self.design.ladder_ohm.iter().zip(&lag[1..]).map(|(ohm, lag)| ohm * lag).sum();
        let knee_v = self.knee(self.design.positive).1 + self.knee(self.design.negative).1;
        let nominal_ah = self.design.nominal_ah;

        // Charging uses sulphate up, which throttles the main reaction in its turn.
        let main = self.main_reaction();
        let drawn_per_a = 1.0 / (jw * 3600.0 * nominal_ah);
        let forward = 1.0 - (-self.layer_v / MAIN_SLOPE_V).exp();
        let throttle = nominal_ah * (0.9 + 16.0 * self.drawn) * forward * drawn_per_a;
        let main_s = main.slope_s / (1.0 + throttle);
        let layer_ohm = 1.0 / (main_s + self.gassing().slope_s + jw * LAYER_F_PER_AH * nominal_ah);

        resistances.ohmic_ohm
            + jw * self.design.inductance_h
            + resistances.arc_ohm / (1.0 + jw * self.design.arc_tau_s * self.slowness())
            + resistances.ladder_scale * ladder
            + knee_v * self.design.depletion_h / nominal_ah * lag[0]
            + layer_ohm * (1.0 + main_s * drawn_per_a * (self.equilibrium_slope_v() + knee_v))
    }
}
