//! The trees of an ensemble, as flat arrays for saving.

use girp_core::model::{Axis, Rule, Shape, Split, Tree, Trees};
use numpy::PyArray1;
use numpy::prelude::*;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::Array;
use crate::watch::to_exception;

#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct AxisRecord<'py> {
    column: usize,
    marks: Array<'py, f64>,
}

impl<'py> AxisRecord<'py> {
    pub fn list(py: Python<'py>, axes: &[Axis]) -> Vec<Self> {
        axes.iter().map(|axis| Self { column: axis.column, marks: axis.marks.to_pyarray(py) }).collect()
    }

    pub fn read(&self, shapes: &[Shape]) -> PyResult<Axis> {
        let &shape = shapes.get(self.column).ok_or_else(|| PyValueError::new_err("an axis has no column"))?;
        Ok(Axis { column: self.column, shape, marks: self.marks.to_vec()? })
    }
}

/// The splits and the leaves of all the trees stand end to end.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct TreesRecord<'py> {
    axes: Vec<AxisRecord<'py>>,
    /// For each tree.
    n_splits: Array<'py, u8>,
    /// For each split, `axis << 8 | n_left`.
    splits: Array<'py, u32>,
    /// For each split of a number, `first` in two bytes and then `missing`. For each split of labels, its subset.
    rules: Array<'py, u8>,
    values: Array<'py, f32>,
}

impl<'py> TreesRecord<'py> {
    pub fn new(py: Python<'py>, trees: &Trees) -> Self {
        let (splits, mut rules) = (trees.trees().iter().flat_map(|tree| &tree.splits), Vec::new());
        for split in splits.clone() {
            match &split.rule {
                Rule::Threshold { first, missing } => {
                    rules.extend(first.to_le_bytes().into_iter().chain([u8::from(*missing)]))
                }
                Rule::Subset(bits) => rules.extend(bits),
            }
        }
        Self {
            axes: AxisRecord::list(py, trees.axes()),
            n_splits: PyArray1::from_iter(py, trees.trees().iter().map(|tree| tree.splits.len() as u8)),
            splits: PyArray1::from_iter(py, splits.map(|split| u32::from(split.axis) << 8 | u32::from(split.n_left))),
            rules: rules.into_pyarray(py),
            values: PyArray1::from_iter(py, trees.trees().iter().flat_map(|tree| &tree.values).copied()),
        }
    }

    pub fn read(&self, shapes: &[Shape]) -> PyResult<Trees> {
        let axes: Vec<Axis> = self.axes.iter().map(|axis| axis.read(shapes)).collect::<PyResult<_>>()?;
        let lists = (self.splits.to_vec()?, self.rules.to_vec()?, self.values.to_vec()?);
        let (mut splits, mut rules, mut values) = (&lists.0[..], &lists.1[..], &lists.2[..]);
        let mut split = |&word: &u32| {
            let number = u16::try_from(word >> 8).ok()?;
            let rule = match axes.get(usize::from(number))? {
                axis if axis.shape == Shape::Category => {
                    Rule::Subset(rules.split_off(..axis.n_bins().div_ceil(8))?.into())
                }
                _ => {
                    let bytes = rules.split_off(..3)?;
                    Rule::Threshold { first: u16::from_le_bytes([bytes[0], bytes[1]]), missing: bytes[2] != 0 }
                }
            };
            Some(Split { axis: number, n_left: word as u8, rule })
        };
        let tree = |n_splits: usize| {
            let splits = splits.split_off(..n_splits)?.iter().map(&mut split).collect::<Option<_>>()?;
            Some(Tree { splits, values: values.split_off(..=n_splits)?.to_vec() })
        };
        match self.n_splits.to_vec()?.into_iter().map(usize::from).map(tree).collect() {
            Some(trees) if splits.len() + rules.len() + values.len() == 0 => {
                Trees::new(shapes, axes, trees).map_err(to_exception)
            }
            _ => Err(PyValueError::new_err("the trees have the wrong size")),
        }
    }
}
