//! One thread's search. All that an island does follows from its generator, its place and what it
//! receives, and its cost is counted in work, so a seed repeats it on any host.

mod fast;
mod harvest;
mod objectives;
mod operators;
mod paper;
mod pool;
mod seeds;

use std::ops::Range;
use std::sync::Arc;

use ratefront_common::candidate::{CodeIndex, Part};
use ratefront_common::code::CodeError;
use ratefront_common::layout::Slot;
use ratefront_common::problem::Problem;
use ratefront_common::random::Random;
use ratefront_common::units::{TradeOff, Work};
use ratefront_proto::v1;

use fast::FastSearch;
use operators::Operators;
use paper::PapersSearch;
use pool::Pool;

/// The least that a step is charged, so that a search with nothing left to do still spends its budget.
const LEAST_STEP_WORK: Work = Work(400);

/// An island's region: the slots that it holds, and its rank among the islands that hold them too.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    /// Indices into the layout's slots.
    pub pieces: Range<u32>,
    pub among_pieces: Share,
    /// Present if it also holds the whole of a split input, for the codes that do not split.
    pub among_whole: Option<Share>,
    pub band: v1::Band,
    /// The lower hull of the merged front, by rising rate. Empty until there is one.
    pub merged: Arc<[TradeOff]>,
}

/// One of `count` islands, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Share {
    pub index: u32,
    pub count: u32,
}

/// An island's pool, operators and generator, which both searches work with.
struct IslandState {
    problem: Arc<Problem>,
    operators: Operators,
    pool: Pool,
    place: Place,
    random: Random,
}

impl IslandState {
    fn pieces(&self) -> Vec<Slot> {
        self.place.pieces.clone().map(|index| self.problem.layout().slot(index)).collect()
    }

    /// The slots of the island's region that `code` describes, and its rank among the islands that hold them.
    fn region_of(&self, code: CodeIndex) -> (Vec<Slot>, Share) {
        match self.place.among_whole {
            _ if self.problem.code(code).info.splits || !self.problem.layout().is_split() => {
                (self.pieces(), self.place.among_pieces)
            }
            Some(share) => (vec![Slot::Whole], share),
            None => (Vec::new(), self.place.among_pieces),
        }
    }

    /// Whether `slot` is the whole of an input that also has pieces.
    fn vies(&self, slot: Slot) -> bool {
        slot == Slot::Whole && self.problem.layout().is_split()
    }

    fn share_of_x(&self, slot: Slot) -> f64 {
        if slot == Slot::Whole { 1.0 } else { 1.0 / self.problem.layout().pieces() as f64 }
    }

    /// Whether the region has an exact model.
    fn reaches_zero(&self) -> bool {
        let is_exact = |slot| self.pool.archive().front(slot).reaches_zero();
        is_exact(Slot::Whole) || self.pieces().into_iter().all(is_exact)
    }
}

enum Search {
    Fast(Box<FastSearch>),
    Paper(PapersSearch),
}

pub(crate) struct Island {
    state: IslandState,
    search: Search,
    replacement: v1::Replacement,
}

impl Island {
    /// `memory` is empty, or from [`Island::memory`].
    pub fn new(
        problem: Arc<Problem>,
        settings: &v1::Settings,
        place: Place,
        random: Random,
        memory: &[u8],
    ) -> Island {
        let is_papers = settings.is_papers_search();
        let search = if is_papers {
            Search::Paper(PapersSearch::default())
        } else {
            // In lockstep, a budget that comes in two parts must give the same front.
            let seconds = settings.budget.map(|it| it.seconds).filter(|&it| it > 0.0 && !settings.lockstep);
            Search::Fast(Box::new(FastSearch::new(seconds.unwrap_or(f64::INFINITY), memory)))
        };
        let first_piece = problem.target(problem.layout().slot(place.pieces.start));
        let (operators, pool) =
            (Operators::new(&problem, &first_piece, !is_papers), Pool::new(problem.layout(), is_papers));
        Island {
            state: IslandState { problem, operators, pool, place, random },
            search,
            replacement: settings.replacement(),
        }
    }

    /// What an island must be told, beside its pool, to carry on from here.
    pub fn memory(&self) -> Vec<u8> {
        match &self.search {
            Search::Fast(search) => search.memory(),
            Search::Paper(_) => Vec::new(),
        }
    }

    pub fn move_to(&mut self, place: Place) {
        let moved = place.pieces != self.state.place.pieces
            || place.among_whole.is_some() != self.state.place.among_whole.is_some();
        self.state.place = place;
        if moved {
            let mut held = self.state.pieces();
            held.extend(self.state.place.among_whole.map(|_| Slot::Whole));
            self.state.pool.keep_only(self.state.problem.layout(), &held);
        }
    }

    /// Adds parts to the pool, and evicts only what they dominate.
    pub fn stock(&mut self, parts: &[Arc<Part>]) {
        for part in parts {
            self.state.pool.insert(part);
            if let Search::Paper(search) = &mut self.search {
                search.insert(part);
            }
        }
    }

    pub fn receive(&mut self, migrants: &[Arc<Part>]) {
        if self.replacement == v1::Replacement::Nearest {
            for migrant in migrants {
                match &mut self.search {
                    Search::Fast(_) => self.state.pool.evict_parent_near(&migrant.score),
                    Search::Paper(search) => search.evict_near(&migrant.score),
                }
            }
        }
        self.stock(migrants);
    }

    /// Searches until it has done at least `work`, or is interrupted, and returns the work done.
    pub fn search(&mut self, work: Work, is_interrupted: &dyn Fn() -> bool) -> Result<Work, CodeError> {
        let mut done = Work(0);
        while done < work && !is_interrupted() {
            let step = match &mut self.search {
                Search::Fast(search) => search.step(&mut self.state, is_interrupted)?,
                Search::Paper(search) => search.step(&mut self.state, is_interrupted)?,
            };
            done += step.max(LEAST_STEP_WORK);
        }
        Ok(done)
    }

    /// What the island has found since the last call, without the parts that it has since improved on.
    pub fn take_finds(&mut self) -> Vec<Arc<Part>> {
        self.state.pool.take_finds()
    }
}

#[cfg(test)]
mod tests;
