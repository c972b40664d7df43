//! One decision tree over binned columns.

use super::Shape;

/// The most leaves in a tree, so that a set of them is one word.
pub const MAX_LEAVES: usize = 64;

/// Sorts the values of one column into bins.
///
/// A number's bin is the count of marks below it. A label's bin is its place among the marks, and all other labels
/// share the bin after those. Either way the last bin is for missing values.
#[derive(Clone, Debug)]
pub struct Axis {
    /// The column's position in a row.
    pub column: usize,
    /// What is known of the column.
    pub shape: Shape,
    /// The codes of labels, or the values between bins, negated if the column falls. Strictly ascending.
    pub marks: Vec<f64>,
}

impl Axis {
    /// The most marks for which a bin's number fits in 16 bits.
    pub(crate) const MAX_MARKS: usize = u16::MAX as usize - 1;

    /// The number of bins.
    pub fn n_bins(&self) -> usize {
        self.marks.len() + 2
    }

    /// The bin of missing values.
    #[inline]
    pub(crate) fn missing(&self) -> usize {
        self.marks.len() + 1
    }

    #[inline]
    pub(crate) fn bin(&self, value: f64) -> u16 {
        let oriented = self.shape.sign() * value;
        let below = self.marks.partition_point(|&mark| mark < oriented);
        let is_other = self.shape == Shape::Category && self.marks.get(below) != Some(&value);
        let known = if is_other { self.marks.len() } else { below };
        (if value.is_nan() { self.missing() } else { known }) as u16
    }

    pub(super) fn is_valid(&self, shapes: &[Shape]) -> bool {
        let ascend = self.marks.iter().all(|mark| mark.is_finite()) && self.marks.is_sorted_by(|a, b| a < b);
        shapes.get(self.column) == Some(&self.shape) && self.marks.len() <= Self::MAX_MARKS && ascend
    }
}

/// Which bins go to the right.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Rule {
    /// For a number.
    Threshold {
        /// The lowest bin that goes right. If it is the bin of missing values, no known value does.
        first: u16,
        /// Whether missing values go right.
        missing: bool,
    },
    /// For a category: one bit for each bin, from the lowest bit of the first byte.
    Subset(Box<[u8]>),
}

impl Rule {
    #[inline]
    pub(crate) fn goes_right(&self, bin: usize, axis: &Axis) -> bool {
        match *self {
            Self::Threshold { missing, .. } if bin == axis.missing() => missing,
            Self::Threshold { first, .. } => bin >= usize::from(first),
            Self::Subset(ref bits) => bits[bin / 8] >> (bin % 8) & 1 == 1,
        }
    }
}

/// An inner node of a tree.
#[derive(Clone, Debug)]
pub struct Split {
    /// The position of its axis in the list of axes.
    pub axis: u16,
    /// The number of leaves on its left.
    pub n_left: u8,
    /// Which rows go right.
    pub rule: Rule,
}

/// A binary tree.
#[derive(Clone, Debug)]
pub struct Tree {
    /// Each split comes before those on its left, and those come before the ones on its right.
    pub splits: Vec<Split>,
    /// The value of each leaf, from left to right.
    pub values: Vec<f32>,
}

impl Tree {
    /// The leaf of a row, given its bin on each axis.
    #[inline]
    pub(crate) fn leaf(&self, axes: &[Axis], bin_on: impl Fn(usize) -> u16) -> usize {
        let (mut node, mut leaves) = (0, 0..self.values.len());
        while leaves.len() > 1 {
            let Split { axis, n_left, ref rule } = self.splits[node];
            let (axis, n_left) = (usize::from(axis), usize::from(n_left));
            (node, leaves) = match rule.goes_right(bin_on(axis).into(), &axes[axis]) {
                true => (node + n_left, leaves.start + n_left..leaves.end),
                false => (node + 1, leaves.start..leaves.start + n_left),
            };
        }
        leaves.start
    }

    /// The values of the leaves, in the form that is fastest to add.
    pub(crate) fn padded_values(&self) -> [f64; MAX_LEAVES] {
        std::array::from_fn(|leaf| self.values.get(leaf).map_or(0.0, |&value| value.into()))
    }

    /// For each split, the leaves on its left and on its right as bits. It is short if the splits do not form a tree.
    pub(super) fn sides(&self) -> Vec<[u64; 2]> {
        let bits = |first: usize, count: usize| u64::MAX >> (MAX_LEAVES - count) << first;
        let (mut sides, mut pending) = (Vec::with_capacity(self.splits.len()), vec![(0, self.values.len())]);
        for split in &self.splits {
            let n_left = usize::from(split.n_left);
            let Some((first, count)) = pending.pop().filter(|&(_, count)| (1..count).contains(&n_left)) else { break };
            let children = [(first, n_left), (first + n_left, count - n_left)];
            sides.push(children.map(|(first, count)| bits(first, count)));
            pending.extend(children.into_iter().rev().filter(|&(_, count)| count > 1));
        }
        sides
    }

    /// Whether every row reaches a leaf, and every leaf is small enough to sum.
    pub(super) fn is_well_formed(&self, axes: &[Axis]) -> bool {
        let suits_axis = |split: &Split| {
            axes.get(usize::from(split.axis)).is_some_and(|axis| match &split.rule {
                Rule::Threshold { first, .. } => axis.shape != Shape::Category && usize::from(*first) <= axis.missing(),
                Rule::Subset(bits) => axis.shape == Shape::Category && bits.len() == axis.n_bins().div_ceil(8),
            })
        };
        self.values.len() <= MAX_LEAVES
            && self.values.len() == self.splits.len() + 1
            && self.sides().len() == self.splits.len()
            && self.splits.iter().all(suits_axis)
            && self.values.iter().all(|value| value.is_finite())
    }
}

#[cfg(test)]
pub(super) mod tests {
    use fastrand::Rng;

    use super::*;

    /// Four axes of five bins each, a tree on them, and every row of bins. Some leaves may hold no row.
    pub fn random_tree(rng: &mut Rng) -> (Vec<Axis>, Tree, Vec<[u16; 4]>) {
        fn grow(n_leaves: u8, splits: &mut Vec<Split>, rng: &mut Rng) {
            if n_leaves > 1 {
                let (axis, n_left) = (rng.u16(..4), rng.u8(1..n_leaves));
                let rule = match axis {
                    3 => Rule::Subset([rng.u8(..32)].into()),
                    _ => Rule::Threshold { first: rng.u16(1..=4), missing: rng.bool() },
                };
                splits.push(Split { axis, n_left, rule });
                [n_left, n_leaves - n_left].into_iter().for_each(|count| grow(count, splits, rng));
            }
        }
        let shapes = [Shape::Rising, Shape::Falling, Shape::Free, Shape::Category];
        let axis = |(column, shape)| Axis { column, shape, marks: vec![0.0, 1.0, 2.0] };
        let (n_leaves, mut splits) = (rng.u8(1..=MAX_LEAVES as u8), Vec::new());
        grow(n_leaves, &mut splits, rng);
        let tree = Tree { splits, values: (0..n_leaves).map(|_| rng.f32()).collect() };
        let rows = (0..625).map(|number| [1, 5, 25, 125].map(|place| number / place % 5)).collect();
        (shapes.into_iter().enumerate().map(axis).collect(), tree, rows)
    }

    #[test]
    fn values_fall_in_their_bins() {
        let axis = |shape| Axis { column: 0, shape, marks: vec![0.0, 2.0] };
        let values = [-3.0, 0.0, 1.0, 2.0, 5.0, f64::NAN];
        assert_eq!(values.map(|x| axis(Shape::Rising).bin(x)), [0, 0, 1, 1, 2, 3]);
        assert_eq!(values.map(|x| axis(Shape::Falling).bin(x)), [2, 0, 0, 0, 0, 3]);
        assert_eq!(values.map(|x| axis(Shape::Category).bin(x)), [2, 0, 2, 1, 2, 3]);
    }

    #[test]
    fn splits_that_form_no_tree_are_refused() {
        let (axes, mut tree, _) = random_tree(&mut Rng::with_seed(1));
        assert!(tree.is_well_formed(&axes) && !tree.is_well_formed(&axes[..1]));
        for n_left in [0, tree.values.len() as u8] {
            tree.splits[0].n_left = n_left;
            assert!(!tree.is_well_formed(&axes));
        }
    }
}
