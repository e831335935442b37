//! The direction of a current, where the file gives it in words or not at all.

use super::Record;
use crate::analysis::Sample;
use crate::analysis::battery::discharge::working_current_a;
use crate::analysis::battery::steps;
use crate::analysis::statistics::range;
use crate::formats::table::Table;
use crate::formats::table::dialect::Logger;
use crate::formats::table::names::Quantity::{Mode, Step};

/// The sign of a record's current during discharge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Negative,
    Positive,
    /// The file gave only its size, and the reader has made it negative.
    Restored,
}

fn mode(word: &str) -> Option<steps::Mode> {
    let lower = word.to_lowercase();
    let is = |whole: &[&str], parts: &[&str]| {
        whole.contains(&lower.as_str()) || parts.iter().any(|part| lower.contains(part))
    };
    match () {
        _ if is(&["d", "ela", "d-cc", "d-cp"], &["disch", "dch", "dsc", "descarg"]) => {
            Some(steps::Mode::Discharge)
        }
        _ if is(&["c", "cha", "lad", "c-cc", "c-cv"], &["charg", "chg", "chrg", "carga"]) => {
            Some(steps::Mode::Charge)
        }
        _ if is(
            &["r", "pau", "ocv", "idle", "wait"],
            &["rest", "pause", "pausa", "repouso", "open circuit"],
        ) =>
        {
            Some(steps::Mode::Rest)
        }
        _ => None,
    }
}

/// For each row, what its mode says.
fn modes(table: &Table) -> impl Iterator<Item = Option<steps::Mode>> {
    table.texts(Mode).scan(("", None), |(last, known), word| {
        // Maccor marks a step's last row as stopped, paused or other.
        if word != *last && !matches!(word, "S" | "P" | "O") {
            *known = mode(word);
        }
        *last = word;
        Some(*known)
    })
}

fn discharging(table: &Table) -> impl Iterator<Item = bool> {
    modes(table).map(|mode| mode == Some(steps::Mode::Discharge))
}

/// The line at which each of the table's own steps begins, and its mode.
pub fn marks(table: &Table) -> Vec<(usize, Option<steps::Mode>)> {
    let (mut numbers, mut modes, mut last) = (table.texts(Step), modes(table), ("", None));
    let mut marks = Vec::new();
    for line in table.lines.iter().filter(|_| table.has(Step) || table.has(Mode)) {
        let now = (
            numbers.next().filter(|number| !number.is_empty()).unwrap_or(last.0),
            modes.next().flatten(),
        );
        if std::mem::replace(&mut last, now) != now {
            marks.push((*line, now.1));
        }
    }
    // A column that counts the rows numbers no steps.
    if 2 * marks.len() > table.lines.len() && marks.iter().all(|(_, mode)| mode.is_none()) {
        Vec::new()
    } else {
        marks
    }
}

/// Some cyclers log the size of the current, and its direction as a word.
pub fn by_mode(
    table: &Table,
    amperes: &mut [f64],
    warnings: &mut Vec<String>,
) -> Option<Direction> {
    let rows = || discharging(table).zip(amperes.iter()).filter(|row| !row.1.is_nan());
    let drawn: f64 = rows().filter(|row| row.0).map(|row| row.1).sum();
    if drawn <= 0.0 {
        return (drawn < 0.0).then_some(Direction::Negative);
    }
    let (low_a, high_a) = range(amperes.iter().copied())?;
    if low_a < -0.02 * high_a {
        return Some(Direction::Positive);
    }
    if rows().any(|(is_discharge, &size)| !is_discharge && size > 0.02 * high_a) {
        warnings.push(format!(
            "the current has no sign, so its direction is taken from `{}`",
            table.title(Mode)
        ));
    }
    discharging(table).zip(amperes).filter(|row| row.0).for_each(|(_, size)| *size = -*size);
    Some(Direction::Restored)
}

impl Record {
    /// For a cycler that may give neither a sign nor a mode. A charge lifts the voltage, and a
    /// discharge lowers it.
    pub(super) fn restore_sign_from_voltage(&mut self) {
        if self.logger != Logger::UnsignedCycler || self.direction.is_some() {
            return;
        }
        let idle_a = 0.005 * working_current_a(&self.samples, |_| true);
        if self.samples.iter().any(|sample| sample.current_a < -idle_a) {
            return;
        }
        let (mut start, mut seen) = (0, [false; 2]);
        while let Some(rest) = self.samples[start..].iter().position(|s| s.current_a > idle_a) {
            start += rest;
            let length = self.samples[start..].iter().take_while(|s| s.current_a > idle_a).count();
            let signs = signs_of_run(&self.samples, start, start + length);
            for (sample, sign) in self.samples[start..].iter_mut().zip(signs) {
                sample.current_a *= sign;
                seen[usize::from(sign > 0.0)] = true;
            }
            start += length;
        }
        self.direction = Some(Direction::Restored);
        if seen == [true; 2] {
            self.warnings.push(
                "the current has no sign, so it is taken as a discharge where it lowers the voltage, and as a charge where it raises it".into(),
            );
        }
    }
}

/// The sign of each sample from one rest to the next.
fn signs_of_run(samples: &[Sample], start: usize, end: usize) -> Vec<f64> {
    let volts = |index: usize| samples[index].voltage_v;
    let leap_v = 0.005 * volts(start).abs();
    // Where the stretch that begins at `from` ends, if its voltage is not to leap against `sign`.
    let stretch_end = |from: usize, sign: f64| {
        (from + 1..end).find(|&at| sign * (volts(at) - volts(at - 1)) < -leap_v).unwrap_or(end)
    };
    let rest_v = volts(start.saturating_sub(1));
    let recovery_v = rest_v - volts(start.saturating_sub(2));
    // The step as the current comes on is the best evidence, and then the one as it goes off.
    let evidence = [
        volts(start) - rest_v - if recovery_v.abs() < leap_v { recovery_v } else { 0.0 },
        volts((start + 2).min(end - 1)) - rest_v,
        volts(end - 1) - volts(end.min(samples.len() - 1)),
    ];
    let clear = evidence.into_iter().find(|step_v| step_v.abs() > 0.4 * leap_v);
    let mut sign = if clear.unwrap_or(volts(end - 1) - rest_v) > 0.0 { 1.0 } else { -1.0 };

    let (mut signs, mut at, mut began_v) = (Vec::with_capacity(end - start), start, rest_v);
    while at < end {
        at = stretch_end(at, sign);
        signs.resize(at - start, sign);
        if at == end {
            break;
        }
        // A lighter current also makes the voltage leap back, but never past where it began.
        let last = stretch_end(at, -sign) - 1;
        let before_a = samples[at - 1].current_a.max(samples[at.saturating_sub(2)].current_a);
        let drifts_back = sign * (volts(last) - volts(at.midpoint(last))) < -0.2 * leap_v;
        let passes_start = sign * (volts(last) - began_v) < 0.0;
        if drifts_back && (passes_start || samples[at].current_a > 0.8 * before_a && last > at + 3)
        {
            (sign, began_v) = (-sign, volts(at - 1));
        }
    }
    signs
}
