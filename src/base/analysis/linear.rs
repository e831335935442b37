//! Small linear systems.

/// Solves `matrix · x = vector` in place, for a positive definite matrix stored by rows, of which
/// only the lower triangle is read. Returns false if it is not positive definite.
///
/// A fit solves thousands of these with about seven unknowns, so this allocates nothing.
#[inline(always)]
pub fn solve_positive(matrix: &mut [f64], vector: &mut [f64]) -> bool {
    // L·D·Lᵀ, with the reciprocal of D left on the diagonal.
    let size = vector.len();
    for i in 0..size {
        let (above, row) = matrix.split_at_mut(i * size);
        let row = &mut row[..=i];
        for j in 1..i {
            row[j] -= dot(&row[..j], &above[j * size..][..j]);
        }
        let mut pivot = row[i];
        for j in 0..i {
            let factor = row[j] * above[j * size + j];
            pivot -= factor * row[j];
            row[j] = factor;
        }
        if pivot <= 0.0 || pivot.is_nan() {
            return false;
        }
        row[i] = 1.0 / pivot;
        vector[i] -= dot(&row[..i], &vector[..i]);
    }
    for i in 0..size {
        vector[i] *= matrix[i * size + i];
    }
    for i in (1..size).rev() {
        let (rest, solved) = vector.split_at_mut(i);
        for (value, factor) in rest.iter_mut().zip(&matrix[i * size..]) {
            *value -= factor * solved[0];
        }
    }
    true
}

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let mut sum = 0.0;
    for (a, b) in a.iter().zip(b) {
        sum += a * b;
    }
    sum
}

/// Minimises xᵀ·matrix·x/2 − vectorᵀ·x over x ≥ 0 (Lawson and Hanson), starting from `x`.
pub fn solve_nonnegative(matrix: &[f64], vector: &[f64], x: &mut [f64]) {
    let size = x.len();
    let tolerance = 1e-11 * vector.iter().fold(0.0, |most, value| value.abs().max(most));
    let mut free: Vec<usize> = (0..size).filter(|&i| x[i] > 0.0).collect();
    for _ in 0..10 * size {
        let entry =
            |i: usize, j: usize| matrix[i * size + j] * if i == j { 1.0 + 1e-13 } else { 1.0 };
        let mut system: Vec<f64> =
            free.iter().flat_map(|&i| free.iter().map(move |&j| entry(i, j))).collect();
        let mut goal: Vec<f64> = free.iter().map(|&i| vector[i]).collect();
        if !solve_positive(&mut system, &mut goal) {
            return;
        }
        // Go toward the goal until the first unknown reaches zero.
        let blocked = free.iter().zip(&goal).filter(|(_, goal)| **goal <= 0.0);
        let first = blocked
            .map(|(&i, goal)| (i, x[i] / (x[i] - goal).max(f64::MIN_POSITIVE)))
            .min_by(|a, b| a.1.total_cmp(&b.1));
        for (&i, goal) in free.iter().zip(&goal) {
            x[i] = (x[i] + first.map_or(1.0, |first| first.1) * (goal - x[i])).max(0.0);
        }
        if let Some((stopped, _)) = first {
            x[stopped] = 0.0;
            free.retain(|&i| i != stopped);
            continue;
        }
        let pulls = (0..size)
            .filter(|&i| x[i] == 0.0)
            .map(|i| (i, vector[i] - dot(&matrix[i * size..], x)));
        match pulls.max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((i, pull)) if pull > tolerance => free.push(i),
            _ => return,
        }
    }
}
