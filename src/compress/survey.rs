//! The range and the zeros of a variable, from one pass over its values.

use ratefront_common::array::Number;
use ratefront_common::block::{Stretch, Tolerance};

/// A value that recurs this many ranges away from all others is a fill value that nobody declared.
const FILL_DISTANCE: f64 = 100.0;

/// The greatest value, and the greatest of the others.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Top {
    value: f64,
    count: usize,
    next: f64,
}

impl Top {
    const NONE: Top = Top { value: f64::NEG_INFINITY, count: 0, next: f64::NEG_INFINITY };

    #[inline(always)]
    fn add(&mut self, value: f64, count: usize) {
        if value < self.value {
            self.next = self.next.max(value);
        } else if value == self.value {
            self.count += count;
        } else {
            *self = Top { value, count, next: self.value };
        }
    }

    fn and(mut self, other: Top) -> Top {
        self.add(other.value, other.count);
        self.add(other.next, 0);
        self
    }
}

/// Of the values that are not special, in stored units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Survey {
    top: Top,
    /// Of the negated values.
    bottom: Top,
    count: usize,
    zeros: usize,
}

impl Survey {
    pub const NONE: Survey = Survey { top: Top::NONE, bottom: Top::NONE, count: 0, zeros: 0 };

    pub fn of(number: Number, values: &[u8], tolerance: &Tolerance) -> Survey {
        let mut survey = Survey::NONE;
        for bytes in values.chunks(Stretch::LENGTH * number.bytes()) {
            let is_within = |it: &Stretch| it.greatest <= survey.top.next && -it.least <= survey.bottom.next;
            match tolerance.ordinary_stretch(number, bytes).filter(is_within) {
                Some(stretch) => {
                    survey.count += Stretch::LENGTH;
                    survey.zeros += stretch.values.iter().filter(|&&value| value == tolerance.zero).count();
                }
                None => survey.add(number, bytes, tolerance),
            }
        }
        survey
    }

    fn add(&mut self, number: Number, values: &[u8], tolerance: &Tolerance) {
        let mut add = |word: u64| {
            if !tolerance.is_special(number, word) {
                let value = number.value_of(word);
                self.top.add(value, 1);
                self.bottom.add(-value, 1);
                self.count += 1;
                self.zeros += usize::from(value == tolerance.zero);
            }
        };
        match number.bytes() {
            1 => values.iter().for_each(|&byte| add(byte.into())),
            2 => values.as_chunks().0.iter().for_each(|&bytes| add(u16::from_le_bytes(bytes).into())),
            4 => values.as_chunks().0.iter().for_each(|&bytes| add(u32::from_le_bytes(bytes).into())),
            _ => values.as_chunks().0.iter().for_each(|&bytes| add(u64::from_le_bytes(bytes))),
        }
    }

    pub fn and(self, other: Survey) -> Survey {
        let (count, zeros) = (self.count + other.count, self.zeros + other.zeros);
        Survey { top: self.top.and(other.top), bottom: self.bottom.and(other.bottom), count, zeros }
    }

    /// The least and the greatest value, and the undeclared fill values that those leave out. A bound that followed
    /// such a value's range would wipe out the data. None if there are no values.
    pub fn range(&self) -> Option<([f64; 2], Vec<f64>)> {
        let inner = self.top.next + self.bottom.next;
        let is_fill = |end: Top| end.count > 1 && inner > 0.0 && end.value - end.next > FILL_DISTANCE * inner;
        let end = |end: Top| if is_fill(end) { end.next } else { end.value };
        let fills = [(self.top, 1.0), (self.bottom, -1.0)].into_iter().filter(|&(end, _)| is_fill(end));
        (self.count > 0).then(|| {
            ([-end(self.bottom), end(self.top)], fills.map(|(end, sign)| sign * end.value).collect())
        })
    }

    /// Whether one value in a hundred is zero.
    pub fn has_many_zeros(&self) -> bool {
        self.zeros > 0 && 100 * self.zeros >= self.count
    }
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn skipping_stretches_changes_no_survey(mut values: Vec<f32>, odd in -3i8..4, place in 0..2000usize) {
        values.extend((0..2000u16).map(|at| f32::from(at % 7) - 3.0));
        values[place] = [f32::NAN, 1e30, f32::from(odd)][place % 3];
        let bytes = Vec::from_iter(values.iter().flat_map(|value| value.to_le_bytes()));
        let missing = Vec::from_iter((odd > 0).then(|| f32::from(odd).to_bits().into()));
        let (tolerance, mut slow) = (Tolerance { missing, ..Tolerance::default() }, Survey::NONE);
        slow.add(Number::F32, &bytes, &tolerance);
        assert_eq!(Survey::of(Number::F32, &bytes, &tolerance), slow);
    }
}
