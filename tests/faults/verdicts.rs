//! Verdicts against what the simulated battery can truly do, over drawn tests of drawn batteries.
//!
//! The truth is found on the bare model: full, at 25 °C, at the rated load and to the rated end voltage.

use std::collections::BTreeMap;
use std::time::Duration;

use plante::simulator::parts;
use plante::summary::{Summary, VerdictKind};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;

use crate::script::{Mishap, Scenario, Scheduled};
use crate::seed_range::seeds;
use crate::world::simulate;

const CAPACITY_AH: f64 = 10.0;
const END_CELL_V: f64 = 1.75;
const FILL: &str = "'Hold at 2.45 V/cell limited to 5 A until C/60'";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Capacity,
    Reserve,
    Time,
    Rate,
    Service,
    Resistance,
}

/// What is wrong with a test.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Slip {
    None,
    NotCharged,
    Load(f64),
    EndVoltage(f64),
    LightLoadFirst,
    Pause(f64),
    Skip,
    Crash,
}

#[derive(Clone, Debug)]
struct Case {
    kind: Kind,
    model: &'static str,
    age: f64,
    ambient_c: f64,
    load_a: f64,
    /// The mark over what the battery can truly do.
    asked: f64,
    is_marked: bool,
    is_declared_full: bool,
    slip: Slip,
    /// When a slip comes, as a share of the test.
    when: f64,
    unrelated: String,
}

fn one_of<T: Copy>(random: &mut Pcg64Mcg, choices: &[T]) -> T {
    *choices.choose(random).unwrap()
}

impl Case {
    fn draw(random: &mut Pcg64Mcg) -> Self {
        use Kind::*;
        let slips = [
            Slip::NotCharged,
            Slip::Load(one_of(random, &[0.4, 0.7, 0.9, 1.1, 1.4])),
            Slip::EndVoltage(one_of(random, &[1.6, 1.7, 1.8, 1.87])),
            Slip::LightLoadFirst,
            Slip::Pause(one_of(random, &[60.0, 900.0, 5000.0])),
            Slip::Skip,
            Slip::Crash,
        ];
        let unrelated = [
            "'Rest for 10 min'".into(),
            "'Rest for 20 min', 'Discharge at 0.5 A until 1.70 V/cell'".into(),
            "'Hold at 2.4 V/cell limited to 1 A for 30 min', 'Discharge at 5 A for 5 s'".into(),
            format!("{FILL}, 'Discharge at 2 A until 2.0 V/cell'"),
            format!("{FILL}, 'Discharge at 1.5 A until 1.75 V/cell'"),
            "'Hold at 2.4 V/cell limited to 3 A for 20 min', 'Rest for 5 min', 'Discharge at 3 A for 2 min'"
                .to_string(),
        ];
        Self {
            kind: one_of(random, &[Capacity, Reserve, Time, Rate, Service, Resistance]),
            model: one_of(random, &["lorica", "starter", "vrla", "weak-negative"]),
            age: one_of(random, &[0.0, 3.0, 6.0]),
            ambient_c: one_of(random, &[15.0, 21.0, 25.0, 25.0, 30.0]),
            load_a: one_of(random, &[3.5, 4.0, 5.0]),
            asked: one_of(random, &[0.6, 0.85, 0.93, 1.07, 1.15, 1.5]),
            is_marked: random.random_ratio(2, 3),
            is_declared_full: random.random_ratio(2, 3),
            slip: if random.random_ratio(2, 5) { Slip::None } else { one_of(random, &slips) },
            when: random.random_range(0.1..0.8),
            unrelated: unrelated.choose(random).unwrap().clone(),
        }
    }

    fn spec(&self, age: f64, soc: u8, ambient_c: f64) -> String {
        format!(
            "{}:capacity={CAPACITY_AH},cells=3,age={age},soc={soc},ambient={ambient_c}",
            self.model
        )
    }

    fn true_s(&self, load_a: f64) -> f64 {
        let mut part = parts::model(&self.spec(self.age, 100, 25.0)).unwrap().part;
        let has_ended = |_: &u32| {
            part.advance(-load_a, 1.0);
            part.voltage_v() <= 3.0 * END_CELL_V
        };
        (1..).find(has_ended).unwrap().into()
    }

    fn true_ohm(&self) -> f64 {
        let mut part = parts::model(&self.spec(self.age, 100, 25.0)).unwrap().part;
        let [first_v, _, second_v] =
            [(-4.0, 20.0), (0.0, 300.0), (-20.0, 5.0)].map(|(amps, seconds)| {
                part.advance(amps, seconds);
                part.voltage_v()
            });
        (first_v - second_v) / 16.0
    }

    fn criteria(&self) -> String {
        let (load_a, asked_s) = (self.load_a, self.asked * self.true_s(self.load_a));
        match self.kind {
            Kind::Capacity => {
                let percent = 100.0 * load_a * asked_s / 3600.0 / CAPACITY_AH;
                format!(
                    "test = 'capacity'\ncriteria.min_capacity = '{percent:.1} %'\nbattery.rated_at = '{load_a} A'"
                )
            }
            Kind::Reserve => format!(
                "test = 'reserve'\ncriteria = {{ reserve = '{asked_s:.0} s', reserve_current = '{load_a} A', tolerance = '0 %' }}"
            ),
            Kind::Time => {
                format!("criteria = {{ rated_time = '{asked_s:.0} s', min_time = '100 %' }}")
            }
            Kind::Rate => {
                let row =
                    |amps: f64| format!("{:.0} s: {:.3} A", self.true_s(amps), self.asked * amps);
                format!(
                    "criteria = {{ rating_table = '{}', min_rate = '100 %' }}",
                    [6.0, 5.0, 4.0, 3.0, 2.0].map(row).join("; ")
                )
            }
            Kind::Service => "test = 'service'".into(),
            Kind::Resistance => {
                format!("criteria.max_resistance = '{:.5} ohm'", self.true_ohm() / self.asked)
            }
        }
    }

    /// A rated time and a duty cycle belong to the load and the end voltage that are written.
    fn slip(&self) -> Slip {
        match (self.kind, self.slip) {
            (Kind::Time | Kind::Service | Kind::Resistance, Slip::Load(_)) => Slip::None,
            (Kind::Service | Kind::Resistance, Slip::EndVoltage(_)) => Slip::None,
            (_, slip) => slip,
        }
    }

    fn verdict(&self, seed: u64, age: f64, unrelated: &str) -> (Option<VerdictKind>, String) {
        let (slip, true_s) = (self.slip(), self.true_s(self.load_a));
        let load_a = self.load_a * if let Slip::Load(factor) = slip { factor } else { 1.0 };
        let end_v = if let Slip::EndVoltage(volts) = slip { volts } else { END_CELL_V };
        let test = match self.kind {
            Kind::Service => format!(
                "Discharge at {load_a} A for {:.0} s or until {end_v} V/cell",
                self.asked * true_s
            ),
            Kind::Resistance => "Measure resistance at 4 A for 20 s and 20 A for 5 s".into(),
            _ => format!("Discharge at {load_a} A until {end_v} V/cell"),
        };
        let is_declared = self.is_declared_full && slip != Slip::NotCharged;
        let steps = [
            (!is_declared && slip != Slip::NotCharged).then(|| format!("{FILL}, 'Rest for 1 h'")),
            (slip == Slip::LightLoadFirst).then(|| "'Discharge at 0.5 A for 40 min'".into()),
            Some(format!("{{ do = '{test}', judged = {} }}", self.is_marked)),
            Some(unrelated.to_string()).filter(|steps| !steps.is_empty()),
        ];
        let text = format!(
            "record = 'every 1 min'\nsteps = [{}]\n{}\nlimits = {{ min_voltage = '1 V/cell', max_current = '3 C' }}\n\
             battery.capacity = '{CAPACITY_AH} Ah'\nbattery.cells = 3\nbattery.taps = false\nbattery.full = {is_declared}\nbattery.rated_to = '{END_CELL_V} V/cell'",
            Vec::from_iter(steps.into_iter().flatten()).join(", "),
            self.criteria()
        );
        let soc = match slip {
            _ if is_declared => 100,
            Slip::NotCharged => 70,
            _ => 92,
        };
        let (mishap, for_s) = match slip {
            Slip::Pause(for_s) => (Some(Mishap::Pause), for_s),
            Slip::Skip => (Some(Mishap::Skip), 1.0),
            Slip::Crash => (Some(Mishap::Kill { unsent: false }), 200.0),
            _ => (None, 0.0),
        };
        let at_s = self.when * if self.kind == Kind::Resistance { 320.0 } else { true_s };
        let draw = |_: &mut Pcg64Mcg| Scenario {
            mishaps: Vec::from_iter(mishap.map(|mishap| Scheduled { at_s, for_s, mishap })),
            tick: Duration::from_secs(20),
            ..Scenario::new(text.clone(), self.spec(age, soc, self.ambient_c))
        };
        let verdict = Summary::of(simulate(seed, draw, None).log()).unwrap().verdict;
        let told =
            verdict.as_ref().map_or("no verdict".into(), |verdict| verdict.checks[0].found.clone());
        (verdict.map(|verdict| verdict.result), told)
    }

    /// The properties that it breaks, and what it came to.
    fn check(&self, seed: u64) -> (Vec<String>, String) {
        use VerdictKind::{Fail, Pass};
        let (plain, told) = self.verdict(seed, self.age, "");
        let (longer, told_longer) = self.verdict(seed, self.age, &self.unrelated);
        let (worse, told_worse) = self.verdict(seed, self.age + 2.0, "");
        let wrong = Some(if self.asked > 1.0 { Pass } else { Fail });
        // With no mark, every timed discharge is a period of a service test.
        let is_unrelated = self.is_marked || self.kind != Kind::Service;
        let is_at_reference =
            matches!(self.kind, Kind::Capacity | Kind::Time | Kind::Rate) || self.ambient_c == 25.0;
        // A duty cycle must be carried at the battery's own temperature.
        // And the standards' corrections for temperature are not this model's.
        let is_near = (self.asked - 1.0).abs() < 0.1 && self.ambient_c < 20.0;
        let is_drawn_duty =
            self.ambient_c == 25.0 && (self.is_marked || self.slip != Slip::LightLoadFirst);
        let knows_truth = !is_near && (self.kind != Kind::Service || is_drawn_duty);
        let is_proper = self.is_marked && self.slip() == Slip::None && is_at_reference;
        let is_decided = |verdict| matches!(verdict, Some(Pass | Fail));
        let properties = [
            ("the verdict is false", knows_truth && plain == wrong, &told),
            (
                "the verdict is false after unrelated steps",
                knows_truth && is_unrelated && longer == wrong,
                &told_longer,
            ),
            (
                "unrelated steps made a pass",
                longer == Some(Pass) && plain != Some(Pass),
                &told_longer,
            ),
            (
                "a worse battery did better",
                worse.zip(plain).is_some_and(|(worse, plain)| worse.rank() > plain.rank()),
                &told_worse,
            ),
            (
                "a proper test was not decided",
                is_proper && !(is_decided(plain) && is_decided(longer)),
                &told_longer,
            ),
        ];
        let broken = properties.into_iter().filter(|(_, is_broken, _)| *is_broken);
        let broken = broken.map(|(name, _, found)| {
            format!("seed {seed}: {name}: {found}; at first {told}; {self:?}")
        });
        (broken.collect(), format!("{:?} {}", self.kind, plain.map_or("none", VerdictKind::word)))
    }
}

#[test]
fn no_verdict_says_more_than_the_battery_can_do() {
    // Each case is three runs, so a short range takes fewer of its seeds.
    let seeds = Vec::from_iter(seeds().step_by(if seeds().count() > 300 { 2 } else { 6 }));
    let is_many = seeds.len() >= 150;
    let check = |seed| Case::draw(&mut Pcg64Mcg::seed_from_u64(seed)).check(seed);
    let (broken, outcomes): (Vec<_>, Vec<_>) = seeds.into_par_iter().map(check).unzip();
    let mut tally = BTreeMap::new();
    outcomes.into_iter().for_each(|outcome| *tally.entry(outcome).or_insert(0) += 1);
    println!("{tally:?}");
    let broken = broken.concat();
    assert!(broken.is_empty(), "{} failures: {broken:#?}", broken.len());
    // Each of six kinds must pass, fail and be invalid somewhere.
    assert!(!is_many || tally.len() >= 18, "{tally:?}");
}
