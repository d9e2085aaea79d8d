//! The `zeros` code: an array's levels within a bound, with each zero kept. It puts the blocks' code to that use.

use std::sync::Arc;

use super::DatasetCode;
use crate::array::{fit, shape_of};
use ratefront_common::array::Number;
use ratefront_common::block::{Block, BlockCode, Tolerance};
use ratefront_common::code::{
    Code, CodeError, CodeInfo, Codec, Decoded, Description, Fit, Goal, Harvest, Refinement,
};
use ratefront_common::distortion::Measure;
use ratefront_common::object::{Object, Shape, Side, Symbol};
use ratefront_common::random::Random;
use ratefront_common::units::{Rate, Work};

/// What describing a value costs, in units of work.
const WORK_A_VALUE: u64 = 40;

pub(crate) struct Zeros;

/// None if it was interrupted.
fn encode(
    x: &Object,
    tolerance: Tolerance,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<Option<Description>, CodeError> {
    let shape = shape_of(x.shape())?;
    let block =
        Block::from_words(Number::U32, shape.lengths(), x.symbols().iter().map(|&symbol| symbol.into()));
    let block = block.map_err(|cause| CodeError::Compressor(cause.into()))?;
    // The holes lie beyond the range, and so are exact.
    let tolerance = Tolerance { range: Some([0.0, shape.peak.into()]), ..tolerance };
    let bodies = [0, 1].map(|effort| DatasetCode.encode(&block, &tolerance, effort, is_interrupted));
    let shortest = bodies.into_iter().flatten().min_by_key(Vec::len);
    Ok(shortest.map(|body| Description { rate: Rate::from_bytes(body.len()), body }))
}

impl Code for Zeros {
    fn info(&self) -> CodeInfo {
        CodeInfo { may_be_mss: false, keeps_bounds: true, ..CodeInfo::new(crate::ZEROS_CODE, 24) }
    }

    fn fit(&self, x: &Object, _: Measure, _: &Side) -> Fit {
        match fit(x) {
            Fit::Good => Fit::OnRequest,
            unfit => unfit,
        }
    }

    fn prepare(&self, _: Shape, _: &Arc<Side>) -> Result<Arc<dyn Codec>, CodeError> {
        Ok(Arc::new(Zeros))
    }
}

impl Codec for Zeros {
    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError> {
        let block = DatasetCode.decode(Number::U32, shape_of(shape)?.lengths(), body)?;
        let object = Object::new(shape, block.words().map(|word| word as Symbol).collect())?;
        Ok(Decoded { object, rate: Rate::from_bytes(body.len()) })
    }

    fn describe(&self, y: &Object) -> Result<Option<Description>, CodeError> {
        encode(y, Tolerance::default(), &|| false)
    }

    fn describing_work(&self, symbols: usize) -> Work {
        Work(WORK_A_VALUE * symbols as u64)
    }

    fn refine(
        &self,
        task: &Refinement,
        _: &mut Random,
        harvest: &mut dyn Harvest,
    ) -> Result<Work, CodeError> {
        let Goal::Within(bound) = task.goal else { return Ok(Work(0)) };
        let zero = task.x.array().and_then(|form| form.zero_level(0));
        let tolerance = Tolerance {
            absolute: Some(bound.into()),
            keeps_zeros: zero.is_some(),
            zero: zero.unwrap_or(0).into(),
            ..Tolerance::default()
        };
        if let Some(description) = encode(task.x, tolerance, &|| harvest.is_interrupted())? {
            let y = self.decode(task.x.shape(), &description.body)?.object;
            harvest.offer(description, &y);
        }
        Ok(self.describing_work(task.x.symbols().len()))
    }
}
