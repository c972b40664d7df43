//! A shallow tree of upper corners, which shows a search the tiles that it need not read.
//!
//! Level 0 holds the corners of the tiles, [`LANES`] to a block, one vector for each coordinate. A lane of a higher
//! level holds the corner of one block of the level below. One comparison of a query with a block therefore gives a
//! bit mask of the parts that may hold its dominators. The tree prunes well when the points come in k-d order.
//!
//! Functions that take a [`Simd`] token are always inlined, so that they compile for the instruction set
//! that their caller chose at run time.

use fearless_simd::{i32x16, mask32x16, prelude::*};

/// Entries in a block, and bits in a mask.
pub const LANES: usize = 32;
const LANE_BITS: usize = LANES.ilog2() as usize;
/// Enough levels for the tiles of 2³¹ points.
const MAX_HEIGHT: usize = 5;

/// A coordinate, which may have been rounded to fewer bits.
pub trait Rank: Copy + Into<i32> + 'static {}

impl Rank for i32 {}
impl Rank for u16 {}

/// One coordinate of a block. Unused lanes are below every query.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Lanes([i32; LANES]);

impl Lanes {
    const UNUSED: Self = Self([i32::MIN; LANES]);

    #[inline(always)]
    fn lane(&mut self, index: usize) -> &mut i32 {
        &mut self.0[index % LANES]
    }

    #[inline(always)]
    fn max(&self) -> i32 {
        self.0.iter().fold(i32::MIN, |highest, &value| highest.max(value))
    }
}

/// The positions of the set bits of a mask over `block`, ascending.
#[inline(always)]
pub fn members(block: usize, mut mask: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let member = (mask != 0).then(|| block * LANES + mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        member
    })
}

/// The corners of the tiles, of `width` coordinates each.
#[derive(Default)]
pub struct Corners {
    width: usize,
    len: usize,
    height: usize,
    levels: [Vec<Lanes>; MAX_HEIGHT],
}

impl Corners {
    /// Empties the tree, keeping its memory, for corners of `width` coordinates.
    pub fn clear(&mut self, width: usize) {
        self.levels.iter_mut().for_each(Vec::clear);
        self.levels[0].resize(width, Lanes::UNUSED);
        (self.width, self.len, self.height) = (width, 0, 1);
    }

    #[inline(always)]
    fn add_level(&mut self) {
        let (below, above) = self.levels.split_at_mut(self.height);
        let blocks = below[self.height - 1].chunks_exact(self.width);
        above[0].resize(blocks.len().div_ceil(LANES) * self.width, Lanes::UNUSED);
        for (index, block) in blocks.enumerate() {
            for (corner, lanes) in above[0][index / LANES * self.width..].iter_mut().zip(block) {
                *corner.lane(index) = lanes.max();
            }
        }
        self.height += 1;
    }

    /// Appends the corner of one tile, in O(d log n).
    #[inline(always)]
    pub fn push(&mut self, point: &[i32]) {
        if self.len == 1 << (LANE_BITS * self.height) {
            self.add_level();
        }
        let mut index = self.len;
        for level in &mut self.levels[..self.height] {
            let start = index / LANES * self.width;
            if start == level.len() {
                level.resize(start + self.width, Lanes::UNUSED);
            }
            for (lanes, &value) in level[start..].iter_mut().zip(point) {
                *lanes.lane(index) = value.max(*lanes.lane(index));
            }
            index /= LANES;
        }
        self.len += 1;
    }

    /// The coordinates of one corner.
    #[inline(always)]
    pub fn get(&self, index: usize) -> impl Iterator<Item = i32> {
        self.levels[0][index / LANES * self.width..][..self.width].iter().map(move |lanes| lanes.0[index % LANES])
    }

    /// The lanes of a block that are at or above `query` in every coordinate.
    #[inline(always)]
    pub fn dominating<S: Simd>(&self, simd: S, level: usize, block: usize, query: &[impl Rank]) -> u32 {
        let mut below = [mask32x16::splat(simd, false); 2];
        for (lanes, &bound) in self.levels[level][block * query.len()..][..query.len()].iter().zip(query) {
            let bound = i32x16::splat(simd, bound.into());
            for (below, half) in below.iter_mut().zip(lanes.0.as_chunks::<16>().0) {
                *below |= i32x16::from_slice(simd, half).simd_lt(bound);
            }
        }
        !(below[0].to_bitmask() as u32 | (below[1].to_bitmask() as u32) << 16)
    }
}

/// Visits blocks depth first and from left to right, as `(level, block)`. It goes below a block only when
/// told to [`enter`](Walk::enter) it.
pub struct Walk {
    /// For each level, the parent whose children are being visited and the mask of those still to come.
    waiting: [(u32, u32); MAX_HEIGHT],
    level: usize,
    top: usize,
    from: usize,
}

impl Walk {
    /// A walk that skips the tiles before `from`.
    #[inline(always)]
    pub fn new(tree: &Corners, from: usize) -> Self {
        let top = tree.height - 1;
        Self { waiting: [(0, u32::from(from < tree.len)); MAX_HEIGHT], level: top, top, from }
    }

    /// Clears the lanes of `mask` that hold only skipped tiles.
    #[inline(always)]
    pub fn unskipped(&self, level: usize, block: usize, mask: u32) -> u32 {
        let first = self.from >> (LANE_BITS * level);
        if first / LANES == block { mask & u32::MAX << (first % LANES) } else { mask }
    }

    /// Visits next the children in `mask` of the block just returned, which is not at level 0.
    #[inline(always)]
    pub fn enter(&mut self, level: usize, block: usize, mask: u32) {
        self.level = level - 1;
        self.waiting[level - 1] = (block as u32, self.unskipped(level, block, mask));
    }
}

impl Iterator for Walk {
    type Item = (usize, usize);

    #[inline(always)]
    fn next(&mut self) -> Option<(usize, usize)> {
        while self.level <= self.top {
            let (parent, mask) = &mut self.waiting[self.level];
            if *mask != 0 {
                let block = *parent as usize * LANES + mask.trailing_zeros() as usize;
                *mask &= *mask - 1;
                return Some((self.level, block));
            }
            self.level += 1;
        }
        None
    }
}
