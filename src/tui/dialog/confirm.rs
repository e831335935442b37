//! The question asked before each act that changes a run.

use super::{Dialog, Outcome};
use crate::runlog::Status;
use crate::sequencer::Request;
use crate::tui::keys::Action;
use crate::tui::orders::{Errand, Waiver};
use crate::tui::scene::Scene;

impl Dialog {
    pub fn confirm(action: Action, scene: &Scene) -> Outcome {
        let (state, status) = (&scene.state, scene.status());
        let (title, text, errand) = match (action, status, state.current()) {
            (_, Status::Completed | Status::Aborted, _) => {
                return Outcome::Refuse("The run has ended.".into());
            }
            (Action::Pause, Status::Running, _) => (
                "Pause?",
                "The outputs go off, and the run holds until you let it go on. A break in a \
                 capacity discharge is flagged in its result."
                    .into(),
                Request::Pause.into(),
            ),
            (Action::Resume, Status::Interrupted, _) | (_, Status::Paused, _)
 if state.change_found && matches!(action, Action::Pause | Action::Resume) => (
                "Accept the change?",
                "The bench or the battery is not as the run left it. Go on only if you know why: \
                 current flows with no further check. To have it checked again, leave and use \
                 `plante resume`."
                    .into(),
                match status {
Status::Paused => Request::ResumeChanged.into(),
_ => Errand::Restart(Some(Waiver::Changes)),
},
            ),
            (Action::Resume, Status::Interrupted, _) => (
                "Resume?",
                "The bench and the battery's voltage are checked, then current flows again.".into(),
                Errand::Restart(None),
            ),
            (Action::Resume, Status::Tripped, _) => (
                "Clear the trip?",
                format!(
                    "The run stopped because {}. Go on only if you have put that right.",
                    state.why_stopped().unwrap_or("a limit tripped")
                ),
                Errand::Restart(Some(Waiver::Trip)),
            ),
            (Action::Skip, _, Some((record, step))) => (
                "Skip this step?",
                format!("Step {}: {}. It cannot be returned to.", record.index + 1, step.text),
                Request::Skip { step: record.index }.into(),
            ),
            (Action::Skip, ..) => return Outcome::Refuse("No step is under way.".into()),
            (Action::Abort, ..) => (
                "Abort for good?",
                format!(
                    "The outputs go off and {} ends. It cannot be resumed; a pause can.",
                    state.plan().name
                ),
                Request::Abort.into(),
            ),
            _ => return Outcome::Refuse(format!("The run is {status}.")),
        };
        Outcome::Open(Self::Confirm { title, text, errand })
    }
}
