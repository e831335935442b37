//! The workbench's screen, and each of its plots.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use ratatui::layout::Rect;

use super::{Comparison, Impedance, Viewpoint, text};
use crate::analysis::battery::cycles::spread;
use crate::canvas::{Canvas, Cut};
use crate::chart::{self, Extras};
use crate::desk::{Desk, Wants};
use crate::plot::impedance::{self, EVERY_HZ, Projection, Trace, time_constant_s, traces};
use crate::plot::trend::{abscissa, followable, trend};
use crate::plot::{Chart, Hue, Stroke};
use crate::scene::Scene;
use crate::study::{Shown, Study, Subject};

/// More states than this are thinned evenly.
const MAX_STATES: usize = 16;
/// With more cells than this, only the chosen one and the limiting one have a colour.
const MAX_COLOURED: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Plot {
    Nyquist,
    Bode,
    Residuals,
    Trend,
    KramersKronig,
    Drt,
    Circuits,
}

impl Plot {
    pub const ALL: [(Self, &str); 7] = {
        use Plot::*;
        [
            (Nyquist, "Nyquist"),
            (Bode, "Bode"),
            (Residuals, "Residuals"),
            (Trend, "Trend"),
            (KramersKronig, "K-K"),
            (Drt, "DRT"),
            (Circuits, "Circuits"),
        ]
    };

    pub fn nth(place: usize) -> Self {
        Self::ALL[place % Self::ALL.len()].0
    }
}

/// What one frame shows.
pub struct Sight<'a> {
    pub scene: &'a Scene,
    pub view: &'a Viewpoint,
    desks: &'a BTreeMap<usize, Desk>,
    pub desk: &'a Desk,
    pub subject: &'a Subject,
    pub cursor: Option<Shown>,
    pub band_hz: RangeInclusive<f64>,
}

impl Impedance {
    pub fn draw(&mut self, canvas: &mut Canvas<'_>, mut area: Rect, scene: &Scene) {
        Self::follow(&mut self.desks, scene);
        let (desk, view) = (self.desks.entry(scene.nth).or_default(), &mut self.view);
        let Some((place, _)) = view.chosen(&desk.study) else {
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
        view.shows_four = area.width >= 120 && area.height >= 30;
        let [check, relaxations, rivals] =
            [Plot::KramersKronig, Plot::Drt, Plot::Circuits].map(|plot| view.shows(plot));
        desk.look_at(place, Wants { check, relaxations, rivals });
        let (desk, view) = (&self.desks[&scene.nth], &self.view);
        let subject = &desk.study.subjects[place];
        let points = subject.points();
        let cursor = view.cursor(&points);
        let count = points.len() >> view.zoom;
        let first = cursor.unwrap_or(0).saturating_sub(count / 2).min(points.len() - count);
        let band_hz = match &points[first..first + count] {
            [low, .., high] if view.zoom > 0 => {
                low.point.frequency_hz / 1.005..=high.point.frequency_hz * 1.005
            }
            _ => EVERY_HZ,
        };
        let sight = Sight {
            scene,
            view,
            desks: &self.desks,
            desk,
            subject,
            cursor: cursor.map(|at| points[at]),
            band_hz,
        };

        area.cut_right(1);
        text::heading(canvas, &mut area, &sight);
        let is_table = !view.shows_four && Plot::nth(view.plot) == Plot::Circuits;
        let mut side = area.cut_right(if area.width >= 70 && !is_table { 37 } else { 0 });
        side.cut_left(2);
        text::side(canvas, side, &sight);
        if !view.shows_four {
            return sight.draw(canvas, area, Plot::nth(view.plot));
        }
        let mut lower = area.cut_bottom(area.height * 2 / 5);
        area.cut_bottom(1);
        for (row, first) in [(&mut area, 0), (&mut lower, 2)] {
            let left = row.cut_left(row.width / 2);
            row.cut_left(2);
            for (place, area) in [(first, left), (first + 1, *row)] {
                sight.draw(canvas, area, Plot::nth(view.plot + place));
            }
        }
    }
}

impl<'a> Sight<'a> {
    fn draw(&self, canvas: &mut Canvas<'_>, mut area: Rect, plot: Plot) {
        let (study, point) = (&self.desk.study, self.cursor.map(|one| one.point));
        let alone = || self.traces(&[(study, self.subject)]);
        let cursor_hz = point.map(|point| point.frequency_hz);
        let spot = |projection: Projection| {
            point.map(|point| projection.place(point.frequency_hz, point.z_ohm))
        };
        let mut extras = Extras { cursor: cursor_hz, ..Extras::default() };
        let mut chart = match plot {
            Plot::Nyquist => {
                extras = Extras { spot: spot(Projection::Nyquist), ..Extras::default() };
                self.spectra(Projection::Nyquist)
            }
            Plot::Bode => {
                let upper = area.cut_top(area.height.saturating_sub(2) / 2);
                let stacked = Extras { stacked: true, spot: spot(Projection::Modulus), ..extras };
                chart::draw(canvas, upper, &self.spectra(Projection::Modulus), stacked);
                extras = Extras { no_legend: true, spot: spot(Projection::Phase), ..extras };
                self.spectra(Projection::Phase)
            }
            Plot::Residuals | Plot::KramersKronig => {
                let charts = if plot == Plot::Residuals {
                    impedance::residuals
                } else {
                    impedance::kramers_kronig
                };
                match charts(&alone()).pop().filter(|chart| chart.ranges().is_some()) {
                    Some(chart) => chart,
                    None => return text::absent(canvas, area, plot, self),
                }
            }
            Plot::Trend => {
                let compares_runs = self.view.comparison == Comparison::Runs;
                let studies = if compares_runs {
                    self.desks.values().map(|desk| &desk.study).collect()
                } else {
                    vec![study]
                };
                extras.cursor = abscissa(&studies, self.view.against).1(self.subject)
                    .filter(|_| self.view.sweep.is_some());
                let followable = followable(study);
                trend(
                    &studies,
                    &followable[self.view.parameter % followable.len()],
                    self.view.against,
                    self.subject.measured.cell,
                )
            }
            Plot::Drt => match &self.desk.relaxations {
                Some(Ok(found)) => {
                    extras.cursor = cursor_hz.map(time_constant_s);
                    impedance::relaxation_times(alone().iter().zip([found]))
                }
                _ => return text::absent(canvas, area, plot, self),
            },
            Plot::Circuits => return text::rivals(canvas, area, self),
        };
        if canvas.charts.is_some() {
            chart.notes.extend((plot != Plot::Trend).then(|| self.subject.measured.label.clone()));
            chart.notes.extend(
                self.subject
                    .fit
                    .iter()
                    .map(|fit| format!("Fitted to {}", fit.circuit))
                    .chain(study.notes()),
            );
        }
        chart::draw(canvas, area, &chart, extras);
    }

    fn traces(&self, chosen: &[(&'a Study, &'a Subject)]) -> Vec<Trace<'a>> {
        traces(chosen)
            .into_iter()
            .map(|trace| Trace { band_hz: self.band_hz.clone(), ..trace })
            .collect()
    }

    /// The spectra of the comparison. The chosen one is among them.
    fn compared(&self) -> Vec<(&'a Study, &'a Subject)> {
        let (study, own) = (&self.desk.study, self.subject);
        let is_own = |one: &Subject| std::ptr::eq(one, own);
        let same_cell = |one: &&Subject| {
            one.measured.cell == own.measured.cell && (one.is_complete || is_own(one))
        };
        let of_study =
            |subjects: Vec<&'a Subject>| subjects.into_iter().map(|one| (study, one)).collect();
        match self.view.comparison {
            Comparison::Nothing => vec![(study, own)],
            Comparison::Previous => {
                let earlier =
                    study.subjects.iter().filter(same_cell).rfind(|one| one.sweep < own.sweep);
                of_study(earlier.into_iter().chain([own]).collect())
            }
            Comparison::States => {
                let all = Vec::from_iter(study.subjects.iter().filter(same_cell));
                let shown = Vec::from_iter(spread(all.len(), MAX_STATES));
                of_study(
                    (0..all.len())
                        .filter(|at| shown.contains(at) || is_own(all[*at]))
                        .map(|at| all[at])
                        .collect(),
                )
            }
            Comparison::Cells => {
                of_study(study.subjects.iter().filter(|one| one.sweep == own.sweep).collect())
            }
            Comparison::Runs => {
                let distance = |one: &Subject| {
                    let apart = one
                        .measured
                        .soc_percent
                        .zip(own.measured.soc_percent)
                        .map(|(a, b)| (a - b).abs());
                    (
                        one.measured.cell != own.measured.cell,
                        (1e3 * apart.unwrap_or(1e3)) as u64,
                        one.sweep.abs_diff(own.sweep),
                    )
                };
                let nearest = |desk: &'a Desk| {
                    Some((&desk.study, desk.study.subjects.iter().min_by_key(|one| distance(one))?))
                };
                self.desks.values().filter_map(nearest).collect()
            }
            Comparison::Pinned => {
                let each = self.desks.iter().flat_map(|(run, desk)| {
                    desk.study.subjects.iter().map(move |one| (*run, &desk.study, one))
                });
                let shown = each.filter(|(run, _, one)| {
                    is_own(one) || self.view.pinned.contains(&(*run, one.place))
                });
                shown.map(|(_, study, one)| (study, one)).collect()
            }
        }
    }

    fn spectra(&self, projection: Projection) -> Chart {
        let mut traces = self.traces(&self.compared());
        let limiting = crate::plot::cells::limiting(&self.scene.state).map(usize::from);
        let rank = |trace: &Trace<'_>| match self.view.comparison {
            Comparison::Cells if trace.subject.measured.cell == limiting => 2,
            _ => usize::from(std::ptr::eq(trace.subject, self.subject)),
        };
        traces.sort_by_key(rank);
        let count = traces.len();
        let is_alone = count == 1 || self.view.comparison == Comparison::Previous;
        let is_crowded = self.view.comparison == Comparison::Cells && count > MAX_COLOURED;
        for trace in traces.iter_mut().filter(|_| is_alone || is_crowded) {
            match (rank(trace), trace.subject.measured.cell) {
                (0, _) => {
                    (trace.name, trace.hue) =
                        (if is_alone { "previous" } else { "others" }.into(), Hue::Faint)
                }
                (rank, cell) => {
                    (trace.name, trace.hue) = (
                        cell.map_or("measured".into(), |cell| format!("cell {cell}")),
                        Hue::Nth(rank - 1),
                    )
                }
            }
        }
        let mut chart = projection.chart(&traces);
        // The points of the others, and their crosses, would crowd out the chosen spectrum's.
        let is_other =
            |label: &str| traces.iter().all(|trace| trace.label != label || rank(trace) == 0);
        chart.series.retain(|series| {
            !(matches!(series.stroke, Stroke::Fit | Stroke::LeftOut) && is_other(&series.label))
        });
        for series in &mut chart.series {
            match series.stroke {
                Stroke::Fit if is_alone => (series.name, series.hue) = ("fit".into(), Hue::Nth(1)),
                Stroke::Marks | Stroke::Joined if is_other(&series.label) => {
                    series.stroke = if is_alone { Stroke::Dashed } else { Stroke::Line }
                }
                Stroke::Joined if is_alone => series.stroke = Stroke::Marks,
                _ => {}
            }
        }
        chart
    }
}
