//! What the formats share in storing samples: packing them into bytes, and palettes.

use std::collections::HashMap;

/// One row of samples of so many `bits`. Whole bytes follow the byte order, and any other depth is packed from the
/// highest bit. The bits of a word above its own are ignored.
pub(crate) fn pack(words: impl Iterator<Item = u64>, bits: usize, is_little_endian: bool) -> Vec<u8> {
    let mut bytes = Vec::new();
    if bits.is_multiple_of(8) {
        for word in words {
            match is_little_endian {
                true => bytes.extend_from_slice(&word.to_le_bytes()[..bits / 8]),
                false => bytes.extend_from_slice(&word.to_be_bytes()[8 - bits / 8..]),
            }
        }
        return bytes;
    }
    let (mut waiting, mut count) = (0u64, 0);
    for word in words {
        (waiting, count) = (waiting << bits | word & ((1 << bits) - 1), count + bits);
        while count >= 8 {
            count -= 8;
            bytes.push((waiting >> count) as u8);
        }
    }
    bytes.extend((count > 0).then(|| (waiting << (8 - count)) as u8));
    bytes
}

/// Finds a colour's nearest entry. Each is red, green, blue and opacity.
pub(crate) struct Palette {
    entries: Vec<[u8; 4]>,
    found: HashMap<[u8; 4], u16>,
}

impl Palette {
    pub fn new(entries: impl Iterator<Item = [u8; 4]>) -> Palette {
        Palette { entries: entries.collect(), found: HashMap::new() }
    }

    /// `colour` is at 16 bits. Its opacity matters before all else.
    pub fn nearest(&mut self, colour: [u16; 4]) -> u16 {
        let colour = colour.map(|value| (value >> 8) as u8);
        let distance = |entry: &[u8; 4]| {
            let [red, green, blue, opacity] =
                [0, 1, 2, 3].map(|at| u32::from(entry[at].abs_diff(colour[at])).pow(2));
            (opacity, red + green + blue)
        };
        let search = || self.entries.iter().enumerate().min_by_key(|(_, entry)| distance(entry));
        *self.found.entry(colour).or_insert_with(|| search().map_or(0, |(index, _)| index as u16))
    }
}
