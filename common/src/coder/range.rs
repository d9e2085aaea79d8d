//! A 64-bit range coder. Its range never falls below 2⁵⁶ and totals are below 2³², so a step loses
//! under 2⁻²³ bit to rounding and no product overflows.

use super::{Coder, Counter};
use crate::code::{CodeError, Decoded, Description};
use crate::object::Object;
use crate::units::Rate;

const SMALLEST_RANGE: u64 = 1 << 56;

/// A hair under `range` / `total`. The reciprocal does not wait for the range, as a division would, and on
/// many processors a 64-bit division is all of a step's time.
#[inline(always)]
fn share(range: u64, total: u32) -> u64 {
    const JUST_UNDER_HALF_A_WORD: f64 = ((1u64 << 63) - (1 << 12)) as f64;
    let reciprocal = (JUST_UNDER_HALF_A_WORD / f64::from(total)) as i64 as u64;
    ((u128::from(range) * u128::from(reciprocal)) >> 63) as u64
}

/// Writes a description.
pub struct Encoder {
    low: u64,
    range: u64,
    bytes: Vec<u8>,
    counter: Counter,
}

impl Default for Encoder {
    fn default() -> Encoder {
        Encoder { low: 0, range: u64::MAX, bytes: Vec::new(), counter: Counter::default() }
    }
}

impl Encoder {
    pub fn finish(mut self) -> Description {
        self.raise(SMALLEST_RANGE - 1);
        self.bytes.push((self.low >> 56) as u8);
        // The decoder reads zeros past the end.
        while self.bytes.pop_if(|last| *last == 0).is_some() {}
        Description { body: self.bytes, rate: self.counter.rate() }
    }

    #[inline(always)]
    fn raise(&mut self, amount: u64) {
        let mut carry;
        (self.low, carry) = self.low.overflowing_add(amount);
        let mut written = self.bytes.iter_mut().rev();
        while carry && let Some(byte) = written.next() {
            (*byte, carry) = byte.overflowing_add(1);
        }
    }
}

impl Coder for Encoder {
    #[inline(always)]
    fn position(&mut self, _total: u32) -> Option<u32> {
        None
    }

    #[inline(always)]
    fn narrow(&mut self, start: u32, size: u32, total: u32) {
        self.counter.narrow(start, size, total);
        let share = share(self.range, total);
        self.raise(share * u64::from(start));
        self.range = share * u64::from(size);
        while self.range < SMALLEST_RANGE {
            self.bytes.push((self.low >> 56) as u8);
            self.low <<= 8;
            self.range <<= 8;
        }
    }

    fn rate(&self) -> Rate {
        self.counter.rate()
    }
}

/// Decodes any bytes at all, so a code must bound its own loops by the object's shape.
pub struct Decoder<'a> {
    /// How far the coded number lies above the bottom of the range.
    offset: u64,
    range: u64,
    share: u64,
    unread: std::slice::Iter<'a, u8>,
    counter: Counter,
}

impl<'a> Decoder<'a> {
    pub fn new(body: &'a [u8]) -> Decoder<'a> {
        let mut decoder = Decoder {
            offset: 0,
            range: u64::MAX,
            share: 1,
            unread: body.iter(),
            counter: Counter::default(),
        };
        (0..8).for_each(|_| decoder.read_byte());
        decoder
    }

    /// The object that `read` makes of `body`, with its rate.
    pub fn decode(
        body: &'a [u8],
        read: impl FnOnce(&mut Self) -> Result<Object, CodeError>,
    ) -> Result<Decoded, CodeError> {
        let mut decoder = Decoder::new(body);
        Ok(Decoded { object: read(&mut decoder)?, rate: decoder.rate() })
    }

    #[inline(always)]
    fn read_byte(&mut self) {
        self.offset = self.offset << 8 | u64::from(self.unread.next().copied().unwrap_or(0));
    }
}

impl Coder for Decoder<'_> {
    #[inline(always)]
    fn position(&mut self, total: u32) -> Option<u32> {
        self.share = share(self.range, total);
        Some((self.offset / self.share).min(u64::from(total - 1)) as u32)
    }

    #[inline(always)]
    fn narrow(&mut self, start: u32, size: u32, total: u32) {
        self.counter.narrow(start, size, total);
        self.offset -= self.share * u64::from(start);
        self.range = self.share * u64::from(size);
        while self.range < SMALLEST_RANGE {
            self.read_byte();
            self.range <<= 8;
        }
    }

    fn is_decoding(&self) -> bool {
        true
    }

    /// Saves the division of the general case.
    #[inline(always)]
    fn weighted_bit(&mut self, weights: [u32; 2], _bit: bool) -> bool {
        let total = weights[0] + weights[1];
        self.share = share(self.range, total);
        let bit = self.offset >= self.share * u64::from(weights[0]);
        self.narrow(if bit { weights[0] } else { 0 }, weights[usize::from(bit)], total);
        bit
    }

    fn rate(&self) -> Rate {
        self.counter.rate()
    }
}
