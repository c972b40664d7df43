//! The groups of every step, in O(steps) space.

use crate::error::require;
use crate::order::Bracket;
use crate::{NONE, Result, memory};

/// How to predict a point from the values of the two leaves that bracket it.
#[derive(Clone, Copy)]
pub enum Rule<'a> {
    /// The lower value.
    Lower,
    /// The upper value.
    Upper,
    /// Halfway between them.
    Midpoint,
    /// The point's own guess, from this list, clamped between them.
    Guided(&'a [f64]),
}

impl Rule<'_> {
    /// The prediction for each bracket, from the `values` of the leaves.
    pub fn predict(self, brackets: &[Bracket], values: &[f64]) -> Result<Vec<f64>> {
        self.check(brackets, values.len())?;
        let predict = |(point, &[lower, upper]): (usize, &Bracket)| {
            self.apply(point, values[lower as usize], values[upper as usize])
        };
        memory::collect(brackets.iter().enumerate().map(predict))
    }

    fn check(self, brackets: &[Bracket], n_leaves: usize) -> Result<()> {
        require(brackets.as_flattened().iter().all(|&leaf| (leaf as usize) < n_leaves), "no such leaf")?;
        require(!matches!(self, Rule::Guided(guesses) if guesses.len() != brackets.len()), "a guess is missing")
    }

    #[inline]
    fn apply(self, point: usize, lower: f64, upper: f64) -> f64 {
        match self {
            Rule::Lower => lower,
            Rule::Upper => upper,
            Rule::Midpoint => lower.midpoint(upper),
            Rule::Guided(guesses) => guesses[point].max(lower).min(upper),
        }
    }
}

/// Predictions that each hold for one point over a range of steps.
#[derive(Default)]
pub struct Runs {
    /// The point of each run.
    pub points: Vec<isize>,
    /// Its first step, and the step after its last.
    pub steps: Vec<[u32; 2]>,
    /// Its prediction.
    pub predictions: Vec<f64>,
}

/// Group 0 holds everything. Split `k`, counted from zero, divides a group into the lower group `2k + 1` and
/// the upper group `2k + 2`. Step `k` is the model after `k` splits.
pub struct Tree {
    parents: Vec<u32>,
    values: Vec<f64>,
    /// For each group its first leaf, and its number of leaves.
    spans: Vec<[u32; 2]>,
    group_of_leaf: Vec<u32>,
}

/// The first step at which `group` exists.
#[inline]
fn birth(group: u32) -> u32 {
    group.div_ceil(2)
}

impl Tree {
    /// Builds a tree from the group that each split divides and the value of each group, in O(steps).
    ///
    /// Fails unless they form a tree whose every step is finite and rises from left to right.
    pub fn new(parents: Vec<u32>, values: Vec<f64>) -> Result<Self> {
        require(values.len() == 2 * parents.len() + 1 && values.len() < NONE as usize, "the tree has a wrong size")?;
        require(values.iter().all(|value| value.is_finite()), "the fit overflows")?;
        memory::ensure(32 * values.len())?;
        let mut spans = vec![[0, 1]; values.len()];
        for (split, &parent) in parents.iter().enumerate().rev() {
            let is_leaf_so_far = parent as usize <= 2 * split && spans[parent as usize][1] == 1;
            require(is_leaf_so_far, "a split names no undivided group")?;
            spans[parent as usize][1] = spans[2 * split + 1][1] + spans[2 * split + 2][1];
        }
        // For each boundary between leaves, the values of the groups that meet there at the step reached.
        let mut meeting = vec![[f64::NEG_INFINITY, f64::INFINITY]; parents.len() + 2];
        for (split, &parent) in parents.iter().enumerate() {
            let ([first, len], lower, upper) = (spans[parent as usize], 2 * split + 1, 2 * split + 2);
            (spans[lower][0], spans[upper][0]) = (first, first + spans[lower][1]);
            let [left, middle, right] = [first, spans[upper][0], first + len].map(|leaf| leaf as usize);
            let rises = [meeting[left][0], values[lower], values[upper], meeting[right][1]].is_sorted();
            require(rises, "the values are out of order")?;
            (meeting[left][1], meeting[right][0]) = (values[lower], values[upper]);
            meeting[middle] = [values[lower], values[upper]];
        }
        let mut group_of_leaf = vec![0; parents.len() + 1];
        for (&[first, _], group) in spans.iter().zip(0..).filter(|(span, _)| span[1] == 1) {
            group_of_leaf[first as usize] = group;
        }
        Ok(Self { parents, values, spans, group_of_leaf })
    }

    /// The number of splits, which is also the last step.
    pub fn n_splits(&self) -> usize {
        self.parents.len()
    }

    /// The group that each split divides.
    pub fn parents(&self) -> &[u32] {
        &self.parents
    }

    /// The value of each group.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// For each leaf, `describe(rank, group)` of its group at `step`. Ranks count from left to right.
    fn for_each_leaf<T: Copy>(&self, step: usize, describe: impl Fn(i64, usize) -> T) -> Result<Vec<T>> {
        let n_leaves = self.group_of_leaf.len();
        memory::ensure(n_leaves * (4 + size_of::<T>()))?;
        // The youngest group that starts at a leaf is the smallest.
        let mut starting_at = vec![NONE; n_leaves];
        for (span, group) in self.spans[..=2 * step.min(self.n_splits())].iter().zip(0..) {
            starting_at[span[0] as usize] = group;
        }
        let mut described = Vec::with_capacity(n_leaves);
        for (group, rank) in starting_at.into_iter().filter(|&group| group != NONE).zip(0..) {
            let leaves = self.spans[group as usize][1] as usize;
            described.resize(described.len() + leaves, describe(rank, group as usize));
        }
        Ok(described)
    }

    /// The value of each leaf at `step`.
    pub fn leaf_values(&self, step: usize) -> Result<Vec<f64>> {
        self.for_each_leaf(step, |_, group| self.values[group])
    }

    /// The group of each leaf at `step`, numbered from left to right.
    pub fn leaf_groups(&self, step: usize) -> Result<Vec<i64>> {
        self.for_each_leaf(step, |rank, _| rank)
    }

    /// The predictions at every step, in batches of about `batch_len` runs. A point takes O(depth).
    pub fn runs(&self, brackets: &[Bracket], rule: Rule, batch_len: usize) -> Result<impl Iterator<Item = Runs>> {
        rule.check(brackets, self.group_of_leaf.len())?;
        memory::ensure(48 * (batch_len + self.n_splits()))?;
        let mut remaining = brackets.iter().enumerate();
        Ok(std::iter::from_fn(move || {
            let mut runs = Runs::default();
            while runs.points.len() < batch_len
                && let Some((point, &bracket)) = remaining.next()
            {
                self.trace(point, bracket, rule, &mut runs);
            }
            (!runs.points.is_empty()).then_some(runs)
        }))
    }

    /// Follows one point from the last step back to the first.
    fn trace(&self, point: usize, bracket: Bracket, rule: Rule, runs: &mut Runs) {
        let predict = |groups: [u32; 2]| {
            let [lower, upper] = groups.map(|group| self.values[group as usize]);
            rule.apply(point, lower, upper)
        };
        let mut groups = bracket.map(|leaf| self.group_of_leaf[leaf as usize]);
        let (mut end, mut prediction) = (self.n_splits() as u32 + 1, predict(groups));
        while end > 0 {
            let start = birth(groups[0].max(groups[1]));
            let mut earlier = f64::NAN;
            if start > 0 {
                let parent = self.parents[start as usize - 1];
                groups = groups.map(|group| if birth(group) == start { parent } else { group });
                earlier = predict(groups);
            }
            if earlier != prediction {
                runs.points.push(point as isize);
                runs.steps.push([start, end]);
                runs.predictions.push(prediction);
                (end, prediction) = (start, earlier);
            }
        }
    }
}
