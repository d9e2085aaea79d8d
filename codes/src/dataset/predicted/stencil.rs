//! Which earlier values predict the next. The encoder picks them from a list of candidates that the size gives.

use super::warp::Warp;
use crate::dataset::ladder::Ladder;
use crate::dataset::survey::{Survey, scattered, scrambled};
use ratefront_common::array::{Size, places};
use ratefront_common::coder::Coder;
use ratefront_numerics::learn::CountedFlag;
use ratefront_numerics::regression::Regression;

// The constants up to `MOST_TAPS` are part of the format.

/// The candidates are this many of the nearest, the row further back, and the surroundings one period ago.
const NEAREST: usize = 72;
const LONGEST_ROW: usize = 12;
/// A series has candidates this far back.
const LONGEST_SERIES: usize = 64;
/// Candidates reach over at most one part in this many of a plane's side, since they do not serve its edges.
const EDGE_SHARE: usize = 14;
const LONGEST_PERIOD: usize = 64;
pub(super) const MOST_TAPS: usize = 47;
/// A tap must explain this many times what chance would.
const LEAST_GAIN: f64 = 5.0;
/// The period is looked for at this many places.
const PERIOD_SAMPLES: usize = 2000;

/// A step along each axis.
pub(super) type Offset = [isize; 3];

#[derive(Clone, Debug, Default)]
pub(super) struct Stencil {
    /// After how many slices the block resembles itself again, as after twelve months. 0 if it does not.
    pub period: usize,
    /// The chosen candidates, the nearest first.
    pub taps: Vec<Offset>,
}

/// How far back an offset leads in the order of the values. At least 1.
pub(super) fn distance([z, y, x]: Offset, size: Size) -> usize {
    (-((z * size[1] as isize + y) * size[2] as isize + x)).max(1) as usize
}

/// The nearest first.
pub(super) fn candidates(size: Size, period: usize) -> Vec<Offset> {
    let is_series = size[1] == 1;
    let side = |axis: usize, most: usize| (size[axis] / EDGE_SHARE).clamp(2, most).min(size[axis] - 1);
    let reach = match is_series {
        true => [(size[0] - 1).min(3), 0, side(2, LONGEST_SERIES)],
        false => [(size[0] / 4).clamp(2, 4).min(size[0] - 1), side(1, 5), side(2, LONGEST_ROW)],
    };
    let around = |reach: Size| {
        places(reach.map(|reach| 2 * reach + 1))
            .map(move |place| [0, 1, 2].map(|axis| place[axis] as isize - reach[axis] as isize))
    };
    let mut earlier: Vec<Offset> = around(reach).filter(|&offset| offset < [0; 3]).collect();
    // In a series, a channel's own past counts as nearer than another's.
    let remoteness =
        |&[z, y, x]: &Offset| (4 * z * z + 3 * y * y + 3 * x * x) * if is_series && z != 0 { 8 } else { 1 };
    earlier.sort_by_key(|offset| (remoteness(offset), offset.map(isize::abs)));
    let further = earlier.split_off(NEAREST.min(earlier.len()));
    earlier
        .extend(further.into_iter().filter(|offset| offset.iter().filter(|&&step| step == 0).count() == 2));
    if period > 0 {
        let back = -(period as isize);
        let then = around([0, reach[1].min(1), 1]).map(|[_, y, x]| [back, y, x]);
        let before =
            around([0, reach[1].min(1), 1]).filter(|[_, y, x]| y * x == 0).map(|[_, y, x]| [back - 1, y, x]);
        earlier.extend(then.chain(before));
    }
    earlier
}

impl Stencil {
    pub fn code(&self, coder: &mut impl Coder, size: Size) -> Stencil {
        let period = coder.uniform(longest_period(size) as u32 + 1, self.period as u32) as usize;
        let (mut flags, mut was_chosen) = ([CountedFlag::<2>::default(); 2], true);
        let mut taps = candidates(size, period);
        taps.retain(|offset| {
            was_chosen = flags[usize::from(was_chosen)].code(coder, self.taps.contains(offset));
            was_chosen
        });
        taps.truncate(MOST_TAPS);
        Stencil { period, taps }
    }

    /// The taps that predict best at about `samples` places, if their values are as noisy as the ladder makes them.
    pub fn choose(
        survey: &Survey,
        ladder: &Ladder,
        warp: &Warp,
        most_taps: usize,
        samples: usize,
    ) -> Stencil {
        let (size, period) = (survey.size, period(survey, warp));
        let candidates = candidates(size, period);
        let reach = [0, 1, 2]
            .map(|axis| candidates.iter().map(|offset| offset[axis].unsigned_abs()).max().unwrap_or(0));
        let distances: Vec<usize> = candidates.iter().map(|&offset| distance(offset, size)).collect();
        let quads = candidates.len() / 4 + 1;
        let (mut regression, mut row, mut learnt) = (Regression::new(quads), vec![[0.0; 4]; quads], 0);
        for at in scattered(survey.block.len(), samples) {
            let [z, y, x] = [at / size[2] / size[1], at / size[2] % size[1], at % size[2]];
            let is_inside =
                z >= reach[0] && y >= reach[1] && x >= reach[2].max(1) && x + reach[2].min(5) < size[2];
            if !is_inside
                || distances.iter().chain(&[0]).any(|&back| back > at || survey.is_special(at - back))
            {
                continue;
            }
            let gap = warp.gap_near(ladder, survey.value(at));
            let noisy = |at: usize| {
                warp.height(survey.value(at)) + gap * (scrambled(at) as i64 as f64 / u64::MAX as f64)
            };
            let (base, features) = (noisy(at - 1), row.as_flattened_mut());
            features
                .iter_mut()
                .zip(&distances)
                .for_each(|(feature, back)| *feature = noisy(at - back) - base);
            features[4 * quads - 1] = warp.height(survey.value(at)) - base;
            let nearby = features.iter().take(12).map(|feature| feature.abs()).sum::<f64>() / 12.0;
            if survey.value(at) != survey.value(at - 1) || nearby > gap {
                let spread = nearby + 0.2 * features[4 * quads - 1].abs() + gap;
                regression.learn(&row, 1.0 / (spread * spread));
                learnt += 1;
            }
        }
        let taps = match learnt > 3 * candidates.len() {
            true => {
                let useful = regression.useful_features(most_taps, LEAST_GAIN / learnt.min(8000) as f64);
                useful.into_iter().map(|feature| candidates[feature]).collect()
            }
            false => candidates.into_iter().take(most_taps.min(16)).collect(),
        };
        Stencil { period, taps }
    }
}

fn longest_period(size: Size) -> usize {
    if size[1] == 1 { 0 } else { (size[0] / 3).min(LONGEST_PERIOD) }
}

/// The lag at which the differences along a row are most alike, if they are clearly less so at a shorter one.
fn period(survey: &Survey, warp: &Warp) -> usize {
    let (area, longest) = (survey.size[1] * survey.size[2], longest_period(survey.size));
    let start = longest * area + 1;
    let difference = |at: usize| match survey.is_special(at) || survey.is_special(at - 1) {
        true => 0.0,
        false => warp.height(survey.value(at)) - warp.height(survey.value(at - 1)),
    };
    let unlikeness = |lag: usize| {
        let places = scattered(survey.block.len() - start, PERIOD_SAMPLES).map(|at| start + at);
        places.map(|at| (difference(at) - difference(at - lag * area)).abs().sqrt()).sum::<f64>()
    };
    let (mut worst, mut best) = (0.0f64, (0, f64::MAX));
    for (lag, own) in (2..=longest).map(|lag| (lag, unlikeness(lag))) {
        worst = worst.max(own);
        if lag > 4 && own < 0.95 * worst && own < 0.97 * best.1 {
            best = (lag, own);
        }
    }
    best.0
}
