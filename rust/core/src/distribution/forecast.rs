//! What can be asked of one row's distribution.
//!
//! Chances and quantiles are monotone in the distribution to the last bit, which decides the form of some formulas here.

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
            Self::Chances(values) if forecast.form == Form::Jumps && values == forecast.values => {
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
    pub form: Form,
}

/// How a distribution function runs between its points.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// It is level.
    Jumps,
    /// It is a straight line, and starts from 0.
    Linear,
    /// As for a response from the linear form, rounded to the nearest whole number.
    Rounded,
}

impl Forecast<'_> {
    fn cdf(self, z: f64) -> f64 {
        let z = if self.form == Form::Rounded { z.floor() + 0.5 } else { z };
        let Some(last) = self.values.partition_point(|&value| value <= z).checked_sub(1) else { return 0.0 };
        let (Some(&end), false) = (self.values.get(last + 1), self.form == Form::Jumps) else {
            return self.chances[last];
        };
        let along = 1.0 / (1.0 + (end - z) / (z - self.values[last]));
        (self.chances[last] + along * (self.chances[last + 1] - self.chances[last])).min(self.chances[last + 1])
    }

    fn quantile(self, level: f64) -> f64 {
        if self.form == Form::Rounded {
            return nearest_whole(Self { form: Form::Linear, ..self }.quantile(level));
        }
        let least = if self.form == Form::Linear { level } else { (level * (1.0 - ROUNDING)).max(0f64.next_up()) };
        let next = self.chances.partition_point(|&chance| chance < least).min(self.chances.len() - 1);
        if self.form == Form::Jumps || next == 0 {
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
        let mean_rounded = |z: &[f64]| match [z[0], z[1]].map(nearest_whole) {
            [first, last] if first == last => first,
            [first, last] => {
                z[0].midpoint(z[1]) - ((z[1] - last).powi(2) - (z[0] - first).powi(2)) / (2.0 * (z[1] - z[0]))
            }
        };
        match self.form {
            Form::Jumps => self.values[0] + pieces.map(|(z, chances)| (z[1] - z[0]) * (1.0 - chances[0])).sum::<f64>(),
            Form::Linear => pieces.map(|(z, chances)| z[0].midpoint(z[1]) * (chances[1] - chances[0])).sum(),
            Form::Rounded => pieces.map(|(z, chances)| mean_rounded(z) * (chances[1] - chances[0])).sum(),
        }
    }

    /// The integral over `z` of `(cdf(z) - [y <= z])²`.
    fn score(self, y: f64) -> f64 {
        if self.form == Form::Rounded {
            return self.rounded_score(y.floor()) + (y - y.floor()) * (2.0 * self.cdf(y) - 1.0);
        }
        let outside = (self.values[0] - y).max(0.0) + (y - self.values[self.values.len() - 1]).max(0.0);
        let mean_square =
            |from: f64, to: f64| if from == to { from * from } else { (from * from + from * to + to * to) / 3.0 };
        let of_piece = |(z, chances): (&[f64], &[f64])| {
            let (turn, first, last) =
                (y.max(z[0]).min(z[1]), chances[0], chances[usize::from(self.form == Form::Linear)]);
            let at_turn = if turn > z[0] { first + (turn - z[0]) / (z[1] - z[0]) * (last - first) } else { first };
            mean_square(first, at_turn) * (turn - z[0]) + mean_square(1.0 - at_turn, 1.0 - last) * (z[1] - turn)
        };
        outside + self.values.windows(2).zip(self.chances.windows(2)).map(of_piece).sum::<f64>()
    }

    /// For a whole `y` the integral is a sum over the whole numbers. Within a piece their chances are evenly spaced.
    fn rounded_score(self, y: f64) -> f64 {
        let [lowest, highest] = [0, self.values.len() - 1].map(|end| nearest_whole(self.values[end]));
        let of_piece = |(z, chances): (&[f64], &[f64])| {
            let ([first, end], rise) = ([z[0], z[1]].map(nearest_whole), chances[1] - chances[0]);
            let squares = |from: f64, to: f64, target: f64| {
                let [along, span] = [from.midpoint(to) - z[0], to - from].map(|length| length / (z[1] - z[0]));
                let variance = (rise * span).powi(2) * (1.0 - (to - from).powi(-2)) / 12.0;
                if from < to { (to - from) * ((chances[0] + along * rise - target).powi(2) + variance) } else { 0.0 }
            };
            squares(first, y.min(end), 0.0) + squares(y.max(first), end, 1.0)
        };
        let inside: f64 = self.values.windows(2).zip(self.chances.windows(2)).map(of_piece).sum();
        (lowest - y).max(0.0) + (y - highest).max(0.0) + inside
    }
}

/// Halves go down, as they do in `cdf`.
fn nearest_whole(z: f64) -> f64 {
    z.floor() + f64::from(z - z.floor() > 0.5)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_uniform_distribution_has_its_known_answers() {
        let uniform = Forecast { values: &[0.0, 0.25, 1.0], chances: &[0.0, 0.25, 1.0], form: Form::Linear };
        for z in [0.0, 0.1, 0.25, 0.7, 1.0] {
            assert!((uniform.cdf(z) - z).abs() < 1e-15 && (uniform.quantile(z) - z).abs() < 1e-6);
            assert!((uniform.score(z) - (z * z - z + 1.0 / 3.0)).abs() < 1e-15);
        }
        assert_eq!(uniform.mean(), 0.5);
    }

    #[test]
    fn a_rounded_distribution_answers_as_the_list_of_its_jumps_does() {
        let (values, chances) = (&[-2.3, -2.3, 0.5, 0.7, 1.2, 7.9], &[0.0, 0.1, 0.35, 0.5, 0.6, 1.0]);
        let rounded = Forecast { values, chances, form: Form::Rounded };
        let whole: Vec<f64> = (-4..10).map(f64::from).collect();
        let chances: Vec<f64> = whole.iter().map(|z| Forecast { form: Form::Linear, ..rounded }.cdf(z + 0.5)).collect();
        let listed = Forecast { values: &whole, chances: &chances, form: Form::Jumps };
        assert!((rounded.mean() - listed.mean()).abs() < 1e-14);
        for k in 0..60 {
            let (y, level) = (f64::from(k) / 4.0 - 5.0, f64::from(k) / 59.0);
            assert!((rounded.score(y) - listed.score(y)).abs() < 1e-14, "{y}");
            assert_eq!((rounded.cdf(y), rounded.quantile(level)), (listed.cdf(y), listed.quantile(level)));
        }
    }
}
