//! Whether reading takes time and memory in proportion to a file's size.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use color_eyre::Result;
use color_eyre::eyre::ensure;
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

fn main() -> Result<()> {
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
