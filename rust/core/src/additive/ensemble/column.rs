//! A column as the tables see it.

use crate::additive::Shape;
use crate::additive::feature::Feature;
use crate::additive::tables::{Axis, MISSING};

pub(super) struct Column {
    pub axis: Axis,
    pub shape: Shape,
    /// The position of the column's own term among the features.
    pub feature: usize,
    /// The share of the weight in each bin of known values.
    pub masses: Vec<f64>,
    pub bin_of_sample: Vec<u8>,
}

impl Column {
    pub fn new(position: usize, feature: &Feature, shape: Shape) -> Self {
        let bins = &feature.smoother.bins;
        let mut kept: Vec<usize> = (0..bins.len()).collect();
        // Only the commonest categories have room.
        if kept.len() > usize::from(MISSING) {
            kept.sort_by(|&a, &b| bins.masses[b].total_cmp(&bins.masses[a]));
            kept.truncate(usize::from(MISSING));
            kept.sort_unstable();
        }
        let mut narrowed = vec![MISSING; bins.len() + 1];
        kept.iter().zip(0..MISSING).for_each(|(&bin, number)| narrowed[bin] = number);
        let marks = if shape == Shape::Category {
            kept.iter().map(|&bin| bins.centers[bin]).collect()
        } else {
            bins.edges.clone()
        };
        Self {
            axis: Axis { column: feature.column, marks },
            shape,
            feature: position,
            masses: kept.iter().map(|&bin| bins.masses[bin]).collect(),
            bin_of_sample: feature.bin_of_sample.iter().map(|&bin| narrowed[bin as usize]).collect(),
        }
    }

    pub fn n_bins(&self) -> usize {
        self.masses.len()
    }
}
