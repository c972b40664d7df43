//! Says which columns may meet on one branch of a tree.

/// A limit on the columns whose effects may depend on one another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Interactions {
    /// No limit.
    Any,
    /// Any so many.
    AtMost(usize),
    /// Those of one set. The columns that no set lists are one more set.
    Within(Vec<Vec<usize>>),
}

impl Interactions {
    /// Whether a branch that has split the distinct columns `used` may split `column`.
    pub(super) fn allow(&self, used: &[usize], column: usize) -> bool {
        let all = || used.iter().chain([&column]);
        match self {
            Self::Any => true,
            Self::AtMost(count) => used.len() < *count || used.contains(&column),
            Self::Within(sets) => {
                sets.iter().any(|set| all().all(|column| set.contains(column)))
                    || all().all(|column| !sets.iter().any(|set| set.contains(column)))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Interactions::*;

    #[test]
    fn a_branch_stays_within_one_set() {
        let allowed = |used: &[usize]| {
            (0..5).filter(|&k| Within(vec![vec![0, 1], vec![1, 2]]).allow(used, k)).collect::<Vec<_>>()
        };
        assert_eq!(
            [&[][..], &[1], &[1, 2], &[3]].map(allowed),
            [vec![0, 1, 2, 3, 4], vec![0, 1, 2], vec![1, 2], vec![3, 4]]
        );
        assert!(AtMost(2).allow(&[0, 1], 1) && !AtMost(2).allow(&[0, 1], 2));
    }
}
