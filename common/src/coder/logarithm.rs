//! The base-2 logarithm in fixed point, from integers alone, so that every host counts the same bits.

use crate::units::Rate;

const INDEX_BITS: u32 = 11;
/// The table keeps more fraction bits than a rate, so that interpolation rounds once.
const TABLE_FRACTION_BITS: u32 = 30;

/// log2(1 + index / 2¹¹), found a bit at a time by squaring.
static MANTISSAS: [u32; (1 << INDEX_BITS) + 1] = {
    let mut table = [1 << TABLE_FRACTION_BITS; (1 << INDEX_BITS) + 1];
    let mut index = 0;
    while index < 1 << INDEX_BITS {
        let mut mantissa = ((1 << INDEX_BITS) + index as u128) << (62 - INDEX_BITS);
        let (mut logarithm, mut place) = (0, 0);
        while place < TABLE_FRACTION_BITS {
            mantissa = (mantissa * mantissa) >> 62;
            let carry = mantissa >> 63;
            mantissa >>= carry;
            logarithm = logarithm << 1 | carry as u32;
            place += 1;
        }
        table[index] = logarithm;
        index += 1;
    }
    table
};

/// log2 of a positive `value`, in a [`Rate`]'s units. It never falls as `value` rises.
#[inline(always)]
pub(crate) fn log2(value: u32) -> u32 {
    const BETWEEN_BITS: u32 = 31 - INDEX_BITS;
    const EXCESS_BITS: u32 = TABLE_FRACTION_BITS - Rate::FRACTION_BITS;
    let shift = (value | 1).leading_zeros();
    let fraction = (value << shift) & (u32::MAX >> 1);
    let index = (fraction >> BETWEEN_BITS) as usize;
    let between = u64::from(fraction & ((1 << BETWEEN_BITS) - 1));
    let rise = (u64::from(MANTISSAS[index + 1] - MANTISSAS[index]) * between) >> BETWEEN_BITS;
    let mantissa = (MANTISSAS[index] + rise as u32 + (1 << (EXCESS_BITS - 1))) >> EXCESS_BITS;
    ((31 - shift) << Rate::FRACTION_BITS) + mantissa
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn is_accurate_and_never_falls() {
        for value in (1..100_000).chain((100_000..u32::MAX - 1).step_by(99_991)) {
            assert!((Rate(log2(value).into()).bits() - f64::from(value).log2()).abs() < 1e-7, "{value}");
            assert!(log2(value) <= log2(value + 1));
        }
    }
}
