//! Repair: the text that the likely paths through the lattice agree on.
//!
//! The MSS says how noisy x is. From there the cost of each kind of edit is learnt, paths are drawn by their
//! probability, and wherever they differ the reading closest to all of them is taken.

use rayon::prelude::*;

use super::{Estimate, Inquiry};
use crate::codes::ngram::beam::{self, Beam, Passage};
use crate::codes::ngram::chain::LONGEST_CONTEXT;
use crate::codes::ngram::lattice::{Costs, Edge, Edit, Lattice};
use crate::codes::ngram::model::Model;
use crate::codes::ngram::reader::Reader;
use crate::consensus::{Denoised, Evidence, Verdict};
use crate::distortion::{Measure, edit_distance};
use crate::object::{Object, Symbol};
use crate::random;

/// The beam's width times the input's length, and the least and the most width.
const WIDTH: (usize, usize, usize) = (2_000_000, 4, 120);
/// How far behind the best a path may be, in bits beyond the cost of a substitution.
const DEPTH: f32 = 7.0;
/// The costs are learnt on at most this many chunks, in this many steps.
const LEARNING: (usize, usize) = (2, 4);
/// What a copy, a substitution, a drop and an addition cost on top of what was learnt, in bits. A wrong repair
/// is worse than none, but the model already leans to shorter texts.
const CAUTION: [f32; 4] = [0.0, 1.0, 1.0, -0.5];
/// Below 1, since the model is surer of itself than it should be.
const EXPONENT: f32 = 0.75;
/// The paths drawn for each path in the beam, and the most in all.
const SAMPLES: (usize, usize) = (8, 200);
/// A place where at most one path in this many edits is agreed on. A stretch without one is cut after this many symbols.
const AGREEMENT: (usize, usize) = (10, 24);
/// An input without side text is repaired from its own other parts, if it has this many chunks. It is cut into
/// this many parts, and repaired this many times over.
const SELF_HELP: (usize, usize, usize) = (4, 4, 2);
/// The share of noise that is first assumed there, and the least that is believed.
const SELF_HELP_NOISE: (f64, f64) = (0.05, 0.012);

/// A way to repair the chunks of one input.
#[derive(Clone, Copy)]
struct Repair<'a> {
    x: &'a [Symbol],
    width: usize,
    allows_shifts: bool,
    /// log2 of the number of symbols that noise may bring.
    noise_bits: f32,
}

type Chunk = std::ops::Range<usize>;

pub(super) fn estimate(model: &Model, inquiry: &Inquiry) -> Estimate {
    denoise(model, inquiry.evidence).into()
}

fn denoise(model: &Model, evidence: &Evidence) -> Denoised {
    let (problem, layout) = (evidence.problem, evidence.problem.layout());
    let x = problem.x().symbols();
    let chunks: Vec<Chunk> = layout.slots().map(|slot| layout.region(slot).columns).collect();
    let noise_share = evidence.mss.trade_off().distortion.0 as f64 / x.len() as f64;
    let symbols = x.iter().collect::<rustc_hash::FxHashSet<_>>().len().max(model.alphabet.len() - 1).max(2);
    let repair = Repair {
        x,
        width: (WIDTH.0 / x.len()).clamp(WIDTH.1, WIDTH.2),
        allows_shifts: problem.measure() == Measure::Edit,
        noise_bits: libm::log2f(symbols as f32),
    };
    let conclude =
        |pieces: Vec<Vec<Symbol>>| evidence.conclude(Object::trusted(problem.x().shape(), pieces.concat()));
    let unchanged = |verdict| Denoised { object: Object::clone(problem.x()), noise: 0.0, verdict };
    match noise_share {
        _ if problem.measure() == Measure::Euclidean => evidence.conclude(evidence.mss_object.clone()),
        _ if model.is_adaptive && chunks.len() >= SELF_HELP.0 => {
            repair.by_itself(&chunks, problem).map_or_else(|| unchanged(Verdict::Clean), conclude)
        }
        0.0 => unchanged(if model.is_adaptive { Verdict::Unstructured } else { Verdict::Clean }),
        0.5.. => unchanged(Verdict::Unstructured),
        _ => {
            let costs = repair.costs(repair.learn(model, &chunks, noise_share));
            conclude(chunks.into_par_iter().map(|chunk| repair.mend(model, chunk, costs)).collect())
        }
    }
}

impl Repair<'_> {
    /// What each kind of edit costs, when they are made as often as `counts` says.
    fn costs(&self, counts: [f64; 4]) -> Costs {
        let total = counts.iter().sum::<f64>() + 2.0;
        let [copy, substitute, drop, add] = counts.map(|count| libm::log2(total / (count + 0.5)) as f32);
        Costs([copy, substitute + self.noise_bits, drop + self.noise_bits, add])
    }

    fn lattice(&self, model: &Model, chunk: Chunk, costs: Costs) -> Option<Lattice> {
        let before = &self.x[chunk.start.saturating_sub(LONGEST_CONTEXT)..chunk.start];
        let depth = costs.of(Edit::Substitute).min(12.0) + DEPTH;
        let beam = Beam { costs, width: self.width, depth, additions: self.allows_shifts.then_some(1) };
        beam::search(
            &mut Reader::new(model),
            Passage { x: &self.x[chunk], before, guess: &[] },
            beam,
            &|| false,
        )
    }

    /// How often each kind of edit is made, by expectation and maximisation on a few of the chunks.
    fn learn(&self, model: &Model, chunks: &[Chunk], noise_share: f64) -> [f64; 4] {
        let sample: Vec<Chunk> = chunks.iter().step_by(chunks.len().div_ceil(LEARNING.0)).cloned().collect();
        let length = sample.iter().map(Chunk::len).sum::<usize>() as f64;
        let mut counts = [1.0 - noise_share, noise_share / 3.0, noise_share / 3.0, noise_share / 3.0]
            .map(|share| share * length);
        let lattices: Vec<Lattice> = sample
            .into_par_iter()
            .filter_map(|chunk| self.lattice(model, chunk, self.costs(counts)))
            .collect();
        for _ in 0..LEARNING.1 {
            let expected: Vec<[f64; 4]> =
                lattices.par_iter().map(|lattice| lattice.expected_edits(self.costs(counts))).collect();
            counts = std::array::from_fn(|edit| expected.iter().map(|counts| counts[edit]).sum());
        }
        counts
    }

    fn mend(&self, model: &Model, chunk: Chunk, Costs(learnt): Costs) -> Vec<Symbol> {
        let x = &self.x[chunk.clone()];
        let costs = Costs(std::array::from_fn(|edit| learnt[edit] + CAUTION[edit]));
        let mut random = random::seeded(&[chunk.start as u64]);
        let Some(lattice) = self.lattice(model, chunk, costs) else { return x.into() };
        agree(
            x,
            &lattice.sample_edits(
                &lattice.chances(costs, EXPONENT),
                (SAMPLES.0 * self.width).min(SAMPLES.1),
                &mut random,
            ),
        )
    }

    /// Repairs each part with the others as its side text. None if that finds too little noise to believe.
    fn by_itself(&self, chunks: &[Chunk], problem: &crate::problem::Problem) -> Option<Vec<Vec<Symbol>>> {
        let repair = Repair { width: (self.width / SELF_HELP.2).max(WIDTH.1), ..*self };
        let mut pieces: Vec<Vec<Symbol>> = chunks.iter().map(|chunk| self.x[chunk.clone()].into()).collect();
        let mut counts = None;
        for part in (0..SELF_HELP.1).cycle().take(SELF_HELP.1 * SELF_HELP.2) {
            let is_own = |index: &usize| index % SELF_HELP.1 == part;
            let others = (0..chunks.len()).filter(|index| !is_own(index)).flat_map(|index| &pieces[index]);
            let side: Vec<Symbol> = problem
                .side()
                .symbols()
                .iter()
                .chain(others)
                .copied()
                .take(crate::codes::ngram::model::LARGE_SIDE.0)
                .collect();
            let model = Model::primed(&side, problem.x().shape());
            let own: Vec<usize> = (0..chunks.len()).filter(is_own).collect();
            let counts = *counts.get_or_insert_with(|| {
                repair.learn(
                    &model,
                    &own.iter().map(|&index| chunks[index].clone()).collect::<Vec<_>>(),
                    SELF_HELP_NOISE.0,
                )
            });
            if counts[Edit::Copy as usize] > (1.0 - SELF_HELP_NOISE.1) * counts.iter().sum::<f64>() {
                return None;
            }
            let mended: Vec<_> = own
                .par_iter()
                .map(|&index| repair.mend(&model, chunks[index].clone(), repair.costs(counts)))
                .collect();
            own.into_iter().zip(mended).for_each(|(index, piece)| pieces[index] = piece);
        }
        Some(pieces)
    }
}

/// Cuts x where the paths agree, and takes each stretch's medoid. A path is given by its edits.
fn agree(x: &[Symbol], paths: &[Vec<Edge>]) -> Vec<Symbol> {
    let mut edits = vec![0; x.len() + 1];
    paths.iter().flatten().for_each(|edge| edits[edge.at as usize] += 1);
    let is_agreed = |at: usize| edits[at] * AGREEMENT.0 <= paths.len();
    let mut unread: Vec<&[Edge]> = paths.iter().map(Vec::as_slice).collect();
    let (mut text, mut start) = (Vec::new(), 0);
    // The place past the last symbol belongs to the last stretch, for what is added there.
    for end in 1..=x.len() + 1 {
        if end <= x.len()
            && !(end < x.len() && is_agreed(end - 1) && is_agreed(end))
            && end - start < AGREEMENT.1
        {
            continue;
        }
        if (start..end).all(is_agreed) {
            text.extend(&x[start..end.min(x.len())]);
        } else {
            let mut readings: Vec<(Vec<Symbol>, u64)> = Vec::new();
            for path in &mut unread {
                *path = &path[path.iter().take_while(|edge| (edge.at as usize) < start).count()..];
                let reading = edited(x, start..end, path);
                match readings.iter_mut().find(|(known, _)| *known == reading) {
                    Some((_, count)) => *count += 1,
                    None => readings.push((reading, 1)),
                }
            }
            text.extend(medoid(readings));
        }
        start = end;
    }
    text
}

/// A stretch of x after those of `edits` that lie in it. None lies before it.
fn edited(x: &[Symbol], stretch: Chunk, edits: &[Edge]) -> Vec<Symbol> {
    let (mut text, mut at) = (Vec::new(), stretch.start);
    for edge in edits.iter().take_while(|edge| (edge.at as usize) < stretch.end) {
        text.extend(&x[at..edge.at as usize]);
        text.extend(edge.writes().then_some(edge.symbol));
        at = edge.at as usize + usize::from(edge.edit != Edit::Add);
    }
    text.extend(&x[at..stretch.end.min(x.len())]);
    text
}

/// Of the commonest readings, the one with the fewest edits to all.
fn medoid(mut readings: Vec<(Vec<Symbol>, u64)>) -> Vec<Symbol> {
    const CONTENDERS: usize = 12;
    readings.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    let has_majority = 2 * readings[0].1 > readings.iter().map(|(_, count)| count).sum();
    let risk = |text: &[Symbol]| {
        readings.iter().map(|(other, count)| count * edit_distance(text, other)).sum::<u64>()
    };
    let best =
        if has_majority { None } else { readings.iter().take(CONTENDERS).min_by_key(|(text, _)| risk(text)) };
    best.unwrap_or(&readings[0]).0.clone()
}
