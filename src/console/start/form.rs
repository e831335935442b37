//! Picking a procedure, a battery and a bench, over the dry run that they give.

use std::ffi::OsString;

use crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::Rect;

use crate::bench::if_the_pc_dies;
use crate::canvas::{Canvas, Cut, span};
use crate::config::Config;
use crate::field::Field;
use crate::input::{Flaw, flaw};
use crate::keys::{Action, Press, bare};
use crate::list::{self, Scroll};
use crate::look::{ACCENT, ALARM, BOLD, FAINT, PLAIN};
use crate::procedure::Source;
use crate::runner::choices::{BenchChoices, RunChoices};
use crate::runner::clock::unix_s;
use crate::setup::ports::likely_ports;
use crate::summary::{Section, dry_run};

const SIMULATOR: &str = "simulator";

pub enum Reaction {
    Stay,
    Back,
    /// The arguments of `plante`.
    Start(Vec<OsString>),
}

/// A value that is picked from a list, or typed over.
struct Question {
    name: &'static str,
    advice: &'static str,
    offers: Vec<String>,
    field: Field,
    /// Typing replaces a value that was picked, and adds to one that was typed.
    is_picked: bool,
}

/// The questions for a new run. Each edit repeats the dry run. Once the user confirms,
/// [`Self::key`] returns the arguments of the `plante run` that the caller must start.
pub struct Form<'a> {
    config: &'a Config,
    questions: [Question; 4],
    focus: usize,
    dry_run: Result<Vec<Section>, Flaw>,
    scroll: Scroll,
    is_confirming: bool,
}

impl<'a> Form<'a> {
    /// `bench` is one of the config's, to offer first.
    pub fn new(config: &'a Config, bench: Option<&String>) -> Self {
        let question = |name, advice, offers: Vec<String>| {
            let field = Field::with(offers.first().map_or("", String::as_str));
            Question { name, advice, offers, field, is_picked: true }
        };
        let batteries = [String::new()].into_iter().chain(config.batteries.keys().cloned());
        let configured =
            config.bench.port.as_ref().map(|port| config.resolve(port).display().to_string());
        let found = likely_ports()
            .into_iter()
            .map(|port| port.lasting_path.unwrap_or(port.path).display().to_string());
        let found: Vec<String> = found.filter(|port| Some(port) != configured.as_ref()).collect();
        let named = config.benches.keys().filter(|name| Some(*name) != bench).cloned();
        let usual = bench.cloned().into_iter().chain(configured);
        let benches = usual.chain(named).chain([SIMULATOR.into()]).chain(found);
        let questions = [
            question(
                "Procedure",
                "or type a file's path",
                Source::built_in_names().map(Into::into).collect(),
            ),
            question("Battery", "a name, for its history", batteries.collect()),
            question("Bench", "or type a port's path", benches.collect()),
            question("Settings", "such as capacity=100Ah; cells=6", Vec::new()),
        ];
        let (dry_run, scroll) = (Ok(Vec::new()), Scroll::default());
        let mut form = Self { config, questions, focus: 0, dry_run, scroll, is_confirming: false };
        form.dry_run = form.check();
        form
    }

    fn answers(&self) -> [String; 4] {
        self.questions.each_ref().map(|question| question.field.text().trim().into())
    }

    fn choices(&self) -> Result<RunChoices, Flaw> {
        let [procedure, battery, bench, settings] = self.answers();
        if procedure.is_empty() || bench.is_empty() {
            return Err("Choose a procedure and a bench.".into());
        }
        let set = settings.split(';').filter(|setting| !setting.trim().is_empty()).map(|setting| {
            let pair = setting
                .split_once('=')
                .map(|(name, value)| (name.trim().into(), value.trim().into()));
            pair.ok_or("Write each setting as NAME=VALUE, with ; between the settings.")
        });
        Ok(RunChoices {
            procedure,
            battery: Some(battery).filter(|battery| !battery.is_empty()),
            set: set.collect::<Result<_, _>>()?,
            simulate: (bench == SIMULATOR).then_some(None),
            bench: match self.config.benches.contains_key(&bench) {
                true => BenchChoices { name: Some(bench), ..BenchChoices::default() },
                false => BenchChoices::default(),
            },
        })
    }

    fn check(&self) -> Result<Vec<Section>, Flaw> {
        let prepared = self.choices()?.prepare(self.config).map_err(|error| flaw!("{error:#}"))?;
        let mut sections = dry_run(&prepared.plan, unix_s());
        if let Some(first) = sections.first_mut() {
            first.title = "Dry run";
            first
                .rows
                .insert(0, ("Safety".into(), if_the_pc_dies(prepared.promise.as_ref()).into()));
            prepared.warnings.iter().for_each(|warning| first.row("Warning", warning));
        }
        Ok(sections)
    }

    fn arguments(&self, choices: RunChoices) -> Vec<OsString> {
        let mut words = vec!["run".to_string()];
        let [_, _, bench, _] = self.answers();
        words.push(match choices.simulate {
            Some(_) => "--sim".into(),
            None if self.config.benches.contains_key(&bench) => format!("--bench={bench}"),
            None => format!("--port={bench}"),
        });
        words.extend(choices.battery.map(|battery| format!("--battery={battery}")));
        words.extend(choices.set.iter().map(|(name, value)| format!("--set={name}={value}")));
        let mut arguments: Vec<OsString> = words.into_iter().map(Into::into).collect();
        arguments.extend(self.config.path.iter().flat_map(|path| ["--config".into(), path.into()]));
        arguments.extend(["--".into(), choices.procedure.into()]);
        arguments
    }

    pub fn paste(&mut self, text: &str) {
        self.questions[self.focus].type_over().insert(text);
        (self.dry_run, self.is_confirming) = (self.check(), false);
    }

    pub fn key(&mut self, key: KeyEvent) -> Reaction {
        let (code, count) = (bare(key), self.questions.len());
        if std::mem::take(&mut self.is_confirming) {
            return match (code, self.choices()) {
                (Some(KeyCode::Char('y' | 'Y')), Ok(choices)) => {
                    Reaction::Start(self.arguments(choices))
                }
                _ => Reaction::Stay,
            };
        }
        match code {
            Some(KeyCode::Esc) => return Reaction::Back,
            Some(KeyCode::Enter) => self.is_confirming = self.dry_run.is_ok(),
            Some(KeyCode::Down | KeyCode::Tab) => self.focus = (self.focus + 1) % count,
            Some(KeyCode::Up | KeyCode::BackTab) => self.focus = (self.focus + count - 1) % count,
            Some(KeyCode::PageUp | KeyCode::PageDown) => {
                let choice = usize::from(code == Some(KeyCode::PageDown));
                self.scroll.act(Press { action: Action::Page, choice });
            }
            _ => {
                self.questions[self.focus].edit(key);
                self.dry_run = self.check();
            }
        }
        Reaction::Stay
    }

    /// Gives the keys in force.
    pub fn draw(
        &mut self,
        canvas: &mut Canvas<'_>,
        mut area: Rect,
    ) -> Vec<(&'static str, &'static str)> {
        area.cut_left(1);
        for (place, question) in self.questions.iter().enumerate() {
            question.draw(canvas, area.cut_top(1), place == self.focus);
        }
        area.cut_top(1);
        let width = area.width.saturating_sub(2);
        let lines = match &self.dry_run {
            Ok(sections) => list::sections(canvas, sections, width),
            Err(why) => why
                .to_string()
                .lines()
                .flat_map(|line| canvas.paragraph(line, width, ALARM))
                .collect(),
        };
        self.scroll.draw(canvas, area, lines);
        if !self.is_confirming {
            return vec![
                ("↑/↓", "field"),
                ("←/→", "choose"),
                ("PgUp/PgDn", "scroll"),
                ("Enter", "start"),
                ("Esc", "back"),
            ];
        }
        let [procedure, _, bench, _] = self.answers();
        let text = match bench.as_str() {
            SIMULATOR => format!("Run {procedure} on the simulator."),
            port => format!("Run {procedure} on the bench {port}. Real current will flow."),
        };
        let lines = canvas.paragraph(&text, 50, PLAIN);
        let mut inside = canvas.dialog(area, "Start? y/n", (50, lines.len() as u16));
        canvas.lines(&mut inside, lines);
        vec![("y", "start"), ("n", "not yet")]
    }
}

impl Question {
    fn offered(&self) -> Option<usize> {
        self.offers.iter().position(|offer| *offer == self.field.text())
    }

    fn edit(&mut self, key: KeyEvent) {
        let (count, is_empty) = (self.offers.len(), self.field.text().is_empty());
        let offered = self.offered().or((is_empty && count > 0).then(|| count - 1));
        let place = match (bare(key), offered) {
            (Some(KeyCode::Right), Some(place)) => place + 1,
            (Some(KeyCode::Left), Some(place)) => place + count - 1,
            (Some(KeyCode::Char(_)), _) => return self.type_over().edit(key),
            _ => {
                self.is_picked = false;
                return self.field.edit(key);
            }
        };
        (self.field, self.is_picked) = (Field::with(&self.offers[place % count]), true);
    }

    fn type_over(&mut self) -> &mut Field {
        if std::mem::take(&mut self.is_picked) {
            self.field = Field::default();
        }
        &mut self.field
    }

    fn draw(&self, canvas: &mut Canvas<'_>, row: Rect, has_focus: bool) {
        let (pointer, style) = if has_focus { ("▶", BOLD) } else { (" ", FAINT) };
        let row = canvas
            .line(row, vec![span(pointer, ACCENT), span(format!(" {:11}", self.name), style)]);
        if !has_focus {
            canvas.line(row, span(self.field.text(), PLAIN));
            return;
        }
        let choices = match self.offered().filter(|_| self.offers.len() > 1) {
            Some(place) => format!("‹ {} of {} › ", place + 1, self.offers.len()),
            None => String::new(),
        };
        let is_short = self.field.text().len() < 28;
        let advice = if is_short { format!(" {choices}{} ", self.advice) } else { String::new() };
        let row = canvas.right(row, span(advice, FAINT));
        self.field.draw(canvas, row);
    }
}
