//! Losses, and the fit.

use girp_core::loss::{self, BatchLoss, Interval, Line, Sample, Side};
use girp_core::{Objective, Options, Samples};
use numpy::prelude::*;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::Array;
use crate::order::Order;
use crate::path::Tree;
use crate::watch::{Watch, call_python};

/// A loss written in Python, as two callbacks on arrays.
struct Callbacks {
    line: Line,
    slopes: Py<PyAny>,
    minimizer: Option<Py<PyAny>>,
}

impl BatchLoss for Callbacks {
    fn line(&self) -> Line {
        self.line
    }

    fn slopes(&self, t: Vec<f64>, y: Vec<f64>, side: Side) -> girp_core::Result<Vec<f64>> {
        call_python(|py| {
            let slopes = self.slopes.bind(py).call1((t.into_pyarray(py), y.into_pyarray(py), side == Side::Left))?;
            Ok(slopes.extract::<PyReadonlyArray1<f64>>()?.to_vec()?)
        })
    }

    fn minimizer(&self, samples: &[Sample]) -> girp_core::Result<Option<f64>> {
        let Some(minimizer) = &self.minimizer else { return Ok(None) };
        call_python(|py| {
            let column = |field: fn(&Sample) -> f64| PyArray1::from_iter(py, samples.iter().map(field));
            minimizer.bind(py).call1((column(|s| s.y), column(|s| s.weight)))?.extract()
        })
    }
}

enum Kind {
    Native(Box<dyn loss::Loss + Send>),
    Batch(Callbacks),
}

/// A loss in the form that the core takes.
#[pyclass(frozen, module = "girp._core")]
pub struct Kernel(Kind);

impl Kernel {
    fn native(loss: impl loss::Loss + Send + 'static) -> Self {
        Self(Kind::Native(Box::new(loss)))
    }
}

#[pymethods]
impl Kernel {
    #[staticmethod]
    fn mean() -> Self {
        Self::native(loss::Mean)
    }

    #[staticmethod]
    fn huber(delta: f64) -> Self {
        Self::native(loss::Huber { delta })
    }

    #[staticmethod]
    fn p_norm(p: f64) -> Self {
        Self::native(loss::PNorm { p })
    }

    #[staticmethod]
    fn expectile(level: f64) -> Self {
        Self::native(loss::Expectile { level })
    }

    #[staticmethod]
    fn quantile(falling: f64, rising: f64) -> Self {
        Self::native(loss::Quantile { falling, rising })
    }

    #[staticmethod]
    fn epsilon_insensitive(epsilon: f64) -> Self {
        Self::native(loss::EpsilonInsensitive { epsilon })
    }

    #[staticmethod]
    fn hinge() -> Self {
        Self::native(loss::Hinge)
    }

    #[staticmethod]
    #[pyo3(signature = (slopes, minimizer, *, start, step, integer, trusted))]
    fn batch(
        slopes: Py<PyAny>,
        minimizer: Option<Py<PyAny>>,
        start: f64,
        step: f64,
        integer: bool,
        trusted: bool,
    ) -> Self {
        Self(Kind::Batch(Callbacks { line: Line { start, step, integer, trusted }, slopes, minimizer }))
    }
}

/// The attributes read from the Python layer's settings.
#[derive(FromPyObject)]
pub struct Settings {
    max_splits: usize,
    min_group_size: usize,
    threads: usize,
}

/// Returns the tree, the gains, the leaf of each node and whether the fit converged.
#[pyfunction]
pub fn fit<'py>(
    order: &Bound<'py, Order>,
    y: PyReadonlyArray1<f64>,
    weights: PyReadonlyArray1<f64>,
    kernel: &Kernel,
    bounds: [f64; 2],
    settings: Settings,
    progress: Option<Py<PyAny>>,
) -> PyResult<(Tree, Array<'py, f64>, Array<'py, u32>, bool)> {
    let (py, order, y, weights) = (order.py(), order.get(), y.as_slice()?, weights.as_slice()?);
    let Settings { max_splits, min_group_size, threads } = settings;
    let options = Options { bounds: Interval { low: bounds[0], high: bounds[1] }, max_splits, min_group_size };
    let found = Watch { size: order.size, threads, progress: progress.as_ref() }.run(py, |runtime| {
        let objective = match &kernel.0 {
            Kind::Native(loss) => Objective::Native(&**loss),
            Kind::Batch(callbacks) => Objective::Batch(callbacks),
        };
        girp_core::fit(order.core(), y, weights, objective, &options, runtime)
    })?;
    Ok((Tree(found.tree), found.gains.into_pyarray(py), found.leaf_of_node.into_pyarray(py), found.converged))
}

/// The node, response and relative weight of each distinct sample, in an order that only the data decides.
#[pyfunction]
pub fn distinct_samples<'py>(
    py: Python<'py>,
    node_of_row: PyReadonlyArray1<u32>,
    n_nodes: usize,
    y: PyReadonlyArray1<f64>,
    weights: PyReadonlyArray1<f64>,
) -> PyResult<(Array<'py, u32>, Array<'py, f64>, Array<'py, f64>)> {
    let (node_of_row, y, weights) = (node_of_row.as_slice()?, y.as_slice()?, weights.as_slice()?);
    let (nodes, (y, weights)): (_, (Vec<_>, Vec<_>)) = Watch::new(y.len(), 1).run(py, |runtime| {
        let samples = Samples::new(node_of_row, n_nodes, y, weights, runtime)?;
        girp_core::memory::ensure(24 * samples.merged.len())?;
        Ok((samples.nodes(), samples.merged.iter().map(|sample| (sample.y, sample.weight)).unzip()))
    })?;
    Ok((nodes.into_pyarray(py), y.into_pyarray(py), weights.into_pyarray(py)))
}
