//! Speed, memory and log size of whole simulated runs, and the cost of a run in real time.
//! Linux only: it reads `/proc`.

use std::error::Error;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use plante::procedure::Source;
use plante::runlog::Log;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const REAL_TIME: Duration = Duration::from_secs(60);

fn plante(folder: &Path, line: &str, output: Stdio) -> Result<Child> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_plante"));
    command.args(line.split(' ')).current_dir(folder).env("XDG_DATA_HOME", folder);
    Ok(command.stdout(output).stderr(Stdio::null()).spawn()?)
}

fn peak_memory_mb(child: &Child) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0 / 1e6)
}

/// Over all of its threads.
fn processor_s(child: &Child) -> f64 {
    let threads =
        std::fs::read_dir(format!("/proc/{}/task", child.id())).into_iter().flatten().flatten();
    let nanoseconds = |thread: std::fs::DirEntry| {
        std::fs::read_to_string(thread.path().join("schedstat"))
            .ok()?
            .split(' ')
            .next()?
            .parse::<f64>()
            .ok()
    };
    threads.filter_map(nanoseconds).sum::<f64>() / 1e9
}

/// Gives the peak memory in MB.
fn at_full_speed(folder: &Path, procedure: &str) -> Result<f64> {
    let (path, started) = (folder.join(format!("{procedure}.plante")), Instant::now());
    let mut run = plante(
        folder,
        &format!("run {procedure} --sim --speed max --headless --out {procedure}.plante"),
        Stdio::null(),
    )?;
    let (mut memory_mb, mut busy_s) = (0.0, 0.0_f64);
    while run.try_wait()?.is_none() {
        memory_mb = peak_memory_mb(&run).unwrap_or(memory_mb);
        busy_s = busy_s.max(processor_s(&run));
        std::thread::sleep(Duration::from_millis(20));
    }
    let (wall_s, log) = (started.elapsed().as_secs_f64(), Log::open(&path)?);
    let run_s = log.state().duration_s();
    println!(
        "{procedure}: {}, {:.1} days in {wall_s:.1} s ({busy_s:.1} s of processor), {:.0} times real time, {memory_mb:.1} MB of memory, a log of {:.1} MB",
        log.status(),
        run_s / 86_400.0,
        run_s / wall_s,
        path.metadata()?.len() as f64 / 1e6
    );
    Ok(memory_mb)
}

fn in_real_time(kind: &str) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    std::fs::write(folder.join("slow.toml"), "steps = ['Discharge at 15 A for 1 h']")?;
    let mut bench =
        plante(folder, &format!("sim --link tty --model lorica:bench={kind}"), Stdio::piped())?;
    let mut said = BufReader::new(bench.stdout.take().ok_or("no output")?).lines();
    std::thread::sleep(Duration::from_secs(1));
    let flags = match kind {
        "battery" => "--port tty".into(),
        _ => said.next().ok_or("the simulator did not start")??,
    };
    let battery = "--set capacity=75Ah --set cells=3";
    let mut run = plante(
        folder,
        &format!("run slow.toml {flags} {battery} --headless --out slow.plante"),
        Stdio::null(),
    )?;
    std::thread::sleep(Duration::from_secs(5));
    let before_s = processor_s(&run);
    std::thread::sleep(REAL_TIME);
    let share = (processor_s(&run) - before_s) / REAL_TIME.as_secs_f64();
    let status = Log::open(&folder.join("slow.plante")).map(|log| log.status());
    for child in [&mut run, &mut bench] {
        child.kill()?;
        child.wait()?;
    }
    println!("real time on bench={kind}: {}, {:.3} % of a core", status?, 100.0 * share);
    Ok(())
}

fn main() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let nife = Source::find("nife")?;
    let tenfold = nife
        .text()
        .replacen("\nsteps = [\n", "\nsteps = [{ repeat = 10, steps = [\n", 1)
        .replacen("\n]\n", "\n]}]\n", 1);
    std::fs::write(folder.path().join("ten-nifes"), tenfold)?;
    let long_rests = nife.text().replacen(r#"default = "8 h""#, r#"default = "162 h""#, 1);
    std::fs::write(folder.path().join("long-rests"), long_rests)?;
    let once_mb = at_full_speed(folder.path(), "nife")?;
    for longer in ["long-rests", "ten-nifes"] {
        let ratio = at_full_speed(folder.path(), longer)? / once_mb;
        println!("{longer} takes {ratio:.2} times the memory of nife");
    }
    ["battery", "instruments", "guardian"].into_iter().try_for_each(in_real_time)
}
