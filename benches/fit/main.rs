//! How often the fit finds the best χ², and how fast.
//!
//! `cargo bench --bench fit` times the choice of a circuit, then fits made spectra, and holds each
//! against a far longer search.
//! `cargo bench --bench fit -- CORPUS.jsonl` fits a corpus, then installs fasteis and impedance.py
//! from PyPI and gives them the same. Each line of a corpus has `circuit`, `best_chi2`,
//! `frequency_hz`, `real_ohm` and `imag_ohm`. Times are CPU time on one thread.

mod made;

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use eyre::Result;
use eyre::ensure;
use nix::time::{ClockId, clock_gettime};
use plante::analysis::series::Series;
use plante::analysis::{Circuit, Complex64, FitOptions, Point, Spectrum, fit};
use plante::formats::{ReadOptions, read_spectra};
use serde::Deserialize;

const PEERS: [&str; 3] = ["fasteis==0.1.0", "impedance==1.7.1", "pandas"];
const LONG_EFFORT: u32 = 50;

#[derive(Deserialize)]
struct Known {
    circuit: String,
    best_chi2: f64,
    frequency_hz: Vec<f64>,
    real_ohm: Vec<f64>,
    imag_ohm: Vec<f64>,
}

/// What one tool made of a list of spectra.
#[derive(Deserialize)]
struct Attempt {
    name: String,
    cpu_s: f64,
    /// `None` where it gave up.
    chi2: Vec<Option<f64>>,
}

impl Attempt {
    fn ours(cases: &[(Spectrum, Circuit)]) -> Result<Self> {
        let start = cpu()?;
        let chi2 = cases
            .iter()
            .map(|(spectrum, circuit)| {
                Some(fit(spectrum, circuit, &FitOptions::default()).ok()?.chi2)
            })
            .collect();
        Ok(Self { name: "plante".into(), cpu_s: (cpu()? - start).as_secs_f64(), chi2 })
    }

    fn hits(&self, best: &[f64]) -> usize {
        self.chi2
            .iter()
            .zip(best)
            .filter(|(chi2, best)| chi2.is_some_and(|chi2| chi2 <= 1.01 * **best))
            .count()
    }
}

fn main() -> Result<()> {
    match std::env::args().skip(1).find(|argument| !argument.starts_with("--")) {
        Some(corpus) => against_peers(Path::new(&corpus)),
        None => choices().and_then(|()| against_a_long_search()),
    }
}

fn cpu() -> Result<Duration> {
    Ok(clock_gettime(ClockId::CLOCK_PROCESS_CPUTIME_ID)?.into())
}

/// The time to choose one circuit for the Lórica's 42 spectra and fit them all, against one plain fit of each.
fn choices() -> Result<()> {
    let mut spectra =
        read_spectra("examples/lorica-75ah-eis.csv".as_ref(), &ReadOptions::default())?.spectra;
    spectra
        .iter_mut()
        .for_each(|spectrum| spectrum.points.retain(|p| (0.1..=700.0).contains(&p.frequency_hz)));
    let (mut series, start) = (Series::default(), cpu()?);
    spectra.iter().for_each(|spectrum| series.push(spectrum.clone()));
    let circuit = series.choose()?.circuit;
    (0..spectra.len()).try_for_each(|place| series.fit(place, &circuit).map(drop))?;
    let cpu_s = (cpu()? - start).as_secs_f64();
    let plain: Vec<_> =
        spectra.into_iter().map(|spectrum| (spectrum, Circuit::porous_randles())).collect();
    let ratio = cpu_s / Attempt::ours(&plain)?.cpu_s;
    println!(
        "choosing {circuit} for {} spectra: {cpu_s:.3} s, {ratio:.1} times their default fits\n",
        plain.len()
    );
    ensure!(ratio < 15.0, "the choice takes 15 times as long as the default fits, or more");
    Ok(())
}

fn against_a_long_search() -> Result<()> {
    println!("{:40} {:>12} {:>10}", "made spectra", "within 1 %", "ms a fit");
    for family in &made::FAMILIES {
        let (mut cases, mut best) = (Vec::new(), Vec::new());
        for case in (0..family.count).map(|seed| family.case(seed)) {
            // The long search also knows the values that the spectrum was made from.
            let mut long = FitOptions::default();
            long.effort = LONG_EFFORT;
            long.guesses =
                case.circuit.parameter_names().iter().cloned().zip(case.values).collect();
            best.push(fit(&case.spectrum, &case.circuit, &long)?.chi2);
            cases.push((case.spectrum, case.circuit));
        }
        let ours = Attempt::ours(&cases)?;
        let (hits, count) = (ours.hits(&best), cases.len());
        println!(
            "{:40} {hits:>5} of {count:>3} {:>10.2}",
            family.circuit,
            1e3 * ours.cpu_s / count as f64
        );
        ensure!(100 * hits >= 98 * count, "fewer than 98 % of the best fits were found");
    }
    Ok(())
}

fn against_peers(corpus: &Path) -> Result<()> {
    let (mut cases, mut best) = (Vec::new(), Vec::new());
    for line in std::fs::read_to_string(corpus)?.lines() {
        let known: Known = serde_json::from_str(line)?;
        let ohms =
            known.real_ohm.iter().zip(&known.imag_ohm).map(|(&re, &im)| Complex64::new(re, im));
        let points =
            known.frequency_hz.iter().zip(ohms).map(|(&hz, z)| Point::new(hz, z)).collect();
        cases.push((Spectrum::new("", points), known.circuit.parse()?));
        best.push(known.best_chi2);
    }
    let peers = run_peers(corpus)?;
    let ours = Attempt::ours(&cases)?;
    println!("{:44} {:>10} {:>8} {:>14}", "tool", "within 1 %", "CPU s", "against plante");
    for tool in [&ours].into_iter().chain(&peers) {
        let (hits, ratio) = (tool.hits(&best), tool.cpu_s / ours.cpu_s);
        println!(
            "{:44} {hits:>4} of {:>2} {:>8.3} {ratio:>13.1}×",
            tool.name,
            best.len(),
            tool.cpu_s
        );
    }
    ensure!(ours.hits(&best) == best.len(), "a best fit was missed");
    ensure!(30.0 * ours.cpu_s <= peers[0].cpu_s, "not 30 times as fast as fasteis");
    Ok(())
}

fn run_peers(corpus: &Path) -> Result<Vec<Attempt>> {
    let run = |command: &mut Command| {
        let output = command.stderr(Stdio::inherit()).output()?;
        ensure!(output.status.success(), "{command:?} failed");
        Ok(output.stdout)
    };
    let environment = Path::new(env!("CARGO_TARGET_TMPDIR")).join("fit-peers");
    let python = environment.join("bin/python");
    run(Command::new("python3").args(["-m", "venv"]).arg(&environment))?;
    run(Command::new(&python).args(["-m", "pip", "install", "--quiet"]).args(PEERS))?;
    let one_thread =
        ["RAYON_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"].map(|name| (name, "1"));
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/fit/peers.py");
    Ok(serde_json::from_slice(&run(Command::new(&python)
        .arg(script)
        .arg(corpus)
        .envs(one_thread))?)?)
}
