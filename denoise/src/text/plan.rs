//! How much work a repair can afford. It has no clock, so it goes by what its steps usually cost.

/// A passage has about this many symbols. Shorter ones learn more from their neighbours, but have more seams.
pub(super) const PASSAGE_LENGTH: usize = 256;
/// More folds let a passage learn from more of the input, and each takes a copy of the model.
pub(super) const FOLDS: usize = 4;
/// What a pass costs for each symbol, and then for each path of its beam, in seconds of one core.
const SECONDS_A_SYMBOL: f64 = 8e-6;
const SECONDS_A_PATH: f64 = 2.2e-6;
/// A prediction takes twice as long once the alphabet has this many letters.
const DOUBLING_ALPHABET: f64 = 500.0;
/// What it costs to copy a model, for each symbol that it has learnt, and to learn one more.
const COPYING_SECONDS: f64 = 0.04e-6;
const LEARNING_SECONDS: f64 = 1e-6;
/// With too little side text a model is primed afresh, and fitting its discounts and mixtures costs more per symbol.
const PRIMING_SECONDS: f64 = 3e-6;
/// With no limit, a repair takes at most this long, and this much more for each symbol.
const UNLIMITED_SECONDS: f64 = 20.0;
const UNLIMITED_SECONDS_A_SYMBOL: f64 = 100e-6;
/// Even with no time left, it takes this much. That is enough for a paragraph.
const LEAST_SECONDS: f64 = 0.5;

/// The most passages that the noise is judged by and the channel is first learnt from.
const LARGEST_SAMPLE: usize = 128;
/// The share of the time that one pass over them may take, and that the folds' models of one pass may.
const SAMPLE_SHARE: f64 = 0.1;
const MODELS_SHARE: f64 = 0.12;
/// If those passes need models too, each gets this part of both shares, so that time is left to repair.
const SHARED_PART: f64 = 0.5;
/// The passes over them that learn the channel, after the first look.
pub(super) const LEARNING_PASSES: usize = 3;
/// The most symbols of the input that a fold's model learns.
const MOST_OWN_SYMBOLS: usize = 400_000;

const HASTY: Effort = Effort { width: 4, paths: 32, own_symbols: 0 };
const QUICK: Effort = Effort { width: 12, paths: 64, own_symbols: 0 };
const FULL: Effort = Effort { width: 32, paths: 256, own_symbols: 0 };
const LAVISH: Effort = Effort { width: 96, paths: 1024, own_symbols: 0 };
/// The passes over the whole input. The first of these that there is time for is taken.
const SCHEDULES: [&[Effort]; 6] =
    [&[FULL, LAVISH], &[QUICK, FULL], &[QUICK, QUICK], &[HASTY, QUICK], &[QUICK], &[HASTY]];

#[derive(Clone, Copy, Debug)]
pub(super) struct Effort {
    /// The most paths that the beam keeps at each place.
    pub width: usize,
    /// The paths that are drawn from each passage's posterior.
    pub paths: usize,
    /// The most symbols of the input that the model learns.
    pub own_symbols: usize,
}

/// What the cost of a repair depends on.
#[derive(Clone, Copy)]
pub(super) struct Size {
    pub passages: usize,
    pub side_symbols: usize,
    pub alphabet: usize,
    /// Whether the side text is too short to go by, so that every pass must learn the input.
    pub needs_own_symbols: bool,
}

#[derive(Debug)]
pub(super) struct Plan {
    /// Passages from all over the input, in order.
    pub sample: Vec<usize>,
    /// Of each pass over the sample.
    pub sampling: Effort,
    /// How many passages, from the first on, are repaired.
    pub covered: usize,
    pub repairing: Vec<Effort>,
}

impl Size {
    fn seconds_a_passage(self, effort: Effort) -> f64 {
        let each = SECONDS_A_SYMBOL + SECONDS_A_PATH * effort.width as f64;
        PASSAGE_LENGTH as f64 * each * (1.0 + self.alphabet as f64 / DOUBLING_ALPHABET)
    }

    fn seconds_an_own_symbol(self) -> f64 {
        if self.needs_own_symbols { PRIMING_SECONDS } else { LEARNING_SECONDS }
    }

    fn seconds_for_models(self, own_symbols: usize) -> f64 {
        let each =
            COPYING_SECONDS * self.side_symbols as f64 + self.seconds_an_own_symbol() * own_symbols as f64;
        if own_symbols == 0 { 0.0 } else { FOLDS as f64 * each }
    }

    /// How many symbols of the input the models of one pass can learn in `seconds`.
    fn own_symbols_in(self, seconds: f64) -> usize {
        let affordable =
            (seconds - self.seconds_for_models(1)) / (FOLDS as f64 * self.seconds_an_own_symbol());
        (affordable as usize).min(self.passages * PASSAGE_LENGTH).min(MOST_OWN_SYMBOLS)
    }

    fn seconds_for_pass(self, passages: usize, effort: Effort) -> f64 {
        passages as f64 * self.seconds_a_passage(effort) + self.seconds_for_models(effort.own_symbols)
    }
}

impl Plan {
    pub fn new(size: Size, core_seconds: Option<f64>) -> Plan {
        let symbols = size.passages * PASSAGE_LENGTH;
        let unlimited = UNLIMITED_SECONDS + UNLIMITED_SECONDS_A_SYMBOL * symbols as f64;
        let seconds = core_seconds.unwrap_or(unlimited).max(LEAST_SECONDS);

        let own_symbols = size.own_symbols_in(MODELS_SHARE * seconds);
        let (sampling, sample_share) = match size.needs_own_symbols {
            true => {
                let own_symbols = size.own_symbols_in(SHARED_PART * MODELS_SHARE * seconds);
                (Effort { own_symbols, ..QUICK }, SHARED_PART * SAMPLE_SHARE)
            }
            false => (QUICK, SAMPLE_SHARE),
        };
        let sampled = (sample_share * seconds / size.seconds_a_passage(sampling)) as usize;
        let sampled = sampled.clamp(1, LARGEST_SAMPLE).min(size.passages);

        let left = seconds - (1 + LEARNING_PASSES) as f64 * size.seconds_for_pass(sampled, sampling);
        let with_own = |effort: &Effort| Effort { own_symbols, ..*effort };
        let fits = |schedule: &&[Effort]| {
            let each = |effort| size.seconds_for_pass(size.passages, with_own(effort));
            schedule.iter().map(each).sum::<f64>() <= left
        };
        let (schedule, covered) = match SCHEDULES.into_iter().find(fits) {
            Some(schedule) => (schedule, size.passages),
            None => {
                let covered = (left - size.seconds_for_models(own_symbols)) / size.seconds_a_passage(HASTY);
                (&[HASTY][..], (covered as usize).clamp(1, size.passages))
            }
        };
        Plan {
            sample: (0..sampled).map(|nth| nth * size.passages / sampled).collect(),
            sampling,
            covered,
            repairing: schedule.iter().map(with_own).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ratefront_common::testing::cases(256))]
        #[test]
        fn a_plan_fits_its_time(
            passages in 1..20_000usize,
            side_symbols in 0..20_000_000usize,
            alphabet in 2..8192usize,
            needs_own_symbols: bool,
            seconds in 2.0..1000.0,
        ) {
            let size = Size { passages, side_symbols, alphabet, needs_own_symbols };
            let plan = Plan::new(size, Some(seconds));
            let sampling = (1 + LEARNING_PASSES) as f64 * size.seconds_for_pass(plan.sample.len(), plan.sampling);
            let repairing: f64 = plan.repairing.iter().map(|effort| size.seconds_for_pass(plan.covered, *effort)).sum();
            prop_assert!(sampling + repairing <= seconds);
            prop_assert!(plan.covered == passages || repairing >= 0.3 * seconds);
            prop_assert!(plan.sample.is_sorted_by(|left, right| left < right));
            prop_assert!(plan.sample.iter().all(|&index| index < passages) && plan.covered <= passages);
        }
    }
}
