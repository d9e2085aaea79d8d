//! The types that an array's numbers may have.

use std::fmt;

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

    pub fn bytes(self) -> usize {
        match self {
            Number::U8 | Number::I8 | Number::Bool => 1,
            Number::U16 | Number::I16 | Number::F16 => 2,
            Number::U32 | Number::I32 | Number::F32 => 4,
            Number::U64 | Number::I64 | Number::F64 => 8,
        }
    }

    /// numpy's letter for its kind: `u`, `i`, `f` or `b`.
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

    pub fn is_float(self) -> bool {
        self.letter() == 'f'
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
