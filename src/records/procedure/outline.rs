//! A procedure's repeats as they were written, and the arithmetic that stands in for writing them out.
//!
//! A *place* counts steps from 0 in the order in which they run. A *written* number counts them in
//! the order of the file, each once.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::plan::Condition;

/// One list of steps and repeats.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Outline(pub Vec<Item>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Item {
    /// By their written numbers.
    Steps(Range<usize>),
    Repeat(Box<Repeat>),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Repeat {
    pub kind: RepeatKind,
    pub passes: usize,
    pub body: Outline,
    /// The check-up follows every so many passes.
    pub every: usize,
    pub checkup: Outline,
    pub until: Vec<Condition>,
    pub until_text: String,
    /// The sentence of the discharge that a condition on capacity goes by.
    pub measure: Option<String>,
    /// In a plan that does not list its passes, how many are expected to run if that is not all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub likely_passes: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RepeatKind {
    #[default]
    Plain,
    /// Each pass charges and discharges, and no repeat inside it does.
    Cycle,
    /// The parts of one profile, which run once.
    Profile,
}

/// Which passes of a repeat a sum counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Passes {
    All,
    Likely,
}

/// Where a place lies in one of the repeats around it.
#[derive(Clone, Copy, Debug)]
pub struct Pass<'a> {
    pub repeat: &'a Repeat,
    /// The place of the repeat's first step.
    pub first: usize,
    /// From 0. A check-up belongs to the pass before it.
    pub number: usize,
    pub is_checkup: bool,
}

/// A reason to leave a repeat, which is looked at before some step.
#[derive(Clone, Debug)]
pub struct Exit<'a> {
    pub when: Condition,
    /// The places of the whole repeat.
    pub places: Range<usize>,
    /// What came before this place has been looked at already.
    pub since: usize,
    /// None in a log of the first release.
    pub repeat: Option<&'a Repeat>,
}

/// One line of the outline, with the place at which it first runs.
pub struct Line<'a> {
    pub place: usize,
    pub depth: usize,
    pub what: What<'a>,
}

pub enum What<'a> {
    Step,
    Repeat(&'a Repeat),
    Checkup(&'a Repeat),
}

impl Repeat {
    /// Where a pass starts, from the start of the repeat.
    pub fn offset_of(&self, pass: usize) -> usize {
        let checkups = pass.checked_div(self.every).unwrap_or(0);
        pass.saturating_mul(self.body.length())
            .saturating_add(checkups.saturating_mul(self.checkup.length()))
    }

    pub fn has_cycles(&self) -> bool {
        self.kind == RepeatKind::Cycle || self.body.has_cycles()
    }

    pub fn length(&self) -> usize {
        self.offset_of(self.passes)
    }

    /// The pass, whether it is the check-up, and the offset in that list.
    fn split(&self, offset: usize) -> (usize, bool, usize) {
        let (body, every) = (self.body.length().max(1), self.every.max(1));
        let period = every * body + self.checkup.length();
        let (before, rest) = (offset / period * every, offset % period);
        match rest.checked_sub(every * body) {
            Some(inside) => (before + every - 1, true, inside),
            None => (before + rest / body, false, rest % body),
        }
    }

    fn list(&self, is_checkup: bool) -> &Outline {
        if is_checkup { &self.checkup } else { &self.body }
    }

    /// Where a pass, or the check-up after it, starts.
    fn list_offset(&self, pass: usize, is_checkup: bool) -> usize {
        self.offset_of(pass) + if is_checkup { self.body.length() } else { 0 }
    }
}

impl std::fmt::Display for Repeat {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let times = if self.passes == 1 { "once".into() } else { format!("{} times", self.passes) };
        match self.until_text.as_str() {
            "" => write!(f, "Repeat {times}:"),
            until => write!(f, "Repeat until {until}, at most {times}:"),
        }
    }
}

impl<'a> Pass<'a> {
    pub fn exit(&self, when: Condition) -> Exit<'a> {
        let Self { repeat, first, number, .. } = *self;
        let since = first + repeat.offset_of(number.saturating_sub(1));
        Exit { when, places: first..first + repeat.length(), since, repeat: Some(repeat) }
    }

    /// The places of this pass, or of this check-up.
    pub fn places(&self) -> Range<usize> {
        let start = self.first + self.repeat.list_offset(self.number, self.is_checkup);
        start..start + self.repeat.list(self.is_checkup).length()
    }

    pub fn opens_at(&self, place: usize) -> bool {
        !self.is_checkup && self.places().start == place
    }

    /// If a whole pass has run since the place `seen`, the passes from this one on are only more of
    /// the same. This gives how many they are, and the place after them: a check-up that has not
    /// run since, or the end of the repeat.
    pub fn more_of_the_same(&self, seen: usize) -> Option<(usize, usize)> {
        let Self { repeat, first, number, .. } = *self;
        let is_seen =
            |pass: usize, is_checkup| first + repeat.list_offset(pass, is_checkup) >= seen;
        number.checked_sub(1).filter(|earlier| is_seen(*earlier, false))?;
        let checked = number.checked_div(repeat.every).map(|checkups| checkups * repeat.every);
        let unseen = checked.filter(|passes| *passes == 0 || !is_seen(passes - 1, true));
        Some(match unseen.map(|passes| passes + repeat.every).filter(|due| *due <= repeat.passes) {
            Some(due) => (due - number, first + repeat.list_offset(due - 1, true)),
            None => (repeat.passes - number, first + repeat.length()),
        })
    }

    pub fn is_cycle(&self) -> bool {
        self.repeat.kind == RepeatKind::Cycle && !self.is_checkup
    }
}

impl Exit<'_> {
    /// Whether it says that cycling has worn the battery out.
    pub fn ends_life(&self) -> bool {
        use Condition::*;
        let shows_wear = match self.when {
            Capacity(_) | CapacityShare(_) | Voltage(_) | CellVoltage(_) => true,
            Empty | ValidCycles(_) | Cutoff => false,
        };
        shows_wear && self.repeat.is_some_and(Repeat::has_cycles)
    }
}

impl Item {
    fn length(&self) -> usize {
        match self {
            Self::Steps(written) => written.len(),
            Self::Repeat(repeat) => repeat.length(),
        }
    }
}

impl Outline {
    pub fn push_steps(&mut self, written: Range<usize>) {
        match self.0.last_mut() {
            Some(Item::Steps(last)) => last.end = written.end,
            _ => self.0.push(Item::Steps(written)),
        }
    }

    /// How many steps run if no repeat ends early.
    pub fn length(&self) -> usize {
        self.0.iter().map(Item::length).fold(0, usize::saturating_add)
    }

    pub fn is_flat(&self) -> bool {
        self.0.iter().all(|item| matches!(item, Item::Steps(_)))
    }

    pub fn has_cycles(&self) -> bool {
        self.0.iter().any(|item| matches!(item, Item::Repeat(repeat) if repeat.has_cycles()))
    }

    /// Makes its cycles plain repeats, as those of a check-up are.
    pub fn forget_cycles(&mut self) {
        for item in &mut self.0 {
            if let Item::Repeat(repeat) = item {
                repeat.body.forget_cycles();
                if repeat.kind == RepeatKind::Cycle {
                    repeat.kind = RepeatKind::Plain;
                }
            }
        }
    }

    /// The item that holds `place`: its number, and the offset in it.
    fn item_at(&self, mut place: usize) -> Option<(usize, usize)> {
        for (number, item) in self.0.iter().enumerate() {
            match place.checked_sub(item.length()) {
                Some(later) => place = later,
                None => return Some((number, place)),
            }
        }
        None
    }

    /// The written number of the step at `place`, and the passes around it, the outermost first.
    pub fn locate(&self, place: usize) -> Option<(usize, Vec<Pass<'_>>)> {
        let (mut list, mut offset, mut passes) = (self, place, Vec::new());
        loop {
            let (item, inside) = list.item_at(offset)?;
            match &list.0[item] {
                Item::Steps(written) => return Some((written.start + inside, passes)),
                Item::Repeat(repeat) => {
                    let (number, is_checkup, deeper) = repeat.split(inside);
                    passes.push(Pass { repeat, first: place - inside, number, is_checkup });
                    (list, offset) = (repeat.list(is_checkup), deeper);
                }
            }
        }
    }

    /// What may end a repeat before the step at `place`, the outermost repeat first.
    pub fn exits(&self, place: usize) -> Vec<Exit<'_>> {
        let passes = self.locate(place).map(|(_, passes)| passes).unwrap_or_default();
        let opens = |pass: &Pass<'_>| pass.opens_at(place);
        let opens_cycle = passes.iter().any(|pass| pass.is_cycle() && opens(pass));
        let mut exits = Vec::new();
        for pass in &passes {
            let Pass { repeat, first, .. } = *pass;
            let is_due = |when: &&Condition| match when {
                Condition::Cutoff => place > first,
                // A battery that has failed gets no further cycle of any inner repeat.
                Condition::CellVoltage(_) | Condition::Voltage(_) => opens(pass) || opens_cycle,
                Condition::Empty
                | Condition::ValidCycles(_)
                | Condition::Capacity(_)
                | Condition::CapacityShare(_) => opens(pass),
            };
            exits.extend(repeat.until.iter().filter(is_due).map(|when| pass.exit(*when)));
        }
        exits
    }

    /// The sum of `value` over the written numbers of the steps before `place`.
    pub fn sum_before(&self, place: usize, passes: Passes, value: &dyn Fn(usize) -> f64) -> f64 {
        let (mut left, mut sum) = (place, 0.0);
        for item in &self.0 {
            let taken = left.min(item.length());
            left -= taken;
            sum += match item {
                _ if taken == 0 => 0.0,
                Item::Steps(written) => written.clone().take(taken).map(value).sum(),
                Item::Repeat(repeat) => {
                    let (pass, is_checkup, inside) = repeat.split(taken);
                    let [body, checkup] = [&repeat.body, &repeat.checkup]
                        .map(|list| list.sum_before(usize::MAX, passes, value));
                    let likely = repeat.likely_passes.filter(|_| passes == Passes::Likely);
                    let run = |count: usize| likely.unwrap_or(f64::MAX).min(count as f64);
                    let part = repeat.list(is_checkup).sum_before(inside, passes, value);
                    run(pass + usize::from(is_checkup)) * body
                        + (run(pass) as usize).checked_div(repeat.every).unwrap_or(0) as f64
                            * checkup
                        + (run(pass + 1) - run(pass)) * part
                }
            };
        }
        sum
    }

    /// How many cycles start at `place` or later.
    pub fn cycles_from(&self, place: usize) -> usize {
        let is_cycle = |line: &Line<'_>| matches!(line.what, What::Repeat(repeat) if repeat.kind == RepeatKind::Cycle);
        let lines = self.lines().into_iter().filter(is_cycle);
        let openers: Vec<usize> =
            lines.filter_map(|line| Some(self.locate(line.place)?.0)).collect();
        let count = |written| f64::from(openers.binary_search(&written).is_ok());
        let before = |place| self.sum_before(place, Passes::All, &count);
        (before(usize::MAX) - before(place)) as usize
    }

    /// Every line in the order of the file. Its steps come in the order of their written numbers.
    pub fn lines(&self) -> Vec<Line<'_>> {
        let mut lines = Vec::new();
        self.add_lines(0, 0, &mut lines);
        lines
    }

    fn add_lines<'a>(&'a self, mut place: usize, depth: usize, lines: &mut Vec<Line<'a>>) {
        for item in &self.0 {
            match item {
                Item::Steps(written) => {
                    lines.extend((place..place + written.len()).map(|place| Line {
                        place,
                        depth,
                        what: What::Step,
                    }))
                }
                Item::Repeat(repeat) if repeat.passes == 0 => {}
                Item::Repeat(repeat) if repeat.kind == RepeatKind::Profile => {
                    repeat.body.add_lines(place, depth, lines);
                }
                Item::Repeat(repeat) => {
                    lines.push(Line { place, depth, what: What::Repeat(repeat) });
                    repeat.body.add_lines(place, depth + 1, lines);
                    if !repeat.checkup.0.is_empty() {
                        let place = place + repeat.list_offset(repeat.every - 1, true);
                        lines.push(Line { place, depth: depth + 1, what: What::Checkup(repeat) });
                        repeat.checkup.add_lines(place, depth + 2, lines);
                    }
                }
            }
            place += item.length();
        }
    }

    /// The same step of the same passes in `other`, which is this file with other parameters. None
    /// if `other` does not get so far.
    pub fn translate(&self, place: usize, other: &Self) -> Option<usize> {
        let (number, inside) = self.item_at(place)?;
        let offset = match (&self.0[number], other.0.get(number)?) {
            (Item::Steps(_), Item::Steps(written)) => (inside < written.len()).then_some(inside)?,
            (Item::Repeat(old), Item::Repeat(new)) => {
                let (pass, is_checkup, deeper) = old.split(inside);
                let deeper = old.list(is_checkup).translate(deeper, new.list(is_checkup))?;
                let is_due = !is_checkup || (pass + 1).is_multiple_of(new.every);
                (pass < new.passes && is_due).then(|| new.list_offset(pass, is_checkup) + deeper)?
            }
            _ => return None,
        };
        Some(other.0[..number].iter().map(Item::length).sum::<usize>() + offset)
    }
}
