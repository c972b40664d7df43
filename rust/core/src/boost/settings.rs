//! The constants of boosting, together. None is a matter of correctness: each trades accuracy on held-out rows
//! against time. The additive start has its own, in `gam`.

// Folds and windows.

/// A bag leaves out one of this many folds. More would give it more to learn from, but need more bags.
pub const FOLDS: usize = 5;
/// One tree learns from at most this many samples. More would not sharpen 64 leaves, and would overflow the cache.
pub const WINDOW: usize = 1 << 17;

// Rounds.

/// The most rounds. It bounds the time of a prediction, and keeps ten bags under 20 MB.
pub const MAX_ROUNDS: usize = 2000;
/// Boosting ends this many rounds after the best one...
pub const PATIENCE: usize = 15;
/// ...plus this fraction of the rounds before it, since a long descent is a slow and noisy one.
pub const PATIENCE_GROWTH: f64 = 0.2;
/// A round counts as a gain if it removes this fraction of the deviance. Less is not worth its time and space.
pub const LEAST_GAIN: f64 = 2e-5;
/// The share of its Newton step that the first tree takes. Short steps average out the luck in the splits.
pub const FIRST_RATE: f64 = 0.1;
/// The rate grows steadily, and has doubled after this many rounds. Data that gain for so long have little noise.
pub const RATE_DOUBLING: usize = 50;
/// The highest rate. Beyond it the trees undo one another.
pub const MAX_RATE: f64 = 0.5;
/// For each unit of rate, the monotone curves shrink by at most this fraction, and by less where noise is slight.
pub const FADING: f64 = 0.2;

// Trees.

/// A tree has this many leaves for each root of the number of samples, so both their count and their size grow.
pub const LEAVES_PER_ROOT: f64 = 0.25;
/// A leaf's value is shrunk as if it had this many more samples with no residual.
pub const RIDGE: f32 = 8.0;
/// A node may split this share of the columns, so that a strong column does not hide the others.
pub const COLUMN_SHARE: f64 = 0.7;
/// A node tries this many thresholds of a column, at a random offset. Over many trees that smooths the steps.
pub const THRESHOLDS: usize = 16;
/// This share of the trees split first on a column with a main effect. The rest can find pairs that have none.
pub const LEAD_SHARE: f64 = 0.5;

// The share kept.

/// The share of the model with the least loss is found to within this many halvings.
pub const SHARE_HALVINGS: i32 = 10;
/// One chance effect gains this many standard errors on average. Only evidence beyond that keeps any of the model.
pub const CHANCE_EVIDENCE: f64 = 0.5;

// Warnings.

/// An opposed direction must show this many standard errors, which chance gives in one of three million columns...
pub const OPPOSED_EVIDENCE: f64 = 5.0;
/// ...and explain this share of the residuals, since in a large table a trifle shows as many.
pub const OPPOSED_SHARE: f64 = 0.01;
