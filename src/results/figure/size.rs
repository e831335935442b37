//! How large a figure is, on paper or in pixels.

use crate::input::{Flaw, flaw};

/// A layout's unit is that of CSS, in which text of 10 is 7.5 points tall.
const UNITS_PER_MM: f64 = 96.0 / 25.4;
const USUAL_MM: (f64, f64) = (160.0, 110.0);
const PRINT_DPI: f64 = 300.0;
const SIDE_MM: (f64, f64) = (40.0, 600.0);
const SIDE_PIXELS: (f64, f64) = (200.0, 8000.0);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Size {
    sides: (f64, f64),
    is_in_pixels: bool,
}

impl Default for Size {
    fn default() -> Self {
        Self { sides: USUAL_MM, is_in_pixels: false }
    }
}

impl std::str::FromStr for Size {
    type Err = Flaw;

    fn from_str(text: &str) -> Result<Self, Flaw> {
        let text = text.to_lowercase().replace(' ', "").replace('×', "x");
        let units = [("mm", 1.0), ("cm", 10.0), ("in", 25.4)];
        let paper = units.into_iter().find(|(unit, _)| text.ends_with(unit));
        let (unit, factor) = paper.unwrap_or(("px", 1.0));
        let side = |text: &str| text.parse::<f64>().ok().map(|side| side * factor);
        let sides = (text.replace(unit, "").split_once('x'))
            .and_then(|(width, height)| side(width).zip(side(height)))
            .ok_or("write the width and height in pixels, as 1200x800, or as 85x60mm or 6x4in")?;
        let ((least, most), unit) =
            if paper.is_some() { (SIDE_MM, "mm") } else { (SIDE_PIXELS, "pixels") };
        match [sides.0, sides.1].iter().all(|side| (least..=most).contains(side)) {
            true => Ok(Self { sides, is_in_pixels: paper.is_none() }),
            false => Err(flaw!("each side is from {least} to {most} {unit}")),
        }
    }
}

impl std::fmt::Display for Size {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}x{}{}", self.sides.0, self.sides.1, self.unit())
    }
}

impl Size {
    /// In whole steps of 10, and never lower.
    pub(super) fn taller_by(self, factor: f64) -> Self {
        let height = (10.0 * (self.sides.1 * factor / 10.0).round()).clamp(self.sides.1, SIDE_MM.1);
        Self { sides: (self.sides.0, height), ..self }
    }

    fn unit(self) -> &'static str {
        if self.is_in_pixels { "" } else { "mm" }
    }

    /// As the `width` and `height` of an SVG.
    pub(super) fn lengths(self) -> [String; 2] {
        [self.sides.0, self.sides.1]
            .map(|side| format!("{}{}", (side * 100.0).round() / 100.0, self.unit()))
    }

    /// On paper the text keeps its size. In pixels it grows with the picture.
    pub(super) fn in_units(self) -> (f64, f64) {
        let (width, height) = self.sides;
        let usual = UNITS_PER_MM * (USUAL_MM.0 * USUAL_MM.1 / (width * height)).sqrt();
        let factor = if self.is_in_pixels { usual.min(1.0) } else { UNITS_PER_MM };
        (width * factor, height * factor)
    }

    pub(super) fn pixels(self) -> (u32, u32) {
        let factor = if self.is_in_pixels { 1.0 } else { PRINT_DPI / 25.4 };
        ((self.sides.0 * factor).round() as u32, (self.sides.1 * factor).round() as u32)
    }

    pub(super) fn pixels_per_metre(self) -> Option<u32> {
        (!self.is_in_pixels).then_some((PRINT_DPI / 0.0254) as u32)
    }
}
