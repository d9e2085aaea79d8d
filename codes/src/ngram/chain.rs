//! An interpolated Kneser-Ney chain: nested contexts, each of which discounts its counts and leaves what
//! that frees to the next shorter one.

use rustc_hash::FxHashMap;

use super::alphabet::{Alphabet, ESCAPE, Letter};
use ratefront_numerics::vector::exp2;

pub(crate) const LONGEST_CONTEXT: usize = 16;
/// Discounts are told apart by a context's length, and by three things that [`Context::manner`] says.
const MANNERS: usize = 8;
/// Passes over the held-out text when fitting discounts, and the size of the first steps.
const FITTING: (usize, f32) = (3, 0.12);

/// A context is crowded if it has this many successors, and one for every so many letters.
const CROWD: (usize, usize) = (10, 16);

/// The predictions of a chain's crowded contexts, which are few, often met, and slow to work out.
#[derive(Default)]
pub(crate) struct Bases {
    places: FxHashMap<u64, usize>,
    rows: Vec<f32>,
}

impl Bases {
    /// Forgets them all if they hold more than `most` numbers.
    pub fn limit(&mut self, most: usize) {
        if self.rows.len() > most {
            self.places.clear();
            self.rows.clear();
        }
    }
}

/// The last letters, the newest first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct History([Letter; LONGEST_CONTEXT]);

impl History {
    pub fn then(self, letter: Letter) -> History {
        let mut next = [letter; LONGEST_CONTEXT];
        next[1..].copy_from_slice(&self.0[..LONGEST_CONTEXT - 1]);
        History(next)
    }
}

/// What a chain's contexts are made of.
#[derive(Clone, Copy, Debug)]
pub(crate) enum View {
    /// Up to this many letters.
    Letters(usize),
    /// Up to this many letters without their case.
    Folded(usize),
    /// Up to this many classes of letters.
    Classes(usize),
    /// The word so far, without its case, and then the whole word before it.
    Words,
}

#[derive(Clone, Copy, Default)]
struct Context {
    hash: u64,
    /// Bit 1: it reaches back to a break between words. Bit 2: it holds a nearer one. Bit 0 is for the
    /// counts to set, if they have one successor.
    manner: usize,
}

#[derive(Clone, Copy, Debug, Default)]
struct Successor {
    letter: Letter,
    count: u32,
}

/// A context's successors lie together, with room up to the next power of two.
#[derive(Clone, Copy, Debug, Default)]
struct Node {
    start: u32,
    len: u32,
    total: u32,
}

/// The count that is added to a context's total, and then what is taken off counts of 1, 2 and more.
type Discounts = [f32; 4];
const USUAL_DISCOUNTS: Discounts = [0.5, 0.8, 1.3, 1.6];

const TRUSTING_DISCOUNTS: Discounts = [0.05, 0.35, 0.35, 0.35];

/// How well a chain knew a history.
#[derive(Clone, Copy, Default)]
pub(crate) struct Match {
    /// The number of contexts that it has seen, beyond the empty one.
    pub depth: usize,
    pub has_one_successor: bool,
}

/// One context on the way to a held-out letter.
struct Lesson {
    discounts: usize,
    total: f32,
    /// One, and then how many successors have the counts 1, 2 and more.
    multiplicities: [f32; 4],
    count: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Chain {
    view: View,
    nodes: FxHashMap<u64, Node>,
    successors: Vec<Successor>,
    /// The counts of the empty context, by letter, and their sum.
    unigrams: (Vec<f32>, f32),
    discounts: Vec<Discounts>,
}

impl Chain {
    pub fn new(view: View) -> Chain {
        let discounts = vec![USUAL_DISCOUNTS; LONGEST_CONTEXT * MANNERS];
        Chain {
            view,
            nodes: FxHashMap::default(),
            successors: Vec::new(),
            unigrams: (Vec::new(), 0.0),
            discounts,
        }
    }

    /// The contexts of `history`, the shortest first.
    #[inline]
    fn contexts<'a>(
        &self,
        history: &'a History,
        alphabet: &'a Alphabet,
    ) -> impl Iterator<Item = Context> + use<'a> {
        let view = self.view;
        let (View::Letters(length) | View::Folded(length) | View::Classes(length)) = view else {
            return contexts(view, &history.0, alphabet);
        };
        contexts(view, &history.0[..length], alphabet)
    }

    /// A shorter context counts a letter once for each longer context that it is new in.
    pub fn learn(&mut self, history: &History, letter: Letter, alphabet: &Alphabet) {
        let (mut hashes, mut depth) = ([0; LONGEST_CONTEXT], 0);
        for context in self.contexts(history, alphabet) {
            hashes[depth] = context.hash;
            depth += 1;
        }
        for &hash in hashes[..depth].iter().rev() {
            let node = self.nodes.entry(hash).or_default();
            node.total += 1;
            let (start, len) = (node.start as usize, node.len as usize);
            let known = &mut self.successors[start..start + len];
            if let Some(at) = known.iter().position(|successor| successor.letter == letter) {
                known[at].count += 1;
                // Common letters drift to the front, where they are found sooner.
                return known.swap(at, at / 2);
            }
            if len == 0 || len.is_power_of_two() {
                node.start = self.successors.len() as u32;
                self.successors.extend_from_within(start..start + len);
                self.successors.resize(node.start as usize + (2 * len).max(1), Successor::default());
            }
            self.successors[node.start as usize + len] = Successor { letter, count: 1 };
            node.len += 1;
        }
        self.unigrams.0.resize(alphabet.size(), 0.0);
        self.unigrams.0[usize::from(letter)] += 1.0;
        self.unigrams.1 += 1.0;
    }

    /// The contexts of `history` that have been seen, each with the place of its discounts.
    #[inline]
    fn seen<'a>(
        &'a self,
        history: &'a History,
        alphabet: &'a Alphabet,
    ) -> impl Iterator<Item = (u64, Node, usize)> {
        self.contexts(history, alphabet).enumerate().map_while(|(depth, context)| {
            let node = *self.nodes.get(&context.hash)?;
            Some((context.hash, node, depth * MANNERS + context.manner + usize::from(node.len == 1)))
        })
    }

    /// Histories with the same key have the same prediction.
    pub fn key(&self, history: &History, alphabet: &Alphabet) -> u64 {
        self.seen(history, alphabet).last().map_or(0, |(hash, ..)| hash)
    }

    fn successors_of(&self, node: Node) -> &[Successor] {
        &self.successors[node.start as usize..][..node.len as usize]
    }

    /// The empty context gives each letter its count and a little, and the escape half a count a letter.
    fn unigram(&self, letters: usize) -> (f32, f32, f32) {
        const LITTLE: f32 = 0.02;
        let escapes = 0.5 * letters as f32;
        let scale = 1.0 / (self.unigrams.1 + LITTLE * letters as f32 + escapes);
        (scale, LITTLE * scale, escapes * scale)
    }

    /// Fills `chances` with each letter's probability.
    #[inline(always)]
    pub fn predict(
        &self,
        history: &History,
        alphabet: &Alphabet,
        bases: &mut Bases,
        chances: &mut [f32],
    ) -> Match {
        let (mut levels, mut depth) = ([(0, Node::default(), 0); LONGEST_CONTEXT], 0);
        for level in self.seen(history, alphabet) {
            levels[depth] = level;
            depth += 1;
        }
        let crowded = levels[..depth]
            .iter()
            .rposition(|(_, node, _)| node.len as usize >= CROWD.0.max(alphabet.size() / CROWD.1));
        let (shorter, longer) = levels[..depth].split_at(crowded.map_or(0, |last| last + 1));
        let (next, key) = (bases.rows.len(), shorter.last().map_or(0, |(hash, ..)| *hash));
        let start = *bases.places.entry(key).or_insert(next);
        if start == next {
            bases.rows.resize(next + alphabet.size(), 0.0);
            let row = &mut bases.rows[next..];
            let (unspent, (scale, little, escape)) =
                (self.spend(shorter, row), self.unigram(alphabet.size()));
            row.iter_mut().for_each(|chance| *chance += unspent * little);
            row.iter_mut()
                .zip(&self.unigrams.0)
                .for_each(|(chance, count)| *chance += unspent * scale * count);
            row[usize::from(ESCAPE)] += unspent * escape;
        }
        chances.fill(0.0);
        let unspent = self.spend(longer, chances);
        chances
            .iter_mut()
            .zip(&bases.rows[start..start + alphabet.size()])
            .for_each(|(chance, base)| *chance += unspent * base);
        Match { depth, has_one_successor: depth > 0 && levels[depth - 1].1.len == 1 }
    }

    /// Adds what the contexts give their successors, the longest first, and returns the share that is left.
    #[inline(always)]
    fn spend(&self, levels: &[(u64, Node, usize)], chances: &mut [f32]) -> f32 {
        let mut unspent = 1.0;
        for &(_, node, discounts) in levels.iter().rev() {
            let discounts = &self.discounts[discounts];
            let (scale, mut freed) = (unspent / (node.total as f32 + discounts[0]), discounts[0]);
            for successor in self.successors_of(node) {
                let discount = discounts[successor.count.min(3) as usize];
                chances[usize::from(successor.letter)] += (successor.count as f32 - discount) * scale;
                freed += discount;
            }
            unspent = freed * scale;
        }
        unspent
    }

    /// Takes a context of more than `length` letters for a true repeat, whatever was fitted.
    pub fn trust_beyond(&mut self, length: usize) {
        for (place, discounts) in self.discounts.iter_mut().enumerate().skip(length * MANNERS) {
            *discounts = if place / MANNERS == length { USUAL_DISCOUNTS } else { TRUSTING_DISCOUNTS };
        }
    }

    /// Fits the discounts to letters that the chain has not learnt, by gradient ascent on their likelihood.
    pub fn fit(&mut self, held_out: &[(History, Letter)], alphabet: &Alphabet) {
        let (scale, little, _) = self.unigram(alphabet.size());
        let lessons_of = |(history, letter): &(History, Letter)| {
            let lesson = |(_, node, discounts): (u64, Node, usize)| {
                let (mut multiplicities, mut count) = ([1.0, 0.0, 0.0, 0.0], 0);
                for successor in self.successors_of(node) {
                    multiplicities[successor.count.min(3) as usize] += 1.0;
                    count += if successor.letter == *letter { successor.count } else { 0 };
                }
                Lesson { discounts, total: node.total as f32, multiplicities, count }
            };
            let base = little + scale * self.unigrams.0.get(usize::from(*letter)).unwrap_or(&0.0);
            (base, self.seen(history, alphabet).map(lesson).collect::<Vec<_>>())
        };
        let examples: Vec<_> = held_out.iter().map(lessons_of).collect();
        let mut squared_gradients = vec![[1.0f32; 4]; self.discounts.len()];
        for (base, lessons) in std::iter::repeat_n(&examples, FITTING.0).flatten() {
            // The letter's probability after each context, and the share that each leaves to shorter ones.
            let (mut chances, mut shares) = ([*base; LONGEST_CONTEXT + 1], [0.0; LONGEST_CONTEXT]);
            for (depth, lesson) in lessons.iter().enumerate() {
                let discounts = &self.discounts[lesson.discounts];
                let freed: f32 = discounts
                    .iter()
                    .zip(lesson.multiplicities)
                    .map(|(discount, times)| discount * times)
                    .sum();
                let kept = if lesson.count > 0 {
                    lesson.count as f32 - discounts[lesson.count.min(3) as usize]
                } else {
                    0.0
                };
                shares[depth] = freed / (lesson.total + discounts[0]);
                chances[depth + 1] = shares[depth] * chances[depth] + kept / (lesson.total + discounts[0]);
            }
            let mut influence = 1.0 / chances[lessons.len()].max(1e-30);
            for (depth, lesson) in lessons.iter().enumerate().rev() {
                let discounts = &mut self.discounts[lesson.discounts];
                let (scale, squares) =
                    (influence / (lesson.total + discounts[0]), &mut squared_gradients[lesson.discounts]);
                for which in 0..4 {
                    let gradient = match which {
                        0 => discounts[0] * (chances[depth] - chances[depth + 1]),
                        _ => {
                            lesson.multiplicities[which] * chances[depth]
                                - f32::from(lesson.count.min(3) as usize == which)
                        }
                    } * scale;
                    squares[which] += gradient * gradient;
                    let step = FITTING.1 * gradient / squares[which].sqrt();
                    discounts[which] = match which {
                        0 => (discounts[0] * exp2(4.0 * step)).clamp(1e-3, 1e4),
                        _ => (discounts[which] + step).clamp(0.002, which as f32 - 0.002),
                    };
                }
                influence *= shares[depth];
            }
        }
    }
}

#[inline]
fn contexts<'a>(
    view: View,
    letters: &'a [Letter],
    alphabet: &'a Alphabet,
) -> impl Iterator<Item = Context> + use<'a> {
    let (mut hash, mut breaks) = (0u64, 0);
    let steps = letters.iter().map_while(move |&letter| {
        let traits = alphabet.traits(letter);
        let seen = match view {
            View::Letters(_) => letter.into(),
            View::Folded(_) => traits.folded.unwrap_or(traits.class),
            View::Classes(_) => traits.class,
            View::Words if breaks == 2 => return None,
            View::Words => traits.folded.unwrap_or(0),
        };
        hash = (hash ^ (u64::from(seen) + 1)).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
        let manner = 2 * usize::from(traits.folded.is_none()) + 4 * usize::from(breaks > 0);
        let is_half_a_word = matches!(view, View::Words) && breaks > 0 && traits.folded.is_some();
        breaks += usize::from(traits.folded.is_none());
        Some((!is_half_a_word).then_some(Context { hash, manner }))
    });
    steps.flatten()
}
