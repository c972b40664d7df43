//! Fits an ensemble: bags of boosted trees, each on top of an additive model of its own.
//!
//! Rows become independent `samples`, of which each bag leaves out one of the `folds`. A `bag` begins with an
//! additive `start`, and adds one tree in each of the `rounds`. For that it sums gradients by `histogram` on binned
//! `columns`, the `grower` asks `splitting` for the best splits, and the `leaves` get an exact isotonic fit. Meanwhile
//! the start's curves are `fading`. The samples left out decide what is kept (`validation`), and a last shift
//! restores the `balance` of the totals.

mod bag;
mod balance;
mod columns;
mod fading;
mod folds;
mod grower;
mod histogram;
mod interactions;
mod leads;
mod leaves;
mod marginals;
mod opposition;
mod rounds;
mod samples;
mod settings;
mod splitting;
mod start;
mod validation;

use fastrand::Rng;

use self::bag::Training;
use self::columns::Columns;
pub use self::interactions::Interactions;
use self::rounds::{Boosted, Budget};
use self::samples::Samples;
pub use self::samples::WeightType;
use self::settings::MAX_ROUNDS;
use self::validation::Validation;
use crate::error::require;
use crate::gam::{Data, Feature, WorkingLoss};
use crate::loss::{Interval, Objective};
use crate::model::{Additive, Ensemble, InverseLink, Marginal, Tables, Trees};
use crate::{Result, Runtime, Workers, memory};

/// How the rows are divided among the bags.
#[derive(Clone, Copy)]
pub struct Bagging<'a> {
    /// At least one.
    pub n_bags: usize,
    /// For each row a label. Rows that share it are left out together.
    pub groups: Option<&'a [u32]>,
    /// It decides how many observations a row stands for.
    pub weight_type: WeightType,
    /// With the data, this decides the result. The threads do not.
    pub seed: u64,
}

/// An ensemble, with what its fit found out.
pub struct Fitted {
    /// The average of the bags.
    pub model: Ensemble,
    /// Each row's prediction by the bags that left it out, or NaN if none did.
    pub out_of_bag: Vec<f64>,
    /// The monotone columns whose direction the data plainly oppose.
    pub opposed_columns: Vec<usize>,
    /// Whether the rounds ran out while the loss still fell.
    pub is_cut_short: bool,
}

/// Fits an ensemble whose predictions are `supported` by the data, as far as the user's `bounds` allow.
pub fn fit_ensemble(
    data: Data,
    objective: Objective,
    [supported, bounds]: [Interval; 2],
    bagging: Bagging,
    interactions: &Interactions,
    runtime: &Runtime,
) -> Result<Fitted> {
    let has_groups = bagging.groups.is_none_or(|groups| groups.len() == data.y.len());
    require([0, data.y.len()].contains(&data.offsets.len()), "there must be one offset for each row")?;
    require(bagging.n_bags > 0 && has_groups, "the bags or the groups are not valid")?;
    memory::ensure(bagging.n_bags.saturating_mul(24 * data.y.len() + 4096 * data.shapes.len()))?;
    objective.share(runtime, |objective, workers| {
        let mut rng = Rng::with_seed(bagging.seed);
        let samples = Samples::new(&data, bagging.weight_type, bagging.groups, &mut rng, workers)?;
        // Bounds would bias a sum of effects, so they wait until the end. But a user's loss may need them.
        let mut within = if matches!(objective, Objective::Native(_)) { supported } else { confine(supported, bounds) };
        if bagging.weight_type == WeightType::Exposure {
            // The samples may be short spells with an event, whose rates are far above any row's.
            within.high = within.clamp(Interval::spanning(samples.rows.iter().map(|&row| data.y[row as usize])).high);
        }
        let groups = bagging.groups.map(|groups| samples.by_group(groups, workers));
        let mut loss = WorkingLoss::new(objective, &samples.samples, within, workers)?;
        loss.groups = groups.as_ref();
        if !data.offsets.is_empty() {
            loss.offsets = samples.rows.iter().map(|&row| data.offsets[row as usize]).collect();
            loss.move_origin(balance::origin(&loss, workers)?);
        }
        let values_of = |column| samples.rows.iter().map(|&row| data.oriented(row, column)).collect();
        let features = Feature::of_columns(data.shapes, values_of, &loss.weights, workers)?;
        let marginals = marginals::summarize(&features, &data, samples.rows[0]);
        let problem = Problem { data, samples: &samples, loss: &loss, bounds, interactions, marginals };
        if loss.is_settled() || features.is_empty() {
            return problem.constant();
        }
        let can_leave_out = loss.groups.is_none_or(|groups| groups.n_nodes() > 1);
        require(can_leave_out, "groups must have two labels at least, to leave one out")?;
        problem.fit(features, bagging.n_bags, rng, workers)
    })
}

struct Problem<'a> {
    data: Data<'a>,
    samples: &'a Samples,
    loss: &'a WorkingLoss<'a>,
    bounds: Interval,
    interactions: &'a Interactions,
    marginals: Vec<Marginal>,
}

impl Problem<'_> {
    fn constant(self) -> Result<Fitted> {
        let own = self.loss.inverse_link;
        let fit = if self.loss.offsets.is_empty() { self.loss.center } else { own.link.invert(own.origin) };
        let inverse_link = InverseLink { range: confine(Interval { low: fit, high: fit }, self.bounds), ..own };
        let model =
            Ensemble::new(Additive::constant(self.data.shapes, 0.0)?, Trees::default(), inverse_link, self.marginals)?;
        let out_of_bag = vec![f64::NAN; self.data.y.len()];
        Ok(Fitted { model, out_of_bag, opposed_columns: Vec::new(), is_cut_short: false })
    }

    fn fit(self, mut features: Vec<Feature>, n_bags: usize, mut rng: Rng, workers: &Workers) -> Result<Fitted> {
        let Self { data, samples, loss, bounds, interactions, .. } = self;
        let pilot = start::fit_pilot(&mut features, loss, &mut rng, workers)?;
        let opposed_columns = opposition::opposed_columns(&features, &pilot, loss)?;
        let columns = Columns::new(&features, data.shapes);
        let left_out = folds::leave_out(&loss.y, loss.groups, n_bags, &mut rng);
        let training = Training { loss, features: &features, columns: &columns, interactions };
        let starts = start::fit_starts(pilot, training, &left_out, &mut rng, workers)?;
        let validation = Validation::new(loss, &left_out);
        let budget = Budget { rounds: MAX_ROUNDS, progress: 1.0 - start::PROGRESS };
        let Boosted { mut best, trees, is_cut_short } =
            rounds::boost(starts, training, &validation, budget, rng, workers)?;
        let share = validation.share_to_keep(&validation.levelled(&best.out_of_bag, &best.levels)?)?;
        if share == 0.0 {
            return Ok(Fitted { opposed_columns, ..self.constant()? });
        }

        let (mut start, mut intercept) = start::to_model(&best.start, &features, data.shapes, loss, share)?;
        let mut trees = Trees::new(data.shapes, columns.axes, trees)?;
        best.start.sum_terms(&features, loss.len());
        let mut of_trees: Vec<f64> =
            best.scores.iter().zip(&best.start.scores).map(|(all, of_start)| all - of_start).collect();
        if *interactions == Interactions::AtMost(1) {
            let (terms, mean) =
                marginals::fold(&start, &std::mem::take(&mut trees), &features, &self.marginals, data.shapes);
            (start, intercept) = (Additive::new(data.shapes, terms, Tables::default(), None)?, intercept + mean);
            of_trees.fill(0.0);
        }
        // Holding a sum within the range of the responses would make its terms interact, so a limited model is not held.
        let is_held = *interactions == Interactions::Any;
        let (mut inverse_link, mut terms) = (loss.own_inverse_link(is_held), vec![0.0; data.y.len()]);

        // The saved curves run between the bins' centres, so the balance is struck on their values and not the bins'.
        start.add_terms(data.matrix, &mut terms);
        let predictor = |(&row, sum): (&u32, f64)| match terms[row as usize] + sum {
            score if is_held => start.apply_link(score),
            score => share * (intercept + score),
        };
        let predictors: Vec<f64> = samples.rows.iter().zip(of_trees).map(predictor).collect();
        inverse_link.origin += inverse_link.unit * balance::shift(&predictors, inverse_link, loss, workers)?;
        inverse_link.range = confine(inverse_link.range, bounds);

        // The bags were judged by their bins. A row's place within its bins moves it here as it does in the model.
        let (bend, limits) = (&best.start.bend, if is_held { loss.own_limits() } else { Interval::ALL });
        let binned = bend.predictors(&best.scores);
        let unseen = best.out_of_bag.predictors.iter().zip(binned).zip(predictors);
        let unseen: Vec<f64> = unseen
            .map(|((unseen, binned), exact)| exact + share * (limits.clamp(*unseen) - limits.clamp(binned)))
            .collect();
        let mut out_of_bag = samples.mean_by_row(&unseen, &validation.loss.weights);
        out_of_bag.iter_mut().filter(|mean| !mean.is_nan()).for_each(|mean| *mean = inverse_link.fit(*mean));
        if !is_held {
            start = Additive::new(data.shapes, start.terms().to_vec(), Tables::default(), None)?;
            inverse_link.unit *= share;
            inverse_link.origin += inverse_link.unit * intercept;
        }
        let model = Ensemble::new(start, trees, inverse_link, self.marginals)?;
        Ok(Fitted { model, out_of_bag, opposed_columns, is_cut_short })
    }
}

fn confine(range: Interval, bounds: Interval) -> Interval {
    Interval { low: bounds.clamp(range.low), high: bounds.clamp(range.high) }
}
