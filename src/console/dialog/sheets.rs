//! The boxes with several fields: a change to the run, and the files to write.

use std::path::PathBuf;

use super::{Dialog, Fitting, Outcome, answering};
use crate::events::{Change, PromptRecord};
use crate::figure::{Figure, Format};
use crate::input::Flaw;
use crate::plot::Chart;
use crate::requests::RunRequest;
use crate::scene::Scene;
use crate::sequencer::Request;
use crate::sheet::{Question, Sheet};

const OUTPUTS: [&str; 9] =
    ["report", "samples", "spectra", "fits", "steps", "cycles", "readings", "events", "raw"];

const ALL: &str = "all that are shown";

pub enum Topic {
    Change,
    Write,
    Import(Box<PromptRecord>),
    Fit(Box<Fitting>),
    Save(Box<Figure>),
}

impl Dialog {
    pub(super) fn sheet(topic: Topic, questions: Vec<Question>) -> Self {
        Self::Sheet { topic, sheet: Sheet::new(questions), error: None }
    }

    pub fn change(scene: &Scene) -> Self {
        let help = "Type extend 2 h, shorten 30 min or time 8 h for its length; jump 12 to go to step 12; bypass 7 to leave cell 7 out";
        let parameters = scene.state.plan().changeable_parameters();
        let questions = [Question::new("This step", "", help)]
            .into_iter()
            .chain(parameters.iter().map(Question::of));
        Self::sheet(Topic::Change, questions.collect())
    }

    pub fn write(scene: &Scene) -> Self {
        Self::sheet(Topic::Write, write_questions(OUTPUTS[0], scene))
    }

    pub fn fit(fitting: Fitting) -> Self {
        let questions = fitting.questions(None);
        Self::sheet(Topic::Fit(fitting.into()), questions)
    }

    /// `charts` are those on the screen.
    pub fn save(charts: Vec<Chart>, scene: &Scene) -> Outcome {
        let figure = Figure::new(charts, Some(scene.all().iter().any(|one| one.state.simulated())));
        if figure.charts.is_empty() {
            return Outcome::Refuse("This view shows no chart.".into());
        }
        let questions = save_questions(&figure, ALL, scene);
        Outcome::Open(Self::sheet(Topic::Save(figure.into()), questions))
    }
}

fn write_questions(what: &str, scene: &Scene) -> Vec<Question> {
    let stem = scene.log.path().file_stem().unwrap_or_default().to_string_lossy();
    let file = if what == "report" { format!("{stem}.html") } else { format!("{stem}-{what}.csv") };
    vec![
        Question::among("What", OUTPUTS, "The report as HTML, or one table as CSV"),
        Question::new(
            "File",
            &file,
            "In the folder that plante was started in. Tab completes a path",
        )
        .or_path(),
        Question::among(
            "Decimal mark",
            ["point", "comma"],
            "For a table that a spreadsheet will open",
        ),
    ]
}

fn save_questions(figure: &Figure, which: &str, scene: &Scene) -> Vec<Question> {
    let mut titles = Vec::from_iter(figure.charts.iter().map(|chart| chart.title.as_str()));
    titles.dedup();
    let word = if which != ALL {
        which
    } else if let [only] = titles[..] {
        only
    } else {
        "charts"
    };
    let word = word.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "-");
    let offers = (titles.len() > 1).then_some(ALL).into_iter().chain(titles);
    vec![
        Question::among("Chart", offers, "Which of the charts on the screen"),
        Question::new(
            "File",
            &format!("{}-{word}.svg", scene.name.replace('/', "-")),
            "SVG or PNG, by its ending",
        )
        .or_path(),
        Question::new(
            "Size",
            &figure.natural_size().to_string(),
            "On paper, as 85x60mm, or in pixels, as 1200x800",
        ),
        Question::among("Data", ["no", "yes"], "Also write its points as CSV, under the same name"),
    ]
}

fn save(figure: &Figure, sheet: &Sheet) -> Result<Outcome, Flaw> {
    let (which, file) = (sheet.text("Chart"), PathBuf::from(sheet.text("File")));
    let chosen = figure.charts.iter().filter(|chart| which == ALL || chart.title == which);
    let figure = Figure::new(chosen.cloned(), figure.simulated);
    if figure.charts.is_empty() {
        return Err("Choose the chart with ←/→.".into());
    }
    let mut files = vec![(file.clone(), Format::of(&file)?)];
    files.extend((sheet.text("Data") == "yes").then(|| (file.with_extension("csv"), Format::Csv)));
    let taken = files.iter().map(|(path, _)| path.clone()).find(|path| path.is_file());
    Ok(unless_taken(taken, RunRequest::Draw(figure.into(), sheet.text("Size").parse()?, files)))
}

fn unless_taken(taken: Option<PathBuf>, request: RunRequest) -> Outcome {
    match taken {
        Some(path) => Outcome::Open(Dialog::question(
            "Replace the file?",
            format!("{} exists already.", path.display()),
            request,
        )),
        None => Outcome::Send(request, Vec::new()),
    }
}

impl Topic {
    pub fn title(&self) -> &'static str {
        match self {
            Self::Change => "Change the run",
            Self::Write => "Write a report or an export",
            Self::Import(_) => "Import the analyser's files",
            Self::Fit(_) => "How the spectra are fitted",
            Self::Save(_) => "Save a figure",
        }
    }

    /// After an edit.
    pub fn follow(&self, sheet: &mut Sheet, scene: &Scene) {
        match self {
            Self::Write => sheet.renew(write_questions(&sheet.text("What"), scene)),
            Self::Fit(fitting) => sheet.renew(fitting.questions(Some(sheet))),
            Self::Save(figure) => sheet.renew(save_questions(figure, &sheet.text("Chart"), scene)),
            Self::Change | Self::Import(_) => {}
        }
    }

    pub fn submit(&self, sheet: &Sheet, scene: &Scene) -> Result<Outcome, Flaw> {
        match self {
            Self::Change => change(sheet, scene),
            Self::Write => write(sheet),
            Self::Fit(fitting) => Ok(Outcome::Treat(fitting.read(sheet)?.into())),
            Self::Save(figure) => save(figure, sheet),
            Self::Import(record) => answering::import(record, sheet),
        }
    }
}

fn change(sheet: &Sheet, scene: &Scene) -> Result<Outcome, Flaw> {
    let values: Vec<_> = sheet.questions[1..]
        .iter()
        .filter_map(|one| Some((one.name.clone(), one.changed()?)))
        .collect();
    let change = match (sheet.questions[0].changed(), values.is_empty()) {
        (Some(text), true) => scene.state.read_change(&text)?,
        (None, false) => Change::Set(values),
        (None, true) => return Err("Nothing has been changed. Type over a value.".into()),
        (Some(_), false) => {
            return Err("Change this step or the parameters, one after the other.".into());
        }
    };
    let by = Change::author();
    let revision = scene.state.revise(&change, &by)?;
    let warnings = revision.warnings.iter().map(|warning| format!(" Warning: {warning}."));
    Ok(Outcome::Open(Dialog::Confirm {
        title: "Change the run?",
        text: format!("The change: {}.{}", revision.what, warnings.collect::<String>()),
        request: Request::Change { change, by }.into(),
        otherwise: Some(Box::new(Dialog::sheet(Topic::Change, sheet.questions.clone()))),
    }))
}

fn write(sheet: &Sheet) -> Result<Outcome, Flaw> {
    let (what, file) = (sheet.text("What"), sheet.text("File"));
    if !OUTPUTS.contains(&what.as_str()) || ["", "-"].contains(&file.as_str()) {
        return Err("Choose what to write with ←/→, and name a file.".into());
    }
    let mut words = match what.as_str() {
        "report" => vec!["report".into()],
        table => vec!["export".into(), format!("--what={table}")],
    };
    words.extend(
        (what != "report" && sheet.text("Decimal mark") == "comma")
            .then(|| "--decimal-comma".into()),
    );
    words.push(format!("--output={file}"));
    Ok(unless_taken(
        Some(PathBuf::from(file)).filter(|path| path.is_file()),
        RunRequest::Write(words),
    ))
}
