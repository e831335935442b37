//! `plante history`

use clap::Args;
use eyre::{Result, bail};
use serde_json::json;

use super::output::{self, Exit};
use super::sections;
use crate::config::Config;
use crate::history::{self, Entry, Sweep, Trend};
use crate::summary::{Section, Table};
use crate::text::{closest, local_time, si};

/// List the stored runs, follow one battery over time, or rank batteries
#[derive(Args)]
#[command(
    after_help = "Examples:\n  plante history\n  plante history ups-7\n  plante history --rank\n  plante history --rank ups-1 ups-2 ups-7 --csv"
)]
pub struct History {
    /// The battery's name, as it was given to `run --battery`. With --rank, any number of names
    #[arg(value_name = "ID")]
    ids: Vec<String>,
    /// Put the named batteries side by side, or with no names all of them, and suggest matched sets
    #[arg(long)]
    rank: bool,
    /// Print the ranking as CSV
    #[arg(long, requires = "rank", conflicts_with = "json")]
    csv: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub fn history(arguments: &History, config: &Config) -> Result<Exit> {
    let mut entries = Vec::new();
    for log in history::runs(config) {
        match log.and_then(|log| Entry::of(&log)) {
            Ok(entry) => entries.push(entry),
            Err(error) => output::warn(&error.to_string()),
        }
    }
    entries.sort_by(|a, b| a.started_unix_s.total_cmp(&b.started_unix_s));
    match arguments.ids.first() {
        _ if !arguments.rank && arguments.ids.len() > 1 => {
            return Err(output::UsageError(
                "name one battery, or add --rank to put several side by side".into(),
            )
            .into());
        }
        _ if arguments.rank => rank(arguments, entries)?,
        Some(id) => follow(id, entries, arguments.json)?,
        None if arguments.json => output::print_json(&json!({ "runs": entries }))?,
        None if entries.is_empty() => {
            output::print("No run is stored yet. Try `plante run nife --sim`.")?
        }
        None => {
            let (simulated, measured): (Vec<_>, Vec<_>) =
                entries.into_iter().partition(|entry| entry.simulated);
            let lists = [("Measured runs", measured), ("SIMULATED runs", simulated)].into_iter();
            sections::print(
                &lists
                    .filter(|(_, runs)| !runs.is_empty())
                    .map(|(title, runs)| list(title, &runs))
                    .collect::<Vec<_>>(),
            )?;
        }
    }
    Ok(Exit::Done)
}

fn list(title: &'static str, runs: &[Entry]) -> Section {
    let rows = runs.iter().map(|run| {
        let result = run.verdict.map_or(run.status.to_string(), |verdict| verdict.word().into());
        vec![
            local_time(run.started_unix_s, "%F %R"),
            run.battery.clone().unwrap_or("-".into()),
            if run.imported && run.procedure != "import" {
                format!("{} (imported)", run.procedure)
            } else {
                run.procedure.clone()
            },
            result,
            run.log.clone(),
        ]
    });
    Section {
        table: Some(Table::new(&["Started", "Battery", "Procedure", "Result", "Log"], rows)),
        ..Section::new(title)
    }
}

fn of_batteries(ids: &[&str], mut entries: Vec<Entry>) -> Result<Vec<Entry>> {
    let known = || entries.iter().filter_map(|entry| entry.battery.as_deref());
    if let Some(id) = ids.iter().find(|id| known().all(|name| name != **id)) {
        match closest(id, known()) {
            Some(near) => bail!("no run is stored for battery `{id}`; did you mean `{near}`?"),
            None => {
                bail!("no run is stored for battery `{id}`. `plante history` lists all of the runs")
            }
        }
    }
    entries.retain(|entry| {
        entry.battery.as_deref().is_some_and(|name| ids.is_empty() || ids.contains(&name))
    });
    Ok(entries)
}

fn rank(arguments: &History, entries: Vec<Entry>) -> Result<()> {
    let ids = arguments.ids.iter().map(String::as_str);
    let ranked = history::rank(&of_batteries(&ids.collect::<Vec<_>>(), entries)?);
    match (arguments.json, arguments.csv) {
        (true, _) => output::print_json(&json!({ "batteries": ranked })),
        (_, true) => output::print(&super::rank::csv(&ranked)?),
        _ if ranked.is_empty() => output::print(
            "No stored run names its battery. Give each one a name with `run --battery`.",
        ),
        _ => super::rank::print(&ranked),
    }
}

fn follow(id: &str, entries: Vec<Entry>, json: bool) -> Result<()> {
    let own = of_batteries(&[id], entries)?;
    let (simulated, measured) = own.into_iter().partition(|entry| entry.simulated);
    let (measured, simulated) = (Trend::of(measured), Trend::of(simulated));
    if json {
        return output::print_json(
            &json!({ "battery": id, "measured": measured, "simulated": simulated }),
        );
    }
    let trends = [("Measured history", measured), ("SIMULATED history", simulated)].into_iter();
    sections::print(
        &trends
            .filter(|(_, trend)| !trend.runs.is_empty())
            .map(|(title, trend)| show(title, id, &trend))
            .collect::<Vec<_>>(),
    )
}

fn show(title: &'static str, id: &str, trend: &Trend) -> Section {
    type Column = (&'static str, fn(&Entry) -> Option<String>);
    let columns: [Column; 15] = [
        ("Started", |run| Some(local_time(run.started_unix_s, "%F"))),
        ("Procedure", |run| Some(run.procedure.clone())),
        ("Discharge", |run| {
            let (amps, volts) = run.discharge_current_a.zip(run.cutoff_cell_v)?;
            Some(format!("{} to {volts:.2} V/cell", si(amps, "A")))
        }),
        ("Ah", |run| {
            let at_least = run.at_least_ah.map(|ah| format!("at least {ah:.1}"));
            run.capacity_ah.map(|ah| format!("{ah:.1}")).or(at_least)
        }),
        ("Corrected", |run| run.corrected_capacity_ah.map(|ah| format!("{ah:.1}"))),
        ("%", |run| run.capacity_percent.map(|percent| format!("{percent:.1}"))),
        ("% of rating", |run| run.rated_percent.map(|percent| format!("{percent:.1}"))),
        ("Note", |run| {
            let notes = [
                (
                    run.at_rated_rate == Some(false) && run.rated_percent.is_none(),
                    "not the rated rate",
                ),
                (run.declared_full, "declared full"),
            ];
            let notes =
                notes.into_iter().filter(|(applies, _)| *applies).map(|(_, note)| note.to_string());
            let bypassed =
                run.bypassed.iter().map(|number| format!("{} {number} bypassed", run.tap_noun));
            notes.chain(bypassed).reduce(|all, note| format!("{all}, {note}"))
        }),
        ("Weakest", |run| run.weakest_cell.map(|cell| format!("{} {cell}", run.tap_noun))),
        ("|Z| 100 Hz", |run| run.impedance_ohm.map(|ohm| si(ohm, "Ω"))),
        ("f_min", |run| run.f_min_hz.map(|hz| si(hz, "Hz"))),
        ("g/L", |run| run.density_g_per_l.map(|density| format!("{density:.0}"))),
        ("Corrected", |run| run.corrected_density_g_per_l.map(|density| format!("{density:.0}"))),
        ("C", |run| run.capacitance_f.map(|farads| si(farads, "F"))),
        ("ESR", |run| run.esr_ohm.map(|ohm| si(ohm, "Ω"))),
    ];
    let used =
        || columns.iter().filter(|(_, cell)| trend.runs.iter().any(|run| cell(run).is_some()));
    // A health check gets a row for each of its sweeps.
    let each_sweep = |run: &Entry| {
        let one = |sweep: &Sweep| {
            let mut row = run.clone();
            (row.started_unix_s, row.impedance_ohm, row.f_min_hz) =
                (run.started_unix_s + sweep.time_s, sweep.impedance_ohm, sweep.f_min_hz);
            row
        };
        if run.sweeps.len() > 1 { run.sweeps.iter().map(one).collect() } else { vec![run.clone()] }
    };
    let rows = trend
        .runs
        .iter()
        .flat_map(each_sweep)
        .map(|run| used().map(|(_, cell)| cell(&run).unwrap_or("-".into())).collect());
    let mut section = Section::new(title);
    section.table = Some(Table::new(&used().map(|(name, _)| *name).collect::<Vec<_>>(), rows));
    section.row("Battery", id);
    trend.warnings.iter().for_each(|warning| section.row("WARNING", warning));
    match &trend.end_of_life {
        Some(end) => section.row(
            "End of life",
            format!(
                "about {} ({} to {}), with a loss of {:.1} percentage points a year",
                end.date, end.earliest, end.latest, end.loss_percent_per_year
            ),
        ),
        None if trend.runs.iter().any(|run| run.capacity_ah.is_some()) => {
            section.row("End of life", "not projected. This needs three similar tests at the rated current, over a month or more, that show a clear decline");
        }
        None => {}
    }
    section
}
