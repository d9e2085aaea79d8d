//! Scores what a task finds, puts it in the pool, and measures what that gained.

use std::sync::Arc;

use ratefront_common::candidate::{CodeIndex, Id, Part, Score};
use ratefront_common::code::{CodeError, Description, Harvest};
use ratefront_common::distortion::Measure;
use ratefront_common::front::{Front, lower_hull};
use ratefront_common::layout::Slot;
use ratefront_common::object::{Object, Shape};
use ratefront_common::problem::Problem;
use ratefront_common::units::{Distortion, Rate, TradeOff};

use super::pool::Pool;

/// A near-MSS candidate is worth something if its codelength is within this factor of the least.
const NEAR_MSS_FACTOR: f64 = 1.03;

/// What a model counts for if it only fills a gap of a smooth curve, at a worse trade-off than its neighbours'.
const FILLER_WORTH: f64 = 0.03;

/// The plane in which gains are measured. Both axes are logarithmic, as people read such curves, and each
/// starts from a floor below which differences hardly matter.
#[derive(Clone, Copy)]
pub(super) struct Plane {
    floor_bits: f64,
    floor_distortion: f64,
    /// Whether the true curve is convex, as under Euclidean distortion it nearly is.
    pub is_smooth: bool,
    corner: TradeOff,
}

impl Plane {
    /// Bits a symbol, and bits in all.
    const RATE_FLOOR: (f64, f64) = (0.02, 32.0);
    /// Squared error an 8-bit sample: about 54 dB.
    const EUCLIDEAN_FLOOR: f64 = 0.25;
    /// The share of symbols that differ.
    const COUNTED_FLOOR: f64 = 0.01;

    pub fn of(piece: Shape, measure: Measure) -> Plane {
        let (symbols, peak) = (piece.symbols() as f64, f64::from(piece.peak()));
        let (floor, worst) = match measure {
            Measure::Euclidean => {
                (tune("DF", Self::EUCLIDEAN_FLOOR) * (peak / 255.0) * (peak / 255.0), peak * peak / 4.0)
            }
            Measure::Hamming | Measure::Edit => (Self::COUNTED_FLOOR, 1.0),
        };
        Plane {
            floor_bits: if measure == Measure::Euclidean { tune("RF", 0.02) } else { Self::RATE_FLOOR.0 }
                * symbols
                + Self::RATE_FLOOR.1,
            floor_distortion: floor * symbols + 1.0,
            is_smooth: measure == Measure::Euclidean,
            corner: TradeOff {
                rate: Rate::from_bits(16.0 * symbols + 256.0),
                distortion: Distortion((worst * symbols) as u64 + 1),
            },
        }
    }

    /// How far along the curve a trade-off lies. Models should be spread evenly by this.
    pub fn progress(&self, trade_off: TradeOff) -> f64 {
        let (rate, distortion) = self.place(trade_off);
        if self.is_smooth { rate - tune("PD", 0.3) * distortion } else { rate }
    }

    pub fn place(&self, trade_off: TradeOff) -> (f64, f64) {
        (
            libm::log(trade_off.rate.bits() + self.floor_bits),
            libm::log(trade_off.distortion.0 as f64 + self.floor_distortion),
        )
    }
}

fn is_above_hull(front: &Front<Arc<Part>>, newcomer: TradeOff) -> bool {
    let hull: Vec<TradeOff> = lower_hull(front).into_iter().map(|part| part.score.trade_off).collect();
    hull.windows(2).find(|edge| (edge[0].rate..edge[1].rate).contains(&newcomer.rate)).is_some_and(|edge| {
        let slope = edge[0].slope_to(edge[1]);
        newcomer.cost_at(slope) > edge[0].cost_at(slope)
    })
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Gains {
    /// The area added to the front, in the [`Plane`].
    pub front: f64,
    /// The bits of codelength taken off the MSS, and off the mean of the near-MSS candidates.
    pub mss: f64,
}

/// The harvest of one code on one slot.
pub(super) struct Reaper<'a> {
    problem: &'a Problem,
    pool: &'a mut Pool,
    code: CodeIndex,
    slot: Slot,
    target: &'a Object,
    is_interrupted: &'a dyn Fn() -> bool,
    gains: Gains,
}

/// A code at work on a slot, whose piece of x is `target`.
#[derive(Clone, Copy)]
pub(super) struct Site<'a> {
    pub code: CodeIndex,
    pub slot: Slot,
    pub target: &'a Object,
}

impl<'a> Reaper<'a> {
    pub fn new(
        problem: &'a Problem,
        pool: &'a mut Pool,
        site: Site<'a>,
        is_interrupted: &'a dyn Fn() -> bool,
    ) -> Reaper<'a> {
        let Site { code, slot, target } = site;
        Reaper { problem, pool, code, slot, target, is_interrupted, gains: Gains::default() }
    }

    pub fn gains(&self) -> Gains {
        self.gains
    }

    /// Describes exactly `y` and keeps the result if it is good. None if the code cannot describe it.
    pub fn describe(&mut self, y: &Object) -> Result<Option<Arc<Part>>, CodeError> {
        if y.symbols().len() > self.target.shape().longest_candidate() {
            return Ok(None);
        }
        let description = self.problem.code(self.code).codec.describe(y)?;
        Ok(description.and_then(|description| self.keep(description, y, false)))
    }

    fn keep(&mut self, description: Description, y: &Object, independent: bool) -> Option<Arc<Part>> {
        let part = self.problem.part(self.code, self.slot, description, self.target, y).ok()?;
        let part = Arc::new(Part { independent, ..part });
        if self.pool.archive().admits(&part.score, independent) {
            let plane = Plane::of(self.target.shape(), self.problem.measure());
            let front = self.pool.archive().front(self.slot);
            let is_filler = plane.is_smooth && is_above_hull(front, part.score.trade_off);
            let area = front.area_gained(part.score.trade_off, plane.corner, |point| plane.place(point));
            self.gains.front += area * if is_filler { tune("FW", FILLER_WORTH) } else { 1.0 };
            self.gains.mss += self.mss_gain(&part.score, independent).unwrap_or(0.0);
        }
        self.pool.insert_find(&part);
        Some(part)
    }

    fn mss_gain(&self, score: &Score, independent: bool) -> Option<f64> {
        let archive = self.pool.archive();
        let bits = |score: &Score| score.mss_codelength.map(Rate::bits);
        let (own, least) = (bits(score)?, bits(&archive.shortest(self.slot)?.score)?);
        let capacity = archive.near_mss_capacity();
        let displaced = archive.near_mss(self.slot).get(capacity - 1).and_then(|part| bits(&part.score));
        let displaced = displaced.unwrap_or(f64::INFINITY).min(least * NEAR_MSS_FACTOR);
        let near_gain = if independent { (displaced - own).max(0.0) / capacity as f64 } else { 0.0 };
        Some((least - own).max(0.0) + near_gain)
    }
}

impl Harvest for Reaper<'_> {
    fn wants(&self, trade_off: TradeOff) -> bool {
        self.pool.archive().front(self.slot).admits(trade_off, Id::LAST)
    }

    fn offer(&mut self, description: Description, y: &Object) {
        self.keep(description, y, false);
    }

    fn offer_independent(&mut self, description: Description, y: &Object) {
        self.keep(description, y, true);
    }

    fn is_interrupted(&self) -> bool {
        (self.is_interrupted)()
    }
}

pub(super) fn tune(name: &str, default: f64) -> f64 {
    std::env::var(name).map_or(default, |v| v.parse().unwrap())
}
