//! Weighted least squares that learns one observation at a time, and forgets.

use crate::vector::kernel;

/// Four numbers that are worked on together.
pub type Quad = [f64; 4];

/// What is added to the diagonal beside the ridge, as a share of it, so that rounding leaves it positive.
const RELATIVE_RIDGE: f64 = 1e-14;

/// An observation is a row of quads: its features, and in the last place its outcome.
pub struct Regression {
    /// The upper triangle of the normal equations, in tiles of 4×4, row by row.
    products: Vec<[Quad; 4]>,
    /// The last is 0.
    weights: Vec<Quad>,
    /// Room for [`Regression::solve`].
    remainder: Vec<[Quad; 4]>,
    pivot_rows: Vec<Quad>,
}

/// Adds `weight` times the outer product of `row` with itself to a triangle of tiles.
#[inline(always)]
fn add_outer_product(mut tiles: &mut [[Quad; 4]], row: &[Quad], weight: f64) {
    for (down, factors) in row.iter().enumerate() {
        let factors = [factors[0] * weight, factors[1] * weight, factors[2] * weight, factors[3] * weight];
        let own;
        (own, tiles) = tiles.split_at_mut(row.len() - down);
        for (tile, &quad) in own.iter_mut().zip(&row[down..]) {
            for line in 0..4 {
                let old = tile[line];
                tile[line] = std::array::from_fn(|lane| old[lane] + factors[line] * quad[lane]);
            }
        }
    }
}

#[inline(always)]
fn dot(left: &[Quad], right: &[Quad]) -> f64 {
    let mut sums = [0.0; 4];
    for (left, right) in left.iter().zip(right) {
        sums = std::array::from_fn(|lane| sums[lane] + left[lane] * right[lane]);
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

impl Regression {
    /// For observations of this many quads.
    pub fn new(quads: usize) -> Regression {
        let products = vec![[[0.0; 4]; 4]; quads * (quads + 1) / 2];
        let (weights, pivot_rows) = (vec![[0.0; 4]; quads], vec![[0.0; 4]; 4 * quads * quads]);
        Regression { remainder: products.clone(), products, weights, pivot_rows }
    }

    /// The observation's outcome must be finite, and is ignored.
    #[inline(always)]
    pub fn predict(&self, observation: &[Quad]) -> f64 {
        dot(&self.weights, observation)
    }

    /// `trust` is the inverse of the variance of the observation's error.
    pub fn learn(&mut self, observation: &[Quad], trust: f64) {
        kernel!(add_outer_product(&mut self.products, &observation[..self.weights.len()], trust));
    }

    /// Refits the weights by Gaussian elimination. What was learnt so far then counts for `retention` of itself.
    pub fn solve(&mut self, ridge: f64, retention: f64) {
        kernel!({
            let quads = self.weights.len();
            let features = 4 * quads - 1;
            self.remainder.copy_from_slice(&self.products);
            let mut start = 0;
            for (feature, row) in self.pivot_rows.chunks_exact_mut(quads).enumerate().take(features) {
                let (row, line) = (&mut row[feature / 4..], feature % 4);
                let tiles = &mut self.remainder[start..];
                row.iter_mut().zip(&*tiles).for_each(|(quad, tile)| *quad = tile[line]);
                let pivot = row[0][line].max(0.0) + ridge + RELATIVE_RIDGE * self.products[start][line][line];
                let inverse = 1.0 / pivot;
                add_outer_product(tiles, row, -inverse);
                for quad in row.iter_mut() {
                    *quad = quad.map(|entry| entry * inverse);
                }
                start += if line == 3 { row.len() } else { 0 };
            }
            self.weights.fill([0.0; 4]);
            for feature in (0..features).rev() {
                let (row, from) = (&self.pivot_rows[feature * quads..][..quads], feature / 4);
                let weight = row[quads - 1][3] - dot(&row[from..], &self.weights[from..]);
                self.weights[from][feature % 4] = if weight.abs() < 1e6 { weight } else { 0.0 };
            }
            // The addend keeps the products from fading into denormals, which are slow.
            let products = self.products.as_flattened_mut().as_flattened_mut();
            products.iter_mut().for_each(|product| *product = *product * retention + 1e-100);
        });
    }

    /// The features that are left, at most `most`, when the least useful are dropped one by one (backward
    /// elimination). One stays only if it lowers the squared error by `least_gain` of it.
    pub fn useful_features(&self, most: usize, least_gain: f64) -> Vec<usize> {
        let (quads, length) = (self.weights.len(), 4 * self.weights.len());
        let entry = |row: usize, column: usize| {
            let (down, across) = (row / 4, column / 4);
            self.products[down * (2 * quads + 1 - down) / 2 + across - down][row % 4][column % 4]
        };
        let whole_row =
            |row: usize| (0..length).map(|column| entry(row.min(column), row.max(column))).collect();
        let mut matrix: Vec<Vec<f64>> = (0..length).map(whole_row).collect();
        let outcome = length - 1;
        let mut kept: Vec<usize> = (0..outcome).filter(|&feature| matrix[feature][feature] > 0.0).collect();
        kept.iter().for_each(|&feature| matrix[feature][feature] *= 1.0 + 1e-11);
        kept.iter().for_each(|&feature| sweep(&mut matrix, feature));
        loop {
            let loss = |feature: usize| matrix[feature][outcome].powi(2) / matrix[feature][feature].abs();
            let weakest =
                (0..kept.len()).min_by(|&one, &other| loss(kept[one]).total_cmp(&loss(kept[other])));
            match weakest {
                Some(at) if kept.len() > most || loss(kept[at]) < least_gain * matrix[outcome][outcome] => {
                    sweep(&mut matrix, kept.remove(at));
                }
                _ => return kept,
            }
        }
    }
}

/// Goodnight's sweep operator (1979), which brings a feature into a regression or takes it out again.
fn sweep(matrix: &mut [Vec<f64>], feature: usize) {
    let (pivot, mut pivot_row) = (matrix[feature][feature], std::mem::take(&mut matrix[feature]));
    pivot_row[feature] = 1.0;
    pivot_row.iter_mut().for_each(|entry| *entry /= pivot);
    for row in matrix.iter_mut().filter(|row| !row.is_empty()) {
        let factor = std::mem::take(&mut row[feature]);
        row.iter_mut().zip(&pivot_row).for_each(|(entry, pivot)| *entry -= factor * pivot);
    }
    matrix[feature] = pivot_row;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_weights_and_the_features_that_matter() {
        let mut regression = Regression::new(2);
        for turn in 0..500 {
            let wave = |feature: usize| libm::sin((turn * turn * (feature + 2)) as f64);
            let mut row = [[0, 1, 2, 3].map(wave), [4, 5, 6, 7].map(wave)];
            row[1][3] = 2.0 * row[0][1] - 0.5 * row[1][2] + 0.01 * wave(9);
            regression.learn(&row, 1.0);
        }
        assert_eq!(regression.useful_features(7, 0.1), [1, 6]);
        assert_eq!(regression.useful_features(1, 0.0), [1]);
        regression.solve(1e-3, 1.0);
        assert!((regression.predict(&[[1.0; 4]; 2]) - 1.5).abs() < 0.01);
    }
}
