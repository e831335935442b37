//! `plante plot`

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use eyre::{Result, eyre};

use super::eis::{Band, Fitting, hertz};
use super::import::{Declared, names};
use super::output::{self, Exit, UsageError};
use crate::analysis::soc;
use crate::config::Config;
use crate::figure::catalogue::{Choices, Name};
use crate::figure::{Figure, Format, Size};
use crate::formats::destination;
use crate::formats::spectra::batch::{Batch, Selection};
use crate::plot::trend::Against;
use crate::runlog::Log;
use crate::runner::registry;
use crate::study::Study;

/// Write a figure as SVG or PNG
#[derive(Args)]
#[command(after_help = "Examples:
  plante plot discharge 2025.plante 2026.plante -o discharge.svg
  plante plot nyquist nife.plante --cell 2 -o nyquist.png --size 85x60mm
  plante plot bode examples/lorica-75ah-eis.csv --mean -o bode.svg --data bode.csv
  plante plot trend nife.plante --of R0,R1 -o trend.svg")]
pub struct Plot {
    /// Which figure
    name: Name,
    /// Run logs, or other instruments' records and spectra
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The figure to write: .svg or .png, or .csv for its data alone
    #[arg(long, short, visible_alias = "out", value_name = "FIGURE", value_parser = target)]
    output: Target,
    #[command(flatten)]
    paper: Paper,
    #[command(flatten)]
    spectra: OfSpectra,
    #[command(flatten)]
    declared: Declared,
}

#[derive(Args)]
#[command(next_help_heading = "Figures of spectra")]
struct OfSpectra {
    /// Take only this cell's spectra
    #[arg(long, value_name = "N")]
    cell: Option<usize>,
    /// Take only the spectra at the states of charge nearest to these
    #[arg(long, value_name = "PERCENT", value_delimiter = ',')]
    state: Vec<f64>,
    /// Show the mean cell of each state
    #[arg(long)]
    mean: bool,
    /// What `trend` follows, or what `soc` is told by: parameters, Cs, Rs, Cp, Rp, modulus or phase
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    of: Vec<String>,
    /// What `trend` goes along
    #[arg(long, default_value = "soc")]
    against: Against,
    /// The frequencies of `soc`
    #[arg(long, value_name = "HZ", value_delimiter = ',', default_values_t = [soc::DEFAULT_FREQUENCY_HZ], value_parser = hertz)]
    frequency: Vec<f64>,
    /// The line of `soc` leaves out the states above this
    #[arg(long, value_name = "PERCENT", default_value_t = soc::FULL_PERCENT)]
    max_soc: f64,
    /// Draw the measured points alone
    #[arg(long, conflicts_with = "circuit")]
    no_fit: bool,
    /// Fit this circuit, or `auto` [default: a run's own]
    #[arg(long, short)]
    circuit: Option<String>,
    #[command(flatten)]
    band: Band,
    #[command(flatten)]
    fitting: Fitting,
}

#[derive(Clone)]
pub struct Target(PathBuf, Format);

pub fn target(text: &str) -> Result<Target, crate::input::Flaw> {
    Ok(Target(text.into(), Format::of(Path::new(text))?))
}

#[derive(Args)]
pub struct Paper {
    /// In pixels, as 1200x800, or on paper, as 85x60mm or 6x4in [default: 160x110mm, or taller for many charts]
    #[arg(long, value_name = "WIDTHxHEIGHT", requires = "output")]
    size: Option<Size>,
    /// Also write the figure's data as CSV
    #[arg(long, visible_alias = "data-out", value_name = "FILE", requires = "output")]
    data: Option<PathBuf>,
}

impl Paper {
    /// `inputs` are never overwritten.
    pub fn write(
        &self,
        figure: &Figure,
        Target(path, format): &Target,
        inputs: &[PathBuf],
    ) -> Result<Exit> {
        let targets =
            [(path, *format)].into_iter().chain(self.data.iter().map(|data| (data, Format::Csv)));
        if let Some((path, _)) =
            targets.clone().find(|(path, _)| destination::is_among(path, inputs))
        {
            return Err(UsageError(format!(
                "{} is one of the inputs. Choose another name",
                path.display()
            ))
            .into());
        }
        if self.data.as_ref() == Some(path) {
            return Err(UsageError("the figure and --data need different names".into()).into());
        }
        let size = self.size.unwrap_or(figure.natural_size());
        if *format != Format::Csv && figure.is_cramped_at(size) {
            output::warn(&format!(
                "{size} leaves the charts too little room to be read. Give a larger --size, or choose less with --of or --state"
            ));
        }
        for (path, format) in targets {
            destination::write(Some(path), |out| Ok(figure.write(format, size, out)?))?;
            if path != Path::new("-") {
                output::tell(&format!("Wrote {}.", path.display()));
            }
        }
        Ok(Exit::Done)
    }
}

pub fn plot(arguments: &Plot, config: &dyn Fn() -> Result<Config>) -> Result<Exit> {
    let Plot { name, files, spectra, declared, .. } = arguments;
    let figure = if name.is_of_spectra() {
        spectra.figure(*name, studies(files, declared)?)?
    } else if spectra.cell.is_some() || !spectra.state.is_empty() || spectra.circuit.is_some() {
        return Err(UsageError("--cell, --state and --circuit are for figures of spectra. The figure `cells` shows each cell's voltage".into()).into());
    } else {
        let opened = files.iter().map(|file| declared.open(file, Log::open_whole, config));
        let opened = opened.collect::<Result<Vec<_>>>()?;
        for from in opened
            .iter()
            .filter(|one| one.folder.is_some())
            .flat_map(|one| &one.log.state().header.imported)
        {
            // No figure shows a date.
            let matters = |text: &&String| !text.starts_with("there is no date");
            from.assumptions.iter().filter(matters).for_each(|text| output::warn(text));
        }
        let groups = Vec::from_iter(files.iter().map(|file| vec![file.clone()]));
        let runs = names(&groups).into_iter().zip(opened.iter().map(|one| &one.log));
        name.of_runs(&Vec::from_iter(runs))?
    };
    arguments.paper.write(&figure, &arguments.output, files)
}

/// A log is one study, and so is a series of other files.
fn studies(files: &[PathBuf], declared: &Declared) -> Result<Vec<Study>> {
    let find = |file: &PathBuf| {
        if file.exists() || file == Path::new("-") {
            Ok(file.clone())
        } else {
            registry::find(file)
        }
    };
    let files = files.iter().map(find).collect::<Result<Vec<_>>>()?;
    let (logs, foreign): (Vec<_>, Vec<_>) =
        files.into_iter().partition(|file| Log::recognises(file));
    let batch = Batch::read(&foreign, &Selection::default(), &declared.read, || {});
    batch.warnings.iter().for_each(|warning| output::warn(warning));
    if !batch.errors.is_empty() {
        return Err(eyre!(batch.errors.join("\nerror: ")));
    }
    let series = batch.series_of_files();
    let paths = |places: &Vec<usize>| Vec::from_iter(places.iter().map(|at| foreign[*at].clone()));
    let groups =
        Vec::from_iter(logs.iter().map(|log| vec![log.clone()]).chain(series.iter().map(paths)));
    let names = names(&groups);
    let runs =
        logs.iter().zip(&names).map(|(log, name)| Ok(Study::of_run(name, Log::open(log)?.state())));
    let others = series
        .iter()
        .zip(&names[logs.len()..])
        .map(|(own, name)| Ok(Study::of_files(name, &batch, own)));
    runs.chain(others).collect()
}

impl OfSpectra {
    fn figure(&self, name: Name, mut studies: Vec<Study>) -> Result<Figure> {
        let choices = Choices {
            quantities: self.of.clone(),
            frequencies_hz: self.frequency.clone(),
            max_soc_percent: self.max_soc,
            against: self.against,
        };
        for study in &mut studies {
            study.narrow(self.cell, &self.state).map_err(|why| eyre!("{}: {why}", study.name))?;
            let had_fits = study.subjects.iter().any(|one| one.fit.is_some());
            let treatment =
                self.fitting.over((*study.treatment).clone(), self.circuit.as_deref(), &self.band);
            treatment.check().map_err(|why| UsageError(why.to_string()))?;
            study.treat(Arc::new(treatment));
            let is_mean = self.mean || name.is_of_the_mean_cell();
            if is_mean {
                *study = study.means();
            }
            let shows_fits = name.shows_fits() && (self.circuit.is_some() || had_fits && !is_mean);
            if self.no_fit && !name.needs_fits(&choices) {
                study.subjects.iter_mut().for_each(|one| one.fit = None);
            } else if (shows_fits || name.needs_fits(&choices))
                && study.subjects.iter().any(|one| one.fit.is_none())
            {
                study
                    .fit()
                    .map_err(|why| eyre!("{}: {why}", study.name))?
                    .iter()
                    .for_each(|why| output::warn(why));
            }
        }
        name.of_spectra(&mut studies, &choices)
    }
}
