//! The workbench: one spectrum with its fit, beside others, and what the keys do to its analysis.

mod plots;
mod text;

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::analysis::series::{Omission, Place, Treatment};
use crate::desk::Desk;
use crate::dialog::{Dialog, Fitting, Outcome};
use crate::events::Change;
use crate::keys::{Action, Press};
use crate::plot::trend::Against;
use crate::scene::Scene;
use crate::sequencer::Request;
use crate::study::{Shown, Study, Subject};
use plots::Plot;

const MAX_ZOOM: i32 = 6;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Comparison {
    #[default]
    Previous,
    States,
    Cells,
    Runs,
    Pinned,
    Nothing,
}

#[derive(Default)]
pub struct Impedance {
    /// By the place of its run among those that are open.
    desks: BTreeMap<usize, Desk>,
    view: Viewpoint,
}

/// What the user is looking at.
#[derive(Default)]
struct Viewpoint {
    /// Places among the sweeps and their spectra; none for the latest.
    sweep: Option<usize>,
    spectrum: Option<usize>,
    plot: usize,
    comparison: Comparison,
    /// Each with the place of its run.
    pinned: Vec<(usize, Place)>,
    parameter: usize,
    against: Against,
    cursor_hz: Option<f64>,
    /// One end of a band that is being marked.
    anchor_hz: Option<f64>,
    /// How often the band in view has been halved.
    zoom: i32,
    /// Whether the last frame had room for four plots.
    shows_four: bool,
}

impl Viewpoint {
    /// The chosen spectrum's place among the subjects, and its place in its sweep.
    fn chosen(&self, study: &Study) -> Option<(usize, usize)> {
        let sweeps = study.sweeps().take(self.sweep.map_or(usize::MAX, |place| place + 1));
        let (before, own) =
            sweeps.fold((0, 0), |(before, last), sweep| (before + last, sweep.len()));
        let spectrum = self.spectrum.unwrap_or(usize::MAX).min(own.checked_sub(1)?);
        Some((before + spectrum, spectrum))
    }

    /// The place of the point that is nearest to the cursor.
    fn cursor(&self, points: &[Shown]) -> Option<usize> {
        let cursor_hz = self.cursor_hz?;
        let distance = |place: &usize| (points[*place].point.frequency_hz / cursor_hz).ln().abs();
        (0..points.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    fn shows(&self, plot: Plot) -> bool {
        (self.plot..)
            .take(if self.shows_four { 4 } else { 1 })
            .any(|place| Plot::nth(place) == plot)
    }

    fn go_to(&mut self, study: &Study, place: usize) {
        let subject = &study.subjects[place.min(study.subjects.len() - 1)];
        self.sweep = study.sweeps().position(|sweep| sweep[0].sweep == subject.sweep);
        self.spectrum = Some(subject.place.1);
    }

    fn act(&mut self, press: Press, study: &Study, scene: &Scene) {
        let Some((place, spectrum)) = self.chosen(study) else { return };
        let (subject, direction) = (&study.subjects[place], press.direction());
        let points = subject.points();
        let middle_hz = points.get(points.len() / 2).map(|one| one.point.frequency_hz);
        match press.action {
            Action::Sweep => {
                let count = study.sweeps().count();
                let place =
                    self.sweep.unwrap_or(count).min(count - 1).saturating_add_signed(direction);
                self.sweep = (place < count).then_some(place);
            }
            Action::TopBottom => self.sweep = (direction < 0).then_some(0),
            Action::Page => self.go_to(study, place.saturating_add_signed(10 * direction)),
            Action::Cell => {
                let has_next =
                    study.subjects.get(place + 1).is_some_and(|next| next.sweep == subject.sweep);
                self.spectrum = Some(if has_next { spectrum + 1 } else { 0 });
            }
            Action::Cursor => {
                // A Nyquist plot has its high frequencies on the left.
                let step =
                    if Plot::nth(self.plot) == Plot::Nyquist { -direction } else { direction };
                let next = self
                    .cursor(&points)
                    .map(|at| at.saturating_add_signed(step).min(points.len() - 1));
                self.cursor_hz = next.map(|at| points[at].point.frequency_hz).or(middle_hz);
            }
            Action::Zoom => {
                let most =
                    (points.len() / 3).checked_ilog2().map_or(0, |most| MAX_ZOOM.min(most as i32));
                self.zoom = (self.zoom - direction as i32).clamp(0, most);
                self.cursor_hz = self.cursor_hz.or(middle_hz);
            }
            Action::Plot => self.plot = (self.plot + 1) % Plot::ALL.len(),
            Action::Parameter | Action::Against if !self.shows(Plot::Trend) => {
                self.plot = Plot::Trend as usize
            }
            Action::Parameter => self.parameter += 1,
            Action::Against => {
                self.against =
                    if self.against == Against::Soc { Against::Time } else { Against::Soc }
            }
            Action::Compare => {
                use Comparison::*;
                let is_possible = |one: &Comparison| match one {
                    Runs => !scene.beside.is_empty(),
                    Pinned => !self.pinned.is_empty(),
                    _ => true,
                };
                let turns = [Previous, States, Cells, Runs, Pinned, Nothing].into_iter().cycle();
                self.comparison =
                    turns.skip(self.comparison as usize + 1).find(is_possible).unwrap_or_default();
            }
            Action::Pin => {
                match self.pinned.iter().position(|pin| *pin == (scene.nth, subject.place)) {
                    Some(pin) => drop(self.pinned.remove(pin)),
                    None => self.pinned.push((scene.nth, subject.place)),
                }
                self.comparison = Comparison::Pinned;
            }
            Action::Reset if self.anchor_hz.is_some() => self.anchor_hz = None,
            Action::Reset => {
                (self.sweep, self.spectrum, self.cursor_hz, self.zoom) = (None, None, None, 0)
            }
            _ => {}
        }
    }
}

impl Impedance {
    /// Opens on the same state of every run, if there are several.
    pub fn open_on(&mut self, scene: &Scene) {
        self.view.comparison =
            if scene.beside.is_empty() { Comparison::States } else { Comparison::Runs };
    }

    fn follow(desks: &mut BTreeMap<usize, Desk>, scene: &Scene) {
        scene.all().into_iter().for_each(|one| desks.entry(one.nth).or_default().follow(one));
    }

    pub fn is_busy(&self) -> bool {
        self.desks.values().any(Desk::is_busy)
    }

    pub fn has_unkept(&self) -> bool {
        !self.desks.values().all(Desk::is_kept)
    }

    /// Gives whether the screen has news.
    pub fn poll(&mut self) -> bool {
        self.desks.values_mut().fold(false, |has_news, desk| desk.poll() | has_news)
    }

    pub fn treat(&mut self, treatment: Treatment, scene: &Scene) {
        self.desks.entry(scene.nth).or_default().treat(treatment);
    }

    pub fn act(&mut self, press: Press, scene: &Scene) -> Outcome {
        Self::follow(&mut self.desks, scene);
        let (desk, view) = (self.desks.entry(scene.nth).or_default(), &mut self.view);
        let Some((place, _)) = view.chosen(&desk.study) else { return Outcome::Stay };
        let subject = &desk.study.subjects[place];
        let points = subject.points();
        let cursor_hz = view.cursor(&points).map(|at| points[at].point.frequency_hz);
        let treatment = Arc::clone(&desk.study.treatment);
        match (press.action, cursor_hz) {
            (Action::LeaveOut | Action::Band, None) => {
                Outcome::Refuse("Move the cursor to a point first, with ←/→.".into())
            }
            (Action::LeaveOut, Some(hz)) => toggle(subject, hz),
            (Action::Band, Some(hz)) => match view.anchor_hz.take() {
                Some(other_hz) => {
                    let mut treatment = (*treatment).clone();
                    treatment.left_out.push(Omission {
                        spectrum: None,
                        low_hz: hz.min(other_hz),
                        high_hz: hz.max(other_hz),
                    });
                    Outcome::Treat(treatment.into())
                }
                None => {
                    view.anchor_hz = Some(hz);
                    Outcome::Stay
                }
            },
            (Action::Fit, _) => Outcome::Open(Dialog::fit(Fitting {
                treatment,
                fit: subject.fit.clone(),
                rivals: desk.rivals.clone(),
            })),
            (Action::Automatic, _) if *treatment == scene.state.automatic_treatment() => {
                Outcome::Tell("This is the automatic analysis already.".into())
            }
            (Action::Automatic, _) => Outcome::Treat(scene.state.automatic_treatment().into()),
            (Action::Keep, _) => Outcome::Send(
                Request::Analyse { treatment: Some(treatment), by: Change::author() }.into(),
                Vec::new(),
            ),
            (Action::Undo, _) if desk.undo(press.direction() < 0) => Outcome::Stay,
            (Action::Undo, _) => {
                Outcome::Refuse(format!("There is nothing to {}.", ["undo", "redo"][press.choice]))
            }
            _ => {
                view.act(press, &desk.study, scene);
                Outcome::Stay
            }
        }
    }
}

/// Leaves a point out, or takes back whatever leaves it out.
fn toggle(subject: &Subject, hz: f64) -> Outcome {
    let mut treatment = (*subject.treatment).clone();
    if !treatment.is_in_band(hz) {
        return Outcome::Refuse(
            "This point is beyond the lowest or highest frequency. f changes those.".into(),
        );
    }
    match treatment.keeps(subject.place, hz) {
        true => treatment.left_out.push(Omission {
            spectrum: Some(subject.place),
            low_hz: hz,
            high_hz: hz,
        }),
        false => treatment.left_out.retain(|omission| !omission.covers(subject.place, hz)),
    }
    Outcome::Treat(treatment.into())
}
