//! Estimates what recipes would make of a block, from small pieces of it.

use super::predicted::{Curve, Prediction, Strength};
use super::recipe::{Recipe, Task};
use super::survey::piece_at;
use ratefront_common::array::{Size, places};
use ratefront_common::block::Block;

const PIECE_VALUES: usize = 1 << 14;
/// How far along the block's diagonal the pieces lie.
const POSITIONS: [f64; 3] = [0.5, 0.1, 0.9];
/// A piece that takes fewer bytes than this says nothing of the rest of its block.
const TELLING_BYTES: usize = 100;
const YARDSTICK: Recipe =
    Recipe::Predicted(Prediction { strength: Strength::Quick, curve: Curve::Straight, is_centred: true });

pub(super) struct Sample {
    /// The piece that takes the most bytes.
    piece: Block,
    /// About how many times as many the block takes.
    multiple: f64,
    pub is_telling: bool,
}

impl Sample {
    pub fn of(task: &Task) -> Option<Sample> {
        let (block, size) = (task.survey.block, task.survey.size);
        let measured = |position: f64| {
            let (corner, piece) = piece_at(size, PIECE_VALUES, position);
            let word = |[z, y, x]: Size| {
                block.word(((corner[0] + z) * size[1] + corner[1] + y) * size[2] + corner[2] + x)
            };
            let piece = Block::from_words(block.number(), piece, places(piece).map(word)).ok()?;
            let length = Task::new(&piece, task.tolerance, task.is_interrupted).describe(YARDSTICK);
            Some((length.map_or(piece.bytes().len(), |bytes| bytes.len()), piece))
        };
        let count = if block.len() > POSITIONS.len() * PIECE_VALUES { POSITIONS.len() } else { 1 };
        let pieces: Vec<(usize, Block)> =
            POSITIONS.into_iter().take(count).map(measured).collect::<Option<_>>()?;
        let total: usize = pieces.iter().map(|(length, _)| length).sum();
        let (length, piece) = pieces.into_iter().max_by_key(|(length, _)| *length)?;
        let multiple = total as f64 / (count * length) as f64 * block.len() as f64 / piece.len() as f64;
        Some(Sample { piece, multiple, is_telling: length >= TELLING_BYTES })
    }

    /// Each recipe with about the bytes that it needs for the block, the shortest first.
    pub fn ranked(&self, task: &Task, recipes: &[Recipe]) -> Vec<(Recipe, f64)> {
        let piece = Task::new(&self.piece, task.tolerance, task.is_interrupted);
        let length =
            |recipe| piece.describe(recipe).map_or(f64::INFINITY, |bytes| bytes.len() as f64 * self.multiple);
        let mut ranked: Vec<_> = recipes.iter().map(|&recipe| (recipe, length(recipe))).collect();
        ranked.sort_by(|one, other| one.1.total_cmp(&other.1));
        ranked
    }
}
