//! Turns any loss into a sequence of weighted least-squares problems: IRLS.
//!
//! It works on the *predictor*, which is the loss's link of the fit, shifted so that the best constant is 0.
//! Under the identity link it is also scaled, so that a typical residual is 1.

use std::ops::Range;

use super::settings::{NEAREST_RESIDUAL, POLE_DISTANCE};
use crate::loss::{Interval, Link, Objective, Responses, Sample, Side};
use crate::sum::accurate_sums;
use crate::{Result, Workers};

/// Predictors stay below this, so that their squares and the sums of those are finite.
const FARTHEST: f64 = 1e30;
/// Working weights stay between this and its inverse, for the same reason.
const LIGHTEST: f64 = 1e-100;
/// Residuals looked at to find a typical one.
const GLIMPSE: usize = 512;

/// About the median of the positive magnitudes, or 1 if there are none.
fn typical(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let stride = values.len() / GLIMPSE + 1;
    let mut sizes: Vec<f64> = values.map(f64::abs).filter(|&size| size > 0.0).step_by(stride).collect();
    let middle = sizes.len() / 2;
    if sizes.is_empty() { 1.0 } else { *sizes.select_nth_unstable_by(middle, f64::total_cmp).1 }
}

/// The map between fits and predictors.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub link: Link,
    /// The best constant fit.
    pub center: f64,
    origin: f64,
    unit: f64,
    /// The fits allowed.
    range: Interval,
    /// Their predictors.
    pub limits: Interval,
}

impl Scale {
    #[inline]
    pub fn fit(&self, predictor: f64) -> f64 {
        self.range.clamp(self.link.invert(self.origin + self.unit * predictor))
    }

    fn predictor(&self, fit: f64) -> f64 {
        ((self.link.apply(fit) - self.origin) / self.unit).clamp(-FARTHEST, FARTHEST)
    }
}

/// A least-squares problem: each sample's working weight, and that times its working residual.
#[derive(Default)]
pub(super) struct Linearized {
    pub weights: Vec<f64>,
    pub pulls: Vec<f64>,
}

impl Linearized {
    /// Rescales the weights so that a typical sample has weight 1. Returns the variance of such a sample's
    /// working residual, by the sandwich estimate, which holds however the weights are meant.
    pub fn standardize(&mut self, loss: &WorkingLoss) -> f64 {
        let n_effective = effective_count(&loss.weights);
        let factor = n_effective / self.weights.iter().sum::<f64>();
        self.weights.iter_mut().chain(&mut self.pulls).for_each(|amount| *amount *= factor);
        self.pulls.iter().map(|pull| pull * pull).sum::<f64>() / n_effective
    }
}

/// The number of equal weights that would be as informative as these (Kish).
pub(super) fn effective_count(weights: &[f64]) -> f64 {
    let [sum, squares] = accurate_sums(weights, |&weight| [weight, weight * weight]);
    sum * sum / squares
}

/// A loss on fixed samples.
pub(super) struct WorkingLoss<'a> {
    objective: Objective<'a>,
    pub scale: Scale,
    y: Vec<f64>,
    /// They sum to 1 at most.
    pub weights: Vec<f64>,
    /// The best fit of each sample alone.
    own_fits: Vec<f64>,
}

impl<'a> WorkingLoss<'a> {
    /// Fits will stay within `bounds`, within the range of the samples' own fits, and clear of poles.
    pub fn new(objective: Objective<'a>, samples: &[Sample], bounds: Interval, workers: &Workers) -> Result<Self> {
        let y: Vec<f64> = samples.iter().map(|sample| sample.y).collect();
        let [total] = accurate_sums(samples, |sample| [sample.weight]);
        let weights: Vec<f64> = samples.iter().map(|sample| (sample.weight / total).max(LIGHTEST)).collect();
        let (link, center, own_fits) = match objective {
            Objective::Native(loss) => {
                (loss.link(), loss.minimizer(Responses::new(samples), y[0], workers)?, y.clone())
            }
            Objective::Batch(loss) => {
                let center = loss.minimizers(&[(samples, bounds, loss.line.start)], bounds, || workers.check())?[0];
                let alone: Vec<_> = samples.chunks(1).map(|sample| (sample, bounds, center)).collect();
                (Link::Identity, center, loss.minimizers(&alone, bounds, || workers.check())?)
            }
        };
        let span = Interval::spanning(own_fits.iter().map(|&fit| bounds.clamp(fit)));
        let center = span.clamp(center);
        let share = (POLE_DISTANCE / effective_count(&weights)).min(0.5);
        let inside = |end: f64, other: f64| {
            // Where a user's loss has its poles is unknown, but they cannot be anywhere except at the bounds.
            let is_users_bound = matches!(objective, Objective::Batch(_)) && [bounds.low, bounds.high].contains(&end);
            let inner = if center == end { other } else { center };
            if is_users_bound || !link.apply(end).is_finite() { end + share * (inner - end) } else { end }
        };
        let range = Interval::spanning([inside(span.low, span.high), inside(span.high, span.low)]);
        let center = range.clamp(center);
        let unit = if link == Link::Identity { typical(own_fits.iter().map(|fit| fit - center)) } else { 1.0 };
        let mut scale = Scale { link, center, origin: link.apply(center), unit, range, limits: Interval::ALL };
        scale.limits = Interval { low: scale.predictor(range.low), high: scale.predictor(range.high) };
        Ok(Self { objective, scale, y, weights, own_fits })
    }

    /// The same samples, with no weight on those that are left out.
    pub fn without(&self, is_left_out: &[bool]) -> Self {
        let weights = self.weights.iter().zip(is_left_out).map(|(&weight, &out)| if out { 0.0 } else { weight });
        Self { weights: weights.collect(), y: self.y.clone(), own_fits: self.own_fits.clone(), ..*self }
    }

    pub fn subset(&self, samples: &[u32]) -> Self {
        let pick = |list: &[f64]| samples.iter().map(|&sample| list[sample as usize]).collect();
        Self { weights: pick(&self.weights), y: pick(&self.y), own_fits: pick(&self.own_fits), ..*self }
    }

    pub fn len(&self) -> usize {
        self.y.len()
    }

    /// Whether there is only one fit to choose from.
    pub fn is_settled(&self) -> bool {
        self.scale.limits.low.partial_cmp(&self.scale.limits.high).is_none_or(|order| order.is_ge())
    }

    /// The weighted sum of the losses at these predictors.
    pub fn total(&self, predictors: &[f64]) -> Result<f64> {
        let fits: Vec<f64> = predictors.iter().map(|&predictor| self.scale.fit(predictor)).collect();
        let values = self.objective.formulas().values(&fits, &self.y)?;
        Ok(values.iter().zip(&self.weights).map(|(value, weight)| value * weight).sum())
    }

    /// The least-squares problem that stands in for the loss of `samples` near their `predictors`.
    pub fn linearize(&self, samples: Range<usize>, predictors: &[f64]) -> Result<Linearized> {
        let fits: Vec<f64> = predictors.iter().map(|&predictor| self.scale.fit(predictor)).collect();
        let (mut weights, mut pulls) = match self.fisher_scoring(samples.clone(), &fits) {
            Some(found) => found,
            None => self.secants(samples.clone(), &fits)?,
        };
        let Interval { low, high } = self.scale.limits;
        let cases = weights.iter_mut().zip(&mut pulls).zip(predictors).zip(&self.weights[samples]);
        for (((curvature, pull), &predictor), weight) in cases {
            // A fit that is held at a limit gains nothing by pressing on it.
            let is_held = (predictor <= low && *pull < 0.0) || (predictor >= high && *pull > 0.0);
            (*curvature, *pull) = (*curvature * weight, if is_held { 0.0 } else { *pull * weight });
        }
        Ok(Linearized { weights, pulls })
    }

    /// Curvatures and negated slopes for a likelihood, whose expected curvature is known.
    fn fisher_scoring(&self, samples: Range<usize>, fits: &[f64]) -> Option<(Vec<f64>, Vec<f64>)> {
        let (Objective::Native(loss), Scale { link, center, unit, .. }) = (self.objective, self.scale) else {
            return None;
        };
        let usual = loss.fisher_weight(center)?;
        let linearize = |(&t, &y): (&f64, &f64)| {
            let curvature = (loss.fisher_weight(t).unwrap_or(usual) / usual).clamp(LIGHTEST, 1.0 / LIGHTEST);
            (curvature, curvature * ((y - t) / (unit * link.inverse_slope(t))).clamp(-FARTHEST, FARTHEST))
        };
        Some(fits.iter().zip(&self.y[samples]).map(linearize).unzip())
    }

    /// The same for any other loss. A sample's curvature is its slope over the distance to its own best fit,
    /// which is the usual reweighting of robust regression.
    fn secants(&self, samples: Range<usize>, fits: &[f64]) -> Result<(Vec<f64>, Vec<f64>)> {
        let (own_fits, Scale { range, unit, .. }) = (&self.own_fits[samples.clone()], self.scale);
        let slopes_at = |fits: &[f64]| -> Result<Vec<f64>> {
            let slopes = self.objective.formulas().derivatives(fits, &self.y[samples.clone()], Side::Right)?;
            Ok(slopes.into_iter().map(|slope| if slope.is_finite() { slope } else { 0.0 }).collect())
        };
        let residuals = || fits.iter().zip(own_fits).map(|(fit, own)| fit - own);
        let nearest = NEAREST_RESIDUAL * typical(residuals());
        let beside = |(residual, own): (f64, &f64)| range.clamp(own + residual.abs().max(nearest).copysign(residual));
        let mut slopes = slopes_at(fits)?;
        let mut curvatures = slopes_at(&residuals().zip(own_fits).map(beside).collect::<Vec<_>>())?;

        let stiffness = if let Objective::Native(loss) = self.objective { loss.stiffness() } else { 1.0 };
        let usual_slope = typical(slopes.iter().copied());
        for ((curvature, slope), residual) in curvatures.iter_mut().zip(&mut slopes).zip(residuals()) {
            let distance = (residual.abs().max(nearest) / unit).clamp(1.0 / FARTHEST, FARTHEST);
            let steeper = (curvature.abs().max(slope.abs()) / usual_slope).min(FARTHEST);
            (*curvature, *slope) = (stiffness * steeper / distance, (-*slope / usual_slope).clamp(-FARTHEST, FARTHEST));
        }
        // A sample on a level stretch of its loss still holds its fit in place, a little.
        let least = typical(curvatures.iter().copied()) / 4.0;
        curvatures.iter_mut().filter(|curvature| **curvature < LIGHTEST).for_each(|curvature| *curvature = least);
        Ok((curvatures, slopes))
    }
}
