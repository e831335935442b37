//! `plante check`

use clap::Args;
use eyre::Result;
use plante_firmware::design::Design;
use plante_protocol::{BenchKind, MAX_TAPS};
use serde_json::json;

use super::choices::Choices;
use super::output::{self, Exit};
use super::sections;
use crate::bench::if_the_pc_dies;
use crate::config::Config;
use crate::procedure::{Plan, take_shared_rows};

use crate::runner::selftest;
use crate::summary::dry_run;
use crate::text::utc;

/// Dry-run a procedure: its steps, limits and duration
#[derive(Args)]
#[command(after_help = "Examples:
  plante check nife
  plante check my-test.toml --set capacity=100Ah --set cells=6")]
pub struct Check {
    #[command(flatten)]
    choices: Choices,
    /// Write the visits of the operator to this calendar file
    #[arg(long, value_name = "FILE.ics")]
    calendar: Option<std::path::PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub fn check(arguments: &Check, config: &Config) -> Result<Exit> {
    let prepared = arguments.choices.for_run()?.prepare(config)?;
    prepared.warnings.iter().for_each(|warning| output::warn(warning));
    let (plan, schedule) = (&prepared.plan, prepared.schedule());
    if let Some(path) = &arguments.calendar {
        let title = arguments
            .choices
            .battery()
            .map_or(plan.name.clone(), |id| format!("{} on {id}", plan.name));
        crate::formats::destination::write(Some(path), |file| {
            Ok(file.write_all(schedule.calendar_file(&title).as_bytes())?)
        })?;
        if path.as_os_str() == "-" {
            return Ok(Exit::Done);
        }
        output::tell(&format!(
            "Wrote {} visits to {}",
            schedule.agenda.visits.len(),
            path.display()
        ));
    }
    let safety = if_the_pc_dies(prepared.promise.as_ref());
    beyond_any_bench(plan)
        .iter()
        .filter(|_| prepared.wiring.is_none())
        .for_each(|warning| output::warn(warning));
    let real = prepared.wiring.iter().filter(|_| prepared.model.is_none());
    let tested =
        real.flat_map(|wiring| &wiring.instruments).map(|one| (one, selftest::remembered(one)));
    if !arguments.json {
        let mut parts = dry_run(plan, Some(&schedule));
        if let Some((facts, forecast)) = parts.first_mut().zip(prepared.forecast.as_ref()) {
            facts.row("Forecast", forecast.to_string());
        }
        let has_failed = tested
            .clone()
            .any(|(_, report)| report.is_some_and(|one| one.failed().next().is_some()));
        let doubt =
            if has_failed { "DO NOT RELY ON THIS, since a self-test has failed: " } else { "" };
        parts[0].row("Safety", format!("{doubt}{safety}"));
        for (one, report) in tested {
            let untested = || {
                format!(
                    "has had no self-test. Run `plante selftest --{} {}@{}`",
                    one.role, one.model, one.address
                )
            };
            let verdict = report.map_or_else(untested, |report| report.verdict());
            parts[0].row("Self-test", format!("The {} {verdict}.", one.role));
        }
        return sections::print(&parts).map(|()| Exit::Done);
    }
    let mut steps = plan.steps.clone();
    let shared = take_shared_rows(&mut steps);
    let steps = steps.iter().enumerate().map(|(place, step)| {
        let rows_in = shared.binary_search_by_key(&place, |(place, _)| *place).ok().map(|at| shared[at].1 + 1);
        json!({ "kind": step.action.kind(), "text": step.text, "line": step.line, "expected_s": step.expected_s, "action": step.action, "judged": step.judged, "waits": step.waits, "rows_in_step": rows_in })
    });
    let visits = schedule.agenda.visits.iter().map(|visit| {
json!({ "time": utc(schedule.unix_s(visit.time_s) + 0.5), "what": visit.what, "step": visit.step + 1, "duration_s": visit.duration_s, "blocks": visit.blocks, "in_hours": !visit.is_unattended })
});
    output::print_json(&json!({
        "procedure": plan.name,
        "battery": plan.battery,
        "parameters": plan.parameters,
        "limits": plan.limits,
        "criteria": plan.criteria,
        "judged": plan.outlook(prepared.wiring.as_ref()),
        "steps": steps.collect::<Vec<_>>(),
        "step_count": plan.step_count(),
        "cycles": plan.outline.cycles_from(0),
        "duration_s": schedule.duration_s(),
        "waits_s": schedule.agenda.waits_s,
        "best_start": schedule.best_start().map(|(at, _)| utc(at)),
        "visits": visits.collect::<Vec<_>>(),
        "forecast": prepared.forecast.as_ref().map(|forecast| json!({
            "model": forecast.model,
            "start_soc_percent": forecast.start_soc_percent,
            "start_assumed": !forecast.is_start_stated,
            "caveats": forecast.caveats,
        })),
        "if_pc_dies": safety,
        "selftests": tested.map(|(one, report)| json!({
            "role": one.role,
            "passed": report.as_ref().map(|report| report.failed().next().is_none()),
            "date": report.map(|report| report.date),
        })).collect::<Vec<_>>(),
        "longest_s": plan.longest_s(),
        "ends": utc(schedule.unix_s(schedule.agenda.ends_s)),
    }))?;
    Ok(Exit::Done)
}

/// Only a warning, since somebody may have built a larger bench than ours.
pub fn beyond_any_bench(plan: &Plan) -> Option<String> {
    let design = Design::of(BenchKind::Battery);
    let (charge_a, discharge_a) =
        (f64::from(design.max_charge_ua) / 1e6, f64::from(design.max_discharge_ua) / 1e6);
    // In whole microamperes, as the bench takes them: 3 × 0.1 × 50 A is just above 15 A.
    let mut currents = plan.powers().map(|power| (power.current_a * 1e6).round() / 1e6);
    (currents.any(|amps| amps > charge_a || -amps > discharge_a) || usize::from(plan.battery.cells) > MAX_TAPS).then(|| {
        format!("the battery bench would refuse this: it takes {MAX_TAPS} cells, {charge_a} A of charge and {discharge_a} A of discharge. Bought instruments may take it: name them with --load and --supply, or simulate them as in --sim=vrla:bench=instruments")
    })
}
