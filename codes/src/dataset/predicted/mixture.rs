//! Codes a rung under a mixture of four logistic laws and four single rungs, such as zero and a neighbour's.
//!
//! The ladder is bisected, and each choice is coded with the mixture's mass on either side. Once the mixture is flat
//! over the rungs that are left, they are taken for equally likely.

use std::f32::consts::LN_2;

use super::warp::Warp;
use crate::dataset::fields;
use crate::dataset::ladder::{Ladder, clamp};
use ratefront_common::coder::Coder;
use ratefront_numerics::vector::{LANES, Lanes, exp2, larger, smaller};

// Every constant here is part of the format.

/// The first lanes are the laws, and the others the single rungs.
pub(super) const LAWS: usize = 4;
const IS_LAW: Lanes = Lanes([1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0]);
/// The logarithms of the weights and of the laws' widths, before the network has learnt anything.
const FIRST_WEIGHTS: Lanes = Lanes([0.0, 1.0, 0.5, -2.0, -7.0, -7.0, -7.0, -7.0]);
const FIRST_WIDTHS: Lanes = Lanes([-1.8, -1.1, -0.6, 0.7, 0.0, 0.0, 0.0, 0.0]);
/// The mixture is flat over a stretch of less than this many of its widths.
const FLAT_WIDTHS: f32 = 1.1;
const MOST_SPLITS: u32 = 60;
/// Each side of a split has at least this mass, since the laws' tails are too light for some values.
const LEAST_MASS: f32 = 3e-7;
/// Stands for the ladder's ends, whose rungs take the tails.
const FAR: f32 = 1e30;
/// The error of a centre or a width is clipped to this, so that an outlier does not upset the network.
const LARGEST_ERROR: f32 = 4.0;

/// The ladder as the mixture sees it: in deviations, which are heights less `origin`, over `scale`.
pub(super) struct Axis<'a> {
    pub ladder: &'a Ladder,
    pub warp: &'a Warp,
    pub origin: f64,
    pub scale: f64,
}

impl Axis<'_> {
    #[inline(always)]
    fn rung_near(&self, deviation: f32) -> u64 {
        self.ladder.rung_near(self.warp.value(self.origin + f64::from(deviation) * self.scale))
    }

    #[inline(always)]
    fn edge(&self, rung: u64) -> f32 {
        clamp((self.warp.height(self.ladder.edge(rung)) - self.origin) / self.scale, [-1e28, 1e28]) as f32
    }
}

/// Where a run of rungs starts, or the one after it.
#[derive(Clone, Copy)]
struct Side {
    deviation: f32,
    /// Each lane's share below it.
    below: Lanes,
}

pub(super) struct Mixture {
    weights: Lanes,
    centres: Lanes,
    /// The inverse of each law's width, over which its odds double.
    sharpness: Lanes,
    /// The weighted mean of the laws' centres, and of their widths' logarithms.
    pub centre: f32,
    width: f32,
}

#[inline(always)]
fn choose(coder: &mut impl Coder, masses: [f32; 2], is_second: bool) -> bool {
    const TOTAL: u32 = 1 << 24;
    let [first, second] = [larger(masses[0], 0.0) + LEAST_MASS, larger(masses[1], 0.0) + LEAST_MASS];
    let share = ((first / (first + second) * TOTAL as f32) as u32).clamp(1, TOTAL - 1);
    coder.weighted_bit([share, TOTAL - share], is_second)
}

impl Mixture {
    /// From a network's outputs: eight weights, four centres and four widths.
    #[inline(always)]
    pub fn new(outputs: &[f32]) -> Mixture {
        let within = |lanes: Lanes, most: f32| lanes.map(|value| smaller(larger(value, -most), most));
        let weights = within(Lanes::load(outputs) + FIRST_WEIGHTS, 30.0).map(exp2);
        let (weights, shapes) = (weights / weights.sum(), Lanes::load(&outputs[LANES..]));
        let widths = within(Lanes(std::array::from_fn(|lane| shapes.0[lane ^ LAWS])) + FIRST_WIDTHS, 16.0);
        let (centres, laws) = (within(shapes, 1e4), weights * IS_LAW);
        let shares = laws / laws.sum();
        let (centre, width) = ((shares * centres).sum(), exp2((shares * widths).sum()));
        Mixture { weights, centres, sharpness: (widths * -1.0).map(exp2), centre, width }
    }

    #[inline(always)]
    fn logits(&self, deviation: f32) -> Lanes {
        ((Lanes::splat(deviation) - self.centres) * self.sharpness)
            .map(|logit| smaller(larger(logit, -30.0), 30.0))
    }

    /// Codes a rung, and gives the direction in which the network's outputs would have made it likelier.
    #[inline(always)]
    pub fn code(
        &self,
        coder: &mut impl Coder,
        axis: &Axis,
        singles: [u64; 4],
        known: u64,
    ) -> (u64, [Lanes; 2]) {
        let (mut first, mut last) = (0, axis.ladder.last);
        let mut low = Side { deviation: -FAR, below: Lanes::ZERO };
        let exists = |lane: usize| f32::from(lane < LAWS || singles[lane % LAWS] <= last);
        let mut high = Side { deviation: FAR, below: Lanes(std::array::from_fn(exists)) };
        let likely = (0..4).find(|&single| self.weights.0[LAWS + single] > 0.4).map(|single| singles[single]);
        let mut growth = 0.5;
        for _ in 0..MOST_SPLITS {
            if first == last {
                break;
            }
            let stride = |from: f32| larger(2.0 * self.width, (from - self.centre).abs() * growth);
            let target = match (low.deviation == -FAR, high.deviation == FAR) {
                (true, true) => self.centre,
                (true, false) => high.deviation - stride(high.deviation),
                (false, true) => low.deviation + stride(low.deviation),
                (false, false) => {
                    let (laws, span) =
                        ((high.below - low.below) * self.weights * IS_LAW, high.deviation - low.deviation);
                    let is_flat = (laws * self.sharpness).sum() * span <= FLAT_WIDTHS * laws.sum()
                        && laws.sum() > LEAST_MASS;
                    if is_flat && axis.ladder.is_level_over(last - first) {
                        break;
                    }
                    low.deviation + 0.5 * span
                }
            };
            growth *= 1.4;
            let split =
                likely.filter(|rung| (first..=last).contains(rung)).unwrap_or_else(|| axis.rung_near(target));
            let split = split.clamp(first + 1, last);
            let deviation = axis.edge(split);
            let mut below = self.logits(deviation).map(|logit| 1.0 / (1.0 + exp2(-logit)));
            let singles_below =
                Lanes(std::array::from_fn(|lane| f32::from(lane >= LAWS && singles[lane % LAWS] < split)));
            below = below * IS_LAW + singles_below;
            let masses =
                [((below - low.below) * self.weights).sum(), ((high.below - below) * self.weights).sum()];
            match choose(coder, masses, known >= split) {
                true => (first, low) = (split, Side { deviation, below }),
                false => (last, high) = (split - 1, Side { deviation, below }),
            }
        }
        let masses = ((high.below - low.below) * self.weights).map(|mass| larger(mass, 0.0));
        let rung = if first == last { first } else { among(coder, (first, last), masses, singles, known) };
        let each = 1.0 / ((last - first) as f32 + 1.0);
        let share = |lane: usize| if lane < LAWS { each } else { f32::from(singles[lane % LAWS] == rung) };
        // A value beyond every law is the widest one's fault.
        let blame = Lanes([0.0, 0.0, 0.0, 1e-9, 0.0, 0.0, 0.0, 0.0]);
        (rung, self.errors((masses + blame) * Lanes(std::array::from_fn(share)), low, high))
    }

    /// The gradient of the logarithm of the likelihood, of which `masses` are each lane's part.
    #[inline(always)]
    fn errors(&self, masses: Lanes, low: Side, high: Side) -> [Lanes; 2] {
        let (shares, one) = (masses / masses.sum(), Lanes::splat(1.0));
        let (lower, upper) = (self.logits(low.deviation), self.logits(high.deviation));
        let centres = (low.below + high.below - one) * self.sharpness;
        let span = (upper - lower).map(|span| larger(span, 0.05));
        let widths = (lower * low.below - upper * (one - high.below) - span / (span.map(exp2) - one)) * LN_2;
        let clipped = |errors: Lanes| {
            errors.map(|error| smaller(larger(error, -LARGEST_ERROR), LARGEST_ERROR)) * shares
        };
        let (centres, widths) = (clipped(centres), clipped(widths));
        let shapes =
            Lanes(std::array::from_fn(
                |lane| if lane < LAWS { centres.0[lane] } else { widths.0[lane % LAWS] },
            ));
        // Rounding drops the tiniest, whose products would be denormals, which are slow.
        [(shares - self.weights + 1.0) - 1.0, (shapes + 1.0) - 1.0]
    }
}

/// Codes one of the rungs from `first` to `last`, over which the laws' masses are spread evenly.
#[inline(always)]
fn among(
    coder: &mut impl Coder,
    (first, last): (u64, u64),
    masses: Lanes,
    singles: [u64; 4],
    known: u64,
) -> u64 {
    let (mut left, each) = (masses.sum(), (masses * IS_LAW).sum() / ((last - first) as f32 + 1.0));
    for (index, &single) in singles.iter().enumerate() {
        if (first..=last).contains(&single) && !singles[..index].contains(&single) {
            let own: f32 = (index..4)
                .filter(|&other| singles[other] == single)
                .map(|other| masses.0[LAWS + other])
                .sum();
            // One that adds little to its even share is not worth a flag.
            if own > each {
                left -= own + each;
                if choose(coder, [left, own + each], known == single) {
                    return single;
                }
            }
        }
    }
    first + fields::at_most(coder, last - first, known.wrapping_sub(first))
}
