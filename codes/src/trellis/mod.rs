//! A random trellis code, for what is left when all structure is described. It closes on Shannon's limit as its
//! states grow (Viterbi and Omura, 1974), so any work that is spent on it buys bits.
//!
//! It adds a codeword to a flat picture, or to a model of another code, which its description then holds. It models
//! nothing but noise, so it never gives the MSS.

mod codebook;
mod mending;
#[cfg(test)]
mod tests;
mod viterbi;

use std::f64::consts::LN_2;
use std::sync::Arc;

use rand::Rng;

use super::{block, context, image_shape, photo, wavelet};
use codebook::{Codebook, LEAST_MEMORY, Law, MOST_MEMORY};
use ratefront_common::code::{Code, CodeError, CodeInfo, Codec, Decoded, Fit, Harvest, Plan, Refinement};
use ratefront_common::coder::{Coder, Decoder, Encoder};
use ratefront_common::distortion::Measure;
use ratefront_common::object::{Depth, ImageShape, Object, Shape, Side, Symbol};
use ratefront_common::random::Random;
use ratefront_common::simplify;
use ratefront_common::units::{Slope, Work};
use ratefront_numerics::vector::exp2;

/// The search at the least effort looks at about this many states in all, and each effort at four times as many.
const LEAST_EFFORT_STATES: u64 = 1 << 25;
const EFFORTS: u8 = 5;
/// A register of fewer bits loses to the other codes.
const LEAST_USEFUL_MEMORY: u32 = 8;
const MOST_SEARCH_BYTES: usize = 1 << 27;
const STATES_A_WORK: u64 = 200;
/// The code is chosen by itself for a picture of at most this many samples, if this share of its pixels differ from
/// all four neighbours, or if its noise looks like this share of its range.
const LARGEST_AUTOMATIC: usize = 1 << 20;
const LEAST_LONE_SHARE: f64 = 0.005;
const LEAST_NOISE_SHARE: f64 = 0.03;
/// A search tries codewords this factor stronger or weaker than the ideal, so that no two tries are the same.
const STRENGTH_SPREAD: f64 = 1.06;

// The constants from here on are part of the format.

/// The most bits for each sample.
const MOST_BITS_A_SAMPLE: usize = 3;
/// The chance of a flip is a half, and the deviation the peak, times 2 to the power of minus so many of these.
const STEPS_AN_OCTAVE: f32 = 16.0;
const STRENGTHS: u32 = 256;

pub(super) struct Trellis {
    /// It builds on the same version of `block`.
    pub version: u8,
}

/// The codes that a base may be under. Their order is part of the format.
struct Layered(Vec<(CodeInfo, Arc<dyn Codec>)>);

#[derive(Clone, Default)]
struct Layers<'a> {
    /// The place of its code, and its description. With none, the base is flat.
    base: Option<(usize, &'a [u8])>,
    /// Of each channel of a flat base.
    levels: &'a [Symbol],
    strength: u32,
    memory: u32,
    bits: Vec<bool>,
}

/// What a layer might be laid on, with its [`test_channel`].
struct Foundation<'a> {
    base: Option<(usize, &'a [u8])>,
    under: Object,
    rate: f64,
    share: f64,
    /// Of both together.
    bits: f64,
}

fn law(image: ImageShape, strength: u32) -> Law {
    let share = exp2(-(strength as f32) / STEPS_AN_OCTAVE);
    match image.depth {
        Depth::Bilevel => Law::Flips((share * (1u32 << 31) as f32) as u32),
        depth => Law::Normal(share * depth.peak() as f32),
    }
}

fn entropy(chance: f64) -> f64 {
    -[chance, 1.0 - chance].map(|own| if own > 0.0 { own * libm::log2(own) } else { 0.0 }).iter().sum::<f64>()
}

/// Shannon's test channel at `slope`, for a residual of this mean square: its bits a sample, and its codewords' share
/// of the strongest law. None if sending nothing is best.
fn test_channel(image: ImageShape, mean_square: f64, Slope(slope): Slope) -> Option<(f64, f64)> {
    if image.depth == Depth::Bilevel {
        let error = 1.0 / (1.0 + libm::exp2(slope));
        (error < mean_square).then(|| {
            (entropy(mean_square) - entropy(error), 2.0 * (mean_square - error) / (1.0 - 2.0 * error))
        })
    } else {
        let error = 1.0 / (2.0 * LN_2 * slope);
        let deviation = (mean_square - error).max(0.0).sqrt() / f64::from(image.depth.peak());
        (error < mean_square).then(|| (0.5 * libm::log2(mean_square / error), deviation))
    }
}

impl Layered {
    fn code(&self, coder: &mut impl Coder, image: ImageShape, known: &Layers) -> Result<Object, CodeError> {
        let (shape, peak) = (Shape::Image(image), image.depth.peak());
        let (code, body) = known.base.unwrap_or((self.0.len(), &[]));
        let base = match self.0.get(coder.uniform(self.0.len() as u32 + 1, code as u32) as usize) {
            Some((_, codec)) => {
                let length = (coder.delta(body.len() as u32) as usize).min(2 * shape.longest_packed() + 64);
                let body: Vec<u8> = (0..length)
                    .map(|at| coder.uniform(256, body.get(at).map_or(0, |&byte| byte.into())) as u8)
                    .collect();
                codec.decode(shape, &body)?.object.into_symbols()
            }
            None => {
                let level =
                    |channel: usize| coder.uniform(peak + 1, known.levels.get(channel).copied().unwrap_or(0));
                (0..image.channels()).map(level).collect::<Vec<_>>().repeat(image.pixels())
            }
        };
        let law = law(image, coder.uniform(STRENGTHS, known.strength));
        let memory = LEAST_MEMORY
            + coder.uniform(MOST_MEMORY - LEAST_MEMORY + 1, known.memory.saturating_sub(LEAST_MEMORY));
        let count =
            coder.uniform((MOST_BITS_A_SAMPLE * base.len() + 1) as u32, known.bits.len() as u32) as usize;
        let bits: Vec<bool> = (0..count).map(|at| coder.flag(known.bits.get(at) == Some(&true))).collect();
        let codeword = Codebook { law, memory, bits: count, samples: base.len() }.codeword(&bits);
        let sum = |(level, value): (Symbol, f32)| match law {
            Law::Flips(_) => level ^ value as Symbol,
            Law::Normal(_) => ((level as f32 + value + 0.5) as Symbol).min(peak),
        };
        Ok(Object::trusted(shape, base.into_iter().zip(codeword).map(sum).collect()))
    }
}

/// Whether much of the picture is noise, by each sample's difference from its four neighbours.
fn looks_noisy(x: &Object, image: ImageShape) -> bool {
    let (samples, across) = (x.symbols(), image.channels());
    let down = across * image.width as usize;
    let excess = |at: usize| {
        (4 * samples[at])
            .abs_diff([at - across, at + across, at - down, at + down].map(|at| samples[at]).iter().sum())
    };
    let mut excesses: Vec<Symbol> = (down..samples.len().saturating_sub(down)).map(excess).collect();
    let count = excesses.len();
    match image.depth {
        Depth::Bilevel => {
            excesses.iter().filter(|&&excess| excess == 4).count() as f64 > LEAST_LONE_SHARE * count as f64
        }
        // The median excess of white noise is about three times its standard deviation.
        depth => {
            count > 0
                && f64::from(*excesses.select_nth_unstable(count / 2).1)
                    > 3.0 * LEAST_NOISE_SHARE * f64::from(depth.peak())
        }
    }
}

impl Code for Trellis {
    fn info(&self) -> CodeInfo {
        CodeInfo { may_be_mss: false, version: self.version, ..CodeInfo::new("trellis", 23) }
    }

    fn fit(&self, x: &Object, measure: Measure, _: &Side) -> Fit {
        match x.shape().image().filter(|image| image.depth == Depth::Bilevel || measure == Measure::Euclidean)
        {
            None => Fit::Never("images of two colours, and others under Euclidean distortion"),
            Some(image) if x.symbols().len() <= LARGEST_AUTOMATIC && looks_noisy(x, image) => Fit::Good,
            Some(_) => Fit::OnRequest,
        }
    }

    fn prepare(&self, shape: Shape, side: &Arc<Side>) -> Result<Arc<dyn Codec>, CodeError> {
        let wavelet = photo::TransformCode::<wavelet::Wavelet>::new();
        let first_block = photo::TransformCode::<crate::retired::block::FirstVersion>::new();
        let later_block = block::Blocks { version: self.version };
        let block: &dyn Code = if self.version == 1 { &first_block } else { &later_block };
        let codes: &[&dyn Code] = match image_shape(shape)?.depth {
            Depth::Bilevel => &[&context::Context],
            _ => &[&context::Context, &wavelet, block],
        };
        let prepared = codes.iter().map(|code| Ok((code.info(), code.prepare(shape, side)?)));
        Ok(Arc::new(Layered(prepared.collect::<Result<_, CodeError>>()?)))
    }
}

impl Codec for Layered {
    fn decode(&self, shape: Shape, body: &[u8]) -> Result<Decoded, CodeError> {
        Decoder::decode(body, |decoder| self.code(decoder, image_shape(shape)?, &Layers::default()))
    }

    fn plan(&self, x: &Object, _: Measure) -> Option<Plan> {
        let slopes = match x.shape().image()?.depth {
            Depth::Bilevel => Slope(0.1)..=Slope(8.0),
            depth => {
                let at_error = |error: f64| Slope(1.0 / (2.0 * LN_2 * error));
                at_error((f64::from(depth.peak()) / 4.0).powi(2))..=at_error(1.0)
            }
        };
        let states = (LEAST_EFFORT_STATES / x.symbols().len().max(1) as u64).max(1 << LEAST_USEFUL_MEMORY);
        Some(Plan {
            work_a_symbol: (4 + states / STATES_A_WORK) as f64,
            efforts: EFFORTS,
            ..Plan::new(slopes)
        })
    }

    fn refine(
        &self,
        task: &Refinement,
        random: &mut Random,
        harvest: &mut dyn Harvest,
    ) -> Result<Work, CodeError> {
        let (image, samples) = (image_shape(task.x.shape())?, task.x.symbols().len());
        let mean_square = |y: &Object| {
            Measure::Euclidean.between(task.x, y).map_or(0.0, |error| error.0 as f64 / samples as f64)
        };
        let flat = simplify::flat(task.x, task.measure);
        let base =
            task.mss.and_then(|(info, body)| Some((self.0.iter().position(|(own, _)| own == info)?, body)));
        let decoded = base.map(|(code, body)| self.0[code].1.decode(task.x.shape(), body)).transpose()?;
        // At one slope, a layer on either leaves the same distortion, so the shorter of the two is the better.
        let option = |base, under: Object| {
            let (rate, share) = test_channel(image, mean_square(&under), task.slope)?;
            let bits = rate * samples as f64
                + Option::map_or(base, 0.0, |(_, body): (usize, &[u8])| 8.0 * body.len() as f64);
            (rate <= MOST_BITS_A_SAMPLE as f64).then_some(Foundation { base, under, rate, share, bits })
        };
        let options = [option(None, flat.clone()), decoded.and_then(|decoded| option(base, decoded.object))];
        let Some(Foundation { base, under, rate, share, .. }) =
            options.into_iter().flatten().min_by(|one, other| one.bits.total_cmp(&other.bits))
        else {
            return Ok(Work(samples as u64));
        };
        let share = share * libm::pow(STRENGTH_SPREAD, random.random_range(-1.0..1.0));
        let strength = ((-libm::log2(share) * f64::from(STEPS_AN_OCTAVE)).round() as u32).min(STRENGTHS - 1);
        let bits = ((rate * samples as f64) as usize).max(1);
        let affordable =
            (LEAST_EFFORT_STATES / (bits + samples) as u64).max(1).ilog2().max(LEAST_USEFUL_MEMORY);
        let memory = (affordable + 2 * u32::from(task.effort)).min(MOST_MEMORY);
        let mut codebook = Codebook { law: law(image, strength), memory, bits, samples };
        while viterbi::search_bytes(&codebook) > MOST_SEARCH_BYTES {
            codebook.memory -= 1;
        }
        let residual = |(&own, &under): (&Symbol, &Symbol)| match image.depth {
            Depth::Bilevel => (own ^ under) as f32,
            _ => own as f32 - under as f32,
        };
        let target: Vec<f32> = task.x.symbols().iter().zip(under.symbols()).map(residual).collect();
        let mut work =
            Work(4 * samples as u64 + (((bits + samples) as u64) << codebook.memory) / STATES_A_WORK);
        if let Some(bits) = viterbi::nearest(&codebook, &target, &|| harvest.is_interrupted()) {
            let layers = Layers { base, levels: flat.symbols(), strength, memory: codebook.memory, bits };
            let mut encoder = Encoder::default();
            let y = self.code(&mut encoder, image, &layers)?;
            let description = encoder.finish();
            let found =
                mending::Found { image, layers: &layers, rate: description.rate, base: &under, y: &y };
            harvest.offer(description, &y);
            work += mending::mend(self, &found, task.x, harvest);
        }
        Ok(work)
    }
}
