//! The views of a run, and what each remembers.

mod cells;
mod curves;
mod cycles;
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
/// [`Self::draw`] for each frame. A view keeps nothing of the run: it reads the [`Scene`] each time.
#[derive(Default)]
pub struct Views {
    pub shown: View,
    pub events: events::Events,
    curves: curves::Curves,
    impedance: impedance::Impedance,
    electrodes: Scroll,
    procedure: Scroll,
    results: Scroll,
    cycles: cycles::Cycles,
}

impl Views {
    pub fn act(&mut self, press: Press, scene: &Scene) -> Outcome {
        match (press.action, self.shown) {
            (Action::GoToView, _) => self.shown = View::ALL[press.choice],
            (Action::NextView, shown) => {
                let place =
                    (shown as isize + press.direction()).rem_euclid(View::ALL.len() as isize);
                self.shown = View::ALL[place as usize];
            }
            (_, View::Events) => return self.events.act(press, scene),
            (_, View::Curves) => self.curves.act(press, scene),
            (_, View::Impedance) => self.impedance.act(press, scene),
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
            View::Curves => self.curves.draw(canvas, area, scene),
            View::Impedance => self.impedance.draw(canvas, area, scene),
            View::Electrodes => electrodes::draw(canvas, area, scene, &mut self.electrodes),
            View::Procedure => procedure::draw(canvas, area, scene, &mut self.procedure),
            View::Events => self.events.draw(canvas, area, scene),
            View::Cycles => self.cycles.draw(canvas, area, scene),
            View::Results => results::draw(canvas, area, scene, &mut self.results),
        }
    }
}
