//! The distribution of one column in training.

use super::Axis;

/// Some values of a column, each with the share of the training weight that it stands for.
#[derive(Clone, Debug)]
pub struct Marginal {
    /// Strictly ascending.
    pub values: Vec<f64>,
    /// With `missing` they sum to 1.
    pub shares: Vec<f64>,
    /// The share of missing values.
    pub missing: f64,
}

impl Marginal {
    /// Each value with its share, and last NaN with that of missing values.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (f64, f64)> {
        self.values.iter().copied().zip(self.shares.iter().copied()).chain([(f64::NAN, self.missing)])
    }

    pub(crate) fn mean(&self, effect: impl Fn(f64) -> f64) -> f64 {
        self.entries().map(|(x, share)| share * effect(x)).sum()
    }

    /// For each bin of the column's `axis` the share below it, and last the whole.
    pub(super) fn running_shares(&self, axis: &Axis) -> Vec<f64> {
        let mut shares = vec![0.0; axis.n_bins() + 1];
        self.entries().for_each(|(x, share)| shares[usize::from(axis.bin(x)) + 1] += share);
        (1..shares.len()).for_each(|bin| shares[bin] += shares[bin - 1]);
        shares
    }

    pub(super) fn is_valid(&self) -> bool {
        let ascend = self.values.iter().all(|x| x.is_finite()) && self.values.is_sorted_by(|a, b| a < b);
        let are_shares = self.entries().all(|(_, share)| share >= 0.0) && (self.mean(|_| 1.0) - 1.0).abs() < 1e-6;
        self.values.len() == self.shares.len() && ascend && are_shares
    }
}
