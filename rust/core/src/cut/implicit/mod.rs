//! The cut in three or more dimensions, by the pseudoflow method, with no stored edges. Space is O(n d).
//!
//! A supplier can reach every demander that dominates it, and [`Arcs`] finds those. A cut that drags on, in an order
//! with few arcs, is handed to [`Dinic`].

mod arcs;
mod labels;

use std::hint::select_unpredictable;

use fearless_simd::{Level, Simd, dispatch};

use self::arcs::{Arcs, SUPPLIERS_PER_TASK, Storage};
use super::pseudoflow::{Forest, LastForest, UPPER};
use super::subgraph::Edges;
use super::{Cost, CutSolver, Dinic};
use crate::order::Points;
use crate::{Result, Workers};

/// A usual cut takes under ten pushes and relabellings for each node.
const PATIENCE_PER_NODE: usize = 64;
/// With more arcs than this, a group stays with the pseudoflow method.
const SPARSE_ARCS_PER_NODE: usize = 32;
/// Comparing more pairs than this one by one takes longer than indexing the demanders.
const PAIRS_PER_NODE: usize = 12;
/// A group this large nearly always needs flow, and sorting its roots saves more than it costs.
const LARGE_GROUP: usize = 1024;
/// Roots are sorted into so many bands of height. Within a band they stay in k-d order, which suits the cache.
const BANDS: u64 = 16;

pub(crate) struct Implicit<'a> {
    points: &'a Points,
    last: LastForest,
    /// For each node of the order, its number in the last group that this solver saw it in.
    number_of: Vec<u32>,
    /// Places in the group: the demanders, then the suppliers. Forest and arcs number nodes in this order.
    places: Vec<u32>,
    nodes: Vec<u32>,
    forest: Forest,
    arcs: Storage,
    /// Room to sort nodes into demanders and suppliers.
    sides: [Vec<u32>; 2],
    /// Each root with supply, below its band.
    roots: Vec<u64>,
}

impl<'a> Implicit<'a> {
    pub fn new(points: &'a Points, last: LastForest) -> Self {
        let (places, nodes, forest, arcs, sides, roots) = Default::default();
        Self { points, last, number_of: vec![0; points.n_nodes()], places, nodes, forest, arcs, sides, roots }
    }

    pub fn bytes_per_node(dimension: usize) -> usize {
        40 + Forest::BYTES_PER_NODE + Storage::bytes_per_node(dimension)
    }

    /// Lists the demanders and then the suppliers, each in k-d order. Returns the number of demanders.
    ///
    /// It leaves out the demanders that are lower than every supplier, and the suppliers that are higher than every
    /// demander. Those have no arcs, and with little noise they are many.
    fn separate(&mut self, nodes: &[u32], costs: &[Cost]) -> usize {
        let heights = self.points.heights();
        let marked = || nodes.iter().zip(costs).map(|(&node, &cost)| (heights[node as usize], cost < 0));
        let (mut lowest_supplier, mut highest_demander) = (u32::MAX, 0);
        for (height, is_supplier) in marked() {
            lowest_supplier = lowest_supplier.min(select_unpredictable(is_supplier, height, u32::MAX));
            highest_demander = highest_demander.max(select_unpredictable(is_supplier, 0, height));
        }
        self.sides.iter_mut().for_each(|side| side.resize(nodes.len(), 0));
        let mut lens = [0; 2];
        for ((height, is_supplier), place) in marked().zip(0..) {
            let side = usize::from(is_supplier);
            self.sides[side][lens[side]] = place;
            lens[side] += usize::from((lowest_supplier <= height) & (height <= highest_demander));
        }
        self.places.clear();
        self.sides.iter().zip(lens).for_each(|(side, len)| self.places.extend_from_slice(&side[..len]));
        self.nodes.clear();
        self.nodes.extend(self.places.iter().map(|&place| nodes[place as usize]));
        lens[0]
    }

    /// Whether an arc may lead from a newly planted tree with supply to one without. If none does, the trees with
    /// supply are the upper set, as they are in most small groups.
    fn may_need_flow(&mut self, n_demanders: usize) -> bool {
        if self.nodes.len() >= LARGE_GROUP {
            return true;
        }
        let mut lens = [0; 2];
        self.sides.iter_mut().for_each(|side| side.resize(self.nodes.len(), 0));
        for (number, &node) in (0..).zip(&self.nodes) {
            let side = usize::from(number as usize >= n_demanders);
            self.sides[side][lens[side]] = node;
            lens[side] += usize::from(self.forest.label(number) as usize == side);
        }
        let (heads, tails) = (&self.sides[0][..lens[0]], &self.sides[1][..lens[1]]);
        let has_arc = |&tail: &u32| {
            heads[heads.partition_point(|&head| head < tail)..].iter().any(|&head| self.points.is_below(tail, head))
        };
        heads.len() * tails.len() > PAIRS_PER_NODE * self.nodes.len() || tails.iter().any(has_arc)
    }

    /// The highest roots have the fewest choices, so they choose first.
    fn queue_roots(&mut self) {
        self.roots.clear();
        self.roots.extend(self.forest.roots_with_supply().map(u64::from));
        if self.nodes.len() >= LARGE_GROUP {
            let height = |root: u64| u64::from(self.points.heights()[self.nodes[root as usize] as usize]);
            let heights = self.roots.iter().map(|&root| height(root));
            let (low, high) = heights.fold((u64::MAX, 0), |(low, high), height| (low.min(height), high.max(height)));
            let band_height = high.saturating_sub(low) / BANDS + 1;
            self.roots.iter_mut().for_each(|root| *root |= ((height(*root) - low) / band_height) << 32);
            self.roots.sort_unstable();
        }
        self.roots.iter().for_each(|&root| self.forest.enqueue(root as u32));
    }

    /// Labels the upper set, or gives up and returns the arcs that are still open.
    #[inline(always)]
    fn solve<S: Simd>(&mut self, simd: S, n_demanders: usize, workers: &Workers) -> Result<Option<Edges>> {
        let (n_nodes, forest) = (self.nodes.len(), &mut self.forest);
        let mut arcs = Arcs::new(simd, self.points, &self.nodes, n_demanders, forest, &mut self.arcs);
        // Only a group this large can have left threads with nothing to do.
        if n_nodes > SUPPLIERS_PER_TASK && n_nodes * workers.count() > self.points.n_nodes() {
            arcs.list_all(workers)?;
        }
        let mut patience = PATIENCE_PER_NODE * n_nodes;
        while !forest.solve(&mut arcs, patience, workers)? {
            if let Some(graph) = arcs.all(SPARSE_ARCS_PER_NODE * n_nodes, workers)? {
                return Ok(Some(graph));
            }
            patience = usize::MAX;
        }
        Ok(None)
    }

    /// Cuts afresh the nodes that are not yet known to be in the upper set.
    fn finish_by_dinic(&self, edges: &Edges, costs: &[Cost], upper: &mut [bool], workers: &Workers) -> Result<()> {
        let mut dinic = Dinic::default();
        dinic.solve(edges, self.places.iter().map(|&place| -costs[place as usize]), workers)?;
        self.places.iter().zip(0..).for_each(|(&place, node)| upper[place as usize] |= dinic.is_upper(node));
        Ok(())
    }
}

impl CutSolver for Implicit<'_> {
    fn cut(&mut self, nodes: &[u32], costs: &[Cost], upper: &mut [bool], workers: &Workers) -> Result<()> {
        upper.iter_mut().zip(costs).for_each(|(upper, &cost)| *upper = cost < 0);
        let n_demanders = self.separate(nodes, costs);
        let is_arc = |tail, head| (tail as usize >= n_demanders) & ((head as usize) < n_demanders);
        let supplies = self.places.iter().map(|&place| -costs[place as usize]);
        self.nodes.iter().zip(0..).for_each(|(&node, number)| self.number_of[node as usize] = number);
        self.forest.plant(supplies, self.last.parents(&self.nodes, &self.number_of, is_arc));
        let (mut least_upper, mut unfinished) = (1, None);
        if self.may_need_flow(n_demanders) {
            self.queue_roots();
            (least_upper, unfinished) =
                (UPPER, dispatch!(Level::new(), simd => self.solve(simd, n_demanders, workers))?);
        }
        self.last.remember(&self.nodes, &self.forest);
        for (node, &place) in (0..).zip(&self.places) {
            upper[place as usize] = self.forest.label(node) >= least_upper;
        }
        unfinished.map_or(Ok(()), |graph| self.finish_by_dinic(&graph, costs, upper, workers))
    }
}
