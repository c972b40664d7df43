//! Finds, for a supplier, a demander that dominates it and has a lower label.
//!
//! Demanders sit in a [`BlockTree`]. The first few blocks that hold a supplier's dominators are listed once,
//! each with a bit mask. For most suppliers that is all of them, and a search just reads those blocks'
//! [`LabelMasks`]. The other suppliers go on from there into the tree. The tree holds coarse ranks, so each
//! demander that it offers is confirmed.

use fearless_simd::{Level, Simd, dispatch};

use super::coarse::Coarse;
use super::labels::LabelMasks;
use crate::cut::pseudoflow::{Network, UPPER};
use crate::order::blocks::{BlockTree, LANES, Walk, members};
use crate::order::{Adjacency, MAX_EDGES};
use crate::{NONE, Result, Workers, memory};

const LONGEST_LIST: usize = 48;
const SUPPLIERS_PER_PAGE: usize = 1024;

/// The length at which a supplier's list ends; it may overshoot by less than `LANES`. Long lists cost time
/// and memory up front, and pay once the tree no longer fits in the cache.
fn list_limit(n_demanders: usize) -> usize {
    (n_demanders.isqrt() / 14).clamp(24, LONGEST_LIST)
}

/// The demanders of one block that dominate a supplier.
#[derive(Clone, Copy, Default)]
struct Entry {
    block: u32,
    mask: u32,
}

/// A supplier's arcs, and how far its search at the present label has come.
#[derive(Clone, Copy)]
struct List {
    entries: [u32; 2],
    next_entry: u32,
    /// The first demander that the entries do not account for, or `NONE` until they are listed.
    unlisted: u32,
    next_unlisted: u32,
}

const NOT_LISTED: List = List { entries: [0; 2], next_entry: 0, unlisted: NONE, next_unlisted: NONE };

/// The memory of [`Arcs`], which a solver reuses.
#[derive(Default)]
pub struct Storage {
    demanders: BlockTree<i16>,
    labels: LabelMasks,
    lists: Vec<List>,
    /// The entries of each run of `SUPPLIERS_PER_PAGE` lists.
    pages: Vec<Vec<Entry>>,
}

impl Storage {
    pub fn bytes_per_node(n_nodes: usize, dimension: usize) -> usize {
        size_of::<List>() + (list_limit(n_nodes) + LANES) * size_of::<Entry>() + 5 * (dimension + 1)
    }
}

/// The arcs of one group, whose `nodes` are the demanders and then the suppliers.
pub struct Arcs<'a, S> {
    simd: S,
    lister: Lister<'a>,
    nodes: &'a [u32],
    labels: &'a mut LabelMasks,
    lists: &'a mut [List],
    pages: &'a mut [Vec<Entry>],
}

impl<'a, S: Simd> Arcs<'a, S> {
    /// Indexes the demanders, all with label 0.
    #[inline(always)]
    pub fn new(simd: S, coarse: &'a Coarse, nodes: &'a [u32], n_demanders: usize, storage: &'a mut Storage) -> Self {
        let Storage { demanders, labels, lists, pages } = storage;
        let ranks = nodes[..n_demanders].iter().map(|&node| coarse.coarse_ranks(node).iter().copied());
        demanders.rebuild(coarse.points().dimension(), ranks);
        labels.reset(n_demanders, demanders.height());
        memory::refill(lists, nodes.len() - n_demanders, NOT_LISTED);
        pages.resize_with(lists.len().div_ceil(SUPPLIERS_PER_PAGE).max(1), Vec::new);
        pages.iter_mut().for_each(Vec::clear);
        let lister =
            Lister { coarse, tree: demanders, n_demanders: n_demanders as u32, limit: list_limit(n_demanders) };
        Self { simd, lister, nodes, labels, lists, pages }
    }

    /// Lists the arcs of the suppliers that are `wanted`, on all threads. The others wait until they are searched.
    pub fn list(&mut self, wanted: impl Fn(u32) -> bool + Sync, workers: &Workers) -> Result<()> {
        let (lister, nodes) = (&self.lister, self.nodes);
        let firsts = (lister.n_demanders..).step_by(SUPPLIERS_PER_PAGE);
        let tasks = self.lists.chunks_mut(SUPPLIERS_PER_PAGE).zip(&mut *self.pages).zip(firsts).collect();
        let done = workers.map(tasks, |((lists, page), first)| {
            dispatch!(Level::new(), simd => {
                for (list, supplier) in lists.iter_mut().zip(first..) {
                    if wanted(supplier) {
                        *list = lister.list(simd, nodes[supplier as usize], page);
                    }
                }
            });
            Ok(())
        });
        done.map(drop)
    }

    /// Every arc, as a graph on the demanders and then the suppliers, unless there are more than `limit`.
    #[inline(always)]
    pub fn all(&self, limit: usize, workers: &Workers) -> Result<Option<Adjacency>> {
        let (limit, Lister { coarse, tree, n_demanders, .. }) = (limit.min(MAX_EDGES), self.lister);
        memory::ensure(16 * limit)?;
        let (mut lengths, mut targets) = (vec![0; n_demanders as usize], Vec::new());
        for &supplier in &self.nodes[n_demanders as usize..] {
            workers.check()?;
            let (start, mut walk) = (targets.len(), Walk::new(tree, 0));
            while let Some((level, block)) = walk.next() {
                let mask = tree.dominating(self.simd, level, block, coarse.coarse_ranks(supplier));
                if level > 0 {
                    walk.enter(level, block, mask);
                    continue;
                }
                let confirmed =
                    members(block, mask).filter(|&demander| coarse.confirms(supplier, self.nodes[demander]));
                targets.extend(confirmed.map(|demander| demander as u32));
            }
            if targets.len() > limit {
                return Ok(None);
            }
            lengths.push((targets.len() - start) as u32);
        }
        Ok(Some(Adjacency::from_lengths(lengths.into_iter(), targets)))
    }

    /// Whether `node` is a supplier whose list is known to be empty.
    #[inline(always)]
    pub fn is_isolated(&self, node: u32) -> bool {
        let list = self.lists.get(node.wrapping_sub(self.lister.n_demanders) as usize);
        list.is_some_and(|list| list.unlisted != NONE && list.entries[0] == list.entries[1])
    }
}

impl<S: Simd> Network for Arcs<'_, S> {
    /// Labels only rise, so the search resumes where the last one ended. A demander has no arcs.
    #[inline(always)]
    fn find(&mut self, node: u32, wanted: u32, labels: &[u32]) -> Option<u32> {
        let Lister { coarse, tree, n_demanders, .. } = self.lister;
        let (index, nodes) = (node.checked_sub(n_demanders)? as usize, self.nodes);
        let (list, page) = (&mut self.lists[index], &mut self.pages[index / SUPPLIERS_PER_PAGE]);
        if list.unlisted == NONE {
            *list = self.lister.list(self.simd, nodes[node as usize], page);
        }
        let confirms = |demander: usize| coarse.confirms(nodes[node as usize], nodes[demander]);
        let masks = self.labels.of(wanted, 0);
        for (passed, entry) in page[list.next_entry as usize..list.entries[1] as usize].iter().enumerate() {
            if let Some(demander) =
                first_wanted(entry.block as usize, entry.mask & masks[entry.block as usize], wanted, labels, confirms)
            {
                list.next_entry += passed as u32;
                return Some(demander as u32);
            }
        }
        list.next_entry = list.entries[1];
        if list.next_unlisted >= n_demanders {
            return None;
        }

        let ranks = coarse.coarse_ranks(nodes[node as usize]);
        let mut walk = Walk::new(tree, list.next_unlisted as usize);
        while let Some((level, block)) = walk.next() {
            let mask = tree.dominating(self.simd, level, block, ranks) & self.labels.of(wanted, level)[block];
            if level > 0 {
                walk.enter(level, block, mask);
            } else if let Some(demander) = first_wanted(block, mask, wanted, labels, confirms) {
                list.next_unlisted = demander as u32;
                return Some(list.next_unlisted);
            }
        }
        list.next_unlisted = n_demanders;
        None
    }

    /// A supplier's search starts afresh.
    #[inline(always)]
    fn relabel(&mut self, node: u32, old: u32, new: u32) {
        match node.checked_sub(self.lister.n_demanders) {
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
}

/// The first member of a block's `mask` that has the `wanted` label, and is confirmed.
#[inline(always)]
fn first_wanted(
    block: usize,
    mut mask: u32,
    wanted: u32,
    labels: &[u32],
    confirms: impl Fn(usize) -> bool,
) -> Option<usize> {
    // As an iterator's `find`, this hot loop is not inlined.
    while mask != 0 {
        let demander = block * LANES + mask.trailing_zeros() as usize;
        if labels[demander] == wanted && confirms(demander) {
            return Some(demander);
        }
        mask &= mask - 1;
    }
    None
}

#[derive(Clone, Copy)]
struct Lister<'a> {
    coarse: &'a Coarse<'a>,
    tree: &'a BlockTree<i16>,
    n_demanders: u32,
    limit: usize,
}

impl Lister<'_> {
    /// Appends a supplier's entries to its page.
    #[inline(always)]
    fn list<S: Simd>(&self, simd: S, supplier: u32, page: &mut Vec<Entry>) -> List {
        let (ranks, start) = (self.coarse.coarse_ranks(supplier), page.len());
        let (mut walk, mut unlisted) = (Walk::new(self.tree, 0), self.n_demanders);
        while let Some((level, block)) = walk.next() {
            let mask = self.tree.dominating(simd, level, block, ranks);
            match level {
                0 => page.extend((mask != 0).then_some(Entry { block: 0, mask })),
                1 if mask != 0 => {
                    // Whether a block has dominators is a coin toss, so this loop does not branch on it.
                    let mut len = page.len();
                    page.extend_from_slice(&[Entry::default(); LANES]);
                    for leaf in members(block, mask) {
                        let mask = self.tree.dominating(simd, 0, leaf, ranks);
                        page[len] = Entry { block: leaf as u32, mask };
                        len += usize::from(mask != 0);
                    }
                    page.truncate(len);
                    if len - start >= self.limit {
                        unlisted = ((block + 1) * LANES * LANES) as u32;
                        break;
                    }
                }
                _ => walk.enter(level, block, mask),
            }
        }
        List { entries: [start as u32, page.len() as u32], next_entry: start as u32, unlisted, next_unlisted: unlisted }
    }
}
