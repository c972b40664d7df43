//! Reads an ensemble as a baseline plus one part for each column, on the scale of its natural link.

use super::{Ensemble, Marginal};
use crate::error::require;
use crate::{Result, Runtime, memory};

/// The most rows explained together. Each block works out every leaf's shares anew, but a long one leaves the cache.
const BLOCK: usize = 2048;
/// Closer scores than this share of their size give a slope that is mostly rounding.
const NEAR: f64 = 1e-7;

impl Ensemble {
    /// The link of the fit at a score, before any bounds.
    fn linear(&self, score: f64) -> f64 {
        self.inverse_link().origin + self.inverse_link().unit * self.start().apply_link(score)
    }

    /// The mean of each column's terms; the trees' main effects; and the mean score.
    fn means(&self) -> Result<(Vec<f64>, Vec<Vec<f64>>, f64)> {
        require(!self.marginals().is_empty(), "this ensemble has no summary of its columns")?;
        let mean = |(column, marginal): (usize, &Marginal)| marginal.mean(|x| self.start().effect(column, x));
        let means: Vec<f64> = self.marginals().iter().enumerate().map(mean).collect();
        let (effects, of_trees) = self.trees().main_effects(self.marginals());
        let score = means.iter().sum::<f64>() + of_trees;
        Ok((means, effects, score))
    }

    /// For each row of the row-major `matrix`, each column's part and then the baseline.
    ///
    /// The parts of the score are Shapley values. One factor for each row carries them through the bend and the bounds.
    pub fn contributions(&self, matrix: &[f64], runtime: &Runtime) -> Result<Vec<f64>> {
        let ((means, _, mean_score), width) = (self.means()?, self.start().n_columns());
        require(matrix.len().is_multiple_of(width), "X has the wrong number of columns")?;
        let (inverse, n_rows) = (self.inverse_link(), matrix.len() / width);
        let [low, high] = [inverse.range.low, inverse.range.high].map(|end| inverse.link.apply(end));
        let bounded = |score: f64| self.linear(score).max(low).min(high);
        let mut parts = memory::collect(std::iter::repeat_n(0.0, n_rows * (width + 1)))?;
        runtime.run(|workers| {
            memory::ensure(workers.count() * BLOCK.min(n_rows) * (10 * width + 512))?;
            let size = n_rows.div_ceil(workers.count()).clamp(1, BLOCK);
            workers.map(
                matrix.chunks(size * width).zip(parts.chunks_mut(size * (width + 1))).collect(),
                |(rows, parts)| {
                    let of_trees = self.trees().shapley_values(rows, self.marginals(), workers)?;
                    for (number, (row, parts)) in rows.chunks(width).zip(parts.chunks_mut(width + 1)).enumerate() {
                        (0..width).for_each(|column| {
                            parts[column] = self.start().effect(column, row[column]) - means[column]
                        });
                        self.trees()
                            .axes()
                            .iter()
                            .zip(&of_trees)
                            .for_each(|(axis, sums)| parts[axis.column] += sums[number]);
                        let sum = parts.iter().sum::<f64>();
                        let step = sum.abs().max(NEAR * (1.0 + mean_score.abs())).copysign(sum);
                        let slope = (bounded(mean_score + step) - bounded(mean_score)) / step;
                        parts.iter_mut().for_each(|part| *part = *part * slope + 0.0);
                        parts[width] = bounded(mean_score);
                    }
                    Ok(())
                },
            )
        })?;
        Ok(parts)
    }

    /// For each column, how far its value alone moves the link from the baseline: at each of its `values` if it has
    /// any, or else at the knots of its curve. Each entry holds the value, NaN last, with its effect and its share.
    pub fn terms(&self, values: &[Vec<f64>]) -> Result<Vec<Vec<[f64; 3]>>> {
        let (means, of_trees, mean_score) = self.means()?;
        let of_column = |((column, marginal), given): ((usize, &Marginal), &Vec<f64>)| {
            let axis = self.trees().axes().iter().zip(&of_trees).find(|(axis, _)| axis.column == column);
            let entry = |x: f64, share: f64| {
                let of_trees = axis.map_or(0.0, |(axis, effects)| effects[usize::from(axis.bin(x))]);
                let part = self.start().effect(column, x) - means[column] + of_trees;
                [x, self.linear(mean_score + part) - self.linear(mean_score), share]
            };
            let mut knots = if given.is_empty() { self.start().knots(column) } else { given.clone() };
            knots.extend(&marginal.values);
            knots.sort_unstable_by(f64::total_cmp);
            knots.dedup();
            let share = |x: f64| {
                marginal
                    .values
                    .binary_search_by(|value| (value + 0.0).total_cmp(&(x + 0.0)))
                    .map_or(0.0, |k| marginal.shares[k])
            };
            let entries: Vec<[f64; 3]> = knots.iter().map(|&x| entry(x, share(x))).collect();
            // A knot within a level stretch says nothing.
            let matters = |&k: &usize| {
                let is_level =
                    k > 0 && entries.get(k + 1).is_some_and(|next| [entries[k - 1][1], next[1]] == [entries[k][1]; 2]);
                !is_level || !given.is_empty() || entries[k][2] > 0.0
            };
            (0..entries.len()).filter(matters).map(|k| entries[k]).chain([entry(f64::NAN, marginal.missing)]).collect()
        };
        Ok(self.marginals().iter().enumerate().zip(values).map(of_column).collect())
    }

    /// A row-major matrix in which each column follows its marginal as closely as `n_rows` can, and they are independent.
    pub fn typical_rows(&self, n_rows: usize) -> Vec<f64> {
        let (mut rng, width) = (fastrand::Rng::with_seed(0), self.marginals().len());
        let mut matrix = vec![f64::NAN; n_rows * width];
        for (column, marginal) in self.marginals().iter().enumerate() {
            let (mut values, mut below) = (Vec::new(), 0.0);
            for (x, share) in marginal.entries() {
                below += share;
                values.resize((below * n_rows as f64).round() as usize, x);
            }
            rng.shuffle(&mut values);
            matrix[column..].iter_mut().step_by(width).zip(values).for_each(|(cell, x)| *cell = x);
        }
        matrix
    }
}
