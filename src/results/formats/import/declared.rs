//! What the user has said of the part and its criteria, and what must be assumed in place of that.

use super::{Chapter, Content, ImportOptions};
use crate::analysis::statistics::range;
use crate::formats::Record;
use crate::formats::analyze::story::{BLANK, USUAL_CELL_V, likely_cells, usual_v};
use crate::formats::analyze::{Cutoff, RecordError};
use crate::procedure::quantity::{Quantity, Unit};
use crate::procedure::{CRITERIA_KEYS, Criterion, Plan, Settings, Source};

/// A mean cell outside these is no lead-acid cell, so the number of cells is wrong.
const CELL_V: std::ops::Range<f64> = 1.5..2.8;

fn usage(message: impl ToString) -> RecordError {
    RecordError { needs_flag: true, ..RecordError::plain(message) }
}

/// A plan with the battery and the criteria, and the text that it was made from.
pub fn plan(
    chapters: &[Chapter],
    options: &ImportOptions,
    assumptions: &mut Vec<String>,
) -> Result<(Plan, String), RecordError> {
    let given = || options.facts.iter().chain(&options.set);
    let is_given = |name: &str| given().any(|(key, _)| key == name);
    let record = chapters.iter().find_map(Chapter::part).map(|part| &part.record);
    let mut settings = Settings::default();
    (settings.part, settings.set) = (options.facts.clone(), options.set.clone());
    let source = match &options.procedure {
        Some(name) => Source::find(name).map_err(usage)?,
        None => Source::new("--set", own_text(&mut settings)),
    };
    let taps = record.map_or(0, |record| record.taps.columns.len());
    let swept = chapters.iter().filter_map(|chapter| match &chapter.content {
        Content::Sweep(sweep) => sweep.highest_cell(),
        Content::Record(_) => None,
    });
    let swept = swept.max();
    let is_capacitor = is_given("capacitance")
        || is_given("rated_voltage")
        || !is_given("capacity")
            && !is_given("cells")
            && record.is_some_and(spans_like_a_capacitor);
    let mut assume = |key: &str, value: String| settings.part.push((key.into(), value));
    let is_unrated = options.procedure.is_none()
        && !is_given(if is_capacitor { "capacitance" } else { "capacity" });
    match (&options.procedure, is_capacitor) {
        (Some(_), _) => {}
        (None, true) => {
            let top_v = record
                .and_then(|record| range(record.samples.iter().map(|sample| sample.voltage_v)))
                .map_or(2.7, |(_, top_v)| top_v);
            if !is_given("rated_voltage") {
                assume("rated_voltage", format!("{top_v:.2} V"));
                assumptions.push(format!("the part is taken as a capacitor that is rated at its highest voltage, {top_v:.2} V; --set rated_voltage=VOLTS gives the real one"));
            }
            is_unrated.then(|| assume("capacitance", "1 F".into()));
        }
        (None, false) if !is_given("cells") => {
            let (cells, why) = match (record, swept) {
                (Some(record), _) if taps > 0 => (
                    taps * usize::from(likely_cells(usual_v(record) / taps as f64)),
                    "by the columns of its cells or blocks",
                ),
                (Some(record), _) => (likely_cells(usual_v(record)).into(), "by its voltage"),
                (None, Some(cell)) => (cell.into(), "by the spectra"),
                (None, None) => (6, "since nothing shows it"),
            };
            assume("cells", cells.to_string());
            (taps > 0 && cells > taps).then(|| assume("blocks", taps.to_string()));
            assumptions.push(format!("the battery is taken to have {cells} lead-acid cells, {why}; --set cells=N gives the real number"));
        }
        (None, false) => {}
    }
    let mut plan = source.untimed_plan(&settings).map_err(usage)?;
    let (battery, mut needs_rating) = (plan.battery.clone(), plan.judged_by());
    if is_unrated
        && (needs_rating.any(|criterion| criterion == Criterion::Capacity)
            || battery.rated_current_a.is_some())
    {
        return Err(usage(
            "`min_capacity` and `rated_at` refer to the nominal capacity; add it, as in --set capacity=100Ah",
        ));
    }
    drop(needs_rating);
    if options.procedure.is_some() && !is_given("capacity") && !is_given("capacitance") {
        assumptions
            .push(format!("the {} is taken to be the procedure's own: {battery}", battery.noun()));
    }
    let cells = usize::from(battery.cells);
    for record in chapters
        .iter()
        .filter_map(Chapter::part)
        .map(|part| &part.record)
        .filter(|_| battery.capacity_ah.is_some())
    {
        let volts = usual_v(record);
        if !CELL_V.contains(&(volts / cells as f64))
            && (is_given("cells") || options.procedure.is_some())
            && !battery.flat
        {
            return Err(usage(format!(
                "the record stands at about {volts:.1} V, which is not {cells} lead-acid cells; give --set cells={:.0}, or check --unit",
                volts / USUAL_CELL_V
            )));
        }
    }
    let fits = battery.capacity_ah.is_some() && taps > 0 && cells.is_multiple_of(taps);
    assumptions.extend(
        (taps > 0 && !fits)
            .then(|| format!("{taps} columns cannot be those of {cells} cells, and are left out")),
    );
    plan.battery.blocks =
        if fits { Some(taps as u8).filter(|_| taps < cells) } else { battery.blocks };
    (plan.battery.taps, plan.battery.is_unrated) =
        (fits || record.is_none() && swept.is_some(), is_unrated);
    plan.parameters.retain(|parameter| {
        !is_unrated || !["capacity", "capacitance"].contains(&parameter.name.as_str())
    });
    Ok((plan, source.text().into()))
}

/// A procedure with each criterion that the settings name, which then leave those.
fn own_text(settings: &mut Settings) -> String {
    let (mut head, mut criteria, mut parameters) = (BLANK.to_owned(), String::new(), String::new());
    let mut all = std::collections::BTreeMap::new();
    for pairs in [&mut settings.part, &mut settings.set] {
        all.extend(pairs.extract_if(.., |(key, _)| {
            CRITERIA_KEYS.contains(&key.as_str())
                || ["test", "circuit", "cutoff", "rated"].contains(&key.as_str())
        }));
    }
    for (key, value) in all {
        // A JSON string is a TOML string too.
        let line = |key: &str| format!("{key} = {}\n", serde_json::Value::from(value.as_str()));
        match key.as_str() {
            "test" | "circuit" => head += &line(&key),
            "cutoff" => parameters += &line(&key),
            "rated" => criteria += &line("reserve"),
            _ => criteria += &line(&key),
        }
    }
    format!("{head}[criteria]\n{criteria}[parameters]\n{parameters}")
}

/// No battery spends long at half of its voltage.
fn spans_like_a_capacitor(record: &Record) -> bool {
    let volts = Vec::from_iter(
        record
            .samples
            .iter()
            .step_by(record.samples.len() / 1000 + 1)
            .map(|sample| sample.voltage_v),
    );
    let top_v = volts.iter().copied().fold(0.0, f64::max);
    8 * volts.iter().filter(|volts| (0.15 * top_v..0.55 * top_v).contains(*volts)).count()
        > volts.len()
}

pub fn cutoff(plan: &Plan) -> Result<Option<Cutoff>, RecordError> {
    let Some(given) = plan
        .parameters
        .iter()
        .find(|one| one.name == "cutoff" && plan.battery.capacity_ah.is_some())
    else {
        return Ok(None);
    };
    let cells = f64::from(plan.battery.cells);
    let cutoff = match Quantity::parse(&given.value).and_then(|volts| volts.on(&plan.battery)) {
        Ok(Quantity { value, unit: Unit::VoltsPerCell }) => {
            Some(Cutoff { volts: (1e6 * value * cells).round() / 1e6, on_each_tap: true })
        }
        Ok(Quantity { value, unit: Unit::Volts | Unit::None }) => {
            Some(Cutoff { volts: value, on_each_tap: false })
        }
        _ => None,
    };
    let form = || {
        usage(format!(
            "`cutoff` is `{}`: for {cells} cells, write a voltage such as {} V or 1.75 V/cell",
            given.value,
            1.75 * cells
        ))
    };
    cutoff.filter(|cutoff| (0.5..2.2).contains(&(cutoff.volts / cells))).map(Some).ok_or_else(form)
}
