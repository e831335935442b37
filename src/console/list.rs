//! Scrolling, and the summary's sections as lines.

use std::ops::Range;

use ratatui::layout::Rect;
use unicode_width::UnicodeWidthStr;

use super::canvas::{Canvas, Cut, Text, span};
use super::keys::{Action, Press};
use super::look::{ACCENT, ALARM, BOLD, FAINT, GOOD, PLAIN, WARNING, badge};
use crate::summary::{Section, Table};

/// A place in a list, which follows the run until the user moves it.
///
/// [`Self::act`] records a key. The next draw limits the place to the length of the list.
#[derive(Default)]
pub struct Scroll {
    chosen: Option<usize>,
    /// As last drawn.
    place: usize,
    page: usize,
}

impl Scroll {
    /// Gives whether the key was one that moves.
    pub fn act(&mut self, press: Press) -> bool {
        let rows = match press.action {
            Action::Scroll => 1,
            Action::Page => self.page.max(2) as isize - 1,
            Action::TopBottom => isize::MAX,
            Action::Reset => return self.chosen.take().is_some(),
            _ => return false,
        };
        let from = self.chosen.unwrap_or(self.place);
        self.chosen = Some(from.saturating_add_signed(rows * press.direction()));
        true
    }

    /// Settles on the user's place, or else on `usual`, and at most on `last`.
    pub fn settle(&mut self, usual: usize, last: usize, page: u16) -> usize {
        self.chosen = self.chosen.map(|chosen| chosen.min(last));
        (self.place, self.page) = (self.chosen.unwrap_or(usual.min(last)), page.into());
        self.place
    }

    /// Draws a scroll bar at the right of `area`, and gives the rows in view.
    pub fn window(
        &mut self,
        canvas: &mut Canvas<'_>,
        area: &mut Rect,
        count: usize,
        usual_top: usize,
    ) -> Range<usize> {
        let top = self.settle(usual_top, count.saturating_sub(area.height.into()), area.height);
        scroll_bar(canvas, area, top, count)
    }

    pub fn draw(&mut self, canvas: &mut Canvas<'_>, mut area: Rect, lines: Vec<Text>) {
        let rows = self.window(canvas, &mut area, lines.len(), 0);
        canvas.lines(&mut area, lines.into_iter().skip(rows.start));
    }

    /// Draws `count` rows with the chosen one marked, making only those in view.
    pub fn draw_choice(
        &mut self,
        canvas: &mut Canvas<'_>,
        area: Rect,
        count: usize,
        usual: usize,
        make_row: impl Fn(usize) -> Text,
    ) {
        self.draw_rows(canvas, area, count, usual, |canvas, row, place, is_chosen| {
            canvas.line(row, make_row(place));
            if is_chosen {
                canvas.restyle(row, BOLD);
            }
        });
    }

    /// `draw_row` gets each row's place, and whether it is the chosen one.
    pub fn draw_rows(
        &mut self,
        canvas: &mut Canvas<'_>,
        mut area: Rect,
        count: usize,
        usual: usize,
        mut draw_row: impl FnMut(&mut Canvas<'_>, Rect, usize, bool),
    ) {
        let (chosen, height) =
            (self.settle(usual, count.saturating_sub(1), area.height), usize::from(area.height));
        let top = chosen.saturating_sub(height / 2).min(count.saturating_sub(height));
        for place in scroll_bar(canvas, &mut area, top, count) {
            let mut row = area.cut_top(1);
            canvas.make_choosable(row, place, chosen);
            canvas.line(row.cut_left(2), span(if place == chosen { "▶" } else { "" }, ACCENT));
            draw_row(canvas, row, place, place == chosen);
        }
    }
}

/// Draws the bar on a column cut off `area` if not all `count` rows fit, and gives those that do.
fn scroll_bar(canvas: &mut Canvas<'_>, area: &mut Rect, top: usize, count: usize) -> Range<usize> {
    let height = usize::from(area.height);
    if count > height && height > 0 {
        let mut bar = area.cut_right(1);
        canvas.fill(bar, '│', FAINT);
        let thumb = (height * height / count).max(1);
        bar.cut_top((top * (height - thumb) / (count - height)) as u16);
        canvas.fill(bar.cut_top(thumb as u16), '█', FAINT);
    }
    top..count.min(top + height)
}

pub fn sections<'a>(
    canvas: &Canvas<'_>,
    sections: impl IntoIterator<Item = &'a Section>,
    width: u16,
) -> Vec<Text> {
    let mut lines = Vec::new();
    for section in sections {
        lines.extend((!lines.is_empty()).then(Text::default));
        let rule = "─".repeat(usize::from(width).saturating_sub(section.title.width() + 1));
        lines.push(vec![span(section.title, BOLD), span(format!(" {rule}"), FAINT)].into());
        lines.extend(rows(canvas, &section.rows, width));
        lines.extend(section.table.iter().flat_map(|found| table(canvas, found, width)));
    }
    lines
}

/// Labels, and values wrapped beside them.
pub fn rows(canvas: &Canvas<'_>, rows: &[(String, String)], width: u16) -> Vec<Text> {
    let labels: Vec<String> = rows.iter().map(|(label, _)| canvas.look.text(label)).collect();
    let indent = labels.iter().map(|label| label.width() + 2).max().unwrap_or(0);
    let mut lines = Vec::new();
    for (mut label, (_, value)) in labels.into_iter().zip(rows) {
        let style = match label.as_str() {
            "PASS" => badge(GOOD),
            "FAIL" => badge(ALARM),
            "INVALID" => badge(WARNING),
            "Caution" | "Warning" | "Damage" => WARNING,
            _ => FAINT,
        };
        for text in canvas.wrap(value, width.saturating_sub(indent as u16).max(10)) {
            let gap = " ".repeat(indent - label.width());
            lines.push(
                vec![span(std::mem::take(&mut label), style), span(gap + &text, PLAIN)].into(),
            );
        }
    }
    lines
}

/// Aligned columns. Those that do not fit follow in a second block, under the first column again.
pub fn table(canvas: &Canvas<'_>, table: &Table, width: u16) -> Vec<Text> {
    let cells: Vec<Vec<String>> = ([&table.header].into_iter().chain(&table.rows))
        .map(|row| row.iter().map(|cell| canvas.look.text(cell)).collect())
        .collect();
    let widest = |column: usize| {
        cells.iter().filter_map(|row| row.get(column)).map(|cell| cell.width()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..table.header.len()).map(widest).collect();
    let mut blocks = vec![vec![0]];
    for (column, needed) in widths.iter().enumerate().skip(1) {
        let last = blocks.len() - 1;
        let used: usize = blocks[last].iter().map(|column| widths[*column] + 2).sum();
        // A column of prose is cut short instead.
        if used + needed > width.into() && *needed <= 36 && blocks[last].len() > 1 {
            blocks.push(vec![0, column]);
        } else {
            blocks[last].push(column);
        }
    }
    let mut lines = Vec::new();
    for block in blocks.iter().filter(|_| !widths.is_empty()) {
        for (place, row) in cells.iter().enumerate() {
            let padded = block.iter().map(|&column| {
                let cell = row.get(column).map_or("", String::as_str);
                format!("{cell}{}", " ".repeat(widths[column] + 2 - cell.width()))
            });
            lines.push(
                span(padded.collect::<String>(), if place == 0 { FAINT } else { PLAIN }).into(),
            );
        }
    }
    lines
}
