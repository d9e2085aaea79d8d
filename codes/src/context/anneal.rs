//! Simulated annealing of rate + slope·distortion (Jalali and Weissman, 2008), and then a walk from the result.

use rand::Rng;
use rand::seq::IndexedRandom;

use super::canvas::{Canvas, nearest_index};
use super::format::{Colour, Model, Picture};
use super::fusion::fuse;
use super::moves::{Heat, sweep};
use super::prior::STRENGTHS;
use super::walk::{Length, OFFER_SCANS, walk};
use crate::orientation::Orientation;
use ratefront_common::code::{Goal, Harvest, Refinement};
use ratefront_common::random::Random;
use ratefront_common::units::{Slope, Work};

/// Sweeps at effort 0. Each further effort has three times as many.
const SWEEPS: f64 = 12.0;
/// The work that a sweep is planned to cost for each pixel. A busy picture gets fewer sweeps.
const SWEEP_WORK_A_PIXEL: f64 = 0.6;
const SWEEP_WORK_BESIDE: f64 = 8000.0;
/// Temperatures, in bits. A fresh start begins here. Hotter melts more noise, and more of the picture.
const HOTTEST: f64 = 1.5;
/// A parent is reheated to between this and the hottest.
const COOLEST_RESTART: f64 = 0.5;
/// Below this, hardly a move is taken.
const FINAL_TEMPERATURE: f64 = 0.2;
/// The model is chosen anew at these stages of the cooling.
const MODEL_STAGES: [f64; 4] = [0.25, 0.5, 0.75, 1.0];
/// How often a child for the MSS turns its parent. Otherwise a lineage keeps for ever the orientation that led early on.
const TURNED_SHARE: f64 = 0.4;
/// Its parent suited the old orientation, so it is annealed this many more times, with so many sweeps, to catch up.
const ROUNDS_IF_TURNED: usize = 6;
const SWEEPS_A_ROUND: f64 = 8.0;
/// The most colours to anneal with, beyond which contexts get too short.
const MOST_COLOURS: usize = 16;
/// How often a fresh start of two colours takes the drawn shapes' model, and otherwise a majority filter.
const DRAWN_PRIOR_FOR_MSS: f64 = 0.7;
const DRAWN_PRIOR_FOR_FRONT: f64 = 0.3;

/// `x` is upright.
pub(super) fn refine(
    task: &Refinement,
    x: &Picture,
    parent: Option<(Picture, Model)>,
    mut mate: Option<(Picture, Model)>,
    random: &mut Random,
    harvest: &mut dyn Harvest,
) -> Work {
    let parent = parent.filter(|(picture, _)| picture.palette.len() > 1);
    let is_fresh = parent.is_none();
    let best_so_far = mate.take_if(|_| is_fresh).filter(|(picture, _)| picture.palette.len() > 1);
    let donors: Vec<Picture> = parent.iter().chain(&mate).map(|(picture, _)| picture.clone()).collect();
    let is_turned = task.goal == Goal::Mss && !is_fresh && random.random_bool(TURNED_SHARE);
    let parent = parent.map(|(picture, model)| match is_turned {
        true => (turned(&picture, Orientation::random(random)), model),
        false => (picture, model),
    });
    let orientation =
        parent.as_ref().map_or_else(|| Orientation::random(random), |(picture, _)| picture.orientation);
    let x = turned(x, orientation);
    let (picture, model) = parent.unwrap_or_else(|| fresh_start(&x, task, random));
    let mut canvas = Canvas::new(picture, model, &x, task.measure);

    let hottest = if is_fresh { HOTTEST } else { random.random_range(COOLEST_RESTART..HOTTEST) };
    let sweeps = SWEEPS * f64::from(3u32.pow(task.effort.into()));
    cool(&mut canvas, Cooling { hottest, sweeps, model_stages: &MODEL_STAGES }, task.slope, random, harvest);
    // Reheating spoils as much as it mends, and fusion keeps only the mending.
    donors.iter().for_each(|donor| fuse(&mut canvas, donor, task.slope));
    for _ in 0..if is_turned { ROUNDS_IF_TURNED } else { 0 } {
        let (before, hottest) = (canvas.picture.clone(), random.random_range(COOLEST_RESTART..HOTTEST));
        let cooling = Cooling { hottest, sweeps: SWEEPS_A_ROUND, model_stages: &[1.0] };
        cool(&mut canvas, cooling, task.slope, random, harvest);
        fuse(&mut canvas, &before, task.slope);
    }
    sweep(&mut canvas, Heat { slope: task.slope, temperature: 0.0, runs_in_eight: 0 }, random);
    let (description, y) = (canvas.picture.describe(canvas.model), canvas.picture.object());
    canvas.charge_scans(2 * OFFER_SCANS);
    if is_fresh {
        harvest.offer_independent(description, &y)
    } else {
        harvest.offer(description, &y)
    }
    if task.goal != Goal::Mss {
        walk(&mut canvas, random.random_bool(0.5), Length::drawn(random), harvest);
    }
    canvas.work()
        + best_so_far.map_or(Work(0), |best| enrich(best, &canvas.picture, &x, task, random, harvest))
}

struct Cooling<'a> {
    hottest: f64,
    sweeps: f64,
    /// The last must be 1.
    model_stages: &'a [f64],
}

fn cool(canvas: &mut Canvas, cooling: Cooling, slope: Slope, random: &mut Random, harvest: &dyn Harvest) {
    let Cooling { hottest, sweeps, model_stages } = cooling;
    let sweep_work = SWEEP_WORK_A_PIXEL * canvas.picture.image.pixels() as f64 + SWEEP_WORK_BESIDE;
    let (start, budget) = (canvas.work(), sweeps * sweep_work);
    let (mut done, mut stage) = (0.0, 0.0);
    for &next_stage in model_stages {
        while stage < next_stage && !harvest.is_interrupted() {
            let temperature = hottest * libm::pow(FINAL_TEMPERATURE / hottest, stage);
            sweep(canvas, Heat { slope, temperature, runs_in_eight: 4 }, random);
            done += 1.0;
            stage = (done / sweeps).max((canvas.work().0 - start.0) as f64 / budget);
        }
        canvas.choose_model();
    }
}

pub(super) fn turned(picture: &Picture, orientation: Orientation) -> Picture {
    Picture::new(picture.image, orientation, picture.palette.clone(), &picture.upright(&picture.indices))
}

/// A fresh start seldom beats the best picture so far, but it errs elsewhere. So the best takes its better regions.
fn enrich(
    (best, model): (Picture, Model),
    fresh: &Picture,
    x: &Picture,
    task: &Refinement,
    random: &mut Random,
    harvest: &mut dyn Harvest,
) -> Work {
    let x = turned(x, best.orientation);
    let mut canvas = Canvas::new(best, model, &x, task.measure);
    fuse(&mut canvas, fresh, task.slope);
    sweep(&mut canvas, Heat { slope: task.slope, temperature: 0.0, runs_in_eight: 0 }, random);
    harvest.offer(canvas.picture.describe(canvas.model), &canvas.picture.object());
    canvas.charge_scans(OFFER_SCANS);
    canvas.work()
}

fn fresh_start(x: &Picture, task: &Refinement, random: &mut Random) -> (Picture, Model) {
    let most = x.palette.len().min(MOST_COLOURS);
    let colours = if most > 2 && random.random_bool(0.5) { random.random_range(2..=most) } else { most };
    let palette: Vec<Colour> = x.palette[..colours].into();
    let nearest: Vec<u8> = x.palette.iter().map(|&colour| nearest_index(&palette, colour)).collect();
    let mut picture = Picture {
        indices: x.indices.iter().map(|&index| nearest[usize::from(index)]).collect(),
        palette,
        ..*x
    };
    let highest = Model::highest_order(colours);
    // The drawn shapes' model, which learns nothing from the noise, melts specks and spares strokes.
    if colours == 2
        && random.random_bool(if task.goal == Goal::Mss {
            DRAWN_PRIOR_FOR_MSS
        } else {
            DRAWN_PRIOR_FOR_FRONT
        })
    {
        return (
            picture,
            Model {
                order: *[7, 10, highest].choose(random).unwrap_or(&highest),
                strength: STRENGTHS.len() - 1,
            },
        );
    }
    for _ in 0..random.random_range(u32::from(task.goal == Goal::Mss)..3) {
        picture = majority(&picture);
    }
    (
        picture,
        Model {
            order: highest.min(*[2, 3, 4, 4, 6].choose(random).unwrap_or(&4)),
            strength: random.random_range(0..3),
        },
    )
}

/// Gives each pixel the colour, if any, that most of the nine around it have.
fn majority(picture: &Picture) -> Picture {
    let (mut filtered, stride) = (picture.clone(), picture.stride());
    for at in picture.rows().flatten() {
        let square = [at - stride, at, at + stride].map(|middle| &picture.indices[middle - 1..=middle + 1]);
        let has_most = |colour: &u8| {
            square.iter().flat_map(|row| row.iter()).filter(|index| *index == colour).count() > 4
        };
        filtered.indices[at] = [square[1][1], square[1][0], square[0][1], square[1][2], square[2][1]]
            .into_iter()
            .find(has_most)
            .unwrap_or(square[1][1]);
    }
    filtered
}
