//! Finds the zero of a rising function: fast steps where they make progress, and bisection where not.

use super::Interval;
use crate::{Result, Workers};

/// A sum is zero, as far as rounding can tell, below this fraction of the sum of its terms' magnitudes.
pub(super) const NOISE: f64 = 4.0 * f64::EPSILON;
/// After this many bisections, halve the count of floats in the bracket rather than its length.
const PLAIN_BISECTIONS: u32 = 12;

/// Chooses points within a shrinking bracket.
#[derive(Clone, Copy)]
pub(super) struct Safeguard {
    integer: bool,
    /// The lengths of the last two steps, the older first.
    steps: [f64; 2],
    bisections: u32,
}

impl Safeguard {
    pub fn new(integer: bool) -> Self {
        Self { integer, steps: [f64::INFINITY; 2], bisections: 0 }
    }

    /// A point strictly inside `bracket`, if there is one. It is `proposal` if that lies in the bracket and
    /// the step there `from` the last point is under half of the step before last.
    pub fn next(&mut self, bracket: Interval, from: f64, proposal: f64) -> Option<f64> {
        let Interval { low, high } = bracket;
        let integer = self.integer;
        let inside = match integer {
            true => Interval { low: low + 1.0, high: high - 1.0 },
            false => Interval { low: low.next_up(), high: high.next_down() },
        };
        if inside.low > inside.high {
            return None;
        }
        let place = |t: f64| inside.clamp(if integer { t.round() } else { t });
        let mut next = place(proposal);
        if !((low..=high).contains(&proposal) && (next - from).abs() < self.steps[0] / 2.0) {
            self.bisections += 1;
            let plain = integer || self.bisections <= PLAIN_BISECTIONS;
            next = place(if plain { low.midpoint(high) } else { middle_float(low, high) });
        }
        self.steps = [self.steps[1], (next - from).abs()];
        Some(next)
    }
}

/// Zero if it lies between `low` and `high`, and otherwise the float with as many on either side.
fn middle_float(low: f64, high: f64) -> f64 {
    if low < 0.0 && high > 0.0 {
        return 0.0;
    }
    f64::from_bits(low.abs().to_bits().midpoint(high.abs().to_bits())).copysign(low + high)
}

/// The derivative of a group's loss at one point.
pub(crate) struct Tangent {
    pub slope: f64,
    /// The sum of the magnitudes of the terms of `slope`.
    pub magnitude: f64,
    pub curvature: f64,
}

/// Newton's method for the zero, within `range`, of the slope. Returns it with the curvature there.
///
/// On a piecewise linear slope it lands on the zero as soon as it reaches the right piece.
pub(crate) fn newton(
    range: Interval,
    near: f64,
    workers: &Workers,
    tangent_at: impl Fn(f64) -> Tangent,
) -> Result<(f64, f64)> {
    let mut bracket = Interval { low: range.low.next_down(), high: range.high.next_up() };
    let mut safeguard = Safeguard::new(false);
    let (mut t, mut previous) = (range.clamp(near), (f64::NAN, f64::INFINITY));
    loop {
        workers.check()?;
        let Tangent { slope, magnitude, curvature } = tangent_at(t);
        if slope.abs() <= NOISE * magnitude {
            return Ok((t, curvature));
        }
        *(if slope < 0.0 { &mut bracket.low } else { &mut bracket.high }) = t;
        let Some(next) = safeguard.next(bracket, t, t - slope / curvature) else {
            let neighbour_is_closer = previous.1 < slope.abs() && [bracket.low, bracket.high].contains(&previous.0);
            return Ok((if neighbour_is_closer { previous.0 } else { t }, f64::INFINITY));
        };
        (previous, t) = ((t, slope.abs()), next);
    }
}
