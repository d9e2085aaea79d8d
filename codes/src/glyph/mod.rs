//! A code for printed pages, by soft pattern matching as in JBIG2 and DjVu (Howard, 1997). A page repeats its
//! glyphs, so each is coded against all the earlier ones that look like it, with context mixing.
//!
//! A lossy model may put one glyph for a look-alike, so no denoiser starts from one.

mod bitmap;
mod classes;
mod clues;
mod exemplars;
mod format;
mod marks;
mod mixer;
mod numbers;
mod pixels;
mod script;
mod setting;
mod silhouette;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use rand::Rng;

use bitmap::Bitmap;
use format::Script;
use marks::Page;
use ratefront_common::code::{
    Code, CodeError, CodeInfo, Codec, Decoded, Description, Fit, Harvest, Plan, Refinement,
};
use ratefront_common::coder::{Coder, Decoder, Encoder};
use ratefront_common::distortion::Measure;
use ratefront_common::object::{Depth, ImageShape, Object, Shape, Side, Symbol};
use ratefront_common::random::Random;
use ratefront_common::units::{Slope, Work};
use script::Choices;

/// A page has at least this many marks of at least this many pixels, and they are this share of all its marks.
const FEWEST_GLYPHS: usize = 100;
const LEAST_GLYPH_INK: u32 = 12;
const LEAST_GLYPH_SHARE: f64 = 0.1;
/// How far a class's member may be from its prototype, as a share of its outline. More makes fewer, vaguer classes.
const USUAL_TOLERANCE: f32 = 0.4;
/// Under this slope, a founder costs more than the errors that it saves, so the tolerance grows.
const VAGUER_BELOW: f32 = 1.0;
/// A search tries up to this factor more or less.
const TOLERANCE_SPREAD: f32 = 1.35;
/// In bits for a wrong pixel. From the last on, nothing is lost.
const SHALLOWEST_SLOPE: f64 = 0.05;
const STEEPEST_SLOPE: f64 = 4.5;
const LOSSLESS_SLOPE: f64 = 4.0;

pub(super) struct Glyph;

fn bilevel(shape: Shape) -> Result<ImageShape, CodeError> {
    shape
        .image()
        .filter(|image| image.depth == Depth::Bilevel)
        .ok_or(CodeError::Damaged("its code describes only two colours"))
}

/// How a picture becomes ink in lines.
#[derive(Clone, Copy, Default)]
struct View {
    is_ink_white: bool,
    is_transposed: bool,
}

/// The picture's marks, with the rarer colour for ink, and turned if its lines run down.
fn read(x: &Object, image: ImageShape) -> (View, Page) {
    let is_ink_white = 2 * x.symbols().iter().map(|&sample| sample as usize).sum::<usize>() < image.pixels();
    let ink = x.symbols().iter().map(|&sample| (sample == 1) == is_ink_white).collect();
    let bitmap = Bitmap { width: image.width as usize, height: image.height as usize, ink };
    let (upright, turned) = (Page::of(&bitmap), Page::of(&bitmap.transposed()));
    let is_transposed = turned.disorder() < upright.disorder();
    (View { is_ink_white, is_transposed }, if is_transposed { turned } else { upright })
}

fn code(coder: &mut impl Coder, image: ImageShape, view: View, script: &Script) -> Result<Object, CodeError> {
    let (is_ink_white, is_transposed) = (coder.flag(view.is_ink_white), coder.flag(view.is_transposed));
    let (width, height) = (image.width as usize, image.height as usize);
    let page = match is_transposed {
        true => format::code(coder, (height, width), script)?.transposed(),
        false => format::code(coder, (width, height), script)?,
    };
    Ok(Object::trusted(
        Shape::Image(image),
        page.ink.iter().map(|&ink| Symbol::from(ink == is_ink_white)).collect(),
    ))
}

fn encode(
    x: &Object,
    choices: Choices,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<Option<(Description, Object)>, CodeError> {
    let (image, mut encoder) = (bilevel(x.shape())?, Encoder::default());
    let (view, page) = read(x, image);
    let Some(script) = script::write(page, choices, is_interrupted) else { return Ok(None) };
    let y = code(&mut encoder, image, view, &script)?;
    Ok(Some((encoder.finish(), y)))
}

impl Code for Glyph {
    fn info(&self) -> CodeInfo {
        CodeInfo { splits: false, may_be_mss: false, may_stand_for_mss: true, ..CodeInfo::new("glyph", 22) }
    }

    fn fit(&self, x: &Object, _: Measure, _: &Side) -> Fit {
        let Ok(image) = bilevel(x.shape()) else { return Fit::Never("images of two colours") };
        let marks = read(x, image).1.marks;
        let glyphs = marks.iter().filter(|mark| mark.shape.ink >= LEAST_GLYPH_INK).count();
        if glyphs >= FEWEST_GLYPHS && glyphs as f64 >= LEAST_GLYPH_SHARE * marks.len() as f64 {
            Fit::Good
        } else {
            Fit::OnRequest
        }
    }

    fn prepare(&self, shape: Shape, _: &Arc<Side>) -> Result<Arc<dyn Codec>, CodeError> {
        bilevel(shape).map(|_| Arc::new(Glyph) as Arc<dyn Codec>)
    }
}

impl Codec for Glyph {
    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError> {
        Decoder::decode(body, |decoder| code(decoder, bilevel(shape)?, View::default(), &Script::default()))
    }

    fn describe(&self, y: &Object) -> Result<Option<Description>, CodeError> {
        let encoded = encode(y, Choices { slope: f32::INFINITY, tolerance: USUAL_TOLERANCE }, &|| false)?;
        Ok(encoded.map(|(description, _)| description))
    }

    fn describing_work(&self, symbols: usize) -> Work {
        Work(2 * symbols as u64 + 100_000)
    }

    fn plan(&self, _: &Object, _: Measure) -> Option<Plan> {
        Some(Plan { work_a_symbol: 2.0, ..Plan::new(Slope(SHALLOWEST_SLOPE)..=Slope(STEEPEST_SLOPE)) })
    }

    fn refine(
        &self,
        task: &Refinement,
        random: &mut Random,
        harvest: &mut dyn Harvest,
    ) -> Result<Work, CodeError> {
        let slope = if task.slope.0 < LOSSLESS_SLOPE { task.slope.0 as f32 } else { f32::INFINITY };
        let vagueness = (VAGUER_BELOW / slope).max(1.0).sqrt();
        let spread = libm::powf(TOLERANCE_SPREAD, random.random_range(-1.0..1.0));
        let choices = Choices { slope, tolerance: USUAL_TOLERANCE * vagueness * spread };
        if let Some((description, y)) = encode(task.x, choices, &|| harvest.is_interrupted())? {
            harvest.offer(description, &y);
        }
        Ok(self.describing_work(task.x.symbols().len()))
    }
}
