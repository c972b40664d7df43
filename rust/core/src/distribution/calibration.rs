//! Lays bands around an index, from the residuals of the rows that it left out.
//!
//! A second ensemble predicts the size of a residual, as a factor for the index times one for the free columns.
//! Residuals divided by that are much alike. Their quantiles are taken among neighbours in the index, at the ranks that
//! a new residual would have (conformal ranks), and are then scaled back.

use std::f64::consts::PI;

use super::bands::{Bands, LARGEST, spreads_at};
use crate::boost::{Bagging, Interactions, WeightType, fit_ensemble};
use crate::chain::pool_adjacent_violators;
use crate::error::require;
use crate::gam::{Data, effective_count};
use crate::loss::{Gamma, Interval, Link, Objective};
use crate::model::{Ensemble, Shape};
use crate::{Result, Runtime};

/// Levels are evenly spaced in their logits, up to this. Beyond it lies one response in 27,000.
const LAST_LOGIT: f64 = 10.2;
/// With so many, a straight line between two is within half a percent of a normal spread.
const LEVELS: usize = 103;
/// Knots of the index, which are closer at its ends.
const INDEX_KNOTS: usize = 33;
/// Knots of the spread. Quantiles are linear in it, except where they are held monotone or meet a limit.
const SPREAD_KNOTS: usize = 5;
/// Of n observations, n to this power are neighbours: the best rate for a smooth change.
const NEIGHBOUR_POWER: f64 = 0.8;
/// With fewer neighbours, the noise in their quantiles would cost over half a percent of the score.
const FEWEST_NEIGHBOURS: f64 = 200.0;
/// A far quantile takes in more neighbours, until it expects this many beyond it.
const BEYOND: f64 = 10.0;
/// A residual counts as at least this share of the mean one, since a size of zero has no logarithm.
const SMALLEST_SIZE: f64 = 1e-3;
/// The lowest or highest response is a limit, as zero is for claims, if it has this share of the weight...
const LIMIT_SHARE: f64 = 0.01;
/// ...and this many times that of the mean distinct response.
const LIMIT_TIES: f64 = 3.0;

/// For each row of positive weight, the weighted mean of `indexes` over the rows with the same columns.
///
/// Their slight differences come from the responses left out, and would sort those responses by chance.
pub fn index_by_cell(data: Data, indexes: &[f64], runtime: &Runtime) -> Result<Vec<f64>> {
    require(indexes.len() == data.y.len(), "there must be one index for each row")?;
    let (rows, mut means) = (runtime.run(|workers| data.sorted_rows(workers))?, indexes.to_vec());
    for cell in rows.chunk_by(|&a, &b| data.compare_columns(a, b).is_eq()) {
        let (total, first) =
            (cell.iter().map(|&row| data.weights[row as usize]).sum::<f64>(), indexes[cell[0] as usize]);
        let excess: f64 =
            cell.iter().map(|&row| data.weights[row as usize] / total * (indexes[row as usize] - first)).sum();
        cell.iter().for_each(|&row| means[row as usize] = first + excess);
    }
    Ok(means)
}

/// A residual over its predicted size. It is infinite for a response at a limit, which stays there at any index.
#[derive(Clone, Copy)]
struct Residual {
    value: f64,
    weight: f64,
    /// The share of the weight that has a lower index, and the share that has no higher one.
    place: Interval,
}

/// Fits the bands. The first column of `data` is the index and the others are free. Weights are positive.
///
/// If the quantiles `must_rise` with the index, they are pooled where they would fall.
pub fn calibrate(data: Data, residuals: &[f64], bagging: Bagging, must_rise: bool, runtime: &Runtime) -> Result<Bands> {
    require(
        residuals.len() == data.y.len() && data.shapes.first() == Some(&Shape::Free),
        "the residuals are not valid",
    )?;
    let rows = runtime.run(|workers| Data { y: residuals, ..data }.sorted_rows(workers))?;
    let heaviest = data.weights.iter().copied().fold(0.0, f64::max);
    let total: f64 = rows.iter().map(|&row| data.weights[row as usize] / heaviest).sum();
    let shares: Vec<f64> = data.weights.iter().map(|weight| weight / heaviest / total).collect();
    let usual =
        rows.iter().map(|&row| shares[row as usize] * residuals[row as usize].abs()).sum::<f64>().max(1.0 / LARGEST);
    let (spread, sizes) = fit_sizes(data, residuals, usual, bagging, runtime)?;
    let (support, limits) = support(data.y, &shares);

    let (mut standardized, mut cells, mut below) = (Vec::new(), Vec::new(), 0.0);
    for cell in rows.chunk_by(|&a, &b| data.oriented(a, 0) == data.oriented(b, 0)) {
        let place = Interval { low: below, high: below + cell.iter().map(|&row| shares[row as usize]).sum::<f64>() };
        for row in cell.iter().map(|&row| row as usize) {
            let limit = limits.iter().position(|&limit| limit == Some(data.y[row]));
            let value =
                limit.map_or(residuals[row] / usual / sizes[row], |side| [f64::NEG_INFINITY, f64::INFINITY][side]);
            standardized.push(Residual { value, weight: shares[row], place });
        }
        cells.push((data.oriented(cell[0], 0), place));
        below = place.high;
    }
    let count = match bagging.weight_type {
        WeightType::Relative => {
            effective_count(&standardized.iter().map(|residual| residual.weight).collect::<Vec<_>>())
        }
        _ => total * heaviest,
    };
    let count = count / bagging.groups.map_or(1.0, |groups| design_effect(&rows, groups, &standardized));
    standardized.sort_by(|a, b| a.value.total_cmp(&b.value));

    let knots = index_knots(&cells, Interval::of(data.y));
    let (indexes, n_columns) = (knots.iter().map(|&(index, _)| index).collect::<Vec<_>>(), data.shapes.len());
    let of_rows = spreads_at(&spread, indexes[indexes.len() / 2], data.matrix, n_columns, runtime)?;
    let Interval { low, high } = Interval::of(&of_rows);
    let mut spreads: Vec<f64> =
        (0..SPREAD_KNOTS).map(|k| low * (high / low).powf(k as f64 / (SPREAD_KNOTS - 1) as f64)).collect();
    spreads.dedup_by(|next, last| next <= last);
    // The factors multiply, so any one row shows that of the index.
    let (first, span) = (rows[0] as usize, Interval { low: cells[0].0, high: cells[cells.len() - 1].0 });
    let free = &data.matrix[first * n_columns..][1..n_columns];
    let moved: Vec<f64> =
        indexes.iter().flat_map(|&index| [span.clamp(index)].into_iter().chain(free.iter().copied())).collect();
    let factors: Vec<f64> =
        spread.predict(&moved, runtime)?.iter().map(|root| usual * root * root / of_rows[first]).collect();

    let mut levels: Vec<f64> =
        (0..LEVELS).map(|k| Link::Logit.invert(LAST_LOGIT * (2.0 * k as f64 / (LEVELS - 1) as f64 - 1.0))).collect();
    let around = runtime.run(|workers| {
        workers.map(knots.clone(), |(_, place)| Ok(local_quantiles(&standardized, place, count.max(1.0), &levels)))
    })?;
    let mut quantiles = Vec::new();
    for spread in &spreads {
        let first = quantiles.len();
        for ((index, factor), around) in indexes.iter().zip(&factors).zip(&around) {
            quantiles.extend(around.iter().map(|value| support.clamp(index + value * spread * factor)));
        }
        if must_rise {
            pool_along_index(&mut quantiles[first..], &knots);
        }
    }
    (levels[0], levels[LEVELS - 1]) = (0.0, 1.0);
    Bands { levels, indexes, quantiles, spread: (spreads.len() > 1).then_some(spread), spreads }.checked(must_rise)
}

/// The model of the size of a residual, as a multiple of the `usual` one; and each row's size, out of bag.
///
/// It is fitted to the square root of the size, which a long tail hardly disturbs.
fn fit_sizes(
    data: Data,
    residuals: &[f64],
    usual: f64,
    bagging: Bagging,
    runtime: &Runtime,
) -> Result<(Ensemble, Vec<f64>)> {
    let roots: Vec<f64> = residuals.iter().map(|residual| (residual.abs() / usual).max(SMALLEST_SIZE).sqrt()).collect();
    let groups = bagging.groups.filter(|groups| groups.iter().any(|&group| group != groups[0]));
    let (bagging, apart) = (Bagging { n_bags: 5, groups, ..bagging }, Interactions::Within(vec![vec![0]]));
    let (sizes, gamma) = (Data { y: &roots, ..data }, Objective::Native(&Gamma));
    let fitted = fit_ensemble(sizes, gamma, [Interval::ALL; 2], bagging, &apart, runtime)?;
    let known = fitted.out_of_bag.iter().zip(fitted.model.predict(data.matrix, runtime)?);
    let sizes = known.map(|(&unseen, seen)| if unseen.is_nan() { seen * seen } else { unseen * unseen }).collect();
    Ok((fitted.model, sizes))
}

/// The responses that are possible, and those of the two extremes that are limits.
fn support(y: &[f64], shares: &[f64]) -> (Interval, [Option<f64>; 2]) {
    let mut distinct = y.to_vec();
    distinct.sort_unstable_by(f64::total_cmp);
    distinct.dedup();
    let limits = [distinct[0], distinct[distinct.len() - 1]].map(|end| {
        let share: f64 = y.iter().zip(shares).filter(|&(&y, _)| y == end).map(|(_, share)| share).sum();
        (share >= LIMIT_SHARE.max(LIMIT_TIES / distinct.len() as f64).min(0.5)).then_some(end)
    });
    let low = limits[0].unwrap_or(if distinct[0] >= 0.0 { 0.0 } else { -LARGEST });
    (Interval { low, high: limits[1].unwrap_or(LARGEST) }, limits)
}

/// How many of the `residuals` of these `rows` tell as much as one independent one, judged by their signs.
fn design_effect(rows: &[u32], groups: &[u32], residuals: &[Residual]) -> f64 {
    let positive: f64 = residuals.iter().map(|residual| residual.weight * f64::from(residual.value > 0.0)).sum();
    let amounts = residuals.iter().map(|residual| residual.weight * (f64::from(residual.value > 0.0) - positive));
    let mut by_group: Vec<(u32, f64)> = rows.iter().map(|&row| groups[row as usize]).zip(amounts.clone()).collect();
    by_group.sort_by_key(|&(group, _)| group);
    let sums = by_group.chunk_by(|a, b| a.0 == b.0).map(|group| group.iter().map(|(_, amount)| amount).sum::<f64>());
    (sums.map(|sum| sum * sum).sum::<f64>() / amounts.map(|amount| amount * amount).sum::<f64>()).max(1.0)
}

/// Some of the `cells`, each an index with its place in the weight. New rows may lie beyond them, within `range`.
fn index_knots(cells: &[(f64, Interval)], range: Interval) -> Vec<(f64, f64)> {
    let knot = |k: usize| {
        let share = (1.0 - (PI * k as f64 / (INDEX_KNOTS - 1) as f64).cos()) / 2.0;
        let (index, place) = cells[cells.partition_point(|(_, place)| place.high < share).min(cells.len() - 1)];
        (index, place.low.midpoint(place.high))
    };
    let mut knots: Vec<(f64, f64)> = (0..INDEX_KNOTS).map(knot).collect();
    knots.insert(0, (range.low.min(knots[0].0), knots[0].1));
    knots.push((range.high, knots[INDEX_KNOTS].1));
    knots.dedup_by(|next, last| next.0 <= last.0);
    knots
}

/// The quantiles of the ascending `residuals` near a `place` in the index. They stand for `count` observations.
fn local_quantiles(residuals: &[Residual], place: f64, count: f64, levels: &[f64]) -> Vec<f64> {
    let (mut quantiles, mut width) =
        (vec![f64::NAN; levels.len()], count.powf(NEIGHBOUR_POWER).max(FEWEST_NEIGHBOURS) / count);
    while quantiles.iter().any(|quantile| quantile.is_nan()) {
        let start = (place - width / 2.0).min(1.0 - width).max(0.0);
        let is_near =
            |residual: &&Residual| width >= 1.0 || residual.place.high >= start && residual.place.low <= start + width;
        let ranked = Ranked::new(residuals.iter().filter(is_near), 1.0 / count);
        for (quantile, &level) in quantiles.iter_mut().zip(levels).filter(|(quantile, _)| quantile.is_nan()) {
            if width >= 1.0 || width * count * level.min(1.0 - level) >= BEYOND {
                *quantile = ranked.quantile(level);
            }
        }
        width *= 2.0;
    }
    quantiles.sort_unstable_by(f64::total_cmp);
    quantiles
}

/// Points of a quantile function. Of n equal observations the k-th has the level k / (n + 1), which is the chance that
/// a new one is below it.
struct Ranked {
    levels: Vec<f64>,
    values: Vec<f64>,
}

impl Ranked {
    /// One observation has the weight `unit`. A heavier residual spans several ranks.
    fn new<'a>(residuals: impl Iterator<Item = &'a Residual>, unit: f64) -> Self {
        let (mut levels, mut values, mut below) = (Vec::new(), Vec::new(), unit / 2.0);
        for &Residual { value, weight, .. } in residuals {
            levels.extend([below + weight.min(unit) / 2.0, below + weight - weight.min(unit) / 2.0]);
            values.extend([value; 2]);
            below += weight;
        }
        levels.iter_mut().for_each(|level| *level /= below + unit / 2.0);
        Self { levels, values }
    }

    /// Beyond the residuals the tail is exponential, at the rate that the outermost √n show.
    fn quantile(&self, level: f64) -> f64 {
        let (Self { levels, values }, len) = (self, self.values.len());
        let (next, n_outer) = (levels.partition_point(|&other| other < level), (2 * (len / 2).isqrt() + 1).min(len));
        let extend = |outer: &[f64], end: f64, inner: f64, ratio: f64| {
            let excess = outer.iter().map(|value| value - inner).sum::<f64>() / (n_outer - 1) as f64;
            if excess.is_finite() { end + excess * ratio.ln() } else { end }
        };
        if next == 0 {
            extend(&values[..n_outer], values[0], values[n_outer - 1], levels[0] / level)
        } else if next == len {
            extend(
                &values[len - n_outer..],
                values[len - 1],
                values[len - n_outer],
                (1.0 - levels[len - 1]) / (1.0 - level),
            )
        } else {
            let (along, low, high) =
                ((level - levels[next - 1]) / (levels[next] - levels[next - 1]), values[next - 1], values[next]);
            if (high - low).is_finite() { low + along * (high - low) } else { values[next - usize::from(along < 0.5)] }
        }
    }
}

/// Makes each level of a `table` rise with the index.
fn pool_along_index(table: &mut [f64], knots: &[(f64, f64)]) {
    let place = |k: usize| knots[k.min(knots.len() - 1)].1;
    let weights: Vec<f64> = (0..knots.len()).map(|k| place(k + 1) - place(k.max(1) - 1) + f64::EPSILON).collect();
    for level in 0..LEVELS {
        let mut curve: Vec<f64> = table[level..].iter().step_by(LEVELS).copied().collect();
        pool_adjacent_violators(&mut curve, &weights);
        table[level..].iter_mut().step_by(LEVELS).zip(curve).for_each(|(cell, value)| *cell = value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_draw_falls_below_a_quantile_as_often_as_its_level_says() {
        let (mut rng, levels, mut below) = (fastrand::Rng::with_seed(1), [0.02, 0.3, 0.9], [0.0; 3]);
        for _ in 0..4000 {
            let place = Interval { low: 0.0, high: 1.0 };
            let mut residuals: Vec<_> =
                (0..19).map(|_| Residual { value: rng.f64(), weight: 1.0 / 19.0, place }).collect();
            residuals.sort_by(|a, b| a.value.total_cmp(&b.value));
            let quantiles = local_quantiles(&residuals, 0.5, 19.0, &levels);
            below.iter_mut().zip(quantiles).for_each(|(below, quantile)| *below += quantile.max(0.0) / 4000.0);
        }
        assert!(below.iter().zip(levels).all(|(below, level)| (below - level).abs() < 0.01), "{below:?}");
    }
}
