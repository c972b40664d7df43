//! Puts a table in a form that depends neither on the order of its rows nor on how their weights are spelled.

use std::cmp::Ordering;

use super::Offsets;
use crate::error::require;
use crate::loss::Sample;
use crate::model::Shape;
use crate::sum::normalizer;
use crate::{Result, Workers, memory};

/// A table with its responses. Values may be NaN; responses and weights are finite.
#[derive(Clone, Copy)]
pub struct Data<'a> {
    /// Row-major, with one column for each shape.
    pub matrix: &'a [f64],
    /// What is known of each column.
    pub shapes: &'a [Shape],
    /// The response of each row.
    pub y: &'a [f64],
    /// Not negative, and not all zero.
    pub weights: &'a [f64],
    /// A known part of each row's fit.
    pub offsets: Option<Offsets<'a>>,
}

impl<'a> Data<'a> {
    pub(crate) fn row(&self, row: usize) -> &'a [f64] {
        &self.matrix[row * self.shapes.len()..][..self.shapes.len()]
    }

    /// The value in a column that has been turned to rise, if it fell.
    #[inline]
    pub(crate) fn oriented(&self, row: u32, column: usize) -> f64 {
        self.shapes[column].sign() * self.matrix[row as usize * self.shapes.len() + column] + 0.0
    }

    /// Compares by the columns, with missing values last.
    pub(crate) fn compare_columns(&self, first: u32, second: u32) -> Ordering {
        self.compare_in(0..self.shapes.len(), first, second)
    }

    /// The same by some of the columns.
    pub(super) fn compare_in(&self, columns: impl Iterator<Item = usize>, first: u32, second: u32) -> Ordering {
        let in_column = |column| {
            let (a, b) = (self.oriented(first, column), self.oriented(second, column));
            a.partial_cmp(&b).unwrap_or_else(|| a.is_nan().cmp(&b.is_nan()))
        };
        columns.map(in_column).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    /// Compares by the columns and then by the response and the offset.
    pub(crate) fn compare(&self, first: u32, second: u32) -> Ordering {
        let by_response = || (self.y[first as usize] + 0.0).total_cmp(&(self.y[second as usize] + 0.0));
        let offset = |row: u32| self.offsets.map_or(0.0, |offsets| offsets.values[row as usize] + 0.0);
        self.compare_columns(first, second)
            .then_with(by_response)
            .then_with(|| offset(first).total_cmp(&offset(second)))
    }

    /// The rows of positive weight, ascending.
    pub(crate) fn sorted_rows(&self, workers: &Workers) -> Result<Vec<u32>> {
        let is_table = !self.shapes.is_empty() && self.matrix.len() == self.y.len() * self.shapes.len();
        require(is_table && self.weights.len() == self.y.len(), "X, y and weights must have the same rows")?;
        let has_offsets = self.offsets.is_none_or(|offsets| offsets.values.len() == self.y.len());
        require(has_offsets, "there must be one offset for each row")?;
        memory::ensure(24 * self.matrix.len() + 256 * self.y.len())?;
        let mut rows: Vec<u32> = (0..self.y.len() as u32).filter(|&row| self.weights[row as usize] > 0.0).collect();
        require(!rows.is_empty(), "a weight must be positive")?;
        let weight = |row: u32| self.weights[row as usize];
        workers.sort_by(&mut rows, |&a, &b| self.compare(a, b).then_with(|| weight(a).total_cmp(&weight(b))));
        Ok(rows)
    }

    /// The runs of sorted `rows` that are equal.
    pub(crate) fn runs<'r>(&self, rows: &'r [u32]) -> Vec<&'r [u32]> {
        rows.chunk_by(|&a, &b| self.compare(a, b).is_eq()).collect()
    }

    /// One sample for each run, with the weights rescaled.
    pub(super) fn samples(&self, runs: &[&[u32]]) -> Vec<Sample> {
        let scale = normalizer(self.weights.iter().copied().fold(0.0, f64::max));
        let weight_of = |rows: &[u32]| rows.iter().map(|&row| self.weights[row as usize] * scale).sum();
        runs.iter().map(|rows| Sample { y: self.y[rows[0] as usize] + 0.0, weight: weight_of(rows) }).collect()
    }
}
