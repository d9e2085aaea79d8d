//! Two of migration's three choices: the topology, and who leaves. Who is replaced is the island's affair.

use std::sync::Arc;

use rand::Rng;
use rand::seq::SliceRandom;
use ratefront_common::candidate::Part;
use ratefront_common::front::Archive;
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
pub(super) enum Source {
    Everyone,
    Island(usize),
    Nobody,
}

pub(super) fn source(topology: v1::Topology, island: usize, islands: usize, random: &mut Random) -> Source {
    match topology {
        v1::Topology::Star => Source::Everyone,
        v1::Topology::Ring if islands > 1 => Source::Island((island + islands - 1) % islands),
        v1::Topology::Random if islands > 1 => {
            Source::Island((island + random.random_range(1..islands)) % islands)
        }
        _ => Source::Nobody,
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
