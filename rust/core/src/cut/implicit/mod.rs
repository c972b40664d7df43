//! The cut in three or more dimensions, by the pseudoflow method, with no stored edges. Space is O(n d).
//!
//! A supplier can reach every demander that dominates it, and [`Arcs`] finds those. A cut that drags on, in an order
//! with few arcs, is handed to [`Dinic`].

mod arcs;
mod labels;

use std::sync::Arc;

use fearless_simd::{Level, Simd, dispatch};

use self::arcs::{Arcs, SUPPLIERS_PER_TASK, Storage};
use super::pseudoflow::{Forest, UPPER, WarmStart};
use super::{Cost, CutSolver, Dinic};
use crate::order::{Adjacency, Points};
use crate::{Result, Workers, memory};

/// A usual cut takes under ten pushes and relabellings for each node.
const PATIENCE_PER_NODE: usize = 64;
/// With more arcs than this, a group stays with the pseudoflow method.
const SPARSE_ARCS_PER_NODE: usize = 32;
/// Comparing more pairs than this one by one takes longer than indexing the demanders.
const PAIRS_PER_NODE: usize = 12;
/// In a smaller group, sorting the roots costs more than it saves.
const SORTED_NODES: usize = 1024;
/// Roots are sorted into so many bands of height. Within a band they stay in k-d order, which suits the cache.
const BANDS: u64 = 16;

pub(crate) struct Implicit<'a> {
    points: &'a Points,
    warm: Arc<WarmStart>,
    /// Places in the group: the demanders, then the suppliers. Forest and arcs number nodes in this order.
    places: Vec<u32>,
    nodes: Vec<u32>,
    forest: Forest,
    arcs: Storage,
    /// The demanders in trees without supply, and the suppliers in trees with it.
    ends: [Vec<u32>; 2],
    /// Each root with supply, below its band.
    roots: Vec<u64>,
}

impl<'a> Implicit<'a> {
    pub fn new(points: &'a Points, warm: Arc<WarmStart>) -> Self {
        let (places, nodes, forest, arcs, ends, roots) = Default::default();
        Self { points, warm, places, nodes, forest, arcs, ends, roots }
    }

    pub fn bytes_per_node(dimension: usize) -> usize {
        40 + Forest::BYTES_PER_NODE + Storage::bytes_per_node(dimension)
    }

    /// Lists the demanders and then the suppliers, each in k-d order. Returns the number of demanders.
    fn separate(&mut self, nodes: &[u32], costs: &[Cost]) -> usize {
        let n_demanders = costs.iter().filter(|&&cost| cost >= 0).count();
        self.places.resize(nodes.len(), 0);
        self.nodes.resize(nodes.len(), 0);
        let mut next = [0, n_demanders];
        for (place, (&node, &cost)) in nodes.iter().zip(costs).enumerate() {
            let next = &mut next[usize::from(cost < 0)];
            (self.places[*next], self.nodes[*next]) = (place as u32, node);
            *next += 1;
        }
        n_demanders
    }

    /// Whether an arc may lead from a newly planted tree with supply to one without. If none does, the trees with
    /// supply are the upper set, as they are in most small groups.
    fn may_need_flow(&mut self, n_demanders: usize) -> bool {
        let mut lens = [0; 2];
        self.ends.iter_mut().for_each(|ends| ends.resize(self.nodes.len(), 0));
        for (number, &node) in (0..).zip(&self.nodes) {
            let side = usize::from(number as usize >= n_demanders);
            self.ends[side][lens[side]] = node;
            lens[side] += usize::from(self.forest.label(number) as usize == side);
        }
        let (heads, tails) = (&self.ends[0][..lens[0]], &self.ends[1][..lens[1]]);
        let has_arc = |&tail: &u32| {
            heads[heads.partition_point(|&head| head < tail)..].iter().any(|&head| self.points.is_below(tail, head))
        };
        heads.len() * tails.len() > PAIRS_PER_NODE * self.nodes.len() || tails.iter().any(has_arc)
    }

    /// The highest roots have the fewest choices, so they choose first. Height is the sum of the ranks.
    fn queue_roots(&mut self) {
        self.roots.clear();
        self.roots.extend(self.forest.roots_with_supply().map(u64::from));
        if self.nodes.len() >= SORTED_NODES {
            let ranks = |root: u64| self.points.ranks_of(self.nodes[root as usize]);
            let height = |root: u64| ranks(root).iter().map(|&rank| rank as u64).sum::<u64>();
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
    fn solve<S: Simd>(&mut self, simd: S, n_demanders: usize, workers: &Workers) -> Result<Option<Adjacency>> {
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

    fn cut_by_flow(&mut self, nodes: &[u32], costs: &[Cost], upper: &mut [bool], workers: &Workers) -> Result<()> {
        let n_demanders = self.separate(nodes, costs);
        let is_arc = |tail, head| (tail as usize >= n_demanders) & ((head as usize) < n_demanders);
        let supplies = self.places.iter().map(|&place| -costs[place as usize]);
        self.forest.plant(supplies, self.warm.parents(&self.nodes, is_arc));
        let (mut least_upper, mut unfinished) = (1, None);
        if self.may_need_flow(n_demanders) {
            self.queue_roots();
            (least_upper, unfinished) =
                (UPPER, dispatch!(Level::new(), simd => self.solve(simd, n_demanders, workers))?);
        }
        self.warm.remember(&self.nodes, &self.forest);
        for (node, &place) in (0..).zip(&self.places) {
            upper[place as usize] = self.forest.label(node) >= least_upper;
        }
        unfinished.map_or(Ok(()), |graph| self.finish_by_dinic(&graph, costs, upper, workers))
    }

    /// Cuts afresh the nodes that are not yet known to be in the upper set.
    fn finish_by_dinic(&self, graph: &Adjacency, costs: &[Cost], upper: &mut [bool], workers: &Workers) -> Result<()> {
        memory::ensure(24 * costs.len() + Dinic::bytes(costs.len(), graph.targets().len()))?;
        let place = |node: u32| self.places[node as usize] as usize;
        let open: Vec<u32> = (0..costs.len() as u32).filter(|&node| !upper[place(node)]).collect();
        let costs: Vec<Cost> = open.iter().map(|&node| costs[place(node)]).collect();
        let mut marks = vec![false; open.len()];
        Dinic::new(graph).cut(&open, &costs, &mut marks, workers)?;
        open.iter().zip(marks).for_each(|(&node, mark)| upper[place(node)] = mark);
        Ok(())
    }
}

impl CutSolver for Implicit<'_> {
    fn cut(&mut self, nodes: &[u32], costs: &[Cost], upper: &mut [bool], workers: &Workers) -> Result<()> {
        // No supply reaches the nodes before the first supplier, and none leaves those after the last demander.
        let start = costs.iter().position(|&cost| cost < 0).unwrap_or(costs.len());
        let end = costs.iter().rposition(|&cost| cost >= 0).map_or(0, |last| last + 1);
        upper[..start].fill(false);
        upper[end..].fill(true);
        self.cut_by_flow(&nodes[start..end], &costs[start..end], &mut upper[start..end], workers)
    }
}
