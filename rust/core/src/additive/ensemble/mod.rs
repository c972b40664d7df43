//! The ensemble: an average of bags, each an additive model plus many small isotonic tables.
//!
//! One isotonic fit in many columns overfits, and must pass through its own training points. A sum of small
//! ones does neither. Each bag leaves out some samples (`folds`), fits an additive model to the rest, and then
//! boosts (`bag`): a round picks a few cuts (`grower`), and fits an exact isotonic table on their cells (`cube`)
//! to the working residual. The bags advance together, until the samples left out no longer gain.

mod bag;
mod column;
mod cube;
mod folds;
mod grower;

use fastrand::Rng;

use self::bag::{Bag, Common, Stage};
use self::column::Column;
use super::backfit::Backfit;
use super::feature::{Feature, count_segments};
use super::link::LearnedLink;
use super::settings::*;
use super::working::WorkingLoss;
use super::{Additive, Curve, Data, Table, Tables};
use crate::error::require;
use crate::loss::{Interval, Objective};
use crate::{Result, Runtime, Workers, memory};

/// How the rows are divided among the bags.
#[derive(Clone, Copy)]
pub struct Bagging<'a> {
    /// At least one.
    pub n_bags: usize,
    /// For each row a number below the count of rows. Rows that share it are left out together.
    pub groups: Option<&'a [u32]>,
    /// With the data, this decides the result. The threads do not.
    pub seed: u64,
}

/// A fitted ensemble.
pub struct Ensemble {
    /// The average of the bags.
    pub model: Additive,
    /// Each row's prediction by the bags that left it out, or NaN if none did.
    pub out_of_bag: Vec<f64>,
}

/// Fits an ensemble whose predictions lie within `bounds`.
pub fn fit_ensemble(
    data: Data,
    objective: Objective,
    bounds: Interval,
    bagging: Bagging,
    runtime: &Runtime,
) -> Result<Ensemble> {
    let has_groups =
        |groups: &[u32]| groups.len() == data.y.len() && groups.iter().all(|&g| (g as usize) < groups.len());
    require(bagging.n_bags > 0 && bagging.groups.is_none_or(has_groups), "the bags or the groups are not valid")?;
    memory::ensure(bagging.n_bags.saturating_mul(data.matrix.len() + 48 * data.y.len() + 4096 * data.shapes.len()))?;
    objective.share(runtime, |objective, workers| {
        let sorted = data.sorted_rows(workers)?;
        let rows_of_sample = match bagging.groups {
            Some(_) => sorted.chunks(1).collect(),
            None => folds::gather(&data, &sorted, workers)?,
        };
        let samples = data.samples(&rows_of_sample);
        let loss = WorkingLoss::new(objective, &samples, bounds, workers)?;
        let values_of = |column| rows_of_sample.iter().map(|rows| data.oriented(rows[0], column)).collect();
        let mut features = Feature::of_columns(data.shapes, values_of, &loss.weights, workers)?;
        let mut out_of_bag = vec![f64::NAN; data.y.len()];
        if loss.is_settled() || features.is_empty() {
            return Ok(Ensemble { model: Additive::constant(data.shapes, loss.scale.center)?, out_of_bag });
        }
        let groups: Option<Vec<u32>> =
            bagging.groups.map(|groups| sorted.iter().map(|&row| groups[row as usize]).collect());
        let has_two = |groups: &Vec<u32>| groups.iter().any(|&group| group != groups[0]);
        require(groups.as_ref().is_none_or(has_two), "groups must have two labels at least, to leave one out")?;

        let pilot = Backfit::fit(&mut features, &loss, workers)?;
        let own_terms = features.iter().enumerate().filter(|(_, feature)| !feature.is_optional);
        let columns: Vec<Column> =
            own_terms.map(|(k, feature)| Column::new(k, feature, data.shapes[feature.column])).collect();
        let common =
            Common { loss: &loss, features: &features, columns: &columns, pilot: &pilot, cube: &cube::edges(DEEPEST) };
        let mut rng = Rng::with_seed(bagging.seed);
        let left_out = folds::leave_out(&samples, groups.as_deref(), bagging.n_bags, &mut rng);
        let plans = left_out.into_iter().map(|is_left_out| (is_left_out, rng.fork())).collect();
        let mut bags = workers.map(plans, |(is_left_out, rng)| {
            workers.advance(START_SHARE / bagging.n_bags as f64);
            Bag::new(&common, &is_left_out, rng, workers)
        })?;

        let best = boost(&mut bags, &common, workers)?;
        let link = best.link.tabulate(&loss.scale);
        for (rows, score) in rows_of_sample.iter().zip(&best.scores).filter(|(_, score)| !score.is_nan()) {
            rows.iter().for_each(|&row| out_of_bag[row as usize] = link.at(*score));
        }
        Ok(Ensemble { model: average(bags, &best.stages, &common, &data, &link)?, out_of_bag })
    })
}

/// The bags after some round.
struct Checkpoint {
    round: usize,
    stages: Vec<Stage>,
    link: LearnedLink,
    /// Each sample's mean score in the bags that left it out, or NaN; and the loss of those.
    scores: Vec<f64>,
    loss: f64,
}

impl Checkpoint {
    fn new(round: usize, bags: &[Bag], link: &mut LearnedLink, common: &Common) -> Result<Self> {
        let mut sums = vec![(0.0, 0.0); common.loss.len()];
        for (sample, score) in bags.iter().flat_map(Bag::left_out) {
            sums[sample] = (sums[sample].0 + score, sums[sample].1 + 1.0);
        }
        let scores: Vec<f64> = sums.iter().map(|(sum, count)| sum / count).collect();
        let known: Vec<f64> = scores.iter().map(|&score| if score.is_nan() { 0.0 } else { score }).collect();
        let mut loss = common.loss.total(&link.predictors(&known))?;
        // The link was bent to suit the additive model, and the tables may have made that needless.
        if round > 0 && common.features.len() > 1 {
            let is_unseen: Vec<bool> = scores.iter().map(|score| score.is_nan()).collect();
            let mut trial = link.clone();
            trial.refit(&common.loss.without(&is_unseen), &known, count_segments(known.len()), 1.0)?;
            let trial_loss = common.loss.total(&trial.predictors(&known))?;
            if trial_loss < loss {
                (*link, loss) = (trial, trial_loss);
            }
        }
        Ok(Self { round, stages: bags.iter().map(|bag| bag.stage.clone()).collect(), link: link.clone(), scores, loss })
    }
}

/// Runs rounds until the samples left out stop gaining, and returns the best that they saw.
fn boost(bags: &mut [Bag], common: &Common, workers: &Workers) -> Result<Checkpoint> {
    let mut link = common.pilot.link.clone();
    let (mut best, mut round, mut done) = (Checkpoint::new(0, bags, &mut link, common)?, 0, START_SHARE);
    loop {
        let end = (best.round + PATIENCE + (best.round as f64 * PATIENCE_GROWTH) as usize).min(MAX_ROUNDS);
        if round >= end {
            return Ok(best);
        }
        let rounds = round..MAX_ROUNDS.min(round + CHECK_EVERY.max(round / 16));
        // A fit that is still gaining after many rounds has much to learn, and little to fear from longer steps.
        let rate = |round: usize| (FIRST_RATE * (1.0 + round as f64 / RATE_DOUBLING)).min(LAST_RATE);
        workers.map(bags.iter_mut().collect(), |bag| {
            rounds.clone().try_for_each(|round| bag.boost(&link, rate(round), workers))
        })?;
        round = rounds.end;
        let checkpoint = Checkpoint::new(round, bags, &mut link, common)?;
        if checkpoint.loss < best.loss {
            best = checkpoint;
        }
        // The number of rounds is not known in advance, so each batch takes a share of what is left.
        let share = (1.0 - done) * rounds.len() as f64 / (round + 4 * PATIENCE) as f64;
        workers.advance(share);
        done += share;
    }
}

/// The mean of the bags' scores, as one model.
fn average(bags: Vec<Bag>, stages: &[Stage], common: &Common, data: &Data, link: &Curve) -> Result<Additive> {
    let share = 1.0 / bags.len() as f64;
    let mean = |of: &dyn Fn(&Stage) -> f64| share * stages.iter().map(of).sum::<f64>();
    let term_of = |(k, Feature { column, smoother, .. }): (usize, &Feature)| {
        let effect = |bin: usize| mean(&|stage| stage.effects[k][bin]);
        let curve =
            Curve::through(smoother.bins.centers.iter().enumerate().map(|(bin, &center)| (center, effect(bin))));
        smoother.to_term(*column, curve.oriented(data.shapes[*column]), effect(smoother.bins.len()))
    };
    let terms = common.features.iter().enumerate().map(term_of).collect();

    let kept = bags.into_iter().zip(stages).flat_map(|(bag, stage)| bag.tables.into_iter().take(stage.n_tables));
    let mut tables: Vec<Table> = kept.map(|table| Table { step: table.step * share as f32, ..table }).collect();
    // Only the axes that are cut are kept.
    let (mut axes, mut new_number) = (Vec::new(), vec![None; common.columns.len()]);
    for cut in tables.iter_mut().flat_map(|table| &mut table.cuts) {
        cut.axis = *new_number[cut.axis as usize].get_or_insert_with(|| {
            axes.push(common.columns[cut.axis as usize].axis.clone());
            axes.len() as u32 - 1
        });
    }
    let link = link.shifted(-mean(&|stage| stage.intercept));
    Additive::new(data.shapes, terms, Tables::new(data.shapes, axes, tables)?, Some(link))
}
