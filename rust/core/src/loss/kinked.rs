//! Piecewise linear losses. Their minimisers are weighted quantiles of their kinks.

use super::root::NOISE;
use super::{Loss, Responses, Sample, Side};
use crate::sum::accurate_sums;
use crate::{Result, Workers};

/// Whether the derivative at `t`, from `side`, is the one that holds beyond `kink`.
#[inline]
fn is_past(t: f64, side: Side, kink: f64) -> bool {
    if side == Side::Right { t >= kink } else { t > kink }
}

fn total_weight(samples: &[Sample]) -> f64 {
    accurate_sums(samples, |sample| [sample.weight])[0]
}

/// The middle of the points that have `share` of the weight, at most a half, below them. O(n).
fn weighted_quantile(kinks: &mut [Sample], share: f64, workers: &Workers) -> Result<f64> {
    let target = share * total_weight(kinks);
    let (mut rest, mut below, mut next_kink) = (kinks, 0.0, None);
    while rest.len() > 1 {
        workers.check()?;
        let half = rest.len() / 2;
        rest.select_nth_unstable_by(half, |a, b| a.y.total_cmp(&b.y));
        let (low, high) = rest.split_at_mut(half);
        let through_low = below + total_weight(low);
        if through_low >= target * (1.0 - NOISE) {
            (next_kink, rest) = (Some(high[0].y), low);
        } else {
            (below, rest) = (through_low, high);
        }
    }
    let Sample { y, weight } = rest[0];
    let is_flat_beyond = below + weight <= target * (1.0 + NOISE);
    Ok(next_kink.filter(|_| is_flat_beyond).map_or(y, |next| y.midpoint(next)))
}

/// The pinball loss, of slope `-falling` up to the response and `rising` beyond it.
pub struct Quantile {
    /// Positive: the level of the quantile, or 1 for the absolute loss.
    pub falling: f64,
    /// Positive: one minus the level, or 1 for the absolute loss.
    pub rising: f64,
}

impl Loss for Quantile {
    fn value(&self, t: f64, y: f64) -> f64 {
        self.derivative(t, y, Side::Right) * (t - y)
    }

    fn derivative(&self, t: f64, y: f64, side: Side) -> f64 {
        if is_past(t, side, y) { self.rising } else { -self.falling }
    }

    fn minimizer(&self, responses: Responses, _: f64, workers: &Workers) -> Result<f64> {
        // Counting from the nearer end keeps the digits of an extreme level.
        let sign = if self.falling > self.rising { -1.0 } else { 1.0 };
        let mut kinks: Vec<_> = responses.samples.iter().map(|&s| Sample { y: sign * s.y, ..s }).collect();
        let share = self.falling.min(self.rising) / (self.falling + self.rising);
        Ok(sign * weighted_quantile(&mut kinks, share, workers)?)
    }

    fn is_smooth(&self) -> bool {
        false
    }
}

/// `max(0, |t - y| - epsilon)`.
pub struct EpsilonInsensitive {
    /// Not negative.
    pub epsilon: f64,
}

impl Loss for EpsilonInsensitive {
    fn value(&self, t: f64, y: f64) -> f64 {
        ((t - y).abs() - self.epsilon).clamp(0.0, f64::INFINITY)
    }

    fn derivative(&self, t: f64, y: f64, side: Side) -> f64 {
        f64::from(is_past(t, side, y - self.epsilon)) + f64::from(is_past(t, side, y + self.epsilon)) - 1.0
    }

    fn minimizer(&self, responses: Responses, _: f64, workers: &Workers) -> Result<f64> {
        let both_kinks = |&s: &Sample| [-self.epsilon, self.epsilon].map(|shift| Sample { y: s.y + shift, ..s });
        let mut kinks: Vec<_> = responses.samples.iter().map(both_kinks).collect();
        weighted_quantile(kinks.as_flattened_mut(), 0.5, workers)
    }

    fn is_smooth(&self) -> bool {
        false
    }
}

/// `max(0, 1 - t y)`, for responses -1 and 1. Nothing is gained beyond those two, so fits stay between them.
pub struct Hinge;

impl Loss for Hinge {
    fn value(&self, t: f64, y: f64) -> f64 {
        (1.0 - t * y).clamp(0.0, f64::INFINITY)
    }

    fn derivative(&self, t: f64, y: f64, side: Side) -> f64 {
        f64::from(is_past(t, side, y)) - f64::from(y > 0.0)
    }

    fn minimizer(&self, responses: Responses, _: f64, _: &Workers) -> Result<f64> {
        let [lead, weight] = accurate_sums(responses.samples, |s| [s.weight * s.y, s.weight]);
        Ok(if lead.abs() <= NOISE * weight { 0.0 } else { lead.signum() })
    }

    fn is_smooth(&self) -> bool {
        false
    }
}
