//! The NIFE thesis's charts, in which a cell is one resistor and one capacitor at each frequency.

use std::f64::consts::TAU;

use super::impedance::{Trace, frequency, ohms};
use super::{Axis, AxisKind, Chart, Hue, Stroke};
use crate::analysis::equivalents::{CellMeans, Equivalents, QUANTITIES, Quantity};
use crate::analysis::statistics::{Line, range};
use crate::study::Study;
use crate::text::si;

fn chart(
    title: &str,
    (x, y): (Axis, Axis),
    traces: &[Trace<'_>],
    place: impl Fn(&Equivalents) -> Option<(f64, f64)>,
) -> Chart {
    let (mut chart, mut undefined) = (Chart::new(title, x, y), 0);
    for trace in traces {
        let band = Equivalents::across_band(&[&trace.subject.kept()]);
        let points = Vec::from_iter(band.iter().filter_map(&place));
        undefined += band.len() - points.len();
        trace.add(&mut chart, Stroke::Joined, points);
    }
    chart.notes.extend(
        (undefined > 0)
            .then(|| format!("Where the phase is not capacitive there is no capacitance: at {undefined} of the points")),
    );
    chart
}

fn omega(at: &Equivalents) -> f64 {
    TAU * at.frequency_hz
}

fn farads() -> Axis {
    Axis::new("Cs", "F", AxisKind::Prefixed)
}

/// Rs, Cs, Rp and Cp.
pub fn against_frequency(traces: &[Trace<'_>]) -> Vec<Chart> {
    let one = |Quantity { name, description, unit, read }: Quantity| {
        let kind = if unit == "F" { AxisKind::Logarithmic } else { AxisKind::Prefixed };
        let title = description[..1].to_uppercase() + &description[1..];
        chart(&title, (frequency(), Axis::new(name, unit, kind)), traces, |at| {
            Some((at.frequency_hz, read(at)?))
        })
    };
    [1, 0, 3, 2].map(|nth| one(QUANTITIES[nth])).into()
}

pub fn reactance(traces: &[Trace<'_>]) -> Chart {
    chart("Reactance against resistance", (ohms("Rs"), ohms("1/(ωCs)")), traces, |at| {
        Some((at.rs_ohm.value, 1.0 / (omega(at) * at.cs_f?.value)))
    })
}

pub fn cs_by_inverse_square(traces: &[Trace<'_>]) -> Chart {
    chart("Cs against ω⁻²", (Axis::plain("ω⁻²", "s²"), farads()), traces, |at| {
        Some((omega(at).powi(-2), at.cs_f?.value))
    })
}

/// For a porous electrode, the points are on a line through the origin.
pub fn porous(traces: &[Trace<'_>]) -> Chart {
    let mut chart =
        Chart::new("Test of a porous electrode", Axis::plain("ω^(−3/4)", "s^(3/4)"), farads());
    for trace in traces {
        let Ok(CellMeans { porous_test, tested, .. }) =
            CellMeans::of(&[trace.subject.kept().into()], None)
        else {
            continue;
        };
        let mut trace = trace.clone();
        if let Some((test, (_, end))) = porous_test.zip(range(tested.iter().map(|point| point.0))) {
            trace.name = format!("{} (R² {:.2})", trace.name, test.r2_through_origin);
            trace.add(&mut chart, Stroke::Fit, [(0.0, 0.0), (end, test.slope * end)]);
        }
        trace.add(&mut chart, Stroke::Marks, tested);
    }
    chart.notes.push("The capacitive points up to 25 Hz. Each line goes through the origin, and R² is of that line".into());
    chart
}

/// The real and the imaginary part against ω^(−1/2). Diffusion makes both straight.
pub fn randles(traces: &[Trace<'_>]) -> Vec<Chart> {
    let x = || Axis::plain("ω^(−1/2)", "s^(1/2)");
    let reactance =
        |at: &Equivalents| -at.modulus_ohm.value * at.phase_deg.value.to_radians().sin();
    vec![
        chart("Real part", (x(), ohms("Re Z")), traces, |at| {
            Some((omega(at).powf(-0.5), at.rs_ohm.value))
        }),
        chart("Imaginary part", (x(), ohms("−Im Z")), traces, |at| {
            Some((omega(at).powf(-0.5), reactance(at)))
        }),
    ]
}

/// The line of state of charge on a quantity, through the states up to `max_soc_percent`.
/// `means` has one spectrum for each state.
pub fn state_of_charge(
    means: &[Study],
    quantity: Quantity,
    frequency_hz: f64,
    max_soc_percent: f64,
) -> Chart {
    let kind = if quantity.unit == "°" { AxisKind::Plain } else { AxisKind::Prefixed };
    let unit = means.first().map_or("%", |study| &study.soc_unit);
    let socs =
        means.iter().flat_map(|study| &study.subjects).filter_map(|one| one.measured.soc_percent);
    let y = Axis::plain("State of charge", unit).between(socs.fold(0.0, f64::min), 100.0);
    let at_hz = format!("{} at {}", quantity.name, si(frequency_hz, "Hz"));
    let mut chart = Chart::new(&at_hz, Axis::new(quantity.name, quantity.unit, kind), y);
    for (run, study) in means.iter().enumerate() {
        let (mut used, mut fuller, mut missing) = (Vec::new(), Vec::new(), Vec::new());
        for (subject, soc) in
            study.subjects.iter().filter_map(|one| Some((one, one.measured.soc_percent?)))
        {
            match Equivalents::at([&*subject.measured], frequency_hz)
                .as_ref()
                .and_then(quantity.read)
            {
                Some(value) if soc <= max_soc_percent => used.push((value, soc)),
                Some(value) => fuller.push((value, soc)),
                None => missing.push(subject.state.clone()),
            }
        }
        let name = if means.len() > 1 { &study.name } else { "mean cell" };
        if let Some((line, ends)) = Line::through(&used)
            .filter(|line| line.count > 2)
            .zip(range(used.iter().map(|point| point.0)))
        {
            chart.title += &format!(", R² {:.3}", line.r2);
            chart.add(
                name,
                Hue::Nth(run),
                Stroke::Fit,
                <[f64; 2]>::from(ends).map(|x| (x, line.at(x))),
            );
        }
        chart.notes.extend(
            (!fuller.is_empty()).then(|| format!("States above {max_soc_percent} % are left out")),
        );
        chart.notes.extend(
            (!missing.is_empty())
                .then(|| format!("There is no {at_hz} for {}", missing.join(", "))),
        );
        chart.add("left out", Hue::Faint, Stroke::LeftOut, fuller);
        chart.add(name, Hue::Nth(run), Stroke::Marks, used);
    }
    chart
}
