//! The leaves of a tree as boxes: on each axis, a leaf takes some of the bins.
//!
//! For each bin one word marks the leaves that take it. The leaf of a row is then the one bit that its words
//! share, which needs no branch. The same words tell which leaves lie above which.

use std::ops::Range;

use super::{Axis, MAX_LEAVES, Rule, Shape, Tree};

/// Rows at a time: few enough for their words to stay in the first cache.
const BLOCK: usize = 512;

#[derive(Default)]
pub(crate) struct Boxes {
    n_leaves: usize,
    /// Each axis that the tree splits, and where its words are.
    spans: Vec<(usize, Range<usize>)>,
    words: Vec<u64>,
}

impl Boxes {
    /// Describes `tree`, in the memory of the last one.
    pub fn describe(&mut self, tree: &Tree, axes: &[Axis]) {
        let mut splits: Vec<_> = tree.splits.iter().zip(tree.sides()).collect();
        splits.sort_unstable_by_key(|(split, _)| match split.rule {
            Rule::Threshold { first, .. } => (split.axis, first),
            Rule::Subset(_) => (split.axis, 0),
        });
        self.n_leaves = tree.values.len();
        self.spans.clear();
        self.words.clear();
        for splits in splits.chunk_by(|a, b| a.0.axis == b.0.axis) {
            let (number, start) = (usize::from(splits[0].0.axis), self.words.len());
            let axis = &axes[number];
            let word_of = |bin: usize| {
                let closed = splits.iter().map(|(split, sides)| sides[usize::from(!split.rule.goes_right(bin, axis))]);
                closed.fold(u64::MAX >> (MAX_LEAVES - self.n_leaves), |word, side| word & !side)
            };
            // Between two thresholds, all the bins have one word.
            for (split, _) in splits {
                if let Rule::Threshold { first, .. } = split.rule {
                    self.words.resize(start + usize::from(first), word_of(self.words.len() - start));
                }
            }
            if axis.shape != Shape::Category {
                self.words.resize(start + axis.missing(), word_of(self.words.len() - start));
            }
            self.words.extend((self.words.len() - start..axis.n_bins()).map(word_of));
            self.spans.push((number, start..self.words.len()));
        }
    }

    /// Calls `visit` with each row's leaf and its item. `bins_on` gives the rows' bins on an axis.
    #[inline]
    pub fn route<'b, T>(&self, bins_on: impl Fn(usize) -> &'b [u16], items: &mut [T], visit: impl Fn(usize, &mut T)) {
        for (block, items) in items.chunks_mut(BLOCK).enumerate() {
            let leaves = &mut [u64::MAX; BLOCK][..items.len()];
            let part =
                |(axis, span): &(usize, Range<usize>)| (&self.words[span.clone()], &bins_on(*axis)[block * BLOCK..]);
            // Several axes in a pass spare stores.
            for spans in self.spans.chunks(4) {
                match spans {
                    [a] => narrow(leaves, [a].map(part)),
                    [a, b] => narrow(leaves, [a, b].map(part)),
                    [a, b, c] => narrow(leaves, [a, b, c].map(part)),
                    _ => narrow::<4>(leaves, std::array::from_fn(|k| part(&spans[k]))),
                }
            }
            items
                .iter_mut()
                .zip(leaves)
                .for_each(|(item, leaf)| visit(leaf.trailing_zeros() as usize % MAX_LEAVES, item));
        }
    }

    /// Each axis that the tree splits, with the word of each bin.
    pub fn words(&self) -> impl Iterator<Item = (usize, &[u64])> {
        self.spans.iter().map(|(axis, span)| (*axis, &self.words[span.clone()]))
    }

    /// One leaf lies below another if a row can pass from it to the other by rising in monotone columns.
    pub fn order(&self, axes: &[Axis]) -> LeafOrder {
        if !self.spans.iter().any(|(axis, _)| axes[*axis].shape.is_monotone()) {
            return LeafOrder(vec![0; self.n_leaves]);
        }
        let mut above: Vec<u64> = (0..self.n_leaves).map(|leaf| !(1 << leaf)).collect();
        for (axis, span) in &self.spans {
            let (words, is_monotone) = (&self.words[span.clone()], axes[*axis].shape.is_monotone());
            let (known, missing) = words.split_at(words.len() - 1);
            let (mut reach, mut higher) = ([0; MAX_LEAVES], 0);
            members(missing[0]).for_each(|leaf| reach[leaf] = missing[0]);
            for run in known.chunk_by(u64::eq).rev() {
                higher = if is_monotone { higher | run[0] } else { run[0] };
                members(run[0]).for_each(|leaf| reach[leaf] |= higher);
            }
            above.iter_mut().zip(reach).for_each(|(above, reach)| *above &= reach);
        }
        // A leaf that no row can reach is below nothing and above nothing.
        let on_axis =
            |(_, span): &(usize, Range<usize>)| self.words[span.clone()].iter().fold(0, |all, word| all | word);
        let reachable = self.spans.iter().map(on_axis).fold(u64::MAX, |all, leaves| all & leaves);
        above.iter_mut().for_each(|above| *above &= reachable);
        LeafOrder(above)
    }
}

/// Keeps of each row's `leaves` those that take its bin on each axis, given the axes' words and the rows' bins.
#[inline(never)]
fn narrow<const N: usize>(leaves: &mut [u64], axes: [(&[u64], &[u16]); N]) {
    let axes = axes.map(|(words, bins)| (words, &bins[..leaves.len()]));
    for (row, leaves) in leaves.iter_mut().enumerate() {
        *leaves = axes.iter().fold(*leaves, |leaves, (words, bins)| leaves & words[usize::from(bins[row])]);
    }
}

/// The bits that are set, ascending.
pub(super) fn members(mut set: u64) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        lowest
    })
}

/// For each leaf, those that must not have a lower value. They all lie to its right.
pub(crate) struct LeafOrder(Vec<u64>);

impl LeafOrder {
    pub fn above(&self, leaf: usize) -> impl Iterator<Item = usize> + Clone + use<> {
        members(self.0[leaf])
    }

    /// Each leaf with those above it, but for the ones that follow from two other pairs.
    pub fn edges(&self) -> Vec<(u32, u32)> {
        let implied = |leaf: usize| self.above(leaf).fold(0, |all, middle| all | self.0[middle]);
        let edges_of = |leaf: usize| members(self.0[leaf] & !implied(leaf)).map(move |high| (leaf as u32, high as u32));
        (0..self.0.len()).flat_map(edges_of).collect()
    }

    pub fn is_respected_by<T: PartialOrd>(&self, values: &[T]) -> bool {
        (0..self.0.len()).all(|low| self.above(low).all(|high| values[low] <= values[high]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::random_tree;

    #[test]
    fn words_find_the_leaf_that_a_walk_finds() {
        let (mut rng, mut boxes) = (fastrand::Rng::with_seed(2), Boxes::default());
        for _ in 0..100 {
            let (axes, tree, rows) = random_tree(&mut rng);
            let columns = [0, 1, 2, 3].map(|axis| rows.iter().map(|row| row[axis]).collect::<Vec<_>>());
            let mut scores = vec![0.0; rows.len()];
            boxes.describe(&tree, &axes);
            boxes.route(|axis| &columns[axis], &mut scores, |leaf, score| *score = f64::from(tree.values[leaf]));
            for (row, score) in rows.iter().zip(scores) {
                assert_eq!(score, f64::from(tree.values[tree.leaf(&axes, |axis| row[axis])]));
            }
        }
    }

    #[test]
    fn the_order_is_that_of_all_pairs_of_rows() {
        let (mut rng, mut boxes) = (fastrand::Rng::with_seed(3), Boxes::default());
        for _ in 0..100 {
            let (axes, tree, rows) = random_tree(&mut rng);
            let leaves: Vec<usize> = rows.iter().map(|row| tree.leaf(&axes, |axis| row[axis])).collect();
            let mut expected = vec![0u64; tree.values.len()];
            for (low, &low_leaf) in rows.iter().zip(&leaves) {
                for (high, &high_leaf) in rows.iter().zip(&leaves) {
                    // The bin 4 holds missing values, which compare only with one another.
                    let rises = |axis: usize| low[axis] == high[axis] || (low[axis] < high[axis] && high[axis] < 4);
                    let is_above = rises(0) && rises(1) && low[2..] == high[2..] && low_leaf != high_leaf;
                    expected[low_leaf] |= u64::from(is_above) << high_leaf;
                }
            }
            boxes.describe(&tree, &axes);
            assert_eq!(boxes.order(&axes).0, expected);
        }
    }
}
