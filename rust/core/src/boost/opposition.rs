//! Finds the monotone columns whose direction the data plainly oppose.

use super::settings::{OPPOSED_EVIDENCE, OPPOSED_SHARE};
use crate::Result;
use crate::gam::{Backfit, Feature, WorkingLoss};

/// The columns whose partial residuals in the additive `model` fall with their ranks.
pub(super) fn opposed_columns(features: &[Feature], model: &Backfit, loss: &WorkingLoss) -> Result<Vec<usize>> {
    let mut problem = model.bend.linearize(loss, 0, &model.scores)?;
    let noise = problem.standardize(loss);
    let mut opposed = Vec::new();
    for (feature, estimate) in features.iter().zip(&model.estimates).filter(|(feature, _)| feature.smoother.is_monotone)
    {
        let mut weights = feature.sum_by_bin(&problem.hessians);
        weights.pop();
        let total = weights.iter().sum::<f64>();
        let mut below = 0.0;
        let centered_rank = |weight: &f64| {
            below += weight;
            (below - weight / 2.0) / total - 0.5
        };
        let ranks: Vec<f64> = weights.iter().map(centered_rank).chain([0.0]).collect();
        let amount = |k: usize| {
            let bin = feature.bin_of_sample[k] as usize;
            ranks[bin] * (problem.hessians[k] * estimate.effects[bin] - problem.gradients[k])
        };
        let trend: f64 = (0..loss.len()).map(amount).sum();
        let spread: f64 = ranks.iter().zip(weights).map(|(rank, weight)| weight * rank * rank).sum();
        // The noise is what the trend leaves. Where the rare large gradients happen to lie at middle ranks, the first
        // estimate of its variance is too small.
        let detrended = |k: usize| {
            amount(k) - trend / spread * problem.hessians[k] * ranks[feature.bin_of_sample[k] as usize].powi(2)
        };
        let n = loss.n_effective;
        let explained = trend * trend / (spread * noise * loss.n_effective);
        let variance = loss.variance_of_sum(detrended).max(spread * noise * (1.0 - explained));
        // A few samples can lie on a line by chance, and leave no noise at all.
        let variance = variance.max((trend / n).powi(2));
        // A likelihood ratio, which unlike the squared t statistic allows for few samples.
        let evidence = ((n - 2.0) * (trend * trend / variance / n).ln_1p()).sqrt();
        if trend < 0.0 && evidence > OPPOSED_EVIDENCE && explained > OPPOSED_SHARE {
            opposed.push(feature.column);
        }
    }
    Ok(opposed)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gam::testing::{Table, with_workers};
    use crate::loss::Squared;
    use crate::model::Shape::*;

    #[test]
    fn only_a_plainly_wrong_direction_is_opposed() {
        let shapes = [Rising, Rising, Falling, Falling, Free, Rising];
        let (loss, mut features) =
            Table::random(2000, &shapes, 1.0, |row| row[0] - row[1] + row[2] - row[3] - row[4]).prepare(&Squared);
        let model = with_workers(|workers| Backfit::fit(&mut features, &loss, workers));
        assert_eq!(opposed_columns(&features, &model, &loss).unwrap(), [1, 2]);
    }
}
