//! A procedure's TOML as a tree whose every value knows its line.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::mistake::{Mistake, unknown};

pub const REPEAT_FORM: &str = "write a cycle as { repeat = 2, steps = [\"…\"] }";

pub struct Node {
    pub line: usize,
    pub value: Value,
}

pub enum Value {
    /// Strings, numbers and booleans alike, since any of them may come from a parameter.
    Text(String),
    List(Vec<Node>),
    Table(Table),
}

#[derive(Default)]
pub struct Table(pub Vec<(String, Node)>);

pub fn parse(text: &str) -> Result<Table, Mistake> {
    let breaks: Vec<usize> = text.match_indices('\n').map(|(offset, _)| offset).collect();
    let line = |offset: usize| 1 + breaks.partition_point(|&at| at < offset);
    let root = DeTable::parse(text).map_err(|error| {
        let offset = error.span().map_or(0, |span| span.start.min(text.trim_end().len()));
        let is_python = text.lines().nth(line(offset) - 1).is_some_and(|line| {
            line.trim() == "(" || ["(\"", "('", "] *", "]*", ") *"].iter().any(|sign| line.contains(sign))
        });
        let advice = match is_python {
            true => REPEAT_FORM,
            false => "put each step in quotes, with commas between the steps, as in steps = [\"Rest for 1 h\", \"Sweep\"]",
        };
        Mistake::at(line(offset), format!("not valid TOML: {}; {advice}", error.message()))
    })?;
    Ok(table(root.get_ref(), &line))
}

fn table(source: &DeTable<'_>, line: &impl Fn(usize) -> usize) -> Table {
    let mut entries: Vec<_> = source.iter().collect();
    entries.sort_by_key(|(key, _)| key.span().start);
    Table(entries.into_iter().map(|(key, v)| (key.get_ref().to_string(), node(v, line))).collect())
}

fn node(source: &Spanned<DeValue<'_>>, line: &impl Fn(usize) -> usize) -> Node {
    let value = match source.get_ref() {
        DeValue::String(text) => Value::Text(text.to_string()),
        DeValue::Integer(number) => Value::Text(number.to_string()),
        DeValue::Float(number) => Value::Text(number.to_string()),
        DeValue::Boolean(flag) => Value::Text(flag.to_string()),
        DeValue::Datetime(date) => Value::Text(date.to_string()),
        DeValue::Array(items) => Value::List(items.iter().map(|item| node(item, line)).collect()),
        DeValue::Table(entries) => Value::Table(table(entries, line)),
    };
    Node { line: line(source.span().start), value }
}

impl Node {
    pub fn text(&self, key: &str) -> Result<&str, Mistake> {
        match &self.value {
            Value::Text(text) => Ok(text),
            _ => {
                Err(Mistake::at(self.line, format!("`{key}` takes one value, as in {key} = \"…\"")))
            }
        }
    }

    pub fn list(&self, key: &str) -> Result<&[Node], Mistake> {
        match &self.value {
            Value::List(items) => Ok(items),
            _ => {
                Err(Mistake::at(self.line, format!("`{key}` takes a list, as in {key} = [\"…\"]")))
            }
        }
    }
}

impl Table {
    pub fn get(&self, key: &str) -> Option<&Node> {
        self.0.iter().find(|(name, _)| name == key).map(|(_, node)| node)
    }

    /// The table under `key`, which is empty if the file has none.
    pub fn table(&self, key: &str) -> Result<&Table, Mistake> {
        static EMPTY: Table = Table(Vec::new());
        match self.get(key) {
            None => Ok(&EMPTY),
            Some(Node { value: Value::Table(table), .. }) => match table.get("steps") {
                Some(steps) => Err(Mistake::at(
                    steps.line,
                    format!("`steps` is inside [{key}]; move it above the first [table]"),
                )),
                None => Ok(table),
            },
            Some(node) => Err(Mistake::at(
                node.line,
                format!("`{key}` is a table; write [{key}] on one line, and its keys below it"),
            )),
        }
    }

    pub fn allow_only(&self, keys: &[&str]) -> Result<(), Mistake> {
        match self.0.iter().find(|(key, _)| !keys.contains(&key.as_str())) {
            Some((key, node)) => Err(Mistake::at(node.line, unknown("key", key, keys))),
            None => Ok(()),
        }
    }
}
