//! The optimum in one column for a loss whose fits are means, by pooling adjacent violators. O(n) after a sort.
//!
//! It gives the last model of the path without the path. Each pool's value is computed as the recursion would
//! compute it, and where rounding might give other pools, this method declines. One difference remains: a group
//! whose mean equals an ancestor's is clamped to that on the path, which may move its last bit.

use super::Samples;
use crate::error::require;
use crate::loss::{Interval, Responses, Sample, weighted_mean};
use crate::order::rank;
use crate::sum::normalizer;
use crate::{Result, Runtime, Workers, memory};

/// Means this close, as a fraction of the magnitudes that they sum, are tied, for the recursion too.
const TIED: f64 = f64::EPSILON;
/// Means this far apart are split by the recursion too.
const APART: f64 = 48.0 * f64::EPSILON;
/// Beyond this ratio of weights, a heavy row's rounding could hide a light one.
const WEIGHT_RATIO: f64 = 1e6;
/// Within this factor of 1, no product of a weight and a response overflows or vanishes.
const MAGNITUDE: f64 = 1e100;

/// Consecutive nodes that share a fit.
#[derive(Clone, Copy)]
struct Pool {
    sum: f64,
    weight: f64,
    /// The sum of the magnitudes of the terms of `sum`.
    magnitude: f64,
    /// Its first sample, and the one after its last.
    start: usize,
    end: usize,
}

impl Pool {
    fn is_plural(&self) -> bool {
        self.end - self.start > 1
    }

    /// Whether the mean of `next` is higher by more than `margin` of their magnitudes.
    #[inline]
    fn is_below(&self, next: &Self, margin: f64) -> bool {
        next.sum * self.weight - self.sum * next.weight
            > margin * (next.magnitude * self.weight + self.magnitude * next.weight)
    }

    #[inline]
    fn joined(self, next: Self) -> Self {
        Self {
            sum: self.sum + next.sum,
            weight: self.weight + next.weight,
            magnitude: self.magnitude + next.magnitude,
            start: self.start,
            end: next.end,
        }
    }
}

/// The optimal fit of each row, rising with `sign` times the finite `x`; or nothing, if only the path can tell.
///
/// ```
/// use girp_core::{Runtime, loss::Interval, pool};
///
/// let fits = pool(&[0.0, 2.0, 1.0], 1.0, &[3.0, 5.0, 1.0], &[1.0; 3], Interval::ALL, &Runtime::inline())?;
/// assert_eq!(fits, Some(vec![2.0, 5.0, 2.0]));
/// # Ok::<(), girp_core::Error>(())
/// ```
pub fn pool(
    x: &[f64],
    sign: f64,
    y: &[f64],
    weights: &[f64],
    bounds: Interval,
    runtime: &Runtime,
) -> Result<Option<Vec<f64>>> {
    require(!x.is_empty() && x.len() == y.len() && x.len() == weights.len(), "x, y and weights must match")?;
    let (Interval { low: lightest, high: heaviest }, range) = (Interval::of(weights), Interval::of(y));
    let sizes = [heaviest, range.high.max(-range.low)];
    if lightest * WEIGHT_RATIO < heaviest || !sizes.iter().all(|size| (1.0 / MAGNITUDE..MAGNITUDE).contains(size)) {
        return Ok(None);
    }
    memory::ensure(96 * x.len())?;
    if x.is_sorted_by(|a, b| sign * a < sign * b) {
        let scale = normalizer(heaviest);
        let sample = |row: usize| Sample { y: y[row] + 0.0, weight: weights[row] * scale };
        return runtime.run(|workers| fit_samples(1..x.len() + 1, sample, bounds, workers));
    }
    let ranked = runtime.run(|workers| Ok(rank(&x.iter().map(|x| sign * x + 0.0).collect::<Vec<_>>(), workers)))?;
    let samples = Samples::new(&ranked.rank_of_row, ranked.levels.len(), y, weights, runtime)?;
    runtime.run(|workers| {
        let mut end = 0;
        let ends = (0..ranked.levels.len()).map(|node| {
            end += samples.sizes.get(node).map_or(1, |size| size.samples as usize);
            end
        });
        let ends: Vec<usize> = ends.collect();
        let Some(mut fits) = fit_samples(ends.iter().copied(), |k| samples.merged[k], bounds, workers)? else {
            return Ok(None);
        };
        (0..ends.len()).for_each(|node| fits[node] = fits[ends[node] - 1]);
        Ok(Some(ranked.rank_of_row.iter().map(|&node| fits[node as usize]).collect()))
    })
}

/// The fit of each sample, given the sample at which each node `ends`.
fn fit_samples(
    mut ends: impl ExactSizeIterator<Item = usize>,
    sample: impl Fn(usize) -> Sample,
    bounds: Interval,
    workers: &Workers,
) -> Result<Option<Vec<f64>>> {
    let alone = |start: usize| {
        let Sample { y, weight } = sample(start);
        Pool { sum: weight * y, weight, magnitude: weight * y.abs(), start, end: start + 1 }
    };
    let node = |start: usize, end: usize| (start + 1..end).fold(alone(start), |pool, k| pool.joined(alone(k)));
    // A pool of one sample is not stored, which spares most of the memory where there is little noise.
    let mut pools: Vec<Pool> = Vec::new();
    let mut last = node(0, ends.next().unwrap_or(1));
    for end in ends {
        let next = node(last.end, end);
        if last.is_below(&next, TIED) {
            pools.extend(Some(std::mem::replace(&mut last, next)).filter(Pool::is_plural));
            continue;
        }
        last = last.joined(next);
        while last.start > 0 {
            let stored = pools.last().filter(|before| before.end == last.start);
            let before = stored.copied().unwrap_or_else(|| alone(last.start - 1));
            if before.is_below(&last, TIED) {
                break;
            }
            pools.pop_if(|_| before.is_plural());
            last = before.joined(last);
        }
    }
    pools.push(last);
    workers.check()?;

    let (mut fits, mut members, mut before) = (Vec::with_capacity(last.end), Vec::new(), None);
    let mut is_apart = |pool: Pool| before.replace(pool).is_none_or(|before: Pool| before.is_below(&pool, APART));
    for pool in pools {
        for start in fits.len()..pool.start {
            if !is_apart(alone(start)) {
                return Ok(None);
            }
            fits.push(bounds.clamp(sample(start).y) + 0.0);
        }
        if !is_apart(pool) {
            return Ok(None);
        }
        members.clear();
        members.extend((pool.start..pool.end).map(&sample));
        fits.resize(pool.end, bounds.clamp(weighted_mean(Responses::new(&members))) + 0.0);
    }
    Ok(Some(fits))
}
