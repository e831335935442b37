//! A drawing as pixels.

use std::io::{self, Write};

use zeno::{Cap, Join, Mask, Placement, Stroke, Transform};

use super::ink::{Anchor, Drawing, Ink, Rgb, TEXT};
use super::{Size, font};

/// A line this wide around each letter makes it bold.
const BOLD: f32 = 0.45;

struct Picture {
    width: u32,
    height: u32,
    rgb: Vec<u8>,
}

impl Picture {
    fn paint(&mut self, (coverage, place): (Vec<u8>, Placement), colour: Rgb) {
        let rows = (place.top..).zip(coverage.chunks(place.width.max(1) as usize));
        for (y, row) in rows.filter(|(y, _)| (0..self.height as i32).contains(y)) {
            for (x, &cover) in (place.left..)
                .zip(row)
                .filter(|(x, cover)| **cover > 0 && (0..self.width as i32).contains(x))
            {
                let at = 3 * (y as usize * self.width as usize + x as usize);
                for (old, new) in self.rgb[at..at + 3].iter_mut().zip(&colour.to_be_bytes()[1..]) {
                    *old = ((u32::from(*old) * u32::from(255 - cover)
                        + u32::from(*new) * u32::from(cover))
                        / 255) as u8;
                }
            }
        }
    }
}

pub fn write(drawing: &Drawing, size: Size, out: &mut dyn Write) -> io::Result<()> {
    let (width, height) = size.pixels();
    let mut picture =
        Picture { width, height, rgb: vec![255; 3 * width as usize * height as usize] };
    let scale = width as f32 / drawing.width as f32;
    let pen = |width: f32| *Stroke::new(width).cap(Cap::Round).join(Join::Round);
    for ink in drawing.parts.iter().flat_map(|(_, inks)| inks) {
        match ink {
            Ink::Path { data, .. } if data.is_empty() => {}
            Ink::Path { data, colour, width, dashes } => {
                let mut mask = Mask::new(data.as_str());
                if *width > 0.0 {
                    mask.style(*pen(*width).dash(dashes, 0.0));
                }
                picture
                    .paint(mask.transform(Some(Transform::scale(scale, scale))).render(), *colour);
            }
            Ink::Text { at: (x, y), text, anchor, is_turned, is_bold } => {
                let share = match anchor {
                    Anchor::Start => 0.0,
                    Anchor::Middle => 0.5,
                    Anchor::End => 1.0,
                };
                let (back, (cos, sin)) = (
                    share * font::width(text) as f32,
                    if *is_turned { (0.0, -scale) } else { (scale, 0.0) },
                );
                let (x, y) = (scale * *x as f32 - back * cos, scale * *y as f32 - back * sin);
                let place = Transform::new(cos, sin, -sin, cos, x, y);
                let outline = font::outline(text);
                let mut mask = Mask::new(&outline);
                picture.paint(mask.transform(Some(place)).render(), TEXT);
                if *is_bold {
                    picture.paint(mask.style(pen(BOLD)).render(), TEXT);
                }
            }
        }
    }
    let mut encoder = png::Encoder::new(out, width, height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_filter(png::Filter::Up);
    encoder.set_pixel_dims(size.pixels_per_metre().map(|count| png::PixelDimensions {
        xppu: count,
        yppu: count,
        unit: png::Unit::Meter,
    }));
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&picture.rgb)?;
    Ok(writer.finish()?)
}
