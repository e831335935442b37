//! What is wrong with a procedure, and where.

use std::fmt;

use crate::text::closest;

const MAX_SHOWN: usize = 10;
const MAX_QUOTED: usize = 160;

/// One mistake. The message includes the fix.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mistake {
    /// From 1; none for a setting from outside the file.
    pub line: Option<usize>,
    pub message: String,
}

impl Mistake {
    pub(super) fn at(line: usize, message: impl fmt::Display) -> Self {
        Self { line: Some(line), message: message.to_string() }
    }

    pub(super) fn outside(message: impl fmt::Display) -> Self {
        Self { line: None, message: message.to_string() }
    }
}

/// Every mistake found in one procedure.
#[derive(Clone, Debug)]
pub struct Mistakes {
    file: String,
    found: Vec<(Mistake, String)>,
}

impl Mistakes {
    pub(super) fn new(file: &str, text: &str, mistakes: Vec<Mistake>) -> Self {
        let quoted = |mistake: Mistake| {
            let line = mistake.line.and_then(|line| text.lines().nth(line - 1));
            (mistake, shortened(line.unwrap_or_default().trim(), MAX_QUOTED))
        };
        Self {
            file: file.into(),
            found: mistakes.into_iter().take(MAX_SHOWN).map(quoted).collect(),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Mistake> {
        self.found.iter().map(|(mistake, _)| mistake)
    }
}

impl fmt::Display for Mistakes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (place, (mistake, quoted)) in self.found.iter().enumerate() {
            let message = shortened(&mistake.message, 3 * MAX_QUOTED);
            f.write_str(if place > 0 { "\n" } else { "" })?;
            match mistake.line {
                Some(line) => write!(f, "{}, line {line}: {message}\n    {quoted}", self.file)?,
                None => write!(f, "{}: {message}", self.file)?,
            }
        }
        Ok(())
    }
}

impl std::error::Error for Mistakes {}

fn shortened(text: &str, max_chars: usize) -> String {
    match text.char_indices().nth(max_chars) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}

/// "unknown `kind`", with the nearest of `known`, or else all of them.
pub(super) fn unknown(kind: &str, word: &str, known: &[&str]) -> String {
    let word = shortened(word, 40);
    match closest(&word, known.iter().copied()) {
        Some(near) => format!("unknown {kind} `{word}`; did you mean `{near}`?"),
        None => format!("unknown {kind} `{word}`; use one of: {}", known.join(", ")),
    }
}
