//! Conversions between messages and the types of `ratefront-common`.

use std::sync::Arc;

use ratefront_common::array::Form;
use ratefront_common::candidate::{CodeIndex, Id, Part, Score};
use ratefront_common::code_list::CodeList;
use ratefront_common::distortion::Measure;
use ratefront_common::layout::{Layout, Slot};
use ratefront_common::object::{Depth, ImageShape, Object, ObjectError, Shape, Side};
use ratefront_common::problem::{Axes, CodeName, Problem, ProblemError};
use ratefront_common::units::{Distortion, Rate, TradeOff};

use crate::v1;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum MessageError {
    #[error("a message has no valid {0}")]
    Field(&'static str),
    #[error("the {role} does not fit the shape: {source}")]
    Blob { role: &'static str, source: ObjectError },
    #[error(transparent)]
    Problem(#[from] ProblemError),
}

impl From<Shape> for v1::Shape {
    fn from(shape: Shape) -> v1::Shape {
        let kind = match shape {
            Shape::Image(ImageShape { width, height, colour, depth }) => {
                v1::shape::Kind::Image(v1::Image { width, height, colour, bits: depth.bits() })
            }
            Shape::Array(_) => v1::shape::Kind::ArrayValues(shape.symbols() as u32),
            Shape::Text { length } => v1::shape::Kind::TextLength(length),
            Shape::Bytes { length } => v1::shape::Kind::BytesLength(length),
        };
        v1::Shape { kind: Some(kind) }
    }
}

/// The shape that an array's `header` states, or if that is empty, the one in `message`.
pub fn shape(message: Option<v1::Shape>, header: &[u8]) -> Result<Shape, MessageError> {
    if let Some(form) = array(header)? {
        return Ok(form.shape());
    }
    Ok(match message.and_then(|shape| shape.kind).ok_or(MessageError::Field("shape"))? {
        v1::shape::Kind::Image(v1::Image { width, height, colour, bits }) => {
            let depth =
                [Depth::Bilevel, Depth::Eight, Depth::Sixteen].into_iter().find(|depth| depth.bits() == bits);
            let depth = depth.ok_or(MessageError::Field("bit depth (1, 8 or 16)"))?;
            let shape = Shape::Image(ImageShape { width, height, colour, depth });
            shape.check_limits().map_err(ProblemError::from)?;
            shape
        }
        v1::shape::Kind::ArrayValues(_) => return Err(MessageError::Field("array header")),
        v1::shape::Kind::TextLength(length) => Shape::Text { length },
        v1::shape::Kind::BytesLength(length) => Shape::Bytes { length },
    })
}

/// None for an empty `header`, which an input has that is no array.
pub fn array(mut header: &[u8]) -> Result<Option<Arc<Form>>, MessageError> {
    let form = (!header.is_empty()).then(|| Form::read(&mut header).map(Arc::new));
    form.transpose().map_err(|_| MessageError::Field("array header"))
}

impl From<Measure> for v1::Distortion {
    fn from(measure: Measure) -> v1::Distortion {
        match measure {
            Measure::Hamming => v1::Distortion::Hamming,
            Measure::Euclidean => v1::Distortion::Euclidean,
            Measure::Edit => v1::Distortion::Edit,
        }
    }
}

impl v1::Settings {
    /// The measure for an input of `shape`.
    pub fn measure(&self, shape: Shape) -> Measure {
        match self.distortion() {
            v1::Distortion::Unspecified => Measure::usual_for(shape),
            v1::Distortion::Hamming => Measure::Hamming,
            v1::Distortion::Euclidean => Measure::Euclidean,
            v1::Distortion::Edit => Measure::Edit,
        }
    }

    pub fn is_papers_search(&self) -> bool {
        self.search() == v1::Search::Paper
    }
}

impl From<CodeName> for v1::Code {
    fn from(code: CodeName) -> v1::Code {
        v1::Code { name: code.name, version: code.version.into() }
    }
}

impl v1::State {
    pub fn has_ended(self) -> bool {
        !matches!(self, v1::State::Waiting | v1::State::Running)
    }

    /// As in `running`.
    pub fn word(self) -> String {
        self.as_str_name().trim_start_matches("STATE_").to_lowercase()
    }
}

impl v1::WorkerState {
    /// As in `set_aside`.
    pub fn word(self) -> String {
        self.as_str_name().trim_start_matches("WORKER_STATE_").to_lowercase()
    }
}

impl v1::Experiment {
    /// The definition, or an empty one if there is none.
    pub fn definition(&self) -> &v1::Definition {
        static EMPTY: std::sync::LazyLock<v1::Definition> = std::sync::LazyLock::new(v1::Definition::default);
        self.definition.as_ref().unwrap_or(&EMPTY)
    }
}

impl v1::Definition {
    /// The settings, with defaults if there are none.
    pub fn settings(&self) -> &v1::Settings {
        static DEFAULTS: std::sync::LazyLock<v1::Settings> = std::sync::LazyLock::new(v1::Settings::default);
        self.settings.as_ref().unwrap_or(&DEFAULTS)
    }

    pub fn blob(&self, role: v1::Role) -> Option<&v1::Blob> {
        self.blobs.iter().find(|blob| blob.role() == role)
    }

    pub fn input_shape(&self) -> Result<Shape, MessageError> {
        shape(self.shape, &self.array)
    }

    pub fn layout(&self) -> Result<Layout, MessageError> {
        Ok(Layout::of(self.input_shape()?, array(&self.array)?.as_ref()))
    }

    /// The experiment's problem, given the bytes of its input and of its side information, if any. This
    /// primes the codes, which may take seconds.
    pub fn problem(&self, input: &[u8], side: &[u8], list: &CodeList) -> Result<Problem, MessageError> {
        let (x, side) = objects(self.input_shape()?, &self.array, input, side)?;
        Ok(Problem::new(x, side, self.axes()?, list)?)
    }

    /// As [`problem`](Self::problem), for a process that gets the input piece by piece.
    pub fn problem_without_input(&self, side: &[u8], list: &CodeList) -> Result<Problem, MessageError> {
        let side = unpack_side(self.input_shape()?, side)?;
        Ok(Problem::without_input(self.layout()?, self.alphabet, side, self.axes()?, list)?)
    }

    fn axes(&self) -> Result<Axes, MessageError> {
        let code_name = |code: &v1::Code| {
            let version = code.version.try_into().map_err(|_| MessageError::Field("code version"))?;
            Ok::<_, MessageError>(CodeName { name: code.name.clone(), version })
        };
        Ok(Axes {
            measure: self.settings().measure(self.input_shape()?),
            codes: self.codes.iter().map(code_name).collect::<Result<_, _>>()?,
            papers_sphere: self.settings().is_papers_search(),
        })
    }
}

/// The input and the side information, from their packed symbols. `header` is empty unless the input is an array.
pub fn objects(
    shape: Shape,
    header: &[u8],
    input: &[u8],
    side: &[u8],
) -> Result<(Arc<Object>, Arc<Side>), MessageError> {
    let form = array(header)?;
    let x = Object::unpack(shape, input).and_then(|x| x.with_form(form.as_ref()));
    let x = x.map_err(|source| MessageError::Blob { role: "input", source })?;
    Ok((Arc::new(x), unpack_side(shape, side)?))
}

fn unpack_side(shape: Shape, packed: &[u8]) -> Result<Arc<Side>, MessageError> {
    let side = shape.unpack(packed).and_then(|symbols| {
        if symbols.iter().all(|&symbol| symbol <= shape.peak()) {
            Ok(symbols)
        } else {
            Err(ObjectError::BadSymbol)
        }
    });
    let side = side.map_err(|source| MessageError::Blob { role: "side information", source })?;
    Ok(Arc::new(Side::new(side)))
}

impl From<&Part> for v1::Score {
    fn from(part: &Part) -> v1::Score {
        let Score { id, code, slot, trade_off, length, mss_codelength, largest_error } = part.score;
        v1::Score {
            id: id.0,
            code: code.0.into(),
            piece: match slot {
                Slot::Whole => None,
                Slot::Piece(index) => Some(index),
            },
            rate: trade_off.rate.0,
            distortion: trade_off.distortion.0,
            length,
            codelength: mss_codelength.map(|rate| rate.0),
            independent: part.independent,
            largest_error,
        }
    }
}

impl From<&v1::Score> for Score {
    fn from(score: &v1::Score) -> Score {
        Score {
            id: Id(score.id),
            // No experiment has this many codes, so one out of range stays out of range.
            code: CodeIndex(score.code.try_into().unwrap_or(u8::MAX)),
            slot: score.piece.map_or(Slot::Whole, Slot::Piece),
            trade_off: TradeOff { rate: Rate(score.rate), distortion: Distortion(score.distortion) },
            length: score.length,
            mss_codelength: score.codelength.map(Rate),
            largest_error: score.largest_error,
        }
    }
}

impl v1::Band {
    pub const ALL: v1::Band = v1::Band { low: 0.0, high: 1.0 };

    /// Whether `rate` lies in this band of a front whose lossless rate is `top`.
    pub fn holds(self, rate: Rate, top: Rate) -> bool {
        let share = rate.bits() / top.bits().max(1.0);
        self.low <= share && (share < self.high || self.high >= 1.0)
    }
}
