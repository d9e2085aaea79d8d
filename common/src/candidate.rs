//! Candidates and their parts.

use std::fmt;
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::layout::Slot;
use crate::object::Symbol;
use crate::units::{Distortion, Rate, TradeOff};

/// A hash of a part's code, slot, largest error and body, or of a candidate's parts. It also breaks ties.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Id(pub u64);

impl Id {
    /// Loses every tie. Stands in for the id of a candidate that is not yet encoded.
    pub const LAST: Id = Id(u64::MAX);

    pub fn of_part(code: CodeIndex, slot: Slot, largest_error: Option<Symbol>, body: &[u8]) -> Id {
        let place = match slot {
            Slot::Whole => u32::MAX,
            Slot::Piece(index) => index,
        };
        let mut hasher = blake3::Hasher::new();
        hasher.update(&[code.0]).update(&place.to_le_bytes());
        if let Some(error) = largest_error {
            hasher.update(&error.to_be_bytes());
        }
        Id::from_hash(hasher.update(body))
    }

    fn from_hash(hasher: &blake3::Hasher) -> Id {
        let mut head = [0; 8];
        hasher.finalize_xof().fill(&mut head);
        Id(u64::from_le_bytes(head))
    }
}

/// The leading letter keeps spreadsheets and data frames from reading an id as a number.
impl fmt::Display for Id {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "m{:016x}", self.0)
    }
}

/// A place in an experiment's list of codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct CodeIndex(pub u8);

/// All that a front needs to know of a part. A worker offers these before it sends any body.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Score {
    pub id: Id,
    pub code: CodeIndex,
    pub slot: Slot,
    pub trade_off: TradeOff,
    /// The number of symbols that it decodes to.
    pub length: u32,
    /// The three-part codelength of its own slot of x. None if its code may not give the MSS.
    pub mss_codelength: Option<Rate>,
    /// For an array, the most levels by which any value differs from the input's.
    pub largest_error: Option<Symbol>,
}

/// A description that decodes alone: of all of x, or of one tile or chunk.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    pub score: Score,
    pub body: Bytes,
    /// Whether its errors are independent of other parts', so that it may vote in the consensus.
    pub independent: bool,
    /// The distortion from the clean object. Only the coordinator knows it, and only reports read it.
    pub reference_distortion: Option<Distortion>,
}

/// A description of all of an object: one whole part, or one part for each piece of x.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Candidate {
    id: Id,
    trade_off: TradeOff,
    parts: Arc<[Arc<Part>]>,
}

impl Candidate {
    /// `parts` must be in the order of their slots.
    pub fn new(parts: Vec<Arc<Part>>) -> Candidate {
        let id = match &parts[..] {
            [only] => only.score.id,
            _ => {
                let ids: Vec<u8> = parts.iter().flat_map(|part| part.score.id.0.to_le_bytes()).collect();
                Id::from_hash(blake3::Hasher::new().update(&ids))
            }
        };
        let trade_off = parts.iter().fold(TradeOff::default(), |sum, part| sum + part.score.trade_off);
        Candidate { id, trade_off, parts: parts.into() }
    }

    pub fn id(&self) -> Id {
        self.id
    }

    pub fn trade_off(&self) -> TradeOff {
        self.trade_off
    }

    pub fn parts(&self) -> &[Arc<Part>] {
        &self.parts
    }

    /// The number of symbols that it decodes to.
    pub fn length(&self) -> u64 {
        self.parts.iter().map(|part| u64::from(part.score.length)).sum()
    }

    pub fn reference_distortion(&self) -> Option<Distortion> {
        self.parts.iter().map(|part| part.reference_distortion).sum()
    }

    /// The code that holds most of its bits.
    pub fn main_code(&self) -> CodeIndex {
        let mut rates = std::collections::BTreeMap::<CodeIndex, Rate>::new();
        for part in self.parts.iter() {
            *rates.entry(part.score.code).or_default() += part.score.trade_off.rate;
        }
        rates.into_iter().max_by_key(|&(_, rate)| rate).map_or(CodeIndex(0), |(code, _)| code)
    }
}
