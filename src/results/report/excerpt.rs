//! The piece of the input that a report shows: all of a small one, and of a large one a piece of one part,
//! so that only that part of each model is decoded.

use ratefront_common::code::CodeError;
use ratefront_common::code_list::CodeList;
use ratefront_common::container::Container;
use ratefront_common::layout::{Layout, Slot};
use ratefront_common::object::{Depth, ImageShape, Object, Shape, Symbol};
use ratefront_common::problem::ProblemError;
use ratefront_formats::Template;
use ratefront_report::{Exhibit, Mark, Marker, View, spell_bytes, spell_text};

use crate::outcome::Inputs;
use crate::{Error, Result};

/// The most that is shown of an image, of a text and of bytes.
const MOST_IMAGE_BITS: usize = 8 * 3 * 320 * 320;
const MOST_CHARACTERS: usize = 1000;
const MOST_BYTES: usize = 384;
/// A residual is shown in this many greys, which keeps its file small.
const RESIDUAL_GREYS: f64 = 15.0;

pub(super) struct Excerpt<'a> {
    inputs: &'a Inputs,
    layout: Layout,
    slot: Slot,
    template: Template,
    /// The slot's piece of the input.
    x: Object,
    marker: Option<Marker<'a>>,
}

/// The width and height that are shown of a piece: all of it, or a square in its middle.
fn shown_size(image: ImageShape) -> (u32, u32) {
    let pixels = MOST_IMAGE_BITS / (image.channels() * image.depth.bits() as usize);
    let side = if image.pixels() <= pixels { u32::MAX } else { pixels.isqrt() as u32 };
    (image.width.min(side), image.height.min(side))
}

fn middle(symbols: &[Symbol], image: ImageShape, (width, height): (u32, u32)) -> Result<Object> {
    let samples = |pixels: u32| pixels as usize * image.channels();
    let rows = symbols
        .chunks_exact(samples(image.width))
        .skip((image.height - height) as usize / 2)
        .take(height as usize);
    let symbols = rows.flat_map(|row| &row[samples((image.width - width) / 2)..][..samples(width)]);
    Ok(Object::new(Shape::Image(ImageShape { width, height, ..image }), symbols.copied().collect())?)
}

impl<'a> Excerpt<'a> {
    pub fn of(inputs: &'a Inputs) -> Excerpt<'a> {
        let (shape, layout) = (inputs.x.shape(), inputs.x.layout());
        let holds_middle = |slot: &Slot| {
            let region = layout.region(*slot);
            shape.image().is_none_or(|image| {
                region.columns.contains(&(image.width as usize / 2))
                    && region.rows.contains(&(image.height as usize / 2))
            })
        };
        let slot = layout.slots().find(holds_middle).unwrap_or(Slot::Whole);
        let marker = shape.image().is_none().then(|| {
            let (x, is_text) = (inputs.x.symbols(), matches!(shape, Shape::Text { .. }));
            let length = x.len().min(if is_text { MOST_CHARACTERS } else { MOST_BYTES });
            Marker::new(
                &x[..length],
                length < x.len(),
                inputs.clean.as_ref().map(Object::symbols),
                if is_text { spell_text } else { spell_bytes },
            )
        });
        Excerpt {
            inputs,
            x: layout.crop(&inputs.x, slot),
            layout,
            slot,
            template: inputs.template.palette_only(),
            marker,
        }
    }

    /// The symbols that are decoded for each model.
    pub fn symbols(&self) -> usize {
        self.x.symbols().len()
    }

    pub fn note(&self) -> Option<String> {
        match (self.x.shape(), self.inputs.x.shape()) {
            (Shape::Image(piece), whole) => {
                let (width, height) = shown_size(piece);
                let is_all = Shape::Image(ImageShape { width, height, ..piece }) == whole;
                (!is_all).then(|| {
                    format!(
                        "The pictures show {width}×{height} pixels near the middle of the input ({whole})."
                    )
                })
            }
            (_, whole @ Shape::Text { .. }) => (whole.symbols() > MOST_CHARACTERS)
                .then(|| format!("Shown are the first {} characters.", MOST_CHARACTERS)),
            (_, whole) => {
                (whole.symbols() > MOST_BYTES).then(|| format!("Shown are the first {} bytes.", MOST_BYTES))
            }
        }
    }

    pub fn marks(&self) -> &'static [Mark] {
        match (&self.marker, &self.inputs.clean) {
            (None, _) => &[],
            (_, None) => &[Mark::Edited],
            _ => &[Mark::Mended, Mark::Introduced, Mark::Left, Mark::StillWrong],
        }
    }

    /// The slot's piece of a whole object. Of a text, the beginning is all that is read.
    pub fn piece_of(&self, whole: &Object) -> Result<Object> {
        Ok(match whole.shape() {
            Shape::Image(_) => self.layout.crop(whole, self.slot),
            shape => Object::new(shape, whole.symbols().iter().take(3 * MOST_CHARACTERS).copied().collect())?,
        })
    }

    /// The slot's piece of a model. None if that would take decoding more than `most` symbols.
    pub fn decode(&self, file: &[u8], codes: &CodeList, most: usize) -> Result<Option<Object>> {
        let container = Container::parse(file, codes).map_err(Error::unpacking("a model".into()))?;
        let (slot, code, body) = container
            .parts()
            .find(|(slot, ..)| [self.slot, Slot::Whole].contains(slot))
            .ok_or(CodeError::Damaged("it lacks a part"))?;
        if slot != self.slot && container.shape().symbols() > most {
            return Ok(None);
        }
        let codec = codes
            .prepare(
                &**codes.find(&code.name, Some(code.version)).map_err(ProblemError::from)?,
                container.shape(),
                &self.inputs.side,
            )?
            .codec;
        let object = codec.decode(self.layout.shape_of(slot), body)?.object;
        Ok(Some(if slot == self.slot { object } else { self.piece_of(&object)? }))
    }

    pub fn exhibit(&self, caption: &str, piece: &Object) -> Result<Exhibit> {
        let view = match (&self.marker, piece.shape()) {
            (None, Shape::Image(image)) => {
                View::Png(self.template.render(&middle(piece.symbols(), image, shown_size(image))?)?)
            }
            (marker, _) => {
                View::Text(marker.iter().flat_map(|marker| marker.spans(piece.symbols())).collect())
            }
        };
        Ok(Exhibit { caption: caption.into(), view })
    }

    /// What an image leaves of the input. A text shows that in its marks.
    pub fn residual(&self, piece: &Object) -> Result<Option<Exhibit>> {
        let Shape::Image(image) = piece.shape() else { return Ok(None) };
        let pixels = self
            .x
            .symbols()
            .chunks_exact(image.channels())
            .zip(piece.symbols().chunks_exact(image.channels()));
        let widest = |(x, y): (&[Symbol], &[Symbol])| {
            x.iter()
                .zip(y)
                .map(|(&x, &y)| f64::from(x) - f64::from(y))
                .max_by(|left, right| left.abs().total_cmp(&right.abs()))
        };
        let differences: Vec<f64> = pixels.filter_map(widest).collect();
        let (caption, depth, symbols): (String, _, Vec<Symbol>) = if image.depth == Depth::Bilevel {
            (
                "Residual: black where the input differs".into(),
                Depth::Bilevel,
                differences.iter().map(|&difference| (difference == 0.0).into()).collect(),
            )
        } else {
            let reach = (3.0
                * (differences.iter().map(|difference| difference * difference).sum::<f64>()
                    / differences.len() as f64)
                    .sqrt())
            .ceil()
            .max(1.0);
            let grey = |difference: &f64| {
                (128.0
                    + ((difference / reach).clamp(-1.0, 1.0) * (RESIDUAL_GREYS / 2.0).floor()).round()
                        * (255.0 / RESIDUAL_GREYS)) as Symbol
            };
            (
                format!("Residual: from −{reach} (black) to +{reach} (white)"),
                Depth::Eight,
                differences.iter().map(grey).collect(),
            )
        };
        let residual = middle(&symbols, ImageShape { colour: false, depth, ..image }, shown_size(image))?;
        Ok(Some(Exhibit { caption, view: View::Png(Template::Plain.render(&residual)?) }))
    }
}
