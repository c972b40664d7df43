//! Chooses the cuts of a table, one at a time, each for its gain over all the cells so far.
//!
//! A round looks at each column through a few *lanes*, runs of bins at a random offset. That keeps histograms
//! small, and spreads the cuts of successive rounds, so that their sum is smooth where the truth is.

use fastrand::Rng;

use super::column::Column;
use crate::additive::Shape;
use crate::additive::settings::*;
use crate::additive::tables::{Cut, MISSING};

/// The lanes of a column. The last is for missing values.
const LANES: usize = 16;
const LAST: usize = LANES - 1;

/// A sum of pulls and a sum of weights.
pub(super) type Sums = [f32; 2];

/// What a round learns from.
pub(super) struct Round<'a> {
    pub columns: &'a [Column],
    /// For each column, the bin of each sample.
    pub bins: Vec<&'a [u8]>,
    /// Each sample's pull and weight. The mean weight is 1.
    pub sums: &'a [Sums],
    /// The variance of a residual of weight 1.
    pub noise: f32,
    /// How far a table may fall across a cut.
    pub slack: &'a dyn Fn(Cut) -> f64,
}

/// One column in one round.
struct Candidate {
    axis: u32,
    is_category: bool,
    /// The first bin of each lane. For categories, the lane's only bin.
    firsts: [u8; LANES],
    n_lanes: usize,
    /// For a cut before each lane, how far the table may fall across it.
    slack: [f32; LANES],
    lane_of_sample: Vec<u8>,
    /// The sums of each cell, by lane.
    histogram: Vec<[Sums; LANES]>,
}

impl Candidate {
    /// Lanes that cover the column, at a random offset.
    fn coarse(axis: usize, column: &Column, round: &Round, rng: &mut Rng) -> Self {
        let n_bins = column.n_bins();
        if column.shape == Shape::Category {
            // The commoner a category, the likelier it is to get a lane.
            let mut order: Vec<_> = (0..n_bins).map(|bin| (rng.f64() / column.masses[bin], bin as u8)).collect();
            order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            let n_lanes = if n_bins > LAST { LAST - 1 } else { n_bins };
            return Self::new(axis, round, order[..n_lanes].iter().map(|&(_, bin)| usize::from(bin)));
        }
        // Exactly one boundary falls in each of these equal stretches of the bins.
        let (n_stretches, offset) = (n_bins.clamp(1, LAST) - 1, rng.usize(..n_bins.max(2) - 1));
        let boundaries = (0..n_stretches).map(|stretch| 1 + (stretch * (n_bins - 1) + offset) / n_stretches);
        Self::new(axis, round, [0].into_iter().chain(boundaries))
    }

    /// One lane for each bin near a cut.
    fn fine(cut: Cut, round: &Round) -> Self {
        let first = usize::from(cut.low).saturating_sub(LAST / 2 - 1).max(1);
        let near = (first..round.columns[cut.axis as usize].n_bins()).take(LAST - 1);
        Self::new(cut.axis as usize, round, [0].into_iter().chain(near))
    }

    fn new(axis: usize, round: &Round, first_bins: impl Iterator<Item = usize>) -> Self {
        let (n_bins, is_category) = (round.columns[axis].n_bins(), round.columns[axis].shape == Shape::Category);
        let (mut firsts, mut n_lanes, mut lane_of_bin) = ([0; LANES], 0, [LAST as u8; 256]);
        // The categories that get no lane share the one before the last.
        lane_of_bin[..n_bins].fill(LAST as u8 - 1);
        for first in first_bins {
            lane_of_bin[first..if is_category { first + 1 } else { n_bins }].fill(n_lanes as u8);
            firsts[n_lanes] = first as u8;
            n_lanes += 1;
        }
        let lane_of_sample = round.bins[axis].iter().map(|&bin| lane_of_bin[usize::from(bin)]).collect();
        let slack = firsts.map(|low| (round.slack)(Cut { axis: axis as u32, low, high: MISSING }) as f32);
        Self { axis: axis as u32, is_category, firsts, n_lanes, slack, lane_of_sample, histogram: Vec::new() }
    }

    /// Sums every sample into its cell, of those that `n_cuts` make.
    fn filled(mut self, round: &Round, cells: &[u8], n_cuts: usize) -> Self {
        self.histogram = vec![[[0.0; 2]; LANES]; 1 << n_cuts];
        for ((&cell, &lane), &sums) in cells.iter().zip(&self.lane_of_sample).zip(round.sums) {
            add(&mut self.histogram[usize::from(cell)][usize::from(lane) % LANES], sums);
        }
        self
    }

    /// Doubles the cells, given the `members` of one side of the new cut, with their cells before it.
    fn split(&mut self, members: &[Member], are_inside: bool) {
        let n_cells = self.histogram.len();
        self.histogram.resize(2 * n_cells, [[0.0; 2]; LANES]);
        let (rest, part) = self.histogram.split_at_mut(n_cells);
        for member in members {
            let lane = usize::from(self.lane_of_sample[member.sample as usize]);
            add(&mut part[member.cell as usize][lane % LANES], member.sums);
        }
        for (whole, part) in
            rest.as_flattened_mut().as_flattened_mut().iter_mut().zip(part.as_flattened().as_flattened())
        {
            *whole -= part;
        }
        if !are_inside {
            rest.swap_with_slice(part);
        }
    }

    /// The gain of each way to cut, with that cut.
    fn cuts(&self, column: &Column) -> impl Iterator<Item = (f32, Cut)> {
        let has_missing = self.histogram.iter().any(|cell| cell[LAST][1] > EMPTY);
        let (mut gains, mut gains_with_missing) = ([0.0; LANES], [0.0; LANES]);
        for cell in &self.histogram {
            // For a number, a cut before a lane has all the later lanes inside.
            let (mut inside, mut total) = ([[0.0; LANES]; 2], [0.0; 2]);
            for lane in (0..LAST).rev() {
                add(&mut total, cell[lane]);
                [inside[0][lane], inside[1][lane]] = if self.is_category { cell[lane] } else { total };
            }
            add(&mut total, cell[LAST]);
            if total[1] > EMPTY {
                add_gains(&mut gains, &inside, [0.0; 2], total, &self.slack);
                if has_missing {
                    let mut slack = self.slack;
                    slack[LAST] = f32::MAX;
                    add_gains(&mut gains_with_missing, &inside, cell[LAST], total, &slack);
                }
            }
        }
        let lanes = usize::from(!self.is_category)..self.n_lanes;
        let cut = move |low, high| Cut { axis: self.axis, low, high };
        let plain = lanes.clone().map(move |lane| {
            let low = self.firsts[lane];
            // Without examples, missing values go with the majority.
            let takes_missing = !has_missing && usize::from(low) < column.n_bins() / 2;
            (gains[lane], cut(low, if self.is_category { low } else { MISSING - u8::from(!takes_missing) }))
        });
        let with_missing = lanes.filter(move |_| has_missing && !self.is_category);
        let with_missing = with_missing.map(move |lane| (gains_with_missing[lane], cut(self.firsts[lane], MISSING)));
        plain.chain(with_missing).chain(has_missing.then_some((gains_with_missing[LAST], cut(MISSING, MISSING))))
    }
}

/// A weight below this is what rounding leaves of an empty cell.
const EMPTY: f32 = 1e-3;

#[inline]
fn add(total: &mut Sums, sums: Sums) {
    *total = [total[0] + sums[0], total[1] + sums[1]];
}

/// Adds to each gain that of parting a cell's `total` into what is `inside`, with `extra`, and the rest.
/// A fall by more than `slack` is not allowed, and gains nothing.
#[inline]
fn add_gains<const N: usize>(gains: &mut [f32; N], inside: &[[f32; N]; 2], extra: Sums, total: Sums, slack: &[f32; N]) {
    let ridge = CELL_RIDGE as f32;
    let mean = total[0] / (total[1] + ridge);
    for k in 0..N {
        let (pull, weight) = (inside[0][k] + extra[0], inside[1][k] + extra[1]);
        let (upper, lower) = (weight.abs() + ridge, (total[1] - weight).abs() + ridge);
        let jump = (pull - mean * weight) / upper - (total[0] - pull - mean * (total[1] - weight)) / lower;
        let allowed = if jump < -slack[k] { -slack[k] } else { jump };
        gains[k] += allowed * (2.0 * jump - allowed) * (upper * lower / (upper + lower));
    }
}

/// A sample on the lighter side of a cut.
#[derive(Clone, Copy, Default)]
struct Member {
    sample: u32,
    cell: u32,
    sums: Sums,
}

/// The best cut of the `candidates`, with its gain in units of the noise. `luck` is added to each gain to compare them.
fn best_cut(candidates: &[Candidate], round: &Round, mut luck: impl FnMut() -> f32) -> Option<(f32, Cut)> {
    let cuts = candidates.iter().flat_map(|candidate| candidate.cuts(&round.columns[candidate.axis as usize]));
    let scored = cuts
        .filter(|(gain, _)| *gain > 0.0)
        .map(|(gain, cut)| (gain / round.noise + luck(), (gain / round.noise, cut)));
    scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, best)| best)
}

/// Returns up to `max_cuts` cuts of the columns `axes`, after any `first`, each with its gain beyond chance.
pub(super) fn grow(
    round: &Round,
    axes: &[usize],
    first: Option<Cut>,
    max_cuts: usize,
    rng: &mut Rng,
) -> Vec<(f32, Cut)> {
    let (mut chosen, mut cells) = (Vec::new(), vec![0u8; round.sums.len()]);
    let candidate = |&axis: &usize| Candidate::coarse(axis, &round.columns[axis], round, rng).filled(round, &cells, 0);
    let mut candidates: Vec<Candidate> = axes.iter().map(candidate).collect();
    let mut members = vec![Member::default(); cells.len()];
    loop {
        // By chance alone, a cut gains about 1 in each cell that has samples.
        let chance =
            candidates[0].histogram.iter().filter(|cell| cell.iter().any(|sums| sums[1] > EMPTY)).count() as f32;
        let given = first.filter(|_| chosen.is_empty()).map(|cut| (0.0, cut));
        let luck = || GAIN_JITTER as f32 * chance.sqrt() * rng.f32();
        let Some((mut gain, mut cut)) = given.or_else(|| best_cut(&candidates, round, luck)) else { return chosen };
        if chosen.len() >= MIN_CUTS && gain < LEAST_GAIN as f32 * chance {
            return chosen;
        }
        let column = &round.columns[cut.axis as usize];
        if gain - chance > SHARP_GAIN as f32 && column.n_bins() > LAST && cut.low < cut.high {
            let fine = Candidate::fine(cut, round).filled(round, &cells, chosen.len());
            (gain, cut) =
                best_cut(&[fine], round, || 0.0).filter(|best| best.0 > gain + SHARPER as f32).unwrap_or((gain, cut));
        }
        chosen.push((gain - chance, cut));
        if chosen.len() == max_cuts {
            return chosen;
        }
        let bins = round.bins[cut.axis as usize];
        let are_inside = 2 * bins.iter().map(|&bin| u32::from(cut.holds(bin))).sum::<u32>() as usize <= bins.len();
        let mut n_members = 0;
        for (sample, ((&bin, &cell), &sums)) in bins.iter().zip(&cells).zip(round.sums).enumerate() {
            // Writing every sample spares a branch that cannot be predicted.
            members[n_members] = Member { sample: sample as u32, cell: cell.into(), sums };
            n_members += usize::from(cut.holds(bin) == are_inside);
        }
        candidates.iter_mut().for_each(|candidate| candidate.split(&members[..n_members], are_inside));
        cut.mark(chosen.len() - 1, bins, &mut cells);
    }
}
