//! The files that a model is fitted to.

use std::path::{Path, PathBuf};

use clap::Args;
use eyre::{Result, bail};

use crate::analysis::Spectrum;
use crate::cli::eis::{celsius, positive};
use crate::cli::output::{self, UsageError};
use crate::events::Output;
use crate::formats::analyze::{LoadOptions, read_settled};
use crate::formats::destination;
use crate::formats::{Imported, ReadOptions, read_spectra};
use crate::model::file::{AMBIENT_C, MAX_CELLS, NOMINAL_AH};
use crate::model::fit::{Measurements, Reading};
use crate::procedure::quantity::Unit;
use crate::runlog::Log;

#[derive(Args)]
pub struct Inputs {
    /// Run logs, loggers' records and spectra, all of one battery. Discharges should start full
    #[arg(required = true, value_name = "RECORD")]
    files: Vec<PathBuf>,
    /// The cells in series [default: a run log's]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=MAX_CELLS as i64))]
    cells: Option<u16>,
    /// The capacity on the label, such as 17Ah [default: a run log's]
    #[arg(long, value_name = "AH", value_parser = |text: &str| positive(text, Unit::AmpHours))]
    nominal: Option<f64>,
    /// The battery is flooded, and its cells can be reached [default: if a run log has taps]
    #[arg(long)]
    vented: bool,
    /// The temperature of records and spectra that have none [default: 25]
    #[arg(long, value_name = "CELSIUS", value_parser = celsius(AMBIENT_C), allow_hyphen_values = true)]
    temperature: Option<f64>,
    /// A file of spectra, which is read without the options below; may be repeated
    #[arg(long, value_name = "FILE")]
    spectra: Vec<PathBuf>,
    #[command(flatten)]
    load: LoadOptions,
    #[command(flatten)]
    read: ReadOptions,
}

impl Inputs {
    pub fn include(&self, path: &Path) -> bool {
        destination::is_among(path, self.files.iter().chain(&self.spectra))
    }

    pub fn load(&self) -> Result<Measurements> {
        let all = || self.files.iter().chain(&self.spectra);
        let first_log =
            all().find(|path| Log::recognises(path)).map(|path| Log::open(path)).transpose()?;
        let mut known = self.battery(first_log.as_ref())?;
        for (index, path) in all().enumerate() {
            let before = (known.discharges.len(), known.spectra.len());
            let is_record = index < self.files.len();
            if Log::recognises(path) {
                self.add_log(&mut known, &Log::open(path)?, path, is_record)?;
            } else if is_record {
                self.add_file(&mut known, path)?;
            } else {
                self.add_spectra(&mut known, read_spectra(path, &ReadOptions::default())?, path);
            }
            if before == (known.discharges.len(), known.spectra.len()) {
                warn(
                    path,
                    "it holds no discharge of 5 % or more and no spectrum, so it is not used",
                );
            }
        }
        Ok(known)
    }

    fn battery(&self, log: Option<&Log>) -> Result<Measurements, UsageError> {
        let logged = log.map(|log| &log.state().plan().battery);
        let cells = self.cells.or(logged.map(|battery| battery.cells.into()));
        let nominal_ah = self.nominal.or(logged.and_then(|battery| battery.nominal_ah()));
        match cells.zip(nominal_ah) {
            Some((cells, nominal_ah)) if NOMINAL_AH.contains(&nominal_ah) => Ok(Measurements {
                cells: cells.into(),
                nominal_ah,
                vented: self.vented || logged.is_some_and(|battery| battery.construction.map_or(battery.has_cell_taps(), |_| !battery.is_sealed())),
                ..Measurements::default()
            }),
            Some(_) => Err(UsageError(format!(
                "a model's nominal capacity goes from {} to {} Ah. Check --nominal",
                NOMINAL_AH.start(),
                NOMINAL_AH.end()
            ))),
            None => Err(UsageError(
                "the records do not say what the battery is. Give its cells and its capacity, as in --cells 6 --nominal 17Ah".into(),
            )),
        }
    }

    fn add_log(&self, known: &mut Measurements, log: &Log, path: &Path, whole: bool) -> Result<()> {
        let (state, cells) = (log.state(), known.cells as f64);
        let battery = &state.plan().battery;
        if battery.capacity_ah.is_none() || usize::from(battery.cells) != known.cells {
            bail!(
                "{} is a run of something else ({battery}), and the model is of a battery with {cells} cells. Leave that file out",
                path.display()
            );
        }
        known.simulated |= state.simulated();
        for sweep in &state.sweeps {
            // One cell may be unlike the rest, so the whole battery is better.
            let Some(Spectrum { points, .. }) = sweep.whole_battery() else { continue };
            let spectrum = Spectrum {
                soc_percent: state.sweep_soc_percent(sweep),
                open_circuit_v: Some(sweep.at_rest.voltage_v / cells).filter(|volts| *volts != 0.0),
                ..Spectrum::new("", points)
            };
            known.add_spectrum(&spectrum, sweep.at_rest.temperature_c.or(self.temperature));
        }
        if !whole {
            return Ok(());
        }
        let mut readings = Vec::new();
        log.each_sample(0.0, f64::MAX, |sample| {
            if !matches!(sample.output, Output::Exciting | Output::Starting) {
                readings.push(Reading {
                    time_s: sample.time_s,
                    current_a: sample.current_a,
                    charge_ah: sample.charge_ah,
                    cell_v: sample.voltage_v / cells,
                    temperature_c: sample.temperature_c.or(self.temperature),
                });
            }
        })?;
        if !state.discharges.is_empty() && state.discharges.iter().all(|one| !one.from_full) {
            warn(
                path,
                "the run did not charge the battery first. The model is right only if some discharge started full",
            );
        }
        known.add_readings(&name(path), &readings);
        Ok(())
    }

    /// A logger's record, or else a file of spectra.
    fn add_file(&self, known: &mut Measurements, path: &Path) -> Result<()> {
        let record = match read_settled(path, &self.read, &self.load) {
            Ok(record) => record,
            Err(error) => {
                if let Some(Ok(spectra)) = path.is_file().then(|| read_spectra(path, &self.read)) {
                    self.add_spectra(known, spectra, path);
                    return Ok(());
                }
                error.warnings.iter().for_each(|warning| warn(path, warning));
                return Err(if error.needs_flag {
                    UsageError(error.message).into()
                } else {
                    error.into()
                });
            }
        };
        record.warnings.iter().for_each(|warning| warn(path, warning));
        known.simulated |= record.simulated;
        let temperature_c = |time_s: f64| {
            let after = record.temperatures.partition_point(|(at_s, _)| *at_s <= time_s);
            record.temperatures.get(after.saturating_sub(1)).map(|(_, c)| *c).or(self.temperature)
        };
        let readings = Reading::from_samples(&record.samples, known.cells, temperature_c);
        known.add_readings(&name(path), &readings);
        Ok(())
    }

    fn add_spectra(&self, known: &mut Measurements, imported: Imported, path: &Path) {
        imported.warnings.iter().for_each(|warning| warn(path, warning));
        known.simulated |= imported.simulated;
        for (index, spectrum) in imported.spectra.iter().enumerate() {
            let temperature_c = imported.temperatures_c.get(index).copied().flatten();
            known.add_spectrum(spectrum, temperature_c.or(self.temperature));
        }
    }
}

fn name(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into()
}

fn warn(path: &Path, warning: &str) {
    output::warn(&format!("{}: {warning}", path.display()));
}
