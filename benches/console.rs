//! The screen's speed on a full NIFE log and on one ten times as long, and the bytes that it sends.
//!
//! `cargo bench --bench console`. Times are CPU times of the drawing thread. The first run
//! simulates both logs, which takes a few minutes; they are kept under `target/tmp`.

#[path = "../tests/console/pty.rs"]
#[allow(dead_code)]
mod pty;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crossterm::event::KeyCode;
use nix::time::{ClockId, clock_gettime};
use plante::procedure::Source;
use plante::runlog::{Log, Status};
use plante::tui::{Console, Input, Look, Painter};
use pty::{Pty, plante};

const SIZES: [(u16, u16); 2] = [(80, 24), (200, 50)];
const VIEWS: std::ops::RangeInclusive<char> = '1'..='7';
const SEEKS: u32 = 40;
const WATCH: Duration = Duration::from_secs(20);

fn cpu_ms(work: impl FnOnce()) -> f64 {
    let now = || Duration::from(clock_gettime(ClockId::CLOCK_THREAD_CPUTIME_ID).unwrap());
    let start = now();
    work();
    (now() - start).as_secs_f64() * 1e3
}

/// The log of `nife` run `times` times over.
fn log(home: &Path, times: u32) -> PathBuf {
    let path = home.join(format!("nife-{times}.plante"));
    if !Log::open(&path).is_ok_and(|log| log.status() == Status::Completed) {
        let _ = std::fs::remove_file(&path);
        let text = Source::built_in("nife").unwrap().text().to_string();
        let text =
            text.replacen("\nsteps = [", &format!("\nsteps = [{{ repeat = {times}, steps = ["), 1);
        std::fs::write(home.join("long.toml"), text.replacen("\n]\n", "\n] }]\n", 1)).unwrap();
        let arguments = ["run", "long.toml", "--sim", "--speed", "max", "--headless", "--out"];
        let output = plante(home, &arguments).arg(&path).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
    path
}

fn time_drawing(path: &Path, size: (u16, u16)) {
    let mut painter = Painter::default();
    let mut draw =
        |console: &mut Console| drop(painter.changes(console.frame(size, Look::default())));
    let first_ms = cpu_ms(|| draw(&mut Console::live(Log::open(path).unwrap())));
    let log = Log::open(path).unwrap();
    let end_s = log.state().time_s;
    let mut console = Console::replay(log).unwrap();
    let (mut seek_ms, mut frame_ms, mut playing_ms) = (0.0_f64, 0.0_f64, 0.0_f64);
    for view in VIEWS {
        console.input(Input::Key(KeyCode::Char(view).into()));
        let (mut still_ms, mut moving_ms) = (0.0, 0.0);
        for place in 1..=SEEKS {
            // The golden ratio scatters the seeks over the log, both ways.
            let time_s = end_s * (f64::from(place) * 0.618_034).fract();
            seek_ms = seek_ms.max(cpu_ms(|| {
                console.seek(time_s);
                draw(&mut console);
            }));
            still_ms += cpu_ms(|| draw(&mut console));
            moving_ms += cpu_ms(|| {
                console.seek(time_s + 10.0);
                draw(&mut console);
            });
        }
        frame_ms = frame_ms.max(still_ms / f64::from(SEEKS));
        playing_ms = playing_ms.max(moving_ms / f64::from(SEEKS));
    }
    println!(
        "{:5.1} days, {size:?}: first frame {first_ms:.0} ms, worst seek {seek_ms:.1} ms; \
         slowest view's frame {frame_ms:.2} ms, or {playing_ms:.2} ms with new readings",
        end_s / 86_400.0
    );
}

/// The bytes a second that the real binary sends, at every size at once, after the first frame.
fn count_bytes(home: &Path, what: &str, arguments: &[&str], keys: &str) {
    let mut screens = SIZES.map(|size| Pty::spawn(plante(home, arguments), size, true));
    for screen in &mut screens {
        screen.expect("Overview").send(keys);
    }
    let mut watch = |time: Duration| {
        let end = Instant::now() + time;
        while Instant::now() < end {
            screens.iter_mut().for_each(|screen| screen.read(10));
        }
        screens.each_ref().map(|screen| screen.sent.len())
    };
    let (before, after) = (watch(Duration::from_secs(2)), watch(WATCH));
    let rates = [0, 1].map(|place| (after[place] - before[place]) as u64 / WATCH.as_secs());
    println!("{what}: {rates:?} bytes a second at {SIZES:?}");
}

fn main() {
    let home = Path::new(env!("CARGO_TARGET_TMPDIR")).join("console");
    std::fs::create_dir_all(&home).unwrap();
    for path in [log(&home, 1), log(&home, 10)] {
        SIZES.into_iter().for_each(|size| time_drawing(&path, size));
    }
    count_bytes(&home, "paused replay", &["replay", "nife-1.plante"], " ");
    for (what, speed) in [("live, real time", "1"), ("live, 5000 times", "5000")] {
        let folder = tempfile::tempdir().unwrap();
        let run = ["run", "nife", "--sim", "--detach", "--speed", speed];
        assert!(plante(folder.path(), &run).output().unwrap().status.success());
        count_bytes(folder.path(), what, &["attach"], "");
        plante(folder.path(), &["abort", "--yes"]).output().unwrap();
    }
}
