//! The `steps` list: each step once, and the outline of its repeats.

use std::path::Path;
use std::rc::Rc;

use super::action::{Meaning, meaning, seconds};
use super::battery::Battery;
use super::document::{Node, REPEAT_FORM, Table, Value};
use super::mistake::Mistake;
use super::options;
use super::outline::{Item, Outline, Repeat, RepeatKind};
use super::parameters::Parameters;
use super::plan::{Action, Condition, Power, PowerKind, Recording, Step};
use super::profile::Pieces;
use super::quantity::Quantity;
use super::tables::{Reader, count, flag};
use crate::analysis::Direction::{self, Charge, Discharge};
use crate::text::elapsed;

/// As they are written, and as they run.
const MAX_WRITTEN: usize = 10_000;
const MAX_RUN: usize = 1_000_000_000;
const MAX_PASSES: u32 = 10_000_000;
const MAX_NESTING: usize = 8;
const MAX_MISTAKES: usize = 10;
const MAX_TABLE_BYTES: u64 = 2 << 20;

pub struct StepReader<'a> {
    pub parameters: &'a Parameters,
    pub battery: &'a Battery,
    /// For the steps that state none.
    pub recording: Option<Recording>,
    /// Where the files of profiles are. None if only those in `tables` may be used.
    pub folder: Option<&'a Path>,
    /// The name and text of each file that has been read.
    pub tables: Vec<(String, String)>,
    /// Each of those as it was parsed, so that the steps which name one file share its rows.
    pub profiles: Vec<(String, Rc<Pieces>)>,
    pub written: Vec<Step>,
}

impl StepReader<'_> {
    /// Reads on past a bad step, so that one check shows several mistakes.
    pub fn list(&mut self, node: &Node, depth: usize) -> Result<Outline, Vec<Mistake>> {
        let refuse = |line, message: String| Err(vec![Mistake::at(line, message)]);
        let items = node.list("steps").map_err(|mistake| vec![mistake])?;
        if items.is_empty() {
            return refuse(
                node.line,
                "`steps` is empty; add a step such as \"Rest for 10 minutes\"".into(),
            );
        }
        if depth > MAX_NESTING {
            return refuse(
                node.line,
                format!("repeats go at most {MAX_NESTING} deep; flatten them"),
            );
        }
        let (mut outline, mut mistakes) = (Outline::default(), Vec::new());
        for item in items {
            let read = match &item.value {
                Value::Table(table) if table.get("do").is_none() => self
                    .repeat(table, item.line, depth)
                    .map(|repeat| outline.0.push(Item::Repeat(repeat.into()))),
                Value::List(_) => Err(vec![Mistake::at(item.line, REPEAT_FORM)]),
                _ => self.single(item, &mut outline).map_err(|mistake| vec![mistake]),
            };
            mistakes.extend(read.err().unwrap_or_default());
            if self.written.len() > MAX_WRITTEN {
                return refuse(
                    item.line,
                    format!(
                        "more than {MAX_WRITTEN} steps are written, counting each turn of a profile; use repeats"
                    ),
                );
            }
            if mistakes.len() >= MAX_MISTAKES {
                break;
            }
        }
        if outline.length() > MAX_RUN {
            return refuse(
                node.line,
                format!("this makes more than {MAX_RUN} steps; lower the repeats"),
            );
        }
        if mistakes.is_empty() { Ok(outline) } else { Err(mistakes) }
    }

    fn repeat(&mut self, table: &Table, line: usize, depth: usize) -> Result<Repeat, Vec<Mistake>> {
        let (mut repeat, body) = self.repeat_keys(table, line).map_err(|mistake| vec![mistake])?;
        let first = self.written.len();
        repeat.body = self.list(body, depth + 1)?;
        let checkup_first = self.written.len();
        if let Some(checkup) = table.get("checkup") {
            repeat.checkup = self.list(checkup, depth + 1)?;
            repeat.checkup.forget_cycles();
        }
        let is_measure = |step: &&Step| {
            let has_end = |power: &Power| power.end_cell_v(self.battery).is_some();
            step.action
                .power()
                .is_some_and(|power| power.direction() == Discharge && has_end(power))
        };
        let measures = self.written[first..].iter().filter(is_measure);
        repeat.measure = measures.max_by_key(|step| step.judged).map(|step| step.text.clone());
        let drives = |direction: Direction, steps: &[Step]| {
            steps.iter().any(|step| step.action.direction() == Some(direction))
        };
        let lack = repeat.until.iter().find_map(|when| match when {
            Condition::Capacity(_) | Condition::CapacityShare(_) if repeat.measure.is_none() => {
                Some("no step of this repeat measures a capacity; add a discharge with an end voltage")
            }
            Condition::Voltage(_) | Condition::CellVoltage(_) if !drives(Discharge, &self.written[first..]) => {
                Some("a repeat ends on the voltage of a discharge, and this one has none; add one")
            }
            _ => None,
        });
        if let Some(lack) = lack {
            return Err(vec![Mistake::at(line, lack)]);
        }
        let body = &self.written[first..checkup_first];
        if drives(Charge, body) && drives(Discharge, body) && !repeat.body.has_cycles() {
            repeat.kind = RepeatKind::Cycle;
        }
        // What never runs has been checked, and is left out.
        if repeat.passes < repeat.every {
            self.written.truncate(checkup_first);
            repeat.checkup = Outline::default();
        }
        if repeat.length() == 0 {
            self.written.truncate(first);
            repeat = Repeat::default();
        }
        Ok(repeat)
    }

    fn repeat_keys<'t>(
        &self,
        table: &'t Table,
        line: usize,
    ) -> Result<(Repeat, &'t Node), Mistake> {
        if table.get("judged").is_some() {
            let form =
                "mark a step and not its repeat, as in { do = \"Discharge at …\", judged = true }";
            return Err(Mistake::at(line, form));
        }
        table.allow_only(&["repeat", "until", "steps", "do", "every", "checkup"])?;
        let reader = Reader { table, parameters: self.parameters };
        let until = reader.read("until", |text| {
            Ok((options::conditions(text, self.battery)?, text.to_string()))
        })?;
        let (until, until_text) = until.unwrap_or_default();
        let passes = match (reader.read("repeat", |text| count(text, 0..=MAX_PASSES))?, &until[..])
        {
            (Some(passes), _) => passes,
            (None, [Condition::ValidCycles(cycles)]) => 2 * cycles - 1,
            (None, []) => return Err(Mistake::at(line, REPEAT_FORM)),
            (None, _) => {
                return Err(Mistake::at(line, "say how often at most, as in repeat = 500"));
            }
        };
        let every =
            reader.read("every", |text| count(text.trim_end_matches("cycles"), 1..=MAX_PASSES))?;
        if every.is_some() != table.get("checkup").is_some() {
            let form =
                "write a check-up as { repeat = 500, steps = […], every = 50, checkup = […] }";
            return Err(Mistake::at(line, form));
        }
        let (passes, every) = (passes as usize, every.unwrap_or(0) as usize);
        let body = table.get("steps").ok_or(Mistake::at(line, REPEAT_FORM))?;
        Ok((Repeat { passes, every, until, until_text, ..Repeat::default() }, body))
    }

    fn single(&mut self, node: &Node, outline: &mut Outline) -> Result<(), Mistake> {
        let no_options = Table::default();
        let table = match &node.value {
            Value::Table(table) => table,
            _ => &no_options,
        };
        table.allow_only(&[
            "do", "cadmium", "readings", "raw", "record", "profile", "judged", "wait",
        ])?;
        let sentence = table.get("do").unwrap_or(node);
        let text = self.parameters.fill(sentence, "do")?.trim().to_string();
        let (line, first) = (sentence.line, self.written.len());
        let (meaning, period) =
            meaning(&text, self.battery).map_err(|why| Mistake::at(line, why))?;
        let reader = Reader { table, parameters: self.parameters };
        let stated = reader.read("record", |text| options::recording(text, self.battery))?;
        let recording = stated.or(period).or(self.recording);
        let judged = reader.read("judged", flag)?.unwrap_or(false);
        let waits = reader.read("wait", flag)?;
        if waits.is_some()
            && !matches!(meaning, Meaning::Action(Action::ReadDensity | Action::ReadCadmium, _))
        {
            return Err(Mistake::at(
                line,
                "only `Read density` and `Read cadmium` take `wait`; remove it",
            ));
        }
        let waits = waits.unwrap_or(false);
        let step =
            |text, action| Step { recording, judged, waits, ..Step::new(text, line, action) };
        match (meaning, table.get("profile")) {
            (Meaning::Profile(kind, ends, ceiling_v), Some(node)) => {
                let parts = self
                    .profile(node)?
                    .parts(kind, &ends, ceiling_v, self.battery)
                    .map_err(|why| Mistake::at(node.line, format!("in the profile, {why}")))?;
                let is_one = parts.len() == 1;
                self.written.extend(parts.into_iter().map(|(start_s, action)| {
                    let part = format!("{text}: the {} from {}", action.kind(), elapsed(start_s));
                    let ceiling_v = action.power().and_then(|power| power.hold_v);
                    let ceiling = ceiling_v.map_or(String::new(), |v| format!(", up to {v:.2} V"));
                    step(if is_one { text.clone() } else { part } + &ceiling, action)
                }));
                let body = Outline(vec![Item::Steps(first..self.written.len())]);
                let (kind, until) = (RepeatKind::Profile, vec![Condition::Cutoff]);
                outline.0.push(Item::Repeat(
                    Repeat { kind, passes: 1, body, until, ..Repeat::default() }.into(),
                ));
            }
            (Meaning::Profile(..), None) | (_, Some(_)) => {
                let form = "write a profile as { do = \"Discharge by profile until 1.75 V/cell\", profile = \"load.csv\" }";
                return Err(Mistake::at(line, form));
            }
            (Meaning::Action(action, until), None) => {
                self.written.push(Step { until, ..step(text, action) });
                outline.push_steps(first..first + 1);
            }
            (Meaning::Pulses(actions), None) => {
                let parts = ["first pulse", "rest", "second pulse"].into_iter().zip(*actions);
                self.written
                    .extend(parts.map(|(part, action)| step(format!("{text}: {part}"), action)));
                outline.push_steps(first..first + 3);
            }
        }
        let mut is_powered = false;
        for step in &mut self.written[first..] {
            if let Action::Power(power) = &mut step.action {
                apply_options(&reader, power, line, self.battery)?;
                is_powered = true;
            }
        }
        match ["cadmium", "readings", "raw"].into_iter().find(|key| table.get(key).is_some()) {
            Some(key) if !is_powered => Err(Mistake::at(
                line,
                format!("only a charge, discharge or hold takes `{key}`; remove it"),
            )),
            _ => Ok(()),
        }
    }

    /// The table itself if the value has several lines, or else the file that it names.
    fn profile(&mut self, node: &Node) -> Result<Rc<Pieces>, Mistake> {
        let read = |text: &str| {
            let pieces = Pieces::read(text, self.battery);
            pieces
                .map(Rc::new)
                .map_err(|why| Mistake::at(node.line, format!("in the profile, {why}")))
        };
        let text = node.text("profile")?;
        if text.contains('\n') {
            return read(text);
        }
        let name = self.parameters.fill(node, "profile")?;
        if let Some((_, pieces)) = self.profiles.iter().find(|(known, _)| *known == name) {
            return Ok(Rc::clone(pieces));
        }
        let refuse = |why: String| Mistake::at(node.line, format!("the profile `{name}`: {why}"));
        let pieces = match self.tables.iter().find(|(known, _)| *known == name) {
            Some((_, text)) => read(text)?,
            None => {
                let kept = || refuse("a run keeps the tables that it began with".into());
                let path = self.folder.ok_or_else(kept)?.join(&name);
                let text = crate::input::text::read_bytes(&path, MAX_TABLE_BYTES)
                    .and_then(|bytes| plante_tables::source::text_of(&bytes))
                    .map_err(|error| refuse(error.to_string()))?;
                let pieces = read(&text)?;
                self.tables.push((name.clone(), text));
                pieces
            }
        };
        self.profiles.push((name, Rc::clone(&pieces)));
        Ok(pieces)
    }
}

fn apply_options(
    reader: &Reader<'_>,
    power: &mut Power,
    line: usize,
    battery: &Battery,
) -> Result<(), Mistake> {
    power.raw = reader.read("raw", flag)?.unwrap_or(false);
    let cadmium = reader.read("cadmium", |text| match text.strip_prefix("every") {
        Some(period) => Ok(Some(seconds(Quantity::parse(period)?)?)),
        None if text == "at the end" => Ok(None),
        None => Err("write \"at the end\", or a period such as \"every 10 min\"".into()),
    })?;
    (power.cadmium, power.cadmium_every_s) = (cadmium.is_some(), cadmium.flatten());
    let rules = reader.table.get("readings").map(|node| node.list("readings")).transpose()?;
    for rule in rules.unwrap_or(&[]) {
        let text = reader.parameters.fill(rule, "readings")?;
        let rule =
            options::reading_rule(&text, battery).map_err(|why| Mistake::at(rule.line, why))?;
        if rule.down_to_cell_v.is_some() && power.kind != PowerKind::Discharge {
            return Err(Mistake::at(line, "`down to` is for a discharge; remove it"));
        }
        power.readings.push(rule);
    }
    Ok(())
}
