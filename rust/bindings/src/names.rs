//! The names by which Python and files know the variants of an enum. An unknown one is an error.

use girp_core::cut::Solver;
use girp_core::loss::Link;
use girp_core::model::Shape;
use girp_core::observations::{Doubt, EventUnit, WeightType};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// An enum whose variants all have a name.
pub trait Named: Copy + PartialEq + 'static {
    const KIND: &str;
    const NAMES: &[(&str, Self)];

    fn named(name: &str) -> PyResult<Self> {
        let found = Self::NAMES.iter().find(|(known, _)| *known == name);
        found.map(|&(_, variant)| variant).ok_or_else(|| unknown(Self::KIND, name))
    }

    fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, known)| *known == self).expect("every variant is listed").0
    }
}

pub fn unknown(kind: &str, name: &str) -> PyErr {
    PyValueError::new_err(format!("the {kind} {name:?} is unknown"))
}

impl Named for Link {
    const KIND: &str = "link";
    const NAMES: &[(&str, Self)] = &[("identity", Self::Identity), ("log", Self::Log), ("logit", Self::Logit)];
}

impl Named for WeightType {
    const KIND: &str = "weight type";
    const NAMES: &[(&str, Self)] = &[("frequency", Self::Frequency), ("relative", Self::Relative)];
}

impl Named for EventUnit {
    const KIND: &str = "unit";
    const NAMES: &[(&str, Self)] = &[("trials", Self::Trials), ("exposure", Self::Exposure)];
}

impl Named for Doubt {
    const KIND: &str = "doubt";
    const NAMES: &[(&str, Self)] = &[("overcounted", Self::Overcounted), ("undercounted", Self::Undercounted)];
}

impl Named for Solver {
    const KIND: &str = "solver";
    const NAMES: &[(&str, Self)] =
        &[("auto", Self::Fastest), ("implicit", Self::Fastest), ("dag", Self::Dinic), ("dinic", Self::Dinic)];
}

/// The codes of `monotonic_cst`, and 2 for a category.
pub fn read_shapes(codes: &[i8]) -> PyResult<Vec<Shape>> {
    let shape = |code: &i8| match code {
        1 => Ok(Shape::Rising),
        -1 => Ok(Shape::Falling),
        0 => Ok(Shape::Free),
        2 => Ok(Shape::Category),
        _ => Err(unknown("shape", &code.to_string())),
    };
    codes.iter().map(shape).collect()
}
