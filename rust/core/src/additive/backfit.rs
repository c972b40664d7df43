//! Fits the terms and the link in turn: backfitting within IRLS, which is known as local scoring.
//!
//! An iteration costs O(n) for each term, on one thread, and sums in the order of the samples.

use nalgebra::{DMatrix, DVector};

use super::feature::{Feature, count_segments};
use super::link::LearnedLink;
use super::quadratic::Quadratic;
use super::settings::*;
use super::smoother::{Equations, Estimate};
use super::working::{Linearized, WorkingLoss, effective_count};
use crate::{Result, Workers};

/// Samples at a time in the joint step, so that their terms stay in the cache.
const BLOCK: usize = 256;
/// This fraction of its diagonal is added to the joint step's matrix, in case two terms are the same.
const JITTER: f64 = 1e-9;

/// An additive model, with what it says about each sample.
#[derive(Clone)]
pub(super) struct Backfit {
    pub intercept: f64,
    /// One for each feature.
    pub estimates: Vec<Estimate>,
    pub link: LearnedLink,
    pub scores: Vec<f64>,
    /// The degrees of freedom that the terms use up.
    freedom: f64,
    /// Whether the link and the penalties are taken from another fit.
    is_repeat: bool,
}

impl Backfit {
    /// Fits the model, and drops the optional features that it does not need.
    pub fn fit(features: &mut Vec<Feature>, loss: &WorkingLoss, workers: &Workers) -> Result<Self> {
        let mut optional: Vec<Feature> = features.extract_if(.., |feature| feature.is_optional).collect();
        let (link, scores) = (LearnedLink::identity(), vec![0.0; loss.len()]);
        let mut model = Self { intercept: 0.0, estimates: Vec::new(), link, scores, freedom: 0.0, is_repeat: false };
        model.improve(features, loss, workers)?;
        if !optional.is_empty() {
            let problem = model.link.linearize(loss, 0..loss.len(), &model.scores)?;
            optional.retain(|feature| evidence_for(feature, &problem) > SIGNIFICANT);
        }
        if !optional.is_empty() {
            features.append(&mut optional);
            model.improve(features, loss, workers)?;
        }
        Ok(model)
    }

    /// Fits the terms afresh under other weights, with the same link and penalties.
    pub fn repeat(&self, features: &[Feature], loss: &WorkingLoss, workers: &Workers) -> Result<Self> {
        let start = |(feature, estimate): (&Feature, &Estimate)| feature.smoother.start(estimate.penalties);
        let (estimates, intercept) = (features.iter().zip(&self.estimates).map(start).collect(), self.link.invert(0.0));
        let (link, scores) = (self.link.clone(), vec![intercept; loss.len()]);
        let mut model = Self { intercept, estimates, link, scores, freedom: self.freedom, is_repeat: true };
        model.improve(features, loss, workers)?;
        Ok(model)
    }

    /// Improves the terms, their penalties and the link. Features that are new to the model start from zero.
    pub fn improve(&mut self, features: &[Feature], loss: &WorkingLoss, workers: &Workers) -> Result<()> {
        let crowding = (CROWDING * (features.len() as f64).powi(2) / effective_count(&loss.weights)).max(1.0);
        let new_features = &features[self.estimates.len()..];
        self.estimates.extend(
            new_features.iter().map(|feature| feature.smoother.start(feature.smoother.first_penalties(crowding))),
        );
        let constant_total = loss.total(&vec![0.0; loss.len()])?;
        let (mut total, mut damping) = (loss.total(&self.link.predictors(&self.scores))?, 1.0);
        for iteration in 1..=MAX_ITERATIONS {
            let mut trial = self.clone();
            let movement = trial.step(features, loss, damping, workers)?;
            if features.len() > 1 && !self.is_repeat {
                trial.link.refit(loss, &trial.scores, count_segments(loss.len()), damping)?;
            }
            let trial_total = loss.total(&trial.link.predictors(&trial.scores))?;
            let negligible = SETTLED * trial.freedom.max(1.0) * (iteration * iteration) as f64;
            let (gain, gained) = (total - trial_total, (constant_total - total).max(0.0));
            // More smoothing may give back any part of the gain. Otherwise a loss is a step that overshot.
            let allowance = if trial.freedom < self.freedom { gained } else { SETBACK * gained };
            if gain >= -allowance && trial.scores.iter().all(|score| score.is_finite()) {
                (*self, total) = (trial, trial_total);
            } else {
                damping /= 2.0;
            }
            if gain.abs() <= CONVERGED * gained || movement <= negligible {
                break;
            }
        }
        Ok(())
    }

    /// One IRLS iteration, of length `damping`. Returns the square of how far it moved the scores, in standard errors.
    fn step(&mut self, features: &[Feature], loss: &WorkingLoss, damping: f64, workers: &Workers) -> Result<f64> {
        let mut problem = self.link.linearize(loss, 0..loss.len(), &self.scores)?;
        // Residuals understate the noise by what the terms have fitted of it.
        let inflation = 1.0 / (1.0 - self.freedom / effective_count(&loss.weights)).max(0.1);
        let first_noise = inflation * problem.standardize(loss);
        problem.pulls.iter_mut().for_each(|pull| *pull *= damping);
        let equations_of = |(feature, estimate): (&Feature, &Estimate)| {
            feature.smoother.equations(feature.sum_by_bin(&problem.weights), estimate)
        };
        let mut equations: Vec<Equations> = features.iter().zip(&self.estimates).map(equations_of).collect();

        if (2..=MAX_JOINT_TERMS).contains(&features.len()) {
            self.rescale_jointly(features, &mut problem);
        }
        for _ in 0..SWEEPS {
            self.sweep(features, &mut equations, &mut problem, first_noise, workers)?;
        }

        let noise = if damping == 1.0 { first_noise.min(inflation * problem.standardize(loss)) } else { first_noise };
        if !self.is_repeat {
            let scepticism = (SCEPTICISM * (features.len() as f64).ln()).max(1.0);
            let terms = features.iter().zip(&equations).zip(&mut self.estimates);
            self.freedom = terms
                .map(|((feature, equations), estimate)| {
                    feature.smoother.revise_penalties(equations, scepticism * noise, estimate)
                })
                .sum();
        }
        let before = std::mem::replace(&mut self.scores, vec![self.intercept; loss.len()]);
        for (feature, Estimate { effects, .. }) in features.iter().zip(&self.estimates) {
            self.scores
                .iter_mut()
                .zip(&feature.bin_of_sample)
                .for_each(|(score, &bin)| *score += effects[bin as usize]);
        }
        let moves = self.scores.iter().zip(before).zip(problem.weights);
        Ok(moves.map(|((after, before), weight)| weight * (after - before).powi(2)).sum::<f64>() / noise)
    }

    /// Refits each term to what the others leave, and takes the change out of the pulls.
    fn sweep(
        &mut self,
        features: &[Feature],
        equations: &mut [Equations],
        problem: &mut Linearized,
        noise: f64,
        workers: &Workers,
    ) -> Result<()> {
        for ((feature, equations), estimate) in features.iter().zip(equations).zip(&mut self.estimates) {
            workers.check()?;
            let (mut pulls, mut changes) = (feature.sum_by_bin(&problem.pulls), estimate.effects.clone());
            let mut unexplained: f64 = pulls.iter().sum();
            for ((pull, weight), effect) in pulls.iter_mut().zip(&equations.weights).zip(&estimate.effects) {
                *pull += weight * effect;
            }
            feature.smoother.refit(equations, &pulls, noise, estimate);
            for ((change, effect), weight) in changes.iter_mut().zip(&estimate.effects).zip(&equations.weights) {
                *change = effect - *change;
                unexplained -= weight * *change;
            }
            let shift = unexplained / equations.weights.iter().sum::<f64>();
            self.intercept += shift;
            for ((pull, weight), &bin) in problem.pulls.iter_mut().zip(&problem.weights).zip(&feature.bin_of_sample) {
                *pull -= weight * (changes[bin as usize] + shift);
            }
        }
        Ok(())
    }

    /// Gives each term the factor that fits best together with the others'. Sweeps alone pass an effect
    /// between correlated columns only a little at a time.
    fn rescale_jointly(&mut self, features: &[Feature], problem: &mut Linearized) {
        let active: Vec<usize> =
            (0..features.len()).filter(|&k| self.estimates[k].effects.iter().any(|&effect| effect != 0.0)).collect();
        // The last unknown is a shift of the intercept.
        let size = active.len() + 1;
        let (mut gram, mut moments) = (DMatrix::zeros(size, size), DVector::zeros(size));
        let mut terms = DMatrix::zeros(BLOCK.min(problem.pulls.len()), size);
        for (block, (weights, pulls)) in problem.weights.chunks(BLOCK).zip(problem.pulls.chunks(BLOCK)).enumerate() {
            let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
            terms.fill(0.0);
            for (j, &k) in active.iter().enumerate() {
                let (effects, bins) = (&self.estimates[k].effects, &features[k].bin_of_sample[block * BLOCK..]);
                let mut moment = 0.0;
                for (((term, &bin), root), pull) in terms.column_mut(j).iter_mut().zip(bins).zip(&roots).zip(pulls) {
                    *term = root * effects[bin as usize];
                    moment += pull * effects[bin as usize];
                }
                moments[j] += moment;
            }
            terms.column_mut(size - 1).iter_mut().zip(roots).for_each(|(term, root)| *term = root);
            moments[size - 1] += pulls.iter().sum::<f64>();
            for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                gram[(i, j)] += terms.column(i).dot(&terms.column(j));
            }
        }
        gram.fill_upper_triangle_with_lower_triangle();
        for (j, &k) in active.iter().enumerate() {
            moments += gram.column(j);
            let jitter = JITTER * gram[(j, j)];
            gram[(j, j)] += features[k].smoother.penalty(&self.estimates[k]) + jitter;
            moments[j] += jitter;
        }
        let is_bounded = active.iter().map(|&k| features[k].smoother.is_monotone).chain([false]).collect();
        let Some(factors) = Quadratic::new(gram, is_bounded, vec![false; size]).solve(&moments) else { return };

        self.intercept += factors[size - 1];
        problem.pulls.iter_mut().zip(&problem.weights).for_each(|(pull, weight)| *pull -= weight * factors[size - 1]);
        for (&k, factor) in active.iter().zip(&factors) {
            let samples = problem.pulls.iter_mut().zip(&problem.weights).zip(&features[k].bin_of_sample);
            let effects = &self.estimates[k].effects;
            samples.for_each(|((pull, weight), &bin)| *pull -= weight * (factor - 1.0) * effects[bin as usize]);
            self.estimates[k].rescale(*factor);
        }
    }
}

/// By how many standard errors the residuals within a bin agree with one another. Unlike Pearson's statistic,
/// this is not fooled by a rare event that has a bin to itself.
fn evidence_for(feature: &Feature, problem: &Linearized) -> f64 {
    let largest = problem.pulls.iter().fold(f64::MIN_POSITIVE, |largest, pull| pull.abs().max(largest));
    let sums_of =
        |power| feature.sum_by_bin(&problem.pulls.iter().map(|pull| (pull / largest).powi(power)).collect::<Vec<_>>());
    let ([first, second, fourth], weights) = ([1, 2, 4].map(sums_of), feature.sum_by_bin(&problem.weights));
    let total: f64 = weights.iter().sum();
    let bins = || (0..weights.len()).filter(|&bin| weights[bin] > 0.0).map(|bin| (bin, total / weights[bin]));
    let products: f64 = bins().map(|(bin, factor)| factor * (first[bin].powi(2) - second[bin])).sum();
    products
        / bins().map(|(bin, factor)| 2.0 * factor.powi(2) * (second[bin].powi(2) - fourth[bin])).sum::<f64>().sqrt()
}
