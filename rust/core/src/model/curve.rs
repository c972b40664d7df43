//! Piecewise linear curves.

use std::array::from_fn;

use super::Shape;
use crate::Result;
use crate::bisect::{TOGETHER, count_before};
use crate::error::require;

/// Values stay below this, so that a sum of 100,000 curves is finite.
const LARGEST_VALUE: f64 = 1e303;
/// Up to this many knots, counting them vectorises and beats bisection.
const FEW_KNOTS: usize = 24;

/// The segment of the strictly ascending `knots`, two at least, that is nearest to `x`, and how far along
/// it `x` lies, from 0 to 1.
#[inline]
pub(crate) fn locate(knots: &[f64], x: f64) -> (usize, f64) {
    let inner = &knots[1..knots.len() - 1];
    let segment = match inner.len() {
        ..=FEW_KNOTS => inner.iter().filter(|&&knot| knot <= x).count(),
        _ => inner.partition_point(|&knot| knot <= x),
    };
    (segment, share_of_way(knots[segment], knots[segment + 1], x))
}

#[inline]
fn share_of_way(start: f64, end: f64, x: f64) -> f64 {
    // Halving is exact for values so large that their difference overflows.
    let scale = if (end - start).is_finite() { 1.0 } else { 0.5 };
    ((scale * x - scale * start) / (scale * end - scale * start)).clamp(0.0, 1.0)
}

#[inline]
pub(crate) fn interpolate(start: f64, end: f64, along: f64) -> f64 {
    let between = (start + along * (end - start)).max(start.min(end)).min(start.max(end));
    if along == 1.0 { end } else { between }
}

/// A function that is linear between its knots, and level beyond them.
///
/// Rounding never breaks its monotonicity, and knots may be a denormal or the whole float range apart.
///
/// ```
/// let curve = girp_core::model::Curve::new(vec![0.0, 2.0], vec![1.0, 5.0])?;
/// assert_eq!([-1.0, 0.5, 3.0].map(|x| curve.at(x)), [1.0, 2.0, 5.0]);
/// # Ok::<(), girp_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Curve {
    pub(crate) knots: Vec<f64>,
    pub(crate) values: Vec<f64>,
}

impl Curve {
    /// The curve through `values` at `knots`, which must be finite and strictly ascending.
    pub fn new(knots: Vec<f64>, values: Vec<f64>) -> Result<Self> {
        require(!knots.is_empty() && knots.len() == values.len(), "a curve needs a value at each knot")?;
        let ascend = knots.iter().all(|knot| knot.is_finite()) && knots.is_sorted_by(|a, b| a < b);
        require(ascend, "the knots of a curve do not ascend")?;
        require(values.iter().all(|value| value.abs() < LARGEST_VALUE), "a curve is too large")?;
        Ok(Self { knots, values })
    }

    /// The curve through `points`, less any that does not lie to the right of those before it.
    pub(crate) fn through(points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut last = f64::NEG_INFINITY;
        let advancing = points.into_iter().filter(|&(knot, _)| {
            let advances = knot > last;
            last = last.max(knot);
            advances
        });
        let (knots, values) = advancing.unzip();
        Self { knots, values }
    }

    /// The knots.
    pub fn knots(&self) -> &[f64] {
        &self.knots
    }

    /// The value at each knot.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub(crate) fn points(&self) -> impl DoubleEndedIterator<Item = (f64, f64)> {
        self.knots.iter().copied().zip(self.values.iter().copied())
    }

    /// The value at `x`, which is not NaN.
    #[inline]
    pub fn at(&self, x: f64) -> f64 {
        if self.knots.len() == 1 {
            return self.values[0];
        }
        let (segment, along) = locate(&self.knots, x);
        interpolate(self.values[segment], self.values[segment + 1], along)
    }

    /// The same for several points at once, which is faster. NaN gives any value.
    pub(crate) fn at_each(&self, x: &[f64; TOGETHER]) -> [f64; TOGETHER] {
        if self.knots.len() < 3 {
            return x.map(|x| self.at(x));
        }
        let segments = count_before(&self.knots[1..self.knots.len() - 1], x, |knot, x| knot <= x);
        let [starts, ends, lows, highs] = [(&self.knots, 0), (&self.knots, 1), (&self.values, 0), (&self.values, 1)]
            .map(|(list, step)| segments.map(|segment| list[segment + step]));
        from_fn(|k| interpolate(lows[k], highs[k], share_of_way(starts[k], ends[k], x[k])))
    }

    /// The value at a knot, and zero anywhere else.
    #[inline]
    pub(crate) fn at_knot(&self, x: f64) -> f64 {
        let knot = self.knots.partition_point(|&knot| knot < x);
        if self.knots.get(knot) == Some(&x) { self.values[knot] } else { 0.0 }
    }

    /// Turns a curve of an oriented column, in which falling has become rising, into one of the column itself.
    pub(crate) fn oriented(self, shape: Shape) -> Self {
        if shape == Shape::Falling { Self::through(self.points().rev().map(|(x, value)| (-x, value))) } else { self }
    }

    /// The curve moved to the right by `distance`.
    pub(crate) fn shifted(&self, distance: f64) -> Self {
        Self::through(self.points().map(|(knot, value)| (knot + distance, value)))
    }

    /// The same function, without the knots that lie within a level stretch or before a level end.
    pub(crate) fn simplified(&self) -> Self {
        let differs = |a: usize, b: usize| self.values.get(b).is_some_and(|&other| other != self.values[a]);
        let needed = (0..self.knots.len()).filter(|&k| differs(k, k.wrapping_sub(1)) || differs(k, k + 1));
        let curve = Self::through(needed.map(|k| (self.knots[k], self.values[k])));
        if curve.knots.is_empty() { Self::through(self.points().take(1)) } else { curve }
    }

    pub(crate) fn has_shape(&self, shape: Shape) -> bool {
        !shape.is_monotone() || self.values.is_sorted_by_key(|value| shape.sign() * value)
    }
}
