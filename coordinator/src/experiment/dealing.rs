//! When the regions are dealt again, and from what.

use rand::Rng;
use ratefront_common::layout::{Layout, Slot};
use ratefront_common::random::seeded;
use ratefront_common::units::Work;
use serde::{Deserialize, Serialize};

use super::curve::Curve;
use super::regions::{self, Demand};
use super::{Experiment, Lease, WorkerId};

/// Gains are first compared after this much work for each symbol, and then whenever the work has doubled.
const FIRST_REVIEW_WORK: u64 = 100;
/// A piece is dry if it gained less than this share of the mean.
const DRY_SHARE: f64 = 0.1;
/// After this much work for each symbol, an island that has no exact part for a piece is taken to neglect it.
const WORK_UNTIL_NEGLECT: u64 = 400;
/// All islands hold the whole input once its models hold this share of the curve.
const SHARE_FOR_ALL: f64 = 0.5;
/// So do they if it has no more than this many pieces, since the whole's work would hold one of those back.
const PIECES_FOR_ALL: f64 = 2.0;

/// Which pieces still gain.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Gains {
    /// Each piece's hypervolume since the last review.
    recent: Vec<f64>,
    dry: Vec<u32>,
    reviewed_at: Work,
}

impl Gains {
    pub fn credit(&mut self, slot: Slot, gain: f64) {
        if let Slot::Piece(index) = slot {
            self.recent.resize(self.recent.len().max(index as usize + 1), 0.0);
            self.recent[index as usize] += gain;
        }
    }

    /// Returns whether other pieces are dry now. Some piece always is not.
    pub fn review(&mut self, work: Work, layout: &Layout) -> bool {
        let first = FIRST_REVIEW_WORK * layout.shape_of(Slot::Whole).symbols() as u64;
        if work.0 < first.max(self.reviewed_at.0.saturating_mul(2)) {
            return false;
        }
        let mut recent = std::mem::take(&mut self.recent);
        recent.resize(layout.pieces(), 0.0);
        let least = DRY_SHARE * recent.iter().sum::<f64>() / recent.len() as f64;
        let dry = (0..).zip(recent).filter(|&(_, gain)| gain < least).map(|(piece, _)| piece).collect();
        self.reviewed_at = work;
        std::mem::replace(&mut self.dry, dry) != self.dry
    }
}

impl Experiment {
    pub(super) fn demand(&self) -> Demand<'_> {
        let least = PIECES_FOR_ALL / self.layout.pieces() as f64;
        let earned = (self.curve.whole_share / SHARE_FOR_ALL).max(least);
        let whole_share = if self.splits.contains(&true) { earned } else { 1.0 };
        Demand {
            pieces: self.layout.pieces() as u32,
            dry: &self.gains.dry,
            whole_share: (self.layout.is_split() && self.splits.contains(&false)).then_some(whole_share),
        }
    }

    /// The workers of the islands that hold `slot`, from some `start` on and around.
    pub fn holders_of(&self, slot: Slot, start: usize) -> impl Iterator<Item = WorkerId> + Clone {
        let (earlier, later) = self.leases.split_at(start % self.leases.len().max(1));
        let holds = move |lease: &&Lease| lease.region.is_some_and(|region| region.holds(slot, &self.layout));
        later.iter().chain(earlier).filter(holds).map(|lease| lease.worker)
    }

    pub(super) fn update_curve(&mut self) {
        if std::mem::take(&mut self.is_curve_outdated) {
            self.curve = Curve::of(&self.hoped, &self.layout);
        }
    }

    /// Outside lockstep. More islands get the whole at once, and fewer only when half of them would do.
    pub(super) fn review_regions(&mut self) {
        self.update_curve();
        let dealt = || self.leases.iter().filter_map(|lease| lease.dealt);
        let holders = dealt().filter(|region| region.among_whole.is_some()).count();
        let wanted = self.demand().holders_of_whole(dealt().count());
        self.needs_dealing |= wanted > holders || 2 * wanted < holders;
        let last_review = self.gains.reviewed_at;
        self.needs_dealing |= self.gains.review(self.progress.work, &self.layout);
        if self.gains.reviewed_at != last_review {
            self.pass_on_neglected();
        }
    }

    /// Or else one worker that reports in time, and finds nothing, would keep the experiment from ever ending.
    fn pass_on_neglected(&mut self) {
        let is_early = self.progress.work.0 < WORK_UNTIL_NEGLECT * self.spheres.shape().symbols() as u64;
        if is_early || self.hoped.front(Slot::Whole).reaches_zero() {
            return;
        }
        let is_inexact = |piece| !self.hoped.front(self.layout.slot(piece)).reaches_zero();
        let neglects = |at: &usize| self.leases[*at].dealt.is_some_and(|it| it.range().any(is_inexact));
        for at in (0..self.leases.len()).filter(neglects).collect::<Vec<_>>() {
            // Each time to another, since neighbours may be of one worker.
            let other = seeded(&[self.progress.work.0, at as u64]).random_range(0..self.leases.len());
            if let (Some(own), Some(others)) = (self.leases[at].dealt, self.leases[other].dealt) {
                (self.leases[at].dealt, self.leases[other].dealt) = (Some(others), Some(own));
            }
        }
    }

    pub(super) fn deal_if_needed(&mut self) {
        if !std::mem::take(&mut self.needs_dealing) || self.lockstep.is_some() {
            return;
        }
        let is_absent = self.absence();
        let held: Vec<_> =
            self.leases.iter().filter(|it| !is_absent(it)).map(|it| it.dealt.or(it.region)).collect();
        let mut regions = regions::deal(&held, &self.demand()).into_iter();
        for lease in &mut self.leases {
            lease.dealt = if is_absent(lease) { None } else { regions.next() };
        }
    }
}
