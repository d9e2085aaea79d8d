//! The built-in codes. A new one is a folder here and one line in [`built_in`].

mod array;
mod block;
mod bwt;
pub mod context;
mod dataset;
mod glyph;
mod median;
mod neighbours;
pub mod ngram;
pub mod orientation;
mod photo;
mod predictive;
mod reduced;
mod retired;
#[cfg(test)]
mod tests;
mod trellis;
mod wavelet;

use std::sync::Arc;

use ratefront_common::code::{Code, CodeError};
use ratefront_common::code_list::{CodeList, Fallbacks};
use ratefront_common::object::{ImageShape, Shape};

/// What `train/` makes the trained tables from.
pub mod training {
    pub use super::block::lessons;
    pub use super::block::lessons::Rows;
}

/// The paper's compressor.
pub const PAPERS_CODE: &str = "bwt";
/// Keeps an array within a bound, and its zeros as they are.
pub const ZEROS_CODE: &str = "zeros";

pub fn built_in() -> CodeList {
    #[rustfmt::skip]
    let codes: Vec<Arc<dyn Code>> = vec![
        Arc::new(bwt::Bwt),
        Arc::new(context::Context),
        Arc::new(ngram::Ngram),
        Arc::new(retired::predictive::FirstVersion),
        Arc::new(predictive::Predictive),
        Arc::new(photo::TransformCode::<wavelet::Wavelet>::new()),
        Arc::new(photo::TransformCode::<retired::block::FirstVersion>::new()),
        Arc::new(block::Blocks { version: 2 }),
        Arc::new(block::Blocks { version: 3 }),
        Arc::new(reduced::Reduced),
        Arc::new(median::Median),
        Arc::new(glyph::Glyph),
        Arc::new(trellis::Trellis { version: 1 }),
        Arc::new(trellis::Trellis { version: 2 }),
        Arc::new(trellis::Trellis { version: 3 }),
        Arc::new(array::Transform),
        Arc::new(array::Bounded),
        Arc::new(dataset::Zeros),
    ];
    CodeList::new(
        codes,
        Fallbacks { universal: PAPERS_CODE, lossless_image: "predictive", lossless_array: "bounded" },
        Arc::new(dataset::DatasetCode),
    )
}

/// For a code of images, which a damaged file may name beside another shape.
pub fn image_shape(shape: Shape) -> Result<ImageShape, CodeError> {
    shape.image().ok_or(CodeError::Damaged("its code describes only images"))
}
