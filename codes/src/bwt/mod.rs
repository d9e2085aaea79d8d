//! The paper's compressor: block sort, move to front, and an adaptive model of the ranks.
//!
//! It describes anything and has no refinement, so the paper's operators do its searching. With side
//! information z the rate is the paper's L(zy) − L(z).

mod ranks;
mod sort;

use std::sync::Arc;

use ratefront_common::code::{Code, CodeError, CodeInfo, Codec, Decoded, Description, Fit, SideUse};
use ratefront_common::coder::{Coder, Counter, Decoder, Encoder};
use ratefront_common::distortion::Measure;
use ratefront_common::object::{Object, Shape, Side};
use ratefront_common::units::{Rate, Work};

pub(super) struct Bwt;

impl Code for Bwt {
    fn info(&self) -> CodeInfo {
        CodeInfo { side_use: SideUse::Difference, ..CodeInfo::new(super::PAPERS_CODE, 1) }
    }

    fn fit(&self, x: &Object, _measure: Measure, side: &Side) -> Fit {
        match x.shape() {
            Shape::Array(_) => Fit::Never("images, text and bytes"),
            // The paper's operators make no headway on a large input.
            _ if side.is_empty() && !x.layout().is_split() => Fit::Good,
            Shape::Image(_) | Shape::Text { .. } | Shape::Bytes { .. } => Fit::OnRequest,
        }
    }

    fn prepare(&self, shape: Shape, side: &Arc<Side>) -> Result<Arc<dyn Codec>, CodeError> {
        if let Shape::Array(_) = shape {
            return Err(CodeError::Damaged("its code describes no arrays"));
        }
        let side = shape.pack(side.symbols());
        let side_rate = rate_of(shape, &side)?;
        Ok(Arc::new(BwtCodec { side, side_rate }))
    }
}

struct BwtCodec {
    side: Vec<u8>,
    side_rate: Rate,
}

impl BwtCodec {
    fn rate_given_side(&self, shape: Shape, y: &[u8], own_rate: Rate) -> Result<Rate, CodeError> {
        if self.side.is_empty() {
            return Ok(own_rate);
        }
        Ok(Rate(rate_of(shape, &[&self.side, y].concat())?.0.saturating_sub(self.side_rate.0)))
    }
}

impl Codec for BwtCodec {
    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError> {
        let mut decoder = Decoder::new(body);
        let mut block = sort::Block::default();
        code_block(&mut decoder, shape, &mut block, shape.longest_packed())?;
        let bytes = block.restore()?;
        let rate = self.rate_given_side(shape, &bytes, decoder.rate())?;
        Ok(Decoded { object: Object::unpack(shape, &bytes)?, rate })
    }

    fn describe(&self, y: &Object) -> Result<Option<Description>, CodeError> {
        let bytes = y.pack();
        let mut encoder = Encoder::default();
        code_block(&mut encoder, y.shape(), &mut sort::Block::of(&bytes)?, bytes.len())?;
        let Description { body, rate } = encoder.finish();
        Ok(Some(Description { body, rate: self.rate_given_side(y.shape(), &bytes, rate)? }))
    }

    fn describing_work(&self, symbols: usize) -> Work {
        Work((symbols + self.side.len()) as u64)
    }
}

fn rate_of(shape: Shape, bytes: &[u8]) -> Result<Rate, CodeError> {
    let mut counter = Counter::default();
    code_block(&mut counter, shape, &mut sort::Block::of(bytes)?, bytes.len())?;
    Ok(counter.rate())
}

fn code_block(
    coder: &mut impl Coder,
    shape: Shape,
    block: &mut sort::Block,
    longest: usize,
) -> Result<(), CodeError> {
    let length = coder.delta(block.last_column.len() as u32);
    if length as usize > longest {
        return Err(CodeError::Damaged("it is too long for the input's shape"));
    }
    if length > 0 {
        block.last_column.resize(length as usize, 0);
        block.primary_row = 1 + coder.uniform(length, block.primary_row.saturating_sub(1));
        match shape.peak() {
            1 => ranks::code_bits(coder, &mut block.last_column),
            _ => ranks::code_bytes(coder, &mut block.last_column),
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use ratefront_common::testing::{self, any_object, check_describes, check_survives};

    proptest! {
        #![proptest_config(testing::cases(128))]
        #[test]
        fn round_trips_at_its_rate(y in any_object()) {
            check_describes(&*testing::codec(&Bwt, y.shape(), Side::none()), &y);
        }

        #[test]
        fn survives_any_body(y in any_object(), body: Vec<u8>) {
            check_survives(&*testing::codec(&Bwt, y.shape(), Side::none()), y.shape(), &body);
        }
    }
}
