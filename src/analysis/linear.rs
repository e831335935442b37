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
