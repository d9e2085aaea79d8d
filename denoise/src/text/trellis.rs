//! The posterior over what a passage meant: the forward algorithm within a beam, then paths sampled backwards.
//!
//! A node is a place in x and a state of the character model. Costs are in bits.

use std::ops::Range;

use rand::Rng;
use rustc_hash::FxHashMap;

use super::channel::{CLASSES, Channel, Class, Confusion, Piece};
use super::lexicon::USUAL_CEILING_BITS;
use ratefront_codes::ngram::alphabet::{ESCAPE, Letter};
use ratefront_codes::ngram::beam::{Path, prune};
use ratefront_codes::ngram::reader::{Reader, State};
use ratefront_common::object::Symbol;
use ratefront_common::random::Random;
use ratefront_numerics::vector::{exp2, log2};

/// What it costs to say which symbol an escape stands for.
const SPELLING_BITS: f32 = 6.0;
/// How far behind the best a path may be. More finds repairs that pay off late, and is slower.
const DEPTH_BITS: f32 = 15.0;
/// This many times the beam's width in proposals are followed to their states, which may then merge.
const PROPOSALS_PER_PATH: usize = 2;

/// One confusion, at its place in the input.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Change {
    pub at: usize,
    pub confusion: Confusion,
    /// What it costs under the channel, at this place.
    pub bits: f32,
}

impl Change {
    pub fn end(&self) -> usize {
        self.at + self.confusion.seen.symbols().len()
    }
}

/// What the repair of any passage needs.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    /// The input as the model is to read it.
    pub text: &'a [Symbol],
    /// The bits that a change of each symbol costs on top of the channel's. Infinity forbids it.
    pub surcharges: &'a [f32],
    /// The most that the model may charge for each symbol as it stands, in bits.
    pub ceilings: &'a [f32],
    pub channel: &'a Channel,
    /// Scales the model's bits against the channel's.
    pub model_weight: f32,
    /// The most paths that are kept at each place.
    pub width: usize,
    /// Whether a change may alter the length.
    pub allows_shifts: bool,
}

/// An edge that may yet be pruned.
#[derive(Clone, Copy)]
struct Proposal {
    cost: f32,
    from: u32,
    /// The state before `letter`, which is followed only if the proposal is kept.
    state: State,
    letter: Option<Letter>,
    change: Option<Change>,
}

struct Edge {
    from: u32,
    /// Of all the paths that end in it.
    cost: f32,
    change: Option<Change>,
    /// The previous edge into the same node.
    sibling: Option<u32>,
}

struct Node {
    /// Of all the paths that reach it.
    cost: f32,
    last_edge: Option<u32>,
}

pub(super) struct Trellis<'a, 'model> {
    reader: Reader<'model>,
    setting: Setting<'a>,
    letter_classes: Vec<Class>,
    nodes: Vec<Node>,
    edges: Vec<Edge>,
    /// The proposals that consume no, one and two symbols of the input.
    proposals: [Vec<Proposal>; Piece::LONGEST + 1],
    /// The place among the new paths of each state that has been reached.
    reached: FxHashMap<State, usize>,
}

/// The cost of either of two ways.
fn either(left: f32, right: f32) -> f32 {
    left.min(right) - log2(1.0 + exp2(-(left - right).abs()))
}

impl<'a, 'model> Trellis<'a, 'model> {
    pub fn new(reader: Reader<'model>, setting: Setting<'a>) -> Self {
        let alphabet = reader.alphabet();
        Trellis {
            letter_classes: (0..alphabet.size())
                .map(|letter| Class::of(alphabet.symbol(letter as Letter)))
                .collect(),
            reader,
            setting,
            nodes: Vec::new(),
            edges: Vec::new(),
            proposals: Default::default(),
            reached: FxHashMap::default(),
        }
    }

    /// Builds the trellis of `passage`, which stands between the texts `before` and `after`.
    pub fn search(&mut self, before: &[Symbol], passage: Range<usize>, after: &[Symbol]) {
        self.edges.clear();
        self.nodes.clear();
        self.nodes.push(Node { cost: 0.0, last_edge: None });
        let history = self.reader.restart(before);
        let mut paths = vec![Path { cost: 0.0, state: self.reader.state(history), node: 0 }];
        for at in passage.clone() {
            let Setting { text, surcharges, ceilings, .. } = self.setting;
            let best = self.propose_copies(&paths, text[at], ceilings[at]);
            let gap_surcharge = gap_surcharge(surcharges[at.saturating_sub(1)], surcharges[at]);
            if self.setting.allows_shifts && gap_surcharge.is_finite() {
                let limit = paths.iter().fold(f32::INFINITY, |least, path| least.min(path.cost)) + DEPTH_BITS;
                self.propose_changes(&paths, at..at, gap_surcharge, limit);
                let lengthened = self.settle(0, limit);
                self.propose_copies(&lengthened, text[at], ceilings[at]);
                paths.extend(lengthened);
            }
            if surcharges[at].is_finite() {
                let ahead = at..passage.end.min(at + Piece::LONGEST);
                self.propose_changes(&paths, ahead, surcharges[at], best + DEPTH_BITS);
            }
            paths = self.advance();
        }
        for &symbol in after {
            self.propose_copies(&paths, symbol, USUAL_CEILING_BITS);
            paths = self.advance();
        }
        self.nodes.push(Node { cost: f32::INFINITY, last_edge: None });
        paths.iter().for_each(|path| self.join(self.nodes.len() - 1, path.node, path.cost, None));
    }

    /// Draws a path by its probability, and gives its changes in order.
    pub fn sample(&self, random: &mut Random) -> Vec<Change> {
        let (mut node, mut changes) = (&self.nodes[self.nodes.len() - 1], Vec::new());
        while let Some(last) = node.last_edge {
            let mut edge = &self.edges[last as usize];
            let mut dice = if edge.sibling.is_some() { random.random::<f32>() } else { 0.0 };
            while let Some(sibling) = edge.sibling {
                dice -= exp2(node.cost - edge.cost);
                if dice < 0.0 {
                    break;
                }
                edge = &self.edges[sibling as usize];
            }
            changes.extend(edge.change);
            node = &self.nodes[edge.from as usize];
        }
        changes.reverse();
        changes
    }

    /// The model charges at most `ceiling` for the symbol. Returns the least cost among them.
    fn propose_copies(&mut self, paths: &[Path], symbol: Symbol, ceiling: f32) -> f32 {
        let (letter, mut best) = (self.reader.alphabet().letter(symbol), f32::INFINITY);
        let spelling_bits = if letter == ESCAPE { SPELLING_BITS } else { 0.0 };
        let channel_bits = -log2(1.0 - self.setting.channel.error_rate.min(0.5));
        for &Path { cost, state, node } in paths {
            let bits = (self.reader.bits(state, letter) + spelling_bits).min(ceiling);
            let cost = cost + self.setting.model_weight * bits + channel_bits;
            self.proposals[1].push(Proposal { cost, from: node, state, letter: Some(letter), change: None });
            best = best.min(cost);
        }
        best
    }

    /// Proposes the changes of the symbols that `ahead` begins with, or if it is empty the symbols lost there.
    fn propose_changes(&mut self, paths: &[Path], ahead: Range<usize>, surcharge: f32, limit: f32) {
        let Setting { text, surcharges, channel, allows_shifts, .. } = self.setting;
        let (at, first) = (ahead.start, text[ahead.clone()].first().copied());
        let seen = first.map(Piece::one).unwrap_or_default();
        let bits_by_class = channel.bits_by_class(first).map(|bits| bits + surcharge);
        for &path in paths {
            self.propose_letters(path, at, seen, &bits_by_class, limit);
        }
        let stray = Confusion { meant: Piece::default(), seen };
        let stray =
            first.map(|_| Change { at, confusion: stray, bits: bits_by_class[Class::Nothing as usize] });
        let habits = channel
            .habits(first)
            .iter()
            .filter(|habit| text[ahead.clone()].starts_with(habit.confusion.seen.symbols()))
            .map(|habit| Change { at, confusion: habit.confusion, bits: habit.bits + surcharge })
            .filter(|change| surcharges[at..change.end()].iter().all(|bits| bits.is_finite()));
        for change in stray.into_iter().chain(habits) {
            if allows_shifts || change.confusion.meant.symbols().len() == change.end() - at {
                paths.iter().for_each(|&path| self.propose(path, change, limit));
            }
        }
    }

    /// Proposes each single letter for `seen` that keeps the path's cost within `limit`.
    fn propose_letters(
        &mut self,
        from: Path,
        at: usize,
        seen: Piece,
        bits_by_class: &[f32; CLASSES],
        limit: f32,
    ) {
        let cheapest = bits_by_class[1..].iter().fold(f32::INFINITY, |least, &bits| least.min(bits));
        if from.cost + cheapest > limit {
            return;
        }
        self.reader.weights(from.state);
        let (alphabet, (weights, total)) = (self.reader.alphabet(), self.reader.known_weights(from.state));
        let least_weight =
            (total as f32 * exp2((from.cost + cheapest - limit) / self.setting.model_weight)) as u32;
        for (letter, &weight) in
            weights.iter().enumerate().skip(1).filter(|(_, weight)| **weight > least_weight)
        {
            let bits = bits_by_class[self.letter_classes[letter] as usize];
            let cost = from.cost + bits + self.setting.model_weight * log2(total as f32 / weight as f32);
            let symbol = alphabet.symbol(letter as Letter);
            if cost <= limit && seen != Piece::one(symbol) && super::guard::may_write(symbol) {
                let change = Change { at, confusion: Confusion { meant: Piece::one(symbol), seen }, bits };
                self.proposals[seen.symbols().len()].push(Proposal {
                    cost,
                    from: from.node,
                    state: from.state,
                    letter: Some(letter as Letter),
                    change: Some(change),
                });
            }
        }
    }

    fn propose(&mut self, from: Path, change: Change, limit: f32) {
        let Path { cost, state, node } = from;
        let mut proposal =
            Proposal { cost: cost + change.bits, from: node, state, letter: None, change: Some(change) };
        for &symbol in change.confusion.meant.symbols() {
            let letter = self.reader.alphabet().letter(symbol);
            if proposal.cost > limit || letter == ESCAPE {
                return;
            }
            proposal.state = self.state_after(&proposal);
            proposal.cost += self.setting.model_weight * self.reader.bits(proposal.state, letter);
            proposal.letter = Some(letter);
        }
        if proposal.cost <= limit {
            self.proposals[change.end() - change.at].push(proposal);
        }
    }

    fn state_after(&mut self, proposal: &Proposal) -> State {
        proposal.letter.map_or(proposal.state, |letter| self.reader.after(proposal.state, letter))
    }

    /// The paths at the next place.
    fn advance(&mut self) -> Vec<Path> {
        let best = self.proposals[1].iter().fold(f32::INFINITY, |best, proposal| best.min(proposal.cost));
        let paths = self.settle(1, best + DEPTH_BITS);
        self.proposals.swap(1, 2);
        paths
    }

    /// Turns the best proposals that consume so many symbols into edges, and returns the paths that they end in.
    fn settle(&mut self, consumed: usize, limit: f32) -> Vec<Path> {
        // Few lost symbols are worth their share of the beam.
        let width = if consumed == 0 { self.setting.width.div_ceil(2) } else { self.setting.width };
        let mut proposals = std::mem::take(&mut self.proposals[consumed]);
        prune(&mut proposals, |proposal| proposal.cost, limit, PROPOSALS_PER_PATH * width);
        self.reached.clear();
        let mut paths: Vec<Path> = Vec::new();
        for proposal in proposals.drain(..) {
            if paths.len() == width {
                break;
            }
            let state = self.state_after(&proposal);
            let place = *self.reached.entry(state).or_insert_with(|| {
                paths.push(Path { cost: proposal.cost, state, node: self.nodes.len() as u32 });
                self.nodes.push(Node { cost: f32::INFINITY, last_edge: None });
                paths.len() - 1
            });
            let node = paths[place].node as usize;
            self.join(node, proposal.from, proposal.cost, proposal.change);
            paths[place].cost = self.nodes[node].cost;
        }
        self.proposals[consumed] = proposals;
        paths
    }

    fn join(&mut self, to: usize, from: u32, cost: f32, change: Option<Change>) {
        let node = &mut self.nodes[to];
        let sibling = node.last_edge.replace(self.edges.len() as u32);
        node.cost = if sibling.is_some() { either(node.cost, cost) } else { cost };
        self.edges.push(Edge { from, cost, change, sibling });
    }
}

/// What restoring a symbol between two others costs on top of the channel's bits.
fn gap_surcharge(left: f32, right: f32) -> f32 {
    if left.max(right).is_finite() { left.max(right) } else { left.min(right) }
}
