//! Pools most violators without a branch, a block of rows at a time. Violators may be pooled in any order.
//!
//! The fit is the slope of the greatest convex minorant of the running sums. A point at which their slope falls is no
//! corner of that, so each pass drops all such points at once.

use fearless_simd::{Level, dispatch};

use super::Row;

/// The running sums of this many rows stay in the fastest cache.
pub(super) const BLOCK: usize = 1024;
/// Another pass pays while the last dropped one point in this many.
const WORTHWHILE: usize = 8;

/// The points that may be corners: the running sums before the row `ends[k]` of a block.
pub(super) struct Corners {
    sums: Vec<f64>,
    weights: Vec<f64>,
    ends: Vec<u32>,
    is_kept: Vec<bool>,
    /// No response has a greater magnitude.
    largest: f64,
}

impl Corners {
    pub(super) fn new(n_rows: usize, largest: f64) -> Self {
        let len = n_rows.min(BLOCK) + 1;
        Self { sums: vec![0.0; len], weights: vec![0.0; len], ends: vec![0; len], is_kept: vec![true; len], largest }
    }

    /// The rows of a `block` before which a pool may end, ascending. The last is its length.
    pub(super) fn of<R: Row>(&mut self, block: &[R]) -> &[u32] {
        let mut last = self.drop_ties_and_falls(block);
        let mut before = block.len();
        while last > 1 && (before - last) * WORTHWHILE >= before {
            before = last;
            dispatch!(Level::new(), _simd => self.mark(last));
            last = self.close_up(last);
        }
        &self.ends[1..=last]
    }

    /// The first pass compares the responses themselves, which is exact. Returns the place of the last point.
    fn drop_ties_and_falls<R: Row>(&mut self, block: &[R]) -> usize {
        let (sums, weights, ends) = (&mut self.sums[..], &mut self.weights[..], &mut self.ends[..]);
        let (mut sum, mut weight, mut before, mut last) = (0.0, 0.0, f64::NEG_INFINITY, 0);
        for (row, end) in block.iter().map(Row::sample).zip(1..) {
            last += usize::from(row.y > before);
            (sum, weight, before) = (sum + row.weight * row.y, weight + row.weight, row.y);
            (sums[last], weights[last], ends[last]) = (sum, weight, end);
        }
        last
    }

    /// Keeps the inner points at which the slope does not fall by more than the running sums could have rounded off.
    #[inline(always)]
    fn mark(&mut self, last: usize) {
        let rounding = 4.0 * BLOCK as f64 * f64::EPSILON * self.largest * self.weights[last];
        let triples = self.sums[..=last].windows(3).zip(self.weights[..=last].windows(3));
        for (is_kept, (sums, weights)) in self.is_kept[1..last].iter_mut().zip(triples) {
            let (left, right) = (weights[1] - weights[0], weights[2] - weights[1]);
            let fall = (sums[1] - sums[0]) * right - (sums[2] - sums[1]) * left;
            *is_kept = fall <= rounding * (left + right);
        }
        self.is_kept[last] = true;
    }

    /// Moves the kept points to the front. Returns the place of the last.
    fn close_up(&mut self, last: usize) -> usize {
        let (sums, weights, ends) = (&mut self.sums[..=last], &mut self.weights[..=last], &mut self.ends[..=last]);
        let mut next = 1;
        for (point, &is_kept) in self.is_kept[..=last].iter().enumerate().skip(1) {
            (sums[next], weights[next], ends[next]) = (sums[point], weights[point], ends[point]);
            next += usize::from(is_kept);
        }
        next - 1
    }
}
