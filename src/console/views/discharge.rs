//! Voltage against the charge drawn, of one run or of all that are open.

use ratatui::layout::Rect;

use crate::canvas::{Canvas, Cut, Text, span};
use crate::chart::{self, Extras};
use crate::keys::{Action, Press};
use crate::look::{self, BOLD, WARNING};
use crate::plot::{self, Chart, discharge};
use crate::runlog::LogError;
use crate::scene::Scene;

const MAX_ZOOM: i32 = 6;

/// Places along the axis are shares of its whole length.
#[derive(Default)]
pub struct ByCharge {
    /// With the run, its count of events and the ten seconds that they were read for.
    charts: Option<((usize, usize, u64), Vec<Chart>)>,
    alone: Option<usize>,
    cursor: Option<f64>,
    start: f64,
    zoom: i32,
    /// As last drawn.
    columns: u16,
}

fn read(scene: &Scene) -> Result<Vec<Chart>, LogError> {
    let runs =
        Vec::from_iter(scene.all().into_iter().map(|one| (one.name.clone(), &one.log, &one.state)));
    let whole = match runs.len() {
        1 => discharge::battery(&scene.log, &scene.state)?,
        _ => discharge::compared(&runs, false)?,
    };
    let mut charts = vec![whole, discharge::cells(&scene.log, &scene.state)?];
    if runs.len() > 1 {
        charts[1].title += &format!(" of {}", scene.name);
    }
    charts.retain(|chart| chart.ranges().is_some());
    Ok(charts)
}

impl ByCharge {
    fn length(&self) -> f64 {
        0.5_f64.powi(self.zoom)
    }

    pub fn act(&mut self, press: Press) {
        let (direction, middle) = (press.direction() as f64, self.start + self.length() / 2.0);
        match press.action {
            Action::Cursor => {
                let step = direction * self.length() / f64::from(self.columns.max(1));
                let cursor = self.cursor.map_or(middle, |cursor| (cursor + step).clamp(0.0, 1.0));
                (self.cursor, self.start) =
                    (Some(cursor), self.start.clamp(cursor - self.length(), cursor));
            }
            Action::Zoom => {
                self.zoom = (self.zoom - direction as i32).clamp(0, MAX_ZOOM);
                self.start = self.cursor.unwrap_or(middle) - self.length() / 2.0;
            }
            Action::Pan => {
                (self.start, self.cursor) = (self.start + direction * self.length() / 4.0, None)
            }
            Action::Channels => {
                let count = self.charts.as_ref().map_or(0, |(_, charts)| charts.len());
                self.alone =
                    Some(self.alone.map_or(0, |place| place + 1)).filter(|next| *next < count);
            }
            Action::Reset => (self.cursor, self.start, self.zoom) = (None, 0.0, 0),
            _ => {}
        }
        self.start = self.start.clamp(0.0, 1.0 - self.length());
    }

    pub fn draw(&mut self, canvas: &mut Canvas<'_>, mut area: Rect, scene: &Scene) {
        // Only a discharge that is under way changes the curves with no event.
        let is_drawing = scene.state.sample.is_some_and(|sample| sample.current_a < -1e-3);
        let version = (
            scene.nth,
            scene.happened,
            if is_drawing { scene.state.time_s as u64 / 10 } else { 0 },
        );
        if self.charts.as_ref().is_none_or(|(known, _)| *known != version) {
            match read(scene) {
                Ok(charts) => self.charts = Some((version, charts)),
                Err(why) => return canvas.placeholder(area, &why.to_string()),
            }
        }
        let all = self.charts.iter().flat_map(|(_, charts)| charts).enumerate();
        let charts = Vec::from_iter(
            all.filter(|(place, _)| self.alone.is_none_or(|alone| alone == *place))
                .map(|(_, chart)| chart),
        );
        let Some(most_ah) =
            charts.iter().filter_map(|chart| Some(chart.ranges()?[0].1)).reduce(f64::max)
        else {
            return canvas.placeholder(area, "no discharge yet");
        };
        area.cut_right(1);
        self.columns = area.width.saturating_sub(chart::GUTTER);
        let (cursor_ah, rows) = (
            self.cursor.map(|share| share * most_ah),
            area.height.saturating_sub(2) / charts.len() as u16,
        );
        for (place, chart) in charts.iter().enumerate() {
            let stacked = place + 1 < charts.len();
            let x = chart
                .x
                .clone()
                .between(self.start * most_ah, (self.start + self.length()) * most_ah);
            let extras =
                Extras { stacked, cursor: cursor_ah, no_legend: cursor_ah.is_some(), spot: None };
            let free = chart::draw(
                canvas,
                area.cut_top(if stacked { rows } else { u16::MAX }),
                &Chart { x, ..(*chart).clone() },
                extras,
            );
            if let Some(cursor_ah) = cursor_ah {
                canvas.right(free, readout(chart, cursor_ah));
            }
        }
    }
}

/// The voltage of each curve at `ah`, between the two readings around it.
fn readout(chart: &Chart, ah: f64) -> Text {
    let named = plot::legend([chart], usize::MAX);
    let values = (if named.is_empty() { Vec::from_iter(&chart.series) } else { named })
        .into_iter()
        .map(|series| {
            let around = series.points.windows(2).find(|two| (two[0].0..two[1].0).contains(&ah));
            let volts = around.map(|two| {
                two[0].1 + (two[1].1 - two[0].1) * (ah - two[0].0) / (two[1].0 - two[0].0)
            });
            let text = format!(
                "  {} {}",
                series.name,
                volts.map_or("-".into(), |volts| format!("{volts:.3}"))
            );
            span(text, look::hue(series.hue).patch(BOLD))
        });
    Text::from_iter([span(format!("at {ah:.2} Ah"), WARNING.patch(BOLD))].into_iter().chain(values))
}
