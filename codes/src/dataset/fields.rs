//! Numbers of up to 64 bits in a description.

use ratefront_common::coder::Coder;

/// The `count` lowest bits of `value`.
#[inline(always)]
pub(super) fn bits(coder: &mut impl Coder, count: u32, value: u64) -> u64 {
    const AT_ONCE: u32 = 24;
    let (mut coded, mut done) = (0, 0);
    while done < count {
        let shares = 1 << AT_ONCE.min(count - done);
        coded |= u64::from(coder.uniform(shares, (value >> done) as u32 & (shares - 1))) << done;
        done += AT_ONCE;
    }
    coded
}

/// Any of `0..=last`, all about equally likely.
#[inline(always)]
pub(super) fn at_most(coder: &mut impl Coder, last: u64, value: u64) -> u64 {
    let low_bits = (last | 1).ilog2().saturating_sub(24);
    let high = coder.uniform((last >> low_bits) as u32 + 1, (value >> low_bits) as u32);
    (u64::from(high) << low_bits | bits(coder, low_bits, value)).min(last)
}

/// Any number, in Elias's delta code.
pub(super) fn natural(coder: &mut impl Coder, value: u64) -> u64 {
    match coder.gamma(u64::BITS - value.leading_zeros()).min(u64::BITS) {
        0 => 0,
        width => 1 << (width - 1) | bits(coder, width - 1, value),
    }
}

/// A finite float, which is the shorter the more of its lowest bits are zeros.
pub(super) fn real(coder: &mut impl Coder, value: f64) -> f64 {
    const FRACTION_BITS: u32 = 52;
    if coder.flag(value == 0.0) {
        return 0.0;
    }
    let zeros = coder.uniform(FRACTION_BITS + 1, value.to_bits().trailing_zeros().min(FRACTION_BITS));
    let coded = f64::from_bits(bits(coder, u64::BITS - zeros, value.to_bits() >> zeros) << zeros);
    if coded.is_finite() { coded } else { 0.0 }
}

/// A little nearer to zero than `value`, and short as a [`real`].
pub(super) fn shortened(value: f64) -> f64 {
    f64::from_bits(value.to_bits() & u64::MAX << 42)
}
