//! `plante eis simulate`

use clap::Args;
use eyre::Result;

use super::inputs::positive;
use super::results::Form;
use super::show::Spectra;
use crate::analysis::{Circuit, Measurement, Point, Spectrum};
use crate::cli::output::{Exit, UsageError};
use crate::cli::plot::{Paper, Target, target};
use crate::figure::catalogue::{Choices, Name};
use crate::formats::spectra::batch::{Batch, Origin};
use crate::input::{Flaw, flaw, read_si};
use crate::procedure::quantity::Unit;
use crate::study::Study;

const MAX_POINTS: f64 = 100_000.0;

/// Compute the spectrum of a circuit with given values
#[derive(Args)]
#[command(after_help = "Examples:
  plante eis simulate --circuit 'R0-p(R1,C1)' --values 0.01,0.02,5 --csv > made.csv
  plante eis simulate --circuit 'p(R1,CPE1)' --values 1,1,1 --values 1,1,0.8 -o cpe.svg")]
pub struct Simulate {
    /// A preset, or a circuit such as R0-p(R1,CPE1)
    #[arg(long, short)]
    circuit: Circuit,
    /// Its parameters in their order, in SI units. Give it again for another spectrum
    #[arg(long, required = true, value_name = "VALUE,…", allow_hyphen_values = true)]
    values: Vec<String>,
    /// The lowest frequency
    #[arg(long, value_name = "HZ", default_value = "0.01", value_parser = hertz)]
    min_frequency: f64,
    /// The highest frequency
    #[arg(long, value_name = "HZ", default_value = "10000", value_parser = hertz)]
    max_frequency: f64,
    /// Points in each decade
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u16).range(1..=1000))]
    per_decade: u16,
    /// Write a figure, .svg or .png, in place of the numbers
    #[arg(long, short, value_name = "FIGURE", value_parser = target, conflicts_with = "Form")]
    output: Option<Target>,
    /// Which figure: nyquist, bode, or another that needs no fit
    #[arg(
        long,
        value_name = "NAME",
        default_value = "nyquist",
        requires = "output",
        hide_possible_values = true
    )]
    plot: Name,
    #[command(flatten)]
    paper: Paper,
    #[command(flatten)]
    form: Form,
}

fn hertz(text: &str) -> Result<f64, Flaw> {
    positive(text, Unit::Hertz)
}

pub fn simulate(arguments: &Simulate) -> Result<Exit> {
    let mut batch = Batch::default();
    for (file, spectrum) in arguments.spectra().map_err(UsageError::from)?.into_iter().enumerate() {
        batch.measurements.push(Measurement { simulated: true, ..spectrum.into() });
        batch.origins.push(Origin { file, format: "simulated" });
    }
    let Some(target) = &arguments.output else {
        return arguments.form.print(&Spectra(&batch), batch.measurements.len(), &[]);
    };
    let (name, choices) = (arguments.plot, Choices::default());
    if !name.is_of_spectra() || name.needs_fits(&choices) {
        return Err(UsageError(
            "--plot takes a figure of spectra that needs no fit, such as nyquist, bode or drt"
                .into(),
        )
        .into());
    }
    let study = Study::of_files("", &batch, &Vec::from_iter(0..batch.origins.len()));
    let mut figure = name.of_spectra(&mut [study], &choices)?;
    figure.charts[0].notes.push(format!("Computed for {}", arguments.circuit));
    arguments.paper.write(&figure, target, &[])
}

impl Simulate {
    fn frequencies_hz(&self) -> Result<Vec<f64>, Flaw> {
        let decades = self.max_frequency.log10() - self.min_frequency.log10();
        match (decades * f64::from(self.per_decade) - 1e-9).ceil() {
            _ if decades < 0.0 => Err("--min-frequency is above --max-frequency".into()),
            steps if steps > MAX_POINTS => {
                Err(flaw!("a spectrum has at most {MAX_POINTS} points; lower --per-decade"))
            }
            steps => {
                let below = |n| self.max_frequency / 10f64.powf(decades * f64::from(n) / steps);
                Ok((0..steps as u32).map(below).chain([self.min_frequency]).collect())
            }
        }
    }

    fn spectra(&self) -> Result<Vec<Spectrum>, Flaw> {
        let (circuit, frequencies_hz) = (&self.circuit, self.frequencies_hz()?);
        let names = circuit.parameter_names();
        let read = |text: &String| match Vec::from_iter(text.split(',')) {
            words if words.len() == names.len() => words
                .iter()
                .zip(names)
                .map(|(word, name)| {
                    read_si(word, circuit.unit_of(name)).map_err(|why| flaw!("{name}: {why}"))
                })
                .collect(),
            words => Err(flaw!(
                "{circuit} takes {} values, not {}: {}",
                names.len(),
                words.len(),
                names.join(", ")
            )),
        };
        let sets = self.values.iter().map(read).collect::<Result<Vec<Vec<f64>>, Flaw>>()?;
        let varies = |at: &usize| sets.iter().any(|set| set[*at] != sets[0][*at]);
        let spectrum = |set: &Vec<f64>| {
            let ohms = circuit.impedance(set, &frequencies_hz).map_err(Flaw::new)?;
            if !ohms.iter().all(|z| z.is_finite()) {
                return Err(flaw!("with the values {set:?}, the impedance is infinite"));
            }
            let own =
                (0..names.len()).filter(varies).map(|at| format!("{} = {}", names[at], set[at]));
            let label =
                own.reduce(|all, one| format!("{all}, {one}")).unwrap_or(circuit.to_string());
            Ok(Spectrum::new(
                label,
                frequencies_hz.iter().zip(ohms).map(|(hz, z)| Point::new(*hz, z)).collect(),
            ))
        };
        sets.iter().map(spectrum).collect()
    }
}
