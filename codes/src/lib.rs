//! The built-in codes. A new one is a folder here and one line in [`built_in`].

pub(crate) mod array;
mod block;
mod bwt;
pub(crate) mod context;
mod glyph;
pub(crate) mod ngram;
pub(crate) mod orientation;
pub(crate) mod photo;
mod predictive;
mod reduced;
mod trellis;
pub(crate) mod wavelet;

use std::sync::Arc;

use crate::code::{Code, CodeError};
use crate::code_list::{CodeList, Fallbacks};
use crate::object::{ImageShape, Shape};

/// What `train/` makes the trained tables from.
pub mod training {
    pub use super::block::lessons;
    pub use super::block::lessons::Rows;
}

/// The paper's compressor.
pub const PAPERS_CODE: &str = "bwt";

pub fn built_in() -> CodeList {
    #[rustfmt::skip]
    let codes: Vec<Arc<dyn Code>> = vec![
        Arc::new(bwt::Bwt),
        Arc::new(context::Context),
        Arc::new(ngram::Ngram),
        Arc::new(predictive::Predictive),
        Arc::new(photo::TransformCode::<wavelet::Wavelet>::new()),
        Arc::new(photo::TransformCode::<block::retired::FirstVersion>::new()),
        Arc::new(block::Blocks),
        Arc::new(reduced::Reduced),
        Arc::new(glyph::Glyph),
        Arc::new(trellis::Trellis { version: 1 }),
        Arc::new(trellis::Trellis { version: 2 }),
        Arc::new(array::Transform),
        Arc::new(array::Bounded),
    ];
    CodeList::new(
        codes,
        Fallbacks { universal: PAPERS_CODE, lossless_image: "predictive", lossless_array: "bounded" },
    )
}

/// For a code of images, which a damaged file may name beside another shape.
pub(crate) fn image_shape(shape: Shape) -> Result<ImageShape, CodeError> {
    shape.image().ok_or(CodeError::Damaged("its code describes only images"))
}
