//! The learned bend of the link, which maps the sum of the terms, or *score*, to the predictor.
//!
//! It starts as the identity, and bends as far as the data shows: towards an exponential, say, if effects
//! multiply. Its mean slope is held at 1, since a steeper one would undo the shrinkage of the terms.

use super::bins::Bins;
use super::linearized::Linearized;
use super::settings::{MIN_SLOPE, SEGMENTS};
use super::smoother::{Penalties, Smoother};
use super::working::WorkingLoss;
use crate::Result;
use crate::loss::Interval;
use crate::model::{Curve, locate};

/// Scores that differ by less than this, in units of a typical residual, say nothing about the link.
const NARROWEST: f64 = 1e-6;

/// The cells of the table that finds a score's segment.
const CELLS: usize = 1024;

#[derive(Clone)]
pub(crate) struct Bend {
    /// The first and the last go on for ever. The identity has none.
    segments: Vec<Segment>,
    /// For each of the equal cells that cover the segments, the one in which it starts.
    first_in_cell: Vec<u8>,
    cells_per_score: f64,
    penalties: Penalties,
}

#[derive(Clone, Copy)]
struct Segment {
    scores: Interval,
    /// The predictor at the lowest score.
    predictor: f64,
    slope: f64,
    /// The slope at the lowest score, smoothed so that it does not jump at a knot, where rounding would decide the
    /// side of a sample.
    smoothed_slope: f64,
    /// How fast the smoothed slope changes with the score.
    curvature: f64,
}

impl Bend {
    pub fn identity() -> Self {
        Self { segments: Vec::new(), first_in_cell: Vec::new(), cells_per_score: 0.0, penalties: Penalties::FIRST }
    }

    /// The bend with these positive `slopes` between its `knots`, which is 0 at the first.
    fn new(knots: &[f64], slopes: &[f64], penalties: Penalties) -> Self {
        let mut next = 0.0;
        let segment = |(k, &slope): (usize, &f64)| {
            let scores = Interval { low: knots[k], high: knots[k + 1] };
            let predictor = next;
            let (before, after) = (slopes[k.max(1) - 1], slopes[(k + 1).min(slopes.len() - 1)]);
            next += slope * (scores.high - scores.low);
            let curvature = (after - before) / 2.0 / (scores.high - scores.low);
            Segment { scores, predictor, slope, smoothed_slope: slope.midpoint(before), curvature }
        };
        let cells_per_score = CELLS as f64 / (knots[slopes.len()] - knots[0]);
        let first_in = |cell: usize| locate(knots, knots[0] + cell as f64 / cells_per_score).0 as u8;
        let segments = slopes.iter().enumerate().map(segment).collect();
        Self { segments, first_in_cell: (0..CELLS).map(first_in).collect(), cells_per_score, penalties }
    }

    pub fn is_identity(&self) -> bool {
        self.segments.is_empty()
    }

    /// The predictor of a score, and the smoothed slope there.
    #[inline]
    fn tangent(&self, score: f64) -> (f64, f64) {
        let cell = ((score - self.segments[0].scores.low) * self.cells_per_score) as i32;
        let mut number = usize::from(self.first_in_cell[cell.clamp(0, CELLS as i32 - 1) as usize]);
        while number + 1 < self.segments.len() && score > self.segments[number].scores.high {
            number += 1;
        }
        let Segment { scores, predictor, slope, smoothed_slope, curvature } = self.segments[number];
        (predictor + slope * (score - scores.low), smoothed_slope + curvature * (scores.clamp(score) - scores.low))
    }

    pub fn predictors(&self, scores: &[f64]) -> Vec<f64> {
        if self.is_identity() { scores.to_vec() } else { scores.iter().map(|&score| self.tangent(score).0).collect() }
    }

    /// The score whose predictor is `predictor`.
    pub fn invert(&self, predictor: f64) -> f64 {
        let segment = self.segments.iter().rfind(|segment| segment.predictor <= predictor).or(self.segments.first());
        segment.map_or(predictor, |segment| segment.scores.low + (predictor - segment.predictor) / segment.slope)
    }

    /// The least-squares problem in the `scores` of the samples from `first` on, by the chain rule.
    pub fn linearize(&self, loss: &WorkingLoss, first: usize, scores: &[f64]) -> Result<Linearized> {
        if self.is_identity() {
            return loss.linearize(first, scores);
        }
        let (mut predictors, mut slopes) = (scores.to_vec(), vec![0.0; scores.len()]);
        predictors.iter_mut().zip(&mut slopes).for_each(|(score, slope)| (*score, *slope) = self.tangent(*score));
        let mut problem = loss.linearize(first, &predictors)?;
        for ((hessian, gradient), slope) in problem.hessians.iter_mut().zip(&mut problem.gradients).zip(slopes) {
            (*hessian, *gradient) = (*hessian * slope * slope, *gradient * slope);
        }
        Ok(problem)
    }

    /// Takes one IRLS step, of length `damping`, with the scores held fixed.
    pub fn refit(&mut self, loss: &WorkingLoss, scores: &[f64], damping: f64) -> Result<()> {
        let (bins, bin_of_sample) = Bins::even(scores, &loss.weights);
        if bins.len() < 3 || bins.centers[bins.len() - 1] - bins.centers[0] < NARROWEST {
            return Ok(());
        }
        let predictors = self.predictors(scores);
        let mut problem = loss.linearize(0, &predictors)?;
        let noise = problem.standardize(loss);
        let (mut weights, mut moments) = (vec![0.0; bins.len() + 1], vec![0.0; bins.len() + 1]);
        for (sample, &bin) in bin_of_sample.iter().enumerate() {
            weights[bin as usize] += problem.hessians[sample];
            moments[bin as usize] +=
                problem.hessians[sample] * predictors[sample] - damping * problem.gradients[sample];
        }
        let smoother = Smoother::curve(bins, SEGMENTS, true);
        let mut estimate = smoother.start(self.penalties);
        let mut equations = smoother.equations(weights, &estimate);
        smoother.refit(&mut equations, &moments, noise, &mut estimate);
        smoother.revise_penalties(&equations, noise, &mut estimate);

        let (weights, centers) = (&equations.weights, &smoother.bins.centers);
        let sum = |term: &dyn Fn(usize) -> f64| (0..centers.len()).map(|bin| weights[bin] * term(bin)).sum::<f64>();
        let total = sum(&|_| 1.0);
        let middle = sum(&|bin| centers[bin]) / total;
        let covariance = sum(&|bin| (centers[bin] - middle) * estimate.effects[bin]);
        let gain = covariance / sum(&|bin| (centers[bin] - middle).powi(2));
        if gain > MIN_SLOPE {
            let Curve { knots, values } = smoother.to_curve(&estimate);
            let slope = |k: usize| ((values[k] - values[k - 1]) / (knots[k] - knots[k - 1]) / gain).max(MIN_SLOPE);
            let slopes: Vec<f64> = (1..knots.len()).map(slope).collect();
            *self = Self::new(&knots, &slopes, estimate.penalties);
            let heights = self.predictors(centers);
            let shift = (moments.iter().sum::<f64>() - sum(&|bin| heights[bin])) / total;
            self.segments.iter_mut().for_each(|segment| segment.predictor += shift);
        }
        Ok(())
    }

    /// The bend as a curve, between the `limits` of the predictor.
    pub fn to_curve(&self, Interval { low, high }: Interval) -> Curve {
        let mut predictors: Vec<f64> =
            self.segments.iter().map(|segment| segment.predictor).filter(|&v| low < v && v < high).collect();
        // The best constant is a knot too, since a line to a distant limit loses the digits near it.
        predictors.extend([low, 0.0, high]);
        predictors.sort_unstable_by(f64::total_cmp);
        Curve::through(predictors.into_iter().map(|predictor| (self.invert(predictor), predictor)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_of_cells_finds_what_a_search_finds() {
        let bend = Bend::new(&[-1.0, 0.0, 1e-5, 2e-5, 3.0], &[0.5, 9.0, 0.1, 2.0], Penalties::FIRST);
        let curve = bend.to_curve(Interval { low: -20.0, high: 20.0 });
        let scores = [-9.0, -1.0, -0.3, 0.0, 5e-6, 1.5e-5, 2e-5, 1.0, 3.0, 8.0];
        for (&score, predictor) in scores.iter().zip(bend.predictors(&scores)) {
            assert!((curve.at(score) - predictor).abs() < 1e-12 && (bend.invert(predictor) - score).abs() < 1e-12);
        }
    }
}
