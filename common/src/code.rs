//! What a code is to the search: a real encoder and decoder, and a way to find good candidates.
//!
//! A [`Code`] is a name in the list of codes. Given an input's shape and the side information it makes a
//! [`Codec`], which all of a process's islands share. A codec sees one part at a time, and never learns
//! whether that is a whole input or one tile or chunk of it.

use std::any::Any;
use std::borrow::Cow;
use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::array::Form;
use crate::consensus::{self, Denoised, Evidence};
use crate::distortion::Measure;
use crate::object::{Object, ObjectError, Shape, Side, Symbol};
use crate::random::Random;
use crate::units::{Rate, Slope, TradeOff, Work};

/// The longest name of a code, in bytes. An outside compressor's name must fit the `.rf` header.
pub const MAX_NAME_LENGTH: usize = 12;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CodeError {
    /// The bytes are no description under this code. Whoever sent them is at fault.
    #[error("the description is damaged: {0}")]
    Damaged(&'static str),
    #[error("the description decodes to no valid object: {0}")]
    Invalid(#[from] ObjectError),
    /// The compressor itself is broken, which fails the experiment.
    #[error(transparent)]
    Compressor(Box<dyn std::error::Error + Send + Sync>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CodeInfo {
    pub name: Cow<'static, str>,
    /// Stands for the name in `.rf` files. [`CodeInfo::NAMED`] has the name written out.
    pub tag: u8,
    /// Any change to what a description decodes to is a new version, listed beside the old.
    pub version: u8,
    /// Whether a large input is described piece by piece. Otherwise the code always takes all of it.
    pub splits: bool,
    pub side_use: SideUse,
    /// False for a code that models noise so well that its codelength cannot tell noise from structure.
    pub may_be_mss: bool,
}

impl CodeInfo {
    pub const NAMED: u8 = 0;

    /// Version 1 of a code that splits large inputs, ignores side information and may give the MSS.
    pub const fn new(name: &'static str, tag: u8) -> CodeInfo {
        CodeInfo {
            name: Cow::Borrowed(name),
            tag,
            version: 1,
            splits: true,
            side_use: SideUse::Ignored,
            may_be_mss: true,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SideUse {
    Ignored,
    /// A description needs the side information to decode.
    Conditions,
    /// The paper's L(zy) − L(z). The description holds y alone, so the rate is no file's size.
    Difference,
}

/// How well a code suits an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fit {
    /// It cannot describe the input. Says what it can describe, as in "images with few values".
    Never(&'static str),
    /// It works, but only `--code` selects it.
    OnRequest,
    /// `--code auto` includes it.
    Good,
}

pub trait Code: Send + Sync {
    fn info(&self) -> CodeInfo;

    fn fit(&self, x: &Object, measure: Measure, side: &Side) -> Fit;

    /// Whether its codec has [`Codec::decode_array`]. No other code is given an array.
    fn describes_arrays(&self) -> bool {
        false
    }

    /// The codec for inputs of `shape`. It knows all that a decoder knows, and nothing more of x. The
    /// shape may come from a damaged file, so one that the code cannot describe is an error.
    fn prepare(&self, shape: Shape, side: &Arc<Side>) -> Result<Arc<dyn Codec>, CodeError>;
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Description {
    pub body: Vec<u8>,
    /// The body's length before it is rounded up to bytes.
    pub rate: Rate,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Decoded {
    pub object: Object,
    /// Counted while decoding; equal to the encoder's.
    pub rate: Rate,
}

pub trait Codec: Send + Sync {
    /// Decodes a description of a part of x that has `shape`. For any bytes at all, it must not panic,
    /// and its time and memory must be bounded by the shape.
    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError>;

    /// As [`Codec::decode`], for one block of an array.
    fn decode_array(&self, _form: &Arc<Form>, _body: &[u8]) -> Result<Decoded, CodeError> {
        Err(CodeError::Damaged("its code describes no arrays"))
    }

    /// Describes exactly `y`, as cheaply as the code can. None if the code reaches only some objects, as
    /// a transform code does. This gives the lossless end of the front, and scores the paper's operators.
    fn describe(&self, y: &Object) -> Result<Option<Description>, CodeError>;

    /// What [`Codec::describe`] costs for an object of this many symbols.
    fn describing_work(&self, symbols: usize) -> Work {
        Work(symbols as u64)
    }

    /// How to call [`Codec::refine`] on `x`. None leaves the code to the paper's operators.
    fn plan(&self, _x: &Object, _measure: Measure) -> Option<Plan> {
        None
    }

    /// Looks for candidates of low rate + slope·distortion, and returns the work done. What it offers must
    /// depend only on its arguments, unless the harvest interrupts it.
    fn refine(
        &self,
        _task: &Refinement,
        _random: &mut Random,
        _harvest: &mut dyn Harvest,
    ) -> Result<Work, CodeError> {
        Ok(Work(0))
    }

    /// As [`Codec::refine`], given the code and the description of the part's MSS, on which a second layer may build.
    #[doc(hidden)]
    fn refine_over(
        &self,
        task: &Refinement,
        _mss: Option<(&CodeInfo, &[u8])>,
        random: &mut Random,
        harvest: &mut dyn Harvest,
    ) -> Result<Work, CodeError> {
        self.refine(task, random, harvest)
    }

    /// Looks for a short candidate of an array that is nowhere more than `bound` levels off, whatever the slope.
    #[doc(hidden)]
    fn refine_within(
        &self,
        _task: &Refinement,
        _bound: Symbol,
        _random: &mut Random,
        _harvest: &mut dyn Harvest,
    ) -> Result<Work, CodeError> {
        Ok(Work(0))
    }

    /// The best estimate of the clean object, when the MSS is under this code and ratefront has no denoiser
    /// for its models. It may use every core. Callers want [`Evidence::denoise`], which chooses.
    fn consensus(&self, evidence: &Evidence) -> Result<Denoised, CodeError> {
        consensus::vote(evidence)
    }

    /// Lets a denoiser reach a model that the codec has already primed.
    #[doc(hidden)]
    fn as_any(&self) -> Option<&dyn Any> {
        None
    }
}

/// A code's advice to the islands.
#[derive(Clone, Debug)]
pub struct Plan {
    /// From the shallowest useful slope to the steepest.
    pub slopes: RangeInclusive<Slope>,
    /// How many slopes, evenly spread, to refine at effort 0 before anything else. May be 0.
    pub opening_slopes: u32,
    /// How many efforts there are. Each costs about three times the one before.
    pub efforts: u8,
    /// Whether a refinement gains from being given a parent.
    pub uses_parent: bool,
    /// The slopes at which candidates serve the consensus best, as multiples of the MSS's.
    pub consensus_slopes: RangeInclusive<f64>,
}

#[derive(Clone, Copy, Debug)]
pub struct Refinement<'a> {
    /// The part of the input to approximate.
    pub x: &'a Object,
    pub measure: Measure,
    pub slope: Slope,
    pub effort: u8,
    /// The body of a good candidate near this slope, under the same code. None asks for a fresh start.
    pub parent: Option<&'a [u8]>,
    /// The body of a second good candidate, for codes that cross their genes. A fresh start may have one too, to cross
    /// with once it has offered its own.
    pub mate: Option<&'a [u8]>,
    /// Whether the slope was chosen to find the MSS or to feed the consensus.
    pub near_mss: bool,
}

/// Takes what a refinement finds.
pub trait Harvest {
    /// Whether a candidate with this trade-off would be kept. Ask before spending time to encode one.
    fn wants(&self, trade_off: TradeOff) -> bool;

    /// Offers a description that decodes to `y`.
    fn offer(&mut self, description: Description, y: &Object);

    /// As [`Harvest::offer`], for a candidate that owes its errors to no other. It may vote in the
    /// consensus, even if dominated.
    fn offer_independent(&mut self, description: Description, y: &Object);

    /// Whether the island is being stopped. A refinement asks at least every tenth of a second or so.
    fn is_interrupted(&self) -> bool;
}
