//! Finds the demanders with a given label, many at a time.

use std::ops::Range;

use crate::memory;
use crate::order::corners::LANES;
use crate::order::tiles::{BLOCKS, TILE};

/// Labels that differ by a multiple of this share their masks. Few cuts go so high.
const CLASSES: usize = 16;

/// Bit masks of the demanders, by label. A demander is *open* until it joins the upper set.
///
/// The suppliers have bits too, which nothing reads. Writing them spares a branch that cannot be predicted.
#[derive(Default)]
pub struct LabelMasks {
    n_demanders: u32,
    open: Vec<u32>,
    /// The open demanders in each tile, and masks of the tiles that have any.
    n_open: Vec<u16>,
    open_tiles: Vec<u32>,
    /// As long as `open` for each class of labels.
    classes: Vec<u32>,
}

/// The block of a node, and its bit there.
#[inline(always)]
pub fn place(node: u32) -> (usize, u32) {
    (node as usize / LANES, 1 << (node as usize % LANES))
}

/// Makes `n_blocks` masks that mark the first `len` lanes.
fn mark_first(masks: &mut Vec<u32>, len: usize, n_blocks: usize) {
    memory::refill(masks, n_blocks, 0);
    masks[..len / LANES].fill(u32::MAX);
    masks[len / LANES] = (1 << (len % LANES)) - 1;
}

impl LabelMasks {
    pub const BYTES_PER_NODE: usize = CLASSES / 8 + 1;

    /// Takes the `labels` of newly planted nodes, of which the first are the demanders.
    pub fn reset(&mut self, n_demanders: usize, labels: &[u8]) {
        let n_tiles = labels.len() / TILE + 1;
        self.n_demanders = n_demanders as u32;
        mark_first(&mut self.open, n_demanders, n_tiles * BLOCKS);
        mark_first(&mut self.open_tiles, n_demanders.div_ceil(TILE), n_tiles / LANES + 1);
        self.n_open.clear();
        self.n_open.extend((0..n_tiles).map(|tile| n_demanders.saturating_sub(tile * TILE).min(TILE) as u16));
        memory::refill(&mut self.classes, CLASSES * self.open.len(), 0);
        for (block, labels) in labels[..n_demanders].chunks(LANES).enumerate() {
            let ones = labels.iter().rev().fold(0, |ones, &label| 2 * ones + u32::from(label));
            (self.classes[block], self.classes[self.open.len() + block]) = (!ones, ones);
        }
    }

    pub fn open(&self) -> &[u32] {
        &self.open
    }

    pub fn open_tiles(&self) -> &[u32] {
        &self.open_tiles
    }

    #[inline(always)]
    fn class(&self, label: u32) -> Range<usize> {
        let start = label as usize % CLASSES * self.open.len();
        start..start + self.open.len()
    }

    /// Masks that mark every demander with `label`, and few others.
    #[inline(always)]
    pub fn of(&self, label: u32) -> &[u32] {
        &self.classes[self.class(label)]
    }

    /// Those of the label below this one, of itself, and of the one above.
    #[inline(always)]
    pub fn around(&mut self, label: u32) -> [&mut [u32]; 3] {
        let classes = [label.wrapping_sub(1), label, label + 1].map(|label| self.class(label));
        self.classes.get_disjoint_mut(classes).expect("there are more than two classes")
    }

    /// Opens or closes the demanders among `nodes` for a while.
    #[inline(always)]
    pub fn toggle_open(&mut self, nodes: &[u32]) {
        for &node in nodes {
            self.open[node as usize / LANES] ^= u32::from(node < self.n_demanders) << (node as usize % LANES);
        }
    }

    /// Closes a node for good.
    #[inline(always)]
    pub fn settle(&mut self, node: u32, label: u32) {
        let ((block, bit), class) = (place(node), self.class(label).start);
        self.classes[class + block] &= !bit;
        self.open[block] &= !bit;
        let (tile, is_demander) = (block / BLOCKS, u16::from(node < self.n_demanders));
        self.n_open[tile] -= is_demander;
        if self.n_open[tile] < is_demander {
            self.open_tiles[tile / LANES] ^= 1 << (tile % LANES);
        }
    }
}
