//! One spectrum with its fit, beside others, and any parameter against state of charge.

use ratatui::layout::Rect;

use super::parameters;
use crate::canvas::{Canvas, Cut, span};
use crate::chart::{self, Extras};
use crate::keys::{Action, Press};
use crate::look::{ACCENT, BOLD, FAINT, PLAIN, badge};
use crate::plot::impedance::{
    Projection, cell_hue, cell_name, cs_line, followable, residuals, trend,
};
use crate::plot::{Chart, Hue, Stroke};
use crate::scene::Scene;
use crate::state::{RunState, SpectrumRecord, SweepRecord};

const PLOTS: [&str; 4] = ["Nyquist", "Bode", "Residuals", "Trend"];
const TREND: usize = 3;
/// More earlier sweeps than this are thinned evenly.
const MAX_COMPARED: usize = 16;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Comparison {
    #[default]
    Previous,
    AllEarlier,
    Cells,
    Nothing,
}

#[derive(Default)]
pub struct Impedance {
    /// Places among the sweeps and their spectra; none for the latest.
    sweep: Option<usize>,
    spectrum: Option<usize>,
    plot: usize,
    comparison: Comparison,
    parameter: usize,
    /// Whether the last frame had room for every plot.
    shows_all: bool,
}

/// The sweeps up to the chosen one, which is the last, and the place of its chosen spectrum.
struct Chosen<'a> {
    state: &'a RunState,
    sweeps: Vec<&'a SweepRecord>,
    of: usize,
    spectrum: usize,
}

impl Chosen<'_> {
    fn sweep(&self) -> &SweepRecord {
        self.sweeps[self.sweeps.len() - 1]
    }

    fn record(&self) -> &SpectrumRecord {
        &self.sweep().spectra[self.spectrum]
    }
}

impl Impedance {
    fn chosen<'a>(&self, state: &'a RunState) -> Option<Chosen<'a>> {
        let all = state.sweeps.iter().filter(|s| !s.abandoned && !s.spectra.is_empty());
        let mut sweeps: Vec<_> = all.collect();
        let of = sweeps.len();
        sweeps.truncate(self.sweep.map_or(of, |place| place + 1));
        let last = sweeps.last()?.spectra.len() - 1;
        Some(Chosen { state, sweeps, of, spectrum: self.spectrum.unwrap_or(last).min(last) })
    }

    pub fn act(&mut self, press: Press, scene: &Scene) {
        let Some(chosen) = self.chosen(&scene.state) else { return };
        match press.action {
            Action::Sweep => {
                let place = (chosen.sweeps.len() - 1).saturating_add_signed(press.direction());
                self.sweep = (place < chosen.of).then_some(place);
            }
            Action::Cell => {
                self.spectrum = Some((chosen.spectrum + 1) % chosen.sweep().spectra.len())
            }
            Action::Plot => self.plot = (self.plot + 1) % PLOTS.len(),
            Action::Parameter if self.plot == TREND || self.shows_all => self.parameter += 1,
            Action::Parameter => self.plot = TREND,
            Action::Compare => {
                self.comparison = match self.comparison {
                    Comparison::Previous => Comparison::AllEarlier,
                    Comparison::AllEarlier => Comparison::Cells,
                    Comparison::Cells => Comparison::Nothing,
                    Comparison::Nothing => Comparison::Previous,
                }
            }
            Action::Reset => (self.sweep, self.spectrum) = (None, None),
            _ => {}
        }
    }

    pub fn draw(&mut self, canvas: &mut Canvas<'_>, mut area: Rect, scene: &Scene) {
        let state = scene.log.with_circuit(&scene.state);
        let Some(chosen) = self.chosen(&state) else {
            let has_sweeps = scene
                .state
                .plan()
                .steps
                .iter()
                .any(|step| ["sweep", "import"].contains(&step.action.kind()));
            return canvas.placeholder(
                area,
                if has_sweeps { "no sweep yet" } else { "this procedure has no sweep" },
            );
        };
        self.shows_all = area.width >= 120 && area.height >= 30;
        area.cut_right(1);
        self.draw_title(canvas, area.cut_top(1), scene, &chosen);
        let mut side = area.cut_right(if area.width >= 70 { 37 } else { 0 });
        side.cut_left(2);
        let is_tall = side.height >= 32;
        let mut paragraphs = parameters::full(canvas, chosen.record(), side.width, is_tall);
        paragraphs.extend(
            state.circuit.iter().map(|chosen| canvas.paragraph(&chosen.reason, side.width, FAINT)),
        );
        for (place, lines) in paragraphs.into_iter().enumerate() {
            // After the fit itself, a paragraph is shown whole or not at all.
            if place == 0 || lines.len() <= side.height.into() {
                canvas.lines(&mut side, lines);
                side.cut_top(1);
            }
        }
        if !self.shows_all {
            return self.draw_plot(canvas, area, self.plot, scene, &chosen);
        }
        let mut lower = area.cut_bottom(area.height * 2 / 5);
        area.cut_bottom(1);
        for (row, first) in [(&mut area, 0), (&mut lower, 2)] {
            let left = row.cut_left(row.width / 2);
            row.cut_left(2);
            for (place, area) in [(first, left), (first + 1, *row)] {
                self.draw_plot(canvas, area, (self.plot + place) % PLOTS.len(), scene, &chosen);
            }
        }
    }

    fn draw_title(
        &self,
        canvas: &mut Canvas<'_>,
        mut row: Rect,
        scene: &Scene,
        chosen: &Chosen<'_>,
    ) {
        if !self.shows_all {
            let names = PLOTS.iter().enumerate().map(|(place, name)| match place == self.plot {
                true => [span(" ", PLAIN), span(*name, badge(ACCENT))],
                false => [span(" ", PLAIN), span(*name, FAINT)],
            });
            row = canvas.right(row, names.flatten().collect::<Vec<_>>());
        }
        let sweep = chosen.sweep();
        let soc = scene
            .state
            .sweep_soc_percent(sweep)
            .map(|percent| format!(", {percent:.1} % of {}", scene.state.soc_basis()));
        let title = format!(
            "Sweep {} of {}, {}",
            chosen.sweeps.len(),
            chosen.of,
            cell_name(chosen.record().cell)
        );
        let remark =
            format!("{}, {}", soc.unwrap_or_default(), scene.calendar(sweep.time_s, "%a %R"));
        canvas.line(row, vec![span(title, BOLD), span(remark, FAINT)]);
    }

    fn draw_plot(
        &self,
        canvas: &mut Canvas<'_>,
        mut area: Rect,
        plot: usize,
        scene: &Scene,
        chosen: &Chosen<'_>,
    ) {
        let chart = match plot {
            0 => self.spectra(Projection::Nyquist, chosen),
            1 => {
                let upper = area.cut_top(area.height.saturating_sub(2) / 2);
                let stacked = Extras { stacked: true, ..Extras::default() };
                chart::draw(canvas, upper, &self.spectra(Projection::Modulus, chosen), stacked);
                let unlabelled = Extras { no_legend: true, ..Extras::default() };
                chart::draw(canvas, area, &self.spectra(Projection::Phase, chosen), unlabelled);
                return;
            }
            2 => residuals(chosen.record()),
            _ => self.trend(scene, chosen.state),
        };
        chart::plain(canvas, area, &chart);
    }

    fn spectra(&self, projection: Projection, chosen: &Chosen<'_>) -> Chart {
        let (mut chart, record) = (projection.chart(), chosen.record());
        let earlier = &chosen.sweeps[..chosen.sweeps.len() - 1];
        let (name, compared) = match self.comparison {
            Comparison::Previous => ("previous", &earlier[earlier.len().saturating_sub(1)..]),
            Comparison::AllEarlier => ("earlier", earlier),
            _ => ("", &[][..]),
        };
        let thinned = compared.iter().step_by(compared.len().div_ceil(MAX_COMPARED).max(1));
        let same_cell =
            thinned.flat_map(|sweep| sweep.finished()).filter(|r| r.cell == record.cell);
        let points =
            same_cell.flat_map(|other| projection.measured(other).chain([crate::plot::GAP]));
        chart.add(name, Hue::Faint, Stroke::Dashed, points);
        if self.comparison == Comparison::Cells {
            for each in &chosen.sweep().spectra {
                projection.add(&mut chart, &cell_name(each.cell), cell_hue(each.cell), each);
            }
        } else {
            projection.add_alone(&mut chart, record);
        }
        chart
    }

    fn trend(&self, scene: &Scene, state: &RunState) -> Chart {
        let followable = followable(state);
        let followed = &followable[self.parameter % followable.len()];
        let mut chart = trend(state, followed);
        if let Some(impedance) =
            scene.summary().and_then(|s| s.impedance.as_ref()).filter(|_| followed.name == "Cs")
        {
            chart.add("", Hue::Faint, Stroke::Line, cs_line(impedance));
        }
        chart
    }
}
