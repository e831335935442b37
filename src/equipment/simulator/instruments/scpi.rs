//! SCPI's headers, with their short forms and optional parts, and its queue of errors.

use std::collections::{HashMap, VecDeque};

const MAX_ERRORS: usize = 20;

/// A request, with the name that its device's table gives to its header.
pub struct Request<'a> {
    pub name: &'static str,
    pub is_query: bool,
    pub argument: &'a str,
}

pub struct Parser {
    /// Names, and headers as a manual writes them: `[SOURce]:INPut:[STATe]`.
    table: &'static [(&'static str, &'static str)],
    known: HashMap<String, &'static str>,
    pub errors: VecDeque<String>,
}

fn fits(pattern: &[&str], words: &[&str]) -> bool {
    let Some((node, rest)) = pattern.split_first() else { return words.is_empty() };
    let long = node.trim_matches(['[', ']']);
    let short = long.trim_end_matches(|c: char| c.is_ascii_lowercase());
    let is_next = words
        .first()
        .is_some_and(|word| word.eq_ignore_ascii_case(long) || word.eq_ignore_ascii_case(short));
    (is_next && fits(rest, &words[1..])) || (node.starts_with('[') && fits(rest, words))
}

impl Parser {
    pub fn new(table: &'static [(&'static str, &'static str)]) -> Self {
        Self { table, known: HashMap::new(), errors: VecDeque::new() }
    }

    /// An unknown header queues an error, and gets no answer.
    pub fn parse<'a>(&mut self, line: &'a [u8]) -> Option<Request<'a>> {
        let text = std::str::from_utf8(line).unwrap_or("?").trim();
        let (header, argument) = text.split_once(' ').unwrap_or((text, ""));
        let name = self.known.get(header).copied().or_else(|| {
            let words: Vec<&str> =
                header.trim_end_matches('?').trim_start_matches(':').split(':').collect();
            let is_it = |pattern: &str| fits(&pattern.split(':').collect::<Vec<_>>(), &words);
            let (name, _) = self.table.iter().find(|(_, pattern)| is_it(pattern))?;
            self.known.insert(header.into(), name);
            Some(*name)
        });
        if name.is_none() && !text.is_empty() {
            self.fail(format!("-113,Undefined header,{header}"));
        }
        Some(Request { name: name?, is_query: header.ends_with('?'), argument: argument.trim() })
    }

    pub fn fail(&mut self, error: impl Into<String>) {
        if self.errors.len() < MAX_ERRORS {
            self.errors.push_back(error.into());
        }
    }
}

pub fn number(text: &str, most: f64) -> Option<f64> {
    match text.to_uppercase().as_str() {
        "MAX" | "MAXIMUM" => Some(most),
        "MIN" | "MINIMUM" => Some(0.0),
        text => text
            .trim_end_matches(|c: char| c.is_ascii_alphabetic())
            .trim()
            .parse()
            .ok()
            .filter(|value: &f64| value.is_finite()),
    }
}

impl Request<'_> {
    /// Reads or sets a number, and clamps it in silence.
    pub fn number(
        &self,
        value: &mut f64,
        most: f64,
        show: impl FnOnce(f64) -> String,
    ) -> Option<String> {
        if let Some(new) = number(self.argument, most).filter(|_| !self.is_query) {
            *value = new.clamp(0.0, most);
        }
        self.is_query.then(|| show(*value))
    }

    /// Reads or sets a switch, which is shown as one of `words`: off, then on.
    pub fn switch(&self, value: &mut bool, words: [&str; 2]) -> Option<String> {
        match self.argument.to_uppercase().as_str() {
            "ON" | "1" => *value = true,
            "OFF" | "0" => *value = false,
            _ => {}
        }
        self.is_query.then(|| words[usize::from(*value)].into())
    }

    /// Reads or sets one of `words`, each of which may be given by its first letters.
    pub fn word(&self, value: &mut &'static str, words: &[&'static str]) -> Option<String> {
        let given = self.argument.to_uppercase();
        let chosen = words.iter().find(|word| {
            !given.is_empty() && (word.starts_with(&given) || given.starts_with(**word))
        });
        *value = chosen.unwrap_or(value);
        self.is_query.then(|| value.to_string())
    }
}

pub fn line(answer: Option<String>, ending: &str) -> Vec<u8> {
    answer.map(|answer| (answer + ending).into_bytes()).unwrap_or_default()
}
