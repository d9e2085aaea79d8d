//! The code for the blocks of a dataset.

use ratefront_common::array::{Number, Size};
use ratefront_common::block::{Block, BlockCode, Tolerance};
use ratefront_common::code::CodeError;

/// The first byte of a block that is stored as it is.
const STORED: u8 = 0;

pub(crate) struct DatasetCode;

impl BlockCode for DatasetCode {
    fn last_effort(&self) -> u8 {
        0
    }

    fn encode(&self, block: &Block, _: &Tolerance, effort: u8, _: &dyn Fn() -> bool) -> Option<Vec<u8>> {
        (effort == 0).then(|| [&[STORED], block.bytes()].concat())
    }

    fn decode(&self, number: Number, size: Size, bytes: &[u8]) -> Result<Block, CodeError> {
        match bytes.split_first() {
            Some((&STORED, rest)) => Block::new(number, size, rest.to_vec())
                .map_err(|_| CodeError::Damaged("its values do not fill its block")),
            _ => Err(CodeError::Damaged("its method is unknown to this ratefront")),
        }
    }
}
