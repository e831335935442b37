//! What a plan will do, told before it does it.

use super::{Schedule, Section, Table};
use crate::procedure::outline::{Line, What};
use crate::procedure::{Construction, Plan, Step, Work};
use crate::text::duration;

/// The plan's facts, limits, parameters and steps, and its `schedule` if it is still to run.
pub fn dry_run(plan: &Plan, schedule: Option<&Schedule>) -> Vec<Section> {
    let mut facts = Section::new("Procedure");
    facts.row("Name", &plan.name);
    if !plan.description.is_empty() {
        facts.row("Does", &plan.description);
    }
    let battery = &plan.battery;
    let blocks = battery.blocks.map_or(String::new(), |blocks| {
        format!(" in {blocks} block{}", if blocks == 1 { "" } else { "s" })
    });
    let kind = battery.capacity_ah.map_or(String::new(), |_| {
        format!(
            ", lead-acid, {}",
            battery.construction.map_or("construction not declared", Construction::name)
        )
    });
    facts.row(battery.label(), format!("{battery}{blocks}{kind}"));
    plan.outlook(None).iter().for_each(|outlook| facts.row("Judged", outlook.to_string()));
    if let count @ 2.. = plan.outline.cycles_from(0) {
        facts.row("Cycles", format!("at most {count}"));
    }
    let has_waits = schedule.is_some_and(|schedule| schedule.agenda.waits_s > 0.0);
    let waits = if has_waits { ", without the waits for you" } else { "" };
    facts.row(
        "Duration",
        format!(
            "about {}, at most {}{waits}",
            duration(plan.expected_s()),
            duration(plan.longest_s())
        ),
    );
    schedule.iter().for_each(|schedule| schedule.describe(&mut facts));

    let rows = plan.outline_lines().into_iter().filter_map(|line| row(plan, &line));
    let steps = Section {
        table: Some(Table::new(&["#", "Starts", "Takes", "Current", "Step"], rows)),
        ..Section::new("Steps")
    };
    let rows =
        plan.parameters.iter().map(|p| vec![p.name.clone(), p.value.clone(), p.help.clone()]);
    let parameters = Section {
        table: Some(Table::new(&["Name", "Value", "Meaning"], rows)),
        ..Section::new("Parameters")
    };
    [facts, limits(plan), parameters, steps]
        .into_iter()
        .chain(schedule.and_then(Schedule::section))
        .collect()
}

/// A step as it first runs, or the heading of a repeat.
fn row(plan: &Plan, line: &Line<'_>) -> Option<Vec<String>> {
    let from_s = |place: usize| plan.likely_sum_from(place, |step| step.expected_s);
    let (starts, indent) =
        (duration(plan.expected_s() - from_s(line.place)), "· ".repeat(line.depth));
    let heading = |length: usize, text: String| {
        let takes = format!("~{}", duration(from_s(line.place) - from_s(line.place + length)));
        vec![String::new(), starts.clone(), takes, String::new(), format!("{indent}{text}")]
    };
    Some(match line.what {
        What::Step => {
            let step = plan.step_at(line.place)?;
            let amps = step.action.power().map_or(String::new(), |power| match power.load {
                Some(_) => format!("to {:+.2} A", power.current_a),
                None => format!("{:+.2} A", power.current_a),
            });
            vec![
                (line.place + 1).to_string(),
                starts,
                takes(step, plan),
                amps,
                format!("{indent}{}", step.text),
            ]
        }
        What::Repeat(repeat) => heading(repeat.length(), repeat.to_string()),
        What::Checkup(repeat) => {
            heading(repeat.checkup.length(), format!("After every {}, a check-up:", repeat.every))
        }
    })
}

fn takes(step: &Step, plan: &Plan) -> String {
    match step.action.work(&plan.battery) {
        Work::Confirm { .. } | Work::ImportSpectrum => "waits".into(),
        _ if step.waits => "waits".into(),
        Work::ReadCadmium | Work::ReadDensity | Work::Nothing => String::new(),
        _ if step.expected_s == 0.0 => "if needed".into(),
        Work::Rest { duration_s } if step.until.is_some() => {
            format!("up to {}", duration(duration_s))
        }
        Work::Rest { duration_s } => duration(duration_s),
        Work::Power(power) if power.ends.duration_s == Some(step.expected_s) => {
            duration(step.expected_s)
        }
        Work::Power(_) | Work::Sweep(_) => format!("~{}", duration(step.expected_s)),
    }
}

fn limits(plan: &Plan) -> Section {
    let (mut section, limits) = (Section::new("Limits"), &plan.limits);
    let each = match (plan.battery.capacity_ah, plan.battery.taps) {
        (None, _) => "",
        (_, true) if plan.battery.cells_per_tap() > 1 => " on the mean cell of each block",
        (_, true) => " on each cell",
        (_, false) => " on the mean cell",
    };
    section.row("Voltage", format!("{:.2} to {:.2} V{each}", limits.min_cell_v, limits.max_cell_v));
    section.row(
        "Current",
        format!(
            "{:.2} A charging, {:.2} A discharging",
            limits.max_charge_a, limits.max_discharge_a
        ),
    );
    section.row(
        "Temperature",
        limits.max_temperature_c.map_or("not guarded".into(), |celsius| format!("{celsius} °C")),
    );
    let total =
        limits.max_total_charge_ah.map(|ah| format!(", {ah:.2} Ah since the last discharge"));
    let step_ah = limits.max_step_charge_ah;
    section
        .row("Charge", format!("{step_ah:.2} Ah into any one step{}", total.unwrap_or_default()));
    section.row(
        "Runaway",
        format!(
            "a rise of {:.2} A at constant voltage, or of {} K once the voltage stops rising",
            limits.current_rise_a, limits.temperature_rise_k
        ),
    );
    section
}
