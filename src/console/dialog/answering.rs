//! From a prompt to its stored answer: the values, when they were taken, and whether they can be right.

use super::{Dialog, Outcome, Purpose, Topic};
use crate::events::{Answer, Ask, PromptRecord};
use crate::input::Flaw;
use crate::runner::{answer, reading};
use crate::scene::Scene;
use crate::sequencer::Request;
use crate::sheet::{Question, Sheet};

impl Dialog {
    /// The only open prompt, or else the list of them with the most urgent first.
    pub fn answer(scene: &Scene) -> Outcome {
        match scene.log.state().prompts_by_urgency()[..] {
            [] if scene.log.state().missed_prompts().next().is_some() => Outcome::Open(
                Self::entries("Which missed reading?", scene.log.state().missed_prompts()),
            ),
            [] => Outcome::Refuse("No prompt is open.".into()),
            [only] => Outcome::Open(Self::for_prompt(only, scene)),
            ref several => Outcome::Open(Self::entries("Which prompt?", several.iter().copied())),
        }
    }

    /// The list of what can be corrected or entered late, the latest first.
    pub fn choose_entry(scene: &Scene) -> Outcome {
        let all = scene.log.state().prompts.iter().rev();
        let entries = all.filter(|one| {
            !one.prompt.ask.blocks() || matches!(one.answers.last(), Some((_, Answer::File { .. })))
        });
        match entries.clone().next() {
            None => Outcome::Refuse("The run has not asked for a reading yet.".into()),
            Some(_) => Outcome::Open(Self::entries("Correct or enter a reading", entries)),
        }
    }

    fn entries<'a>(title: &'static str, records: impl Iterator<Item = &'a PromptRecord>) -> Self {
        Self::Entries {
            title,
            ids: records.map(|one| one.prompt.id).collect(),
            scroll: Default::default(),
        }
    }

    pub(super) fn for_prompt(record: &PromptRecord, scene: &Scene) -> Self {
        match (&record.prompt.ask, answer::request(&record.prompt, "yes", &Default::default())) {
            (Ask::Confirm { .. }, Ok((request, _))) => {
                let text = format!("{}. The run then goes on.", record.prompt.ask.question());
                return Self::question("The run is waiting", text, request.into());
            }
            (Ask::SpectrumFile, _) => {
                let battery = &scene.log.state().plan().battery;
                let whole = Question::new(
                    "All",
                    "",
                    "A file of the whole battery, or one that holds every cell. Tab completes a path",
                );
                let cells = (1..=battery.cells).map(|cell| {
                    Question::new(&format!("Cell {cell}"), "", "A file of this cell alone")
                });
                let questions = [whole].into_iter().chain(cells).map(Question::or_path).collect();
                return Self::sheet(Topic::Import(Box::new(record.clone())), questions);
            }
            _ => {}
        }
        let typed = match record.answers.last() {
            Some((_, Answer::Density { g_per_l })) => {
                g_per_l.iter().map(f64::to_string).collect::<Vec<_>>().join(" ")
            }
            Some((_, Answer::Cadmium { positive_v, negative_v })) => {
                format!("{positive_v} {negative_v}")
            }
            _ => String::new(),
        };
        Self::form(Purpose::Answer(Box::new(record.clone())), &typed)
    }
}

/// `text` is the values, and may end with `at TIME`.
pub fn values(record: &PromptRecord, text: &str, scene: &Scene) -> Result<Outcome, Flaw> {
    let (typed, at) = text.split_once(" at ").map_or((text, None), |(typed, at)| (typed, Some(at)));
    // The run may have moved on while the form was open.
    let record = scene.log.state().prompt(record.prompt.id).unwrap_or(record);
    match at {
        None if reading::needs_time(scene.log.state(), record) => {
            answer::request(&record.prompt, typed, &Default::default())?;
            Ok(Outcome::Open(Dialog::form(
                Purpose::When(Box::new(record.clone()), typed.into()),
                "",
            )))
        }
        at => checked(record, typed, at, scene),
    }
}

pub fn checked(
    record: &PromptRecord,
    typed: &str,
    at: Option<&str>,
    scene: &Scene,
) -> Result<Outcome, Flaw> {
    let (request, warnings) = reading::request(record, typed, at, &Default::default(), &scene.log)?;
    let doubts = reading::doubts(&request, scene.log.state());
    if doubts.is_empty() {
        return Ok(Outcome::Send(request.into(), warnings));
    }
    let again = at.map_or(typed.into(), |at| format!("{typed} at {at}"));
    Ok(Outcome::Open(Dialog::Confirm {
        title: "Is this reading right?",
        text: format!(
            "It may be a slip: {}.\nPress y to store it as it is, or n to correct it.",
            doubts.join("; ")
        ),
        request: request.into(),
        otherwise: Some(Box::new(Dialog::form(Purpose::Answer(Box::new(record.clone())), &again))),
    }))
}

/// Shows what the files hold, before they are stored.
pub fn import(record: &PromptRecord, sheet: &Sheet) -> Result<Outcome, Flaw> {
    let given = (0..)
        .zip(&sheet.questions)
        .filter_map(|(cell, one): (u8, _)| Some(((cell > 0).then_some(cell), one.changed()?)));
    let files: Vec<_> = given.collect();
    let (request, warnings) = answer::import(&record.prompt, &files, &Default::default())?;
    if answer::looks_upside_down(&request) {
        return Err("The sign looks wrong. Use `plante answer` with --flip-sign or --as-is.".into());
    }
    let Request::Answer { spectra, .. } = &request else { return Ok(Outcome::Close) };
    let replaces = (!record.answers.is_empty())
        .then(|| "This replaces the earlier import, which stays in the log.".into());
    let lines: Vec<String> =
        spectra.iter().map(answer::preview).chain(warnings).chain(replaces).collect();
    Ok(Outcome::Open(Dialog::Confirm {
        title: "Store these spectra?",
        text: lines.join("\n"),
        request: request.into(),
        otherwise: Some(Box::new(Dialog::sheet(
            Topic::Import(Box::new(record.clone())),
            sheet.questions.clone(),
        ))),
    }))
}
