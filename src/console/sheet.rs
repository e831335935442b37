//! A form of several fields, one to a row, each with its value and its help.

use std::path::Path;

use crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::Rect;

use super::canvas::{Canvas, Cut, span};
use super::field::Field;
use super::keys::{Action, Press, bare};
use super::list::Scroll;
use super::look::{ACCENT, BOLD, FAINT, PLAIN};
use crate::procedure::Parameter;

const MAX_LISTED_FILES: usize = 10_000;
pub const KEYS: [(&str, &str); 2] = [("↑/↓", "field"), ("←/→", "choose")];

/// A value that is picked from a list, or typed over.
#[derive(Clone, Default)]
pub struct Question {
    pub name: String,
    help: String,
    offers: Vec<String>,
    /// What it holds until the user changes it.
    usual: String,
    field: Field,
    /// Typing replaces a value that was picked, and adds to one that was typed.
    is_typed: bool,
    takes_path: bool,
}

impl Question {
    pub fn new(name: &str, usual: &str, help: &str) -> Self {
        Self {
            name: name.into(),
            help: help.into(),
            usual: usual.into(),
            field: Field::with(usual),
            ..Self::default()
        }
    }

    /// The first offer is the usual value.
    pub fn among<T: Into<String>>(
        name: &str,
        offers: impl IntoIterator<Item = T>,
        help: &str,
    ) -> Self {
        let offers: Vec<String> = offers.into_iter().map(Into::into).collect();
        Self {
            offers: offers.clone(),
            ..Self::new(name, offers.first().map_or("", String::as_str), help)
        }
    }

    pub fn of(Parameter { name, value, help, .. }: &Parameter) -> Self {
        let offers: &[&str] = match (name.as_str(), value.as_str()) {
            ("construction", _) => &["", "vented", "agm", "gel"],
            (_, "true" | "false") => &["false", "true"],
            _ => &[],
        };
        Self {
            offers: offers.iter().map(|offer| offer.to_string()).collect(),
            ..Self::new(name, value, help)
        }
    }

    /// Tab completes what has been typed of it.
    pub fn or_path(self) -> Self {
        Self { takes_path: true, ..self }
    }

    pub fn text(&self) -> String {
        self.field.text().trim().into()
    }

    /// A value that has been cleared means the usual one.
    pub fn changed(&self) -> Option<String> {
        Some(self.text()).filter(|text| *text != self.usual && !text.is_empty())
    }

    fn offered(&self) -> Option<usize> {
        self.offers.iter().position(|offer| *offer == self.field.text())
    }

    fn edit(&mut self, key: KeyEvent) {
        let (count, is_empty) = (self.offers.len(), self.field.text().is_empty());
        let offered = self.offered().or((is_empty && count > 0).then(|| count - 1));
        let place = match (bare(key), offered) {
            (Some(KeyCode::Right), Some(place)) => place + 1,
            (Some(KeyCode::Left), Some(place)) => place + count - 1,
            (Some(KeyCode::Char(_)), _) => return self.type_over().edit(key),
            _ => {
                self.is_typed = true;
                return self.field.edit(key);
            }
        };
        (self.field, self.is_typed) = (Field::with(&self.offers[place % count]), false);
    }

    fn type_over(&mut self) -> &mut Field {
        if !std::mem::replace(&mut self.is_typed, true) {
            self.field = Field::default();
        }
        &mut self.field
    }

    /// Gives whether it added anything.
    fn complete(&mut self) -> bool {
        let is_open = self.takes_path && self.is_typed && self.offered().is_none();
        let whole = is_open.then(|| completed(&self.field.text())).flatten();
        whole.map(|whole| self.field = Field::with(&whole)).is_some()
    }
}

/// As far as the files that begin with `typed` agree, if that is further.
fn completed(typed: &str) -> Option<String> {
    let (folder, start) = typed.split_at(typed.rfind('/').map_or(0, |slash| slash + 1));
    let entries = Path::new(if folder.is_empty() { "." } else { folder }).read_dir().ok()?;
    let names = entries.take(MAX_LISTED_FILES).filter_map(|entry| {
        let entry = entry.ok()?;
        let name = entry.file_name().into_string().ok().filter(|name| name.starts_with(start))?;
        Some(if entry.path().is_dir() { name + "/" } else { name })
    });
    let common = names.reduce(|a, b| {
        a.chars().zip(b.chars()).take_while(|(a, b)| a == b).map(|(a, _)| a).collect()
    })?;
    (!typed.is_empty() && common.len() > start.len()).then(|| format!("{folder}{common}"))
}

#[derive(Default)]
pub struct Sheet {
    pub questions: Vec<Question>,
    scroll: Scroll,
}

impl Sheet {
    pub fn new(questions: Vec<Question>) -> Self {
        Self { questions, scroll: Scroll::default() }
    }

    /// Takes other questions, and keeps what the user has changed in those of the same name.
    pub fn renew(&mut self, mut questions: Vec<Question>) {
        for new in &mut questions {
            let is_touched =
                |old: &&Question| old.name == new.name && (old.is_typed || old.text() != old.usual);
            if let Some(old) = self.questions.iter().find(is_touched) {
                (new.field, new.is_typed) = (old.field.clone(), old.is_typed);
            }
        }
        self.questions = questions;
    }

    /// Empty if there is no such question.
    pub fn text(&self, name: &str) -> String {
        self.questions.iter().find(|one| one.name == name).map(Question::text).unwrap_or_default()
    }

    fn focused(&mut self) -> Option<&mut Question> {
        let place = self.scroll.settle(0, self.questions.len().saturating_sub(1), 0);
        self.questions.get_mut(place)
    }

    pub fn paste(&mut self, text: &str) {
        self.focused().into_iter().for_each(|question| question.type_over().insert(text));
    }

    /// Gives whether a value may have changed.
    pub fn key(&mut self, key: KeyEvent) -> bool {
        let Some(question) = self.focused() else { return false };
        let choice = match bare(key) {
            Some(KeyCode::Tab) if question.complete() => return true,
            Some(KeyCode::Down | KeyCode::Tab) => 1,
            Some(KeyCode::Up | KeyCode::BackTab) => 0,
            _ => {
                question.edit(key);
                return true;
            }
        };
        self.scroll.act(Press { action: Action::Scroll, choice });
        false
    }

    /// With the help of the chosen field in full.
    pub fn rows(&self) -> u16 {
        self.questions.len().min(1000) as u16 + 2
    }

    pub fn draw(&mut self, canvas: &mut Canvas<'_>, mut area: Rect) {
        let mut help = area.cut_bottom(2);
        let longest = self.questions.iter().map(|one| one.name.chars().count()).max().unwrap_or(0);
        let (names, count) = (longest.min(22) as u16 + 2, self.questions.len());
        let questions = &self.questions;
        self.scroll.draw_rows(canvas, area, count, 0, |canvas, mut row, place, has_focus| {
            let question = &questions[place];
            canvas.line(
                row.cut_left(names),
                span(&question.name, if has_focus { BOLD } else { FAINT }),
            );
            let is_short = question.field.text().chars().count() < 20;
            let value = row.cut_left(if is_short { 22 } else { u16::MAX });
            if !has_focus {
                canvas.line(
                    value,
                    span(
                        question.text(),
                        if question.changed().is_some() { ACCENT } else { PLAIN },
                    ),
                );
                canvas.line(row, span(&question.help, FAINT));
                return;
            }
            question.field.draw(canvas, value);
            let offered = question.offered().filter(|_| question.offers.len() > 1);
            let choices =
                offered.map(|place| format!("‹ {} of {} ›", place + 1, question.offers.len()));
            let was = question
                .changed()
                .filter(|_| !question.usual.is_empty())
                .map(|_| format!("was {}", question.usual));
            canvas.line(row, span(choices.or(was).unwrap_or_default(), FAINT));
            let lines = canvas.paragraph(&question.help, help.width, ACCENT);
            canvas.lines(&mut help, lines);
        });
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_path_is_completed_as_far_as_it_is_sure() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| format!("{}/{name}", folder.path().display());
        ["cell-1.csv", "cell-2.csv"]
            .into_iter()
            .for_each(|name| std::fs::write(path(name), "").unwrap());
        std::fs::create_dir(path("spectra")).unwrap();
        for (typed, whole) in [
            ("c", Some("cell-")),
            ("cell-", None),
            ("cell-2", Some("cell-2.csv")),
            ("s", Some("spectra/")),
            ("x", None),
        ] {
            assert_eq!(super::completed(&path(typed)), whole.map(path));
        }
    }
}
