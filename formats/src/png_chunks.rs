//! The chunks of a PNG file.

/// The keyword of the `iTXt` chunk that holds XMP.
pub(crate) const XMP_PREFIX: &[u8] = b"XML:com.adobe.xmp\0";
pub(crate) const SIGNATURE: &[u8] = b"\x89PNG\r\n\x1a\n";
/// A chunk's length, type and checksum.
const CHUNK_OVERHEAD: usize = 12;

pub(crate) struct Chunk<'a> {
    pub kind: [u8; 4],
    pub data: &'a [u8],
    pub whole: &'a [u8],
}

impl Chunk<'_> {
    /// Whether the picture cannot be decoded without it.
    pub fn is_critical(&self) -> bool {
        self.kind[0].is_ascii_uppercase()
    }

    /// PNG's safe-to-copy bit: the chunk stays valid when the samples change.
    pub fn is_safe_to_copy(&self) -> bool {
        !self.is_critical() && self.kind[3].is_ascii_lowercase()
    }
}

/// As many of a file's chunks as are whole, up to its last. None if it is no PNG.
pub(crate) fn chunks(file: &[u8]) -> impl Iterator<Item = Chunk<'_>> {
    let mut rest = file.strip_prefix(SIGNATURE).unwrap_or_default();
    std::iter::from_fn(move || {
        let length = u32::from_be_bytes(*rest.first_chunk()?) as usize;
        let whole;
        (whole, rest) = rest.split_at_checked(length + CHUNK_OVERHEAD)?;
        let kind = *whole[4..].first_chunk()?;
        if &kind == b"IEND" {
            rest = &[];
        }
        Some(Chunk { kind, data: &whole[8..][..length], whole })
    })
}
