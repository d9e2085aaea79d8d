//! Sampling from an order-3 PPM model without building one.
//!
//! PPM predicts each symbol in proportion to how often it followed the context, and escapes to a shorter
//! context as if that were one more occurrence. Drawing one of the context's occurrences at random and
//! copying what followed it is the same distribution, and needs only a scan.

use rand::Rng;
use ratefront_common::object::Symbol;
use ratefront_common::random::Random;

const ORDER: usize = 3;
/// Matches are counted a block at a time, which vectorises, and only the drawn block is searched.
const BLOCK: usize = 128;

/// The symbol after `past`, under a model trained on `primer` and `past`. None if every order escapes.
pub(super) fn sample(primer: &[Symbol], past: &[Symbol], random: &mut Random) -> Option<Symbol> {
    (0..=ORDER.min(past.len())).rev().find_map(|order| {
        let context = &past[past.len() - order..];
        // Each block holds the symbols to predict, after the `order` that precede the first of them.
        let blocks = [primer, past].into_iter().flat_map(|text| {
            (order..text.len())
                .step_by(BLOCK)
                .map(move |start| &text[start - order..text.len().min(start + BLOCK)])
        });
        let counted: Vec<(&[Symbol], u32)> =
            blocks.map(|block| (block, count_matches(block, context))).collect();
        let mut drawn = random.random_range(0..=counted.iter().map(|(_, count)| count).sum());
        for (block, count) in counted {
            if drawn < count {
                let mut matches = block.windows(order + 1).filter(|window| window.starts_with(context));
                return matches.nth(drawn as usize).map(|window| window[order]);
            }
            drawn -= count;
        }
        None
    })
}

fn count_matches(block: &[Symbol], context: &[Symbol]) -> u32 {
    let places = block.len() - context.len();
    let mut differences = [0; BLOCK];
    for (offset, &symbol) in context.iter().enumerate() {
        for (difference, &other) in differences.iter_mut().zip(&block[offset..offset + places]) {
            *difference |= symbol ^ other;
        }
    }
    differences[..places].iter().map(|&difference| u32::from(difference == 0)).sum()
}

#[cfg(test)]
mod tests {
    use ratefront_common::random::seeded;

    use super::*;

    #[test]
    fn follows_the_longest_context_in_proportion() {
        let past =
            [[1, 2, 3, 7].repeat(90), [1, 2, 3, 8].repeat(30), [9, 2, 3, 9].repeat(200), vec![1, 2, 3]]
                .concat();
        let mut random = seeded(&[1]);
        let drawn: Vec<_> = (0..2000).map(|_| sample(&[], &past, &mut random)).collect();
        let count = |symbol| drawn.iter().filter(|&&it| it == Some(symbol)).count();
        assert!((1400..1570).contains(&count(7)) && (430..570).contains(&count(8)) && count(9) < 30);
        assert_eq!(sample(&[], &[], &mut random), None);
    }
}
