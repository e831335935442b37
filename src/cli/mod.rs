//! Arguments to calls, one file a command.

mod act;
mod analyze;
mod attach;
mod benches;
mod broker;
mod calibrate;
mod change;
mod check;
mod choices;
mod diagnosis;
mod eis;
mod export;
mod flash;
mod headless;
mod history;
mod import;
mod install;
mod metrics;
mod model;
mod off;
mod open;
pub mod output;
mod plot;
mod ports;
mod probe;
mod probe_instruments;
mod procedures;
mod publish;
mod queue;
mod rank;
mod replay;
mod report;
mod resume;
mod run;
mod sections;
mod selftest;
pub mod sim;
mod status;
mod summary;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue};
use clap::{CommandFactory, Parser, Subcommand};
use eyre::Result;
use nix::sys::signal::{SigHandler, Signal, signal};

use crate::config::Config;
use crate::runner::launch;
use crate::text::printable;
use output::{Exit, UsageError};

/// Bench controller for lead-acid batteries and supercapacitors.
#[derive(Parser)]
#[command(
    name = "plante",
    version,
    after_help = "Examples:
  plante run nife --sim             try the whole NIFE procedure on the simulator
  plante check nife                 see what it would do, and for how long
  plante run nife --port /dev/ttyUSB0
  plante attach                     look in on it from any terminal
  plante                            see every run on one board
  plante eis fit spectrum.csv       fit a circuit, with no guess

Exit codes: 0 done, 1 error, 2 wrong usage, 3 stopped by a safety limit, 4 aborted, 5 the battery or capacitor failed its test."
)]
struct Cli {
    /// Use this config file instead of the default one
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Draw the screen in plain ASCII, for fonts without braille
    #[arg(long, global = true)]
    ascii: bool,
    #[command(flatten)]
    diagnosis: diagnosis::Diagnosis,
    #[command(flatten)]
    broker: broker::BrokerChoice,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Run),
    Check(check::Check),
    Procedures(procedures::Procedures),
    Status(status::Status),
    Attach(attach::Attach),
    /// Turn a run's outputs off, and hold it until `resume`
    Pause(act::Target),
    Resume(resume::Resume),
    /// End a run's current step, and go on to the next
    Skip(act::Target),
    /// Turn a run's outputs off, and end it for good
    Abort(act::Abort),
    Off(off::Off),
    Change(change::Change),
    Queue(queue::Queue),
    Answer(act::Answer),
    Note(act::Note),
    Import(import::Import),
    Replay(replay::Replay),
    Open(open::Open),
    Summary(summary::Summary),
    Report(report::Report),
    Plot(Box<plot::Plot>),
    Export(export::Export),
    History(history::History),
    Publish(publish::Publish),
    Metrics(metrics::Metrics),
    #[command(subcommand)]
    Eis(eis::Eis),
    #[command(subcommand)]
    Analyze(analyze::Analyze),
    #[command(subcommand)]
    Model(model::Model),
    Config(install::StarterConfig),
    Completions(install::Completions),
    /// Print the man page
    Man,
    Systemd(install::Systemd),
    /// Serve a simulated bench, in real time, on a pseudo-terminal
    Sim(sim::Args),
    Ports(ports::Ports),
    Probe(probe::Probe),
    Selftest(selftest::Selftest),
    Calibrate(calibrate::Calibrate),
    Flash(flash::Flash),
}

pub fn main() -> ExitCode {
    // A limit on the size of files then shows as a failed write, and does not kill the process.
    // SAFETY: no handler is installed.
    let _ = unsafe { signal(Signal::SIGXFSZ, SigHandler::SigIgn) };
    let exit = dispatch(parse()).unwrap_or_else(|error| {
        output::tell(&format!("error: {error:#}"));
        if error.downcast_ref::<UsageError>().is_some() { Exit::Usage } else { Exit::Error }
    });
    output::finish();
    ExitCode::from(exit as u8)
}

/// As clap's own, with a tip for `--sim MODEL`, which it takes for a stray word.
fn parse() -> Cli {
    Cli::try_parse().unwrap_or_else(|mut error| {
        let after_sim = std::env::args_os().skip_while(|word| word != "--sim").nth(1);
        if let Some(ContextValue::String(stray)) = error.get(ContextKind::InvalidArg)
            && after_sim.is_some_and(|word| word == stray.as_str() && !stray.starts_with('-'))
        {
            let tip = format!("to choose a model, write --sim={}", printable(stray));
            error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
        }
        error.exit()
    })
}

fn dispatch(cli: Cli) -> Result<Exit> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let _tracing = cli.diagnosis.start(arguments.iter().any(|word| word == launch::CHILD_FLAG))?;
    tracing::debug!(?arguments, "plante {}", env!("CARGO_PKG_VERSION"));
    let with_flags = |mut config: Config| {
        config.display.ascii |= cli.ascii;
        config
    };
    // Read only where needed: a mistake in the config must never keep `abort` from working.
    let config = || Config::load(cli.config.as_deref()).map(with_flags);
    // Nor may it keep anybody from the screen, and its outputs-off key.
    let look_config = || {
        config().unwrap_or_else(|error| {
            output::warn(&format!("{error:#}"));
            with_flags(Config::default())
        })
    };
    match cli.command {
        None => attach::board(&cli.broker, &config()?),
        Some(_) if cli.broker.is_given() => {
            let advice =
                "put --mqtt and its options after the command, as in `plante status --mqtt URL`";
            Err(UsageError(advice.into()).into())
        }
        Some(command) => match command {
            Command::Run(arguments) => run::run(arguments, &config()?),
            Command::Check(arguments) => check::check(&arguments, &config()?),
            Command::Procedures(arguments) => procedures::procedures(&arguments),
            Command::Status(arguments) => status::status(&arguments, config),
            Command::Attach(arguments) => attach::attach(&arguments, &look_config()),
            Command::Replay(arguments) => replay::replay(&arguments, &look_config()),
            Command::Open(arguments) => open::open(&arguments, &look_config()),
            Command::Plot(arguments) => plot::plot(&arguments, &config),
            Command::Pause(target) => act::pause(&target),
            Command::Resume(arguments) => resume::resume(arguments, config),
            Command::Skip(target) => act::skip(&target),
            Command::Abort(target) => act::abort(&target),
            Command::Off(arguments) => off::off(&arguments),
            Command::Change(arguments) => change::change(arguments),
            Command::Queue(arguments) => queue::queue(arguments, &config()?),
            Command::Answer(arguments) => act::answer(&arguments),
            Command::Note(arguments) => act::note(&arguments),
            Command::Import(arguments) => import::import(&arguments, &config),
            Command::Summary(arguments) => summary::summary(&arguments, &config),
            Command::History(arguments) => history::history(&arguments, &config()?),
            Command::Publish(arguments) => publish::publish(&arguments, &config()?),
            Command::Metrics(arguments) => metrics::metrics(&arguments, &config()?),
            Command::Report(arguments) => report::report(&arguments, &config),
            Command::Export(arguments) => export::export(&arguments, &config),
            Command::Config(arguments) => install::config(&arguments),
            Command::Completions(arguments) => install::completions(&arguments, Cli::command()),
            Command::Eis(command) => eis::eis(&command),
            Command::Analyze(command) => analyze::analyze(&command, &config),
            Command::Model(command) => model::model(&command),
            Command::Man => install::man(Cli::command()),
            Command::Systemd(arguments) => install::systemd(&arguments),
            Command::Sim(args) => sim::run(args),
            Command::Ports(arguments) => ports::ports(&arguments),
            Command::Probe(arguments) => probe::probe(&arguments, &config()?),
            Command::Selftest(arguments) => selftest::selftest(&arguments, &config()?),
            Command::Calibrate(arguments) => calibrate::calibrate(&arguments, &config()?),
            Command::Flash(arguments) => flash::flash(&arguments, &config()?),
        },
    }
}
