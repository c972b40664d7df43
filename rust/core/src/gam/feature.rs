//! The terms that the columns of a table give rise to.

use std::ops::Range;
use std::sync::Arc;

use super::bins::Bins;
use super::settings::{FEW_SAMPLES, MAX_BINS, SEGMENTS};
use super::smoother::Smoother;
use crate::model::Shape;
use crate::{Result, Workers};

/// A term to be fitted, with the bin of each sample.
pub(crate) struct Feature {
    pub column: usize,
    pub smoother: Arc<Smoother>,
    pub bin_of_sample: Vec<u32>,
    /// Whether it enters the model only if the other terms leave it something to explain.
    pub is_optional: bool,
    pub has_missing: bool,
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
        let (bins, bin_of_sample) = binned(if shape == Shape::Category { usize::MAX } else { MAX_BINS })?;
        if bin_of_sample.iter().all(|&bin| bin == bin_of_sample[0]) {
            return Ok(Vec::new());
        }
        let has_missing = values.iter().any(|x| x.is_nan());
        let smoother = match shape {
            Shape::Category => Smoother::offsets(bins),
            Shape::Free => Smoother::curve(bins, 2 * SEGMENTS, false),
            Shape::Rising | Shape::Falling => Smoother::curve(bins, SEGMENTS, true),
        };
        let mut features =
            vec![Self { column, smoother: smoother.into(), bin_of_sample, is_optional: false, has_missing }];
        if shape == Shape::Free && values.iter().all(|x| x.is_nan() || x.fract() == 0.0) {
            let (bins, bin_of_sample) = binned(values.len() / FEW_SAMPLES + 1)?;
            if bins.is_exact && bins.len() > 2 {
                features.push(Self {
                    column,
                    smoother: Smoother::offsets(bins).into(),
                    bin_of_sample,
                    is_optional: true,
                    has_missing,
                });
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

    /// The same term on some of the samples.
    pub fn window(&self, range: Range<usize>) -> Self {
        Self { smoother: self.smoother.clone(), bin_of_sample: self.bin_of_sample[range].to_vec(), ..*self }
    }

    pub fn sum_by_bin(&self, amounts: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.smoother.bins.len() + 1];
        self.bin_of_sample.iter().zip(amounts).for_each(|(&bin, amount)| sums[bin as usize] += amount);
        sums
    }
}
