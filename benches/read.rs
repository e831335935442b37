//! Whether reading takes time and memory in proportion to a file's size, and how the whole of
//! `plante analyze capacity` compares with pandas.

use std::alloc::{GlobalAlloc, Layout, System};
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use eyre::Result;
use eyre::ensure;
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use nix::time::{ClockId, clock_gettime};
use plante::formats::{ReadOptions, parse_record, parse_spectra};

const USUAL_ROWS: usize = 100_000;
/// Ten times the rows may cost this much more. Vectors grow by doubling, so it is not exactly ten.
const LINEAR: f64 = 20.0;

struct Counting;

static IN_USE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(IN_USE.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        IN_USE.fetch_sub(layout.size(), Relaxed);
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

struct Kind {
    name: &'static str,
    headings: &'static str,
    row: fn(usize) -> String,
    /// Whether the file is read as it should be, given its number of rows.
    reads: fn(&[u8], usize) -> bool,
}

fn has_spectra(bytes: &[u8], rows: usize) -> bool {
    parse_spectra(bytes, "", &ReadOptions::default())
        .is_ok_and(|read| read.spectra.len() == rows / 50)
}

fn has_samples(bytes: &[u8], rows: usize) -> bool {
    parse_record(bytes, &ReadOptions::default()).is_ok_and(|read| read.samples.len() == rows)
}

fn hertz(row: usize) -> f64 {
    1e4 * 0.8f64.powi((row % 50) as i32)
}

const KINDS: [Kind; 5] = [
    Kind {
        name: "sweeps, decimal commas",
        headings: "f (Hz);Zre (mΩ);-Zim (mΩ)\r\n",
        row: |row| format!("{:.4};18,25;1,4\r\n", hertz(row)).replace('.', ","),
        reads: has_spectra,
    },
    Kind {
        name: "Gamry sweeps",
        headings: "EXPLAIN\nTAG\tEISPOT\nZCURVE\tTABLE\n\tPt\tFreq\tZreal\tZimag\n",
        row: |row| format!("\t{row}\t{:.4}\t0.0182\t-0.0014\n", hertz(row)),
        reads: has_spectra,
    },
    Kind {
        name: "record, seconds",
        headings: "Test Time / s,Voltage / V,Current / A\n",
        row: |row| format!("{row}.5,12.3456,-3.4000\n"),
        reads: has_samples,
    },
    Kind {
        name: "record, dates",
        headings: "time,voltage,current\n",
        row: |row| {
            format!(
                "2025-03-{:02} {:02}:{:02}:{:02},12.3456,3.4\n",
                1 + row / 86_400,
                row / 3600 % 24,
                row / 60 % 60,
                row % 60
            )
        },
        reads: has_samples,
    },
    Kind {
        name: "prose with stray quotes",
        headings: "f,re,im\n",
        row: |row| format!("\"note {row}, \"no (table) here\n"),
        reads: |bytes, _| parse_spectra(bytes, "", &ReadOptions::default()).is_err(),
    },
];

/// The megabytes of the file, the least CPU seconds of three readings, and the peak megabytes allocated.
fn measure(kind: &Kind, rows: usize) -> Result<[f64; 3]> {
    let text: String =
        [kind.headings.to_owned()].into_iter().chain((0..rows).map(kind.row)).collect();
    let cpu = || clock_gettime(ClockId::CLOCK_PROCESS_CPUTIME_ID).map(Duration::from);
    let before = IN_USE.load(Relaxed);
    PEAK.store(before, Relaxed);
    let mut least = Duration::MAX;
    for _ in 0..3 {
        let start = cpu()?;
        ensure!((kind.reads)(text.as_bytes(), rows), "{} was misread", kind.name);
        least = least.min(cpu()? - start);
    }
    Ok([text.len() as f64 / 1e6, least.as_secs_f64(), (PEAK.load(Relaxed) - before) as f64 / 1e6])
}

fn output(command: &mut Command) -> Result<String> {
    let ran = command.output()?;
    ensure!(ran.status.success(), "{command:?}: {}", String::from_utf8_lossy(&ran.stderr));
    Ok(String::from_utf8(ran.stdout)?)
}

/// It runs first, since the system reports only the largest of all the children's peaks of memory.
fn against_pandas() -> Result<()> {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR"));
    let path = folder.join("million.csv");
    let mut file = BufWriter::new(File::create(&path)?);
    writeln!(file, "Test Time / s,Voltage / V,Current / A")?;
    for row in 0..1_000_000 {
        let (time_s, noise) = (f64::from(row) / 10.0, f64::from(row).powi(2).sin());
        let volts = 12.7 - 2e-5 * time_s + 0.002 * noise;
        writeln!(file, "{time_s:.1},{volts:.4},{:.4}", -3.4 + 0.01 * noise)?;
    }
    file.flush()?;

    let children = || getrusage(UsageWho::RUSAGE_CHILDREN);
    let cpu_s = || {
        children()
            .map(|used| (used.user_time() + used.system_time()).num_microseconds() as f64 / 1e6)
    };
    let (mut our_s, mut printed) = (f64::MAX, String::new());
    for _ in 0..5 {
        let before_s = cpu_s()?;
        printed = output(
            Command::new(env!("CARGO_BIN_EXE_plante"))
                .args(["analyze", "capacity", "--json"])
                .arg(&path),
        )?;
        our_s = our_s.min(cpu_s()? - before_s);
    }
    let our_mb = children()?.max_rss() as f64 * 1024e-6;
    let our_ah = serde_json::from_str::<serde_json::Value>(&printed)?["capacity"]["ah"].as_f64();

    let (log, before_s, start) =
        (folder.join("million.plante"), cpu_s()?, std::time::Instant::now());
    let _ = std::fs::remove_file(&log);
    output(
        Command::new(env!("CARGO_BIN_EXE_plante"))
            .env("XDG_DATA_HOME", folder)
            .arg("import")
            .arg(&path)
            .arg("-o")
            .arg(&log),
    )?;
    let (import_s, import_cpu_s) = (start.elapsed().as_secs_f64(), cpu_s()? - before_s);
    println!(
        "importing a million rows: {import_s:.2} s, {import_cpu_s:.2} CPU s, {:.0} MB resident\n",
        children()?.max_rss() as f64 * 1024e-6
    );
    ensure!(import_cpu_s <= 3.0, "the import takes more than 3 s");

    let python = folder.join("read-pandas/bin/python");
    output(Command::new("python3").args(["-m", "venv"]).arg(folder.join("read-pandas")))?;
    output(Command::new(&python).args(["-m", "pip", "install", "--quiet", "pandas", "numpy>=2"]))?;
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/read_pandas.py");
    let printed = output(Command::new(&python).arg(script).arg(&path))?;
    let words: Vec<&str> = printed.split_whitespace().collect();
    let (their_ah, their_s): (f64, f64) = (words[0].parse()?, words[1].parse()?);

    println!("the capacity from a million rows, {:.0} MB", path.metadata()?.len() as f64 / 1e6);
    println!("  plante, the whole process     {our_s:.3} CPU s, {our_mb:.0} MB resident");
    println!("  pandas {}, after its import  {their_s:.3} CPU s", words[2]);
    println!("  ratio of the times            {:.2}\n", our_s / their_s);
    ensure!(our_ah.is_some_and(|ah| (ah / their_ah - 1.0).abs() < 1e-6), "the capacities differ");
    ensure!(our_s <= 2.0 * their_s && our_mb <= 80.0, "not within twice pandas's time and 80 MB");
    Ok(())
}

fn main() -> Result<()> {
    against_pandas()?;
    println!(
        "{:26} {:>8} {:>8} {:>8}   against a tenth of the rows",
        "a million rows of", "file MB", "CPU s", "peak MB"
    );
    for kind in &KINDS {
        let (usual, [size, seconds, peak]) =
            (measure(kind, USUAL_ROWS)?, measure(kind, 10 * USUAL_ROWS)?);
        let (time, memory) = (seconds / usual[1], peak / usual[2]);
        println!(
            "{:26} {size:>8.1} {seconds:>8.2} {peak:>8.0}   time {time:.1}×, memory {memory:.1}×",
            kind.name
        );
        ensure!(time.max(memory) < LINEAR, "{} is not read in linear time and memory", kind.name);
    }
    Ok(())
}
