//! The boxes with several fields: a change to the run, and a file to write.

use std::path::Path;

use super::{Dialog, Outcome, answering};
use crate::events::{Change, PromptRecord};
use crate::input::Flaw;
use crate::requests::RunRequest;
use crate::scene::Scene;
use crate::sequencer::Request;
use crate::sheet::{Question, Sheet};

const OUTPUTS: [&str; 9] =
    ["report", "samples", "spectra", "fits", "steps", "cycles", "readings", "events", "raw"];

pub enum Topic {
    Change,
    Write,
    Import(Box<PromptRecord>),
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

impl Topic {
    pub fn title(&self) -> &'static str {
        match self {
            Self::Change => "Change the run",
            Self::Write => "Write a report or an export",
            Self::Import(_) => "Import the analyser's files",
        }
    }

    /// After an edit.
    pub fn follow(&self, sheet: &mut Sheet, scene: &Scene) {
        if let Self::Write = self {
            sheet.renew(write_questions(&sheet.text("What"), scene));
        }
    }

    pub fn submit(&self, sheet: &Sheet, scene: &Scene) -> Result<Outcome, Flaw> {
        match self {
            Self::Change => change(sheet, scene),
            Self::Write => write(sheet),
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
    Ok(match Path::new(&file).is_file() {
        true => Outcome::Open(Dialog::question(
            "Replace the file?",
            format!("{file} exists already."),
            RunRequest::Write(words),
        )),
        false => Outcome::Send(RunRequest::Write(words), Vec::new()),
    })
}
