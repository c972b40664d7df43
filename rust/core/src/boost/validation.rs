//! Judges models by the samples that they left out.

use super::settings::{CHANCE_EVIDENCE, SHARE_HALVINGS};
use crate::Result;
use crate::gam::{SHORT_STEP, SIGNIFICANT, WorkingLoss};

/// The samples that some bags leave out.
pub(super) struct Validation<'a> {
    pub left_out: &'a [Vec<u32>],
    /// How many of the bags leave out each sample.
    counts: Vec<f64>,
    /// With no weight on the samples that none leaves out.
    pub loss: WorkingLoss<'a>,
}

/// Predictors that owe nothing to their own samples, and the loss of each.
#[derive(Clone)]
pub(super) struct Score {
    pub predictors: Vec<f64>,
    losses: Vec<f64>,
}

impl<'a> Validation<'a> {
    pub fn new(loss: &WorkingLoss<'a>, left_out: &'a [Vec<u32>]) -> Self {
        let mut counts = vec![0.0; loss.len()];
        left_out.iter().flatten().for_each(|&sample| counts[sample as usize] += 1.0);
        Self { loss: loss.without((0..counts.len()).filter(|&sample| counts[sample] == 0.0)), left_out, counts }
    }

    /// Each sample's mean predictor in the bags that leave it out, given each bag's predictors. It is 0 if none does.
    pub fn out_of_bag<'p>(&self, bags: impl IntoIterator<Item = &'p Vec<f64>>) -> Vec<f64> {
        let mut means = vec![0.0; self.counts.len()];
        for (predictors, left_out) in bags.into_iter().zip(self.left_out) {
            left_out.iter().map(|&k| k as usize).for_each(|k| means[k] += predictors[k] / self.counts[k]);
        }
        means
    }

    pub fn score(&self, predictors: Vec<f64>) -> Result<Score> {
        Ok(Score { losses: self.loss.losses(&predictors)?, predictors })
    }

    /// The `score` as if all the bags had the mean of their `levels`.
    ///
    /// A bag that leaves out high responses is low, and so misses them twice. With few groups that can outweigh any
    /// signal. The best constant has seen all the samples and is spared this, so only shapes compare fairly with it.
    pub fn levelled(&self, score: &Score, levels: &[f64]) -> Result<Score> {
        let mean = levels.iter().sum::<f64>() / levels.len() as f64;
        let mut predictors = score.predictors.clone();
        for (level, left_out) in levels.iter().zip(self.left_out) {
            left_out.iter().map(|&k| k as usize).for_each(|k| predictors[k] += (mean - level) / self.counts[k]);
        }
        self.score(predictors)
    }

    /// By how many standard errors the loss of `new` is below that of `old`. It is NaN if they are the same.
    pub fn evidence(&self, old: &Score, new: &Score) -> f64 {
        new.gain_over(old) / self.standard_error(old, new)
    }

    /// That of the difference in loss between two scores.
    fn standard_error(&self, old: &Score, new: &Score) -> f64 {
        let gain = |k: usize| old.losses[k] - new.losses[k];
        let weights = &self.loss.weights;
        // Squares of the gains themselves might overflow.
        let unit = (0..weights.len()).fold(f64::MIN_POSITIVE, |largest, k| gain(k).abs().max(largest));
        let mean = new.gain_over(old) / weights.iter().sum::<f64>();
        unit * self.loss.variance_of_sum(|k| (gain(k) - mean * weights[k]) / unit).sqrt()
    }

    /// The share of the way from the best constant to `score` that the samples left out support.
    ///
    /// It is the share with the least loss, shrunk further as its gain nears what chance would give.
    pub fn share_to_keep(&self, score: &Score) -> Result<f64> {
        let share = self.best_share(score)?;
        let best = self.scaled(score, share)?;
        // The gain's own standard error counts the spread of the signal too, and so would shrink even a perfect fit of
        // few rows. That of the loss's slope counts only noise, but long tails make it too small, so it must show more.
        let (constant, shorter) = (self.scaled(score, 0.0)?, self.scaled(score, share * (1.0 - SHORT_STEP))?);
        let of_slope = SIGNIFICANT * self.standard_error(&shorter, &best) / SHORT_STEP;
        let evidence = best.gain_over(&constant) / self.standard_error(&constant, &best).min(of_slope);
        let excess = evidence.max(CHANCE_EVIDENCE).powi(2) - CHANCE_EVIDENCE.powi(2);
        Ok(share / (1.0 + excess.recip()))
    }

    /// The share of `score` with the least loss, by bisection. It is exactly 1 if the loss still falls there.
    fn best_share(&self, score: &Score) -> Result<f64> {
        let mut share = 1.0;
        for halvings in 1..=SHARE_HALVINGS {
            let lower = share - 0.5_f64.powi(halvings);
            let shorter = self.scaled(score, lower * (1.0 - SHORT_STEP))?;
            if shorter.gain_over(&self.scaled(score, lower)?) >= 0.0 {
                share = lower;
            }
        }
        Ok(share)
    }

    fn scaled(&self, score: &Score, share: f64) -> Result<Score> {
        self.score(score.predictors.iter().map(|predictor| share * predictor).collect())
    }
}

impl Score {
    /// How much lower the loss is.
    pub fn gain_over(&self, other: &Self) -> f64 {
        other.losses.iter().zip(&self.losses).map(|(other, own)| other - own).sum()
    }

    pub fn total(&self) -> f64 {
        self.losses.iter().sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gam::testing::Table;
    use crate::loss::Squared;
    use crate::model::Shape;

    #[test]
    fn the_share_kept_undoes_an_overstatement_and_drops_noise() {
        let table = Table::random(4000, &[Shape::Free; 2], 0.5, |row| row[0] - 0.5);
        let ((loss, _), left_out) = (table.prepare(&Squared), [Vec::from_iter(0..4000)]);
        let validation = Validation::new(&loss, &left_out);
        let share = |column: usize, factor: f64| {
            let predictors = table.rows().map(|row| factor * (row[column] - 0.5) / loss.inverse_link.unit).collect();
            validation.share_to_keep(&validation.score(predictors).unwrap()).unwrap()
        };
        assert!(share(0, 1.0) > 0.99 && (share(0, 2.0) - 0.5).abs() < 0.01);
        assert_eq!([share(1, 1.0), share(0, -1.0), share(0, 0.0)], [0.0; 3]);
    }

    #[test]
    fn the_share_kept_has_no_jumps() {
        let mut table = Table::random(400, &[Shape::Free], 0.5, |_| 0.0);
        let places: Vec<f64> = table.rows().map(|row| row[0] - 0.5).collect();
        table.y.iter_mut().zip(&places).for_each(|(y, place)| *y -= 0.5 * place);
        let left_out = [Vec::from_iter(0..400)];
        let mut shares = Vec::new();
        for _ in 0..400 {
            table.y.iter_mut().zip(&places).for_each(|(y, place)| *y += 0.005 * place);
            let (loss, _) = table.prepare(&Squared);
            let validation = Validation::new(&loss, &left_out);
            let predictors = places.iter().map(|place| 0.5 * place / loss.inverse_link.unit).collect();
            shares.push(validation.share_to_keep(&validation.score(predictors).unwrap()).unwrap());
        }
        assert!(shares[0] == 0.0 && shares[399] > 0.95);
        assert!(shares.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.03));
    }

    #[test]
    fn a_sample_is_predicted_only_by_the_bags_that_leave_it_out() {
        let ((loss, _), left_out) =
            (Table::random(3, &[Shape::Free], 1.0, |_| 0.0).prepare(&Squared), [vec![0], vec![0, 1]]);
        let validation = Validation::new(&loss, &left_out);
        assert_eq!(validation.out_of_bag(&[vec![1.0, 9.0, 9.0], vec![3.0, 5.0, 9.0]]), [2.0, 5.0, 0.0]);
        assert_eq!(validation.loss.weights[2], 0.0);
    }
}
