//! Two of migration's three choices: the topology, and who leaves. Who is replaced is the island's affair.

use std::sync::Arc;

use rand::Rng;
use rand::seq::SliceRandom;
use ratefront_common::candidate::Part;
use ratefront_common::front::Archive;
use ratefront_common::layout::Slot;
use ratefront_common::random::Random;
use ratefront_proto::v1;

/// How many leave under [`v1::Emigrants::Sample`].
const SAMPLE: usize = 8;
/// One round of all the islands moves about this many migrants at most.
const MOST_MIGRANTS: usize = 32_768;
/// Each island may have this many, however many islands there are.
const LEAST_ALLOWANCE: usize = 64;
/// One migration carries at most this many bytes, or one part.
const MOST_MIGRANT_BYTES: usize = 16 << 20;

/// Whose candidates an island may receive now.
#[derive(Clone, Copy)]
pub(super) enum Source {
    Everyone,
    Island(usize),
    Nobody,
}

/// The topology joins the islands that hold the same pieces, and apart from that those that hold the whole.
pub(super) struct Sources {
    pieces: Source,
    whole: Option<Source>,
}

impl Sources {
    /// `regions` are those of all the islands, of which `own` is one.
    pub fn draw(
        topology: v1::Topology,
        own: v1::Region,
        regions: impl Iterator<Item = Option<v1::Region>> + Clone,
        random: &mut Random,
    ) -> Sources {
        let mut among = |rank_of: &dyn Fn(v1::Region) -> Option<v1::Rank>| {
            let v1::Rank { index, count } = rank_of(own)?;
            let steps = match topology {
                v1::Topology::Star => return Some(Source::Everyone),
                v1::Topology::Ring if count > 1 => count - 1,
                v1::Topology::Random if count > 1 => random.random_range(1..count),
                _ => return Some(Source::Nobody),
            };
            let rank = Some(v1::Rank { index: (index + steps) % count, count });
            let neighbour = regions.clone().position(|region| region.and_then(rank_of) == rank);
            Some(neighbour.map_or(Source::Nobody, Source::Island))
        };
        let pieces = among(&|other| other.among_pieces.filter(|_| other.first_piece == own.first_piece));
        Sources { pieces: pieces.unwrap_or(Source::Nobody), whole: among(&|other| other.among_whole) }
    }

    pub fn of(&self, slot: Slot) -> Source {
        self.whole.filter(|_| slot == Slot::Whole).unwrap_or(self.pieces)
    }
}

/// The island that migrants are chosen for.
pub(super) struct Destination {
    pub band: v1::Band,
    pub islands: usize,
}

/// Who leaves, of the parts that an island may see and lacks. `merged` is the experiment's archive.
pub(super) fn emigrants(
    policy: v1::Emigrants,
    mut parts: Vec<Arc<Part>>,
    merged: &Archive,
    destination: &Destination,
    random: &mut Random,
) -> Vec<Arc<Part>> {
    let is_mss =
        |part: &Part| merged.shortest(part.score.slot).is_some_and(|mss| mss.score.id == part.score.id);
    // Bands are shares of the lossless rate, so every island needs that end.
    let is_vital = |part: &Part| is_mss(part) || part.score.trade_off.distortion.0 == 0;
    if policy == v1::Emigrants::Band {
        parts.retain(|part| {
            let top = merged.front(part.score.slot).iter().next_back().unwrap_or(part).score.trade_off.rate;
            is_vital(part) || part.independent || destination.band.holds(part.score.trade_off.rate, top)
        });
    }
    parts.shuffle(random);
    parts.sort_by_key(|part| !is_vital(part));
    parts.truncate(match policy {
        v1::Emigrants::Sample => SAMPLE,
        _ => (MOST_MIGRANTS / destination.islands).max(LEAST_ALLOWANCE),
    });
    let mut bytes = 0;
    parts.retain(|part| {
        let earlier_bytes = bytes;
        bytes += part.body.len();
        earlier_bytes < MOST_MIGRANT_BYTES
    });
    parts
}
