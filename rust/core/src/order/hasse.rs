//! The covering pairs of a set of points: `p < q` with nothing in between.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fearless_simd::{Level, Simd, dispatch};

use super::blocks::{BlockTree, LANES, Walk};
use super::dag::MAX_EDGES;
use super::plane::Staircases;
use super::{Adjacency, Points};
use crate::{Error, Result, Workers, memory};

const NODES_PER_TASK: usize = 256;

/// Counts the pairs found on all threads.
struct Budget {
    limit: usize,
    spent: AtomicUsize,
}

/// The covers of consecutive nodes.
#[derive(Default)]
struct Lists {
    lengths: Vec<u32>,
    targets: Vec<u32>,
}

impl Lists {
    fn push(&mut self, covers: &[u32], budget: &Budget) -> Result<()> {
        if budget.spent.fetch_add(covers.len(), Relaxed) + covers.len() > budget.limit {
            return Err(Error::TooManyEdges(budget.limit));
        }
        self.lengths.push(covers.len() as u32);
        memory::extend(&mut self.targets, covers)
    }
}

/// The nodes that cover each node, ascending.
pub(super) fn covers(points: &Points, max_edges: usize, workers: &Workers) -> Result<Adjacency> {
    memory::ensure(points.n_nodes() * (64 + 16 * points.dimension() * workers.count()))?;
    let budget = Budget { limit: max_edges.min(MAX_EDGES), spent: AtomicUsize::new(0) };
    let parts = if points.dimension() <= 2 {
        vec![planar_covers(points, &budget, workers)?]
    } else {
        let by_stratum = workers.map(points.strata().collect(), |nodes| {
            let search = CoverSearch::new(points, nodes.clone());
            workers.map_ranges(
                nodes.len(),
                NODES_PER_TASK,
                |range| dispatch!(Level::new(), simd => search.covers(simd, range, &budget, workers)),
            )
        })?;
        by_stratum.into_iter().flatten().collect()
    };
    let n_edges = budget.spent.into_inner();
    memory::ensure(4 * n_edges + 16 * points.n_nodes())?;
    let mut targets = Vec::with_capacity(n_edges);
    parts.iter().for_each(|part| targets.extend_from_slice(&part.targets));
    Ok(Adjacency::from_lengths(parts.into_iter().flat_map(|part| part.lengths), targets))
}

fn planar_covers(points: &Points, budget: &Budget, workers: &Workers) -> Result<Lists> {
    let chain: Vec<u32> = (0..points.n_nodes() as u32).collect();
    let mut staircases = Staircases::new(if points.dimension() == 2 { points.heights() } else { &chain });
    let (mut lists, mut covers) = (Lists::default(), Vec::new());
    for stratum in points.strata() {
        for node in stratum.clone() {
            workers.check()?;
            covers.clear();
            covers.extend(staircases.covers(node, stratum.end));
            lists.push(&covers, budget)?;
        }
    }
    Ok(lists)
}

/// Finds covers within one stratum, in any dimension.
///
/// The points above a node are met in an order that puts each after those below it, so a point is a cover
/// unless it lies above an earlier cover. Whole blocks are skipped by the same test on their lower corners.
struct CoverSearch<'a> {
    points: &'a Points,
    first_node: u32,
    tree: BlockTree,
    /// For each level, one lower corner for each block.
    lower_corners: Vec<Vec<i32>>,
}

impl<'a> CoverSearch<'a> {
    fn new(points: &'a Points, nodes: Range<usize>) -> Self {
        let width = points.dimension();
        let ranks = nodes.clone().map(|node| points.ranks_of(node as u32));
        let mut tree = BlockTree::<i32>::default();
        tree.rebuild(width, ranks.clone().map(|ranks| ranks.iter().copied()));
        let corners_of = |level: usize| {
            let span = LANES.saturating_pow(level as u32 + 1);
            let mut corners = vec![i32::MAX; nodes.len().div_ceil(span) * width];
            for (index, ranks) in ranks.clone().enumerate() {
                let corner = &mut corners[index / span * width..];
                corner.iter_mut().zip(ranks).for_each(|(low, &rank)| *low = rank.min(*low));
            }
            corners
        };
        let lower_corners = (0..tree.height()).map(corners_of).collect();
        Self { points, first_node: nodes.start as u32, tree, lower_corners }
    }

    #[inline(always)]
    fn covers<S: Simd>(&self, simd: S, indices: Range<usize>, budget: &Budget, workers: &Workers) -> Result<Lists> {
        let width = self.points.dimension();
        let (mut lists, mut covers) = (Lists::default(), Vec::new());
        // The covers so far, negated, so that "dominating" finds one that lies below.
        let mut found = BlockTree::<i32>::default();
        let mut negated = vec![0; width];
        for index in indices {
            workers.check()?;
            let query = self.points.ranks_of(self.first_node + index as u32);
            covers.clear();
            found.clear(width);
            let mut walk = Walk::new(&self.tree, index + 1);
            while let Some((level, block)) = walk.next() {
                let mask = self.tree.dominating(simd, level, block, query);
                if level > 0 {
                    let corner = self.lower_corners[level][block * width..].iter().zip(query);
                    negated.iter_mut().zip(corner).for_each(|(cell, (&low, &rank))| *cell = -low.max(rank));
                    if found.any_dominating(simd, &negated).is_none() {
                        walk.enter(level, block, mask);
                    }
                    continue;
                }
                let mut candidates = walk.unskipped(level, block, mask);
                while candidates != 0 {
                    let node = self.first_node + (block * LANES) as u32 + candidates.trailing_zeros();
                    negated.iter_mut().zip(self.points.ranks_of(node)).for_each(|(cell, &rank)| *cell = -rank);
                    let below = match found.any_dominating(simd, &negated) {
                        Some(earlier) => covers[earlier],
                        None => {
                            found.push(&negated);
                            covers.push(node);
                            node
                        }
                    };
                    candidates &= !self.tree.dominating(simd, 0, block, self.points.ranks_of(below));
                }
            }
            lists.push(&covers, budget)?;
        }
        Ok(lists)
    }
}
