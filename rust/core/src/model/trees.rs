//! A sum of trees on shared axes.

use super::{Axis, Boxes, Shape, Tree};
use crate::error::require;
use crate::{Result, Workers};

/// With fewer rows, walking down each tree is faster than describing its boxes.
const FEW_ROWS: usize = 64;

/// Trees whose values add up.
#[derive(Default)]
pub struct Trees {
    axes: Vec<Axis>,
    trees: Vec<Tree>,
}

impl Trees {
    /// Fails unless each tree keeps to the shape of each column.
    pub fn new(shapes: &[Shape], axes: Vec<Axis>, trees: Vec<Tree>) -> Result<Self> {
        require(axes.iter().all(|axis| axis.is_valid(shapes)), "an axis is not valid")?;
        let mut boxes = Boxes::default();
        for tree in &trees {
            require(tree.is_well_formed(&axes), "a tree is not valid")?;
            boxes.describe(tree, &axes);
            require(boxes.order(&axes).is_respected_by(&tree.values), "a tree does not keep to its columns")?;
        }
        Ok(Self { axes, trees })
    }

    /// The axes that the splits refer to.
    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    /// The trees.
    pub fn trees(&self) -> &[Tree] {
        &self.trees
    }

    /// For each axis, the bin of each of the row-major `rows`.
    pub(super) fn bins(&self, rows: &[f64], width: usize) -> Vec<Vec<u16>> {
        let on_axis = |axis: &Axis| rows.chunks_exact(width).map(|row| axis.bin(row[axis.column])).collect();
        self.axes.iter().map(on_axis).collect()
    }

    /// Adds each tree's value for each of the row-major `rows` to its score, in the order of the trees.
    pub(super) fn add_to(&self, rows: &[f64], scores: &mut [f64], workers: &Workers) -> Result<()> {
        let n_rows = scores.len();
        let bins = self.bins(rows, rows.len() / n_rows);
        let mut boxes = Boxes::default();
        for tree in &self.trees {
            workers.check()?;
            if n_rows < FEW_ROWS {
                for (row, score) in scores.iter_mut().enumerate() {
                    *score += f64::from(tree.values[tree.leaf(&self.axes, |axis| bins[axis][row])]);
                }
            } else {
                boxes.describe(tree, &self.axes);
                let values = tree.padded_values();
                boxes.route(|axis| &bins[axis], scores, |leaf, score| *score += values[leaf]);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Rule, Split};

    #[test]
    fn a_tree_that_falls_across_two_branches_is_refused() {
        // Each split rises on average, yet the top left leaf is above the top right one.
        let split = |axis, n_left| Split { axis, n_left, rule: Rule::Threshold { first: 1, missing: false } };
        let shapes = [Shape::Rising, Shape::Free];
        let trees = |values: [f32; 4]| {
            let axes = (0..2).map(|column| Axis { column, shape: shapes[column], marks: vec![0.0] }).collect();
            let splits = vec![split(0, 2), split(1, 1), split(1, 1)];
            Trees::new(&shapes, axes, vec![Tree { splits, values: values.to_vec() }])
        };
        assert!(trees([0.0, 2.0, 9.0, 2.0]).is_ok() && trees([0.0, 2.0, 9.0, 1.0]).is_err());
    }
}
