//! Objects: images, arrays, texts and bytes, each held as a shape and a flat sequence of symbols.

mod shape;

use std::sync::Arc;

use crate::array::Form;
pub use shape::{
    ArrayShape, Depth, HOLE, ImageShape, MAX_LENGTH, MAX_PIXELS, MAX_SIDE_LENGTH, ObjectError, Shape, Symbol,
};

const FRACTIONS_A_STEP: f64 = 32_768.0;

/// An image, an [array](crate::array), a text or bytes. Its symbols always fit its shape.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Object {
    shape: Shape,
    symbols: Vec<Symbol>,
    form: Option<Arc<Form>>,
    fractions: Fractions,
}

/// How far each value of a denoised array of floats lies from its level, in 32,768ths of a step. Objects are compared
/// by their levels alone.
#[derive(Clone, Debug, Default, Eq)]
struct Fractions(Option<Arc<[i16]>>);

impl PartialEq for Fractions {
    fn eq(&self, _: &Fractions) -> bool {
        true
    }
}

impl std::hash::Hash for Fractions {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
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
        Ok(Object { shape, symbols, form: None, fractions: Fractions::default() })
    }

    /// As [`Object::new`], for symbols that the caller made to fit.
    pub fn trusted(like: Shape, symbols: Vec<Symbol>) -> Object {
        let shape = like.with_length(symbols.len());
        debug_assert!(shape.symbols() == symbols.len() && shape.allows(&symbols));
        Object { shape, symbols, form: None, fractions: Fractions::default() }
    }

    /// An array whose symbols the caller made to fit.
    pub fn trusted_array(form: Arc<Form>, symbols: Vec<Symbol>) -> Object {
        debug_assert_eq!(form.outline().values(), symbols.len());
        Object { shape: form.shape(), symbols, form: Some(form), fractions: Fractions::default() }
    }

    /// An array whose values lie these shares of a step from their levels.
    pub fn with_fractions(self, fractions: Option<Vec<f32>>) -> Object {
        let fixed = |fraction: f32| (f64::from(fraction) * FRACTIONS_A_STEP).round() as i16;
        Object { fractions: Fractions(fractions.map(|all| all.into_iter().map(fixed).collect())), ..self }
    }

    /// How far the value at `place` lies from its level, in steps.
    pub(crate) fn fraction(&self, place: usize) -> f64 {
        self.fractions.0.as_ref().map_or(0.0, |all| f64::from(all[place]) / FRACTIONS_A_STEP)
    }

    /// What an array's levels stand for. An input has it, and so has any model decoded from a file or a front. Bare
    /// levels, as a codec makes them, have none.
    pub fn array(&self) -> Option<&Arc<Form>> {
        self.form.as_ref()
    }

    /// Gives bare levels their `form`, if they fit it. With no form, the object stays as it is.
    pub fn with_form(self, form: Option<&Arc<Form>>) -> Result<Object, ObjectError> {
        match form {
            None => Ok(self),
            Some(form) if form.shape() == self.shape && form.allows(&self.symbols) => {
                Ok(Object { form: Some(form.clone()), ..self })
            }
            Some(_) => Err(ObjectError::BadSymbol),
        }
    }

    /// An object of this one's kind, from its packed symbols.
    pub fn unpack_alike(&self, bytes: &[u8]) -> Result<Object, ObjectError> {
        Object::unpack(self.shape, bytes)?.with_form(self.array())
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
        self.shape.pack(&self.symbols)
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
