//! The covering pairs of a set of points: `p < q` with nothing in between.

use super::dag::MAX_EDGES;
use super::plane::Staircases;
use super::queries::{extended_table, extended_width};
use super::tiles::Tiles;
use super::{Adjacency, Points, covers};
use crate::{Error, Result, Workers, memory};

/// The nodes that cover each node, ascending.
pub(super) fn covers(points: &Points, max_edges: usize, workers: &Workers) -> Result<Adjacency> {
    let (width, max_edges) = (extended_width(points), max_edges.min(MAX_EDGES));
    memory::ensure(points.n_nodes() * (192 + 8 * width) + Tiles::bytes_per_exact_tile(width))?;
    match points.dimension() {
        ..=2 => planar_covers(points, max_edges, workers),
        _ => covers::find(&extended_table(points), width, max_edges, workers),
    }
}

fn planar_covers(points: &Points, max_edges: usize, workers: &Workers) -> Result<Adjacency> {
    let chain: Vec<u32> = (0..points.n_nodes() as u32).collect();
    let mut staircases = Staircases::new(if points.dimension() == 2 { points.heights() } else { &chain });
    let (mut lengths, mut targets, mut covers) = (Vec::new(), Vec::new(), Vec::new());
    for stratum in points.strata() {
        for node in stratum.clone() {
            workers.check()?;
            covers.clear();
            covers.extend(staircases.covers(node, stratum.end));
            if targets.len() + covers.len() > max_edges {
                return Err(Error::TooManyEdges(max_edges));
            }
            lengths.push(covers.len() as u32);
            memory::extend(&mut targets, &covers)?;
        }
    }
    Ok(Adjacency::from_lengths(lengths.into_iter(), targets))
}
