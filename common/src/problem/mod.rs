//! One input with its distortion measure and codes: all that is needed to score a candidate.

mod targets;

use std::sync::Arc;

use bytes::Bytes;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::array::{self, Blocks};
use crate::candidate::{Candidate, CodeIndex, Id, Part, Score};
use crate::code::{CodeError, CodeInfo, Description, SideUse};
use crate::code_list::{ChoiceError, CodeList, Prepared};
use crate::codelength::{Spheres, slope_of};
use crate::container;
use crate::distortion::{Incomparable, Measure};
use crate::layout::{Layout, Slot};
use crate::object::HOLE;
use crate::object::{Object, ObjectError, Shape, Side};
use crate::units::{Distortion, Rate, Slope, TradeOff, Work};
use targets::Targets;

/// The alphabet that a text's spheres assume at the least. With only the few symbols in use, naming x
/// in a sphere is so cheap that the MSS collapses to the empty text.
const SMALLEST_TEXT_ALPHABET: u64 = 256;
pub const MOST_CODES: usize = 16;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ProblemError {
    #[error("the input cannot be searched: {0}")]
    Input(#[from] ObjectError),
    #[error("{measure} distortion does not apply to the input ({shape})")]
    Measure { measure: Measure, shape: Shape },
    #[error("an experiment takes from 1 to {MOST_CODES} codes")]
    CodeCount,
    #[error("the paper's search needs a code that can describe any object, which {0} cannot")]
    Inexact(String),
    #[error("an array cannot be searched with {0}")]
    NotForArrays(&'static str),
    #[error(transparent)]
    Choice(#[from] ChoiceError),
    #[error(transparent)]
    Code(#[from] CodeError),
    #[error(transparent)]
    Incomparable(#[from] Incomparable),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CodeName {
    pub name: String,
    pub version: u8,
}

impl From<CodeInfo> for CodeName {
    fn from(info: CodeInfo) -> CodeName {
        CodeName { name: info.name.into(), version: info.version }
    }
}

/// The choices that fix a front's axes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Axes {
    pub measure: Measure,
    pub codes: Vec<CodeName>,
    /// Use the paper's looser bound on edit spheres, which does not count on the length of x.
    pub papers_sphere: bool,
}

impl Axes {
    /// The axes for the codes `named`, or with no names for all that suit x, or for the paper's search its
    /// own code. If none of them can describe x exactly, one that can is added.
    pub fn choose(
        named: &[String],
        is_papers_search: bool,
        (x, side): (&Object, &Side),
        measure: Measure,
        list: &CodeList,
    ) -> Result<Axes, ProblemError> {
        check(x.shape(), side, measure, is_papers_search)?;
        let papers = [list.fallbacks().universal.to_owned()];
        let named = if named.is_empty() && is_papers_search { &papers } else { named };
        let mut codes = list.choose(named, x, measure, side)?;
        let mut lossy = Vec::new();
        let fallbacks = list.fallbacks();
        let (lossless, may_be_lossy) = match x.shape() {
            Shape::Image(_) => (fallbacks.lossless_image, true),
            Shape::Array(_) => (fallbacks.lossless_array, true),
            Shape::Text { .. } | Shape::Bytes { .. } => (fallbacks.universal, false),
        };
        for info in codes.iter().filter(|_| may_be_lossy) {
            let code = list.find(&info.name, Some(info.version))?;
            lossy.extend(
                (!list.prepare(&**code, x.shape(), &Arc::new(Side::none()))?.is_exact)
                    .then(|| info.name.to_string()),
            );
        }
        match lossy.first() {
            Some(name) if is_papers_search => return Err(ProblemError::Inexact(name.clone())),
            _ if lossy.len() == codes.len() => codes.push(list.find(lossless, None)?.info()),
            _ => {}
        }
        Ok(Axes {
            measure,
            codes: codes.into_iter().map(Into::into).collect(),
            papers_sphere: is_papers_search,
        })
    }
}

/// A worker has only some pieces of the input. See [`Problem::without_input`].
pub struct Problem {
    targets: Targets,
    side: Arc<Side>,
    axes: Axes,
    layout: Layout,
    codes: Vec<Prepared>,
    /// The number of symbols that the spheres assume.
    alphabet: u64,
}

impl Problem {
    /// Primes the codes, which may take seconds with a large side text.
    pub fn new(
        x: Arc<Object>,
        side: Arc<Side>,
        axes: Axes,
        list: &CodeList,
    ) -> Result<Problem, ProblemError> {
        let problem = Problem::without_input(x.layout(), alphabet_size(&x, &side), side, axes, list)?;
        problem.targets.whole.get_or_init(|| x);
        Ok(problem)
    }

    /// A problem whose input comes later, through [`Problem::hold`]. `alphabet` is that of its [`Spheres`].
    pub fn without_input(
        layout: Layout,
        alphabet: u64,
        side: Arc<Side>,
        axes: Axes,
        list: &CodeList,
    ) -> Result<Problem, ProblemError> {
        let shape = layout.shape_of(Slot::Whole);
        check(shape, &side, axes.measure, axes.papers_sphere)?;
        if !(1..=MOST_CODES).contains(&axes.codes.len()) {
            return Err(ProblemError::CodeCount);
        }
        let mut codes = Vec::new();
        for CodeName { name, version } in &axes.codes {
            let code = list.find(name, Some(*version))?;
            codes.push(list.prepare(&**code, shape, &side)?);
        }
        Ok(Problem { targets: Targets::default(), layout, side, axes, codes, alphabet })
    }

    /// Lets go of the input, and keeps the primed codes.
    pub fn forget_input(&mut self) {
        self.targets = Targets::default();
    }

    /// Gives it the piece of x at `slot`. A piece stays for as long as the result is kept, and the whole for good.
    pub fn hold(&self, slot: Slot, target: Object) -> Arc<Object> {
        self.targets.add(slot, target)
    }

    /// The piece of x at `slot`, if that or the whole is held.
    pub fn held(&self, slot: Slot) -> Option<Arc<Object>> {
        self.targets.get(&self.layout, slot)
    }

    /// Panics unless the whole is held, as it is after [`Problem::new`].
    pub fn x(&self) -> &Arc<Object> {
        self.targets.whole.get().expect("the whole input is held")
    }

    /// The shape of the whole input.
    pub fn shape(&self) -> Shape {
        self.layout.shape_of(Slot::Whole)
    }

    pub fn side(&self) -> &Arc<Side> {
        &self.side
    }

    pub fn measure(&self) -> Measure {
        self.axes.measure
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    pub fn code(&self, index: CodeIndex) -> &Prepared {
        &self.codes[usize::from(index.0)]
    }

    pub fn code_indices(&self) -> impl Iterator<Item = CodeIndex> + Clone + use<> {
        (0..self.codes.len() as u8).map(CodeIndex)
    }

    /// The slots that `code` fills to describe an object.
    pub fn slots_of(&self, code: CodeIndex) -> Vec<Slot> {
        if self.code(code).info.splits { self.layout.slots().collect() } else { vec![Slot::Whole] }
    }

    /// Whether this experiment has such a code, and the code describes such a slot.
    pub fn allows(&self, code: CodeIndex, slot: Slot) -> bool {
        self.codes.get(usize::from(code.0)).is_some_and(|code| {
            self.layout.has(slot) && (slot != Slot::Whole) == (code.info.splits && self.layout.is_split())
        })
    }

    /// The piece of x at `slot`. Panics unless it is [held](Problem::held).
    pub fn target(&self, slot: Slot) -> Arc<Object> {
        self.held(slot).expect("the slot's piece of the input is held")
    }

    /// The work of one evaluation: one full scoring of x, by the only code, or else at one unit a symbol.
    pub fn evaluation_work(&self) -> Work {
        let symbols = self.shape().symbols();
        let only_code = (self.codes.len() == 1).then(|| self.codes[0].codec.describing_work(symbols));
        only_code.unwrap_or_default().max(Work(symbols as u64))
    }

    /// Whether rates are the paper's L(zy) − L(z) under `code`, and so not the sizes of files.
    pub fn rate_is_difference(&self, code: CodeIndex) -> bool {
        self.code(code).info.side_use == SideUse::Difference && !self.side.is_empty()
    }

    /// Whether `code` may give the MSS. If no code of the experiment would, they all may.
    pub fn may_be_mss(&self, code: CodeIndex) -> bool {
        self.code(code).info.may_be_mss || !self.codes.iter().any(|code| code.info.may_be_mss)
    }

    pub fn spheres(&self) -> Spheres {
        Spheres::new(self.shape(), self.measure(), self.alphabet, self.axes.papers_sphere)
    }

    /// The three-part codelength of the slot's piece of x, by way of a y of `length` symbols.
    pub fn codelength(&self, slot: Slot, trade_off: TradeOff, length: u64) -> Rate {
        match self.layout.blocks() {
            Some(blocks) => blocks.codelength(slot, trade_off, length),
            None => self.spheres().codelength(self.layout.shape_of(slot), trade_off, length),
        }
    }

    /// What one more unit of distortion adds to the codelength. The MSS is optimal at about this slope.
    pub fn sphere_slope(&self, slot: Slot, distortion: Distortion, length: u64) -> Slope {
        match self.layout.blocks() {
            Some(blocks) => slope_of(|radius| blocks.residual_bits(slot, radius, length), distortion),
            None => self.spheres().slope(self.layout.shape_of(slot), distortion, length),
        }
    }

    /// Scores a description of `y`, which stands for `target`, the piece of x at `slot`.
    pub fn part(
        &self,
        code: CodeIndex,
        slot: Slot,
        description: Description,
        target: &Object,
        y: &Object,
    ) -> Result<Part, Incomparable> {
        let mut rate = match slot {
            Slot::Piece(_) if !self.rate_is_difference(code) => {
                container::piece_rate(&self.code(code).info, &description)
            }
            _ => description.rate,
        };
        let distortion = self.measure().between(target, y)?;
        let (body, mut length, mut largest_error) = (description.body, y.symbols().len() as u32, None);
        if let Some(form) = self.layout.blocks().map(Blocks::form) {
            let largest = array::largest_error(target.symbols(), y.symbols());
            largest_error = Some(largest.ok_or(Incomparable::of_holes(y.shape()))?);
            length = y.symbols().iter().filter(|&&symbol| symbol < HOLE).count() as u32;
            if matches!(slot, Slot::Whole | Slot::Piece(0)) {
                rate += Rate::from_bytes(form.counted_bytes());
            }
        }
        let trade_off = TradeOff { rate, distortion };
        let mss_codelength = self.may_be_mss(code).then(|| self.codelength(slot, trade_off, length.into()));
        let id = Id::of_part(code, slot, largest_error, &body);
        let score = Score { id, code, slot, trade_off, length, mss_codelength, largest_error };
        Ok(Part { score, body: Bytes::from(body), independent: false, reference_distortion: None })
    }

    /// Decodes and scores a body that nobody vouches for.
    pub fn verify(&self, code: CodeIndex, slot: Slot, body: &[u8]) -> Result<(Part, Object), CodeError> {
        if !self.allows(code, slot) {
            return Err(CodeError::Damaged("the experiment has no such code or part"));
        }
        let shape = self.layout.shape_of(slot);
        let decoded = self.layout.decode(&*self.code(code).codec, slot, body)?;
        // Two bytes cover the range coder's last one and its rounding.
        let fits_rate = Rate::from_bytes(body.len()) <= decoded.rate + Rate::from_bytes(2);
        if !(fits_rate || self.rate_is_difference(code) && body.len() <= 2 * shape.longest_packed() + 64) {
            return Err(CodeError::Damaged("it is longer than its rate"));
        }
        if decoded.object.symbols().len() > shape.longest_candidate() {
            return Err(CodeError::Damaged("it is too long for the input's shape"));
        }
        let description = Description { body: body.to_vec(), rate: decoded.rate };
        let part = self.part(code, slot, description, &self.target(slot), &decoded.object);
        Ok((
            part.map_err(|_| CodeError::Damaged("its length, or its mask, is not the input's"))?,
            decoded.object,
        ))
    }

    /// Cuts `y` into pieces that line up with the layout's slots of x.
    pub fn pieces_of(&self, y: &Object) -> Result<Vec<Object>, Incomparable> {
        self.measure().check_comparable(self.shape(), y.shape())?;
        Ok(match self.measure() {
            Measure::Edit => self.layout.align(self.x(), y),
            _ => self.layout.slots().map(|slot| self.layout.crop(y, slot)).collect(),
        })
    }

    /// The candidate that describes exactly `y` under `code`, if the code can.
    pub fn describe(&self, code: CodeIndex, y: &Object) -> Result<Option<Candidate>, ProblemError> {
        let slots = self.slots_of(code);
        let pieces = if slots.len() > 1 { self.pieces_of(y)? } else { vec![y.clone()] };
        let parts = slots.into_par_iter().zip(pieces).map(|(slot, piece)| {
            let target = self.target(slot);
            self.measure().check_comparable(target.shape(), piece.shape())?;
            let Some(description) = self.code(code).codec.describe(&piece)? else { return Ok(None) };
            Ok(Some(Arc::new(self.part(code, slot, description, &target, &piece)?)))
        });
        Ok(parts.collect::<Result<Option<Vec<_>>, ProblemError>>()?.map(Candidate::new))
    }

    pub fn decode_part(&self, part: &Part) -> Result<Object, CodeError> {
        let Score { code, slot, .. } = part.score;
        Ok(self.layout.decode(&*self.code(code).codec, slot, &part.body)?.object)
    }

    pub fn decode(&self, candidate: &Candidate) -> Result<Object, CodeError> {
        match candidate.parts() {
            [whole] => self.decode_part(whole),
            parts => {
                let pieces: Result<Vec<_>, _> = parts.par_iter().map(|part| self.decode_part(part)).collect();
                Ok(self.layout.join(pieces?))
            }
        }
    }

    /// The candidate as an `.rf` file.
    pub fn file(&self, candidate: &Candidate) -> Vec<u8> {
        let parts = candidate.parts().iter().map(|part| (&self.code(part.score.code).info, &part.body[..]));
        container::write(self.x(), &self.side, &parts.collect::<Vec<_>>())
    }
}

/// Whether an input of `shape` can be searched in this way.
fn check(shape: Shape, side: &Side, measure: Measure, is_papers_search: bool) -> Result<(), ProblemError> {
    shape.check_limits()?;
    let refusals = [
        (!side.is_empty(), "side information"),
        (measure != Measure::Euclidean, "any distortion but the Euclidean"),
        (is_papers_search, "the paper's genetic algorithm"),
    ];
    let refusal = refusals.into_iter().find(|(holds, _)| *holds && matches!(shape, Shape::Array(_)));
    match refusal {
        Some((_, what)) => Err(ProblemError::NotForArrays(what)),
        None if !measure.suits(shape) => Err(ProblemError::Measure { measure, shape }),
        None => Ok(()),
    }
}

fn alphabet_size(x: &Object, side: &Side) -> u64 {
    match x.shape() {
        Shape::Text { .. } => {
            let distinct: rustc_hash::FxHashSet<_> = x.symbols().iter().chain(side.symbols()).collect();
            SMALLEST_TEXT_ALPHABET.max(distinct.len() as u64)
        }
        shape @ (Shape::Image(_) | Shape::Array(_) | Shape::Bytes { .. }) => u64::from(shape.peak()) + 1,
    }
}
