//! Denoising: each pixel's likeliest colour.
//!
//! The MSS is the likeliest picture as a whole, and so has the plainest edges that x allows. Here each
//! voter is instead kept at a temperature of one bit, where pictures come up as often as they are likely,
//! and every sweep of every voter has a vote.

use rayon::prelude::*;

use super::{Estimate, Inquiry};
use crate::code::CodeError;
use crate::codes::context::canvas::{Canvas, best_model, nearest_index};
use crate::codes::context::format::{Colour, Picture, colours_of, index_colours};
use crate::codes::context::moves::{Heat, sweep};
use crate::codes::orientation::Orientation;
use crate::consensus::{Denoised, Evidence, Verdict};
use crate::layout::Slot;
use crate::object::Object;
use crate::random;
use crate::units::Slope;

/// A candidate votes if its codelength is within this share of the best.
const VOTING_MARGIN: f64 = 0.02;
/// The work that the whole input gets: about a second of one core.
const WORK: u64 = 24_000_000;
/// How many chains sample each piece. An input of many pieces gets half as many.
const CHAINS: usize = 8;
/// The fewest and the most sweeps of one chain.
const SWEEPS: (u16, u16) = (4, 150);
/// An MSS that differs from x in this share of the pixels has found nothing but noise.
const UNSTRUCTURED_SHARE: f64 = 0.4;

pub(super) fn estimate(inquiry: &Inquiry) -> Result<Estimate, CodeError> {
    denoise(inquiry.evidence).map(Estimate::from)
}

fn denoise(evidence: &Evidence) -> Result<Denoised, CodeError> {
    let (problem, mss) = (evidence.problem, evidence.mss);
    let plain = evidence.conclude(evidence.mss_object.clone());
    if plain.verdict == Verdict::Clean {
        return Ok(plain);
    }
    let differing =
        colours_of(problem.x()).zip(colours_of(evidence.mss_object)).filter(|(x, y)| x != y).count();
    if differing as f64
        > UNSTRUCTURED_SHARE * problem.x().shape().image().map_or(0, |image| image.pixels()) as f64
    {
        return Ok(Denoised { verdict: Verdict::Unstructured, ..plain });
    }
    let slope = problem.sphere_slope(Slot::Whole, mss.trade_off().distortion, mss.length());
    let slots: Vec<Slot> = problem.layout().slots().collect();
    let pieces: Result<Vec<_>, _> =
        slots.into_par_iter().map(|slot| denoise_piece(evidence, slot, slope)).collect();
    Ok(evidence.conclude(problem.layout().join(pieces?)))
}

fn denoise_piece(evidence: &Evidence, slot: Slot, slope: Slope) -> Result<Object, CodeError> {
    let (problem, layout) = (evidence.problem, evidence.problem.layout());
    let (x, mss) = (problem.target(slot), layout.crop(evidence.mss_object, slot));
    let (Some(image), Some((x_palette, x_indices)), Some((palette, _))) =
        (x.shape().image(), index_colours(&x), index_colours(&mss))
    else {
        return Ok(mss);
    };
    if palette.len() == 1 {
        return Ok(mss);
    }
    let chains = if layout.pieces() > 4 { CHAINS / 2 } else { CHAINS };
    let voters = evidence.voters(slot, VOTING_MARGIN);
    let work = WORK / (chains * layout.pieces()) as u64;
    let run_chain = |chain: usize| {
        let start = voters
            .get(chain % (voters.len() + 1))
            .map_or_else(|| Ok(mss.clone()), |part| problem.decode_part(part))?;
        let orientation = Orientation::nth(chain * 5);
        let picture = Picture::new(image, orientation, palette.clone(), &indices_in(&palette, &start));
        let model = best_model(&picture).0;
        let canvas = Canvas::new(
            picture,
            model,
            &Picture::new(image, orientation, x_palette.clone(), &x_indices),
            problem.measure(),
        );
        Ok(sample(canvas, slope, work, chain as u64))
    };
    let votes = (0..chains).into_par_iter().map(run_chain).collect::<Result<Vec<_>, CodeError>>()?;
    let support = |colour: usize, at: usize| votes.iter().map(|votes| votes[colour][at]).sum::<f32>();
    let likeliest = |at: usize| {
        (0..palette.len())
            .max_by(|&left, &right| support(left, at).total_cmp(&support(right, at)))
            .unwrap_or(0) as u8
    };
    let indices: Vec<u8> = (0..image.pixels()).map(likeliest).collect();
    Ok(Picture::new(image, Orientation::default(), palette, &indices).object())
}

fn indices_in(palette: &[Colour], object: &Object) -> Vec<u8> {
    let index = |colour| {
        palette
            .iter()
            .position(|&own| own == colour)
            .map_or_else(|| nearest_index(palette, colour), |index| index as u8)
    };
    colours_of(object).map(index).collect()
}

/// For each colour, the share of the sweeps after which each pixel of the upright image had it.
fn sample(mut canvas: Canvas, slope: Slope, work: u64, seed: u64) -> Vec<Vec<f32>> {
    let mut random = random::seeded(&[seed]);
    let mut tallies = vec![vec![0u16; canvas.picture.indices.len()]; canvas.picture.palette.len()];
    let (start, mut sweeps) = (canvas.work().0, 0);
    while sweeps < SWEEPS.0 || sweeps < SWEEPS.1 && canvas.work().0 - start < work {
        sweep(&mut canvas, Heat { slope, temperature: 1.0, runs_in_eight: 0 }, &mut random);
        for (colour, tally) in tallies.iter_mut().enumerate() {
            tally
                .iter_mut()
                .zip(&canvas.picture.indices)
                .for_each(|(tally, &index)| *tally += u16::from(index == colour as u8));
        }
        sweeps += 1;
    }
    tallies
        .iter()
        .map(|tally| {
            canvas
                .picture
                .upright(tally)
                .into_iter()
                .map(|count| f32::from(count) / f32::from(sweeps))
                .collect()
        })
        .collect()
}
