//! A short stretch of values as floats. Most stretches hold nothing special, and can be judged a vector at a time.

use crate::array::Number;

/// Sums and extremes are kept in this many lanes, so that they vectorise.
const LANES: usize = 4;

/// Finite values.
pub struct Stretch {
    pub values: [f64; Stretch::LENGTH],
    pub least: f64,
    pub greatest: f64,
}

impl Stretch {
    pub const LENGTH: usize = 256;

    /// None unless `bytes` hold [`Stretch::LENGTH`] values that are surely finite, and that floats hold exactly.
    pub(super) fn of(number: Number, bytes: &[u8]) -> Option<Stretch> {
        let values = match number {
            Number::F32 => read(bytes, |bytes| f32::from_le_bytes(bytes).into()),
            Number::F64 => read(bytes, f64::from_le_bytes),
            Number::I64 | Number::U64 => None,
            _ => match number.bytes() {
                1 => read(bytes, |[byte]| number.value_of(byte.into())),
                2 => read(bytes, |bytes| number.value_of(u16::from_le_bytes(bytes).into())),
                _ => read(bytes, |bytes| number.value_of(u32::from_le_bytes(bytes).into())),
            },
        }?;
        let (mut least, mut greatest, mut sums) = ([values[0]; LANES], [values[0]; LANES], [0.0; LANES]);
        for values in values.as_chunks::<LANES>().0 {
            for (lane, &value) in values.iter().enumerate() {
                least[lane] = if value < least[lane] { value } else { least[lane] };
                greatest[lane] = if value > greatest[lane] { value } else { greatest[lane] };
                sums[lane] += value;
            }
        }
        let (least, greatest) = (least.into_iter().reduce(f64::min)?, greatest.into_iter().reduce(f64::max)?);
        // A sum is finite only if all its terms are.
        sums.iter().all(|sum| sum.is_finite()).then_some(Stretch { values, least, greatest })
    }
}

#[inline(always)]
fn read<const WIDTH: usize>(
    bytes: &[u8],
    value: impl Fn([u8; WIDTH]) -> f64,
) -> Option<[f64; Stretch::LENGTH]> {
    let words: &[[u8; WIDTH]; Stretch::LENGTH] = bytes.as_chunks().0.try_into().ok()?;
    Some(std::array::from_fn(|at| value(words[at])))
}
