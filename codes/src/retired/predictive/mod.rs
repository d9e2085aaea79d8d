//! Version 1 of `predictive`: one weighted least-squares prediction, and its error in steps of 1 to 3.

mod channel;
mod regression;

use std::sync::Arc;

use crate::image_shape;
use crate::photo::colour::size_of;
use channel::{Channel, Models, Quantiser};
use ratefront_common::code::{Code, CodeError, CodeInfo, Codec, Decoded, Fit};
use ratefront_common::coder::{Coder, Decoder};
use ratefront_common::distortion::Measure;
use ratefront_common::object::{ImageShape, Object, Shape, Side};

const LARGEST_STEP: u32 = 3;
const CHANNEL_ORDER: [usize; 3] = [1, 0, 2];

pub(crate) struct FirstVersion;

fn decode(decoder: &mut Decoder, image: ImageShape) -> Object {
    let unit = (1 + decoder.gamma(0)).min(image.depth.peak());
    let quantiser = Quantiser { step: 1 + decoder.uniform(LARGEST_STEP, 0), peak: image.depth.peak() / unit };
    let (mut models, mut coded, channels) = (Models::new(), Vec::new(), image.channels());
    let mut symbols = vec![0; image.pixels() * channels];
    for channel in CHANNEL_ORDER.into_iter().filter(|&channel| channel < channels) {
        let own =
            Channel::code(decoder, &mut models[coded.len().min(1)], (size_of(image), quantiser), &coded);
        let places = symbols.iter_mut().skip(channel).step_by(channels);
        places.zip(own.samples()).for_each(|(symbol, sample)| *symbol = sample * unit);
        coded.push(own);
    }
    Object::trusted(Shape::Image(image), symbols)
}

impl Code for FirstVersion {
    fn info(&self) -> CodeInfo {
        CodeInfo { may_be_mss: false, ..CodeInfo::new("predictive", 4) }
    }

    fn fit(&self, x: &Object, _: Measure, _: &Side) -> Fit {
        x.shape().image().map_or(Fit::Never("images"), |_| Fit::OnRequest)
    }

    fn prepare(&self, shape: Shape, _: &Arc<Side>) -> Result<Arc<dyn Codec>, CodeError> {
        image_shape(shape).map(|_| Arc::new(FirstVersion) as Arc<dyn Codec>)
    }
}

impl Codec for FirstVersion {
    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError> {
        Decoder::decode(body, |decoder| Ok(decode(decoder, image_shape(shape)?)))
    }
}
