use rayon::prelude::*;

use super::*;
use crate::table::names::NAMES;
use crate::table::unit::Unit;
use crate::table::unit::{PREFIXES, UNITS};

/// Every spelling of every unit of a dimension, with every prefix, and with a capital as in `mV`.
fn spellings(dimension: Dimension) -> Vec<String> {
    let mut all = Vec::new();
    for &(_, _, takes_prefix, names) in UNITS.iter().filter(|unit| unit.0 == dimension) {
        let prefixes = PREFIXES.iter().map(|prefix| prefix.0).filter(|_| takes_prefix);
        for prefix in prefixes.chain([""]) {
            for name in names.split(' ') {
                let (first, rest) = name.split_at(name.chars().next().unwrap().len_utf8());
                all.push(format!("{prefix}{name}"));
                all.push(format!("{prefix}{}{rest}", first.to_uppercase()));
            }
        }
    }
    all
}

#[test]
fn every_name_with_every_unit_is_read_rightly_or_not_at_all() {
    let named = NAMES.into_par_iter().filter(|n| n.1 != Dimension::Count);
    let each = named.map(|(quantity, dimension, names)| {
        let (mut count, mut wrong) = (0, Vec::new());
        for spelling in spellings(dimension) {
            let Ok(unit) = spelling.parse::<Unit>() else { continue };
            for name in names.split(' ') {
                // A glued unit may go unrecognised. In no form may it be read as another.
                let forms = [(" (", ")"), ("/", ""), ("_", ""), (" ", ""), ("", "")];
                for (before, after) in forms.into_iter().filter(|_| spelling != "?") {
                    let cell = format!("{name}{before}{spelling}{after}");
                    // Run together, some spell another word: `hora` and `s`, or `u` and `volt`.
                    let is_word =
                        Quantity::named(&key(&cell)).is_some() || cell.parse::<Unit>().is_ok();
                    if after.is_empty() && is_word {
                        continue;
                    }
                    count += 1;
                    let is_right = match Heading::recognise(&cell, &Dialect::PLAIN) {
                        Some(found) if found.other_unit.is_some() => true,
                        Some(found) if before.is_empty() && found.quantity != quantity => true,
                        Some(found) => {
                            let read = found.unit_or_implied().parse::<Unit>().ok();
                            (found.quantity, found.negated) == (quantity, false)
                                && (read == Some(unit) || before.is_empty() && read.is_none())
                        }
                        None => before.is_empty(),
                    };
                    wrong.extend((!is_right).then_some(cell));
                }
            }
        }
        (count, wrong)
    });
    let (counts, wrong): (Vec<usize>, Vec<_>) = each.unzip();
    let (count, wrong) = (counts.iter().sum::<usize>(), wrong.concat());
    assert!(count > 50_000, "{count}");
    assert!(wrong.is_empty(), "{} of {count}: {:?}", wrong.len(), &wrong[..wrong.len().min(60)]);
}

#[test]
fn only_a_heading_that_truly_has_two_readings_is_ambiguous() {
    let other = |cell| Heading::recognise(cell, &Dialect::PLAIN).unwrap().other_unit;
    for cell in ["Voltage (mV)", "Voltage mV", "voltage_mV", "Voltagem (V)", "CurrentmA", "Z' (a)"]
    {
        assert_eq!(other(cell), None, "{cell}");
    }
    assert_eq!(other("VoltagemV").as_deref(), Some("mV"));
}
