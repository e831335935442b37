//! Lines drawn finer than a character: in braille, or in `'`, `-` and `.` for plain fonts.

use ratatui::layout::Rect;
use ratatui::style::Style;

use super::canvas::Canvas;

/// The bit of each dot of a braille character, by row and column.
const BRAILLE: [[u8; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];

pub struct Dots {
    area: Rect,
    cells: Vec<(u8, Style)>,
}

impl Dots {
    pub fn new(area: Rect) -> Self {
        Self { area, cells: vec![(0, Style::new()); area.area() as usize] }
    }

    /// Joins `points`, given as shares of the area from its lower left corner.
    pub fn line(&mut self, points: impl Iterator<Item = (f64, f64)>, dashed: bool, style: Style) {
        let (width, height) = (2.0 * f64::from(self.area.width), 4.0 * f64::from(self.area.height));
        let (mut last, mut travelled) = (None, 0.0);
        for (x, y) in points {
            // Far points are pulled in, which bounds the work and leaves what is in view in place.
            let (x, y) = (x.clamp(-4.0, 5.0), y.clamp(-4.0, 5.0));
            // Round values lie between two dots, where their noise would draw a double line.
            let to = (x * (width - 1e-6), (1.0 - y) * (height - 1e-6) - 0.45);
            if to.0.is_nan() || to.1.is_nan() {
                last = None;
                continue;
            }
            let from: (f64, f64) = last.replace(to).unwrap_or(to);
            let length = (to.0 - from.0).abs().max((to.1 - from.1).abs());
            let steps = length.ceil().max(1.0);
            for step in 1..=steps as u32 {
                let share = f64::from(step) / steps;
                travelled += length / steps;
                if !dashed || travelled % 4.0 < 2.0 {
                    let along = |from: f64, to: f64| from + share * (to - from);
                    self.set(along(from.0, to.0), along(from.1, to.1), style);
                }
            }
        }
    }

    fn set(&mut self, x: f64, y: f64, style: Style) {
        let (column, row, width) = (x as usize, y as usize, usize::from(self.area.width));
        if x >= 0.0
            && y >= -0.5
            && column / 2 < width
            && let Some(cell) = self.cells.get_mut(row / 4 * width + column / 2)
        {
            *cell = (cell.0 | BRAILLE[row % 4][column % 2], style);
        }
    }

    pub fn draw(&self, canvas: &mut Canvas<'_>) {
        let set = self.area.positions().zip(&self.cells).filter(|(_, (bits, _))| *bits != 0);
        for (at, &(bits, style)) in set {
            let symbol = match BRAILLE.map(|[left, right]| bits & (left | right) != 0) {
                _ if !canvas.look.ascii => char::from_u32(0x2800 + u32::from(bits)).unwrap_or(' '),
                [true, _, _, true] => '|',
                [true, _, false, false] => '\'',
                [false, false, false, true] => '_',
                [false, false, _, _] => '.',
                _ => '-',
            };
            canvas.put(at.x, at.y, symbol, style);
        }
    }
}
