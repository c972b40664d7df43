//! The guide: a smooth monotone model that fills the room that the training points leave to a prediction.

use super::backfit::Backfit;
use super::bend::Bend;
use super::feature::Feature;
use super::segments::{fit_segments, unchanged};
use super::settings::*;
use super::working::WorkingLoss;
use crate::error::require;
use crate::loss::{Interval, Link, Objective, Sample};
use crate::model::{Additive, Blend, Curve, Guide, Segment, Shape, Tables, Term};
use crate::order::Points;
use crate::{Error, Result, Runtime, Samples, Workers, memory};

/// A log or logit link is stored as a curve with knots this far apart, which is right to 0.05%.
const LINK_SPACING: f64 = 1.0 / 16.0;

/// The last model of a path.
#[derive(Clone, Copy)]
pub struct LastStep<'a> {
    /// The training points.
    pub points: &'a Points,
    /// The fit of each of their nodes.
    pub fits: &'a [f64],
}

/// The guide for one monotone column, which joins the fits of each segment by lines. A new segment gets their middle.
pub fn interpolate(last: LastStep, shapes: &[Shape]) -> Result<Guide> {
    let LastStep { points, fits } = last;
    require(points.n_columns() == shapes.len() && fits.len() == points.n_nodes(), "the fits must match the points")?;
    let ordered: Vec<usize> = (0..shapes.len()).filter(|&column| shapes[column].is_monotone()).collect();
    let &[column] = &ordered[..] else { return Err(Error::Invalid("lines need one monotone column")) };
    let lines = |nodes: std::ops::Range<usize>| {
        let matrix = points.coordinates(&memory::collect(nodes.start as u32..nodes.end as u32)?)?;
        memory::ensure(64 * nodes.len())?;
        let x = matrix.chunks(shapes.len()).map(|row| shapes[column].sign() * row[column]);
        let curve = Curve::through(x.zip(fits[nodes].iter().copied())).simplified().oriented(shapes[column]);
        Additive::new(shapes, vec![Term::Curve { column, curve, missing: 0.0 }], Tables::default(), None)
    };
    if shapes.len() == 1 {
        return Guide::new(lines(0..fits.len())?, Vec::new());
    }
    let segment = |nodes: std::ops::Range<usize>| {
        Ok(Segment { own: Some(lines(nodes.clone())?), ..unchanged(last, shapes, nodes)? })
    };
    let range = Interval::of(fits);
    Guide::new(
        Additive::constant(shapes, range.low.midpoint(range.high))?,
        points.strata().map(segment).collect::<Result<_>>()?,
    )
}

/// Fits a smooth guide to `y` and `weights`, one of each for every row of the points. It keeps to the range of the
/// fits, and depends neither on the order of the rows, nor on how weights are spelled, nor on the threads.
pub fn fit_guide(
    last: LastStep,
    shapes: &[Shape],
    y: &[f64],
    weights: &[f64],
    objective: Objective,
    runtime: &Runtime,
) -> Result<Guide> {
    let LastStep { points, fits } = last;
    require(shapes.len() == points.n_columns() && fits.len() == points.n_nodes(), "the fits must match the points")?;
    let range = Interval::spanning(fits.iter().copied());
    if range.low == range.high {
        return Guide::new(Additive::constant(shapes, range.low)?, Vec::new());
    }
    let samples = Samples::new(points.node_of_row(), points.n_nodes(), y, weights, runtime)?;
    objective.share(runtime, |objective, workers| {
        let shared = fit_smooth(points, shapes, &samples.nodes(), &samples.merged, range, objective, workers)?.model;
        let segments = match points.strata().len() {
            1 => Vec::new(),
            _ => fit_segments(last, shapes, &samples, &shared, objective, workers)?,
        };
        Guide::new(shared, segments)
    })
}

/// An additive model, with what it has used up of its samples.
pub(super) struct Smooth {
    pub model: Additive,
    pub degrees_of_freedom: f64,
}

/// Fits some `samples`, given the node of each, within a `range`.
pub(super) fn fit_smooth(
    points: &Points,
    shapes: &[Shape],
    nodes: &[u32],
    samples: &[Sample],
    range: Interval,
    objective: Objective,
    workers: &Workers,
) -> Result<Smooth> {
    let (nodes, samples) = thin(nodes, samples, GUIDE_SAMPLES.max(SAMPLES_PER_EFFECT * points.strata().len()));
    let matrix = points.coordinates(&nodes)?;
    memory::ensure(16 * matrix.len() + 1024 * samples.len())?;
    let loss = WorkingLoss::new(objective, &samples, range, workers)?;
    if loss.is_settled() {
        return Ok(Smooth { model: Additive::constant(shapes, loss.center)?, degrees_of_freedom: 0.0 });
    }
    fit_terms(&matrix, shapes, &loss, workers)
}

/// Picks at most `limit` samples, with their nodes, at even steps of weight. Neighbours in the list are close
/// in space, so the picks are spread evenly.
fn thin(nodes: &[u32], samples: &[Sample], limit: usize) -> (Vec<u32>, Vec<Sample>) {
    if samples.len() <= limit {
        return (nodes.to_vec(), samples.to_vec());
    }
    let spacing = samples.iter().map(|sample| sample.weight).sum::<f64>() / limit as f64;
    // An irrational start keeps the steps off the boundaries between equal weights.
    let mut position = 0.2f64.sqrt();
    let pick = |(node, sample): (u32, &Sample)| {
        let before = position.floor();
        position += sample.weight / spacing;
        (position.floor() > before).then_some((node, Sample { y: sample.y, weight: position.floor() - before }))
    };
    nodes.iter().copied().zip(samples).filter_map(pick).unzip()
}

fn fit_terms(matrix: &[f64], shapes: &[Shape], loss: &WorkingLoss, workers: &Workers) -> Result<Smooth> {
    let values_of = |column: usize| {
        matrix.chunks_exact(shapes.len()).map(|row| shapes[column].sign() * row[column] + 0.0).collect::<Vec<_>>()
    };
    let mut features = Feature::of_columns(shapes, values_of, &loss.weights, workers)?;
    let mut model = Backfit::fit(&mut features, loss, workers)?;
    let n_plain = features.len();

    let mut pairs = Vec::new();
    for (columns, scales, blend) in find_interactions(&features, &model, loss)? {
        let [first, second] = columns.map(values_of);
        let blended =
            first.iter().zip(second).map(|(&a, b)| without_rounding(blend.apply(scales[0].at(a), scales[1].at(b))));
        let blended: Vec<f64> = blended.collect();
        for feature in Feature::of_column(columns[0], &blended, Shape::Rising, &loss.weights, workers)? {
            features.push(feature);
            pairs.push((columns, [0, 1].map(|k| scales[k].clone().oriented(shapes[columns[k]])), blend));
        }
    }
    if !pairs.is_empty() {
        model.improve(&features, loss, true, workers)?;
    }

    let mut curves = features.iter().zip(&model.estimates).map(|(term, fit)| (term, term.smoother.to_curve(fit)));
    let plain = |(Feature { column, smoother, .. }, curve): (&Feature, Curve)| {
        smoother.to_term(*column, curve.oriented(shapes[*column]), 0.0)
    };
    let mut terms: Vec<Term> = curves.by_ref().take(n_plain).map(plain).collect();
    for ((columns, scales, blend), (_, curve)) in pairs.into_iter().zip(curves) {
        terms.push(Term::Pair { columns, scales, blend, curve });
    }
    let link = tabulate(&model.bend, loss).shifted(-model.intercept);
    Ok(Smooth {
        model: Additive::new(shapes, terms, Tables::default(), Some(link))?,
        degrees_of_freedom: model.degrees_of_freedom,
    })
}

/// The whole map from scores to fits, as a curve.
fn tabulate(bend: &Bend, loss: &WorkingLoss) -> Curve {
    let Interval { low, high } = loss.limits;
    let mut predictors = bend.to_curve(loss.limits).values;
    if loss.inverse_link.link != Link::Identity {
        let steps = (low / LINK_SPACING) as i64..=(high / LINK_SPACING) as i64;
        predictors.extend(steps.map(|step| step as f64 * LINK_SPACING));
    }
    predictors.sort_unstable_by(f64::total_cmp);
    Curve::through(predictors.into_iter().map(|predictor| (bend.invert(predictor), loss.inverse_link.fit(predictor))))
}

/// Merges the blends that are equal but for rounding, which would otherwise get bins and knots of their own.
fn without_rounding(blend: f64) -> f64 {
    f64::from((blend + 1.0) as f32) - 1.0
}

/// Two columns, the curves that map their oriented values into [0, 1], and a blend of those.
type Interaction = ([usize; 2], [Curve; 2], Blend);

/// Blends of the pairs of monotone columns whose product explains most of the residuals, by a score test.
fn find_interactions(features: &[Feature], model: &Backfit, loss: &WorkingLoss) -> Result<Vec<Interaction>> {
    let rise =
        |&k: &usize| model.estimates[k].effects[features[k].smoother.bins.len() - 1] - model.estimates[k].effects[0];
    let mut candidates: Vec<usize> =
        (0..features.len()).filter(|k| features[*k].smoother.is_monotone && rise(k) > 0.0).collect();
    candidates.sort_by(|a, b| rise(b).total_cmp(&rise(a)));
    candidates.truncate(MAX_PAIRED_TERMS);

    let problem = model.bend.linearize(loss, 0, &model.scores)?;
    let effects_of = |&k: &usize| {
        features[k].bin_of_sample.iter().map(|&bin| model.estimates[k].effects[bin as usize] / rise(&k)).collect()
    };
    let effects: Vec<Vec<f64>> = candidates.iter().map(effects_of).collect();
    let mut found = Vec::new();
    for (i, j) in (0..candidates.len()).flat_map(|j| (0..j).map(move |i| (i, j))) {
        let scores =
            effects[i].iter().zip(&effects[j]).zip(&problem.gradients).map(|((a, b), gradient)| -a * b * gradient);
        let (sum, squares) = scores.fold((0.0, 0.0), |(sum, squares), score| (sum + score, squares + score * score));
        let evidence = sum / f64::sqrt(squares);
        if evidence.abs() > SIGNIFICANT {
            found.push((evidence, [candidates[i], candidates[j]]));
        }
    }
    found.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));

    let scale_of = |k: usize| {
        let curve = features[k].smoother.to_curve(&model.estimates[k]);
        Curve::through(curve.points().map(|(x, value)| (x, ((value - curve.values[0]) / rise(&k)).min(1.0))))
    };
    let blends_of = |(evidence, pair): (f64, [usize; 2])| {
        let blends = if evidence > 0.0 { [Blend::Product, Blend::Minimum] } else { [Blend::Union, Blend::Maximum] };
        blends.map(|blend| (pair.map(|k| features[k].column), pair.map(scale_of), blend))
    };
    Ok(found.into_iter().take(MAX_PAIRS).flat_map(blends_of).collect())
}
