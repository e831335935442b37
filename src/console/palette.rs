//! A list of commands that narrows as the user types.

use crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::Rect;

use super::canvas::{Canvas, Cut, span};
use super::chrome::hint;
use super::field::Field;
use super::keys::{Command, bare, list_press};
use super::list::Scroll;
use super::look::{ACCENT, BOLD, PLAIN};

const WIDTH: u16 = 66;

pub struct Palette<T> {
    commands: Vec<Command<T>>,
    pub field: Field,
    scroll: Scroll,
}

pub enum Choice<T> {
    Open,
    None,
    Made(T),
}

impl<T: Copy> Palette<T> {
    pub fn new(commands: Vec<Command<T>>) -> Self {
        Self { commands, field: Field::default(), scroll: Scroll::default() }
    }

    fn listed<'a>(commands: &'a [Command<T>], field: &Field) -> Vec<&'a Command<T>> {
        let typed = field.text().to_lowercase();
        let fits = |one: &&Command<T>| {
            typed.split_whitespace().all(|word| one.does.to_lowercase().contains(word))
        };
        commands.iter().filter(fits).collect()
    }

    pub fn key(&mut self, key: KeyEvent) -> Choice<T> {
        match bare(key) {
            Some(KeyCode::Esc) => return Choice::None,
            Some(KeyCode::Enter) => {
                let listed = Self::listed(&self.commands, &self.field);
                let chosen = listed.get(self.scroll.settle(0, listed.len().saturating_sub(1), 1));
                return chosen.map_or(Choice::Open, |one| Choice::Made(one.target));
            }
            Some(code @ (KeyCode::Up | KeyCode::Down | KeyCode::PageUp | KeyCode::PageDown)) => {
                list_press(code).map(|press| self.scroll.act(press));
            }
            _ => {
                self.field.edit(key);
                self.scroll = Scroll::default();
            }
        }
        Choice::Open
    }

    pub fn draw(&mut self, canvas: &mut Canvas<'_>, area: Rect) {
        let mut inside =
            canvas.dialog(area, "Commands", (WIDTH, self.commands.len().min(24) as u16 + 2));
        let row = canvas.line(inside.cut_top(1), span("› ", ACCENT.patch(BOLD)));
        self.field.draw(canvas, row);
        canvas.right(
            inside.cut_bottom(1),
            [hint("Type", "to find"), hint("Enter", "do it"), hint("Esc", "close")].concat(),
        );
        let listed = Self::listed(&self.commands, &self.field);
        if listed.is_empty() {
            return canvas.placeholder(inside, "no command has these words");
        }
        self.scroll.draw_choice(canvas, inside, listed.len(), 0, |place| {
            vec![span(format!("{:10}", listed[place].keys), BOLD), span(&listed[place].does, PLAIN)]
                .into()
        });
    }
}
