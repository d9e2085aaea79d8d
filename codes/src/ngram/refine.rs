//! The refinement: the best text at a slope, and the best for each nearby number of edits.
//!
//! A child inherits the edits that turn x into each of its parents. The beam follows them whatever they cost, and paths
//! that reach one state join. So the best path is a crossover by fusion: it takes each stretch from whichever parent,
//! or new path, is cheapest there.

use rand::Rng;
use rand::seq::SliceRandom;

use super::beam::{self, Beam, Passage};
use super::lattice::{Costs, Edge, text_of};
use super::reader::Reader;
use ratefront_common::code::{Harvest, Refinement};
use ratefront_common::coder::Decoder;
use ratefront_common::distortion::Measure;
use ratefront_common::distortion::script::{Step, script};
use ratefront_common::object::{Object, Symbol};
use ratefront_common::random::Random;
use ratefront_common::units::{Distortion, Rate, TradeOff, Work};

/// For each effort, the beam's width, and its depth in bits beyond the slope.
pub(super) const EFFORTS: [(usize, f32); 4] = [(6, 4.0), (18, 6.0), (60, 8.0), (180, 10.0)];
/// Edges on paths within this many bits of the best fill the front between slopes.
const SLACK_BITS: f64 = 3.0;
/// How far from the best path's number of edits they may lead.
const EDIT_SPREAD: usize = 32;
/// The other texts that one refinement offers have about this many symbols in all.
const OFFERED_SYMBOLS: usize = 20_000;
/// A text of less than this share of the length of x is also offered cut short. No slope favours those,
/// but nothing else lies between it and the empty text.
const SHORT_SHARE: f64 = 0.8;
/// A parent that is more edits than this from x is passed over, since aligning it takes their square in time.
const MOST_INHERITED_EDITS: usize = 1500;

fn steps_to(parent: &[Symbol], x: &[Symbol], measure: Measure) -> Option<Vec<Step>> {
    if measure == Measure::Edit {
        return script(x, parent, MOST_INHERITED_EDITS);
    }
    let pairings = parent.iter().enumerate().map(|(at, &symbol)| Step::pairing(x, at, symbol));
    (x.len() == parent.len()).then(|| pairings.collect())
}

pub(super) fn refine(
    mut reader: Reader,
    task: &Refinement,
    longest: usize,
    random: &mut Random,
    harvest: &mut dyn Harvest,
) -> Work {
    let (x, slope, (width, depth)) =
        (task.x.symbols(), task.slope.0 as f32, EFFORTS[usize::from(task.effort)]);
    let costs = Costs([0.0, slope, slope, slope]);
    let additions = (task.measure == Measure::Edit).then_some(1 + usize::from(task.effort > 2));
    let beam = Beam { costs, width, depth: slope + depth, additions };
    let mut inherit = |body: &[u8]| {
        let mut parent = Vec::new();
        reader.code(&mut Decoder::new(body), &mut parent, longest);
        steps_to(&parent, x, task.measure)
    };
    let parents: Vec<Vec<Step>> =
        [task.parent, task.mate].into_iter().flatten().filter_map(&mut inherit).collect();
    let search = |reader: &mut Reader, guess: &[Step]| {
        beam::search(reader, Passage { x, guess, parents: &parents }, beam, &|| harvest.is_interrupted())
    };
    // An adaptive model that learns x learns its noise too. It does better to learn a parent, or else a first guess at y.
    let Some(mut lattice) = search(&mut reader, parents.first().map_or(&[], |parent| parent)) else {
        return reader.work;
    };
    if reader.is_adaptive() && task.effort > 0 && parents.is_empty() {
        let step = |edge: &Edge| Step { edit: edge.edit, symbol: edge.symbol, at: edge.at as usize };
        let guess: Vec<Step> =
            lattice.best_path(costs).iter().filter(|edge| edge.writes()).map(step).collect();
        lattice = search(&mut reader, &guess).unwrap_or(lattice);
    }
    let best = text_of(&lattice.best_path(costs));
    let mut offer = |text: &[Symbol], harvest: &mut dyn Harvest| {
        if text.len() <= task.x.shape().longest_candidate() && !harvest.is_interrupted() {
            // Scoring it takes an edit distance.
            reader.work += Work((x.len() * text.len() / 1000) as u64);
            harvest.offer(reader.describe(text, longest), &Object::trusted(task.x.shape(), text.into()));
        }
    };
    offer(&best, harvest);

    let offers = (OFFERED_SYMBOLS << task.effort.min(2)) / x.len().max(1);
    let offers = if x.len() > OFFERED_SYMBOLS / 5 { offers / 4 } else { offers };
    lattice.narrow(costs, SLACK_BITS);
    let by_edits = lattice.by_edits(costs, EDIT_SPREAD);
    let mut ends = by_edits.ends();
    ends.shuffle(random);
    let length_bits = libm::log2(longest as f64 + 1.0);
    let mut left = offers;
    for (edits, bits) in ends {
        // The rate is rounded up, so that a text already on the front is not offered again.
        let rate = Rate::from_bits(f64::from(bits) + length_bits + 0.05);
        if left > 0 && harvest.wants(TradeOff { rate, distortion: Distortion(edits as u64) }) {
            offer(&text_of(&by_edits.path(edits)), harvest);
            left -= 1;
        }
    }
    if additions.is_some() && (best.len() as f64) < SHORT_SHARE * x.len() as f64 {
        (0..offers.min(best.len())).for_each(|_| offer(&best[..random.random_range(0..best.len())], harvest));
    }
    reader.work + Work((lattice.edges.len() * EDIT_SPREAD / 8) as u64)
}
