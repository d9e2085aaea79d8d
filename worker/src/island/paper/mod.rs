//! The genetic algorithm as the paper prints it: a pool that starts from x, breeds by crossover and
//! mutation, and drops dominated members by their weakness.

mod selection;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use rand::Rng;
use ratefront_common::candidate::{CodeIndex, Part, Score};
use ratefront_common::code::{CodeError, Harvest};
use ratefront_common::layout::Slot;
use ratefront_common::object::Object;
use ratefront_common::problem::Problem;
use ratefront_common::units::Work;
use ratefront_proto::v1;

use super::IslandState;
use super::harvest::{Evaluator, Site};

/// The paper leaves a generation's size unsaid. Here it is this many, plus one for every
/// [`MEMBERS_PER_EXTRA_OFFSPRING`], which keeps selection a small share of the work.
const LEAST_OFFSPRING: usize = 16;
const MEMBERS_PER_EXTRA_OFFSPRING: usize = 32;
/// Members keep their decoded objects while a pool's hold fewer symbols than this.
const CACHED_SYMBOLS: usize = 1 << 24;

struct Member {
    part: Arc<Part>,
    object: Option<Arc<Object>>,
}

/// A large input has a pool for each piece.
#[derive(Default)]
pub(super) struct PapersSearch {
    pools: BTreeMap<(Slot, CodeIndex), Vec<Member>>,
}

impl PapersSearch {
    pub fn insert(&mut self, part: &Arc<Part>) {
        self.pools
            .entry((part.score.slot, part.score.code))
            .or_default()
            .push(Member { part: part.clone(), object: None });
    }

    /// Drops the member nearest in rate, but never x itself.
    pub fn evict_near(&mut self, score: &Score) {
        let Some(members) = self.pools.get_mut(&(score.slot, score.code)) else { return };
        let lossy = (0..members.len()).filter(|&at| members[at].part.score.trade_off.distortion.0 > 0);
        if let Some(at) =
            lossy.min_by_key(|&at| members[at].part.score.trade_off.rate.0.abs_diff(score.trade_off.rate.0))
        {
            members.remove(at);
        }
    }

    /// One generation of one pool, or the start of one that lacks x.
    pub fn step(
        &mut self,
        state: &mut IslandState,
        is_interrupted: &dyn Fn() -> bool,
    ) -> Result<Work, CodeError> {
        let code = CodeIndex(state.random.random_range(0..state.problem.code_indices().count() as u8));
        let (slots, _) = state.region_of(code);
        if slots.is_empty() {
            return Ok(Work(0));
        }
        let IslandState { problem, operators, pool, place, random, .. } = state;
        let start = random.random_range(0..slots.len());
        let lacks_x = |slot: &&Slot| {
            !pool.archive().front(**slot).reaches_zero() || !self.pools.contains_key(&(**slot, code))
        };
        let unstarted = slots[start..].iter().chain(&slots[..start]).find(lacks_x).copied();
        let slot = unstarted.unwrap_or(slots[start]);

        let target = problem.target(slot);
        let mut evaluator =
            Evaluator::new(problem, pool, Site { code, slot, target: &target }, is_interrupted);
        let members = self.pools.entry((slot, code)).or_default();
        let evaluation = problem.code(code).codec.describing_work(target.symbols().len());
        if unstarted.is_some() || members.is_empty() {
            members.extend(evaluator.describe(&target)?.map(|part| Member { part, object: None }));
            return Ok(evaluation);
        }

        members.sort_by_key(|member| member.part.score.trade_off);
        let mut generation =
            Generation { problem, in_band: in_band(members, place.band), members, decodings: 0 };
        let mut offspring = Vec::new();
        for _ in 0..LEAST_OFFSPRING + generation.members.len() / MEMBERS_PER_EXTRA_OFFSPRING {
            let parent = generation.draw(random)?;
            let child = if random.random() {
                operators.cross(&parent, &*generation.draw(random)?, random)
            } else {
                operators.mutate(&parent, random)
            };
            if child != *parent
                && let Some(part) = evaluator.describe(&child)?
            {
                offspring
                    .push(Member { part, object: generation.has_room_for(&child).then(|| Arc::new(child)) });
            }
            if evaluator.is_interrupted() {
                break;
            }
        }
        let evaluations = offspring.len() as u64 + generation.decodings;
        members.append(&mut offspring);
        let trade_offs: Vec<_> = members.iter().map(|member| member.part.score.trade_off).collect();
        let mut survives = selection::survivors(&trade_offs, random).into_iter();
        members.retain(|_| survives.next().unwrap_or(true));
        Ok(Work(evaluation.0 * evaluations))
    }
}

struct Generation<'a> {
    problem: &'a Problem,
    members: &'a mut [Member],
    in_band: Range<usize>,
    decodings: u64,
}

impl Generation<'_> {
    fn has_room_for(&self, object: &Object) -> bool {
        self.members.len() * object.symbols().len().max(self.problem.shape().symbols()) < CACHED_SYMBOLS
    }

    fn draw(&mut self, random: &mut impl Rng) -> Result<Arc<Object>, CodeError> {
        let at = random.random_range(self.in_band.clone());
        if let Some(object) = &self.members[at].object {
            return Ok(object.clone());
        }
        self.decodings += 1;
        let object = Arc::new(self.problem.decode_part(&self.members[at].part)?);
        self.members[at].object = self.has_room_for(&object).then(|| object.clone());
        Ok(object)
    }
}

/// The members in `band`, or the nearest one if there are none. They must be sorted by rate.
fn in_band(members: &[Member], band: v1::Band) -> Range<usize> {
    let rate = |member: &Member| member.part.score.trade_off.rate;
    let top = members
        .iter()
        .min_by_key(|member| member.part.score.trade_off.distortion)
        .map(rate)
        .unwrap_or_default();
    let below = |share: f64| members.partition_point(|member| rate(member).bits() < share * top.bits());
    let start = below(band.low).min(members.len() - 1);
    start..if band.high >= 1.0 { members.len() } else { below(band.high).max(start + 1) }
}
