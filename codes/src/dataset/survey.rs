//! What one pass over a block tells: its special values, and the ends of the others.

use rustc_hash::FxHashMap;

use super::ladder::Ends;
use ratefront_common::array::Size;
use ratefront_common::block::{Block, Tolerance};
use ratefront_common::object::{HOLE, Symbol};

/// Up to this many rows of a plane are taken for the channels of a series, if they were given so.
const MOST_CHANNELS: usize = 16;

/// The size under which a block is coded: axes of length 1 come first, but for the middle one of a series.
pub(super) fn squeezed(size: Size) -> Size {
    match size {
        [channels, 1, length] if channels <= MOST_CHANNELS && length > 1 => size,
        _ => size.into_iter().filter(|&length| length > 1).fold([1; 3], |[_, y, x], length| [y, x, length]),
    }
}

pub(super) struct Survey<'a> {
    pub block: &'a Block,
    pub size: Size,
    /// The distinct words that lie on no ladder.
    pub specials: Vec<u64>,
    /// For each value, 0 or [`HOLE`] plus its place among the specials. Empty if there are none.
    pub holes: Vec<Symbol>,
    pub ends: Ends,
    /// The value of zero, if it must be kept and some value that is not special has it.
    pub zero: Option<f64>,
}

impl<'a> Survey<'a> {
    /// With `masks_zeros`, zeros are special too.
    pub fn of(block: &'a Block, tolerance: &Tolerance, masks_zeros: bool) -> Survey<'a> {
        let number = block.number();
        // It shares its rank with the other zero.
        let negative_zero = (number.is_float() && tolerance.is_exact()).then(|| number.word_of(-0.0));
        let (mut specials, mut holes, mut symbols) = (Vec::new(), Vec::new(), FxHashMap::default());
        let (mut least, mut greatest, mut has_zero) = (u64::MAX, 0, false);
        for (at, word) in block.words().enumerate() {
            let is_zero = number.value_of(word) == tolerance.zero;
            if tolerance.is_special(number, word) || Some(word) == negative_zero || masks_zeros && is_zero {
                holes.resize(block.len(), 0);
                holes[at] = *symbols.entry(word).or_insert_with(|| {
                    specials.push(word);
                    HOLE + specials.len() as Symbol - 1
                });
            } else {
                let rank = number.rank_of(word);
                (least, greatest, has_zero) = (least.min(rank), greatest.max(rank), has_zero | is_zero);
            }
        }
        let ends =
            Ends::new(number, if least > greatest { [number.rank_of(0); 2] } else { [least, greatest] });
        let is_kept = tolerance.keeps_zeros || tolerance.relative.is_some() || tolerance.is_exact();
        let zero = (has_zero && is_kept).then_some(tolerance.zero);
        Survey { block, size: squeezed(block.size()), specials, holes, ends, zero }
    }

    #[inline(always)]
    pub fn is_special(&self, at: usize) -> bool {
        self.holes.get(at).is_some_and(|&hole| hole != 0)
    }

    #[inline(always)]
    pub fn value(&self, at: usize) -> f64 {
        self.ends.number.value_of(self.block.word(at))
    }

    /// The least magnitude above zero, or 1.
    pub fn smallest(&self) -> f64 {
        let magnitudes =
            (0..self.block.len()).filter(|&at| !self.is_special(at)).map(|at| self.value(at).abs());
        magnitudes.filter(|&magnitude| magnitude > 0.0).reduce(f64::min).unwrap_or(1.0)
    }

    /// Some thousand values that are not special, from all over the block, in rising order.
    pub fn some_values(&self) -> Vec<f64> {
        let places = scattered(self.block.len(), 2048).filter(|&at| !self.is_special(at));
        let mut values: Vec<f64> = places.map(|at| self.value(at)).collect();
        values.sort_unstable_by(f64::total_cmp);
        values
    }
}

/// The corner and the size of a piece of at most `most` values, at a `position` from 0 to 1 on a block's diagonal.
pub(super) fn piece_at(size: Size, most: usize, position: f64) -> (Size, Size) {
    let mut piece = size;
    while piece.iter().product::<usize>() > most {
        // Rows are kept longer than the other axes.
        let axis = (0..3)
            .filter(|&axis| piece[axis] > 1)
            .max_by_key(|&axis| piece[axis] * [5, 3, 2][axis])
            .unwrap_or(0);
        piece[axis] = piece[axis] * 3 / 4;
    }
    ([0, 1, 2].map(|axis| ((size[axis] - piece[axis]) as f64 * position) as usize), piece)
}

/// At most `most` different places below `count`, rising, and in step with no axis.
pub(super) fn scattered(count: usize, most: usize) -> impl Iterator<Item = usize> {
    let stride = count.div_ceil(most).max(1);
    (0..count / stride).map(move |index| index * stride + (scrambled(index) >> 32) as usize % stride)
}

/// Bits that look random.
pub(super) fn scrambled(index: usize) -> u64 {
    let spread = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (spread ^ spread >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}
