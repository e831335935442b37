//! Both plates against their bands, the diagnosis, and densities.

use ratatui::layout::Rect;

use crate::canvas::{Canvas, Cut};
use crate::chart::{self, Extras};
use crate::list::{self, Scroll};
use crate::plot::electrodes::{cadmium, density};
use crate::scene::Scene;

const SECTIONS: [&str; 2] = ["Cadmium electrode", "Readings"];

pub fn draw(canvas: &mut Canvas<'_>, mut area: Rect, scene: &Scene, scroll: &mut Scroll) {
    let mut charts = Vec::from(cadmium(&scene.state));
    charts.extend(scene.summary().map(|summary| density(&summary.readings)));
    charts.retain(|chart| !chart.series.is_empty());
    let sections = scene.sections().iter().filter(|section| SECTIONS.contains(&section.title));
    let lines = list::sections(canvas, sections, area.width.saturating_sub(3));
    if charts.is_empty() && lines.is_empty() {
        return canvas.placeholder(area, "no cadmium or density reading yet");
    }
    charts.truncate(usize::from(area.width / 26).max(1));
    let rows = (area.height * 3 / 5).max(area.height.saturating_sub(lines.len() as u16));
    let mut upper = area.cut_top(if charts.is_empty() { 0 } else { rows });
    let mut legends = upper.cut_bottom(1);
    for (place, chart) in charts.iter().enumerate() {
        let mut part = upper.cut_left(upper.width / (charts.len() - place) as u16);
        part.cut_right(1);
        chart::draw(canvas, part, chart, Extras { no_legend: true, ..Extras::default() });
        // The two plates share a legend.
        if charts.get(place + 1).is_none_or(|next| next.band.is_none()) {
            chart::draw_legend(canvas, legends.cut_left(part.right() - legends.x), chart);
        }
    }
    area.cut_left(1);
    scroll.draw(canvas, area, lines);
}
