//! The cut on a stored graph, by the pseudoflow method. A cut that drags on is handed to [`Dinic`].

use super::pseudoflow::{Forest, LastForest, Network, UPPER, WarmStart};
use super::{Cost, CutSolver, Dinic};
use crate::order::Adjacency;
use crate::{NONE, Result, Workers, memory};

/// A usual cut takes under twenty pushes and relabellings for each node.
const PATIENCE_PER_NODE: usize = 128;

/// The edges within a group, whose nodes are numbered from the top down.
#[derive(Default)]
struct Edges {
    heads: Vec<u32>,
    /// For each node its first edge, the one that its search has come to, and the one after its last.
    spans: Vec<[u32; 3]>,
}

impl Network for Edges {
    #[inline(always)]
    fn find(&mut self, node: u32, wanted: u32, forest: &Forest) -> Option<u32> {
        let [_, next, end] = &mut self.spans[node as usize];
        let untried = &self.heads[*next as usize..*end as usize];
        let passed = untried.iter().position(|&head| forest.label(head) == wanted).unwrap_or(untried.len());
        *next += passed as u32;
        untried.get(passed).copied()
    }

    #[inline(always)]
    fn relabel(&mut self, node: u32, _: u32, _: u32) {
        let [start, next, _] = &mut self.spans[node as usize];
        *next = *start;
    }
}

pub(crate) struct Stored<'a> {
    successors: &'a Adjacency,
    /// For each node of the graph its number in the group, or `NONE`.
    number_of: Vec<u32>,
    warm: WarmStart,
    /// The nodes of the group that need flow, and their places in it.
    nodes: Vec<u32>,
    places: Vec<u32>,
    roots: Vec<u32>,
    edges: Edges,
    forest: Forest,
    dinic: Option<Dinic<'a>>,
}

impl<'a> Stored<'a> {
    pub fn new(successors: &'a Adjacency, last: LastForest) -> Self {
        let (nodes, places, roots, edges, forest, dinic) = Default::default();
        Self {
            successors,
            number_of: vec![NONE; successors.n_nodes()],
            warm: WarmStart::new(last),
            nodes,
            places,
            roots,
            edges,
            forest,
            dinic,
        }
    }

    pub fn bytes(n_nodes: usize, n_edges: usize) -> usize {
        (56 + Forest::BYTES_PER_NODE) * n_nodes + 8 * n_edges
    }

    /// Copies the edges within the group. A supplier with nothing but upper nodes above it is upper itself,
    /// and is left out.
    fn load(&mut self, nodes: &[u32], costs: &[Cost], upper: &mut [bool], workers: &Workers) -> Result<()> {
        let Edges { heads, spans } = &mut self.edges;
        let mut end = 0;
        spans.clear();
        self.nodes.clear();
        self.places.clear();
        for (place, &node) in nodes.iter().enumerate().rev() {
            workers.check()?;
            let (start, successors) = (end, self.successors.of(node as usize));
            if heads.len() < start + successors.len() {
                heads.resize(start + successors.len(), 0);
            }
            for &successor in successors {
                // Writing every edge spares a branch that cannot be predicted.
                heads[end] = self.number_of[successor as usize];
                end += usize::from(heads[end] != NONE);
            }
            upper[place] = end == start && costs[place] < 0;
            if !upper[place] {
                self.number_of[node as usize] = spans.len() as u32;
                spans.push([start as u32, start as u32, end as u32]);
                self.nodes.push(node);
                self.places.push(place as u32);
            }
        }
        nodes.iter().for_each(|&node| self.number_of[node as usize] = NONE);
        Ok(())
    }
}

impl CutSolver for Stored<'_> {
    fn cut(&mut self, nodes: &[u32], costs: &[Cost], upper: &mut [bool], workers: &Workers) -> Result<()> {
        self.load(nodes, costs, upper, workers)?;
        let supplies = self.places.iter().map(|&place| -costs[place as usize]);
        self.forest.plant(supplies, self.warm.parents(&self.nodes, |_, _| true));
        // The highest roots have the fewest choices, so they choose first.
        self.roots.clear();
        self.roots.extend(self.forest.roots_with_supply().rev());
        self.roots.iter().for_each(|&root| self.forest.enqueue(root));
        let is_solved = self.forest.solve(&mut self.edges, PATIENCE_PER_NODE * nodes.len(), workers)?;
        self.warm.remember(&self.nodes, &self.forest);
        if is_solved {
            self.places
                .iter()
                .zip(0..)
                .for_each(|(&place, node)| upper[place as usize] = self.forest.label(node) == UPPER);
            return Ok(());
        }
        memory::ensure(Dinic::bytes(nodes.len(), self.edges.heads.len()))?;
        self.dinic.get_or_insert_with(|| Dinic::new(self.successors)).cut(nodes, costs, upper, workers)
    }
}
