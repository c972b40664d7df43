//! Adapts the guide to each segment, which code 0 promises to fit apart.
//!
//! Every segment rescales the shared guide as far as its fits show a need. A large one also gets a guide of its own,
//! which is kept if it gains more than its degrees of freedom cost.

use std::ops::{Range, RangeInclusive};

use super::guide::{LastStep, Smooth, fit_smooth};
use super::working::WorkingLoss;
use crate::loss::{Interval, Objective, Sample};
use crate::model::{Additive, Segment, Shape};
use crate::{Result, Samples, Workers};

/// The samples that a guide of its own needs: as many as there are segments, within these limits. With fewer it would
/// seldom beat the shared one, and many small ones would take long.
const OWN_GUIDE_SAMPLES: RangeInclusive<usize> = 30..=150;
/// Each degree of freedom gains the noise once in training, and loses it once on new rows (Akaike).
const COST_PER_DEGREE: f64 = 2.0;

/// The segment of these `nodes`, which takes the shared guide as it is, within the range of its fits.
pub(super) fn unchanged(last: LastStep, shapes: &[Shape], nodes: Range<usize>) -> Result<Segment> {
    let first = last.points.coordinates(&[nodes.start as u32])?;
    let key = first.into_iter().zip(shapes).filter(|(_, shape)| !shape.is_monotone()).map(|(x, _)| x).collect();
    Ok(Segment { key, own: None, slope: 1.0, intercept: 0.0, range: Interval::of(&last.fits[nodes]) })
}

/// One for each stratum of the points.
pub(super) fn fit_segments(
    last: LastStep,
    shapes: &[Shape],
    samples: &Samples,
    shared: &Additive,
    objective: Objective,
    workers: &Workers,
) -> Result<Vec<Segment>> {
    let all_nodes = samples.nodes();
    let least_for_own = last.points.strata().len().clamp(*OWN_GUIDE_SAMPLES.start(), *OWN_GUIDE_SAMPLES.end());
    workers.map(last.points.strata().collect(), |stratum| {
        let first_sample = |node: usize| all_nodes.partition_point(|&other| (other as usize) < node);
        let members = first_sample(stratum.start)..first_sample(stratum.end);
        let (nodes, samples) = (&all_nodes[members.clone()], &samples.merged[members]);
        let matrix = last.points.coordinates(nodes)?;
        let guesses = shared.predict_serially(&matrix);
        let fits: Vec<f64> = nodes.iter().map(|&node| last.fits[node as usize]).collect();
        let segment = rescaled(unchanged(last, shapes, stratum)?, &guesses, &fits, samples);
        if samples.len() < least_for_own {
            return Ok(segment);
        }
        let own = fit_smooth(last.points, shapes, nodes, samples, segment.range, objective, workers)?;
        let borrowed: Vec<f64> = guesses.iter().map(|guess| segment.slope * guess + segment.intercept).collect();
        let loss = WorkingLoss::new(objective, samples, segment.range, workers)?;
        if !is_worth_it(&own, &borrowed, &matrix, &loss)? {
            return Ok(segment);
        }
        Ok(Segment { own: Some(own.model), slope: 1.0, intercept: 0.0, ..segment })
    })
}

fn is_worth_it(own: &Smooth, borrowed: &[f64], matrix: &[f64], loss: &WorkingLoss) -> Result<bool> {
    let of_own = loss.total_at_fits(&own.model.predict_serially(matrix))?;
    let noise = (of_own - loss.least_total()?) / (loss.n_effective - own.degrees_of_freedom).max(1.0);
    // Schwarz's cost, since a guide also chooses its terms, and Akaike's lets small segments follow their noise.
    let cost_per_degree = loss.n_effective.ln().max(COST_PER_DEGREE);
    Ok(loss.total_at_fits(borrowed)? - of_own > cost_per_degree * own.degrees_of_freedom * noise)
}

/// Moves from the shared `guesses` towards the line of least squares through the `fits`, by James and Stein's factor.
fn rescaled(segment: Segment, guesses: &[f64], fits: &[f64], samples: &[Sample]) -> Segment {
    let total: f64 = samples.iter().map(|sample| sample.weight).sum();
    let mean =
        |amount: &dyn Fn(usize) -> f64| (0..fits.len()).map(|k| samples[k].weight / total * amount(k)).sum::<f64>();
    let (mean_guess, mean_fit) = (mean(&|k| guesses[k]), mean(&|k| fits[k]));
    let covariance = mean(&|k| (guesses[k] - mean_guess) * (fits[k] - mean_fit));
    let variance = mean(&|k| (guesses[k] - mean_guess).powi(2));
    let slope = if variance > 0.0 { (covariance / variance).max(0.0) } else { 1.0 };
    let intercept = mean_fit - slope * mean_guess;

    let left = mean(&|k| (fits[k] - slope * guesses[k] - intercept).powi(2));
    let gain = mean(&|k| (fits[k] - guesses[k]).powi(2)) - left;
    // Samples that share a fit are one observation of it. The line has two degrees of freedom.
    let mut levels = fits.to_vec();
    levels.sort_unstable_by(f64::total_cmp);
    levels.dedup();
    let share = 1.0 - COST_PER_DEGREE * 2.0 * left / (levels.len() as f64 - 2.0) / gain;
    // Too few fits, or squares that overflow, leave the guide as it is.
    if !(levels.len() > 2 && 0.0 < share && share <= 1.0 && intercept.is_finite()) {
        return segment;
    }
    Segment { slope: 1.0 + share * (slope - 1.0), intercept: share * intercept, ..segment }
}
