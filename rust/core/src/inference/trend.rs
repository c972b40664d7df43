//! A permutation test: how often do shuffled responses fit the order as well as the observed ones?

use std::ops::Range;

use fastrand::Rng;

use super::refit::Refit;
use super::shuffle::Rows;
use super::{Shuffle, Study};
use crate::cut::{Method, Solver};
use crate::loss::{Interval, Objective, Sample};
use crate::order::{Order, group_by_key};
use crate::sum::{accurate_sums, normalizer};
use crate::{Result, Runtime, memory};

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

/// What the shuffles showed.
#[derive(Clone, Copy)]
pub struct Tally {
    /// The permutations whose isotonic fit has no higher a loss than that of the observed rows.
    pub n_as_good: usize,
    /// The ways in which a shuffle can fall. No exact p-value is less than one over this.
    pub n_arrangements: f64,
}

/// Fits stay within `bounds`.
pub fn test_trend(
    study: Study,
    objective: Objective,
    bounds: Interval,
    Permutations { count, shuffles, seed }: Permutations,
    runtime: &Runtime,
) -> Result<Tally> {
    study.check()?;
    let points = study.points;
    objective.share(runtime, |objective, workers| {
        let solver = || Method::for_order(Order::Points(points), Solver::Fastest);
        let observed = by_node(study, shuffles);
        let first_sample = |node: usize| observed.nodes.partition_point(|&own| (own as usize) < node);
        let ranges: Vec<Range<usize>> =
            points.strata().map(|nodes| first_sample(nodes.start)..first_sample(nodes.end)).collect();
        let strata = || ranges.iter().map(|range| (&observed.nodes[range.clone()], &observed.samples[range.clone()]));
        let scale = normalizer(observed.samples.iter().fold(0.0, |heaviest, sample| sample.weight.max(heaviest)));
        let refit = Refit { points, objective, bounds, scale, workers };
        let mut tally = Tally { n_as_good: 0, n_arrangements: f64::INFINITY };
        for &shuffle in shuffles {
            let n_samples: usize = strata().map(|(nodes, samples)| shuffle.most_samples(nodes, samples)).sum();
            memory::ensure(workers.count() * (400 * n_samples + solver().bytes()))?;
            let [loss, magnitude] = refit.least_loss(&observed, &mut *solver().solver())?;
            let counts = workers.map_ranges(count, BATCH, |numbers| {
                let (mut solver, mut n_as_good) = (solver().solver(), 0);
                for number in numbers {
                    workers.check()?;
                    let mut rng = Rng::with_seed(Rng::with_seed(seed).u64(..) ^ number as u64).fork();
                    let mut rows = Rows::default();
                    strata()
                        .try_for_each(|(nodes, samples)| shuffle.apply(nodes, samples, &mut rows, &mut rng, workers))?;
                    n_as_good += usize::from(refit.least_loss(&rows, &mut *solver)?[0] <= loss + TIE * magnitude);
                    workers.advance(1.0 / count as f64 / shuffles.len() as f64);
                }
                Ok(n_as_good)
            })?;
            let log_arrangements: f64 = strata().map(|(nodes, samples)| shuffle.log_arrangements(nodes, samples)).sum();
            tally.n_as_good = tally.n_as_good.max(counts.iter().sum());
            tally.n_arrangements = tally.n_arrangements.min(log_arrangements.exp().round());
        }
        Ok(tally)
    })
}

/// The samples in an order that only the data decides. Events are summed.
fn by_node(study: Study, shuffles: &[Shuffle]) -> Rows {
    let rows = group_by_key(study.points.node_of_row(), study.points.n_nodes());
    let (mut nodes, mut samples) = (Vec::new(), Vec::new());
    for node in 0..study.points.n_nodes() {
        let first = samples.len();
        samples.extend(rows.of(node).iter().map(|&row| study.sample(row)));
        samples[first..].sort_by(|a, b| a.y.total_cmp(&b.y).then(a.weight.total_cmp(&b.weight)));
        if matches!(shuffles, [Shuffle::Events(_)]) {
            let [events, weight] = accurate_sums(&samples[first..], |s| [(s.y * s.weight).round(), s.weight]);
            samples.splice(first.., [Sample { y: events / weight, weight }]);
        }
        nodes.resize(samples.len(), node as u32);
    }
    Rows { nodes, samples }
}
