//! Objects: images, texts and bytes, each held as a shape and a flat sequence of symbols.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::array::Form;

pub const MAX_PIXELS: u64 = 64_000_000;
/// The longest text (in code points) or byte string.
pub const MAX_LENGTH: u32 = 16 << 20;
pub const MAX_SIDE_LENGTH: u32 = 32 << 20;

/// A sample, a code point or a byte.
pub type Symbol = u32;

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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", tag = "kind")]
pub enum Shape {
    Image(ImageShape),
    Text { length: u32 },
    Bytes { length: u32 },
}

impl Shape {
    pub fn symbols(self) -> usize {
        match self {
            Shape::Image(image) => image.pixels() * image.channels(),
            Shape::Text { length } | Shape::Bytes { length } => length as usize,
        }
    }

    pub fn image(self) -> Option<ImageShape> {
        match self {
            Shape::Image(image) => Some(image),
            Shape::Text { .. } | Shape::Bytes { .. } => None,
        }
    }

    /// The most symbols that a candidate for an input of this shape may have. It bounds every decoder.
    pub fn longest_candidate(self) -> usize {
        match self {
            Shape::Image(_) => self.symbols(),
            Shape::Text { .. } | Shape::Bytes { .. } => 2 * self.symbols() + 64,
        }
    }

    /// This shape for a text or bytes of another length. An image's shape is fixed.
    pub fn with_length(self, length: usize) -> Shape {
        let length = u32::try_from(length).unwrap_or(u32::MAX);
        match self {
            Shape::Image(_) => self,
            Shape::Text { .. } => Shape::Text { length },
            Shape::Bytes { .. } => Shape::Bytes { length },
        }
    }

    /// Whether objects of the two shapes can be compared: equal images, or texts or bytes of any length.
    pub fn is_like(self, other: Shape) -> bool {
        self.with_length(0) == other.with_length(0)
    }

    /// The largest symbol.
    pub fn peak(self) -> Symbol {
        match self {
            Shape::Image(image) => image.depth.peak(),
            Shape::Text { .. } => char::MAX as Symbol,
            Shape::Bytes { .. } => u8::MAX.into(),
        }
    }

    /// Checks that an input may have this shape.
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
            _ => Ok(()),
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
            _ => Ok(bytes.iter().map(|&byte| byte.into()).collect()),
        }
    }

    /// Symbols of this kind as plain bytes: UTF-8 for text, two big-endian bytes for a 16-bit sample,
    /// and otherwise one byte each.
    pub fn pack(self, symbols: &[Symbol]) -> Vec<u8> {
        match self {
            Shape::Text { .. } => {
                symbols.iter().filter_map(|&symbol| char::from_u32(symbol)).collect::<String>().into_bytes()
            }
            Shape::Image(ImageShape { depth: Depth::Sixteen, .. }) => {
                symbols.iter().flat_map(|&symbol| (symbol as u16).to_be_bytes()).collect()
            }
            _ => symbols.iter().map(|&symbol| symbol as u8).collect(),
        }
    }

    /// The most bytes that [`Shape::pack`] makes of a candidate for an input of this shape.
    pub fn longest_packed(self) -> usize {
        let widest_symbol = match self {
            Shape::Text { .. } => 4,
            Shape::Image(ImageShape { depth: Depth::Sixteen, .. }) => 2,
            _ => 1,
        };
        widest_symbol * self.longest_candidate()
    }

    fn allows(self, symbols: &[Symbol]) -> bool {
        match self {
            Shape::Text { .. } => symbols.iter().all(|&symbol| char::from_u32(symbol).is_some()),
            // The peak is all ones, so one pass of ORs finds any larger symbol.
            _ => symbols.iter().fold(0, |seen, symbol| seen | symbol) <= self.peak(),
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
            Shape::Text { length } => write!(out, "text of {length} character{}", plural(length)),
            Shape::Bytes { length } => write!(out, "{length} byte{}", plural(length)),
        }
    }
}

const FRACTIONS_A_STEP: f64 = 32_768.0;

/// An image, a text, bytes or an [array](crate::array). Its symbols always fit its shape, or an array's its form.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Object {
    shape: Shape,
    symbols: Vec<Symbol>,
    form: Option<Arc<Form>>,
    /// How far each value of a denoised array of floats lies from its level, in 32,768ths of a step.
    fractions: Option<Arc<[i16]>>,
}

impl Object {
    /// An object of the kind of `like`. A text or bytes takes its length from `symbols`.
    pub fn new(like: Shape, symbols: Vec<Symbol>) -> Result<Object, ObjectError> {
        let shape = like.with_length(symbols.len());
        if shape.symbols() != symbols.len() {
            return Err(ObjectError::WrongLength { found: symbols.len(), expected: shape.symbols() });
        }
        if !shape.allows(&symbols) {
            return Err(ObjectError::BadSymbol);
        }
        Ok(Object { shape, symbols, form: None, fractions: None })
    }

    /// As [`Object::new`], for symbols that the caller made to fit.
    pub(crate) fn trusted(like: Shape, symbols: Vec<Symbol>) -> Object {
        let shape = like.with_length(symbols.len());
        debug_assert!(shape.symbols() == symbols.len() && shape.allows(&symbols));
        Object { shape, symbols, form: None, fractions: None }
    }

    /// An array whose symbols the caller made to fit. Its shape is that of as many bytes.
    pub(crate) fn trusted_array(form: Arc<Form>, symbols: Vec<Symbol>) -> Object {
        debug_assert_eq!(form.outline().values(), symbols.len());
        Object { shape: form.shape(), symbols, form: Some(form), fractions: None }
    }

    /// An array whose values lie these shares of a step from their levels. Distortions count the levels alone.
    pub(crate) fn with_fractions(self, fractions: Option<Vec<f32>>) -> Object {
        let fixed = |fraction: f32| (f64::from(fraction) * FRACTIONS_A_STEP) as i16;
        Object { fractions: fractions.map(|all| all.into_iter().map(fixed).collect()), ..self }
    }

    /// Of a step, for the symbol at `place`.
    pub(crate) fn fraction(&self, place: usize) -> f64 {
        self.fractions.as_ref().map_or(0.0, |all| f64::from(all[place]) / FRACTIONS_A_STEP)
    }

    /// What the symbols stand for, if it is an array.
    pub fn array(&self) -> Option<&Arc<Form>> {
        self.form.as_ref()
    }

    /// Checks that it may be an input. An array's limits held when it was made.
    pub fn check_limits(&self) -> Result<(), ObjectError> {
        if self.form.is_some() { Ok(()) } else { self.shape.check_limits() }
    }

    /// An object of this one's kind, from its packed symbols.
    pub fn unpack_alike(&self, bytes: &[u8]) -> Result<Object, ObjectError> {
        match &self.form {
            Some(form) => Object::unpack_array(form.clone(), bytes),
            None => Object::unpack(self.shape, bytes),
        }
    }

    pub fn text(text: &str) -> Object {
        Object::trusted(Shape::Text { length: 0 }, text.chars().map(Symbol::from).collect())
    }

    pub fn bytes(bytes: &[u8]) -> Object {
        Object::trusted(Shape::Bytes { length: 0 }, bytes.iter().map(|&byte| byte.into()).collect())
    }

    /// The inverse of [`Object::pack`].
    pub fn unpack(like: Shape, bytes: &[u8]) -> Result<Object, ObjectError> {
        Object::new(like, like.unpack(bytes)?)
    }

    pub fn pack(&self) -> Vec<u8> {
        match self.form {
            Some(_) => self.symbols.iter().flat_map(|symbol| symbol.to_be_bytes()).collect(),
            None => self.shape.pack(&self.symbols),
        }
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    pub fn symbols(&self) -> &[Symbol] {
        &self.symbols
    }

    pub fn into_symbols(self) -> Vec<Symbol> {
        self.symbols
    }
}

/// Side information: symbols of the input's kind that encoder and decoder both have.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Side {
    symbols: Vec<Symbol>,
    hash: [u8; 32],
}

impl Side {
    pub fn new(symbols: Vec<Symbol>) -> Side {
        let mut hasher = blake3::Hasher::new();
        for run in symbols.chunks(1 << 12) {
            hasher.update(&run.iter().flat_map(|symbol| symbol.to_le_bytes()).collect::<Vec<u8>>());
        }
        Side { symbols, hash: *hasher.finalize().as_bytes() }
    }

    pub fn none() -> Side {
        Side::new(Vec::new())
    }

    pub fn symbols(&self) -> &[Symbol] {
        &self.symbols
    }

    pub fn is_empty(&self) -> bool {
        self.symbols.is_empty()
    }

    pub fn hash(&self) -> [u8; 32] {
        self.hash
    }
}
