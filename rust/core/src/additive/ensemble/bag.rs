//! One bag: an additive model on most of the samples, and then tables, round by round.
//!
//! A table may fall across a cut of a monotone column, as far as that column's curve rises nearby. The fall
//! is then moved into the curve. So each stored term is monotone, yet a round can flatten as well as steepen.

use fastrand::Rng;

use super::column::Column;
use super::cube::CubeSolver;
use super::grower::{Round, Sums, grow};
use crate::additive::backfit::Backfit;
use crate::additive::feature::Feature;
use crate::additive::link::LearnedLink;
use crate::additive::settings::*;
use crate::additive::tables::{Cut, MISSING, Table};
use crate::additive::working::WorkingLoss;
use crate::chain::pool_adjacent_violators;
use crate::loss::Interval;
use crate::order::Adjacency;
use crate::{Result, Workers};

/// What all the bags share.
pub(super) struct Common<'a> {
    pub loss: &'a WorkingLoss<'a>,
    pub features: &'a [Feature],
    pub columns: &'a [Column],
    /// The additive model of all the samples. Bags start with its link and its penalties.
    pub pilot: &'a Backfit,
    pub cube: &'a Adjacency,
}

/// The part of a bag's model that later rounds change.
#[derive(Clone)]
pub(super) struct Stage {
    pub intercept: f64,
    /// For each feature, the term in each bin and last for missing values.
    pub effects: Vec<Vec<f64>>,
    pub n_tables: usize,
}

pub(super) struct Bag<'a> {
    columns: &'a [Column],
    /// The loss of the samples that it learns from.
    loss: WorkingLoss<'a>,
    /// Those samples, shuffled, and then the ones left out. `bins` and `scores` follow this order.
    samples: Vec<u32>,
    bins: Vec<Vec<u8>>,
    scores: Vec<f64>,
    pub stage: Stage,
    pub tables: Vec<Table>,
    /// How much each column has gained lately.
    promise: Vec<f64>,
    /// The cut that gained most in the last round.
    lead: Option<Cut>,
    solver: CubeSolver<'a>,
    rng: Rng,
}

impl<'a> Bag<'a> {
    pub fn new(common: &Common<'a>, is_left_out: &[bool], mut rng: Rng, workers: &Workers) -> Result<Self> {
        let Common { loss, features, columns, pilot, cube } = *common;
        let start = pilot.repeat(features, &loss.without(is_left_out), workers)?;
        let (left_out, mut samples): (Vec<u32>, Vec<u32>) =
            (0..loss.len() as u32).partition(|&k| is_left_out[k as usize]);
        rng.shuffle(&mut samples);
        let loss = loss.subset(&samples);
        samples.extend(left_out);

        let spread = |column: &Column| {
            let effects = &start.estimates[column.feature].effects;
            let masses = &features[column.feature].smoother.bins.masses;
            effects.iter().zip(masses).map(|(effect, mass)| mass * effect * effect).sum::<f64>().sqrt()
        };
        let widest = columns.iter().map(spread).fold(f64::MIN_POSITIVE, f64::max);
        Ok(Self {
            promise: columns.iter().map(|column| FIRST_PROMISE * spread(column) / widest).collect(),
            bins: columns
                .iter()
                .map(|column| samples.iter().map(|&k| column.bin_of_sample[k as usize]).collect())
                .collect(),
            scores: samples.iter().map(|&k| start.scores[k as usize]).collect(),
            stage: Stage {
                intercept: start.intercept,
                effects: start.estimates.into_iter().map(|estimate| estimate.effects).collect(),
                n_tables: 0,
            },
            solver: CubeSolver::new(cube),
            tables: Vec::new(),
            lead: None,
            columns,
            loss,
            samples,
            rng,
        })
    }

    /// Each sample that was left out, with its score.
    pub fn left_out(&self) -> impl Iterator<Item = (usize, f64)> {
        self.samples.iter().zip(&self.scores).skip(self.loss.len()).map(|(&sample, &score)| (sample as usize, score))
    }

    /// Adds one table, at this learning rate.
    pub fn boost(&mut self, link: &LearnedLink, rate: f64, workers: &Workers) -> Result<()> {
        workers.check()?;
        // The samples are shuffled, so a run of them is a random subset.
        let n_samples = self.loss.len();
        let len = ((n_samples as f64 * ROUND_SHARE) as usize).clamp(n_samples.min(ROUND_SAMPLES[0]), ROUND_SAMPLES[1]);
        let first = self.rng.usize(..n_samples + len).saturating_sub(len).min(n_samples - len);
        let problem = link.linearize(&self.loss, first..first + len, &self.scores[first..first + len])?;
        let unit = len as f64 / problem.weights.iter().sum::<f64>();
        let largest = problem.pulls.iter().fold(0.0, |largest, pull| pull.abs().max(largest));
        if !(unit * largest).is_normal() {
            return Ok(());
        }
        // Residuals are counted in `size`, so that single precision holds their squares.
        let size = unit * largest;
        let to_sums = |(pull, weight): (&f64, &f64)| [(pull / largest) as f32, (weight * unit) as f32];
        let sums: Vec<Sums> = problem.pulls.iter().zip(&problem.weights).map(to_sums).collect();
        let noise = sums.iter().map(|sums| sums[0] * sums[0]).sum::<f32>() / len as f32;

        let (axes, lead) = (self.pick_columns(), self.lead.filter(|_| self.rng.f64() < LEAD_CHANCE));
        let max_cuts = ((len as f64 / SAMPLES_PER_CELL).log2() as usize).clamp(MIN_CUTS, DEEPEST);
        let bins = self.bins.iter().map(|bins| &bins[first..first + len]).collect();
        let slack = &|cut| slack(self.columns, &self.stage, cut) / (rate * size);
        let round = Round { columns: self.columns, bins, sums: &sums, noise, slack };
        let grown = grow(&round, &axes, lead, max_cuts, &mut self.rng);
        self.promise.iter_mut().for_each(|promise| *promise *= PROMISE_DECAY);
        grown.iter().for_each(|&(gain, cut)| self.promise[cut.axis as usize] += f64::from(gain.max(0.0)).sqrt());
        self.lead = grown.iter().skip(1).max_by(|a, b| a.0.total_cmp(&b.0)).map(|&(_, cut)| cut);

        let cuts: Vec<Cut> = grown.into_iter().map(|(_, cut)| cut).collect();
        let mut cells = vec![0u8; self.samples.len()];
        cuts.iter().enumerate().for_each(|(bit, cut)| cut.mark(bit, &self.bins[cut.axis as usize], &mut cells));
        let newton_step =
            |&[pull, weight]: &[f64; 2]| (rate * size * pull / (weight + CELL_RIDGE), weight + EMPTY_WEIGHT);
        let (values, weights): (Vec<_>, Vec<_>) =
            sum_by(&cells[first..], &sums)[..1 << cuts.len()].iter().map(newton_step).unzip();
        if let Some(cut) = cuts.get(self.rng.usize(..cuts.len().max(1))) {
            self.rescale_curve(cut.axis as usize, first, &sums, rate * size);
        }
        self.add_table(cuts, values, &weights, &cells, workers)
    }

    /// The columns that a round may cut: the promising ones mostly, and the others now and then.
    fn pick_columns(&mut self) -> Vec<usize> {
        let n_columns = self.columns.len();
        let floor = PROMISE_FLOOR * self.promise.iter().sum::<f64>() / n_columns as f64 + f64::MIN_POSITIVE;
        // Sorting by these keys samples without replacement, in proportion to the promise.
        let mut keys: Vec<_> = (0..n_columns).map(|k| (-self.rng.f64().ln() / (self.promise[k] + floor), k)).collect();
        keys.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        keys.into_iter().take(ROUND_COLUMNS + n_columns / COLUMNS_PER_EXTRA).map(|(_, column)| column).collect()
    }

    /// Makes `values` monotone, moves what they have in common along each monotone cut into that column's
    /// curve, and keeps the rest as a table.
    fn add_table(
        &mut self,
        cuts: Vec<Cut>,
        mut values: Vec<f64>,
        weights: &[f64],
        cells: &[u8],
        workers: &Workers,
    ) -> Result<()> {
        let is_ordered = |cut: &Cut| self.columns[cut.axis as usize].shape.is_monotone() && cut.low != MISSING;
        let ordered: Vec<usize> = (0..cuts.len()).filter(|&bit| is_ordered(&cuts[bit])).collect();
        let lift = |values: &mut [f64], bit: usize, amount: f64| {
            values
                .iter_mut()
                .enumerate()
                .filter(|(cell, _)| cell >> bit & 1 == 1)
                .for_each(|(_, value)| *value += amount);
        };
        let loans: Vec<f64> = ordered.iter().map(|&bit| slack(self.columns, &self.stage, cuts[bit])).collect();
        ordered.iter().zip(&loans).for_each(|(&bit, &loan)| lift(&mut values, bit, loan));
        self.solver.solve(&mut values, weights, ordered.iter().map(|bit| 1 << bit).sum(), workers)?;
        for (&bit, loan) in ordered.iter().zip(loans) {
            let lower = (0..values.len()).filter(|cell| cell >> bit & 1 == 0);
            let least = lower.map(|cell| values[cell | 1 << bit] - values[cell]).fold(f64::INFINITY, f64::min);
            lift(&mut values, bit, -least);
            self.shift_curve(cuts[bit], least - loan);
        }

        let span = Interval::spanning(values.iter().copied());
        let step = ((span.high - span.low) / 255.0) as f32;
        let mut steps: Vec<u8> =
            values.iter().map(|value| ((value - span.low) / f64::from(step) + 0.5) as u8).collect();
        // Rounding may have left a cell one step below a neighbour that it equals.
        for (bit, cell) in ordered.iter().flat_map(|bit| (0..values.len()).map(move |cell| (bit, cell))) {
            steps[cell | 1 << bit] = steps[cell | 1 << bit].max(steps[cell]);
        }
        let mut changes = [0.0; 256];
        changes
            .iter_mut()
            .zip(&steps)
            .for_each(|(change, &steps)| *change = span.low + f64::from(step * f32::from(steps)));
        self.scores.iter_mut().zip(cells).for_each(|(score, &cell)| *score += changes[usize::from(cell)]);
        self.stage.intercept += span.low;
        if step > 0.0 {
            self.tables.push(Table { cuts, step, cells: steps });
            self.stage.n_tables += 1;
        }
        Ok(())
    }

    /// Steps towards the multiple of a monotone column's curve that fits best. Where the truth has a sharp
    /// edge, this wears away the smooth start while the tables build the edge.
    fn rescale_curve(&mut self, axis: usize, first: usize, sums: &[Sums], rate: f64) {
        let column = &self.columns[axis];
        if !column.shape.is_monotone() {
            return;
        }
        let effects = &mut self.stage.effects[column.feature][..column.n_bins()];
        let totals = sum_by(&self.bins[axis][first..], sums);
        let sum = |term: &dyn Fn(f64, [f64; 2]) -> f64| {
            effects.iter().zip(totals).map(|(&e, sums)| term(e, sums)).sum::<f64>()
        };
        let mean = sum(&|effect, [_, weight]| effect * weight) / sum(&|_, [_, weight]| weight);
        let slope = sum(&|effect, [pull, _]| (effect - mean) * pull)
            / sum(&|effect, [_, weight]| (effect - mean).powi(2) * weight);
        if slope < 0.0 {
            let mut changes = [0.0; 256];
            for (effect, change) in effects.iter_mut().zip(&mut changes) {
                let rescaled = mean + (1.0 + rate * slope).max(0.0) * (*effect - mean);
                *change = rescaled - std::mem::replace(effect, rescaled);
            }
            self.scores.iter_mut().zip(&self.bins[axis]).for_each(|(score, &bin)| *score += changes[usize::from(bin)]);
        }
    }

    /// Adds `jump` to a monotone column's curve inside `cut`, and levels any fall that this makes.
    fn shift_curve(&mut self, cut: Cut, jump: f64) {
        let column = &self.columns[cut.axis as usize];
        let (effects, n_bins) = (&mut self.stage.effects[column.feature], column.n_bins());
        let mut changes = [0.0; 256];
        changes[..n_bins].copy_from_slice(&effects[..n_bins]);
        effects[usize::from(cut.low)..n_bins].iter_mut().for_each(|effect| *effect += jump);
        if jump < 0.0 {
            pool_adjacent_violators(&mut effects[..n_bins], &column.masses);
        }
        changes.iter_mut().zip(&effects[..n_bins]).for_each(|(change, effect)| *change = effect - *change);
        changes[usize::from(MISSING)] = if cut.holds(MISSING) { jump } else { 0.0 };
        effects[n_bins] += changes[usize::from(MISSING)];
        self.scores
            .iter_mut()
            .zip(&self.bins[cut.axis as usize])
            .for_each(|(score, &bin)| *score += changes[usize::from(bin)]);
    }
}

/// How far a table may fall across `cut`: as far as the curve of a monotone column rises around it.
fn slack(columns: &[Column], stage: &Stage, cut: Cut) -> f64 {
    let (column, low) = (&columns[cut.axis as usize], usize::from(cut.low));
    if !column.shape.is_monotone() || low == 0 || low >= column.n_bins() {
        return f64::INFINITY;
    }
    let (effects, reach) = (&stage.effects[column.feature], (column.n_bins() as f64 * SLACK_REACH) as usize);
    effects[(low + reach).min(column.n_bins() - 1)] - effects[(low - 1).saturating_sub(reach)]
}

fn sum_by(keys: &[u8], sums: &[Sums]) -> [[f64; 2]; 256] {
    let mut totals = [[0.0; 2]; 256];
    for (&key, sums) in keys.iter().zip(sums) {
        let total = &mut totals[usize::from(key)];
        *total = [total[0] + f64::from(sums[0]), total[1] + f64::from(sums[1])];
    }
    totals
}
