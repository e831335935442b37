//! impedance.py's notation: `-` joins in series and `p(a,b)` in parallel.

use super::element::{ELEMENTS, Entry};
use super::{Circuit, MAX_PARAMETERS, Node, PRESETS, Shape};
use crate::analysis::{Error, Result, refuse};
use crate::text::closest;

const MAX_LENGTH: usize = 1000;
const MAX_DEPTH: usize = 16;

pub fn parse(text: &str) -> Result<Circuit> {
    if text.len() > MAX_LENGTH {
        return refuse(format!("the circuit is longer than the limit of {MAX_LENGTH} characters"));
    }
    let mut parser =
        Parser { text, at: 0, labels: Vec::new(), names: Vec::new(), slots: Vec::new() };
    let root = parser.series(0)?;
    match parser.peek() {
        None => {}
        Some(')') => return Err(parser.mistake("this `)` closes nothing")),
        Some(_) => {
            return Err(parser.mistake(
                "expected `-` before the next element; write parallel parts as p(R1,C1)",
            ));
        }
    }
    let Parser { names, slots, .. } = parser;
    Ok(Circuit { text: text.split_whitespace().collect(), root, names, slots })
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    labels: Vec<&'a str>,
    names: Vec<String>,
    slots: Vec<super::element::Slot>,
}

impl<'a> Parser<'a> {
    fn peek(&mut self) -> Option<char> {
        self.take_while(char::is_whitespace);
        self.text[self.at..].chars().next()
    }

    fn take(&mut self, sign: char) -> bool {
        let found = self.peek() == Some(sign);
        self.at += usize::from(found);
        found
    }

    fn take_while(&mut self, keep: impl Fn(char) -> bool) -> &'a str {
        let rest = &self.text[self.at..];
        let length = rest.len() - rest.trim_start_matches(keep).len();
        self.at += length;
        &rest[..length]
    }

    fn mistake(&self, reason: &str) -> Error {
        let before = self.text[..self.at].chars().count();
        let (shown, indent) = (crate::text::printable(self.text), " ".repeat(before));
        Error(format!("circuit, character {}: {reason}\n  {shown}\n  {indent}^", before + 1))
    }

    fn series(&mut self, depth: usize) -> Result<Node> {
        let mut parts = vec![self.part(depth)?];
        while self.take('-') {
            parts.push(self.part(depth)?);
        }
        Ok(Node::join(Shape::Series, parts))
    }

    fn part(&mut self, depth: usize) -> Result<Node> {
        self.peek();
        let start = self.at;
        let symbol = self.take_while(|c| c.is_ascii_alphabetic());
        if symbol != "p" {
            return self.element(symbol, start);
        }
        if depth == MAX_DEPTH {
            return Err(self.mistake(&format!("p(…) nests deeper than the limit of {MAX_DEPTH}")));
        }
        if !self.take('(') {
            return Err(self.mistake("expected `(` after `p`"));
        }
        let mut branches = vec![self.series(depth + 1)?];
        while self.take(',') {
            branches.push(self.series(depth + 1)?);
        }
        if self.peek() == Some(')') && branches.len() < 2 {
            return Err(self.mistake("p(…) needs two branches, separated by a comma"));
        }
        if !self.take(')') {
            return Err(self.mistake("expected `,` or the `)` that closes p("));
        }
        Ok(Node::join(Shape::Parallel, branches))
    }

    fn element(&mut self, symbol: &str, start: usize) -> Result<Node> {
        self.take_while(|c| c.is_ascii_digit() || c == '_');
        let label = &self.text[start..self.at];
        self.at = start;
        let Some(&Entry { element, slots, .. }) =
            ELEMENTS.iter().find(|entry| entry.symbol == symbol)
        else {
            return Err(self.mistake(&self.unknown(symbol)));
        };
        if self.labels.contains(&label) {
            return Err(
                self.mistake(&format!("{label} appears twice; give each element its own number"))
            );
        }
        let first = self.slots.len();
        if first + slots.len() > MAX_PARAMETERS {
            return Err(
                self.mistake(&format!("more parameters than the limit of {MAX_PARAMETERS}"))
            );
        }
        self.at += label.len();
        self.labels.push(label);
        self.slots.extend(slots);
        self.names.extend((0..slots.len()).map(|index| match slots.len() {
            1 => label.to_owned(),
            _ => format!("{label}_{index}"),
        }));
        Ok(Node {
            shape: Shape::Element(element),
            children: Vec::new(),
            parameters: first..self.slots.len(),
        })
    }

    fn unknown(&self, symbol: &str) -> String {
        let symbols = ELEMENTS.each_ref().map(|entry| entry.symbol);
        let presets = PRESETS.iter().map(|preset| preset.name);
        let preset =
            closest(self.text, presets.clone()).filter(|_| symbol.len() > 4 || self.at == 0);
        match (symbol, preset.or(closest(symbol, symbols))) {
            ("", _) => "expected an element, such as R1, or p(…)".to_owned(),
            ("P", _) => "write parallel parts with a small p".to_owned(),
            ("Q", _) => "Q is not an element; a constant-phase element is CPE".to_owned(),
            (_, Some(likely)) => format!("{symbol} is not an element; did you mean {likely}?"),
            (_, None) => format!(
                "{symbol} is not an element ({}) or a preset ({})",
                symbols.join(", "),
                presets.collect::<Vec<_>>().join(", ")
            ),
        }
    }
}
