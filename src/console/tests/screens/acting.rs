//! With no process behind a log, orders go straight into it, so these need no run.

use std::path::Path;

use plante_console::Input;
use plante_records::events::{Answer, EventKind};
use plante_records::runlog::Log;
use plante_records::state::Status;
use tempfile::tempdir;

use crate::frames::{after, holds, live};
use crate::story;

fn answers(log: &Path, prompt: u32) -> Vec<Answer> {
    let log = Log::open(log).unwrap();
    log.state().prompt(prompt).unwrap().answers.iter().map(|(_, answer)| answer.clone()).collect()
}

#[test]
fn a_form_refuses_slips_and_takes_a_decimal_comma() {
    let folder = tempdir().unwrap();
    let log = story::stored(folder.path(), 1700.0);
    let mut console = live(&log);
    holds(&after(&mut console, "a1,21 1,2\n"), "give 3 densities");
    holds(&after(&mut console, " 2 V\n"), "not a unit of density");
    after(&mut console, "\x1ba1,21 1,2 1,205\n");
    assert!(console.finish()[0].is_ok());
    assert_eq!(answers(&log, 1), [Answer::Density { g_per_l: vec![1210.0, 1200.0, 1205.0] }]);
}

#[test]
fn a_correction_keeps_the_first_entry() {
    let folder = tempdir().unwrap();
    let log = story::stored(folder.path(), 5500.0);
    let mut console = live(&log);
    holds(&after(&mut console, "ej\n"), "This corrects density 1168, 1164, 1170");
    after(&mut console, ",5\n");
    console.finish();
    let density = |last| Answer::Density { g_per_l: vec![1168.0, 1164.0, last] };
    assert_eq!(answers(&log, 2), [density(1170.0), density(1170.5)]);
}

#[test]
fn only_a_yes_aborts() {
    let folder = tempdir().unwrap();
    let log = story::stored(folder.path(), 600.0);
    let mut console = live(&log);
    console.input(Input::Paste("xy".into()));
    holds(&after(&mut console, "x\n"), "Abort the run?");
    after(&mut console, "nnx! y\n");
    assert_eq!(console.finish().len(), 1);
    let stored = Log::open(&log).unwrap();
    assert_eq!(stored.events().last().unwrap().kind, EventKind::Note { text: "x! y".into() });
    let mut console = live(&log);
    after(&mut console, "xy");
    console.finish();
    assert_eq!(Log::open(&log).unwrap().status(), Status::Aborted);
}

#[test]
fn the_form_of_a_change_and_the_list_of_commands_lead_to_a_question() {
    let folder = tempdir().unwrap();
    let mut console = live(&story::stored(folder.path(), 600.0));
    holds(&after(&mut console, ":chan run\n"), "▶ This step");
    holds(&after(&mut console, "\n"), "Nothing has been changed");
    holds(&after(&mut console, "extend 2 h\n"), "lasts 2 h 20 min");
    holds(&after(&mut console, "n"), "extend 2 h");
    holds(&after(&mut console, "\x1b:zoom\n"), "in view");
    assert!(console.finish().is_empty());
}
