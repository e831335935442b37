//! A procedure of some hours as a user might write it, on a battery that may be described wrongly.

use plante::simulator::parts;
use rand::Rng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64Mcg;

use crate::script::{self, Mishap, Scenario, Scheduled};

const MODELS: [&str; 6] = ["lorica", "weak-negative", "starter", "vrla", "vrla-aged", "runaway"];

struct Dice<'a> {
    random: &'a mut Pcg64Mcg,
    /// The capacity that the procedure states.
    capacity_ah: f64,
}

impl Dice<'_> {
    fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(self.random).unwrap()
    }

    fn one_in(&mut self, count: u32) -> bool {
        self.random.random_ratio(1, count)
    }

    fn current(&mut self) -> String {
        format!("{:.2} A", (self.one_of(&[0.2, 0.4, 0.6, 0.9]) * self.capacity_ah).min(15.0))
    }

    fn time(&mut self) -> String {
        format!("{:.0} s", 30.0 * 200f64.powf(self.random.random()))
    }

    fn charge(&mut self) -> String {
        let (amps, time, volts) =
            (self.current(), self.time(), self.one_of(&[2.25, 2.35, 2.4, 2.45]));
        match self.random.random_range(0..5) {
            0 => format!("'Charge at {amps} for {time}'"),
            1 => format!("'Charge at {amps} until {:.2} V/cell or for at most 2 h'", volts + 0.05),
            2 => format!("'Hold at {volts} V/cell limited to {amps} for {time}'"),
            _ => {
                let end = self.one_of(&[100, 50, 40, 10]);
                format!(
                    "'Hold at {volts} V/cell limited to {amps} until C/{end} or for at most 3 h'"
                )
            }
        }
    }

    fn discharge(&mut self, amps: &str) -> String {
        let (time, volts) = (self.time(), self.one_of(&[1.65, 1.75, 1.75, 1.8, 1.95]));
        match self.random.random_range(0..6) {
            0 => format!("'Discharge at {amps} for {time}'"),
            1 | 2 => format!("'Discharge at {amps} for {time} or until {volts} V/cell'"),
            _ => format!("'Discharge at {amps} until {volts} V/cell or for at most 2 h'"),
        }
    }

    fn block(&mut self) -> String {
        let (amps, passes) = (self.current(), self.random.random_range(2..5));
        match self.random.random_range(0..9) {
            0..3 => self.charge(),
            3 | 4 => self.discharge(&amps),
            5 => format!("'Rest for {}'", self.time()),
            6 => {
                let [on_s, off_s] = [0; 2].map(|_| self.one_of(&[1, 2, 5, 8, 20]));
                let between =
                    if self.one_in(2) { "Rest".into() } else { format!("Charge at {amps}") };
                format!(
                    "{{ repeat = {}, steps = ['Discharge at {amps} for {on_s} s', '{between} for {off_s} s'] }}",
                    3 * passes
                )
            }
            7 => format!(
                "{{ repeat = {passes}, steps = ['Hold at 2.4 V/cell limited to {amps} for 20 min', 'Rest for 5 s'] }}"
            ),
            _ => format!(
                "{{ repeat = {passes}, until = 'empty', steps = ['Discharge at {amps} for 20 min or until 1.75 V/cell', 'Charge at {amps} for 1 min'] }}"
            ),
        }
    }
}

pub fn scenario(random: &mut Pcg64Mcg) -> Scenario {
    let true_ah: f64 = random.random_range(6.0..16.0);
    let mut dice = Dice { random, capacity_ah: true_ah.round() };
    let (name, cells) = (dice.one_of(&MODELS), dice.one_of(&[1, 2, 3, 3, 4, 6, 6, 6]));
    let (soc, ambient) =
        (dice.one_of(&[0, 20, 50, 80, 90, 100]), dice.one_of(&[10, 22, 25, 30, 38]));
    let model = format!("{name}:capacity={true_ah:.1},cells={cells},soc={soc},ambient={ambient}");

    let stated_cells = if dice.one_in(8) { dice.random.random_range(1..=6) } else { cells };
    // The manual says that a flat battery can pass for a sound one with fewer cells.
    let is_flat = parts::model(&model).unwrap().part.voltage_v() < 1.86 * f64::from(cells);
    let stated_cells = if is_flat { stated_cells.max(cells) } else { stated_cells };
    dice.capacity_ah *= dice.one_of(&[0.5, 1.0, 1.0, 1.0, 1.0, 1.0, 2.0]);
    let taps = MODELS[..3].contains(&name) && stated_cells == cells && dice.one_in(2);
    let (is_declared_full, test_a) = (soc == 100 && dice.one_in(2), dice.current());
    let mut steps = Vec::new();
    if dice.one_in(2) {
        let fill =
            format!("'Hold at 2.45 V/cell limited to {test_a} until C/40 or for at most 3 h'");
        let charge = if dice.one_in(2) { fill } else { dice.charge() };
        steps.extend([charge, dice.discharge(&test_a)]);
    }
    steps.extend((0..dice.random.random_range(1..=3)).map(|_| dice.block()));
    let criteria = match dice.random.random_range(0..3) {
        0 => format!(
            "test = 'capacity'\ncriteria.min_capacity = '70 %'\nbattery.rated_at = '{test_a}'"
        ),
        1 => format!(
            "test = 'reserve'\ncriteria = {{ reserve = '60 min', reserve_current = '{test_a}' }}"
        ),
        _ => String::new(),
    };
    let stated_ah = dice.capacity_ah;
    let text = format!(
        "steps = [{}]\n{criteria}\nbattery.capacity = '{stated_ah} Ah'\nbattery.cells = {stated_cells}\n\
         battery.taps = {taps}\nbattery.full = {is_declared_full}\n\
         limits = {{ max_total_charge = '{} %', temperature_rise = '{} K', min_voltage = '{} V/cell' }}",
        steps.join(",\n"),
        dice.one_of(&[40, 100, 250, 250]),
        dice.one_of(&[4, 12]),
        dice.one_of(&[0.9, 1.5, 1.6]),
    );
    let mut scenario = Scenario { true_ah, ..Scenario::new(text, model) };
    let span_s = 1.0..scenario.plan.expected_s().clamp(10.0, 12_000.0);
    if !dice.one_in(4) {
        scenario.mishaps = script::mishaps(dice.random, span_s.clone());
    }
    if dice.one_in(3) {
        let mishap = if dice.one_in(4) { Mishap::Swap } else { Mishap::Pause };
        let (at_s, for_s) =
            (dice.random.random_range(span_s), 20.0 * 250f64.powf(dice.random.random()));
        scenario.mishaps.push(Scheduled { at_s, for_s, mishap });
        scenario.mishaps.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));
    }
    scenario
}
