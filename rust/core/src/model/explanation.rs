//! Reads an ensemble as a baseline plus one part for each column, on the scale of its natural link.

use super::background::{self, Background};
use super::{Ensemble, Marginal};
use crate::error::require;
use crate::{Result, Runtime, Workers, memory};

/// The most rows explained together. Each block works out every leaf's shares anew, but a long one leaves the cache.
const BLOCK: usize = 2048;
/// Closer scores than this share of their size give a slope that is mostly rounding.
const NEAR: f64 = 1e-7;

/// Under the marginals.
struct Means {
    /// For each column.
    of_terms: Vec<f64>,
    /// Those of the trees, for each bin of each axis.
    main_effects: Vec<Vec<f64>>,
    score: f64,
}

/// How Shapley values are found, with what that needs.
enum Method {
    Exact(Means),
    Estimated(Background),
}

impl Ensemble {
    /// The link of the fit at a score, before any bounds.
    fn linear(&self, score: f64) -> f64 {
        self.inverse_link().origin + self.inverse_link().unit * self.start().apply_link(score)
    }

    /// The same within the bounds.
    pub(super) fn bounded(&self, score: f64) -> f64 {
        self.linear(score).max(self.link_range.low).min(self.link_range.high)
    }

    /// Whether the bend is more than a line.
    pub fn is_bent(&self) -> bool {
        self.start().link().is_some_and(|bend| bend.knots().len() > 2)
    }

    fn require_marginals(&self) -> Result<()> {
        require(!self.marginals().is_empty(), "this ensemble has no summary of its columns")
    }

    fn means(&self) -> Means {
        let mean = |(column, marginal): (usize, &Marginal)| marginal.mean(|x| self.start().effect(column, x));
        let of_terms: Vec<f64> = self.marginals().iter().enumerate().map(mean).collect();
        let (main_effects, of_trees) = self.trees().main_effects(self.marginals());
        let score = of_terms.iter().sum::<f64>() + of_trees;
        Means { of_terms, main_effects, score }
    }

    /// For each row of the row-major `matrix`, each column's Shapley value and then the baseline.
    pub fn contributions(&self, matrix: &[f64], runtime: &Runtime) -> Result<Vec<f64>> {
        self.require_marginals()?;
        let width = self.start().n_columns();
        require(matrix.len().is_multiple_of(width), "X has the wrong number of columns")?;
        let n_rows = matrix.len() / width;
        let mut parts = memory::collect(std::iter::repeat_n(0.0, n_rows * (width + 1)))?;
        runtime.run(|workers| {
            let (method, block, bytes) = if self.is_bent() {
                (Method::Estimated(Background::new(self, workers)?), background::BLOCK, Background::bytes(width))
            } else {
                (Method::Exact(self.means()), BLOCK, BLOCK.min(n_rows) * (10 * width + 512))
            };
            memory::ensure(workers.count() * bytes)?;
            let size = n_rows.div_ceil(workers.count()).clamp(1, block);
            let blocks = matrix.chunks(size * width).zip(parts.chunks_mut(size * (width + 1))).collect();
            workers.map(blocks, |(rows, parts)| match &method {
                Method::Estimated(background) => background.explain(self, rows, parts, workers),
                Method::Exact(means) => self.explain_unbent(means, rows, parts, workers),
            })
        })?;
        Ok(parts)
    }

    /// The parts of the score are exact. One factor for each row carries them through the bounds.
    fn explain_unbent(&self, means: &Means, rows: &[f64], parts: &mut [f64], workers: &Workers) -> Result<()> {
        let (width, baseline) = (self.start().n_columns(), self.bounded(means.score));
        let of_trees = self.trees().shapley_values(rows, self.marginals(), workers)?;
        for (number, (row, parts)) in rows.chunks(width).zip(parts.chunks_mut(width + 1)).enumerate() {
            for column in 0..width {
                parts[column] = self.start().effect(column, row[column]) - means.of_terms[column];
            }
            for (axis, sums) in self.trees().axes().iter().zip(&of_trees) {
                parts[axis.column] += sums[number];
            }
            let sum = parts.iter().sum::<f64>();
            let step = sum.abs().max(NEAR * (1.0 + means.score.abs())).copysign(sum);
            let slope = (self.bounded(means.score + step) - baseline) / step;
            parts.iter_mut().for_each(|part| *part = *part * slope + 0.0);
            parts[width] = baseline;
        }
        Ok(())
    }

    /// For each column, how far its value alone moves the link from the baseline: at each of its `values` if it has
    /// any, or else at the knots of its curve. Each entry holds the value, NaN last, with its effect and its share.
    pub fn terms(&self, values: &[Vec<f64>]) -> Result<Vec<Vec<[f64; 3]>>> {
        self.require_marginals()?;
        let Means { of_terms: means, main_effects: of_trees, score: mean_score } = self.means();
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
    ///
    /// A value's number of rows is rounded up if its fraction and `rounding` reach 1.
    pub fn typical_rows(&self, n_rows: usize, seed: u64, rounding: f64) -> Vec<f64> {
        let (mut rng, width) = (fastrand::Rng::with_seed(seed), self.marginals().len());
        let mut matrix = vec![f64::NAN; n_rows * width];
        for (column, marginal) in self.marginals().iter().enumerate() {
            let (mut values, mut below) = (Vec::new(), 0.0);
            for (x, share) in marginal.entries() {
                below += share;
                values.resize((below * n_rows as f64 + rounding).floor() as usize, x);
            }
            rng.shuffle(&mut values);
            matrix[column..].iter_mut().step_by(width).zip(values).for_each(|(cell, x)| *cell = x);
        }
        matrix
    }
}
