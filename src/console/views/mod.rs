//! The views of a run, and what each remembers.

mod cells;
mod curves;
mod cycles;
mod discharge;
mod electrodes;
mod events;
mod impedance;
mod overview;
mod parameters;
mod procedure;
mod readings;
mod results;

use ratatui::layout::Rect;

use super::canvas::Canvas;
use super::dialog::Outcome;
use super::keys::{Action, Press};
use super::list::Scroll;
use super::scene::Scene;
use super::view::View;

/// Which view is shown, and the user's place in each one.
///
/// The console passes the keys that it does not use itself to [`Self::act`], and calls
/// [`Self::draw`] for each frame. A view reads the run from the [`Scene`].
#[derive(Default)]
pub struct Views {
    pub shown: View,
    pub events: events::Events,
    curves: curves::Curves,
    pub impedance: impedance::Impedance,
    /// Curves is this instead, if it is there.
    by_charge: Option<discharge::ByCharge>,
    electrodes: Scroll,
    procedure: Scroll,
    results: Scroll,
    cycles: cycles::Cycles,
}

impl Views {
    /// For files that were opened to be looked at.
    pub fn open_on(&mut self, scene: &Scene) {
        let has_discharges =
            scene.all().iter().filter(|one| !one.state.discharges.is_empty()).count() > 1;
        self.shown = if scene.state.sweeps.is_empty() { View::Curves } else { View::Impedance };
        self.by_charge = has_discharges.then(Default::default);
        self.impedance.open_on(scene);
    }
    pub fn act(&mut self, press: Press, scene: &Scene) -> Outcome {
        match (press.action, self.shown) {
            (Action::GoToView, _) => self.shown = View::ALL[press.choice],
            (Action::NextView, shown) => {
                let place =
                    (shown as isize + press.direction()).rem_euclid(View::ALL.len() as isize);
                self.shown = View::ALL[place as usize];
            }
            (_, View::Events) => return self.events.act(press, scene),
            (Action::Plot, View::Curves) => {
                self.by_charge = self.by_charge.is_none().then(Default::default)
            }
            (_, View::Curves) => match &mut self.by_charge {
                Some(by_charge) => by_charge.act(press),
                None => self.curves.act(press, scene),
            },
            (_, View::Impedance) => return self.impedance.act(press, scene),
            (_, View::Electrodes) => drop(self.electrodes.act(press)),
            (_, View::Procedure) => drop(self.procedure.act(press)),
            (_, View::Results) => drop(self.results.act(press)),
            (_, View::Cycles) => self.cycles.act(press),
            (_, View::Overview) => {}
        }
        Outcome::Stay
    }

    pub fn draw(&mut self, canvas: &mut Canvas<'_>, area: Rect, scene: &Scene) {
        match self.shown {
            View::Overview => overview::draw(canvas, area, scene),
            View::Curves => match &mut self.by_charge {
                Some(by_charge) => by_charge.draw(canvas, area, scene),
                None => self.curves.draw(canvas, area, scene),
            },
            View::Impedance => self.impedance.draw(canvas, area, scene),
            View::Electrodes => electrodes::draw(canvas, area, scene, &mut self.electrodes),
            View::Procedure => procedure::draw(canvas, area, scene, &mut self.procedure),
            View::Events => self.events.draw(canvas, area, scene),
            View::Cycles => self.cycles.draw(canvas, area, scene),
            View::Results => results::draw(canvas, area, scene, &mut self.results),
        }
    }
}
