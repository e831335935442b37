//! Every cycle: a chart against its number, over the table.

use ratatui::layout::Rect;

use crate::canvas::{Canvas, Cut, span};
use crate::chart;
use crate::keys::{Action, Press};
use crate::list::Scroll;
use crate::look::{BOLD, FAINT, PLAIN};
use crate::plot::cycles::CHARTS;
use crate::scene::Scene;

use crate::summary::cycles::{COLUMNS, row};

/// Each column's width. They fill 80 characters.
const WIDTHS: [usize; COLUMNS.len()] = [6, 7, 7, 7, 7, 6, 6, 7, 7, 7, 5, 5];

#[derive(Default)]
pub struct Cycles {
    scroll: Scroll,
    first_chart: usize,
}

impl Cycles {
    pub fn act(&mut self, press: Press) {
        match press.action {
            Action::Plot => self.first_chart = (self.first_chart + 1) % CHARTS.len(),
            _ => drop(self.scroll.act(press)),
        }
    }

    pub fn draw(&mut self, canvas: &mut Canvas<'_>, mut area: Rect, scene: &Scene) {
        let Some(summary) = scene.summary().filter(|summary| !summary.cycles.is_empty()) else {
            return canvas.placeholder(area, "no cycle has begun");
        };
        area.cut_left(1);
        let mut charts = area.cut_top(area.height * 3 / 5);
        let count = (charts.width / 60).clamp(1, CHARTS.len() as u16);
        for (place, left) in (self.first_chart..).zip((1..=count).rev()) {
            let mut part = charts.cut_left(charts.width / left);
            part.cut_right(1);
            chart::plain(canvas, part, &CHARTS[place % CHARTS.len()](summary));
        }
        let cycles = &summary.cycles;
        let title = match scene.state.cycle() {
            Some((number, count)) => format!("Cycle {number} of {count}"),
            None => format!("Cycle {}", cycles.len()),
        };
        let life = summary.end_of_life.as_ref().map(|end| format!("end of life: {}", end.why));
        canvas.heading(&mut area, &title, &life.unwrap_or_default());
        let gap = usize::from(area.width >= 100) * 2;
        let line = |cells: &[String]| {
            let padded =
                cells.iter().zip(WIDTHS).map(|(cell, width)| format!("{cell:>0$}", width + gap));
            padded.collect::<String>()
        };
        canvas.line(area.cut_top(1), span(line(&COLUMNS.map(String::from)), FAINT));
        for place in self.scroll.window(canvas, &mut area, cycles.len(), usize::MAX) {
            let style = if place + 1 == cycles.len() { BOLD } else { PLAIN };
            canvas.line(area.cut_top(1), span(line(&row(&cycles[place])), style));
        }
    }
}
