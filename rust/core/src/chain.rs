//! Isotonic least squares on a chain, by pooling adjacent violators (Ayer and others, 1955). O(n).

/// Replaces `values` by the rising sequence that is nearest to them, for positive `weights`.
pub(crate) fn pool_adjacent_violators(values: &mut [f64], weights: &[f64]) {
    // Each pool's mean, weight and end.
    let mut pools: Vec<(f64, f64, usize)> = Vec::with_capacity(values.len());
    for (index, (&value, &weight)) in values.iter().zip(weights).enumerate() {
        let (mut mean, mut weight) = (value, weight);
        while let Some((last, last_weight, _)) = pools.pop_if(|pool| pool.0 > mean) {
            weight += last_weight;
            mean += (last - mean) * (last_weight / weight);
        }
        pools.push((mean, weight, index + 1));
    }
    let mut start = 0;
    for (mean, _, end) in pools {
        values[start..end].fill(mean);
        start = end;
    }
}
