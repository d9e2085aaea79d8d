//! Scans and drawings: each pixel's likeliest colour, by Gibbs sampling (the maximiser of posterior marginals).
//!
//! The MSS is the likeliest picture as a whole, and so has the plainest edges that x allows. Here each
//! voter is instead kept at a temperature of one bit, where pictures come up as often as they are likely,
//! and every sweep of every voter has a vote.

mod dots;
mod rings;
mod speckle;

use rayon::prelude::*;

use super::audit::{self, Misfit};
use super::{Estimate, NoiseChoice, Options};
use crate::{Denoised, Models, Verdict};
use dots::Page;
use ratefront_codes::context::canvas::{Canvas, best_model, nearest_index};
use ratefront_codes::context::format::{Colour, Picture, colours_of, index_colours};
use ratefront_codes::context::moves::{Heat, sweep};
use ratefront_codes::orientation::Orientation;
use ratefront_common::candidate::Candidate;
use ratefront_common::code::CodeError;
use ratefront_common::distortion::Measure;
use ratefront_common::layout::Slot;
use ratefront_common::object::Object;
use ratefront_common::random;
use ratefront_common::units::{Distortion, Slope};
use rings::Rings;

/// A candidate votes if its codelength is within this share of the best.
const VOTING_MARGIN: f64 = 0.02;
/// The work that the whole input gets: about a second of one core.
const WORK: u64 = 24_000_000;
/// How many chains sample each piece. An input of many pieces gets half as many.
const CHAINS: usize = 8;
/// The fewest and the most sweeps of one chain.
const FEWEST_SWEEPS: u16 = 4;
const MOST_SWEEPS: u16 = 150;
/// An MSS that differs from x in this share of the pixels has found nothing but noise.
const UNSTRUCTURED_SHARE: f64 = 0.4;
/// Under this share, the pixels that it changes, or the specks of the blank areas, are too few to be called noise.
const LEAST_NOISE: f64 = 1e-5;
/// Noise flips pixels everywhere. If flat areas have less than this share of the flips that the whole has, what
/// is left out is the detail of the edges.
const LEAST_FLAT_NOISE: f64 = 0.125;
/// Given a strength, a picture that looks clean is taken to have this share of wrong samples.
const ASSUMED_NOISE: f64 = 0.002;
/// A model that changes less than this share of what the rings take for flips has kept its speckle.
const LEAST_CLEANED_SHARE: f64 = 0.8;
/// Above this share of flips, rings say less of an edge than the voters do.
const MOST_FLIPS_FOR_RINGS: f64 = 0.07;

/// The place in the front of a model that may stand for the MSS, and is shorter than it.
pub(super) fn shorter_page(models: &Models) -> Option<usize> {
    let Models { problem, front, mss, .. } = models;
    let codelength = |model: &Candidate| problem.codelength(Slot::Whole, model.trade_off(), model.length());
    let is_page = |&place: &usize| problem.code(front[place].main_code()).info.may_stand_for_mss;
    let shortest = (0..front.len()).filter(is_page).min_by_key(|&place| codelength(&front[place]));
    shortest.filter(|&place| codelength(&front[place]) < codelength(mss))
}

pub(super) fn estimate(models: &Models, options: Options) -> Result<Estimate, CodeError> {
    let (problem, x) = (models.problem, models.problem.x());
    let plain = models.conclude(models.mss_object.clone());
    let rings = Rings::of(x);
    let speckled = rings.as_ref().and_then(|rings| Some((speckle::flip_share(rings)?, rings)));
    let may_be_clean = speckled.is_none() && options.strength.is_none();
    if plain.verdict == Verdict::Clean && may_be_clean {
        return Ok(plain.into());
    }
    let mss_share = differing_share(x, models.mss_object);
    if mss_share > UNSTRUCTURED_SHARE {
        return Ok(Denoised { verdict: Verdict::Unstructured, ..plain }.into());
    }
    if may_be_clean && options.noise != NoiseChoice::White {
        // With luck a search also smooths ragged edges and fills the counters of small type, so the page is asked too.
        if mss_share < LEAST_NOISE
            || rings.as_ref().is_some_and(|rings| rings.has_fewer_specks_than(LEAST_NOISE))
        {
            let notes = vec![
                "Its few stray pixels may belong to it, and were left; --strength 1 removes them.".into(),
            ];
            return Ok(Estimate { notes, ..models.conclude(Object::clone(x)).into() });
        }
        // The audit of the MSS saves sampling a clean page.
        if lies_on_edges(x, models.mss_object) {
            return Ok(Misfit::OnEdges.estimate(x));
        }
    }
    let slope = slope_of_noise(models, options, speckled.as_ref().map(|&(flip_share, _)| flip_share));
    let cleaned = speckled.as_ref().map(|(flip_share, rings)| rings.cleaned(*flip_share));
    let slots: Vec<Slot> = problem.layout().slots().collect();
    let pieces: Result<Vec<_>, _> =
        slots.into_par_iter().map(|slot| denoise_piece(models, cleaned.as_ref(), slot, slope)).collect();
    let likeliest = problem.layout().join(pieces?);
    let mut kept = Page::new(x, &likeliest).map(|page| page.dots()).unwrap_or_default();
    if let Some((flip_share, rings)) = speckled
        && flip_share <= MOST_FLIPS_FOR_RINGS
        && let Some(smoothed) = Rings::of(&likeliest)
    {
        kept.extend(rings.wrongly_smoothed(&smoothed, flip_share * options.strength.unwrap_or(1.0)));
    }
    let result = audit::restore(likeliest, x, &kept);
    if lies_on_edges(x, &result) {
        return Ok(Misfit::OnEdges.estimate(x));
    }
    let changes = differing_share(x, &result) * x.symbols().len() as f64;
    if cleaned.is_none()
        && Rings::of(&result).is_some_and(|rings| rings.lone_pixels() as f64 > changes.max(1.0))
    {
        return Ok(Misfit::LikeTheRest.estimate(x));
    }
    let mut estimate = audit::pixels(x, models.conclude(result));
    if plain.verdict == Verdict::Clean && cleaned.is_some() && estimate.denoised.verdict == Verdict::Noisy {
        estimate
            .notes
            .push("The MSS keeps the specks, but they fall at random, and so were taken for noise.".into());
    }
    Ok(estimate)
}

/// Whether what `estimate` leaves out is the detail of the edges.
fn lies_on_edges(x: &Object, estimate: &Object) -> bool {
    let flat_noise = Page::new(x, estimate).and_then(|page| page.flat_noise());
    flat_noise.is_some_and(|share| share < LEAST_FLAT_NOISE * differing_share(x, estimate))
}

fn differing_share(x: &Object, model: &Object) -> f64 {
    let differing = colours_of(x).zip(colours_of(model)).filter(|(x, y)| x != y).count();
    differing as f64 / x.shape().image().map_or(1, |image| image.pixels()) as f64
}

/// What a wrong pixel costs, by the page's speckle or else by the MSS.
fn slope_of_noise(models: &Models, options: Options, flip_share: Option<f64>) -> Slope {
    let Models { problem, mss, .. } = models;
    let samples = problem.x().symbols().len() as f64;
    let mut distortion = flip_share.map_or(mss.trade_off().distortion.0 as f64, |share| share * samples);
    if let Some(strength) = options.strength {
        let most = if problem.measure() == Measure::Euclidean {
            f64::INFINITY
        } else {
            UNSTRUCTURED_SHARE * samples
        };
        distortion = (strength * distortion.max(ASSUMED_NOISE * samples)).min(most);
    }
    problem.sphere_slope(Slot::Whole, Distortion(distortion.ceil() as u64), mss.length())
}

/// A chain that would start with its speckle starts from `cleaned` instead, or it would learn that as structure.
fn denoise_piece(
    models: &Models,
    cleaned: Option<&Object>,
    slot: Slot,
    slope: Slope,
) -> Result<Object, CodeError> {
    let (problem, layout) = (models.problem, models.problem.layout());
    let (x, cleaned) = (problem.target(slot), cleaned.map(|cleaned| layout.crop(cleaned, slot)));
    let least_change =
        cleaned.as_ref().map_or(0.0, |cleaned| LEAST_CLEANED_SHARE * differing_share(&x, cleaned));
    let without_speckle = |model: Object| match &cleaned {
        Some(cleaned) if differing_share(&x, &model) < least_change => cleaned.clone(),
        _ => model,
    };
    let mss = without_speckle(layout.crop(models.mss_object, slot));
    let (Some(image), Some((x_palette, x_indices)), Some((palette, _))) =
        (x.shape().image(), index_colours(&x), index_colours(&mss))
    else {
        return Ok(mss);
    };
    if palette.len() == 1 {
        return Ok(mss);
    }
    let chains = if layout.pieces() > 4 { CHAINS / 2 } else { CHAINS };
    let voters = models.voters(slot, VOTING_MARGIN);
    let work = WORK / (chains * layout.pieces()) as u64;
    let run_chain = |chain: usize| {
        let start = voters
            .get(chain % (voters.len() + 1))
            .map_or_else(|| Ok(mss.clone()), |part| problem.decode_part(part).map(without_speckle))?;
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
    while sweeps < FEWEST_SWEEPS || sweeps < MOST_SWEEPS && canvas.work().0 - start < work {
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
