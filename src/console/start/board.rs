//! The list of runs: which row is chosen, which are in view, and the search that narrows them.

use crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::Rect;

use super::card;
use super::rows::{Listing, Row};
use crate::canvas::{Canvas, Cut, Text, span};
use crate::field::Field;
use crate::keys::{Action, Press, bare};
use crate::look::{ACCENT, ALARM, BOLD, FAINT, GOOD, PLAIN, WARNING};

/// Rows change places as their runs need attention, so the choice is kept by identity.
#[derive(Default)]
pub struct Board {
    pub listing: Listing,
    /// None follows the most urgent run, until the user moves.
    chosen: Option<String>,
    /// The first row in view and the number in view, as last drawn.
    top: usize,
    page: usize,
    search: Field,
    pub is_typing: bool,
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

impl Board {
    fn rows(&self) -> Vec<&Row> {
        let wanted = self.search.text().to_lowercase();
        let is_wanted =
            |row: &&Row| wanted.is_empty() || row.names().to_lowercase().contains(&wanted);
        self.listing.rows.iter().filter(is_wanted).collect()
    }

    fn place(&self, rows: &[&Row]) -> usize {
        let chosen = self.chosen.as_ref();
        let place = chosen.and_then(|chosen| rows.iter().position(|row| row.identity() == *chosen));
        place
            .or(rows.iter().position(|row| row.run().is_some() || row.concern().is_some()))
            .unwrap_or(0)
    }

    pub fn chosen(&self) -> Option<&Row> {
        let rows = self.rows();
        rows.get(self.place(&rows)).copied()
    }

    /// Holds the pointer on the row with this identity.
    pub fn choose(&mut self, identity: String) {
        self.chosen = Some(identity);
    }

    /// Whether the row that the pointer was held on has left the board.
    pub fn has_lost_hold(&self) -> bool {
        self.chosen.is_some() && self.chosen != self.chosen().map(Row::identity)
    }

    pub fn step(&mut self, press: Press) {
        let distance = match press.action {
            Action::Scroll => 1,
            Action::Page => self.page.max(2) as isize - 1,
            Action::TopBottom => isize::MAX,
            _ => return,
        };
        let rows = self.rows();
        let place = self.place(&rows).saturating_add_signed(distance * press.direction());
        self.chosen = rows.get(place).or(rows.last()).map(|row| row.identity());
    }

    pub fn clear_search(&mut self) {
        self.search = Field::default();
    }

    pub fn type_key(&mut self, key: KeyEvent) {
        match bare(key) {
            Some(KeyCode::Enter | KeyCode::Down) => self.is_typing = false,
            Some(KeyCode::Esc) => (self.search, self.is_typing) = (Field::default(), false),
            _ => self.search.edit(key),
        }
    }

    pub fn paste(&mut self, text: &str) {
        if self.is_typing {
            self.search.insert(text);
        }
    }

    pub fn draw(&mut self, canvas: &mut Canvas<'_>, mut area: Rect) {
        area.cut_left(1);
        area.cut_right(1);
        if let Some(trouble) = &self.listing.trouble {
            let lines = canvas.paragraph(&format!("Other PCs: {trouble}"), area.width, ALARM);
            canvas.lines(&mut area, lines.into_iter().take(3));
        }
        let (mut footer, rows) = (area.cut_bottom(1), self.rows());
        let chosen = self.place(&rows);
        let top = first_in_view(&rows, self.top, chosen, area.height);
        let mut page = 0;
        for (place, row) in rows.iter().enumerate().skip(top) {
            if area.height < card::height(row) && place != chosen {
                break;
            }
            let mut lines = area.cut_top(card::height(row));
            canvas.make_choosable(lines, place, chosen);
            canvas.line(lines.cut_left(2), span(if place == chosen { "▶" } else { "" }, ACCENT));
            card::draw(canvas, lines, row);
            page += 1;
        }
        if page < rows.len() {
            let in_view = format!(" rows {}–{} of {}", top + 1, top + page, rows.len());
            footer = canvas.right(footer, span(in_view, FAINT));
        }
        self.draw_footer(canvas, footer, rows.get(chosen).copied());
        (self.top, self.page) = (top, page);
    }

    fn draw_footer(&self, canvas: &mut Canvas<'_>, footer: Rect, chosen: Option<&Row>) {
        let search = self.search.text();
        if self.is_typing {
            let rest = canvas.line(footer, span("Find: ", BOLD));
            return self.search.draw(canvas, rest);
        }
        let remark = match chosen {
            _ if !search.is_empty() => span(format!("Only the rows with `{search}`."), WARNING),
            Some(Row::NewRun) => span("No bench? The simulator runs every procedure.", FAINT),
            Some(Row::Elsewhere(_)) => span("This run can only be watched from here.", FAINT),
            _ => {
                let log = chosen.and_then(Row::log).map(|(log, _)| log.to_string_lossy());
                span(log.unwrap_or_default(), FAINT)
            }
        };
        canvas.line(footer, remark);
    }
}

/// Stays at `top` if it can, but shows `chosen`, and leaves no space unused after the last row.
fn first_in_view(rows: &[&Row], top: usize, chosen: usize, height: u16) -> usize {
    let first_with = |last: usize| {
        let mut used = 0;
        let fits = |row: &&&Row| {
            used += card::height(row);
            used <= height
        };
        last + 1 - rows.iter().take(last + 1).rev().take_while(fits).count().max(1)
    };
    // The first row only starts a run, and stays in view with the most urgent one.
    let highest = if chosen == 1 { 0 } else { chosen };
    top.min(highest).min(first_with(rows.len().saturating_sub(1))).max(first_with(chosen))
}

/// The whole laboratory in one line, whatever is in view. It is empty when there is nothing.
pub fn summary(listing: &Listing) -> Text {
    let Listing { rows, pcs, trouble } = listing;
    let runs = rows.iter().filter(|row| row.run().is_some()).count();
    let concerns: Vec<_> = rows.iter().filter_map(Row::concern).collect();
    let silent = pcs.iter().filter(|pc| !pc.online).count();
    let needs = concerns.first().map(|worst| {
        let verb = if concerns.len() == 1 { "needs" } else { "need" };
        span(format!("{} {verb} you", concerns.len()), card::concern_style(*worst).patch(BOLD))
    });
    let is_well = runs > 0 && silent == 0 && trouble.is_none();
    let parts = [
        (runs > 0).then(|| span(count(runs, "run"), PLAIN)),
        needs.or(is_well.then(|| span("nothing needs you", GOOD))),
        (pcs.len() > silent).then(|| span(count(pcs.len() - silent, "PC") + " online", PLAIN)),
        (silent > 0).then(|| span(count(silent, "PC") + " silent", WARNING.patch(BOLD))),
    ];
    let spaced = parts.into_iter().flatten().flat_map(|part| [span(" · ", FAINT), part]);
    spaced.skip(1).collect::<Vec<_>>().into()
}
