//! From values to places along an axis, and the round numbers that label it.

use super::{Axis, AxisKind};

const PREFIXES: [&str; 9] = ["p", "n", "µ", "m", "", "k", "M", "G", "T"];
const CLOCK_STEPS_S: [f64; 18] = [
    1.0, 2.0, 5.0, 10.0, 15.0, 30.0, 60.0, 120.0, 300.0, 600.0, 900.0, 1800.0, 3600.0, 7200.0,
    10_800.0, 21_600.0, 43_200.0, DAY_S,
];
const DAY_S: f64 = 86_400.0;

#[derive(Clone, Copy, Debug)]
pub struct Scale<'a> {
    axis: &'a Axis,
    pub low: f64,
    pub high: f64,
    /// The unit's prefix suits a value of at least this size.
    least_size: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Tick {
    pub value: f64,
    pub label: String,
}

impl<'a> Scale<'a> {
    pub fn new(axis: &'a Axis, (low, high): (f64, f64)) -> Self {
        Self { axis, low, high, least_size: 0.0 }
    }

    /// With the prefix of `other` if that is the larger, so that equal scales read as equal.
    pub fn in_unit_of(self, other: &Self) -> Self {
        Self { least_size: other.size(), ..self }
    }

    fn size(&self) -> f64 {
        self.low.abs().max(self.high.abs()).max(self.least_size)
    }

    /// From 0 at the low end to 1 at the high end.
    pub fn share(&self, value: f64) -> f64 {
        match self.axis.kind {
            AxisKind::Logarithmic => (value / self.low).ln() / (self.high / self.low).ln(),
            _ => (value - self.low) / (self.high - self.low),
        }
    }

    pub fn span(&self) -> f64 {
        self.high - self.low
    }

    /// Grown about its middle to `span`, if it is shorter.
    pub fn widened(self, span: f64) -> Self {
        let margin = (span - self.span()).max(0.0) / 2.0;
        Self { low: self.low - margin, high: self.high + margin, ..self }
    }

    /// With room of `share` of its length at each end, unless its ends are fixed.
    pub fn padded(self, share: f64) -> Self {
        match self.axis.kind {
            _ if self.axis.fixed.is_some() => self,
            AxisKind::Logarithmic => {
                let factor = (self.high / self.low).powf(share);
                Self { low: self.low / factor, high: self.high * factor, ..self }
            }
            _ => self.widened(self.span() * (1.0 + 2.0 * share)),
        }
    }

    /// The tightest scale that holds this one in `rows` rows of text, with a round number on the
    /// middle of every few rows. Its ends are the outer edges of the rows.
    pub fn on_rows(self, rows: u16) -> (Self, Vec<Tick>) {
        let rows = f64::from(rows);
        let gaps = match rows as u16 {
            0..=4 => 1..=2,
            5..=8 => 2..=3,
            _ => 2..=(rows as u16 / 2 - 1).min(6),
        };
        let fit = |gap: f64| {
            let mut step = round_step(gap * self.span() / rows);
            loop {
                let row = step / gap;
                let (first, last) = ((self.low / row).round(), (self.high / row).round());
                let spare = rows - (last - first + 1.0);
                if spare >= 0.0 || !step.is_normal() {
                    let mut first = first - (spare / 2.0).floor();
                    if self.low >= 0.0 {
                        first = first.max(0.0);
                    }
                    let low = (first - 0.5) * row;
                    return (Self { low, high: low + rows * row, ..self }, step);
                }
                step = round_step(1.5 * step);
            }
        };
        let best = gaps.map(|gap| fit(gap.into())).min_by(|a, b| a.0.span().total_cmp(&b.0.span()));
        match best.filter(|_| self.axis.kind != AxisKind::Logarithmic) {
            Some((scale, step)) => (scale, scale.every(step)),
            None => (self, self.ticks((rows as usize / 2).max(2))),
        }
    }

    /// About `most` round values or fewer.
    pub fn ticks(&self, most: usize) -> Vec<Tick> {
        let least_step = self.span() / most.max(1) as f64;
        match self.axis.kind {
            AxisKind::Logarithmic if self.high > 6.0 * self.low => self.decades(most.max(1)),
            AxisKind::RunTime => {
                let step_s = CLOCK_STEPS_S.into_iter().find(|step_s| *step_s >= least_step);
                self.every(step_s.unwrap_or_else(|| DAY_S * round_step(least_step / DAY_S)))
            }
            _ => self.every(round_step(least_step)),
        }
    }

    /// As [`Self::ticks`], but one tick alone gives no scale.
    pub fn at_least_two(&self, most: usize) -> Vec<Tick> {
        (most..most + 8)
            .map(|most| self.ticks(most))
            .find(|ticks| ticks.len() > 1)
            .unwrap_or_else(|| self.ticks(most))
    }

    /// The unit that the ticks' labels are in.
    pub fn unit(&self) -> String {
        format!("{}{}", PREFIXES[(self.thousands() + 4) as usize], self.axis.unit)
    }

    /// The axis's name and unit.
    pub fn caption(&self) -> String {
        match self.unit() {
            unit if unit.is_empty() => self.axis.name.clone(),
            unit => format!("{}, {unit}", self.axis.name),
        }
    }

    fn thousands(&self) -> i32 {
        let takes_prefix = match self.axis.kind {
            AxisKind::Prefixed => true,
            AxisKind::Logarithmic => self.axis.unit != "Hz" && self.high < 1e4 * self.low,
            _ => false,
        };
        // A prefix would be ambiguous on a compound unit.
        if !takes_prefix || self.axis.unit.chars().count() != 1 {
            return 0;
        }
        ((self.size().log10() / 3.0).floor() as i32).clamp(-4, 4)
    }

    fn every(&self, step: f64) -> Vec<Tick> {
        let (first, last) = ((self.low / step - 1e-9).ceil(), (self.high / step + 1e-9).floor());
        let values = (0..=(last - first).min(200.0) as i32).map(|n| (first + f64::from(n)) * step);
        values.filter(|_| first <= last).map(|value| self.tick(value + 0.0, step)).collect()
    }

    fn decades(&self, most: usize) -> Vec<Tick> {
        let decades = (self.high / self.low).log10();
        let multiples: &[f64] =
            if 3.0 * decades <= most as f64 || decades < 2.0 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let is_wide =
            self.thousands() == 0 && decades > 4.0 && (self.low < 1e-4 || self.high > 1e5);
        let stride = (decades / most as f64).ceil().max(1.0) as i32;
        let powers = self.low.log10().floor() as i32..=self.high.log10().ceil() as i32;
        (powers.filter(|power| power % stride == 0))
            .flat_map(|power| multiples.iter().map(move |multiple| multiple * 10f64.powi(power)))
            .filter(|value| (0.999 * self.low..=1.001 * self.high).contains(value))
            .map(|value| match is_wide {
                true => Tick { value, label: format!("{value:.0e}") },
                false => self.tick(value, value),
            })
            .collect()
    }

    fn tick(&self, value: f64, step: f64) -> Tick {
        let unit = 1e3f64.powi(self.thousands());
        let (shown, step) = (value / unit, step / unit);
        let label = match self.axis.kind {
            AxisKind::RunTime => run_time(value),
            _ if !(1e-5..1e6).contains(&step) && shown != 0.0 => {
                let digits = ((shown.abs() / step).log10() + 1e-9).max(0.0) as usize;
                format!("{shown:.digits$e}")
            }
            _ => format!("{shown:.*}", (-step.log10() - 1e-9).ceil().clamp(0.0, 5.0) as usize),
        };
        Tick { value, label }
    }
}

/// The least of 1, 2 or 5 times a power of ten that is at least `least`.
pub(crate) fn round_step(least: f64) -> f64 {
    let decade = 10f64.powf(least.log10().floor());
    let steps = [1.0, 2.0, 5.0].map(|multiple| multiple * decade);
    steps.into_iter().find(|step| *step >= least * (1.0 - 1e-9)).unwrap_or(10.0 * decade)
}

/// A time since the start, to the second and without its zero tail: `3d`, `3d06h`, `5m10s`.
pub fn run_time(time_s: f64) -> String {
    let seconds = time_s.max(0.0) as u64;
    let parts = [
        (seconds / 86_400, 'd'),
        (seconds / 3600 % 24, 'h'),
        (seconds / 60 % 60, 'm'),
        (seconds % 60, 's'),
    ];
    let Some(first) = parts.iter().position(|part| part.0 > 0) else { return "0".into() };
    let last = parts.iter().rposition(|part| part.0 > 0).unwrap_or(first);
    let rest = parts[first + 1..=last].iter().map(|(count, unit)| format!("{count:02}{unit}"));
    format!("{}{}{}", parts[first].0, parts[first].1, rest.collect::<String>())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn labels(kind: AxisKind, unit: &str, range: (f64, f64)) -> String {
        let axis = Axis::new("", unit, kind);
        let scale = Scale::new(&axis, range);
        let labels: Vec<_> = scale.ticks(5).into_iter().map(|tick| tick.label).collect();
        format!("{} {}", labels.join(" "), scale.unit())
    }

    #[test]
    fn labels_are_round() {
        assert_eq!(labels(AxisKind::Plain, "V", (1.73, 2.14)), "1.8 1.9 2.0 2.1 V");
        assert_eq!(labels(AxisKind::Prefixed, "Ω", (-0.0004, 0.0047)), "0 2 4 mΩ");
        assert_eq!(labels(AxisKind::Logarithmic, "Hz", (0.01, 700.0)), "0.01 0.1 1 10 100 Hz");
        assert_eq!(labels(AxisKind::RunTime, "", (86_000.0, 150_000.0)), "1d 1d06h 1d12h ");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn ticks_fall_on_rows(low in -50.0..50.0, power in -3.0..3.0_f64, rows in 2..60_u16) {
            let (axis, high) = (Axis::default(), low + 10f64.powf(power));
            let (scale, ticks) = Scale::new(&axis, (low, high)).on_rows(rows);
            prop_assert!(scale.low <= low && high <= scale.high && !ticks.is_empty());
            for tick in ticks {
                prop_assert!(((scale.share(tick.value) * f64::from(rows)).fract() - 0.5).abs() < 1e-6);
            }
        }
    }
}
