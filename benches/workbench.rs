//! How soon the workbench opens on 1,000 spectra, and how soon it has fitted one of them again.
//!
//! `cargo bench --bench workbench`. Times are by the clock, from the real binary on a terminal.

#[path = "../tests/console/pty.rs"]
#[allow(dead_code)]
mod pty;

use std::path::Path;
use std::time::Instant;

use plante::analysis::Circuit;
use pty::{Pty, plante};
use rand::{Rng, SeedableRng};

const SPECTRA: u32 = 1000;
const POINTS: u32 = 50;
const TRIES: usize = 9;

/// The rows of a made spectrum with 0.3 % noise, each ending in `more`.
fn rows(nth: u32, more: &str) -> String {
    let mut random = rand_pcg::Pcg64::seed_from_u64(nth.into());
    let circuit: Circuit = "L0-R0-p(R1,CPE1)-p(R2,C2)".parse().unwrap();
    let values = [2e-7, 4e-3, 2e-3 + 2e-6 * f64::from(nth), 20.0, 0.8, 3e-3, 2e3];
    let frequencies_hz = Vec::from_iter((0..POINTS).map(|n| 1e3 / 10f64.powf(0.1 * f64::from(n))));
    let ohms = circuit.impedance(&values, &frequencies_hz).unwrap();
    let row = |(hz, z): (&f64, num_complex::Complex64)| {
        let [re, im] =
            [z.re, z.im].map(|part| part + z.norm() * random.random_range(-0.005..0.005));
        format!("{hz:.5e},{re:.5e},{im:.5e}{more}\n")
    };
    frequencies_hz.iter().zip(ohms).map(row).collect()
}

fn median_and_worst_ms(mut work: impl FnMut() -> f64) -> String {
    let mut times_s = Vec::from_iter((0..TRIES).map(|_| work()));
    times_s.sort_by(f64::total_cmp);
    format!("{:.0} ms, at worst {:.0} ms", 1e3 * times_s[TRIES / 2], 1e3 * times_s[TRIES - 1])
}

fn open(home: &Path, files: &[String]) -> (Pty, f64) {
    let arguments = Vec::from_iter(["open"].into_iter().chain(files.iter().map(String::as_str)));
    let started = Instant::now();
    let mut screen = Pty::spawn(plante(home, &arguments), (200, 50), true);
    screen.expect("−Im Z");
    (screen, started.elapsed().as_secs_f64())
}

fn main() {
    let folder = tempfile::tempdir().unwrap();
    let (home, headings) = (folder.path(), "frequency_hz,real_ohm,imag_ohm");
    let files = Vec::from_iter((0..SPECTRA).map(|nth| format!("{nth:04}.csv")));
    let mut table = format!("{headings},cell,soc_percent\n");
    for (nth, file) in (0..).zip(&files) {
        std::fs::write(home.join(file), format!("{headings}\n{}", rows(nth, ""))).unwrap();
        table += &rows(nth, &format!(",{},{}", 1 + nth % 10, 100 - nth / 10));
    }
    std::fs::write(home.join("all.csv"), table).unwrap();
    assert!(
        plante(home, &["import", "all.csv", "-o", "all.plante"]).output().unwrap().status.success()
    );
    for (what, files) in [
        ("a log", &["all.plante".into()][..]),
        ("one table", &["all.csv".into()]),
        ("1,000 files", &files),
    ] {
        println!("first frame of {what}: {}", median_and_worst_ms(|| open(home, files).1));
    }
    let (mut screen, _) = open(home, &["all.plante".into()]);
    screen.send("l").expect("residual");
    let refit = median_and_worst_ms(|| {
        screen.send("l").read(200);
        let started = Instant::now();
        screen.send("i").expect("Hz left out").expect("RMS error");
        started.elapsed().as_secs_f64()
    });
    println!("from a key to the new fit on the screen, while the series is fitted: {refit}");
}
