//! A large image's lowest rates: all of it, reduced to the size of a tile, under the wavelet code. Tiles
//! would each pay for a header there, and show their seams.

use std::sync::Arc;

use super::image_shape;
use super::orientation::Orientation;
use super::photo::colour::size_of;
use super::photo::genes::Genes;
use super::photo::{self, Pass, Transform, code_planes};
use super::wavelet::Wavelet;
use super::wavelet::lifting::Halving;
use ratefront_common::code::{Code, CodeError, CodeInfo, Codec, Decoded, Fit, Harvest, Plan, Refinement};
use ratefront_common::coder::{Coder, Decoder, Encoder};
use ratefront_common::distortion::Measure;
use ratefront_common::object::{ImageShape, Object, Shape, Side};
use ratefront_common::random::Random;
use ratefront_common::units::{Slope, Work};
use ratefront_numerics::plane::{Plane, Size};

/// The image is halved until it has at most this many pixels.
const MOST_PIXELS: usize = 1 << 18;
/// What one halving in each direction multiplies the low band by, to make its functions' norm about one.
const GAIN: f32 = 1.32;
/// The reduced image holds too little for slopes beyond that at which a bit buys this share of a flat
/// picture's squared error.
const LAST_BIT_SHARE: f64 = 4e-6;

pub(super) struct Reduced;

/// The halvings down and across, the finest first, and the size that they leave.
fn halvings(image: ImageShape) -> (Vec<[Halving; 2]>, Size) {
    let (mut halvings, mut size) = (Vec::new(), size_of(image));
    while size.0 * size.1 > MOST_PIXELS || halvings.is_empty() {
        let [down, across] = [size.1, size.0].map(|length| Halving { length, phase: 0 });
        size = (across.lows(), down.lows());
        halvings.push([down, across]);
    }
    (halvings, size)
}

fn reduce(plane: Plane, halvings: &[[Halving; 2]]) -> Plane {
    let low_band = |plane: Plane, halving: &Halving| {
        let [low, _] = halving.split(plane);
        low.transposed()
    };
    halvings.iter().fold(plane, |plane, pair| pair.iter().fold(plane, low_band).map(|value| value * GAIN))
}

fn enlarge(plane: Plane, halvings: &[[Halving; 2]]) -> Plane {
    let without_details = |plane: Plane, halving: &Halving| {
        halving.merge(&plane.transposed(), &Plane::zeros((plane.height, halving.highs())))
    };
    halvings
        .iter()
        .rev()
        .fold(plane, |plane, pair| pair.iter().rev().fold(plane.map(|value| value / GAIN), without_details))
}

/// The orientation gene goes unused: turning all of a large image costs more than it could gain.
fn code(coder: &mut impl Coder, mut genes: Genes, image: ImageShape, pass: Option<Pass>) -> (Object, Work) {
    let (halvings, size) = halvings(image);
    genes.code(coder, image, Wavelet::phase_bits(size));
    let coded = code_planes::<Wavelet>(coder, &genes, (size, image.channels()), pass.as_ref());
    let planes: Vec<Plane> = coded.restored.into_iter().map(|plane| enlarge(plane, &halvings)).collect();
    (genes.colours.object(&planes, image, Orientation::default()), coded.work)
}

impl Code for Reduced {
    fn info(&self) -> CodeInfo {
        CodeInfo { splits: false, may_be_mss: false, ..CodeInfo::new("reduced", 7) }
    }

    fn fit(&self, x: &Object, measure: Measure, _side: &Side) -> Fit {
        match photo::fit(x, measure) {
            Fit::Good if !x.layout().is_split() => Fit::OnRequest,
            fit => fit,
        }
    }

    fn prepare(&self, shape: Shape, _side: &Arc<Side>) -> Result<Arc<dyn Codec>, CodeError> {
        image_shape(shape).map(|_| Arc::new(Reduced) as Arc<dyn Codec>)
    }
}

impl Codec for Reduced {
    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError> {
        Decoder::decode(body, |decoder| Ok(code(decoder, Genes::default(), image_shape(shape)?, None).0))
    }

    fn plan(&self, x: &Object, _measure: Measure) -> Option<Plan> {
        let shallowest = *photo::slopes(x).start();
        let slopes = shallowest..=Slope(shallowest.0 * photo::FIRST_BIT_SHARE / LAST_BIT_SHARE);
        Some(Plan { finest_spacing: 0.5, work_a_symbol: 5.0, consensus_slopes: None, ..Plan::new(slopes) })
    }

    fn refine(
        &self,
        task: &Refinement,
        random: &mut Random,
        harvest: &mut dyn Harvest,
    ) -> Result<Work, CodeError> {
        let image = image_shape(task.x.shape())?;
        let (halvings, size) = halvings(image);
        let genes = Genes::breed(task, image, Wavelet::phase_bits(size), random);
        let planes = genes.colours.planes(task.x, image, Orientation::default());
        let planes: Vec<Plane> = planes.into_iter().map(|plane| reduce(plane, &halvings)).collect();
        let mut encoder = Encoder::default();
        let pass = Pass {
            truths: &planes,
            targets: &planes,
            slope: task.slope,
            effort: 1,
            is_interrupted: &|| harvest.is_interrupted(),
        };
        let (y, work) = code(&mut encoder, genes, image, Some(pass));
        if !harvest.is_interrupted() {
            harvest.offer(encoder.finish(), &y);
        }
        Ok(work + Work(2 * y.symbols().len() as u64))
    }
}
