//! How far a block's values may move, and the check that they moved no further.

use serde::{Deserialize, Serialize};

use super::{Block, Stretch};
use crate::array::Number;

/// Every bound that is given must hold, and with none the block is exact to the bit, which is the default. All is in
/// stored units. NaN, with its payload, and infinities are always exact.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Tolerance {
    /// The largest error of a value.
    pub absolute: Option<f64>,
    /// The largest error of a value, as a share of its distance from `zero`.
    pub relative: Option<f64>,
    /// The largest mean squared error, over the block's values that are not [special](Tolerance::is_special).
    pub mean_square: Option<f64>,
    /// The least and the greatest value. None within it may leave it, and one outside it is exact.
    pub range: Option<[f64; 2]>,
    /// Whether a value that equals `zero` stays so. A value within the bounds of it may become zero too.
    pub keeps_zeros: bool,
    /// The stored value that a reader sees as zero. It is 0 unless the values are packed with an offset.
    pub zero: f64,
    /// The [words](Block::word) that mean "missing". They are exact, and no other value may become one.
    pub missing: Vec<u64>,
}

impl Tolerance {
    #[inline(always)]
    pub fn is_exact(&self) -> bool {
        self.absolute.is_none() && self.relative.is_none() && self.mean_square.is_none()
    }

    /// Whether this word is no measurement: not finite, missing or outside the range.
    #[inline(always)]
    pub fn is_special(&self, number: Number, word: u64) -> bool {
        let value = number.value_of(word);
        // Readers compare values, to which the two zeros of a float are one.
        let is_missing = |&missing: &u64| missing == word || value == 0.0 && number.value_of(missing) == 0.0;
        !value.is_finite()
            || self.range.is_some_and(|[least, greatest]| value < least || value > greatest)
            || self.missing.iter().any(is_missing)
    }

    /// The values of `bytes`, if they fill a stretch and surely none is [special](Tolerance::is_special).
    pub fn ordinary_stretch(&self, number: Number, bytes: &[u8]) -> Option<Stretch> {
        Stretch::of(number, bytes).filter(|&Stretch { least, greatest, .. }| {
            self.range.is_none_or(|range| range[0] <= least && greatest <= range[1])
                && !self.missing.iter().any(|&word| (least..=greatest).contains(&number.value_of(word)))
        })
    }

    /// Whether the word `given` may come back as `decoded`, by every rule but the mean squared error.
    #[inline(always)]
    pub fn admits(&self, number: Number, given: u64, decoded: u64) -> bool {
        if given == decoded {
            return true;
        }
        let (size, error) = ((number.value_of(given) - self.zero).abs(), error(number, given, decoded));
        !(self.is_exact() || self.is_special(number, given) || self.is_special(number, decoded))
            && self.absolute.is_none_or(|bound| error <= bound)
            && self.relative.is_none_or(|share| error <= share * size)
            && !(self.keeps_zeros && size == 0.0 && error > 0.0)
    }

    /// True only if [`Tolerance::admits`] is, of each pair of values.
    fn surely_admits(&self, given: &Stretch, decoded: &Stretch) -> bool {
        let (bound, share) = (self.absolute.unwrap_or(f64::INFINITY), self.relative.unwrap_or(0.0));
        let is_admitted = |(own, other): (&f64, &f64)| {
            let (size, error) = ((own - self.zero).abs(), (own - other).abs());
            (error <= bound)
                & (self.relative.is_none() | (error <= share * size))
                & !(self.keeps_zeros & (size == 0.0) & (error > 0.0))
        };
        !self.is_exact()
            && given.values.iter().zip(&decoded.values).fold(true, |all, pair| all & is_admitted(pair))
    }

    /// The mean squared error of the values that are not special. The blocks have one type and size.
    pub fn mean_square_of(&self, given: &Block, decoded: &Block) -> f64 {
        let (number, pairs) = (given.number(), given.words().zip(decoded.words()));
        let errors = pairs.filter(|&(own, _)| !self.is_special(number, own));
        let (sum, count) = errors.fold((0.0, 0usize), |(sum, count), (own, other)| {
            (sum + error(number, own, other).powi(2), count + 1)
        });
        sum / count.max(1) as f64
    }

    /// Whether `decoded` may stand for `given`. It knows nothing of how either was made.
    pub fn holds(&self, given: &Block, decoded: &Block) -> bool {
        let number = given.number();
        if given == decoded {
            return true;
        }
        let is_admitted = |start: usize| {
            let places = start..given.len().min(start + Stretch::LENGTH);
            let bytes = places.start * number.bytes()..places.end * number.bytes();
            let stretch = |block: &Block| self.ordinary_stretch(number, &block.bytes()[bytes.clone()]);
            stretch(given).zip(stretch(decoded)).is_some_and(|(own, other)| self.surely_admits(&own, &other))
                || places.into_iter().all(|at| self.admits(number, given.word(at), decoded.word(at)))
        };
        (number, given.size()) == (decoded.number(), decoded.size())
            && (0..given.len()).step_by(Stretch::LENGTH).all(is_admitted)
            && self.mean_square.is_none_or(|bound| self.mean_square_of(given, decoded) <= bound)
    }
}

/// Integers are subtracted as such, since a 64-bit float would round the largest.
#[inline(always)]
fn error(number: Number, given: u64, decoded: u64) -> f64 {
    match number.is_float() {
        true => (number.value_of(given) - number.value_of(decoded)).abs(),
        false => number.rank_of(given).abs_diff(number.rank_of(decoded)) as f64,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn holds(tolerance: &Tolerance, given: &[f32], decoded: &[f32]) -> bool {
        let block = |values: &[f32]| {
            let words = values.iter().map(|value| value.to_bits().into());
            Block::from_words(Number::F32, [1, 1, values.len()], words).unwrap()
        };
        tolerance.holds(&block(given), &block(decoded))
    }

    #[test]
    fn each_rule_refuses_what_breaks_it() {
        let loose = || Tolerance { absolute: Some(1.0), ..Tolerance::default() };
        let missing = || vec![9f32.to_bits().into()];
        for (tolerance, given, kept, broken) in [
            (Tolerance::default(), 0.0, 0.0, -0.0),
            (loose(), 5.0, 6.0, 6.01),
            (loose(), f32::NAN, f32::NAN, -f32::NAN),
            (Tolerance { relative: Some(0.1), ..loose() }, 5.0, 5.5, 5.6),
            (Tolerance { relative: Some(0.1), zero: 4.0, ..loose() }, 5.0, 5.05, 5.2),
            (Tolerance { mean_square: Some(0.25), ..loose() }, 5.0, 5.5, 5.6),
            (Tolerance { range: Some([0.0, 5.5]), ..loose() }, 5.0, 5.5, 5.6),
            (Tolerance { range: Some([0.0, 5.5]), ..loose() }, 6.0, 6.0, 5.5),
            (Tolerance { keeps_zeros: true, ..loose() }, 0.0, 0.0, 0.1),
            (Tolerance { missing: missing(), ..loose() }, 9.0, 9.0, 9.1),
            (Tolerance { missing: missing(), ..loose() }, 8.5, 9.1, 9.0),
        ] {
            assert!(holds(&tolerance, &[given], &[kept]), "{tolerance:?}");
            assert!(!holds(&tolerance, &[given], &[broken]), "{tolerance:?}");
            // A whole stretch is judged in another way.
            let [given, kept, mut mixed] = [given, kept, kept].map(|value| [value; 2 * Stretch::LENGTH + 1]);
            assert!(holds(&tolerance, &given, &kept), "{tolerance:?}");
            mixed[Stretch::LENGTH + 5] = broken;
            assert!(tolerance.mean_square.is_some() || !holds(&tolerance, &given, &mixed), "{tolerance:?}");
        }
        assert!(!holds(&loose(), &[1.0], &[1.0, 1.0]));
    }

    #[test]
    fn the_largest_integers_are_compared_exactly() {
        let tolerance = Tolerance { absolute: Some(1.0), ..Tolerance::default() };
        assert!(tolerance.admits(Number::U64, u64::MAX, u64::MAX - 1));
        assert!(!tolerance.admits(Number::U64, u64::MAX, u64::MAX - 2));
        assert!(tolerance.admits(Number::I8, 0, 0xff) && !tolerance.admits(Number::I8, 0x7f, 0x80));
    }
}
