//! One interface that counts bits, writes them or reads them.
//!
//! A code is a single function generic over [`Coder`]. Each call passes the value that an encoder knows
//! and gets back the value that was coded; a decoder ignores what is passed. So the rate that a search
//! sees, the file and the decoder cannot drift apart.

mod logarithm;
mod range;

pub(crate) use logarithm::log2;
pub use range::{Decoder, Encoder};

use crate::units::Rate;

/// Certainty, on the scale of [`Coder::bit`].
pub const CERTAIN: u32 = 1 << 16;

/// Counts, writes or reads the values that a format is made of.
pub trait Coder {
    /// A decoder's position among `total` equal shares of its interval. Other coders have none.
    fn position(&mut self, total: u32) -> Option<u32>;

    /// Codes the shares `start..start + size` of `total`. A decoder must be asked its position first.
    fn narrow(&mut self, start: u32, size: u32, total: u32);

    /// Whether the values that are passed are ignored, and so not worth finding.
    fn is_decoding(&self) -> bool {
        false
    }

    /// The ideal length of all that was coded. The bytes written exceed it by less than two.
    fn rate(&self) -> Rate;

    /// A bit whose values have the positive `weights`.
    #[inline(always)]
    fn weighted_bit(&mut self, weights: [u32; 2], bit: bool) -> bool {
        let total = weights[0] + weights[1];
        let bit = self.position(total).map_or(bit, |position| position >= weights[0]);
        self.narrow(if bit { weights[0] } else { 0 }, weights[usize::from(bit)], total);
        bit
    }

    /// A bit that is set with probability `chance` / [`CERTAIN`], held short of either certainty.
    #[inline(always)]
    fn bit(&mut self, chance: u32, bit: bool) -> bool {
        let chance = chance.clamp(1, CERTAIN - 1);
        self.weighted_bit([CERTAIN - chance, chance], bit)
    }

    /// One of `count` equally likely values.
    #[inline]
    fn uniform(&mut self, count: u32, value: u32) -> u32 {
        let value = self.position(count).unwrap_or(value);
        self.narrow(value, 1, count);
        value
    }

    /// A flag that costs one bit.
    #[inline]
    fn flag(&mut self, flag: bool) -> bool {
        self.uniform(2, flag.into()) == 1
    }

    /// An index into `weights`, which sum to `total`. The coded index must have a positive weight.
    #[inline]
    fn symbol(&mut self, weights: &[u32], total: u32, symbol: usize) -> usize {
        let (symbol, start) = match self.position(total) {
            None => (symbol, weights[..symbol].iter().sum()),
            Some(position) => {
                let (mut symbol, mut start) = (0, 0);
                while start + weights[symbol] <= position {
                    start += weights[symbol];
                    symbol += 1;
                }
                (symbol, start)
            }
        };
        self.narrow(start, weights[symbol], total);
        symbol
    }

    /// A number below 2³¹ − 1 in Elias's gamma code: about 2·log2(value + 1) + 1 bits.
    fn gamma(&mut self, value: u32) -> u32 {
        let known_width = value.saturating_add(1).ilog2();
        let mut width = 0;
        while width < 30 && self.flag(width < known_width) {
            width += 1;
        }
        let base = (1 << width) - 1;
        base + self.uniform(1 << width, value.wrapping_sub(base))
    }

    /// A number below 2³¹ − 1 in Elias's delta code, which is shorter than gamma from 31 on.
    fn delta(&mut self, value: u32) -> u32 {
        let width = self.gamma(value.saturating_add(1).ilog2()).min(30);
        let base = (1 << width) - 1;
        base + self.uniform(1 << width, value.wrapping_sub(base))
    }
}

/// Counts bits and writes none.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counter(u64);

impl Coder for Counter {
    #[inline(always)]
    fn position(&mut self, _total: u32) -> Option<u32> {
        None
    }

    #[inline(always)]
    fn narrow(&mut self, start: u32, size: u32, total: u32) {
        debug_assert!(size > 0 && u64::from(start) + u64::from(size) <= u64::from(total));
        self.0 += u64::from(log2(total) - log2(size));
    }

    fn rate(&self) -> Rate {
        Rate(self.0)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn code_all(coder: &mut impl Coder, weights: &[u32], values: &[u32]) -> Vec<[u32; 4]> {
        let steps = weights.iter().zip(values).map(|(&weight, &value)| {
            [
                coder.weighted_bit([weight, 3], value % 2 == 1).into(),
                coder.symbol(&[weight, 0, 1, 7], weight + 8, [0, 2, 3][value as usize % 3]) as u32,
                coder.gamma(value),
                coder.delta(value),
            ]
        });
        steps.collect()
    }

    proptest! {
        #![proptest_config(crate::testing::cases(256))]
        #[test]
        fn bytes_decode_and_match_the_count(steps in prop::collection::vec((1u32..1 << 31, 0u32..1 << 30), 0..200)) {
            let (weights, values): (Vec<u32>, Vec<u32>) = steps.into_iter().unzip();
            let (mut counter, mut encoder) = (Counter::default(), Encoder::default());
            let counted = code_all(&mut counter, &weights, &values);
            code_all(&mut encoder, &weights, &values);
            let description = encoder.finish();
            let mut decoder = Decoder::new(&description.body);
            prop_assert_eq!(code_all(&mut decoder, &weights, &vec![0; values.len()]), counted);
            prop_assert_eq!((decoder.rate(), description.rate), (counter.rate(), counter.rate()));
            prop_assert!(description.body.len() as f64 <= description.rate.bits() / 8.0 + 1.01);
        }

        #[test]
        fn any_bytes_decode_to_something(body in prop::collection::vec(prop_oneof![Just(255u8), any::<u8>()], 0..40)) {
            let decoded = code_all(&mut Decoder::new(&body), &[5; 50], &[0; 50]);
            prop_assert!(decoded.iter().all(|step| step[1] != 1));
        }
    }
}
