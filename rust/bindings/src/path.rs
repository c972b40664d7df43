//! The split tree.

use girp_core::memory;
use girp_core::path::{self, Rule, Totals};
use numpy::prelude::*;
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::watch::{call_python, to_exception};
use crate::{Array, row_major};

/// Runs handed to Python at once: few enough for its temporaries to stay in the cache.
const RUNS_PER_CALL: usize = 1 << 14;

/// A rule by name, or the guesses of the guided rule.
#[derive(FromPyObject)]
pub enum RuleArgument<'py> {
    Guesses(PyReadonlyArray1<'py, f64>),
    Name(String),
}

impl RuleArgument<'_> {
    fn rule(&self) -> PyResult<Rule<'_>> {
        match self {
            Self::Guesses(guesses) => Ok(Rule::Guided(guesses.as_slice()?)),
            Self::Name(name) if name == "lower" => Ok(Rule::Lower),
            Self::Name(name) if name == "upper" => Ok(Rule::Upper),
            Self::Name(name) if name == "midpoint" => Ok(Rule::Midpoint),
            Self::Name(name) => Err(PyValueError::new_err(format!("unknown rule {name:?}"))),
        }
    }
}

/// The groups of every step of a path.
#[pyclass(frozen, module = "girp._core")]
pub struct Tree(pub path::Tree);

#[pymethods]
impl Tree {
    #[new]
    fn new(parents: PyReadonlyArray1<u32>, values: PyReadonlyArray1<f64>) -> PyResult<Self> {
        let (parents, values) = (parents.as_slice()?, values.as_slice()?);
        let build = || path::Tree::new(memory::copy(parents)?, memory::copy(values)?);
        build().map(Self).map_err(to_exception)
    }

    #[getter]
    fn n_splits(&self) -> usize {
        self.0.n_splits()
    }

    fn parents<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, u32>> {
        Ok(memory::copy(self.0.parents()).map_err(to_exception)?.into_pyarray(py))
    }

    fn values<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, f64>> {
        Ok(memory::copy(self.0.values()).map_err(to_exception)?.into_pyarray(py))
    }

    fn leaf_values<'py>(&self, py: Python<'py>, step: usize) -> PyResult<Array<'py, f64>> {
        Ok(self.0.leaf_values(step).map_err(to_exception)?.into_pyarray(py))
    }

    fn leaf_groups<'py>(&self, py: Python<'py>, step: usize) -> PyResult<Array<'py, i64>> {
        Ok(self.0.leaf_groups(step).map_err(to_exception)?.into_pyarray(py))
    }

    /// For each step, the sum over all points of `amounts(points, predictions)`.
    fn totals<'py>(
        &self,
        brackets: PyReadonlyArray2<u32>,
        rule: RuleArgument,
        amounts: &Bound<'py, PyAny>,
    ) -> PyResult<Array<'py, f64>> {
        let (py, (brackets, _)) = (amounts.py(), row_major(&brackets)?.as_chunks());
        let mut totals = Totals::new(self.0.n_splits() + 1);
        let mut batches = self.0.runs(brackets, rule.rule()?, RUNS_PER_CALL).map_err(to_exception)?;
        while let Some(runs) = py.detach(|| batches.next()) {
            let arrays = (runs.points.into_pyarray(py), runs.predictions.into_pyarray(py));
            let found = call_python(|_| amounts.call1(arrays)).map_err(to_exception)?;
            totals.add(&runs.steps, found.extract::<PyReadonlyArray1<f64>>()?.as_slice()?).map_err(to_exception)?;
        }
        Ok(totals.sums().into_pyarray(py))
    }
}

/// The prediction for each bracket, from the `values` of the leaves.
#[pyfunction]
pub fn apply_rule<'py>(
    rule: RuleArgument,
    brackets: PyReadonlyArray2<'py, u32>,
    values: PyReadonlyArray1<f64>,
) -> PyResult<Array<'py, f64>> {
    let predictions = rule.rule()?.predict(row_major(&brackets)?.as_chunks().0, values.as_slice()?);
    Ok(predictions.map_err(to_exception)?.into_pyarray(brackets.py()))
}
