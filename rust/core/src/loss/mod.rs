//! Convex losses, as the recursion sees them: a group's best constant fit, and each sample's slope.
//!
//! Values are never needed. A [`Loss`] is native and runs on any thread. A [`BatchLoss`] is known only
//! through a costly call, so the slopes of many groups are asked for at once.

mod batch;
mod kinked;
mod root;
mod search;
mod smooth;

pub use batch::{BatchLoss, Line};
pub(crate) use batch::{minimizers, weighted_slopes};
pub use kinked::{EpsilonInsensitive, Hinge, Quantile};
pub use smooth::{Expectile, Huber, Mean, PNorm};

use crate::{Result, Workers};

/// A response, and the total weight of the rows of one node that share it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sample {
    /// The response.
    pub y: f64,
    /// Positive.
    pub weight: f64,
}

/// A closed interval, whose ends may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    /// The lower end.
    pub low: f64,
    /// The upper end.
    pub high: f64,
}

impl Interval {
    /// The whole line.
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// The point of the interval nearest to `t`.
    pub fn clamp(self, t: f64) -> f64 {
        t.max(self.low).min(self.high)
    }
}

/// The samples of a group: at least one.
#[derive(Clone, Copy)]
pub struct Responses<'a> {
    /// In an order that depends only on the data.
    pub samples: &'a [Sample],
    /// From the least response to the greatest.
    pub range: Interval,
}

impl<'a> Responses<'a> {
    /// Finds the range of `samples`.
    pub fn new(samples: &'a [Sample]) -> Self {
        // Four lanes of plain comparisons vectorise; `f64::min` does not.
        let (mut low, mut high) = ([f64::INFINITY; 4], [f64::NEG_INFINITY; 4]);
        let mut widen = |lane: usize, y: f64| {
            low[lane] = if y < low[lane] { y } else { low[lane] };
            high[lane] = if y > high[lane] { y } else { high[lane] };
        };
        let (quads, rest) = samples.as_chunks::<4>();
        quads.iter().for_each(|quad| (0..4).for_each(|lane| widen(lane, quad[lane].y)));
        rest.iter().for_each(|sample| widen(0, sample.y));
        let (low, high) = (low.into_iter().fold(low[0], f64::min), high.into_iter().fold(high[0], f64::max));
        Self { samples, range: Interval { low, high } }
    }

    fn write_slopes(self, slopes: &mut [f64], slope: impl Fn(f64) -> f64) {
        slopes.iter_mut().zip(self.samples).for_each(|(cell, sample)| *cell = sample.weight * slope(sample.y));
    }
}

/// Which one-sided derivative to take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The one that decides whether to move down.
    Left,
    /// The one that decides whether to move up.
    Right,
}

/// A convex loss of the fit `t` and the response `y`.
pub trait Loss: Sync {
    /// The middle of the constant fits that minimise the weighted loss. A search may start at `near`.
    fn minimizer(&self, responses: Responses, near: f64, workers: &Workers) -> Result<f64>;

    /// Writes each sample's weighted derivative at `t`, in a positive unit that it returns.
    fn slopes(&self, responses: Responses, t: f64, side: Side, slopes: &mut [f64]) -> f64;

    /// Whether the two derivatives agree everywhere.
    fn is_smooth(&self) -> bool {
        true
    }
}
