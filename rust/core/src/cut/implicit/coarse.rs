//! The points' ranks in sixteen bits, which all their solvers share.

use crate::order::Points;

/// The ranks that sixteen bits hold, with one value to spare for unused lanes.
const COARSE_LEVELS: usize = u16::MAX as usize;

pub(crate) struct Coarse<'a> {
    points: &'a Points,
    /// The ranks, squeezed into sixteen bits. A node that dominates another still does, and a few more seem to.
    coarse: Vec<i16>,
    /// Whether no two ranks were merged.
    is_exact: bool,
}

impl<'a> Coarse<'a> {
    pub fn new(points: &'a Points) -> Self {
        let extents = points.extents();
        let factors: Vec<u64> =
            extents.iter().map(|&extent| ((extent.min(COARSE_LEVELS) as u64) << 32) / extent as u64).collect();
        let squeeze =
            |(&rank, factor): (&i32, &u64)| (((rank as u64 * factor) >> 32) as i32 - i32::from(i16::MAX)) as i16;
        let nodes = 0..points.n_nodes() as u32;
        let mut coarse = Vec::with_capacity(nodes.len() * extents.len());
        nodes.for_each(|node| coarse.extend(points.ranks_of(node).iter().zip(&factors).map(squeeze)));
        let is_exact = extents.iter().all(|&extent| extent <= COARSE_LEVELS);
        Self { points, coarse, is_exact }
    }

    pub fn points(&self) -> &'a Points {
        self.points
    }

    #[inline(always)]
    pub(super) fn coarse_ranks(&self, node: u32) -> &[i16] {
        &self.coarse[node as usize * self.points.dimension()..][..self.points.dimension()]
    }

    /// Whether `upper` dominates `lower`, given that its coarse ranks do.
    #[inline(always)]
    pub(super) fn confirms(&self, lower: u32, upper: u32) -> bool {
        let ranks = |node| self.points.ranks_of(node);
        self.is_exact || ranks(lower).iter().zip(ranks(upper)).fold(0, |signs, (low, high)| signs | (high - low)) >= 0
    }
}
