//! Finds the demanders with a given label, a block at a time.

use crate::order::blocks::{LANES, MAX_HEIGHT};

/// Labels that differ by a multiple of this share their masks. Few cuts go so high.
const CLASSES: usize = 32;

/// For each class of labels, bit masks that mirror the demanders' [`BlockTree`](crate::order::blocks::BlockTree):
/// a bit is set if that lane holds a demander of the class.
#[derive(Default)]
pub struct LabelMasks {
    height: usize,
    /// Where each level starts within a class.
    starts: [usize; MAX_HEIGHT],
    class_len: usize,
    masks: Vec<u32>,
}

impl LabelMasks {
    /// Gives label 0 to `len` demanders, in a tree of this height.
    pub fn reset(&mut self, len: usize, height: usize) {
        let mut lanes = len;
        self.masks.clear();
        for start in &mut self.starts[..height] {
            *start = self.masks.len();
            self.masks.resize(*start + lanes / LANES, u32::MAX);
            self.masks.push((1 << (lanes % LANES)) - 1);
            lanes = lanes.div_ceil(LANES);
        }
        (self.height, self.class_len) = (height, self.masks.len());
        self.masks.resize(CLASSES * self.class_len, 0);
    }

    #[inline(always)]
    fn class_start(&self, label: u32) -> usize {
        label as usize % CLASSES * self.class_len
    }

    /// The masks of the blocks of `level`, which mark every demander with `label` and few others.
    #[inline(always)]
    pub fn of(&self, label: u32, level: usize) -> &[u32] {
        &self.masks[self.class_start(label) + self.starts[level]..]
    }

    /// Adds a demander to the class of `label`, or takes it out if it is there.
    #[inline(always)]
    pub fn toggle(&mut self, demander: u32, label: u32) {
        let (class_start, mut lane) = (self.class_start(label), demander as usize);
        for start in &self.starts[..self.height] {
            let mask = &mut self.masks[class_start + start + lane / LANES];
            let bit = 1 << (lane % LANES);
            *mask ^= bit;
            // The level above changes only when a mask fills or empties.
            if *mask & !bit != 0 {
                return;
            }
            lane /= LANES;
        }
    }
}
