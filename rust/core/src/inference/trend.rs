//! A permutation test: how often do shuffled responses fit the order as well as the observed ones?

use fastrand::Rng;

use super::{Shuffle, Study};
use crate::chain::pool_adjacent_violators;
use crate::cut::{CutSolver, Method, Solver};
use crate::fit::{Shortcuts, fit_nodes, least_squares};
use crate::loss::{Interval, Objective, Sample};
use crate::order::{Order, Points, group_by_key};
use crate::sum::{accurate_sums, normalizer};
use crate::{Options, Result, Runtime, Workers, memory};

/// Losses that differ by less than this fraction of their terms are ties, and count against the trend.
const TIE: f64 = 1e-12;
/// Permutations that share one solver's memory.
const BATCH: usize = 16;

/// How the responses are shuffled.
#[derive(Clone, Copy)]
pub struct Permutations<'a> {
    /// How many times.
    pub count: usize,
    /// What may be moved. Each way is tried, and the one least in favour of a trend counts.
    pub shuffles: &'a [Shuffle],
    /// With the data, this decides the result. The threads do not.
    pub seed: u64,
}

/// The number of permutations whose isotonic fit has no higher a loss than that of the observed rows.
///
/// Fits stay within `bounds`.
pub fn count_as_good(
    study: Study,
    objective: Objective,
    bounds: Interval,
    Permutations { count, shuffles, seed }: Permutations,
    runtime: &Runtime,
) -> Result<usize> {
    study.check()?;
    let points = study.points;
    objective.share(runtime, |objective, workers| {
        let solver = || Method::for_order(Order::Points(points), Solver::Fastest);
        memory::ensure(workers.count() * (400 * study.y.len() + solver().bytes()))?;
        let (nodes, observed) = by_node(study, shuffles);
        let first_samples: Vec<usize> =
            points.stratum_starts().iter().map(|start| nodes.partition_point(|node| node < start)).collect();
        let refit = Refit { points, nodes: &nodes, objective, bounds, workers };
        let [loss, magnitude] = refit.least_loss(&observed, &mut *solver().solver())?;
        let counts = |shuffle: Shuffle| {
            workers.map_ranges(count, BATCH, |numbers| {
                let (mut solver, mut n_as_good) = (solver().solver(), 0);
                for number in numbers {
                    workers.check()?;
                    let (mut samples, mut rng) =
                        (observed.clone(), Rng::with_seed(Rng::with_seed(seed).u64(..) ^ number as u64).fork());
                    first_samples.windows(2).for_each(|ends| shuffle.apply(&mut samples[ends[0]..ends[1]], &mut rng));
                    n_as_good += usize::from(refit.least_loss(&samples, &mut *solver)?[0] <= loss + TIE * magnitude);
                    workers.advance(1.0 / count as f64 / shuffles.len() as f64);
                }
                Ok(n_as_good)
            })
        };
        shuffles.iter().try_fold(0, |most: usize, &shuffle| Ok(most.max(counts(shuffle)?.iter().sum())))
    })
}

/// The node of each sample, ascending, and the samples in an order that only the data decides. Counts are summed.
fn by_node(Study { points, y, weights }: Study, shuffles: &[Shuffle]) -> (Vec<u32>, Vec<Sample>) {
    let (rows, mut nodes, mut samples) = (group_by_key(points.node_of_row(), points.n_nodes()), Vec::new(), Vec::new());
    for node in 0..points.n_nodes() {
        let first = samples.len();
        samples.extend(rows.of(node).iter().map(|&row| Sample { y: y[row as usize], weight: weights[row as usize] }));
        samples[first..].sort_by(|a, b| a.y.total_cmp(&b.y).then(a.weight.total_cmp(&b.weight)));
        if matches!(shuffles, [Shuffle::Events(_)]) {
            let [events, weight] = accurate_sums(&samples[first..], |s| [(s.y * s.weight).round(), s.weight]);
            samples.splice(first.., [Sample { y: events / weight, weight }]);
        }
        nodes.resize(samples.len(), node as u32);
    }
    (nodes, samples)
}

/// Fits the same nodes again and again.
struct Refit<'a> {
    points: &'a Points,
    nodes: &'a [u32],
    objective: Objective<'a>,
    bounds: Interval,
    workers: &'a Workers,
}

struct NoShortcuts;

impl Shortcuts for NoShortcuts {}

impl Refit<'_> {
    /// The total loss of the isotonic fit, and the sum of the magnitudes of its terms.
    fn least_loss(&self, samples: &[Sample], solver: &mut dyn CutSolver) -> Result<[f64; 2]> {
        let scale = normalizer(samples.iter().fold(0.0, |heaviest, sample| sample.weight.max(heaviest)));
        let (y, weights): (Vec<f64>, Vec<f64>) = samples.iter().map(|sample| (sample.y, sample.weight * scale)).unzip();
        let of_nodes = match self.objective {
            Objective::Native(loss) if loss.fisher_weight(0.5).is_some() => self.means(&y, &weights, solver)?,
            _ => {
                let (order, options) =
                    (Order::Points(self.points), Options { bounds: self.bounds, ..Options::default() });
                let found = fit_nodes(order, self.nodes, [&y, &weights], self.objective, &options, &Runtime::inline())?;
                let values = found.tree.leaf_values(found.tree.n_splits())?;
                found.leaf_of_node.iter().map(|&leaf| values[leaf as usize]).collect()
            }
        };
        let fits: Vec<f64> = self.nodes.iter().map(|&node| self.bounds.clamp(of_nodes[node as usize])).collect();
        let losses: Vec<f64> = self
            .objective
            .formulas()
            .values(&fits, &y)?
            .iter()
            .zip(weights)
            .map(|(loss, weight)| loss * weight)
            .collect();
        Ok(accurate_sums(&losses, |&loss| [loss, loss.abs()]))
    }

    /// Every loss whose best constant is the mean has the fit of least squares, which needs no path.
    fn means(&self, y: &[f64], weights: &[f64], solver: &mut dyn CutSolver) -> Result<Vec<f64>> {
        let (mut means, mut totals) = (vec![0.0; self.points.n_nodes()], vec![0.0; self.points.n_nodes()]);
        for ((&node, y), weight) in self.nodes.iter().zip(y).zip(weights) {
            let weight = weight.max(f64::MIN_POSITIVE);
            totals[node as usize] += weight;
            means[node as usize] += weight / totals[node as usize] * (y - means[node as usize]);
        }
        match self.points.dimension() {
            0 | 1 => self
                .points
                .strata()
                .for_each(|nodes| pool_adjacent_violators(&mut means[nodes.clone()], &totals[nodes])),
            _ => least_squares(solver, &mut means, &totals, &NoShortcuts, self.workers)?,
        }
        Ok(means)
    }
}
