//! A run's data as CSV tables, for other programs and for spreadsheets.

mod records;
mod samples;
mod sheet;
mod spectra;

use std::io::Write;

use eyre::Result;

use crate::analysis::battery::cycles::Cycle;
use crate::runlog::Log;
use crate::summary::Summary;
pub use sheet::{Cell, Sheet, rounded};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Content {
    /// Every reading, in Battery Data Format
    Samples,
    /// The unfiltered samples of a capacitor's steps
    Raw,
    /// Every point of every spectrum
    Spectra,
    /// Each spectrum's fitted parameters and equivalents
    Fits,
    /// Each step's times, charge and end
    Steps,
    /// Each cycle's charge, energy, efficiency and end voltages
    Cycles,
    /// Densities and cadmium readings, with their corrections
    Readings,
    /// Everything that happened, in words
    Events,
}

#[derive(Clone, Copy, Debug)]
pub struct Export {
    pub content: Content,
    /// With semicolons between the columns.
    pub decimal_comma: bool,
    /// The place of the only spectrum to write, among the complete ones.
    pub spectrum: Option<usize>,
}

impl Export {
    /// Writes the table, and gives the number of its rows.
    pub fn write(self, log: &Log, out: &mut dyn Write) -> Result<usize> {
        let is_known = !log.is_headless() || log.state().bench.is_some();
        let simulated = is_known.then(|| log.state().simulated());
        let mut sheet = Sheet::new(out, self.decimal_comma, simulated);
        match self.content {
            Content::Samples => samples::samples(log, &mut sheet)?,
            Content::Raw => samples::raw(log, &mut sheet)?,
            Content::Spectra => spectra::spectra(log.state(), self.spectrum, &mut sheet)?,
            Content::Fits => spectra::fits(&log.with_circuit(log.state()), &mut sheet)?,
            Content::Steps => records::steps(log, &mut sheet)?,
            Content::Cycles => records::cycles(&Summary::of(log)?.cycles, &mut sheet)?,
            Content::Readings => records::readings(log.state(), &mut sheet)?,
            Content::Events => records::events(log, &mut sheet)?,
        }
        Ok(sheet.finish()?)
    }
}

/// Another cycler's cycles, in the table that a run's have.
pub fn write_cycles(
    cycles: &[Cycle],
    simulated: bool,
    out: &mut dyn Write,
) -> std::io::Result<usize> {
    let mut sheet = Sheet::new(out, false, Some(simulated));
    records::cycles(cycles, &mut sheet)?;
    sheet.finish()
}

pub use spectra::file_names;
