//! A picture whose rate and distortion follow each change of a pixel.
//!
//! The length depends only on how often each colour follows each context, not on their order. So a changed
//! pixel is taken out of the counts and put in again, and so is each of the pixels whose context it is in.

use super::format::{Colour, Model, Picture};
use super::prior::{self, MAX_ORDER, PIXEL_WEIGHT, STRENGTHS};
use ratefront_common::coder::{Coder, Counter};
use ratefront_common::distortion::Measure;
use ratefront_common::units::{Distortion, Rate, Slope, TradeOff, Work};

/// Stands for the context of a pixel in the margin, which is not coded.
const OUTSIDE: u16 = u16::MAX;
/// The orders that are worth telling apart.
const ORDERS: [usize; 10] = [12, 10, 8, 7, 6, 4, 3, 2, 1, 0];
/// The counts that are updated in one unit of work.
const UPDATES_A_WORK_UNIT: u64 = 4;
/// The pixels that are scanned in one.
const SCANS_A_WORK_UNIT: u64 = 12;

pub struct Canvas {
    pub picture: Picture,
    pub model: Model,
    /// For each pixel, the palette's nearest colour to that of x.
    pub nearest: Vec<u8>,
    /// For each pixel, its index among the colours of x.
    target: Vec<u8>,
    /// The distortion from each colour of x to each of the palette.
    penalties: Vec<i64>,
    contexts: Vec<u16>,
    weights: Vec<u32>,
    /// How far after a pixel lies each of those whose context it is in, and its digit's place there.
    dependants: Vec<(usize, u16)>,
    bits: f64,
    distortion: i64,
    updates: u64,
    scans: u64,
}

pub(crate) fn penalty(measure: Measure, from: Colour, to: Colour) -> i64 {
    let differences = from.into_iter().zip(to).map(|(from, to)| i64::from(from) - i64::from(to));
    differences
        .map(
            |difference| {
                if measure == Measure::Euclidean {
                    difference * difference
                } else {
                    i64::from(difference != 0)
                }
            },
        )
        .sum()
}

pub fn nearest_index(palette: &[Colour], colour: Colour) -> u8 {
    (0..palette.len()).min_by_key(|&index| penalty(Measure::Euclidean, colour, palette[index])).unwrap_or(0)
        as u8
}

impl Canvas {
    /// `x` must lie as `picture` does.
    pub fn new(picture: Picture, model: Model, x: &Picture, measure: Measure) -> Canvas {
        let penalties: Vec<i64> = x
            .palette
            .iter()
            .flat_map(|&from| picture.palette.iter().map(move |&to| penalty(measure, from, to)))
            .collect();
        let nearest: Vec<u8> =
            x.palette.iter().map(|&colour| nearest_index(&picture.palette, colour)).collect();
        let penalty_at = |at: usize| {
            penalties[usize::from(x.indices[at]) * picture.palette.len() + usize::from(picture.indices[at])]
        };
        let mut canvas = Canvas {
            distortion: picture.rows().flatten().map(penalty_at).sum(),
            nearest: x.indices.iter().map(|&index| nearest[usize::from(index)]).collect(),
            target: x.indices.clone(),
            penalties,
            picture,
            model,
            contexts: Vec::new(),
            weights: Vec::new(),
            dependants: Vec::new(),
            bits: 0.0,
            updates: 0,
            scans: 0,
        };
        canvas.adopt(model);
        canvas
    }

    pub fn trade_off(&self) -> TradeOff {
        TradeOff { rate: Rate::from_bits(self.bits), distortion: Distortion(self.distortion as u64) }
    }

    pub fn cost(&self, slope: Slope) -> f64 {
        self.bits + slope.0 * self.distortion as f64
    }

    pub fn work(&self) -> Work {
        Work(self.updates / UPDATES_A_WORK_UNIT + self.scans / SCANS_A_WORK_UNIT)
    }

    /// Counts so many quick passes over the picture as work.
    pub fn charge_scans(&mut self, passes: u64) {
        self.scans += passes * self.picture.image.pixels() as u64;
    }

    pub fn is_inside(&self, at: usize) -> bool {
        self.contexts[at] != OUTSIDE
    }

    pub fn adopt(&mut self, model: Model) {
        let colours = self.picture.palette.len();
        let contexts = self.picture.contexts(model.order);
        self.contexts = vec![OUTSIDE; contexts.len()];
        self.picture.rows().for_each(|row| self.contexts[row.clone()].copy_from_slice(&contexts[row]));
        let counts = count(&self.picture, &contexts, model.order);
        self.weights = model.weights(colours);
        for (weights, counts) in self.weights.chunks_exact_mut(colours + 1).zip(counts.chunks_exact(colours))
        {
            weights
                .iter_mut()
                .zip(counts.iter().copied().chain([counts.iter().sum()]))
                .for_each(|(weight, count)| *weight += count * PIXEL_WEIGHT);
        }
        let mut header = Counter::default();
        self.picture.code_header(&mut header, model);
        self.bits = header.rate().bits() + length(&counts, colours, model);
        let places = (0..MAX_ORDER as u32).map(|digit| colours.wrapping_pow(digit) as u16);
        self.dependants = self.picture.distances().into_iter().zip(places).take(model.order).collect();
        self.model = model;
        self.charge_scans(3);
        self.updates += 4 * self.weights.len() as u64;
    }

    /// Changes to the model under which the picture is shortest.
    pub fn choose_model(&mut self) {
        let (model, work) = best_model(&self.picture);
        self.updates += work.0 * UPDATES_A_WORK_UNIT;
        if model != self.model {
            self.adopt(model);
        }
    }

    /// Sets a pixel, and follows the rate.
    #[inline]
    pub fn paint(&mut self, at: usize, index: u8) {
        let (mut before, mut after) = (1.0, 1.0);
        // Each factor is below 2²⁹ and there are at most 26, so neither product overflows.
        self.repaint(at, index, |[old_weight, old_total, new_weight, new_total]| {
            before *= f64::from(old_weight) * f64::from(new_total);
            after *= f64::from(new_weight) * f64::from(old_total);
        });
        self.bits += libm::log2(before / after);
    }

    /// Paints `pixels`, which all have one colour, and keeps that only if it adds at most `allowance` to the
    /// cost. Returns what it adds.
    #[inline]
    pub fn attempt(&mut self, pixels: &[usize], index: u8, slope: Slope, allowance: f64) -> f64 {
        let (bits, cost, old) = (self.bits, self.cost(slope), self.picture.indices[pixels[0]]);
        pixels.iter().for_each(|&at| self.paint(at, index));
        let added = self.cost(slope) - cost;
        if added > allowance {
            pixels.iter().for_each(|&at| self.repaint(at, old, |_| ()));
            self.bits = bits;
        }
        added
    }

    #[inline(always)]
    fn repaint(&mut self, at: usize, index: u8, mut note: impl FnMut([u32; 4])) {
        let Canvas { picture: Picture { indices, palette, .. }, contexts, weights, .. } = self;
        let colours = palette.len();
        let mut recount = |(old_context, old): (u16, u8), (new_context, new): (u16, u8)| {
            let (from, to) =
                (usize::from(old_context) * (colours + 1), usize::from(new_context) * (colours + 1));
            let taken = [from + usize::from(old), from + colours].map(|at| {
                weights[at] -= PIXEL_WEIGHT;
                weights[at]
            });
            let given = [to + usize::from(new), to + colours].map(|at| {
                weights[at] += PIXEL_WEIGHT;
                weights[at] - PIXEL_WEIGHT
            });
            note([taken[0], taken[1], given[0], given[1]]);
        };
        let old = std::mem::replace(&mut indices[at], index);
        recount((contexts[at], old), (contexts[at], index));
        let change = u16::from(index).wrapping_sub(old.into());
        for &(distance, place) in &self.dependants {
            let (context, symbol) = (&mut contexts[at + distance], indices[at + distance]);
            if *context != OUTSIDE {
                let changed = context.wrapping_add(change.wrapping_mul(place));
                recount((std::mem::replace(context, changed), symbol), (changed, symbol));
            }
        }
        let penalties = &self.penalties[usize::from(self.target[at]) * colours..];
        self.distortion += penalties[usize::from(index)] - penalties[usize::from(old)];
        self.updates += self.dependants.len() as u64 + 3;
    }
}

fn count(picture: &Picture, contexts: &[u16], order: usize) -> Vec<u32> {
    let colours = picture.palette.len();
    let mut counts = vec![0; colours.pow(order as u32 + 1)];
    for row in picture.rows() {
        contexts[row.clone()]
            .iter()
            .zip(&picture.indices[row])
            .for_each(|(&context, &index)| counts[usize::from(context) * colours + usize::from(index)] += 1);
    }
    counts
}

/// The bits that the pixels with these counts take, in any order.
fn length(counts: &[u32], colours: usize, model: Model) -> f64 {
    let rising = |weight: u32, count: u32| {
        let start = f64::from(weight) / f64::from(PIXEL_WEIGHT);
        match count {
            0 => 0.0,
            1..=16 => libm::log((0..count).map(|step| start + f64::from(step)).product()),
            _ => libm::lgamma(start + f64::from(count)) - libm::lgamma(start),
        }
    };
    let (mut weights, mut nats) = (vec![0; colours], 0.0);
    for (context, counts) in
        counts.chunks_exact(colours).enumerate().filter(|(_, counts)| counts.iter().any(|&count| count > 0))
    {
        prior::fill_weights(&mut weights, context, model.order, model.strength);
        nats += rising(weights.iter().sum(), counts.iter().sum());
        nats -= weights.iter().zip(counts).map(|(&weight, &count)| rising(weight, count)).sum::<f64>();
    }
    nats * std::f64::consts::LOG2_E
}

/// The model under which `picture` is shortest, and the work of finding it.
pub fn best_model(picture: &Picture) -> (Model, Work) {
    let colours = picture.palette.len();
    let mut order = Model::highest_order(colours);
    let mut counts = count(picture, &picture.contexts(order), order);
    let mut best = (f64::INFINITY, Model::default());
    let mut work = Work(picture.image.pixels() as u64 / 4);
    loop {
        if ORDERS.contains(&order) || colours > 2 {
            // The length has one minimum over the strengths, or two with the first.
            let mut last = f64::INFINITY;
            for strength in 0..STRENGTHS.len() {
                let bits = length(&counts, colours, Model { order, strength });
                work += Work(
                    2 * counts.iter().filter(|&&count| count > 0).count() as u64 + counts.len() as u64 / 32,
                );
                best = if bits < best.0 { (bits, Model { order, strength }) } else { best };
                if std::mem::replace(&mut last, bits) < bits {
                    break;
                }
            }
        }
        if order == 0 {
            return (best.1, work);
        }
        order -= 1;
        let (shorter, rest) = counts.split_at_mut(colours.pow(order as u32 + 1));
        rest.chunks_exact(shorter.len())
            .for_each(|more| shorter.iter_mut().zip(more).for_each(|(count, more)| *count += more));
        counts.truncate(colours.pow(order as u32 + 1));
    }
}
