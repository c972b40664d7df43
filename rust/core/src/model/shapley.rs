//! Shares the value of each tree among the columns, by Shapley values.
//!
//! A column that is left out of a coalition is drawn from its [`Marginal`], independently of the others. A leaf is then
//! worth its value times one factor for each face of its box: 0 or 1 for a column in the coalition, and otherwise the
//! share of that column's values that are inside. The Shapley values of such a product are integrals of polynomials
//! (Owen, 1972), which Gaussian quadrature gives exactly.

use nalgebra::DMatrix;

use super::boxes::members;
use super::{Boxes, MAX_LEAVES, Marginal, Tree, Trees};
use crate::{Result, Workers};

/// Up to this many faces, a leaf's values are remembered for each pattern of faces that rows are inside.
const REMEMBERED_FACES: usize = 10;

/// One column's limit on a leaf.
#[derive(Clone, Copy)]
struct Face<'a> {
    axis: usize,
    /// For each bin, the leaves that take it.
    words: &'a [u64],
    /// The share of the column's training values that the leaf takes.
    share: f64,
}

/// The faces of each leaf of the tree that `boxes` describes.
fn faces_of_leaves<'a>(tree: &Tree, boxes: &'a Boxes, running_shares: &[Vec<f64>]) -> Vec<Vec<Face<'a>>> {
    let mut faces = vec![Vec::new(); tree.values.len()];
    for (axis, words) in boxes.words() {
        let (mut shares, mut everywhere, mut first) = ([0.0; MAX_LEAVES], u64::MAX, 0);
        for run in words.chunk_by(u64::eq) {
            let share = running_shares[axis][first + run.len()] - running_shares[axis][first];
            members(run[0]).for_each(|leaf| shares[leaf] += share);
            (everywhere, first) = (everywhere & run[0], first + run.len());
        }
        let limited = faces.iter_mut().zip(shares).enumerate().filter(|(leaf, _)| everywhere >> leaf & 1 == 0);
        limited.for_each(|(_, (faces, share))| faces.push(Face { axis, words, share }));
    }
    faces
}

/// The nodes and weights of Gauss and Legendre on `[0, 1]`, by the method of Golub and Welsch.
fn quadrature(n_nodes: usize) -> Vec<(f64, f64)> {
    let link = |k: usize| k as f64 / (4.0 * (k * k) as f64 - 1.0).sqrt();
    let jacobi = DMatrix::from_fn(n_nodes, n_nodes, |i, j| if i.abs_diff(j) == 1 { link(i.max(j)) } else { 0.0 });
    let found = jacobi.symmetric_eigen();
    (0..n_nodes).map(|k| ((found.eigenvalues[k] + 1.0) / 2.0, found.eigenvectors[(0, k)].powi(2))).collect()
}

/// Writes the Shapley value of each face, for a row that is inside those marked in `pattern`.
fn share_out(value: f64, faces: &[Face], pattern: u64, quadrature: &[(f64, f64)], shares: &mut [f64]) {
    let gap = |k: usize| (pattern >> k & 1) as f64 - faces[k].share;
    let mut before = [0.0; MAX_LEAVES];
    shares.fill(0.0);
    for &(t, weight) in quadrature {
        let (mut product, mut after) = (value * weight, 1.0);
        for (k, face) in faces.iter().enumerate() {
            before[k] = product;
            product *= face.share + t * gap(k);
        }
        for (k, face) in faces.iter().enumerate().rev() {
            shares[k] += before[k] * gap(k) * after;
            after *= face.share + t * gap(k);
        }
    }
}

impl Trees {
    fn running_shares(&self, marginals: &[Marginal]) -> Vec<Vec<f64>> {
        self.axes().iter().map(|axis| marginals[axis.column].running_shares(axis)).collect()
    }

    /// For each bin of each axis, how far the trees' mean given that bin is above their overall mean; and that mean.
    pub(crate) fn main_effects(&self, marginals: &[Marginal]) -> (Vec<Vec<f64>>, f64) {
        let (running_shares, mut boxes, mut mean) = (self.running_shares(marginals), Boxes::default(), 0.0);
        let mut effects: Vec<Vec<f64>> = self.axes().iter().map(|axis| vec![0.0; axis.n_bins()]).collect();
        for tree in self.trees() {
            boxes.describe(tree, self.axes());
            let faces = faces_of_leaves(tree, &boxes, &running_shares);
            let worth = |leaf: usize, except: Option<usize>| {
                let others = faces[leaf].iter().filter(|face| Some(face.axis) != except);
                f64::from(tree.values[leaf]) * others.map(|face| face.share).product::<f64>()
            };
            let own_mean: f64 = (0..faces.len()).map(|leaf| worth(leaf, None)).sum();
            for (axis, words) in boxes.words() {
                let (worths, mut bins): (Vec<f64>, _) =
                    ((0..faces.len()).map(|leaf| worth(leaf, Some(axis))).collect(), effects[axis].iter_mut());
                for run in words.chunk_by(u64::eq) {
                    let effect = members(run[0]).map(|leaf| worths[leaf]).sum::<f64>() - own_mean;
                    bins.by_ref().take(run.len()).for_each(|sum| *sum += effect);
                }
            }
            mean += own_mean;
        }
        (effects, mean)
    }

    /// For each axis, the Shapley value of each of the row-major `rows`.
    pub(super) fn shapley_values(
        &self,
        rows: &[f64],
        marginals: &[Marginal],
        workers: &Workers,
    ) -> Result<Vec<Vec<f64>>> {
        let (running_shares, bins) = (self.running_shares(marginals), self.bins(rows, marginals.len()));
        let n_rows = rows.len() / marginals.len();
        let (mut sums, mut patterns) = (vec![vec![0.0; n_rows]; bins.len()], vec![0; n_rows]);
        let (mut boxes, mut quadratures, mut table) = (Boxes::default(), vec![Vec::new()], Vec::new());
        for tree in self.trees() {
            workers.check()?;
            boxes.describe(tree, self.axes());
            for (leaf, faces) in faces_of_leaves(tree, &boxes, &running_shares).iter().enumerate() {
                let (value, n_faces) = (f64::from(tree.values[leaf]), faces.len());
                quadratures.extend((quadratures.len()..=n_faces.div_ceil(2)).map(quadrature));
                let quadrature = &quadratures[n_faces.div_ceil(2)];
                patterns.fill(0);
                for (k, face) in faces.iter().enumerate() {
                    let cases = patterns.iter_mut().zip(&bins[face.axis]);
                    cases.for_each(|(pattern, &bin)| *pattern |= (face.words[usize::from(bin)] >> leaf & 1) << k);
                }
                // The table has an entry for each pattern, or for each row if those are fewer.
                let is_remembered = n_faces <= REMEMBERED_FACES && 1 << n_faces <= patterns.len();
                table.resize(n_faces * if is_remembered { 1 << n_faces } else { patterns.len() }, 0.0);
                for (entry, shares) in table.chunks_mut(n_faces.max(1)).enumerate() {
                    let pattern = if is_remembered {
                        entry as u64
                    } else {
                        std::mem::replace(&mut patterns[entry], entry as u64)
                    };
                    share_out(value, faces, pattern, quadrature, shares);
                }
                for (k, face) in faces.iter().enumerate() {
                    let cases = sums[face.axis].iter_mut().zip(&patterns);
                    cases.for_each(|(sum, &entry)| *sum += table[entry as usize * n_faces + k]);
                }
            }
        }
        Ok(sums)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Shape, random_tree};

    #[test]
    fn values_are_those_of_brute_force_over_all_coalitions() {
        let mut rng = fastrand::Rng::with_seed(7);
        for n_rows in [1, 3, 40] {
            let (mut axes, tree, _) = random_tree(&mut rng);
            axes[..3].iter_mut().for_each(|axis| axis.shape = Shape::Free);
            let trees =
                Trees::new(&axes.iter().map(|axis| axis.shape).collect::<Vec<_>>(), axes.clone(), vec![tree.clone()])
                    .unwrap();
            let marginal = Marginal { values: vec![0.0, 1.0, 2.0], shares: vec![0.5, 0.3, 0.1], missing: 0.1 };
            let rows: Vec<f64> = (0..4 * n_rows).map(|_| [0.0, 1.0, 2.0, 3.0, f64::NAN][rng.usize(..5)]).collect();
            let found = trees.shapley_values(&rows, &vec![marginal.clone(); 4], &Workers::default()).unwrap();
            let entries: Vec<(f64, f64)> = marginal.entries().collect();
            for (number, row) in rows.chunks(4).enumerate() {
                let worth = |coalition: usize| {
                    let of_draw = |draw: usize| {
                        let drawn = |k: usize| entries[draw >> (2 * k) & 3];
                        let leaf = tree
                            .leaf(&axes, |k| axes[k].bin(if coalition >> k & 1 == 1 { row[k] } else { drawn(k).0 }));
                        f64::from(tree.values[leaf]) * (0..4).map(|k| drawn(k).1).product::<f64>()
                    };
                    (0..256).map(of_draw).sum::<f64>()
                };
                for (column, found) in found.iter().enumerate() {
                    let gain = |others: usize| {
                        (worth(others | 1 << column) - worth(others))
                            / [4.0, 12.0, 12.0, 4.0][others.count_ones() as usize]
                    };
                    let expected: f64 = (0..16).filter(|others| others >> column & 1 == 0).map(gain).sum();
                    assert!((found[number] - expected).abs() < 1e-12);
                }
            }
        }
    }
}
