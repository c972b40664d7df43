//! Fits one term to partial residuals, which come summed by bin.
//!
//! A term is a penalised spline, or a shrunken offset for each bin. Its penalties are those of a mixed model,
//! and the data sets them by the Fellner-Schall update (Wood and Fasiolo, 2017).

use nalgebra::{DMatrix, DVector};

use super::bins::Bins;
use super::quadratic::Quadratic;
use super::settings::{FIRST_BENDING, FIRST_OFFSET_SHRINKING, PENALTY_STEP};
use super::spline::Spline;
use crate::model::{Curve, Term};

/// A rise that no residual would show.
const FAINT: f64 = 1e-9;
/// Penalties stay within this factor of their first values, which keeps the equations well conditioned.
const PENALTY_RANGE: f64 = 1e6;

/// The form of a term.
pub(crate) struct Smoother {
    pub bins: Bins,
    /// Without one, each bin has its own offset.
    spline: Option<Spline>,
    pub is_curve: bool,
    pub is_monotone: bool,
}

/// An amount for each of a term's two penalties.
struct PerPenalty {
    bending: f64,
    shrinking: f64,
}

/// The weights of a term's penalties, in samples' worth.
#[derive(Clone, Copy)]
pub(crate) struct Penalties {
    bending: f64,
    shrinking: f64,
}

impl Penalties {
    /// A curve's whole rise starts with the unit-information prior, which is worth one sample.
    pub const FIRST: Self = Self { bending: FIRST_BENDING, shrinking: 1.0 };
}

/// A term's present fit.
#[derive(Clone)]
pub(crate) struct Estimate {
    pub penalties: Penalties,
    rises: DVector<f64>,
    /// The term in each bin, and last for missing values. Its weighted mean over the others is about zero.
    pub effects: Vec<f64>,
}

impl Estimate {
    pub fn rescale(&mut self, factor: f64) {
        self.rises *= factor;
        self.effects.iter_mut().for_each(|effect| *effect *= factor);
    }

    /// Moves this `share` of the way to `other`.
    pub fn approach(&mut self, other: &Self, share: f64) {
        let amounts = self.rises.iter_mut().chain(&mut self.effects);
        let targets = other.rises.iter().chain(&other.effects);
        amounts.zip(targets).for_each(|(amount, target)| *amount = (1.0 - share) * *amount + share * target);
    }
}

/// What stays the same while the working weights do. Those are scaled so that a typical sample has weight 1.
pub(crate) struct Equations {
    /// The working weight of each bin, and last of missing values.
    pub weights: Vec<f64>,
    quadratic: Option<Quadratic>,
}

impl Smoother {
    /// A curve, if there are two bins to draw it through.
    pub fn curve(bins: Bins, n_segments: usize, is_monotone: bool) -> Self {
        Self { spline: (bins.len() > 1).then(|| Spline::new(&bins, n_segments)), bins, is_curve: true, is_monotone }
    }

    pub fn offsets(bins: Bins) -> Self {
        Self { bins, spline: None, is_curve: false, is_monotone: false }
    }

    pub fn first_penalties(&self, factor: f64) -> Penalties {
        let shrinking = if self.is_curve { Penalties::FIRST.shrinking } else { FIRST_OFFSET_SHRINKING };
        Penalties { bending: factor * FIRST_BENDING, shrinking: factor * shrinking }
    }

    /// A fit of next to nothing. A curve is a faint line, which gives the first joint step a direction.
    pub fn start(&self, penalties: Penalties) -> Estimate {
        let mut effects = vec![0.0; self.bins.len() + 1];
        let Some(spline) = &self.spline else { return Estimate { penalties, rises: DVector::zeros(0), effects } };
        let rises = &spline.line * FAINT;
        spline.evaluate(&rises, &mut effects);
        effects[self.bins.len()] = FAINT / 2.0;
        effects.iter_mut().for_each(|effect| *effect -= FAINT / 2.0);
        Estimate { penalties, rises, effects }
    }

    pub fn equations(&self, weights: Vec<f64>, estimate: &Estimate) -> Equations {
        let quadratic = self.spline.as_ref().map(|spline| {
            let Penalties { bending, shrinking } = estimate.penalties;
            let mut gram = spline.gram(&weights[..self.bins.len()]);
            gram.zip_apply(&spline.bends, |entry, bend| *entry += bending * bend + shrinking);
            let is_zero = estimate.rises.iter().map(|&rise| self.is_monotone && rise == 0.0).collect();
            Quadratic::new(gram, vec![self.is_monotone; spline.n_rises()], is_zero)
        });
        Equations { weights, quadratic }
    }

    /// Refits the term. `moments` holds each bin's sum of weight times partial residual, and `noise` is the
    /// variance of a residual of weight 1.
    pub fn refit(&self, equations: &mut Equations, moments: &[f64], noise: f64, estimate: &mut Estimate) {
        let (Some(spline), Some(quadratic)) = (&self.spline, &mut equations.quadratic) else {
            return refit_offsets(&equations.weights, moments, estimate);
        };
        let missing = self.bins.len();
        let weights = &equations.weights[..missing];
        let total = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let level = moments[..missing].iter().sum::<f64>() / total;
        let centered: Vec<f64> = moments.iter().zip(weights).map(|(moment, weight)| moment - weight * level).collect();
        let Some(rises) = quadratic.solve(&spline.sums(&centered, |along| along)) else { return };

        let effects = &mut estimate.effects;
        spline.evaluate(&rises, effects);
        let mean = effects.iter().zip(weights).map(|(effect, weight)| effect * weight).sum::<f64>() / total;
        effects[..missing].iter_mut().for_each(|effect| *effect -= mean);
        // Missing values differ from the others by as much as noise cannot explain.
        let weight = equations.weights[missing];
        let gap = moments[missing] / weight - level;
        effects[missing] = if weight * gap * gap > noise { gap - noise / (weight * gap) } else { 0.0 };
        estimate.rises = rises;
    }

    /// The penalty on the present fit.
    pub fn penalty(&self, estimate: &Estimate) -> f64 {
        let roughness = self.roughness(estimate);
        estimate.penalties.bending * roughness.bending + estimate.penalties.shrinking * roughness.shrinking
    }

    /// What each of the two penalties measures.
    fn roughness(&self, Estimate { rises, effects, .. }: &Estimate) -> PerPenalty {
        match &self.spline {
            Some(spline) => PerPenalty { bending: (&spline.bends * rises).dot(rises), shrinking: rises.sum().powi(2) },
            None => PerPenalty { bending: 0.0, shrinking: effects.iter().map(|effect| effect * effect).sum() },
        }
    }

    /// Sets each penalty to the noise, times the degrees of freedom that it leaves, over what it measures.
    /// Returns the term's degrees of freedom.
    pub fn revise_penalties(&self, equations: &Equations, noise: f64, estimate: &mut Estimate) -> f64 {
        let Penalties { bending, shrinking } = estimate.penalties;
        let degrees = match (&self.spline, &equations.quadratic) {
            (Some(spline), Some(quadratic)) => {
                let Some(factor) = quadratic.gram().clone().cholesky() else { return 0.0 };
                let covariance: DMatrix<f64> = factor.inverse();
                let n_bends = (spline.n_rises() - 1) as f64;
                PerPenalty {
                    bending: n_bends - bending * covariance.dot(&spline.bends),
                    shrinking: 1.0 - shrinking * covariance.sum(),
                }
            }
            _ => PerPenalty {
                bending: 0.0,
                shrinking: equations.weights.iter().map(|weight| weight / (weight + shrinking)).sum(),
            },
        };
        let roughness = self.roughness(estimate);
        let revised = |degrees: f64, roughness: f64, present: f64, first: f64| {
            // With nothing to measure the ratio is NaN, and the penalty takes its largest step up.
            let wanted = (noise * degrees.abs() / roughness.abs()).min(present * PENALTY_STEP);
            wanted.max(present / PENALTY_STEP).clamp(first / PENALTY_RANGE, first * PENALTY_RANGE)
        };
        estimate.penalties = Penalties {
            bending: revised(degrees.bending, roughness.bending, bending, FIRST_BENDING),
            shrinking: revised(degrees.shrinking, roughness.shrinking, shrinking, Penalties::FIRST.shrinking),
        };
        degrees.bending + degrees.shrinking
    }

    /// The fit as a function of the binned values. There is one bin at least.
    pub fn to_curve(&self, estimate: &Estimate) -> Curve {
        match &self.spline {
            Some(spline) => {
                Curve { knots: spline.knots.clone(), values: Spline::heights(&estimate.rises, estimate.effects[0]) }
            }
            None => Curve::through(self.bins.centers.iter().copied().zip(estimate.effects.iter().copied())),
        }
    }

    /// The fit as a term of `column`, given the curve from [`Smoother::to_curve`] in that column's own terms.
    pub fn to_term(&self, column: usize, curve: Curve, missing: f64) -> Term {
        match self.is_curve {
            true => Term::Curve { column, curve, missing },
            false => Term::Offsets { column, offsets: curve, missing },
        }
    }
}

/// Ridge regression with a free mean, which is left to the intercept.
fn refit_offsets(weights: &[f64], moments: &[f64], estimate: &mut Estimate) {
    let ridge = estimate.penalties.shrinking;
    let shrunken = |amounts: &[f64]| amounts.iter().zip(weights).map(|(a, weight)| a / (weight + ridge)).sum::<f64>();
    let level = shrunken(moments) / shrunken(weights).max(f64::MIN_POSITIVE);
    for ((effect, moment), weight) in estimate.effects.iter_mut().zip(moments).zip(weights) {
        *effect = (moment - weight * level) / (weight + ridge);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_solve_their_ridge_regression() {
        let (weights, moments, ridge) = ([1.0, 4.0, 30.0], [3.0, -2.0, 12.0], 5.0);
        let penalties = Penalties { bending: 0.0, shrinking: ridge };
        let mut estimate = Estimate { penalties, rises: DVector::zeros(0), effects: vec![0.0; 3] };
        refit_offsets(&weights, &moments, &mut estimate);
        // The last unknown is the mean, which has no penalty.
        let design = DMatrix::from_fn(3, 4, |bin, k| f64::from(bin == k || k == 3));
        let mut gram = design.tr_mul(&(DMatrix::from_diagonal(&DVector::from_row_slice(&weights)) * &design));
        (0..3).for_each(|k| gram[(k, k)] += ridge);
        let expected = gram.lu().solve(&design.tr_mul(&DVector::from_row_slice(&moments))).unwrap();
        assert!(estimate.effects.iter().zip(&expected).all(|(found, expected)| (found - expected).abs() < 1e-12));
    }
}
