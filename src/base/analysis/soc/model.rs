//! The regression of state of charge on one set of inputs, with the error that it is known to have.

use serde::{Deserialize, Serialize};

use super::inputs::{Input, Reading};
use super::ridge::{self, Plane, Row};
use super::{SAME_STATE_PERCENT, Span};
use crate::analysis::statistics::student_t95;

/// One state is left out to measure the error, one more to tune the penalty, and two make a line.
pub const MIN_STATES: usize = 4;
const MAX_FOLDS: usize = 15;
/// A model with temperature has a plane about this often across its range.
const NODE_STEP_K: f64 = 10.0;
/// Spectra count toward a node's plane, and toward its margin, with Gaussian weights of these widths.
const PLANE_WIDTH_K: f64 = 20.0;
const MARGIN_WIDTH_K: f64 = 12.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Model {
    pub inputs: Vec<Input>,
    /// How many batteries, at one state and temperature each, it was made from.
    pub count: usize,
    /// The RMS error on each state when the model was made, and tuned, without that state.
    pub loo_rmse_percent: f64,
    /// How much lower that error is than with voltage alone.
    pub gain_percent: Option<f64>,
    /// From the coldest up; one alone if temperature is no input.
    pub nodes: Vec<Node>,
}

/// The model at one temperature.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Node {
    pub temperature_c: Option<f64>,
    /// Half the width of the 95 % interval.
    pub margin_percent: f64,
    #[serde(flatten)]
    pub plane: Plane,
}

impl Model {
    /// `known` holds each battery's state of charge and inputs, in the order of the states.
    /// `None` if too few of them have `inputs`.
    pub fn make(inputs: &[Input], known: &[(f64, Reading)]) -> Option<Self> {
        let uses_temperature = inputs.contains(&Input::Temperature);
        let (mut rows, mut temperatures_c, mut states) = (Vec::<Row>::new(), Vec::new(), 0);
        for (target, reading) in known {
            let Some(numbers) = reading.numbers(inputs) else { continue };
            states += usize::from(
                rows.last().is_none_or(|last| target - last.target >= SAME_STATE_PERCENT),
            );
            rows.push(Row { numbers, target: *target, fold: (states - 1) % MAX_FOLDS });
            temperatures_c.push(reading.temperature_c.filter(|_| uses_temperature));
        }
        if states < MIN_STATES || 2 * rows.len() < known.len() {
            return None;
        }
        let weights = |node_c: Option<f64>, width_k: f64| {
            let kelvins =
                temperatures_c.iter().map(move |own| own.zip(node_c).map_or(0.0, |(a, b)| a - b));
            kelvins.map(move |kelvins| (-0.5 * (kelvins / width_k).powi(2)).exp() + 1e-6)
        };
        let places_c = node_temperatures(Span::of(temperatures_c.iter().flatten().copied()));
        let nodes_without = |fold: Option<usize>| {
            let node = |&temperature_c: &Option<f64>| {
                let weighted = rows.iter().zip(weights(temperature_c, PLANE_WIDTH_K));
                let kept: Vec<_> = weighted.filter(|(row, _)| Some(row.fold) != fold).collect();
                let plane = ridge::fit(&kept, usize::from(inputs[0] == Input::Voltage))?;
                Some(Node { temperature_c, margin_percent: 0.0, plane })
            };
            places_c.iter().map(node).collect::<Option<Vec<Node>>>()
        };

        let mut squares = vec![0.0; rows.len()];
        for fold in 0..states.min(MAX_FOLDS) {
            let nodes = nodes_without(Some(fold))?;
            for (i, row) in rows.iter().enumerate().filter(|(_, row)| row.fold == fold) {
                let (estimate, _) = predict(&nodes, &row.numbers, temperatures_c[i]);
                squares[i] = (estimate.clamp(0.0, 100.0) - row.target).powi(2);
            }
        }
        let mut nodes = nodes_without(None)?;
        for node in &mut nodes {
            let weights: Vec<f64> = weights(node.temperature_c, MARGIN_WIDTH_K).collect();
            let total: f64 = weights.iter().sum();
            let effective_count = total * total / weights.iter().map(|w| w * w).sum::<f64>();
            let mean_square = weights.iter().zip(&squares).map(|(w, s)| w * s).sum::<f64>() / total;
            node.margin_percent =
                student_t95(effective_count.round() as usize - 1) * mean_square.sqrt();
        }
        let loo_rmse_percent = (squares.iter().sum::<f64>() / rows.len() as f64).sqrt();
        Some(Self {
            inputs: inputs.into(),
            count: rows.len(),
            loo_rmse_percent,
            gain_percent: None,
            nodes,
        })
    }

    /// The state of charge and its margin, if `reading` has the model's inputs.
    pub fn predict(&self, reading: &Reading) -> Option<(f64, f64)> {
        let found = predict(&self.nodes, &reading.numbers(&self.inputs)?, reading.temperature_c);
        (found.0 + found.1).is_finite().then_some(found)
    }
}

fn node_temperatures(span: Option<Span>) -> Vec<Option<f64>> {
    let Some(span) = span else { return vec![None] };
    let steps = (span.width() / NODE_STEP_K).round().clamp(1.0, 12.0);
    (0..=steps as u8).map(|k| Some(span.min + span.width() * f64::from(k) / steps)).collect()
}

/// Interpolates between the two nodes on either side of the temperature.
fn predict(nodes: &[Node], numbers: &[f64], temperature_c: Option<f64>) -> (f64, f64) {
    let above = nodes.partition_point(|node| node.temperature_c < temperature_c);
    let (low, high) = (&nodes[above.saturating_sub(1)], &nodes[above.min(nodes.len() - 1)]);
    let share = match (low.temperature_c, temperature_c, high.temperature_c) {
        (Some(low), Some(now), Some(high)) if high > low => (now - low) / (high - low),
        _ => 0.0,
    };
    let between = |low: f64, high: f64| low + share * (high - low);
    (
        between(low.plane.at(numbers), high.plane.at(numbers)),
        between(low.margin_percent, high.margin_percent),
    )
}
