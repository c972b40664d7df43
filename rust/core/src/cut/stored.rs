//! The cut on a stored graph, by the pseudoflow method. A cut that drags on is handed to [`Dinic`].

use super::pseudoflow::{Forest, Network, UPPER};
use super::{Cost, CutSolver, Dinic};
use crate::order::Adjacency;
use crate::{NONE, Result, Workers, memory};

/// A usual cut takes some twenty pushes and relabellings for each node.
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
    fn find(&mut self, node: u32, wanted: u32, labels: &[u32]) -> Option<u32> {
        let [_, next, end] = &mut self.spans[node as usize];
        let untried = &self.heads[*next as usize..*end as usize];
        let passed = untried.iter().position(|&head| labels[head as usize] == wanted).unwrap_or(untried.len());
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
    /// The nodes of the group that need flow, by their places in it.
    places: Vec<u32>,
    edges: Edges,
    forest: Forest,
    dinic: Option<Dinic<'a>>,
}

impl<'a> Stored<'a> {
    pub fn new(successors: &'a Adjacency) -> Self {
        let (places, edges, forest, dinic) = Default::default();
        Self { successors, number_of: vec![NONE; successors.n_nodes()], places, edges, forest, dinic }
    }

    pub fn bytes(n_nodes: usize, n_edges: usize) -> usize {
        72 * n_nodes + 8 * n_edges
    }

    /// Copies the edges within the group. A supplier with nothing but upper nodes above it is upper itself,
    /// and is left out.
    fn load(&mut self, nodes: &[u32], costs: &[Cost], upper: &mut [bool], workers: &Workers) -> Result<()> {
        let Edges { heads, spans } = &mut self.edges;
        let mut end = 0;
        spans.clear();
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
        self.forest.reset(supplies.clone());
        supplies.zip(0..).filter(|&(supply, _)| supply > 0).for_each(|(_, node)| self.forest.enqueue(node));
        if self.forest.solve(&mut self.edges, PATIENCE_PER_NODE * nodes.len(), workers)? {
            self.places
                .iter()
                .zip(self.forest.labels())
                .for_each(|(&place, &label)| upper[place as usize] = label == UPPER);
            return Ok(());
        }
        memory::ensure(Dinic::bytes(nodes.len(), self.edges.heads.len()))?;
        self.dinic.get_or_insert_with(|| Dinic::new(self.successors)).cut(nodes, costs, upper, workers)
    }
}
