//! A picture as a file is to hold it.

use std::ops::Range;

use ratefront_common::object::Depth;

pub(crate) struct Pixels {
    pub width: u32,
    pub height: u32,
    pub has_colour: bool,
    pub has_alpha: bool,
    /// Bilevel only for plain black and white.
    pub depth: Depth,
    /// A byte for each sample, or two big-endian ones at 16 bits. Bilevel samples are 0 or 255.
    pub bytes: Vec<u8>,
    pub profile: Option<Vec<u8>>,
    /// The input's own value for white, from which 16-bit samples were stretched.
    pub white: Option<u16>,
}

impl Pixels {
    pub fn channels(&self) -> usize {
        (if self.has_colour { 3 } else { 1 }) + usize::from(self.has_alpha)
    }

    pub fn pixel_bytes(&self) -> usize {
        self.channels() * if self.depth == Depth::Sixteen { 2 } else { 1 }
    }

    /// Each pixel's red, green, blue and opacity, at 16 bits.
    pub fn colours(&self) -> impl Iterator<Item = [u16; 4]> {
        let (is_wide, last) = (usize::from(self.depth == Depth::Sixteen), self.channels() - 1);
        let [green, blue] = if self.has_colour { [1, 2] } else { [0, 0] };
        self.bytes.chunks_exact(self.pixel_bytes()).map(move |pixel| {
            let sample =
                |at: usize| u16::from_be_bytes([pixel[at << is_wide], pixel[(at << is_wide) + is_wide]]);
            [sample(0), sample(green), sample(blue), if self.has_alpha { sample(last) } else { u16::MAX }]
        })
    }

    /// These of each pixel's red, green, blue and opacity, at 8 bits.
    pub fn narrow_channels(&self, channels: Range<usize>) -> Vec<u8> {
        self.colours().flat_map(|colour| channels.clone().map(move |at| (colour[at] >> 8) as u8)).collect()
    }

    /// The samples of a bilevel picture, eight to a byte, and each row from a new byte.
    pub fn packed_bits(&self) -> Vec<u8> {
        let octets = self.bytes.chunks(self.width as usize).flat_map(|row| row.chunks(8));
        octets
            .map(|octet| octet.iter().enumerate().fold(0, |byte, (at, &sample)| byte | (sample & 0x80) >> at))
            .collect()
    }
}
