//! Internal resistance and short-circuit current, from two pulses of discharge.

use super::Section;
use crate::judging::{NoResistance, Resistance};
use crate::procedure::Criterion;
use crate::state::RunState;
use crate::text::si;

pub type Test = Result<Resistance, NoResistance>;

/// Every test that has ended, and the one that leads: the one that is judged, or else the last.
pub fn tests(state: &RunState) -> (Vec<Test>, Option<Test>) {
    let all = state.resistance_tests();
    let subject = Criterion::Resistance
        .limit(state.plan())
        .and_then(|_| state.subject(Criterion::Resistance));
    let judged =
        subject.and_then(|subject| all.iter().find(|(place, _)| place == subject.places.start()));
    let leading = judged.or(all.last()).map(|(_, test)| test.clone());
    (all.into_iter().map(|(_, test)| test).collect(), leading)
}

pub fn section(tests: &[Test], leading: Option<&Test>) -> Option<Section> {
    let mut section = Section::new("Resistance");
    match leading? {
        Err(why) => section.row("No result", why.to_string()),
        Ok(found) => {
            let warmth = found.temperature_c.map_or(String::new(), |c| format!(", at {c:.1} °C"));
            section.row("Resistance", si(found.ohm, "Ω") + &warmth);
            section.row(
                "Short circuit",
                format!("{}, by extending the line to 0 V", si(found.short_circuit_a, "A")),
            );
            for (label, place) in [("First pulse", 0), ("Second pulse", 1)] {
                section.row(
                    label,
                    format!(
                        "{:.3} V at {}",
                        found.voltages_v[place],
                        si(found.currents_a[place], "A")
                    ),
                );
            }
        }
    }
    if let Some(first) = tests.iter().flatten().next().filter(|_| tests.len() > 1) {
        section.row(
            "Earlier",
            format!("{} in the first of {} tests", si(first.ohm, "Ω"), tests.len()),
        );
    }
    Some(section)
}
