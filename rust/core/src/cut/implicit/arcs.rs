//! Finds, for a supplier, a demander that dominates it and has a lower label.
//!
//! Demanders sit in a [`BlockTree`]. The first few blocks that hold a supplier's dominators are listed once,
//! on all threads, each with a bit mask. For most suppliers that is all of them, and a search just reads
//! those blocks' [`LabelMasks`]. The other suppliers go on from there into the tree.

use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch};

use super::forest::UPPER;
use super::labels::LabelMasks;
use crate::order::blocks::{BlockTree, LANES, Walk, members};
use crate::order::{Adjacency, MAX_EDGES, Points};
use crate::{Result, Workers, memory};

const LONGEST_LIST: usize = 96;
const SUPPLIERS_PER_PAGE: usize = 1024;

/// The length at which a supplier's list ends; it may overshoot by less than `LANES`. Long lists cost time
/// and memory up front, and pay once the tree no longer fits in the cache.
fn list_limit(n_demanders: usize) -> usize {
    (n_demanders.isqrt() / 7).clamp(32, LONGEST_LIST)
}

/// The demanders of one block that dominate a supplier.
#[derive(Clone, Copy, Default)]
struct Entry {
    block: u32,
    mask: u32,
}

/// A supplier's arcs, and how far its search at the present label has come.
#[derive(Clone, Copy, Default)]
struct List {
    entries: [u32; 2],
    next_entry: u32,
    /// The first demander that the entries do not account for.
    unlisted: u32,
    next_unlisted: u32,
}

#[derive(Default)]
pub struct Arcs {
    demanders: BlockTree,
    labels: LabelMasks,
    n_demanders: u32,
    lists: Vec<List>,
    /// The entries of each run of `SUPPLIERS_PER_PAGE` lists.
    pages: Vec<Vec<Entry>>,
}

impl Arcs {
    pub fn bytes_per_node(n_nodes: usize, dimension: usize) -> usize {
        size_of::<List>() + (list_limit(n_nodes) + LANES) * size_of::<Entry>() + 5 * (dimension + 1)
    }

    /// Indexes the demanders, all with label 0, and lists the suppliers' arcs.
    #[inline(always)]
    pub fn load(&mut self, points: &Points, demanders: &[u32], suppliers: &[u32], workers: &Workers) -> Result<()> {
        self.n_demanders = demanders.len() as u32;
        let ranks = demanders.iter().map(|&node| points.ranks_of(node).iter().copied());
        self.demanders.rebuild(points.dimension(), ranks);
        self.labels.reset(demanders.len(), self.demanders.height());

        self.lists.resize(suppliers.len(), List::default());
        let n_pages = suppliers.len().div_ceil(SUPPLIERS_PER_PAGE);
        self.pages.resize_with(n_pages.max(1), Vec::new);
        let limit = list_limit(demanders.len());
        let lister = Lister { points, tree: &self.demanders, n_demanders: self.n_demanders, limit };
        let tasks = suppliers.chunks(SUPPLIERS_PER_PAGE).zip(self.lists.chunks_mut(SUPPLIERS_PER_PAGE));
        workers.map(tasks.zip(&mut self.pages).collect(), |((suppliers, lists), page)| {
            dispatch!(Level::new(), simd => lister.fill(simd, suppliers, lists, page));
            Ok(())
        })?;
        Ok(())
    }

    /// Every arc, as a graph on the demanders and then the `suppliers`, unless there are more than `limit`.
    #[inline(always)]
    pub fn all<'a, S: Simd>(
        &self,
        simd: S,
        suppliers: impl Iterator<Item = &'a [i32]>,
        limit: usize,
        workers: &Workers,
    ) -> Result<Option<Adjacency>> {
        let limit = limit.min(MAX_EDGES);
        memory::ensure(16 * limit)?;
        let (mut lengths, mut targets) = (vec![0; self.n_demanders as usize], Vec::new());
        for ranks in suppliers {
            workers.check()?;
            let (start, mut walk) = (targets.len(), Walk::new(&self.demanders, 0));
            while let Some((level, block)) = walk.next() {
                let mask = self.demanders.dominating(simd, level, block, ranks);
                match level {
                    0 => targets.extend(members(block, mask).map(|demander| demander as u32)),
                    _ => walk.enter(level, block, mask),
                }
            }
            if targets.len() > limit {
                return Ok(None);
            }
            lengths.push((targets.len() - start) as u32);
        }
        Ok(Some(Adjacency::from_lengths(lengths.into_iter(), targets)))
    }

    /// Whether no demander dominates `supplier`.
    #[inline(always)]
    pub fn is_isolated(&self, supplier: u32) -> bool {
        let [start, end] = self.lists[(supplier - self.n_demanders) as usize].entries;
        start == end
    }

    /// Records a node's new label. A supplier's search starts afresh.
    #[inline(always)]
    pub fn relabel(&mut self, node: u32, old: u32, new: u32) {
        match node.checked_sub(self.n_demanders) {
            None => {
                self.labels.toggle(node, old);
                if new != UPPER {
                    self.labels.toggle(node, new);
                }
            }
            Some(index) => {
                let list = &mut self.lists[index as usize];
                (list.next_entry, list.next_unlisted) = (list.entries[0], list.unlisted);
            }
        }
    }

    /// The first demander that dominates `supplier` and has the `wanted` label, by the list of `labels`.
    ///
    /// None of them has a lower label, and labels only rise, so the search resumes where the last one ended.
    #[inline(always)]
    pub fn next_labelled<'a, S: Simd>(
        &mut self,
        simd: S,
        supplier: u32,
        wanted: u32,
        labels: &[u32],
        ranks: impl Fn() -> &'a [i32],
    ) -> Option<u32> {
        let index = (supplier - self.n_demanders) as usize;
        let (list, masks) = (&mut self.lists[index], self.labels.of(wanted, 0));
        let first_in = |block, mask| members(block, mask).find(|&demander| labels[demander] == wanted);
        let entries = &self.pages[index / SUPPLIERS_PER_PAGE][list.next_entry as usize..list.entries[1] as usize];
        for (passed, entry) in entries.iter().enumerate() {
            if let Some(demander) = first_in(entry.block as usize, entry.mask & masks[entry.block as usize]) {
                list.next_entry += passed as u32;
                return Some(demander as u32);
            }
        }
        list.next_entry = list.entries[1];
        if list.next_unlisted >= self.n_demanders {
            return None;
        }

        let ranks = ranks();
        let mut walk = Walk::new(&self.demanders, list.next_unlisted as usize);
        while let Some((level, block)) = walk.next() {
            let mask = self.demanders.dominating(simd, level, block, ranks) & self.labels.of(wanted, level)[block];
            if level > 0 {
                walk.enter(level, block, mask);
            } else if let Some(demander) = first_in(block, mask) {
                list.next_unlisted = demander as u32;
                return Some(list.next_unlisted);
            }
        }
        list.next_unlisted = self.n_demanders;
        None
    }
}

struct Lister<'a> {
    points: &'a Points,
    tree: &'a BlockTree,
    n_demanders: u32,
    limit: usize,
}

impl Lister<'_> {
    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, suppliers: &[u32], lists: &mut [List], page: &mut Vec<Entry>) {
        page.clear();
        let mut found = [Entry::default(); LONGEST_LIST + LANES];
        for (&supplier, list) in suppliers.iter().zip(lists) {
            let (len, unlisted) = self.list(simd, self.points.ranks_of(supplier), &mut found);
            let Range { start, end } = page.len() as u32..(page.len() + len) as u32;
            page.extend_from_slice(&found[..len]);
            *list = List { entries: [start, end], next_entry: start, unlisted, next_unlisted: unlisted };
        }
    }

    /// Writes a supplier's entries to `found`. Returns their number and the first demander not looked at.
    #[inline(always)]
    fn list<S: Simd>(&self, simd: S, ranks: &[i32], found: &mut [Entry; LONGEST_LIST + LANES]) -> (usize, u32) {
        let mut len = 0;
        let mut walk = Walk::new(self.tree, 0);
        while let Some((level, block)) = walk.next() {
            let mask = self.tree.dominating(simd, level, block, ranks);
            match level {
                0 => (found[0], len) = (Entry { block: 0, mask }, usize::from(mask != 0)),
                1 => {
                    // Whether a block has dominators is a coin toss, so this loop does not branch on it.
                    for leaf in members(block, mask) {
                        let mask = self.tree.dominating(simd, 0, leaf, ranks);
                        found[len] = Entry { block: leaf as u32, mask };
                        len += usize::from(mask != 0);
                    }
                    if len >= self.limit {
                        return (len, ((block + 1) * LANES * LANES) as u32);
                    }
                }
                _ => walk.enter(level, block, mask),
            }
        }
        (len, self.n_demanders)
    }
}
