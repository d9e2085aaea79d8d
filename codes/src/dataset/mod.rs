//! The code for the blocks of a dataset: exact, or within a tolerance. `docs/formats.md` gives the layout.

mod bands;
mod choice;
mod description;
mod fields;
mod frame;
mod ladder;
mod predicted;
mod recipe;
mod sample;
mod survey;
#[cfg(test)]
mod tests;
mod tokens;
mod transformed;
mod turn;
mod zeros;

use std::cell::Cell;

use ratefront_common::array::{Number, Size};
use ratefront_common::block::{Block, BlockCode, Tolerance};
use ratefront_common::code::CodeError;
pub(crate) use zeros::Zeros;

pub(crate) struct DatasetCode;

impl BlockCode for DatasetCode {
    fn last_effort(&self) -> u8 {
        choice::LAST_EFFORT
    }

    fn encode(
        &self,
        block: &Block,
        tolerance: &Tolerance,
        effort: u8,
        is_interrupted: &dyn Fn() -> bool,
    ) -> Option<Vec<u8>> {
        // A description that was cut short must be dropped, even if the caller changes its mind.
        let was_interrupted = Cell::new(false);
        let is_interrupted = || {
            was_interrupted.set(was_interrupted.get() || is_interrupted());
            was_interrupted.get()
        };
        let described = match block.is_empty() || effort > choice::LAST_EFFORT {
            true => None,
            false => choice::describe(block, tolerance, effort, &is_interrupted),
        };
        let described = described.filter(|bytes| bytes.len() <= block.bytes().len());
        described
            .or_else(|| (effort == 0).then(|| description::stored(block)))
            .filter(|_| !was_interrupted.get())
    }

    fn decode(&self, number: Number, size: Size, bytes: &[u8]) -> Result<Block, CodeError> {
        description::decode(number, size, bytes)
    }
}
