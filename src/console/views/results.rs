//! The summary as it stands, for any test.

use ratatui::layout::Rect;

use crate::canvas::{Canvas, Cut};
use crate::chart;
use crate::list::{self, Scroll};
use crate::plot;
use crate::scene::Scene;

pub fn draw(canvas: &mut Canvas<'_>, mut area: Rect, scene: &Scene, scroll: &mut Scroll) {
    area.cut_left(1);
    if let Some(overlay) = scene.summary().and_then(|summary| summary.overlay.as_ref()) {
        let mut part = match area.width >= 130 {
            true => area.cut_right(area.width / 2),
            false => area.cut_top(area.height * 3 / 5),
        };
        part.cut_right(1);
        chart::plain(canvas, part, &plot::overlay(overlay));
    }
    match list::sections(canvas, scene.sections(), area.width.saturating_sub(2)) {
        lines if lines.is_empty() => canvas.placeholder(area, "no result yet"),
        lines => scroll.draw(canvas, area, lines),
    }
}
