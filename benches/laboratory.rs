//! A board of 1,000 replayed runs from 50 publishers, and a publisher of 20 live runs.
//!
//! `cargo bench --bench laboratory` needs mosquitto, and starts its own on the loopback. Every
//! publisher and board is the real program. The runs are replayed here, a sample each second.

#[path = "../tests/console/pty.rs"]
#[allow(dead_code)]
mod pty;

use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::time::{clock_getcpuclockid, clock_gettime};
use nix::unistd::Pid;
use plante::runlog::{EventKind, Log, Record, Writer};
use pty::{Pty, eventually, plante};

const PCS: usize = 50;
const RUNS_EACH: usize = 20;
const SIZES: [(u16, u16); 2] = [(80, 24), (200, 50)];
const WATCH: Duration = Duration::from_secs(30);
/// The replays begin at different times within this much of the recorded run.
const SPREAD_S: usize = 3000;

struct Process(Child);

impl Process {
    fn spawn(command: &mut Command) -> Self {
        Self(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().expect("is it installed?"))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn cpu_s(process: &Child) -> f64 {
    let clock = clock_getcpuclockid(Pid::from_raw(process.id() as i32)).unwrap();
    Duration::from(clock_gettime(clock).unwrap()).as_secs_f64()
}

fn peak_mb(process: &Child) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.id())).unwrap();
    let kib = status.split("VmHWM:").nth(1).and_then(|rest| rest.split_whitespace().next());
    kib.unwrap().parse::<f64>().unwrap() * 1024.0 / 1e6
}

fn percent_of_a_core(process: &Child, since_cpu_s: f64) -> f64 {
    100.0 * (cpu_s(process) - since_cpu_s) / WATCH.as_secs_f64()
}

fn broker(folder: &Path) -> (Process, String) {
    let address = TcpListener::bind("127.0.0.1:0").and_then(|free| free.local_addr()).unwrap();
    let config = folder.join("broker.conf");
    let text = format!("listener {} 127.0.0.1\nallow_anonymous true\n", address.port());
    std::fs::write(&config, text).unwrap();
    let path = std::env::var("PATH").unwrap_or_default() + ":/usr/sbin";
    let broker = Process::spawn(Command::new("mosquitto").env("PATH", path).arg("-c").arg(config));
    eventually("the broker listens", || TcpStream::connect(address).is_ok());
    (broker, format!("mqtt://{address}"))
}

/// The records of a simulated discharge, in order of time.
fn recording(folder: &Path) -> Vec<(f64, Record)> {
    let steps =
        "steps = ['Discharge at 15 A for 30 min', 'Rest for 5 min', 'Charge at 10 A for 1 h']";
    std::fs::write(folder.join("stage.toml"), steps).unwrap();
    let run = ["run", "stage.toml", "--sim", "--speed", "max", "--headless", "--out", "log"];
    assert!(plante(folder, &run).output().unwrap().status.success());
    let log = Log::open(&folder.join("log")).unwrap();
    let mut records = Vec::new();
    for mut event in log.events().iter().cloned() {
        if let EventKind::Speed { factor } = &mut event.kind {
            *factor = Some(1.0);
        }
        records.push((event.time_s, Record::Event(event)));
    }
    log.each_sample(0.0, f64::MAX, |one| records.push((one.time_s, Record::Sample(one)))).unwrap();
    records.sort_by(|a, b| a.0.total_cmp(&b.0));
    records
}

struct Replay {
    writer: Writer,
    ahead_s: f64,
    written: usize,
}

impl Replay {
    fn new(home: &Path, number: usize) -> Self {
        let (log, open) = (home.join(format!("{number}.plante")), home.join("plante/open"));
        std::fs::create_dir_all(&open).unwrap();
        std::os::unix::fs::symlink(&log, open.join(number.to_string())).unwrap();
        let ahead_s = (10 + number * 37 % SPREAD_S) as f64;
        Self { writer: Writer::create(&log).unwrap(), ahead_s, written: 0 }
    }

    fn advance(&mut self, records: &[(f64, Record)], elapsed_s: f64) {
        let due = records.partition_point(|(time_s, _)| *time_s <= self.ahead_s + elapsed_s);
        let new = &records[std::mem::replace(&mut self.written, due)..due];
        new.iter().for_each(|(_, record)| self.writer.append(record).unwrap());
        self.writer.commit().unwrap();
    }
}

fn watch_board(home: &Path, url: &str, size: (u16, u16)) {
    let (started, all) = (Instant::now(), format!("{} runs", PCS * RUNS_EACH));
    let mut board = Pty::spawn(plante(home, &["--mqtt", url]), size, true);
    board.expect(&all).expect("RUNNING");
    let appeared_s = started.elapsed().as_secs_f64();
    let (sent, used_s, end) = (board.sent.len(), cpu_s(&board.child), Instant::now() + WATCH);
    while Instant::now() < end {
        board.read(20);
    }
    println!(
        "board at {size:?}: all runs after {appeared_s:.2} s ({used_s:.2} s of CPU); then {} bytes \
         a second, {:.1} % of a core, peak {:.1} MB; its first line:{}",
        (board.sent.len() - sent) as u64 / WATCH.as_secs(),
        percent_of_a_core(&board.child, used_s),
        peak_mb(&board.child),
        board.parser.screen().contents().lines().next().unwrap_or_default(),
    );
}

fn replayed_laboratory(folder: &Path) {
    let ((_broker, url), records) = (broker(folder), recording(folder));
    let homes: Vec<PathBuf> = (0..PCS).map(|pc| folder.join(format!("pc{pc:02}"))).collect();
    let replay = |number: usize| Replay::new(&homes[number / RUNS_EACH], number);
    let mut replays: Vec<Replay> = (0..PCS * RUNS_EACH).map(replay).collect();
    replays.iter_mut().for_each(|replay| replay.advance(&records, 0.0));
    let publish = |home: &PathBuf| {
        let pc = home.file_name().unwrap();
        Process::spawn(plante(home, &["publish", "--mqtt", &url, "--pc"]).arg(pc))
    };
    let _publishers: Vec<Process> = homes.iter().map(publish).collect();
    std::thread::scope(|scope| {
        let boards = scope.spawn(|| {
            std::thread::sleep(Duration::from_secs(10));
            SIZES.into_iter().for_each(|size| watch_board(folder, &url, size));
        });
        let started = Instant::now();
        while !boards.is_finished() {
            let elapsed_s = started.elapsed().as_secs_f64();
            replays.iter_mut().for_each(|replay| replay.advance(&records, elapsed_s));
            std::thread::sleep(Duration::from_secs_f64(
                1.0 - started.elapsed().as_secs_f64() % 1.0,
            ));
        }
    });
}

fn live_publisher(folder: &Path) {
    let (_broker, url) = broker(folder);
    let run = |number| {
        let words = ["run", "nife", "--sim", "--speed", "1", "--headless", "--yes", "--out"];
        Process::spawn(plante(folder, &words).arg(format!("{number}.plante")))
    };
    let _runs: Vec<Process> = (0..RUNS_EACH).map(run).collect();
    let publisher = Process::spawn(&mut plante(folder, &["publish", "--mqtt", &url]));
    eventually("every run is published with a reading", || {
        let output = plante(folder, &["status", "--mqtt", &url]).output().unwrap();
        String::from_utf8_lossy(&output.stdout).matches("  Reading ").count() == RUNS_EACH
    });
    let used_s = cpu_s(&publisher.0);
    std::thread::sleep(WATCH);
    println!(
        "publisher of {RUNS_EACH} live runs: {:.2} % of a core, peak {:.1} MB",
        percent_of_a_core(&publisher.0, used_s),
        peak_mb(&publisher.0)
    );
}

fn main() {
    let (_, most_files) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
    setrlimit(Resource::RLIMIT_NOFILE, most_files, most_files).unwrap();
    // No disk syncs a thousand logs each second.
    let in_memory = || tempfile::tempdir_in("/dev/shm").unwrap();
    live_publisher(tempfile::tempdir().unwrap().path());
    replayed_laboratory(in_memory().path());
}
