//! Ensembles, and their parts as plain data for saving.

use girp_core::boost::{Bagging, WeightType, fit_ensemble};
use girp_core::gam::Data;
use girp_core::loss::Link;
use girp_core::model::{self, InverseLink};
use numpy::prelude::*;
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::additive::{AdditiveRecord, read_shapes};
use crate::loss::Kernel;
use crate::trees::TreesRecord;
use crate::watch::{Watch, to_exception};
use crate::{Array, interval, row_major};

/// The names that files give to the links.
const LINKS: [(&str, Link); 3] = [("identity", Link::Identity), ("log", Link::Log), ("logit", Link::Logit)];

/// A model as a dict.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
struct Record<'py> {
    start: AdditiveRecord<'py>,
    trees: Option<TreesRecord<'py>>,
    link: String,
    origin: f64,
    unit: f64,
    range: [f64; 2],
}

/// The fields of the Python class `Bagging`.
#[derive(FromPyObject)]
struct Settings<'py> {
    n_bags: usize,
    groups: Option<PyReadonlyArray1<'py, u32>>,
    weight_type: String,
    seed: u64,
}

/// An additive model plus trees.
#[pyclass(frozen, module = "girp._core")]
pub struct Ensemble(model::Ensemble);

#[pymethods]
impl Ensemble {
    /// Also returns the predictions out of bag, the columns that the data oppose, and whether the rounds ran out.
    #[staticmethod]
    fn fit<'py>(
        matrix: PyReadonlyArray2<'py, f64>,
        shapes: Vec<i8>,
        rows: [PyReadonlyArray1<f64>; 2],
        kernel: &Kernel,
        bounds: [[f64; 2]; 2],
        bagging: Settings,
        watch: (usize, Option<Py<PyAny>>),
    ) -> PyResult<(Self, Array<'py, f64>, Vec<usize>, bool)> {
        let (py, matrix, shapes) = (matrix.py(), row_major(&matrix)?, &read_shapes(&shapes));
        let data = Data { matrix, shapes, y: rows[0].as_slice()?, weights: rows[1].as_slice()? };
        let groups = bagging.groups.as_ref().map(|groups| groups.as_slice()).transpose()?;
        let weight_type = match bagging.weight_type.as_str() {
            "frequency" => WeightType::Frequency,
            "trials" => WeightType::Trials,
            "exposure" => WeightType::Exposure,
            _ => WeightType::Relative,
        };
        let bagging = Bagging { n_bags: bagging.n_bags, groups, weight_type, seed: bagging.seed };
        // Even a small table may take many rounds.
        let fitted = Watch { size: usize::MAX, threads: watch.0, progress: watch.1.as_ref() }
            .run(py, |runtime| fit_ensemble(data, kernel.objective(), bounds.map(interval), bagging, runtime))?;
        Ok((Self(fitted.model), fitted.out_of_bag.into_pyarray(py), fitted.opposed_columns, fitted.is_cut_short))
    }

    /// The tables of format 2 count as trees.
    #[getter]
    fn n_trees(&self) -> usize {
        self.0.trees().trees().len() + self.0.start().tables().tables().len()
    }

    #[staticmethod]
    fn from_record(record: Record, shapes: Vec<i8>) -> PyResult<Self> {
        let shapes = read_shapes(&shapes);
        let trees = record.trees.map(|trees| trees.read(&shapes)).transpose()?.unwrap_or_default();
        let known = LINKS.into_iter().find(|(name, _)| *name == record.link);
        let (_, link) = known.ok_or_else(|| PyValueError::new_err("the link is unknown"))?;
        let inverse_link =
            InverseLink { link, origin: record.origin, unit: record.unit, range: interval(record.range) };
        model::Ensemble::new(record.start.read(&shapes)?, trees, inverse_link).map(Self).map_err(to_exception)
    }

    fn to_record<'py>(&self, py: Python<'py>) -> PyResult<Record<'py>> {
        let InverseLink { link, origin, unit, range } = self.0.inverse_link();
        Ok(Record {
            start: AdditiveRecord::new(py, self.0.start())?,
            trees: (!self.0.trees().trees().is_empty()).then(|| TreesRecord::new(py, self.0.trees())),
            link: LINKS.into_iter().find(|(_, known)| *known == link).map_or("", |(name, _)| name).into(),
            origin,
            unit,
            range: [range.low, range.high],
        })
    }

    fn predict<'py>(&self, matrix: PyReadonlyArray2<'py, f64>, threads: usize) -> PyResult<Array<'py, f64>> {
        // Sixteen trees take about as long as one column.
        let size = matrix.len() + matrix.shape()[0] * (self.n_trees() / 16);
        let (py, matrix) = (matrix.py(), row_major(&matrix)?);
        Ok(Watch::new(size, threads).run(py, |runtime| self.0.predict(matrix, runtime))?.into_pyarray(py))
    }
}
