//! Places new points among the ranks of the training points.
//!
//! Where there are unordered columns, the ranks are *extended* by the stratum and its negative, so that only
//! points of the same stratum dominate.

use super::Points;
use crate::bisect::{TOGETHER, count_before};
use crate::{Result, Workers};

/// Rows within a batch are numbered in sixteen bits.
pub(super) const MAX_BATCH: usize = 1 << 16;

pub(crate) fn extended_width(points: &Points) -> usize {
    points.dimension() + if points.unordered.is_empty() { 0 } else { 2 }
}

/// A row of extended ranks for each node.
pub(crate) fn extended_table(points: &Points) -> Vec<i32> {
    let mut table = Vec::with_capacity(points.n_nodes() * extended_width(points));
    for (nodes, stratum) in points.strata().zip(0..) {
        for node in nodes {
            table.extend_from_slice(points.ranks_of(node as u32));
            table.extend_from_slice(&[stratum, -stratum][..extended_width(points) - points.dimension()]);
        }
    }
    table
}

/// A batch of points in terms of extended ranks.
pub(crate) struct Queries {
    /// The negated ranks of the highest levels at or below each point, and the ranks of the lowest at or above.
    sides: [Vec<i32>; 2],
    width: usize,
    /// The rows of known strata, with neighbours in space mostly together.
    pub rows: Vec<u32>,
}

impl Queries {
    /// `matrix` is row-major, holds no NaN, and has at most [`MAX_BATCH`] rows.
    pub fn new(points: &Points, matrix: &[f64], workers: &Workers) -> Result<Self> {
        let (n_columns, width) = (points.n_columns(), extended_width(points));
        let n_rows = matrix.len() / n_columns;
        let (mut floors, mut ceilings) = (vec![0; n_rows * width], vec![0; n_rows * width]);
        for (k, column) in points.ordered.iter().enumerate() {
            workers.check()?;
            for (batch, rows) in matrix.chunks(TOGETHER * n_columns).enumerate() {
                let mut values = [0.0; TOGETHER];
                values
                    .iter_mut()
                    .zip(rows.chunks_exact(n_columns))
                    .for_each(|(value, row)| *value = column.orient(row[column.position]));
                let ranks = count_before(&column.levels, &values, |level, value| level < value)
                    .into_iter()
                    .zip(values)
                    .take(rows.len() / n_columns);
                for ((rank, value), index) in ranks.zip(batch * TOGETHER..) {
                    ceilings[index * width + k] = rank as i32;
                    floors[index * width + k] = i32::from(column.levels.get(rank) != Some(&value)) - rank as i32;
                }
            }
        }
        let (mut places, curve) = (Vec::with_capacity(n_rows), ZOrder::new(points));
        for (index, row) in matrix.chunks_exact(n_columns).enumerate() {
            let Some(stratum) = stratum_of(points, row) else { continue };
            if width > points.dimension() {
                ceilings[(index + 1) * width - 2..][..2].copy_from_slice(&[stratum, -stratum]);
                floors[(index + 1) * width - 2..][..2].copy_from_slice(&[-stratum, stratum]);
            }
            places.push((stratum as u64) << 32 | curve.cell(&ceilings[index * width..]) << 16 | index as u64);
        }
        places.sort_unstable();
        Ok(Self {
            sides: [floors, ceilings],
            width,
            rows: places.iter().map(|&place| u32::from(place as u16)).collect(),
        })
    }

    pub fn len(&self) -> usize {
        self.sides[0].len() / self.width
    }

    /// The query for the nodes below `row` (side 0), which are negated too, or for those above it (side 1).
    #[inline(always)]
    pub fn ranks(&self, side: usize, row: u32) -> &[i32] {
        &self.sides[side][row as usize * self.width..][..self.width]
    }
}

/// Sixteen bits of a Z-order curve through the ranks.
struct ZOrder {
    /// For each of the first columns, what turns a rank into a byte...
    factors: Vec<f32>,
    /// ...and the bits of each byte, spread out to leave room for the other columns'.
    spread: [u16; 256],
}

impl ZOrder {
    fn new(points: &Points) -> Self {
        let factors: Vec<f32> =
            points.ordered.iter().take(16).map(|column| 256.0 / column.levels.len() as f32).collect();
        let mut spread = [0; 256];
        for (bit, place) in (0..8).rev().zip((0..16).rev().step_by(factors.len().max(1))) {
            spread.iter_mut().zip(0u16..).for_each(|(bits, byte)| *bits |= (byte >> bit & 1) << place);
        }
        Self { factors, spread }
    }

    fn cell(&self, ranks: &[i32]) -> u64 {
        let bytes = self.factors.iter().zip(ranks).map(|(factor, &rank)| (rank as f32 * factor) as u8);
        bytes.enumerate().fold(0, |cell, (column, byte)| cell | self.spread[usize::from(byte)] >> column).into()
    }
}

/// The stratum whose unordered columns equal those of `row`.
pub(crate) fn stratum_of(points: &Points, row: &[f64]) -> Option<i32> {
    let (columns, table) = (&points.unordered, &points.stratum_ranks);
    let (mut low, mut high) = (0, points.strata().len());
    while low < high {
        let middle = (low + high) / 2;
        let pairs = columns.iter().zip(&table[middle * columns.len()..]);
        let order = pairs
            .map(|(column, &rank)| column.levels[rank as usize].total_cmp(&column.orient(row[column.position])))
            .find(|order| order.is_ne());
        match order {
            None => return Some(middle as i32),
            Some(std::cmp::Ordering::Less) => low = middle + 1,
            Some(_) => high = middle,
        }
    }
    None
}
