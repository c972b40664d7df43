//! Fits the terms and the bend in turn: backfitting within IRLS, which is known as local scoring.
//!
//! An iteration costs O(n) for each term, on one thread, and sums in the order of the samples.

use nalgebra::{DMatrix, DVector};

use super::bend::Bend;
use super::feature::Feature;
use super::linearized::Linearized;
use super::quadratic::Quadratic;
use super::settings::*;
use super::smoother::{Equations, Estimate};
use super::working::WorkingLoss;
use crate::{Result, Workers};

/// Samples at a time in the joint step, so that their terms stay in the cache.
const BLOCK: usize = 256;
/// This fraction of its diagonal is added to the joint step's matrix, in case two terms are the same.
const JITTER: f64 = 1e-9;
/// After this many halvings a step is lost in rounding.
const MAX_HALVINGS: usize = 50;

/// An additive model, with what it says about each sample.
#[derive(Clone)]
pub(crate) struct Backfit {
    pub intercept: f64,
    /// One for each feature.
    pub estimates: Vec<Estimate>,
    pub bend: Bend,
    /// The sum of the intercept and the terms.
    pub scores: Vec<f64>,
    /// What the terms use up.
    pub degrees_of_freedom: f64,
}

impl Backfit {
    /// The best constant.
    pub fn constant(loss: &WorkingLoss) -> Self {
        let scores = vec![0.0; loss.len()];
        Self { intercept: 0.0, estimates: Vec::new(), bend: Bend::identity(), scores, degrees_of_freedom: 0.0 }
    }

    /// Fits the model with its bend, and drops the optional features that it does not need.
    pub fn fit(features: &mut Vec<Feature>, loss: &WorkingLoss, workers: &Workers) -> Result<Self> {
        let mut optional: Vec<Feature> = features.extract_if(.., |feature| feature.is_optional).collect();
        let mut model = Self::constant(loss);
        model.improve(features, loss, true, workers)?;
        if !optional.is_empty() {
            let problem = model.bend.linearize(loss, 0, &model.scores)?;
            optional.retain(|feature| evidence_for(feature, &problem) > SIGNIFICANT);
        }
        if !optional.is_empty() {
            features.append(&mut optional);
            model.improve(features, loss, true, workers)?;
        }
        Ok(model)
    }

    pub fn predictors(&self) -> Vec<f64> {
        self.bend.predictors(&self.scores)
    }

    /// Improves the terms and their penalties, and the bend if it `may_bend`. New features start from zero.
    pub fn improve(
        &mut self,
        features: &[Feature],
        loss: &WorkingLoss,
        may_bend: bool,
        workers: &Workers,
    ) -> Result<()> {
        let crowding = (CROWDING * (features.len() as f64).powi(2) / loss.n_effective).max(1.0);
        let start = |Feature { smoother, .. }: &Feature| smoother.start(smoother.first_penalties(crowding));
        self.estimates.extend(features[self.estimates.len()..].iter().map(start));
        let mut problem = self.bend.linearize(loss, 0, &self.scores)?;
        for iteration in 1..=MAX_ITERATIONS {
            let before = self.clone();
            let movement = self.step(features, loss, problem.clone(), workers)?;
            problem = self.backtrack(before, &problem, loss)?;
            if may_bend && features.len() > 1 {
                self.refit_bend(loss)?;
                problem = self.bend.linearize(loss, 0, &self.scores)?;
            }
            if movement <= SETTLED * self.degrees_of_freedom.max(1.0) * (iteration * iteration) as f64 {
                break;
            }
        }
        Ok(())
    }

    /// Halves the step from `before` until it no longer overshoots, and returns the problem where it ends.
    ///
    /// The test is on slopes, since the loss itself may rightly rise when the penalties do.
    fn backtrack(&mut self, before: Self, old: &Linearized, loss: &WorkingLoss) -> Result<Linearized> {
        let moves: Vec<f64> = self.scores.iter().zip(&before.scores).map(|(after, before)| after - before).collect();
        let along = |amounts: &[f64], power| amounts.iter().zip(&moves).map(|(a, m)| a * m.powi(power)).sum::<f64>();
        // A step of twice the best length gains nothing, so the limit lies half-way to that.
        let limit = along(&old.gradients, 1) + 1.5 * along(&old.hessians, 2);
        for _ in 0..if limit.is_finite() { MAX_HALVINGS } else { 0 } {
            let new = self.bend.linearize(loss, 0, &self.scores)?;
            if along(&new.gradients, 1) <= limit {
                return Ok(new);
            }
            self.intercept = self.intercept.midpoint(before.intercept);
            self.scores.iter_mut().zip(&before.scores).for_each(|(score, before)| *score = score.midpoint(*before));
            self.estimates.iter_mut().zip(&before.estimates).for_each(|(new, before)| new.approach(before, 0.5));
        }
        *self = before;
        Ok(old.clone())
    }

    /// Takes a step in the bend, or a shorter one, if that lowers the loss.
    fn refit_bend(&mut self, loss: &WorkingLoss) -> Result<()> {
        let total = loss.total(&self.predictors())?;
        for damping in [1.0, 0.25] {
            let mut bend = self.bend.clone();
            bend.refit(loss, &self.scores, damping)?;
            if loss.total(&bend.predictors(&self.scores))? < total {
                self.bend = bend;
                break;
            }
        }
        Ok(())
    }

    /// One IRLS iteration. Returns the square of how far it moved the scores, in standard errors.
    fn step(
        &mut self,
        features: &[Feature],
        loss: &WorkingLoss,
        mut problem: Linearized,
        workers: &Workers,
    ) -> Result<f64> {
        // Residuals understate the noise by what the terms have fitted of it.
        let inflation = 1.0 / (1.0 - self.degrees_of_freedom / loss.n_effective).max(0.1);
        let first_noise = inflation * problem.standardize(loss);
        let equations_of = |(feature, estimate): (&Feature, &Estimate)| {
            feature.smoother.equations(feature.sum_by_bin(&problem.hessians), estimate)
        };
        let mut equations: Vec<Equations> = features.iter().zip(&self.estimates).map(equations_of).collect();
        if features.len() <= MAX_PAIRED_TERMS {
            self.rescale_jointly(features, &mut problem);
        }
        let noises = self.noises(features, loss, &problem, first_noise);
        self.sweep(features, &mut equations, &mut problem, &noises, workers)?;

        let noise = first_noise.min(inflation * problem.standardize(loss));
        let noises = self.noises(features, loss, &problem, noise);
        let terms = features.iter().zip(&equations).zip(&mut self.estimates).zip(noises);
        self.degrees_of_freedom = terms
            .map(|(((feature, equations), estimate), noise)| {
                feature.smoother.revise_penalties(equations, noise, estimate)
            })
            .sum();
        let before = std::mem::take(&mut self.scores);
        self.sum_terms(features, loss.len());
        let moves = self.scores.iter().zip(before).zip(problem.hessians);
        Ok(moves.map(|((after, before), hessian)| hessian * (after - before).powi(2)).sum::<f64>() / noise)
    }

    /// Sets the scores from the intercept and the estimates.
    pub fn sum_terms(&mut self, features: &[Feature], n_samples: usize) {
        self.scores = vec![self.intercept; n_samples];
        for (feature, Estimate { effects, .. }) in features.iter().zip(&self.estimates) {
            let samples = self.scores.iter_mut().zip(&feature.bin_of_sample);
            samples.for_each(|(score, &bin)| *score += effects[bin as usize]);
        }
    }

    /// The noise that each term sees. With groups it is the `noise` of a sample times the term's design effect, so a
    /// column that is constant within groups has only as much evidence as there are groups.
    fn noises(&self, features: &[Feature], loss: &WorkingLoss, problem: &Linearized, noise: f64) -> Vec<f64> {
        let design_effect = |(feature, estimate): (&Feature, &Estimate)| {
            let amount = |k: usize| problem.gradients[k] * estimate.effects[feature.bin_of_sample[k] as usize];
            let apart = || (0..loss.len()).map(|k| amount(k).powi(2)).sum::<f64>();
            loss.groups.map_or(1.0, |_| (loss.variance_of_sum(amount) / apart()).max(1.0))
        };
        features.iter().zip(&self.estimates).map(|term| noise * design_effect(term)).collect()
    }

    /// Refits each term to what the others leave, and takes the change out of the gradients.
    fn sweep(
        &mut self,
        features: &[Feature],
        equations: &mut [Equations],
        problem: &mut Linearized,
        noises: &[f64],
        workers: &Workers,
    ) -> Result<()> {
        for (((feature, equations), estimate), &noise) in
            features.iter().zip(equations).zip(&mut self.estimates).zip(noises)
        {
            workers.check()?;
            let mut moments = feature.sum_by_bin(&problem.gradients);
            let mut changes = estimate.effects.clone();
            let mut unexplained = -moments.iter().sum::<f64>();
            for ((moment, weight), effect) in moments.iter_mut().zip(&equations.weights).zip(&estimate.effects) {
                *moment = weight * effect - *moment;
            }
            feature.smoother.refit(equations, &moments, noise, estimate);
            for ((change, effect), weight) in changes.iter_mut().zip(&estimate.effects).zip(&equations.weights) {
                *change = effect - *change;
                unexplained -= weight * *change;
            }
            let shift = unexplained / equations.weights.iter().sum::<f64>();
            self.intercept += shift;
            for ((gradient, hessian), &bin) in
                problem.gradients.iter_mut().zip(&problem.hessians).zip(&feature.bin_of_sample)
            {
                *gradient += hessian * (changes[bin as usize] + shift);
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
        let mut terms = DMatrix::zeros(BLOCK.min(problem.gradients.len()), size);
        for (block, (hessians, gradients)) in
            problem.hessians.chunks(BLOCK).zip(problem.gradients.chunks(BLOCK)).enumerate()
        {
            let roots: Vec<f64> = hessians.iter().map(|hessian| hessian.sqrt()).collect();
            terms.fill(0.0);
            for (j, &k) in active.iter().enumerate() {
                let effects = &self.estimates[k].effects;
                let bins = &features[k].bin_of_sample[block * BLOCK..];
                let mut moment = 0.0;
                for (((term, &bin), root), gradient) in
                    terms.column_mut(j).iter_mut().zip(bins).zip(&roots).zip(gradients)
                {
                    *term = root * effects[bin as usize];
                    moment -= gradient * effects[bin as usize];
                }
                moments[j] += moment;
            }
            terms.column_mut(size - 1).iter_mut().zip(roots).for_each(|(term, root)| *term = root);
            moments[size - 1] -= gradients.iter().sum::<f64>();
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
        for (gradient, hessian) in problem.gradients.iter_mut().zip(&problem.hessians) {
            *gradient += hessian * factors[size - 1];
        }
        for (&k, factor) in active.iter().zip(&factors) {
            let samples = problem.gradients.iter_mut().zip(&problem.hessians).zip(&features[k].bin_of_sample);
            let effects = &self.estimates[k].effects;
            samples
                .for_each(|((gradient, hessian), &bin)| *gradient += hessian * (factor - 1.0) * effects[bin as usize]);
            self.estimates[k].rescale(*factor);
        }
    }
}

/// By how many standard errors the residuals within a bin agree with one another. Unlike Pearson's statistic,
/// this is not fooled by a rare event that has a bin to itself.
fn evidence_for(feature: &Feature, problem: &Linearized) -> f64 {
    let largest = problem.gradients.iter().fold(f64::MIN_POSITIVE, |largest, gradient| gradient.abs().max(largest));
    let sums_of = |power| {
        let powers: Vec<f64> = problem.gradients.iter().map(|gradient| (gradient / largest).powi(power)).collect();
        feature.sum_by_bin(&powers)
    };
    let [first, second, fourth] = [1, 2, 4].map(sums_of);
    let weights = feature.sum_by_bin(&problem.hessians);
    let total: f64 = weights.iter().sum();
    let bins = || (0..weights.len()).filter(|&bin| weights[bin] > 0.0).map(|bin| (bin, total / weights[bin]));
    let products: f64 = bins().map(|(bin, factor)| factor * (first[bin].powi(2) - second[bin])).sum();
    let variance: f64 = bins().map(|(bin, factor)| 2.0 * factor.powi(2) * (second[bin].powi(2) - fourth[bin])).sum();
    products / variance.sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gam::testing::{Table, with_workers};
    use crate::loss::Squared;
    use crate::model::Shape::*;

    fn error(table: &Table, signal: impl Fn(&[f64]) -> f64, may_bend: bool) -> f64 {
        let (loss, features) = table.prepare(&Squared);
        let mut model = Backfit::constant(&loss);
        with_workers(|workers| model.improve(&features, &loss, may_bend, workers));
        table.error(model.predictors().iter().map(|&predictor| loss.inverse_link.fit(predictor)), signal)
    }

    #[test]
    fn a_sum_of_effects_is_recovered() {
        let signal = |row: &[f64]| row[0].powi(2) - row[1] + (6.0 * row[2]).sin() + row[3] % 2.0;
        assert!(error(&Table::random(4000, &[Rising, Falling, Free, Category], 0.5, signal), signal, false) < 0.04);
    }

    #[test]
    fn a_curve_does_not_follow_the_wrong_direction() {
        assert!(error(&Table::random(1000, &[Rising], 0.1, |row| -row[0]), |_| -0.5, false) < 0.02);
    }

    #[test]
    fn the_bend_lets_effects_multiply() {
        let signal = |row: &[f64]| (2.0 * (row[0] + row[1])).exp();
        let table = Table::random(4000, &[Rising, Rising], 1.0, signal);
        assert!(error(&table, signal, true) < 0.15 * error(&table, signal, false));
    }
}
