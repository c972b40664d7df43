//! What can be asked of one row's distribution.
//!
//! Every answer is monotone in the distribution to the last bit, which decides the form of some formulas here.

/// A chance that misses a level by less than this fraction has only been rounded.
const ROUNDING: f64 = 1e-12;
/// Halvings of the way between two levels, after which a quantile is within a millionth of that way.
const HALVINGS: usize = 20;

/// What is asked of each row.
#[derive(Clone, Copy)]
pub enum Question<'a> {
    /// The chance of a response of at most each of these values.
    Chances(&'a [f64]),
    /// The quantile at each of these levels.
    Quantiles(&'a [f64]),
    /// The mean.
    Mean,
    /// The continuous ranked probability score, given each row's response.
    Score(&'a [f64]),
    /// The chances of a response below the row's own, and of one at most that.
    Jump(&'a [f64]),
}

impl Question<'_> {
    /// The numbers in each row's answer.
    pub fn width(self) -> usize {
        match self {
            Self::Chances(list) | Self::Quantiles(list) => list.len(),
            Self::Mean | Self::Score(_) => 1,
            Self::Jump(_) => 2,
        }
    }

    pub(super) fn suits(self, n_rows: usize) -> bool {
        self.width() > 0 && !matches!(self, Self::Score(y) | Self::Jump(y) if y.len() != n_rows)
    }

    pub(super) fn answer(self, row: usize, forecast: Forecast, answers: &mut [f64]) {
        match self {
            Self::Chances(values) if !forecast.is_continuous && values == forecast.values => {
                answers.copy_from_slice(forecast.chances)
            }
            Self::Chances(values) => answers.iter_mut().zip(values).for_each(|(cell, &z)| *cell = forecast.cdf(z)),
            Self::Quantiles(levels) => {
                answers.iter_mut().zip(levels).for_each(|(cell, &p)| *cell = forecast.quantile(p))
            }
            Self::Mean => answers[0] = forecast.mean(),
            Self::Score(y) => answers[0] = forecast.score(y[row]),
            Self::Jump(y) => answers.copy_from_slice(&[forecast.cdf(y[row].next_down()), forecast.cdf(y[row])]),
        }
    }
}

/// A distribution function through some points. Neither list falls, and the chances end on 1.
#[derive(Clone, Copy)]
pub(super) struct Forecast<'a> {
    pub values: &'a [f64],
    pub chances: &'a [f64],
    /// Whether it is linear between the points, and starts from 0. Otherwise it jumps at them.
    pub is_continuous: bool,
}

impl Forecast<'_> {
    fn cdf(self, z: f64) -> f64 {
        let Some(last) = self.values.partition_point(|&value| value <= z).checked_sub(1) else { return 0.0 };
        let (Some(&end), true) = (self.values.get(last + 1), self.is_continuous) else { return self.chances[last] };
        let along = 1.0 / (1.0 + (end - z) / (z - self.values[last]));
        (self.chances[last] + along * (self.chances[last + 1] - self.chances[last])).min(self.chances[last + 1])
    }

    fn quantile(self, level: f64) -> f64 {
        let least = if self.is_continuous { level } else { (level * (1.0 - ROUNDING)).max(0f64.next_up()) };
        let next = self.chances.partition_point(|&chance| chance < least).min(self.chances.len() - 1);
        if !self.is_continuous || next == 0 {
            return self.values[next];
        }
        let ([mut low, mut high], mut levels) =
            ([next - 1, next].map(|k| self.values[k]), [next - 1, next].map(|k| self.chances[k]));
        for _ in 0..HALVINGS {
            let (middle, its_level) = (low.midpoint(high), levels[0].midpoint(levels[1]));
            (low, high, levels) = match level <= its_level {
                true => (low, middle, [levels[0], its_level]),
                false => (middle, high, [its_level, levels[1]]),
            };
        }
        high
    }

    fn mean(self) -> f64 {
        let pieces = self.values.windows(2).zip(self.chances.windows(2));
        match self.is_continuous {
            true => pieces.map(|(z, chances)| z[0].midpoint(z[1]) * (chances[1] - chances[0])).sum(),
            false => self.values[0] + pieces.map(|(z, chances)| (z[1] - z[0]) * (1.0 - chances[0])).sum::<f64>(),
        }
    }

    /// The integral over `z` of `(cdf(z) - [y <= z])²`.
    fn score(self, y: f64) -> f64 {
        let outside = (self.values[0] - y).max(0.0) + (y - self.values[self.values.len() - 1]).max(0.0);
        let mean_square =
            |from: f64, to: f64| if from == to { from * from } else { (from * from + from * to + to * to) / 3.0 };
        let of_piece = |(z, chances): (&[f64], &[f64])| {
            let (turn, first, last) = (y.max(z[0]).min(z[1]), chances[0], chances[usize::from(self.is_continuous)]);
            let at_turn = if turn > z[0] { first + (turn - z[0]) / (z[1] - z[0]) * (last - first) } else { first };
            mean_square(first, at_turn) * (turn - z[0]) + mean_square(1.0 - at_turn, 1.0 - last) * (z[1] - turn)
        };
        outside + self.values.windows(2).zip(self.chances.windows(2)).map(of_piece).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_uniform_distribution_has_its_known_answers() {
        let uniform = Forecast { values: &[0.0, 0.25, 1.0], chances: &[0.0, 0.25, 1.0], is_continuous: true };
        for z in [0.0, 0.1, 0.25, 0.7, 1.0] {
            assert!((uniform.cdf(z) - z).abs() < 1e-15 && (uniform.quantile(z) - z).abs() < 1e-6);
            assert!((uniform.score(z) - (z * z - z + 1.0 / 3.0)).abs() < 1e-15);
        }
        assert_eq!(uniform.mean(), 0.5);
    }
}
