//! The boxes that open over a view: forms, confirmations and help.

mod answering;
mod confirm;
mod draw;
mod fitting;
mod sheets;

use crossterm::event::{KeyCode, KeyEvent};

use super::field::Field;
use super::keys::{Context, Press, bare, list_press};
use super::list::Scroll;
use super::palette::{Choice, Palette};
use super::player;
use super::requests::RunRequest;
use super::scene::Scene;
use super::sheet::Sheet;
use super::view::View;
use crate::analysis::series::Treatment;
use crate::events::PromptRecord;
use crate::input::Flaw;
use crate::sequencer::Request;
pub use fitting::Fitting;
use sheets::Topic;

/// A box over the view. While one is open, it takes every key except the one for outputs off.
///
/// The console gives each key to [`Self::key`] and acts on the [`Outcome`]. A dialog never
/// touches the run itself.
pub enum Dialog {
    Help(Context, Scroll),
    Commands(Palette<(View, Press)>),
    /// Asks before an analysis that is not kept is lost.
    Leave,
    Text {
        title: &'static str,
        text: String,
        scroll: Scroll,
    },
    Confirm {
        title: &'static str,
        text: String,
        request: RunRequest,
        /// Where a no leads back to.
        otherwise: Option<Box<Dialog>>,
    },
    Form {
        purpose: Purpose,
        field: Field,
        error: Option<String>,
    },
    Sheet {
        topic: Topic,
        sheet: Sheet,
        error: Option<String>,
    },
    /// The numbers of the prompts to choose from.
    Entries {
        title: &'static str,
        ids: Vec<u32>,
        scroll: Scroll,
    },
}

pub enum Purpose {
    Answer(Box<PromptRecord>),
    /// When these values were read.
    When(Box<PromptRecord>, String),
    Note,
    Search,
    GoTo,
}

/// What the console must do after a key.
pub enum Outcome {
    Stay,
    Close,
    Open(Dialog),
    Refuse(String),
    Tell(String),
    Treat(Box<Treatment>),
    Leave,
    /// With warnings about what is sent.
    Send(RunRequest, Vec<String>),
    Search(String),
    Seek(f64),
    /// Stop there, in a replay.
    GoTo(f64),
    Press(View, Press),
}

impl Dialog {
    pub fn help(context: Context) -> Self {
        Self::Help(context, Scroll::default())
    }

    pub fn text(title: &'static str, text: String) -> Self {
        Self::Text { title, text, scroll: Scroll::default() }
    }

    fn question(title: &'static str, text: String, request: RunRequest) -> Self {
        Self::Confirm { title, text, request, otherwise: None }
    }

    pub fn form(purpose: Purpose, text: &str) -> Self {
        Self::Form { purpose, field: Field::with(text), error: None }
    }

    pub fn takes_text(&self) -> bool {
        matches!(self, Self::Form { .. } | Self::Sheet { .. } | Self::Commands(_))
    }

    pub fn paste(&mut self, text: &str) {
        match self {
            Self::Form { field, .. } | Self::Commands(Palette { field, .. }) => field.insert(text),
            Self::Sheet { sheet, .. } => sheet.paste(text),
            _ => {}
        }
    }

    pub fn key(&mut self, key: KeyEvent, scene: &Scene) -> Outcome {
        let or_stay = |done: Result<Outcome, Flaw>, error: &mut Option<String>| {
            done.map_err(|why| *error = Some(why.to_string())).unwrap_or(Outcome::Stay)
        };
        match (self, bare(key)) {
            (_, Some(KeyCode::Esc)) => Outcome::Close,
            (Self::Commands(palette), _) => match palette.key(key) {
                Choice::Made((view, press)) => Outcome::Press(view, press),
                Choice::Open => Outcome::Stay,
                Choice::None => Outcome::Close,
            },
            (Self::Form { purpose, field, error }, Some(KeyCode::Enter)) => {
                or_stay(purpose.submit(field.text(), scene), error)
            }
            (Self::Form { field, error, .. }, _) => {
                field.edit(key);
                *error = None;
                Outcome::Stay
            }
            (Self::Sheet { topic, sheet, error }, Some(KeyCode::Enter)) => {
                or_stay(topic.submit(sheet, scene), error)
            }
            (Self::Sheet { topic, sheet, error }, _) => {
                if sheet.key(key) {
                    topic.follow(sheet, scene);
                    *error = None;
                }
                Outcome::Stay
            }
            (Self::Confirm { request, .. }, Some(KeyCode::Char('y' | 'Y'))) => {
                Outcome::Send(request.clone(), Vec::new())
            }
            (Self::Confirm { otherwise, .. }, Some(KeyCode::Char('n' | 'N' | 'q'))) => {
                otherwise.take().map_or(Outcome::Close, |back| Outcome::Open(*back))
            }
            (Self::Confirm { .. }, _) => Outcome::Stay,
            (Self::Leave, Some(KeyCode::Char('y' | 'Y' | 'q'))) => Outcome::Leave,
            (Self::Leave, _) => Outcome::Close,
            (Self::Entries { ids, scroll, .. }, Some(KeyCode::Enter)) => {
                let record = scene.log.state().prompt(ids[scroll.settle(0, ids.len() - 1, 1)]);
                record
                    .map_or(Outcome::Close, |record| Outcome::Open(Self::for_prompt(record, scene)))
            }
            (
                Self::Help(_, scroll) | Self::Text { scroll, .. } | Self::Entries { scroll, .. },
                code,
            ) => match code.and_then(list_press).is_some_and(|press| scroll.act(press)) {
                true => Outcome::Stay,
                false => Outcome::Close,
            },
        }
    }
}

impl Purpose {
    fn submit(&self, text: String, scene: &Scene) -> Result<Outcome, Flaw> {
        match self {
            Self::Search => Ok(Outcome::Search(text)),
            Self::GoTo => player::read_place(&text, scene).map(Outcome::GoTo),
            Self::Note if text.trim().is_empty() => Err("Type the note first.".into()),
            Self::Note => Ok(Outcome::Send(Request::Note { text }.into(), Vec::new())),
            Self::Answer(record) => answering::values(record, &text, scene),
            Self::When(record, typed) => answering::checked(record, typed, Some(&text), scene),
        }
    }
}
