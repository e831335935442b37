//! Numbers in SI units as people type them: `0.004`, `4m`, `4 mΩ`, and ranges such as `2m:5m`.

use super::{Flaw, flaw};

const PREFIXES: [(&str, i32); 9] = [
    ("p", -12),
    ("n", -9),
    ("u", -6),
    ("µ", -6),
    ("μ", -6),
    ("m", -3),
    ("k", 3),
    ("M", 6),
    ("G", 9),
];
const OHMS: [&str; 5] = ["Ω", "\u{2126}", "ohm", "Ohm", "ohms"];

/// A finite number, which a prefix and `unit` may follow.
pub fn read_si(text: &str, unit: &str) -> Result<f64, Flaw> {
    let spellings = if unit == "Ω" { &OHMS[..] } else { &[unit] };
    let bare =
        spellings.iter().find_map(|own| text.trim().strip_suffix(own)).unwrap_or(text).trim();
    // As an exponent, so that `4m` is the very same number as `0.004`.
    let prefixed = PREFIXES.iter().find_map(|(prefix, exponent)| {
        Some(format!("{}e{exponent}", bare.strip_suffix(prefix)?.trim()))
    });
    let value =
        prefixed.as_deref().unwrap_or(bare).parse().ok().filter(|own: &f64| own.is_finite());
    let of_unit = if unit.is_empty() { String::new() } else { format!(" of {unit}") };
    value.ok_or_else(|| {
        flaw!("`{}` is not a number{of_unit}, such as 0.0025, 2.5e-3 or 2.5m", text.trim())
    })
}

/// `LOW:HIGH`, where an end that is left out is open. One number is both ends.
pub fn read_range(text: &str, unit: &str) -> Result<(Option<f64>, Option<f64>), Flaw> {
    let (low, high) = text.split_once(':').or(text.split_once("..")).unwrap_or((text, text));
    let end = |text: &str| (!text.trim().is_empty()).then(|| read_si(text, unit)).transpose();
    match (end(low)?, end(high)?) {
        (Some(low), Some(high)) if low > high => {
            Err(flaw!("in `{text}`, write the lower end first"))
        }
        (None, None) => Err("give at least one end, as in 2m:5m or :5m".into()),
        ends => Ok(ends),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefix_and_a_unit_are_optional() {
        for text in ["0.004", "4e-3", "4m", "4 mΩ", " 4 mohm ", "4000uΩ", "0.004 Ω"] {
            assert_eq!(read_si(text, "Ω"), Ok(0.004), "{text}");
        }
        for text in ["", "m", "4 mH", "inf", "nan", "1e999", "4 mm"] {
            assert!(read_si(text, "Ω").is_err(), "{text}");
        }
        assert_eq!(read_range("45:1 kHz", "Hz"), Ok((Some(45.0), Some(1000.0))));
        assert_eq!(read_range(":5m", ""), Ok((None, Some(0.005))));
        assert!(read_range("5:4", "").is_err() && read_range(":", "").is_err());
    }
}
