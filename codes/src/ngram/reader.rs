//! One pass of a model over texts: it codes them, and remembers its predictions for a search.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::alphabet::{Alphabet, ESCAPE, Letter};
use super::chain::History;
use super::model::{Model, Scratch};
use ratefront_common::code::Description;
use ratefront_common::coder::{Coder, Encoder};
use ratefront_common::object::Symbol;
use ratefront_common::units::Work;
use ratefront_numerics::vector::log2;

/// Predictions are forgotten once they hold this many weights, which keeps them near the processor.
const REMEMBERED_WEIGHTS: usize = 1 << 20;
/// States are forgotten between texts once there are this many.
const REMEMBERED_STATES: usize = 1 << 16;

/// Stands for all the histories that have one prediction.
pub type State = u32;

struct Known {
    history: History,
    /// Where its weights start, if they are of the present generation.
    weights: usize,
    generation: u32,
}

/// What a reader has worked out. Coding gives the same result whatever it holds, so one may be handed on.
#[derive(Default)]
pub struct Memory {
    states: Vec<Known>,
    by_key: FxHashMap<u64, State>,
    by_history: FxHashMap<History, State>,
    transitions: FxHashMap<(State, Letter), State>,
    weights: Vec<u32>,
    generation: u32,
    scratch: Scratch,
}

pub struct Reader<'a> {
    primed: &'a Model,
    model: Cow<'a, Model>,
    pub memory: Memory,
    pub work: Work,
}

impl<'a> Reader<'a> {
    pub fn new(primed: &'a Model) -> Reader<'a> {
        Reader { primed, model: Cow::Borrowed(primed), memory: Memory::default(), work: Work(0) }
    }

    pub fn alphabet(&self) -> &Alphabet {
        &self.model.alphabet
    }

    pub fn is_adaptive(&self) -> bool {
        self.primed.is_adaptive
    }

    /// Forgets what was learnt since priming, and returns the history at the end of `before`.
    pub fn restart(&mut self, before: &[Symbol]) -> History {
        if self.is_adaptive()
            || self.memory.states.len().max(self.memory.by_history.len()) > REMEMBERED_STATES
        {
            self.model = Cow::Borrowed(self.primed);
            self.memory.states.clear();
            self.forget();
        }
        before
            .iter()
            .fold(self.model.start(), |history, &symbol| history.then(self.alphabet().letter(symbol)))
    }

    fn forget(&mut self) {
        self.memory.by_key.clear();
        self.memory.by_history.clear();
        self.memory.transitions.clear();
        self.memory.weights.clear();
        self.memory.generation = (self.memory.generation + 1) % u32::MAX;
    }

    /// The history after `symbol`, which an adaptive model learns.
    pub fn read(&mut self, history: &History, symbol: Symbol) -> History {
        if !self.is_adaptive() {
            return history.then(self.alphabet().letter(symbol));
        }
        self.forget();
        self.work += Work(2 * self.model.work().0);
        self.model.to_mut().learn(history, symbol)
    }

    pub fn state(&mut self, history: History) -> State {
        self.work += Work(self.model.work().0);
        *self.memory.by_key.entry(self.model.key(&history)).or_insert_with(|| {
            self.memory.states.push(Known { history, weights: 0, generation: u32::MAX });
            self.memory.states.len() as State - 1
        })
    }

    /// The state that stands for `state` now that the model has learnt more.
    pub fn renewed(&mut self, state: State) -> State {
        self.state(self.memory.states[state as usize].history)
    }

    pub fn after(&mut self, state: State, letter: Letter) -> State {
        if let Some(&next) = self.memory.transitions.get(&(state, letter)) {
            return next;
        }
        let next = self.state(self.memory.states[state as usize].history.then(letter));
        self.memory.transitions.insert((state, letter), next);
        next
    }

    /// Each letter's weight in `state`, and their sum.
    pub fn weights(&mut self, state: State) -> (&[u32], u32) {
        let known = &mut self.memory.states[state as usize];
        if known.generation != self.memory.generation {
            if self.memory.weights.len() > REMEMBERED_WEIGHTS {
                self.memory.weights.clear();
                self.memory.generation = (self.memory.generation + 1) % u32::MAX;
            }
            (known.weights, known.generation) = (self.memory.weights.len(), self.memory.generation);
            self.model.predict(&known.history, &mut self.memory.scratch, &mut self.memory.weights);
            self.work += Work(self.model.work().1);
        }
        self.known_weights(state)
    }

    /// The same, for the state whose [`Reader::weights`] were last asked for.
    pub fn known_weights(&self, state: State) -> (&[u32], u32) {
        let start = self.memory.states[state as usize].weights;
        let (weights, rest) = self.memory.weights[start..].split_at(self.model.alphabet.size());
        (weights, rest[0])
    }

    /// What `letter` costs in `state`.
    pub fn bits(&mut self, state: State, letter: Letter) -> f32 {
        let (weights, total) = self.weights(state);
        log2(total as f32 / weights[usize::from(letter)].max(1) as f32)
    }

    /// Codes a text of at most `longest` symbols.
    pub fn code(&mut self, coder: &mut impl Coder, text: &mut Vec<Symbol>, longest: usize) {
        let length = coder.uniform(longest as u32 + 1, text.len() as u32);
        text.resize(length as usize, 0);
        let mut history = self.restart(&[]);
        for symbol in text {
            let state = self.memory.by_history.get(&history).copied().unwrap_or_else(|| {
                let state = self.state(history);
                self.memory.by_history.insert(history, state);
                state
            });
            let known = self.alphabet().letter(*symbol);
            let (weights, total) = self.weights(state);
            *symbol = match coder.symbol(weights, total, known.into()) as Letter {
                ESCAPE => self.alphabet().spell(coder, *symbol),
                letter => self.alphabet().symbol(letter),
            };
            history = self.read(&history, *symbol);
        }
        self.work += Work(2 * u64::from(length));
    }

    pub fn describe(&mut self, text: &[Symbol], longest: usize) -> Description {
        let mut encoder = Encoder::default();
        self.code(&mut encoder, &mut text.to_vec(), longest);
        encoder.finish()
    }
}
