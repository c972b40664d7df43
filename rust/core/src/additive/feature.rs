//! The terms that the columns of a table give rise to.

use super::Shape;
use super::bins::{Bins, count_bins};
use super::settings::{FREE_SEGMENTS_FACTOR, SAMPLES_PER_CODE, SEGMENTS, SEGMENTS_PER_CUBE_ROOT};
use super::smoother::Smoother;
use crate::{Result, Workers};

/// The segments of a monotone curve through `n_samples`.
pub(super) fn count_segments(n_samples: usize) -> usize {
    ((SEGMENTS_PER_CUBE_ROOT * (n_samples as f64).cbrt()) as usize).clamp(SEGMENTS[0], SEGMENTS[1])
}

/// A term to be fitted, with the bin of each sample.
pub(super) struct Feature {
    pub column: usize,
    pub smoother: Smoother,
    pub bin_of_sample: Vec<u32>,
    /// Whether it enters the model only if the other terms leave it something to explain.
    pub is_optional: bool,
}

impl Feature {
    /// The terms of one column: none if it is constant, and two if it may be either a number or a code.
    /// The `values` of a falling column are already negated.
    pub fn of_column(
        column: usize,
        values: &[f64],
        shape: Shape,
        weights: &[f64],
        workers: &Workers,
    ) -> Result<Vec<Self>> {
        let binned = |limit| Bins::new(values, weights, limit, workers);
        let (bins, bin_of_sample) =
            binned(if shape == Shape::Category { usize::MAX } else { count_bins(values.len()) })?;
        if bin_of_sample.iter().all(|&bin| bin == bin_of_sample[0]) {
            return Ok(Vec::new());
        }
        let n_segments = count_segments(values.len());
        let smoother = match shape {
            Shape::Category => Smoother::offsets(bins),
            Shape::Free => Smoother::curve(bins, FREE_SEGMENTS_FACTOR * n_segments, false),
            Shape::Rising | Shape::Falling => Smoother::curve(bins, n_segments, true),
        };
        let mut features = vec![Self { column, smoother, bin_of_sample, is_optional: false }];
        if shape == Shape::Free && values.iter().all(|x| x.is_nan() || x.fract() == 0.0) {
            let (bins, bin_of_sample) = binned(values.len() / SAMPLES_PER_CODE + 1)?;
            if bins.is_exact && bins.len() > 2 {
                features.push(Self { column, smoother: Smoother::offsets(bins), bin_of_sample, is_optional: true });
            }
        }
        Ok(features)
    }

    /// The terms of every column, given the column's oriented values by `values_of`.
    pub fn of_columns(
        shapes: &[Shape],
        values_of: impl Fn(usize) -> Vec<f64> + Sync,
        weights: &[f64],
        workers: &Workers,
    ) -> Result<Vec<Self>> {
        let of_column = |column| Self::of_column(column, &values_of(column), shapes[column], weights, workers);
        Ok(workers.map((0..shapes.len()).collect(), of_column)?.into_iter().flatten().collect())
    }

    pub fn sum_by_bin(&self, amounts: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.smoother.bins.len() + 1];
        self.bin_of_sample.iter().zip(amounts).for_each(|(&bin, amount)| sums[bin as usize] += amount);
        sums
    }
}
