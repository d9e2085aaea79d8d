//! The symbols that a model knows, each with a small number, and how any other is spelt out.

use std::ops::Range;

use rustc_hash::FxHashMap;

use ratefront_common::coder::Coder;
use ratefront_common::object::{Shape, Symbol};

/// A known symbol's number, or [`ESCAPE`].
pub type Letter = u16;
/// Stands for every symbol that is not known.
pub const ESCAPE: Letter = 0;
/// Each prediction takes time in line with the alphabet, so the rarest symbols beyond this many stay unknown.
const MOST_LETTERS: usize = 8192;

/// The blocks that unknown symbols come from, each with its weight.
type Blocks = [(Range<Symbol>, u32)];
const CODE_POINTS: &Blocks = &[(0..0x80, 11), (0x80..0x800, 2), (0x800..0xd800, 2), (0xe000..0x11_0000, 1)];
const BYTES: &Blocks = &[(0..0x80, 3), (0x80..0x100, 1)];

/// What the chains see of a letter.
#[derive(Clone, Copy, Debug)]
pub struct Traits {
    /// Upper case, any other letter, a digit, or else the symbol itself.
    pub class: Symbol,
    /// Its lower case if it is a letter of a word, and otherwise none.
    pub folded: Option<Symbol>,
}

impl Traits {
    fn of(symbol: Symbol) -> Traits {
        // Unicode's tables grow, and a decoder must not change with them. Below this they are settled.
        const SETTLED: Symbol = 0x500;
        let settled =
            char::from_u32(symbol).filter(|_| symbol < SETTLED && !(0x2b0..0x370).contains(&symbol));
        let is_punctuation = matches!(symbol, 0x2000..0x2c00 | 0x3000..0x3040 | 0xff00..0xff21);
        let is_letter = settled.map_or(!is_punctuation, char::is_alphabetic);
        let lower = settled.and_then(|letter| letter.to_lowercase().next()).map_or(symbol, Symbol::from);
        let class = match settled {
            Some('0'..='9') => '0'.into(),
            _ if is_letter => if lower == symbol { 'a' } else { 'A' }.into(),
            _ => symbol,
        };
        Traits { class, folded: is_letter.then_some(lower) }
    }
}

#[derive(Clone, Debug)]
pub struct Alphabet {
    symbols: Vec<Symbol>,
    traits: Vec<Traits>,
    letters: FxHashMap<Symbol, Letter>,
    sorted: Vec<Symbol>,
    blocks: &'static Blocks,
}

impl Alphabet {
    /// The symbols of `text`, the commonest first.
    pub fn of(text: &[Symbol], shape: Shape) -> Alphabet {
        let mut counts = FxHashMap::<Symbol, usize>::default();
        text.iter().for_each(|&symbol| *counts.entry(symbol).or_default() += 1);
        let mut counts: Vec<_> = counts.into_iter().collect();
        counts.sort_by_key(|&(symbol, count)| (std::cmp::Reverse(count), symbol));
        let mut alphabet = Alphabet {
            symbols: vec![Symbol::MAX],
            traits: vec![Traits { class: Symbol::MAX, folded: None }],
            letters: FxHashMap::default(),
            sorted: Vec::new(),
            blocks: if matches!(shape, Shape::Text { .. }) { CODE_POINTS } else { BYTES },
        };
        counts.into_iter().for_each(|(symbol, _)| _ = alphabet.learn(symbol));
        alphabet
    }

    /// The number of letters, with the escape.
    pub fn size(&self) -> usize {
        self.symbols.len()
    }

    pub fn letter(&self, symbol: Symbol) -> Letter {
        self.letters.get(&symbol).copied().unwrap_or(ESCAPE)
    }

    pub fn symbol(&self, letter: Letter) -> Symbol {
        self.symbols[usize::from(letter)]
    }

    pub fn traits(&self, letter: Letter) -> Traits {
        self.traits[usize::from(letter)]
    }

    pub fn learn(&mut self, symbol: Symbol) -> Letter {
        if self.letter(symbol) == ESCAPE && self.size() < MOST_LETTERS {
            self.letters.insert(symbol, self.symbols.len() as Letter);
            self.symbols.push(symbol);
            self.traits.push(Traits::of(symbol));
            self.sorted.insert(self.known_below(symbol), symbol);
        }
        self.letter(symbol)
    }

    /// Whether no symbol is unknown, as with bytes once all have been seen.
    pub fn is_complete(&self) -> bool {
        self.blocks.len() == BYTES.len() && self.sorted.len() == 1 << u8::BITS
    }

    fn known_below(&self, symbol: Symbol) -> usize {
        self.sorted.partition_point(|&known| known < symbol)
    }

    /// Codes an unknown symbol: its block, then its rank among the block's unknown ones.
    pub fn spell(&self, coder: &mut impl Coder, symbol: Symbol) -> Symbol {
        let unknown_below = |symbol: Symbol| symbol - self.known_below(symbol) as Symbol;
        let size = |block: &Range<Symbol>| unknown_below(block.end) - unknown_below(block.start);
        let weights: Vec<u32> =
            self.blocks.iter().map(|(block, weight)| if size(block) > 0 { *weight } else { 0 }).collect();
        let own = self.blocks.iter().position(|(block, _)| block.contains(&symbol)).unwrap_or(0);
        let (block, _) = &self.blocks[coder.symbol(&weights, weights.iter().sum(), own)];
        let rank =
            coder.uniform(size(block), unknown_below(symbol).saturating_sub(unknown_below(block.start)));
        let skip_known = |spelt: Symbol, &known: &Symbol| spelt + Symbol::from(known <= spelt);
        self.sorted[self.known_below(block.start)..].iter().fold(block.start + rank, skip_known)
    }
}
