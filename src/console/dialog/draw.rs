//! How each box looks.

use ratatui::layout::Rect;

use super::{Dialog, Purpose};
use crate::banner::countdown;
use crate::canvas::{Canvas, Cut, Text, span};
use crate::chrome::hint;
use crate::events::{Ask, PromptRecord};
use crate::look::{ACCENT, ALARM, BOLD, FAINT, PLAIN};
use crate::runner::reading::WHEN_FORM;
use crate::scene::Scene;
use crate::{help, sheet};

const WIDTH: u16 = 66;

impl Dialog {
    pub fn draw(&mut self, canvas: &mut Canvas<'_>, area: Rect, scene: &Scene) {
        let width = WIDTH.min(area.width.saturating_sub(5));
        match self {
            Self::Help(context, scroll) => help::draw(canvas, area, *context, scroll),
            Self::Text { title, text, scroll } => {
                let lines = canvas.paragraph(text, width, PLAIN);
                let inside = open(canvas, area, title, lines.len(), &[("Esc", "close")]);
                scroll.draw(canvas, inside, lines);
            }
            Self::Commands(palette) => palette.draw(canvas, area),
            Self::Leave => {
                let text =
                    "Your analysis of the spectra will be lost. K in the view Impedance keeps it.";
                let lines = canvas.paragraph(text, width, PLAIN);
                let mut inside =
                    open(canvas, area, "Leave?", lines.len(), &[("y", "yes"), ("n", "no")]);
                canvas.lines(&mut inside, lines);
            }
            Self::Sheet { topic, sheet, error } => {
                let error = error
                    .as_ref()
                    .map(|error| canvas.paragraph(&format!("✗ {error}"), width, ALARM))
                    .unwrap_or_default();
                let keys = [&sheet::KEYS[..], &[("Enter", "done"), ("Esc", "cancel")]].concat();
                let mut inside = open(
                    canvas,
                    area,
                    topic.title(),
                    usize::from(sheet.rows()) + error.len(),
                    &keys,
                );
                canvas.lines(&mut inside.cut_bottom(error.len() as u16), error);
                sheet.draw(canvas, inside);
            }
            Self::Confirm { title, text, .. } => {
                let lines: Vec<Text> =
                    text.lines().flat_map(|line| canvas.paragraph(line, width, PLAIN)).collect();
                let mut inside =
                    open(canvas, area, title, lines.len(), &[("y", "yes"), ("n", "no")]);
                canvas.lines(&mut inside, lines);
            }
            Self::Entries { title, ids, scroll } => {
                let keys = [("↑/↓", "choose"), ("Enter", "open"), ("Esc", "cancel")];
                let inside = open(canvas, area, title, ids.len(), &keys);
                scroll.draw_choice(canvas, inside, ids.len(), 0, |place| {
                    scene
                        .log
                        .state()
                        .prompt(ids[place])
                        .map(|record| entry(record, scene))
                        .unwrap_or_default()
                });
            }
            Self::Form { purpose, field, error } => {
                let (title, mut above) = purpose.explanation(canvas, width, scene);
                above.push(Text::default());
                let error = error.as_ref().map(|error| format!("✗ {error}"));
                let below =
                    error.map(|error| canvas.paragraph(&error, width, ALARM)).unwrap_or_default();
                let rows = above.len() + 1 + below.len();
                let mut inside =
                    open(canvas, area, &title, rows, &[("Enter", "done"), ("Esc", "cancel")]);
                canvas.lines(&mut inside.cut_bottom(below.len() as u16), below);
                let row = canvas.line(inside.cut_bottom(1), span("› ", ACCENT.patch(BOLD)));
                field.draw(canvas, row);
                canvas.lines(&mut inside, above);
            }
        }
    }
}

/// A box for `rows` rows over a row of keys.
fn open(
    canvas: &mut Canvas<'_>,
    area: Rect,
    title: &str,
    rows: usize,
    keys: &[(&str, &str)],
) -> Rect {
    let mut inside = canvas.dialog(area, title, (WIDTH + 1, rows.min(1000) as u16 + 2));
    let hints: Vec<_> = keys.iter().flat_map(|(key, does)| hint(key, does)).collect();
    canvas.right(inside.cut_bottom(1), hints);
    inside.cut_bottom(1);
    inside
}

fn entry(record: &PromptRecord, scene: &Scene) -> Text {
    let asked = format!("{:>3}  {}  ", record.prompt.id, scene.calendar(record.time_s, "%a %R"));
    let text = match record.answers.as_slice() {
        [] => match scene.log.state().time_left_s(record).filter(|_| record.is_open()) {
            Some(left_s) => format!("{} left: {}", countdown(left_s), record.prompt.ask.question()),
            None if record.is_open() => format!("open: {}", record.prompt.ask.question()),
            None => format!("missed: {}", record.prompt.ask.question()),
        },
        [(_, only)] => only.to_string(),
        [.., (_, last)] => format!("{last} (corrected)"),
    };
    vec![span(asked, FAINT), span(text, PLAIN)].into()
}

impl Purpose {
    fn explanation(&self, canvas: &Canvas<'_>, width: u16, scene: &Scene) -> (String, Vec<Text>) {
        let faint = |text: &str| canvas.paragraph(text, width, FAINT);
        let record = match self {
            Self::Answer(record) => record,
            Self::Note => {
                return (
                    "Note".into(),
                    faint("The note is kept in the log and shown in the report."),
                );
            }
            Self::When(record, _) => {
                let asked = scene.calendar(record.time_s, "%a %R");
                let why = format!(
                    "The battery's state has moved on since plante asked, on {asked}. The reading is filed under the moment that you give: {WHEN_FORM}."
                );
                return ("When did you take this reading?".into(), faint(&why));
            }
            Self::GoTo => {
                let forms = "Type step 12, a run time such as 30:15:00 or 3 d 4 h, or a time such as Mon 08:00. In the view Events, this key goes to the chosen event.";
                return ("Go to".into(), faint(forms));
            }
            Self::Search => {
                return (
                    "Search".into(),
                    faint("The list will show the events that contain this phrase."),
                );
            }
        };
        let ask = &record.prompt.ask;
        let mut lines = canvas.paragraph(&format!("{}.", ask.question()), width, BOLD);
        lines.extend(faint(match ask {
            Ask::Density { .. } => {
                "Type one value for each cell, with spaces between them, in g/L (1210) or in kg/L \
                 (1.210 or 1,210)."
            }
            Ask::Cadmium { .. } => {
                "Type the positive plate's voltage and then the negative plate's, in V (2.12 or \
                 2,12) or followed by mV."
            }
            _ => "",
        }));
        lines.extend(faint("If you read it earlier, add the time, as in `at 08:15`."));
        if let Some((_, earlier)) = record.answers.last() {
            lines.extend(faint(&format!("This corrects {earlier}, which stays in the log.")));
        }
        let asked = scene.calendar(record.time_s, "%a %R");
        (format!("Prompt {}, asked {asked}", record.prompt.id), lines)
    }
}
