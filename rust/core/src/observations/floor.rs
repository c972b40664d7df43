//! How near a prediction may come to a pole of a likelihood: half an event in the whole table.

use super::{Data, WeightType};
use crate::loss::Interval;

/// A floor is at least this share of the highest response, so that it is not lost in rounding.
const LEAST_SHARE: f64 = 1e-15;
/// No floor is lower, so that its inverse is finite.
const LOWEST: f64 = 1e-300;

/// The own fits that so much data can support, between the `poles` of a loss.
///
/// If the loss `counts_events`, an event is one observation or one count. Otherwise it is the smallest amount seen.
pub fn supported_fits(data: Data, weight_type: WeightType, poles: Interval, counts_events: bool) -> Interval {
    let heaviest = data.weights.iter().copied().fold(0.0, f64::max);
    let rows: Vec<usize> = (0..data.y.len()).filter(|&row| data.weights[row] > 0.0).collect();
    let weight = |row: usize| data.weights[row] / heaviest;
    let total_of = |amount: &dyn Fn(usize) -> f64| sorted_sum(rows.iter().map(|&row| weight(row) * amount(row)));
    let total = total_of(&|_| 1.0);

    let lightest = rows.iter().map(|&row| weight(row)).fold(1.0, f64::min);
    let one_observation = match weight_type {
        WeightType::Frequency => lightest.min(1.0 / heaviest),
        WeightType::Relative => lightest,
    };
    let amounts = rows.iter().filter(|&&row| data.y[row] > 0.0).map(|&row| weight(row) * data.y[row]);
    let event = amounts.chain(counts_events.then_some(one_observation)).reduce(f64::min);
    let highest = Interval::spanning(rows.iter().map(|&row| data.y[row])).high;
    let margin = event.map_or(LEAST_SHARE, |event| event / 2.0 / (total + one_observation));
    let margin = margin.max(LEAST_SHARE * highest).max(LOWEST);
    let supported = Interval { low: poles.low + margin, high: poles.high - margin };

    // Near a pole an offset multiplies the events that are expected, or divides the failures.
    let Some(offsets) = data.offsets.filter(|_| poles != Interval::ALL) else { return supported };
    let mean = total_of(&|row| offsets.values[row]) / total;
    let harmonic_mean = total / total_of(&|row| 1.0 / offsets.values[row]);
    Interval {
        low: offsets.link.range().clamp(offsets.link.remove_offset(supported.low, mean)),
        high: offsets.link.range().clamp(offsets.link.remove_offset(supported.high, harmonic_mean)),
    }
}

/// A sum that does not depend on the order of its terms.
pub(super) fn sorted_sum(terms: impl Iterator<Item = f64>) -> f64 {
    let mut terms: Vec<f64> = terms.collect();
    terms.sort_unstable_by(f64::total_cmp);
    crate::sum::accurate_sums(&terms, |&term| [term])[0]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::loss::Link;
    use crate::observations::Offsets;

    const RATES: Interval = Interval { low: 0.0, high: f64::INFINITY };

    #[test]
    fn the_floor_expects_half_an_event_however_the_exposure_is_given() {
        let exposures = [400.0, 599.0];
        let rates = Data { matrix: &[], shapes: &[], y: &[0.0, 0.1], weights: &exposures, offsets: None };
        assert!((supported_fits(rates, WeightType::Frequency, RATES, true).low - 0.5 / 1000.0).abs() < 1e-15);
        assert!(supported_fits(rates, WeightType::Relative, RATES, true).low > 0.02);

        let offsets = Some(Offsets { link: Link::Log, values: &[2.0; 999] });
        let counts = Data { y: &[0.0; 999], weights: &[1.0; 999], offsets, ..rates };
        assert!((supported_fits(counts, WeightType::Frequency, RATES, true).low - 0.5 / 2000.0).abs() < 1e-15);
    }
}
