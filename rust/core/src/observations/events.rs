//! Deals events out at random, as they might have fallen if all had one chance or one rate.

use fastrand::Rng;

/// A count whose chance is below this fraction of the likeliest one's is never drawn.
const NEGLIGIBLE: f64 = 1e-18;

/// What the weight of a share or of a rate measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EventUnit {
    /// Trials, each of which is one event or none.
    Trials,
    /// Exposure, in which any number of events may fall.
    Exposure,
}

impl EventUnit {
    /// Divides a whole number of `events` among parts of these `sizes`, which for trials are whole too.
    pub(crate) fn deal(self, mut events: f64, sizes: &[f64], rng: &mut Rng) -> Vec<f64> {
        // The size of all that follows each part. A running difference would lose the small ones in rounding.
        let mut rests = vec![0.0; sizes.len()];
        (1..sizes.len()).rev().for_each(|part| rests[part - 1] = rests[part] + sizes[part]);
        let deal_one = |(&own, rest): (&f64, f64)| {
            let expected = events * (own / (own + rest));
            let count = match self {
                _ if rest == 0.0 => events,
                Self::Trials => {
                    let ratio = |k: f64| (own - k) * (events - k) / ((k + 1.0) * (rest - events + k + 1.0));
                    draw((events - rest).max(0.0), events.min(own), expected, ratio, rng)
                }
                Self::Exposure => draw(0.0, events, expected, |k| (events - k) / (k + 1.0) * (own / rest), rng),
            };
            events -= count;
            count
        };
        sizes.iter().zip(rests).map(deal_one).collect()
    }
}

/// Draws a count from `low` to `high`, given the `ratio` of the chance of the next count to that of each.
/// It works outwards from near the mode, in a time that grows as the standard deviation.
fn draw(low: f64, high: f64, expected: f64, ratio: impl Fn(f64) -> f64, rng: &mut Rng) -> f64 {
    use std::iter::successors;
    let start = (expected.round().clamp(low, high), 1.0);
    let upward =
        successors(Some(start), |&(k, chance)| (k < high && chance > NEGLIGIBLE).then(|| (k + 1.0, chance * ratio(k))));
    let downward = successors(Some(start), |&(k, chance)| {
        (k > low && chance > NEGLIGIBLE).then(|| (k - 1.0, chance / ratio(k - 1.0)))
    });
    let mut counts = upward.chain(downward.skip(1));
    let mut left = rng.f64() * counts.clone().map(|(_, chance)| chance).sum::<f64>();
    let found = counts.find(|(_, chance)| {
        left -= chance;
        left < 0.0
    });
    found.unwrap_or(start).0
}
