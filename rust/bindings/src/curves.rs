//! Piecewise linear curves.

use girp_core::curves;
use numpy::prelude::*;
use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::watch::to_exception;
use crate::{Array, row_major};

/// `xs` may be strided.
#[pyfunction]
pub fn interpolate<'py>(
    knots: PyReadonlyArray1<'py, f64>,
    values: PyReadonlyArray1<f64>,
    xs: PyReadonlyArray1<f64>,
) -> PyResult<Array<'py, f64>> {
    let heights = curves::interpolate(knots.as_slice()?, values.as_slice()?, xs.as_array().iter().copied());
    Ok(heights.map_err(to_exception)?.into_pyarray(knots.py()))
}

/// The design matrix of a sum of curves.
#[pyclass(frozen, module = "girp._core")]
pub struct Design(curves::Design);

#[pymethods]
impl Design {
    #[new]
    fn new(matrix: PyReadonlyArray2<f64>, knots: Vec<Vec<f64>>) -> PyResult<Self> {
        curves::Design::new(row_major(&matrix)?, &knots).map(Self).map_err(to_exception)
    }

    fn apply<'py>(&self, values: PyReadonlyArray1<'py, f64>) -> PyResult<Array<'py, f64>> {
        Ok(self.0.apply(values.as_slice()?).map_err(to_exception)?.into_pyarray(values.py()))
    }

    fn normal_equations<'py>(
        &self,
        py: Python<'py>,
        weights: PyReadonlyArray1<f64>,
        targets: PyReadonlyArray1<f64>,
    ) -> PyResult<(Bound<'py, PyArray2<f64>>, Array<'py, f64>)> {
        let (weights, targets) = (weights.as_slice()?, targets.as_slice()?);
        let (gram, moments) = py.detach(|| self.0.normal_equations(weights, targets)).map_err(to_exception)?;
        Ok((gram.into_pyarray(py).reshape([moments.len(); 2])?, PyArray1::from_vec(py, moments)))
    }
}
