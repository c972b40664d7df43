//! Turns the average of the bags into a model that can be saved, and whose totals balance.

use super::interactions::Interactions;
use super::marginals;
use super::start;
use super::training::Training;
use super::validation::Score;
use crate::gam::{Backfit, WorkingLoss};
use crate::loss::Interval;
use crate::model::{Additive, Ensemble, InverseLink, Marginal, Tables, Tree, Trees};
use crate::observations::{Data, IndependentSamples};
use crate::{Result, Workers};

/// The bags at their best round, averaged.
pub(super) struct Average {
    pub start: Backfit,
    pub trees: Vec<Tree>,
    /// Each sample's score.
    pub scores: Vec<f64>,
    pub out_of_bag: Score,
    /// The share of the way from the best constant to this average that is kept. It is positive.
    pub share: f64,
}

/// A model, with each sample's predictor by the bags that left it out.
pub(super) struct Assembled {
    pub model: Ensemble,
    pub out_of_bag: Vec<f64>,
    /// What turns those into fits.
    pub inverse_link: InverseLink,
}

/// What a model is made for.
pub(super) struct Assembly<'a> {
    pub data: Data<'a>,
    pub samples: &'a IndependentSamples,
    pub marginals: Vec<Marginal>,
    /// The own fits that the user allows.
    pub bounds: Interval,
}

/// The parts of a model, before their totals are balanced.
struct Parts {
    /// Its link is the bend, which adds the intercept and applies the share.
    start: Additive,
    intercept: f64,
    trees: Trees,
    /// What the trees add to each sample's score.
    tree_scores: Vec<f64>,
}

impl Assembly<'_> {
    pub fn constant(self, loss: &WorkingLoss) -> Result<Ensemble> {
        let fit = self.bounds.clamp(loss.center);
        let inverse_link = InverseLink { range: Interval { low: fit, high: fit }, ..loss.inverse_link };
        Ensemble::new(Additive::constant(self.data.shapes, 0.0)?, Trees::default(), inverse_link, self.marginals)
    }

    pub fn assemble(self, mut average: Average, training: Training, workers: &Workers) -> Result<Assembled> {
        let (loss, share) = (training.loss, average.share);
        let parts = self.parts(&mut average, training)?;
        // Clamping a sum to the range of the responses would make its terms interact.
        let is_plain_sum = *training.interactions != Interactions::Any;
        let mut inverse_link = loss.inverse_link;
        if is_plain_sum {
            inverse_link.range = inverse_link.link.range();
        }

        // The saved curves run between the bins' centres, so the balance is struck on their values and not the bins'.
        let predictor =
            |score| if is_plain_sum { share * (parts.intercept + score) } else { parts.start.apply_link(score) };
        let predictors: Vec<f64> = self.scores(&parts).into_iter().map(predictor).collect();
        inverse_link.origin += inverse_link.unit * balance(&predictors, inverse_link, loss, workers)?;
        inverse_link.range = self.bounds.confine(inverse_link.range);
        let out_of_bag = unbinned(&average, &predictors, if is_plain_sum { Interval::ALL } else { loss.limits });

        let (mut start, mut saved_link) = (parts.start, inverse_link);
        if is_plain_sum {
            start = Additive::new(self.data.shapes, start.terms().to_vec(), Tables::default(), None)?;
            saved_link.unit *= share;
            saved_link.origin += saved_link.unit * parts.intercept;
        }
        let model = Ensemble::new(start, parts.trees, saved_link, self.marginals)?;
        Ok(Assembled { model, out_of_bag, inverse_link })
    }

    /// Takes the trees out of the `average`. Trees that each split one column are folded into the curves.
    fn parts(&self, average: &mut Average, training: Training) -> Result<Parts> {
        let Training { loss, features, columns, interactions } = training;
        let shapes = self.data.shapes;
        let (start, intercept) = start::to_model(&average.start, features, shapes, loss, average.share)?;
        let trees = Trees::new(shapes, columns.axes.clone(), std::mem::take(&mut average.trees))?;
        if *interactions == Interactions::AtMost(1) {
            let (terms, mean) = marginals::fold(&start, &trees, features, &self.marginals, shapes);
            let start = Additive::new(shapes, terms, Tables::default(), None)?;
            let tree_scores = vec![0.0; loss.len()];
            return Ok(Parts { start, intercept: intercept + mean, trees: Trees::default(), tree_scores });
        }
        average.start.sum_terms(features, loss.len());
        let tree_scores = average.scores.iter().zip(&average.start.scores).map(|(all, of_start)| all - of_start);
        Ok(Parts { start, intercept, trees, tree_scores: tree_scores.collect() })
    }

    /// Each sample's score as the saved model gives it, without the intercept.
    fn scores(&self, parts: &Parts) -> Vec<f64> {
        let mut terms = vec![0.0; self.data.y.len()];
        parts.start.add_terms(self.data.matrix, &mut terms);
        let samples = self.samples.rows.iter().zip(&parts.tree_scores);
        samples.map(|(&row, of_trees)| terms[row as usize] + of_trees).collect()
    }
}

fn balance(predictors: &[f64], inverse_link: InverseLink, loss: &WorkingLoss, workers: &Workers) -> Result<f64> {
    let range = loss.inverse_link.range;
    if loss.center <= range.low || loss.center >= range.high {
        return Ok(0.0);
    }
    // The predictor 0 balances, so the shift cannot take all of them past it.
    let span = Interval::of(predictors);
    loss.balancing_shift(predictors, inverse_link, Interval { low: -span.high, high: -span.low }, workers)
}

/// The bags were judged by their bins. This moves each sample within its bins, as the model's `predictors` do.
fn unbinned(average: &Average, predictors: &[f64], limits: Interval) -> Vec<f64> {
    let binned = average.start.bend.predictors(&average.scores);
    let by_leaving_out = |k: usize| limits.clamp(average.out_of_bag.predictors[k]) - limits.clamp(binned[k]);
    (0..predictors.len()).map(|k| predictors[k] + average.share * by_leaving_out(k)).collect()
}
