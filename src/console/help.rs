//! The `?` box, drawn from the bindings in force.

use ratatui::layout::Rect;

use super::canvas::{Canvas, Cut, Text, span};
use super::keys::{Context, Scope};
use super::list::Scroll;
use super::look::{ACCENT, BOLD, PLAIN};

const COLUMN: u16 = 38;
const KEYS_WIDTH: usize = 15;

pub fn draw(canvas: &mut Canvas<'_>, area: Rect, context: Context, scroll: &mut Scroll) {
    let (mut own, mut run, mut always) = (Vec::<Text>::new(), Vec::new(), Vec::new());
    for binding in context.bindings() {
        let (group, title) = match binding.scope {
            Scope::In(_) => (&mut own, format!("{:?}", context.view)),
            Scope::Always => (&mut always, "Everywhere".into()),
            Scope::Replay | Scope::Run if context.replay => (&mut run, "Replay".into()),
            Scope::Live | Scope::Simulation | Scope::Replay | Scope::Run => {
                (&mut run, "The run".into())
            }
        };
        if group.is_empty() {
            group.push(span(title, ACCENT.patch(BOLD)).into());
        }
        let rows = canvas.wrap(&context.names(binding).join(" "), KEYS_WIDTH as u16 - 1);
        for (keys, help) in rows.into_iter().zip([binding.help].into_iter().chain([""; 3])) {
            group.push(vec![span(format!("{keys:KEYS_WIDTH$}"), BOLD), span(help, PLAIN)].into());
        }
    }
    own.extend((!own.is_empty()).then(Text::default));
    own.extend(always);
    let height = own.len().max(run.len()) as u16;
    if area.width >= 2 * COLUMN + 4 && area.height >= height + 2 {
        let mut inside = canvas.dialog(area, "Keys", (2 * COLUMN, height));
        canvas.lines(&mut inside.cut_left(COLUMN + 1), own);
        canvas.lines(&mut inside, run);
    } else {
        let lines = [own, vec![Text::default()], run].concat();
        let inside = canvas.dialog(area, "Keys", (COLUMN + 1, lines.len() as u16));
        scroll.draw(canvas, inside, lines);
    }
}
