//! A bar for each cell of a long string.

use ratatui::layout::Rect;

use crate::canvas::{Canvas, Cut, span};
use crate::look::{ACCENT, FAINT, PLAIN};
use crate::plot::cells::{bar_range, is_long, with_curves};
use crate::scene::Scene;

/// Takes its rows from the top of `area`, if the string is long.
pub fn draw(canvas: &mut Canvas<'_>, area: &mut Rect, scene: &Scene) {
    let Some(sample) = scene.state.sample.filter(is_long) else { return };
    let Some(((foot_v, top_v), (lowest, lowest_v))) = bar_range(&sample).zip(sample.lowest_cell())
    else {
        return;
    };
    let rows = (area.height / 6).clamp(1, 4);
    let battery = &scene.state.plan().battery;
    let remark =
        format!("lowest {lowest_v:.3} V in {} {lowest}, highest {top_v:.3} V", battery.tap_noun());
    canvas.heading(area, &format!("{}s", battery.tap_label()), &remark);
    let (bars, mut numbers) = (area.cut_top(rows), area.cut_top(1));
    let (pitch, weakest) =
        ((bars.width / sample.cell_v().len() as u16).clamp(1, 4), with_curves(&scene.state));
    for ((cell, volts), x) in
        (1..).zip(sample.cell_v()).zip((bars.x..bars.right()).step_by(pitch.into()))
    {
        let height = f64::from(rows) * (volts - foot_v) / (top_v - foot_v);
        let style = match weakest.contains(&cell) {
            _ if scene.is_stale() => FAINT,
            true => ACCENT,
            false => PLAIN,
        };
        for row in (0..rows).filter(|row| f64::from(*row) < height) {
            let share = (height - f64::from(row)).min(1.0);
            let glyph =
                if share == 1.0 && !canvas.look.ascii { '█' } else { canvas.look.bar(share) };
            (x..x + (pitch - 1).max(1))
                .for_each(|x| canvas.put(x, bars.bottom() - 1 - row, glyph, style));
        }
    }
    let every = if pitch >= 3 { 1 } else { 6 };
    for cell in (1..=sample.cell_v().len()).step_by(every) {
        canvas.line(numbers.cut_left(pitch * every as u16), span(cell.to_string(), FAINT));
    }
}
