//! Isotonic distributional regression (Henzi, Ziegel and Gneiting, 2021).
//!
//! For each threshold, the chance that the response is at most that is fitted by least squares, falling in the
//! order. The fits rise with the threshold by themselves. So thresholds are solved by bisection, each between two
//! that are known, and a cut is left only the few nodes that those two do not decide. A range of thresholds keeps
//! one solver, so each cut starts from the flow of a nearby threshold.

use std::ops::Range;

use super::chances::{Chances, Column};
use super::{is_line, line};
use crate::cut::{CutSolver, Method, Solver};
use crate::error::require;
use crate::fit::{Shortcuts, least_squares};
use crate::order::{Order, Points};
use crate::{Result, Runtime, Samples, Workers, memory};

/// A neighbouring threshold decides a node only by more than this, which is far above its rounding.
const CLEARLY: f64 = 1e-12;
/// With this many ranges of thresholds each, the threads finish at about the same time.
const RANGES_PER_THREAD: usize = 8;

/// The negated chances at the known thresholds on either side. Negated, they rise in the order.
#[derive(Clone, Copy)]
struct Between<'a> {
    low: &'a [f64],
    high: &'a [f64],
}

impl Shortcuts for Between<'_> {
    /// The nodes that have one chance on both sides have that mean here too, so they neither push nor pull the others.
    fn is_settled(&self, node: u32) -> bool {
        self.low[node as usize] == self.high[node as usize]
    }

    #[inline]
    fn is_above(&self, node: u32, t: f64) -> Option<bool> {
        let is_above = self.low[node as usize] > t + CLEARLY;
        (is_above || self.high[node as usize] < t - CLEARLY).then_some(is_above)
    }
}

/// The distribution function of each node at `n_thresholds` thresholds, of which the last has the chance 1.
///
/// `places` holds for each row the number of thresholds below its response, and `weights` are positive.
///
/// ```
/// use girp_core::{Runtime, distribution, order::{Direction, Points}};
///
/// let runtime = Runtime::inline();
/// let points = Points::new(&[0.0, 1.0, 2.0], &[Direction::Rising], &runtime)?;
/// let chances = distribution::fit(&points, &[1.0, 0.0, 1.0], &[1.0; 3], 2, &runtime)?;
/// let (_, levels, _) = chances.to_arrays();
/// assert_eq!(levels, [0.0, 0.5, 1.0]);
/// # Ok::<(), girp_core::Error>(())
/// ```
pub fn fit(
    points: &Points,
    places: &[f64],
    weights: &[f64],
    n_thresholds: usize,
    runtime: &Runtime,
) -> Result<Chances> {
    let samples = read_samples(points, points.node_of_row(), places, weights, n_thresholds, runtime)?;
    let (n_nodes, nodes) = (points.n_nodes(), samples.nodes());
    let columns = runtime.run(|workers| {
        if is_line(points) {
            return line::fit(&samples, n_nodes, n_thresholds, workers);
        }
        let solvers = Method::for_order(Order::Points(points), Solver::Fastest).bytes() + 256 * n_nodes;
        memory::ensure((4 * n_nodes).saturating_mul(n_thresholds) + workers.count() * solvers)?;
        let mut bisection = Bisection { points, samples: &samples, nodes, totals: Vec::new(), n_thresholds, workers };
        bisection.totals = bisection.weight_below(n_thresholds);
        let (none, all) = (vec![0.0; n_nodes], vec![-1.0; n_nodes]);
        let mut columns = bisection.solve(0..n_thresholds, Between { low: &all, high: &none }, None)?;
        columns.push(Column::of_runs(&[(1.0, n_nodes)]));
        Ok(columns)
    })?;
    Ok(Chances { columns, n_nodes })
}

/// The same on a line, but drawn a little towards even chances, so that none is zero.
///
/// An isotonic fit follows the noise most at its ends, so each end gets one more observation, of weight `unit`, that
/// is spread over all the thresholds. A third one is shared by all the nodes.
pub(super) fn fit_classes(
    points: &Points,
    places: &[f64],
    weights: &[f64],
    n_thresholds: usize,
    unit: f64,
    runtime: &Runtime,
) -> Result<Chances> {
    require(is_line(points) && places.len() == weights.len(), "the index must be one feature")?;
    let (n_nodes, mut rows) = (points.n_nodes(), (points.node_of_row().to_vec(), places.to_vec(), weights.to_vec()));
    for end in [0, n_nodes as u32 - 1] {
        rows.extend((0..n_thresholds).map(|place| (end, place as f64, unit / n_thresholds as f64)));
    }
    let samples = read_samples(points, &rows.0, &rows.1, &rows.2, n_thresholds, runtime)?;
    let mut columns = runtime.run(|workers| line::fit(&samples, n_nodes, n_thresholds, workers))?;
    let total: f64 = samples.merged.iter().map(|sample| sample.weight).sum();
    let share = (unit * samples.weight_scale / total).max(n_thresholds as f64 * CLEARLY);
    for (column, count) in columns[..n_thresholds - 1].iter_mut().zip(1..) {
        let even = f64::from(count) / n_thresholds as f64;
        column.levels.iter_mut().for_each(|chance| *chance = (1.0 - share) * *chance + share * even);
    }
    Ok(Chances { columns, n_nodes })
}

fn read_samples(
    points: &Points,
    node_of_row: &[u32],
    places: &[f64],
    weights: &[f64],
    n_thresholds: usize,
    runtime: &Runtime,
) -> Result<Samples> {
    require(places.iter().all(|place| (0.0..n_thresholds as f64).contains(place)), "a response has no threshold")?;
    require(!weights.contains(&0.0), "every weight must be positive")?;
    memory::ensure(160 * places.len() + 1024 * n_thresholds)?;
    Samples::new(node_of_row, points.n_nodes(), places, weights, runtime)
}

struct Bisection<'a> {
    points: &'a Points,
    samples: &'a Samples,
    nodes: Vec<u32>,
    totals: Vec<f64>,
    n_thresholds: usize,
    workers: &'a Workers,
}

impl<'a> Bisection<'a> {
    /// For each node, the weight of the responses at the `count` lowest thresholds.
    fn weight_below(&self, count: usize) -> Vec<f64> {
        let (mut sums, rows) = (vec![0.0; self.points.n_nodes()], self.nodes.iter().zip(&self.samples.merged));
        rows.for_each(|(&node, sample)| sums[node as usize] += sample.weight * f64::from(sample.y < count as f64));
        sums
    }

    /// The chances for each count of lowest thresholds that lies strictly between two `known` ones.
    fn solve(
        &self,
        counts: Range<usize>,
        known: Between,
        solver: Option<&mut (dyn CutSolver + 'a)>,
    ) -> Result<Vec<Column>> {
        if counts.len() < 2 {
            return Ok(Vec::new());
        }
        let mut own = None;
        let solver = match solver {
            Some(solver) => solver,
            None => &mut **own.insert(Method::for_order(Order::Points(self.points), Solver::Fastest).solver()),
        };
        let middle = counts.start.midpoint(counts.end);
        let mut values = self.weight_below(middle);
        values.iter_mut().zip(&self.totals).for_each(|(value, total)| *value /= -total);
        least_squares(solver, &mut values, &self.totals, &known, self.workers)?;
        // This fits the settled nodes, and undoes any rounding against the order of the thresholds.
        let limits = known.low.iter().zip(known.high);
        values.iter_mut().zip(limits).for_each(|(value, (&low, &high))| *value = value.max(low).min(high));
        self.workers.advance(1.0 / self.n_thresholds as f64);

        let (first, second) = (counts.start..middle, middle..counts.end);
        let (before, after) = (Between { low: &values, ..known }, Between { high: &values, ..known });
        let is_wide = counts.len() * RANGES_PER_THREAD * self.workers.count() > self.n_thresholds;
        let (lower, upper) = if self.workers.is_parallel() && is_wide {
            drop(own);
            rayon::join(|| self.solve(first, before, None), || self.solve(second, after, None))
        } else {
            (self.solve(first, before, Some(&mut *solver)), self.solve(second, after, Some(solver)))
        };
        let column = Column::of_values(&values.iter().map(|value| -value).collect::<Vec<_>>());
        Ok(lower?.into_iter().chain([column]).chain(upper?).collect())
    }
}
