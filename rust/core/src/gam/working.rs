//! A loss on fixed samples, in the terms that IRLS works in.
//!
//! It works on the *predictor*, which is the loss's link of the fit, shifted so that the best constant is 0.
//! Under the identity link it is also scaled, so that a typical residual is 1. Offsets are no part of it.

use std::ops::Range;
use std::sync::Arc;

use super::settings::FEW_SAMPLES;
use crate::loss::{BatchLoss, Interval, Link, Loss, Objective, Responses, Sample, Side};
use crate::model::InverseLink;
use crate::observations::{IndependentSamples, Offsets};
use crate::order::Adjacency;
use crate::sum::accurate_sums;
use crate::{Result, Workers};

/// Predictors stay below this, so that their squares and the sums of those are finite.
pub(super) const FARTHEST: f64 = 1e30;
/// Working weights stay between this and its inverse, for the same reason.
pub(super) const LIGHTEST: f64 = 1e-100;
/// Residuals looked at to find a typical one.
const GLIMPSE: usize = 512;
/// A slope that has shrunk by this factor is as good as level.
const FADED: f64 = 1e-3;
/// A step of this fraction of a length is short enough to find a slope, and yet not lost in rounding.
pub(crate) const SHORT_STEP: f64 = 1.0 / 64.0;

/// About the median of the positive magnitudes, or 1 if there are none.
pub(super) fn typical(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let stride = values.len() / GLIMPSE + 1;
    let mut sizes: Vec<f64> = values.map(f64::abs).filter(|&size| size > 0.0).step_by(stride).collect();
    let middle = sizes.len() / 2;
    if sizes.is_empty() { 1.0 } else { *sizes.select_nth_unstable_by(middle, f64::total_cmp).1 }
}

/// The number of equal weights that would be as informative as these (Kish).
fn effective_count(weights: &[f64]) -> f64 {
    let [sum, squares] = accurate_sums(weights, |&weight| [weight, weight * weight]);
    sum * sum / squares
}

/// A loss on fixed samples.
#[derive(Clone)]
pub(crate) struct WorkingLoss<'a> {
    pub(super) objective: Objective<'a>,
    pub inverse_link: InverseLink,
    /// The best constant fit.
    pub center: f64,
    /// The predictors of the fits allowed.
    pub limits: Interval,
    pub y: Arc<[f64]>,
    /// They sum to 1 at most.
    pub weights: Arc<[f64]>,
    /// The Kish count of the weights.
    pub n_effective: f64,
    /// The samples of each group, if the noise is shared within groups.
    pub groups: Option<&'a Adjacency>,
    /// What turns each sample's own fit into its fit, as in [`Link::add_offset`]. Empty if nothing does.
    pub(super) offsets: Arc<[f64]>,
    /// The best fit of each sample alone, before its offset.
    pub(super) own_fits: Arc<[f64]>,
    /// Whether the link is the log, and every response has one.
    pub(super) has_logs: bool,
    /// Slopes are counted in this.
    pub(super) usual_slope: f64,
    /// The curvatures of a likelihood are counted in that at this fit.
    pub(super) usual_fit: f64,
}

impl<'a> WorkingLoss<'a> {
    /// Fits will stay within `bounds`, within the range of the samples' own fits, and clear of poles.
    pub fn new(objective: Objective<'a>, samples: &[Sample], bounds: Interval, workers: &Workers) -> Result<Self> {
        let y: Arc<[f64]> = samples.iter().map(|sample| sample.y).collect();
        let [total] = accurate_sums(samples, |sample| [sample.weight]);
        let weights: Arc<[f64]> = samples.iter().map(|sample| (sample.weight / total).max(LIGHTEST)).collect();
        let (link, center, own_fits) = match objective {
            Objective::Native(loss) => {
                (loss.link(), loss.minimizer(Responses::new(samples), y[0], workers)?, y.clone())
            }
            Objective::Batch(loss) => {
                let center = loss.minimizers(&[(samples, bounds, loss.line.start)], bounds, || workers.check())?[0];
                let alone: Vec<_> = samples.chunks(1).map(|sample| (sample, bounds, center)).collect();
                let own_fits = loss.minimizers(&alone, bounds, || workers.check())?;
                (Link::Identity, center, where_slopes_fade(loss, center, own_fits, &y)?.into())
            }
        };
        let span = Interval::spanning(own_fits.iter().map(|&fit| bounds.clamp(fit)));
        let center = span.clamp(center);
        let n_effective = effective_count(&weights);
        let share = (FEW_SAMPLES as f64 / n_effective).min(0.5);
        let inside = |end: f64, other: f64| {
            // Where a user's loss has its poles is unknown, but they cannot be anywhere except at the bounds.
            let is_users_bound = matches!(objective, Objective::Batch(_)) && [bounds.low, bounds.high].contains(&end);
            let inner = if center == end { other } else { center };
            if is_users_bound || !link.apply(end).is_finite() { end + share * (inner - end) } else { end }
        };
        let range = Interval::spanning([inside(span.low, span.high), inside(span.high, span.low)]);
        let center = range.clamp(center);
        let unit = if link == Link::Identity { typical(own_fits.iter().map(|fit| fit - center)) } else { 1.0 };
        let origin = link.apply(center);
        let [low, high] =
            [range.low, range.high].map(|end| ((link.apply(end) - origin) / unit).clamp(-FARTHEST, FARTHEST));
        let inverse_link = InverseLink { link, origin, unit, range };
        let limits = Interval { low, high };
        let has_logs = link == Link::Log && y.iter().all(|&y| y > 0.0);
        let usual_slope = typical(slopes(objective, &vec![center; y.len()], &y)?.into_iter());
        Ok(Self {
            objective,
            inverse_link,
            center,
            limits,
            y,
            weights,
            n_effective,
            groups: None,
            offsets: Arc::default(),
            own_fits,
            has_logs,
            usual_slope,
            usual_fit: center,
        })
    }

    /// The same for the samples of a table whose rows may have `offsets`. The `bounds` apply before those do.
    pub fn of_samples(
        objective: Objective<'a>,
        IndependentSamples { samples, rows, .. }: &IndependentSamples,
        offsets: Option<Offsets>,
        bounds: Interval,
        workers: &Workers,
    ) -> Result<Self> {
        // Offsets that change no fit would still change its last bits.
        let Some(Offsets { link, values }) = offsets.filter(|offsets| !offsets.are_neutral()) else {
            return Self::new(objective, samples, bounds, workers);
        };
        let offsets: Arc<[f64]> = rows.iter().map(|&row| values[row as usize]).collect();
        let remove = |(sample, &offset): (&Sample, &f64)| Sample { y: link.remove_offset(sample.y, offset), ..*sample };
        let own_samples: Vec<Sample> = samples.iter().zip(&*offsets).map(remove).collect();
        let mut loss = Self::new(objective, &own_samples, bounds, workers)?;
        // Under the identity link a loss depends on the residual alone, so this is the whole problem.
        if link == Link::Identity {
            return Ok(loss);
        }
        loss.y = samples.iter().map(|sample| sample.y).collect();
        loss.offsets = offsets;
        let zeros = vec![0.0; loss.len()];
        if !loss.is_settled() {
            loss.move_origin(loss.balancing_shift(&zeros, loss.inverse_link, loss.limits, workers)?);
        }
        loss.usual_fit = typical(loss.fits(0, &zeros).into_iter());
        Ok(loss)
    }

    /// The same samples, with no weight on those that are `left_out`.
    pub fn without(&self, left_out: impl IntoIterator<Item = usize>) -> Self {
        let mut weights = self.weights.to_vec();
        left_out.into_iter().for_each(|sample| weights[sample] = 0.0);
        Self { n_effective: effective_count(&weights), weights: weights.into(), ..self.clone() }
    }

    /// Only some of the samples, which must have no groups.
    pub fn window(&self, range: Range<usize>) -> Self {
        let [y, own_fits, weights] =
            [&self.y, &self.own_fits, &self.weights].map(|list| Arc::from(&list[range.clone()]));
        let offsets = self.offsets.get(range).unwrap_or_default().into();
        Self { n_effective: effective_count(&weights), y, own_fits, weights, offsets, ..self.clone() }
    }

    /// Makes this predictor the new zero, and its fit the best constant.
    fn move_origin(&mut self, predictor: f64) {
        self.center = self.inverse_link.fit(predictor);
        self.inverse_link.origin += self.inverse_link.unit * predictor;
        self.limits = Interval { low: self.limits.low - predictor, high: self.limits.high - predictor };
    }

    pub fn len(&self) -> usize {
        self.y.len()
    }

    /// Whether there is only one fit to choose from.
    pub fn is_settled(&self) -> bool {
        self.limits.low.partial_cmp(&self.limits.high).is_none_or(|order| order.is_ge())
    }

    /// The loss, if it is a likelihood whose best constant is the mean.
    pub fn likelihood(&self) -> Option<&'a dyn Loss> {
        let Objective::Native(loss) = self.objective else { return None };
        loss.fisher_weight(self.center).map(|_| loss)
    }

    /// The fits of the samples from `first` on, at their `predictors`.
    pub(super) fn fits(&self, first: usize, predictors: &[f64]) -> Vec<f64> {
        self.with_offsets(first, predictors.iter().map(|&predictor| self.inverse_link.fit(predictor)).collect())
    }

    fn with_offsets(&self, first: usize, mut own_fits: Vec<f64>) -> Vec<f64> {
        let values = self.offsets.get(first..).unwrap_or_default();
        Offsets { link: self.inverse_link.link, values }.add_to(&mut own_fits);
        own_fits
    }

    /// The weighted loss of each sample at its predictor.
    pub fn losses(&self, predictors: &[f64]) -> Result<Vec<f64>> {
        let mut losses = self.objective.formulas().values(&self.fits(0, predictors), &self.y)?;
        losses.iter_mut().zip(&*self.weights).for_each(|(loss, weight)| *loss *= weight);
        Ok(losses)
    }

    /// The total loss if each sample had its own best fit.
    pub fn least_total(&self) -> Result<f64> {
        self.total_at_fits(&self.own_fits)
    }

    /// The total loss at these own fits, as far as they are allowed.
    pub fn total_at_fits(&self, own_fits: &[f64]) -> Result<f64> {
        let fits = self.with_offsets(0, own_fits.iter().map(|&fit| self.inverse_link.range.clamp(fit)).collect());
        let losses = self.objective.formulas().values(&fits, &self.y)?;
        Ok(losses.iter().zip(&*self.weights).map(|(loss, weight)| loss * weight).sum())
    }

    /// The total loss.
    pub fn total(&self, predictors: &[f64]) -> Result<f64> {
        Ok(accurate_sums(&self.losses(predictors)?, |&loss| [loss])[0])
    }

    /// The variance of the sum of `amounts`, one for each sample, if each has the mean zero.
    pub fn variance_of_sum(&self, amount: impl Fn(usize) -> f64) -> f64 {
        let within = |members: &[u32]| members.iter().map(|&sample| amount(sample as usize)).sum::<f64>();
        match self.groups {
            Some(groups) => (0..groups.n_nodes()).map(|group| within(groups.of(group)).powi(2)).sum(),
            None => (0..self.len()).map(|sample| amount(sample).powi(2)).sum(),
        }
    }
}

/// Derivatives from the right, with zero for any that is infinite.
pub(super) fn slopes(objective: Objective, fits: &[f64], y: &[f64]) -> Result<Vec<f64>> {
    let slopes = objective.formulas().derivatives(fits, y, Side::Right)?;
    Ok(slopes.into_iter().map(|slope| if slope.is_finite() { slope } else { 0.0 }).collect())
}

/// Draws each of `own_fits` towards `center`, for as long as the loss is as good as level half-way there.
///
/// A logistic loss falls for ever, so its own fits lie at the bounds, which say nothing of the scale of the fits.
fn where_slopes_fade(loss: BatchLoss, center: f64, mut own_fits: Vec<f64>, y: &[f64]) -> Result<Vec<f64>> {
    let first = slopes(Objective::Batch(loss), &vec![center; y.len()], y)?;
    let mut open: Vec<usize> = (0..y.len()).collect();
    while !open.is_empty() {
        let (middles, responses): (Vec<_>, Vec<_>) = open.iter().map(|&k| (center.midpoint(own_fits[k]), y[k])).unzip();
        let found = slopes(Objective::Batch(loss), &middles, &responses)?;
        for ((k, middle), slope) in std::mem::take(&mut open).into_iter().zip(middles).zip(found) {
            if slope.abs() < FADED * first[k].abs() && middle != own_fits[k] {
                own_fits[k] = middle;
                open.push(k);
            }
        }
    }
    Ok(own_fits)
}
