//! The optimum in one column for a loss whose fits are means, by pooling adjacent violators. O(n) after a sort.
//!
//! It gives the last model of the path without the path. Each pool's value is computed as the recursion would
//! compute it, and where rounding might give other pools, this method declines. One difference remains: a group
//! whose mean equals an ancestor's is clamped to that on the path, which may move its last bit.

mod blocks;
mod sequence;

use self::blocks::{BLOCK, Corners};
pub use self::sequence::fit_sequence;
use super::Samples;
use crate::error::require;
use crate::loss::{Interval, Row, Sample, mean_of_rows};
use crate::order::rank;
use crate::sum::{accurate_sums, normalizer};
use crate::{Result, Runtime, memory};

/// Means this close, as a fraction of the magnitudes that they sum, are tied, for the recursion too.
const TIED: f64 = f64::EPSILON;
/// Means this far apart are split by the recursion too.
const APART: f64 = 48.0 * f64::EPSILON;
/// Beyond this ratio of weights, a heavy row's rounding could hide a light one.
const WEIGHT_RATIO: f64 = 1e6;
/// Within this factor of 1, no product of a weight and a response overflows or vanishes.
const MAGNITUDE: f64 = 1e100;
/// Fewer rows than this are summed one by one.
const FEW: usize = 16;
/// Long enough to fill vectors, and short enough that a noisy block is soon given up.
const STRETCH: usize = 64;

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
    #[inline]
    fn alone(rows: &[impl Row], start: usize) -> Self {
        let Sample { y, weight } = rows[start].sample();
        Self { sum: weight * y, weight, magnitude: weight * y.abs(), start, end: start + 1 }
    }

    #[inline]
    fn of<R: Row>(rows: &[R], start: usize, end: usize) -> Self {
        if end - start < FEW {
            return (start + 1..end).fold(Self::alone(rows, start), |pool, row| pool.joined(Self::alone(rows, row)));
        }
        let terms = |Sample { y, weight }| [weight * y, weight, weight * y.abs()];
        let [sum, weight, magnitude] = accurate_sums(&rows[start..end], |row| terms(row.sample()));
        Self { sum, weight, magnitude, start, end }
    }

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

/// The pools of the samples so far. One of a single sample is not stored, which spares memory where noise is slight.
struct Stack<'a, R> {
    rows: &'a [R],
    earlier: Vec<Pool>,
    last: Pool,
}

/// Consecutive samples with one fit. A sample in no level is its own fit.
struct Level {
    samples: std::ops::Range<usize>,
    fit: f64,
}

impl<'a, R: Row> Stack<'a, R> {
    fn new(rows: &'a [R], first_end: usize) -> Self {
        Self { rows, earlier: Vec::new(), last: Pool::of(rows, 0, first_end) }
    }

    /// Adds the samples up to each of the `ends`, which are known to share a fit.
    #[inline]
    fn extend(&mut self, ends: impl Iterator<Item = usize>) {
        let (rows, earlier, mut last) = (self.rows, &mut self.earlier, self.last);
        for end in ends {
            let next = Pool::of(rows, last.end, end);
            if last.is_below(&next, TIED) {
                earlier.extend(Some(std::mem::replace(&mut last, next)).filter(Pool::is_plural));
                continue;
            }
            last = last.joined(next);
            while last.start > 0 {
                let stored = earlier.last().filter(|before| before.end == last.start);
                let before = stored.copied().unwrap_or_else(|| Pool::alone(rows, last.start - 1));
                if before.is_below(&last, TIED) {
                    break;
                }
                earlier.pop_if(|_| before.is_plural());
                last = before.joined(last);
            }
        }
        self.last = last;
    }

    /// Adds the samples up to `end`, which rise. Once one stands alone, so do all after it.
    fn extend_rising(&mut self, end: usize) {
        while self.last.end < end {
            self.extend(std::iter::once(self.last.end + 1));
            if !self.last.is_plural() {
                self.last = Pool::alone(self.rows, end - 1);
            }
        }
    }

    /// The levels, with means taken anew from the samples; or nothing, if two are too close to call.
    fn levels(mut self) -> Option<Vec<Level>> {
        self.earlier.push(self.last);
        let (rows, mut before, mut end) = (self.rows, None, 0);
        let level = |pool: Pool| {
            let singles = &rows[end..pool.start];
            let mut is_clear = all_neighbours(singles, are_apart);
            if !singles.is_empty() {
                is_clear &= before.is_none_or(|before: Pool| before.is_below(&Pool::alone(rows, end), APART));
                before = Some(Pool::alone(rows, pool.start - 1));
            }
            is_clear &= before.replace(pool).is_none_or(|before| before.is_below(&pool, APART));
            end = pool.end;
            is_clear.then(|| Level { samples: pool.start..end, fit: mean_of_rows(&rows[pool.start..end]) })
        };
        self.earlier.into_iter().map(level).collect()
    }
}

fn are_apart(y: f64, next: f64) -> bool {
    next - y > APART * (next.abs() + y.abs())
}

/// Whether each response and the next pass a `test`. It stops only between stretches, so that those vectorise.
#[inline]
fn all_neighbours<R: Row>(rows: &[R], test: impl Fn(f64, f64) -> bool) -> bool {
    let passes = |(rows, next): (&[R], &[R])| {
        rows.iter().zip(next).fold(true, |all, (row, next)| all & test(row.sample().y, next.sample().y))
    };
    rows.len() < 2 || rows.chunks(STRETCH).zip(rows[1..].chunks(STRETCH)).all(passes)
}

/// The levels of rows that are each a node, and none of whose responses has a magnitude above `largest`.
fn levels_in_order<R: Row>(rows: &[R], largest: f64) -> Option<Vec<Level>> {
    let (mut stack, mut corners) = (Stack::new(rows, 1), Corners::new(rows.len(), largest));
    for block in rows[1..].chunks(BLOCK) {
        let start = stack.last.end;
        let end = start + block.len();
        if all_neighbours(block, are_apart) {
            stack.extend_rising(end);
        } else if all_neighbours(block, |y, next| next <= y) {
            stack.extend(std::iter::once(end));
        } else {
            stack.extend(corners.of(block).iter().map(|&end| start + end as usize));
        }
    }
    stack.levels()
}

/// Turns the responses into their fits.
fn write_fits(y: &mut [f64], levels: Vec<Level>, bounds: Interval) {
    let mut end = 0;
    for level in levels {
        y[end..level.samples.start].iter_mut().for_each(|y| *y = bounds.clamp(*y) + 0.0);
        end = level.samples.end;
        y[level.samples].fill(bounds.clamp(level.fit) + 0.0);
    }
}

/// The greatest magnitude of a response, unless the numbers are too extreme for pooling to be trusted.
fn largest_if_tame(y: &[f64], weights: Interval) -> Option<f64> {
    let range = Interval::of(y);
    let largest = range.high.max(-range.low);
    let is_tame = [weights.high, largest].iter().all(|size| (1.0 / MAGNITUDE..MAGNITUDE).contains(size));
    (is_tame && weights.low * WEIGHT_RATIO >= weights.high).then_some(largest)
}

/// Replaces the finite `y` with their optimal rising fit. If only the path can tell, leaves them and returns false.
///
/// It runs on the caller's thread: handing over to one that can be interrupted would take longer than the work.
fn pool_in_order(y: &mut [f64], weights: Option<&[f64]>, bounds: Interval) -> Result<bool> {
    require(!y.is_empty() && weights.is_none_or(|weights| weights.len() == y.len()), "y and weights must match")?;
    let weight_range = Interval::of(weights.unwrap_or(&[1.0]));
    let Some(largest) = largest_if_tame(y, weight_range) else {
        return Ok(false);
    };
    memory::ensure(48 * y.len())?;
    let scale = normalizer(weight_range.high);
    let are_ones = weight_range.low == weight_range.high && weight_range.high * scale == 1.0;
    let levels = match weights.filter(|_| !are_ones) {
        None => levels_in_order(y, largest),
        Some(weights) => {
            let samples = y.iter().zip(weights).map(|(&y, weight)| Sample { y, weight: weight * scale });
            levels_in_order(&samples.collect::<Vec<_>>(), largest)
        }
    };
    Ok(levels.map(|levels| write_fits(y, levels, bounds)).is_some())
}

/// The optimal fit of each row, rising with `sign` times the finite `x`; or nothing, if only the path can tell.
pub fn pool(
    x: &[f64],
    sign: f64,
    y: &[f64],
    weights: &[f64],
    bounds: Interval,
    runtime: &Runtime,
) -> Result<Option<Vec<f64>>> {
    require(!x.is_empty() && x.len() == y.len() && x.len() == weights.len(), "x, y and weights must match")?;
    memory::ensure(96 * x.len())?;
    if x.is_sorted_by(|a, b| sign * a < sign * b) {
        let mut fits = y.to_vec();
        return Ok(pool_in_order(&mut fits, Some(weights), bounds)?.then_some(fits));
    }
    let Some(largest) = largest_if_tame(y, Interval::of(weights)) else {
        return Ok(None);
    };
    let ranked = runtime.run(|workers| Ok(rank(&x.iter().map(|x| sign * x + 0.0).collect::<Vec<_>>(), workers)))?;
    let Samples { merged, sizes, .. } = Samples::new(&ranked.rank_of_row, ranked.levels.len(), y, weights, runtime)?;
    runtime.run(|_| {
        let mut end = 0;
        let ends = sizes.iter().map(|size| {
            end += size.samples as usize;
            end
        });
        let ends: Vec<usize> = ends.collect();
        let levels = match ends.split_first() {
            None => levels_in_order(&merged, largest),
            Some((&first, rest)) => {
                let mut stack = Stack::new(&merged, first);
                stack.extend(rest.iter().copied());
                stack.levels()
            }
        };
        Ok(levels.map(|levels| {
            let mut fits: Vec<f64> = merged.iter().map(|sample| sample.y).collect();
            write_fits(&mut fits, levels, bounds);
            ends.iter().enumerate().for_each(|(node, end)| fits[node] = fits[end - 1]);
            ranked.rank_of_row.iter().map(|&node| fits[node as usize]).collect()
        }))
    })
}

/// Gives each of the ascending `x` the value that starts its run. A run ends at `tolerance` above its start.
pub fn merge_close(x: &mut [f64], tolerance: f64) {
    let mut start = f64::NEG_INFINITY;
    for x in x {
        start = if *x - start < tolerance { start } else { *x };
        *x = start;
    }
}
