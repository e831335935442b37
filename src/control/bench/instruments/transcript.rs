//! All that passed between a task and its one instrument. A task has no other input, so it can be replayed.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::task::Task;
use crate::input::{Flaw, flaw};

/// One poll of the task. Each character of `got` and `sent` stands for the byte of that number.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Turn {
    pub ns: u64,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub got: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub sent: String,
    /// Why the line was not open.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub closed: Option<String>,
}

fn text(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}

/// Runs `inner`, and gives its turns too. The caller must take all that is outgoing after each poll.
pub fn record<T: 'static>(mut inner: Task<T>) -> Task<(T, Vec<Turn>)> {
    Task::new(1, |context| async move {
        let mut turns = Vec::new();
        loop {
            let (now, wire) = (context.now(), &mut inner.wires[0]);
            let got = context.with(|world| {
                wire.trouble.clone_from(&world.wires[0].trouble);
                std::mem::take(&mut world.wires[0].incoming)
            });
            let closed = wire.trouble.clone();
            wire.incoming.extend(&got);
            let (result, wire) = (inner.poll(now), &mut inner.wires[0]);
            turns.push(Turn {
                ns: now.as_nanos() as u64,
                got: text(&got),
                sent: text(&wire.outgoing),
                closed,
            });
            context.with(|world| {
                world.wires[0].outgoing.append(&mut wire.outgoing);
                world.wires[0].wants_reopening |= std::mem::take(&mut wire.wants_reopening);
            });
            if let Some(result) = result {
                return (result, turns);
            }
            let (mut polls, deadline) = (0.., inner.deadline().max(now + Duration::from_nanos(1)));
            context.until(deadline, |_| polls.next().filter(|count| *count > 0)).await;
        }
    })
}

/// Fails at the first turn in which `task` sends other bytes than were recorded.
pub fn replay<T>(mut task: Task<T>, turns: &[Turn]) -> Result<T, Flaw> {
    for turn in turns {
        task.wires[0].incoming.extend(turn.got.chars().map(|c| c as u8));
        task.wires[0].trouble.clone_from(&turn.closed);
        let result = task.poll(Duration::from_nanos(turn.ns));
        let sent = text(&std::mem::take(&mut task.wires[0].outgoing));
        if sent != turn.sent {
            let at_s = turn.ns as f64 / 1e9;
            return Err(flaw!(
                "at {at_s:.3} s plante sends {sent:?}, and the transcript has {:?}",
                turn.sent
            ));
        }
        if let Some(result) = result {
            return Ok(result);
        }
    }
    Err("the transcript ends before the self-test does".into())
}
