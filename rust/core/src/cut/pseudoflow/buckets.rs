//! Counts the nodes of each label, and queues the roots with supply by theirs.

use super::Node;
use crate::NONE;

#[derive(Clone, Copy)]
struct Bucket {
    count: u32,
    /// The root that was queued last.
    first: u32,
}

#[derive(Default)]
pub(super) struct Buckets {
    buckets: Vec<Bucket>,
    /// No root waits above this label.
    highest: u32,
}

impl Buckets {
    /// There are no more labels than nodes.
    pub const BYTES_PER_NODE: usize = size_of::<Bucket>();

    /// Starts from labels of 0 and 1, with no root queued.
    pub fn reset(&mut self, labels: &[u8]) {
        let n_ones: u32 = labels.iter().map(|&label| u32::from(label)).sum();
        self.buckets.clear();
        self.buckets.extend([labels.len() as u32 - n_ones, n_ones].map(|count| Bucket { count, first: NONE }));
        self.highest = 0;
    }

    pub fn is_vacant(&self, label: u32) -> bool {
        self.buckets[label as usize].count == 0
    }

    pub fn remove(&mut self, label: u32, count: usize) {
        self.buckets[label as usize].count -= count as u32;
    }

    /// Moves `count` nodes from this label to the next.
    pub fn raise(&mut self, label: u32, count: usize) {
        if label as usize + 1 == self.buckets.len() {
            self.buckets.push(Bucket { count: 0, first: NONE });
        }
        self.remove(label, count);
        self.buckets[label as usize + 1].count += count as u32;
    }

    #[inline(always)]
    pub fn enqueue(&mut self, root: u32, node: &mut Node) {
        node.next = std::mem::replace(&mut self.buckets[node.label as usize].first, root);
        self.highest = self.highest.max(node.label);
    }

    #[inline(always)]
    pub fn dequeue(&mut self, label: u32, nodes: &mut [Node]) -> Option<u32> {
        let first = &mut self.buckets[label as usize].first;
        let next = std::mem::replace(&mut nodes.get_mut(*first as usize)?.next, NONE);
        Some(std::mem::replace(first, next))
    }

    #[inline(always)]
    pub fn dequeue_highest(&mut self, nodes: &mut [Node]) -> Option<u32> {
        while self.buckets[self.highest as usize].first == NONE {
            self.highest = self.highest.checked_sub(1)?;
        }
        self.dequeue(self.highest, nodes)
    }
}
