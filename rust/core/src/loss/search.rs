//! Finds the middle of a convex function's minimisers from its right derivative, one probe at a time.
//!
//! The search is a state machine, so that one call of a costly loss can advance many groups. It steps
//! outward until the slope changes sign, closes in by secants, and where the slope is level finds both edges.

use super::root::{NOISE, Safeguard};
use super::{Interval, Line};
use crate::{Error, Result};

/// A level stretch narrower than this fraction of its position counts as a point.
const NARROW: f64 = 1.0 / (1u64 << 40) as f64;
/// Steps outward grow fourfold this many times, and then ever faster.
const STEADY_STEPS: u32 = 20;
/// A slope that falls by less than this fraction, or over so short a way, may be the loss's own rounding.
const CONVEXITY_TOLERANCE: f64 = 1e-6;
/// A slope that shrinks by this factor on its way to a level stretch has only underflowed.
const FADED: f64 = 1e-10;

/// The slope of a group's loss at one point.
#[derive(Clone, Copy)]
pub(super) struct Probe {
    pub t: f64,
    pub slope: f64,
    /// The sum of the magnitudes of the finite terms of `slope`.
    pub magnitude: f64,
}

/// What the search wants next.
#[derive(Clone, Copy)]
pub(super) enum Step {
    Probe(f64),
    Found(f64),
}

/// The approach to the minimisers from one side.
struct Flank {
    /// -1 on the left, 1 on the right.
    outward: f64,
    /// The innermost probe that slopes towards the minimisers.
    sloping: Option<Probe>,
    /// The outermost point that is level.
    level: Option<f64>,
    steps_outward: u32,
    safeguard: Safeguard,
}

/// A test of whether a level stretch that runs to infinity is real, by two probes before its edge.
struct Fading {
    edge: f64,
    outward: f64,
    near_slope: Option<f64>,
}

pub(super) struct Search {
    line: Line,
    /// Where the result must lie. Only the edges of a level stretch are sought beyond it, within `limits`.
    bounds: Interval,
    limits: Interval,
    flanks: [Flank; 2],
    previous: Option<Probe>,
    largest_magnitude: f64,
    fading: Option<Fading>,
}

impl Search {
    pub fn new(line: Line, bounds: Interval, limits: Interval) -> Self {
        let safeguard = Safeguard::new(line.integer);
        let flank = |outward| Flank { outward, sloping: None, level: None, steps_outward: 0, safeguard };
        let flanks = [flank(-1.0), flank(1.0)];
        Self { line, bounds, limits, flanks, previous: None, largest_magnitude: 0.0, fading: None }
    }

    /// The allowed point nearest to `t`.
    pub fn place(&self, t: f64) -> f64 {
        self.bounds.clamp(if self.line.integer { t.floor() } else { t })
    }

    /// Takes in the probe last asked for.
    pub fn advance(&mut self, probe: Probe) -> Result<Step> {
        if probe.slope.is_nan() {
            return Err(Error::UndefinedSlope(probe.t));
        }
        if let Some(fading) = self.fading.take() {
            return self.judge_fading(fading, probe);
        }
        self.check_convexity(probe)?;
        self.record(probe);
        let previous = self.previous.replace(probe);
        match (self.flanks[0].level, self.flanks[1].level) {
            (Some(low), Some(high)) => Ok(self.find_edges(Interval { low, high })),
            _ => self.close_in(previous, probe),
        }
    }

    fn check_convexity(&mut self, probe: Probe) -> Result<()> {
        self.largest_magnitude = self.largest_magnitude.max(probe.magnitude);
        for other in [self.previous, self.flanks[0].sloping, self.flanks[1].sloping].into_iter().flatten() {
            let (left, right) = if other.t < probe.t { (other, probe) } else { (probe, other) };
            let apart = right.t - left.t > CONVEXITY_TOLERANCE * probe.t.abs().max(self.line.step);
            let drop = left.slope - right.slope;
            if !self.line.trusted && apart && drop > CONVEXITY_TOLERANCE * self.largest_magnitude {
                return Err(Error::NotConvex(left.t, right.t));
            }
        }
        Ok(())
    }

    fn record(&mut self, probe: Probe) {
        let [left, right] = &mut self.flanks;
        if probe.slope.abs() <= NOISE * probe.magnitude {
            left.level = Some(left.level.map_or(probe.t, |t| t.min(probe.t)));
            right.level = Some(right.level.map_or(probe.t, |t| t.max(probe.t)));
        } else if left.level.map_or(probe.slope < 0.0, |level| probe.t < level) {
            // Beside a level stretch the position decides, since the sign may be noise.
            left.sloping = Some(probe);
        } else {
            right.sloping = Some(probe);
        }
    }

    /// Looks for a change of sign, while no probe has been level.
    fn close_in(&mut self, previous: Option<Probe>, probe: Probe) -> Result<Step> {
        if let (Some(falling), Some(rising), Some(previous)) =
            (self.flanks[0].sloping, self.flanks[1].sloping, previous)
        {
            let secant = probe.t - probe.slope / (probe.slope - previous.slope) * (probe.t - previous.t);
            let next = self.flanks[0].safeguard.next(Interval { low: falling.t, high: rising.t }, probe.t, secant);
            return Ok(next.map_or(Step::Found(rising.t), Step::Probe));
        }
        let side = usize::from(probe.slope < 0.0);
        let end = [self.bounds.low, self.bounds.high][side];
        match self.step_outward(side, probe.t, end) {
            Some(next) => Ok(Step::Probe(next)),
            None if end.is_finite() => Ok(Step::Found(end)),
            None => Err(Error::NoMinimizer(end)),
        }
    }

    /// A point beyond `from`, unless that is already `end` or as good as infinite.
    fn step_outward(&mut self, side: usize, from: f64, end: f64) -> Option<f64> {
        let flank = &mut self.flanks[side];
        let horizon = if end.is_finite() { end } else { flank.outward * self.line.horizon() };
        let room = flank.outward * (horizon - from);
        let rush = f64::from(flank.steps_outward.saturating_sub(STEADY_STEPS));
        let growth = (2.0 * f64::from(flank.steps_outward) + 4.0 * rush * rush).exp2();
        let step = growth * self.line.step.max(NARROW * from.abs());
        flank.steps_outward += 1;
        let step = if self.line.integer { step.ceil() } else { step };
        (room > 0.0).then_some(if step < room { from + flank.outward * step } else { horizon })
    }

    /// Widens the known `level` stretch to its edges, and then takes its middle.
    fn find_edges(&mut self, level: Interval) -> Step {
        let nudge = if self.line.integer { 1.0 } else { NARROW * level.low.abs().max(self.line.step) };
        let is_narrow = !self.line.integer && level.low == level.high;
        let ends = [self.limits.low, self.limits.high];
        for (side, inner) in [level.low, level.high].into_iter().enumerate() {
            let flank = &mut self.flanks[side];
            let outer = flank.sloping.map_or(ends[side], |probe| probe.t);
            let next = if is_narrow {
                ((outer - inner).abs() > 2.0 * nudge).then_some(inner + flank.outward * nudge)
            } else if flank.sloping.is_some() {
                flank.safeguard.next(Interval { low: inner.min(outer), high: inner.max(outer) }, inner, f64::NAN)
            } else {
                self.step_outward(side, inner, outer)
            };
            if let Some(next) = next {
                return Step::Probe(next);
            }
        }
        // A level right derivative makes the next point a minimiser too.
        let high = self.flanks[1].sloping.filter(|_| !is_narrow).map_or(level.high, |probe| probe.t);
        match [0, 1].map(|side| self.flanks[side].sloping.is_none() && ends[side].is_infinite()) {
            [false, false] => Step::Found(self.place(level.low.midpoint(high))),
            [true, true] => Step::Found(self.place(self.line.start)),
            [true, false] => self.test_fading(high, -1.0, self.bounds.low),
            [false, true] => self.test_fading(level.low, 1.0, self.bounds.high),
        }
    }

    /// The minimisers seem to run from `edge` to infinity, in the direction `outward`.
    fn test_fading(&mut self, edge: f64, outward: f64, bound: f64) -> Step {
        if bound.is_finite() || self.line.trusted || self.line.integer {
            return Step::Found(self.place(edge));
        }
        self.fading = Some(Fading { edge, outward, near_slope: None });
        Step::Probe(self.limits.clamp(edge - outward * edge.abs() / 10.0))
    }

    fn judge_fading(&mut self, Fading { edge, outward, near_slope }: Fading, probe: Probe) -> Result<Step> {
        match near_slope {
            None => {
                self.fading = Some(Fading { edge, outward, near_slope: Some(probe.slope) });
                Ok(Step::Probe(self.limits.clamp(edge - outward * edge.abs())))
            }
            Some(near) if near.abs() < FADED * probe.slope.abs() => Err(Error::NoMinimizer(outward * f64::INFINITY)),
            Some(_) => Ok(Step::Found(self.place(edge))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn minimize(integer: bool, slope: impl Fn(f64) -> f64) -> Result<f64> {
        let line = Line { start: 0.0, step: 1.0, integer, trusted: false };
        let mut search = Search::new(line, Interval::ALL, Interval::ALL);
        let mut t = 0.0;
        for _ in 0..400 {
            match search.advance(Probe { t, slope: slope(t), magnitude: slope(t).abs() })? {
                Step::Probe(next) => t = next,
                Step::Found(found) => return Ok(found),
            }
        }
        panic!("the search does not end")
    }

    #[test]
    fn finds_roots_and_kinks_of_any_size_exactly() {
        for root in [0.0, 0.3, -7.0, 1e-200, -1e100] {
            assert_eq!(minimize(false, |t| t - root).unwrap(), root);
            assert_eq!(minimize(false, |t| if t >= root { 2.0 } else { -1.0 }).unwrap(), root);
        }
    }

    #[test]
    fn takes_the_middle_of_a_level_stretch_or_its_only_edge() {
        let steps = |t: f64| f64::from(t >= 4.0) + f64::from(t >= 16.0) - 1.0;
        assert_eq!(minimize(false, steps).unwrap(), 10.0);
        assert_eq!(minimize(true, steps).unwrap(), 10.0);
        assert_eq!(minimize(false, |t| (t - 1.0).min(0.0)).unwrap(), 1.0);
        assert_eq!(minimize(false, |_| 0.0).unwrap(), 0.0);
    }

    #[test]
    fn refuses_what_has_no_minimizer_or_is_not_convex() {
        let logistic = |t: f64| 1.0 / (1.0 + (-t).exp()) - 1.0;
        assert!(matches!(minimize(false, logistic), Err(Error::NoMinimizer(f64::INFINITY))));
        assert!(matches!(minimize(false, |_| 1.0), Err(Error::NoMinimizer(f64::NEG_INFINITY))));
        assert!(matches!(minimize(false, |t| -t - 1.0), Err(Error::NotConvex(..))));
    }
}
