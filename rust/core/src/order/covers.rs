//! The covering pairs in any dimension, found for a whole tile of upper points at a time.
//!
//! A point's covers in the *target* tile are the points there that lie above it, but above none of its other covers.
//! The targets are taken in order, so those other covers are known, and each rules out its share with one row of bits.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fearless_simd::{Level, dispatch, prelude::*, u32x16};

use super::Adjacency;
use super::corners::LANES;
use super::tiles::{BLOCKS, Row, TILE, Tiles, first_marked, is_below};
use crate::{Error, Result, Workers, memory};

/// The covering pairs between two tiles, as places in the lower and in the upper, ascending in the upper.
struct Pairs {
    upper_tile: usize,
    places: Box<[[u16; 2]]>,
}

/// The lower and the upper corner of a tile.
struct BoundingBox {
    lower: Vec<i32>,
    upper: Vec<i32>,
}

impl BoundingBox {
    fn new(ranks: &[i32], width: usize) -> Self {
        let column = |coordinate: usize| ranks[coordinate..].iter().step_by(width).copied();
        Self {
            lower: (0..width).map(|coordinate| column(coordinate).fold(i32::MAX, i32::min)).collect(),
            upper: (0..width).map(|coordinate| column(coordinate).fold(i32::MIN, i32::max)).collect(),
        }
    }
}

/// An index of one tile that marks no point wrongly, since each rank has a bin of its own.
struct Target {
    /// The ranks in each coordinate, ascending.
    sorted: Vec<Vec<i32>>,
    tiles: Tiles,
}

impl Target {
    fn new(ranks: &[i32], width: usize) -> Self {
        let mut sorted: Vec<Vec<i32>> =
            (0..width).map(|k| ranks[k..].iter().step_by(width).copied().collect()).collect();
        sorted.iter_mut().for_each(|column| column.sort_unstable());
        let (mut target, mut counts) = (Self { sorted, tiles: Tiles::default() }, vec![0; ranks.len()]);
        ranks.chunks(width).zip(counts.chunks_mut(width)).for_each(|(point, counts)| target.count_lower(point, counts));
        dispatch!(Level::new(), simd => target.tiles.rebuild(simd, width, TILE, counts.chunks(width)));
        target
    }

    /// Counts, in each coordinate, the tile's points that are lower than `point`.
    #[inline(always)]
    fn count_lower(&self, point: &[i32], counts: &mut [i32]) {
        for ((count, column), &rank) in counts.iter_mut().zip(&self.sorted).zip(point) {
            *count = column.partition_point(|&other| other < rank) as i32;
        }
    }

    /// Marks, for each point of `ranks`, the tile's points at or above it.
    #[inline(always)]
    fn mark_above<S: Simd>(&self, simd: S, ranks: &[i32], corner: &[i32], rows: &mut [Row]) {
        let mut counts = corner.to_vec();
        for (point, row) in ranks.chunks_exact(corner.len()).zip(rows) {
            if is_below(point, corner) {
                self.count_lower(point, &mut counts);
                self.tiles.may_dominate(simd, 0, &counts).store_slice(&mut row.0);
            }
        }
    }
}

/// For each point up to the end of the target, the target's points at or above it.
struct Above {
    /// A tile of empty rows, a tile of full ones, and then the rows of the near tiles.
    rows: Vec<Row>,
    first_row_of_tile: Vec<usize>,
    /// The tiles whose points may have covers in the target, from the last to the first.
    near: Vec<usize>,
}

impl Above {
    const EMPTY: usize = 0;
    const FULL: usize = TILE;
    const NEAR: usize = 2 * TILE;

    fn new() -> Self {
        let rows = [0, u32::MAX].iter().flat_map(|&bits| [Row([bits; BLOCKS]); TILE]).collect();
        Self { rows, first_row_of_tile: Vec::new(), near: Vec::new() }
    }

    /// Finds the tiles near the last of `boxes`. The others lie apart from it, or behind some point in between.
    fn find_near(&mut self, boxes: &[BoundingBox], ranks: &[i32]) {
        let (target, width) = (&boxes[boxes.len() - 1], boxes[0].lower.len());
        let mut between: Vec<&[i32]> = Vec::new();
        memory::refill(&mut self.first_row_of_tile, boxes.len(), Self::EMPTY);
        self.near.clear();
        for (tile, bounds) in boxes.iter().enumerate().rev() {
            if !is_below(&bounds.lower, &target.upper) {
                continue;
            }
            if is_below(&bounds.upper, &target.lower) && between.iter().any(|point| is_below(&bounds.upper, point)) {
                self.first_row_of_tile[tile] = Self::FULL;
                continue;
            }
            self.first_row_of_tile[tile] = Self::NEAR + self.near.len() * TILE;
            self.near.push(tile);
            if tile + 1 < boxes.len() {
                let last = &ranks[((tile + 1) * TILE - 1) * width..][..width];
                between.extend(is_below(last, &target.lower).then_some(last));
            }
        }
        self.rows.resize(self.rows.len().max(Self::NEAR + self.near.len() * TILE), Row([0; BLOCKS]));
    }

    fn rows_of(&self, tile: usize) -> &[Row; TILE] {
        &self.rows[self.first_row_of_tile[tile]..].as_chunks().0[0]
    }

    /// The covering pairs between `tile` and the target, given those `known` with earlier tiles.
    #[inline(always)]
    fn pairs<S: Simd>(&self, simd: S, tile: usize, known: &[Pairs]) -> Result<Pairs> {
        let (target, mut left) = (self.first_row_of_tile.len() - 1, self.rows_of(tile).to_vec());
        let left = &mut left.as_chunks_mut::<TILE>().0[0];
        for pairs in known.iter().filter(|pairs| self.first_row_of_tile[pairs.upper_tile] != Self::EMPTY) {
            let rows = self.rows_of(pairs.upper_tile);
            for &[lower, upper] in &pairs.places {
                let (left, row) = (&mut left[usize::from(lower) % TILE].0, &rows[usize::from(upper) % TILE].0);
                (u32x16::from_slice(simd, left) & !u32x16::from_slice(simd, row)).store_slice(left);
            }
        }
        let (rows, mut places) = (self.rows_of(target), Vec::new());
        for (lower, left) in left.iter_mut().enumerate() {
            left.0[lower / LANES] &= !(u32::from(tile == target) << (lower % LANES));
            let mut left = u32x16::from_slice(simd, &left.0);
            while let Some(upper) = first_marked(left) {
                places.push([lower as u16, upper as u16]);
                left &= !u32x16::from_slice(simd, &rows[upper].0);
            }
        }
        // In this order later targets read their rows one after another.
        let by_upper = Adjacency::from_pairs(TILE, places.iter().zip(0..).map(|(pair, index)| (pair[1].into(), index)));
        let sorted = memory::collect(by_upper.targets().iter().map(|&index| places[index as usize]))?;
        Ok(Pairs { upper_tile: target, places: sorted.into() })
    }
}

/// The points that cover each point, ascending. `ranks` holds distinct rows of `width`, each after those below it.
pub(super) fn find(ranks: &[i32], width: usize, max_edges: usize, workers: &Workers) -> Result<Adjacency> {
    let tiles: Vec<&[i32]> = ranks.chunks(TILE * width).collect();
    let boxes: Vec<BoundingBox> = tiles.iter().map(|ranks| BoundingBox::new(ranks, width)).collect();
    let mut pairs_of_tile: Vec<Vec<Pairs>> = tiles.iter().map(|_| Vec::new()).collect();
    let (mut above, n_edges) = (Above::new(), AtomicUsize::new(0));
    for (tile, bounds) in boxes.iter().enumerate() {
        let target = Target::new(tiles[tile], width);
        above.find_near(&boxes[..=tile], ranks);
        workers.map(above.rows[Above::NEAR..].chunks_mut(TILE).zip(&above.near).collect(), |(rows, &near)| {
            rows.fill(Row([0; BLOCKS]));
            dispatch!(Level::new(), simd => target.mark_above(simd, tiles[near], &bounds.upper, rows));
            Ok(())
        })?;
        let lists = pairs_of_tile.iter_mut().zip(&above.first_row_of_tile).enumerate();
        workers.map(lists.filter(|&(_, (_, &row))| row >= Above::NEAR).collect(), |(near, (known, _))| {
            let pairs = dispatch!(Level::new(), simd => above.pairs(simd, near, known))?;
            let count = pairs.places.len();
            known.extend((count > 0).then_some(pairs));
            let is_over = n_edges.fetch_add(count, Relaxed) + count > max_edges;
            if is_over { Err(Error::TooManyEdges(max_edges)) } else { Ok(()) }
        })?;
    }
    into_lists(pairs_of_tile, ranks.len() / width, workers)
}

fn into_lists(pairs_of_tile: Vec<Vec<Pairs>>, n_points: usize, workers: &Workers) -> Result<Adjacency> {
    let count = |pairs: &Vec<Pairs>| pairs.iter().map(|pairs| pairs.places.len()).sum::<usize>();
    let n_edges = pairs_of_tile.iter().map(count).sum();
    memory::ensure(4 * n_edges + 8 * n_points)?;
    let mut targets = vec![0; n_edges];
    let mut rest = &mut targets[..];
    let tasks = pairs_of_tile.into_iter().map(|pairs| (rest.split_off_mut(..count(&pairs)).unwrap_or_default(), pairs));
    let lengths = workers.map(tasks.collect(), |(targets, pairs)| {
        let edges = pairs.iter().flat_map(|Pairs { upper_tile, places }| {
            places.iter().map(move |&[lower, upper]| (lower.into(), (upper_tile * TILE) as u32 + u32::from(upper)))
        });
        let lists = Adjacency::from_pairs(TILE, edges);
        targets.copy_from_slice(lists.targets());
        Ok((0..TILE).map(|place| lists.of(place).len() as u32).collect::<Vec<_>>())
    })?;
    Ok(Adjacency::from_lengths(lengths.into_iter().flatten().take(n_points), targets))
}
