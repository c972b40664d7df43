//! The cut in three or more dimensions, by the pseudoflow method, with no stored edges. Space is O(n d).
//!
//! A supplier can reach every demander that dominates it, and [`Arcs`] finds those. A cut that drags on, in an order
//! with few arcs, is handed to [`Dinic`].

mod arcs;
mod bands;
mod group;
mod keys;
mod labels;
mod list;

use std::sync::Arc;

use fearless_simd::Level;

use self::arcs::{Arcs, Storage, add_nodes};
use self::bands::Bands;
use self::group::Group;
pub(crate) use self::keys::Keys;
use self::keys::Vector;
use super::pseudoflow::{Forest, LastForest, Seed};
use super::subgraph::Edges;
use super::{Cost, CutSolver, Dinic};
use crate::order::Points;
use crate::{Result, Workers};

/// A usual cut takes under twenty pushes and relabellings for each node.
const PATIENCE_PER_NODE: usize = 32;
/// With more arcs than this, a group stays with the pseudoflow method.
const SPARSE_ARCS_PER_NODE: usize = 32;

pub(crate) struct Implicit<'a> {
    points: &'a Points,
    keys: Arc<Keys>,
    last: LastForest,
    level: Level,
    /// For each node of the order, its number in the last group that this solver saw it in.
    number_of: Vec<u32>,
    /// Places in the group: the demanders, then the suppliers. All else numbers nodes in this order.
    places: Vec<u32>,
    /// Their numbers in the whole order, and their keys.
    names: Vec<u32>,
    own_keys: Vec<Vector>,
    spare: Vec<u32>,
    seed: Seed,
    bands: Bands,
    forest: Forest,
    arcs: Storage,
}

impl<'a> Implicit<'a> {
    /// It uses the vector instructions of this `level`.
    pub fn new(points: &'a Points, keys: Arc<Keys>, last: LastForest, level: Level) -> Self {
        let (places, names, own_keys, spare, seed, bands, forest, arcs) = Default::default();
        Self {
            points,
            keys,
            last,
            level,
            number_of: vec![0; points.n_nodes()],
            places,
            names,
            own_keys,
            spare,
            seed,
            bands,
            forest,
            arcs,
        }
    }

    /// It counts the keys and the last forest. A buffer that grows from one group to the next may double.
    /// [`Dinic`] checks its own memory.
    pub fn bytes_per_node(dimension: usize) -> usize {
        let growing = 3 * size_of::<u32>() + Seed::BYTES_PER_NODE + Bands::BYTES_PER_NODE + Forest::BYTES_PER_NODE;
        3 * Keys::bytes_per_node(dimension) + 2 * size_of::<u32>() + 2 * growing + Storage::bytes_per_node(dimension)
    }

    /// Marks the suppliers as `upper`. Lists the places of the demanders and then of the suppliers, each in k-d order.
    /// Returns the number of demanders.
    ///
    /// It leaves out the demanders that are lower than every supplier, and the suppliers that are higher than every
    /// demander. Those have no arcs, and with little noise they are many.
    #[inline(never)]
    fn separate(&mut self, nodes: &[u32], costs: &[Cost], upper: &mut [bool]) -> usize {
        let (heights, len) = (self.points.heights(), nodes.len());
        self.places.resize(len, 0);
        self.spare.resize(len, 0);
        let (demanders, suppliers) = (&mut self.places[..len], &mut self.spare[..len]);
        let (costs, upper) = (&costs[..len], &mut upper[..len]);
        let (mut lowest_supplier, mut highest_demander) = (u32::MAX, 0);
        for place in 0..len {
            let height = heights[nodes[place] as usize];
            let supplier_mask = (costs[place] >> (Cost::BITS - 1)) as u32;
            // The heights wait where the demanders will go, which never overtake them.
            (upper[place], demanders[place]) = (supplier_mask != 0, height);
            lowest_supplier = lowest_supplier.min(height | !supplier_mask);
            highest_demander = highest_demander.max(height & !supplier_mask);
        }
        let (mut n_demanders, mut n_suppliers) = (0, 0);
        for place in 0..len {
            let is_kept = (lowest_supplier <= demanders[place]) & (demanders[place] <= highest_demander);
            (demanders[n_demanders], suppliers[n_suppliers]) = (place as u32, place as u32);
            n_demanders += usize::from(is_kept & !upper[place]);
            n_suppliers += usize::from(is_kept & upper[place]);
        }
        self.places.truncate(n_demanders);
        self.places.extend_from_slice(&self.spare[..n_suppliers]);
        n_demanders
    }

    /// Numbers the nodes, and sows the trees that they last had.
    #[inline(never)]
    fn sow(&mut self, nodes: &[u32], costs: &[Cost], n_demanders: usize) {
        self.names.clear();
        self.names.extend(self.places.iter().map(|&place| nodes[place as usize]));
        let number_of = &mut self.number_of[..];
        self.names.iter().zip(0..).for_each(|(&name, number)| number_of[name as usize] = number);
        self.seed.excesses.clear();
        self.seed.excesses.extend(self.places.iter().map(|&place| -costs[place as usize]));
        let is_arc = |tail, head| (tail as usize >= n_demanders) & ((head as usize) < n_demanders);
        self.last.recall(&self.names, number_of, is_arc, &mut self.seed);
        self.seed.sow();
    }

    /// Labels the upper set in the seed, or gives up and returns the arcs that are still open.
    fn flow(&mut self, n_demanders: usize, workers: &Workers) -> Result<Option<Edges>> {
        let Self { points, keys, level, names, own_keys, spare, seed, bands, forest, arcs, .. } = self;
        let count_ones = |labels: &[u8]| labels.iter().map(|&label| u32::from(label)).sum::<u32>() as usize;
        let n_heads = n_demanders - count_ones(&seed.labels[..n_demanders]);
        let n_tails = count_ones(&seed.labels[n_demanders..]);
        if n_heads == 0 || n_tails == 0 {
            return Ok(None);
        }
        keys.gather(names, own_keys);
        let group = Group { points, keys, names, own_keys, n_demanders, level: *level };
        if !group.may_need_flow(&seed.labels, n_heads, n_tails, spare) {
            return Ok(None);
        }

        let heights = points.heights();
        bands.sort(seed, n_demanders, |node| heights[names[node as usize] as usize]);
        forest.plant(seed, |nodes, labels| add_nodes(group, nodes, labels));
        let mut arcs = Arcs::new(group, &seed.labels, arcs);
        // Only a group this large can have left threads with nothing to do.
        let is_shared = names.len() * workers.count() > points.n_nodes();
        let (mut patience, mut unfinished) = (PATIENCE_PER_NODE * names.len(), None);
        'bands: for band in (0..bands.len()).rev() {
            let (roots, suppliers) = bands.of(band);
            arcs.list_all(&mut forest.nodes, suppliers, is_shared, workers)?;
            let mut roots = forest.settle_lone(roots, |node| arcs.has_arcs(node));
            while !forest.solve(&mut arcs, &mut roots, patience, workers)? {
                unfinished = arcs.all(SPARSE_ARCS_PER_NODE * names.len(), workers)?;
                if unfinished.is_some() {
                    break 'bands;
                }
                patience = usize::MAX;
            }
        }
        forest.harvest(seed);
        Ok(unfinished)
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
        let n_demanders = self.separate(nodes, costs, upper);
        if n_demanders == 0 || n_demanders == self.places.len() {
            return Ok(());
        }
        self.sow(nodes, costs, n_demanders);
        let unfinished = self.flow(n_demanders, workers)?;
        self.last.remember(&self.names, &self.seed);
        self.places.iter().zip(&self.seed.labels).for_each(|(&place, &label)| upper[place as usize] = label != 0);
        unfinished.map_or(Ok(()), |graph| self.finish_by_dinic(&graph, costs, upper, workers))
    }
}
