//! HDF5's classes of datatypes.

pub(super) const INTEGER: u8 = 0;
pub(super) const FLOAT: u8 = 1;
pub(super) const TEXT: u8 = 3;
pub(super) const COMPOUND: u8 = 6;
pub(super) const REFERENCE: u8 = 7;
pub(super) const ENUM: u8 = 8;
pub(super) const SEQUENCE: u8 = 9;

/// Of the type that a datatype `message` describes.
pub(crate) fn class_name(message: &[u8]) -> &'static str {
    let [first, flags, ..] = message else { return "unknown" };
    match first & 0xf {
        INTEGER => "unusual integer",
        FLOAT => "unusual float",
        TEXT => "string",
        SEQUENCE if flags & 0xf == 1 => "string",
        SEQUENCE => "sequence",
        COMPOUND => "compound",
        REFERENCE => "reference",
        ENUM => "enum",
        _ => "opaque",
    }
}
