//! The codes for arrays. `transform` draws the curve of squared error. `bounded` keeps every value within a bound,
//! by prediction or by a transform with corrections, and at a bound of 0 is the code without loss.

mod band;
mod bounded;
mod corrections;
mod filters;
mod lapped;
pub(crate) mod mask;
mod models;
mod predictor;
mod pyramid;
#[cfg(test)]
mod tests;
mod transform;
mod transformed;

use std::sync::Arc;

use crate::array::Form;
use crate::code::{CodeError, Fit};
use crate::object::Object;
pub(super) use bounded::Bounded;
pub(super) use transform::Transform;

const ONLY_ARRAYS: CodeError = CodeError::Damaged("its code describes only arrays");

fn fit(x: &Object) -> Fit {
    if x.array().is_some() { Fit::Good } else { Fit::Never("arrays") }
}

fn form_of(x: &Object) -> Result<&Arc<Form>, CodeError> {
    x.array().ok_or(ONLY_ARRAYS)
}
