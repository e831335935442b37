//! Each cycle's results against its number.

use super::{Axis, Chart, Hue, Stroke};
use crate::analysis::battery::cycles::Cycle;
use crate::summary::Summary;

/// More cycles than this are drawn as a line.
const MAX_MARKS: usize = 60;

pub const CHARTS: [fn(&Summary) -> Chart; 4] = [capacity, efficiency, end_voltage, temperature];

type Column = (&'static str, fn(&Cycle) -> Option<f64>);

fn chart(summary: &Summary, title: &str, y: Axis, columns: &[Column]) -> Chart {
    let last = summary.cycles.last().map_or(0, |cycle| cycle.number).max(5);
    let mut chart = Chart::new(title, Axis::plain("Cycle", "").between(0.0, last.into()), y);
    let stroke = if summary.cycles.len() > MAX_MARKS { Stroke::Line } else { Stroke::Marks };
    // The first column is drawn last, and so on top.
    for (place, (name, value)) in columns.iter().enumerate().rev() {
        let whole = summary.cycles.iter().filter(|cycle| cycle.complete);
        let points = whole.filter_map(|cycle| Some((f64::from(cycle.number), value(cycle)?)));
        chart.add(*name, Hue::Nth(place), stroke, points);
    }
    chart
}

pub fn capacity(summary: &Summary) -> Chart {
    let largest_ah = summary.cycles.iter().map(|cycle| cycle.discharge_ah).fold(0.0, f64::max);
    let y = Axis::plain("Charge out", "Ah").spanning(0.05 * largest_ah);
    let mut chart =
        chart(summary, "Capacity", y, &[("each cycle", |cycle| Some(cycle.discharge_ah))]);
    let checkups =
        summary.checkups.iter().map(|checkup| (f64::from(checkup.after_cycle), checkup.ah));
    chart.add("check-up", Hue::Nth(3), Stroke::Marks, checkups);
    chart
}

pub fn efficiency(summary: &Summary) -> Chart {
    let columns: [Column; 2] = [
        ("in Ah", |cycle| cycle.coulombic_efficiency_percent),
        ("in Wh", |cycle| cycle.energy_efficiency_percent),
    ];
    chart(summary, "Efficiency", Axis::plain("Out over in", "%").spanning(5.0), &columns)
}

pub fn end_voltage(summary: &Summary) -> Chart {
    let y = Axis::plain("Voltage", "V").spanning(0.1);
    chart(summary, "End of discharge", y, &[("", |cycle| cycle.discharge_end_v)])
}

pub fn temperature(summary: &Summary) -> Chart {
    let y = Axis::plain("Temperature", "°C").spanning(2.0);
    chart(summary, "Highest temperature", y, &[("", |cycle| cycle.max_temperature_c)])
}
