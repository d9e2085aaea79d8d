//! The types that an array's numbers may have.

use std::fmt;

use half::f16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Number {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F16,
    F32,
    F64,
    Bool,
}

impl Number {
    /// In the order of their tags in `.rf` files.
    pub const ALL: [Number; 12] = {
        use Number::*;
        [U8, I8, U16, I16, U32, I32, U64, I64, F16, F32, F64, Bool]
    };

    #[inline(always)]
    pub fn bytes(self) -> usize {
        match self {
            Number::U8 | Number::I8 | Number::Bool => 1,
            Number::U16 | Number::I16 | Number::F16 => 2,
            Number::U32 | Number::I32 | Number::F32 => 4,
            Number::U64 | Number::I64 | Number::F64 => 8,
        }
    }

    /// numpy's letter for its kind: `u`, `i`, `f` or `b`.
    #[inline(always)]
    pub fn letter(self) -> char {
        match self {
            Number::U8 | Number::U16 | Number::U32 | Number::U64 => 'u',
            Number::I8 | Number::I16 | Number::I32 | Number::I64 => 'i',
            Number::F16 | Number::F32 | Number::F64 => 'f',
            Number::Bool => 'b',
        }
    }

    pub fn of(letter: char, bytes: usize) -> Option<Number> {
        Number::ALL.into_iter().find(|number| (number.letter(), number.bytes()) == (letter, bytes))
    }

    #[inline(always)]
    pub fn is_float(self) -> bool {
        matches!(self, Number::F16 | Number::F32 | Number::F64)
    }

    /// The value of a word, which is a number's stored bits with zeros above them. The largest integers are rounded.
    #[inline(always)]
    pub fn value_of(self, word: u64) -> f64 {
        match self {
            Number::F32 => f32::from_bits(word as u32).into(),
            Number::F64 => f64::from_bits(word),
            Number::F16 => f16::from_bits(word as u16).to_f64_const(),
            Number::I8 => (word as i8).into(),
            Number::I16 => (word as i16).into(),
            Number::I32 => (word as i32).into(),
            Number::I64 => word as i64 as f64,
            Number::U8 | Number::U16 | Number::U32 | Number::U64 | Number::Bool => word as f64,
        }
    }

    /// The word whose value is nearest. An integer stops at the ends of its type.
    #[inline(always)]
    pub fn word_of(self, value: f64) -> u64 {
        match self {
            Number::F32 => (value as f32).to_bits().into(),
            Number::F64 => value.to_bits(),
            // The other conversion rounds twice on some processors.
            Number::F16 => f16::from_f64_const(value).to_bits().into(),
            Number::I8 => (value.round() as i8 as u8).into(),
            Number::I16 => (value.round() as i16 as u16).into(),
            Number::I32 => (value.round() as i32 as u32).into(),
            Number::I64 => value.round() as i64 as u64,
            Number::U8 | Number::Bool => (value.round() as u8).into(),
            Number::U16 => (value.round() as u16).into(),
            Number::U32 => (value.round() as u32).into(),
            Number::U64 => value.round() as u64,
        }
    }

    /// A word's place in the order of the values. Neighbours differ by 1, and a float's two zeros share a rank.
    #[inline(always)]
    pub fn rank_of(self, word: u64) -> u64 {
        let sign = 1 << (8 * self.bytes() - 1);
        match self.letter() {
            'f' if word & sign != 0 => sign - (word ^ sign),
            'f' | 'i' => word ^ sign,
            _ => word,
        }
    }

    /// The word of a rank.
    #[inline(always)]
    pub fn word_at(self, rank: u64) -> u64 {
        let sign = 1 << (8 * self.bytes() - 1);
        match self.letter() {
            'f' if rank < sign => (sign - rank) | sign,
            'f' | 'i' => rank ^ sign,
            _ => rank,
        }
    }

    /// The binary digits that a value keeps on its way through this type and a 64-bit float.
    pub(super) fn digits(self) -> i32 {
        match self {
            Number::F16 => 11,
            Number::F32 => 24,
            _ => 53,
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self.letter() {
            'b' => out.write_str("bool"),
            'u' => write!(out, "uint{}", 8 * self.bytes()),
            'i' => write!(out, "int{}", 8 * self.bytes()),
            _ => write!(out, "float{}", 8 * self.bytes()),
        }
    }
}
