//! Finds the demanders with a given label, many at a time.

use crate::cut::pseudoflow::{Forest, UPPER};
use crate::memory;
use crate::order::corners::LANES;
use crate::order::tiles::{BLOCKS, TILE};

/// Labels that differ by a multiple of this share their masks. Few cuts go so high.
const CLASSES: usize = 16;

/// Bit masks of the demanders, by label. A demander is *open* until it joins the upper set.
#[derive(Default)]
pub struct LabelMasks {
    open: Vec<u32>,
    open_tiles: Vec<u32>,
    /// As long as `open` for each class of labels.
    classes: Vec<u32>,
}

/// Makes `n_blocks` masks that mark the first `len` lanes.
fn mark_first(masks: &mut Vec<u32>, len: usize, n_blocks: usize) {
    memory::refill(masks, n_blocks, 0);
    masks[..len / LANES].fill(u32::MAX);
    masks[len / LANES] = (1 << (len % LANES)) - 1;
}

impl LabelMasks {
    pub const BYTES_PER_DEMANDER: usize = CLASSES / 8 + 1;

    /// Takes the labels of the first `len` nodes of a newly planted `forest`.
    pub fn reset(&mut self, len: usize, forest: &Forest) {
        let (n_tiles, n_blocks) = (len.div_ceil(TILE), (len / TILE + 1) * BLOCKS);
        mark_first(&mut self.open, len, n_blocks);
        mark_first(&mut self.open_tiles, n_tiles, n_tiles / LANES + 1);
        memory::refill(&mut self.classes, CLASSES * n_blocks, 0);
        for (block, first) in (0..len).step_by(LANES).enumerate() {
            let ones =
                (first..len.min(first + LANES)).rev().fold(0, |ones, node| ones << 1 | forest.label(node as u32));
            (self.classes[block], self.classes[n_blocks + block]) = (self.open[block] & !ones, ones);
        }
    }

    #[inline(always)]
    pub fn open(&self) -> &[u32] {
        &self.open
    }

    /// Masks of the tiles that hold an open demander.
    #[inline(always)]
    pub fn open_tiles(&self) -> &[u32] {
        &self.open_tiles
    }

    #[inline(always)]
    fn class_start(&self, label: u32) -> usize {
        label as usize % CLASSES * self.open.len()
    }

    /// Masks that mark every demander with `label`, and few others.
    #[inline(always)]
    pub fn of(&self, label: u32) -> &[u32] {
        &self.classes[self.class_start(label)..]
    }

    #[inline(always)]
    pub fn relabel(&mut self, demander: u32, old: u32, new: u32) {
        let (block, bit) = (demander as usize / LANES, 1 << (demander as usize % LANES));
        let [old_block, new_block] = [old, new].map(|label| self.class_start(label) + block);
        self.classes[old_block] ^= bit;
        if new != UPPER {
            self.classes[new_block] ^= bit;
            return;
        }
        self.open[block] ^= bit;
        let tile = block / BLOCKS;
        if self.open[block] == 0 && self.open[tile * BLOCKS..][..BLOCKS] == [0; BLOCKS] {
            self.open_tiles[tile / LANES] ^= 1 << (tile % LANES);
        }
    }
}
