//! The short-time Fourier transform under a sine window, and its inverse by overlap and add.

use std::f32::consts::PI;
use std::ops::Range;

use ratefront_numerics::fourier::{Complex, Fourier};
use ratefront_numerics::raster::mirrored;

/// The frames that cover each sample.
const OVERLAP: usize = 4;
/// The bins of a band.
pub(super) const BAND: usize = 8;
/// The samples that a thread filters at once.
pub(super) const STRETCH: usize = 1 << 16;

pub(super) struct Frames {
    fourier: Fourier,
    /// Scaled so that white noise has its own variance in every bin.
    window: Vec<f32>,
}

pub(super) fn power(bin: &Complex) -> f32 {
    bin.real * bin.real + bin.imaginary * bin.imaginary
}

impl Frames {
    /// `length` is a power of two, from 4 on.
    pub fn new(length: usize) -> Frames {
        let weight =
            |at: usize| libm::sinf(PI * (at as f32 + 0.5) / length as f32) * (2.0 / length as f32).sqrt();
        Frames { fourier: Fourier::new(length), window: (0..length).map(weight).collect() }
    }

    pub fn hop(&self) -> usize {
        self.window.len() / OVERLAP
    }

    pub fn bins(&self) -> usize {
        self.window.len() / 2 + 1
    }

    /// The frames that touch these samples.
    pub fn touching(&self, samples: Range<usize>) -> Range<usize> {
        samples.start / self.hop()..samples.end.div_ceil(self.hop()) + OVERLAP - 1
    }

    /// The frames that lie wholly within a series of `length`.
    pub fn within(&self, length: usize) -> Range<usize> {
        OVERLAP - 1..length / self.hop()
    }

    fn start(&self, frame: usize) -> isize {
        (frame as isize + 1 - OVERLAP as isize) * self.hop() as isize
    }

    /// From zero to Nyquist's frequency. The series is mirrored at its ends.
    pub fn spectrum(&self, series: &[f32], frame: usize) -> Vec<Complex> {
        let sample =
            |(at, weight): (isize, &f32)| Complex::new(weight * series[mirrored(at, series.len())], 0.0);
        let mut bins: Vec<Complex> = (self.start(frame)..).zip(&self.window).map(sample).collect();
        self.fourier.transform(&mut bins);
        bins.truncate(self.bins());
        bins
    }

    /// Adds a frame, with each bin scaled by its gain, to `sums`, which begin at the sample `first`.
    pub fn add(
        &self,
        frame: usize,
        spectrum: &[Complex],
        gains: impl Iterator<Item = f32>,
        sums: &mut [f32],
        first: usize,
    ) {
        // The forward transform of the conjugate is the inverse.
        let mut bins: Vec<Complex> = spectrum
            .iter()
            .zip(gains)
            .map(|(bin, gain)| Complex::new(gain * bin.real, -gain * bin.imaginary))
            .collect();
        for at in (1..self.bins() - 1).rev() {
            bins.push(Complex::new(bins[at].real, -bins[at].imaginary));
        }
        self.fourier.transform(&mut bins);
        for ((at, bin), weight) in (self.start(frame) - first as isize..).zip(bins).zip(&self.window) {
            if let Some(sum) = sums.get_mut(at as usize) {
                *sum += bin.real * weight / OVERLAP as f32;
            }
        }
    }
}

/// How well the phase of each bin follows from the frames before it, over the `chosen` frames of `series`. A tone
/// gives 1, and noise 0.
pub(super) fn tonality(frames: &Frames, series: &[f32], chosen: &[usize]) -> Vec<f32> {
    /// Frames this far apart hardly overlap, so noise in them is all but independent.
    const LAG: usize = OVERLAP - 1;
    /// About the most frames that are read.
    const MOST_FRAMES: usize = 512;
    let (mut agreement, mut total) = (vec![0.0; frames.bins()], vec![f32::MIN_POSITIVE; frames.bins()]);
    for &frame in chosen.iter().filter(|&&frame| frame >= LAG).step_by(chosen.len() / MOST_FRAMES + 1) {
        let [before, own, after] = [frame - LAG, frame, frame + LAG].map(|at| frames.spectrum(series, at));
        let phase = |bin: &Complex| libm::atan2f(bin.imaginary, bin.real);
        for bin in 0..frames.bins() {
            let weight = (power(&before[bin]) * power(&after[bin])).sqrt().sqrt() * power(&own[bin]).sqrt();
            agreement[bin] +=
                weight * libm::cosf(phase(&before[bin]) - 2.0 * phase(&own[bin]) + phase(&after[bin]));
            total[bin] += weight;
        }
    }
    agreement.into_iter().zip(total).map(|(agreement, total)| agreement / total).collect()
}

/// The mean of `values` under `weights`, or 0 if they weigh nothing.
pub(super) fn weighted_mean(values: &[f32], weights: &[f32]) -> f32 {
    let sum: f32 = values.iter().zip(weights).map(|(value, weight)| value * weight).sum();
    sum / weights.iter().sum::<f32>().max(f32::MIN_POSITIVE)
}
