//! A drawing as SVG that needs no style sheet.

use std::fmt::Write;

use super::Size;
use super::font::{FAMILY, SIZE};
use super::ink::{Anchor, Drawing, Ink, TEXT};

fn escaped(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    // XML has no way to write these two.
    let text = text.replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    entities.iter().fold(text, |text, (sign, entity)| text.replace(*sign, entity))
}

/// With no `size`, it fills the width that a page gives it.
pub fn write(Drawing { width, height, parts }: &Drawing, size: Option<Size>) -> String {
    let size = size
        .map(Size::lengths)
        .map(|[width, height]| format!(r#" width="{width}" height="{height}""#));
    let mut svg = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg"{} viewBox="0 0 {width:.1} {height:.1}" font-family="{FAMILY}" font-size="{SIZE}" fill="#{TEXT:06x}" stroke-linejoin="round" stroke-linecap="round">
<rect width="100%" height="100%" fill="#fff"/>
"##,
        size.unwrap_or_default()
    );
    for (description, inks) in parts.iter().filter(|(_, inks)| !inks.is_empty()) {
        let _ = writeln!(svg, r#"<g role="img" aria-label="{}">"#, escaped(description));
        inks.iter().for_each(|ink| svg += &element(ink));
        svg += "</g>\n";
    }
    svg + "</svg>\n"
}

fn element(ink: &Ink) -> String {
    match ink {
        Ink::Path { data, .. } if data.is_empty() => String::new(),
        Ink::Path { data, colour, width: 0.0, .. } => {
            format!("<path d=\"{data}\" fill=\"#{colour:06x}\"/>\n")
        }
        Ink::Path { data, colour, width, dashes } => {
            let lengths =
                dashes.iter().map(f32::to_string).reduce(|all, one| format!("{all} {one}"));
            let dashes = lengths
                .map(|lengths| format!(" stroke-dasharray=\"{lengths}\""))
                .unwrap_or_default();
            format!(
                "<path d=\"{data}\" fill=\"none\" stroke=\"#{colour:06x}\" stroke-width=\"{width}\"{dashes}/>\n"
            )
        }
        Ink::Text { at: (x, y), text, anchor, is_turned, is_bold } => {
            let place = match is_turned {
                true => format!("transform=\"translate({x:.1} {y:.1}) rotate(-90)\""),
                false => format!("x=\"{x:.1}\" y=\"{y:.1}\""),
            };
            let anchor = match anchor {
                Anchor::Start => "",
                Anchor::Middle => " text-anchor=\"middle\"",
                Anchor::End => " text-anchor=\"end\"",
            };
            let weight = if *is_bold { " font-weight=\"bold\"" } else { "" };
            format!("<text {place}{anchor}{weight}>{}</text>\n", escaped(text))
        }
    }
}
