//! `-v` and `--wire-trace`: what the program and the bench say to each other.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, SyncSender};
use std::time::Duration;

use clap::{ArgAction, Args};
use eyre::{Context, Result, bail};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::link::WIRE;
use crate::text::printable_lines;

/// A full trace file moves to `FILE.1`, so the two together stay within twice this.
const MAX_FILE_BYTES: u64 = 16 << 20;
/// A reader that is this many lines behind misses the next ones, so that it cannot hold up a run.
const MAX_WAITING: usize = 16_384;
const HEADING: &str = "# plante wire trace\n";

#[derive(Args)]
pub struct Diagnosis {
    /// Say what the program does, on standard error. Give it twice to add every frame on the wire
    #[arg(short, long, global = true, action = ArgAction::Count)]
    verbose: u8,
    /// Write all of that to a file, also from a detached run. It keeps the last 16 to 32 MiB
    #[arg(long, global = true, value_name = "FILE")]
    wire_trace: Option<PathBuf>,
}

/// Writes out what is still waiting when it is dropped.
pub struct Tracing(Vec<Lines>);

impl Diagnosis {
    /// A `background` process has no standard error that anybody reads.
    pub fn start(&self, background: bool) -> Result<Tracing> {
        let mut outputs = Vec::new();
        if self.verbose > 0 && !background {
            outputs.push((Lines::to(io::stderr()), self.verbose > 1));
        }
        if let Some(path) = &self.wire_trace {
            outputs.push((Lines::to(TraceFile::open(path, MAX_FILE_BYTES)?), true));
        }
        let layers = outputs.iter().cloned().map(|(lines, has_wire)| {
            let wire = Some(Level::TRACE).filter(|_| has_wire);
            let wanted = Targets::new().with_target("plante", Level::DEBUG).with_target(WIRE, wire);
            let layer = tracing_subscriber::fmt::layer().with_level(false);
            layer.with_writer(move || lines.clone()).with_filter(wanted)
        });
        if !outputs.is_empty() {
            let subscriber = tracing_subscriber::registry().with(layers.collect::<Vec<_>>());
            tracing::subscriber::set_global_default(subscriber)?;
        }
        Ok(Tracing(outputs.into_iter().map(|(lines, _)| lines).collect()))
    }
}

impl Drop for Tracing {
    fn drop(&mut self) {
        for Lines(queue) in &self.0 {
            let (done, is_done) = mpsc::channel();
            // A full queue must not keep the process from leaving.
            for _ in 0..100 {
                if queue.try_send(Message::Flush(done.clone())).is_ok() {
                    break;
                }
                std::thread::sleep(Duration::from_millis(10));
            }
            let _ = is_done.recv_timeout(Duration::from_secs(2));
        }
    }
}

enum Message {
    Line(Vec<u8>),
    Flush(mpsc::Sender<()>),
}

/// Hands each line to a thread that writes it.
#[derive(Clone)]
struct Lines(SyncSender<Message>);

impl Lines {
    fn to(mut output: impl Write + Send + 'static) -> Self {
        let (queue, messages) = mpsc::sync_channel(MAX_WAITING);
        std::thread::spawn(move || {
            for message in messages {
                match message {
                    Message::Line(line) => {
                        let text = printable_lines(String::from_utf8_lossy(&line).trim_end());
                        let _ = output.write_all((text + "\n").as_bytes());
                    }
                    Message::Flush(done) => done.send(()).unwrap_or_default(),
                }
            }
        });
        Self(queue)
    }
}

impl Write for Lines {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let _ = self.0.try_send(Message::Line(line.into()));
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct TraceFile {
    path: PathBuf,
    file: File,
    max_bytes: u64,
}

impl TraceFile {
    /// Adds to an earlier trace, and never to any other file.
    fn open(path: &Path, max_bytes: u64) -> Result<Self> {
        for path in [path.into(), older(path)] {
            let mut start = [0; HEADING.len()];
            let mut read = || io::Read::read(&mut File::open(&path)?, &mut start);
            let is_other = path.exists()
                && (!path.is_file()
                    || read().is_ok_and(|count| count > 0) && start != HEADING.as_bytes());
            if is_other {
                bail!("{} exists, and is not a wire trace. Name another file", path.display());
            }
        }
        let file = append_to(path).wrap_err_with(|| format!("cannot write {}", path.display()))?;
        Ok(Self { path: std::path::absolute(path)?, file, max_bytes })
    }
}

fn older(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(".1");
    name.into()
}

fn append_to(path: &Path) -> io::Result<File> {
    let mut file = File::options().create(true).append(true).open(path)?;
    if file.metadata()?.len() == 0 {
        file.write_all(HEADING.as_bytes())?;
    }
    Ok(file)
}

impl Write for TraceFile {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if self.file.metadata()?.len() + line.len() as u64 > self.max_bytes {
            // Somebody may have removed it.
            let _ = std::fs::rename(&self.path, older(&self.path));
            self.file = append_to(&self.path)?;
        }
        self.file.write(line)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trace_keeps_its_last_lines_within_its_size() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("trace");
        let mut trace = TraceFile::open(&path, 200).unwrap();
        (0..1000).for_each(|line| trace.write_all(format!("line {line}\n").as_bytes()).unwrap());
        let [old, new] = [older(&path), path].map(|path| std::fs::read_to_string(path).unwrap());
        assert!(
            (190..=200).contains(&old.len()) && new.len() <= 200 && new.ends_with("line 999\n")
        );
        assert_eq!(folder.path().read_dir().unwrap().count(), 2);
    }
}
