//! The layout of a block's description: its method, its special values and their places, its ladders, the rung of each
//! other value, and last the few values that must be given as they are.

use super::fields;
use super::frame::Frame;
use super::ladder::{LEAST_SLICE, Ladder};
use super::predicted::{Curve, Prediction, Strength};
use super::survey::{Survey, squeezed};
use super::tokens::code_places;
use super::transformed::{Quantiser, Transform};
use super::turn::Turn;
use crate::array::mask::Mask;
use ratefront_common::array::{Number, Size};
use ratefront_common::block::{Block, Tolerance};
use ratefront_common::code::CodeError;
use ratefront_common::coder::{Coder, Decoder, Encoder};
use ratefront_common::object::{ArrayShape, HOLE};

/// The first byte of a block that is stored as it is. Those of the other methods count on from it.
const STORED: u8 = 0;
/// The first byte is the method's tag, plus this times the number of the [`Turn`].
const TURN_TAG: u8 = 32;
const UNFIT: CodeError = CodeError::Damaged("its values do not fill its block");

#[derive(Clone, Copy, Debug)]
pub(super) enum Method {
    Predicted(Prediction),
    Transformed(Transform),
}

impl Method {
    /// Any change to what a description decodes to is a new tag, listed beside the old.
    fn tag(self) -> u8 {
        match self {
            Method::Predicted(Prediction { strength: Strength::Quick, .. }) => 1,
            Method::Predicted(Prediction { strength: Strength::Strong, .. }) => 2,
            Method::Predicted(Prediction { strength: Strength::Strongest, .. }) => 3,
            Method::Transformed(Transform { quantiser: Quantiser::Quick, .. }) => 4,
            Method::Transformed(Transform { quantiser: Quantiser::Trellis, .. }) => 5,
        }
    }

    /// As much of the method as a decoder needs.
    fn of_tag(tag: u8) -> Option<Method> {
        let predicted = [Strength::Quick, Strength::Strong, Strength::Strongest].map(|strength| {
            Method::Predicted(Prediction { strength, curve: Curve::Straight, is_centred: false })
        });
        let transformed = [Quantiser::Quick, Quantiser::Trellis]
            .map(|quantiser| Method::Transformed(Transform { quantiser, step: 1.0, reach: 0 }));
        predicted.into_iter().chain(transformed).find(|method| method.tag() == tag)
    }
}

/// What an encoder has settled on.
pub(super) struct Draft<'a> {
    pub survey: &'a Survey<'a>,
    pub tolerance: &'a Tolerance,
    pub ladders: &'a [Ladder],
    /// Once it says so, the description is worthless.
    pub is_interrupted: &'a dyn Fn() -> bool,
}

pub(super) fn stored(block: &Block) -> Vec<u8> {
    [&[STORED], block.bytes()].concat()
}

/// Makes the description of a turned block one of the block itself.
pub(super) fn mark_as_turned(description: &mut [u8], turn: Turn) {
    description[0] += TURN_TAG * turn.number();
}

/// The description of a block that is not empty, and what it decodes to.
pub(super) fn encode(draft: &Draft, method: Method) -> Option<(Vec<u8>, Block)> {
    let (mut encoder, given) = (Encoder::default(), draft.survey.block);
    let decoded = code(&mut encoder, given.number(), given.size(), method, Some(draft)).ok()?;
    Some(([&[method.tag()], &encoder.finish().body[..]].concat(), decoded))
}

pub(super) fn decode(number: Number, size: Size, bytes: &[u8]) -> Result<Block, CodeError> {
    let (&tag, body) = bytes.split_first().ok_or(UNFIT)?;
    if tag == STORED {
        return Block::new(number, size, body.to_vec()).map_err(|_| UNFIT);
    }
    let unknown = CodeError::Damaged("its method is unknown to this ratefront");
    let (method, turn) = Method::of_tag(tag % TURN_TAG).zip(Turn::new(tag / TURN_TAG)).ok_or(unknown)?;
    let turned = code(&mut Decoder::new(body), number, turn.size(size), method, None)?;
    turn.undo(turned, size).ok_or(UNFIT)
}

fn code(
    coder: &mut impl Coder,
    number: Number,
    size: Size,
    method: Method,
    draft: Option<&Draft>,
) -> Result<Block, CodeError> {
    let count = Block::count(size).ok().filter(|&count| count > 0).ok_or(UNFIT)?;
    let mut block = Block::new(number, size, vec![0; count * number.bytes()]).map_err(|_| UNFIT)?;
    let (size, survey, word_bits) =
        (squeezed(size), draft.map(|draft| draft.survey), 8 * number.bytes() as u32);

    let (known, holes) = survey.map_or((&[][..], &[][..]), |survey| (&survey.specials, &survey.holes));
    let specials: Vec<u64> = (0..fields::natural(coder, known.len() as u64).min(count as u64) as usize)
        .map(|index| fields::bits(coder, word_bits, known.get(index).copied().unwrap_or(0)))
        .collect();
    let shape =
        ArrayShape { size: size.map(|length| length as u32), peak: 0, specials: specials.len() as u32 };
    let mask = Mask::code(coder, shape, holes);

    let known = draft.map_or(&[][..], |draft| draft.ladders);
    let slabs = if size[0] > 1 && count / size[0] >= LEAST_SLICE && coder.flag(known.len() > 1) {
        size[0]
    } else {
        1
    };
    let ladders = (0..slabs).map(|slab| Ladder::code(coder, number, count / slabs, known.get(slab)));
    let is_interrupted = draft.map_or(&(|| false) as &dyn Fn() -> bool, |draft| draft.is_interrupted);
    let frame = Frame { size, mask, ladders: ladders.collect::<Result<_, _>>()?, is_interrupted };

    match (&frame.ladders[..], method) {
        ([only], _) if only.ends.ranks[0] == only.ends.ranks[1] => {
            (0..count).for_each(|at| block.set_word(at, only.word(0)))
        }
        (_, Method::Predicted(prediction)) => prediction.code(coder, &frame, survey, &mut block),
        (_, Method::Transformed(transform)) => transform.code(coder, &frame, survey, &mut block)?,
    }
    for (at, hole) in frame.mask.holes().iter().enumerate().filter(|(_, hole)| **hole != 0) {
        block.set_word(at, specials[(hole - HOLE) as usize]);
    }

    // Rounding may carry a value past its bound, or onto a word that means "missing".
    let mut strays = Vec::new();
    if let Some(Draft { survey, tolerance, .. }) = draft.filter(|_| !is_interrupted()) {
        strays.extend(
            (0..count).filter(|&at| !tolerance.admits(number, survey.block.word(at), block.word(at))),
        );
    }
    for at in code_places(coder, count, &strays) {
        block.set_word(at, fields::bits(coder, word_bits, survey.map_or(0, |survey| survey.block.word(at))));
    }
    Ok(block)
}
