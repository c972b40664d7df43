//! Confidence limits, and the test for a trend.

use girp_core::inference::{self, Family, Permutations, Shuffle, Study};
use numpy::prelude::*;
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::loss::Kernel;
use crate::order::Order;
use crate::watch::Watch;
use crate::{Array, interval, row_major};

/// The lower limits and the upper. `family` is the name of a loss, and the level of a quantile.
#[pyfunction]
pub fn confidence_limits<'py>(
    order: &Bound<'py, Order>,
    rows: [PyReadonlyArray1<f64>; 2],
    family: (String, f64),
    ends: [PyReadonlyArray2<f64>; 2],
    risk: f64,
    simultaneous: bool,
    threads: usize,
) -> PyResult<Vec<Array<'py, f64>>> {
    let family = match family.0.as_str() {
        "Bernoulli" => Family::Bernoulli,
        "Poisson" => Family::Poisson,
        "Squared" => Family::Normal,
        _ => Family::Quantile(family.1),
    };
    let (py, order, ends) = (order.py(), order.get(), [row_major(&ends[0])?, row_major(&ends[1])?]);
    let study = Study { points: order.points()?, y: rows[0].as_slice()?, weights: rows[1].as_slice()?, family };
    let limits = Watch::new(order.size.saturating_mul(ends[0].len() + 8), threads)
        .run(py, |runtime| inference::confidence_limits(study, ends, risk, simultaneous, runtime))?;
    Ok(limits.into_iter().map(|side| side.into_pyarray(py)).collect())
}

/// `permutations` holds their number, what they move, and the seed.
#[pyfunction]
pub fn count_as_good(
    order: &Bound<Order>,
    rows: [PyReadonlyArray1<f64>; 2],
    kernel: &Kernel,
    bounds: [f64; 2],
    permutations: (usize, Vec<String>, u64),
    watch: (usize, Option<Py<PyAny>>),
) -> PyResult<usize> {
    let named = |name: &String| match name.as_str() {
        "trials" => Shuffle::Trials,
        "exposure" => Shuffle::Events,
        "residuals" => Shuffle::Residuals,
        _ => Shuffle::Rows,
    };
    let (points, rows) = (order.get().points()?, [rows[0].as_slice()?, rows[1].as_slice()?]);
    let shuffles: &[Shuffle] = &permutations.1.iter().map(named).collect::<Vec<_>>();
    let permutations = Permutations { count: permutations.0, shuffles, seed: permutations.2 };
    Watch { size: usize::MAX, threads: watch.0, progress: watch.1.as_ref() }.run(order.py(), |runtime| {
        inference::count_as_good(points, rows, (kernel.objective(), interval(bounds)), permutations, runtime)
    })
}
