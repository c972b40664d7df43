//! Losses: the built-in ones, those written in Python, and either on a grid.

use std::sync::Arc;

use girp_core::Objective;
use girp_core::loss::{self, BatchLoss, Formulas, Line, Link, OnGrid, Sample, Side};
use numpy::prelude::*;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::names::Named;
use crate::watch::{call_python, detach, to_exception};
use crate::{Array, interval};

/// A loss written in Python, as a function of a method's name and two arrays.
struct Callbacks {
    formula: Py<PyAny>,
    minimizer: Option<Py<PyAny>>,
}

impl Callbacks {
    fn call(&self, method: &str, t: &[f64], y: &[f64]) -> girp_core::Result<Vec<f64>> {
        let (t, y) = (girp_core::memory::copy(t)?, girp_core::memory::copy(y)?);
        call_python(|py| {
            let found = self.formula.bind(py).call1((method, t.into_pyarray(py), y.into_pyarray(py)))?;
            Ok(found.extract::<PyReadonlyArray1<f64>>()?.to_vec()?)
        })
    }
}

impl Formulas for Callbacks {
    fn values(&self, t: &[f64], y: &[f64]) -> girp_core::Result<Vec<f64>> {
        self.call("value", t, y)
    }

    fn derivatives(&self, t: &[f64], y: &[f64], side: Side) -> girp_core::Result<Vec<f64>> {
        self.call(if side == Side::Left { "left_derivative" } else { "derivative" }, t, y)
    }

    fn closed_form(&self, samples: &[Sample]) -> girp_core::Result<Option<f64>> {
        let Some(minimizer) = &self.minimizer else { return Ok(None) };
        call_python(|py| {
            let column = |field: fn(&Sample) -> f64| PyArray1::from_iter(py, samples.iter().map(field));
            minimizer.bind(py).call1((column(|s| s.y), column(|s| s.weight)))?.extract()
        })
    }
}

enum Kind {
    Native(Arc<dyn loss::Loss>),
    Batch(Arc<dyn Formulas>, Line),
}

/// A loss in the form that the core takes.
#[pyclass(frozen, module = "girp._core")]
pub struct Kernel(Kind);

impl Kernel {
    pub fn objective(&self) -> Objective<'_> {
        match &self.0 {
            Kind::Native(loss) => Objective::Native(&**loss),
            Kind::Batch(formulas, line) => Objective::Batch(BatchLoss { formulas: &**formulas, line: *line }),
        }
    }
}

#[pymethods]
impl Kernel {
    #[staticmethod]
    fn built_in(name: &str, settings: Vec<f64>) -> PyResult<Self> {
        Ok(Self(Kind::Native(loss::built_in(name, &settings).map_err(to_exception)?)))
    }

    /// `landmarks` are a plausible fit and a plausible distance between fits.
    #[staticmethod]
    fn callbacks(formula: Py<PyAny>, minimizer: Option<Py<PyAny>>, landmarks: [f64; 2], trusted: bool) -> Self {
        let line = Line { start: landmarks[0], step: landmarks[1], integer: false, trusted };
        Self(Kind::Batch(Arc::new(Callbacks { formula, minimizer }), line))
    }

    /// This loss as a function of whole steps, in which `landmarks` count too.
    fn on_grid(&self, step: f64, limits: [f64; 2], steps: [f64; 2], landmarks: [f64; 2]) -> Self {
        let (loss, trusted): (Arc<dyn Formulas>, _) = match &self.0 {
            Kind::Native(loss) => (loss.clone(), true),
            Kind::Batch(formulas, line) => (formulas.clone(), line.trusted),
        };
        let grid = OnGrid { loss, step, limits: interval(limits), steps: interval(steps) };
        Self(Kind::Batch(Arc::new(grid), Line { start: landmarks[0], step: landmarks[1], integer: true, trusted }))
    }

    /// The natural link, which is the identity unless the loss is built in.
    #[getter]
    fn link(&self) -> &str {
        match &self.0 {
            Kind::Native(loss) => loss.link().name(),
            Kind::Batch(..) => Link::Identity.name(),
        }
    }

    /// The results of the `method` of that name in `girp.Loss`.
    fn apply<'py>(
        &self,
        method: &str,
        t: PyReadonlyArray1<'py, f64>,
        y: PyReadonlyArray1<f64>,
    ) -> PyResult<Array<'py, f64>> {
        let (py, t, y, formulas) = (t.py(), t.as_slice()?, y.as_slice()?, self.objective().formulas());
        let found = detach(py, t.len(), || match method {
            "value" => formulas.values(t, y),
            "left_derivative" => formulas.derivatives(t, y, Side::Left),
            "derivative" => formulas.derivatives(t, y, Side::Right),
            _ => Err(girp_core::Error::Invalid("a loss has no such method")),
        });
        Ok(found?.into_pyarray(py))
    }
}
