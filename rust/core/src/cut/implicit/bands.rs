//! Orders the trees with supply by the height of their roots. The highest have the fewest choices, and choose first.

use crate::cut::pseudoflow::Seed;
use crate::memory;

/// In a smaller group, sorting costs more than it saves.
const LARGE_GROUP: usize = 1024;
/// More bands would spread the search of a tile over more visits, each of which misses the cache.
const MAX_BANDS: usize = 16;
/// The suppliers of a smaller band would gain nothing by searching together.
const NODES_PER_BAND: usize = 256;

/// The trees by *band* of height. Within a band nodes stay in k-d order, which suits the cache.
#[derive(Default)]
pub struct Bands {
    roots: Sorted,
    suppliers: Sorted,
    band_of: Vec<u8>,
    len: usize,
}

impl Bands {
    pub const BYTES_PER_NODE: usize = 17;

    /// The nodes from `n_demanders` on are the suppliers.
    pub fn sort(&mut self, seed: &Seed, n_demanders: usize, height: impl Fn(u32) -> u32) {
        let n_nodes = seed.labels.len();
        seed.list_roots(&mut self.roots.nodes);
        let suppliers = (n_demanders as u32..n_nodes as u32).zip(&seed.labels[n_demanders..]);
        memory::select(&mut self.suppliers.nodes, suppliers.map(|(node, &label)| (node, label != 0)));
        self.len = 1;
        if n_nodes >= LARGE_GROUP {
            self.len = (n_nodes / NODES_PER_BAND).min(MAX_BANDS);
            let heights = || self.roots.nodes.iter().map(|&root| height(root));
            let (low, high) = heights().fold((u32::MAX, 0), |(low, high), own| (low.min(own), high.max(own)));
            let scale = ((self.len as u64) << 32) / (u64::from(high - low) + 1);
            self.band_of.resize(n_nodes, 0);
            for (&root, height) in self.roots.nodes.iter().zip(heights()) {
                self.band_of[root as usize] = ((u64::from(height - low) * scale) >> 32) as u8;
            }
            seed.hand_down(&mut self.band_of);
        }
        self.roots.sort(self.len, &self.band_of);
        self.suppliers.sort(self.len, &self.band_of);
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// The roots of a band, and the suppliers in their trees.
    pub fn of(&mut self, band: usize) -> (&mut [u32], &[u32]) {
        (self.roots.of(band), self.suppliers.of(band))
    }
}

#[derive(Default)]
struct Sorted {
    nodes: Vec<u32>,
    unsorted: Vec<u32>,
    /// Where each band starts, and where the last ends.
    starts: Vec<usize>,
}

impl Sorted {
    fn sort(&mut self, n_bands: usize, band_of: &[u8]) {
        memory::refill(&mut self.starts, n_bands + 2, 0);
        if n_bands == 1 {
            self.starts[1] = self.nodes.len();
            return;
        }
        self.unsorted.clone_from(&self.nodes);
        self.unsorted.iter().for_each(|&node| self.starts[usize::from(band_of[node as usize]) + 2] += 1);
        (0..n_bands).for_each(|band| self.starts[band + 2] += self.starts[band + 1]);
        for &node in &self.unsorted {
            let end = &mut self.starts[usize::from(band_of[node as usize]) + 1];
            self.nodes[*end] = node;
            *end += 1;
        }
    }

    fn of(&mut self, band: usize) -> &mut [u32] {
        &mut self.nodes[self.starts[band]..self.starts[band + 1]]
    }
}
