//! A year of 1,000 simulated cycles, recorded by change: memory, the log's size, and the time to read it.
//! Linux only. Give the path of a log to measure only the reading of that one.

use std::error::Error;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use plante::runlog::Log;
use plante::tui::{Console, Look};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const YEAR: &str = r#"
record = "every 1 min or 5 mV/cell or 0.01 C"
steps = [{ repeat = 1000, steps = [
  "Discharge at I10 for 3 h or until 1.75 V/cell",
  "Rest for 15 min",
  "Hold at 2.40 V/cell limited to 0.2 C for 5 h",
  "Rest for 31 min",
] }]
battery = { capacity = "75 Ah", cells = 6 }
"#;
const LONG: &str =
    "steps = [{ repeat = 100000, steps = ['Discharge at I10 for 1 h', 'Charge at I10 for 1 h'] }]";

/// Runs `plante ARGUMENTS` as this process's only child, so that the children's peak is its own.
fn child(arguments: &[String]) -> Result<()> {
    let started = Instant::now();
    let mut command = Command::new(env!("CARGO_BIN_EXE_plante"));
    let status = command.args(arguments).stdout(Stdio::null()).stderr(Stdio::null()).status()?;
    print_usage(&format!("{} ({status})", arguments[0]), started, UsageWho::RUSAGE_CHILDREN)
}

fn first_frame(log: &str) -> Result<()> {
    let started = Instant::now();
    Console::live(Log::open(log.as_ref())?)
        .frame((160, 48), Look { ascii: false, no_color: false });
    print_usage("first frame", started, UsageWho::RUSAGE_SELF)
}

fn print_usage(what: &str, started: Instant, who: UsageWho) -> Result<()> {
    let usage = getrusage(who)?;
    let busy_s = (usage.user_time() + usage.system_time()).num_milliseconds() as f64 / 1e3;
    let (wall_s, memory_mb) =
        (started.elapsed().as_secs_f64(), usage.max_rss() as f64 * 1024.0 / 1e6);
    println!("{what}: {wall_s:.2} s, {busy_s:.2} s of processor, {memory_mb:.1} MB of memory");
    Ok(())
}

/// In a process of its own, so that no figure includes another's memory.
fn measure(folder: &Path, line: &str) -> Result<()> {
    let mut command = Command::new(std::env::current_exe()?);
    command.args(line.split(' ')).current_dir(folder).env("XDG_DATA_HOME", folder).status()?;
    Ok(())
}

fn main() -> Result<()> {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let given = match &arguments[..] {
        [mode, rest @ ..] if mode == "--child" => return child(rest),
        [mode, log] if mode == "--frame" => return first_frame(log),
        other => other.first(),
    };
    let folder = tempfile::tempdir()?;
    let (folder, log) = (folder.path(), folder.path().join("year.plante"));
    std::fs::write(folder.join("year.toml"), YEAR)?;
    std::fs::write(folder.join("long.toml"), LONG)?;
    measure(folder, "--child check long.toml")?;
    match given {
        Some(path) => drop(std::fs::copy(path, &log)?),
        None => measure(
            folder,
            "--child run year.toml --sim=lorica:cells=6,soc=100,cycle_life=600 --speed max --headless --out year.plante",
        )?,
    }
    for line in [
        "--frame year.plante",
        "--child summary year.plante",
        "--child report year.plante -o year.html",
    ] {
        measure(folder, line)?;
    }
    let opened = Log::open(&log)?;
    let (days, cycles) =
        (opened.state().duration_s() / 86_400.0, opened.state().cycle().unwrap_or_default().0);
    println!(
        "{}: {cycles} cycles in {days:.1} days, a log of {:.1} MB",
        opened.status(),
        log.metadata()?.len() as f64 / 1e6
    );
    Ok(())
}
