//! Isotonic distributional regression (Henzi, Ziegel and Gneiting, 2021).
//!
//! For each threshold, the chance that the response is at most that is fitted by least squares, falling in the
//! order. The fits rise with the threshold by themselves. So thresholds are solved by bisection, each between two
//! that are known, and a cut is left only the few nodes that those two do not decide.

use std::sync::Arc;

use crate::chain::pool_adjacent_violators;
use crate::cut::{Method, Solver};
use crate::error::require;
use crate::fit::{Shortcuts, least_squares};
use crate::model::locate;
use crate::order::{Neighbours, Order, Points};
use crate::{Result, Runtime, Samples, memory};

/// A neighbouring threshold decides a node only by more than this, which is far above its rounding.
const CLEARLY: f64 = 1e-12;
/// Rows that a thread takes at a time.
const BATCH: usize = 256;

/// The negated chances at the known thresholds on either side. Negated, they rise in the order.
struct Between<'a> {
    low: &'a [f64],
    high: &'a [f64],
}

impl Shortcuts for Between<'_> {
    #[inline]
    fn is_above(&self, node: u32, t: f64) -> Option<bool> {
        let is_above = self.low[node as usize] > t + CLEARLY;
        (is_above || self.high[node as usize] < t - CLEARLY).then_some(is_above)
    }
}

/// The distribution function of each node, as a row of `n_thresholds` chances that ends on 1.
///
/// `places` holds for each row the number of thresholds below its response, and `weights` are positive.
///
/// ```
/// use girp_core::{Runtime, distribution, order::{Direction, Points}};
///
/// let runtime = Runtime::inline();
/// let points = Points::new(&[0.0, 1.0, 2.0], &[Direction::Rising], &runtime)?;
/// let chances = distribution::fit(&points, &[1.0, 0.0, 1.0], &[1.0; 3], 2, &runtime)?;
/// assert_eq!(chances, [0.5, 1.0, 0.5, 1.0, 0.0, 1.0]);
/// # Ok::<(), girp_core::Error>(())
/// ```
pub fn fit(
    points: &Points,
    places: &[f64],
    weights: &[f64],
    n_thresholds: usize,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    require(
        n_thresholds > 0 && !weights.contains(&0.0),
        "there must be a threshold, and every weight must be positive",
    )?;
    let n_nodes = points.n_nodes();
    let samples = Samples::new(points.node_of_row(), n_nodes, places, weights, runtime)?;
    let method = || Method::for_order(Order::Points(points), Solver::Fastest);
    runtime.run(|workers| {
        memory::ensure((16 * n_nodes).saturating_mul(n_thresholds + 8) + workers.count() * method().bytes())?;
        let nodes = samples.nodes();
        let weight_up_to = |place: f64| {
            let mut sums = vec![0.0; n_nodes];
            let rows = nodes.iter().zip(&samples.merged);
            rows.for_each(|(&node, sample)| sums[node as usize] += sample.weight * f64::from(sample.y <= place));
            sums
        };
        let totals = weight_up_to(f64::INFINITY);
        // Entry `k` is for the `k` lowest thresholds: none has chance 0, and all have chance 1.
        let mut negated = vec![Vec::new(); n_thresholds + 1];
        (negated[0], negated[n_thresholds]) = (vec![0.0; n_nodes], vec![-1.0; n_nodes]);
        let mut gaps = vec![(0, n_thresholds)];
        while gaps.iter().any(|(first, last)| last - first > 1) {
            gaps.retain(|(first, last)| last - first > 1);
            let solved = workers.map(gaps.clone(), |(first, last)| {
                let (known, middle) = (Between { low: &negated[last], high: &negated[first] }, first.midpoint(last));
                let mut values = weight_up_to(middle as f64 - 1.0);
                values.iter_mut().zip(&totals).for_each(|(value, total)| *value /= -total);
                if is_line(points) {
                    pool_adjacent_violators(&mut values, &totals);
                } else {
                    least_squares(&mut *method().solver(), &mut values, &totals, &known, workers)?;
                }
                // This undoes any rounding against the order of the thresholds.
                values
                    .iter_mut()
                    .zip(known.low.iter().zip(known.high))
                    .for_each(|(value, (&low, &high))| *value = value.max(low).min(high));
                workers.advance(1.0 / n_thresholds as f64);
                Ok((middle, values))
            })?;
            gaps = gaps
                .iter()
                .zip(&solved)
                .flat_map(|(&(first, last), &(middle, _))| [(first, middle), (middle, last)])
                .collect();
            solved.into_iter().for_each(|(middle, values)| negated[middle] = values);
        }
        let mut chances = vec![0.0; n_nodes * n_thresholds];
        workers.map(
            chances.chunks_mut(BATCH * n_thresholds).zip((0..).step_by(BATCH)).collect(),
            |(rows, first)| {
                for (threshold, column) in negated[1..].iter().enumerate() {
                    rows.chunks_exact_mut(n_thresholds)
                        .zip(&column[first..])
                        .for_each(|(row, value)| row[threshold] = 0.0 - value);
                }
                Ok(())
            },
        )?;
        Ok(chances)
    })
}

/// Predicts distribution functions between the training points.
pub struct Predictor {
    points: Arc<Points>,
    neighbours: Neighbours,
    /// With one ordered column and no other, the nodes' values times `sign`, ascending.
    line: Vec<f64>,
    sign: f64,
    /// The highest chance at each threshold, and the lowest. They stand in where no point is below, or above.
    extremes: [Vec<f64>; 2],
}

impl Predictor {
    /// Takes the result of [`fit`], which is not kept.
    pub fn new(points: Arc<Points>, chances: &[f64]) -> Result<Self> {
        require(!chances.is_empty() && chances.len().is_multiple_of(points.n_nodes()), "each node needs its chances")?;
        let n_thresholds = chances.len() / points.n_nodes();
        let mut extremes = [vec![0.0; n_thresholds], vec![1.0; n_thresholds]];
        for row in chances.chunks_exact(n_thresholds) {
            combine(&mut extremes[0], row, f64::max);
            combine(&mut extremes[1], row, f64::min);
        }
        let nodes: Vec<u32> = (0..points.n_nodes() as u32).filter(|_| is_line(&points)).collect();
        let mut line = points.coordinates(&nodes)?;
        let sign = if line.first() > line.last() { -1.0 } else { 1.0 };
        line.iter_mut().for_each(|x| *x *= sign);
        Ok(Self { neighbours: Neighbours::new(points.clone())?, points, line, sign, extremes })
    }

    /// A row of chances for each point. With one ordered column they are interpolated, and otherwise they lie
    /// halfway between what the points below and the points above allow.
    ///
    /// `ends` holds two row-major matrices: the highest and the lowest that each point may be.
    pub fn predict(&self, chances: &[f64], ends: [&[f64]; 2], runtime: &Runtime) -> Result<Vec<f64>> {
        let (n_columns, n_thresholds) = (self.points.n_columns(), self.extremes[0].len());
        require(chances.len() == n_thresholds * self.points.n_nodes(), "these are not the fitted chances")?;
        require(ends[0].len() == ends[1].len() && ends[0].len().is_multiple_of(n_columns), "X has the wrong shape")?;
        let mut predictions = memory::collect(std::iter::repeat_n(0.0, ends[0].len() / n_columns * n_thresholds))?;
        let batches = predictions
            .chunks_mut(BATCH * n_thresholds)
            .zip(ends[0].chunks(BATCH * n_columns).zip(ends[1].chunks(BATCH * n_columns)));
        let of_node = |node: u32| &chances[node as usize * n_thresholds..][..n_thresholds];
        let is_line = is_line(&self.points);
        runtime.run(|workers| {
            workers.map(batches.collect(), |(predictions, (highest, lowest))| {
                let nearest =
                    [self.neighbours.nearest(0, highest, workers)?, self.neighbours.nearest(1, lowest, workers)?];
                for (row, prediction) in predictions.chunks_exact_mut(n_thresholds).enumerate() {
                    let [mut most, mut least] = self.extremes.clone();
                    nearest[0][row].iter().for_each(|&node| combine(&mut most, of_node(node), f64::min));
                    nearest[1][row].iter().for_each(|&node| combine(&mut least, of_node(node), f64::max));
                    let along = match (&nearest[0][row][..], &nearest[1][row][..]) {
                        (&[below], &[above]) if is_line && below < above => {
                            locate(&self.line[below as usize..][..2], self.sign * highest[row]).1
                        }
                        _ => 0.5,
                    };
                    let mut so_far: f64 = 0.0;
                    for ((chance, most), least) in prediction.iter_mut().zip(most).zip(least) {
                        // Rounding must not make a chance leave its bounds, or fall from one threshold to the next.
                        let between = if is_line {
                            (most + along * (least - most)).max(least).min(most)
                        } else {
                            most.midpoint(least)
                        };
                        so_far = so_far.max(between);
                        *chance = so_far;
                    }
                }
                Ok(())
            })
        })?;
        Ok(predictions)
    }
}

fn is_line(points: &Points) -> bool {
    points.n_columns() == 1 && points.dimension() == 1
}

#[inline]
fn combine(totals: &mut [f64], row: &[f64], pick: impl Fn(f64, f64) -> f64) {
    totals.iter_mut().zip(row).for_each(|(total, &chance)| *total = pick(*total, chance));
}
