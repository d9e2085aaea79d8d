//! Text and bytes. A sequential model is primed once on the side text, so a candidate costs only its own
//! length to score, and a lattice search finds the best text at a slope.

pub mod alphabet;
pub mod beam;
pub(crate) mod chain;
pub(crate) mod lattice;
pub mod model;
pub mod reader;
mod refine;
#[cfg(test)]
mod tests;

use std::any::Any;
use std::sync::{Arc, Mutex, PoisonError};

use model::Model;
use ratefront_common::code::{
    Code, CodeError, CodeInfo, Codec, Decoded, Description, Fit, Harvest, Plan, Refinement, SideUse,
};
use ratefront_common::coder::{Coder, Decoder};
use ratefront_common::distortion::Measure;
use ratefront_common::layout::Layout;
use ratefront_common::object::{Object, Shape, Side, Symbol};
use ratefront_common::random::Random;
use ratefront_common::units::{Slope, Work};
use reader::{Memory, Reader};

/// In bits an edit.
const SLOPES: (f64, f64) = (0.8, 30.0);

pub struct Ngram;

impl Code for Ngram {
    fn info(&self) -> CodeInfo {
        CodeInfo { side_use: SideUse::Conditions, ..CodeInfo::new("ngram", 3) }
    }

    fn fit(&self, x: &Object, _measure: Measure, _side: &Side) -> Fit {
        match x.shape() {
            Shape::Image(_) | Shape::Array(_) => Fit::Never("text and bytes"),
            Shape::Text { .. } | Shape::Bytes { .. } => Fit::Good,
        }
    }

    fn prepare(&self, shape: Shape, side: &Arc<Side>) -> Result<Arc<dyn Codec>, CodeError> {
        if matches!(shape, Shape::Image(_) | Shape::Array(_)) {
            return Err(CodeError::Damaged("its code describes only text and bytes"));
        }
        Ok(Arc::new(NgramCodec::new(side.symbols(), shape)))
    }
}

struct NgramCodec {
    model: Model,
    /// The most symbols in a candidate for any chunk. All lengths up to it cost the same, so the search can ignore them.
    longest: usize,
    /// One for each thread that has coded at once. Candidates share most of their contexts.
    spare_memories: Mutex<Vec<Memory>>,
}

impl NgramCodec {
    fn new(side: &[Symbol], shape: Shape) -> NgramCodec {
        let layout = Layout::of(shape, None);
        let longest = layout.slots().map(|slot| layout.shape_of(slot).longest_candidate()).max().unwrap_or(0);
        NgramCodec { model: Model::primed(side, shape), longest, spare_memories: Mutex::default() }
    }

    fn with_reader<T>(&self, code: impl FnOnce(&mut Reader) -> T) -> T {
        let spare = || self.spare_memories.lock().unwrap_or_else(PoisonError::into_inner);
        let mut reader = Reader::new(&self.model);
        reader.memory = spare().pop().unwrap_or_default();
        let coded = code(&mut reader);
        spare().push(reader.memory);
        coded
    }
}

impl Codec for NgramCodec {
    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError> {
        let (mut decoder, mut text) = (Decoder::new(body), Vec::new());
        self.with_reader(|reader| reader.code(&mut decoder, &mut text, self.longest));
        Ok(Decoded { object: Object::new(shape, text)?, rate: decoder.rate() })
    }

    fn describe(&self, y: &Object) -> Result<Option<Description>, CodeError> {
        Ok((y.symbols().len() <= self.longest)
            .then(|| self.with_reader(|reader| reader.describe(y.symbols(), self.longest))))
    }

    fn describing_work(&self, symbols: usize) -> Work {
        Work(symbols as u64 * self.model.work().0)
    }

    fn plan(&self, _x: &Object, measure: Measure) -> Option<Plan> {
        (measure != Measure::Euclidean).then(|| Plan {
            work_a_symbol: (refine::EFFORTS[0].0 as u64 * self.model.work().1) as f64,
            efforts: refine::EFFORTS.len() as u8,
            uses_parent: true,
            consensus_slopes: Some(0.9..=1.1),
            ..Plan::new(Slope(SLOPES.0)..=Slope(SLOPES.1))
        })
    }

    fn refine(
        &self,
        task: &Refinement,
        random: &mut Random,
        harvest: &mut dyn Harvest,
    ) -> Result<Work, CodeError> {
        Ok(refine::refine(Reader::new(&self.model), task, self.longest, random, harvest))
    }
}

/// The model that `codec` has primed on the side information, if it is this code's.
pub fn model_of(codec: &dyn Codec) -> Option<&Model> {
    (codec as &dyn Any).downcast_ref::<NgramCodec>().map(|codec| &codec.model)
}
