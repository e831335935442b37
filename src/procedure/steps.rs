//! The `steps` list, with its repeats written out.

use super::action::{action, seconds};
use super::document::{Node, REPEAT_FORM, Table, Value};
use super::mistake::Mistake;
use super::parameters::Parameters;
use super::plan::{Action, Battery, Condition, PowerKind, ReadingRule, Skip, Step};
use super::quantity::{Quantity, Unit};
use super::tables::{Reader, count, flag};

const MAX_STEPS: usize = 10_000;
const MAX_NESTING: usize = 8;
const MAX_MISTAKES: usize = 10;

pub struct StepReader<'a> {
    pub parameters: &'a Parameters,
    pub battery: &'a Battery,
}

impl StepReader<'_> {
    /// Reads on past a bad step, so that one check shows several mistakes.
    pub fn list(&self, node: &Node, depth: usize) -> Result<Vec<Step>, Vec<Mistake>> {
        let refuse = |message: String| Err(vec![Mistake::at(node.line, message)]);
        let items = node.list("steps").map_err(|mistake| vec![mistake])?;
        if items.is_empty() {
            return refuse("`steps` is empty; add a step such as \"Rest for 10 minutes\"".into());
        }
        if depth > MAX_NESTING {
            return refuse(format!("repeats go at most {MAX_NESTING} deep; flatten them"));
        }
        let (mut steps, mut mistakes) = (Vec::new(), Vec::new());
        for item in items {
            let read = match &item.value {
                Value::Table(table) if table.get("do").is_none() => {
                    self.repeat(table, item.line, depth)
                }
                Value::List(_) => Err(vec![Mistake::at(item.line, REPEAT_FORM)]),
                _ => self.single(item).map(|step| vec![step]).map_err(|mistake| vec![mistake]),
            };
            match read {
                Ok(more) => append(&mut steps, more),
                Err(more) => mistakes.extend(more),
            }
            if steps.len() > MAX_STEPS {
                return Err(vec![too_many(item.line)]);
            }
            if mistakes.len() >= MAX_MISTAKES {
                break;
            }
        }
        if mistakes.is_empty() { Ok(steps) } else { Err(mistakes) }
    }

    fn repeat(&self, table: &Table, line: usize, depth: usize) -> Result<Vec<Step>, Vec<Mistake>> {
        let (passes, until, body) =
            self.repeat_keys(table, line).map_err(|mistake| vec![mistake])?;
        let pass = self.list(body, depth + 1)?;
        if passes * pass.len() > MAX_STEPS {
            return Err(vec![too_many(line)]);
        }
        let mut steps = Vec::new();
        for _ in 0..passes {
            let first = steps.len();
            append(&mut steps, pass.clone());
            if let Some((when, step)) = until.zip(steps.get_mut(first)) {
                let length = passes * pass.len();
                step.skips.insert(0, Skip { when, to: length, length });
            }
        }
        Ok(steps)
    }

    fn repeat_keys<'t>(
        &self,
        table: &'t Table,
        line: usize,
    ) -> Result<(usize, Option<Condition>, &'t Node), Mistake> {
        table.allow_only(&["repeat", "until", "steps", "do"])?;
        let reader = Reader { table, parameters: self.parameters };
        let until = reader.read("until", |text| match text.strip_suffix("valid") {
            Some(cycles) => Ok(Condition::ValidCycles(count(cycles, 1..=100)?)),
            None if text == "empty" => Ok(Condition::Empty),
            None => Err("write \"empty\", or a count of cycles such as \"5 valid\"".into()),
        })?;
        let passes = match (reader.read("repeat", |text| count(text, 0..=MAX_STEPS as u32))?, until)
        {
            (Some(passes), _) => Some(passes),
            (None, Some(Condition::ValidCycles(cycles))) => Some(2 * cycles - 1),
            (None, _) => None,
        };
        match passes.zip(table.get("steps")) {
            Some((passes, body)) => Ok((passes as usize, until, body)),
            None => Err(Mistake::at(line, REPEAT_FORM)),
        }
    }

    fn single(&self, node: &Node) -> Result<Step, Mistake> {
        let options = match &node.value {
            Value::Table(table) => Some(table),
            _ => None,
        };
        let sentence = options.and_then(|table| table.get("do")).unwrap_or(node);
        let text = self.parameters.fill(sentence, "do")?.trim().to_string();
        let line = sentence.line;
        let mut action = action(&text, self.battery).map_err(|why| Mistake::at(line, why))?;
        if let Some(table) = options {
            self.apply_options(table, &mut action, line)?;
        }
        Ok(Step { text, line, action, expected_s: 0.0, skips: Vec::new() })
    }

    fn apply_options(
        &self,
        table: &Table,
        action: &mut Action,
        line: usize,
    ) -> Result<(), Mistake> {
        table.allow_only(&["do", "cadmium", "readings", "raw"])?;
        let Action::Power(power) = action else {
            return match table.0.len() {
                1 => Ok(()),
                _ => Err(Mistake::at(
                    line,
                    "only a charge, discharge or hold takes options; remove them",
                )),
            };
        };
        let reader = Reader { table, parameters: self.parameters };
        power.raw = reader.read("raw", flag)?.unwrap_or(false);
        let cadmium = reader.read("cadmium", |text| match text.strip_prefix("every") {
            Some(period) => Ok(Some(seconds(Quantity::parse(period)?)?)),
            None if text == "at the end" => Ok(None),
            None => Err("write \"at the end\", or a period such as \"every 10 min\"".into()),
        })?;
        (power.cadmium, power.cadmium_every_s) = (cadmium.is_some(), cadmium.flatten());
        for rule in
            table.get("readings").map(|node| node.list("readings")).transpose()?.unwrap_or(&[])
        {
            let text = self.parameters.fill(rule, "readings")?;
            let rule = reading_rule(&text).map_err(|why| Mistake::at(rule.line, why))?;
            if rule.down_to_cell_v.is_some() && power.kind != PowerKind::Discharge {
                return Err(Mistake::at(line, "`down to` is for a discharge; remove it"));
            }
            power.readings.push(rule);
        }
        Ok(())
    }
}

fn reading_rule(text: &str) -> Result<ReadingRule, String> {
    let form = "write a rule such as \"every 1 h down to 1.90 V/cell\"";
    let rest = text.trim().strip_prefix("every").ok_or(form)?;
    let (period, floor) = rest.split_once("down to").map_or((rest, None), |(p, f)| (p, Some(f)));
    let cell_v = |floor| Quantity::parse_in(floor, Unit::VoltsPerCell).map_err(|_| form);
    Ok(ReadingRule {
        every_s: seconds(Quantity::parse(period)?)?,
        down_to_cell_v: floor.map(cell_v).transpose()?,
    })
}

fn append(steps: &mut Vec<Step>, mut more: Vec<Step>) {
    for skip in more.iter_mut().flat_map(|step| &mut step.skips) {
        skip.to += steps.len();
    }
    steps.append(&mut more);
}

fn too_many(line: usize) -> Mistake {
    Mistake::at(line, format!("this makes more than {MAX_STEPS} steps; lower the repeats"))
}
