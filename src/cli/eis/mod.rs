//! `plante eis`: analysing spectra from run logs and from other instruments.

mod cells;
mod check;
mod circuits;
mod drt;
mod extract;
mod fit;
mod fit_text;
mod fitting;
mod health;
mod inputs;
pub(super) mod plot;
mod results;
mod show;
mod simulate;
mod soc;
mod soc_text;

use clap::Subcommand;
use eyre::Result;

use super::output::Exit;
pub(super) use fitting::Fitting;
pub(super) use inputs::{Band, celsius, hertz, positive};

/// Analyse impedance spectra, from run logs or from other instruments
#[derive(Subcommand)]
#[command(after_help = "Examples:
  plante eis show sweep.DTA
  plante eis fit nife.plante --circuit auto
  plante eis soc examples/lorica-75ah-eis.csv --frequency 10 --max-soc 99

Files are recognised by their content: run logs, Gamry, BioLogic, ZPlot, Autolab, Parstat, VersaStudio, \
CH Instruments, PowerSuite, Digatron, Battery Data Format, and tables in CSV, TSV or xlsx.")]
pub enum Eis {
    Show(show::Show),
    Fit(fit::Fit),
    Check(check::Check),
    Drt(drt::Drt),
    Soc(soc::Soc),
    Health(health::Health),
    Cells(cells::Cells),
    Extract(extract::Extract),
    Simulate(simulate::Simulate),
    Circuits(circuits::Circuits),
}

pub fn eis(command: &Eis) -> Result<Exit> {
    match command {
        Eis::Show(arguments) => show::show(arguments),
        Eis::Fit(arguments) => fit::fit(arguments),
        Eis::Check(arguments) => check::check(arguments),
        Eis::Drt(arguments) => drt::drt(arguments),
        Eis::Soc(arguments) => soc::soc(arguments),
        Eis::Health(arguments) => health::health(arguments),
        Eis::Cells(arguments) => cells::cells(arguments),
        Eis::Extract(arguments) => extract::extract(arguments),
        Eis::Simulate(arguments) => simulate::simulate(arguments),
        Eis::Circuits(arguments) => circuits::circuits(arguments),
    }
}
