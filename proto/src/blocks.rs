//! A dataset's blocks in messages.

use bytes::Bytes;
use ratefront_common::array::{Number, Size};
use ratefront_common::block::{Block, BlockCode, Tolerance};

use crate::convert::MessageError;
use crate::v1;

impl v1::BlockHeader {
    pub fn new(block: &Block, tolerance: &Tolerance, effort: u8) -> v1::BlockHeader {
        let Tolerance { absolute, relative, mean_square, range, keeps_zeros, zero, missing } =
            tolerance.clone();
        v1::BlockHeader {
            number: Number::ALL.iter().position(|&number| number == block.number()).unwrap_or(0) as u32,
            size: block.size().map(|length| length as u32).into(),
            effort: effort.into(),
            absolute,
            relative,
            mean_square,
            range: range.into_iter().flatten().collect(),
            keeps_zeros,
            zero,
            missing,
        }
    }

    fn outline(&self) -> Result<(Number, Size), MessageError> {
        let number = Number::ALL.get(self.number as usize).ok_or(MessageError::Field("type of number"))?;
        let size =
            <[u32; 3]>::try_from(&self.size[..]).map_err(|_| MessageError::Field("size of a block"))?;
        Ok((*number, size.map(|length| length as usize)))
    }

    /// How many bytes its values have.
    pub fn bytes(&self) -> Result<usize, MessageError> {
        let (number, size) = self.outline()?;
        Ok(Block::count(size).map_err(|_| MessageError::Field("size of a block"))? * number.bytes())
    }

    pub fn block(&self, chunks: &[Bytes]) -> Result<Block, MessageError> {
        let (number, size) = self.outline()?;
        Block::new(number, size, chunks.concat()).map_err(|_| MessageError::Field("block"))
    }

    pub fn tolerance(&self) -> Tolerance {
        let v1::BlockHeader { absolute, relative, mean_square, range, keeps_zeros, zero, missing, .. } =
            self.clone();
        Tolerance {
            absolute,
            relative,
            mean_square,
            range: range.try_into().ok(),
            keeps_zeros,
            zero,
            missing,
        }
    }

    /// Whether `body` decodes to within the tolerance of `block`.
    pub fn is_met(&self, block: &Block, body: &[Bytes], code: &dyn BlockCode) -> bool {
        let decoded = code.decode(block.number(), block.size(), &body.concat());
        decoded.is_ok_and(|decoded| self.tolerance().holds(block, &decoded))
    }
}

impl v1::BlockBody {
    /// The messages that carry `body`. None says that the effort had nothing to try.
    pub fn messages(id: u64, body: Option<Vec<Bytes>>) -> impl Iterator<Item = v1::BlockBody> {
        let last = v1::BlockBody { id, is_skipped: body.is_none(), ..Default::default() };
        let chunk = move |data| v1::BlockBody { id, data, continues: true, is_skipped: false };
        body.into_iter().flatten().map(chunk).chain([last])
    }
}
