//! One pass of non-local Bayes (Lebrun, Buades and Morel, 2013). A pilot estimate finds groups of like patches,
//! and gives each group's covariance S. With the noise's covariance N, Wiener's estimate of the noise in a patch
//! z is N(S + N)⁻¹(z − mean). A patch holds all the channels, so that brightness guides colour.

use std::array::from_fn;

use super::matching::Matcher;
use super::threshold::planes;
use super::tiles::{PatchLattice, Tile, Totals, fade};
use crate::Progress;
use crate::noise::NoiseModel;
use ratefront_numerics::dct8::opponent_axes;
use ratefront_numerics::matrix::Matrix;
use ratefront_numerics::raster::Raster;
use ratefront_numerics::vector::{LANES, Lanes, kernel};

/// The share of the noise's variance that is taken to be white in any case. It keeps the equations well posed.
const WHITE_FLOOR: f32 = 0.01;
/// The side of a patch in pixels, for grey and for colour. Larger ones need larger groups, and did no better.
const GREY_SIDE: usize = 5;
const COLOUR_SIDE: usize = 4;
/// The least pivot of a group's equations, as a share of the noise's variance.
const LEAST_PIVOT: f32 = 1e-3;
/// Past this many times the noise's variance in a group, floats cannot hold its equations, and it keeps its pilot.
const MOST_ACTIVITY: f32 = 2e4;

/// How patches are grouped and shrunk.
#[derive(Clone, Copy)]
pub(super) struct Grouping {
    /// The patches in a group, a multiple of eight. More smooth flat areas better, and blur rare details.
    pub patches: usize,
    /// The pixels from one group's own patch to the next.
    pub step: usize,
    /// How far a group looks for patches, in pixels.
    pub reach: usize,
    /// How much stronger the noise is taken to be in a busy group than in a flat one, where it was read.
    pub busy_excess: f32,
    /// A group is half busy when its pilot has this many times the noise's variance.
    pub half_busy: f32,
    /// Patches that were chosen for being alike share some of their noise, so a calm group is centred on the
    /// pilot's mean and not on its own. The two count alike at this many times the noise's variance.
    pub half_centred: f32,
}

#[derive(Clone, Copy)]
pub(super) struct Pass<'a> {
    pub model: &'a NoiseModel,
    /// What is filtered: the noisy picture, less what earlier passes took from it.
    pub current: &'a Raster,
    pub pilot: &'a Raster,
    pub grouping: Grouping,
    /// Shifts the patches, so that another pass has others.
    pub phase: usize,
    /// The share of the noise's standard deviation that `current` holds.
    pub noise_left: f32,
}

/// The matrices of one group. A patch is a row of one.
struct Workspace {
    /// The pixels at which the patches start.
    places: Vec<usize>,
    patches: Matrix,
    /// The noise that is found in each patch.
    estimates: Matrix,
    system: Matrix,
    noise: Matrix,
    mean: Vec<Lanes>,
    /// What `patches` are measured from.
    centre: Vec<Lanes>,
    /// Patches as plain samples, one after another.
    samples: Vec<f32>,
}

/// What all groups of a pass share.
struct Shape {
    channels: usize,
    /// The samples in a row of a patch, and in all of it.
    line: usize,
    length: usize,
    /// Ones for a patch's samples, and zeros for the padding after them.
    is_sample: Vec<Lanes>,
    /// The noise's covariance within a patch, at unit level.
    noise: Matrix,
    /// The fade of each row, for samples and for pixels, padded with zeros to whole vectors.
    sample_window: Matrix,
    pixel_window: Matrix,
}

impl Shape {
    fn new(model: &NoiseModel, side: usize) -> Shape {
        let channels = model.channels;
        let (line, length) = (side * channels, side * side * channels);
        let lags: Vec<_> =
            (0..side * side).map(|lag| model.spectrum.autocovariance(lag / side, lag % side)).collect();
        let mut noise = Matrix::zeros(length, length);
        let floor = WHITE_FLOOR * (0..channels).map(|at| lags[0][at][at]).fold(1e-3, f32::max);
        for one in 0..length {
            for other in 0..length {
                let down = (one / line).abs_diff(other / line);
                let across = (one % line / channels).abs_diff(other % line / channels);
                *noise.entry(one, other) = lags[down * side + across][one % channels][other % channels];
            }
            *noise.entry(one, one) += floor;
        }
        let window = |channels: usize| {
            let mut window = Matrix::zeros(side, side * channels);
            for (row, at) in (0..side).flat_map(|row| (0..side * channels).map(move |at| (row, at))) {
                *window.entry(row, at) = fade(row, side) * fade(at / channels, side);
            }
            window
        };
        let is_sample =
            (0..noise.across).map(|at| Lanes(from_fn(|lane| f32::from(at * LANES + lane < length))));
        Shape {
            channels,
            line,
            length,
            is_sample: is_sample.collect(),
            noise,
            sample_window: window(channels),
            pixel_window: window(1),
        }
    }
}

impl Workspace {
    fn new(shape: &Shape, group: usize) -> Workspace {
        let patches = Matrix::zeros(group, shape.length);
        Workspace {
            places: vec![0; group],
            samples: vec![0.0; (group * patches.across + 1) * LANES],
            estimates: patches.clone(),
            system: shape.noise.clone(),
            noise: shape.noise.clone(),
            mean: vec![Lanes::ZERO; patches.across],
            centre: vec![Lanes::ZERO; patches.across],
            patches,
        }
    }

    /// Reads the group's patches of `picture`, and parts them into a `centre` and the `patches` about it. The
    /// centre moves by `share` from where it was to their `mean`.
    #[inline(always)]
    fn gather<const SIDE: usize, const VECTORS: usize>(
        &mut self,
        shape: &Shape,
        picture: &Raster,
        share: f32,
    ) {
        let padded = self.patches.across * LANES;
        for (index, place) in self.places.iter().enumerate() {
            for row in 0..SIDE {
                // Whole vectors are copied, and the next row overwrites the excess.
                let source =
                    &picture.values[place * shape.channels + row * picture.stride()..][..VECTORS * LANES];
                self.samples[index * padded + row * shape.line..][..VECTORS * LANES].copy_from_slice(source);
            }
        }
        let count = self.places.len();
        for (across, (mean, &is_sample)) in self.mean.iter_mut().zip(&shape.is_sample).enumerate() {
            let mut sum = Lanes::ZERO;
            for index in 0..count {
                sum += Lanes::load(&self.samples[index * padded + across * LANES..]);
            }
            *mean = sum * is_sample / count as f32;
        }
        for (centre, &mean) in self.centre.iter_mut().zip(&self.mean) {
            *centre = *centre * (1.0 - share) + mean * share;
        }
        for (across, (&centre, &is_sample)) in self.centre.iter().zip(&shape.is_sample).enumerate() {
            for (index, lanes) in self.patches.strip_mut(across).iter_mut().enumerate() {
                *lanes = Lanes::load(&self.samples[index * padded + across * LANES..]) * is_sample - centre;
            }
        }
    }

    /// The variance of the pilot's samples about each channel's mean.
    #[inline(always)]
    fn activity(&self, shape: &Shape) -> f32 {
        let mut sum = Lanes::ZERO;
        for across in 0..self.patches.across {
            for &lanes in self.patches.strip(across) {
                sum += lanes * lanes;
            }
        }
        let sample = |at: usize| self.mean[at / LANES].0[at % LANES];
        let pixels = (shape.length / shape.channels) as f32;
        let spread = |channel: usize| {
            let samples = (channel..shape.length).step_by(shape.channels).map(sample);
            let mean = samples.clone().sum::<f32>() / pixels;
            samples.map(|sample| (sample - mean).powi(2)).sum::<f32>()
        };
        (sum.sum() / self.places.len() as f32 + (0..shape.channels).map(spread).sum::<f32>())
            / shape.length as f32
    }

    /// Sets `noise` to the whole group's, for patches like the `mean`. `share` scales the standard deviation, given
    /// the model's variance. Returns the variance of a sample.
    #[inline(always)]
    fn set_noise(&mut self, shape: &Shape, model: &NoiseModel, share: impl Fn(f32) -> f32) -> f32 {
        let levels = &mut self.samples[..self.mean.len() * LANES];
        levels.chunks_exact_mut(LANES).zip(&self.mean).for_each(|(samples, mean)| mean.store(samples));
        let mut sum = 0.0;
        for (at, pixel) in levels[..shape.length].chunks_exact_mut(shape.channels).enumerate() {
            let own = model.levels(pixel);
            for (channel, level) in pixel.iter_mut().enumerate() {
                let at = at * shape.channels + channel;
                *level = own[channel];
                sum += *level * *level * shape.noise.strip(at / LANES)[at].0[at % LANES];
            }
        }
        let variance = sum / shape.length as f32;
        let factor = share(variance).powi(2);
        let of_group = factor * self.places.len() as f32;
        for (across, others) in levels.chunks_exact(LANES).enumerate() {
            let (others, units) = (Lanes::load(others) * of_group, shape.noise.strip(across));
            for ((own, &unit), &level) in self.noise.strip_mut(across).iter_mut().zip(units).zip(&*levels) {
                *own = unit * others * level;
            }
        }
        variance * factor
    }

    /// Adds `patches` less `estimates` plus `centre` to the totals.
    #[inline(always)]
    fn scatter<const SIDE: usize, const VECTORS: usize>(
        &mut self,
        shape: &Shape,
        trust: f32,
        totals: &mut Totals,
    ) {
        let padded = self.patches.across * LANES;
        for (across, &centre) in self.centre.iter().enumerate() {
            for (index, (&own, &noise)) in
                self.patches.strip(across).iter().zip(self.estimates.strip(across)).enumerate()
            {
                ((own - noise + centre) * trust).store(&mut self.samples[index * padded + across * LANES..]);
            }
        }
        let (width, stride) = (totals.sums.width, totals.sums.stride());
        for (index, place) in self.places.iter().enumerate() {
            for row in 0..SIDE {
                let source = &self.samples[index * padded + row * shape.line..][..VECTORS * LANES];
                let sums =
                    &mut totals.sums.values[place * shape.channels + row * stride..][..VECTORS * LANES];
                for at in 0..VECTORS {
                    let fade = shape.sample_window.strip(at)[row];
                    (Lanes::load(&source[at * LANES..]) * fade).add_to(&mut sums[at * LANES..]);
                }
                (shape.pixel_window.strip(0)[row] * trust)
                    .add_to(&mut totals.weights.values[place + row * width..]);
            }
        }
    }
}

impl Pass<'_> {
    fn grid(&self, side: usize) -> PatchLattice {
        PatchLattice { side, step: self.grouping.step, phase: self.phase, reach: self.grouping.reach }
    }

    /// `VECTORS` hold a row of a patch of `SIDE`.
    fn tile<const SIDE: usize, const VECTORS: usize>(&self, shape: &Shape, tile: &Tile) -> Totals {
        let Grouping { patches, busy_excess, half_busy, half_centred, .. } = self.grouping;
        let (pilot, current) = (self.pilot.crop(tile.window), self.current.crop(tile.window));
        let mut matcher = Matcher::new(planes(&pilot, opponent_axes(pilot.channels)), tile, self.grid(SIDE));
        let mut work = Workspace::new(shape, patches);
        let mut totals = Totals::zeros(pilot.width, pilot.height, pilot.channels);
        for (&column, &row) in
            tile.rows.iter().flat_map(|row| tile.columns.iter().map(move |column| (column, row)))
        {
            kernel!(matcher.find::<SIDE>(column, row, &mut work.places));
            kernel!(work.gather::<SIDE, VECTORS>(shape, &pilot, 1.0));
            let activity = kernel!(work.activity(shape));
            let busyness = |half: f32| activity / (activity + half).max(f32::MIN_POSITIVE);
            let share =
                |variance: f32| self.noise_left * (1.0 + busy_excess * busyness(half_busy * variance));
            let variance = kernel!(work.set_noise(shape, self.model, share));
            if activity > MOST_ACTIVITY * variance {
                (0..work.estimates.across)
                    .for_each(|across| work.estimates.strip_mut(across).fill(Lanes::ZERO));
                kernel!(work.scatter::<SIDE, VECTORS>(
                    shape,
                    (1.0 + shape.length as f32).powi(-2),
                    &mut totals
                ));
                continue;
            }
            kernel!(work.system.set_gram(&work.patches, &work.noise));
            kernel!(work.gather::<SIDE, VECTORS>(shape, &current, busyness(half_centred * variance)));
            kernel!(work.system.solve(&mut work.noise, LEAST_PIVOT * variance * patches as f32));
            // An estimate that keeps more of the patch's dimensions keeps more of its noise.
            let removed: f32 = (0..shape.length).map(|at| *work.noise.entry(at, at)).sum();
            let trust = (1.0 + (shape.length as f32 - removed).max(0.0)).powi(-2);
            kernel!(work.estimates.set_product(&work.patches, &work.noise));
            kernel!(work.scatter::<SIDE, VECTORS>(shape, trust, &mut totals));
        }
        totals
    }

    pub fn run(&self, progress: Progress) -> Raster {
        let is_grey = self.model.channels == 1;
        let side = if is_grey { GREY_SIDE } else { COLOUR_SIDE };
        let shape = Shape::new(self.model, side);
        let filter = if is_grey { Pass::tile::<GREY_SIDE, 1> } else { Pass::tile::<COLOUR_SIDE, 2> };
        self.grid(side).average(self.pilot, progress, |tile| filter(self, &shape, tile))
    }
}
