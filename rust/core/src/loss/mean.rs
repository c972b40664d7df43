//! Losses whose best constant fit is the weighted mean: the deviances of the exponential dispersion families.
//!
//! The derivative of each is `t - y` times a positive function of `t`. The factor changes no cut, so they
//! all share the tree of squared loss, which has no poles.

use super::{Interval, Link, Loss, Responses, Row, Side, range_of};
use crate::sum::accurate_sums;
use crate::{Result, Workers};

/// What sets one of these losses apart from the others. Each is a [`Loss`].
pub trait Deviance: Send + Sync {
    /// As [`Loss::value`].
    fn deviance(&self, t: f64, y: f64) -> f64;

    /// As [`Loss::derivative`].
    fn gradient(&self, t: f64, y: f64) -> f64;

    /// As [`Loss::link`].
    fn natural_link(&self) -> Link;

    /// As [`Loss::fisher_weight`].
    fn information(&self, t: f64) -> f64;

    /// As [`Loss::keeps_totals`].
    const KEEPS_TOTALS: bool = true;
}

impl<D: Deviance> Loss for D {
    fn value(&self, t: f64, y: f64) -> f64 {
        self.deviance(t, y)
    }

    fn derivative(&self, t: f64, y: f64, _: Side) -> f64 {
        self.gradient(t, y)
    }

    fn minimizer(&self, responses: Responses, _: f64, _: &Workers) -> Result<f64> {
        Ok(weighted_mean(responses))
    }

    fn slopes(&self, responses: Responses, t: f64, _: Side, slopes: &mut [f64]) -> f64 {
        responses.write_slopes(slopes, |y| t - y);
        1.0
    }

    fn link(&self) -> Link {
        self.natural_link()
    }

    fn fisher_weight(&self, t: f64) -> Option<f64> {
        Some(self.information(t))
    }

    fn keeps_totals(&self) -> bool {
        D::KEEPS_TOTALS
    }
}

pub(super) fn weighted_mean(responses: Responses) -> f64 {
    mean_within(responses.samples, responses.range)
}

/// The same for rows of any kind: at least one.
pub(crate) fn mean_of_rows(rows: &[impl Row]) -> f64 {
    mean_within(rows, range_of(rows, |row| row.sample().y))
}

fn mean_within(rows: &[impl Row], range: Interval) -> f64 {
    let [sum, weight] = accurate_sums(rows, |row| [row.sample().weight * row.sample().y, row.sample().weight]);
    let mut mean = sum / weight;
    if range.high - range.low < mean.abs() {
        // A second pass keeps every digit of responses that share a large offset.
        let [excess] = accurate_sums(rows, |row| [row.sample().weight * (row.sample().y - mean)]);
        mean += excess / weight;
    }
    range.clamp(mean)
}

/// `term`, unless `y` is zero: an outcome that did not happen costs nothing, even at a pole.
#[inline]
fn unless_zero(y: f64, term: impl FnOnce() -> f64) -> f64 {
    if y == 0.0 { 0.0 } else { term() }
}

/// `(t - y)²`.
pub struct Squared;

impl Deviance for Squared {
    fn deviance(&self, t: f64, y: f64) -> f64 {
        (t - y) * (t - y)
    }

    fn gradient(&self, t: f64, y: f64) -> f64 {
        2.0 * (t - y)
    }

    fn natural_link(&self) -> Link {
        Link::Identity
    }

    fn information(&self, _: f64) -> f64 {
        1.0
    }
}

/// `t - y ln t`.
pub struct Poisson;

impl Deviance for Poisson {
    fn deviance(&self, t: f64, y: f64) -> f64 {
        if t < 0.0 { f64::INFINITY } else { t - unless_zero(y, || y * t.ln()) }
    }

    fn gradient(&self, t: f64, y: f64) -> f64 {
        1.0 - unless_zero(y, || y / t)
    }

    fn natural_link(&self) -> Link {
        Link::Log
    }

    fn information(&self, t: f64) -> f64 {
        t
    }
}

/// `-y ln t - (1 - y) ln(1 - t)`.
pub struct Bernoulli;

impl Deviance for Bernoulli {
    fn deviance(&self, t: f64, y: f64) -> f64 {
        if !(0.0..=1.0).contains(&t) && !t.is_nan() {
            return f64::INFINITY;
        }
        0.0 - unless_zero(y, || y * t.ln()) - unless_zero(1.0 - y, || (1.0 - y) * (-t).ln_1p())
    }

    fn gradient(&self, t: f64, y: f64) -> f64 {
        unless_zero(1.0 - y, || (1.0 - y) * (1.0 / (1.0 - t))) - unless_zero(y, || y / t)
    }

    fn natural_link(&self) -> Link {
        Link::Logit
    }

    fn information(&self, t: f64) -> f64 {
        t * (1.0 - t)
    }
}

/// `ln(t / y) + y / t - 1`.
pub struct Gamma;

impl Deviance for Gamma {
    /// Its few largest amounts may be most of the total, and would then move every fit by their noise.
    const KEEPS_TOTALS: bool = false;

    fn deviance(&self, t: f64, y: f64) -> f64 {
        if t <= 0.0 { f64::INFINITY } else { (t.ln() - y.ln()) + (y / t - 1.0) }
    }

    fn gradient(&self, t: f64, y: f64) -> f64 {
        (1.0 - y / t) / t
    }

    fn natural_link(&self) -> Link {
        Link::Log
    }

    fn information(&self, _: f64) -> f64 {
        1.0
    }
}

/// Half the deviance of the family whose variance is `t^power`.
pub struct Tweedie {
    /// At most 0, or at least 1.
    pub power: f64,
}

impl Deviance for Tweedie {
    fn deviance(&self, t: f64, y: f64) -> f64 {
        let (one, two) = (1.0 - self.power, 2.0 - self.power);
        match self.power {
            0.0 => Squared.deviance(t, y) / 2.0,
            1.0 => Poisson.deviance(t, y) - Poisson.deviance(y, y),
            2.0 => Gamma.deviance(t, y),
            _ if t < 0.0 || (t == 0.0 && self.power > 2.0) => f64::INFINITY,
            _ => y.max(0.0).powf(two) / (one * two) - unless_zero(y, || y * t.powf(one)) / one + t.powf(two) / two,
        }
    }

    fn gradient(&self, t: f64, y: f64) -> f64 {
        match self.power {
            ..=0.0 => (t - y) * t.powf(-self.power),
            _ => Poisson.gradient(t, y) * t.powf(1.0 - self.power),
        }
    }

    fn natural_link(&self) -> Link {
        if self.power == 0.0 { Link::Identity } else { Link::Log }
    }

    fn information(&self, t: f64) -> f64 {
        if self.power == 0.0 { 1.0 } else { t.powf(2.0 - self.power) }
    }
}
