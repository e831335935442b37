//! `plante calibrate`

use std::io::{BufRead, Read};
use std::sync::mpsc::{self, Receiver, TryRecvError};

use clap::Args;
use eyre::{Result, bail};

use super::output::{self, Exit};
use super::ports::PortChoice;
use super::sections;
use crate::config::Config;
use crate::setup::calibrate::{Calibrator, Correction, Operator, Stage};
use crate::setup::{SerialLine, Session};
use crate::summary::Table;

const MAX_INPUT_BYTES: u64 = 1 << 16;

/// Calibrate a bench against a meter and a known resistor, and store the result in the bench
#[derive(Args)]
pub struct Calibrate {
    /// The stages to calibrate [default: every stage that the bench has hardware for]
    stages: Vec<Stage>,
    #[command(flatten)]
    port: PortChoice,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

/// Lines come from a thread, so that the link stays alive while the operator thinks.
pub struct Terminal(Receiver<String>);

impl Terminal {
    pub fn new() -> Self {
        let (sender, receiver) = mpsc::channel();
        std::thread::spawn(move || {
            let lines = std::io::stdin().lock().take(MAX_INPUT_BYTES).split(b'\n');
            lines
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(String::from_utf8_lossy(&line).into()))
        });
        Self(receiver)
    }
}

impl Operator for Terminal {
    fn tell(&mut self, text: &str) {
        output::tell(&format!("\n{text}"));
    }

    fn ask(&mut self, question: &str) {
        output::tell(question);
    }

    fn answer(&mut self) -> Result<Option<String>> {
        match self.0.try_recv() {
            Ok(line) => Ok(Some(line)),
            Err(TryRecvError::Empty) => Ok(None),
            Err(TryRecvError::Disconnected) => {
                bail!("the input ended before this stage was complete, so the stage was not stored")
            }
        }
    }
}

pub fn calibrate(arguments: &Calibrate, config: &Config) -> Result<Exit> {
    let mut session = Session::open(SerialLine::open(&arguments.port.path(config)?)?)?;
    let mut terminal = Terminal::new();
    let mut calibrator = Calibrator::new(&mut session, &mut terminal)?;
    let mut corrections = Vec::new();
    for stage in calibrator.choose(&arguments.stages)? {
        let changed = calibrator.run(stage)?;
        output::tell(if changed.is_empty() {
            "This stage was not changed."
        } else {
            "This stage is stored in the bench."
        });
        corrections.extend(changed);
    }
    if arguments.json {
        output::print_json(&serde_json::json!({ "corrections": corrections }))?;
    } else if corrections.is_empty() {
        output::print("Nothing was changed.")?;
    } else {
        let row = |Correction { channel, gain_percent, offset, unit }| {
            vec![channel, format!("{gain_percent:+.3} %"), format!("{offset:+.2} {unit}")]
        };
        let table =
            Table::new(&["Corrected", "Gain", "Offset or delay"], corrections.into_iter().map(row));
        output::print(&sections::table(&table).join("\n"))?;
    }
    Ok(Exit::Done)
}
