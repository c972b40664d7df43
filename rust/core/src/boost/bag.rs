//! One bag: trees that are fitted, round by round, to what its start leaves unexplained.

use std::ops::Range;

use fastrand::Rng;

use super::columns::Columns;
use super::fading::fade;
use super::folds::random_window;
use super::grower::{Grower, Plan};
use super::histogram::{Member, SHARED_SAMPLES, Units};
use super::leads::Leads;
use super::leaves;
use super::settings::{LEAVES_PER_ROOT, WINDOW};
use super::training::Training;
use crate::gam::{Backfit, Bend, Linearized, WorkingLoss};
use crate::model::{Boxes, MAX_LEAVES, Tree};
use crate::{Result, Workers};

/// The fewest leaves that can show an interaction of two columns.
const MIN_LEAVES: usize = 4;

/// Some rounds that every bag runs before the samples left out are consulted.
#[derive(Clone, Copy)]
pub(super) struct Batch<'a> {
    /// The learning rate of each round.
    pub rates: &'a [f64],
    pub bend: &'a Bend,
    /// The tasks that one bag should make of its work, to keep all the threads busy.
    pub n_parts: usize,
}

pub(super) struct Bag {
    /// For each sample.
    is_in_bag: Vec<bool>,
    /// The share for which that holds.
    share: f64,
    /// Of all the samples, those left out included.
    pub scores: Vec<f64>,
    pub start: Backfit,
    pub trees: Vec<Tree>,
    rng: Rng,
}

impl Bag {
    pub fn new(mut start: Backfit, left_out: &[u32], rng: Rng) -> Self {
        let scores = std::mem::take(&mut start.scores);
        let mut is_in_bag = vec![true; scores.len()];
        let share = 1.0 - left_out.len() as f64 / scores.len() as f64;
        left_out.iter().for_each(|&sample| is_in_bag[sample as usize] = false);
        Self { is_in_bag, share, scores, start, trees: Vec::new(), rng }
    }

    /// Adds one tree for each round of the `batch`.
    pub fn boost(&mut self, batch: Batch, training: Training, workers: &Workers) -> Result<()> {
        let Training { loss, columns, interactions, .. } = training;
        let n_parts = batch.n_parts;
        let mut grower = Grower::default();
        let mut boxes = Boxes::default();
        let leads = Leads::new(&self.start, training);
        let max_leaves = ((LEAVES_PER_ROOT * (loss.len() as f64).sqrt()) as usize).clamp(MIN_LEAVES, MAX_LEAVES);
        for (round, &rate) in batch.rates.iter().enumerate() {
            let window = random_window(loss.len(), WINDOW, &mut self.rng);
            let parts = self.linearize(window.clone(), batch.bend, loss, workers)?;
            let n_effective = loss.n_effective * self.share * window.len() as f64 / loss.len() as f64;
            let Some(units) = Units::new(&parts, n_effective) else {
                self.trees.push(Tree { splits: Vec::new(), values: vec![0.0] });
                continue;
            };
            self.list_members(window, &parts, units, &mut grower.members);
            let plan = Plan { columns, interactions, units, max_leaves, lead: leads.draw(&mut self.rng), n_parts };
            let (splits, totals) = grower.grow(&plan, &mut self.rng, workers)?;
            let mut tree = Tree { values: vec![0.0; totals.len()], splits };
            boxes.describe(&tree, &columns.axes);
            let steps = leaves::steps(&totals, units, loss.inverse_link.link, &boxes.order(&columns.axes), workers)?;
            tree.values = steps.iter().map(|step| (rate * step) as f32).collect();
            self.add(tree, &boxes, columns, n_parts, workers)?;
            if round == 0 {
                fade(&mut self.start, &mut self.scores, batch.rates.iter().sum(), &grower.whole, units, training);
            }
        }
        Ok(())
    }

    /// The least-squares problem of the bag's samples in a `window`, in parts that fit the cache.
    fn linearize(
        &self,
        window: Range<usize>,
        bend: &Bend,
        loss: &WorkingLoss,
        workers: &Workers,
    ) -> Result<Vec<Linearized>> {
        workers.map_ranges(window.len(), SHARED_SAMPLES, |part| {
            let part = window.start + part.start..window.start + part.end;
            let mut problem = bend.linearize(loss, part.start, &self.scores[part.clone()])?;
            for amounts in [&mut problem.gradients, &mut problem.hessians] {
                let cases = amounts.iter_mut().zip(&self.is_in_bag[part.clone()]);
                cases.for_each(|(amount, &is_in_bag)| *amount *= f64::from(u8::from(is_in_bag)));
            }
            Ok(problem)
        })
    }

    fn list_members(&self, window: Range<usize>, parts: &[Linearized], units: Units, members: &mut Vec<Member>) {
        members.resize(window.len() + 1, Member::default());
        let (places, mut count) = (&mut members[..], 0);
        for (Linearized { gradients, hessians }, first) in parts.iter().zip(window.step_by(SHARED_SAMPLES)) {
            let cases = gradients.iter().zip(hessians).zip(&self.is_in_bag[first..]).zip(first as u32..);
            for (((&gradient, &hessian), &is_in_bag), sample) in cases {
                // The next sample overwrites one that is left out, which spares a branch.
                places[count] = Member { sample, sums: units.pack(gradient, hessian) };
                count += usize::from(is_in_bag);
            }
        }
        members.truncate(count);
    }

    fn add(&mut self, tree: Tree, boxes: &Boxes, columns: &Columns, n_parts: usize, workers: &Workers) -> Result<()> {
        let values = tree.padded_values();
        let size = self.scores.len().div_ceil(n_parts).max(SHARED_SAMPLES);
        workers.map(self.scores.chunks_mut(size).enumerate().collect(), |(part, scores)| {
            boxes.route(|axis| &columns.by_axis[axis][part * size..], scores, |leaf, score| *score += values[leaf]);
            Ok(())
        })?;
        self.trees.push(tree);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::boost::Interactions;
    use crate::gam::Feature;
    use crate::gam::testing::{Table, with_workers};
    use crate::loss::Squared;
    use crate::model::Shape::*;

    /// A bag after 40 rounds, its features, and its columns. It leaves out the first 200 samples.
    fn boosted(table: &Table) -> (Bag, Vec<Feature>, Columns) {
        let (mut loss, features) = Table::random(1000, &table.shapes, 0.1, signal).prepare(&Squared);
        loss.y = table.y.clone().into();
        let (columns, mut start) = (Columns::new(&features, &table.shapes), Backfit::constant(&loss));
        let bag = with_workers(|workers| {
            start.improve(&features, &loss.without(0..200), false, workers)?;
            let mut bag = Bag::new(start, &Vec::from_iter(0..200), Rng::with_seed(0));
            let batch = Batch { rates: &[0.2; 5], bend: &Bend::identity(), n_parts: 1 };
            let training =
                Training { loss: &loss, features: &features, columns: &columns, interactions: &Interactions::Any };
            (0..8).try_for_each(|_| bag.boost(batch, training, workers)).map(|()| bag)
        });
        (bag, features, columns)
    }

    fn signal(row: &[f64]) -> f64 {
        row[0] * f64::from(row[1] == 2.0)
    }

    #[test]
    fn scores_are_the_faded_start_plus_the_trees() {
        let (mut bag, features, columns) = boosted(&Table::random(1000, &[Rising, Category], 0.1, signal));
        bag.start.sum_terms(&features, 1000);
        for (k, (score, of_start)) in bag.scores.iter().zip(&bag.start.scores).enumerate() {
            let value = |tree: &Tree| f64::from(tree.values[tree.leaf(&columns.axes, |axis| columns.by_axis[axis][k])]);
            assert!((score - of_start - bag.trees.iter().map(value).sum::<f64>()).abs() < 1e-9);
        }
    }

    #[test]
    fn the_responses_left_out_change_nothing() {
        let mut table = Table::random(1000, &[Rising, Category], 0.1, signal);
        let before = boosted(&table).0.scores;
        table.y[..200].reverse();
        assert_eq!(boosted(&table).0.scores, before);
        table.y[200..].reverse();
        assert_ne!(boosted(&table).0.scores, before);
    }
}
