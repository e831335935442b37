//! Text on a frame. All of it passes through here, so none can drive the terminal or overflow.

use crossterm::event::KeyCode;
use ratatui::buffer::Buffer;
use ratatui::layout::{Margin, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Clear, Widget};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::look::{ACCENT, BOLD, FAINT, Look};
use crate::plot::Chart;

pub type Text = Line<'static>;

/// One frame while it is drawn. [`frame`] makes a canvas and lends it to the drawing code, which
/// divides the area with [`Cut`] and writes into each piece.
pub struct Canvas<'a> {
    buffer: &'a mut Buffer,
    pub look: Look,
    pub hotspots: Vec<Hotspot>,
    /// Gathers the charts that are drawn, if it is there.
    pub charts: Option<Vec<Chart>>,
}

/// A click in `area` counts as pressing `key` so many times.
#[derive(Clone, Copy, Debug)]
pub struct Hotspot {
    pub area: Rect,
    pub key: KeyCode,
    pub count: usize,
}

/// Draws one frame of `area`'s size.
pub fn frame(area: Rect, look: Look, draw: impl FnOnce(&mut Canvas<'_>, Rect)) -> Buffer {
    let mut buffer = Buffer::empty(area);
    draw(&mut Canvas { buffer: &mut buffer, look, hotspots: Vec::new(), charts: None }, area);
    look.finish(&mut buffer);
    buffer
}

pub fn span(text: impl Into<String>, style: Style) -> Span<'static> {
    Span::styled(text.into(), style)
}

/// Cuts pieces off an area. A piece is smaller than asked, or empty, once the area runs out.
pub trait Cut {
    fn cut_top(&mut self, rows: u16) -> Rect;
    fn cut_bottom(&mut self, rows: u16) -> Rect;
    fn cut_left(&mut self, columns: u16) -> Rect;
    fn cut_right(&mut self, columns: u16) -> Rect;
}

impl Cut for Rect {
    fn cut_top(&mut self, rows: u16) -> Rect {
        let piece = Rect { height: rows.min(self.height), ..*self };
        (self.y, self.height) = (piece.bottom(), self.height - piece.height);
        piece
    }

    fn cut_bottom(&mut self, rows: u16) -> Rect {
        let rest = self.cut_top(self.height.saturating_sub(rows));
        std::mem::replace(self, rest)
    }

    fn cut_left(&mut self, columns: u16) -> Rect {
        let piece = Rect { width: columns.min(self.width), ..*self };
        (self.x, self.width) = (piece.right(), self.width - piece.width);
        piece
    }

    fn cut_right(&mut self, columns: u16) -> Rect {
        let rest = self.cut_left(self.width.saturating_sub(columns));
        std::mem::replace(self, rest)
    }
}

impl Canvas<'_> {
    pub fn put(&mut self, x: u16, y: u16, symbol: char, style: Style) {
        if let Some(cell) = self.buffer.cell_mut((x, y)) {
            cell.reset();
            cell.set_char(symbol).set_style(style);
        }
    }

    pub fn restyle(&mut self, area: Rect, style: Style) {
        self.buffer.set_style(area, style);
    }

    pub fn width(&self, line: &Text) -> u16 {
        let width: usize = line.iter().map(|span| self.look.text(&span.content).width()).sum();
        width.try_into().unwrap_or(u16::MAX)
    }

    /// Writes on the first row of `area`, cut short with an ellipsis, and gives the rest of the row.
    pub fn line(&mut self, mut area: Rect, line: impl Into<Text>) -> Rect {
        let (mut row, line) = (area.cut_top(1).intersection(self.buffer.area), line.into());
        let last = row.right().saturating_sub(1);
        for span in line.iter().filter(|_| row.height > 0).collect::<Vec<_>>() {
            let (text, style) = (self.look.text(&span.content), line.style.patch(span.style));
            let piece = row.cut_left(text.width().try_into().unwrap_or(u16::MAX));
            if !piece.is_empty() {
                self.buffer.set_stringn(piece.x, piece.y, &text, piece.width.into(), style);
            }
            if usize::from(piece.width) < text.trim_end().width() {
                if area.width > 0 {
                    self.put(last, piece.y, '…', style);
                }
                break;
            }
        }
        row
    }

    /// Writes at the right end of the first row, and gives what is left of that row.
    pub fn right(&mut self, mut area: Rect, line: impl Into<Text>) -> Rect {
        let (mut row, line) = (area.cut_top(1), line.into());
        let piece = row.cut_right(self.width(&line));
        self.line(piece, line);
        row
    }

    /// Writes lines from the top of `area`, and cuts their rows off it.
    pub fn lines(&mut self, area: &mut Rect, lines: impl IntoIterator<Item = Text>) {
        for line in lines.into_iter().take(area.height.into()) {
            self.line(area.cut_top(1), line);
        }
    }

    pub fn fill(&mut self, area: Rect, symbol: char, style: Style) {
        area.positions().for_each(|at| self.put(at.x, at.y, symbol, style));
    }

    /// A title and a rule to the right edge, on a row cut off the top of `area`.
    pub fn heading(&mut self, area: &mut Rect, title: &str, remark: &str) {
        let remark = if remark.is_empty() { String::new() } else { format!("{remark} ") };
        let title = vec![span(format!("{title} "), BOLD), span(remark, FAINT)];
        let rest = self.line(area.cut_top(1), title);
        self.fill(rest, '─', FAINT);
    }

    /// Says in the middle of `area` why it is empty.
    pub fn placeholder(&mut self, mut area: Rect, text: &str) {
        let lines = self.wrap(text, area.width);
        area.cut_top(area.height.saturating_sub(lines.len() as u16) / 2);
        for line in lines {
            let mut row = area.cut_top(1);
            row.cut_left(row.width.saturating_sub(line.width() as u16) / 2);
            self.line(row, span(line, FAINT));
        }
    }

    /// A click on a row of a list moves the pointer there from the `chosen` row.
    pub fn make_choosable(&mut self, area: Rect, place: usize, chosen: usize) {
        let key = if place < chosen { KeyCode::Up } else { KeyCode::Down };
        self.hotspots.push(Hotspot { area, key, count: place.abs_diff(chosen) });
    }

    /// Clears a titled box in the middle of `area`, and gives its inside.
    pub fn dialog(&mut self, area: Rect, title: &str, (width, height): (u16, u16)) -> Rect {
        let width = width.saturating_add(4).min(area.width);
        let height = height.saturating_add(2).min(area.height);
        let (x, y) = (area.x + (area.width - width) / 2, area.y + (area.height - height) / 2);
        let outer = Rect::new(x, y, width, height);
        self.hotspots.clear();
        // Scraps of the view on either side would read as part of the box.
        Clear.render(Rect { y, height, ..area }, self.buffer);
        let block = Block::bordered().border_type(BorderType::Rounded).border_style(ACCENT);
        block.render(outer, self.buffer);
        self.line(outer.inner(Margin::new(1, 0)), span(format!(" {title} "), BOLD));
        outer.inner(Margin::new(2, 1))
    }

    pub fn progress(&mut self, mut row: Rect, share: f64, style: Style) {
        let done = row.cut_left((share.clamp(0.0, 1.0) * f64::from(row.width)).round() as u16);
        self.fill(done, '━', style);
        self.fill(row, '─', FAINT);
    }

    /// `text` in lines of at most `width`, broken at spaces where it has them.
    pub fn wrap(&self, text: &str, width: u16) -> Vec<String> {
        let width = usize::from(width.max(2));
        let (mut lines, mut line) = (Vec::new(), String::new());
        let mut used = 0;
        for c in self.look.text(text).chars() {
            used += c.width().unwrap_or(0);
            if used > width {
                let cut = if c == ' ' { None } else { line.rfind(' ') };
                let rest = line.split_off(cut.map_or(line.len(), |space| space + 1));
                lines.push(std::mem::replace(&mut line, rest).trim_end().to_string());
                used = if c == ' ' { 0 } else { line.width() + c.width().unwrap_or(0) };
                if c == ' ' {
                    continue;
                }
            }
            line.push(c);
        }
        lines.push(line);
        lines
    }

    pub fn paragraph(&self, text: &str, width: u16, style: Style) -> Vec<Text> {
        self.wrap(text, width).into_iter().map(|line| span(line, style).into()).collect()
    }
}
