//! The basis of a penalised linear spline on the bins of a column. Its unknowns are the rises from knot to
//! knot, so a monotone curve is one whose unknowns are not negative.

use nalgebra::{DMatrix, DVector};

use super::bins::{Bins, boundary_share, with_tails};
use crate::model::locate;

pub(super) struct Spline {
    pub knots: Vec<f64>,
    /// Each bin's segment, and how far along that it lies.
    places: Vec<(usize, f64)>,
    /// The rises, 1 in all, of the curve that has no bends.
    pub line: DVector<f64>,
    /// The sum of squared changes of slope, as a quadratic form in the rises.
    pub bends: DMatrix<f64>,
}

impl Spline {
    /// Places up to `n_segments` at weighted quantiles of `bins`, and a few more in a long tail.
    /// There are two bins at least.
    pub fn new(bins: &Bins, n_segments: usize) -> Self {
        let total: f64 = bins.masses.iter().sum();
        // Each run of bins ends in a knot.
        let (mut ends, mut ranks) = (Vec::new(), Vec::new());
        let (mut through, mut next) = (0.0, 1);
        for (bin, mass) in bins.masses.iter().enumerate() {
            through += mass / total;
            ranks.push(through - mass / total / 2.0);
            let passed = (next..n_segments).take_while(|&knot| boundary_share(knot, n_segments) <= through).count();
            next += passed;
            if passed > 0 || bin + 1 == bins.len() || bins.len() <= n_segments {
                ends.push(bin + 1);
            }
        }
        let mut knot_bins = vec![0];
        knot_bins
            .extend(with_tails(ends, &bins.centers, &bins.masses).iter().map(|end| end - 1).filter(|&bin| bin > 0));
        let knots: Vec<f64> = knot_bins.iter().map(|&bin| bins.centers[bin]).collect();
        let ranks: Vec<f64> = knot_bins.iter().map(|&bin| ranks[bin]).collect();
        // A segment with next to no weight would make its bends cost next to everything.
        let shares: Vec<f64> = ranks.windows(2).map(|pair| (pair[1] - pair[0]).max(0.1 / n_segments as f64)).collect();
        let places = bins.centers.iter().map(|&center| locate(&knots, center)).collect();
        let lengths = lengths(&knots, &shares);
        Self { bends: bends(&lengths, &shares), line: &lengths / lengths.sum(), knots, places }
    }

    pub fn n_rises(&self) -> usize {
        self.knots.len() - 1
    }

    /// The weighted covariances of the basis functions, for these weights of the bins.
    pub fn gram(&self, weights: &[f64]) -> DMatrix<f64> {
        // Basis function k climbs from 0 to 1 along segment k, so it is 1 wherever a later one is above 0.
        let (sums, squares) = (self.sums(weights, |along| along), self.sums(weights, |along| along * along));
        let total = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let product = |i: usize, j: usize| if i == j { squares[i] } else { sums[i.max(j)] };
        DMatrix::from_fn(sums.len(), sums.len(), |i, j| product(i, j) - sums[i] * (sums[j] / total))
    }

    /// For each basis function, the sum over the bins of `amounts` times `power` of the function.
    pub fn sums(&self, amounts: &[f64], power: impl Fn(f64) -> f64) -> DVector<f64> {
        let (mut sums, mut beyond) = (DVector::zeros(self.n_rises()), 0.0);
        let mut bins = self.places.iter().zip(amounts).rev().peekable();
        for segment in (0..self.n_rises()).rev() {
            let mut sum = beyond;
            while let Some((&(_, along), amount)) = bins.next_if(|(place, _)| place.0 == segment) {
                sum += amount * power(along);
                beyond += amount;
            }
            sums[segment] = sum;
        }
        sums
    }

    /// The curve's height at each knot, starting from `first`.
    pub fn heights(rises: &DVector<f64>, first: f64) -> Vec<f64> {
        let mut heights = vec![first];
        rises.iter().for_each(|rise| heights.push(heights[heights.len() - 1] + rise));
        heights
    }

    /// Writes the curve's height at each bin, starting from zero.
    pub fn evaluate(&self, rises: &DVector<f64>, effects: &mut [f64]) {
        let heights = Self::heights(rises, 0.0);
        for (effect, &(segment, along)) in effects.iter_mut().zip(&self.places) {
            *effect = heights[segment] + along * rises[segment];
        }
    }
}

/// The length of each segment, as a share of them all. None is so short that its slope would be lost in rounding.
fn lengths(knots: &[f64], shares: &[f64]) -> DVector<f64> {
    let unit = knots[0].abs().max(knots[knots.len() - 1].abs());
    let span = knots[knots.len() - 1] / unit - knots[0] / unit;
    let length = |k: usize| ((knots[k + 1] / unit - knots[k] / unit) / span).max(1e-6 * shares[k]);
    DVector::from_fn(shares.len(), |k, _| length(k))
}

fn bends(lengths: &DVector<f64>, shares: &[f64]) -> DMatrix<f64> {
    let mut bends = DMatrix::zeros(shares.len(), shares.len());
    for k in 1..shares.len() {
        // A change of slope is measured against the local density, so that a long tail does not flatten the rest.
        let density = (shares[k - 1] / lengths[k - 1] + shares[k] / lengths[k]) / 2.0;
        let scale = ((shares[k - 1] + shares[k]) / 2.0).sqrt() * density;
        let bend = [-1.0 / (lengths[k - 1] * scale), 1.0 / (lengths[k] * scale)];
        for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            bends[(k - 1 + i, k - 1 + j)] += bend[i] * bend[j];
        }
    }
    bends
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gam::testing::with_workers;

    #[test]
    fn sums_match_the_basis_written_out_and_a_line_has_no_bends() {
        let mut rng = fastrand::Rng::with_seed(2);
        let values: Vec<f64> = (0..60).map(|_| rng.f64().powi(3)).collect();
        let weights: Vec<f64> = (0..60).map(|_| rng.f64()).collect();
        let (bins, _) = with_workers(|workers| Bins::new(&values, &weights, 60, workers));
        let spline = Spline::new(&bins, 7);
        let (knots, masses) = (&spline.knots, DVector::from_vec(bins.masses.clone()));
        let climb = |bin: usize, k: usize| ((bins.centers[bin] - knots[k]) / (knots[k + 1] - knots[k])).clamp(0.0, 1.0);
        let basis = DMatrix::from_fn(60, spline.n_rises(), climb);
        let sums = basis.tr_mul(&masses);
        let gram = basis.tr_mul(&(DMatrix::from_diagonal(&masses) * &basis)) - &sums * sums.transpose() / masses.sum();
        assert!((spline.sums(&bins.masses, |along| along) - sums).amax() < 1e-12);
        assert!((spline.gram(&bins.masses) - gram).amax() < 1e-12);
        assert!((&spline.bends * &spline.line).amax() < 1e-12 * spline.bends.amax());
    }
}
