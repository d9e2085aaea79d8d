//! The modified discrete cosine transform with window switching (Edler, 1989), for sound and series.
//!
//! A series is cut into frames whose lengths are powers of two, by the best basis of a binary tree (Coifman and
//! Wickerhauser, 1992). Neighbours overlap by the shorter one's length, under a sine window.

use std::f64::consts::FRAC_PI_4;
use std::ops::Range;

use super::band::{BandModel, Hints, rough_bits};
use super::filters::Filters;
use ratefront_common::coder::Coder;
use ratefront_numerics::fourier::QuarterCosines;
use ratefront_numerics::learn::CountedFlag;
use ratefront_numerics::volume::{Size, Volume};

/// What a frame costs beside its coefficients, in bits.
const FRAME_BITS: f32 = 6.0;

// The constants from here on are part of the format.

/// The shortest and the longest frame have 2 to these powers of samples.
const LEAST_ORDER: u32 = 4;
const GREATEST_ORDER: u32 = 13;
/// What the earlier frames count for in the wide hint, after each frame.
const RETENTION: f32 = 0.75;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Lapped {
    /// Each frame's order. A frame starts on a multiple of its length.
    orders: Vec<u32>,
    /// Whether the channels go through a DCT first, which makes mid and side of two.
    mixes_channels: bool,
}

/// The size of the coefficients: a whole number of the shortest frames.
fn padded([channels, _, length]: Size) -> Size {
    [channels, 1, length.next_multiple_of(1 << LEAST_ORDER)]
}

/// The order of the longest frame that may start at `start`.
fn greatest_order(start: usize, length: usize) -> u32 {
    GREATEST_ORDER.min(start.trailing_zeros()).min((length - start).ilog2())
}

impl Lapped {
    fn frames(&self) -> impl Iterator<Item = Range<usize>> {
        self.orders.iter().scan(0, |end, order| {
            *end += 1 << order;
            Some(*end - (1 << order)..*end)
        })
    }

    /// Frames of `order`, and shorter ones at the end.
    fn even(order: u32, length: usize, mixes_channels: bool) -> Lapped {
        let (mut orders, mut start) = (Vec::new(), 0);
        while start < length {
            orders.push(order.min(greatest_order(start, length)));
            start += 1 << orders[orders.len() - 1];
        }
        Lapped { orders, mixes_channels }
    }

    pub fn code_choice(&self, coder: &mut impl Coder, size: Size) -> Lapped {
        let mixes_channels = size[0] > 1 && coder.flag(self.mixes_channels);
        let (mut orders, mut start, length) = (Vec::new(), 0, padded(size)[2]);
        let mut is_shorter: [CountedFlag; GREATEST_ORDER as usize + 1] = Default::default();
        while start < length {
            let (known, mut order) =
                (self.orders.get(orders.len()).copied().unwrap_or(0), greatest_order(start, length));
            while order > LEAST_ORDER && is_shorter[order as usize].code(coder, known < order) {
                order -= 1;
            }
            orders.push(order);
            start += 1 << order;
        }
        Lapped { orders, mixes_channels }
    }

    /// Rotates the samples on either side of each edge between frames into each other.
    fn fold(&self, volume: &mut Volume, direction: f32) {
        let mut windows: [Vec<(f32, f32)>; GREATEST_ORDER as usize + 1] = Default::default();
        for (frame, pair) in self.frames().zip(self.orders.windows(2)) {
            let order = pair[0].min(pair[1]);
            let (window, reach) = (&mut windows[order as usize], 1 << (order - 1));
            window.extend((window.len()..reach).map(|distance| {
                let angle = FRAC_PI_4 * (1.0 - (distance as f64 + 0.5) / reach as f64);
                (libm::sin(angle) as f32 * direction, libm::cos(angle) as f32)
            }));
            for channel in volume.values.chunks_exact_mut(volume.size[2]) {
                let (before, after) = channel.split_at_mut(frame.end);
                for ((early, late), (sine, cosine)) in before.iter_mut().rev().zip(after).zip(&*window) {
                    (*early, *late) = (cosine * *early - sine * *late, cosine * *late + sine * *early);
                }
            }
        }
    }

    fn transform_frames(&self, volume: &mut Volume) {
        let mut by_order: [Option<QuarterCosines>; GREATEST_ORDER as usize + 1] = Default::default();
        for (frame, &order) in self.frames().zip(&self.orders) {
            let cosines = by_order[order as usize].get_or_insert_with(|| QuarterCosines::new(frame.len()));
            volume
                .values
                .chunks_exact_mut(volume.size[2])
                .for_each(|channel| cosines.transform(&mut channel[frame.clone()]));
        }
    }

    fn mixed_bands(&self, size: Size) -> usize {
        if self.mixes_channels { size[0] } else { 1 }
    }

    pub fn analyse(&self, samples: &Volume) -> Volume {
        let size = padded(samples.size);
        let extended = |channel: &[f32]| {
            // The last frame is odd about its end, so the padding falls to zero.
            let (last, padding) = (channel[channel.len() - 1], size[2] - channel.len());
            let fall = (0..padding).rev().map(|left| last * (left as f32 + 0.5) / (padding as f32 + 0.5));
            channel.iter().copied().chain(fall).collect::<Vec<f32>>()
        };
        let mut volume = Volume {
            size,
            values: samples.values.chunks_exact(samples.size[2]).flat_map(extended).collect(),
        };
        Filters::Selective.split(&mut volume, self.mixed_bands(size));
        self.fold(&mut volume, 1.0);
        self.transform_frames(&mut volume);
        volume
    }

    pub fn synthesise(&self, mut volume: Volume, size: Size) -> Volume {
        self.transform_frames(&mut volume);
        self.fold(&mut volume, -1.0);
        Filters::Selective.merge(&mut volume, self.mixed_bands(size));
        volume.crop([0; 3], size)
    }

    /// The frames that look cheapest at `step`, and about their bits. `shortening` is the share by which two
    /// halves must beat their whole, since a change of length narrows the overlap.
    pub fn choose(samples: &Volume, step: f32, shortening: f32) -> (Lapped, f32) {
        let length = padded(samples.size)[2];
        let priced = |lapped: &Lapped| {
            rough_bits(&lapped.analyse(samples).values, step) + FRAME_BITS * lapped.orders.len() as f32
        };
        let middling = |mixes| Lapped::even(LEAST_ORDER.midpoint(GREATEST_ORDER), length, mixes);
        let mixes_channels = samples.size[0] > 1 && priced(&middling(true)) < priced(&middling(false));
        // For each of the shortest frames: the order of the best frame so far that holds it, and its share of that's bits.
        let mut best = vec![(LEAST_ORDER, f32::INFINITY); length >> LEAST_ORDER];
        for order in LEAST_ORDER..=GREATEST_ORDER.min(length.ilog2()) {
            let even = Lapped::even(order, length, mixes_channels);
            let coefficients = even.analyse(samples);
            for frame in even.frames().filter(|frame| frame.len() == 1 << order) {
                let channels = coefficients.values.chunks_exact(length);
                let bits = FRAME_BITS
                    + channels.map(|channel| rough_bits(&channel[frame.clone()], step)).sum::<f32>();
                let held = &mut best[frame.start >> LEAST_ORDER..frame.end >> LEAST_ORDER];
                if bits * (1.0 - shortening) <= held.iter().map(|(_, share)| share).sum() {
                    held.fill((order, bits / held.len() as f32));
                }
            }
        }
        let starts =
            best.iter().enumerate().filter(|(at, (order, _))| (at << LEAST_ORDER).is_multiple_of(1 << order));
        let lapped = Lapped { orders: starts.map(|(_, (order, _))| *order).collect(), mixes_channels };
        let bits = priced(&lapped);
        (lapped, bits)
    }

    /// Codes the coefficients nearest to `target`, which is in steps, frame after frame.
    pub fn code(&self, coder: &mut impl Coder, size: Size, target: Option<&Volume>) -> Volume {
        let (mut model, mut decoded) = (BandModel::new(), Volume::filled(padded(size), 0.0));
        let blank = Volume::filled([1; 3], 0.0);
        // For each channel, the magnitudes of its last frame and of all its recent ones.
        let mut pasts = vec![(blank.clone(), blank.clone()); size[0]];
        let mut latest = blank;
        for frame in self.frames() {
            for (channel, (last, recent)) in pasts.iter_mut().enumerate() {
                let (corner, size) = ([channel, 0, frame.start], [1, 1, frame.len()]);
                (*last, *recent) = (spectrum_at(last, frame.len()), spectrum_at(recent, frame.len()));
                let kin = if channel > 0 { latest } else { recent.blurred().blurred() };
                let hints = || Hints { near: last.clone(), wide: recent.clone(), kin };
                let band =
                    model.code(coder, size, target.map(|target| target.crop(corner, size)).as_ref(), hints);
                decoded.paste(corner, &band);
                latest = band.map(f32::abs);
                if latest.mean() > 0.0 {
                    (*last, *recent) = (latest.clone(), recent.map(|value| RETENTION * value));
                    recent.add(&latest, 1.0 / (latest.mean() + 0.5));
                }
            }
        }
        decoded
    }
}

/// The same spectrum in `length` bins.
fn spectrum_at(magnitudes: &Volume, length: usize) -> Volume {
    match magnitudes.values.len() / length {
        0 | 1 => magnitudes.resampled([1, 1, length]),
        group => {
            let means =
                magnitudes.values.chunks_exact(group).map(|bins| bins.iter().sum::<f32>() / group as f32);
            Volume { size: [1, 1, length], values: means.collect() }
        }
    }
}
