//! Finds whether the response rises or falls with each column, given the others.

use fastrand::Rng;

use super::backfit::Backfit;
use super::feature::Feature;
use super::working::WorkingLoss;
use crate::chain::pool_adjacent_violators;
use crate::loss::{Interval, Objective};
use crate::model::Shape;
use crate::observations::{IndependentSamples, Observations};
use crate::{Result, Runtime};

/// A column falls only if that explains more than rising by this fraction, so rounding cannot decide a tie.
const TIE: f64 = 1e-9;

/// Returns the shapes of the columns, with each free column made rising or falling.
///
/// An additive model gives each column a free curve. The direction is the one that keeps more of that curve.
pub fn find_directions(
    observations: Observations,
    objective: Objective,
    bounds: Interval,
    runtime: &Runtime,
) -> Result<Vec<Shape>> {
    let data = observations.data;
    objective.share(runtime, |objective, workers| {
        let mut shapes: Vec<Shape> =
            data.shapes.iter().map(|&shape| if shape == Shape::Free { Shape::Rising } else { shape }).collect();
        let samples = IndependentSamples::new(&observations, &mut Rng::with_seed(0), workers)?;
        let groups = observations.groups.map(|groups| samples.by_group(groups, workers));
        let bounds = data.offsets.map_or(bounds, |offsets| offsets.own_bounds(bounds));
        let mut loss = WorkingLoss::of_samples(objective, &samples, data.offsets, bounds, workers)?;
        loss.groups = groups.as_ref();
        if loss.is_settled() {
            return Ok(shapes);
        }
        let values_of = |column| samples.rows.iter().map(|&row| data.oriented(row, column)).collect();
        let mut features = Feature::of_columns(data.shapes, values_of, &loss.weights, workers)?;
        features.retain(|feature| !feature.is_optional);
        let model = Backfit::fit(&mut features, &loss, workers)?;
        for (Feature { column, smoother, .. }, estimate) in features.iter().zip(&model.estimates) {
            let masses = &smoother.bins.masses;
            let kept = |sign: f64| {
                let mut curve: Vec<f64> = estimate.effects[..masses.len()].iter().map(|effect| sign * effect).collect();
                pool_adjacent_violators(&mut curve, masses);
                curve.iter().zip(masses).map(|(effect, mass)| mass * effect * effect).sum::<f64>()
            };
            if data.shapes[*column] == Shape::Free && kept(-1.0) > kept(1.0) * (1.0 + TIE) {
                shapes[*column] = Shape::Falling;
            }
        }
        Ok(shapes)
    })
}
