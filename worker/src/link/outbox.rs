//! What an island has found and the coordinator may not know yet.

use std::collections::BTreeMap;
use std::sync::Arc;

use ratefront_common::candidate::{Id, Part};
use ratefront_common::front::Archive;
use ratefront_common::layout::Layout;
use ratefront_common::units::Work;
use ratefront_proto::MAX_OFFERS;

/// A report may always offer this many parts.
const LEAST_OFFERS: usize = 8;
/// Beyond those it offers one symbol for this much work, which bounds the decoding to a share of the
/// islands' searching.
const WORK_PER_OFFERED_SYMBOL: u64 = 2;
/// A report's parts total at most this many bytes, or are one part.
const MOST_OFFERED_BYTES: usize = 16 << 20;

pub(super) struct Outbox {
    /// The island's own finds. A migrant may be false, so it evicts none of them and is never passed on.
    known: Archive,
    /// In the order of their ids, which is as good as random along the front.
    unsent: BTreeMap<Id, Arc<Part>>,
}

impl Outbox {
    pub fn new(layout: &Layout, keeps_all: bool) -> Outbox {
        Outbox { known: Archive::new(layout, keeps_all), unsent: BTreeMap::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.unsent.is_empty()
    }

    pub fn add_finds(&mut self, parts: Vec<Arc<Part>>) {
        for part in parts {
            if self.known.insert(&part) {
                self.unsent.insert(part.score.id, part);
            }
        }
        self.unsent.retain(|_, part| self.known.contains(&part.score));
    }

    pub fn add_migrants(&mut self, parts: &[Arc<Part>]) {
        parts.iter().for_each(|part| _ = self.unsent.remove(&part.score.id));
    }

    /// For a coordinator that may have lost some of it. What it still has comes back as migrants first.
    pub fn resend_all(&mut self) {
        self.unsent = self.known.parts().map(|part| (part.score.id, part.clone())).collect();
    }

    /// The parts to offer after `work`. The lossless end and whatever bears on the MSS go first.
    pub fn take(&mut self, work: Work) -> Vec<Arc<Part>> {
        let mut waiting: Vec<_> =
            self.unsent.values().filter(|part| self.known.contains(&part.score)).cloned().collect();
        waiting.sort_by_key(|part| {
            let is_mss =
                self.known.shortest(part.score.slot).is_some_and(|mss| mss.score.id == part.score.id);
            (part.score.trade_off.distortion.0 > 0, !is_mss, !part.independent)
        });
        let (mut count, mut symbols, mut bytes) = (0, 0, 0);
        let fits = |part: &&Arc<Part>| {
            (count, symbols, bytes) =
                (count + 1, symbols + u64::from(part.score.length), bytes + part.body.len());
            let is_earned = count <= LEAST_OFFERS || symbols <= work.0 / WORK_PER_OFFERED_SYMBOL;
            count == 1 || is_earned && count <= MAX_OFFERS && bytes <= MOST_OFFERED_BYTES
        };
        let rest = waiting.split_off(waiting.iter().take_while(fits).count());
        self.unsent = rest.into_iter().map(|part| (part.score.id, part)).collect();
        waiting
    }
}
