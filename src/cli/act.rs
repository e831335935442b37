//! `plante pause`, `skip`, `abort`, `answer` and `note`

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use eyre::{OptionExt, Result, bail, eyre};

use super::off;
use super::output::{self, Exit, UsageError};
use crate::events::PromptRecord;
use crate::formats::ReadOptions;
use crate::runlog::{Log, LogError};
use crate::runner::outputs::Means;
use crate::runner::reading::{self, WHEN_FORM};
use crate::runner::{ControlMessage, answer as answers, client, registry};
use crate::sequencer::Request;
use crate::state::{RunState, Status};

pub const BY_WIRE: Means<'_> = Means::Instruments(&[]);

#[derive(Args)]
pub struct Target {
    /// The run's log, battery or bench [default: the only active run]
    log: Option<PathBuf>,
    /// Do not ask first, even on a terminal
    #[arg(long, short)]
    yes: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
pub struct Abort {
    #[command(flatten)]
    target: Target,
    /// You have switched off an instrument that a crash left on, and that plante cannot reach
    #[arg(long)]
    output_is_off: bool,
}

/// Answer a run's prompt, or correct an earlier answer
#[derive(Args)]
#[command(after_help = "Examples:
  plante answer yes
  plante answer nife.plante 1,210 1,205 1,212
  plante answer --prompt 4 2.12 0.17
  plante answer 1=first.csv 2=second.csv      a spectrum for each cell
  plante answer --at \"Mon 16:40\" 1210 1205 1212")]
pub struct Answer {
    /// The run's log, battery or bench, if there are several runs; then the answer
    #[arg(value_name = "[LOG] ANSWER", allow_negative_numbers = true)]
    words: Vec<String>,
    /// The prompt's number [default: the only open one]
    #[arg(long, value_name = "N")]
    prompt: Option<u32>,
    /// When the reading was taken: now, asked, 08:15, "Mon 16:40" or "2 h ago"
    #[arg(long, value_name = "TIME")]
    at: Option<String>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// Store a spectrum although its sign looks wrong, or a density without a question
    #[arg(long)]
    as_is: bool,
    #[command(flatten)]
    reading: ReadOptions,
}

/// Add a note to a run's log
#[derive(Args)]
#[command(after_help = "Example:\n  plante note nife.plante \"topped up cell 2\"")]
pub struct Note {
    /// The run's log, battery or bench, if there are several runs; then the text
    #[arg(value_name = "[LOG] TEXT", required = true, allow_negative_numbers = true)]
    words: Vec<String>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub fn pause(target: &Target) -> Result<Exit> {
    after_switching_off(target.log.as_deref(), BY_WIRE, |log, done| {
        order(log.path(), Request::Pause, done, target.json)
    })
}

pub fn skip(target: &Target) -> Result<Exit> {
    after_switching_off(target.log.as_deref(), BY_WIRE, |log, done| {
        let (record, _) =
            log.state().current().ok_or_eyre("no step is under way, so there is none to skip")?;
        order(log.path(), Request::Skip { step: record.index }, done, target.json)
    })
}

pub fn abort(Abort { target, output_is_off }: &Abort) -> Result<Exit> {
    let means = if *output_is_off { Means::OperatorsWord } else { BY_WIRE };
    let aborted = after_switching_off(target.log.as_deref(), means, |log, done| {
        if log.status() == Status::Aborted && !done.is_empty() {
            return print(log, &format!("{done} The run stays aborted."), target.json);
        }
        if !target.yes && super::run::has_terminal() && std::io::stderr().is_terminal() {
            let name = &log.state().plan().name;
            if !agrees(&format!("Abort {name} for good? `plante pause` would only hold it."))? {
                bail!("not aborted");
            }
        }
        order(log.path(), Request::Abort, done, target.json)
    });
    // Nothing more can be written to such a log, so it is only taken off the list of open runs.
    if let Some(LogError::NotALog(log) | LogError::Headless(log) | LogError::Damaged(log)) =
        aborted.as_ref().err().and_then(|error| error.downcast_ref())
    {
        registry::mark_done(log);
    }
    aborted
}

/// Does `act` with the run's log and what was switched off, unless an output may still be on.
pub fn after_switching_off(
    named: Option<&Path>,
    means: Means<'_>,
    act: impl FnOnce(&Log, &str) -> Result<Exit>,
) -> Result<Exit> {
    let (log, done) = off::first(named, means);
    let done = done.map_err(|warning| {
        eyre!("{warning}\nThe run is as it was. Repeat this command once the output is off")
    })?;
    log.and_then(|log| act(&log, &done)).inspect_err(|_| {
        if !done.is_empty() {
            output::tell(&done);
        }
    })
}

/// Asks on the terminal.
pub fn agrees(question: &str) -> Result<bool> {
    Ok(matches!(reply_to(&format!("{question} [y/N]"))?.to_lowercase().as_str(), "y" | "yes"))
}

fn reply_to(question: &str) -> Result<String> {
    output::tell(question);
    let mut reply = String::new();
    std::io::stdin().read_line(&mut reply)?;
    Ok(reply.trim().into())
}

pub fn note(note: &Note) -> Result<Exit> {
    let (log, text) = split(&note.words)?;
    order(&log, Request::Note { text }, "", note.json)
}

pub fn answer(answer: &Answer) -> Result<Exit> {
    let (path, text) = split(&answer.words)?;
    let log = Log::open(&path)?;
    let asked = choose_prompt(log.state(), answer.prompt)?;
    let (prompt, can_ask) =
        (&asked.prompt, super::run::has_terminal() && std::io::stderr().is_terminal());
    let late = format!("the battery's state has moved on since prompt {}", prompt.id);
    let at = match (&answer.at, reading::needs_time(log.state(), asked)) {
        (None, true) if can_ask => Some(reply_to(&format!(
            "When did you take this reading? It matters, since {late}. Write {WHEN_FORM}."
        ))?),
        // A script that names the prompt means that prompt's moment.
        (None, true) if answer.prompt.is_some() => {
            output::warn(&format!(
                "{late}. The reading is filed under the time of that prompt. If it was taken later, give it again with --at"
            ));
            None
        }
        (None, true) => bail!(
            "nothing is stored, since {late}. Say when the reading was taken, with --at and {WHEN_FORM}"
        ),
        (at, _) => at.clone(),
    };
    let (request, warnings) = reading::request(asked, &text, at.as_deref(), &answer.reading, &log)
        .map_err(|why| eyre!("prompt {} ({}): {why}", prompt.id, prompt.ask.question()))?;
    warnings.iter().for_each(|warning| output::warn(warning));
    if answers::looks_upside_down(&request) && !answer.as_is {
        bail!("nothing is stored. Follow the warning, or add --as-is if the file is right");
    }
    if let Request::Answer { spectra, .. } = &request {
        spectra.iter().for_each(|spectrum| output::tell(&answers::preview(spectrum)));
    }
    let doubts = reading::doubts(&request, log.state());
    doubts.iter().for_each(|doubt| {
        output::warn(&format!(
            "{doubt}. If that is a slip, read again, and correct prompt {}",
            prompt.id
        ))
    });
    if !doubts.is_empty() && can_ask && !answer.as_is && !agrees("Store these densities?")? {
        bail!("nothing is stored");
    }
    order(&path, request, "", answer.json)
}

/// Gives the order, waits until the outputs have obeyed, and prints `done` and the reply.
pub fn order(path: &Path, request: Request, done: &str, json: bool) -> Result<Exit> {
    let mut log = Log::open(path)?;
    let send = || client::send(path, ControlMessage::Run(request.clone()));
    let reply = send().or_else(|why| {
        let has_hung = why.is::<client::NoAnswer>() && request.stops_output();
        let ended = if has_hung { off::end_hung(Some(&log), true) } else { Vec::new() };
        ended.first().ok_or(why).and_then(|ended| Ok(format!("{ended} {}", send()?)))
    })?;
    let is_done = |log: &Log| match (&request, log.state().current()) {
        (Request::Pause, Some((record, _))) => record.powered_since_s.is_none(),
        (Request::Skip { step }, Some((record, _))) => record.index != *step,
        (Request::Abort, _) => false,
        _ => true,
    };
    for _ in 0..200 {
        log.refresh()?;
        if !log.is_live() || is_done(&log) {
            break;
        }
        std::thread::sleep(Duration::from_millis(50));
    }
    print(&log, format!("{done} {reply}").trim(), json)
}

fn print(log: &Log, reply: &str, json: bool) -> Result<Exit> {
    match json {
        true => {
            output::print_json(&serde_json::json!({ "message": reply, "status": log.status() }))?
        }
        false => output::print(reply)?,
    }
    Ok(Exit::Done)
}

/// The run that the first word names, or else the active one, and the other words.
fn split(words: &[String]) -> Result<(PathBuf, String)> {
    let is_log = |word: &str| {
        let named_so = [".plante", ".sqlite", ".db"].iter().any(|ending| word.ends_with(ending));
        (named_so && !word.contains(' ')) || Log::recognises(Path::new(word))
    };
    match words.split_first() {
        Some((first, rest)) if is_log(first) => Ok((first.into(), rest.join(" "))),
        Some((_, [.., last])) if Log::recognises(Path::new(last)) => {
            bail!(UsageError(format!(
                "name the log {last} first, or if it is part of the text, put all of that in quotes"
            )))
        }
        Some((first, rest @ [_, ..])) => {
            let only = registry::choose(None);
            // A battery may be called 1210, and with one run that is the first of its densities.
            let is_reading = only.is_ok() && first.replace(',', ".").parse::<f64>().is_ok();
            match registry::unfinished_called(first)?.filter(|_| !is_reading) {
                Some(log) => Ok((log, rest.join(" "))),
                None => Ok((only?, words.join(" "))),
            }
        }
        _ => Ok((registry::choose(None)?, words.join(" "))),
    }
}

fn choose_prompt(state: &RunState, id: Option<u32>) -> Result<&PromptRecord> {
    if let Some(id) = id {
        let record = state.prompt(id).ok_or_else(|| {
            eyre!("there is no prompt {id}; this run has had {}", state.prompts.len())
        })?;
        return Ok(record);
    }
    match state.prompts_by_urgency().as_slice() {
        [] => state.missed_prompts().next().filter(|missed| state.prompts.last() == Some(missed) && state.has_moved_on(missed)).ok_or_eyre(
"no prompt is open. To enter or correct an earlier reading, give its number with --prompt"),
        [only] => Ok(only),
        several => {
            let lines = several
                .iter()
                .map(|open| format!("  {}: {}", open.prompt.id, open.prompt.ask.question()));
            bail!(
                "several prompts are open; choose one with --prompt:\n{}",
                lines.collect::<Vec<_>>().join("\n")
            )
        }
    }
}
