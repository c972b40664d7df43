//! Losses that are evaluated elsewhere, on whole arrays.

use super::search::{Probe, Search, Step};
use super::{Formulas, Interval, Sample, Side};
use crate::error::require;
use crate::sum::accurate_sums;
use crate::{Result, memory};

/// The line on which the fits of a [`BatchLoss`] lie.
#[derive(Clone, Copy, Debug)]
pub struct Line {
    /// A plausible fit.
    pub start: f64,
    /// A plausible distance between fits. Positive.
    pub step: f64,
    /// Whether fits, and bounds, are integers. Slopes are then differences between neighbours.
    pub integer: bool,
    /// Whether the loss is known to be convex and to have minimisers, so that neither is checked.
    pub trusted: bool,
}

impl Line {
    /// How far the search for a minimiser goes: squares stay finite, and integers exact.
    pub(super) fn horizon(self) -> f64 {
        if self.integer { (1u64 << 52) as f64 } else { 1e153 }
    }
}

/// A convex loss that is called on the thread that asked for the fit, a few dozen times for each level of
/// the tree.
#[derive(Clone, Copy)]
pub struct BatchLoss<'a> {
    /// Its derivatives are never NaN.
    pub formulas: &'a dyn Formulas,
    /// Where to look for fits.
    pub line: Line,
}

impl BatchLoss<'_> {
    /// The weighted slopes of several groups, each at its own point, end to end.
    pub(crate) fn weighted_slopes<'a>(
        self,
        groups: impl Iterator<Item = (&'a [Sample], f64)> + Clone,
        side: Side,
    ) -> Result<Vec<f64>> {
        let len = groups.clone().map(|(samples, _)| samples.len()).sum();
        if len == 0 {
            return Ok(Vec::new());
        }
        memory::ensure(24 * len)?;
        let (mut ts, mut ys) = (Vec::with_capacity(len), Vec::with_capacity(len));
        for (samples, t) in groups.clone() {
            ts.resize(ts.len() + samples.len(), t);
            ys.extend(samples.iter().map(|sample| sample.y));
        }
        let mut slopes = self.formulas.derivatives(&ts, &ys, side)?;
        require(slopes.len() == len, "loss must return one derivative for each fit")?;
        let mut cells = slopes.iter_mut();
        for (samples, _) in groups {
            samples.iter().zip(&mut cells).for_each(|(sample, slope)| *slope *= sample.weight);
        }
        Ok(slopes)
    }

    /// The value of each group, given as its samples, its bounds and a point near which to start.
    /// The loss is never evaluated outside `limits`. An error from `check` ends the search.
    pub(crate) fn minimizers(
        self,
        groups: &[(&[Sample], Interval, f64)],
        limits: Interval,
        check: impl Fn() -> Result<()>,
    ) -> Result<Vec<f64>> {
        memory::ensure(groups.len() * (size_of::<Search>() + 24))?;
        let mut points = Vec::with_capacity(groups.len());
        let mut searches = Vec::with_capacity(groups.len());
        for &(samples, bounds, near) in groups {
            let search = Search::new(self.line, bounds, limits);
            let guess = self.formulas.closed_form(samples)?.filter(|&guess| bounds.clamp(guess).is_finite());
            points.push(search.place(guess.unwrap_or(near)));
            searches.push(search);
        }
        let mut open: Vec<usize> = (0..groups.len()).collect();
        while !open.is_empty() {
            check()?;
            let slopes = self.weighted_slopes(open.iter().map(|&k| (groups[k].0, points[k])), Side::Right)?;
            let mut rest = &slopes[..];
            for k in std::mem::take(&mut open) {
                let own;
                (own, rest) = rest.split_at(groups[k].0.len());
                let [slope, magnitude] = accurate_sums(own, |&z| [z, if z.is_finite() { z.abs() } else { 0.0 }]);
                let probe = Probe { t: points[k], slope, magnitude: magnitude.min(f64::MAX) };
                points[k] = match searches[k].advance(probe)? {
                    Step::Found(value) => value,
                    Step::Probe(t) => {
                        open.push(k);
                        t
                    }
                };
            }
        }
        Ok(points)
    }
}
