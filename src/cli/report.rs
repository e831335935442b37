//! `plante report`

use std::path::PathBuf;

use clap::Args;
use eyre::Result;

use super::output::{self, Exit, UsageError};
use crate::formats::destination;
use crate::report::{MAX_RUNS, page};
use crate::runlog::Log;
use crate::runner::clock::unix_s;

/// Write an HTML report of one run, or one that compares several runs
#[derive(Args)]
#[command(after_help = "Examples:
  plante report nife.plante -o nife.html
  plante report 2025.plante 2026.plante -o ageing.html")]
pub struct Report {
    /// The logs, batteries or benches of the runs, or other instruments' files; the runs need not be finished
    #[arg(required = true, value_name = "LOG")]
    logs: Vec<PathBuf>,
    /// The file to write [default: standard output]
    #[arg(long, short, visible_alias = "out", value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print the name of the written file as JSON
    #[arg(long, requires = "output")]
    json: bool,
    #[command(flatten)]
    declared: super::import::Declared,
}

pub fn report(
    arguments: &Report,
    config: &dyn Fn() -> Result<crate::config::Config>,
) -> Result<Exit> {
    if arguments.logs.len() > MAX_RUNS {
        let advice = format!(
            "a report takes at most {MAX_RUNS} runs. To follow a battery through more runs, use `plante history`"
        );
        return Err(UsageError(advice).into());
    }
    let opened =
        arguments.logs.iter().map(|name| arguments.declared.open(name, Log::open_whole, config));
    let (logs, _folders): (Vec<_>, Vec<_>) =
        opened.map(|one| one.map(|one| (one.log, one.folder))).collect::<Result<_>>()?;
    let html = page(&logs, unix_s())?;
    destination::write(arguments.output.as_deref(), |out| Ok(out.write_all(html.as_bytes())?))?;
    output::warn_of_wrong_extension(
        arguments.output.as_deref(),
        &["pdf", "doc", "docx", "odt", "png", "svg"],
        "HTML. Give it a name that ends in .html; a browser can print it to PDF",
    );
    for log in logs.iter().filter(|log| log.is_damaged()) {
        output::warn(&format!(
            "{} is damaged, so the report holds only what could be read",
            log.path().display()
        ));
    }
    match &arguments.output {
        Some(path) if arguments.json => {
            output::print_json(&serde_json::json!({ "files": [path.to_string_lossy()] }))?
        }
        Some(path) => output::tell(&format!("Wrote {}", path.display())),
        None => {}
    }
    Ok(Exit::Done)
}
