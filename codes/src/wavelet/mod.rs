//! Photographs as trellis-quantised wavelet coefficients, coded from the coarsest band to the finest. It is
//! the quickest transform code, and the best on small pictures.

mod band;
mod hints;
pub(super) mod lifting;

use std::sync::LazyLock;

use super::photo::genes::Genes;
use super::photo::{Effort, Objective, Transform};
use band::{Band, BandModel};
use hints::{Hints, Known};
use lifting::{Details, Pyramid};
use ratefront_common::code::CodeInfo;
use ratefront_common::coder::Coder;
use ratefront_common::units::Work;
use ratefront_numerics::learn::Prior;
use ratefront_numerics::plane::{Plane, Size};
use ratefront_numerics::vector::Lanes;

static PRIOR: LazyLock<Vec<Lanes>> = LazyLock::new(|| Prior::parse(include_str!("prior.txt"), 168));

/// The finest levels have a phase in each direction. Further ones would not repay their bits.
const PHASED_LEVELS: usize = 3;
const SMALL_TRELLIS_STATES: usize = 8;
/// The larger trellis gains about 0.1 dB, and is slower.
const LARGE_TRELLIS_STATES: usize = 64;
/// The effort from which the larger one serves.
const LARGE_TRELLIS_EFFORT: usize = 1;
/// The share of the skew that a pass makes up for. All of it would overshoot.
const SKEW_SHARE: f32 = 0.6;
/// A band with nothing above this many steps is left out unsearched.
const NEGLIGIBLE: f32 = 0.6;
/// The odds that a band is left out, after one that was coded and after one that was not.
const SKIP_ODDS: [[u32; 2]; 2] = [[9, 1], [2, 3]];
/// The work of coding one coefficient.
const CODING_WORK: u64 = 6;
/// The work of taking one through the trellis.
const TRELLIS_WORK: u64 = 9;

pub(super) struct Wavelet {
    pyramid: Pyramid,
    /// For the low band, for edges and for diagonals; then the same for the later planes.
    models: [BandModel; 6],
    /// Each coded plane's low band and details.
    planes: Vec<(Plane, Vec<Details>)>,
    has_large_trellis: bool,
    was_skipped: bool,
    work: Work,
}

/// A band, and what its coding depends on.
struct BandTask<'a> {
    model: usize,
    size: Size,
    traits: [f32; 4],
    floor: f32,
    target: Option<&'a Plane>,
}

impl Wavelet {
    fn code_band(
        &mut self,
        coder: &mut impl Coder,
        task: BandTask,
        objective: Option<Objective>,
        hints: impl FnOnce(&Wavelet) -> Hints,
    ) -> Plane {
        let count = (task.size.0 * task.size.1) as u64;
        if count == 0 {
            return Plane::zeros(task.size);
        }
        let search = objective.zip(task.target).filter(|(objective, target)| {
            target.values.iter().any(|value| value.abs() > NEGLIGIBLE) && !(objective.is_interrupted)()
        });
        let odds = SKIP_ODDS[usize::from(self.was_skipped)];
        if search.is_none() {
            self.was_skipped = coder.weighted_bit(odds, true);
            if self.was_skipped {
                return Plane::zeros(task.size);
            }
        }
        let hints = hints(self);
        let (mut band, mut levels) = (Band::new(&hints, task.traits, task.floor), Vec::new());
        let model = &mut self.models[task.model + if self.planes.is_empty() { 0 } else { 3 }];
        if let Some((objective, target)) = search {
            let (model, looks_twice) = (model.clone(), objective.effort > 0);
            levels = match self.has_large_trellis {
                true => {
                    band.quantise::<{ LARGE_TRELLIS_STATES }>(model, target, objective.lambda, looks_twice)
                }
                false => {
                    band.quantise::<{ SMALL_TRELLIS_STATES }>(model, target, objective.lambda, looks_twice)
                }
            };
            self.work += Work(count * (TRELLIS_WORK + if objective.effort > 0 { CODING_WORK } else { 0 }));
            self.was_skipped = coder.weighted_bit(odds, levels.is_empty());
            if self.was_skipped {
                return Plane::zeros(task.size);
            }
        }
        self.work += Work(count * CODING_WORK);
        match self.has_large_trellis {
            true => band.code::<{ LARGE_TRELLIS_STATES }>(coder, model, &levels),
            false => band.code::<{ SMALL_TRELLIS_STATES }>(coder, model, &levels),
        }
    }
}

impl Transform for Wavelet {
    const INFO: CodeInfo = CodeInfo::new("wavelet", 5);
    const EFFORTS: &[Effort] = &[
        Effort { restores: false, passes: 1 },
        Effort { restores: true, passes: 1 },
        Effort { restores: true, passes: 3 },
    ];

    fn phase_bits(size: Size) -> u32 {
        2 * Pyramid::level_count(size).min(PHASED_LEVELS) as u32
    }

    fn new(genes: &Genes, size: Size) -> Wavelet {
        let mut prior = Prior::new(&PRIOR);
        Wavelet {
            pyramid: Pyramid::new(size, genes.phase, genes.step()),
            models: std::array::from_fn(|_| BandModel::new(&mut prior)),
            planes: Vec::new(),
            has_large_trellis: false,
            was_skipped: false,
            work: Work(0),
        }
    }

    fn code(&mut self, coder: &mut impl Coder, objective: Option<Objective>) -> Plane {
        if self.planes.is_empty() {
            self.has_large_trellis = coder.weighted_bit(
                [1, 7],
                objective.is_some_and(|objective| objective.effort >= LARGE_TRELLIS_EFFORT),
            );
        }
        let targets = objective.map(|objective| self.pyramid.analyse(objective.target));
        let (count, is_third) = (self.pyramid.levels.len(), f32::from(self.planes.len() == 2));
        let size = self.pyramid.low_scales.size();
        // An 8-bit picture's low band has about this size. For any other it is a guess that is soon mended.
        let floor = (self.pyramid.low_scales.values[0] * 30.0).max(1.0);
        let task = BandTask {
            model: 0,
            size,
            traits: [0.0, 0.0, 0.0, is_third],
            floor,
            target: targets.as_ref().map(|(low, _)| low),
        };
        let lowest = self.code_band(coder, task, objective, |own| {
            Hints::from_guides(&own.planes.iter().map(|(low, _)| low).collect::<Vec<_>>(), size)
        });

        let mut low = self.pyramid.unscaled(lowest.clone());
        let mut all: Vec<Details> = vec![Details::default(); count + 1];
        all[count] =
            [lowest.clone(), lowest.transposed(), lowest.clone()].map(|band| band.map(|value| 0.25 * value));
        for level in (0..count).rev() {
            let scales = &self.pyramid.levels[level].scales;
            let scale = 0.7
                * scales
                    .iter()
                    .find_map(|band| {
                        band.values.get(band.values.len() / 2 + band.width / 2).or(band.values.first())
                    })
                    .unwrap_or(&0.0);
            let low_in_steps = low.clone().map(|value| value * scale);
            for band in 0..3 {
                let task = BandTask {
                    model: 1 + band / 2,
                    size: self.pyramid.levels[level].scales[band].size(),
                    traits: [f32::from(level == 0), f32::from(level == 1), f32::from(band == 1), is_third],
                    floor: 1.0,
                    target: targets.as_ref().map(|(_, details)| &details[level][band]),
                };
                all[level][band] = self.code_band(coder, task, objective, |own| {
                    let known = Known {
                        level: &own.pyramid.levels[level],
                        low: &low_in_steps,
                        parent: &all[level + 1][band],
                        cousins: &all[level],
                    };
                    Hints::of(
                        band,
                        &known,
                        &own.planes.iter().map(|(_, details)| &details[level][band]).collect::<Vec<_>>(),
                    )
                });
            }
            low = self.pyramid.levels[level].synthesise(&low, &all[level]);
        }
        self.planes.push((lowest, all));
        low
    }

    /// The coefficients that were quantised to zero.
    fn focus(&self, correction: &Plane) -> Plane {
        let (low, details) = self.pyramid.analyse(correction);
        let coded = self.planes.last().map_or(&[][..], |(_, details)| details);
        let mut low = low.map(|_| 0.0);
        for ((level, mut details), coded) in self.pyramid.levels.iter().zip(details).zip(coded).rev() {
            for (band, coded) in details.iter_mut().zip(coded) {
                *band =
                    std::mem::take(band).zip(coded, |value, coded| if coded == 0.0 { value } else { 0.0 });
            }
            low = level.synthesise(&low, &details);
        }
        low
    }

    fn skew(&self, error: &Plane) -> Plane {
        self.pyramid.projected(error).zip(error, |projected, error| SKEW_SHARE * (projected - error))
    }

    fn work(&self) -> Work {
        self.work
    }
}
