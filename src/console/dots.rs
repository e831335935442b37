//! Lines and points drawn finer than a character: in braille, or in `'`, `-` and `.` for plain fonts.

use ratatui::layout::Rect;
use ratatui::style::Style;

use super::canvas::Canvas;

/// The bit of each dot of a braille character, by row and column.
const BRAILLE: [[u8; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];

/// A character has one colour, so it shows only the highest of these that reach it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Layer {
    #[default]
    Background,
    Line,
    Points,
}

#[derive(Clone, Copy, Default)]
struct Character {
    dots: u8,
    layer: Layer,
    /// A bit for each place in the list of styles.
    styles: u32,
    /// The place of the last style that was drawn.
    top: u32,
}

pub struct Dots {
    area: Rect,
    characters: Vec<Character>,
    styles: Vec<Style>,
    pen: (Layer, u32),
}

impl Dots {
    pub fn new(area: Rect) -> Self {
        let characters = vec![Character::default(); area.area() as usize];
        Self { area, characters, styles: Vec::new(), pen: (Layer::Line, 0) }
    }

    /// For what is drawn from now on.
    pub fn pen(&mut self, layer: Layer, style: Style) -> &mut Self {
        let place =
            self.styles.iter().position(|known| *known == style).unwrap_or(self.styles.len());
        self.styles.extend((place == self.styles.len()).then_some(style));
        self.pen = (layer, place.min(31) as u32);
        self
    }

    fn place(&self, (x, y): (f64, f64)) -> (f64, f64) {
        let (width, height) = (2.0 * f64::from(self.area.width), 4.0 * f64::from(self.area.height));
        // Far points are pulled in, which bounds the work and leaves what is in view in place.
        let (x, y) = (x.clamp(-4.0, 5.0), y.clamp(-4.0, 5.0));
        // Round values lie between two dots, where their noise would draw a double line.
        (x * (width - 1e-6), (1.0 - y) * (height - 1e-6) - 0.45)
    }

    /// Joins `points`, given as shares of the area from its lower left corner.
    pub fn line(&mut self, points: impl Iterator<Item = (f64, f64)>, dashed: bool) {
        let (mut last, mut travelled) = (None, 0.0);
        for point in points {
            let to = self.place(point);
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
                    self.set(along(from.0, to.0), along(from.1, to.1));
                }
            }
        }
    }

    /// A large point is four dots around its place.
    pub fn points(&mut self, points: impl Iterator<Item = (f64, f64)>, are_large: bool) {
        let reach = if are_large { 0.5 } else { 0.0 };
        for point in points {
            let (x, y) = self.place(point);
            for (across, down) in
                [(-reach, -reach), (reach, -reach), (-reach, reach), (reach, reach)]
            {
                self.set(x + across, y + down);
            }
        }
    }

    fn set(&mut self, x: f64, y: f64) {
        let (column, row, width) = (x as usize, y as usize, usize::from(self.area.width));
        let (layer, top) = self.pen;
        if x >= 0.0
            && y >= -0.5
            && column / 2 < width
            && let Some(own) = self.characters.get_mut(row / 4 * width + column / 2)
        {
            if layer > own.layer {
                // A line's dots would blur the points on it.
                let dots = if layer == Layer::Points { 0 } else { own.dots };
                *own = Character { dots, layer, ..Character::default() };
            }
            if layer == own.layer {
                (own.styles, own.top) = (own.styles | 1 << top, top);
            }
            if layer == own.layer || own.layer != Layer::Points {
                own.dots |= BRAILLE[row % 4][column % 2];
            }
        }
    }

    pub fn draw(&self, canvas: &mut Canvas<'_>) {
        for (at, own) in
            self.area.positions().zip(&self.characters).filter(|(_, own)| own.dots != 0)
        {
            let symbol = match BRAILLE.map(|[left, right]| own.dots & (left | right) != 0) {
                _ if !canvas.look.ascii => {
                    char::from_u32(0x2800 + u32::from(own.dots)).unwrap_or(' ')
                }
                [true, _, _, true] => '|',
                [true, _, false, false] => '\'',
                [false, false, false, true] => '_',
                [false, false, _, _] => '.',
                _ => '-',
            };
            // Where curves coincide, the top one has every other column, and the rest take turns.
            let (others, column) = (own.styles & !(1 << own.top), u32::from(at.x));
            let turn = (column / 2).checked_rem(others.count_ones()).filter(|_| column % 2 == 1);
            let shown = turn.and_then(|turn| {
                (0..32).filter(|place| others >> place & 1 == 1).nth(turn as usize)
            });
            canvas.put(at.x, at.y, symbol, self.styles[shown.unwrap_or(own.top) as usize]);
        }
    }
}
