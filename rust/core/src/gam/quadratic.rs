//! Least squares with non-negative unknowns, by block principal pivoting (Júdice and Pires, 1994).

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

/// Pivoting ends within a few exchanges; this many means that rounding has made it cycle.
const MAX_EXCHANGES: usize = 100;
/// Whole blocks are exchanged this many times without progress before single unknowns are.
const BLOCK_EXCHANGES: usize = 3;
/// A gradient below this fraction of the largest moment is rounding.
const LEVEL: f64 = 1e-12;

/// The problem of minimising `xᵀ gram x / 2 - momentsᵀ x`, for one matrix and any moments.
pub(super) struct Quadratic {
    gram: DMatrix<f64>,
    is_bounded: Vec<bool>,
    /// The unknowns that are held at zero, and the factor of the matrix without them.
    is_zero: Vec<bool>,
    factor: Option<Cholesky<f64, Dyn>>,
}

impl Quadratic {
    /// `is_zero` is a guess at which of the bounded unknowns will be zero.
    pub fn new(gram: DMatrix<f64>, is_bounded: Vec<bool>, is_zero: Vec<bool>) -> Self {
        Self { gram, is_bounded, is_zero, factor: None }
    }

    pub fn gram(&self) -> &DMatrix<f64> {
        &self.gram
    }

    /// The minimiser, unless the matrix is singular to within rounding.
    pub fn solve(&mut self, moments: &DVector<f64>) -> Option<DVector<f64>> {
        let (mut fewest, mut patience) = (usize::MAX, 0);
        let mut solution = self.solve_unheld(moments)?;
        for _ in 0..MAX_EXCHANGES {
            let is_wrong = |&k: &usize| match self.is_zero[k] {
                true => self.gram.column(k).dot(&solution) - moments[k] < -LEVEL * moments.amax(),
                false => self.is_bounded[k] && solution[k] < 0.0,
            };
            let wrong: Vec<usize> = (0..moments.len()).filter(is_wrong).collect();
            let Some(last) = wrong.len().checked_sub(1) else { break };
            // Exchanging all at once is fast but can cycle; exchanging only the last cannot.
            patience = if wrong.len() < fewest { BLOCK_EXCHANGES } else { patience.max(1) - 1 };
            fewest = fewest.min(wrong.len());
            wrong[if patience > 0 { 0 } else { last }..].iter().for_each(|&k| self.is_zero[k] ^= true);
            self.factor = None;
            solution = self.solve_unheld(moments)?;
        }
        solution.iter_mut().zip(&self.is_bounded).filter(|(_, bounded)| **bounded).for_each(|(x, _)| *x = x.max(0.0));
        solution.iter().all(|x| x.is_finite()).then_some(solution)
    }

    fn solve_unheld(&mut self, moments: &DVector<f64>) -> Option<DVector<f64>> {
        let held = || (0..moments.len()).filter(|&k| self.is_zero[k]);
        if self.factor.is_none() {
            let mut gram = self.gram.clone();
            for k in held() {
                gram.fill_row(k, 0.0);
                gram.fill_column(k, 0.0);
                gram[(k, k)] = 1.0;
            }
            self.factor = gram.cholesky();
        }
        let mut solution = moments.clone();
        held().for_each(|k| solution[k] = 0.0);
        self.factor.as_ref()?.solve_mut(&mut solution);
        Some(solution)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solutions_meet_the_optimality_conditions() {
        let mut rng = fastrand::Rng::with_seed(3);
        for size in (1..12).cycle().take(300) {
            let design = DMatrix::from_fn(size + 2, size, |_, _| rng.f64() - 0.3);
            let (gram, moments) = (design.tr_mul(&design), DVector::from_fn(size, |_, _| rng.f64() - 0.5));
            let is_bounded: Vec<bool> = (0..size).map(|_| rng.u8(..4) > 0).collect();
            let is_zero = is_bounded.iter().map(|&bounded| bounded && rng.bool()).collect();
            let solution = Quadratic::new(gram.clone(), is_bounded.clone(), is_zero).solve(&moments).unwrap();
            let gradient = gram * &solution - moments;
            for k in 0..size {
                let is_at_bound = is_bounded[k] && solution[k] == 0.0;
                assert!(!is_bounded[k] || solution[k] >= 0.0);
                assert!(gradient[k] > -1e-8 && (is_at_bound || gradient[k] < 1e-8));
            }
        }
    }
}
