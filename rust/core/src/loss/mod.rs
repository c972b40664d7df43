//! Convex losses: their values, their derivatives and a group's best constant fit.
//!
//! A [`Loss`] is built in, and runs on any thread. A [`BatchLoss`] is known only through its [`Formulas`] on
//! whole arrays, which may be costly to call, so the slopes of many groups are asked for at once.

mod batch;
mod grid;
mod kinked;
mod link;
mod mean;
mod relay;
mod root;
mod search;
mod smooth;

use std::sync::Arc;

pub use batch::{BatchLoss, Line};
pub use grid::OnGrid;
pub use kinked::{EpsilonInsensitive, Hinge, Quantile};
pub use link::Link;
pub(crate) use mean::mean_of_rows;
pub use mean::{Bernoulli, Deviance, Gamma, Poisson, Squared, Tweedie};
pub(crate) use root::{Tangent, newton};
pub use smooth::{Expectile, Huber, PNorm};

use crate::{Error, Result, Workers, memory};

/// The built-in loss that the Python class of this name stands for, with valid `settings` in that class's order.
pub fn built_in(name: &str, settings: &[f64]) -> Result<Arc<dyn Loss>> {
    Ok(match (name, settings) {
        ("Squared", []) => Arc::new(Squared),
        ("Poisson", []) => Arc::new(Poisson),
        ("Bernoulli", []) => Arc::new(Bernoulli),
        ("Gamma", []) => Arc::new(Gamma),
        ("Tweedie", &[power]) => Arc::new(Tweedie { power }),
        ("Huber", &[delta]) => Arc::new(Huber { delta }),
        ("Expectile", &[level]) => Arc::new(Expectile { level }),
        ("Absolute", []) | ("PNorm", [1.0]) => Arc::new(Quantile { falling: 1.0, rising: 1.0 }),
        ("PNorm", &[p]) => Arc::new(PNorm { p }),
        ("Quantile", &[level]) => Arc::new(Quantile { falling: level, rising: 1.0 - level }),
        ("EpsilonInsensitive", &[epsilon]) => Arc::new(EpsilonInsensitive { epsilon }),
        ("Hinge", []) => Arc::new(Hinge),
        _ => return Err(Error::Invalid("there is no built-in loss with this name and these settings")),
    })
}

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

    /// From the least of `values` to the greatest. NaN is passed over.
    pub fn spanning(values: impl IntoIterator<Item = f64>) -> Self {
        let empty = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };
        values.into_iter().fold(empty, |span, value| Self { low: span.low.min(value), high: span.high.max(value) })
    }

    /// The same for a list with no NaN, and faster.
    pub fn of(values: &[f64]) -> Self {
        range_of(values, |&value| value)
    }

    /// The point of the interval nearest to `t`.
    #[inline]
    pub fn clamp(self, t: f64) -> f64 {
        t.max(self.low).min(self.high)
    }

    /// The part of `other` within this interval, or else the nearest end.
    pub fn confine(self, other: Self) -> Self {
        Self { low: self.clamp(other.low), high: self.clamp(other.high) }
    }
}

fn range_of<T>(items: &[T], value: impl Fn(&T) -> f64) -> Interval {
    // Four lanes of plain comparisons vectorise; `f64::min` does not.
    let (mut low, mut high) = ([f64::INFINITY; 4], [f64::NEG_INFINITY; 4]);
    let mut widen = |lane: usize, y: f64| {
        low[lane] = if y < low[lane] { y } else { low[lane] };
        high[lane] = if y > high[lane] { y } else { high[lane] };
    };
    let (quads, rest) = items.as_chunks::<4>();
    quads.iter().for_each(|quad| (0..4).for_each(|lane| widen(lane, value(&quad[lane]))));
    rest.iter().for_each(|item| widen(0, value(item)));
    Interval { low: low.into_iter().fold(low[0], f64::min), high: high.into_iter().fold(high[0], f64::max) }
}

/// A sample, or a bare response, which weighs 1.
pub(crate) trait Row {
    fn sample(&self) -> Sample;
}

impl Row for Sample {
    #[inline(always)]
    fn sample(&self) -> Sample {
        *self
    }
}

impl Row for f64 {
    #[inline(always)]
    fn sample(&self) -> Sample {
        Sample { y: *self, weight: 1.0 }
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
        Self { samples, range: range_of(samples, |sample| sample.y) }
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

/// A convex loss of the fit `t` and the response `y`. The first three methods are all that a new one needs.
pub trait Loss: Formulas {
    /// The loss of one fit. It may be infinite.
    fn value(&self, t: f64, y: f64) -> f64;

    /// Its derivative in `t`, from one side.
    fn derivative(&self, t: f64, y: f64, side: Side) -> f64;

    /// The middle of the constant fits that minimise the weighted loss. A search may start at `near`.
    fn minimizer(&self, responses: Responses, near: f64, workers: &Workers) -> Result<f64>;

    /// Writes each sample's weighted derivative at `t`, in a positive unit that it returns.
    fn slopes(&self, responses: Responses, t: f64, side: Side, slopes: &mut [f64]) -> f64 {
        responses.write_slopes(slopes, |y| self.derivative(t, y, side));
        1.0
    }

    /// Whether the two derivatives agree everywhere.
    fn is_smooth(&self) -> bool {
        true
    }

    /// The scale on which an additive model starts.
    fn link(&self) -> Link {
        Link::Identity
    }

    /// For a likelihood, its expected curvature at `t` on the scale of the link, up to a constant factor.
    fn fisher_weight(&self, _t: f64) -> Option<f64> {
        None
    }

    /// Whether an ensemble's fits should add up to the responses.
    fn keeps_totals(&self) -> bool {
        false
    }

    /// The most by which the curvature exceeds the slope over the residual. IRLS shortens its steps by this.
    fn stiffness(&self) -> f64 {
        1.0
    }
}

/// A loss on whole arrays, of equal length. Results may be infinite. Responses may be mere labels of rows of
/// parameters.
pub trait Formulas: Send + Sync {
    /// The loss of each fit `t` for the matching `y`.
    fn values(&self, t: &[f64], y: &[f64]) -> Result<Vec<f64>>;

    /// The derivatives, from one side.
    fn derivatives(&self, t: &[f64], y: &[f64], side: Side) -> Result<Vec<f64>>;

    /// A group's minimiser in closed form, if there is one. It is checked against the derivatives.
    fn closed_form(&self, _samples: &[Sample]) -> Result<Option<f64>> {
        Ok(None)
    }
}

impl<L: Loss> Formulas for L {
    fn values(&self, t: &[f64], y: &[f64]) -> Result<Vec<f64>> {
        memory::collect(t.iter().zip(y).map(|(&t, &y)| self.value(t, y)))
    }

    fn derivatives(&self, t: &[f64], y: &[f64], side: Side) -> Result<Vec<f64>> {
        memory::collect(t.iter().zip(y).map(|(&t, &y)| self.derivative(t, y, side)))
    }
}

/// The loss to minimise.
#[derive(Clone, Copy)]
pub enum Objective<'a> {
    /// Evaluated on the worker threads.
    Native(&'a dyn Loss),
    /// Evaluated on the calling thread, for many groups at once.
    Batch(BatchLoss<'a>),
}

impl<'a> Objective<'a> {
    /// Its values and derivatives on arrays.
    pub fn formulas(self) -> &'a dyn Formulas {
        match self {
            Self::Native(loss) => loss,
            Self::Batch(loss) => loss.formulas,
        }
    }
}
