//! Keeps groups from being too small.
//!
//! The splits of the whole tree stand as long as both their parts are large enough. A group whose split is
//! too small is grown again, on the level sets of the optimum.

use super::group::Group;
use super::samples::Size;
use super::sequence::{Split, children_in_preorder, sort_in_preorder};
use crate::NONE;
use crate::cut::Levels;
use crate::loss::{Interval, Sample};

/// A run of the list of nodes, as a group of the whole tree.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub start: usize,
    pub end: usize,
    pub value: f64,
    pub bounds: Interval,
}

/// What is left of the whole tree.
pub(super) struct Pruned {
    pub splits: Vec<Split>,
    /// The groups whose splits were too small, from left to right.
    pub refused: Vec<Run>,
    pub levels: Levels,
}

/// `nodes` is the list as the `splits` of the whole tree left it.
pub(super) fn prune(
    splits: Vec<Split>,
    root: Run,
    nodes: &[u32],
    sizes: &[Size],
    min_rows: usize,
    is_chain: bool,
) -> Pruned {
    let rows: Vec<u32> = (0..nodes.len()).map(|node| sizes.get(node).map_or(1, |size| size.rows)).collect();
    let mut rows_before = vec![0];
    nodes.iter().for_each(|&node| rows_before.push(rows_before[rows_before.len() - 1] + rows[node as usize] as usize));
    let is_large = |run: &Run| rows_before[run.end] - rows_before[run.start] >= min_rows;

    let mut levels = Levels { fits: vec![0.0; nodes.len()], rows, min_rows, is_chain };
    let note_leaf =
        |run: &Run| nodes[run.start..run.end].iter().for_each(|&node| levels.fits[node as usize] = run.value);
    let are_large = |lower: &Run, upper: &Run| is_large(lower) && is_large(upper);
    let (splits, refused) = keep_while(splits, root, |run, _| run.value, are_large, note_leaf);
    Pruned { splits, refused, levels }
}

/// Drops each split with a piece of a level set that would break the order, and was therefore held at a bound.
pub(super) fn drop_disorderly(splits: Vec<Split>, root: Run, nodes: &[u32], levels: &Levels) -> Vec<Split> {
    let (fit_at, allowed) = (|place: usize| levels.fits[nodes[place] as usize], root.bounds);
    let is_border = |place: usize| place == 0 || place == nodes.len() || fit_at(place - 1) < fit_at(place);
    let keeps_order = |lower: &Run, upper: &Run| {
        let is_lower_free = lower.value > lower.bounds.low || lower.value == allowed.low;
        let is_upper_free = upper.value < upper.bounds.high || upper.value == allowed.high;
        [lower.start, upper.start, upper.end].into_iter().all(is_border) || is_lower_free && is_upper_free
    };
    let boundary =
        |run: &Run, middle: usize| levels.boundary([nodes[middle - 1], nodes[middle]], run.value, run.bounds);
    keep_while(splits, root, boundary, keeps_order, |_| ()).0
}

/// The splits that `stand`, under others that all do; and the groups whose splits are the first not to.
/// `boundary` gives the bound between the parts of a split. Shows `visit_leaf` each leaf of the whole tree.
fn keep_while(
    mut splits: Vec<Split>,
    root: Run,
    boundary: impl Fn(&Run, usize) -> f64,
    stand: impl Fn(&Run, &Run) -> bool,
    mut visit_leaf: impl FnMut(&Run),
) -> (Vec<Split>, Vec<Run>) {
    sort_in_preorder(&mut splits);
    let children = children_in_preorder(&splits);
    let (mut kept, mut refused) = (Vec::new(), Vec::new());
    let mut pending = vec![(root, if splits.is_empty() { NONE } else { 0 }, true)];
    while let Some((run, index, is_kept)) = pending.pop() {
        let Some(split) = splits.get(index as usize) else {
            visit_leaf(&run);
            continue;
        };
        let (middle, values) = (split.middle as usize, split.values);
        let between = boundary(&run, middle);
        let lower = Run { end: middle, value: values[0], bounds: Interval { high: between, ..run.bounds }, ..run };
        let upper = Run { start: middle, value: values[1], bounds: Interval { low: between, ..run.bounds }, ..run };
        let stands = is_kept && stand(&lower, &upper);
        if stands {
            kept.push(*split);
        } else if is_kept {
            refused.push(run);
        }
        let [below, above] = children[index as usize];
        pending.extend([(upper, above, stands), (lower, below, stands)]);
    }
    (kept, refused)
}

/// The groups of `runs`, which go from left to right.
pub(super) fn reopen<'a>(
    runs: &[Run],
    mut nodes: &'a mut [u32],
    mut samples: &'a mut [Sample],
    sizes: &[Size],
) -> Vec<Group<'a>> {
    let (mut groups, mut passed) = (Vec::new(), 0);
    let mut take = |len: usize| {
        let (taken, taken_samples);
        (taken, nodes) = std::mem::take(&mut nodes).split_at_mut(len);
        let n_samples =
            taken.iter().map(|&node| sizes.get(node as usize).map_or(1, |size| size.samples as usize)).sum();
        (taken_samples, samples) = std::mem::take(&mut samples).split_at_mut(n_samples);
        (taken, taken_samples)
    };
    for run in runs {
        take(run.start - passed);
        let (nodes, samples) = take(run.end - run.start);
        let mut group = Group::root(nodes, samples, run.bounds);
        (group.start, group.value, passed) = (run.start as u32, run.value, run.end);
        groups.push(group);
    }
    groups
}
