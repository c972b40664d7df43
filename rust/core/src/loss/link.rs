//! The links of generalized linear models, which stretch the domain of a loss over the whole line.

use super::Interval;

/// A rising map from fits to the scale on which effects add up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    /// For fits of any sign.
    Identity,
    /// For positive fits.
    Log,
    /// For probabilities.
    Logit,
}

impl Link {
    /// The linear predictor of the fit `t`. It is infinite at an end of the domain.
    pub fn apply(self, t: f64) -> f64 {
        match self {
            Self::Identity => t,
            Self::Log => t.ln(),
            Self::Logit => t.ln() - (-t).ln_1p(),
        }
    }

    /// The fit of a linear predictor.
    #[inline]
    pub fn invert(self, predictor: f64) -> f64 {
        match self {
            Self::Identity => predictor,
            Self::Log => predictor.exp(),
            Self::Logit => 1.0 / (1.0 + (-predictor).exp()),
        }
    }

    /// The fits that are finite and clear of the poles.
    #[inline]
    pub fn range(self) -> Interval {
        match self {
            Self::Identity => Interval { low: -f64::MAX, high: f64::MAX },
            Self::Log => Interval { low: f64::MIN_POSITIVE, high: f64::MAX },
            Self::Logit => Interval { low: f64::MIN_POSITIVE, high: 1f64.next_down() },
        }
    }

    /// Applies an offset to a model's own fit. The result never falls as that grows, to the last bit.
    ///
    /// The offset is a term under the identity, a factor under the log, and a ratio of odds under the logit.
    #[inline]
    pub fn add_offset(self, own_fit: f64, offset: f64) -> f64 {
        self.range().clamp(match self {
            Self::Identity => own_fit + offset,
            Self::Log => own_fit * offset,
            Self::Logit => 1.0 / (1.0 + (1.0 / own_fit - 1.0) / offset),
        })
    }

    /// The own fit that an offset turns into `fit`. A pole stays where it is.
    pub fn remove_offset(self, fit: f64, offset: f64) -> f64 {
        match self {
            Self::Identity => fit - offset,
            Self::Log => fit / offset,
            Self::Logit => 1.0 / (1.0 + (1.0 / fit - 1.0) * offset),
        }
    }

    /// How fast the fit grows with its linear predictor, at the fit `t`.
    #[inline]
    pub fn inverse_slope(self, t: f64) -> f64 {
        match self {
            Self::Identity => 1.0,
            Self::Log => t,
            Self::Logit => t * (1.0 - t),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_offset_is_added_on_the_scale_of_the_link() {
        for (link, offset) in [(Link::Identity, 0.7), (Link::Log, 0.7f64.exp()), (Link::Logit, 0.7f64.exp())] {
            let fit = link.add_offset(0.2, offset);
            assert!((link.apply(fit) - link.apply(0.2) - 0.7).abs() < 1e-12);
            assert!((link.remove_offset(fit, offset) - 0.2).abs() < 1e-12);
        }
        assert_eq!([0.0, 1.0].map(|pole| Link::Logit.remove_offset(pole, 3.0)), [0.0, 1.0]);
    }
}
