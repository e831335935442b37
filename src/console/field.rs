//! One line of text being typed.

use crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::Rect;
use unicode_width::UnicodeWidthStr;

use super::canvas::{Canvas, span};
use super::keys::{bare, control};
use super::look::{PLAIN, SELECTED};

const MAX_CHARS: usize = 4000;

#[derive(Clone, Debug, Default)]
pub struct Field {
    before: String,
    /// From the cursor on.
    after: String,
}

impl Field {
    pub fn with(text: &str) -> Self {
        Self { before: text.into(), after: String::new() }
    }

    pub fn text(&self) -> String {
        format!("{}{}", self.before, self.after)
    }

    pub fn insert(&mut self, text: &str) {
        let room = MAX_CHARS.saturating_sub(self.text().chars().count());
        self.before.extend(text.chars().take(room).map(|c| if c.is_control() { ' ' } else { c }));
    }

    pub fn edit(&mut self, key: KeyEvent) {
        match bare(key) {
            Some(KeyCode::Char(c)) => self.insert(c.encode_utf8(&mut [0; 4])),
            Some(KeyCode::Backspace) => drop(self.before.pop()),
            None if key == control('h') => drop(self.before.pop()),
            None if key == control('u') => self.before.clear(),
            Some(KeyCode::Delete) => drop(self.take_next()),
            Some(KeyCode::Left) => self.after.insert_str(0, &String::from_iter(self.before.pop())),
            Some(KeyCode::Right) => {
                let next = self.take_next();
                self.before.extend(next);
            }
            Some(KeyCode::Home) => *self = Self { before: String::new(), after: self.text() },
            Some(KeyCode::End) => *self = Self::with(&self.text()),
            _ => {}
        }
    }

    fn take_next(&mut self) -> Option<char> {
        (!self.after.is_empty()).then(|| self.after.remove(0))
    }

    /// Shows the part of the text around the cursor.
    pub fn draw(&self, canvas: &mut Canvas<'_>, row: Rect) {
        let before = canvas.look.text(&self.before);
        let room = usize::from(row.width.saturating_sub(2));
        let starts = before.char_indices().rev().map(|(start, _)| start);
        let start = starts.take_while(|start| before[*start..].width() <= room).last();
        let mut after = self.after.chars();
        let spans = vec![
            span(&before[start.unwrap_or(before.len())..], PLAIN),
            span(after.next().unwrap_or(' '), SELECTED),
            span(after.as_str(), PLAIN),
        ];
        canvas.line(row, spans);
    }
}
