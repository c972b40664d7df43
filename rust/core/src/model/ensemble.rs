//! A fitted ensemble, as a function of rows.

use super::{Additive, Marginal, Trees};
use crate::error::require;
use crate::loss::{Interval, Link};
use crate::{Result, Runtime, Workers, memory};

/// The most rows predicted together. Each block describes every tree anew, so blocks are long.
const BLOCK: usize = 16_384;
/// Adding and subtracting this rounds to a multiple of 2⁻³². `exp` may err in its last bit, but never by so much
/// that it falls from one such multiple to the next.
const ROUNDER: f64 = (1 << 20) as f64;

/// Turns a *predictor*, on whose scale effects add up, into a fit: `link⁻¹(origin + unit * predictor)`.
#[derive(Clone, Copy, Debug)]
pub struct InverseLink {
    /// The natural link of the loss.
    pub link: Link,
    /// The link of the fit whose predictor is zero.
    pub origin: f64,
    /// Positive.
    pub unit: f64,
    /// The fits allowed.
    pub range: Interval,
}

impl InverseLink {
    /// It never falls as the predictor grows.
    #[inline]
    pub fn fit(&self, predictor: f64) -> f64 {
        let linear = self.origin + self.unit * predictor;
        self.range.clamp(if self.link == Link::Identity {
            linear
        } else {
            self.link.invert(linear + ROUNDER - ROUNDER)
        })
    }
}

/// An additive model with trees among its terms. Its own link is the *bend*, which turns their sum into a predictor.
pub struct Ensemble {
    start: Additive,
    trees: Trees,
    inverse_link: InverseLink,
    marginals: Vec<Marginal>,
    /// The fits allowed, on the scale of the link.
    pub(super) link_range: Interval,
}

impl Ensemble {
    /// `start` and `trees` must have been made for the same shapes. Without `marginals` it cannot be explained.
    pub fn new(start: Additive, trees: Trees, inverse_link: InverseLink, marginals: Vec<Marginal>) -> Result<Self> {
        let InverseLink { link, origin, unit, range } = inverse_link;
        let is_finite = [origin, unit, range.low, range.high].iter().all(|number| number.is_finite());
        require(is_finite && unit > 0.0 && range.low <= range.high, "the inverse link is not valid")?;
        let is_whole = [0, start.n_columns()].contains(&marginals.len());
        require(is_whole && marginals.iter().all(Marginal::is_valid), "the summary of a column is not valid")?;
        let link_range = Interval { low: link.apply(range.low), high: link.apply(range.high) };
        Ok(Self { start, trees, inverse_link, marginals, link_range })
    }

    /// The training values of each column.
    pub fn marginals(&self) -> &[Marginal] {
        &self.marginals
    }

    /// The additive model.
    pub fn start(&self) -> &Additive {
        &self.start
    }

    /// The trees, which are added to its terms.
    pub fn trees(&self) -> &Trees {
        &self.trees
    }

    /// What turns a predictor into a prediction.
    pub fn inverse_link(&self) -> InverseLink {
        self.inverse_link
    }

    /// The prediction for each row of the row-major `matrix`.
    pub fn predict(&self, matrix: &[f64], runtime: &Runtime) -> Result<Vec<f64>> {
        let width = self.start.n_columns();
        require(matrix.len().is_multiple_of(width), "X has the wrong number of columns")?;
        let mut predictions = memory::collect(std::iter::repeat_n(0.0, matrix.len() / width))?;
        runtime.run(|workers| {
            let size = predictions.len().div_ceil(workers.count()).clamp(1, BLOCK);
            workers.map(matrix.chunks(size * width).zip(predictions.chunks_mut(size)).collect(), |(rows, scores)| {
                self.add_scores(rows, scores, workers)?;
                scores.iter_mut().for_each(|score| *score = self.inverse_link.fit(self.start.apply_link(*score)));
                Ok(())
            })
        })?;
        Ok(predictions)
    }

    /// Adds the terms and the trees of each of the row-major `rows` to its score.
    pub(super) fn add_scores(&self, rows: &[f64], scores: &mut [f64], workers: &Workers) -> Result<()> {
        self.start.add_terms(rows, scores);
        self.trees.add_to(rows, scores, workers)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn inverse_links_are_accurate_and_never_fall() {
        let mut rng = fastrand::Rng::with_seed(5);
        for link in [Link::Identity, Link::Log, Link::Logit] {
            let inverse = InverseLink { link, origin: 0.3, unit: 1.0, range: Interval::ALL };
            for _ in 0..10_000 {
                let predictor = 40.0 * rng.f64() - 20.0;
                assert!((inverse.fit(predictor) / link.invert(0.3 + predictor) - 1.0).abs() < 1e-9);
                assert!(inverse.fit(predictor) <= inverse.fit(predictor + 1e-10 * rng.f64()));
            }
        }
    }
}
