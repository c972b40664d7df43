//! Grows one tree, best leaf first.

use std::ops::Range;

use fastrand::Rng;

use super::columns::Columns;
use super::histogram::{self, Member, Sums, Units};
use super::interactions::Interactions;
use super::settings::COLUMN_SHARE;
use super::splitting::{Candidate, Splitter};
use crate::model::{Rule, Split};
use crate::{Result, Workers};

struct Node {
    /// Its place among the members.
    range: Range<usize>,
    total: Sums,
    /// The columns split on the way to it.
    used: Vec<usize>,
    histogram: Vec<Sums>,
    candidate: Option<Candidate>,
    fork: Option<Fork>,
}

/// How a node was split.
struct Fork {
    axis: u16,
    rule: Rule,
    /// The right one comes next.
    left_child: usize,
}

/// Memory that serves tree after tree.
#[derive(Default)]
pub(super) struct Grower {
    /// The samples to learn from. Those of each node stand together.
    pub members: Vec<Member>,
    /// The histogram of them all, in the last tree.
    pub whole: Vec<Sums>,
    aside: Vec<Member>,
    spare_histograms: Vec<Vec<Sums>>,
    goes_right: Vec<bool>,
}

/// What a tree is grown under.
pub(super) struct Plan<'a> {
    pub columns: &'a Columns,
    pub units: Units,
    pub interactions: &'a Interactions,
    pub max_leaves: usize,
    /// The axis that the root splits if it can, whatever the others would gain.
    pub lead: Option<usize>,
    pub n_parts: usize,
}

impl Grower {
    /// Returns the splits, as a tree lists them, and the sums of each leaf.
    pub fn grow(&mut self, plan: &Plan, rng: &mut Rng, workers: &Workers) -> Result<(Vec<Split>, Vec<Sums>)> {
        let Plan { columns, units, .. } = *plan;
        let whole = self.histogram_of(0..self.members.len(), plan, workers)?;
        let stand_in = self.members[rng.usize(..self.members.len())].sample;
        let splitter = Splitter { columns, units, stand_in, whole: &whole };
        let total = whole[columns.span(0)].iter().sum();
        let led = splitter.best(&whole, total, plan.lead.as_slice(), rng);
        let mut axes: Vec<usize> = (0..columns.axes.len()).collect();
        let mut allowed = Vec::new();
        let mut node = |range: Range<usize>, total, histogram: Vec<Sums>, used: Vec<usize>| {
            rng.shuffle(&mut axes);
            allowed.clear();
            allowed.extend(axes.iter().filter(|&&axis| plan.interactions.allow(&used, columns.axes[axis].column)));
            // The children of the last split have no histograms.
            let n_axes = if histogram.is_empty() { 0 } else { (allowed.len() as f64 * COLUMN_SHARE).ceil() as usize };
            let candidate = splitter.best(&histogram, total, &allowed[..n_axes], rng);
            Node { range, total, used, histogram, candidate, fork: None }
        };
        let mut nodes = vec![node(0..self.members.len(), total, whole.clone(), Vec::new())];
        nodes[0].candidate = led.or(nodes[0].candidate);
        for n_leaves in 2..=plan.max_leaves {
            let open = nodes.iter().enumerate().filter_map(|(number, node)| Some((number, node.candidate?)));
            let Some((number, found)) = open.max_by(|(_, a), (_, b)| a.gain.total_cmp(&b.gain)) else { break };
            let left_child = nodes.len();
            let parent = &mut nodes[number];
            let rule = splitter.rule(found, &parent.histogram, parent.total);
            let (middle, left_total) = self.partition(parent, found.axis, &rule, columns);
            let ranges = [parent.range.start..middle, middle..parent.range.end];
            let mut histograms = [Vec::new(), Vec::new()];
            if n_leaves < plan.max_leaves {
                let smaller = usize::from(ranges[1].len() < ranges[0].len());
                let part = self.histogram_of(ranges[smaller].clone(), plan, workers)?;
                let mut rest = std::mem::take(&mut parent.histogram);
                rest.iter_mut().zip(&part).for_each(|(rest, part)| *rest -= part);
                (histograms[smaller], histograms[1 - smaller]) = (part, rest);
            }
            parent.candidate = None;
            parent.fork = Some(Fork { axis: found.axis as u16, rule, left_child });
            let totals = [left_total, parent.total - left_total];
            let children = ranges.into_iter().zip(totals).zip(histograms);
            let mut used = std::mem::take(&mut parent.used);
            used.extend(Some(columns.axes[found.axis].column).filter(|column| !used.contains(column)));
            nodes.extend(children.map(|((range, total), histogram)| node(range, total, histogram, used.clone())));
        }
        let histograms = nodes.iter_mut().map(|node| std::mem::take(&mut node.histogram));
        self.spare_histograms.extend(histograms.filter(|histogram| !histogram.is_empty()));
        self.spare_histograms.truncate(plan.max_leaves);
        let (mut splits, mut totals) = (Vec::new(), Vec::new());
        list(&mut nodes, 0, &mut splits, &mut totals);
        self.whole = whole;
        Ok((splits, totals))
    }

    fn histogram_of(&mut self, range: Range<usize>, plan: &Plan, workers: &Workers) -> Result<Vec<Sums>> {
        let mut histogram = self.spare_histograms.pop().unwrap_or_default();
        histogram::fill(&mut histogram, &self.members[range], plan.columns, plan.n_parts, workers)?;
        Ok(histogram)
    }

    /// Moves the node's members that go left before the others, in their order. Returns where they end, and their sums.
    #[inline(never)]
    fn partition(&mut self, node: &Node, axis: usize, rule: &Rule, columns: &Columns) -> (usize, Sums) {
        let members = &mut self.members[node.range.clone()];
        let bins = &columns.by_axis[axis][..];
        self.goes_right.clear();
        match *rule {
            Rule::Threshold { first, missing } => {
                self.goes_right.resize(first.into(), false);
                self.goes_right.resize(columns.axes[axis].missing(), true);
                self.goes_right.push(missing);
            }
            Rule::Subset(ref bits) => {
                let of_byte = |byte: &u8| std::array::from_fn::<_, 8, _>(|bit| byte >> bit & 1 == 1);
                self.goes_right.extend(bits.iter().flat_map(of_byte));
            }
        }
        self.aside.resize(self.aside.len().max(members.len()), Member::default());
        let aside = &mut self.aside[..members.len()];
        let goes_right = &self.goes_right[..];
        let mut n_right = 0;
        for k in 0..members.len() {
            // Writing to both sides spares a branch that cannot be predicted.
            let member = members[k];
            (members[k - n_right], aside[n_right]) = (member, member);
            n_right += usize::from(goes_right[usize::from(bins[member.sample as usize])]);
        }
        let n_left = members.len() - n_right;
        members[n_left..].copy_from_slice(&aside[..n_right]);
        let sides = node.histogram[columns.span(axis)].iter().zip(goes_right);
        (node.range.start + n_left, sides.map(|(&sums, &goes_right)| if goes_right { 0 } else { sums }).sum())
    }
}

/// Lists the splits under a node, in the order of a tree.
fn list(nodes: &mut [Node], node: usize, splits: &mut Vec<Split>, totals: &mut Vec<Sums>) {
    if let Some(Fork { axis, rule, left_child }) = nodes[node].fork.take() {
        let place = splits.len();
        splits.push(Split { axis, n_left: 0, rule });
        list(nodes, left_child, splits, totals);
        splits[place].n_left = (splits.len() - place) as u8;
        list(nodes, left_child + 1, splits, totals);
    } else {
        totals.push(nodes[node].total);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gam::testing::{Table, with_workers};
    use crate::loss::Squared;
    use crate::model::{Shape::*, Tree};

    #[test]
    fn each_leaf_has_the_sums_of_the_samples_that_reach_it() {
        let mut table = Table::random(2000, &[Rising, Falling, Free, Category], 1.0, |row| row[0] * row[3] - row[1]);
        table.matrix.iter_mut().step_by(7).for_each(|value| *value = f64::NAN);
        let (loss, features) = table.prepare(&Squared);
        let (columns, problem) = (Columns::new(&features, &table.shapes), loss.linearize(0, &[0.0; 2000]).unwrap());
        let units = Units::new(std::slice::from_ref(&problem), 2000.0).unwrap();
        let member =
            |k: usize| Member { sample: k as u32, sums: units.pack(problem.gradients[k], problem.hessians[k]) };
        let (mut grower, mut rng) = (Grower::default(), Rng::with_seed(0));
        for max_leaves in [2, 9, 64] {
            grower.members = (0..2000).map(member).collect();
            let plan =
                Plan { columns: &columns, interactions: &Interactions::Any, units, max_leaves, lead: None, n_parts: 1 };
            let (splits, totals) = with_workers(|workers| grower.grow(&plan, &mut rng, workers));
            let (tree, mut expected) = (Tree { splits, values: vec![0.0; max_leaves] }, vec![0; max_leaves]);
            (0..2000)
                .for_each(|k| expected[tree.leaf(&columns.axes, |axis| columns.by_axis[axis][k])] += member(k).sums);
            assert!(totals == expected && !totals.contains(&0));
        }
    }
}
