use std::time::Duration;

use plante_console::{Change, Painter};
use serde_json::json;
use tempfile::tempdir;

use crate::frames::{PLAIN, SMALL, after, holds, live, replay, text};
use crate::story;

/// Without the last rows and the hint in the banner, which name keys.
fn body(screen: &str) -> String {
    let rows = screen.lines().take(23).map(|row| row.trim_end_matches("a to answer").trim_end());
    rows.collect::<Vec<_>>().join("\n")
}

#[test]
fn a_replay_shows_what_the_live_screen_showed() {
    let folder = tempdir().unwrap();
    let (log, mut writer) = story::write(folder.path(), 0.0);
    let (mut watching, mut seen) = (live(&log), Vec::new());
    let mut records =
        story::records().into_iter().skip_while(|r| story::time_s(r) <= 0.0).peekable();
    for time_s in [1.0, 700.0, 1705.0, 3505.0, 3560.0, 5380.0, 7130.0, story::END_S] {
        while let Some(record) = records.next_if(|record| story::time_s(record) <= time_s) {
            writer.append(&record).unwrap();
        }
        writer.commit().unwrap();
        watching.tick(Duration::ZERO);
        seen.extend(
            ["1", "2", "3", "4", "5", "6", "7"]
                .map(|view| (time_s, view, after(&mut watching, view))),
        );
    }
    writer.close().unwrap();
    let mut replaying = replay(&log);
    for (time_s, view, live) in seen.into_iter().rev() {
        replaying.seek(time_s);
        after(&mut replaying, view);
        // The timeline takes one more row.
        let replayed = text(&replaying.frame((80, 25), PLAIN));
        assert!(body(&replayed) == body(&live), "at {time_s} s:\n{replayed}\n{live}");
    }
}

#[test]
fn it_plays_pauses_and_jumps() {
    let folder = tempdir().unwrap();
    let mut console = replay(&story::stored(folder.path(), story::END_S));
    holds(&after(&mut console, ""), "playing ×100 ");
    console.tick(Duration::from_secs(3));
    holds(&after(&mut console, " "), "0:05:00 of 2:00:00");
    let mut painter = Painter::default();
    painter.changes(console.frame(SMALL, PLAIN));
    assert_eq!(console.tick(Duration::from_secs(60)), Change::None);
    assert_eq!(painter.changes(console.frame(SMALL, PLAIN)), b"");
    for (typed, shown) in [
        ("l", "0:10:00 of"),
        ("+h", "0:00:00 of"),
        ("]", "Step 2 of 16"),
        ("}}", "Step 8 of 16"),
        ("(", "No link to the bench since Mon 07:58:20"),
        (")", "There is no later alarm"),
        ("{", "Step 4 of 16"),
        (">", "COMPLETED"),
        ("<", "Step 1 of 16"),
        ("@step 8\n", "Step 8 of 16"),
        ("@1:30:00\n", "1:30:00 of"),
        ("@10 min\n", "0:10:00 of"),
        ("@9 h\n", "The run goes from"),
        ("\x1b@1 h\n6/link lost\n@", "0:58:20 of"),
    ] {
        holds(&after(&mut console, typed), shown);
    }
}

#[test]
fn an_outage_replays_as_one() {
    let folder = tempdir().unwrap();
    let (log, mut writer) = story::write(folder.path(), 600.0);
    writer.append(&story::event(900.0, json!({ "kind": "restarted", "outage_s": 300 }))).unwrap();
    writer.append(&story::event(950.0, json!({ "kind": "paused" }))).unwrap();
    writer.close().unwrap();
    let mut console = replay(&log);
    for (time_s, status) in
        [(599.0, "RUNNING"), (700.0, "INTERRUPTED"), (901.0, "RUNNING"), (1e9, "INTERRUPTED")]
    {
        console.seek(time_s);
        holds(&after(&mut console, ""), status);
    }
}
