//! Gamry's DTA: tagged settings, and tables whose rows are indented by a tab.

use super::{Maker, rewrite_lines};
use crate::table::Purpose;
use crate::{Result, refuse};

pub const GAMRY: Maker = Maker {
    rewrite: Some(tables),
    ..Maker::plain("Gamry", |opening| {
        opening.begins("explain") && opening.has("\ntag") || opening.has("\nzcurve")
    })
};

fn tables(text: &str, purpose: Purpose) -> Result<String> {
    let wanted = if purpose == Purpose::Spectra { "ZCURVE" } else { "CURVE" };
    let (mut inside, mut found) = (false, false);
    let tables = rewrite_lines(text, |line| {
        let line = line.trim_end();
        if line.starts_with(char::is_alphabetic) {
            inside = line.get(..wanted.len()).is_some_and(|tag| tag.eq_ignore_ascii_case(wanted));
            found |= inside;
            return "".into();
        }
        match (inside, purpose) {
            (false, _) => "".into(),
            // Elsewhere these headings would mean temperature and an imaginary part.
            (true, Purpose::Record | Purpose::Run | Purpose::Profile) => {
                line.replace("\tT\t", "\tTime\t").replace("\tIm", "\tCurrent").into()
            }
            (true, Purpose::Spectra) => line.into(),
        }
    });
    if !found {
        return refuse(format!(
            "this Gamry file has no {wanted} table: it is another kind of experiment, or stopped before measuring"
        ));
    }
    Ok(tables)
}
