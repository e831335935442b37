//! Ivium's IDF, and the tables that IviumSoft exports. Z1 and Z2 are the real and imaginary part.

use super::{Maker, rewrite_lines};
use crate::table::Purpose;
use crate::table::dialect::Dialect;
use crate::{Result, refuse};

pub const TEXT: Maker = Maker {
    dialect: Dialect { names: &[("z1", "real", ""), ("z2", "imag", "")], ..Dialect::PLAIN },
    ..Maker::plain("Ivium", |opening| opening.has_all(&["z1 /", "z2 /"]))
};

pub const IDF: Maker = Maker {
    rewrite: Some(primary_data),
    ..Maker::plain("Ivium", |opening| opening.has_all(&["method=", "primary_data"]))
};

/// After the tag come the number of columns, the number of rows, and the rows without headings.
fn primary_data(text: &str, purpose: Purpose) -> Result<String> {
    let (mut is_impedance, mut found) = (false, false);
    let (mut since_tag, mut rows) = (usize::MAX, 0);
    let table = rewrite_lines(text, |line| {
        let line = line.trim();
        since_tag = if line.ends_with("primary_data") { 0 } else { since_tag.saturating_add(1) };
        if let Some(method) = line.strip_prefix("Method=") {
            is_impedance = method.eq_ignore_ascii_case("impedance");
        }
        if since_tag == 2 {
            rows = line.parse().unwrap_or(0);
        }
        match since_tag {
            _ if is_impedance != (purpose == Purpose::Spectra) => "".into(),
            2 => {
                found = true;
                if is_impedance { "Zreal/Ohm\tZimag/Ohm\tFreq/Hz".into() } else { "".into() }
            }
            3.. if since_tag - 3 < rows => {
                line.split_whitespace().collect::<Vec<_>>().join("\t").into()
            }
            _ => "".into(),
        }
    });
    match (found, purpose) {
        (true, _) => Ok(table),
        (false, Purpose::Spectra) => refuse("this Ivium file holds no impedance measurement"),
        (false, _) => {
            refuse("this Ivium file holds an impedance measurement, which `plante eis show` reads")
        }
    }
}
