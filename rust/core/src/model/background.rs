//! Shapley values of a bent ensemble, for which no formula is known, estimated on a fixed sample of rows.
//!
//! From each *background* row, a row's columns are revealed one at a time in some order, and each is credited with
//! the change that it brings. So the parts add up, an unused column gets nothing, and a monotone column's part is
//! monotone, however small the sample.

use super::{Boxes, Ensemble, MAX_LEAVES};
use crate::{Result, Workers};

/// With so many rows the parts are within a few percent of their limit. The time grows in proportion.
const ROWS: usize = 256;
/// So many samples are drawn. The most typical is kept, and weighted to have the mean prediction of them all.
const CANDIDATES: usize = 32;
/// The most rows explained together. Each block describes every tree anew, but a long one leaves the cache.
pub(super) const BLOCK: usize = 96;

pub(super) struct Background {
    starts: Vec<Start>,
    /// Their mean prediction, on the scale of the link.
    pub baseline: f64,
}

/// One background row.
struct Start {
    /// Each column's own terms.
    effects: Vec<f64>,
    /// On each axis of the trees.
    bins: Vec<u16>,
    score: f64,
    /// The weights of all starts sum to 1.
    weight: f64,
    /// The columns, in the order in which they are revealed; and the place of each in that.
    order: Vec<usize>,
    places: Vec<usize>,
}

impl Background {
    pub fn new(model: &Ensemble, workers: &Workers) -> Result<Self> {
        let width = model.start().n_columns();
        let candidates =
            workers.map(Vec::from_iter(0..CANDIDATES), |number| Candidate::draw(model, number, workers))?;
        let overall: f64 = candidates.iter().map(|candidate| candidate.mean / CANDIDATES as f64).sum();
        let distance = |candidate: &Candidate| (candidate.mean - overall).abs() / candidate.deviation;
        let nearer = |best, other| if distance(other) < distance(best) { other } else { best };
        let best = candidates.iter().fold(&candidates[0], nearer);
        let weight_at = |score: f64| best.weight(model.bounded(score), overall);
        let total_weight: f64 = best.scores.iter().map(|&score| weight_at(score)).sum();

        let (mut rng, mut order) = (fastrand::Rng::with_seed(0), Vec::from_iter(0..width));
        let mut starts = Vec::new();
        let mut rows: Vec<(&[f64], &f64)> = best.rows.chunks(width).zip(&best.scores).collect();
        rows.sort_by(|a, b| a.1.total_cmp(b.1));
        for (row, &score) in rows {
            // On two rows of like score, an order and its reverse err in opposite ways.
            if starts.len() % 2 == 0 {
                rng.shuffle(&mut order)
            } else {
                order.reverse()
            }
            let mut places = vec![0; width];
            order.iter().enumerate().for_each(|(place, &column)| places[column] = place);
            let bins = model.trees().axes().iter().map(|axis| axis.bin(row[axis.column])).collect();
            let weight = weight_at(score) / total_weight;
            starts.push(Start { effects: effects(model, row), bins, score, weight, order: order.clone(), places });
        }
        let baseline = starts.iter().map(|start| start.weight * model.bounded(start.score)).sum();
        Ok(Self { starts, baseline })
    }

    /// What [`Background::explain`] needs.
    pub fn bytes(width: usize) -> usize {
        8 * ROWS * BLOCK * (width + 1)
    }

    /// Writes each column's part, and then the baseline, for each of the row-major `rows`.
    pub fn explain(&self, model: &Ensemble, rows: &[f64], parts: &mut [f64], workers: &Workers) -> Result<()> {
        let width = model.start().n_columns();
        let n_rows = rows.len() / width;
        let of_trees = self.changes_of_trees(model, rows, workers)?;
        for (number, (row, parts)) in rows.chunks(width).zip(parts.chunks_mut(width + 1)).enumerate() {
            let own_effects = effects(model, row);
            for (start, of_trees) in self.starts.iter().zip(of_trees.chunks(width * n_rows)) {
                let (mut score, mut before) = (start.score, model.bounded(start.score));
                for &column in &start.order {
                    score += own_effects[column] - start.effects[column] + of_trees[column * n_rows + number];
                    let after = model.bounded(score);
                    parts[column] += start.weight * (after - before);
                    before = after;
                }
            }
            parts[width] = self.baseline;
        }
        Ok(())
    }

    /// By background row, column and row: how the sum of the trees changes as that column is revealed.
    fn changes_of_trees(&self, model: &Ensemble, rows: &[f64], workers: &Workers) -> Result<Vec<f64>> {
        let (axes, width) = (model.trees().axes(), model.start().n_columns());
        let (bins, n_rows) = (model.trees().bins(rows, width), rows.len() / width);
        let (mut changes, mut boxes) = (vec![0.0; ROWS * width * n_rows], Boxes::default());
        for tree in model.trees().trees() {
            workers.check()?;
            boxes.describe(tree, axes);
            let values = tree.padded_values();
            let value_of = |leaves: u64| values[leaves.trailing_zeros() as usize % MAX_LEAVES];
            let mut splits: Vec<SplitAxis> = Vec::new();
            for (axis, words) in boxes.words() {
                let of_rows = bins[axis].iter().map(|&bin| words[usize::from(bin)]).collect();
                splits.push(SplitAxis { axis, column: axes[axis].column, words, of_rows, hidden: 0 });
            }
            for (start, changes) in self.starts.iter().zip(changes.chunks_mut(width * n_rows)) {
                splits.sort_unstable_by_key(|split| start.places[split.column]);
                let mut hidden = u64::MAX;
                for split in splits.iter_mut().rev() {
                    split.hidden = hidden;
                    hidden &= split.words[usize::from(start.bins[split.axis])];
                }
                let (mut revealed, mut before) = ([u64::MAX; BLOCK], [value_of(hidden); BLOCK]);
                for split in &splits {
                    let changes = &mut changes[split.column * n_rows..][..n_rows];
                    for (row, change) in changes.iter_mut().enumerate().take(BLOCK) {
                        revealed[row] &= split.of_rows[row];
                        let after = value_of(revealed[row] & split.hidden);
                        *change += after - before[row];
                        before[row] = after;
                    }
                }
            }
        }
        Ok(changes)
    }
}

struct Candidate {
    rows: Vec<f64>,
    scores: Vec<f64>,
    /// Those of its predictions, on the scale of the link.
    mean: f64,
    deviation: f64,
}

impl Candidate {
    fn draw(model: &Ensemble, number: usize, workers: &Workers) -> Result<Self> {
        // Each rounds in its own way, so that a rare value occurs in its share of them.
        let rounding = (number as f64 + 0.5) / CANDIDATES as f64;
        let (rows, mut scores) = (model.typical_rows(ROWS, number as u64, rounding), vec![0.0; ROWS]);
        model.add_scores(&rows, &mut scores, workers)?;
        let fits = || scores.iter().map(|&score| model.bounded(score));
        let mean = fits().map(|fit| fit / ROWS as f64).sum::<f64>();
        let deviation = fits().fold(0.0, |length: f64, fit| length.hypot(fit - mean)) / (ROWS as f64).sqrt();
        Ok(Self { rows, scores, mean, deviation: deviation.max(f64::MIN_POSITIVE) })
    }

    /// The weight of a row with this `fit`, among the most even weights that move the mean to `target`.
    fn weight(&self, fit: f64, target: f64) -> f64 {
        let tilt = ((target - self.mean) / self.deviation).clamp(-1.0, 1.0);
        (1.0 + tilt * (fit - self.mean) / self.deviation).max(0.0)
    }
}

/// An axis that a tree splits. As in [`Boxes`], a word marks leaves.
struct SplitAxis<'a> {
    axis: usize,
    column: usize,
    /// Those that take each bin, and each row's bin.
    words: &'a [u64],
    of_rows: Vec<u64>,
    /// Those that take the background row on all the axes that are revealed later.
    hidden: u64,
}

fn effects(model: &Ensemble, row: &[f64]) -> Vec<f64> {
    row.iter().enumerate().map(|(column, &x)| model.start().effect(column, x)).collect()
}
