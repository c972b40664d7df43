//! Sorts a column's values into bins, so that a smoother's work does not grow with the number of samples.

use std::ops::Range;

use super::settings::MAX_BINS;
use crate::loss::Interval;
use crate::order::rank;
use crate::{Result, Workers};

/// Keeps rounding from choosing between two values of equal weight.
const TIE_BREAK: f64 = 1e-10;
/// An end part that is wider than this share of all those in between is a long tail.
const LONG_TAIL: f64 = 0.5;

/// The share of the weight below the boundary `index` of `count` parts. The tails get narrower parts, since a
/// few rows there may span most of the range.
pub(super) fn boundary_share(index: usize, count: usize) -> f64 {
    let even = index as f64 / count as f64;
    // Half-way between even steps and a smooth step.
    (even + even * even * (3.0 - 2.0 * even)) / 2.0 + TIE_BREAK
}

/// Runs of a column's distinct values. Missing values have a bin of their own, after the others.
pub(crate) struct Bins {
    /// The weighted mean of each bin's values, strictly ascending.
    pub centers: Vec<f64>,
    /// A value between each two bins, which belongs to the lower. Bins of equal width have none.
    pub edges: Vec<f64>,
    /// The weight of each bin.
    pub masses: Vec<f64>,
    /// Whether each distinct value has its own bin.
    pub is_exact: bool,
}

impl Bins {
    /// Returns at most `limit` bins and a few for any long tail, and the bin of each value.
    /// `values` holds no negative zero.
    pub fn new(values: &[f64], weights: &[f64], limit: usize, workers: &Workers) -> Result<(Self, Vec<u32>)> {
        workers.check()?;
        // NaN ranks last as infinity, which no column holds.
        let known: Vec<f64> = values.iter().map(|&x| if x.is_nan() { f64::INFINITY } else { x }).collect();
        let ranked = rank(&known, workers);
        let levels = ranked.levels.strip_suffix(&[f64::INFINITY]).unwrap_or(&ranked.levels);
        let mut level_masses = vec![0.0; levels.len() + 1];
        ranked.rank_of_row.iter().zip(weights).for_each(|(&level, weight)| level_masses[level as usize] += weight);
        level_masses.pop();

        let mut bins =
            Self { centers: Vec::new(), edges: Vec::new(), masses: Vec::new(), is_exact: levels.len() <= limit };
        let ends = if bins.is_exact {
            (1..=levels.len()).collect()
        } else {
            with_tails(quantile_ends(&level_masses, limit), levels, &level_masses)
        };
        let mut bin_of_level = Vec::with_capacity(levels.len() + 1);
        for (end, bin) in ends.into_iter().zip(0..) {
            let run = bin_of_level.len()..end;
            let mass: f64 = level_masses[run.clone()].iter().sum();
            let mean: f64 = run.clone().map(|level| levels[level] * (level_masses[level] / mass)).sum();
            bins.centers.push(mean.max(levels[run.start]).min(levels[end - 1]));
            bins.masses.push(mass);
            bins.edges.extend(levels.get(end).map(|&next| levels[end - 1].midpoint(next).min(next.next_down())));
            bin_of_level.resize(end, bin);
        }
        bin_of_level.push(bins.len() as u32);
        Ok((bins, ranked.rank_of_row.iter().map(|&level| bin_of_level[level as usize]).collect()))
    }

    /// Bins of equal width, for finite values that are binned again and again. This needs no sort.
    pub fn even(values: &[f64], weights: &[f64]) -> (Self, Vec<u32>) {
        // Most of them are empty where the values have a long tail.
        let n_cells = 2 * MAX_BINS;
        let span = Interval::spanning(values.iter().copied());
        let width = (span.high - span.low) / n_cells as f64;
        let mut bin_of_value: Vec<u32> = values.iter().map(|x| ((x - span.low) / width + 0.5) as u32).collect();
        let mut sums = vec![[0.0; 2]; n_cells + 1];
        for ((&cell, x), weight) in bin_of_value.iter().zip(values).zip(weights) {
            sums[cell as usize][0] += weight;
            sums[cell as usize][1] += weight * x;
        }
        let mut bins = Self { centers: Vec::new(), edges: Vec::new(), masses: Vec::new(), is_exact: false };
        let number = |&[mass, moment]: &[f64; 2]| {
            if mass > 0.0 && bins.centers.last().is_none_or(|&last| moment / mass > last) {
                bins.centers.push(moment / mass);
                bins.masses.push(mass);
            }
            bins.len().saturating_sub(1) as u32
        };
        let bin_of_cell: Vec<u32> = sums.iter().map(number).collect();
        bin_of_value.iter_mut().for_each(|cell| *cell = bin_of_cell[*cell as usize]);
        (bins, bin_of_value)
    }

    /// The bin that has this `share` of the weight below it or in it.
    pub fn quantile(&self, share: f64) -> usize {
        let mut rest = share * self.masses.iter().sum::<f64>();
        let passed = self.masses.iter().take_while(|&mass| {
            rest -= mass;
            rest > 0.0
        });
        passed.count().min(self.len().saturating_sub(1))
    }

    /// The number of bins of values, which is also the bin of missing values.
    pub fn len(&self) -> usize {
        self.centers.len()
    }
}

/// Where each of at most `limit` runs of `masses` ends. A level heavier than a run stands alone.
fn quantile_ends(masses: &[f64], limit: usize) -> Vec<usize> {
    let total: f64 = masses.iter().sum();
    let (mut ends, mut through, mut next) = (Vec::new(), 0.0, 1);
    for (level, mass) in masses[..masses.len() - 1].iter().enumerate() {
        through += mass / total;
        let passed = (next..limit).take_while(|&boundary| boundary_share(boundary, limit) <= through).count();
        if passed > 1 && level > ends.last().copied().unwrap_or(0) {
            ends.push(level);
        }
        if passed > 0 {
            ends.push(level + 1);
        }
        next += passed;
    }
    ends.push(masses.len());
    ends
}

/// Adds to the `ends` of some runs of ascending `values`. A run at either end is halved by weight for as long as it is
/// a long tail. So a curve can follow a trend to the last row, and a wild value ends up alone.
pub(super) fn with_tails(mut ends: Vec<usize>, values: &[f64], masses: &[f64]) -> Vec<usize> {
    let &[mut first_end, .., mut last_start, len] = &ends[..] else { return ends };
    let is_long = {
        let usual = values[last_start - 1] / 2.0 - values[first_end.min(last_start - 1)] / 2.0;
        move |low: usize, high: usize| values[high] / 2.0 - values[low] / 2.0 > LONG_TAIL * usual
    };
    let middle = |run: Range<usize>| {
        let mut rest = masses[run.clone()].iter().sum::<f64>() * (0.5 - TIE_BREAK);
        let reaches_half = |&level: &usize| {
            rest -= masses[level];
            rest <= 0.0
        };
        (run.clone().find(reaches_half).unwrap_or(run.start) + 1).min(run.end - 1)
    };
    while is_long(0, first_end - 1) {
        first_end = middle(0..first_end);
        ends.insert(0, first_end);
    }
    while is_long(last_start, len - 1) {
        last_start = middle(last_start..len);
        ends.insert(ends.len() - 1, last_start);
    }
    ends
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gam::testing::with_workers;

    #[test]
    fn only_a_long_tail_is_halved() {
        let mut values: Vec<f64> = (0..32).map(f64::from).collect();
        assert_eq!(with_tails(vec![8, 24, 32], &values, &[1.0; 32]), [8, 24, 32]);
        (values[0], values[30]) = (-1e9, 99.0);
        values[31] = 100.0;
        assert_eq!(with_tails(vec![8, 24, 32], &values, &[1.0; 32]), [1, 2, 4, 8, 24, 28, 30, 32]);
    }

    #[test]
    fn bins_keep_the_order_and_a_heavy_value_stands_alone() {
        let mut rng = fastrand::Rng::with_seed(1);
        let values: Vec<f64> = (0..3000).map(|k| [rng.f64(), 0.5, f64::NAN][k % 3]).collect();
        let (bins, bin_of) = with_workers(|workers| Bins::new(&values, &[1.0; 3000], 20, workers));
        assert!((8..=20).contains(&bins.len()) && bins.masses.iter().sum::<f64>() == 2000.0);
        for (x, &bin) in values.iter().zip(&bin_of) {
            let expected = if x.is_nan() { bins.len() } else { bins.edges.iter().filter(|&edge| edge < x).count() };
            assert_eq!(bin as usize, expected);
        }
        assert_eq!(bins.masses[bin_of[1] as usize], 1000.0);
        assert_eq!(bins.quantile(0.5), bin_of[1] as usize);
    }
}
