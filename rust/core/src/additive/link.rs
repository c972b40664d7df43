//! The learned link, which maps the sum of the terms, or *score*, to the predictor.
//!
//! It starts as the identity, and bends as far as the data shows: towards an exponential, say, if effects
//! multiply. Its mean slope is held at 1, since a steeper one would undo the shrinkage of the terms.

use std::ops::Range;

use super::Curve;
use super::bins::Bins;
use super::curve::locate;
use super::settings::{LINK_SPACING, MIN_LINK_SLOPE, MIN_NATURAL_LINK_SLOPE};
use super::smoother::{Penalties, Smoother};
use super::working::{Linearized, Scale, WorkingLoss};
use crate::Result;
use crate::loss::Link;

/// Scores that differ by less than this, in units of a typical residual, say nothing about the link.
const NARROWEST: f64 = 1e-6;

#[derive(Clone)]
pub(super) struct LearnedLink {
    /// Strictly rising. Its first and last segments go on for ever.
    curve: Curve,
    slopes: Vec<f64>,
    penalties: Penalties,
}

impl LearnedLink {
    pub fn identity() -> Self {
        Self { curve: Curve::through([(0.0, 0.0), (1.0, 1.0)]), slopes: vec![1.0], penalties: Penalties::FIRST }
    }

    #[inline]
    fn segment_of(&self, score: f64) -> usize {
        self.curve.knots[1..self.slopes.len()].iter().filter(|&&knot| knot <= score).count()
    }

    #[inline]
    fn predictor_in(&self, segment: usize, score: f64) -> f64 {
        self.curve.values[segment] + self.slopes[segment] * (score - self.curve.knots[segment])
    }

    /// The slope, smoothed so that it does not jump at a knot. Rounding would decide the side of a sample there.
    #[inline]
    fn slope_in(&self, segment: usize, score: f64) -> f64 {
        let (knots, slopes) = (&self.curve.knots, &self.slopes);
        let along = ((score - knots[segment]) / (knots[segment + 1] - knots[segment])).clamp(0.0, 1.0);
        let (before, after) = (slopes[segment.max(1) - 1], slopes[(segment + 1).min(slopes.len() - 1)]);
        (slopes[segment] + before + along * (after - before)) / 2.0
    }

    pub fn predictors(&self, scores: &[f64]) -> Vec<f64> {
        scores.iter().map(|&score| self.predictor_in(self.segment_of(score), score)).collect()
    }

    /// The score whose predictor is `predictor`.
    pub fn invert(&self, predictor: f64) -> f64 {
        let (segment, _) = locate(&self.curve.values, predictor);
        self.curve.knots[segment] + (predictor - self.curve.values[segment]) / self.slopes[segment]
    }

    /// The least-squares problem in the scores of `samples`, by the chain rule.
    pub fn linearize(&self, loss: &WorkingLoss, samples: Range<usize>, scores: &[f64]) -> Result<Linearized> {
        let tangent = |&score: &f64| {
            let segment = self.segment_of(score);
            (self.predictor_in(segment, score), self.slope_in(segment, score))
        };
        let (predictors, slopes): (Vec<f64>, Vec<f64>) = scores.iter().map(tangent).unzip();
        let mut problem = loss.linearize(samples, &predictors)?;
        for ((weight, pull), slope) in problem.weights.iter_mut().zip(&mut problem.pulls).zip(slopes) {
            (*weight, *pull) = (*weight * slope * slope, *pull * slope);
        }
        Ok(problem)
    }

    /// Takes one IRLS step, of length `damping`, with the scores held fixed.
    pub fn refit(&mut self, loss: &WorkingLoss, scores: &[f64], n_segments: usize, damping: f64) -> Result<()> {
        let (bins, bin_of_sample) = Bins::even(scores, &loss.weights);
        if bins.len() < 3 || bins.centers[bins.len() - 1] - bins.centers[0] < NARROWEST {
            return Ok(());
        }
        let predictors = self.predictors(scores);
        let mut problem = loss.linearize(0..loss.len(), &predictors)?;
        let noise = problem.standardize(loss);
        let (mut weights, mut pulls) = (vec![0.0; bins.len() + 1], vec![0.0; bins.len() + 1]);
        for (sample, &bin) in bin_of_sample.iter().enumerate() {
            weights[bin as usize] += problem.weights[sample];
            pulls[bin as usize] += damping * problem.pulls[sample] + problem.weights[sample] * predictors[sample];
        }
        let smoother = Smoother::curve(bins, n_segments, true);
        let mut estimate = smoother.start(self.penalties);
        let mut equations = smoother.equations(weights, &estimate);
        smoother.refit(&mut equations, &pulls, noise, &mut estimate);
        smoother.revise_penalties(&equations, noise, &mut estimate);

        let (weights, centers) = (&equations.weights, &smoother.bins.centers);
        let sum = |term: &dyn Fn(usize) -> f64| (0..centers.len()).map(|bin| weights[bin] * term(bin)).sum::<f64>();
        let total = sum(&|_| 1.0);
        let middle = sum(&|bin| centers[bin]) / total;
        let gain =
            sum(&|bin| (centers[bin] - middle) * estimate.effects[bin]) / sum(&|bin| (centers[bin] - middle).powi(2));
        if gain > MIN_LINK_SLOPE {
            let least = if loss.scale.link == Link::Identity { MIN_LINK_SLOPE } else { MIN_NATURAL_LINK_SLOPE };
            let Curve { knots, values } = smoother.to_curve(&estimate);
            let slope = |k: usize| ((values[k] - values[k - 1]) / (knots[k] - knots[k - 1]) / gain).max(least);
            let slopes: Vec<f64> = (1..knots.len()).map(slope).collect();
            let mut values = vec![0.0];
            (1..knots.len()).for_each(|k| values.push(values[k - 1] + slopes[k - 1] * (knots[k] - knots[k - 1])));
            *self = Self { curve: Curve { knots, values }, slopes, penalties: estimate.penalties };
            let heights = self.predictors(centers);
            let shift = (pulls.iter().sum::<f64>() - sum(&|bin| heights[bin])) / total;
            self.curve.values.iter_mut().for_each(|value| *value += shift);
        }
        Ok(())
    }

    /// The whole map from scores to fits, as a curve. Unlike `exp`, a curve is sure to be monotone in floats.
    pub fn tabulate(&self, scale: &Scale) -> Curve {
        let (low, high) = (scale.limits.low, scale.limits.high);
        let mut predictors: Vec<f64> = self.curve.values.iter().copied().filter(|&v| low < v && v < high).collect();
        // The best constant is a knot too, since a line to a distant limit loses the digits near it.
        predictors.extend([low, 0.0, high]);
        if scale.link != Link::Identity {
            let steps = (low / LINK_SPACING) as i64..=(high / LINK_SPACING) as i64;
            predictors.extend(steps.map(|step| step as f64 * LINK_SPACING));
        }
        predictors.sort_unstable_by(f64::total_cmp);
        let mut highest = f64::NEG_INFINITY;
        Curve::through(predictors.into_iter().map(|predictor| {
            highest = highest.max(scale.fit(predictor));
            (self.invert(predictor), highest)
        }))
    }
}
