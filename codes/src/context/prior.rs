//! What the model believes before it has seen a pixel.
//!
//! For two colours, that is what a few hundred discs, rings and boxes teach: edges are rare and smooth, and
//! strokes go on. So a small picture need not pay to learn it, and noise cannot pass for the rule.

use std::sync::LazyLock;

use crate::neighbours::NEIGHBOURS;

/// The most neighbours in a context.
pub(super) const MAX_ORDER: usize = 12;
/// What one pixel adds to its symbol's weight.
pub(super) const PIXEL_WEIGHT: u32 = 1024;
/// How many pixels the drawn shapes count for in each context. The last is so many that nothing is learnt.
pub(super) const STRENGTHS: [u32; 6] = [0, 1, 4, 16, 128, 1 << 16];
/// With no strength, 0.3 pixels are spread over the symbols. Less suits sharp images, more noisy ones.
const IGNORANT_WEIGHT: u32 = 3 * PIXEL_WEIGHT / 10;

const SHAPES: i64 = 240;
const SHEET: i64 = 48;
/// Shapes are placed and sized in this many steps a pixel.
const FINENESS: i64 = 16;

/// For each order, how often each symbol follows each context in the drawn shapes.
static DRAWN_COUNTS: LazyLock<Vec<Vec<[u32; 2]>>> = LazyLock::new(|| {
    let mut counts = vec![[0; 2]; 1 << MAX_ORDER];
    for shape in 0..SHAPES {
        let sheet: Vec<bool> = (0..SHEET * SHEET).map(|at| is_inked(shape, at % SHEET, at / SHEET)).collect();
        for at in (2..SHEET).flat_map(|row| (2..SHEET - 2).map(move |column| row * SHEET + column)) {
            let inked = |(across, down): (isize, isize)| {
                usize::from(sheet[(at + down as i64 * SHEET + across as i64) as usize])
            };
            let context = NEIGHBOURS[..MAX_ORDER]
                .iter()
                .rev()
                .fold(0, |context, &neighbour| context << 1 | inked(neighbour));
            counts[context][inked((0, 0))] += 1;
            counts[context ^ ((1 << MAX_ORDER) - 1)][1 - inked((0, 0))] += 1;
        }
    }
    let shorten = |longer: &Vec<[u32; 2]>| {
        let (low, high) = longer.split_at(longer.len() / 2);
        (longer.len() > 1)
            .then(|| low.iter().zip(high).map(|(low, high)| [low[0] + high[0], low[1] + high[1]]).collect())
    };
    let mut by_order: Vec<_> = std::iter::successors(Some(counts), shorten).collect();
    by_order.reverse();
    by_order
});

fn is_inked(shape: i64, column: i64, row: i64) -> bool {
    // Each measure of a shape steps through its range by its own stride, so that all combinations come up.
    let spread = |stride: i64, range: i64| (shape * stride) % 241 * range / 241;
    let radius = 2 * FINENESS + spread(89, 8 * FINENESS) * spread(89, 8 * FINENESS) / FINENESS;
    let reach = (radius - 16 * FINENESS).max(0);
    let centre = |stride: i64| SHEET * FINENESS / 2 + spread(stride, 2 * reach + FINENESS) - reach;
    let (across, down) = (column * FINENESS - centre(55), row * FINENESS - centre(101));
    let distance = if shape % 8 < 7 {
        (across * across + down * down).isqrt()
    } else {
        (2 * across.abs()).max(3 * down.abs()) / 2
    };
    let thickness = if shape % 3 == 0 { radius } else { FINENESS + spread(37, 3 * FINENESS) };
    (radius - thickness..radius).contains(&distance)
}

/// The weights of `colours` symbols in a context of `order` neighbours, of which the nearest is the lowest digit.
pub(super) fn fill_weights(weights: &mut [u32], context: usize, order: usize, strength: usize) {
    let (colours, strength) = (weights.len(), STRENGTHS[strength]);
    weights.fill(IGNORANT_WEIGHT.div_ceil(colours as u32));
    if strength == 0 {
        return;
    }
    if colours > 2 {
        for nearest in [context, context / colours].into_iter().take(order) {
            weights[nearest % colours] += strength.min(PIXEL_WEIGHT) * PIXEL_WEIGHT / 2;
        }
    } else if colours == 2 {
        // A context that the shapes seldom show leans on a shorter one, and is trusted less.
        let by_order = [order.min(2), order.min(4), order.min(7), order]
            .map(|order| DRAWN_COUNTS[order][context % (1 << order)]);
        let lean = |chance: f64, [zeros, ones]: [u32; 2]| {
            (f64::from(ones) + 2.0 * chance) / f64::from(zeros + ones + 2)
        };
        let chance = by_order.into_iter().fold(0.5, lean);
        let trust = if strength > PIXEL_WEIGHT {
            strength
        } else {
            strength.min(by_order[3][0] + by_order[3][1] + 1)
        };
        let share = |chance: f64| 1 + (chance * f64::from(trust * PIXEL_WEIGHT)) as u32;
        weights.copy_from_slice(&[share(1.0 - chance), share(chance)]);
    }
}
