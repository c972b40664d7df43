//! Lays bands around an index, from the residuals of the rows that it left out.
//!
//! A second ensemble predicts the size of a residual, as a factor for the index times one for the other columns.
//! Residuals divided by that are much alike. Their `conformal` quantiles are scaled back, and joined with the `atoms`.

use std::f64::consts::PI;

use super::atoms::{Atoms, Place};
use super::bands::{Bands, LARGEST, spreads_at};
use super::conformal::{Residual, local_quantiles};
use crate::boost::{Bagging, Interactions, fit_ensemble};
use crate::chain::pool_adjacent_violators;
use crate::loss::{Gamma, Interval, Link, Objective};
use crate::model::{Ensemble, Shape};
use crate::observations::{Data, Observations};
use crate::{Result, Runtime};

/// Levels are evenly spaced in their logits, up to this. Beyond it lies one response in 27,000.
const LAST_LOGIT: f64 = 10.2;
/// With so many, a straight line between two is within half a percent of a normal spread.
const LEVELS: usize = 103;
/// Knots of the index, which are closer at its ends.
const INDEX_KNOTS: usize = 33;
/// Knots of the spread. Quantiles are linear in it, except where they are held monotone or meet a limit.
const SPREAD_KNOTS: usize = 5;
/// A residual counts as at least this share of the mean one, since a size of zero has no logarithm.
const SMALLEST_SIZE: f64 = 1e-3;
/// Five bags leave out every row once.
const BAGS: usize = 5;

/// Each row's response less its prediction out of bag.
#[derive(Clone, Copy)]
pub(super) struct Residuals<'a> {
    pub values: &'a [f64],
    /// The independent observations that they are worth.
    pub count: f64,
}

/// The rows that share an index.
#[derive(Clone, Copy)]
struct Cell {
    index: f64,
    /// The share of the weight that has a lower index, and the share that has no higher one.
    place: Interval,
}

/// An index at which the bands are tabulated.
struct Knot {
    index: f64,
    /// The middle of its cell's place. A knot beyond the cells has that of the outermost.
    place: f64,
}

/// How many independent observations some residuals are worth, which are given as the responses.
pub(super) fn count_independent(observations: Observations, runtime: &Runtime) -> Result<f64> {
    let data = observations.data;
    let rows = runtime.run(|workers| data.sorted_rows(workers))?;
    let count = observations.effective_count(&rows).min(LARGEST);
    let Some(groups) = observations.groups else { return Ok(count) };

    let shares = shares_of_weight(data, &rows);
    // The design effect is how much more the share of positive residuals varies than among independent rows.
    let is_positive = |row: u32| f64::from(data.y[row as usize] > 0.0);
    let positive: f64 = rows.iter().map(|&row| shares[row as usize] * is_positive(row)).sum();
    let amount = |row: u32| shares[row as usize] * (is_positive(row) - positive);
    let if_independent = |&row: &u32| amount(row).powi(2) / observations.counts[row as usize].max(f64::MIN_POSITIVE);
    let mut by_group = rows.clone();
    by_group.sort_by_key(|&row| groups[row as usize]);
    let members = by_group.chunk_by(|&a, &b| groups[a as usize] == groups[b as usize]);
    let variance: f64 = members.map(|rows| rows.iter().map(|&row| amount(row)).sum::<f64>().powi(2)).sum();
    let design_effect = variance / by_group.iter().map(if_independent).sum::<f64>();
    Ok((count / design_effect.max(1.0)).max(1.0))
}

/// Each row's share of the weight. The sorted `rows` fix the order of the sum.
fn shares_of_weight(data: Data, rows: &[u32]) -> Vec<f64> {
    let heaviest = data.weights.iter().copied().fold(0.0, f64::max);
    let total: f64 = rows.iter().map(|&row| data.weights[row as usize] / heaviest).sum();
    data.weights.iter().map(|weight| weight / heaviest / total).collect()
}

/// Fits the bands. The first column is the index, and the others have no order. Weights are positive.
///
/// If the quantiles `must_rise` with the index, they are pooled where they would fall.
pub(super) fn calibrate(
    observations: Observations,
    residuals: Residuals,
    seed: u64,
    must_rise: bool,
    runtime: &Runtime,
) -> Result<Bands> {
    let data = observations.data;
    let bagging = Bagging::new(BAGS, seed);
    let rows = runtime.run(|workers| data.sorted_rows(workers))?;
    let shares = shares_of_weight(data, &rows);
    let atoms = Atoms::find(data.y, &shares);
    let cells = cells(data, &rows, &shares);
    let knots = index_knots(&cells, Interval::of(data.y));
    let indexes: Vec<f64> = knots.iter().map(|knot| knot.index).collect();

    let of_rows: Vec<f64> = data.matrix.iter().step_by(data.shapes.len()).copied().collect();
    let line = Data { matrix: &of_rows, shapes: &[Shape::Free], ..data };
    let line = without_lone_group(Observations { data: line, ..observations });
    let of_atoms = atoms.chances(line, residuals.count, &indexes, &bagging, runtime)?;
    let weights: Vec<f64> =
        data.y.iter().zip(data.weights).map(|(&y, &own)| f64::from(!atoms.holds(y)) * own).collect();
    let off_atoms = Data { y: residuals.values, weights: &weights, ..data };
    let noise = Noise::fit(Observations { data: off_atoms, ..observations }, bagging, runtime)?;
    let (spreads, factors) = noise.spreads_and_factors(data, &indexes, runtime)?;

    let mut levels: Vec<f64> =
        (0..LEVELS).map(|k| Link::Logit.invert(LAST_LOGIT * (2.0 * k as f64 / (LEVELS - 1) as f64 - 1.0))).collect();
    // For each knot of the index, the quantiles of each spread.
    let of_knots = runtime.run(|workers| {
        workers.map((0..knots.len()).collect(), |knot| {
            let (mut below, mut among, mut above) = (Vec::new(), Vec::new(), Vec::new());
            for &level in &levels {
                match atoms.place(level, of_atoms[knot]) {
                    Place::Atom(end) if end > atoms.rest.high => above.push(end),
                    Place::Atom(end) => below.push(end),
                    Place::Among(level) => among.push(level.clamp(levels[0], levels[LEVELS - 1])),
                }
            }
            let around = noise.quantiles(indexes[knot], &among);
            let of_spread = |spread: &f64| {
                let scaled =
                    around.iter().map(|value| atoms.rest.clamp(indexes[knot] + value * spread * factors[knot]));
                [&below[..], &scaled.collect::<Vec<_>>(), &above].concat()
            };
            Ok(spreads.iter().map(of_spread).collect::<Vec<_>>())
        })
    })?;
    let mut quantiles: Vec<f64> =
        (0..spreads.len()).flat_map(|spread| of_knots.iter().flat_map(move |knot| &knot[spread])).copied().collect();
    if must_rise {
        quantiles.chunks_mut(knots.len() * LEVELS).for_each(|table| pool_along_index(table, &knots));
    }
    (levels[0], levels[LEVELS - 1]) = (0.0, 1.0);
    let spread = (spreads.len() > 1).then_some(noise.size);
    let is_whole = data.y.iter().all(|y| y.fract() == 0.0);
    Bands { levels, indexes, quantiles, spread, spreads, is_whole }.checked(must_rise)
}

/// Drops the groups if the rows that count have only one, which no bag could leave out.
fn without_lone_group(observations: Observations) -> Observations {
    let are_several = |groups: &&[u32]| {
        let rows = groups.iter().zip(observations.data.weights);
        let mut counted = rows.filter(|&(_, &weight)| weight > 0.0).map(|(group, _)| group);
        counted.next().is_some_and(|first| counted.any(|group| group != first))
    };
    Observations { groups: observations.groups.filter(are_several), ..observations }
}

/// The residuals, each over its predicted size.
struct Noise {
    /// The mean size.
    usual: f64,
    /// Predicts the square root of a size over the usual one. A long tail hardly disturbs that.
    size: Ensemble,
    /// Ascending.
    standardized: Vec<Residual>,
    cells: Vec<Cell>,
    /// The independent observations that they are worth.
    count: f64,
}

impl Noise {
    /// The responses are the residuals.
    fn fit(observations: Observations, bagging: Bagging, runtime: &Runtime) -> Result<Self> {
        let data = observations.data;
        let rows = runtime.run(|workers| data.sorted_rows(workers))?;
        let shares = shares_of_weight(data, &rows);
        let usual: f64 = rows.iter().map(|&row| shares[row as usize] * data.y[row as usize].abs()).sum();
        let usual = usual.max(1.0 / LARGEST);
        let root = |residual: &f64| (residual.abs() / usual).clamp(SMALLEST_SIZE, LARGEST).sqrt();
        let roots: Vec<f64> = data.y.iter().map(root).collect();
        let sizes = without_lone_group(Observations { data: Data { y: &roots, ..data }, ..observations });
        let bagging = Bagging { interactions: Interactions::Within(vec![vec![0]]), ..bagging };
        let fitted = fit_ensemble(sizes, Objective::Native(&Gamma), &bagging, runtime)?;

        let cells = cells(data, &rows, &shares);
        let standardize = |equal: &[u32]| {
            let index = data.oriented(equal[0], 0);
            let place = cells[cells.partition_point(|cell| cell.index < index)].place;
            let residual = data.y[equal[0] as usize];
            let root = fitted.out_of_bag[equal[0] as usize];
            let weight = equal.iter().map(|&row| shares[row as usize]).sum();
            Residual { value: residual / usual / (root * root), weight, place }
        };
        let mut standardized: Vec<Residual> = data.runs(&rows).into_iter().map(standardize).collect();
        standardized.sort_by(|a, b| a.value.total_cmp(&b.value));
        Ok(Self { usual, size: fitted.model, standardized, cells, count: count_independent(observations, runtime)? })
    }

    /// The quantiles of the standardized residuals near an `index`.
    fn quantiles(&self, index: f64, levels: &[f64]) -> Vec<f64> {
        let place = self.cells[self.cells.partition_point(|cell| cell.index < index).min(self.cells.len() - 1)].place;
        local_quantiles(&self.standardized, place.low.midpoint(place.high), self.count.max(1.0), levels)
    }

    /// Knots that span the spreads of the rows of `data`; and for each of the `indexes`, the size at a spread of 1.
    fn spreads_and_factors(&self, data: Data, indexes: &[f64], runtime: &Runtime) -> Result<(Vec<f64>, Vec<f64>)> {
        let middle = indexes[indexes.len() / 2];
        let n_columns = data.shapes.len();
        let of_rows = spreads_at(&self.size, middle, data.matrix, n_columns, runtime)?;
        let Interval { low, high } = Interval::of(&of_rows);
        let mut spreads: Vec<f64> =
            (0..SPREAD_KNOTS).map(|k| low * (high / low).powf(k as f64 / (SPREAD_KNOTS - 1) as f64)).collect();
        spreads.dedup_by(|next, last| next <= last);

        // The factors multiply, so any one row shows that of the index.
        let first = (0..of_rows.len() as u32).min_by(|&a, &b| data.compare_columns(a, b)).unwrap_or(0) as usize;
        let others = &data.matrix[first * n_columns..][1..n_columns];
        let span = Interval { low: self.cells[0].index, high: self.cells[self.cells.len() - 1].index };
        let moved: Vec<f64> = indexes.iter().flat_map(|&index| [&[span.clamp(index)], others].concat()).collect();
        let roots = self.size.predict(&moved, runtime)?;
        Ok((spreads, roots.iter().map(|root| self.usual * root * root / of_rows[first]).collect()))
    }
}

/// One for each distinct index of the sorted `rows`.
fn cells(data: Data, rows: &[u32], shares: &[f64]) -> Vec<Cell> {
    let mut below = 0.0;
    let describe = |cell: &[u32]| {
        let low = below;
        below += cell.iter().map(|&row| shares[row as usize]).sum::<f64>();
        Cell { index: data.oriented(cell[0], 0), place: Interval { low, high: below } }
    };
    rows.chunk_by(|&a, &b| data.oriented(a, 0) == data.oriented(b, 0)).map(describe).collect()
}

/// Knots at some of the `cells`. New rows may lie beyond them, within `range`.
fn index_knots(cells: &[Cell], range: Interval) -> Vec<Knot> {
    let knot = |k: usize| {
        let share = (1.0 - (PI * k as f64 / (INDEX_KNOTS - 1) as f64).cos()) / 2.0;
        let Cell { index, place } = cells[cells.partition_point(|cell| cell.place.high < share).min(cells.len() - 1)];
        Knot { index, place: place.low.midpoint(place.high) }
    };
    let mut knots: Vec<Knot> = (0..INDEX_KNOTS).map(knot).collect();
    knots.insert(0, Knot { index: range.low.min(knots[0].index), place: knots[0].place });
    knots.push(Knot { index: range.high, place: knots[INDEX_KNOTS].place });
    knots.dedup_by(|next, last| next.index <= last.index);
    knots
}

/// Makes each level of a `table` rise with the index.
fn pool_along_index(table: &mut [f64], knots: &[Knot]) {
    let place = |k: usize| knots[k.min(knots.len() - 1)].place;
    let weights: Vec<f64> = (0..knots.len()).map(|k| place(k + 1) - place(k.max(1) - 1) + f64::EPSILON).collect();
    for level in 0..LEVELS {
        let mut curve: Vec<f64> = table[level..].iter().step_by(LEVELS).copied().collect();
        pool_adjacent_violators(&mut curve, &weights);
        table[level..].iter_mut().step_by(LEVELS).zip(curve).for_each(|(cell, value)| *cell = value);
    }
}
