//! Known parts of the fits. A model predicts its *own fit*, to which a row's offset is then applied.

use crate::loss::{Interval, Link};

/// One offset for each row.
#[derive(Clone, Copy)]
pub struct Offsets<'a> {
    /// The natural link of the loss.
    pub link: Link,
    /// As [`Link::add_offset`] takes them.
    pub values: &'a [f64],
}

impl Offsets<'_> {
    /// Turns each row's own fit into its fit.
    pub fn add_to(self, fits: &mut [f64]) {
        fits.iter_mut().zip(self.values).for_each(|(fit, &offset)| *fit = self.link.add_offset(*fit, offset));
    }

    /// For each row, the own fit that would meet its response.
    pub fn removed_from(self, y: &[f64]) -> Vec<f64> {
        y.iter().zip(self.values).map(|(&y, &offset)| self.link.remove_offset(y, offset)).collect()
    }

    /// Whether they leave every fit as it is.
    pub(crate) fn are_neutral(self) -> bool {
        let neutral = if self.link == Link::Identity { 0.0 } else { 1.0 };
        self.values.iter().all(|&offset| offset == neutral)
    }

    /// The own fits that the offset of some row brings within `bounds`.
    pub(crate) fn own_bounds(self, bounds: Interval) -> Interval {
        let span = Interval::of(self.values);
        Interval {
            low: self.link.remove_offset(bounds.low, span.high),
            high: self.link.remove_offset(bounds.high, span.low),
        }
    }
}
