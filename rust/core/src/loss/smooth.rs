//! Differentiable losses of the residual.

use super::mean::weighted_mean;
use super::root::{Tangent, newton};
use super::{Loss, Responses, Side};
use crate::sum::accurate_sums;
use crate::{Result, Workers};

/// Quadratic within `delta` of the response, and linear beyond.
pub struct Huber {
    /// Positive.
    pub delta: f64,
}

impl Loss for Huber {
    fn value(&self, t: f64, y: f64) -> f64 {
        let distance = (t - y).abs();
        let capped = distance.min(self.delta);
        capped * (distance - capped / 2.0)
    }

    fn derivative(&self, t: f64, y: f64, _: Side) -> f64 {
        // Plain comparisons vectorise; `f64::clamp` checks its ends each time.
        let capped = if t - y > self.delta { self.delta } else { t - y };
        if capped < -self.delta { -self.delta } else { capped }
    }

    fn minimizer(&self, responses: Responses, near: f64, workers: &Workers) -> Result<f64> {
        let (t, curvature) = newton(responses.range, near, workers, |t| {
            // Samples on the very edge of the quadratic zone do not count, so a flat stretch is seen at its ends.
            let reach = (self.delta - 4.0 * f64::EPSILON * (t.abs() + self.delta)).max(0.0);
            let [slope, magnitude, curvature] = accurate_sums(responses.samples, |s| {
                let slope = s.weight * self.derivative(t, s.y, Side::Right);
                [slope, slope.abs(), if (t - s.y).abs() <= reach { s.weight } else { 0.0 }]
            });
            Tangent { slope, magnitude, curvature }
        })?;
        if curvature > 0.0 {
            return Ok(t);
        }
        let ys = responses.samples.iter().map(|sample| sample.y);
        let below = ys.clone().filter(|&y| y < t).fold(responses.range.low, f64::max);
        let above = ys.filter(|&y| y > t).fold(responses.range.high, f64::min);
        Ok(below.midpoint(above))
    }
}

/// `(t - y)²`, times `level` where the fit is too low and `1 - level` where it is too high.
pub struct Expectile {
    /// Strictly between 0 and 1.
    pub level: f64,
}

impl Expectile {
    #[inline]
    fn factor(&self, residual: f64) -> f64 {
        if residual < 0.0 { self.level } else { 1.0 - self.level }
    }
}

impl Loss for Expectile {
    fn value(&self, t: f64, y: f64) -> f64 {
        self.factor(t - y) * (t - y) * (t - y)
    }

    fn derivative(&self, t: f64, y: f64, _: Side) -> f64 {
        2.0 * self.factor(t - y) * (t - y)
    }

    fn minimizer(&self, responses: Responses, near: f64, workers: &Workers) -> Result<f64> {
        let (t, _) = newton(responses.range, near, workers, |t| {
            let [slope, magnitude, curvature] = accurate_sums(responses.samples, |s| {
                let weight = s.weight * self.factor(t - s.y);
                [weight * (t - s.y), weight * (t - s.y).abs(), weight]
            });
            Tangent { slope, magnitude, curvature }
        })?;
        Ok(t)
    }
}

/// `|t - y|^p`. Residuals are measured against the largest of their group, so no power overflows.
pub struct PNorm {
    /// Greater than 1.
    pub p: f64,
}

impl PNorm {
    fn largest_residual(responses: Responses, t: f64) -> f64 {
        (t - responses.range.low).max(responses.range.high - t).max(f64::MIN_POSITIVE)
    }

    #[inline]
    fn slope(&self, residual: f64) -> f64 {
        residual.abs().powf(self.p - 1.0).copysign(residual)
    }
}

impl Loss for PNorm {
    fn value(&self, t: f64, y: f64) -> f64 {
        (t - y).abs().powf(self.p)
    }

    fn derivative(&self, t: f64, y: f64, _: Side) -> f64 {
        self.p * self.slope(t - y)
    }

    fn minimizer(&self, responses: Responses, _: f64, workers: &Workers) -> Result<f64> {
        // Powers are dear, so a cheap start that is close pays.
        let mean = weighted_mean(responses);
        let (t, _) = newton(responses.range, mean, workers, |t| {
            let unit = Self::largest_residual(responses, t);
            let [slope, magnitude, curvature] = accurate_sums(responses.samples, |s| {
                let residual = (t - s.y) / unit;
                let slope = s.weight * self.slope(residual);
                [slope, slope.abs(), if residual == 0.0 { 0.0 } else { slope / residual }]
            });
            Tangent { slope, magnitude, curvature: curvature * (self.p - 1.0) / unit }
        })?;
        Ok(t)
    }

    fn slopes(&self, responses: Responses, t: f64, _: Side, slopes: &mut [f64]) -> f64 {
        let unit = Self::largest_residual(responses, t);
        responses.write_slopes(slopes, |y| self.slope((t - y) / unit));
        self.p * self.slope(unit)
    }

    fn stiffness(&self) -> f64 {
        (self.p - 1.0).max(1.0)
    }
}
