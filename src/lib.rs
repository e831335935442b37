//! Bench controller for lead-acid batteries and supercapacitors.
//!
//! The documented modules stay compatible between releases. The hidden ones are
//! public only for the binary, the tests and the emulator.

/// ```
/// use plante::analysis::{Circuit, FitOptions, Point, Spectrum, fit};
///
/// let circuit: Circuit = "R0-p(R1,C1)".parse()?;
/// let frequencies_hz: Vec<f64> = (-5..15).map(|k| 10f64.powf(f64::from(k) / 5.0)).collect();
/// let ohms = circuit.impedance(&[0.004, 0.002, 8.0], &frequencies_hz)?;
/// let points = frequencies_hz.iter().zip(ohms).map(|(&f, z)| Point::new(f, z)).collect();
///
/// let found = fit(&Spectrum::new("made", points), &circuit, &FitOptions::default())?;
/// assert!((found.parameters[2].value - 8.0).abs() < 1e-6);
/// # Ok::<(), plante::analysis::Error>(())
/// ```
///
/// An instrument's file is read as `plante eis` reads it:
///
/// ```
/// let file = "examples/inductive-loop.csv".as_ref();
/// let spectra = plante::formats::read_spectra(file, &Default::default())?.spectra;
/// assert_eq!(spectra.len(), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(inline)]
pub use plante_base::analysis;
/// ```
/// use plante::procedure::{Settings, Source};
///
/// let source = Source::built_in("nife-capacity").unwrap();
/// let plan = source.plan(&Settings::default().with("capacity", "100 Ah"))?;
/// assert_eq!(plan.battery.capacity_ah, Some(100.0));
/// # Ok::<(), plante::procedure::Mistakes>(())
/// ```
#[doc(inline)]
pub use plante_records::procedure;

/// Run logs: the events of a run, their storage, and the state they fold into.
///
/// ```no_run
/// let log = plante::runlog::Log::open("run.plante".as_ref())?;
/// for step in &log.state().steps {
///     println!("step {} moved {:.3} Ah", step.index + 1, log.state().step_charge_ah(step));
/// }
/// # Ok::<(), plante::runlog::LogError>(())
/// ```
pub mod runlog {
    #[doc(inline)]
    pub use plante_records::{events::*, runlog::*, state::*};
}

#[doc(hidden)]
pub mod cli;

#[doc(hidden)]
pub use {
    plante_base::{calendar, input, sweep, text},
    plante_console as tui,
    plante_control::{bench, link, sequencer},
    plante_equipment::{setup, simulator},
    plante_records::{config, model},
    plante_results::{figure, formats, plot, report, study, summary},
    plante_runs::{history, lab, runner},
};

use plante_records::{events, state};
