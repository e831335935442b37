//! A summary in words and tables, the same for the terminal, the screen and the report.

use super::{
    Summary, TableRow, Verdict, capacity, cells, cycles, data_sheet, duty, health, impedance,
    plates, reserve,
};
use crate::analysis::statistics::{Line, mean};
use crate::events::{EndReason, OUTPUT_MAY_BE_ON};
use crate::state::Status;
use crate::text::{duration, elapsed, si};

/// Any of its text may be the user's.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Section {
    pub title: &'static str,
    /// Labels and values.
    pub rows: Vec<(String, String)>,
    pub table: Option<Table>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Section {
    pub fn new(title: &'static str) -> Self {
        Self { title, ..Self::default() }
    }

    pub fn row(&mut self, label: &str, value: impl Into<String>) {
        self.rows.push((label.into(), value.into()));
    }
}

impl Table {
    pub fn new(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> Self {
        Self {
            header: header.iter().map(|title| title.to_string()).collect(),
            rows: rows.into_iter().collect(),
        }
    }
}

/// A dash stands for what was not measured.
pub fn or_dash(value: Option<f64>, show: impl FnOnce(f64) -> String) -> String {
    value.filter(|value| !value.is_nan()).map_or_else(|| "-".into(), show)
}

impl Summary {
    /// What there is to tell so far, the most important first. The run's own facts are not here.
    pub fn sections(&self) -> Vec<Section> {
        [
            self.verdict.as_ref().map(verdict),
            self.prediction.as_ref().map(|found| found.section()),
            self.reserve.as_ref().map(reserve::section),
            self.supercap.as_ref().map(data_sheet::section),
            self.health.as_ref().map(health::section),
            self.resistance_section.clone(),
            self.runtime.as_ref().map(duty::runtime_section),
            self.rate_adjusted.as_ref().map(duty::rate_section),
            (!self.periods.is_empty())
                .then(|| duty::periods_section(&self.periods, self.tap_label)),
            self.is_cycling.then(|| cycles::section(self)),
            (!self.checkups.is_empty()).then(|| cycles::checkups_section(&self.checkups)),
            self.capacity.as_ref().map(|found| capacity::section(found, self)),
            (!self.cells.is_empty()).then(|| cells::section(&self.cells, self.tap_label)),
            self.plates.as_ref().map(plates::section),
            self.impedance.as_ref().map(impedance::section),
            (!self.readings.is_empty()).then(|| readings(&self.readings)),
        ]
        .into_iter()
        .flatten()
        .chain(self.traits.sections(self.is_cycling, !self.readings.is_empty()))
        .collect()
    }

    pub fn run_section(&self) -> Section {
        let mut section = Section::new("Run");
        if self.output_may_be_on {
            let text = "The totals lack what it has moved since it was last seen. Run `plante off`";
            section.row("Warning", format!("{OUTPUT_MAY_BE_ON}. {text}"));
        }
        let simulated = if self.simulated { " (SIMULATED)" } else { "" };
        section.row("Procedure", format!("{}{simulated}", self.procedure));
        for file in self.imported.iter().flat_map(|imported| &imported.files) {
            section.row(
                "IMPORTED",
                format!("from {} ({}), which plante did not measure", file.name, file.format),
            );
        }
        section.row(
            self.part_label,
            self.battery.as_ref().map_or(self.part.clone(), |id| format!("{id}: {}", self.part)),
        );
        section.row(
            "Status",
            self.detail
                .as_ref()
                .map_or(self.status.to_string(), |why| format!("{}: {why}", self.status)),
        );
        section.row("Started", &self.started);
        section.row("Duration", duration(self.duration_s));
        section.row(
            "Charge",
            format!("{} in, {} out", si(self.charged_ah, "Ah"), si(self.discharged_ah, "Ah")),
        );
        section.row(
            "Energy",
            format!("{} in, {} out", si(self.charged_wh, "Wh"), si(self.discharged_wh, "Wh")),
        );
        for change in &self.changes {
            section.row(
                "Changed",
                format!("at {} by {}: {}", elapsed(change.time_s), change.by, change.what),
            );
        }
        // The last one is the status, unless the run was resumed.
        let cleared =
            self.trips.len() - usize::from(self.status == Status::Tripped).min(self.trips.len());
        for trip in &self.trips[..cleared] {
            section.row("Tripped", format!("at {}: {}", elapsed(trip.time_s), trip.detail));
        }
        if let Some(ah) = self
            .removed_ah
            .filter(|_| self.empty && self.status != Status::Running && self.imported.is_none())
        {
            section.row("Empty", recharge_advice(ah, &self.log));
        }
        if self.interruptions > 0 {
            let charge = match self.unobserved_bound_ah {
                _ if self.output_may_be_on => "the charge of the last one is not known yet".into(),
                0.0 => "no charge flowed unobserved".into(),
                bound_ah => format!("charge is known within {}", si(bound_ah, "Ah")),
            };
            section.row("Interruptions", format!("{}; {charge}", self.interruptions));
        }
        for step in self.steps.iter().filter(|step| step.end_reason == Some(EndReason::Skipped)) {
            section.row("Skipped", format!("step {}: {}", step.number, step.text));
        }
        self.imported
            .iter()
            .flat_map(|imported| &imported.assumptions)
            .for_each(|text| section.row("Assumed", text));
        if self.damaged {
            section.row(
                "Damage",
                "part of the log could not be read, and these results may be incomplete",
            );
        }
        section
    }
}

/// What to do with a battery that a run has left empty.
pub fn recharge_advice(removed_ah: f64, log: &str) -> String {
    format!(
        "the battery is empty, and sulphates if it stands so. To put back {}: plante run recharge --after {log}",
        si(removed_ah, "Ah")
    )
}

fn verdict(verdict: &Verdict) -> Section {
    let mut section = Section::new("Verdict");
    for check in &verdict.checks {
        section.row(check.result.word(), format!("{}: {}", check.criterion, check.found));
    }
    section
}

fn readings(readings: &[TableRow]) -> Section {
    let mut section = Section::new("Readings");
    let pair = |row: &TableRow| {
        let densities = row.corrected_density_g_per_l.as_ref().or(row.density_g_per_l.as_ref())?;
        row.discharged_ah.zip(mean(densities))
    };
    if let Some(line) = Line::through(&readings.iter().filter_map(pair).collect::<Vec<_>>())
        .filter(|line| line.count > 2)
    {
        section.row(
            "Density line",
            format!("{:.0} g/L {:+.3} g/L per Ah, R² {:.3}", line.intercept, line.slope, line.r2),
        );
        let unused = readings.iter().filter(|row| pair(row).is_none()).map(|row| {
            let why = if row.density_g_per_l.is_some() {
                "the charge taken is not known"
            } else {
                "not entered"
            };
            format!("{} ({why})", elapsed(row.time_s))
        });
        unused
            .reduce(|all, one| format!("{all}, {one}"))
            .into_iter()
            .for_each(|all| section.row("Left out", all));
    }
    if readings.iter().any(|row| row.timed) {
        section.row("*", "filed under the time of the reading, and not of its prompt");
    }
    let list = |values: Option<&Vec<f64>>, decimals: usize| {
        values.map_or("-".into(), |values| {
            values
                .iter()
                .map(|v| or_dash(Some(*v).filter(|v| !v.is_nan()), |v| format!("{v:.decimals$}")))
                .collect::<Vec<_>>()
                .join(" ")
        })
    };
    let rows = readings.iter().map(|row| {
        vec![
            elapsed(row.time_s) + if row.timed { "*" } else { "" },
            or_dash(row.rested_s, super::impedance::rest_text),
            or_dash(row.discharged_ah, |ah| format!("{ah:.1}")),
            if row.cell_v.is_empty() {
                format!("{:.3}", row.voltage_v)
            } else {
                list(Some(&row.cell_v), 3)
            },
            or_dash(row.temperature_c, |celsius| format!("{celsius:.1}")),
            list(row.density_g_per_l.as_ref(), 0),
            list(row.corrected_density_g_per_l.as_ref(), 0),
        ]
    });
    section.table = Some(Table::new(
        &["Time", "Rested", "Ah", "Volts", "°C", "Density, g/L", "Corrected"],
        rows,
    ));
    section
}
