//! The interactions of an ensemble that was saved in format version 2: small tables over yes-or-no questions.
//!
//! A column is first reduced to one byte by its [`Axis`]. Each of a table's cuts asks whether that byte lies in a
//! [`BinRange`], and the answers are the bits of a cell's number. Nothing fits such tables any more.

use super::{Axis, Shape};
use crate::error::require;
use crate::{Result, memory};

/// The bin of a missing value, and of a category that has no bin of its own.
const MISSING: u8 = u8::MAX;
/// The most cuts in a table: a cell's number is one byte.
const MAX_CUTS: usize = 8;
/// Tables that are added in one pass over the rows. This hides the latency of their look-ups.
const TOGETHER: usize = 4;

/// The bin of a value. Labels without a mark count as missing.
#[inline]
fn bin(axis: &Axis, value: f64) -> u8 {
    let bin = usize::from(axis.bin(value));
    if bin < axis.marks.len() + usize::from(axis.shape != Shape::Category) { bin as u8 } else { MISSING }
}

/// Asks whether a row's bin lies from `low` to `high`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BinRange {
    /// The axis, by its position in the list of axes.
    pub axis: u32,
    /// The first bin inside.
    pub low: u8,
    /// The last.
    pub high: u8,
}

impl BinRange {
    #[inline]
    fn holds(self, bin: u8) -> bool {
        bin.wrapping_sub(self.low) <= self.high - self.low
    }

    /// Sets `bit` in the cell of each row that is inside.
    #[inline]
    fn mark(self, bit: usize, bins: &[u8], cells: &mut [u8]) {
        let flag = 1 << bit;
        cells.iter_mut().zip(bins).for_each(|(cell, &bin)| *cell |= if self.holds(bin) { flag } else { 0 });
    }
}

/// One table. Its values are whole numbers of a small step, which keeps files small.
#[derive(Clone, Debug)]
pub struct Table {
    /// Cut `k` gives bit `k` of a cell's number.
    pub cuts: Vec<BinRange>,
    /// The size of a step. Not negative.
    pub step: f32,
    /// The steps in each cell.
    pub cells: Vec<u8>,
}

impl Table {
    fn is_valid(&self, axes: &[Axis]) -> bool {
        let keeps_shape = |(bit, cut): (usize, &BinRange)| {
            let rises = |cell: usize| self.cells[cell] <= self.cells[cell | 1 << bit];
            let is_monotone = axes[cut.axis as usize].shape.is_monotone();
            !is_monotone || cut.low == MISSING || (cut.high >= MISSING - 1 && (0..self.cells.len()).all(rises))
        };
        self.cuts.len() <= MAX_CUTS
            && self.cells.len() == 1 << self.cuts.len()
            && (0.0..1e30).contains(&self.step)
            && self.cuts.iter().all(|cut| (cut.axis as usize) < axes.len() && cut.low <= cut.high)
            && self.cuts.iter().enumerate().all(keeps_shape)
    }
}

/// A sum of tables.
#[derive(Default)]
pub struct Tables {
    axes: Vec<Axis>,
    tables: Vec<Table>,
    /// The values of all the cells, end to end, and padded so that any byte indexes within them.
    values: Vec<f32>,
}

impl Tables {
    /// Fails unless each table keeps to the shape of each column.
    pub fn new(shapes: &[Shape], axes: Vec<Axis>, tables: Vec<Table>) -> Result<Self> {
        let room = |axis: &Axis| usize::from(MISSING) - usize::from(axis.shape != Shape::Category);
        let is_axis = |axis: &Axis| axis.is_valid(shapes) && axis.marks.len() <= room(axis);
        require(axes.iter().all(is_axis), "an axis is not valid")?;
        require(tables.iter().all(|table| table.is_valid(&axes)), "a table does not keep to its columns")?;
        let mut values = memory::with_capacity(tables.iter().map(|table| table.cells.len()).sum::<usize>() + 256)?;
        tables.iter().for_each(|table| values.extend(table.cells.iter().map(|&steps| table.step * f32::from(steps))));
        values.extend([0.0; 256]);
        Ok(Self { axes, tables, values })
    }

    /// The axes that the cuts refer to.
    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    /// The tables.
    pub fn tables(&self) -> &[Table] {
        &self.tables
    }

    /// Adds the sum for each of the row-major `rows` to its score.
    pub(super) fn add_to(&self, rows: &[f64], scores: &mut [f64]) {
        if self.tables.is_empty() {
            return;
        }
        let n_rows = scores.len();
        let mut bins = Vec::with_capacity(self.axes.len() * n_rows);
        for axis in &self.axes {
            bins.extend(rows.chunks_exact(rows.len() / n_rows).map(|row| bin(axis, row[axis.column])));
        }
        let (mut cells, mut start) = ([(); TOGETHER].map(|()| vec![0u8; n_rows]), 0);
        for group in self.tables.chunks(TOGETHER) {
            let mut values = [&[0f32; 256]; TOGETHER];
            for ((table, cells), values) in group.iter().zip(&mut cells).zip(&mut values) {
                cells.fill(0);
                for (bit, cut) in table.cuts.iter().enumerate() {
                    cut.mark(bit, &bins[cut.axis as usize * n_rows..], cells);
                }
                *values = self.values[start..].first_chunk().unwrap_or(values);
                start += table.cells.len();
            }
            let [a, b, c, d] = &cells;
            for ((((score, &a), &b), &c), &d) in scores.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                let value = |table: usize, cell: u8| values[table][usize::from(cell)];
                *score += f64::from((value(0, a) + value(1, b)) + (value(2, c) + value(3, d)));
            }
        }
    }
}
