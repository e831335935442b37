//! The question asked before each act that changes a run.

use super::{Dialog, Outcome};
use crate::keys::Action;
use crate::requests::{ResumeFlag, RunRequest};
use crate::scene::Scene;
use crate::sequencer::Request;
use crate::state::Status;

impl Dialog {
    pub fn confirm(action: Action, scene: &Scene) -> Outcome {
        let (state, status) = (&scene.state, scene.status());
        let (title, text, request) = match (action, status, state.current()) {
            (_, Status::Completed | Status::Aborted, _) => {
                return Outcome::Refuse("The run has ended.".into());
            }
            (Action::Pause, Status::Running, _) => (
                "Pause?",
                "The outputs turn off, and the run waits until you resume it. If you pause a capacity \
                 test, its result says so."
                    .into(),
                Request::Pause.into(),
            ),
            (Action::Resume, Status::Interrupted, _)
            | (Action::Pause | Action::Resume, Status::Paused, _) if state.change_found => (
                "Accept the change?",
                "The bench or the battery has changed since the run stopped. Continue only if you \
                 know why, because current will flow with no further check. To repeat the check, \
                 leave the console and use `plante resume`."
                    .into(),
                match status {
                    Status::Paused => Request::ResumeChanged.into(),
                    _ => RunRequest::Restart(Some(ResumeFlag::AcceptChanges)),
                },
            ),
            (Action::Pause | Action::Resume, Status::Paused, _) => (
"Go on?",
"plante checks the voltage, and then current may flow again.".into(),
Request::Resume.into(),
),
(Action::Resume, Status::Interrupted, _) => (
 "Resume?",
                "plante checks the bench and the voltage, and then current flows again.".into(),
                RunRequest::Restart(None),
            ),
            (Action::Resume, Status::Tripped, _) => (
                "Clear the trip?",
                format!(
                    "The run stopped because {}. Continue only if you have fixed the cause.",
                    state.why_stopped().unwrap_or("a limit tripped")
                ),
                RunRequest::Restart(Some(ResumeFlag::ClearTrip)),
            ),
            (Action::Skip, _, Some((record, step))) => (
                "Skip this step?",
                format!("Step {0}: {1}. The next step starts at once. To run it again later, change the run with `jump {0}`.", record.index + 1, step.text),
                Request::Skip { step: record.index }.into(),
            ),
            (Action::Skip, ..) => return Outcome::Refuse("No step is running.".into()),
            (Action::Abort, ..) => (
                "Abort the run?",
                format!(
                    "The outputs turn off and {} ends. You cannot resume an aborted run. To stop it \
                     for a while, pause it instead.",
                    state.plan().name
                ),
                Request::Abort.into(),
            ),
            _ => return Outcome::Refuse(format!("The run is {status}.")),
        };
        Outcome::Open(Self::question(title, text, request))
    }
}
