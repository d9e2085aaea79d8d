//! Builds the lattice of texts near x: a beam over the place in x and the model's state.

use rustc_hash::FxHashMap;

use super::alphabet::{ESCAPE, Letter};
use super::lattice::{Costs, Edge, Lattice};
use super::reader::{Reader, State};
use ratefront_common::coder::{Coder, Counter};
use ratefront_common::distortion::script::{Edit, Step};
use ratefront_common::object::Symbol;
use ratefront_common::units::Work;
use ratefront_numerics::vector::{exp2, log2};

/// This many times the beam's width in proposals are followed to their states, which may then merge.
const PROPOSALS_PER_PATH: usize = 3;
/// What the likeliest letter costs at most, as a rule.
const LIKELY_LETTER_BITS: f32 = 4.0;
/// The search asks whether it is interrupted at every so many symbols.
const POLLING_PERIOD: usize = 64;

#[derive(Clone, Copy)]
pub(super) struct Beam {
    pub costs: Costs,
    /// The most paths that are kept at each step.
    pub width: usize,
    /// How far behind the best a path may be, in bits.
    pub depth: f32,
    /// The most symbols in a row that y may have and x lack. None allows only substitutions.
    pub additions: Option<usize>,
}

/// What is searched.
#[derive(Clone, Copy)]
pub(super) struct Passage<'a> {
    pub x: &'a [Symbol],
    /// An earlier guess at y, which an adaptive model learns as the search passes. Empty stands for x.
    pub guess: &'a [Step],
    /// Ways through x that are never pruned.
    pub parents: &'a [Vec<Step>],
}

/// A parent's way through x.
struct Guide<'a> {
    ahead: &'a [Step],
    /// The place among the paths of the one that it has come to.
    path: usize,
}

#[derive(Clone, Copy)]
pub struct Path {
    pub cost: f32,
    pub state: State,
    pub node: u32,
}

#[derive(Clone, Copy)]
struct Proposal {
    cost: f32,
    from: Path,
    bits: f32,
    edit: Edit,
    letter: Letter,
}

struct Search<'a, 'model> {
    reader: &'a mut Reader<'model>,
    beam: Beam,
    lattice: Lattice,
    guides: Vec<Guide<'a>>,
    proposals: Vec<Proposal>,
    /// The place among the new paths of each state that has been reached.
    reached: FxHashMap<State, usize>,
}

/// Keeps the `most` cheapest of the `proposals` whose `cost` is within `limit`, the cheapest first.
pub fn prune<T>(proposals: &mut Vec<T>, cost: impl Fn(&T) -> f32, limit: f32, most: usize) {
    let by_cost = |left: &T, right: &T| cost(left).total_cmp(&cost(right));
    proposals.retain(|proposal| cost(proposal) <= limit);
    if proposals.len() > most {
        proposals.select_nth_unstable_by(most, by_cost);
        proposals.truncate(most);
    }
    proposals.sort_unstable_by(by_cost);
}

/// None if it was interrupted.
pub(super) fn search(
    reader: &mut Reader,
    passage: Passage,
    beam: Beam,
    is_interrupted: &dyn Fn() -> bool,
) -> Option<Lattice> {
    let mut learnt = reader.restart(&[]);
    let mut paths = vec![Path { cost: 0.0, state: reader.state(learnt), node: 0 }];
    let mut search = Search {
        reader,
        beam,
        lattice: Lattice { edges: Vec::new(), nodes: 1 },
        guides: passage.parents.iter().map(|steps| Guide { ahead: steps, path: 0 }).collect(),
        proposals: Vec::new(),
        reached: FxHashMap::default(),
    };
    let mut guess = passage.guess.iter().filter(|step| step.edit != Edit::Drop).peekable();
    let mut compacted = 0;
    for (at, &symbol) in passage.x.iter().enumerate() {
        if at % POLLING_PERIOD == 0 && is_interrupted() {
            return None;
        }
        search.add_symbols(&mut paths, at);
        paths = search.pass(&paths, at, symbol);
        if search.reader.is_adaptive() {
            let guessed = std::iter::from_fn(|| guess.next_if(|step| step.at <= at).map(|step| step.symbol));
            guessed
                .chain(passage.guess.is_empty().then_some(symbol))
                .for_each(|symbol| learnt = search.reader.read(&learnt, symbol));
            paths.iter_mut().for_each(|path| path.state = search.reader.renewed(path.state));
        }
        if search.lattice.edges.len() > 2 * compacted + (1 << 18) {
            search.lattice.keep_leading_to(paths.iter_mut().map(|path| &mut path.node).collect());
            compacted = search.lattice.edges.len();
        }
    }
    search.add_symbols(&mut paths, passage.x.len());
    let (mut lattice, at) = (search.lattice, passage.x.len() as u32);
    let mut end = lattice.nodes;
    lattice.nodes += 1;
    lattice.edges.extend(paths.iter().map(|path| Edge {
        from: path.node,
        to: end,
        bits: 0.0,
        edit: Edit::End,
        symbol: 0,
        at,
    }));
    lattice.keep_leading_to(vec![&mut end]);
    Some(lattice)
}

impl Guide<'_> {
    fn is_adding(&self) -> bool {
        self.ahead.first().is_some_and(|step| step.edit == Edit::Add)
    }
}

impl Search<'_, '_> {
    /// Extends `paths` with those that write symbols of their own before the one at `at`.
    fn add_symbols(&mut self, paths: &mut Vec<Path>, at: usize) {
        let (mut first, mut rounds) = (0, self.beam.additions.unwrap_or(0));
        while rounds > 0 || self.guides.iter().any(Guide::is_adding) {
            for &path in paths[first..].iter().filter(|_| rounds > 0) {
                self.propose_letters(path, Edit::Add, ESCAPE, self.beam.depth);
            }
            (first, rounds) = (paths.len(), rounds.saturating_sub(1));
            let mut added = self.settle(at, 0, self.beam.depth);
            for guide in 0..self.guides.len() {
                if self.guides[guide].is_adding() {
                    self.guides[guide].path = first + self.follow(guide, paths, &mut added);
                }
            }
            paths.extend(added);
        }
    }

    /// The paths that have dealt with the symbol at `at`, the best at cost 0.
    fn pass(&mut self, paths: &[Path], at: usize, symbol: Symbol) -> Vec<Path> {
        let (letter, costs) = (self.reader.alphabet().letter(symbol), self.beam.costs);
        let spelling = self.spelling_bits(letter, symbol);
        for &from in paths {
            let bits = self.reader.bits(from.state, letter) + spelling;
            self.proposals.push(Proposal {
                cost: from.cost + bits + costs.of(Edit::Copy),
                from,
                bits,
                edit: Edit::Copy,
                letter,
            });
            if self.beam.additions.is_some() {
                self.proposals.push(Proposal {
                    cost: from.cost + costs.of(Edit::Drop),
                    from,
                    bits: 0.0,
                    edit: Edit::Drop,
                    letter,
                });
            }
        }
        // The cheapest substitution bounds the cost, so an unlikely symbol does not admit every substitution to the beam.
        let likely_substitution = costs.of(Edit::Substitute) + LIKELY_LETTER_BITS;
        let limit = self.beam.depth
            + self.proposals.iter().fold(likely_substitution, |best, proposal| best.min(proposal.cost));
        paths.iter().for_each(|&path| self.propose_letters(path, Edit::Substitute, letter, limit));
        let best = self.proposals.iter().fold(f32::INFINITY, |best, proposal| best.min(proposal.cost));
        let mut passed = self.settle(at, symbol, best + self.beam.depth);
        for guide in 0..self.guides.len() {
            self.guides[guide].path = self.follow(guide, paths, &mut passed);
        }
        passed.iter_mut().for_each(|path| path.cost -= best);
        passed
    }

    /// What a symbol costs beyond its `letter`.
    fn spelling_bits(&self, letter: Letter, symbol: Symbol) -> f32 {
        let mut spelling = Counter::default();
        if letter == ESCAPE {
            self.reader.alphabet().spell(&mut spelling, symbol);
        }
        spelling.rate().bits() as f32
    }

    /// Takes a guide's next step from among the `old` paths, and returns the place of its end among the `new`.
    fn follow(&mut self, guide: usize, old: &[Path], new: &mut Vec<Path>) -> usize {
        let guide = &mut self.guides[guide];
        let (from, Step { edit, symbol, at }) = (old[guide.path], guide.ahead[0]);
        guide.ahead = &guide.ahead[1..];
        let letter = self.reader.alphabet().letter(symbol);
        let bits = match edit {
            Edit::Drop => 0.0,
            _ => self.reader.bits(from.state, letter) + self.spelling_bits(letter, symbol),
        };
        let cost = from.cost + bits + self.beam.costs.of(edit);
        self.accept(Proposal { cost, from, bits, edit, letter }, symbol, at, new)
    }

    /// Proposes each letter but `except` that keeps the path's cost within `limit`.
    fn propose_letters(&mut self, from: Path, edit: Edit, except: Letter, limit: f32) {
        let cost = from.cost + self.beam.costs.of(edit);
        if cost > limit {
            return;
        }
        let (weights, total) = self.reader.weights(from.state);
        let least = (total as f32 * exp2(cost - limit)) as u32;
        for (group, weights) in weights
            .chunks(16)
            .enumerate()
            .filter(|(_, weights)| weights.iter().fold(0, |most, &weight| weight.max(most)) > least)
        {
            for (letter, &weight) in (16 * group as Letter..)
                .zip(weights)
                .filter(|&(letter, &weight)| weight > least && letter != except && letter != ESCAPE)
            {
                let bits = log2(total as f32 / weight as f32);
                self.proposals.push(Proposal { cost: cost + bits, from, bits, edit, letter });
            }
        }
        let scanning = Work(1 + weights.len() as u64 / 64);
        self.reader.work += scanning;
    }

    /// Turns the best proposals within `limit` into edges, and returns the paths that they end in.
    fn settle(&mut self, at: usize, copied: Symbol, limit: f32) -> Vec<Path> {
        self.reader.work += Work(self.proposals.len() as u64 / 2);
        prune(&mut self.proposals, |proposal| proposal.cost, limit, PROPOSALS_PER_PATH * self.beam.width);
        self.reached.clear();
        let mut paths: Vec<Path> = Vec::new();
        for index in 0..self.proposals.len() {
            if paths.len() == self.beam.width {
                break;
            }
            let proposal @ Proposal { edit, letter, .. } = self.proposals[index];
            let symbol = if edit == Edit::Copy { copied } else { self.reader.alphabet().symbol(letter) };
            self.accept(proposal, symbol, at, &mut paths);
        }
        self.proposals.clear();
        paths
    }

    /// Turns a proposal into an edge, and returns the place among the `paths` of the one that it ends in.
    fn accept(&mut self, proposal: Proposal, symbol: Symbol, at: usize, paths: &mut Vec<Path>) -> usize {
        let Proposal { cost, from, bits, edit, letter } = proposal;
        let state = if edit == Edit::Drop { from.state } else { self.reader.after(from.state, letter) };
        let place = *self.reached.entry(state).or_insert_with(|| {
            paths.push(Path { cost, state, node: self.lattice.nodes });
            self.lattice.nodes += 1;
            paths.len() - 1
        });
        paths[place].cost = paths[place].cost.min(cost);
        self.lattice.edges.push(Edge {
            from: from.node,
            to: paths[place].node,
            bits,
            edit,
            symbol,
            at: at as u32,
        });
        self.reader.work += Work(4);
        place
    }
}
