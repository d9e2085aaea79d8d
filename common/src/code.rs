//! What a code is to the search: a real encoder and decoder, and a way to find good candidates.
//!
//! A [`Code`] is a name in the list of codes. Given an input's shape and the side information it makes a
//! [`Codec`], which all of a process's islands share. A codec sees one part at a time, and never learns
//! whether that is a whole input or one tile or chunk of it.

use std::any::Any;
use std::borrow::Cow;
use std::ops::RangeInclusive;
use std::sync::Arc;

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
    /// Whether its model is reported as the MSS where that is shorter, though no denoiser may start from it.
    pub may_stand_for_mss: bool,
    /// Whether its refinement takes [`Goal::Within`]. No other code is given that goal.
    pub keeps_bounds: bool,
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
            may_stand_for_mss: false,
            keeps_bounds: false,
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

/// An entry in the list of codes.
pub trait Code: Send + Sync {
    fn info(&self) -> CodeInfo;

    /// How well it suits `x`. It must say [`Fit::Never`] to every kind of shape that it cannot describe.
    fn fit(&self, x: &Object, measure: Measure, side: &Side) -> Fit;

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

/// A code that is ready for one input. It is `Any` so that a denoiser can reach a model that is already primed.
pub trait Codec: Any + Send + Sync {
    /// Decodes a description of a part of x that has `shape`. For any bytes at all, it must not panic,
    /// and its time and memory must be bounded by the shape.
    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError>;

    /// Describes exactly `y`, as cheaply as the code can. None if the code reaches only some objects, as
    /// a transform code does. This gives the lossless end of the front, and scores the paper's operators.
    fn describe(&self, _y: &Object) -> Result<Option<Description>, CodeError> {
        Ok(None)
    }

    /// What [`Codec::describe`] costs for an object of this many symbols.
    fn describing_work(&self, symbols: usize) -> Work {
        Work(symbols as u64)
    }

    /// How to call [`Codec::refine`] on `x`. None leaves the code to the paper's operators.
    fn plan(&self, _x: &Object, _measure: Measure) -> Option<Plan> {
        None
    }

    /// Looks for candidates that serve the task's [`Goal`], and returns the work done. What it offers must
    /// depend only on its arguments, unless the harvest interrupts it.
    fn refine(
        &self,
        _task: &Refinement,
        _random: &mut Random,
        _harvest: &mut dyn Harvest,
    ) -> Result<Work, CodeError> {
        Ok(Work(0))
    }
}

/// What a code knows of its own useful slopes and costs, on one part.
#[derive(Clone, Debug)]
pub struct Plan {
    /// From the shallowest useful slope to the steepest.
    pub slopes: RangeInclusive<Slope>,
    /// Slopes that are fewer than this many octaves apart are not both worth a refinement.
    pub finest_spacing: f64,
    /// Roughly what the least effort costs: this much [`Work`] for each symbol of x,
    pub work_a_symbol: f64,
    /// and this much for each bit of the description. Of two codes, the costlier is taken to be the stronger.
    pub work_a_bit: f64,
    /// How many efforts there are. Each costs two or three times the one before.
    pub efforts: u8,
    /// Whether a refinement gains from being given a parent.
    pub uses_parent: bool,
    /// The slopes at which candidates serve the consensus best, as multiples of the MSS's. With None, the code is never
    /// given [`Goal::Mss`].
    pub consensus_slopes: Option<RangeInclusive<f64>>,
}

impl Plan {
    /// One effort, with no use for a parent.
    pub fn new(slopes: RangeInclusive<Slope>) -> Plan {
        Plan {
            slopes,
            finest_spacing: 0.0,
            work_a_symbol: 4.0,
            work_a_bit: 0.0,
            efforts: 1,
            uses_parent: false,
            consensus_slopes: Some(1.0..=1.0),
        }
    }
}

/// What a refinement is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// The least rate + slope·distortion.
    Front,
    /// The same, at a slope that was chosen to find the MSS or to feed the consensus.
    Mss,
    /// The least rate at which no value of an array is off by more than this many levels. The slope means nothing.
    Within(Symbol),
}

/// One call's task.
#[derive(Clone, Copy, Debug)]
pub struct Refinement<'a> {
    /// The part of the input to approximate.
    pub x: &'a Object,
    pub measure: Measure,
    pub goal: Goal,
    pub slope: Slope,
    pub effort: u8,
    /// The body of a good candidate near this slope, under the same code. None asks for a fresh start.
    pub parent: Option<&'a [u8]>,
    /// The body of a second good candidate, for codes that cross their genes. A fresh start may have one too, to cross
    /// with once it has offered its own.
    pub mate: Option<&'a [u8]>,
    /// The code and the body of the part's MSS so far, on which a second layer may build.
    pub mss: Option<(&'a CodeInfo, &'a [u8])>,
}

impl<'a> Refinement<'a> {
    /// A fresh start for the front, at the least effort.
    pub fn new(x: &'a Object, measure: Measure, slope: Slope) -> Refinement<'a> {
        Refinement { x, measure, goal: Goal::Front, slope, effort: 0, parent: None, mate: None, mss: None }
    }
}

/// Takes what a refinement finds.
pub trait Harvest {
    /// Whether a candidate with this trade-off would be kept. Ask before spending time to encode one.
    fn wants(&self, trade_off: TradeOff) -> bool;

    /// Offers a description that decodes to `y`.
    fn offer(&mut self, description: Description, y: &Object);

    /// As [`Harvest::offer`], for a candidate made with no parent, whose errors are independent. It may vote in the
    /// consensus, even if dominated.
    fn offer_independent(&mut self, description: Description, y: &Object) {
        self.offer(description, y);
    }

    /// Whether the island is being stopped. A refinement asks at least every tenth of a second or so.
    fn is_interrupted(&self) -> bool;
}
