//! Sums of gradients and Hessians, by bin.
//!
//! Both are rounded to integers and share one word. So one addition serves both, the order of the additions does not
//! matter, and a node's histogram less that of one child is exactly the other's.

use super::columns::{BUNDLE, Columns};
use crate::gam::Linearized;
use crate::{Result, Workers};

/// The magnitudes of a round's gradients sum to this, and so do its Hessians. Half a word holds twice as much.
const FULL: f64 = (1 << 30) as f64;
/// Fewer samples than this are not worth handing to another thread.
pub(super) const SHARED_SAMPLES: usize = 8192;

/// A sum of gradients in the upper half, and of Hessians in the lower. It is zero only if it is empty.
pub(super) type Sums = i64;

/// A sample that a round learns from.
#[derive(Clone, Copy, Default)]
pub(super) struct Member {
    pub sample: u32,
    pub sums: Sums,
}

/// The way from numbers to [`Sums`], and back.
#[derive(Clone, Copy)]
pub(super) struct Units {
    per_gradient: f64,
    per_hessian: f64,
    /// The Hessian of one step in the lower half, in samples' worth.
    hessian: f32,
    /// Gradients come back in this, so that their squares suit single precision.
    pub residual: f64,
    /// The variance of one sample's gradient, in the same.
    pub noise: f32,
}

impl Units {
    /// For a problem in several `parts`, whose samples are worth `n_effective`. There are none if it has no slope.
    pub fn new(parts: &[Linearized], n_effective: f64) -> Option<Self> {
        let slope: f64 = parts.iter().map(|part| sum(&part.gradients, f64::abs)).sum();
        let curvature: f64 = parts.iter().map(|part| sum(&part.hessians, |hessian| hessian)).sum();
        let (per_gradient, per_hessian) = (FULL / slope, FULL / curvature);
        let inverse = slope.recip();
        let squares: f64 = parts.iter().map(|part| sum(&part.gradients, |gradient| (gradient * inverse).powi(2))).sum();
        let hessian = (n_effective / FULL) as f32;
        let residual = slope / curvature;
        let noise = (n_effective * squares) as f32;
        (per_gradient.is_finite() && residual.is_normal()).then_some(Self {
            per_gradient,
            per_hessian,
            hessian,
            residual,
            noise,
        })
    }

    #[inline]
    pub fn pack(self, gradient: f64, hessian: f64) -> Sums {
        // Adding this leaves the nearest whole number in the low bits.
        const SHIFTER: f64 = (3u64 << 51) as f64;
        let whole = |amount: f64| i64::from((amount + SHIFTER).to_bits() as i32);
        // A Hessian is rounded up, so that no sample is empty.
        (whole(gradient * self.per_gradient) << 32) + whole(hessian * self.per_hessian + 0.5 + 1e-6)
    }

    /// The gradient and the Hessian.
    #[inline]
    pub fn unpack(self, sums: Sums) -> (f32, f32) {
        ((sums >> 32) as i32 as f32 * self.hessian, sums as i32 as f32 * self.hessian)
    }
}

/// Four running sums need not wait for one another.
fn sum(amounts: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let (quads, rest) = amounts.as_chunks::<4>();
    let mut sums = [0.0; 4];
    quads.iter().for_each(|quad| (0..4).for_each(|k| sums[k] += term(quad[k])));
    sums.into_iter().chain(rest.iter().map(|&amount| term(amount))).sum()
}

/// Overwrites `histogram` with that of `members`, in about `n_parts` tasks.
pub(super) fn fill(
    histogram: &mut Vec<Sums>,
    members: &[Member],
    columns: &Columns,
    n_parts: usize,
    workers: &Workers,
) -> Result<()> {
    histogram.clear();
    histogram.resize(columns.starts[columns.axes.len()], 0);
    let size = members.len().div_ceil(n_parts).max(SHARED_SAMPLES);
    if members.len() <= size {
        add(histogram, members, columns);
        return Ok(());
    }
    let parts = workers.map(members.chunks(size).collect(), |members| {
        let mut part = vec![0; histogram.len()];
        add(&mut part, members, columns);
        Ok(part)
    })?;
    parts.iter().for_each(|part| histogram.iter_mut().zip(part).for_each(|(total, sums)| *total += sums));
    Ok(())
}

fn add(histogram: &mut [Sums], members: &[Member], columns: &Columns) {
    type Kernel = fn(&mut [Sums], &[Member], &[u16]);
    /// Loops of a fixed length are unrolled.
    const KERNELS: [Kernel; BUNDLE] = [
        add_bundle::<1>,
        add_bundle::<2>,
        add_bundle::<3>,
        add_bundle::<4>,
        add_bundle::<5>,
        add_bundle::<6>,
        add_bundle::<7>,
        add_bundle::<8>,
    ];
    for ((places, axes), &start) in
        columns.bundles.iter().zip(columns.axes.chunks(BUNDLE)).zip(columns.starts.iter().step_by(BUNDLE))
    {
        KERNELS[axes.len() - 1](&mut histogram[start..], members, places);
    }
}

fn add_bundle<const N: usize>(histogram: &mut [Sums], members: &[Member], places: &[u16]) {
    let (rows, _) = places.as_chunks::<N>();
    for &Member { sample, sums } in members {
        rows[sample as usize].iter().for_each(|&place| histogram[usize::from(place)] += sums);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Runtime;
    use crate::gam::testing::Table;
    use crate::loss::Squared;
    use crate::model::Shape;

    #[test]
    fn histograms_hold_the_sums_of_each_bin_in_any_number_of_parts() {
        let table = Table::random(3 * SHARED_SAMPLES, &[Shape::Free; BUNDLE + 3], 1.0, |row| row[0]);
        let (loss, features) = table.prepare(&Squared);
        let (columns, problem) =
            (Columns::new(&features, &table.shapes), loss.linearize(0, &vec![0.0; loss.len()]).unwrap());
        let units = Units::new(std::slice::from_ref(&problem), loss.n_effective).unwrap();
        let member =
            |k: usize| Member { sample: k as u32, sums: units.pack(problem.gradients[k], problem.hessians[k]) };
        let members: Vec<Member> = (0..loss.len()).map(member).collect();
        let [whole, in_parts] = [1, 3].map(|n_parts| {
            let mut histogram = Vec::new();
            Runtime::inline().run(|workers| fill(&mut histogram, &members, &columns, n_parts, workers)).unwrap();
            histogram
        });
        assert_eq!(whole, in_parts);
        for (axis, feature) in features.iter().enumerate() {
            let expected =
                feature.sum_by_bin(&problem.gradients).into_iter().zip(feature.sum_by_bin(&problem.hessians));
            for (&sums, (gradient, hessian)) in whole[columns.span(axis)].iter().zip(expected) {
                let found = units.unpack(sums);
                assert!((f64::from(found.0) * units.residual - gradient * loss.n_effective).abs() < 0.01);
                assert!((f64::from(found.1) - hessian * loss.n_effective).abs() < 0.01);
            }
        }
    }
}
