//! The table as the trees see it: each value replaced by its bin.

use std::ops::Range;

use super::settings::RIDGE;
use crate::gam::{Feature, MAX_BINS};
use crate::model::{Axis, Shape};

/// The most labels with bins of their own, so that a subset takes half a kilobyte at most.
const MAX_LABELS: usize = 4094;

/// The axes whose histograms are filled in one pass. Their bins together can be numbered in 16 bits.
pub(super) const BUNDLE: usize = 8;

pub(super) struct Columns {
    pub axes: Vec<Axis>,
    /// For each axis, the bin of each sample...
    pub by_axis: Vec<Vec<u16>>,
    /// ...and the same for [`BUNDLE`] axes at a time, sample by sample, as places in those axes' part of a histogram.
    pub bundles: Vec<Vec<u16>>,
    /// Where each axis starts in a histogram, and last where that ends.
    pub starts: Vec<usize>,
    /// For each axis of numbers, the bin of its median.
    pub medians: Vec<u16>,
}

impl Columns {
    /// One axis for each feature that is a column's own, on the bins of that feature.
    pub fn new(features: &[Feature], shapes: &[Shape]) -> Self {
        let own = || features.iter().filter(|feature| !feature.is_optional).take(u16::MAX.into());
        let (axes, by_axis) = own().map(|feature| bin(feature, shapes[feature.column])).unzip();
        Self::of_bins(axes, by_axis, own().map(|feature| feature.smoother.bins.quantile(0.5) as u16).collect())
    }

    pub fn of_bins(axes: Vec<Axis>, by_axis: Vec<Vec<u16>>, medians: Vec<u16>) -> Self {
        let mut starts = vec![0];
        axes.iter().for_each(|axis| starts.push(starts[starts.len() - 1] + axis.n_bins()));
        let bundle = |(bins, starts): (&[Vec<u16>], &[usize])| {
            let mut places = vec![0; bins.len() * bins[0].len()];
            for (axis, (own, start)) in bins.iter().zip(starts).enumerate() {
                let cells = places[axis..].iter_mut().step_by(bins.len());
                cells.zip(own).for_each(|(place, bin)| *place = (start - starts[0]) as u16 + bin);
            }
            places
        };
        let bundles = by_axis.chunks(BUNDLE).zip(starts.chunks(BUNDLE)).map(bundle).collect();
        Self { axes, by_axis, bundles, starts, medians }
    }

    /// The place of an axis in a histogram.
    pub fn span(&self, axis: usize) -> Range<usize> {
        self.starts[axis]..self.starts[axis + 1]
    }
}

fn bin(Feature { column, smoother, bin_of_sample, .. }: &Feature, shape: Shape) -> (Axis, Vec<u16>) {
    let bins = &smoother.bins;
    let mut kept: Vec<usize> = (0..bins.len()).collect();
    if shape == Shape::Category && kept.len() > MAX_BINS {
        // Labels that the ridge would silence share a bin. They are many enough to say what a new label is like.
        let mut counts = vec![0; bins.len() + 1];
        bin_of_sample.iter().for_each(|&bin| counts[bin as usize] += 1);
        kept.retain(|&bin| counts[bin] >= RIDGE as usize);
        kept.sort_by_key(|&bin| std::cmp::Reverse(counts[bin]));
        kept.truncate(MAX_LABELS);
        kept.sort_unstable();
    }
    let labels = || kept.iter().map(|&bin| bins.centers[bin]).collect();
    let axis =
        Axis { column: *column, shape, marks: if shape == Shape::Category { labels() } else { bins.edges.clone() } };
    let mut renumbered = vec![axis.marks.len() as u16; bins.len()];
    kept.iter().zip(0..).for_each(|(&bin, number)| renumbered[bin] = number);
    renumbered.push(axis.missing() as u16);
    (axis, bin_of_sample.iter().map(|&bin| renumbered[bin as usize]).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gam::testing::Table;
    use crate::loss::Squared;

    #[test]
    fn among_many_labels_the_rare_ones_share_the_bin_of_new_ones() {
        let mut table = Table::random(1000, &[Shape::Category], 1.0, |_| 0.0);
        table.matrix = (0..1000).map(|row| f64::from(if row < 600 { row % 3 } else { row })).collect();
        table.matrix[999] = f64::NAN;
        let columns = Columns::new(&table.prepare(&Squared).1, &table.shapes);
        assert_eq!(columns.axes[0].marks, [0.0, 1.0, 2.0]);
        assert_eq!([0, 1, 2, 600, 998, 999].map(|row| columns.by_axis[0][row]), [0, 1, 2, 3, 3, 4]);
    }
}
