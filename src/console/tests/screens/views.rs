use std::time::Duration;

use plante_console::{Look, Painter};
use plante_records::config::Config;
use plante_records::events::{Event, EventKind};
use plante_records::runlog::{Log, Record, Writer};
use ratatui::style::{Color, Modifier};
use serde_json::json;
use tempfile::tempdir;

use crate::board::board;
use crate::frames::{ASCII, PLAIN, SMALL, after, holds, keys, live, replay, settled, text};
use crate::story;

const VIEWS: [(&str, &str); 15] = [
    ("overview", "1"),
    ("curves", "2"),
    ("curves by charge", "v"),
    ("nyquist", "v3"),
    ("bode", "v"),
    ("residuals", "v"),
    ("trend", "v"),
    ("kramers-kronig", "v"),
    ("drt", "v"),
    ("cursor", "vvlz"),
    ("electrodes", "4"),
    ("procedure", "5"),
    ("events", "6"),
    ("results", "7"),
    ("help", "2?"),
];
/// In the last sweep, with its third cell half measured and a prompt open.
const SWEEPING_S: f64 = 7130.0;

#[test]
fn every_view_is_as_it_was() {
    let folder = tempdir().unwrap();
    let (log, _writer) = story::write(folder.path(), 6300.0);
    for (name, size, look) in
        [("small", SMALL, PLAIN), ("large", (150, 44), PLAIN), ("ascii", SMALL, ASCII)]
    {
        let mut console = live(&log);
        let screens = VIEWS.map(|(view, typed)| {
            after(&mut console, typed);
            format!("== {view}\n{}", settled(&mut console, size, look))
        });
        assert!(!look.ascii || screens.concat().is_ascii());
        insta::assert_snapshot!(name, screens.concat());
    }
}

#[test]
fn no_size_or_key_panics() {
    let folder = tempdir().unwrap();
    let (log, _writer) = story::write(folder.path(), SWEEPING_S);
    let sides = [0, 1, 2, 3, 5, 8, 9, 11, 13, 17, 23, 27, 31];
    let tall = sides.into_iter().flat_map(|rows| [(30, rows), (80, rows), (125, rows)]);
    let wide =
        sides.into_iter().chain([53, 71, 119]).flat_map(|columns| [(columns, 7), (columns, 33)]);
    let sizes: Vec<_> = tall.chain(wide).chain([(500, 200)]).collect();
    let typed = [
        "1",
        "2",
        "hhkkkkkkkkkkkH",
        "c",
        "v",
        "3",
        "mm",
        "lzzb",
        "v",
        "v",
        "v",
        "vv",
        "v",
        "f",
        "\x1bS",
        "\x1b",
        "4G",
        "5G",
        "6g",
        "\n",
        "\x1b7",
        "?",
        "\x1ba",
        "1\n",
        "\x1be",
        "\x1bx",
    ];
    let mut at_start = replay(&log);
    for console in [&mut live(&log), &mut at_start] {
        for typed in typed {
            after(console, typed);
            sizes
                .iter()
                .for_each(|size| assert_eq!(console.frame(*size, PLAIN).area.height, size.1));
        }
    }
    let config = Config::default();
    let mut start = board(&config, &Log::open(&log).unwrap());
    for typed in ["", "n", "\n"] {
        start.frame(keys(typed), SMALL, PLAIN);
        sizes.iter().for_each(|size| drop(start.frame(Vec::new(), *size, PLAIN)));
    }
}

#[test]
fn one_bad_sample_shows_at_every_zoom() {
    let folder = tempdir().unwrap();
    let mut console = live(&story::stored(folder.path(), story::END_S));
    holds(&after(&mut console, "1"), "… 2.300");
    // The cursor's 72 columns of 7200 s reach the spike from the right.
    let steps = ((story::END_S - story::SPIKE_S) / story::END_S * 72.0).round() as usize;
    holds(&after(&mut console, &format!("2{}", "h".repeat(steps))), "…2.300");
    let zoomed = after(&mut console, "kkkk");
    holds(&zoomed, "7 min 30 s in view");
    holds(&zoomed, "2.2┤");
    holds(&after(&mut console, "kkkkkkkkkk"), "10 s in view");
    holds(&after(&mut console, "0"), "2 h in view");
}

#[test]
fn points_appear_as_they_are_measured() {
    let folder = tempdir().unwrap();
    let (log, _writer) = story::write(folder.path(), SWEEPING_S);
    let mut console = live(&log);
    holds(&after(&mut console, ""), "When you can: Read the density");
    holds(&after(&mut console, "3"), "Measuring: 10 points so far");
    let earlier = after(&mut console, "kc");
    holds(&earlier, "Sweep 3 of 4, cell 1");
    holds(&earlier, "50.00 F");
}

#[test]
fn the_estimate_stands_beside_the_counted_charge() {
    let folder = tempdir().unwrap();
    let states = [(90, 80), (60, 66), (30, 49), (10, 41)]
        .map(|(soc, cs)| json!({ "soc_percent": soc, "cs_f": cs, "used": true }));
    let line = json!({
        "frequency_hz": 10, "slope_percent_per_f": 2, "intercept_percent": -70, "r2": 1, "loo_rmse_percent": 1,
        "states": states, "simulated": true, "per_cell": true, "temperature_c": { "min": 25, "max": 26 },
    });
    let mut records = story::records();
    let Record::Event(Event { kind: EventKind::Started { header }, .. }) = &mut records[0] else {
        panic!()
    };
    std::sync::Arc::make_mut(header).soc_calibration = Some(line);
    let path = folder.path().join("estimated.plante");
    let mut writer = Writer::create(&path).unwrap();
    records.iter().filter(|r| story::time_s(r) <= 3700.0).for_each(|r| writer.append(r).unwrap());
    writer.commit().unwrap();
    let screen = after(&mut live(&path), "1");
    holds(&screen, "SoC      unknown");
    holds(&screen, "estimate    62 %");
}

#[test]
fn events_can_be_searched() {
    let folder = tempdir().unwrap();
    let mut console = live(&story::stored(folder.path(), story::END_S));
    let found = after(&mut console, "6/link LOST\n");
    holds(&found, "1 event with");
    holds(&found, "Link lost: unplugged");
    holds(&after(&mut console, "\x1b"), "Step 16 ended");
}

#[test]
fn users_text_cannot_drive_the_terminal() {
    let folder = tempdir().unwrap();
    let mut console = live(&story::stored(folder.path(), story::END_S));
    for typed in ["", "6/topped\n", "\n"] {
        let screen = after(&mut console, typed);
        holds(&screen, if typed.is_empty() { "<b>3</b>\u{fffd}[2J" } else { "\u{fffd}]0;owned" });
        assert!(!screen.replace('\n', "").contains(char::is_control));
    }
}

#[test]
fn without_colour_the_badges_stay() {
    let folder = tempdir().unwrap();
    let mut console = live(&story::stored(folder.path(), story::END_S));
    let frame = console.frame(SMALL, Look { no_color: true, ascii: false });
    assert!(frame.content.iter().all(|cell| (cell.fg, cell.bg) == (Color::Reset, Color::Reset)));
    assert!(frame.content[1].modifier.contains(Modifier::REVERSED));
}

#[test]
fn stale_readings_say_so() {
    let folder = tempdir().unwrap();
    let (log, writer) = story::write(folder.path(), 600.0);
    let (mut console, mut painter) = (live(&log), Painter::default());
    assert!(!after(&mut console, "").contains("STALE"));
    painter.changes(console.frame(SMALL, PLAIN));
    console.tick(Duration::from_secs(2));
    assert_eq!(painter.changes(console.frame(SMALL, PLAIN)), b"");
    console.tick(Duration::from_secs(4));
    holds(&after(&mut console, ""), "No reading since Mon 07:10:00");
    holds(&after(&mut console, ""), "STALE");
    drop(writer);
    console.tick(Duration::ZERO);
    holds(&after(&mut console, ""), "INTERRUPTED");
}

#[test]
fn the_start_screen_shows_a_dry_run() {
    let (folder, config) = (tempdir().unwrap(), Config::default());
    let log = Log::open(&story::stored(folder.path(), 600.0)).unwrap();
    let mut start = board(&config, &log);
    let mut after = |typed| text(&start.frame(keys(typed), SMALL, PLAIN));
    holds(&after(""), "r resume");
    holds(&after("n→"), "nife-capacity");
    holds(&after("\t\t\t\t\t\t\t\t\t100Ah\t6"), "100 Ah, 6 cells");
    holds(&after("x"), "`cells`");
    assert!(!after("\n").contains("Start?"));
}
