//! The list of codes that the binary has, for the fuzz targets.

#[path = "../../cli/compressors/mod.rs"]
pub mod compressors;
