//! Strings and sequences among a variable's elements: a little-endian `u32`, and then that many bytes.

/// Appends a string's or a sequence's bytes, after their count.
pub fn push_counted(content: &[u8], values: &mut Vec<u8>) {
    values.extend((content.len() as u32).to_le_bytes());
    values.extend(content);
}

/// Takes what [`push_counted`] appended from the front of `values`.
pub fn take_counted<'a>(values: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (length, rest) = values.split_first_chunk()?;
    let (content, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    *values = rest;
    Some(content)
}
