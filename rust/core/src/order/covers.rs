//! Finds the lowest of the points that dominate a query, in any dimension.
//!
//! The points are met in an order that puts each after those below it, so a point is one of the lowest unless it
//! lies above an earlier one. Whole blocks are skipped by the same test on their lower corners.

use fearless_simd::Simd;

use super::blocks::{BlockTree, LANES, Walk};

pub(super) struct CoverSearch {
    ranks: Vec<i32>,
    width: usize,
    tree: BlockTree,
    /// For each level, one lower corner for each block.
    lower_corners: Vec<Vec<i32>>,
}

/// The result of a search, and the memory that the next one reuses.
#[derive(Default)]
pub(super) struct Scratch {
    /// Places in the list of points, ascending.
    pub covers: Vec<u32>,
    /// The same points negated, so that "dominating" finds one that lies below.
    found: BlockTree,
    negated: Vec<i32>,
}

impl CoverSearch {
    /// `ranks` holds a row of `width` for each point.
    pub fn new(ranks: Vec<i32>, width: usize) -> Self {
        let (rows, mut tree) = (ranks.chunks_exact(width), BlockTree::default());
        tree.rebuild(width, rows.clone().map(|row| row.iter().copied()));
        let corners_of = |level: usize| {
            let span = LANES.saturating_pow(level as u32 + 1);
            let mut corners = vec![i32::MAX; rows.len().div_ceil(span) * width];
            for (index, row) in rows.clone().enumerate() {
                corners[index / span * width..].iter_mut().zip(row).for_each(|(low, &rank)| *low = rank.min(*low));
            }
            corners
        };
        Self { lower_corners: (0..tree.height()).map(corners_of).collect(), ranks, width, tree }
    }

    #[inline(always)]
    pub fn point(&self, place: usize) -> &[i32] {
        &self.ranks[place * self.width..][..self.width]
    }

    /// Searches the points from the place `from` on.
    #[inline(always)]
    pub fn find<S: Simd>(&self, simd: S, query: &[i32], from: usize, Scratch { covers, found, negated }: &mut Scratch) {
        covers.clear();
        found.clear(self.width);
        negated.resize(self.width, 0);
        let mut walk = Walk::new(&self.tree, from);
        while let Some((level, block)) = walk.next() {
            let mask = self.tree.dominating(simd, level, block, query);
            if level > 0 {
                let corner = self.lower_corners[level][block * self.width..].iter().zip(query);
                negated.iter_mut().zip(corner).for_each(|(cell, (&low, &rank))| *cell = -low.max(rank));
                if found.any_dominating(simd, negated).is_none() {
                    walk.enter(level, block, mask);
                }
                continue;
            }
            let mut candidates = walk.unskipped(level, block, mask);
            while candidates != 0 {
                let place = block * LANES + candidates.trailing_zeros() as usize;
                negated.iter_mut().zip(self.point(place)).for_each(|(cell, &rank)| *cell = -rank);
                let below = match found.any_dominating(simd, negated) {
                    Some(earlier) => covers[earlier] as usize,
                    None => {
                        found.push(negated);
                        covers.push(place as u32);
                        place
                    }
                };
                candidates &= !self.tree.dominating(simd, 0, block, self.point(below));
            }
        }
    }
}
