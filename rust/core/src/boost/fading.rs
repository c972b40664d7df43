//! Hands the effect of monotone columns from a bag's curves over to its trees.
//!
//! A tree can only add to a curve's rise. If the curve is too steep for some rows, as when a column matters only
//! under one label, no tree can take that back. So the curves shrink a little as boosting goes on, and the trees
//! restore the rise where the data have it.

use super::histogram::{Sums, Units};
use super::settings::FADING;
use super::training::Training;
use crate::gam::Backfit;

/// A curve's place in a least-squares problem.
struct Moments {
    mean: f64,
    variance: f64,
    /// The fraction of the curve that a Newton step would remove.
    excess: f64,
}

impl Moments {
    /// There are none if the curve is level.
    fn new(effects: &[f64], bins: &[Sums], units: Units) -> Option<Self> {
        let [mut total, mut slope, mut sum, mut squares, mut products] = [0.0; 5];
        for (&sums, &effect) in bins.iter().zip(effects) {
            let (gradient, hessian) = units.unpack(sums);
            let (gradient, hessian) = (f64::from(gradient) * units.residual, f64::from(hessian));
            total += hessian;
            slope += gradient;
            sum += hessian * effect;
            squares += hessian * effect * effect;
            products += gradient * effect;
        }
        let mean = sum / total;
        let variance = squares / total - mean * mean;
        (variance > f64::MIN_POSITIVE).then(|| Self {
            mean,
            variance,
            excess: (products - mean * slope) / total / variance,
        })
    }
}

/// Rescales each monotone curve of `start`, and the `scores` with it, for rounds whose rates sum to `rate`.
/// The `histogram` is that of the bag's samples.
pub(super) fn fade(
    start: &mut Backfit,
    scores: &mut [f64],
    rate: f64,
    histogram: &[Sums],
    units: Units,
    training: Training,
) {
    let Training { features, columns, .. } = training;
    let moments_of = |axis: usize| {
        Some((axis, Moments::new(&start.estimates.get(axis)?.effects, &histogram[columns.span(axis)], units)?))
    };
    let monotone = (0..columns.axes.len()).filter(|&axis| columns.axes[axis].shape.is_monotone());
    let curves: Vec<(usize, Moments)> = monotone.filter_map(moments_of).collect();
    // Trees restore a rise only roughly, so no more is taken than the noise can hide.
    let noise = f64::from(units.noise).sqrt() * units.residual;
    let spread = curves.iter().map(|(_, moments)| moments.variance).sum::<f64>().sqrt();
    let decay = FADING * (noise / (2.0 * spread)).min(1.0);
    for (axis, Moments { mean, excess, .. }) in curves {
        let factor = (1.0 - (decay + excess.max(-1.0)) * rate.min(1.0)).max(0.0);
        let estimate = &mut start.estimates[axis];
        let changes: Vec<f64> = estimate.effects.iter().map(|effect| (factor - 1.0) * (effect - mean)).collect();
        scores.iter_mut().zip(&features[axis].bin_of_sample).for_each(|(score, &bin)| *score += changes[bin as usize]);
        estimate.rescale(factor);
        start.intercept += (1.0 - factor) * mean;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gam::Linearized;

    #[test]
    fn the_excess_is_the_share_of_a_curve_that_the_data_lack() {
        // The truth is three quarters of the curve, plus a constant.
        let (effects, hessians) = ([-1.0, 0.0, 4.0], [2.0, 5.0, 1.0]);
        let gradients = [0, 1, 2].map(|bin| hessians[bin] * (0.25 * effects[bin] + 0.7));
        let units =
            Units::new(&[Linearized { gradients: gradients.to_vec(), hessians: hessians.to_vec() }], 8.0).unwrap();
        let bins = [0, 1, 2].map(|bin| units.pack(gradients[bin], hessians[bin]));
        let Moments { mean, variance, excess } = Moments::new(&effects, &bins, units).unwrap();
        assert!((mean - 0.25).abs() < 1e-6 && (variance - 2.1875).abs() < 1e-6 && (excess - 0.25).abs() < 1e-6);
        assert!(Moments::new(&[0.0; 3], &bins, units).is_none());
    }
}
