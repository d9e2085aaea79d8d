//! Fills the steps between a small bilevel picture's trellis models.
//!
//! A search gives one model, and dominates a run of others. But a pixel that is flipped in its base is flipped in the
//! whole, so the same codeword serves for many more, each with one error fewer.

use super::{Layered, Layers};
use crate::context;
use ratefront_common::code::{Description, Harvest};
use ratefront_common::coder::Encoder;
use ratefront_common::object::{Depth, ImageShape, Object};
use ratefront_common::units::{Rate, TradeOff, Work};

/// The front of a larger picture has no room for models that are a few errors apart.
const MOST_PIXELS: usize = 1 << 14;

/// A model that the search has found.
pub(super) struct Found<'a> {
    pub image: ImageShape,
    pub layers: &'a Layers<'a>,
    pub rate: Rate,
    pub base: &'a Object,
    pub y: &'a Object,
}

/// Takes models of the base, and passes them on with the codeword laid over them.
struct Overlay<'a> {
    codec: &'a Layered,
    found: &'a Found<'a>,
    base_code: usize,
    bits_beside_base: f64,
    harvest: &'a mut dyn Harvest,
    work: Work,
}

impl Harvest for Overlay<'_> {
    fn wants(&self, base: TradeOff) -> bool {
        self.harvest
            .wants(TradeOff { rate: Rate::from_bits(base.rate.bits() + self.bits_beside_base), ..base })
    }

    fn offer(&mut self, base: Description, _: &Object) {
        let layers = Layers { base: Some((self.base_code, &base.body)), ..self.found.layers.clone() };
        let mut encoder = Encoder::default();
        if let Ok(y) = self.codec.code(&mut encoder, self.found.image, &layers) {
            self.harvest.offer(encoder.finish(), &y);
        }
        self.work += Work(2 * self.found.image.pixels() as u64);
    }

    fn is_interrupted(&self) -> bool {
        self.harvest.is_interrupted()
    }
}

/// Offers models that are nearer to `x` than the one found, and have its codeword.
pub(super) fn mend(codec: &Layered, found: &Found, x: &Object, harvest: &mut dyn Harvest) -> Work {
    let is_worth_mending = found.image.depth == Depth::Bilevel && found.image.pixels() <= MOST_PIXELS;
    let Some((base_code, body)) = found.layers.base.filter(|_| is_worth_mending) else { return Work(0) };
    let errors = x.symbols().iter().zip(found.y.symbols()).map(|(wanted, own)| wanted ^ own);
    let faultless_base = errors.zip(found.base.symbols()).map(|(error, base)| error ^ base).collect();
    let bits_beside_base = found.rate.bits() - 8.0 * body.len() as f64;
    let mut overlay = Overlay { codec, found, base_code, bits_beside_base, harvest, work: Work(0) };
    let walking = context::walk_toward(&Object::trusted(x.shape(), faultless_base), body, &mut overlay);
    walking + overlay.work
}
