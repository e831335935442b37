//! VersaStudio's PAR: sections in angle brackets, with the data in `<Segment…>`.

use super::{Maker, rewrite_lines};

pub const VERSASTUDIO: Maker = Maker {
    rewrite: Some(|text, _| Ok(segments(text))),
    ..Maker::plain("VersaStudio", |opening| opening.has_any(&["<application>", "<segment1>"]))
};

fn segments(text: &str) -> String {
    let mut inside = false;
    rewrite_lines(text, |line| {
        let line = line.trim();
        if line.starts_with('<') {
            inside = line.to_lowercase().starts_with("<segment");
        }
        match line.split_once('=') {
            _ if !inside || line.starts_with('<') => "".into(),
            // The list of headings ends with a number that heads nothing.
            Some((key, headings)) if key.eq_ignore_ascii_case("definition") => headings
                .trim_end_matches(|c: char| c.is_ascii_digit())
                .trim_end_matches([',', ';', ' '])
                .into(),
            Some(_) => "".into(),
            None => line.into(),
        }
    })
}
