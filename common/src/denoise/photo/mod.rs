//! Denoising a photograph: average many encodes near the MSS, and let that average steer a Wiener filter.
//!
//! The average is of the near-MSS candidates, and of encodes made here if those are few. With tiles, the
//! latter lie across the seams.

mod wiener;

use std::sync::{Arc, Mutex};

use rayon::prelude::*;

use super::{Estimate, Inquiry};
use crate::candidate::Part;
use crate::code::CodeError;
use crate::codes::image_shape;
use crate::codes::orientation::Orientation;
use crate::codes::photo::colour::{Colours, size_of};
use crate::codes::photo::plane::Plane;
use crate::codes::wavelet::spin::approximate;
use crate::consensus::{Denoised, Evidence, Verdict};
use crate::distortion::Measure;
use crate::layout::{Region, Slot};
use crate::object::{ImageShape, Object};
use crate::units::{Distortion, Slope};
use wiener::{MARGIN, Thoroughness};

/// A candidate votes if its codelength is within this share of the best.
const VOTING_MARGIN: f64 = 0.02;
/// One with less than this share of the MSS's squared error holds too much of the noise, whatever its codelength.
const LEAST_ERROR_SHARE: f64 = 0.7;
/// The filter does best when told of a little less noise than there is.
const FILTERED_SHARE: f64 = 0.96;
/// How many of the best voters have a say in the noise level.
const TYPICAL_VOTERS: usize = 4;
/// All the encodes in the average have about this many samples, and there are from this many to this many.
const ENCODES: (usize, usize, usize) = (1 << 21, 3, 32);
const MOST_OWN_ENCODES: usize = 16;
/// The encodes made here take turns at these multiples of the MSS's slope.
const OWN_SLOPES: [f64; 4] = [1.25, 1.6, 1.4, 1.9];
/// An input whose MSS is within this share of its range, in root mean square, looks clean.
const CLEAN_SHARE: f64 = 2.0 / 255.0;
/// An image of more samples than this is filtered less thoroughly.
const LARGE_IMAGE: usize = 1 << 18;

/// Weighted sums of estimates, in the planes of `colours`.
struct Average {
    colours: Colours,
    sums: Vec<Plane>,
    counts: Plane,
}

impl Average {
    fn add(&mut self, region: &Region, planes: &[Plane]) {
        for (own, row) in region.rows.clone().enumerate() {
            for (sums, plane) in self.sums.iter_mut().zip(planes) {
                sums.row_mut(row)[region.columns.clone()]
                    .iter_mut()
                    .zip(plane.row(own))
                    .for_each(|(sum, value)| *sum += value);
            }
            self.counts.row_mut(row)[region.columns.clone()].iter_mut().for_each(|count| *count += 1.0);
        }
    }
}

fn shape_of(image: ImageShape, region: &Region) -> ImageShape {
    ImageShape { width: region.columns.len() as u32, height: region.rows.len() as u32, ..image }
}

fn crop(planes: &[Plane], Region { columns, rows }: &Region) -> Vec<Plane> {
    planes
        .iter()
        .map(|plane| plane.window((columns.start as isize, rows.start as isize), (columns.len(), rows.len())))
        .collect()
}

pub(super) fn estimate(inquiry: &Inquiry) -> Result<Estimate, CodeError> {
    denoise(inquiry.evidence).map(Estimate::from)
}

fn denoise(evidence: &Evidence) -> Result<Denoised, CodeError> {
    let (problem, x) = (evidence.problem, evidence.problem.x());
    let (image, plain) = (image_shape(x.shape())?, evidence.conclude(evidence.mss_object.clone()));
    if problem.measure() != Measure::Euclidean {
        return Ok(plain);
    }
    let (darkest, lightest) =
        x.symbols().iter().fold((u32::MAX, 0), |(low, high), &sample| (low.min(sample), high.max(sample)));
    if plain.noise <= CLEAN_SHARE * f64::from(lightest - darkest) {
        return Ok(Denoised { object: Object::clone(x), verdict: Verdict::Clean, ..plain });
    }
    let colours = Colours::of(&plain.object, image);
    let noisy = colours.planes(x, image, Orientation::default());
    let typical = typical_distortion(evidence);
    let slope = problem.sphere_slope(Slot::Whole, typical, evidence.mss.length());
    let pilots = average(evidence, slope, colours, &noisy)?;
    let squared_error = |(noisy, pilot): (&Plane, &Plane)| {
        noisy.values.iter().zip(&pilot.values).map(|(own, other)| f64::from(own - other).powi(2)).sum::<f64>()
    };
    let residual =
        (noisy.iter().zip(&pilots).map(squared_error).sum::<f64>() / x.symbols().len() as f64).sqrt();
    // The MSS leaves some of the picture in its residual, and the average keeps some of the noise.
    let sigma = ((typical.0 as f64 / x.symbols().len() as f64).sqrt() * residual).sqrt().max(0.1);
    let filtered = filter(&noisy, &pilots, (FILTERED_SHARE * sigma) as f32);
    Ok(Denoised {
        object: colours.object(&filtered, image, Orientation::default()),
        noise: sigma,
        verdict: Verdict::Noisy,
    })
}

/// The candidates that vote beside one of the MSS's parts, the best first.
fn voters<'a>(evidence: &'a Evidence, own: &'a Part) -> impl Iterator<Item = &'a Arc<Part>> {
    let error = |part: &Part| part.score.trade_off.distortion.0 as f64;
    evidence
        .voters(own.score.slot, VOTING_MARGIN)
        .into_iter()
        .filter(move |part| error(part) >= LEAST_ERROR_SHARE * error(own))
}

/// The mean distortion of the MSS and the voters. The codelength is so flat that the MSS's own is partly luck.
fn typical_distortion(evidence: &Evidence) -> Distortion {
    let mean = |own: &Arc<Part>| {
        let others = voters(evidence, own).take(TYPICAL_VOTERS);
        let errors: Vec<u64> = others.chain([own]).map(|part| part.score.trade_off.distortion.0).collect();
        errors.iter().sum::<u64>() / errors.len() as u64
    };
    Distortion(evidence.mss.parts().iter().map(mean).sum())
}

fn average(
    evidence: &Evidence,
    slope: Slope,
    colours: Colours,
    noisy: &[Plane],
) -> Result<Vec<Plane>, CodeError> {
    let (problem, layout) = (evidence.problem, evidence.problem.layout());
    let image = image_shape(problem.x().shape())?;
    let wanted = (ENCODES.0 / problem.x().symbols().len()).clamp(ENCODES.1, ENCODES.2);

    let voters: Vec<_> =
        evidence.mss.parts().iter().flat_map(|own| voters(evidence, own).take(wanted / 2)).collect();
    let mut average = Average {
        colours,
        sums: vec![Plane::zeros(size_of(image)); image.channels()],
        counts: Plane::zeros(size_of(image)),
    };

    let rounds = (wanted - voters.len() / layout.pieces()).min(MOST_OWN_ENCODES);
    let own = (0..rounds).flat_map(|round| {
        shifted_tiling(image, layout.is_split(), round).map(move |region| (region, Err(round)))
    });
    let jobs: Vec<_> =
        voters.into_iter().map(|part| (layout.region(part.score.slot), Ok(part))).chain(own).collect();
    // A few at a time, added in order, so that memory is bounded and the sum is the same on every host.
    for batch in jobs.chunks(2 * rayon::current_num_threads()) {
        let estimates = batch.par_iter().map(|(region, job)| match job {
            Ok(part) => Ok(average.colours.planes(
                &problem.decode_part(part)?,
                shape_of(image, region),
                Orientation::default(),
            )),
            Err(round) => {
                let slope = Slope(slope.0 * OWN_SLOPES[round % OWN_SLOPES.len()]);
                Ok(approximate(&crop(noisy, region), shape_of(image, region), slope, *round))
            }
        });
        let estimates: Vec<Vec<Plane>> = estimates.collect::<Result<_, CodeError>>()?;
        batch.iter().zip(estimates).for_each(|((region, _), planes)| average.add(region, &planes));
    }
    Ok(average.sums.into_iter().map(|sums| sums.zip(&average.counts, |sum, count| sum / count)).collect())
}

/// Tiles whose seams lie elsewhere in each round.
fn shifted_tiling(image: ImageShape, has_tiles: bool, round: usize) -> impl Iterator<Item = Region> {
    const SIDE: usize = 512;
    let cuts = move |length: usize| -> Vec<std::ops::Range<usize>> {
        let inner = ((SIDE / 2 + 197 * round) % SIDE..length)
            .step_by(SIDE)
            .filter(|&cut| has_tiles && cut > MARGIN && cut + MARGIN < length);
        let all: Vec<usize> = [0].into_iter().chain(inner).chain([length]).collect();
        all.windows(2).map(|pair| pair[0]..pair[1]).collect()
    };
    let (width, height) = size_of(image);
    cuts(height).into_iter().flat_map(move |rows| {
        cuts(width).into_iter().map(move |columns| Region { columns, rows: rows.clone() })
    })
}

/// The Wiener filter, in overlapping bands of rows so that every core has some.
fn filter(noisy: &[Plane], pilots: &[Plane], sigma: f32) -> Vec<Plane> {
    const BAND_ROWS: usize = 128;
    let (width, height) = noisy[0].size();
    let is_large = width * height * noisy.len() > LARGE_IMAGE;
    let thoroughness =
        if is_large { Thoroughness { stride: 4, reach: 11 } } else { Thoroughness { stride: 2, reach: 15 } };
    let filtered = Mutex::new(vec![Plane::zeros((width, height)); noisy.len()]);
    (0..height).into_par_iter().step_by(BAND_ROWS).for_each(|top| {
        let rows = top.saturating_sub(MARGIN / 2)..height.min(top + BAND_ROWS + MARGIN / 2);
        let region = Region { columns: 0..width, rows: rows.clone() };
        let band = wiener::filter(&crop(noisy, &region), &crop(pilots, &region), sigma, thoroughness);
        for (whole, band) in
            filtered.lock().unwrap_or_else(std::sync::PoisonError::into_inner).iter_mut().zip(band)
        {
            (top..height.min(top + BAND_ROWS))
                .for_each(|row| whole.row_mut(row).copy_from_slice(band.row(row - rows.start)));
        }
    });
    filtered.into_inner().unwrap_or_else(std::sync::PoisonError::into_inner)
}
