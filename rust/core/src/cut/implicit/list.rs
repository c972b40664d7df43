//! The first arcs of one supplier: a few blocks that may hold its dominators, each with a bit mask.

use std::hint::select_unpredictable;

use crate::NONE;
use crate::order::join::Hit;
use crate::order::tiles::BLOCKS;

/// A list of so many blocks fills one cache line.
pub const LISTED: usize = 7;

#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct List {
    pub blocks: [u32; LISTED],
    pub masks: [u32; LISTED],
    /// The first block that the list does not account for, or `NONE`.
    pub unlisted: u32,
    /// The entries in use. Their masks may have been emptied since.
    pub len: u32,
}

impl List {
    pub const fn empty(unlisted: u32) -> Self {
        Self { blocks: [0; LISTED], masks: [0; LISTED], unlisted, len: 0 }
    }

    /// Whether it lists one of the `marked` demanders, or is incomplete.
    #[inline(always)]
    pub fn may_reach(&self, marked: &[u32]) -> bool {
        let entries = self.masks.iter().zip(&self.blocks);
        entries.fold(!self.unlisted, |common, (mask, &block)| common | mask & marked[block as usize]) != 0
    }

    /// A mask of the entries that list one of the `marked` demanders.
    #[inline(always)]
    pub fn hits(&self, marked: &[u32]) -> u32 {
        let is_hit = |entry: usize| self.masks[entry] & marked[self.blocks[entry] as usize] != 0;
        (0..LISTED).rev().fold(0, |hits, entry| 2 * hits + u32::from(is_hit(entry)))
    }

    /// Closes up those entries.
    #[inline(always)]
    pub fn retain(&mut self, marked: &[u32]) {
        let mut len = 0;
        for entry in 0..LISTED {
            let block = self.blocks[entry];
            let mask = std::mem::take(&mut self.masks[entry]) & marked[block as usize];
            (self.blocks[len], self.masks[len]) = (block, mask);
            len += usize::from(mask != 0);
        }
        self.len = len as u32;
    }

    /// Lists as many blocks of the next tile as fit. Returns whether they all did.
    #[inline(always)]
    pub fn extend(&mut self, Hit { tile, marks, mut blocks, .. }: Hit) -> bool {
        let (first_block, mut len) = ((tile * BLOCKS) as u32, self.len as usize);
        while blocks != 0 && len < LISTED {
            let block = blocks.trailing_zeros();
            (self.blocks[len], self.masks[len]) = (first_block + block, marks.0[block as usize % BLOCKS]);
            blocks &= blocks - 1;
            len += 1;
        }
        self.len = len as u32;
        self.unlisted = select_unpredictable(blocks == 0, NONE, first_block + blocks.trailing_zeros());
        blocks == 0
    }
}
