//! Distribution functions at the training points, and between them.

use girp_core::distribution;
use numpy::prelude::*;
use numpy::{PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::order::Order;
use crate::row_major;
use crate::watch::{Watch, detach};

/// Returns one row of chances for each node.
#[pyfunction]
pub fn fit_distribution<'py>(
    order: &Bound<'py, Order>,
    rows: [PyReadonlyArray1<f64>; 2],
    n_thresholds: usize,
    threads: usize,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let (py, order, places, weights) = (order.py(), order.get(), rows[0].as_slice()?, rows[1].as_slice()?);
    let (points, size) = (order.points()?, order.size.saturating_mul(n_thresholds));
    let chances = Watch { size, threads, progress: progress.as_ref() }
        .run(py, |runtime| distribution::fit(points, places, weights, n_thresholds, runtime))?;
    chances.into_pyarray(py).reshape([points.n_nodes(), n_thresholds])
}

/// Predicts from the result of `fit_distribution`.
#[pyclass(frozen, module = "girp._core")]
pub struct Predictor(distribution::Predictor);

#[pymethods]
impl Predictor {
    #[new]
    fn new(order: &Order, chances: PyReadonlyArray2<f64>) -> PyResult<Self> {
        let (py, points, chances) = (chances.py(), order.points()?.clone(), row_major(&chances)?);
        detach(py, chances.len(), || distribution::Predictor::new(points, chances).map(Self))
    }

    fn predict<'py>(
        &self,
        chances: PyReadonlyArray2<'py, f64>,
        ends: [PyReadonlyArray2<f64>; 2],
        threads: usize,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let (py, shape) = (chances.py(), [ends[0].shape()[0], chances.shape()[1]]);
        let (chances, ends) = (row_major(&chances)?, [row_major(&ends[0])?, row_major(&ends[1])?]);
        let predictions =
            Watch::new(shape[0] * shape[1], threads).run(py, |runtime| self.0.predict(chances, ends, runtime))?;
        predictions.into_pyarray(py).reshape(shape)
    }
}
