//! The font that the program carries, so that a picture is the same on every machine.

use std::sync::LazyLock;

use ttf_parser::{Face, GlyphId, OutlineBuilder};
use zeno::{Command, PathBuilder};

pub const SIZE: f64 = 10.0;
pub const FAMILY: &str = "DejaVu Sans, Verdana, sans-serif";

static FACE: LazyLock<Face<'static>> =
    LazyLock::new(|| Face::parse(dejavu::sans::regular(), 0).expect("the font is well formed"));

fn scale() -> f32 {
    SIZE as f32 / f32::from(FACE.units_per_em())
}

/// A character's glyph, and how far it moves the pen.
fn glyph(c: char) -> (GlyphId, f32) {
    let glyph = FACE.glyph_index(c).unwrap_or_default();
    (glyph, scale() * f32::from(FACE.glyph_hor_advance(glyph).unwrap_or(0)))
}

pub fn width(text: &str) -> f64 {
    text.chars().map(|c| f64::from(glyph(c).1)).sum()
}

/// `text`, or as much of it as fits before an ellipsis.
pub fn shortened(text: &str, room: f64) -> String {
    let mut left = room - width("…");
    let fits = |c: &char| {
        left -= f64::from(glyph(*c).1);
        left >= 0.0
    };
    if width(text) <= room {
        text.into()
    } else {
        text.chars().take_while(fits).chain(['…']).collect()
    }
}

/// From the left end of its baseline, with y down.
pub fn outline(text: &str) -> Vec<Command> {
    let mut pen = Pen { path: Vec::new(), x: 0.0 };
    for (glyph, advance) in text.chars().map(glyph) {
        FACE.outline_glyph(glyph, &mut pen);
        pen.x += advance;
    }
    pen.path
}

struct Pen {
    path: Vec<Command>,
    x: f32,
}

impl Pen {
    fn at(&self, x: f32, y: f32) -> (f32, f32) {
        (self.x + scale() * x, -scale() * y)
    }
}

impl OutlineBuilder for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        let to = self.at(x, y);
        self.path.move_to(to);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        let to = self.at(x, y);
        self.path.line_to(to);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        let (control, to) = (self.at(x1, y1), self.at(x, y));
        self.path.quad_to(control, to);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        let (first, second, to) = (self.at(x1, y1), self.at(x2, y2), self.at(x, y));
        self.path.curve_to(first, second, to);
    }

    fn close(&mut self) {
        self.path.close();
    }
}
