//! A quick code for signed integers whose size is roughly known. One adaptive symbol holds the sign and the highest
//! bits, and the rest are written plainly.

use super::fields;
use ratefront_common::coder::Coder;
use ratefront_numerics::vector::{exp2, larger, smaller};

// Every constant here is part of the format.

/// The tokens stand for 0, −1, 1, −2 and so on. The last says that the number follows in Elias's delta code.
const TOKENS: usize = 32;
const TOTAL: u32 = (1 << 15) - 1;
/// The expected magnitude chooses a context by quarter octaves, from 2 to this power.
const LEAST_OCTAVE: i32 = -6;
/// From this octave on, low bits are written plainly, and the contexts repeat.
const SHIFTED_OCTAVE: i32 = 2;
/// A context's first shares count for this many numbers.
const PRIOR_WEIGHT: f32 = 12.0;
/// The shares are dealt again after at most this many numbers, and the counts then keep this much.
const LONGEST_INTERVAL: u32 = 256;
const RETENTION: f32 = 0.97;

struct Context {
    /// Where each token's share starts, and where the last one ends.
    starts: [i16; TOKENS + 1],
    counts: [f32; TOKENS],
    interval: u32,
    until_dealing: u32,
}

impl Context {
    /// Starts from a geometric law with about this mean magnitude.
    fn new(mean: f32) -> Context {
        let weights: [f32; TOKENS] =
            std::array::from_fn(|token| exp2(-1.3 * token.div_ceil(2) as f32 / (mean + 0.2)));
        let scale = PRIOR_WEIGHT / weights.iter().sum::<f32>();
        let counts = weights.map(|weight| weight * scale + 0.01);
        let mut context = Context { starts: [0; TOKENS + 1], counts, interval: 2, until_dealing: 0 };
        context.deal();
        context
    }

    #[inline(never)]
    fn deal(&mut self) {
        let (scale, mut sum) = ((TOTAL as usize - TOKENS - 1) as f32 / self.counts.iter().sum::<f32>(), 0.0);
        for (token, count) in self.counts.iter_mut().enumerate() {
            self.starts[token] = (sum * scale) as i16 + token as i16;
            sum += *count;
            *count = *count * RETENTION + 1e-4;
        }
        self.starts[TOKENS] = TOTAL as i16;
        self.interval = (self.interval + self.interval / 2).min(LONGEST_INTERVAL);
        self.until_dealing = self.interval;
    }

    #[inline(always)]
    fn code(&mut self, coder: &mut impl Coder, token: usize) -> usize {
        let token = match coder.position(TOTAL) {
            Some(position) => {
                let passed = self.starts[1..].iter().map(|&start| u16::from(start <= position as i16));
                usize::from(passed.fold(0, u16::wrapping_add)) % TOKENS
            }
            None => token,
        };
        coder.narrow(self.starts[token] as u32, (self.starts[token + 1] - self.starts[token]) as u32, TOTAL);
        self.counts[token] += 1.0;
        self.until_dealing -= 1;
        if self.until_dealing == 0 {
            self.deal();
        }
        token
    }
}

pub(super) struct Tokens {
    contexts: Vec<Context>,
    /// The mean magnitude of the latest numbers of [`Tokens::code_next`].
    recent: f32,
}

impl Tokens {
    pub fn new() -> Tokens {
        let mean = |quarter: i32| {
            exp2(0.25 * if quarter < 4 * SHIFTED_OCTAVE { quarter } else { quarter - 4 } as f32)
        };
        let contexts = (4 * LEAST_OCTAVE..4 * SHIFTED_OCTAVE + 4).map(|quarter| Context::new(mean(quarter)));
        Tokens { contexts: contexts.collect(), recent: 1.0 }
    }

    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, expected_magnitude: f32, value: i64) -> i64 {
        const LEAST: f32 = 1.0 / (1 << -LEAST_OCTAVE) as f32;
        const SHIFTED: u32 = 4 * (SHIFTED_OCTAVE - LEAST_OCTAVE) as u32;
        let quarters = (smaller(larger(expected_magnitude, LEAST), 1e18).to_bits() - LEAST.to_bits()) >> 21;
        let (context, shift) = match quarters.checked_sub(SHIFTED) {
            Some(excess) => (SHIFTED + excess % 4, excess / 4 + 1),
            None => (quarters, 0),
        };
        let half = (1 << shift) >> 1;
        let raised = value.wrapping_add(half);
        let known = ((raised >> shift << 1) ^ (raised >> 63)) as u64;
        let escape = TOKENS as u64 - 1;
        let mut folded = self.contexts[context as usize].code(coder, known.min(escape) as usize) as u64;
        if folded == escape {
            folded = fields::natural(coder, known.saturating_sub(escape)).wrapping_add(escape);
        }
        let high = (folded >> 1) as i64 ^ -((folded & 1) as i64);
        (high << shift | fields::bits(coder, shift, raised as u64) as i64).wrapping_sub(half)
    }

    /// The next of a sequence whose magnitudes change slowly.
    pub fn code_next(&mut self, coder: &mut impl Coder, value: i64) -> i64 {
        let value = self.code(coder, self.recent, value);
        self.recent += 0.15 * (value.unsigned_abs() as f32 + 1e-3 - self.recent);
        value
    }
}

/// Rising places below `count`, by the gaps between them. A decoder passes none.
pub(super) fn code_places(coder: &mut impl Coder, count: usize, known: &[usize]) -> Vec<usize> {
    let length = (fields::natural(coder, known.len() as u64) as usize).min(count);
    let (mut tokens, mut next) = (Tokens::new(), 0);
    let place = |index: usize| {
        let gap = tokens.code_next(coder, known.get(index).map_or(0, |&place| (place - next) as i64));
        let place = next.saturating_add(gap as usize).min(count - 1);
        next = place + 1;
        place
    };
    (0..length).map(place).collect()
}
