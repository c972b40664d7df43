//! Turns a loss into the weighted least-squares problem that stands in for it near a fit: one step of IRLS.

use super::settings::NEAREST_RESIDUAL;
use super::working::{FARTHEST, LIGHTEST, SHORT_STEP, WorkingLoss, slopes, typical};
use crate::Result;
use crate::loss::{Link, Loss, Objective};
use crate::model::InverseLink;

/// A least-squares problem that stands in for the loss.
#[derive(Clone, Default)]
pub(crate) struct Linearized {
    /// Each sample's weight times the curvature of its loss.
    pub hessians: Vec<f64>,
    /// Its weight times the slope.
    pub gradients: Vec<f64>,
}

impl Linearized {
    /// Rescales the problem so that a typical sample has a Hessian of 1. Returns the variance of such a sample's
    /// working residual, by the sandwich estimate, which holds however the weights are meant.
    pub fn standardize(&mut self, loss: &WorkingLoss) -> f64 {
        let factor = loss.n_effective / self.hessians.iter().sum::<f64>();
        self.hessians.iter_mut().chain(&mut self.gradients).for_each(|amount| *amount *= factor);
        self.gradients.iter().map(|gradient| gradient * gradient).sum::<f64>() / loss.n_effective
    }
}

impl WorkingLoss<'_> {
    /// The least-squares problem near the `predictors` of the samples from `first` on.
    pub fn linearize(&self, first: usize, predictors: &[f64]) -> Result<Linearized> {
        let [y, own_fits, weights] =
            [&self.y, &self.own_fits, &self.weights].map(|list| &list[first..][..predictors.len()]);
        let fits = self.fits(first, predictors);
        let (mut problem, margin) = match self.likelihood() {
            Some(loss) => (self.fisher_scoring(loss, &fits, y), 0.0),
            None => self.secants(&fits, y, own_fits)?,
        };
        let (low, high) = (self.limits.low - margin, self.limits.high + margin);
        let cases = problem.hessians.iter_mut().zip(&mut problem.gradients).zip(predictors).zip(weights);
        for (((hessian, gradient), &predictor), weight) in cases {
            // A fit that is held at a limit gains nothing by pressing on it.
            let is_at_limit = (predictor <= low) & (*gradient > 0.0) | (predictor >= high) & (*gradient < 0.0);
            *hessian *= weight;
            *gradient = if is_at_limit { 0.0 } else { *gradient * weight };
        }
        Ok(problem)
    }

    /// Curvatures and slopes for a likelihood, whose expected curvature is known.
    fn fisher_scoring(&self, loss: &dyn Loss, fits: &[f64], y: &[f64]) -> Linearized {
        let InverseLink { link, unit, .. } = self.inverse_link;
        let residual = |(&t, &y): (&f64, &f64)| ((t - y) / (unit * link.inverse_slope(t))).clamp(-FARTHEST, FARTHEST);
        let mut gradients: Vec<f64> = fits.iter().zip(y).map(residual).collect();
        let mut hessians = vec![1.0; y.len()];
        if link != Link::Identity {
            let usual = loss.fisher_weight(self.usual_fit).unwrap_or(1.0);
            for ((gradient, hessian), (&t, y)) in gradients.iter_mut().zip(&mut hessians).zip(fits.iter().zip(y)) {
                let information = (loss.fisher_weight(t).unwrap_or(usual) / usual).clamp(LIGHTEST, 1.0 / LIGHTEST);
                // With the slope over the distance in logs, one step crosses any number of orders of magnitude.
                let has_secant = self.has_logs && gradient.abs() > 1e-6;
                let secant = if has_secant { *gradient / (t.ln() - y.ln()) } else { 1.0 };
                (*gradient, *hessian) = (information * *gradient, information * secant);
            }
        }
        Linearized { hessians, gradients }
    }

    /// The same for any other loss. A sample's curvature is its slope over the distance to its own best fit, which
    /// is the usual reweighting of robust regression.
    ///
    /// Also returns how far a predictor may pass a limit. Where many responses lie at a limit, as zeros often do,
    /// predictors must settle beyond it for the fit to be exactly there.
    fn secants(&self, fits: &[f64], y: &[f64], own_fits: &[f64]) -> Result<(Linearized, f64)> {
        let InverseLink { range, unit, .. } = self.inverse_link;
        let residuals = || fits.iter().zip(own_fits).map(|(fit, own)| fit - own);
        let nearest = NEAREST_RESIDUAL * typical(residuals());
        let beside = |(residual, own): (f64, &f64)| range.clamp(own + residual.abs().max(nearest).copysign(residual));
        let mut gradients = slopes(self.objective, fits, y)?;
        let mut hessians = slopes(self.objective, &residuals().zip(own_fits).map(beside).collect::<Vec<_>>(), y)?;

        let stiffness = if let Objective::Native(loss) = self.objective { loss.stiffness() } else { 1.0 };
        for ((hessian, gradient), residual) in hessians.iter_mut().zip(&mut gradients).zip(residuals()) {
            let distance = (residual.abs().max(nearest) / unit).clamp(1.0 / FARTHEST, FARTHEST);
            let steeper = (hessian.abs().max(gradient.abs()) / self.usual_slope).min(FARTHEST);
            *hessian = stiffness * steeper / distance;
            *gradient = (*gradient / self.usual_slope).clamp(-FARTHEST, FARTHEST);
        }
        if let Objective::Batch(_) = self.objective {
            // A logistic loss bends far from its own best fit, and there the secant is much too shallow.
            let step = SHORT_STEP * nearest;
            let nearer = |(fit, residual): (&f64, f64)| range.clamp(fit - step.copysign(residual));
            let found = slopes(self.objective, &fits.iter().zip(residuals()).map(nearer).collect::<Vec<_>>(), y)?;
            for (((hessian, gradient), slope), residual) in
                hessians.iter_mut().zip(&gradients).zip(found).zip(residuals())
            {
                let curvature = (gradient - slope / self.usual_slope).abs() * unit / step;
                *hessian = if residual.abs() > step { hessian.max(curvature.min(FARTHEST)) } else { *hessian };
            }
        }
        // A sample on a level stretch of its loss still holds its fit in place, a little.
        let least = typical(hessians.iter().copied()) / 4.0;
        hessians.iter_mut().filter(|hessian| **hessian < LIGHTEST).for_each(|hessian| *hessian = least);
        Ok((Linearized { hessians, gradients }, nearest / unit))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gam::testing::Table;
    use crate::loss::{Poisson, Squared};
    use crate::model::Shape;

    #[test]
    fn gradients_are_proportional_to_the_slopes_of_the_loss() {
        let table = Table::random(50, &[Shape::Free], 1.0, |row| 2.0 + row[0]);
        for loss in [&Squared as &'static dyn Loss, &Poisson] {
            let (loss, _) = table.prepare(loss);
            let at = |shift: f64| table.rows().map(|row| 0.1 * row[0] + shift).collect::<Vec<_>>();
            let (above, below) = (loss.losses(&at(1e-3)).unwrap(), loss.losses(&at(-1e-3)).unwrap());
            let gradients = loss.linearize(0, &at(0.0)).unwrap().gradients;
            let ratio = |k: usize| (above[k] - below[k]) / gradients[k];
            assert!(ratio(0) > 0.0 && (0..50).all(|k| (ratio(k) / ratio(0) - 1.0).abs() < 1e-3));
        }
    }
}
