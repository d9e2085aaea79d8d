//! Decodes one channel, sample by sample, given the channels before it.

use std::sync::LazyLock;

use super::regression::{Regression, Terms};
use crate::neighbours::NEIGHBOURS;
use ratefront_common::coder::Coder;
use ratefront_numerics::learn::{Flag, Magnitudes, Prior, Surroundings};
use ratefront_numerics::plane::Size;
use ratefront_numerics::vector::{LANES, Lanes, kernel, larger, smaller};

static PRIOR: LazyLock<Vec<Lanes>> = LazyLock::new(|| Prior::parse(include_str!("prior.txt"), 54));

/// The inputs from an earlier channel: the sample's own place, and then its neighbours.
const LENT: [(isize, isize); 5] = [(0, 0), (-1, 0), (-1, -1), (1, -1), (-2, 0)];
/// With none, one and two earlier channels: how many inputs come from the channel itself, and from each of those.
const INPUT_COUNTS: [(usize, [usize; 2]); 3] = [(15, [0, 0]), (10, [5, 0]), (7, [4, 4])];
/// Past this many pixels, as in the tiles of a large image, the regression is coarse: twice as quick, and about 1% longer.
const FINE_PIXELS: usize = 1 << 16;
const MARGIN: usize = 3;

/// How samples become whole numbers of steps.
#[derive(Clone, Copy)]
pub(super) struct Quantiser {
    pub step: u32,
    pub peak: u32,
}

/// A coded channel, with a margin all around.
pub(super) struct Channel {
    samples: Vec<f32>,
    errors: Vec<f32>,
    size: Size,
}

pub(super) struct Models {
    magnitudes: Magnitudes,
    is_above: Flag<1>,
}

impl Models {
    /// For the first channel, and for the later ones.
    pub fn new() -> [Models; 2] {
        let mut prior = Prior::new(&PRIOR);
        std::array::from_fn(|_| Models {
            magnitudes: Magnitudes::new(&mut prior),
            is_above: Flag::new(&mut prior),
        })
    }
}

impl Channel {
    fn stride(&self) -> usize {
        self.size.0 + 2 * MARGIN
    }

    fn place(&self, column: usize, row: usize) -> usize {
        (row + MARGIN) * self.stride() + column + MARGIN
    }

    pub fn samples(&self) -> impl Iterator<Item = u32> {
        (0..self.size.1)
            .flat_map(|row| &self.samples[self.place(0, row)..][..self.size.0])
            .map(|&sample| sample as u32)
    }

    pub fn code(
        coder: &mut impl Coder,
        models: &mut Models,
        (size, quantiser): (Size, Quantiser),
        earlier: &[Channel],
    ) -> Channel {
        let length = (size.0 + 2 * MARGIN) * (size.1 + 2 * MARGIN);
        let mut channel =
            Channel { samples: vec![(quantiser.peak / 2) as f32; length], errors: vec![0.0; length], size };
        let (mut regression, stride) =
            (Regression::new(size.0, size.0 * size.1 > FINE_PIXELS), channel.stride());
        for row in 0..size.1 {
            let first = channel.place(0, row);
            for values in [&mut channel.samples, &mut channel.errors] {
                let above = values[first - stride];
                values[first - MARGIN..first].fill(above);
            }
            kernel!({
                regression.start_row();
                for column in 0..size.0 {
                    let at = first + column;
                    // The first row has nothing above it, so the last sample stands in.
                    for values in [&mut channel.samples, &mut channel.errors].into_iter().filter(|_| row == 0)
                    {
                        let last = values[at - 1];
                        (1..=MARGIN).for_each(|up| {
                            values[at - up * stride - MARGIN..=at - up * stride + MARGIN].fill(last)
                        });
                    }
                    let (base, mut terms) = channel.terms(at, earlier);
                    let prediction = smaller(
                        larger(base + regression.predict(column, &terms), 0.0),
                        quantiser.peak as f32,
                    );
                    let (sample, expected) =
                        channel.code_sample(coder, models, (at, earlier), (prediction, quantiser));
                    (channel.samples[at], channel.errors[at]) = (sample, sample - prediction);
                    terms[1].0[LANES - 1] = sample - base;
                    regression.learn(
                        column,
                        &terms,
                        1.0 / (0.5
                            + 0.7 * expected * expected
                            + 0.3 * (sample - prediction) * (sample - prediction)),
                    );
                }
            });
            for values in [&mut channel.samples, &mut channel.errors] {
                let last = values[first + size.0 - 1];
                values[first + size.0..][..MARGIN].fill(last);
            }
        }
        channel
    }

    #[inline(always)]
    fn base(&self, at: usize) -> f32 {
        0.5 * (self.samples[at - 1] + self.samples[at - self.stride()])
    }

    /// The mean of the two nearest neighbours, and the inputs as differences from such means.
    #[inline(always)]
    fn terms(&self, at: usize, earlier: &[Channel]) -> (f32, Terms) {
        let (own_count, lent_counts) = INPUT_COUNTS[earlier.len()];
        let near = |channel: &Channel, (across, down): (isize, isize)| {
            channel.samples[at.wrapping_add_signed(down * self.stride() as isize + across)]
        };
        let (base, mut terms, mut count) = (self.base(at), [0.0; 2 * LANES], own_count);
        (0..own_count).for_each(|input| terms[input] = near(self, NEIGHBOURS[input]) - base);
        for (channel, lent) in earlier.iter().zip(lent_counts) {
            (0..lent).for_each(|input| terms[count + input] = near(channel, LENT[input]) - channel.base(at));
            count += lent;
        }
        (base, [Lanes::load(&terms), Lanes::load(&terms[LANES..])])
    }

    /// Returns the decoded sample, and the size of error that was expected.
    #[inline(always)]
    fn code_sample(
        &self,
        coder: &mut impl Coder,
        models: &mut Models,
        (at, earlier): (usize, &[Channel]),
        (prediction, quantiser): (f32, Quantiser),
    ) -> (f32, f32) {
        let (stride, step, peak) = (self.stride() as isize, quantiser.step as f32, quantiser.peak as f32);
        let near = |values: &[f32], across: isize, down: isize| {
            values[at.wrapping_add_signed(down * stride + across)]
        };
        let (error, sample) = (
            |across, down| near(&self.errors, across, down).abs(),
            |across, down| near(&self.samples, across, down),
        );
        let centre = (prediction + 0.5) as u32 as f32;
        let (west, north, north_west, north_east) =
            (sample(-1, 0), sample(0, -1), sample(-1, -1), sample(1, -1));
        let roughness = (west - north_west).abs() + (north - north_west).abs() + (north - north_east).abs();
        let lent = |channel: Option<&Channel>| {
            channel.map_or([0.0; 2], |channel| {
                let error = |across, down| near(&channel.errors, across, down).abs();
                [error(0, 0), (error(-1, 0) + error(1, 0)) + (error(0, -1) + error(0, 1))]
            })
        };
        let (first, second) = (lent(earlier.first()), lent(earlier.get(1)));
        let local = Lanes([
            error(-1, 0),
            error(0, -1),
            error(-1, -1) + error(1, -1),
            error(-2, 0) + error(0, -2),
            (error(-2, -1) + error(2, -1)) + (error(-1, -2) + error(1, -2)),
            (error(-2, -2) + error(2, -2)) + (error(-3, 0) + error(0, -3)),
            (error(-3, -1) + error(3, -1)) + (error(-1, -3) + error(1, -3)),
            step,
        ]);
        let curvature = (west - sample(-2, 0)).abs() + (north - sample(0, -2)).abs();
        let wider = Lanes([
            roughness,
            curvature,
            (prediction - west).abs() + (prediction - north).abs(),
            first[0],
            first[1],
            second[0],
            second[1],
            0.0,
        ]);
        let (offset, edge) =
            ((prediction - centre) / step, f32::from(centre == 0.0) - f32::from(centre == peak));
        let is_at = |neighbour: f32| f32::from(neighbour == centre);
        let surroundings = Surroundings {
            sources: [local / step, wider / step],
            traits: [
                4.0 * offset * offset,
                f32::from(roughness == 0.0),
                edge.abs(),
                0.5 * (is_at(west) + is_at(north)),
                prediction / peak - 0.5,
            ],
        };
        let forecast = models.magnitudes.forecast(&surroundings);
        let size =
            models.magnitudes.code(coder, (&surroundings, &forecast), usize::from(quantiser.step > 1), 0)
                as f32;
        let mut is_above = true;
        if size > 0.0 {
            let scale = step * (forecast.expected + 0.3);
            let leads = Lanes([
                2.0 * offset * step,
                west - prediction,
                north - prediction,
                near(&self.errors, -1, 0),
                near(&self.errors, 0, -1),
                north_east - prediction,
                0.0,
                0.0,
            ]);
            let mut features = leads / (leads.map(f32::abs) * 0.5 + scale);
            features.0[6] = 4.0 * (f32::from(centre < size * step) - f32::from(centre + size * step > peak));
            features.0[7] = 1.0;
            is_above = models.is_above.code(coder, &[features], false);
        }
        (
            smaller(larger(centre + if is_above { size * step } else { -size * step }, 0.0), peak),
            forecast.expected * step,
        )
    }
}
