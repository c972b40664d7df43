//! Piecewise linear curves, and least squares for sums of them. They guide predictions between training points.

use crate::error::require;
use crate::{Result, memory};

/// The segment of the strictly ascending `knots`, two at least, that is nearest to `x`, and how far along
/// it `x` lies, from 0 to 1.
#[inline]
fn locate(knots: &[f64], x: f64) -> (usize, f64) {
    let inner = &knots[1..knots.len() - 1];
    // Counting a few knots vectorises, and beats bisection.
    let segment = match inner.len() {
        ..=16 => inner.iter().filter(|&&knot| knot <= x).count(),
        _ => inner.partition_point(|&knot| knot <= x),
    };
    let (start, end) = (knots[segment], knots[segment + 1]);
    // Halving is exact for values so large that their difference overflows.
    let scale = if (end - start).is_finite() { 1.0 } else { 0.5 };
    (segment, ((scale * x - scale * start) / (scale * end - scale * start)).clamp(0.0, 1.0))
}

fn check_knots(knots: &[f64]) -> Result<()> {
    require(knots.len() >= 2 && knots.is_sorted_by(|a, b| a < b), "a curve needs two or more ascending knots")
}

/// The curve through `values` at `knots`, level beyond its ends, at each of `xs`.
///
/// Rounding never breaks monotonicity, and knots may be a denormal or the whole float range apart.
///
/// ```
/// let heights = girp_core::curves::interpolate(&[0.0, 2.0], &[1.0, 5.0], [-1.0, 0.5, 3.0].into_iter())?;
/// assert_eq!(heights, [1.0, 2.0, 5.0]);
/// # Ok::<(), girp_core::Error>(())
/// ```
pub fn interpolate(knots: &[f64], values: &[f64], xs: impl ExactSizeIterator<Item = f64>) -> Result<Vec<f64>> {
    require(knots.len() >= 2 && values.len() == knots.len(), "a curve needs a value at each of two or more knots")?;
    memory::ensure(8 * xs.len())?;
    let height = |x| {
        let (segment, along) = locate(knots, x);
        let (start, end) = (values[segment], values[segment + 1]);
        let between = (start + along * (end - start)).max(start.min(end)).min(start.max(end));
        if along == 1.0 { end } else { between }
    };
    Ok(xs.map(height).collect())
}

/// The design matrix of a sum of curves, one for each column, whose unknowns are the values at the knots.
/// A row has two entries for each curve.
pub struct Design {
    n_curves: usize,
    n_knots: usize,
    /// For each row and curve, the knot before the point and the share of the knot after it.
    entries: Vec<(usize, f64)>,
}

impl Design {
    /// Places the rows of the row-major `matrix` among the `knots` of each column.
    pub fn new(matrix: &[f64], knots: &[Vec<f64>]) -> Result<Self> {
        require(!knots.is_empty() && matrix.len().is_multiple_of(knots.len()), "each column needs its knots")?;
        knots.iter().try_for_each(|knots| check_knots(knots))?;
        let n_knots = knots.iter().map(Vec::len).sum();
        memory::ensure(32 * matrix.len() + 8 * n_knots * n_knots)?;
        let mut entries = Vec::with_capacity(matrix.len());
        for row in matrix.chunks_exact(knots.len()) {
            let mut first_knot = 0;
            for (&x, knots) in row.iter().zip(knots) {
                let (segment, along) = locate(knots, x);
                entries.push((first_knot + segment, along));
                first_knot += knots.len();
            }
        }
        Ok(Self { n_curves: knots.len(), n_knots, entries })
    }

    fn rows(&self) -> impl ExactSizeIterator<Item = &[(usize, f64)]> {
        self.entries.chunks_exact(self.n_curves)
    }

    /// Each row's sum, for these `values` at the knots.
    pub fn apply(&self, values: &[f64]) -> Result<Vec<f64>> {
        require(values.len() == self.n_knots, "there must be one value for each knot")?;
        let height = |&(knot, along): &(usize, f64)| values[knot] + along * (values[knot + 1] - values[knot]);
        Ok(self.rows().map(|row| row.iter().map(height).sum()).collect())
    }

    /// The row-major matrix `AᵀWA` and the vector `AᵀWb`, in O(n d²) for d curves.
    pub fn normal_equations(&self, weights: &[f64], targets: &[f64]) -> Result<(Vec<f64>, Vec<f64>)> {
        require(weights.len() == self.rows().len() && targets.len() == weights.len(), "a row has no target")?;
        let size = self.n_knots;
        let (mut gram, mut moments) = (vec![0.0; size * size], vec![0.0; size]);
        for ((row, &weight), &target) in self.rows().zip(weights).zip(targets) {
            for (curve, &(knot, along)) in row.iter().enumerate() {
                let shares = [weight * (1.0 - along), weight * along];
                moments[knot] += shares[0] * target;
                moments[knot + 1] += shares[1] * target;
                let (before, after) = gram[knot * size..][..2 * size].split_at_mut(size);
                for &(other, along) in &row[..=curve] {
                    for (line, share) in [(&mut *before, shares[0]), (&mut *after, shares[1])] {
                        let cells = &mut line[other..other + 2];
                        cells[0] += share * (1.0 - along);
                        cells[1] += share * along;
                    }
                }
            }
        }
        for line in 0..size {
            (0..line).for_each(|other| gram[other * size + line] = gram[line * size + other]);
        }
        Ok((gram, moments))
    }
}
