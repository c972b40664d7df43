//! The fit.

use girp_core::cut::Solver;
use girp_core::{Options, Samples};
use numpy::prelude::*;
use numpy::{PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::loss::Kernel;
use crate::names::Named;
use crate::order::Order;
use crate::path::Tree;
use crate::watch::{Watch, detach};
use crate::{Array, interval};

/// The attributes read from the Python layer's settings.
#[derive(FromPyObject)]
pub struct Settings {
    max_splits: usize,
    min_group_size: usize,
    solver: String,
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
    let Settings { max_splits, min_group_size, solver, threads } = settings;
    let solver = Solver::named(&solver)?;
    let options = Options { bounds: interval(bounds), max_splits, min_group_size, solver };
    let found = Watch { size: order.size, threads, progress: progress.as_ref() }
        .run(py, |runtime| girp_core::fit(order.core(), y, weights, kernel.objective(), &options, runtime))?;
    Ok((Tree(found.tree), found.gains.into_pyarray(py), found.leaf_of_node.into_pyarray(py), found.converged))
}

/// The last model in one column under a loss whose fits are means, unless only the path can tell.
#[pyfunction]
pub fn pool<'py>(
    x: PyReadonlyArray1<'py, f64>,
    sign: f64,
    y: PyReadonlyArray1<f64>,
    weights: PyReadonlyArray1<f64>,
    bounds: [f64; 2],
    threads: usize,
) -> PyResult<Option<Array<'py, f64>>> {
    let (py, x, y, weights) = (x.py(), x.as_slice()?, y.as_slice()?, weights.as_slice()?);
    let job = |runtime: &girp_core::Runtime| girp_core::pool(x, sign, y, weights, interval(bounds), runtime);
    Ok(Watch::new(x.len(), threads).run(py, job)?.map(|fits| fits.into_pyarray(py)))
}

/// Overwrites `y` with its rising fit under squared loss.
#[pyfunction]
pub fn fit_sequence(mut y: PyReadwriteArray1<f64>, weights: Option<PyReadonlyArray1<f64>>) -> PyResult<()> {
    let (py, y) = (y.py(), y.as_slice_mut()?);
    let weights = weights.as_ref().map(|weights| weights.as_slice()).transpose()?;
    detach(py, y.len(), || girp_core::fit_sequence(y, weights))
}

/// Overwrites each of the ascending `x` with the first of those less than `tolerance` apart from it.
#[pyfunction]
pub fn merge_close(mut x: PyReadwriteArray1<f64>, tolerance: f64) -> PyResult<()> {
    girp_core::merge_close(x.as_slice_mut()?, tolerance);
    Ok(())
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
