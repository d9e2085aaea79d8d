//! The codes for arrays. `transform` draws the curve of squared error. `bounded` keeps every value within a bound,
//! by prediction or by a transform with corrections, and at a bound of 0 is the code without loss.

mod band;
mod bounded;
pub(crate) mod corrections;
mod filters;
mod lapped;
pub(crate) mod mask;
mod models;
mod predictor;
pub(crate) mod pyramid;
#[cfg(test)]
mod tests;
mod transform;
pub(crate) mod transformed;

pub(super) use bounded::Bounded;
use ratefront_common::code::{CodeError, Fit};
use ratefront_common::object::{ArrayShape, Object, Shape};
pub(super) use transform::Transform;

const ONLY_ARRAYS: CodeError = CodeError::Damaged("its code describes only arrays");

pub(crate) fn fit(x: &Object) -> Fit {
    shape_of(x.shape()).map_or(Fit::Never("arrays"), |_| Fit::Good)
}

pub(crate) fn shape_of(shape: Shape) -> Result<ArrayShape, CodeError> {
    match shape {
        Shape::Array(array) => Ok(array),
        Shape::Image(_) | Shape::Text { .. } | Shape::Bytes { .. } => Err(ONLY_ARRAYS),
    }
}
