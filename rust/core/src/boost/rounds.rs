//! Runs the bags round by round, until the samples left out stop gaining.

use fastrand::Rng;

use super::bag::{Bag, Batch};
use super::settings::*;
use super::training::Training;
use super::validation::{Score, Validation};
use crate::gam::{Backfit, Bend};
use crate::model::Tree;
use crate::{Result, Workers};

/// Gains are measured against the deviance that is left, plus this fraction of a constant's. On data without noise
/// the deviance would otherwise fall by a steady fraction for ever.
const NEGLIGIBLE: f64 = 1e-3;

/// The bags after some round.
#[derive(Clone)]
pub(super) struct Checkpoint {
    pub round: usize,
    /// The mean of their additive models.
    pub start: Backfit,
    pub out_of_bag: Score,
    /// Each sample's mean score.
    pub scores: Vec<f64>,
    /// The predictor of each bag's mean score.
    pub levels: Vec<f64>,
}

impl Checkpoint {
    /// Also refits the `bend`, if there is one and the samples left out gain by that.
    fn new(round: usize, bags: &[Bag], bend: &mut Bend, weights: &[f64], validation: &Validation) -> Result<Self> {
        let mut start = bags[0].start.clone();
        let mut scores = vec![0.0; bags[0].scores.len()];
        for (count, bag) in (1..).map(f64::from).zip(bags) {
            start.intercept += (bag.start.intercept - start.intercept) / count;
            for (mean, own) in start.estimates.iter_mut().zip(&bag.start.estimates) {
                mean.approach(own, 1.0 / count);
            }
            scores.iter_mut().zip(&bag.scores).for_each(|(mean, own)| *mean += own / bags.len() as f64);
        }
        let unseen = validation.out_of_bag(bags.iter().map(|bag| &bag.scores));
        let mut out_of_bag = validation.score(bend.predictors(&unseen))?;
        if round > 0 && !bend.is_identity() {
            let mut trial = bend.clone();
            trial.refit(&validation.loss, &unseen, 1.0)?;
            let score = validation.score(trial.predictors(&unseen))?;
            if score.gain_over(&out_of_bag) > 0.0 {
                (*bend, out_of_bag) = (trial, score);
            }
        }
        start.bend = bend.clone();
        let mean = |bag: &Bag| bag.scores.iter().zip(weights).map(|(score, weight)| score * weight).sum::<f64>();
        let levels = bend.predictors(&bags.iter().map(mean).collect::<Vec<_>>());
        Ok(Self { round, start, out_of_bag, scores, levels })
    }
}

/// The outcome of boosting.
pub(super) struct Boosted {
    pub best: Checkpoint,
    /// The trees of all the bags there, each divided by the number of bags.
    pub trees: Vec<Tree>,
    /// Whether the rounds ran out while the loss still fell.
    pub is_cut_short: bool,
}

/// What boosting may use up.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    pub rounds: usize,
    /// A share of the whole fit.
    pub progress: f64,
}

/// Boosts one bag from each of `starts`, which share their bend.
pub(super) fn boost(
    starts: Vec<Backfit>,
    training: Training,
    validation: &Validation,
    mut budget: Budget,
    mut rng: Rng,
    workers: &Workers,
) -> Result<Boosted> {
    let mut bend = starts[0].bend.clone();
    let new_bag = |(start, left_out): (_, &Vec<u32>)| Bag::new(start, left_out, rng.fork());
    let mut bags: Vec<Bag> = starts.into_iter().zip(validation.left_out).map(new_bag).collect();
    let n_parts = workers.count().div_ceil(bags.len());
    let weights = &*training.loss.weights;
    let mut best = Checkpoint::new(0, &bags, &mut bend, weights, validation)?;
    let mut round = 0;
    let least = validation.loss.least_total()?;
    let negligible = NEGLIGIBLE * (validation.score(vec![0.0; best.scores.len()])?.total() - least);
    while round < budget.rounds.min(best.round + patience(best.round)) {
        // The samples left out get three looks before patience runs out.
        let rounds = round..budget.rounds.min(round + patience(round) / 3);
        let rates: Vec<f64> = rounds.clone().map(rate).collect();
        let batch = Batch { rates: &rates, bend: &bend, n_parts };
        workers.map(bags.iter_mut().collect(), |bag| bag.boost(batch, training, workers))?;
        round = rounds.end;
        let found = Checkpoint::new(round, &bags, &mut bend, weights, validation)?;
        let deviance = best.out_of_bag.total() - least + negligible;
        if found.out_of_bag.gain_over(&best.out_of_bag) > LEAST_GAIN * deviance * (round - best.round) as f64 {
            best = found;
        }
        // The number of rounds is not known in advance, so each batch takes a part of what is left.
        let progress = budget.progress * rounds.len() as f64 / (round + RATE_DOUBLING) as f64;
        workers.advance(progress);
        budget.progress -= progress;
    }
    let share = 1.0 / bags.len() as f32;
    let mut trees: Vec<Tree> = bags.into_iter().flat_map(|bag| bag.trees.into_iter().take(best.round)).collect();
    trees.iter_mut().flat_map(|tree| &mut tree.values).for_each(|value| *value *= share);
    Ok(Boosted { is_cut_short: best.round == budget.rounds, best, trees })
}

/// The rounds for which boosting goes on, if `round` stays the best.
fn patience(round: usize) -> usize {
    PATIENCE + (PATIENCE_GROWTH * round as f64) as usize
}

fn rate(round: usize) -> f64 {
    (FIRST_RATE * (1.0 + round as f64 / RATE_DOUBLING as f64)).min(MAX_RATE)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::boost::Interactions;
    use crate::boost::columns::Columns;
    use crate::boost::folds::leave_out;
    use crate::gam::testing::{Table, with_workers};
    use crate::loss::Squared;
    use crate::model::Shape::Free;

    /// The best round, whether boosting was cut short, and the error out of bag.
    fn run(signal: fn(&[f64]) -> f64, rounds: usize) -> (usize, bool, f64) {
        let (table, mut rng) = (Table::random(2000, &[Free, Free], 0.5, signal), Rng::with_seed(0));
        let (loss, features) = table.prepare(&Squared);
        let (columns, left_out) = (Columns::new(&features, &table.shapes), leave_out(&loss.y, None, FOLDS, &mut rng));
        let (training, starts) = (
            Training { loss: &loss, features: &features, columns: &columns, interactions: &Interactions::Any },
            vec![Backfit::constant(&loss); FOLDS],
        );
        let (validation, budget) = (Validation::new(&loss, &left_out), Budget { rounds, progress: 1.0 });
        let Boosted { best, trees, is_cut_short } =
            with_workers(|workers| boost(starts, training, &validation, budget, rng, workers));
        assert_eq!(trees.len(), FOLDS * best.round);
        let fits = best.out_of_bag.predictors.iter().map(|&predictor| loss.inverse_link.fit(predictor));
        (best.round, is_cut_short, table.error(fits, signal))
    }

    #[test]
    fn a_pure_interaction_is_learned_and_noise_is_not() {
        let chessboard = |row: &[f64]| f64::from((row[0] > 0.5) == (row[1] > 0.5));
        let (round, is_cut_short, error) = run(chessboard, MAX_ROUNDS);
        assert!(round > 10 && !is_cut_short && error < 0.12);
        assert!(run(chessboard, 10).1);
        assert_eq!(run(|_| 0.0, MAX_ROUNDS).0, 0);
    }
}
