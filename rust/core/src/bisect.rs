//! Bisections that advance together, so that each one's wait for memory overlaps with the others'.

/// About as many as a core has cache misses in flight.
pub(crate) const TOGETHER: usize = 16;

/// For each of `values`, how many of the `sorted` numbers, of which there is one at least, come before it.
#[inline]
pub(crate) fn count_before(
    sorted: &[f64],
    values: &[f64; TOGETHER],
    is_before: impl Fn(f64, f64) -> bool,
) -> [usize; TOGETHER] {
    let (mut starts, mut len) = ([0; TOGETHER], sorted.len());
    while len > 1 {
        let half = len / 2;
        for (start, &value) in starts.iter_mut().zip(values) {
            *start = std::hint::select_unpredictable(is_before(sorted[*start + half], value), *start + half, *start);
        }
        len -= half;
    }
    std::array::from_fn(|k| starts[k] + usize::from(is_before(sorted[starts[k]], values[k])))
}
