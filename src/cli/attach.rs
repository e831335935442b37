//! `plante attach`, and `plante` alone.

use std::path::{Path, PathBuf};

use clap::Args;
use eyre::Result;

use super::broker::BrokerChoice;
use super::output::{self, Exit, UsageError};
use super::run::has_terminal;
use super::summary;
use crate::config::Config;
use crate::lab::Listener;
use crate::runlog::{Lock, Log};
use crate::runner::registry;
use crate::tui::{self, Console, Look, Signalled, Terminal, start};

/// Watch and control a run from any terminal
#[derive(Args)]
#[command(after_help = "Examples:
  plante attach
  ssh -t lab plante attach nife.plante --ascii

Press `?` to list the keys. `q` closes the console, and the run continues. Ctrl-O turns the outputs off.")]
pub struct Attach {
    /// The run's log, battery or bench [default: the only active run]
    log: Option<PathBuf>,
    /// If the run has ended when you leave, print its summary as JSON
    #[arg(long)]
    json: bool,
}

pub fn attach(arguments: &Attach, config: &Config) -> Result<Exit> {
    watch(&registry::choose(arguments.log.as_deref())?, config, arguments.json)
}

/// Shows the run of `log` until the user leaves.
pub fn watch(log: &Path, config: &Config, json: bool) -> Result<Exit> {
    let console = Console::live(Log::open(log)?);
    let advice = "Use `plante status`, or start runs with --headless. Over SSH, use `ssh -t`";
    show(open_terminal(config, advice)?, console, json)
}

pub fn board(choice: &BrokerChoice, config: &Config) -> Result<Exit> {
    let advice = "Name a command, such as `plante run nife --sim --headless`. `plante --help` lists the commands";
    let is_wanted = choice.is_given() || config.mqtt.broker.is_some();
    let broker = is_wanted.then(|| choice.broker(config)).transpose()?;
    let mut terminal = open_terminal(config, advice)?;
    let shown = start::show(&mut terminal, config, broker.map(Listener::start));
    drop(terminal);
    if let Err(signal) = shown {
        exit_by(&signal);
    }
    if registry::open_logs().iter().any(|log| Lock::is_held(log)) {
        output::tell("Your runs stay in the background. `plante status` lists them.");
    }
    Ok(Exit::Done)
}

/// `advice` says what to do instead if there is no terminal.
pub fn open_terminal(config: &Config, advice: &str) -> Result<Terminal> {
    if !has_terminal() {
        return Err(UsageError(format!("there is no terminal to draw on. {advice}")).into());
    }
    Ok(Terminal::open(Look::detect(config.display.ascii))?)
}

/// Until the user leaves, and every request has its answer. Gives whether a replay was shown last, and its log.
pub fn look(mut terminal: Terminal, mut console: Console) -> (bool, PathBuf) {
    let shown = tui::show(&mut terminal, &mut console);
    drop(terminal);
    let last = (console.is_replay(), console.log_path().to_owned());
    for reply in console.finish() {
        output::tell(&reply.unwrap_or_else(|why| format!("error: {why}")));
    }
    if let Err(signal) = shown {
        exit_by(&signal);
    }
    last
}

pub fn show(terminal: Terminal, console: Console, json: bool) -> Result<Exit> {
    let (is_replay, log) = look(terminal, console);
    if is_replay {
        return Ok(Exit::Done);
    }
    let run = Log::open(&log)?;
    if !run.is_live() || run.state().outcome.is_some() {
        return summary::conclude(&log, json);
    }
    let (status, log) = (run.status(), log.display());
    output::tell(&format!(
        "The run stays in the background, and is {status}.\n  To come back: plante attach {log}\n  To end it:    plante abort {log}"
    ));
    Ok(Exit::Done)
}

fn exit_by(Signalled(signal): &Signalled) -> ! {
    std::process::exit(128 + signal)
}
