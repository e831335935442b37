//! The little dense algebra that least squares needs. A general crate takes longer to build than all our use of it.

use std::ops::{Index, IndexMut};

use super::linear::{dot, solve_positive};

/// Stored by columns.
#[derive(Clone, Debug)]
pub struct Matrix {
    rows: usize,
    values: Vec<f64>,
}

impl Matrix {
    pub fn from_fn(rows: usize, columns: usize, value: impl Fn(usize, usize) -> f64) -> Self {
        let mut values = Vec::with_capacity(rows * columns);
        (0..columns).for_each(|column| values.extend((0..rows).map(|row| value(row, column))));
        Self { rows, values }
    }

    pub fn columns(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.values.chunks_exact(self.rows.max(1))
    }

    pub fn columns_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        self.values.chunks_exact_mut(self.rows.max(1))
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.rows];
        add_columns(&mut product, self.columns(), vector);
        product
    }

    pub fn transposed_times(&self, vector: &[f64]) -> Vec<f64> {
        self.columns().map(|column| dot(column, vector)).collect()
    }

    /// AᵀA, with `ridge` added to its diagonal.
    pub fn normal(&self, ridge: f64) -> Self {
        let size = self.columns().len();
        let across = Self::from_fn(size, self.rows, |column, row| self[(row, column)]);
        let mut upper = Self { rows: size, values: vec![0.0; size * size] };
        for (k, (sums, column)) in upper.columns_mut().zip(self.columns()).enumerate() {
            add_columns(&mut sums[..=k], across.columns(), column);
            sums[k] += ridge;
        }
        Self::from_fn(size, size, |row, column| upper[(row.min(column), row.max(column))])
    }

    /// r·N⁻¹·rᵀ for each row r. None unless `normal` is positive definite.
    pub fn leverages(mut self, mut normal: Self) -> Option<Vec<f64>> {
        // This leaves each row of L, and then the reciprocal of D, in a column.
        solve_positive(&mut normal.values, &mut vec![0.0; normal.rows]).then_some(())?;
        let mut leverages = vec![0.0; self.rows];
        for (k, factors) in normal.columns().enumerate() {
            let (done, rest) = self.values.split_at_mut(k * self.rows);
            let column = &mut rest[..self.rows];
            add_columns(column, done.chunks_exact(self.rows), factors);
            for (sum, value) in leverages.iter_mut().zip(column) {
                (*sum, *value) = (*sum + *value * *value * factors[k], -*value);
            }
        }
        Some(leverages)
    }

    /// None unless this is positive definite.
    pub fn solve(&self, vector: &[f64]) -> Option<Vec<f64>> {
        let mut solution = vector.to_vec();
        solve_positive(&mut self.values.clone(), &mut solution).then_some(solution)
    }

    /// None unless this is positive definite.
    pub fn inverse(&self) -> Option<Self> {
        let unit = Self::from_fn(self.rows, self.rows, |row, column| f64::from(row == column));
        let columns: Option<Vec<_>> = unit.columns().map(|column| self.solve(column)).collect();
        Some(Self { rows: self.rows, values: columns?.concat() })
    }

    /// The singular values, and the right singular vectors as columns, by Hestenes' rotations.
    pub fn singular(mut self) -> (Vec<f64>, Self) {
        const MAX_SWEEPS: usize = 60;
        let size = self.columns().len();
        let mut vectors = Self::from_fn(size, size, |row, column| f64::from(row == column));
        for _ in 0..MAX_SWEEPS {
            let mut is_done = true;
            for (a, b) in (0..size).flat_map(|b| (0..b).map(move |a| (a, b))) {
                let [one, other] = [a, b].map(|k| &self.values[k * self.rows..][..self.rows]);
                let (aa, bb, ab) = (dot(one, one), dot(other, other), dot(one, other));
                if ab.abs() > 1e-15 * (aa * bb).sqrt() {
                    let (sine, cosine) = ((2.0 * ab / (aa - bb)).atan() / 2.0).sin_cos();
                    for matrix in [&mut self, &mut vectors] {
                        for row in 0..matrix.rows {
                            let (x, y) = (matrix[(row, a)], matrix[(row, b)]);
                            (matrix[(row, a)], matrix[(row, b)]) =
                                (cosine * x + sine * y, cosine * y - sine * x);
                        }
                    }
                    is_done = false;
                }
            }
            if is_done {
                break;
            }
        }
        (self.columns().map(|column| dot(column, column).sqrt()).collect(), vectors)
    }
}

/// Adds each column times its factor, two at a time, which halves the trips to memory.
fn add_columns<'a>(sums: &mut [f64], columns: impl Iterator<Item = &'a [f64]>, factors: &[f64]) {
    let mut columns = columns.zip(factors);
    while let Some((one, a)) = columns.next() {
        let (other, b) = columns.next().unwrap_or((one, &0.0));
        for ((sum, one), other) in sums.iter_mut().zip(one).zip(other) {
            *sum += a * one + b * other;
        }
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        &self.values[column * self.rows + row]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut f64 {
        &mut self.values[column * self.rows + row]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hilbert_matrix_has_its_known_inverse_and_singular_values() {
        let hilbert = Matrix::from_fn(3, 3, |row, column| 1.0 / (row + column + 1) as f64);
        let is_near =
            |a: &[f64], b: &[f64]| a.iter().zip(b).all(|(a, b)| (a / b - 1.0).abs() < 1e-8);
        let known = [9.0, -36.0, 30.0, -36.0, 192.0, -180.0, 30.0, -180.0, 180.0];
        assert!(is_near(hilbert.inverse().unwrap().values(), &known));
        assert!(is_near(&hilbert.clone().leverages(hilbert.normal(0.0)).unwrap(), &[1.0; 3]));
        let (mut strengths, vectors) = hilbert.clone().singular();
        for (strength, vector) in strengths.iter().zip(vectors.columns()) {
            let scaled: Vec<f64> = vector.iter().map(|part| strength * part).collect();
            assert!(is_near(&hilbert.times(vector), &scaled));
        }
        strengths.sort_by(f64::total_cmp);
        assert!(is_near(&strengths, &[0.002_687_340_356, 0.122_327_065_9, 1.408_318_927]));
        assert!(Matrix::from_fn(2, 2, |_, _| 1.0).inverse().is_none());
    }
}
