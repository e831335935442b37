//! How each box looks.

use ratatui::layout::Rect;

use super::{Dialog, Purpose};
use crate::canvas::{Canvas, Cut, Text, span};
use crate::chrome::hint;
use crate::events::{Ask, PromptRecord};
use crate::help;
use crate::look::{ACCENT, ALARM, BOLD, FAINT, PLAIN};
use crate::scene::Scene;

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
            Self::Confirm { title, text, .. } => {
                let lines = canvas.paragraph(text, width, PLAIN);
                let mut inside =
                    open(canvas, area, title, lines.len(), &[("y", "yes"), ("n", "no")]);
                canvas.lines(&mut inside, lines);
            }
            Self::Entries(ids, scroll) => {
                let keys = [("↑/↓", "choose"), ("Enter", "edit"), ("Esc", "cancel")];
                let inside = open(canvas, area, "Correct or enter a reading", ids.len(), &keys);
                scroll.draw_choice(canvas, inside, ids.len(), 0, |place| {
                    scene
                        .state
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
        [] => format!("not entered: {}", record.prompt.ask.question()),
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
            Self::Change => {
                let parameters = scene.state.plan().parameters.iter().map(|one| one.name.as_str());
                let names = format!("Parameters: {}.", parameters.collect::<Vec<_>>().join(", "));
                let forms = "Type `extend 2 h`, `shorten 30 min` or `time 8 h` for this step, `jump 12` for another step, `bypass 7` to go on without a cell, or NAME=VALUE.";
                return ("Change the run".into(), [faint(forms), faint(&names)].concat());
            }
            Self::Search => {
                return (
                    "Search".into(),
                    faint("The list will show the events that contain all of these words."),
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
            _ => "Type the path of the file.",
        }));
        if let Some((_, earlier)) = record.answers.last() {
            lines.extend(faint(&format!("This corrects {earlier}, which stays in the log.")));
        }
        let asked = scene.calendar(record.time_s, "%a %R");
        (format!("Prompt {}, asked {asked}", record.prompt.id), lines)
    }
}
