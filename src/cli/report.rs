//! `plante report`

use std::path::PathBuf;

use clap::Args;
use color_eyre::Result;

use super::destination;
use super::output::{self, Exit, UsageError};
use crate::report::{MOST_RUNS, page};
use crate::runlog::Log;
use crate::runner::clock::unix_s;

/// Write one self-contained HTML page about a run, or about several laid over each other
#[derive(Args)]
#[command(after_help = "Examples:
  plante report nife.plante -o nife.html
  plante report 2025.plante 2026.plante -o ageing.html")]
pub struct Report {
    /// The runs' logs, finished or not
    #[arg(required = true, value_name = "LOG")]
    logs: Vec<PathBuf>,
    /// The file to write [default: standard output]
    #[arg(long, short, visible_alias = "out", value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print the file written as JSON
    #[arg(long, requires = "output")]
    json: bool,
}

pub fn report(arguments: &Report) -> Result<Exit> {
    if arguments.logs.len() > MOST_RUNS {
        let advice = format!(
            "a report takes at most {MOST_RUNS} runs. `plante history` follows a battery through more"
        );
        return Err(UsageError(advice).into());
    }
    let logs = arguments.logs.iter().map(|path| Log::open(path)).collect::<Result<Vec<_>, _>>()?;
    logs.iter().for_each(Log::check_pages);
    let html = page(&logs, unix_s())?;
    destination::write(arguments.output.as_deref(), |out| Ok(out.write_all(html.as_bytes())?))?;
    destination::doubt_ending(
        arguments.output.as_deref(),
        &["pdf", "doc", "docx", "odt", "png", "svg"],
        "HTML. Name it .html; a browser can print it to PDF",
    );
    for log in logs.iter().filter(|log| log.is_damaged()) {
        output::warn(&format!(
            "{} is damaged; the report holds what could be read",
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
