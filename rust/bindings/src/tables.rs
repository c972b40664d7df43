//! The tables of an ensemble in format 2, as flat arrays for saving.

use girp_core::model::{BinRange, Shape, Table, Tables};
use numpy::PyArray1;
use numpy::prelude::*;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::Array;
use crate::trees::AxisRecord;
use crate::watch::to_exception;

/// The cuts and the cells of all the tables stand end to end.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct TablesRecord<'py> {
    axes: Vec<AxisRecord<'py>>,
    /// The number of cuts in each table.
    depths: Array<'py, u8>,
    steps: Array<'py, f32>,
    /// Each is `axis << 16 | low << 8 | high`.
    cuts: Array<'py, u32>,
    cells: Array<'py, u8>,
}

impl<'py> TablesRecord<'py> {
    pub fn new(py: Python<'py>, tables: &Tables) -> Self {
        let (axes, tables) = (AxisRecord::list(py, tables.axes()), tables.tables().iter());
        let pack = |cut: &BinRange| cut.axis << 16 | u32::from(cut.low) << 8 | u32::from(cut.high);
        Self {
            axes,
            depths: PyArray1::from_iter(py, tables.clone().map(|table| table.cuts.len() as u8)),
            steps: PyArray1::from_iter(py, tables.clone().map(|table| table.step)),
            cuts: PyArray1::from_iter(py, tables.clone().flat_map(|table| &table.cuts).map(pack)),
            cells: PyArray1::from_iter(py, tables.flat_map(|table| &table.cells).copied()),
        }
    }

    pub fn read(&self, shapes: &[Shape]) -> PyResult<Tables> {
        let axes = self.axes.iter().map(|axis| axis.read(shapes)).collect::<PyResult<_>>()?;
        let (depths, steps) = (self.depths.to_vec()?, self.steps.to_vec()?);
        let (mut cuts, mut cells) = (self.cuts.to_vec()?.into_iter(), self.cells.to_vec()?.into_iter());
        let unpack = |word: u32| BinRange { axis: word >> 16, low: (word >> 8) as u8, high: word as u8 };
        let table = |(&depth, &step): (&u8, &f32)| Table {
            cuts: cuts.by_ref().take(depth.into()).map(unpack).collect(),
            cells: cells.by_ref().take(2usize.saturating_pow(depth.into())).collect(),
            step,
        };
        let tables = depths.iter().zip(&steps).map(table).collect();
        if depths.len() != steps.len() || cuts.len() + cells.len() > 0 {
            return Err(PyValueError::new_err("the tables have the wrong size"));
        }
        Tables::new(shapes, axes, tables).map_err(to_exception)
    }
}
