//! The model of the next symbol: chains primed on the side text, mixed log-linearly.

use rayon::prelude::*;

use super::alphabet::{Alphabet, ESCAPE, Letter};
use super::chain::{Bases, Chain, History, LONGEST_CONTEXT, View};
use ratefront_common::object::{Shape, Symbol};
use ratefront_numerics::vector::{LANES, Lanes, exp2, kernel, larger, log2};

/// With less side text than this, the model goes on learning from the text that it codes.
const ADAPTS_BELOW: usize = 8192;
/// With more side text than these, priming takes one chain, and then a shorter one, to stay quick and small.
pub(crate) const LARGE_SIDE: (usize, usize) = (1_500_000, 8_000_000);
/// Alphabets up to the first size, as of DNA, need long contexts. Past the second, as of Chinese, short ones do.
const ALPHABET_SIZES: (usize, usize) = (8, 400);
/// Blocks of this many symbols are held out for fitting: about this many in all, and at most one in four.
const HELD_OUT: (usize, usize) = (1000, 24_000);
/// The step of each pass over the held-out text when fitting the mixture.
const MIXING_STEPS: [f32; 2] = [0.003, 0.0007];
/// The letters' weights sum to about this, which leaves the coder room for each to be at least 1.
const TOTAL_WEIGHT: f32 = (1 << 30) as f32;
const MOST_CHAINS: usize = 3;
/// How many numbers of a chain's predictions are kept for reuse.
const REMEMBERED_CHANCES: usize = 1 << 20;

#[derive(Clone, Debug)]
pub struct Model {
    pub alphabet: Alphabet,
    chains: Vec<Chain>,
    /// The chains' exponents, for each way in which the first chain may know a history.
    mixtures: Vec<[f32; MOST_CHAINS]>,
    pub is_adaptive: bool,
}

/// Room for a prediction's steps.
#[derive(Default)]
pub struct Scratch {
    logarithms: Vec<f32>,
    chances: Vec<f32>,
    bases: [Bases; MOST_CHAINS],
}

/// If the side text is a long sequence of a few letters, the length up to which its contexts recur by chance.
fn chance_length(side: &[Symbol], alphabet: &Alphabet) -> Option<usize> {
    (side.len() >= ADAPTS_BELOW && has_tiny_alphabet(side, alphabet))
        .then(|| side.len().ilog((alphabet.size() - 1).clamp(2, 4)) as usize + 1)
}

/// A few odd symbols, as in the header of a sequence, do not make an alphabet larger.
fn has_tiny_alphabet(side: &[Symbol], alphabet: &Alphabet) -> bool {
    let sample = || side.iter().step_by(side.len() / 10_000 + 1);
    100 * sample().filter(|&&symbol| usize::from(alphabet.letter(symbol)) > ALPHABET_SIZES.0).count()
        < sample().count()
}

fn views(side: &[Symbol], alphabet: &Alphabet) -> Vec<View> {
    if let Some(length) = chance_length(side, alphabet).filter(|_| side.len() <= LARGE_SIDE.1) {
        let beyond_chance = if side.len() > LARGE_SIDE.0 { 2 } else { 4 };
        return vec![View::Letters((length + beyond_chance).min(LONGEST_CONTEXT))];
    }
    match side.len() {
        _ if has_tiny_alphabet(side, alphabet) => vec![View::Letters(12)],
        _ if alphabet.size() > ALPHABET_SIZES.1 => {
            vec![View::Letters(if side.len() > LARGE_SIDE.1 { 2 } else { 3 })]
        }
        ..ADAPTS_BELOW => vec![View::Letters(4)],
        length if length > LARGE_SIDE.1 => vec![View::Folded(5)],
        length if length > LARGE_SIDE.0 => vec![View::Folded(7)],
        _ => vec![View::Letters(8), View::Classes(5), View::Words],
    }
}

impl Model {
    pub fn primed(side: &[Symbol], shape: Shape) -> Model {
        let alphabet = Alphabet::of(side, shape);
        let views = views(side, &alphabet);
        let letters: Vec<Letter> = side.iter().map(|&symbol| alphabet.letter(symbol)).collect();
        let mixtures = vec![[1.0 / views.len() as f32; MOST_CHAINS]; 2 * (LONGEST_CONTEXT + 1)];
        let mut model = Model {
            alphabet,
            chains: views.into_iter().map(Chain::new).collect(),
            mixtures,
            is_adaptive: side.len() < ADAPTS_BELOW,
        };

        let (start, period) = (model.start(), (side.len() / HELD_OUT.1).max(4));
        let is_held_out = |at: usize| side.len() >= ADAPTS_BELOW && at / HELD_OUT.0 % period == period - 1;
        let steps = || {
            letters
                .iter()
                .scan(start, |history, &letter| {
                    Some((std::mem::replace(history, history.then(letter)), letter))
                })
                .enumerate()
        };
        let in_order: Vec<(History, Letter)> =
            steps().filter(|(at, _)| is_held_out(*at)).map(|(_, step)| step).collect();
        // Strided, so that no passage has the last word in the fit.
        let held_out: Vec<_> = (0..HELD_OUT.0)
            .flat_map(|first| in_order.iter().skip(first).step_by(HELD_OUT.0))
            .copied()
            .collect();
        model.chains.par_iter_mut().for_each(|chain| {
            steps()
                .filter(|(at, _)| !is_held_out(*at))
                .for_each(|(_, (history, letter))| chain.learn(&history, letter, &model.alphabet));
            chain.fit(&held_out, &model.alphabet);
            // A genome seldom repeats itself, so no fit on it can show that reads do repeat it.
            if let Some(length) = chance_length(side, &model.alphabet) {
                chain.trust_beyond(length);
            }
        });
        if model.chains.len() > 1 {
            model.fit_mixtures(&held_out);
        }
        model.chains.par_iter_mut().for_each(|chain| {
            in_order.iter().for_each(|(history, letter)| chain.learn(history, *letter, &model.alphabet))
        });
        model
    }

    fn fit_mixtures(&mut self, held_out: &[(History, Letter)]) {
        let mut scratch = Scratch::default();
        for step in MIXING_STEPS {
            for (history, letter) in held_out {
                let mixture = self.mix(history, &mut scratch);
                let logarithms = scratch.logarithms.chunks_exact(scratch.chances.len());
                let total: f32 = scratch.chances.iter().sum();
                for (exponent, logarithms) in self.mixtures[mixture].iter_mut().zip(logarithms) {
                    let expected: f32 = logarithms
                        .iter()
                        .zip(&scratch.chances)
                        .map(|(logarithm, chance)| logarithm * chance)
                        .sum();
                    *exponent = (*exponent + step * (logarithms[usize::from(*letter)] - expected / total))
                        .clamp(-0.5, 1.5);
                }
            }
        }
    }

    /// A text starts as if after a space.
    pub fn start(&self) -> History {
        History::default().then(self.alphabet.letter(' '.into()))
    }

    /// Learns that `symbol` followed `history`, and returns the history after it.
    pub fn learn(&mut self, history: &History, symbol: Symbol) -> History {
        let letter = self.alphabet.learn(symbol);
        self.chains.iter_mut().for_each(|chain| chain.learn(history, letter, &self.alphabet));
        history.then(letter)
    }

    /// Histories with the same key have the same prediction.
    pub fn key(&self, history: &History) -> u64 {
        self.chains
            .iter()
            .fold(0, |key: u64, chain| key.rotate_left(21).wrapping_add(chain.key(history, &self.alphabet)))
    }

    /// About what a key and a prediction cost, in units of work.
    pub fn work(&self) -> (u64, u64) {
        let chains = self.chains.len() as u64;
        (4 * chains + 1, 18 * chains + self.alphabet.size() as u64 / 32)
    }

    /// Leaves each letter's chance, up to a common factor, in the scratch. Returns the mixture that it used.
    fn mix(&self, history: &History, scratch: &mut Scratch) -> usize {
        let (letters, padded) = (self.alphabet.size(), self.alphabet.size().next_multiple_of(LANES));
        let Scratch { logarithms, chances, bases } = scratch;
        bases.iter_mut().for_each(|bases| bases.limit(if self.is_adaptive { 0 } else { REMEMBERED_CHANCES }));
        chances.resize(padded, 0.0);
        kernel!({
            if let [only] = &self.chains[..] {
                only.predict(history, &self.alphabet, &mut bases[0], chances);
                chances[letters..].fill(0.0);
                return 0;
            }
            logarithms.resize(padded * self.chains.len(), 0.0);
            let mut mixture = None;
            for ((chain, bases), logarithms) in
                self.chains.iter().zip(bases).zip(logarithms.chunks_exact_mut(padded))
            {
                let known = chain.predict(history, &self.alphabet, bases, logarithms);
                mixture = mixture.or(Some(2 * known.depth + usize::from(known.has_one_successor)));
            }
            logarithms.iter_mut().for_each(|chance| *chance = log2(larger(*chance, 1e-12)));
            let mixture = mixture.unwrap_or(0);
            chances.fill(0.0);
            for (logarithms, exponent) in logarithms.chunks_exact(padded).zip(self.mixtures[mixture]) {
                chances.iter_mut().zip(logarithms).for_each(|(sum, logarithm)| *sum += exponent * logarithm);
            }
            chances.iter_mut().for_each(|chance| *chance = exp2(*chance));
            chances[letters..].fill(0.0);
            mixture
        })
    }

    /// Appends each letter's weight after `history` to `weights`, and then their sum.
    pub fn predict(&self, history: &History, scratch: &mut Scratch, weights: &mut Vec<u32>) {
        self.mix(history, scratch);
        let first = weights.len();
        weights.resize(first + self.alphabet.size(), 0);
        let (chances, own) = (&scratch.chances, &mut weights[first..]);
        let total = kernel!({
            let scale = TOTAL_WEIGHT
                / chances.chunks_exact(LANES).fold(Lanes::ZERO, |sum, lanes| sum + Lanes::load(lanes)).sum();
            own.iter_mut()
                .zip(chances)
                .for_each(|(weight, chance)| *weight = 1 + (chance * scale) as i32 as u32);
            own[usize::from(ESCAPE)] *= u32::from(!self.alphabet.is_complete());
            own.iter().sum()
        });
        weights.push(total);
    }
}
