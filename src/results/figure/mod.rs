//! Charts on a page. One layout gives ink, which becomes SVG for the report and for a file, or PNG.

pub mod catalogue;
mod font;
mod ink;
mod layout;
mod png;
mod size;
mod svg;

use std::io::{self, Write};
use std::path::Path;

pub use size::Size;

use crate::formats::export::{Cell, Sheet};
use crate::input::Flaw;
use crate::plot::{AxisKind, Chart, Stroke};

/// Charts in a grid, over one legend and their notes.
#[derive(Clone, Debug, Default)]
pub struct Figure {
    pub charts: Vec<Chart>,
    pub columns: usize,
    /// None if only some of its sources are. Its notes then name them.
    pub simulated: Option<bool>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Svg,
    Png,
    Csv,
}

impl Format {
    pub fn of(path: &Path) -> Result<Self, Flaw> {
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("svg") => Ok(Self::Svg),
            Some("png") => Ok(Self::Png),
            Some("csv") => Ok(Self::Csv),
            _ => Err("a figure's name ends in .svg or .png, or in .csv for its data".into()),
        }
    }
}

impl Figure {
    /// Of those `charts` that have something to show. Charts along the same x go one above another.
    pub fn new(charts: impl IntoIterator<Item = Chart>, simulated: Option<bool>) -> Self {
        let charts = Vec::from_iter(charts.into_iter().filter(|chart| chart.ranges().is_some()));
        let shares_x = charts.windows(2).all(|two| two[0].x.name == two[1].x.name);
        let columns = match charts.len() {
            ..4 if shares_x => 1,
            ..=6 => 2,
            _ => 3,
        };
        Self { charts, columns, simulated }
    }

    /// For a page. The charts are `height` tall, and the legend comes below that.
    pub fn inline_svg(&self, width: f64, height: f64) -> String {
        svg::write(&layout::lay_out(self, width, height + layout::foot_height(self, width)), None)
    }

    /// The usual size, or a taller one for many charts.
    pub fn natural_size(&self) -> Size {
        let (width, height) = Size::default().in_units();
        Size::default().taller_by(1.25 * layout::least_size(self, width).1 / height)
    }

    pub fn is_cramped_at(&self, size: Size) -> bool {
        let (width, height) = size.in_units();
        let least = layout::least_size(self, width);
        width < least.0 || height < least.1
    }

    pub fn write(&self, format: Format, size: Size, out: &mut dyn Write) -> io::Result<()> {
        let (width, height) = size.in_units();
        match format {
            Format::Svg => out.write_all(
                svg::write(&layout::lay_out(self, width, height), Some(size)).as_bytes(),
            ),
            Format::Png => png::write(&layout::lay_out(self, width, height), size, out),
            Format::Csv => self.write_data(out),
        }
    }

    /// One row for each point, in SI units with no prefix.
    fn write_data(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut sheet = Sheet::new(out, false, self.simulated);
        sheet.header([
            "Chart",
            "Series",
            "Kind",
            "x",
            "y",
            "x quantity",
            "x unit",
            "y quantity",
            "y unit",
        ])?;
        for chart in &self.charts {
            let x_unit = if chart.x.kind == AxisKind::RunTime { "s" } else { &chart.x.unit };
            for series in &chart.series {
                let kind = match series.stroke {
                    Stroke::Fit => "fit",
                    Stroke::Interval => "interval",
                    Stroke::LeftOut => "left out",
                    Stroke::Marks | Stroke::Joined => "point",
                    Stroke::Line | Stroke::Dashed => "line",
                };
                for &(x, y) in series.points.iter().filter(|point| !point.0.is_nan()) {
                    let whose = [&*chart.title, &series.label, kind].map(Cell::from);
                    let axes =
                        [&*chart.x.name, x_unit, &chart.y.name, &chart.y.unit].map(Cell::from);
                    sheet.row(whose.into_iter().chain([x.into(), y.into()]).chain(axes))?;
                }
            }
        }
        sheet.finish().map(drop)
    }
}
