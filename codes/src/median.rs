//! A quick exact code for large photographs: the median predictor and adaptive Rice codes of LOCO-I (Weinberger,
//! Seroussi and Sapiro, 2000). It gives a front its exact end long before `predictive` could.

use std::sync::Arc;

use super::image_shape;
use ratefront_common::code::{Code, CodeError, CodeInfo, Codec, Decoded, Description, Fit};
use ratefront_common::coder::{Coder, Decoder, Encoder};
use ratefront_common::distortion::Measure;
use ratefront_common::object::{Depth, ImageShape, Object, Shape, Side, Symbol};

/// Up to this many samples, `predictive` takes no more than two seconds.
const FEW_SAMPLES: usize = 1_500_000;

// The constants from here on are part of the format.

/// A Rice codeword is one step of the range coder, out of this many shares.
const SHARES: u32 = 1 << 30;
/// A larger quotient is an escape, and the number follows in full.
const QUOTIENTS: u32 = 12;
/// Green first: its error predicts those of the other two.
const CHANNEL_ORDER: [usize; 3] = [1, 0, 2];

pub(super) struct Median;

/// A number below `count`, which is at most 2¹⁶, in the Rice code with `low_bits` of remainder.
#[inline(always)]
fn rice(coder: &mut impl Coder, low_bits: u32, count: u32, number: u32) -> u32 {
    let position = coder.position(SHARES);
    let quotient = position.map_or(number >> low_bits, |it| (it << 2).leading_ones()).min(QUOTIENTS);
    let start = SHARES - (SHARES >> quotient);
    if quotient == QUOTIENTS {
        coder.narrow(start, SHARES >> quotient, SHARES);
        return coder.uniform(count, number);
    }
    let size_bits = SHARES.ilog2() - 1 - quotient - low_bits;
    let remainder = position.map_or(number & ((1 << low_bits) - 1), |it| (it - start) >> size_bits);
    coder.narrow(start + (remainder << size_bits), 1 << size_bits, SHARES);
    quotient << low_bits | remainder
}

/// A decoder gives no `samples`.
fn code(coder: &mut impl Coder, image: ImageShape, samples: &[Symbol]) -> Object {
    let (channels, peak) = (image.channels(), image.depth.peak() as i32);
    let (stride, half) = (image.width as usize * channels, (peak + 1) / 2);
    let mut symbols = vec![0; image.pixels() * channels];
    // The folded errors of the last row's worth of samples, after a margin of two pixels.
    let mut errors = vec![0u32; stride + 3 * channels];
    for row in (0..symbols.len()).step_by(stride) {
        for pixel in (0..stride).step_by(channels) {
            let mut lent = 0;
            for (nth, channel) in CHANNEL_ORDER.into_iter().filter(|&it| it < channels).enumerate() {
                let (column, at) = (pixel + channel, row + pixel + channel);
                let before = |distance: usize| symbols[at - distance] as i32;
                let median = match (row > 0, pixel > 0) {
                    (true, true) => {
                        let (west, north) = (before(channels), before(stride));
                        (west + north - before(stride + channels)).clamp(west.min(north), west.max(north))
                    }
                    (true, false) => before(stride),
                    (false, true) => before(channels),
                    (false, false) => half,
                };
                let prediction = (median + lent).clamp(0, peak);
                let near: u32 = (0..4).map(|step| errors[column + step * channels]).sum();
                let low_bits = (near / 5).max(1).ilog2();
                let miss = samples.get(at).map_or(0, |&it| ((it as i32 - prediction + half) & peak) - half);
                let folded = rice(coder, low_bits, peak as u32 + 1, ((miss << 1) ^ (miss >> 31)) as u32);
                let sample = (prediction + ((folded >> 1) as i32 ^ -((folded & 1) as i32))) & peak;
                (symbols[at], errors[column + 2 * channels]) = (sample as Symbol, folded.min(peak as u32));
                if nth == 0 {
                    lent = sample - median;
                }
            }
        }
    }
    Object::trusted(Shape::Image(image), symbols)
}

impl Code for Median {
    fn info(&self) -> CodeInfo {
        CodeInfo { may_be_mss: false, ..CodeInfo::new("median", 11) }
    }

    fn fit(&self, x: &Object, _: Measure, _: &Side) -> Fit {
        match x.shape().image() {
            None => Fit::Never("images"),
            Some(image) if image.depth == Depth::Bilevel || x.symbols().len() <= FEW_SAMPLES => {
                Fit::OnRequest
            }
            Some(_) => Fit::Good,
        }
    }

    fn prepare(&self, shape: Shape, _: &Arc<Side>) -> Result<Arc<dyn Codec>, CodeError> {
        image_shape(shape).map(|_| Arc::new(Median) as Arc<dyn Codec>)
    }
}

impl Codec for Median {
    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError> {
        Decoder::decode(body, |decoder| Ok(code(decoder, image_shape(shape)?, &[])))
    }

    fn describe(&self, y: &Object) -> Result<Option<Description>, CodeError> {
        let mut encoder = Encoder::default();
        code(&mut encoder, image_shape(y.shape())?, y.symbols());
        Ok(Some(encoder.finish()))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use ratefront_common::testing::{self, any_image, check_describes, check_survives};

    use super::*;

    proptest! {
        #![proptest_config(testing::cases(64))]
        #[test]
        fn any_picture_comes_back_and_any_bytes_decode(x in any_image(), body: Vec<u8>) {
            check_describes(&Median, &x);
            check_survives(&Median, x.shape(), &body);
        }
    }
}
