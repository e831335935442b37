//! Setting up a run, with a field for each choice and each parameter, over the dry run that they give.

use std::ffi::OsString;

use crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::Rect;

use crate::bench::if_the_pc_dies;
use crate::calendar::Zone;
use crate::canvas::{Canvas, Cut};
use crate::config::{Config, NamedBench};
use crate::input::{Flaw, flaw};
use crate::keys::{Action, Press, bare};
use crate::list::{self, Scroll};
use crate::look::{ALARM, PLAIN};
use crate::procedure::{Settings, Source, is_fact_of_part};
use crate::runner::choices::{BenchChoices, RunChoices, Sweeps};
use crate::runner::clock::unix_s;
use crate::setup::ports::likely_ports;
use crate::sheet::{self, Question, Sheet};
use crate::simulator::parts::MODELS;
use crate::summary::{Section, dry_run};

const SIMULATOR: &str = "simulator";
const INSTRUMENTS: &str = "instruments";
const SAVE_BATTERY: &str = "Save battery";
const SAVE_BENCH: &str = "Save bench as";
/// From this width, the dry run stands beside the fields.
const WIDE: u16 = 150;

pub enum Reaction {
    Stay,
    Back,
    /// The arguments of `plante`.
    Start(Vec<OsString>),
}

/// The questions for a new run. Each edit repeats the dry run. Once the user confirms,
/// [`Self::key`] returns the arguments of the `plante run` that the caller must start.
pub struct Form {
    pub config: Config,
    benches: Vec<String>,
    sheet: Sheet,
    /// How many of the questions come before the procedure's parameters.
    choice_count: usize,
    dry_run: Result<Vec<Section>, Flaw>,
    scroll: Scroll,
    is_confirming: bool,
}

impl Form {
    /// `bench` is one of the config's, to offer first.
    pub fn new(config: &Config, bench: Option<&String>) -> Self {
        let configured =
            config.bench.port.as_ref().map(|port| config.resolve(port).display().to_string());
        let found = likely_ports()
            .into_iter()
            .map(|port| port.lasting_path.unwrap_or(port.path).display().to_string());
        let found: Vec<String> = found.filter(|port| Some(port) != configured.as_ref()).collect();
        let named = config.benches.keys().filter(|name| Some(*name) != bench).cloned();
        let usual = bench.cloned().into_iter().chain(configured);
        let benches = usual
            .chain(named)
            .chain([SIMULATOR.into()])
            .chain(found)
            .chain([INSTRUMENTS.into()])
            .collect();
        let (sheet, scroll) = (Sheet::default(), Scroll::default());
        let mut form = Self {
            config: config.clone(),
            benches,
            sheet,
            choice_count: 0,
            dry_run: Ok(Vec::new()),
            scroll,
            is_confirming: false,
        };
        form.sheet.renew(form.choice_questions());
        form.renew();
        form
    }

    fn choice_questions(&self) -> Vec<Question> {
        let batteries = [""].into_iter().chain(self.config.batteries.keys().map(String::as_str));
        let mut questions = vec![
            Question::among(
                "Procedure",
                Source::built_in_names(),
                "A built-in test, or type the path of a file",
            )
            .or_path(),
            Question::among(
                "Battery",
                batteries,
                "A name for its history. The config can hold its facts",
            ),
            Question::among(
                "Bench",
                self.benches.clone(),
                "The simulator, bought instruments, or type the path of a Nano's port",
            )
            .or_path(),
        ];
        match self.sheet.text("Bench").as_str() {
            SIMULATOR => {
                let models = [""].into_iter().chain(MODELS.iter().map(|(name, _)| *name));
                questions.push(
                    Question::among(
                        "Model",
                        models,
                        "What is simulated. Empty for the procedure's own",
                    )
                    .or_path(),
                );
                questions.push(Question::among(
                    "Readings",
                    ["simulated", "by hand"],
                    "Who answers the prompts",
                ));
            }
            INSTRUMENTS => questions.extend([
                Question::new(
                    "Load",
                    "",
                    "Such as siglent-sdl1000x@192.168.1.20, rigol-dl3000@… or korad-kel103@…",
                ),
                Question::new(
                    "Supply",
                    "",
                    "Such as riden-rd60xx@/dev/ttyUSB0, ea-ps@…, ea-psb@… or zketech-ebc-a20@…",
                ),
                Question::new("Meter", "", "Such as keysight-34970a@/dev/ttyUSB1"),
                Question::new("Guardian", "", "The port of a Nano that guards them").or_path(),
                Question::new(
                    SAVE_BENCH,
                    "",
                    "A name, under which the config will keep these instruments",
                ),
            ]),
            _ => {}
        }
        let battery = self.sheet.text("Battery");
        if !battery.is_empty()
            && !self.config.batteries.contains_key(&battery)
            && self.sheet.text("Bench") != SIMULATOR
        {
            questions.push(Question::among(
                SAVE_BATTERY,
                ["no", "yes"],
                "Whether the config will keep its capacity, cells and other facts",
            ));
        }
        let hours =
            self.config.operator.hours.as_ref().map(ToString::to_string).unwrap_or_default();
        questions.extend([
            Question::among(
                "Start",
                ["now", "08:00", "Mon 08:00"],
                "now, or a time such as Mon 08:00",
            ),
            Question::among(
                "Hours",
                [hours.as_str(), "Mon-Fri 08:00-17:00"],
                "When you are there. Rests are lengthened to fit",
            ),
            Question::among(
                "Sweeps",
                ["", "omit", "import"],
                "omit, or import from an analyser. Empty for the bench's own",
            ),
            Question::new("Log", "", "The file to write. Empty for plante's own folder").or_path(),
        ]);
        questions
    }

    /// Asks for what the choices so far need, and repeats the dry run.
    fn renew(&mut self) {
        let mut questions = self.choice_questions();
        self.choice_count = questions.len();
        // A parameter that is typed must not hide the fields of the others.
        let chosen = self.choices().ok().and_then(|choices| {
            RunChoices { set: Vec::new(), ..choices }.prepare(&self.config).ok()
        });
        let plain =
            || Source::find(&self.sheet.text("Procedure")).ok()?.plan(&Settings::default()).ok();
        let plan = chosen.map(|prepared| prepared.plan).or_else(plain);
        questions.extend(
            plan.iter().flat_map(|plan| plan.all_parameters()).map(|one| Question::of(&one)),
        );
        self.sheet.renew(questions);
        self.dry_run = self.check();
    }

    fn given(&self, name: &str) -> Option<String> {
        let own = self.sheet.questions.iter().take(self.choice_count).find(|one| one.name == name);
        own.map(Question::text).filter(|text| !text.is_empty())
    }

    fn port(&self) -> Option<String> {
        let is_port = |bench: &String| {
            ![SIMULATOR, INSTRUMENTS].contains(&bench.as_str())
                && !self.config.benches.contains_key(bench)
        };
        self.given("Bench").filter(is_port).or(self.given("Guardian"))
    }

    fn choices(&self) -> Result<RunChoices, Flaw> {
        let (procedure, bench) = self
            .given("Procedure")
            .zip(self.given("Bench"))
            .ok_or("Choose a procedure and a bench.")?;
        let [load, supply, meter] = ["Load", "Supply", "Meter"].map(|name| self.given(name));
        if bench == INSTRUMENTS && load.is_none() && supply.is_none() {
            return Err("Name a load or a supply.".into());
        }
        let sweeps = match self.given("Sweeps").as_deref() {
            None => None,
            Some("omit") => Some(Sweeps::Omit),
            Some("import") => Some(Sweeps::Import),
            Some(_) => return Err("Sweeps: write omit or import, or leave it empty.".into()),
        };
        let start = self
            .given("Start")
            .filter(|start| start != "now")
            .map(|start| Zone::here().read_start(&start, unix_s()));
        let parameters = self.sheet.questions.iter().skip(self.choice_count);
        Ok(RunChoices {
            procedure,
            battery: self.given("Battery"),
            set: parameters.filter_map(|one| Some((one.name.clone(), one.changed()?))).collect(),
            simulate: (bench == SIMULATOR).then(|| self.given("Model")),
            bench: BenchChoices {
                name: Some(bench).filter(|bench| self.config.benches.contains_key(bench)),
                given: NamedBench {
                    port: self.port().map(Into::into),
                    load,
                    supply,
                    meter,
                    ..NamedBench::default()
                },
                sweeps,
                ..BenchChoices::default()
            },
            start_unix_s: start.transpose().map_err(|why| flaw!("Start: {why}."))?,
            hours: self
                .given("Hours")
                .map(|hours| hours.parse())
                .transpose()
                .map_err(|why| flaw!("Hours: {why}."))?,
            by_hand: self.given("Readings").is_some_and(|who| who == "by hand"),
        })
    }

    fn check(&self) -> Result<Vec<Section>, Flaw> {
        let prepared = self.choices()?.prepare(&self.config).map_err(|error| flaw!("{error:#}"))?;
        let mut sections = dry_run(&prepared.plan, Some(&prepared.schedule()));
        sections.retain(|section| section.title != "Parameters");
        if let Some(first) = sections.first_mut() {
            first.title = "Dry run";
            first.rows.retain(|(label, _)| label != "Name");
            let (long, short): (Vec<_>, Vec<_>) = first
                .rows
                .drain(..)
                .partition(|(label, _)| ["Does", "Judged"].contains(&label.as_str()));
            first.rows = short;
            prepared.warnings.iter().for_each(|warning| first.row("Warning", warning));
            first.row("Safety", if_the_pc_dies(prepared.promise.as_ref()));
            first.rows.extend(long);
        }
        Ok(sections)
    }

    fn arguments(&self, choices: RunChoices) -> Vec<OsString> {
        let flag =
            |flag: &str, value: Option<String>| value.map(|value| format!("--{flag}={value}"));
        let named = ["Battery", "Load", "Supply", "Meter", "Hours", "Sweeps"]
            .map(|name| flag(&name.to_lowercase(), self.given(name)));
        let others = [
            choices.simulate.map(|model| flag("sim", model).unwrap_or("--sim".into())),
            choices.by_hand.then(|| "--by-hand".into()),
            flag("bench", choices.bench.name),
            flag("port", self.port()),
            flag("at", choices.start_unix_s.and(self.given("Start"))),
            flag("out", self.given("Log")),
        ];
        let set = choices.set.iter().map(|(name, value)| format!("--set={name}={value}"));
        let words =
            ["run".into()].into_iter().chain(named.into_iter().chain(others).flatten()).chain(set);
        let mut arguments: Vec<OsString> = words.map(Into::into).collect();
        arguments.extend(self.config.path.iter().flat_map(|path| ["--config".into(), path.into()]));
        arguments.extend(["--".into(), choices.procedure.into()]);
        arguments
    }

    /// Adds to the config what the user wants to have there next time.
    fn save(&mut self) -> eyre::Result<()> {
        let is_new = |name: &String| !self.config.benches.contains_key(name);
        if let Some(name) = self.given(SAVE_BENCH) {
            eyre::ensure!(
                is_new(&name),
                "The config has a bench `{name}` already. Choose it, or give another name."
            );
            let fields =
                [("load", "Load"), ("supply", "Supply"), ("meter", "Meter"), ("port", "Guardian")];
            let values = fields
                .into_iter()
                .filter_map(|(key, field)| Some((key.into(), self.given(field)?)));
            self.config = self.config.add_entry("benches", &name, &Vec::from_iter(values))?;
        }
        if self.given(SAVE_BATTERY).is_some_and(|answer| answer == "yes") {
            let facts = self
                .sheet
                .questions
                .iter()
                .skip(self.choice_count)
                .filter(|one| is_fact_of_part(&one.name) && !one.text().is_empty());
            let values = Vec::from_iter(facts.map(|one| (one.name.clone(), one.text())));
            self.config =
                self.config.add_entry("batteries", &self.sheet.text("Battery"), &values)?;
        }
        Ok(())
    }

    pub fn paste(&mut self, text: &str) {
        self.sheet.paste(text);
        self.is_confirming = false;
        self.renew();
    }

    pub fn key(&mut self, key: KeyEvent) -> Reaction {
        let code = bare(key);
        if std::mem::take(&mut self.is_confirming) {
            return match (code, self.choices()) {
                (Some(KeyCode::Char('y' | 'Y')), Ok(choices)) => match self.save() {
                    Ok(()) => Reaction::Start(self.arguments(choices)),
                    Err(why) => {
                        self.dry_run = Err(flaw!("{why:#}"));
                        Reaction::Stay
                    }
                },
                _ => Reaction::Stay,
            };
        }
        match code {
            Some(KeyCode::Esc) => return Reaction::Back,
            Some(KeyCode::Enter) => self.is_confirming = self.dry_run.is_ok(),
            Some(KeyCode::PageUp | KeyCode::PageDown) => {
                let choice = usize::from(code == Some(KeyCode::PageDown));
                self.scroll.act(Press { action: Action::Page, choice });
            }
            _ if self.sheet.key(key) => self.renew(),
            _ => {}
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
        let whole = area;
        let fields = match area.width >= WIDE {
            true => area.cut_left(area.width / 2),
            false => area.cut_top(self.sheet.rows().min(area.height * 3 / 5)),
        };
        self.sheet.draw(canvas, fields);
        area.cut_left(if whole.width >= WIDE { 2 } else { 0 });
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
            return [
                &sheet::KEYS[..],
                &[("PgUp/PgDn", "dry run"), ("Enter", "start"), ("Esc", "back")],
            ]
            .concat();
        }
        let procedure = self.sheet.text("Procedure");
        let mut text = vec![match self.sheet.text("Bench").as_str() {
            SIMULATOR => format!("Run {procedure} on the simulator."),
            bench => format!("Run {procedure} on the bench `{bench}`. Real current will flow."),
        }];
        let rows = self.dry_run.iter().flatten().take(1).flat_map(|section| &section.rows);
        let told = rows.filter(|(label, _)| ["Ends", "Warning"].contains(&label.as_str()));
        text.extend(told.map(|(label, value)| format!("{label}: {value}.")));
        let lines: Vec<_> =
            text.iter().flat_map(|line| canvas.paragraph(line, 66, PLAIN)).collect();
        let mut inside = canvas.dialog(whole, "Start? y/n", (66, lines.len().min(1000) as u16));
        canvas.lines(&mut inside, lines);
        vec![("y", "start"), ("n", "not yet")]
    }
}
