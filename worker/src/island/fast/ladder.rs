//! The ladder of slopes that all parts, codes and islands share, so that parts combine at equal slopes.
//!
//! A slope is named by its base-2 logarithm, in octaves. The rungs of each octave are numbered coarse to fine: its start,
//! its middle, its quarters, and so on. The islands that hold the same parts take them in turn.

use ratefront_common::layout::Slot;
use ratefront_common::units::Slope;

use crate::island::Share;

/// The coarsest rungs are 2 to this power of octaves apart.
const COARSEST_LEVEL: u32 = 3;
/// Successive multiples of this, modulo 1, stay evenly spread however many there are.
const GOLDEN_STEP: f64 = 0.618_033_988_749_895;

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) struct Rung {
    pub octave: i32,
    pub number: u32,
}

impl Rung {
    /// The rung of `octave` that an island takes after it has taken `taken` of them.
    pub fn dealt(octave: i32, taken: u32, Share { index, count }: Share) -> Rung {
        let rotation = ((f64::from(octave) * GOLDEN_STEP).rem_euclid(1.0) * f64::from(count)) as u32;
        Rung { octave, number: taken.saturating_mul(count).saturating_add((index + rotation) % count.max(1)) }
    }

    /// In octaves.
    pub fn height(self) -> f64 {
        f64::from(self.octave) + f64::from(self.number.reverse_bits()) / (1u64 << 32) as f64
    }

    /// The octaves from it to the coarser rungs on either side.
    pub fn spacing(self) -> f64 {
        match self.number.checked_ilog2() {
            None => f64::from(1 << self.octave.trailing_zeros().min(COARSEST_LEVEL)),
            Some(level) => 1.0 / (2u64 << level) as f64,
        }
    }
}

/// Pieces take turns to step up, so on equal rungs every other model would be a whole step uneven. Two thirds of an
/// octave are a third of a step, or two, at every spacing.
pub(super) fn stagger(slot: Slot) -> f64 {
    if matches!(slot, Slot::Piece(index) if index % 2 == 1) { 2.0 / 3.0 } else { 0.0 }
}

pub(super) fn slope_at(height: f64) -> Slope {
    Slope(libm::exp2(height))
}

pub(super) fn height_of(slope: Slope) -> f64 {
    libm::log2(slope.0.max(f64::MIN_POSITIVE))
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn islands_take_each_rung_once(octave in -40..8, count in 1u32..20) {
        let number = |turn| Rung::dealt(octave, turn / count, Share { index: turn % count, count }).number;
        assert!(std::collections::BTreeSet::from_iter((0..4 * count).map(number)).into_iter().eq(0..4 * count));
    }
}
