//! A summary in words and tables, the same for the terminal, the screen and the report.

use super::{
    Capacity, Impedance, Summary, SweptState, TableRow, Verdict, data_sheet, health, plates,
    reserve,
};
use crate::analysis::statistics::{Line, mean};
use crate::runlog::EndReason;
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
    value.map_or_else(|| "-".into(), show)
}

impl Summary {
    /// What there is to tell so far, the most important first. The run's own facts are not here.
    pub fn sections(&self) -> Vec<Section> {
        [
            self.verdict.as_ref().map(verdict),
            self.reserve.as_ref().map(reserve::section),
            self.supercap.as_ref().map(data_sheet::section),
            self.health.as_ref().map(health::section),
            self.capacity.as_ref().map(|found| capacity(found, self)),
            self.plates.as_ref().map(plates::section),
            self.impedance.as_ref().map(impedance),
            (!self.readings.is_empty()).then(|| readings(&self.readings)),
        ]
        .into_iter()
        .flatten()
        .collect()
    }

    pub fn run_section(&self) -> Section {
        let mut section = Section::new("Run");
        let simulated = if self.simulated { " (SIMULATED)" } else { "" };
        section.row("Procedure", format!("{}{simulated}", self.procedure));
        section.row(
            "Part",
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
        if self.interruptions > 0 {
            let charge = match self.unobserved_bound_ah {
                0.0 => "no charge flowed unobserved".into(),
                bound_ah => format!("charge is known within {}", si(bound_ah, "Ah")),
            };
            section.row("Interruptions", format!("{}; {charge}", self.interruptions));
        }
        for step in self.steps.iter().filter(|step| step.end_reason == Some(EndReason::Skipped)) {
            section.row("Skipped", format!("step {}: {}", step.number, step.text));
        }
        if self.damaged {
            section.row(
                "Damage",
                "part of the log could not be read, and these results may be incomplete",
            );
        }
        section
    }
}

fn verdict(verdict: &Verdict) -> Section {
    let mut section = Section::new("Verdict");
    for check in &verdict.checks {
        section.row(check.result.word(), format!("{}: {}", check.criterion, check.found));
    }
    section
}

fn capacity(capacity: &Capacity, summary: &Summary) -> Section {
    let mut section = Section::new("Capacity");
    let time = duration(capacity.discharge_s);
    section.row(
        "Delivered",
        format!("{:.2} Ah in {time}, {:.1} % of nominal", capacity.ah, capacity.percent),
    );
    section.row(
        "Discharge",
        format!("at {} to {:.2} V/cell", si(-capacity.current_a, "A"), capacity.cutoff_cell_v),
    );
    if let (Some(ah), Some(percent), Some(celsius)) =
        (capacity.corrected_ah, capacity.corrected_percent, capacity.temperature_c)
    {
        section.row(
            &format!("At {} °C", capacity.reference_c),
            format!("{ah:.2} Ah, {percent:.1} % (measured at {celsius:.1} °C)"),
        );
    }
    if let Some(cell) = capacity.limiting_cell {
        section.row("Limiting cell", cell.to_string());
    }
    if let Some(dip) = &summary.coup_de_fouet {
        section.row("Coup de fouet", reserve::describe_dip(dip));
    }
    if !capacity.from_full {
        section.row("Caution", "this run did not charge the battery full first");
    }
    if capacity.partial {
        section.row("Caution", "this end voltage leaves charge behind, so the capacity is higher");
    }
    if capacity.interrupted {
        section.row("Caution", "the discharge was interrupted, and a break lets a battery recover");
    }
    // A reserve test lists its cycles itself.
    if summary.discharges.len() > 1 && summary.reserve.is_none() {
        let rows = (1..).zip(&summary.discharges).map(|(number, each): (usize, _)| {
            vec![
                format!("{number}{}", if each == capacity { ", as above" } else { "" }),
                si(-each.current_a, "A"),
                format!("{:.2}", each.cutoff_cell_v),
                duration(each.discharge_s),
                format!("{:.2}", each.ah),
                or_dash(each.corrected_ah, |ah| format!("{ah:.2}")),
                if each.from_full { "yes" } else { "no" }.into(),
            ]
        });
        let header = ["Discharge", "Current", "V/cell", "Took", "Ah", "Corrected", "From full"];
        section.table = Some(Table::new(&header, rows));
    }
    section
}

fn impedance(impedance: &Impedance) -> Section {
    let mut section = Section::new("Impedance");
    if let Some(line) = &impedance.soc_line {
        section.row(
            "Cs line",
            format!(
                "SoC = {:.4} %/F × Cs {:+.2} %, R² {:.3}, leave-one-out error {:.1} points",
                line.slope_percent_per_f, line.intercept_percent, line.r2, line.loo_rmse_percent
            ),
        );
    }
    if let Some(estimate) = &impedance.soc_estimate {
        section.row(
            "State of charge",
            format!(
                "{:.0} % ({:.0} to {:.0} %), by the saved line",
                estimate.soc_percent, estimate.low_percent, estimate.high_percent
            ),
        );
        estimate.notes.iter().for_each(|note| section.row("Note", note));
    }
    let basis = match (
        impedance.states.iter().any(|state| state.soc_percent.is_some()),
        impedance.soc_of_measured_capacity,
    ) {
        (false, _) => "",
        (true, true) => "; SoC of the measured capacity",
        (true, false) => "; SoC of the nominal capacity",
    };
    let subject = |per_cell| if per_cell { "the mean cell" } else { "the whole battery" };
    let frequency_hz = impedance.frequency_hz;
    section.row(
        "Equivalents",
        format!("of {} at {frequency_hz} Hz{basis}", subject(impedance.per_cell)),
    );
    let differs = |state: &SweptState| state.per_cell != impedance.per_cell;
    if impedance.states.iter().any(differs) {
        section.row("", format!("* of {}", subject(!impedance.per_cell)));
    }
    let rows = impedance.states.iter().map(|state| {
        vec![
            elapsed(state.time_s) + if differs(state) { "*" } else { "" },
            or_dash(state.soc_percent, |percent| format!("{percent:.1} %")),
            format!("{:.3} V", state.open_circuit_v),
            or_dash(state.rs_ohm, |ohm| si(ohm, "Ω")),
            or_dash(state.cs_f, |farads| si(farads, "F")),
            or_dash(state.rp_ohm, |ohm| si(ohm, "Ω")),
            or_dash(state.cp_f, |farads| si(farads, "F")),
        ]
    });
    section.table = Some(Table::new(&["Time", "SoC", "At rest", "Rs", "Cs", "Rp", "Cp"], rows));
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
    }
    let list = |values: Option<&Vec<f64>>, decimals: usize| {
        values.map_or("-".into(), |values| {
            values.iter().map(|v| format!("{v:.decimals$}")).collect::<Vec<_>>().join(" ")
        })
    };
    let rows = readings.iter().map(|row| {
        vec![
            elapsed(row.time_s),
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
    section.table =
        Some(Table::new(&["Time", "Ah", "Volts", "°C", "Density, g/L", "Corrected"], rows));
    section
}
