//! Differential evolution, DE/rand/1/bin, repeated to show how well its runs agree.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;
use serde::Serialize;

use super::objective::Objective;
use super::problem::Problem;
use super::starts::Starts;
use super::{Fit, FitOptions, arcs, diagnose, intervals};
use crate::analysis::statistics::{deviation, mean};
use crate::analysis::{Circuit, Result, Spectrum};

const MEMBERS_PER_PARAMETER: usize = 10;
/// The mutation factor is drawn from this range for each trial.
const MUTATION: (f64, f64) = (0.4, 0.9);
const CROSSOVER: f64 = 0.9;
const MAX_GENERATIONS: usize = 3000;
/// A run ends when the worst member's χ² is within this share of the best's.
const AGREEMENT: f64 = 1e-7;

/// How the repeats ended.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Repeats {
    pub repeats: usize,
    /// How many ended within 1 % of the best χ².
    pub near_best: usize,
    pub best_chi2: f64,
    pub worst_chi2: f64,
    pub chi2: Scatter,
    /// In the order of the circuit, and of the repeats near the best. A stray one may be a billion times off.
    pub parameters: Vec<Scatter>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Scatter {
    pub mean: f64,
    /// `None` after one repeat.
    pub deviation: Option<f64>,
}

/// The best of `repeats` runs, and their statistics. `on_repeat` is called as each one ends.
pub fn evolve(
    spectrum: &Spectrum,
    circuit: &Circuit,
    options: &FitOptions,
    repeats: usize,
    on_repeat: impl Fn() + Sync,
) -> Result<(Fit, Repeats)> {
    let problem = Problem::new(spectrum, None, circuit, options)?;
    let mut ends: Vec<(f64, Vec<f64>)> = (0..repeats.max(1) as u64)
        .into_par_iter()
        .map(|seed| run(&problem, seed))
        .inspect(|_| on_repeat())
        .collect();
    ends.sort_by(|a, b| a.0.total_cmp(&b.0));
    let scatter = |values: Vec<f64>| Scatter {
        mean: mean(&values).unwrap_or(0.0),
        deviation: deviation(&values),
    };
    let near_best = ends.partition_point(|end| end.0 <= 1.01 * ends[0].0).max(1);
    let statistics = Repeats {
        repeats: ends.len(),
        near_best,
        best_chi2: ends[0].0,
        worst_chi2: ends[ends.len() - 1].0,
        chi2: scatter(ends.iter().map(|end| end.0).collect()),
        parameters: (0..circuit.names.len())
            .map(|i| scatter(ends[..near_best].iter().map(|end| end.1[i]).collect()))
            .collect(),
    };
    let mut fit = diagnose::describe(&problem, ends.swap_remove(0).1)?;
    intervals::add(&problem, &mut fit);
    Ok((fit, statistics))
}

/// One run's χ² and values. Its genes are the logarithms of the parameters, and the exponents as they are.
fn run(problem: &Problem, seed: u64) -> (f64, Vec<f64>) {
    let count = problem.lower.len();
    let encode = |values: &[f64]| -> Vec<f64> {
        (0..count)
            .map(|i| if problem.is_exponent(i) { values[i] } else { values[i].ln() })
            .collect()
    };
    let decode = |genes: &[f64]| -> Vec<f64> {
        (0..count)
            .map(|i| {
                problem.hold(i, if problem.is_exponent(i) { genes[i] } else { genes[i].exp() })
            })
            .collect()
    };
    let (lower, upper) = (encode(&problem.lower), encode(&problem.upper));
    let (mut starts, mut objective) = (Starts::new(problem, seed), Objective::new(problem));
    let mut random = Pcg64Mcg::seed_from_u64(!seed);

    let size = MEMBERS_PER_PARAMETER * count.max(2);
    let mut members: Vec<Vec<f64>> = (0..size).map(|_| starts.fresh()).collect();
    members[0]
        .iter_mut()
        .zip(&problem.guesses)
        .for_each(|(value, guess)| *value = guess.unwrap_or(*value));
    let mut members: Vec<(f64, Vec<f64>)> =
        members.iter().map(|values| (objective.chi2(values), encode(values))).collect();
    for _ in 0..MAX_GENERATIONS {
        let parents = members.clone();
        for (own, member) in members.iter_mut().enumerate() {
            let mut picks = [own; 4];
            for pick in 1..4 {
                while picks[..pick].contains(&picks[pick]) {
                    picks[pick] = random.random_range(0..size);
                }
            }
            let [target, base, plus, minus] = picks.map(|index| &parents[index].1);
            let (factor, certain) =
                (random.random_range(MUTATION.0..MUTATION.1), random.random_range(0..count));
            let gene = |i: usize| match base[i] + factor * (plus[i] - minus[i]) {
                _ if i != certain && !random.random_bool(CROSSOVER) => target[i],
                mutant if mutant < lower[i] => (base[i] + lower[i]) / 2.0,
                mutant if mutant > upper[i] => (base[i] + upper[i]) / 2.0,
                mutant => mutant,
            };
            let trial: Vec<f64> = (0..count).map(gene).collect();
            let chi2 = objective.chi2(&decode(&trial));
            if chi2 <= member.0 {
                *member = (chi2, trial);
            }
        }
        members.sort_by(|a, b| a.0.total_cmp(&b.0));
        if members[size - 1].0 <= members[0].0 * (1.0 + AGREEMENT) + 1e-28 {
            break;
        }
    }
    let mut values = decode(&members[0].1);
    arcs::put_in_order(problem, &mut values);
    (members[0].0, values)
}
