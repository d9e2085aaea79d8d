//! Shapes: all that a decoder knows of an object before its symbols.

use std::fmt;

use serde::{Deserialize, Serialize};

pub const MAX_PIXELS: u64 = 64_000_000;
/// The longest text (in code points) or byte string.
pub const MAX_LENGTH: u32 = 16 << 20;
pub const MAX_SIDE_LENGTH: u32 = 32 << 20;

/// A sample, a level of an array, a code point or a byte.
pub type Symbol = u32;
/// In an array, this symbol and those above it are holes: values that lie on no grid, such as NaN.
pub const HOLE: Symbol = 1 << 31;

#[derive(Debug, thiserror::Error, PartialEq, Eq)]
pub enum ObjectError {
    #[error("it is empty")]
    Empty,
    #[error("{width}×{height} is past the limit of 64 megapixels")]
    TooManyPixels { width: u32, height: u32 },
    #[error("{0} symbols are past the limit of 16 MiB")]
    TooLong(u32),
    #[error("a bilevel image has one channel")]
    BilevelColour,
    #[error("it has {found} symbols, where its shape has {expected}")]
    WrongLength { found: usize, expected: usize },
    #[error("it holds a symbol that its kind does not allow")]
    BadSymbol,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Depth {
    Bilevel,
    Eight,
    Sixteen,
}

impl Depth {
    pub fn bits(self) -> u32 {
        match self {
            Depth::Bilevel => 1,
            Depth::Eight => 8,
            Depth::Sixteen => 16,
        }
    }

    /// The value of white.
    pub fn peak(self) -> Symbol {
        (1 << self.bits()) - 1
    }
}

/// Samples go in rows from the top; those of a colour pixel are adjacent, as red, green, blue.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ImageShape {
    pub width: u32,
    pub height: u32,
    pub colour: bool,
    pub depth: Depth,
}

impl ImageShape {
    pub fn channels(self) -> usize {
        if self.colour { 3 } else { 1 }
    }

    pub fn pixels(self) -> usize {
        self.width as usize * self.height as usize
    }
}

/// All that a decoder knows of an array, or of one block of it. A [`Form`](crate::array::Form) turns its levels into numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ArrayShape {
    /// Slices, rows and columns. Each channel has slices of its own, one channel after another.
    pub size: [u32; 3],
    /// The highest level.
    pub peak: Symbol,
    /// How many different holes it may have. Their symbols count up from [`HOLE`].
    pub specials: u32,
}

impl ArrayShape {
    pub fn lengths(self) -> [usize; 3] {
        self.size.map(|length| length as usize)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", tag = "kind")]
pub enum Shape {
    Image(ImageShape),
    Array(ArrayShape),
    Text { length: u32 },
    Bytes { length: u32 },
}

impl Shape {
    pub fn symbols(self) -> usize {
        match self {
            Shape::Image(image) => image.pixels() * image.channels(),
            Shape::Array(array) => array.lengths().iter().product(),
            Shape::Text { length } | Shape::Bytes { length } => length as usize,
        }
    }

    pub fn image(self) -> Option<ImageShape> {
        match self {
            Shape::Image(image) => Some(image),
            Shape::Array(_) | Shape::Text { .. } | Shape::Bytes { .. } => None,
        }
    }

    /// The most symbols that a candidate for an input of this shape may have. It bounds every decoder.
    pub fn longest_candidate(self) -> usize {
        match self {
            Shape::Image(_) | Shape::Array(_) => self.symbols(),
            Shape::Text { .. } | Shape::Bytes { .. } => 2 * self.symbols() + 64,
        }
    }

    /// This shape for a text or bytes of another length. That of an image or an array is fixed.
    pub fn with_length(self, length: usize) -> Shape {
        let length = u32::try_from(length).unwrap_or(u32::MAX);
        match self {
            Shape::Image(_) | Shape::Array(_) => self,
            Shape::Text { .. } => Shape::Text { length },
            Shape::Bytes { .. } => Shape::Bytes { length },
        }
    }

    /// Whether objects of the two shapes can be compared: equal images or arrays, or texts or bytes of any length.
    pub fn is_like(self, other: Shape) -> bool {
        self.with_length(0) == other.with_length(0)
    }

    /// The largest symbol, apart from an array's holes.
    pub fn peak(self) -> Symbol {
        match self {
            Shape::Image(image) => image.depth.peak(),
            Shape::Array(array) => array.peak,
            Shape::Text { .. } => char::MAX as Symbol,
            Shape::Bytes { .. } => u8::MAX.into(),
        }
    }

    /// Checks that an input may have this shape. An array's limits are checked with its outline.
    pub fn check_limits(self) -> Result<(), ObjectError> {
        match self {
            Shape::Image(ImageShape { width, height, .. })
                if u64::from(width) * u64::from(height) > MAX_PIXELS =>
            {
                Err(ObjectError::TooManyPixels { width, height })
            }
            Shape::Image(ImageShape { colour: true, depth: Depth::Bilevel, .. }) => {
                Err(ObjectError::BilevelColour)
            }
            Shape::Text { length } | Shape::Bytes { length } if length > MAX_LENGTH => {
                Err(ObjectError::TooLong(length))
            }
            _ if self.symbols() == 0 => Err(ObjectError::Empty),
            Shape::Image(_) | Shape::Array(_) | Shape::Text { .. } | Shape::Bytes { .. } => Ok(()),
        }
    }

    /// The symbols in `bytes`, laid out as [`Shape::pack`] does.
    pub fn unpack(self, bytes: &[u8]) -> Result<Vec<Symbol>, ObjectError> {
        match self {
            Shape::Text { .. } => {
                let text = std::str::from_utf8(bytes).map_err(|_| ObjectError::BadSymbol)?;
                Ok(text.chars().map(Symbol::from).collect())
            }
            Shape::Image(ImageShape { depth: Depth::Sixteen, .. }) => match bytes.as_chunks() {
                (pairs, []) => Ok(pairs.iter().map(|&pair| u16::from_be_bytes(pair).into()).collect()),
                _ => Err(ObjectError::BadSymbol),
            },
            Shape::Array(_) => match bytes.as_chunks() {
                (words, []) => Ok(words.iter().map(|&word| Symbol::from_be_bytes(word)).collect()),
                _ => Err(ObjectError::BadSymbol),
            },
            Shape::Image(_) | Shape::Bytes { .. } => Ok(bytes.iter().map(|&byte| byte.into()).collect()),
        }
    }

    /// Symbols of this kind as plain bytes: UTF-8 for text, two big-endian bytes for a 16-bit sample,
    /// four for an array's level, and otherwise one byte each.
    pub fn pack(self, symbols: &[Symbol]) -> Vec<u8> {
        match self {
            Shape::Text { .. } => {
                symbols.iter().filter_map(|&symbol| char::from_u32(symbol)).collect::<String>().into_bytes()
            }
            Shape::Image(ImageShape { depth: Depth::Sixteen, .. }) => {
                symbols.iter().flat_map(|&symbol| (symbol as u16).to_be_bytes()).collect()
            }
            Shape::Array(_) => symbols.iter().flat_map(|symbol| symbol.to_be_bytes()).collect(),
            Shape::Image(_) | Shape::Bytes { .. } => symbols.iter().map(|&symbol| symbol as u8).collect(),
        }
    }

    /// The most bytes that [`Shape::pack`] makes of a candidate for an input of this shape.
    pub fn longest_packed(self) -> usize {
        let widest_symbol = match self {
            Shape::Array(_) | Shape::Text { .. } => 4,
            Shape::Image(ImageShape { depth: Depth::Sixteen, .. }) => 2,
            Shape::Image(_) | Shape::Bytes { .. } => 1,
        };
        widest_symbol * self.longest_candidate()
    }

    pub(super) fn allows(self, symbols: &[Symbol]) -> bool {
        match self {
            Shape::Text { .. } => symbols.iter().all(|&symbol| char::from_u32(symbol).is_some()),
            Shape::Array(ArrayShape { peak, specials, .. }) => {
                symbols.iter().all(|&symbol| symbol <= peak || symbol.wrapping_sub(HOLE) < specials)
            }
            // The peak is all ones, so one pass of ORs finds any larger symbol.
            Shape::Image(_) | Shape::Bytes { .. } => {
                symbols.iter().fold(0, |seen, symbol| seen | symbol) <= self.peak()
            }
        }
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let plural = |length: u32| if length == 1 { "" } else { "s" };
        match *self {
            Shape::Image(ImageShape { width, height, depth: Depth::Bilevel, .. }) => {
                write!(out, "{width}×{height}, two colours")
            }
            Shape::Image(ImageShape { width, height, colour, depth }) => {
                write!(
                    out,
                    "{width}×{height}, {}-bit {}",
                    depth.bits(),
                    if colour { "colour" } else { "grey" }
                )
            }
            Shape::Array(_) => {
                write!(out, "array of {} value{}", self.symbols(), plural(self.symbols() as u32))
            }
            Shape::Text { length } => write!(out, "text of {length} character{}", plural(length)),
            Shape::Bytes { length } => write!(out, "{length} byte{}", plural(length)),
        }
    }
}
