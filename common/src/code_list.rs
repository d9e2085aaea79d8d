//! The codes that a process knows, and the choice among them for one input.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use crate::block::BlockCode;
use crate::code::{Code, CodeError, CodeInfo, Codec, Fit};
use crate::distortion::Measure;
use crate::object::{ArrayShape, ImageShape, Object, Shape, Side};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ChoiceError {
    #[error("there is no code named {name:?} here; the codes are {known}")]
    Unknown { name: String, known: String },
    #[error("version {version} of the {name} code is unknown to this ratefront; upgrade it")]
    UnknownVersion { name: String, version: u8 },
    #[error("the {name} code describes only {describes}; the input is {shape}, with {measure} distortion")]
    Unfit { name: String, describes: &'static str, shape: Shape, measure: Measure },
    #[error("the {name} code describes no arrays; give --code auto, or --as bytes")]
    NoArrays { name: String },
}

/// A code, ready for one input.
#[derive(Clone)]
pub struct Prepared {
    pub info: CodeInfo,
    pub codec: Arc<dyn Codec>,
    /// Whether it can describe an object exactly. A transform code cannot.
    pub is_exact: bool,
}

/// The names of the codes that an experiment gets without asking for them.
#[derive(Clone, Copy)]
pub struct Fallbacks {
    /// Describes anything. It serves the paper's search, and an input that no other code suits.
    pub universal: &'static str,
    /// Takes a front of lossy image codes down to distortion 0.
    pub lossless_image: &'static str,
    /// The same for arrays.
    pub lossless_array: &'static str,
}

type Primed = Arc<Mutex<Option<Weak<dyn Codec>>>>;
type PrimedKey = (String, u8, Shape, [u8; 32]);

/// The codes that a process knows. Clones share their prepared codecs, so a model is primed once.
#[derive(Clone)]
pub struct CodeList {
    codes: Vec<Arc<dyn Code>>,
    fallbacks: Fallbacks,
    block_code: Arc<dyn BlockCode>,
    primed: Arc<Mutex<HashMap<PrimedKey, Primed>>>,
}

impl CodeList {
    pub fn new(codes: Vec<Arc<dyn Code>>, fallbacks: Fallbacks, block_code: Arc<dyn BlockCode>) -> CodeList {
        CodeList { codes, fallbacks, block_code, primed: Arc::default() }
    }

    /// The code for the blocks of a dataset.
    pub fn block_code(&self) -> &Arc<dyn BlockCode> {
        &self.block_code
    }

    pub(crate) fn fallbacks(&self) -> Fallbacks {
        self.fallbacks
    }

    pub fn with(mut self, code: Arc<dyn Code>) -> CodeList {
        self.codes.push(code);
        self
    }

    pub fn infos(&self) -> impl Iterator<Item = CodeInfo> {
        self.codes.iter().map(|code| code.info())
    }

    /// The code called `name`, at `version` or else at its newest.
    pub fn find(&self, name: &str, version: Option<u8>) -> Result<&Arc<dyn Code>, ChoiceError> {
        let named = || self.codes.iter().filter(|code| code.info().name == name);
        let Some(newest) = named().max_by_key(|code| code.info().version) else {
            let known = self.newest().map(|code| code.info().name).collect::<Vec<_>>().join(", ");
            return Err(ChoiceError::Unknown { name: name.into(), known });
        };
        version.map_or(Ok(newest), |version| {
            named()
                .find(|code| code.info().version == version)
                .ok_or_else(|| ChoiceError::UnknownVersion { name: name.into(), version })
        })
    }

    fn newest(&self) -> impl Iterator<Item = &Arc<dyn Code>> {
        let is_outdated = |code: CodeInfo| {
            self.infos().any(|other| other.name == code.name && other.version > code.version)
        };
        self.codes.iter().filter(move |code| !is_outdated(code.info()))
    }

    /// The codes to search with: those `named`, or with no names all that suit `x`.
    pub fn choose(
        &self,
        named: &[String],
        x: &Object,
        measure: Measure,
        side: &Side,
    ) -> Result<Vec<CodeInfo>, ChoiceError> {
        let mut chosen = Vec::new();
        for name in named {
            let code = self.find(name, None)?;
            if let Fit::Never(describes) = code.fit(x, measure, side) {
                return Err(match x.shape() {
                    Shape::Array(_) => ChoiceError::NoArrays { name: name.clone() },
                    shape => ChoiceError::Unfit { name: name.clone(), describes, shape, measure },
                });
            }
            if !chosen.contains(&code.info()) {
                chosen.push(code.info());
            }
        }
        if named.is_empty() {
            let suited = self.newest().filter(|code| code.fit(x, measure, side) == Fit::Good);
            chosen.extend(suited.map(|code| code.info()));
        }
        if chosen.is_empty() {
            chosen.push(self.find(self.fallbacks.universal, None)?.info());
        }
        Ok(chosen)
    }

    /// Prepares `code`, or shares the codec that is already in use for this shape and side information.
    pub fn prepare(&self, code: &dyn Code, shape: Shape, side: &Arc<Side>) -> Result<Prepared, CodeError> {
        let info = code.info();
        let entry = {
            let mut primed = self.primed.lock().unwrap_or_else(PoisonError::into_inner);
            primed.retain(|_, entry| Arc::strong_count(entry) > 1 || is_alive(entry));
            primed.entry((info.name.to_string(), info.version, shape, side.hash())).or_default().clone()
        };
        // Held while priming, so that a second caller waits for the first.
        let mut entry = entry.lock().unwrap_or_else(PoisonError::into_inner);
        let codec = match entry.as_ref().and_then(Weak::upgrade) {
            Some(codec) => codec,
            None => code.prepare(shape, side)?,
        };
        *entry = Some(Arc::downgrade(&codec));
        // A code that can describe a single pixel or value exactly can describe any object.
        let least = match shape {
            Shape::Image(image) if info.tag != CodeInfo::NAMED => {
                Some(Shape::Image(ImageShape { width: 1, height: 1, ..image }))
            }
            Shape::Array(_) => Some(Shape::Array(ArrayShape { size: [1; 3], peak: 0, specials: 0 })),
            Shape::Image(_) | Shape::Text { .. } | Shape::Bytes { .. } => None,
        };
        let is_exact = match least {
            Some(least) => codec.describe(&Object::trusted(least, vec![0; least.symbols()]))?.is_some(),
            None => true,
        };
        Ok(Prepared { info, codec, is_exact })
    }
}

fn is_alive(entry: &Primed) -> bool {
    entry.lock().is_ok_and(|codec| codec.as_ref().is_some_and(|codec| codec.strong_count() > 0))
}
