//! Finds, for a supplier, a demander that dominates it and has a given label.
//!
//! A supplier lists the first few blocks that may hold its open dominators, each with a bit mask. Most of its
//! dominators have joined the upper set by the time that it searches, so the list is usually complete, and a search
//! just reads those blocks' [`LabelMasks`]. Otherwise it goes on into the [`Tiles`]. Each demander that the masks
//! offer is confirmed on its ranks.

use std::ops::ControlFlow::{self, Break, Continue};

use fearless_simd::Simd;

use super::labels::LabelMasks;
use crate::cut::pseudoflow::{Forest, Network};
use crate::cut::subgraph::Edges;
use crate::order::corners::{LANES, members};
use crate::order::tiles::{Scope, Tiles, usual_bins};
use crate::order::{MAX_EDGES, Points};
use crate::{NONE, Result, Workers, memory};

/// A list of so many blocks fills one cache line.
const LISTED: usize = 7;
/// Enough work to be worth handing to another thread.
pub const SUPPLIERS_PER_TASK: usize = 2048;

/// A supplier's first arcs, and how far its search has come beyond them.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct List {
    blocks: [u32; LISTED],
    masks: [u32; LISTED],
    /// The first block that the list does not account for, or `NONE`.
    unlisted: u32,
    /// No unlisted block before this one holds a dominator with the label now wanted.
    resume: u32,
}

const UNLISTED: List = List { blocks: [0; LISTED], masks: [0; LISTED], unlisted: 0, resume: 0 };

impl List {
    /// A mask of the entries that list one of the `marked` demanders.
    #[inline(always)]
    fn hits(&self, marked: &[u32]) -> u32 {
        let mut hits = 0;
        for entry in 0..LISTED {
            hits |= u32::from(self.masks[entry] & marked[self.blocks[entry] as usize] != 0) << entry;
        }
        hits
    }

    /// Closes up the entries that list one of the `marked` demanders, and counts them.
    #[inline(always)]
    fn retain(&mut self, marked: &[u32]) -> usize {
        let mut len = 0;
        for entry in 0..LISTED {
            let block = self.blocks[entry];
            let mask = std::mem::take(&mut self.masks[entry]) & marked[block as usize];
            (self.blocks[len], self.masks[len]) = (block, mask);
            len += usize::from(mask != 0);
        }
        len
    }
}

/// The memory of [`Arcs`], which a solver reuses.
#[derive(Default)]
pub struct Storage {
    tiles: Tiles,
    labels: LabelMasks,
    lists: Vec<List>,
}

impl Storage {
    pub fn bytes_per_node(dimension: usize) -> usize {
        size_of::<List>() + Tiles::bytes_per_point(dimension) + LabelMasks::BYTES_PER_DEMANDER
    }
}

/// The arcs of one group, whose `nodes` are the demanders and then the suppliers.
pub struct Arcs<'a, S> {
    index: Index<'a, S>,
    n_demanders: u32,
    lists: &'a mut [List],
}

impl<'a, S: Simd> Arcs<'a, S> {
    /// Indexes the demanders under their labels in a newly planted `forest`.
    #[inline(always)]
    pub fn new(
        simd: S,
        points: &'a Points,
        nodes: &'a [u32],
        n_demanders: usize,
        forest: &Forest,
        storage: &'a mut Storage,
    ) -> Self {
        let Storage { tiles, labels, lists } = storage;
        let (width, demanders) = (points.dimension(), nodes[..n_demanders].iter().map(|&node| points.ranks_of(node)));
        tiles.rebuild(simd, width, usual_bins(width, n_demanders), demanders);
        labels.reset(n_demanders, forest);
        memory::refill(lists, nodes.len() - n_demanders, UNLISTED);
        Self { index: Index { simd, points, nodes, tiles, labels }, n_demanders: n_demanders as u32, lists }
    }

    /// Fills every list now, on all threads, and not when it is first read.
    pub fn list_all(&mut self, workers: &Workers) -> Result<()> {
        let firsts = (self.n_demanders..).step_by(SUPPLIERS_PER_TASK);
        let done = workers.map(self.lists.chunks_mut(SUPPLIERS_PER_TASK).zip(firsts).collect(), |(lists, first)| {
            lists.iter_mut().zip(first..).for_each(|(list, supplier)| self.index.refill(supplier, list));
            Ok(())
        });
        done.map(drop)
    }

    /// Every arc to an open demander, as a graph on all the nodes, unless there are more than `limit`.
    pub fn all(&self, limit: usize, workers: &Workers) -> Result<Option<Edges>> {
        let (limit, index) = (limit.min(MAX_EDGES), &self.index);
        memory::ensure(16 * limit)?;
        let (mut starts, mut heads) = (vec![0; self.n_demanders as usize + 1], Vec::new());
        for supplier in self.n_demanders..index.nodes.len() as u32 {
            workers.check()?;
            index.search(supplier, index.labels.open(), 0, |block, mask| {
                let demanders = members(block, mask).map(|demander| demander as u32);
                heads.extend(demanders.filter(|&demander| index.confirms(supplier, demander)));
                Continue(())
            });
            if heads.len() > limit {
                return Ok(None);
            }
            starts.push(heads.len() as u32);
        }
        Ok(Some(Edges { starts, heads }))
    }
}

impl<S: Simd> Network for Arcs<'_, S> {
    /// Labels only rise, so the search of the tiles resumes where the last one ended. A demander has no arcs.
    #[inline(always)]
    fn find(&mut self, node: u32, wanted: u32, forest: &Forest) -> Option<u32> {
        let (list, index) = (&mut self.lists[node.checked_sub(self.n_demanders)? as usize], &self.index);
        if list.unlisted != NONE {
            index.refill(node, list);
        }
        let labelled = index.labels.of(wanted);
        for entry in members(0, list.hits(labelled)) {
            let (block, mask) = (list.blocks[entry] as usize, &mut list.masks[entry]);
            for demander in members(block, *mask & labelled[block]) {
                if !index.confirms(node, demander as u32) {
                    *mask &= !(1 << (demander % LANES));
                } else if forest.label(demander as u32) == wanted {
                    return Some(demander as u32);
                }
            }
        }
        let first_block = list.unlisted.max(list.resume);
        if first_block == NONE {
            return None;
        }
        let found = index.search(
            node,
            labelled,
            first_block,
            #[inline(always)]
            |block, mask| {
                let is_wanted = |&demander: &u32| index.confirms(node, demander) && forest.label(demander) == wanted;
                members(block, mask).map(|demander| demander as u32).find(is_wanted).map_or(Continue(()), Break)
            },
        );
        list.resume = found.map_or(NONE, |demander| demander / LANES as u32);
        found
    }

    #[inline(always)]
    fn is_dead_end(&self, node: u32) -> bool {
        let Some(supplier) = node.checked_sub(self.n_demanders) else { return true };
        let list = &self.lists[supplier as usize];
        list.unlisted == NONE && list.hits(self.index.labels.open()) == 0
    }

    /// A supplier's search starts afresh.
    #[inline(always)]
    fn relabel(&mut self, node: u32, old: u32, new: u32) {
        match node.checked_sub(self.n_demanders) {
            None => self.index.labels.relabel(node, old, new),
            Some(supplier) => self.lists[supplier as usize].resume = 0,
        }
    }
}

/// The demanders, by position and by label.
struct Index<'a, S> {
    simd: S,
    points: &'a Points,
    nodes: &'a [u32],
    tiles: &'a Tiles,
    labels: &'a mut LabelMasks,
}

impl<S: Simd> Index<'_, S> {
    #[inline(always)]
    fn confirms(&self, supplier: u32, demander: u32) -> bool {
        self.points.is_below(self.nodes[supplier as usize], self.nodes[demander as usize])
    }

    /// As [`Tiles::search`], among the `marked` demanders, which are open.
    #[inline(always)]
    fn search(
        &self,
        supplier: u32,
        marked: &[u32],
        first_block: u32,
        visit: impl FnMut(usize, u32) -> ControlFlow<u32>,
    ) -> Option<u32> {
        let scope = Scope { points: marked, tiles: self.labels.open_tiles(), first_block: first_block as usize };
        self.tiles.search(self.simd, self.points.ranks_of(self.nodes[supplier as usize]), scope, visit).break_value()
    }

    /// Drops from an incomplete list the blocks that hold no open dominator, and lists further ones in their place.
    #[inline(always)]
    fn refill(&self, supplier: u32, list: &mut List) {
        let open = self.labels.open();
        let mut len = if list.unlisted == 0 { 0 } else { list.retain(open) };
        if len == LISTED {
            return;
        }
        let unlisted = self.search(
            supplier,
            open,
            list.unlisted,
            #[inline(always)]
            |block, mask| {
                if len == LISTED {
                    return Break(block as u32);
                }
                (list.blocks[len], list.masks[len]) = (block as u32, mask);
                len += 1;
                Continue(())
            },
        );
        list.unlisted = unlisted.unwrap_or(NONE);
    }
}
