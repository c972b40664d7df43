//! Finds, for a supplier, a demander that dominates it and has a given label.
//!
//! Most of a supplier's dominators have joined the upper set by the time that it searches. So its [`List`] is usually
//! complete, and a search just reads those blocks' [`LabelMasks`]. Otherwise it goes on into the [`Tiles`]. Each
//! demander that the masks offer is confirmed on its key.

use std::hint::select_unpredictable;
use std::ops::ControlFlow::{self, Break, Continue};

use fearless_simd::dispatch;

use super::group::Group;
use super::labels::{LabelMasks, place};
use super::list::{LISTED, List};
use crate::cut::pseudoflow::{AtLabel, Network, Node};
use crate::cut::subgraph::Edges;
use crate::order::MAX_EDGES;
use crate::order::corners::{LANES, members};
use crate::order::join::Batch;
use crate::order::tiles::{Scope, Tiles, usual_bins};
use crate::{NONE, Result, Workers, memory};

/// So many suppliers search together. Their lists and keys then fit the second cache.
const BATCH: usize = 1024;
/// Fewer are not worth handing to another thread.
const LEAST_BATCH: usize = 256;
/// The list of every demander.
const NO_ARCS: u32 = 0;
/// The list of every supplier that has not yet searched.
const UNSEARCHED: u32 = 1;

/// The memory of [`Arcs`], which a solver reuses.
#[derive(Default)]
pub struct Storage {
    tiles: Tiles,
    labels: LabelMasks,
    lists: Vec<List>,
    batch: Batch,
    /// The suppliers that are about to be listed.
    unsearched: Vec<u32>,
}

impl Storage {
    /// A node is a supplier with a list, or else a demander in a tile. But either buffer keeps the size that it once had.
    pub fn bytes_per_node(dimension: usize) -> usize {
        size_of::<List>() + Tiles::bytes_per_point(dimension) + 2 * (LabelMasks::BYTES_PER_NODE + 4)
    }
}

/// Pushes a node for each label. A search starts at a block, and a node's dominators come after it in the order.
pub fn add_nodes(group: Group, nodes: &mut Vec<Node>, labels: &[u8]) {
    let (demanders, suppliers) = group.names.split_at(group.n_demanders);
    nodes.extend(labels[..group.n_demanders].iter().map(|&label| Node::new(label, NO_ARCS, NONE)));
    let mut start = 0;
    for (suppliers, labels) in suppliers.chunks(LANES).zip(labels[group.n_demanders..].chunks(LANES)) {
        while demanders.get((start + 1) * LANES).is_some_and(|&demander| demander < suppliers[0]) {
            start += 1;
        }
        nodes.extend(labels.iter().map(|&label| Node::new(label, UNSEARCHED, start as u32)));
    }
}

/// The arcs of one group.
pub struct Arcs<'a> {
    index: Index<'a>,
    lists: &'a mut Vec<List>,
    batch: &'a mut Batch,
    unsearched: &'a mut Vec<u32>,
}

impl<'a> Arcs<'a> {
    /// Indexes the demanders under the `labels` that they are planted with.
    #[inline(never)]
    pub fn new(group: Group<'a>, labels: &[u8], storage: &'a mut Storage) -> Self {
        let Storage { tiles, labels: masks, lists, batch, unsearched } = storage;
        let (width, n_demanders) = (group.points.dimension(), group.n_demanders);
        let demanders = (0..n_demanders as u32).map(|demander| group.key(demander));
        dispatch!(group.level, simd => tiles.rebuild(simd, width, usual_bins(width, n_demanders), demanders));
        masks.reset(n_demanders, labels);
        lists.clear();
        lists.reserve_exact(2 + labels.len() - n_demanders);
        lists.extend([List::empty(NONE), List::empty(0)]);
        Self { index: Index { group, tiles, labels: masks }, lists, batch, unsearched }
    }

    /// Lists the first arcs of many ascending `suppliers` at once. If the work `is_shared`, all threads help.
    #[inline(never)]
    pub fn list_all(
        &mut self,
        nodes: &mut [Node],
        suppliers: &[u32],
        is_shared: bool,
        workers: &Workers,
    ) -> Result<()> {
        let (first_list, mut next_list) = (self.lists.len(), self.lists.len() as u32);
        let give_list = |&supplier: &u32| {
            let node = &mut nodes[supplier as usize];
            let is_new = node.arcs == UNSEARCHED;
            node.arcs = select_unpredictable(is_new, next_list, node.arcs);
            next_list += u32::from(is_new);
            (supplier, is_new)
        };
        memory::select(self.unsearched, suppliers.iter().map(give_list));
        self.lists.resize(first_list + self.unsearched.len(), List::empty(NONE));

        let size =
            self.unsearched.len().div_ceil(if is_shared { workers.count() } else { 1 }).clamp(LEAST_BATCH, BATCH);
        let mut batches = self.unsearched.chunks(size).zip(self.lists[first_list..].chunks_mut(size));
        if is_shared {
            let fill = |(suppliers, lists)| self.index.fill(nodes, suppliers, lists, &mut Batch::default(), workers);
            return workers.map(batches.collect(), fill).map(drop);
        }
        batches.try_for_each(|(suppliers, lists)| self.index.fill(nodes, suppliers, lists, self.batch, workers))
    }

    /// Whether a supplier that has been listed may have any arc.
    #[inline(always)]
    pub fn has_arcs(&self, node: &Node) -> bool {
        self.lists[node.arcs as usize].len != 0
    }

    /// Every arc to an open demander, as a graph on all the nodes, unless they are set to be more than `limit`.
    pub fn all(&self, limit: usize, workers: &Workers) -> Result<Option<Edges>> {
        let (limit, Index { group, labels, .. }) = (limit.min(MAX_EDGES), &self.index);
        memory::ensure(16 * limit)?;
        let (mut starts, mut heads) = (vec![0; group.n_demanders + 1], Vec::new());
        for supplier in group.n_demanders as u32..group.names.len() as u32 {
            workers.check()?;
            self.index.search(supplier, labels.open(), 0, |block, mask| {
                let demanders = members(block, mask).filter(|&demander| group.is_below(supplier as usize, demander));
                heads.extend(demanders.map(|demander| demander as u32));
                Continue(())
            });
            // The first eighth of the limit allows for suppliers that have more than their share.
            let share_done = (starts.len() - group.n_demanders) as f64 / (group.names.len() - group.n_demanders) as f64;
            if heads.len() as f64 > limit as f64 * share_done.max(0.125) {
                return Ok(None);
            }
            starts.push(heads.len() as u32);
        }
        Ok(Some(Edges { starts, heads }))
    }
}

impl Network for Arcs<'_> {
    #[inline(always)]
    fn at_label(&mut self, label: u32) -> impl AtLabel {
        let [lower, own, higher] = self.index.labels.around(label);
        let len = lower.len();
        Masks { lists: self.lists, lower, own: &mut own[..len], higher: &mut higher[..len] }
    }

    #[inline(never)]
    fn find(&mut self, nodes: &mut [Node], supplier: u32, wanted: u32) -> Option<u32> {
        let (index, node) = (&self.index, &mut nodes[supplier as usize]);
        if node.arcs == UNSEARCHED {
            node.arcs = self.lists.len() as u32;
            self.lists.push(List::empty(node.start));
        }
        let (list, labelled, resume) = (&mut self.lists[node.arcs as usize], index.labels.of(wanted), node.resume);
        loop {
            for entry in members(0, list.hits(labelled)) {
                let (block, mask) = (list.blocks[entry] as usize, &mut list.masks[entry]);
                for demander in members(block, *mask & labelled[block]) {
                    // The label nearly always matches. Asking for it first lets both cache misses overlap.
                    if nodes[demander].label != wanted {
                        continue;
                    }
                    if index.group.is_below(supplier as usize, demander) {
                        return Some(demander as u32);
                    }
                    *mask &= !(1 << (demander % LANES));
                }
            }
            if list.unlisted == NONE || !index.refill(supplier, list) {
                break;
            }
        }
        // Labels only rise, so the search beyond the list resumes where the last one ended.
        let is_wanted =
            |&demander: &usize| nodes[demander].label == wanted && index.group.is_below(supplier as usize, demander);
        let found = match list.unlisted.max(resume) {
            NONE => None,
            first_block => index.search(
                supplier,
                labelled,
                first_block,
                #[inline(always)]
                |block, mask| {
                    members(block, mask).find(is_wanted).map_or(Continue(()), |demander| Break(demander as u32))
                },
            ),
        };
        nodes[supplier as usize].resume = found.map_or(NONE, |demander| demander / LANES as u32);
        found
    }

    #[inline(never)]
    fn is_dead_end(&mut self, nodes: &[Node], tree: &[u32]) -> bool {
        let labels = &mut *self.index.labels;
        labels.toggle_open(tree);
        let has_arc = tree.iter().any(|&node| self.lists[nodes[node as usize].arcs as usize].may_reach(labels.open()));
        if has_arc {
            labels.toggle_open(tree);
        }
        !has_arc
    }

    #[inline(always)]
    fn settle(&mut self, node: u32, label: u32) {
        self.index.labels.settle(node, label);
    }
}

/// The demanders with one label, and with those next to it.
struct Masks<'a> {
    lists: &'a [List],
    lower: &'a [u32],
    own: &'a mut [u32],
    higher: &'a mut [u32],
}

impl AtLabel for Masks<'_> {
    #[inline(always)]
    fn may_find(&self, nodes: &mut [Node], node: u32) -> bool {
        self.lists[nodes[node as usize].arcs as usize].may_reach(self.lower)
    }

    #[inline(always)]
    fn raise(&mut self, node: u32, is_raised: bool) {
        let (block, bit) = place(node);
        self.own[block] ^= bit * u32::from(is_raised);
        self.higher[block] ^= bit * u32::from(is_raised);
    }
}

/// The demanders, by position and by label.
struct Index<'a> {
    group: Group<'a>,
    tiles: &'a Tiles,
    labels: &'a mut LabelMasks,
}

impl Index<'_> {
    fn scope<'s>(&'s self, marked: &'s [u32], first_block: u32) -> Scope<'s> {
        Scope { points: marked, tiles: self.labels.open_tiles(), first_block: first_block as usize }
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
        let (query, scope) = (self.group.key(supplier), self.scope(marked, first_block));
        dispatch!(self.group.level, simd => self.tiles.search(simd, query, scope, visit)).break_value()
    }

    /// Fills the empty `lists` of some `suppliers`.
    #[inline(never)]
    fn fill(
        &self,
        nodes: &[Node],
        suppliers: &[u32],
        lists: &mut [List],
        batch: &mut Batch,
        workers: &Workers,
    ) -> Result<()> {
        let scope = self.scope(self.labels.open(), nodes[suppliers[0] as usize].start);
        dispatch!(self.group.level, simd => {
            batch.load(self.group.points.dimension(), suppliers.iter().map(|&supplier| self.group.key(supplier)));
            batch.join(simd, self.tiles, scope, #[inline(always)] |hit| lists[hit.query].extend(hit));
        });
        workers.check()
    }

    /// Drops from an incomplete list the blocks that hold no open dominator, and lists further ones in their place.
    /// Returns whether there was room for any.
    #[inline(always)]
    fn refill(&self, supplier: u32, list: &mut List) -> bool {
        list.retain(self.labels.open());
        if list.len as usize == LISTED {
            return false;
        }
        let unlisted = self.search(
            supplier,
            self.labels.open(),
            list.unlisted,
            #[inline(always)]
            |block, mask| {
                let entry = list.len as usize;
                if entry == LISTED {
                    return Break(block as u32);
                }
                (list.blocks[entry], list.masks[entry]) = (block as u32, mask);
                list.len += 1;
                Continue(())
            },
        );
        list.unlisted = unlisted.unwrap_or(NONE);
        true
    }
}
