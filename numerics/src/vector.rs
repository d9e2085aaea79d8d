//! Vector kernels. Each is written once, in plain arithmetic on fixed lanes, and compiled twice: for any
//! processor, which is its scalar twin, and for AVX2. Rust neither fuses nor reorders floating-point
//! operations, so the two agree to the bit.

use std::ops::{Add, AddAssign, Div, Mul, Sub};
use std::sync::atomic::{AtomicBool, Ordering};

static IS_SCALAR_FORCED: AtomicBool = AtomicBool::new(false);

/// Makes every kernel in this process take its scalar path. No result changes.
pub fn force_scalar(is_forced: bool) {
    IS_SCALAR_FORCED.store(is_forced, Ordering::Relaxed);
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub fn has_avx2() -> bool {
    !IS_SCALAR_FORCED.load(Ordering::Relaxed) && is_x86_feature_detected!("avx2")
}

/// Runs `kernel` with the widest instructions at hand. Only what is inlined into it gains, so the closure
/// and all that it calls must be `#[inline(always)]`.
#[inline(always)]
#[allow(unsafe_code)]
pub fn vectorised<T>(kernel: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        #[target_feature(enable = "avx2")]
        fn with_avx2<T>(kernel: impl FnOnce() -> T) -> T {
            kernel()
        }
        // SAFETY: `with_avx2` asks only that the processor has AVX2, which was just detected.
        return unsafe { with_avx2(kernel) };
    }
    kernel()
}

/// Runs an expression as a kernel of its own.
#[macro_export]
macro_rules! kernel {
    ($work:expr) => {
        $crate::vector::vectorised(
            #[inline(always)]
            || $work,
        )
    };
}
pub use kernel;

pub const LANES: usize = 8;

/// Eight numbers that are worked on together.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(32))]
pub struct Lanes(pub [f32; LANES]);

impl Lanes {
    pub const ZERO: Lanes = Lanes([0.0; LANES]);

    #[inline(always)]
    pub fn splat(value: f32) -> Lanes {
        Lanes([value; LANES])
    }

    /// The first eight of `values`.
    #[inline(always)]
    pub fn load(values: &[f32]) -> Lanes {
        let mut lanes = Lanes::ZERO;
        lanes.0.copy_from_slice(&values[..LANES]);
        lanes
    }

    #[inline(always)]
    pub fn store(self, values: &mut [f32]) {
        values[..LANES].copy_from_slice(&self.0);
    }

    /// Adds these to the first eight of `sums`.
    #[inline(always)]
    pub fn add_to(self, sums: &mut [f32]) {
        (Lanes::load(sums) + self).store(sums);
    }

    #[inline(always)]
    pub fn map(mut self, change: impl Fn(f32) -> f32) -> Lanes {
        for lane in 0..LANES {
            self.0[lane] = change(self.0[lane]);
        }
        self
    }

    #[inline(always)]
    pub fn zip(mut self, other: Lanes, combine: impl Fn(f32, f32) -> f32) -> Lanes {
        for lane in 0..LANES {
            self.0[lane] = combine(self.0[lane], other.0[lane]);
        }
        self
    }

    /// Adds in the order that a vector unit would.
    #[inline(always)]
    pub fn sum(self) -> f32 {
        let [a, b, c, d, e, f, g, h] = self.0;
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }
}

macro_rules! lanewise {
    ($($operation:ident $method:ident),*) => {$(
        impl $operation for Lanes {
            type Output = Lanes;
            #[inline(always)]
            fn $method(self, other: Lanes) -> Lanes {
                self.zip(other, f32::$method)
            }
        }
        impl $operation<f32> for Lanes {
            type Output = Lanes;
            #[inline(always)]
            fn $method(self, other: f32) -> Lanes {
                self.zip(Lanes::splat(other), f32::$method)
            }
        }
    )*};
}
lanewise!(Add add, Sub sub, Mul mul, Div div);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Lanes) {
        *self = *self + other;
    }
}

/// A bit for each number above zero, from the lowest bit up.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn positives<const ROWS: usize>(rows: &[Lanes; ROWS]) -> u64 {
    const { assert!(ROWS * LANES <= u64::BITS as usize) };
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        // SAFETY: it asks only that the processor has AVX2, which was just detected.
        return unsafe { avx2_positives(rows) };
    }
    scalar_positives(rows)
}

#[inline(never)]
fn scalar_positives(rows: &[Lanes]) -> u64 {
    rows.iter().flat_map(|row| row.0).rev().fold(0, |bits, value| bits << 1 | u64::from(value > 0.0))
}

/// The compiler does not find the one instruction that gathers a comparison's bits.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
#[inline]
#[allow(unsafe_code)]
fn avx2_positives<const ROWS: usize>(rows: &[Lanes; ROWS]) -> u64 {
    use std::arch::x86_64::{__m256, _CMP_GT_OQ, _mm256_cmp_ps, _mm256_movemask_ps, _mm256_setzero_ps};

    let mut bits = 0;
    for (index, row) in rows.iter().enumerate() {
        // SAFETY: both types are eight plain floats.
        let row = unsafe { std::mem::transmute::<[f32; LANES], __m256>(row.0) };
        let is_positive = _mm256_cmp_ps::<_CMP_GT_OQ>(row, _mm256_setzero_ps());
        bits |= (_mm256_movemask_ps(is_positive) as u64) << (index * LANES);
    }
    bits
}

/// Swaps the middle quarters, which a shuffle of two vectors leaves out of order since it keeps to each half.
///
/// # Safety
/// The processor must have AVX2.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
#[inline]
pub fn avx2_in_order(shuffled: std::arch::x86_64::__m256) -> std::arch::x86_64::__m256 {
    use std::arch::x86_64::{_mm256_castpd_ps, _mm256_castps_pd, _mm256_permute4x64_pd};

    _mm256_castpd_ps(_mm256_permute4x64_pd::<0b11_01_10_00>(_mm256_castps_pd(shuffled)))
}

/// The larger of two numbers, as one instruction: `f32::max` spends two more on NaN.
#[inline(always)]
pub fn larger(left: f32, right: f32) -> f32 {
    if left > right { left } else { right }
}

#[inline(always)]
pub fn smaller(left: f32, right: f32) -> f32 {
    if left < right { left } else { right }
}

/// log2 of a positive normal number, to within 2·10⁻⁵, without branches or the platform's library.
#[inline(always)]
pub fn log2(value: f32) -> f32 {
    const MANTISSA_BITS: i32 = 23;
    const SERIES: [f32; 6] =
        [1.442_701_6, -0.721_208_5, 0.479_793_9, -0.366_413_3, 0.318_407_1, -0.206_858_9];
    let bits = value.to_bits() as i32;
    // The mantissa is brought between √½ and √2, where the polynomial is fitted.
    let exponent = bits.wrapping_sub(std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> MANTISSA_BITS;
    let excess = f32::from_bits(bits.wrapping_sub(exponent << MANTISSA_BITS) as u32) - 1.0;
    let square = excess * excess;
    let pair = |at: usize| SERIES[at] + SERIES[at + 1] * excess;
    exponent as f32 + excess * (pair(0) + square * (pair(2) + square * pair(4)))
}

/// 2 to the `power`, to within 10⁻⁵ of itself, for powers from −120 to 120. Others are clamped.
#[inline(always)]
pub fn exp2(power: f32) -> f32 {
    /// Adding this leaves a number's nearest integer in the low bits of the sum.
    const ROUNDER: f32 = (3 << 22) as f32;
    const SERIES: [f32; 4] = [0.693_124_2, 0.240_241, 0.055_906_4, 0.009_582_85];
    let power = smaller(larger(power, -120.0), 120.0);
    let shifted = power + ROUNDER;
    let fraction = power - (shifted - ROUNDER);
    let square = fraction * fraction;
    let mantissa =
        (1.0 + SERIES[0] * fraction) + square * ((SERIES[1] + SERIES[2] * fraction) + square * SERIES[3]);
    f32::from_bits(mantissa.to_bits().wrapping_add(shifted.to_bits() << 23))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_numbers_above_zero_have_their_bits() {
        let rows = [Lanes([1.0, 0.0, -0.0, -1.0, f32::NAN, 1e-40, -1e-40, 2.0]), Lanes::splat(3.0)];
        assert_eq!([positives(&rows), scalar_positives(&rows)], [0b1111_1111_1010_0001; 2]);
    }

    #[test]
    fn the_quick_logarithm_and_power_are_as_close_as_stated() {
        for step in -4000..4000 {
            let power = step as f32 / 137.0;
            assert!((exp2(power) / power.exp2() - 1.0).abs() < 1e-5, "{power}");
            assert!((log2(power.exp2()) - power).abs() < 2e-5, "{power}");
        }
    }
}
