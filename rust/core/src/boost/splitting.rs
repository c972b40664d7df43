//! Finds the best split of one node, from its histogram.

use std::f32::consts::FRAC_2_PI;

use fastrand::Rng;

use super::columns::Columns;
use super::histogram::{Sums, Units};
use super::settings::{RIDGE, THRESHOLDS};
use crate::gam::SIGNIFICANT;
use crate::model::{Rule, Shape};

/// The most runs of bins that are compared at once.
const MAX_RUNS: usize = 64;

/// A way to split a node, between two runs of bins.
#[derive(Clone, Copy, Default)]
pub(super) struct Candidate {
    /// The fall in the loss, in units of the noise.
    pub gain: f32,
    pub axis: usize,
    /// The lowest bin on the right; for labels, the lowest run.
    first: usize,
    missing_goes_right: bool,
}

pub(super) struct Splitter<'a> {
    pub columns: &'a Columns,
    pub units: Units,
    /// A sample, whose labels stand in for those that training lacked.
    pub stand_in: u32,
    /// The histogram of the root, which shows what training lacked.
    pub whole: &'a [Sums],
}

impl Splitter<'_> {
    /// The best split of the `axes`, if any is allowed.
    pub fn best(&self, histogram: &[Sums], total: Sums, axes: &[usize], rng: &mut Rng) -> Option<Candidate> {
        let on_axis = |&axis: &usize| {
            let bins = &histogram[self.columns.span(axis)];
            match self.columns.axes[axis].shape {
                Shape::Category => self.among_labels(axis, bins, total),
                _ => {
                    let stride = (bins.len() - 1).div_ceil(THRESHOLDS);
                    self.among_thresholds(axis, bins, total, (rng.usize(1..=stride)..bins.len() - 1).step_by(stride))
                }
            }
        };
        axes.iter().filter_map(on_axis).max_by(|a, b| a.gain.total_cmp(&b.gain))
    }

    /// Tries the ascending thresholds `firsts`, and parting the missing values from all the others.
    fn among_thresholds(
        &self,
        axis: usize,
        bins: &[Sums],
        total: Sums,
        firsts: impl Iterator<Item = usize>,
    ) -> Option<Candidate> {
        let missing = bins.len() - 1;
        let is_monotone = self.columns.axes[axis].shape.is_monotone();
        let (mut lefts, mut ends) = ([0; MAX_RUNS], [0; MAX_RUNS]);
        let mut n_runs = 0;
        let mut left = 0;
        let mut start = 0;
        for first in firsts {
            left += bins[start..first].iter().sum::<Sums>();
            (lefts[n_runs], ends[n_runs]) = (left, first);
            start = first;
            n_runs += 1;
        }
        let candidate = |lefts: &[Sums], missing_goes_right| {
            let (gain, run) = self.best_boundary(lefts, total, is_monotone)?;
            Some(Candidate { gain, axis, first: ends[run], missing_goes_right })
        };
        let right = candidate(&lefts[..n_runs], true);
        if bins[missing] == 0 {
            // Missing values that this node has not seen go with the middle of the column's mass.
            let median = usize::from(self.columns.medians[axis]);
            return right.map(|found| Candidate { missing_goes_right: median >= found.first, ..found });
        }
        lefts[..n_runs].iter_mut().for_each(|left| *left += bins[missing]);
        let apart = self.best_boundary(&[total - bins[missing]], total, false);
        let apart = apart.map(|(gain, _)| Candidate { gain, axis, first: missing, missing_goes_right: true });
        [right, candidate(&lefts[..n_runs], false), apart]
            .into_iter()
            .flatten()
            .max_by(|a, b| a.gain.total_cmp(&b.gain))
    }

    /// The best subset is among those that part the labels by their mean residuals (Fisher, 1958).
    fn among_labels(&self, axis: usize, bins: &[Sums], total: Sums) -> Option<Candidate> {
        let mut lefts = [0; MAX_RUNS];
        self.runs_of_labels(bins, total).into_iter().zip(bins).for_each(|(run, sums)| lefts[usize::from(run)] += sums);
        (1..MAX_RUNS).for_each(|run| lefts[run] += lefts[run - 1]);
        let (gain, run) = self.best_boundary(&lefts, total, false)?;
        // Sorting by the residuals gains 2/π for each label from normal noise alone. A split that gains less is still
        // offered, since an interaction of two categories shows only below it.
        let n_labels = bins.iter().filter(|&&sums| sums != 0).count() as f32;
        let gain = gain - FRAC_2_PI * (n_labels - 2.0).max(0.0);
        Some(Candidate { gain, axis, first: run + 1, missing_goes_right: false })
    }

    /// Sorts the labels into runs by their shrunken residuals, in linear time.
    fn runs_of_labels(&self, bins: &[Sums], total: Sums) -> Vec<u8> {
        let (gradient, hessian) = self.units.unpack(total);
        let mean = gradient / hessian;
        let residual = |&sums: &Sums| {
            let (gradient, hessian) = self.units.unpack(sums);
            (mean * hessian - gradient) / (hessian + RIDGE)
        };
        let residuals: Vec<f32> = bins.iter().map(residual).collect();
        let largest = f32::from_bits(residuals.iter().map(|residual| residual.abs().to_bits()).max().unwrap_or(0));
        let middle = (MAX_RUNS - 1) as f32 / 2.0;
        let factor = middle / largest;
        residuals.iter().map(|residual| (middle + residual * factor) as u8).collect()
    }

    /// The largest gain, and its place, of parting `total` into one of `lefts` and the rest.
    #[inline]
    fn best_boundary(&self, lefts: &[Sums], total: Sums, must_rise: bool) -> Option<(f32, usize)> {
        let (gradient, hessian) = self.units.unpack(total);
        let mean = gradient / hessian;
        let mut gains = [0.0f32; MAX_RUNS];
        for (gain, &left) in gains.iter_mut().zip(lefts) {
            let (left_gradient, left_hessian) = self.units.unpack(left);
            let excess = left_gradient - mean * left_hessian;
            let (lower, upper) = (left_hessian + RIDGE, hessian - left_hessian + RIDGE);
            let is_allowed = (left as i32 != 0) & (left as i32 != total as i32) & (!must_rise | (excess > 0.0));
            *gain = if is_allowed { excess * excess * (lower + upper) / (lower * upper) } else { 0.0 };
        }
        // The bits of floats that are not negative sort as the floats do, and their maximum vectorises.
        let best = gains[..lefts.len()].iter().map(|gain| gain.to_bits()).max().filter(|&bits| bits > 0)?;
        Some((f32::from_bits(best) / self.units.noise, gains.iter().position(|gain| gain.to_bits() == best)?))
    }

    /// Spells out a candidate for the node that it was found in.
    pub fn rule(&self, mut found: Candidate, histogram: &[Sums], total: Sums) -> Rule {
        let (axis, bins) = (found.axis, &histogram[self.columns.span(found.axis)]);
        if self.columns.axes[axis].shape != Shape::Category {
            // The edge may be a sharp one, so the bins that the search stepped over get their turn.
            let stride = (bins.len() - 1).div_ceil(THRESHOLDS);
            let near = (found.first + 1).saturating_sub(stride).max(1)..(found.first + stride).min(bins.len() - 1);
            let sharper = self.among_thresholds(axis, bins, total, near.take(MAX_RUNS));
            found = sharper.filter(|sharper| sharper.gain > found.gain + SIGNIFICANT as f32).unwrap_or(found);
            return Rule::Threshold { first: found.first as u16, missing: found.missing_goes_right };
        }
        let mut runs = self.runs_of_labels(bins, total);
        let stand_in = runs[usize::from(self.columns.by_axis[axis][self.stand_in as usize])];
        let whole = &self.whole[self.columns.span(axis)];
        // The last two bins are for other labels and for missing ones. Over many trees, they come out as the mean row.
        runs.iter_mut().zip(whole).rev().take(2).filter(|(_, sums)| **sums == 0).for_each(|(run, _)| *run = stand_in);
        let byte =
            |runs: &[u8]| runs.iter().rev().fold(0, |byte, &run| byte << 1 | u8::from(usize::from(run) >= found.first));
        Rule::Subset(runs.chunks(8).map(byte).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gam::Linearized;
    use crate::model::Axis;

    /// The best split of one axis whose bins, the last for missing values, have these residuals and equal weights.
    fn split(shape: Shape, residuals: &[f64]) -> Option<Vec<bool>> {
        let axis = Axis { column: 0, shape, marks: (2..residuals.len()).map(|mark| mark as f64).collect() };
        let columns = Columns::of_bins(vec![axis.clone()], vec![vec![0]], vec![0]);
        let problem = Linearized {
            gradients: residuals.iter().map(|residual| -residual).collect(),
            hessians: vec![1.0; residuals.len()],
        };
        let mut units = Units::new(&[problem], 1e6).unwrap();
        // Each bin stands for many samples, and so has next to no noise.
        units.noise = 1.0;
        let whole: Vec<Sums> = residuals.iter().map(|residual| units.pack(-residual, 1.0)).collect();
        let (splitter, total) = (Splitter { columns: &columns, units, stand_in: 0, whole: &whole }, whole.iter().sum());
        let rule = splitter.rule(splitter.best(&whole, total, &[0], &mut Rng::with_seed(0))?, &whole, total);
        Some((0..residuals.len()).map(|bin| rule.goes_right(bin, &axis)).collect())
    }

    /// How much higher the right side's mean is, and the fall in the sum of squares.
    fn rise_and_gain(residuals: &[f64], goes_right: &[bool]) -> (f64, f64) {
        let side = |is_right| residuals.iter().zip(goes_right).filter(move |bin| *bin.1 == is_right).map(|bin| *bin.0);
        let [left, right] = [false, true].map(|is_right| side(is_right).count() as f64);
        let rise = side(true).sum::<f64>() / right - side(false).sum::<f64>() / left;
        (rise, rise * rise * left * right / (left + right))
    }

    #[test]
    fn the_split_is_the_best_of_all_those_allowed() {
        let mut rng = Rng::with_seed(4);
        for shape in [Shape::Rising, Shape::Free, Shape::Category].into_iter().cycle().take(300) {
            let residuals: Vec<f64> = (0..7).map(|_| rng.f64() - 0.5).collect();
            let allowed_gain = |bits: u8| {
                let sides: Vec<bool> = (0..7).map(|bin| bits >> bin & 1 == 1).collect();
                let ((rise, gain), known) = (rise_and_gain(&residuals, &sides), &sides[..6]);
                let is_allowed = shape == Shape::Category
                    || known.is_sorted() && (shape == Shape::Free || rise > 0.0 || known[0] == known[5]);
                if is_allowed { gain } else { 0.0 }
            };
            let best = (1..127).map(allowed_gain).fold(0.0, f64::max);
            let found = split(shape, &residuals)
                .unwrap()
                .iter()
                .rev()
                .fold(0, |bits, &is_right| bits << 1 | u8::from(is_right));
            // Labels are sorted into 64 runs, which may join two that the best subset parts.
            assert!(allowed_gain(found) > best * if shape == Shape::Category { 0.98 } else { 0.999 });
        }
    }

    #[test]
    fn a_sharp_edge_is_found_to_the_bin() {
        for edge in [1, 77, 130, 199] {
            let residuals: Vec<f64> = (0..201).map(|bin| f64::from(bin >= edge)).collect();
            assert!(split(Shape::Rising, &residuals).unwrap().into_iter().eq((0..201).map(|bin| bin >= edge)));
        }
    }
}
