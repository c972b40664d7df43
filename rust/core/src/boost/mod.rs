//! Fits an ensemble: bags of boosted trees, each on top of an additive model of its own.
//!
//! Each bag leaves out one of the `folds` of the samples, and has the rest for `training`. A `bag` begins with an
//! additive `start`, and adds one tree in each of the `rounds`. For that it sums gradients by `histogram` on binned
//! `columns`, the `grower` asks `splitting` for the best splits, and the `leaves` get an exact isotonic fit. Meanwhile
//! the start's curves are `fading`. The samples left out decide what is kept (`validation`), and the `assembly` makes
//! a model of that.

mod assembly;
mod bag;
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
mod settings;
mod splitting;
mod start;
mod training;
mod validation;

use fastrand::Rng;

use self::assembly::{Assembly, Average};
use self::columns::Columns;
pub use self::interactions::Interactions;
use self::rounds::{Boosted, Budget};
use self::settings::MAX_ROUNDS;
use self::training::Training;
use self::validation::Validation;
use crate::error::require;
use crate::gam::{Feature, WorkingLoss};
use crate::loss::{Interval, Objective};
use crate::model::Ensemble;
use crate::observations::{Data, IndependentSamples, Observations};
use crate::{Result, Runtime, Workers, memory};

/// How an ensemble is fitted.
#[derive(Clone, Debug)]
pub struct Bagging {
    /// At least one.
    pub n_bags: usize,
    /// With the data, this decides the result. The threads do not.
    pub seed: u64,
    /// Which columns may meet in a tree.
    pub interactions: Interactions,
    /// The own fits that the data support.
    pub supported: Interval,
    /// The own fits that the user allows. They have the last word.
    pub bounds: Interval,
}

impl Bagging {
    /// With no limit on interactions or on fits.
    pub fn new(n_bags: usize, seed: u64) -> Self {
        Self { n_bags, seed, interactions: Interactions::Any, supported: Interval::ALL, bounds: Interval::ALL }
    }
}

/// An ensemble, with what its fit found out.
pub struct Fitted {
    /// The average of the bags.
    pub model: Ensemble,
    /// Each row's prediction, with its offset, by the bags that left it out; or by all of them, if none did.
    pub out_of_bag: Vec<f64>,
    /// Whether some bag left each row out.
    pub is_left_out: Vec<bool>,
    /// What the user should be told.
    pub findings: Findings,
}

/// Signs that a better model exists.
#[derive(Default)]
pub struct Findings {
    /// The monotone columns whose direction the data plainly oppose.
    pub opposed_columns: Vec<usize>,
    /// Whether the rounds ran out while the loss still fell.
    pub is_cut_short: bool,
}

/// A model, with each row's own fit by the bags that left it out, or NaN if none did.
struct Trained {
    model: Ensemble,
    out_of_bag: Vec<f64>,
    findings: Findings,
}

/// Fits an ensemble.
pub fn fit_ensemble(
    observations: Observations,
    objective: Objective,
    bagging: &Bagging,
    runtime: &Runtime,
) -> Result<Fitted> {
    let data = observations.data;
    require(bagging.n_bags > 0, "there must be a bag")?;
    memory::ensure(bagging.n_bags.saturating_mul(24 * data.y.len() + 4096 * data.shapes.len()))?;
    let Trained { model, mut out_of_bag, findings } = objective.share(runtime, |objective, workers| {
        let mut rng = Rng::with_seed(bagging.seed);
        let mut samples = IndependentSamples::new(&observations, &mut rng, workers)?;
        samples.shuffle(&mut rng);
        let groups = observations.groups.map(|groups| samples.by_group(groups, workers));
        // Bounds would bias a sum of effects, so they wait until the end. But a user's loss may need them.
        let within = match objective {
            Objective::Native(_) => bagging.supported,
            Objective::Batch(_) => bagging.bounds.confine(bagging.supported),
        };
        let mut loss = WorkingLoss::of_samples(objective, &samples, data.offsets, within, workers)?;
        loss.groups = groups.as_ref();
        train(data, &samples, &loss, bagging, rng, workers)
    })?;
    let is_left_out: Vec<bool> = out_of_bag.iter().map(|fit| !fit.is_nan()).collect();
    let unseen: Vec<usize> = (0..out_of_bag.len()).filter(|&row| !is_left_out[row]).collect();
    let matrix: Vec<f64> = unseen.iter().flat_map(|&row| data.row(row)).copied().collect();
    unseen.iter().zip(model.predict(&matrix, runtime)?).for_each(|(&row, fit)| out_of_bag[row] = fit);
    if let Some(offsets) = data.offsets {
        offsets.add_to(&mut out_of_bag);
    }
    Ok(Fitted { model, out_of_bag, is_left_out, findings })
}

fn train(
    data: Data,
    samples: &IndependentSamples,
    loss: &WorkingLoss,
    bagging: &Bagging,
    mut rng: Rng,
    workers: &Workers,
) -> Result<Trained> {
    let values_of = |column| samples.rows.iter().map(|&row| data.oriented(row, column)).collect();
    let mut features = Feature::of_columns(data.shapes, values_of, &loss.weights, workers)?;
    let marginals = marginals::summarize(&features, &data, samples.rows[0]);
    let assembly = Assembly { data, samples, marginals, bounds: bagging.bounds };
    let constant = |assembly: Assembly, findings| {
        Ok(Trained { model: assembly.constant(loss)?, out_of_bag: vec![f64::NAN; data.y.len()], findings })
    };
    if loss.is_settled() || features.is_empty() {
        return constant(assembly, Findings::default());
    }
    let can_leave_out = loss.groups.is_none_or(|groups| groups.n_nodes() > 1);
    require(can_leave_out, "groups must have two labels at least, to leave one out")?;

    let pilot = start::fit_pilot(&mut features, loss, &mut rng, workers)?;
    let opposed_columns = opposition::opposed_columns(&features, &pilot, loss)?;
    let columns = Columns::new(&features, data.shapes);
    let training = Training { loss, features: &features, columns: &columns, interactions: &bagging.interactions };
    let left_out = folds::leave_out(&loss.y, loss.groups, bagging.n_bags, &mut rng);
    let validation = Validation::new(loss, &left_out);
    let starts = start::fit_starts(pilot, training, &left_out, &mut rng, workers)?;
    let budget = Budget { rounds: MAX_ROUNDS, progress: 1.0 - start::PROGRESS };
    let Boosted { best, trees, is_cut_short } = rounds::boost(starts, training, &validation, budget, rng, workers)?;

    let share = validation.share_to_keep(&validation.levelled(&best.out_of_bag, &best.levels)?)?;
    if share == 0.0 {
        return constant(assembly, Findings { opposed_columns, is_cut_short: false });
    }
    let average = Average { start: best.start, trees, scores: best.scores, out_of_bag: best.out_of_bag, share };
    let assembled = assembly.assemble(average, training, workers)?;
    let to_fit = |mean: f64| if mean.is_nan() { mean } else { assembled.inverse_link.fit(mean) };
    let out_of_bag = samples.mean_by_row(&assembled.out_of_bag, &validation.loss.weights);
    let out_of_bag = out_of_bag.into_iter().map(to_fit).collect();
    Ok(Trained { model: assembled.model, out_of_bag, findings: Findings { opposed_columns, is_cut_short } })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gam::testing::Table;
    use crate::loss::{Link, Poisson};
    use crate::model::Shape::*;
    use crate::observations::Offsets;

    fn signal(row: &[f64]) -> f64 {
        1.0 + 3.0 * row[0] * row[1]
    }

    fn fit(table: &Table, offsets: Option<Offsets>, bagging: &Bagging) -> Fitted {
        let data = Data { offsets, ..table.data() };
        let observations = Observations { data, counts: &table.weights, summary_of: None, groups: None };
        fit_ensemble(observations, Objective::Native(&Poisson), bagging, &Runtime::inline()).unwrap()
    }

    #[test]
    fn every_form_of_model_balances_and_is_near_its_fits_out_of_bag() {
        let table = Table::random(1000, &[Rising, Free], 0.5, signal);
        for interactions in [Interactions::Any, Interactions::AtMost(1), Interactions::AtMost(2)] {
            let fitted = fit(&table, None, &Bagging { interactions, ..Bagging::new(5, 0) });
            let fits = fitted.model.predict(&table.matrix, &Runtime::inline()).unwrap();
            assert!((fits.iter().sum::<f64>() / table.y.iter().sum::<f64>() - 1.0).abs() < 1e-6);
            assert!(fitted.is_left_out.iter().all(|&is_left_out| is_left_out));
            assert!(table.error(fits, signal) < 0.2 && table.error(fitted.out_of_bag, signal) < 0.2);
        }
    }

    #[test]
    fn offsets_are_no_part_of_the_model() {
        let mut table = Table::random(1000, &[Rising, Free], 0.5, signal);
        let factors: Vec<f64> = table.rows().map(|row| (-3.0 * row[0]).exp()).collect();
        table.y.iter_mut().zip(&factors).for_each(|(y, factor)| *y *= factor);
        let fitted = fit(&table, Some(Offsets { link: Link::Log, values: &factors }), &Bagging::new(1, 0));
        assert!(table.error(fitted.model.predict(&table.matrix, &Runtime::inline()).unwrap(), signal) < 0.2);
        assert!(table.error(fitted.out_of_bag.iter().zip(&factors).map(|(fit, factor)| fit / factor), signal) < 0.2);
        assert_eq!(fitted.is_left_out.iter().filter(|&&is_left_out| is_left_out).count(), 200);
    }
}
