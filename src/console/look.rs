//! Colours and glyphs that work on any terminal.

use ratatui::buffer::Buffer;
use ratatui::style::{Color, Modifier, Style};

use crate::plot::Hue;
use crate::text::printable;

// Mid-tones of the 256-colour cube: they read on both light and dark backgrounds, whatever the theme.
pub const FAINT: Style = Style::new().fg(Color::Indexed(244));
pub const GOOD: Style = Style::new().fg(Color::Indexed(35));
pub const WARNING: Style = Style::new().fg(Color::Indexed(172));
pub const ALARM: Style = Style::new().fg(Color::Indexed(196));
pub const ACCENT: Style = Style::new().fg(Color::Indexed(32));
pub const SIMULATED: Style = Style::new().fg(Color::Indexed(134));
pub const PLAIN: Style = Style::new();
pub const BOLD: Style = Style::new().add_modifier(Modifier::BOLD);
pub const SELECTED: Style = Style::new().add_modifier(Modifier::REVERSED);
const PALETTE: [u8; 6] = [32, 166, 35, 134, 37, 136];
/// From empty to full, in the order of a figure's colours.
const RAMP: [u8; 9] = [178, 142, 106, 35, 37, 31, 33, 63, 129];

pub fn badge(style: Style) -> Style {
    style.add_modifier(Modifier::REVERSED | Modifier::BOLD)
}

pub fn hue(hue: Hue) -> Style {
    match hue {
        Hue::Nth(place) => Style::new().fg(Color::Indexed(PALETTE[place % PALETTE.len()])),
        Hue::Shade { percent, .. } => {
            Style::new().fg(Color::Indexed(RAMP[usize::from(percent) * RAMP.len() / 101]))
        }
        Hue::Faint => FAINT,
    }
}

/// What the terminal can show. Views draw in Unicode and colour, and each frame is reduced to this.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Look {
    pub ascii: bool,
    pub no_color: bool,
}

impl Look {
    /// The look that the environment calls for. The Linux console's fonts have no braille.
    pub fn detect(ascii: bool) -> Self {
        let term = std::env::var("TERM").unwrap_or_default();
        let is_old = term.starts_with("vt");
        Self {
            ascii: ascii || is_old || term == "linux",
            no_color: is_old || std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty()),
        }
    }

    /// `text` as it may be sent: without control characters, and spelled in ASCII if need be.
    pub fn text(self, text: &str) -> String {
        let text = printable(text);
        if !self.ascii || text.is_ascii() {
            return text;
        }
        let mut spelled = String::new();
        for c in text.replace("°C", "C").chars() {
            match c {
                'Ω' => spelled.push_str("Ohm"),
                '±' => spelled.push_str("+-"),
                '°' => spelled.push_str("deg"),
                '←' => spelled.push_str("Left"),
                '→' => spelled.push_str("Right"),
                '↑' => spelled.push_str("Up"),
                '↓' => spelled.push_str("Down"),
                '≥' => spelled.push_str(">="),
                '≤' => spelled.push_str("<="),
                c => spelled.push(plain(c)),
            }
        }
        spelled
    }

    /// One column of a sparkline, for a `share` of its height from 0 to 1.
    pub fn bar(self, share: f64) -> char {
        let bars: &[char] = match self.ascii {
            true => &['_', '.', '-', '\'', '^'],
            false => &['▁', '▂', '▃', '▄', '▅', '▆', '▇'],
        };
        bars[((share * bars.len() as f64) as usize).min(bars.len() - 1)]
    }

    /// A cross is kept for points that are left out.
    pub fn mark(self, hue: Hue) -> char {
        let marks = if self.ascii {
            ['o', 'v', '+', '*', '#', '%']
        } else {
            ['•', '▴', '+', '◦', '▪', '*']
        };
        hue.nth().map_or('·', |place| marks[place % marks.len()])
    }

    /// Brings every cell of a drawn frame within what the terminal may be sent.
    pub fn finish(self, buffer: &mut Buffer) {
        for cell in &mut buffer.content {
            // A blank's colour is invisible, and would only cost bytes.
            if cell.symbol() == " " && !cell.modifier.contains(Modifier::REVERSED) {
                cell.reset();
            } else if self.no_color {
                cell.fg = Color::Reset;
            }
            if self.ascii && !cell.symbol().is_ascii() {
                cell.set_char(cell.symbol().chars().next().map_or('?', plain));
            }
        }
    }
}

/// The nearest ASCII character.
fn plain(c: char) -> char {
    const LIKE: [(&str, char); 24] = [
        ("─−–┄╌", '-'),
        ("│┤┃", '|'),
        ("┊", ':'),
        ("╭╮╰╯└┬✓", '+'),
        ("━", '='),
        ("·", '.'),
        ("…", '~'),
        ("×✗", 'x'),
        ("•●", 'o'),
        ("▶›", '>'),
        ("‹", '<'),
        ("█", '#'),
        ("µúü", 'u'),
        ("²", '2'),
        ("³", '3'),
        ("αáàâãä", 'a'),
        ("β", 'b'),
        ("çχ", 'c'),
        ("éèê", 'e'),
        ("í", 'i'),
        ("óôõö", 'o'),
        ("τ", 't'),
        ("γ", 'g'),
        ("Δ", 'd'),
    ];
    let like = || LIKE.iter().find(|(others, _)| others.contains(c)).map_or('?', |like| like.1);
    if c.is_ascii() { c } else { like() }
}
