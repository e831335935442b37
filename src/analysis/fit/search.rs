//! The search for the lowest χ²: many starts race, and the winner is shaken until it stops improving.

use super::descent::{Descent, Walker};
use super::problem::Problem;
use super::starts::Starts;

const STARTS: usize = 64;
const SHAKES: usize = 24;
const FIRST_STEPS: usize = 6;

pub fn best_values(problem: &Problem, effort: u32) -> Vec<f64> {
    let effort = effort.max(1) as usize;
    let mut starts = Starts::new(problem, effort as u64);
    let mut descent = Descent::new(problem);
    let field = (0..STARTS * effort).map(|_| Walker::new(starts.fresh())).collect();
    let mut best = race(&mut descent, field);
    if problem.guesses.iter().any(Option::is_some) {
        let guessed =
            problem.guesses.iter().zip(&best.values).map(|(guess, found)| guess.unwrap_or(*found));
        let guided = race(&mut descent, vec![Walker::new(guessed.collect())]);
        if guided.chi2 <= best.chi2 * (1.0 + 1e-6) {
            best = guided;
        }
    }
    let parts = problem.circuit.root.descendants();
    let parts: Vec<_> = parts.into_iter().skip(1).collect();
    for _ in 0..8 {
        let shaken = parts.iter().cycle().take(SHAKES * effort).map(|part| {
            let mut values = best.values.clone();
            starts.redraw(part, &mut values);
            Walker::new(values)
        });
        let field: Vec<Walker> = shaken.collect();
        if field.is_empty() {
            break;
        }
        let rival = race(&mut descent, field);
        if rival.chi2 >= best.chi2 * 0.999 {
            break;
        }
        best = rival;
    }
    let mut polished = Walker::new(best.values);
    descent.advance(&mut polished, 500, 1e-12);
    polished.values
}

fn race(descent: &mut Descent, mut field: Vec<Walker>) -> Walker {
    let mut steps = FIRST_STEPS;
    loop {
        for walker in &mut field {
            descent.advance(walker, steps, 1e-5);
        }
        field.sort_by(|a, b| a.chi2.total_cmp(&b.chi2));
        if field.len() == 1 {
            descent.advance(&mut field[0], 200, 1e-5);
            return field.remove(0);
        }
        field.truncate(field.len().div_ceil(3));
        steps *= 2;
    }
}
