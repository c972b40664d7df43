//! The links of generalized linear models, which stretch the domain of a loss over the whole line.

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
