//! Partial orders, and queries on them.

use std::sync::Arc;

use girp_core::order::{self, Dag, Direction, Points};
use numpy::prelude::*;
use numpy::{PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use crate::watch::{Watch, to_exception};
use crate::{Array, row_major};

enum Kind {
    Points(Arc<Points>),
    Dag(Dag),
}

/// A partial order on rows, by coordinates or by edges.
#[pyclass(frozen, module = "girp._core")]
pub struct Order {
    kind: Kind,
    /// The count of numbers that it was built from.
    pub size: usize,
}

impl Order {
    pub fn core(&self) -> order::Order<'_> {
        match &self.kind {
            Kind::Points(points) => order::Order::Points(points),
            Kind::Dag(dag) => order::Order::Graph(dag),
        }
    }

    pub fn points(&self) -> PyResult<&Arc<Points>> {
        match &self.kind {
            Kind::Points(points) => Ok(points),
            Kind::Dag(_) => Err(PyTypeError::new_err("this order has no coordinates")),
        }
    }
}

#[pymethods]
impl Order {
    #[staticmethod]
    fn of_points(py: Python, matrix: PyReadonlyArray2<f64>, codes: Vec<i8>, threads: usize) -> PyResult<Self> {
        let matrix = row_major(&matrix)?;
        let direction = |code: &i8| match code.signum() {
            1 => Direction::Rising,
            -1 => Direction::Falling,
            _ => Direction::Unordered,
        };
        let directions: Vec<_> = codes.iter().map(direction).collect();
        let points = Watch::new(matrix.len(), threads).run(py, |runtime| Points::new(matrix, &directions, runtime))?;
        Ok(Self { kind: Kind::Points(points.into()), size: matrix.len() })
    }

    #[staticmethod]
    fn of_edges(py: Python, n_rows: usize, edges: PyReadonlyArray2<u32>) -> PyResult<Self> {
        let (edges, _) = row_major(&edges)?.as_chunks();
        let size = n_rows + edges.len();
        let dag = Watch::new(size, 1).run(py, |runtime| Dag::new(n_rows, edges, runtime))?;
        Ok(Self { kind: Kind::Dag(dag), size })
    }

    #[getter]
    fn n_nodes(&self) -> usize {
        self.core().n_nodes()
    }

    #[getter]
    fn n_strata(&self) -> PyResult<usize> {
        Ok(self.points()?.strata().len())
    }

    fn mirrored_columns(&self) -> PyResult<Option<[usize; 2]>> {
        Ok(self.points()?.mirrored_columns())
    }

    fn node_of_row<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, u32>> {
        Ok(girp_core::memory::copy(self.core().node_of_row()).map_err(to_exception)?.into_pyarray(py))
    }

    fn coordinates<'py>(&self, nodes: PyReadonlyArray1<'py, u32>) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let matrix = self.points()?.coordinates(nodes.as_slice()?).map_err(to_exception)?;
        matrix.into_pyarray(nodes.py()).reshape([nodes.len(), self.points()?.n_columns()])
    }

    /// For each row, whether some node equals it in all the unordered columns.
    fn has_strata<'py>(&self, matrix: PyReadonlyArray2<'py, f64>) -> PyResult<Array<'py, bool>> {
        Ok(self.points()?.has_strata(row_major(&matrix)?).into_pyarray(matrix.py()))
    }

    /// The distinct values of a column, ascending.
    fn levels<'py>(&self, py: Python<'py>, column: usize) -> PyResult<Array<'py, f64>> {
        Ok(self.points()?.levels(column).map_err(to_exception)?.into_pyarray(py))
    }

    fn reduction(&self, py: Python, max_edges: usize, threads: usize) -> PyResult<Self> {
        let points = self.points()?;
        let dag = Watch::new(self.size, threads).run(py, |runtime| points.reduction(max_edges, runtime))?;
        Ok(Self { size: self.size + dag.n_row_edges(), kind: Kind::Dag(dag) })
    }

    fn hasse_diagram<'py>(
        &self,
        py: Python<'py>,
        max_edges: usize,
        threads: usize,
    ) -> PyResult<Bound<'py, PyArray2<i64>>> {
        let points = self.points()?;
        let edges = Watch::new(self.size, threads).run(py, |runtime| {
            let dag = points.reduction(max_edges, runtime)?;
            if dag.n_row_edges() > max_edges { Err(girp_core::Error::TooManyEdges(max_edges)) } else { dag.row_edges() }
        })?;
        let shape = [edges.len() / 2, 2];
        edges.into_pyarray(py).reshape(shape)
    }

    fn cheapest_upper_set<'py>(
        &self,
        py: Python<'py>,
        costs: PyReadonlyArray1<f64>,
        threads: usize,
    ) -> PyResult<Array<'py, bool>> {
        let costs = costs.as_slice()?;
        let job = |runtime: &girp_core::Runtime| girp_core::cut::cheapest_upper_set(self.core(), costs, runtime);
        Ok(Watch::new(self.size, threads).run(py, job)?.into_pyarray(py))
    }
}

/// Finds the highest key below a point and the lowest above it.
#[pyclass(frozen, module = "girp._core")]
pub struct DominanceIndex {
    index: order::DominanceIndex,
    size: usize,
}

#[pymethods]
impl DominanceIndex {
    #[new]
    fn new(py: Python, order: &Order, keys: PyReadonlyArray1<u32>, threads: usize) -> PyResult<Self> {
        let (points, keys) = (order.points()?.clone(), keys.as_slice()?);
        let job = |runtime: &girp_core::Runtime| order::DominanceIndex::new(points, keys, runtime);
        Ok(Self { index: Watch::new(order.size, threads).run(py, job)?, size: order.size })
    }

    fn brackets<'py>(
        &self,
        py: Python<'py>,
        matrix: PyReadonlyArray2<f64>,
        threads: usize,
    ) -> PyResult<Bound<'py, PyArray2<u32>>> {
        let (n_rows, watch, matrix) = (matrix.shape()[0], self.watch(&matrix, threads), row_major(&matrix)?);
        let brackets = watch.run(py, |runtime| self.index.brackets(matrix, runtime))?;
        brackets.into_flattened().into_pyarray(py).reshape([n_rows, 2])
    }

    fn clamp<'py>(
        &self,
        matrix: PyReadonlyArray2<'py, f64>,
        guesses: PyReadonlyArray1<f64>,
        values: PyReadonlyArray1<f64>,
        threads: usize,
    ) -> PyResult<Array<'py, f64>> {
        let (py, watch, matrix) = (matrix.py(), self.watch(&matrix, threads), row_major(&matrix)?);
        let (guesses, values) = (guesses.as_slice()?, values.as_slice()?);
        Ok(watch.run(py, |runtime| self.index.clamp(matrix, guesses, values, runtime))?.into_pyarray(py))
    }
}

impl DominanceIndex {
    fn watch(&self, matrix: &PyReadonlyArray2<f64>, threads: usize) -> Watch<'static> {
        // At worst a query reads the whole index, many numbers at a time.
        Watch::new(matrix.len().max(matrix.shape()[0].saturating_mul(self.size >> 14)), threads)
    }
}
