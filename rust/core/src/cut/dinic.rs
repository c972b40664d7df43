//! The cut on a stored graph, by Dinic's method.
//!
//! Edges have no capacity limit, so they count for no length: a node's level is the number of times that
//! supply must *undo* earlier flow to reach it. The number of phases then follows the partial order, and
//! not how many edges spell out a chain. Every level is labelled, any demand met absorbs flow, and a search
//! takes along the supply that it passes, so a chain takes one pass. A phase is O(m) in practice.
//!
//! No shortest route leads through another supplier, so along a zigzag they would queue, and each take a phase.
//! A cut that drags on therefore mixes in phases that start from one supplier at a time.

use std::ops::Range;

use super::{Cost, CutSolver};
use crate::order::Adjacency;
use crate::{NONE, Result, Workers, memory};

/// The phases among which some label from one supplier at a time. There are few, so the worst case keeps its bound.
const SINGLE_PHASES: Range<usize> = 8..256;
/// One in so many of those does. Each is likely to halve a queue of suppliers.
const SINGLE_PERIOD: usize = 4;
/// The level of a node that an earlier supplier of such a phase has searched.
const SPENT: u32 = NONE - 1;

/// An edge seen from its head.
#[derive(Clone, Copy, Default)]
struct Incoming {
    tail: u32,
    edge: u32,
}

/// One move of the depth-first search.
struct Move {
    to: u32,
    edge: u32,
    /// What was added to the edge's flow: negative for a move against the edge.
    change: Cost,
}

pub(crate) struct Dinic<'a> {
    successors: &'a Adjacency,
    /// For each node of the graph its place in the group, or `NONE`.
    place_of: Vec<u32>,
    out_starts: Vec<u32>,
    heads: Vec<u32>,
    in_starts: Vec<u32>,
    incoming: Vec<Incoming>,
    flow: Vec<Cost>,
    /// Supply where positive, demand where negative.
    excess: Vec<Cost>,
    level: Vec<u32>,
    /// The next arc to try at each node, counting outgoing and then incoming edges.
    next_arc: Vec<u32>,
    queue: Vec<u32>,
    trail: Vec<Move>,
}

impl<'a> Dinic<'a> {
    pub fn new(successors: &'a Adjacency) -> Self {
        Self {
            successors,
            place_of: vec![NONE; successors.n_nodes()],
            out_starts: Vec::new(),
            heads: Vec::new(),
            in_starts: Vec::new(),
            incoming: Vec::new(),
            flow: Vec::new(),
            excess: Vec::new(),
            level: Vec::new(),
            next_arc: Vec::new(),
            queue: Vec::new(),
            trail: Vec::new(),
        }
    }

    pub fn bytes(n_nodes: usize, n_edges: usize) -> usize {
        112 * n_nodes + 32 * n_edges
    }

    /// Copies the edges within the group, numbering its nodes from zero.
    fn load(&mut self, nodes: &[u32], workers: &Workers) -> Result<()> {
        nodes.iter().zip(0..).for_each(|(&node, place)| self.place_of[node as usize] = place);
        memory::refill(&mut self.out_starts, nodes.len() + 1, 0);
        memory::refill(&mut self.in_starts, nodes.len() + 2, 0);
        self.heads.clear();
        for (place, &node) in nodes.iter().enumerate() {
            workers.check()?;
            let heads = self.successors.of(node as usize).iter().map(|&head| self.place_of[head as usize]);
            self.heads.extend(heads.filter(|&head| head != NONE));
            self.out_starts[place + 1] = self.heads.len() as u32;
        }
        nodes.iter().for_each(|&node| self.place_of[node as usize] = NONE);

        self.heads.iter().for_each(|&head| self.in_starts[head as usize + 2] += 1);
        (2..self.in_starts.len()).for_each(|place| self.in_starts[place] += self.in_starts[place - 1]);
        memory::refill(&mut self.incoming, self.heads.len(), Incoming::default());
        for tail in 0..nodes.len() {
            workers.check()?;
            for edge in self.out_starts[tail]..self.out_starts[tail + 1] {
                let next = &mut self.in_starts[self.heads[edge as usize] as usize + 1];
                self.incoming[*next as usize] = Incoming { tail: tail as u32, edge };
                *next += 1;
            }
        }
        memory::refill(&mut self.flow, self.heads.len(), 0);
        Ok(())
    }

    /// Labels every node that the supply in the queue can reach, unless it has a label already.
    /// Returns whether any of them has demand.
    fn label(&mut self, workers: &Workers) -> Result<bool> {
        let (mut done, mut level, mut reached_demand) = (0, 0, false);
        self.queue.iter().for_each(|&source| self.level[source as usize] = 0);
        while done < self.queue.len() {
            let level_start = done;
            while let Some(&node) = self.queue.get(done) {
                workers.check()?;
                let node = node as usize;
                reached_demand |= self.excess[node] < 0;
                for &head in &self.heads[self.out_starts[node] as usize..self.out_starts[node + 1] as usize] {
                    if self.level[head as usize] == NONE {
                        self.level[head as usize] = level;
                        self.queue.push(head);
                    }
                }
                done += 1;
            }
            level += 1;
            for index in level_start..done {
                let node = self.queue[index] as usize;
                for arc in &self.incoming[self.in_starts[node] as usize..self.in_starts[node + 1] as usize] {
                    if self.level[arc.tail as usize] == NONE && self.flow[arc.edge as usize] > 0 {
                        self.level[arc.tail as usize] = level;
                        self.queue.push(arc.tail);
                    }
                }
            }
        }
        Ok(reached_demand)
    }

    /// The next way onward from `node` in the level graph, taking as much of its supply as fits.
    fn next_move(&mut self, node: usize) -> Option<Move> {
        let (level, supply) = (self.level[node], self.excess[node]);
        let (first_edge, arc) = (self.out_starts[node], &mut self.next_arc[node]);
        let out_degree = self.out_starts[node + 1] - first_edge;
        while *arc < out_degree {
            let to = self.heads[(first_edge + *arc) as usize];
            if self.level[to as usize] == level {
                return Some(Move { to, edge: first_edge + *arc, change: supply });
            }
            *arc += 1;
        }
        let untried = (self.in_starts[node] + *arc - out_degree) as usize..self.in_starts[node + 1] as usize;
        for &Incoming { tail, edge } in &self.incoming[untried] {
            if self.level[tail as usize] == level + 1 && self.flow[edge as usize] > 0 {
                return Some(Move { to: tail, edge, change: -supply.min(self.flow[edge as usize]) });
            }
            *arc += 1;
        }
        None
    }

    /// Moves the supply of `root` along the level graph until it is spent or every way is blocked.
    fn drain(&mut self, root: usize, workers: &Workers) -> Result<()> {
        let mut node = root;
        loop {
            if self.excess[node] > 0 {
                workers.check()?;
                if let Some(step) = self.next_move(node) {
                    self.transfer(node, step.to as usize, step.edge, step.change);
                    node = step.to as usize;
                    self.trail.push(step);
                    continue;
                }
                self.level[node] = NONE;
            }
            let Some(step) = self.trail.pop() else { return Ok(()) };
            let previous = self.trail.last().map_or(root, |step| step.to as usize);
            if self.excess[node] > 0 {
                let returned = self.excess[node].min(step.change.abs());
                self.transfer(node, previous, step.edge, -step.change.signum() * returned);
            }
            node = previous;
        }
    }

    /// Leaves labelled the nodes that the unspent supply can reach. Returns the number of phases.
    fn maximize_flow(&mut self, costs: &[Cost], workers: &Workers) -> Result<usize> {
        self.excess.clear();
        self.excess.extend(costs.iter().map(|cost| -cost));
        let mut n_phases = 0;
        while self.run_phase(workers)? {
            n_phases += 1;
            if SINGLE_PHASES.contains(&n_phases) && n_phases % SINGLE_PERIOD == 0 {
                self.run_single_phase((n_phases / SINGLE_PERIOD).is_multiple_of(2), workers)?;
            }
        }
        Ok(n_phases)
    }

    fn clear_labels(&mut self) {
        memory::refill(&mut self.level, self.excess.len(), NONE);
        memory::refill(&mut self.next_arc, self.excess.len(), 0);
    }

    /// Sends flow from all the suppliers along shortest routes. Returns false, with their reach labelled, if none can.
    fn run_phase(&mut self, workers: &Workers) -> Result<bool> {
        self.clear_labels();
        // The highest suppliers have the fewest choices, so they choose first.
        self.queue.clear();
        self.queue.extend((0..self.excess.len() as u32).rev().filter(|&node| self.excess[node as usize] > 0));
        let n_sources = self.queue.len();
        if !self.label(workers)? {
            return Ok(false);
        }
        for index in 0..n_sources {
            let source = self.queue[index] as usize;
            if self.level[source] == 0 {
                self.drain(source, workers)?;
            }
        }
        Ok(true)
    }

    /// Labels from one supplier at a time, so that its routes may lead through others and take their supply along.
    fn run_single_phase(&mut self, is_downward: bool, workers: &Workers) -> Result<()> {
        self.clear_labels();
        let n_nodes = self.excess.len();
        for source in (0..n_nodes).map(|index| if is_downward { n_nodes - 1 - index } else { index }) {
            if self.excess[source] > 0 && self.level[source] == NONE {
                self.queue.clear();
                self.queue.push(source as u32);
                if self.label(workers)? {
                    self.drain(source, workers)?;
                }
                self.queue.iter().for_each(|&node| self.level[node as usize] = SPENT);
            }
        }
        Ok(())
    }

    fn transfer(&mut self, from: usize, to: usize, edge: u32, change: Cost) {
        self.flow[edge as usize] += change;
        self.excess[from] -= change.abs();
        self.excess[to] += change.abs();
    }
}

impl CutSolver for Dinic<'_> {
    fn cut(&mut self, nodes: &[u32], costs: &[Cost], upper: &mut [bool], workers: &Workers) -> Result<()> {
        self.load(nodes, workers)?;
        self.maximize_flow(costs, workers)?;
        upper.iter_mut().zip(&self.level).for_each(|(upper, &level)| *upper = level != NONE);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_zigzag_takes_few_phases_whichever_way_it_flows_and_is_numbered() {
        let (length, workers) = (4000, Workers::default());
        let nodes: Vec<u32> = (0..length).collect();
        let mut shuffled = nodes.clone();
        fastrand::Rng::with_seed(4).shuffle(&mut shuffled);
        for (numbers, sign) in [(&nodes, 1), (&nodes, -1), (&shuffled, 1)] {
            let ends = numbers.windows(2).zip(0..).map(|(pair, place)| (pair[place % 2], pair[1 - place % 2]));
            let zigzag = Adjacency::from_pairs(nodes.len(), ends);
            // A million on every edge would balance all but a small surplus, which one half owes the other.
            let mut costs = vec![0; nodes.len()];
            for (&node, place) in numbers.iter().zip(0..) {
                let surplus = if place < length / 2 { sign } else { -sign };
                let n_edges = if place == 0 || place == length - 1 { 1 } else { 2 };
                costs[node as usize] = (2 * Cost::from(place % 2) - 1) * n_edges * 1_000_000 - surplus;
            }
            let mut dinic = Dinic::new(&zigzag);
            dinic.load(&nodes, &workers).unwrap();
            let n_phases = dinic.maximize_flow(&costs, &workers).unwrap();
            assert!(dinic.excess.iter().all(|&excess| excess == 0));
            assert!(n_phases < 100, "{n_phases} phases");
        }
    }
}
