//! From the best values to a result: errors, correlations and what to be wary of.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::problem::Problem;
use super::{Fit, Parameter, Weighting, arcs};
use crate::analysis::Matrix;
use crate::analysis::circuit::Shape;
use crate::analysis::{Result, refuse};
use crate::text::si;

/// A direction this much weaker than the strongest is rounding error.
const NEGLIGIBLE: f64 = 1e-7;

pub fn describe(problem: &Problem, mut values: Vec<f64>) -> Result<Fit> {
    arcs::put_in_order(problem, &mut values);
    let (model, slopes) = problem.model().unpacked(&values);
    let weighted = |row: &[Complex64]| problem.weighted(row);
    let measured: Vec<Complex64> = problem.points.iter().map(|point| point.z_ohm).collect();
    let errors: Vec<Complex64> = model.iter().zip(&measured).map(|(model, z)| model - z).collect();
    let chi2 = length(&weighted(&errors)).powi(2);
    let relative: Vec<f64> =
        errors.iter().zip(&measured).map(|(error, z)| error.norm() / z.norm()).collect();
    if !(chi2 + length(&relative)).is_finite() {
        return refuse("the circuit gives no finite impedance with these fixed values and bounds");
    }

    let count = values.len();
    let columns: Vec<Vec<f64>> = slopes.iter().map(|row| weighted(row)).collect();
    let floor = NEGLIGIBLE * length(&weighted(&measured));
    let inert = |i: usize| length(&columns[i]) < floor;
    let on_bound = |i: usize| {
        let near = |bound: f64| (values[i] - bound).abs() <= 1e-9 * bound;
        !problem.is_fixed(i) && (near(problem.lower[i]) || near(problem.upper[i]))
    };
    let moving: Vec<usize> =
        (0..count).filter(|&i| !(problem.is_fixed(i) || on_bound(i) || inert(i))).collect();
    let covariance = unit_covariance(&columns, &moving);

    let free = (0..count).filter(|&i| !problem.is_fixed(i)).count() as f64;
    let observations = 2.0 * measured.len() as f64;
    let mut variance = chi2 / (observations - free);
    if problem.weighting == Weighting::Measured {
        // A lucky χ² does not make the points better than they were measured to be.
        variance = variance.max(1.0);
    }
    let parameters: Vec<Parameter> = (0..count)
        .map(|i| {
            let scale = if problem.is_exponent(i) { 1.0 } else { values[i] };
            Parameter {
                name: problem.circuit.names[i].clone(),
                // The search works in logarithms, and holds a zero as the least value that it admits.
                value: if problem.is_fixed(i) && problem.circuit.admit(i, 0.0) == Ok(values[i]) {
                    0.0
                } else {
                    values[i]
                },
                stderr: covariance[i][i]
                    .map(|own| scale * (own * variance).sqrt())
                    .filter(|e| e.is_finite()),
                unit: problem.circuit.slots[i].1.to_owned(),
                fixed: problem.is_fixed(i),
                low: None,
                high: None,
            }
        })
        .collect();
    let correlation = |i: usize, j: usize| {
        let ratio = covariance[i][j]? / (covariance[i][i]? * covariance[j][j]?).sqrt();
        ratio.is_finite().then(|| ratio.clamp(-1.0, 1.0))
    };

    let mut notes = Vec::new();
    let names = |keep: &dyn Fn(usize) -> bool| {
        let chosen: Vec<&str> =
            (0..count).filter(|&i| keep(i)).map(|i| parameters[i].name.as_str()).collect();
        (!chosen.is_empty()).then(|| chosen.join(", "))
    };
    let reasons: [(&dyn Fn(usize) -> bool, &str); 3] = [
        (
            &|i| moving.contains(&i) && parameters[i].stderr.is_none(),
            "only a combination of them affects the fit",
        ),
        (&|i| inert(i) && !problem.is_fixed(i), "no effect in this band"),
        (
            &|i| parameters[i].stderr.is_some_and(|error| error > values[i]),
            "the error exceeds the value",
        ),
    ];
    for (applies, reason) in reasons {
        notes.extend(
            names(applies).map(|names| format!("the data does not determine {names}: {reason}")),
        );
    }
    for Parameter { name, value, unit, .. } in
        (0..count).filter(|&i| on_bound(i) && !inert(i)).map(|i| &parameters[i])
    {
        let value = if unit.is_empty() { value.to_string() } else { si(*value, unit) };
        notes.push(format!("{name} sits on its bound of {value}"));
    }
    notes.extend(arcs_outside_band(problem, &values, &parameters));
    notes.extend(point_notes(problem));

    let penalty = 2.0 * free + 2.0 * free * (free + 1.0) / (observations - free - 1.0).max(0.5);
    // Below rounding error, a lower χ² is no evidence for a circuit.
    let misfit = observations * (chi2.max((1e-5 * floor).powi(2)) / observations).ln();
    Ok(Fit {
        circuit: problem.circuit.to_string(),
        chi2,
        weighting: problem.weighting,
        points: measured.len(),
        rms_error_percent: 100.0 * length(&relative) / (measured.len() as f64).sqrt(),
        aicc: misfit + penalty,
        correlations: (0..count).map(|i| (0..count).map(|j| correlation(i, j)).collect()).collect(),
        parameters,
        outliers_hz: problem.outliers_hz.clone(),
        notes,
        rivals: Vec::new(),
    })
}

fn length(vector: &[f64]) -> f64 {
    crate::analysis::linear::dot(vector, vector).sqrt()
}

/// (JᵀJ)⁻¹ over the `moving` columns, with `None` for a parameter that others can stand in for.
fn unit_covariance(columns: &[Vec<f64>], moving: &[usize]) -> Vec<Vec<Option<f64>>> {
    let mut covariance = vec![vec![None; columns.len()]; columns.len()];
    if moving.is_empty() {
        return covariance;
    }
    let lengths: Vec<f64> = moving.iter().map(|&i| length(&columns[i])).collect();
    let scaled = Matrix::from_fn(columns[0].len(), moving.len(), |row, k| {
        columns[moving[k]][row] / lengths[k]
    });
    let (strengths, directions) = scaled.singular();
    let (strong, weak): (Vec<usize>, Vec<usize>) =
        (0..strengths.len()).partition(|&d| strengths[d] > NEGLIGIBLE);
    let determined = |k: &usize| weak.iter().all(|&d| directions[(*k, d)].abs() < 1e-3);
    for a in (0..moving.len()).filter(determined) {
        for b in (0..moving.len()).filter(determined) {
            let sum: f64 = strong
                .iter()
                .map(|&d| directions[(a, d)] * directions[(b, d)] / strengths[d].powi(2))
                .sum();
            covariance[moving[a]][moving[b]] = Some(sum / (lengths[a] * lengths[b]));
        }
    }
    covariance
}

fn arcs_outside_band(problem: &Problem, values: &[f64], parameters: &[Parameter]) -> Vec<String> {
    let (slow, fast) = problem.omega_range();
    let arcs =
        problem.circuit.root.descendants().into_iter().filter(|node| node.shape != Shape::Series);
    arcs.filter_map(|arc| {
        let omega = 1.0 / arcs::time_constant_s(arc, values)?;
        let side = if omega < slow { "below" } else { (omega > fast).then_some("above")? };
        let names = problem.circuit.names[arc.parameters.clone()].join(", ");
        let is_known = |i: usize| problem.is_fixed(i) || parameters[i].is_determined();
        let peak = match arc.parameters.clone().all(is_known) {
            true => format!(" at {},", si(omega / TAU, "Hz")),
            false => String::new(),
        };
        Some(format!(
            "the arc of {names} peaks{peak} {side} the measured band: its size is extrapolated"
        ))
    })
    .collect()
}

fn point_notes(problem: &Problem) -> Vec<String> {
    let mut notes = Vec::new();
    if !problem.outliers_hz.is_empty() {
        let places = crate::analysis::kramers_kronig::list_hz(&problem.outliers_hz);
        let fate = if problem.robust {
            "left out"
        } else {
            "included; `eis fit --robust` leaves them out"
        };
        notes.push(format!("outliers at {places} are {fate}"));
    }
    if problem.unusable > 0 {
        notes.push(format!("{} points of zero or impossible size are left out", problem.unusable));
    }
    notes
}
