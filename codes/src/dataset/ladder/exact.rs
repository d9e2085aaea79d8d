//! Finds the sparsest ladders that have every value of a block. Floats often hide a lattice: they were packed
//! integers or short decimals, or have lost their lowest bits, in the whole block or in each slice apart.

use std::ops::Range;

use super::{Ends, LEAST_SLICE, Ladder, Lattice, Spacing};
use crate::dataset::survey::Survey;
use ratefront_common::array::{Number, greatest_common_divisor};
use ratefront_common::coder::{Coder, Counter};

/// A ladder is judged on about this many values.
const JUDGED_VALUES: usize = 4096;
/// Values lie near a lattice if their mean distance from it is below this share of its step.
const NEAR_LATTICE: f64 = 0.12;
/// Below this, a float holds every whole number, with room to add to it.
const LARGEST_WHOLE: f64 = (1u64 << 52) as f64;

/// One ladder for the block, or one for each slice.
pub(in crate::dataset) fn exact_ladders(survey: &Survey) -> Vec<Ladder> {
    let [depth, height, width] = survey.size;
    let (whole, area) = (0..survey.block.len(), height * width);
    let (shared, shared_saving) = sparsest(survey, whole);
    if depth > 1 && area >= LEAST_SLICE {
        let slice = |z: usize| z * area..(z + 1) * area;
        let promises =
            |z: usize| sparsest(survey, slice(z)).1 > saving(survey, slice(z), &shared) + 0.25 * area as f64;
        if promises(depth / 2) || promises(depth - 1) {
            let (ladders, savings): (Vec<_>, Vec<f64>) =
                (0..depth).map(|z| sparsest(survey, slice(z))).unzip();
            if savings.iter().sum::<f64>() > shared_saving {
                return ladders;
            }
        }
    }
    vec![shared]
}

/// About the bits that the ladder's gaps save on these places, against all the values of the type. A value that
/// repeats a neighbour is cheap on any ladder.
fn saving(survey: &Survey, places: Range<usize>, ladder: &Ladder) -> f64 {
    let (block, [_, height, width]) = (survey.block, survey.size);
    let finest = Ladder::new(ladder.ends, Spacing::Ranks { stride: 1 });
    let stride = (places.len() / JUDGED_VALUES) | 1;
    let repeats = |at: usize| {
        [1, width, height * width].iter().any(|&back| at >= back && block.word(at - back) == block.word(at))
    };
    let judged = places.step_by(stride).filter(|&at| !survey.is_special(at) && !repeats(at));
    let values = judged.map(|at| block.number().value_of(block.word(at))).filter(|&value| value != 0.0);
    let bits =
        values.map(|value| libm::log2(ladder.gap_near(value) / finest.gap_near(value)).clamp(0.0, 64.0));
    stride as f64 * bits.filter(|bits| !bits.is_nan()).sum::<f64>()
}

/// The best ladder for these places, and what it saves after its own bits.
fn sparsest(survey: &Survey, places: Range<usize>) -> (Ladder, f64) {
    let number = survey.block.number();
    let ordinary = places.clone().filter(|&at| !survey.is_special(at));
    let mut ranks: Vec<u64> = ordinary.map(|at| number.rank_of(survey.block.word(at))).collect();
    let count = ranks.len();
    ranks.sort_unstable();
    ranks.dedup();
    if ranks.is_empty() {
        ranks.push(survey.ends.ranks[0]);
    }
    let ends = Ends::new(number, [ranks[0], ranks[ranks.len() - 1]]);
    let priced = |ladder: Ladder| {
        let mut counter = Counter::default();
        let is_sound = Ladder::code(&mut counter, number, places.len(), Some(&ladder)).is_ok();
        let saved = saving(survey, places.clone(), &ladder) - counter.rate().bits();
        (ladder, if is_sound { saved } else { f64::MIN })
    };
    let better = |one: (Ladder, f64), other: (Ladder, f64)| if other.1 > one.1 { other } else { one };

    let stride = common_divisor(ranks.iter().map(|rank| rank - ranks[0]));
    let words = || ranks.iter().map(|&rank| number.word_at(rank));
    let values: Vec<f64> = words().map(|word| number.value_of(word)).collect();
    let near = nearby_lattice(&values);
    let even = lattices(number, &values, near).into_iter().map(|it| Ladder::new(ends, Spacing::Even(it)));
    let best = even
        .filter(|ladder| words().all(|word| ladder.word(ladder.rung_of(word)) == word))
        .map(priced)
        .fold(priced(Ladder::new(ends, Spacing::Ranks { stride })), better);
    if near.is_none() && 4 * ranks.len() > 3 * count {
        return best;
    }
    let (rungs, base) = (words().map(|word| best.0.rung_of(word)).collect(), Box::new(best.0.clone()));
    better(best, priced(Ladder::new(ends, Spacing::Table { base, rungs, lattice: near })))
}

/// At least 1.
fn common_divisor(numbers: impl Iterator<Item = u64>) -> u64 {
    let mut divisor = 0;
    for number in numbers {
        divisor = greatest_common_divisor(number, divisor);
        if divisor == 1 {
            break;
        }
    }
    divisor.max(1)
}

/// Lattices on which the rising `values` of a float may lie.
fn lattices(number: Number, values: &[f64], near: Option<Lattice>) -> Vec<Lattice> {
    if !number.is_float() {
        return Vec::new();
    }
    let magnitude = values[0].abs().max(values[values.len() - 1].abs());
    // The widest lattice of multiples of `unit` / `divisor`.
    let multiples = |unit: f64, divisor: f64| {
        let count = |value: f64| (value * divisor / unit).round();
        let is_whole = |&value: &f64| number.word_of(count(value) * unit / divisor) == number.word_of(value);
        (count(magnitude) < LARGEST_WHOLE && values.iter().all(is_whole)).then(|| {
            let stride = common_divisor(values.iter().map(|&value| (count(value) - count(values[0])) as u64));
            Lattice { anchor: count(values[0]) * unit, step: stride as f64 * unit, divisor }
        })
    };
    let decimal = (1..=15).find_map(|digits| multiples(1.0, 10u64.pow(digits) as f64));
    let binary = multiples(libm::scalbn(1.0, libm::ilogb(magnitude.max(1e-290)) - 50), 1.0);
    // GRIB packs a slice as its least value plus multiples of a power of two.
    let packed = near.map(|near| Lattice {
        anchor: values[0],
        step: libm::exp2(libm::log2(near.step).round()),
        ..near
    });
    [decimal, binary, packed, near].into_iter().flatten().collect()
}

/// The lattice that the rising `values` lie near, as packed integers do once they are scaled and rounded.
fn nearby_lattice(values: &[f64]) -> Option<Lattice> {
    let gaps = || values.windows(2).map(|pair| pair[1] - pair[0]);
    let mut unsorted: Vec<f64> = gaps().collect();
    if unsorted.len() < 16 {
        return None;
    }
    let mut step = *unsorted.select_nth_unstable_by(values.len() / 50, f64::total_cmp).1;
    // Each estimate of the step is good enough to count the steps in somewhat wider gaps.
    for widest in [1.5, 4.5, 32.5] {
        let narrow = gaps().filter(|&gap| gap < widest * step);
        let (length, steps) = narrow.fold((0.0, 0.0), |(length, steps), gap| {
            (length + gap, steps + (gap / step + 0.5) as i64 as f64)
        });
        step = length / steps;
    }
    let counted = gaps().scan(0.0, |index, gap| {
        *index += (gap / step + 0.5) as i64 as f64;
        Some(*index)
    });
    let indices: Vec<f64> = [0.0].into_iter().chain(counted).collect();
    let mean = |numbers: &[f64]| numbers.iter().sum::<f64>() / numbers.len() as f64;
    let (middle_index, middle) = (mean(&indices), mean(values));
    let pairs = || indices.iter().zip(values).map(|(index, value)| (index - middle_index, value - middle));
    let step = pairs().map(|(index, value)| index * value).sum::<f64>()
        / pairs().map(|(index, _)| index * index).sum::<f64>();
    let distance =
        pairs().map(|(index, value)| (value - index * step).abs()).sum::<f64>() / values.len() as f64;
    let anchor = middle - middle_index * step;
    (distance < NEAR_LATTICE * step && step.is_finite() && anchor.is_finite()).then_some(Lattice {
        anchor,
        step,
        divisor: 1.0,
    })
}
