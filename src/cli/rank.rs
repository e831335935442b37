//! `plante history --rank`

use eyre::Result;

use super::sections;
use crate::formats::export::{Cell, Sheet, rounded};
use crate::history::{MATCH_PERCENT, Ranked};
use crate::summary::{Section, Table};
use crate::text::si;

pub fn print(ranked: &[Ranked]) -> Result<()> {
    sections::print(&ranked.chunk_by(|a, b| a.group == b.group).map(section).collect::<Vec<_>>())
}

fn section(group: &[Ranked]) -> Section {
    let first = &group[0];
    let mut section = Section::new(if first.simulated { "SIMULATED ranking" } else { "Ranking" });
    section.row("Type", &first.part);
    let test = first.discharge_current_a.zip(first.cutoff_cell_v);
    let otherwise = match (first.capacitance_f, first.rank) {
        (Some(_), _) => "capacitance",
        (None, Some(_)) => "impedance, since no whole discharge from full is stored",
        (None, None) => "nothing, since no stored run has measured their size or impedance",
    };
    section.row(
        "Ranked by",
        test.map_or(otherwise.into(), |(amps, volts)| {
            format!("capacity at {} to {volts:.2} V/cell", si(amps, "A"))
        }),
    );
    let mut sets: Vec<usize> = group.iter().filter_map(|one| one.set).collect();
    sets.sort_unstable();
    sets.dedup();
    for set in &sets {
        let members =
            group.iter().filter(|one| one.set == Some(*set)).map(|one| one.battery.as_str());
        section.row(&format!("Set {set}"), members.collect::<Vec<_>>().join(", "));
    }
    if group.len() > 1 && first.capacity_ah.or(first.capacitance_f).is_some() {
        let rule = format!(
            "within {} % in capacity, and {} % in impedance where both have one",
            MATCH_PERCENT.0, MATCH_PERCENT.1
        );
        section.row(
            "Matched",
            if sets.is_empty() { format!("no two sound ones are {rule}") } else { rule },
        );
    }
    type Column = (&'static str, fn(&Ranked) -> Option<String>);
    let columns: [Column; 11] = [
        ("#", |one| one.rank.map(|rank| rank.to_string())),
        ("Name", |one| Some(one.battery.clone())),
        ("Ah", |one| {
            Some(format!(
                "{:.2}{}",
                one.capacity_ah?,
                if one.corrected { "" } else { ", not corrected" }
            ))
        }),
        ("% of rating", |one| one.percent.map(|percent| format!("{percent:.1}"))),
        ("|Z| 100 Hz", |one| one.impedance_ohm.map(|ohm| si(ohm, "Ω"))),
        ("C", |one| one.capacitance_f.map(|farads| si(farads, "F"))),
        ("ESR", |one| one.esr_ohm.map(|ohm| si(ohm, "Ω"))),
        ("Verdict", |one| one.verdict.map(|verdict| verdict.word().into())),
        ("Bypassed", bypassed),
        ("Tested", |one| Some(one.tested.chars().take(10).collect())),
        ("Set", |one| one.set.map(|set| set.to_string())),
    ];
    let used = || columns.iter().filter(|(_, cell)| group.iter().any(|one| cell(one).is_some()));
    let rows =
        group.iter().map(|one| used().map(|(_, cell)| cell(one).unwrap_or("-".into())).collect());
    section.table = Some(Table::new(&used().map(|(name, _)| *name).collect::<Vec<_>>(), rows));
    section
}

fn bypassed(one: &Ranked) -> Option<String> {
    one.bypassed.iter().map(u8::to_string).reduce(|all, number| format!("{all} {number}"))
}

pub fn csv(ranked: &[Ranked]) -> Result<String> {
    type Column = (&'static str, fn(&Ranked) -> Cell);
    fn number(value: Option<f64>) -> Cell {
        value.map_or(Cell::Empty, rounded)
    }
    let columns: [Column; 17] = [
        ("Group", |one| one.group.into()),
        ("Rank", |one| one.rank.into()),
        ("Battery", |one| one.battery.as_str().into()),
        ("Type", |one| one.part.as_str().into()),
        ("Set", |one| one.set.into()),
        ("Capacity / Ah", |one| number(one.capacity_ah)),
        ("Is corrected", |one| one.capacity_ah.map(|_| usize::from(one.corrected)).into()),
        ("Share of rating / %", |one| number(one.percent)),
        ("Current / A", |one| number(one.discharge_current_a)),
        ("End voltage of a cell / V", |one| number(one.cutoff_cell_v)),
        ("Impedance / Ohm", |one| number(one.impedance_ohm)),
        ("Capacitance / F", |one| number(one.capacitance_f)),
        ("ESR / Ohm", |one| number(one.esr_ohm)),
        ("Verdict", |one| one.verdict.map(|verdict| verdict.word()).into()),
        ("Bypassed", |one| bypassed(one).as_deref().into()),
        ("Tested", |one| one.tested.as_str().into()),
        ("Log", |one| one.log.as_str().into()),
    ];
    let mut bytes = Vec::new();
    let mut sheet = Sheet::new(&mut bytes, false, None);
    sheet.header(columns.map(|(name, _)| name))?;
    for one in ranked {
        sheet.mark_simulated(one.simulated);
        sheet.row(columns.map(|(_, cell)| cell(one)))?;
    }
    sheet.finish()?;
    Ok(String::from_utf8(bytes)?)
}
