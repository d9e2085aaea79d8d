//! The noisy channel: the chance that one piece of text is seen where another was meant.
//!
//! It is learnt by expectation and maximisation from the repair's own changes, with no clean twin (after Ristad
//! and Yianilos; pieces of two symbols after Brill and Moore). A confusion that recurs has a chance of its own.
//! The rest back off to classes of symbols, and those to white noise.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use ratefront_common::object::Symbol;

/// Taken off each confusion's count, so that no change vouches for itself.
const DISCOUNT: f32 = 1.5;
/// The share of the rest that a confusion keeps for itself, and the least that gives it a chance of its own.
const HABITS_SHARE: f32 = 0.8;
const LEAST_HABIT_COUNT: f32 = 0.3;
/// Added to the times that a piece was meant. More distrusts the confusions of rare pieces.
const PRIOR_OCCURRENCES: f32 = 20.0;
/// The errors' worth of belief in white noise, among pairs of classes and among a class's symbols.
const PRIOR_ERRORS: f32 = 40.0;
/// The shares of white noise's errors that substitute, add and lose a symbol, before any is counted.
const PRIOR_SHARE_OF_A_KIND: f32 = 1.0 / 3.0;
/// The fewest symbols that noise is taken to draw from, unless the text has a tiny alphabet.
const LEAST_NOISE_ALPHABET: usize = 64;
const TINY_ALPHABET: usize = 24;

/// At most two symbols.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Piece {
    symbols: [Symbol; Piece::LONGEST],
    length: u8,
}

impl Piece {
    pub const LONGEST: usize = 2;

    /// None if there are too many.
    pub fn of(symbols: &[Symbol]) -> Option<Piece> {
        let mut piece = Piece { length: symbols.len() as u8, ..Piece::default() };
        piece.symbols.get_mut(..symbols.len())?.copy_from_slice(symbols);
        Some(piece)
    }

    pub fn one(symbol: Symbol) -> Piece {
        Piece { symbols: [symbol, 0], length: 1 }
    }

    pub fn symbols(&self) -> &[Symbol] {
        &self.symbols[..self.length.into()]
    }

    fn followed_by(self, next: Piece) -> Option<Piece> {
        Piece::of(&[self.symbols(), next.symbols()].concat())
    }

    pub fn class(self) -> Class {
        self.symbols().first().map_or(Class::Nothing, |&symbol| Class::of(symbol))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Confusion {
    pub meant: Piece,
    pub seen: Piece,
}

impl Confusion {
    /// The one confusion that this and the one right after it make, if its pieces are short enough.
    pub fn followed_by(self, next: Confusion) -> Option<Confusion> {
        Some(Confusion {
            meant: self.meant.followed_by(next.meant)?,
            seen: self.seen.followed_by(next.seen)?,
        })
    }

    fn is_single(self) -> bool {
        self.meant.length <= 1 && self.seen.length <= 1
    }

    /// Its symbols paired off, as errors of one symbol each.
    fn singles(self) -> impl Iterator<Item = Confusion> {
        let nth = |piece: Piece, at| piece.symbols().get(at).copied().map(Piece::one).unwrap_or_default();
        (0..Piece::LONGEST)
            .map(move |at| Confusion { meant: nth(self.meant, at), seen: nth(self.seen, at) })
            .filter(|single| single.meant != single.seen)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    /// The empty piece: what a stray symbol stands for, and what a lost one became.
    Nothing,
    Letter,
    Capital,
    Space,
    Other,
}

pub(super) const CLASSES: usize = 5;

impl Class {
    pub fn of(symbol: Symbol) -> Class {
        match char::from_u32(symbol) {
            Some(symbol) if symbol.is_uppercase() => Class::Capital,
            Some(symbol) if symbol.is_alphabetic() => Class::Letter,
            Some(symbol) if symbol.is_whitespace() => Class::Space,
            _ => Class::Other,
        }
    }
}

/// What a repair expects to have happened to a text.
#[derive(Default)]
pub(super) struct Tally {
    /// How often each piece stands in the repaired text. The empty one stands before every symbol.
    occurrences: FxHashMap<Piece, f32>,
    /// Ordered, so that sums over it repeat to the bit.
    confusions: BTreeMap<Confusion, f32>,
}

impl Tally {
    pub fn add_text(&mut self, repaired: &[Symbol]) {
        *self.occurrences.entry(Piece::default()).or_default() += repaired.len() as f32;
        for piece in (1..=Piece::LONGEST).flat_map(|length| repaired.windows(length)).filter_map(Piece::of) {
            *self.occurrences.entry(piece).or_default() += 1.0;
        }
    }

    pub fn add(&mut self, confusion: Confusion, chance: f32) {
        *self.confusions.entry(confusion).or_default() += chance;
    }

    fn occurrences_of(&self, piece: Piece) -> f32 {
        self.occurrences.get(&piece).copied().unwrap_or(0.0)
    }
}

/// A confusion with a chance of its own.
#[derive(Clone, Copy, Debug)]
pub(super) struct Habit {
    pub confusion: Confusion,
    pub bits: f32,
    /// How often it is thought to have happened.
    pub count: f32,
}

pub(super) struct Channel {
    /// The chance of each class being seen for each that was meant, apart from the habits: `[seen][meant]`.
    class_chances: [[f32; CLASSES]; CLASSES],
    /// The chance of each symbol within its class, when that is wrongly seen.
    symbol_chances: FxHashMap<Symbol, f32>,
    /// By the first symbol that is seen. None is for those that lose a piece.
    habits: FxHashMap<Option<Symbol>, Vec<Habit>>,
    /// The errors for each symbol.
    pub error_rate: f32,
}

/// The symbols that noise may bring.
pub(super) struct NoiseAlphabet {
    symbols: Vec<Symbol>,
    class_sizes: [f32; CLASSES],
}

impl NoiseAlphabet {
    pub fn of(x: &[Symbol]) -> NoiseAlphabet {
        let mut symbols: Vec<Symbol> =
            x.iter().copied().collect::<rustc_hash::FxHashSet<_>>().into_iter().collect();
        symbols.sort_unstable();
        let mut class_sizes = [0.0; CLASSES];
        symbols.iter().for_each(|&symbol| class_sizes[Class::of(symbol) as usize] += 1.0);
        if symbols.len() > TINY_ALPHABET {
            class_sizes[Class::Other as usize] += LEAST_NOISE_ALPHABET.saturating_sub(symbols.len()) as f32;
        }
        NoiseAlphabet { symbols, class_sizes }
    }

    /// The share of white noise's symbols that are of each class. A loss brings the one empty piece.
    fn class_shares(&self) -> [f32; CLASSES] {
        let size = self.class_sizes.iter().sum::<f32>().max(1.0);
        let mut shares = self.class_sizes.map(|class_size| class_size / size);
        shares[Class::Nothing as usize] = 1.0;
        shares
    }
}

/// The errors for each symbol, by what they do.
#[derive(Clone, Copy)]
struct Rates {
    substituted: f32,
    stray: f32,
    lost: f32,
}

impl Rates {
    fn even(error_rate: f32) -> Rates {
        let each = PRIOR_SHARE_OF_A_KIND * error_rate;
        Rates { substituted: each, stray: each, lost: each }
    }

    fn of(tally: &Tally) -> Rates {
        let length = tally.occurrences_of(Piece::default()).max(1.0);
        let mut rates = Rates::even(1.0 / length);
        for (confusion, count) in &tally.confusions {
            for Confusion { meant, seen } in confusion.singles() {
                *match (meant.length, seen.length) {
                    (0, _) => &mut rates.stray,
                    (_, 0) => &mut rates.lost,
                    _ => &mut rates.substituted,
                } += count / length;
            }
        }
        rates
    }

    fn total(self) -> f32 {
        self.substituted + self.stray + self.lost
    }
}

impl Channel {
    /// White noise with all kinds of error alike.
    pub fn assumed(error_rate: f32, alphabet: &NoiseAlphabet) -> Channel {
        Channel::with_rates(Rates::even(error_rate), alphabet)
    }

    /// The paper's noise: only how often each kind of error happens is learnt.
    pub fn white(tally: &Tally, alphabet: &NoiseAlphabet) -> Channel {
        Channel::with_rates(Rates::of(tally), alphabet)
    }

    fn with_rates(rates: Rates, alphabet: &NoiseAlphabet) -> Channel {
        const NOTHING: usize = Class::Nothing as usize;
        let shares = alphabet.class_shares();
        let chance = |seen: usize, meant: usize| match (seen, meant) {
            (NOTHING, NOTHING) => 0.0,
            (NOTHING, _) => rates.lost,
            (_, NOTHING) => rates.stray * shares[seen],
            _ => rates.substituted * shares[seen],
        };
        let evenly = |&symbol: &Symbol| (symbol, 1.0 / alphabet.class_sizes[Class::of(symbol) as usize]);
        Channel {
            class_chances: std::array::from_fn(|seen| std::array::from_fn(|meant| chance(seen, meant))),
            symbol_chances: alphabet.symbols.iter().map(evenly).collect(),
            habits: FxHashMap::default(),
            error_rate: rates.total(),
        }
    }

    pub fn learnt(tally: &Tally, alphabet: &NoiseAlphabet) -> Channel {
        let mut channel = Channel::white(tally, alphabet);
        let mut singles = BTreeMap::<Confusion, f32>::new();
        for (&confusion, &count) in &tally.confusions {
            let left = if confusion.is_single() { count } else { channel.add_habit(confusion, count, tally) };
            confusion.singles().for_each(|single| *singles.entry(single).or_default() += left);
        }
        singles.iter_mut().for_each(|(single, count)| *count = channel.add_habit(*single, *count, tally));
        channel.learn_classes(&singles, tally);
        channel
    }

    /// Returns the part of the count that is left to the classes.
    fn add_habit(&mut self, confusion: Confusion, count: f32, tally: &Tally) -> f32 {
        let kept = HABITS_SHARE * (count - DISCOUNT);
        if kept < LEAST_HABIT_COUNT {
            return count;
        }
        let occurrences = tally.occurrences_of(confusion.meant).max(count) + PRIOR_OCCURRENCES;
        let habit = Habit { confusion, bits: libm::log2f(occurrences / kept), count };
        self.habits.entry(confusion.seen.symbols().first().copied()).or_default().push(habit);
        count - kept
    }

    /// Moves white noise's chances towards what `singles` show.
    fn learn_classes(&mut self, singles: &BTreeMap<Confusion, f32>, tally: &Tally) {
        let (mut errors, mut wrongly_seen) = ([[0.0; CLASSES]; CLASSES], FxHashMap::<Piece, f32>::default());
        for (Confusion { meant, seen }, count) in singles {
            errors[seen.class() as usize][meant.class() as usize] += count;
            *wrongly_seen.entry(*seen).or_default() += count;
        }
        let mut occurrences = [0.0; CLASSES];
        for (piece, count) in tally.occurrences.iter().filter(|(piece, _)| piece.length <= 1) {
            occurrences[piece.class() as usize] += count;
        }
        let prior_occurrences = PRIOR_ERRORS / self.error_rate / CLASSES as f32;
        for (chances, errors) in self.class_chances.iter_mut().zip(errors) {
            for ((chance, errors), occurrences) in chances.iter_mut().zip(errors).zip(occurrences) {
                *chance = (errors + prior_occurrences * *chance) / (occurrences + prior_occurrences);
            }
        }
        for (&symbol, chance) in &mut self.symbol_chances {
            let own = wrongly_seen.get(&Piece::one(symbol)).copied().unwrap_or(0.0);
            let in_class: f32 = errors[Class::of(symbol) as usize].iter().sum();
            *chance = (own + PRIOR_ERRORS * *chance) / (in_class + PRIOR_ERRORS);
        }
    }

    /// What it costs that a symbol of each class was meant where `seen` is, apart from the habits. With None,
    /// that it was lost.
    pub fn bits_by_class(&self, seen: Option<Symbol>) -> [f32; CLASSES] {
        let within_class = seen.and_then(|seen| self.symbol_chances.get(&seen)).copied().unwrap_or(1.0);
        let class = seen.map_or(Class::Nothing, Class::of);
        self.class_chances[class as usize].map(|chance| -libm::log2f(chance * within_class))
    }

    /// The habits whose seen piece begins with `seen`, or with None is empty.
    pub fn habits(&self, seen: Option<Symbol>) -> &[Habit] {
        self.habits.get(&seen).map_or(&[], Vec::as_slice)
    }

    /// The commonest first.
    pub fn all_habits(&self) -> Vec<Habit> {
        let mut habits: Vec<Habit> = self.habits.values().flatten().copied().collect();
        habits.sort_by(|left, right| {
            right.count.total_cmp(&left.count).then(left.confusion.cmp(&right.confusion))
        });
        habits
    }
}
