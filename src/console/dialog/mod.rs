//! The boxes that open over a view: forms, confirmations and help.

mod confirm;
mod draw;

use crossterm::event::{KeyCode, KeyEvent};

use super::field::Field;
use super::keys::{Context, bare, list_press};
use super::list::Scroll;
use super::requests::RunRequest;
use super::scene::Scene;
use crate::events::{Answer, Ask, Change, PromptRecord};
use crate::input::Flaw;
use crate::runner::answer;
use crate::sequencer::Request;

/// A box over the view. While one is open, it takes every key except the one for outputs off.
///
/// The console gives each key to [`Self::key`] and acts on the [`Outcome`]. A dialog never
/// touches the run itself.
pub enum Dialog {
    Help(Context, Scroll),
    Text {
        title: &'static str,
        text: String,
        scroll: Scroll,
    },
    Confirm {
        title: &'static str,
        text: String,
        request: RunRequest,
    },
    Form {
        purpose: Purpose,
        field: Field,
        error: Option<String>,
    },
    /// The numbers of the prompts to choose from.
    Entries(Vec<u32>, Scroll),
}

pub enum Purpose {
    Answer(Box<PromptRecord>),
    Note,
    Change,
    Search,
}

/// What the console must do after a key.
pub enum Outcome {
    Stay,
    Close,
    Open(Dialog),
    Refuse(String),
    /// With warnings about what is sent.
    Send(RunRequest, Vec<String>),
    Search(String),
    Seek(f64),
}

impl Dialog {
    pub fn help(context: Context) -> Self {
        Self::Help(context, Scroll::default())
    }

    pub fn text(title: &'static str, text: String) -> Self {
        Self::Text { title, text, scroll: Scroll::default() }
    }

    pub fn note() -> Self {
        Self::form(Purpose::Note, "")
    }

    pub fn form(purpose: Purpose, text: &str) -> Self {
        Self::Form { purpose, field: Field::with(text), error: None }
    }

    /// The form for the prompt that holds the run up, or else for the oldest open one.
    pub fn answer(scene: &Scene) -> Outcome {
        match scene.state.open_prompts().min_by_key(|open| !open.prompt.ask.blocks()) {
            Some(record) => Outcome::Open(Self::for_prompt(record)),
            None => Outcome::Refuse("No prompt is open.".into()),
        }
    }

    /// The list of readings that can be corrected or entered late, the latest first.
    pub fn choose_entry(scene: &Scene) -> Outcome {
        let readings =
            scene.state.prompts.iter().rev().filter(|record| !record.prompt.ask.blocks());
        match readings.map(|record| record.prompt.id).collect::<Vec<_>>() {
            ids if ids.is_empty() => {
                Outcome::Refuse("The run has not asked for a reading yet.".into())
            }
            ids => Outcome::Open(Self::Entries(ids, Scroll::default())),
        }
    }

    fn for_prompt(record: &PromptRecord) -> Self {
        if let Ask::Confirm { .. } = record.prompt.ask
            && let Ok((request, _)) = answer::request(&record.prompt, "yes", &Default::default())
        {
            let text = format!("{}.", record.prompt.ask.question());
            return Self::Confirm { title: "The run is waiting", text, request: request.into() };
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

    pub fn takes_text(&self) -> bool {
        matches!(self, Self::Form { .. })
    }

    pub fn paste(&mut self, text: &str) {
        if let Self::Form { field, .. } = self {
            field.insert(text);
        }
    }

    pub fn key(&mut self, key: KeyEvent, scene: &Scene) -> Outcome {
        let code = bare(key);
        match (self, code) {
            (_, Some(KeyCode::Esc)) => Outcome::Close,
            (Self::Form { purpose, field, error }, Some(KeyCode::Enter)) => purpose
                .submit(field.text(), scene)
                .map_err(|why| *error = Some(why.to_string()))
                .unwrap_or(Outcome::Stay),
            (Self::Form { field, error, .. }, _) => {
                field.edit(key);
                *error = None;
                Outcome::Stay
            }
            (Self::Confirm { request, .. }, Some(KeyCode::Char('y' | 'Y'))) => {
                Outcome::Send(request.clone(), Vec::new())
            }
            (Self::Confirm { .. }, Some(KeyCode::Char('n' | 'N' | 'q'))) => Outcome::Close,
            (Self::Confirm { .. }, _) => Outcome::Stay,
            (Self::Entries(ids, scroll), Some(KeyCode::Enter)) => {
                let id = ids[scroll.settle(0, ids.len() - 1, 1)];
                let record = scene.state.prompt(id);
                record.map_or(Outcome::Close, |record| Outcome::Open(Self::for_prompt(record)))
            }
            (Self::Help(_, scroll) | Self::Text { scroll, .. } | Self::Entries(_, scroll), _) => {
                match code.and_then(list_press).is_some_and(|press| scroll.act(press)) {
                    true => Outcome::Stay,
                    false => Outcome::Close,
                }
            }
        }
    }
}

impl Purpose {
    fn submit(&self, text: String, scene: &Scene) -> Result<Outcome, Flaw> {
        match self {
            Self::Search => Ok(Outcome::Search(text)),
            Self::Change => {
                let (change, by) = (scene.state.read_change(&text)?, Change::author());
                let revision = scene.state.revise(&change, &by)?;
                let warnings =
                    revision.warnings.iter().map(|warning| format!(" Warning: {warning}."));
                let text =
                    format!("The change: {}.{}", revision.what, warnings.collect::<String>());
                let request = Request::Change { change, by }.into();
                Ok(Outcome::Open(Dialog::Confirm { title: "Change the run?", text, request }))
            }
            Self::Note if text.trim().is_empty() => Err("Type the note first.".into()),
            Self::Note => Ok(Outcome::Send(Request::Note { text }.into(), Vec::new())),
            Self::Answer(record) => answer::request(&record.prompt, &text, &Default::default())
                .and_then(|(request, warnings)| match answer::looks_upside_down(&request) {
                    true => Err(
                        "The sign looks wrong. Use `plante answer` with --flip-sign or --as-is."
                            .into(),
                    ),
                    false => Ok(Outcome::Send(request.into(), warnings)),
                }),
        }
    }
}
