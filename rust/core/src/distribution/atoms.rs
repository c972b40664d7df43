//! Responses that pile up at an end of their range, as claims do at zero.
//!
//! Such an *atom* stays where it is when the index moves, so it is no residual. Its chance gets a model of its own.

use super::bands::LARGEST;
use crate::boost::{Bagging, fit_ensemble};
use crate::loss::{Bernoulli, Interval, Objective};
use crate::model::Shape;
use crate::observations::{Data, Observations};
use crate::{Result, Runtime};

/// The lowest or highest response is an atom if it has this share of the weight...
const LEAST_SHARE: f64 = 0.01;
/// ...and this many times that of the mean distinct response.
const LEAST_TIES: f64 = 3.0;

pub(super) struct Atoms {
    /// The lowest response and the highest, where they are atoms.
    ends: [Option<f64>; 2],
    /// The other responses that are possible.
    pub rest: Interval,
}

impl Atoms {
    /// `shares` are the weights of the responses, and sum to 1. Some response is left that is no atom.
    pub fn find(y: &[f64], shares: &[f64]) -> Self {
        let mut distinct = y.to_vec();
        distinct.sort_unstable_by(f64::total_cmp);
        distinct.dedup();
        let n = distinct.len();
        let least = LEAST_SHARE.max(LEAST_TIES / distinct.len() as f64).min(0.5);
        let ends = [distinct[0], distinct[n - 1]].map(|end| {
            let share: f64 = y.iter().zip(shares).filter(|&(&y, _)| y == end).map(|(_, share)| share).sum();
            (share >= least && n > 2).then_some(end)
        });
        let lowest = if distinct[0] >= 0.0 { 0.0 } else { -LARGEST };
        let rest = Interval {
            low: ends[0].map_or(lowest, |_| distinct[1]),
            high: ends[1].map_or(LARGEST, |_| distinct[n - 2]),
        };
        Self { ends, rest }
    }

    pub fn holds(&self, y: f64) -> bool {
        self.ends.contains(&Some(y))
    }

    /// The chances of the two ends at each of the `indexes`. The only column of `line` is the index.
    ///
    /// Its rows stand for `count` observations, and no atom is less likely than half of one.
    pub fn chances(
        &self,
        line: Observations,
        count: f64,
        indexes: &[f64],
        bagging: &Bagging,
        runtime: &Runtime,
    ) -> Result<Vec<[f64; 2]>> {
        let mut chances = vec![[0.0; 2]; indexes.len()];
        let least = (0.5 / (count + 1.0)).max(f64::EPSILON);
        for (side, shape) in [Shape::Falling, Shape::Rising].into_iter().enumerate() {
            let Some(end) = self.ends[side] else { continue };
            let outcomes: Vec<f64> = line.data.y.iter().map(|&y| f64::from(y == end)).collect();
            let data = Data { shapes: &[shape], y: &outcomes, ..line.data };
            let bagging = Bagging { supported: Interval { low: least, high: 1.0 - least }, ..bagging.clone() };
            let fitted = fit_ensemble(Observations { data, ..line }, Objective::Native(&Bernoulli), &bagging, runtime)?;
            chances.iter_mut().zip(fitted.model.predict(indexes, runtime)?).for_each(|(pair, own)| pair[side] = own);
        }
        Ok(chances)
    }

    /// The atom that is the quantile at `level`, or else that level among the other responses.
    pub fn place(&self, level: f64, [of_lowest, of_highest]: [f64; 2]) -> Place {
        match self.ends {
            [Some(end), _] if level <= of_lowest => Place::Atom(end),
            [_, Some(end)] if level >= 1.0 - of_highest => Place::Atom(end),
            _ => Place::Among((level - of_lowest) / (1.0 - of_lowest - of_highest)),
        }
    }
}

/// Where a quantile lies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Place {
    Atom(f64),
    Among(f64),
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pile_at_zero_takes_the_lowest_levels() {
        let y: Vec<f64> = (0..100).map(|k| f64::from(k - 39).max(0.0)).collect();
        let atoms = Atoms::find(&y, &[0.01; 100]);
        assert_eq!((atoms.holds(0.0), atoms.holds(60.0), atoms.rest.low), (true, false, 1.0));
        assert_eq!([0.5, 0.75].map(|level| atoms.place(level, [0.5, 0.0])), [Place::Atom(0.0), Place::Among(0.5)]);
    }
}
