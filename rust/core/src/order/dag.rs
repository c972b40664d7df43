//! An order given by edges.

use super::{MAX_ROWS, group_by_key, plane};
use crate::error::require;
use crate::{NONE, Result, Runtime, Workers, memory};

/// The most edges that a graph can hold: each is stored in both directions, under a 32-bit number.
pub const MAX_EDGES: usize = i32::MAX as usize;

/// Each attempt to draw a graph in the plane starts from the opposite of the last one's numbering.
const PLANE_ATTEMPTS: usize = 3;

/// One list of numbers for each node, stored end to end.
#[derive(Default)]
pub struct Adjacency {
    starts: Vec<u32>,
    targets: Vec<u32>,
}

impl Adjacency {
    /// Groups `(node, target)` pairs by node, keeping their order.
    pub(crate) fn from_pairs(n_nodes: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        // Counts sit two places on, so that filling the lists shifts each start into its own place.
        let mut starts = vec![0u32; n_nodes + 2];
        pairs.clone().for_each(|(node, _)| starts[node as usize + 2] += 1);
        (2..starts.len()).for_each(|node| starts[node] += starts[node - 1]);
        let mut targets = vec![0; starts[n_nodes + 1] as usize];
        pairs.for_each(|(node, target)| {
            let next = &mut starts[node as usize + 1];
            targets[*next as usize] = target;
            *next += 1;
        });
        starts.pop();
        Self { starts, targets }
    }

    /// Joins lists given by their lengths and their concatenated targets.
    pub(crate) fn from_lengths(lengths: impl Iterator<Item = u32>, targets: Vec<u32>) -> Self {
        let mut starts = vec![0];
        lengths.for_each(|length| starts.push(starts[starts.len() - 1] + length));
        Self { starts, targets }
    }

    /// The list of `node`.
    #[inline]
    pub fn of(&self, node: usize) -> &[u32] {
        &self.targets[self.starts[node] as usize..self.starts[node + 1] as usize]
    }

    /// All the lists, end to end.
    pub fn targets(&self) -> &[u32] {
        &self.targets
    }

    /// The number of lists.
    pub fn n_nodes(&self) -> usize {
        self.starts.len() - 1
    }

    fn pairs(&self) -> impl Iterator<Item = (u32, u32)> + Clone {
        (0..self.n_nodes()).flat_map(|node| self.of(node).iter().map(move |&target| (node as u32, target)))
    }

    /// Sorts each list and drops repeats.
    fn simplified(mut self, workers: &Workers) -> Result<Self> {
        let (mut start, mut kept) = (0, 0);
        for end in &mut self.starts[1..] {
            workers.check()?;
            self.targets[start..*end as usize].sort_unstable();
            let first = kept;
            for index in start..*end as usize {
                if kept == first || self.targets[kept - 1] != self.targets[index] {
                    self.targets[kept] = self.targets[index];
                    kept += 1;
                }
            }
            start = std::mem::replace(end, kept as u32) as usize;
        }
        self.targets.truncate(kept);
        Ok(self)
    }
}

/// A directed acyclic graph on nodes of merged rows. Every edge leads to a higher node.
pub struct Dag {
    successors: Adjacency,
    pub(super) node_of_row: Vec<u32>,
    heights: Option<Vec<u32>>,
}

impl Dag {
    /// Builds the order in which each edge `[i, j]` puts row `i` at or below row `j`.
    ///
    /// The rows of a cycle become one node. Neither repeated edges nor the order of the edges matter.
    /// Takes O(n + m log m) time and O(n + m) space.
    pub fn new(n_rows: usize, edges: &[[u32; 2]], runtime: &Runtime) -> Result<Self> {
        require((1..=MAX_ROWS).contains(&n_rows), "the number of rows is out of range")?;
        require(edges.len() <= MAX_EDGES, "there are too many edges")?;
        require(edges.as_flattened().iter().all(|&row| (row as usize) < n_rows), "an edge names no row")?;
        memory::ensure(80 * n_rows + 12 * edges.len())?;
        runtime.run(|workers| {
            let graph = Adjacency::from_pairs(n_rows, edges.iter().map(|&[i, j]| (i, j))).simplified(workers)?;
            let (components, n_nodes) = strong_components(&graph, workers)?;
            let mut dag =
                Self::from_parts(graph, (0..n_rows as u32).collect()).renumbered(&components, n_nodes, workers)?;
            for attempt in 1..=PLANE_ATTEMPTS {
                let heights = plane::opposite_order(&dag.successors, workers)?;
                if plane::is_drawn_by(&dag.successors, &heights, workers)? {
                    return Ok(Self { heights: Some(heights), ..dag });
                }
                if attempt < PLANE_ATTEMPTS {
                    dag = dag.renumbered(&heights, n_nodes, workers)?;
                }
            }
            Ok(dag)
        })
    }

    pub(super) fn from_parts(successors: Adjacency, node_of_row: Vec<u32>) -> Self {
        Self { successors, node_of_row, heights: None }
    }

    /// The number of nodes.
    pub fn n_nodes(&self) -> usize {
        self.successors.n_nodes()
    }

    /// The nodes that each node has an edge to, ascending.
    pub fn successors(&self) -> &Adjacency {
        &self.successors
    }

    /// If the order was found to fit in the plane, each node's height there.
    pub fn heights(&self) -> Option<&[u32]> {
        self.heights.as_deref()
    }

    /// Gives the nodes new `numbers` below `n_nodes`, merging those that get the same.
    fn renumbered(self, numbers: &[u32], n_nodes: usize, workers: &Workers) -> Result<Self> {
        let pairs = self.successors.pairs().map(|(i, j)| (numbers[i as usize], numbers[j as usize]));
        let successors = Adjacency::from_pairs(n_nodes, pairs.filter(|(i, j)| i != j)).simplified(workers)?;
        Ok(Self::from_parts(successors, self.node_of_row.iter().map(|&node| numbers[node as usize]).collect()))
    }

    /// The edges as consecutive pairs of row numbers. The first row of a node stands for it, and the rows
    /// of a node are joined in a cycle.
    pub fn row_edges(&self) -> Result<Vec<i64>> {
        let len = 2 * self.n_row_edges();
        memory::ensure(8 * (len + self.node_of_row.len()))?;
        let rows = group_by_key(&self.node_of_row, self.n_nodes());
        let first_row: Vec<i64> = (0..self.n_nodes()).map(|node| rows.of(node)[0].into()).collect();
        let mut edges = Vec::with_capacity(len);
        for (node, &first) in first_row.iter().enumerate() {
            for &successor in self.successors.of(node) {
                edges.extend([first, first_row[successor as usize]]);
            }
            if let equal @ [_, .., last] = rows.of(node) {
                edges.extend(equal.windows(2).flatten().map(|&row| i64::from(row)));
                edges.extend([i64::from(*last), first]);
            }
        }
        Ok(edges)
    }

    /// The number of pairs that [`Dag::row_edges`] returns.
    pub fn n_row_edges(&self) -> usize {
        let mut sizes = vec![0usize; self.n_nodes()];
        self.node_of_row.iter().for_each(|&node| sizes[node as usize] += 1);
        self.successors.targets.len() + sizes.iter().filter(|&&size| size > 1).sum::<usize>()
    }
}

/// Numbers the strongly connected components in topological order, by Tarjan's method on an explicit stack.
/// Returns each row's component, and their number.
fn strong_components(graph: &Adjacency, workers: &Workers) -> Result<(Vec<u32>, usize)> {
    let n_rows = graph.n_nodes();
    // The earliest place on `open` that each visited row is known to reach.
    let mut reach = vec![NONE; n_rows];
    let mut component = vec![NONE; n_rows];
    let mut open: Vec<u32> = Vec::new();
    let mut trail = Vec::new();
    let mut count = 0;
    // Starting from the last row leaves rows that are already in topological order as they are.
    for root in (0..n_rows).rev() {
        let mut entering = (reach[root] == NONE).then_some(root);
        loop {
            workers.check()?;
            if let Some(row) = entering.take() {
                reach[row] = open.len() as u32;
                trail.push((row, open.len(), graph.of(row)));
                open.push(row as u32);
            }
            let Some((row, place, unexplored)) = trail.last_mut() else { break };
            if let Some((&next, rest)) = unexplored.split_last() {
                let next = next as usize;
                if reach[next] == NONE {
                    entering = Some(next);
                    continue;
                }
                if component[next] == NONE {
                    reach[*row] = reach[*row].min(reach[next]);
                }
                *unexplored = rest;
            } else {
                if reach[*row] as usize == *place {
                    open.drain(*place..).for_each(|member| component[member as usize] = count);
                    count += 1;
                }
                trail.pop();
            }
        }
    }
    component.iter_mut().for_each(|number| *number = count - 1 - *number);
    Ok((component, count as usize))
}
