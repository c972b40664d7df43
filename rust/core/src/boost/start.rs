//! The additive models that the bags start from.

use std::ops::Range;

use fastrand::Rng;

use super::folds::random_window;
use super::interactions::Interactions;
use super::rounds::{Budget, boost};
use super::settings::{FOLDS, RATE_DOUBLING, WINDOW};
use super::training::Training;
use super::validation::Validation;
use crate::gam::{Backfit, Feature, SAMPLES_PER_EFFECT, WorkingLoss};
use crate::model::{Additive, Curve, Shape, Tables};
use crate::{Result, Workers};

/// The share of the progress that this stage reports.
pub(super) const PROGRESS: f64 = 0.2;

/// A model of all the samples, which proposes the bend and drops the optional `features` that it does not need.
pub(super) fn fit_pilot(
    features: &mut Vec<Feature>,
    loss: &WorkingLoss,
    rng: &mut Rng,
    workers: &Workers,
) -> Result<Backfit> {
    let window = window(features, loss, rng);
    let mut kept: Vec<Feature> = features.iter().map(|feature| feature.window(window.clone())).collect();
    let mut pilot = Backfit::fit(&mut kept, &loss.window(window), workers)?;
    features.retain(|feature| !feature.is_optional || kept.iter().any(|k| k.is_optional && k.column == feature.column));
    features.sort_by_key(|feature| feature.is_optional);
    pilot.sum_terms(features, loss.len());
    workers.advance(PROGRESS / 4.0);
    Ok(pilot)
}

/// Fits each bag's terms: under the bend of the `pilot` if the samples left out prefer that, or else without a bend.
pub(super) fn fit_starts(
    pilot: Backfit,
    training: Training,
    left_out: &[Vec<u32>],
    rng: &mut Rng,
    workers: &Workers,
) -> Result<Vec<Backfit>> {
    let loss = training.loss;
    let mut starts = improve(vec![Backfit::constant(loss); left_out.len()], training, left_out, rng, workers)?;
    workers.advance(PROGRESS / 4.0);
    // A bend makes every effect depend on every other.
    if *training.interactions != Interactions::Any {
        return Ok(starts);
    }
    let everything = Validation::new(loss, left_out);
    let mean = |sample: usize| starts.iter().map(|start| start.scores[sample]).sum::<f64>() / starts.len() as f64;
    let unbent = everything.score((0..loss.len()).map(mean).collect())?;
    // A bend that does not even fit its own samples better is not worth a trial.
    if pilot.bend.is_identity() || everything.evidence(&unbent, &everything.score(pilot.predictors())?) <= 1.0 {
        return Ok(starts);
    }
    let bend = |mut starts: Vec<Backfit>, left_out: &[Vec<u32>], rng: &mut Rng| {
        starts.iter_mut().for_each(|start| (start.bend, start.intercept) = (pilot.bend.clone(), pilot.intercept));
        improve(starts, training, left_out, rng, workers)
    };
    // Trees can do much of what a bend does, so both forms are boosted for a while before they are compared. That
    // takes enough bags to leave out a thirty-second of a window, and one bag for each fold at most.
    let n_tried = (WINDOW / 32).div_ceil(left_out[0].len()).min(FOLDS).min(left_out.len());
    let tried = Validation::new(loss, &left_out[..n_tried]);
    let budget = Budget { rounds: RATE_DOUBLING, progress: PROGRESS / 4.0 };
    let mut bent = bend(starts[..n_tried].to_vec(), tried.left_out, rng)?;
    let shared = rng.fork();
    let score = |starts: &[Backfit]| {
        Ok(boost(starts.to_vec(), training, &tried, budget, shared.clone(), workers)?.best.out_of_bag)
    };
    let scores = workers.map(vec![&starts[..n_tried], &bent], score)?;
    if tried.evidence(&scores[0], &scores[1]) > 1.0 {
        bent.extend(bend(starts.split_off(n_tried), &left_out[n_tried..], rng)?);
        return Ok(bent);
    }
    Ok(starts)
}

/// Refits the terms of each of `starts`, without the samples that its bag leaves out.
fn improve(
    starts: Vec<Backfit>,
    Training { loss, features, .. }: Training,
    left_out: &[Vec<u32>],
    rng: &mut Rng,
    workers: &Workers,
) -> Result<Vec<Backfit>> {
    let plans =
        starts.into_iter().zip(left_out).map(|(start, left_out)| (start, left_out, window(features, loss, rng)));
    workers.map(plans.collect(), |(mut start, left_out, window)| {
        let own_loss = loss.without(left_out.iter().map(|&sample| sample as usize)).window(window.clone());
        let own_features: Vec<Feature> = features.iter().map(|feature| feature.window(window.clone())).collect();
        start.sum_terms(&own_features, own_loss.len());
        start.improve(&own_features, &own_loss, false, workers)?;
        start.sum_terms(features, loss.len());
        Ok(start)
    })
}

/// The samples for one additive fit. They are shuffled, so a run of them is a random subset.
fn window(features: &[Feature], loss: &WorkingLoss, rng: &mut Rng) -> Range<usize> {
    let n_bins: usize = features.iter().map(|feature| feature.smoother.bins.len()).sum();
    let wanted = if loss.groups.is_some() { usize::MAX } else { WINDOW.max(SAMPLES_PER_EFFECT * n_bins) };
    random_window(loss.len(), wanted, rng)
}

/// The `fit` as a model, whose link gives this `share` of the predictor; and the intercept that the link adds.
pub(super) fn to_model(
    fit: &Backfit,
    features: &[Feature],
    shapes: &[Shape],
    loss: &WorkingLoss,
    share: f64,
) -> Result<(Additive, f64)> {
    let mut terms = Vec::new();
    let mut intercept = fit.intercept;
    for (Feature { column, smoother, has_missing, bin_of_sample, .. }, estimate) in features.iter().zip(&fit.estimates)
    {
        let (bins, effects, shape) = (&smoother.bins, &estimate.effects, shapes[*column]);
        // A new label has the effect 0, which is made that of the mean row. Rows that lack a label count too.
        let level = if shape == Shape::Category { mean_effect(effects, bin_of_sample, &loss.weights) } else { 0.0 };
        let typical = if smoother.is_curve { effects[bins.quantile(0.5)] } else { level };
        let missing = if *has_missing { effects[bins.len()] } else { typical };
        let curve = Curve::through(smoother.to_curve(estimate).points().map(|(x, effect)| (x, effect - level)));
        terms.push(smoother.to_term(*column, curve.oriented(shape), missing - level));
        intercept += level;
    }
    let bend = fit.bend.to_curve(loss.limits);
    let link = Curve::through(bend.points().map(|(score, predictor)| (score - intercept, share * predictor)));
    Ok((Additive::new(shapes, terms, Tables::default(), Some(link))?, intercept))
}

fn mean_effect(effects: &[f64], bin_of_sample: &[u32], weights: &[f64]) -> f64 {
    let moment: f64 = bin_of_sample.iter().zip(weights).map(|(&bin, weight)| weight * effects[bin as usize]).sum();
    moment / weights.iter().sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::boost::columns::Columns;
    use crate::boost::folds::leave_out;
    use crate::gam::testing::{Table, with_workers};
    use crate::loss::Squared;
    use crate::model::Shape::*;

    /// Whether the first bag's start is bent, and its error as a saved model.
    fn run(signal: fn(&[f64]) -> f64) -> (bool, f64) {
        let (table, mut rng) = (Table::random(3000, &[Rising, Rising, Falling], 0.5, signal), Rng::with_seed(0));
        let (loss, mut features) = table.prepare(&Squared);
        let start = with_workers(|workers| {
            let pilot = fit_pilot(&mut features, &loss, &mut rng, workers)?;
            let (columns, left_out) =
                (Columns::new(&features, &table.shapes), leave_out(&loss.y, None, FOLDS, &mut rng));
            let training =
                Training { loss: &loss, features: &features, columns: &columns, interactions: &Interactions::Any };
            Ok(fit_starts(pilot, training, &left_out, &mut rng, workers)?.remove(0))
        });
        let (model, _) = to_model(&start, &features, &table.shapes, &loss, 1.0).unwrap();
        let predictors = model.predict(&table.matrix, &crate::Runtime::inline()).unwrap();
        (
            !start.bend.is_identity(),
            table.error(predictors.into_iter().map(|predictor| loss.inverse_link.fit(predictor)), signal),
        )
    }

    #[test]
    fn a_bend_is_admitted_where_effects_multiply_and_does_no_harm_where_they_add() {
        let (is_bent, error) = run(|row| (row[0] + row[1] - row[2] + 1.0).exp());
        assert!(is_bent && error < 0.1);
        assert!(run(|row| row[0] + row[1].powi(2) - row[2]).1 < 0.03);
    }
}
