//! `girp._core`: converts arrays, releases the GIL and maps errors. `python/girp/_core.pyi` has its types.
//!
//! Arrays must be contiguous and of the exact type. The Python layer passes its own copies, so no other
//! thread can change them while the GIL is released.

mod additive;
mod distribution;
mod ensemble;
mod fit;
mod guide;
mod inference;
mod loss;
mod names;
mod observations;
mod order;
mod path;
mod tables;
mod trees;
mod watch;

use girp_core::loss::Interval;
use numpy::{Element, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::{PyResult, exceptions::PyTypeError};

type Array<'py, T> = pyo3::Bound<'py, numpy::PyArray1<T>>;

fn interval([low, high]: [f64; 2]) -> Interval {
    Interval { low, high }
}

/// The entries of a matrix, row by row. `as_slice` alone would accept Fortran order too.
fn row_major<'a, T: Element>(matrix: &'a PyReadonlyArray2<T>) -> PyResult<&'a [T]> {
    if matrix.is_c_contiguous() { Ok(matrix.as_slice()?) } else { Err(PyTypeError::new_err("expected C order")) }
}

// It has not been tested without the GIL.
#[pyo3::pymodule(gil_used = true)]
mod _core {
    #[pymodule_export]
    use super::{
        additive::find_falling,
        distribution::{Bands, Indexed, Steps, choose_thresholds, fit_by_index, fit_chances, pack_chances},
        ensemble::{Ensemble, Findings, Fitted},
        fit::{distinct_samples, fit, fit_sequence, merge_close, pool},
        guide::Guide,
        inference::{confidence_limits, dispersion, test_trend},
        loss::Kernel,
        observations::{Reading, add_offsets, remove_offsets},
        order::{DominanceIndex, Order},
        path::{Tree, apply_rule},
        watch::refuse_callbacks,
    };

    /// The cores that this process may use, by its affinity and its container's quota.
    #[pyo3::pyfunction]
    fn available_cores() -> usize {
        std::thread::available_parallelism().map_or(1, usize::from)
    }

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
