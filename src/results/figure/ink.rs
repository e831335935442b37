//! What a figure is drawn with, and how each series looks: colour never carries a meaning alone.

use std::fmt::Write;

use crate::plot::{Hue, Series, Stroke};

pub type Rgb = u32;
pub const TEXT: Rgb = 0x1c1f24;
/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [Rgb; 6] = [0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0x56b4e9, 0xe69f00];
/// The darker part of viridis, from empty to full. It grows darker all the way, also in grey.
const RAMP: [Rgb; 5] = [0x9bd93c, 0x2fb47c, 0x26828e, 0x3e4a89, 0x440154];
/// Outlines drawn from a mark's centre: circle, triangle, square, plus, diamond, inverted triangle.
const SHAPES: [&str; 6] = [
    "m-2 0a2 2 0 1 0 4 0a2 2 0 1 0-4 0",
    "m0-2.6l2.5 4.4h-5z",
    "m-1.9-1.9h3.8v3.8h-3.8z",
    "m-2.6 0h5.2m-2.6-2.6v5.2",
    "m0-2.6l2.6 2.6l-2.6 2.6l-2.6-2.6z",
    "m0 2.6l2.5-4.4h-5z",
];
const CROSS: &str = "m-2.2-2.2l4.4 4.4m0-4.4l-4.4 4.4";
const DASHES: [&[f32]; 6] =
    [&[], &[6.0, 3.0], &[1.0, 2.5], &[7.0, 3.0, 1.0, 3.0], &[3.0, 3.0], &[11.0, 3.5]];
/// Marks this far outside the frame are still drawn, so that those on it are whole.
const MARGIN: f64 = 1.0;

pub enum Ink {
    /// `data` is as in SVG. With no width, the path is filled.
    Path {
        data: String,
        colour: Rgb,
        width: f32,
        dashes: &'static [f32],
    },
    Text {
        at: (f64, f64),
        text: String,
        anchor: Anchor,
        is_turned: bool,
        is_bold: bool,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

pub struct Drawing {
    pub width: f64,
    pub height: f64,
    /// Each with its description.
    pub parts: Vec<(String, Vec<Ink>)>,
}

#[derive(Clone, Copy)]
pub struct Frame {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Frame {
    pub fn outline(self) -> String {
        let Self { left, top, width, height } = self;
        format!("M{left:.1} {top:.1}h{width:.1}v{height:.1}h{:.1}z", -width)
    }

    /// The part of a segment that is inside.
    fn clip(self, from: (f64, f64), to: (f64, f64)) -> Option<[(f64, f64); 2]> {
        let (mut enters, mut leaves) = (0.0_f64, 1.0_f64);
        for (from, to, low, size) in
            [(from.0, to.0, self.left, self.width), (from.1, to.1, self.top, self.height)]
        {
            let (low, high) = (low - MARGIN, low + size + MARGIN);
            if !(from + to).is_finite() || from.max(to) < low || from.min(to) > high {
                return None;
            }
            if from != to {
                let (a, b) = ((low - from) / (to - from), (high - from) / (to - from));
                (enters, leaves) = (enters.max(a.min(b)), leaves.min(a.max(b)));
            }
        }
        let at = |share: f64| {
            (tenth(from.0 + share * (to.0 - from.0)), tenth(from.1 + share * (to.1 - from.1)))
        };
        (enters <= leaves).then(|| [at(enters), at(leaves)])
    }
}

pub fn tenth(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}

fn colour(hue: Hue) -> Rgb {
    match hue {
        Hue::Nth(place) => COLOURS[place % COLOURS.len()],
        Hue::Faint => 0x777777,
        Hue::Shade { percent, .. } => {
            let place = f64::from(percent.min(100)) / 25.0;
            let below = (place as usize).min(RAMP.len() - 2);
            let [low, high] = [below, below + 1].map(|at| RAMP[at].to_be_bytes().map(f64::from));
            let mix =
                |part: usize| (low[part] + (place - below as f64) * (high[part] - low[part])) as u8;
            Rgb::from_be_bytes([0, 1, 2, 3].map(mix))
        }
    }
}

/// `points` are the series' own, or a legend's sample, as placed on the page.
pub fn series(series: &Series, points: &[(f64, f64)], frame: Frame) -> Vec<Ink> {
    // A name beyond the sixth has a colour again, and gets it with another shape.
    let nth = series.hue.nth().map_or(0, |nth| (nth + nth / 6) % 6);
    let path =
        |data: String, width, dashes| Ink::Path { data, colour: colour(series.hue), width, dashes };
    let marks = |shape: &str| {
        let mut inside =
            Vec::from_iter(points.iter().filter_map(|point| frame.clip(*point, *point)));
        inside.dedup();
        path(inside.iter().map(|[(x, y), _]| format!("M{x} {y}{shape}")).collect(), 1.0, &[])
    };
    let line = || {
        let (mut data, mut last) = (String::new(), None);
        for [from, to] in points.windows(2).filter_map(|two| frame.clip(two[0], two[1])) {
            if last != Some(from) {
                let _ = write!(data, "M{} {}L{} {}", from.0, from.1, to.0, to.1);
            } else if to != from {
                let _ = write!(data, "L{} {}", to.0, to.1);
            }
            last = Some(to);
        }
        data
    };
    match series.stroke {
        Stroke::Line => {
            vec![path(line(), 1.2, if series.name.is_empty() { &[] } else { DASHES[nth] })]
        }
        Stroke::Dashed => vec![path(line(), 1.1, &[5.0, 4.0])],
        Stroke::Fit | Stroke::Interval => vec![path(line(), 0.9, &[])],
        Stroke::Marks => vec![marks(SHAPES[nth])],
        Stroke::Joined => vec![path(line(), 0.6, &[]), marks(SHAPES[nth])],
        Stroke::LeftOut => vec![marks(CROSS)],
    }
}
