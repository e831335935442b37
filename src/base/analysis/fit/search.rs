//! The search for the lowest χ²: many starts race, and the winner is shaken until it stops improving.

use super::descent::{Descent, Walker};
use super::problem::Problem;
use super::starts::Starts;

const STARTS_PER_PARAMETER: usize = 12;
const SHAKEN_PER_PARAMETER: usize = 5;
const FIRST_STEPS: usize = 5;
const MAX_SHAKES: usize = 8;
/// Walkers this close in χ² are in the same valley.
const SAME: f64 = 1e-3;

/// Other walkers are remembered up to this factor of the best χ², and only so many.
const RIVALS: (f64, usize) = (1.25, 8);

/// The best values, and others that fit nearly as well.
pub fn best_values(problem: &Problem, effort: u32) -> (Vec<f64>, Vec<Vec<f64>>) {
    let mut seen = Vec::new();
    let size = effort.max(1) as usize * problem.lower.len();
    let mut starts = Starts::new(problem, effort.into());
    let mut descent = Descent::new(problem);
    let mut best =
        race(&mut descent, &mut seen, (0..STARTS_PER_PARAMETER * size).map(|_| starts.fresh()));
    if problem.guesses.iter().any(Option::is_some) {
        let guessed =
            problem.guesses.iter().zip(&best.values).map(|(guess, found)| guess.unwrap_or(*found));
        let guided = race(&mut descent, &mut seen, [guessed.collect()]);
        // Among equals, the user's arrangement of the arcs wins.
        if guided.chi2 <= best.chi2 * (1.0 + 1e-4) {
            best = guided;
        }
    }
    for _ in 0..MAX_SHAKES {
        let rival = race(
            &mut descent,
            &mut seen,
            (0..SHAKEN_PER_PARAMETER * size).map(|_| starts.near(&best.values)),
        );
        if rival.chi2 >= best.chi2 * (1.0 - SAME) {
            seen.push(rival);
            break;
        }
        seen.push(std::mem::replace(&mut best, rival));
    }
    let mut polished = Walker::new(best.values);
    descent.advance(&mut polished, 500, 1e-12);
    seen.retain(|other: &Walker| other.chi2 <= RIVALS.0 * polished.chi2);
    seen.sort_by(|a, b| a.chi2.total_cmp(&b.chi2));
    seen.dedup_by(|worse, better| worse.chi2 <= better.chi2 * (1.0 + SAME));
    (polished.values, seen.into_iter().take(RIVALS.1).map(|other| other.values).collect())
}

/// Walks all of `starts` a little way, then the best third twice as far, and so on.
fn race(
    descent: &mut Descent,
    seen: &mut Vec<Walker>,
    starts: impl IntoIterator<Item = Vec<f64>>,
) -> Walker {
    let mut field: Vec<Walker> = starts.into_iter().map(Walker::new).collect();
    let (mut steps, mut places) = (FIRST_STEPS, field.len());
    while field.len() > 1 {
        field.iter_mut().for_each(|walker| descent.advance(walker, steps, 1e-5));
        field.sort_by(|a, b| a.chi2.total_cmp(&b.chi2));
        // An easy valley must not crowd out a deeper one that is slower to reach.
        field.dedup_by(|worse, better| worse.chi2 <= better.chi2 * (1.0 + SAME));
        let leader = field.remove(0);
        seen.extend(field.iter().take_while(|other| other.chi2 <= RIVALS.0 * leader.chi2).cloned());
        field.retain(|walker| !walker.settled);
        field.insert(0, leader);
        places = places.div_ceil(3);
        field.truncate(places);
        steps *= 2;
    }
    descent.advance(&mut field[0], 200, 1e-5);
    field.remove(0)
}
