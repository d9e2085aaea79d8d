//! Whether the side text says anything about a passage: does its model foresee the passage's symbols better than
//! their plain frequencies do? Another language, code or a table fails, and is then unfamiliar, not damaged.

use rustc_hash::FxHashMap;

use ratefront_codes::ngram::alphabet::ESCAPE;
use ratefront_codes::ngram::reader::Reader;
use ratefront_common::object::Symbol;
use ratefront_numerics::vector::log2;

/// The most that one symbol counts against the fit, in bits, so that noise itself does not spoil it.
const WORST_LOSS_BITS: f32 = 4.0;
/// The fit at a place is the mean over this many symbols on either side.
pub(super) const REACH: usize = 60;
/// Frequencies are counted on about this many symbols of the side text.
const COUNTED_SYMBOLS: usize = 100_000;

/// What each symbol costs by its frequency in the side text, in bits.
pub(super) struct Frequencies(FxHashMap<Symbol, f32>);

impl Frequencies {
    pub fn of(side: &[Symbol]) -> Frequencies {
        // An odd stride does not fall into step with records of two or four bytes.
        let sample = side.iter().step_by((side.len() / COUNTED_SYMBOLS) | 1);
        let (total, mut counts) = (sample.len() as f32, FxHashMap::<Symbol, f32>::default());
        sample.for_each(|&symbol| *counts.entry(symbol).or_default() += 1.0);
        counts.values_mut().for_each(|count| *count = log2(total / *count));
        Frequencies(counts)
    }

    /// For each symbol of `text`, whether the side text fits around it.
    pub fn fits(&self, reader: &mut Reader, text: &[Symbol]) -> Vec<bool> {
        let start = reader.restart(&[]);
        let (mut state, mut gain_so_far) = (reader.state(start), vec![0.0]);
        for (at, symbol) in text.iter().enumerate() {
            let letter = reader.alphabet().letter(*symbol);
            let gain = match self.0.get(symbol).filter(|_| letter != ESCAPE) {
                Some(plain_bits) => (plain_bits - reader.bits(state, letter)).max(-WORST_LOSS_BITS),
                None => -WORST_LOSS_BITS,
            };
            gain_so_far.push(gain_so_far[at] + gain);
            state = reader.after(state, letter);
        }
        let fits_at = |at: usize| {
            let start = at.saturating_sub(REACH).min(text.len().saturating_sub(2 * REACH));
            let end = text.len().min(start + 2 * REACH);
            gain_so_far[end] > gain_so_far[start]
        };
        (0..text.len()).map(fits_at).collect()
    }
}
